import type { AnyRow, Tables } from "./copy.ts";
import { blankRows, type PhoneRows } from "./generated/rows.ts";
import type { User } from "./session.ts";

/** `isPending` marks a row that a queued write has made or changed. */
export type Row<Type extends keyof Rows, Rows = PhoneRows> = Readonly<
  Rows[Type] & { isPending?: true }
>;

/** The local copy, as the effect of a queued write sees and changes it. */
export interface Draft<Rows = PhoneRows> {
  user: User;
  rows<Type extends keyof Rows>(type: Type): Row<Type, Rows>[];
  /** The rows whose `field` is `value`. Unlike a search through `rows`, it stays quick with many writes queued. */
  where<Type extends keyof Rows, Field extends keyof Rows[Type]>(
    type: Type,
    field: Field,
    value: Rows[Type][Field] | undefined,
  ): Row<Type, Rows>[];
  row<Type extends keyof Rows>(type: Type, id?: string | null): Row<Type, Rows> | undefined;
  /** Does nothing if the row is there: a sync may bring it before the write has its answer. */
  create<Type extends keyof Rows>(type: Type, row: Partial<Rows[Type]> & { id: string }): void;
  /** Does nothing if the row is not there. */
  update<Type extends keyof Rows>(type: Type, id: string, patch: Partial<Rows[Type]>): void;
  delete(type: keyof Rows, id: string): void;
  /** Does nothing unless this client has seen the row. */
  restore(type: keyof Rows, id: string): void;
}

export type AnyRows = Record<string, Record<string, unknown>>;

type Index = Map<unknown, Set<string>>;
const enter = (index: Index, value: unknown, id: string) =>
  index.set(value, (index.get(value) ?? new Set<string>()).add(id));

/** Lays changes over `base`, which it leaves alone. `lately` has rows that have left the copy. */
export function createDraft(base: Tables, user: User, lately: ReadonlyMap<string, AnyRow>) {
  const tables = new Map(base);
  const deleted = new Map(lately);
  const row = (type: string, id?: string | null) => tables.get(type)?.get(id ?? "");

  /** By type and field, the ids of the rows that have had each value. */
  const indexes = new Map<string, Map<string, Index>>();

  function indexOf(type: string, field: string): Index {
    const ofType = indexes.get(type) ?? new Map<string, Index>();
    const index: Index = ofType.get(field) ?? new Map();
    if (!ofType.has(field))
      for (const one of tables.get(type)?.values() ?? []) enter(index, one[field], one.id);
    indexes.set(type, ofType.set(field, index));
    return index;
  }

  function own(type: string): Map<string, AnyRow> {
    if (tables.get(type) === base.get(type)) tables.set(type, new Map(base.get(type)));
    return tables.get(type) as Map<string, AnyRow>;
  }

  function put(type: string, from: object, patch: object): void {
    const given = Object.entries(patch).filter(([, value]) => value !== undefined);
    const next = { ...from, ...Object.fromEntries(given), isPending: true } as AnyRow;
    own(type).set(next.id, next);
    for (const [field, index] of indexes.get(type) ?? []) enter(index, next[field], next.id);
  }

  const draft: Draft<AnyRows> = {
    user,
    row,
    rows: (type) => [...(tables.get(type)?.values() ?? [])],
    where: (type, field, value) =>
      [...(indexOf(type, field as string).get(value) ?? [])]
        .map((id) => row(type, id))
        .filter((one): one is AnyRow => one !== undefined && one[field as string] === value),
    create(type, values) {
      if (!row(type, values.id)) put(type, blankRows[type as keyof PhoneRows] ?? {}, values);
    },
    update(type, id, patch) {
      const old = row(type, id);
      if (old) put(type, old, patch);
    },
    delete(type, id) {
      const old = row(type, id);
      if (!old) return;
      deleted.set(`${type}/${id}`, old);
      own(type).delete(id);
    },
    restore(type, id) {
      const old = deleted.get(`${type}/${id}`);
      if (old && !row(type, id)) put(type, old, {});
    },
  };
  return { draft, tables: tables as Tables, deleted };
}
