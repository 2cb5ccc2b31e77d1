import { type AnyRow, type Copy, loadTables, type Tables } from "./copy.ts";
import { type AnyRows, createDraft, type Draft } from "./draft.ts";
import { guarded } from "./errors.ts";
import type { Write } from "./outbox.ts";
import type { Queue } from "./queue.ts";
import type { Session } from "./session.ts";
import type { Store } from "./store.ts";

/** What the store held at one moment, for the user who was signed in then. */
export interface Loaded {
  session?: Session;
  copy?: Copy;
  tables: Tables;
  writes: Write[];
}

export const nothing: Loaded = { tables: new Map(), writes: [] };

export function isSame(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (Array.isArray(a) && Array.isArray(b))
    return a.length === b.length && a.every((one, i) => isSame(one, b[i]));
  return JSON.stringify(a) === JSON.stringify(b);
}

/** Reads what has changed since `last`. */
export async function load(
  store: Store,
  queue: Queue,
  last: Loaded,
  current: (stored: unknown) => Session | undefined,
): Promise<Loaded> {
  for (let owner = last.session?.owner; ; ) {
    // Before the copy, so that a write that has left the outbox has its result there.
    const writes = owner ? await queue.read(owner) : [];
    const [stored, copy] = (await store.get(["session", "copy"])) as [Session?, Copy?];
    const session = current(stored);
    if (!session) return nothing;
    if (session.owner !== owner) {
      owner = session.owner;
      continue;
    }
    const known = owner === last.session?.owner ? last : nothing;
    if (copy?.owner !== owner) return { ...nothing, session, writes };
    const tables = await loadTables(store, copy, known);
    // Another tab may have stored a page meanwhile.
    const [after] = tables === known.tables ? [copy] : ((await store.get(["copy"])) as [Copy?]);
    if (after?.shown === copy.shown && after.revision === copy.revision)
      return { session, copy, tables, writes };
  }
}

const noRows: readonly AnyRow[] = [];

/** The copy with the queued writes laid over it. What has not changed stays the same object. */
export function createView(apply: (copy: Draft<AnyRows>, write: Write) => void) {
  let from = nothing;
  let shown: Tables = nothing.tables;
  /** The writes that are on show, and the rows that a further one could restore. */
  let applied: Write[] = [];
  let restorable: ReadonlyMap<string, AnyRow> = new Map();
  const lists = new WeakMap<object, readonly AnyRow[]>();
  /** The last rows that this user deleted, so that an undo shows before the server has it. */
  const deleted = new Map<string, AnyRow>();

  function noteDeletions(writes: Write[]): void {
    for (const { name, variables } of writes) {
      const type = /^Delete(.+)/.exec(name)?.[1];
      const id = (variables.input as { id?: string } | undefined)?.id ?? "";
      const row = type && shown.get(type)?.get(id);
      if (row) deleted.set(`${type}/${id}`, row);
    }
    for (const key of [...deleted.keys()].slice(0, -100)) deleted.delete(key);
  }

  function steady(table: ReadonlyMap<string, AnyRow>, old?: ReadonlyMap<string, AnyRow>) {
    if (table === old || !old) return table;
    const next = new Map(table);
    let isChanged = table.size !== old.size;
    for (const [id, row] of table) {
      const before = old.get(id);
      if (before && isSame(before, row)) next.set(id, before);
      else isChanged = true;
    }
    return isChanged ? next : old;
  }

  return {
    /** Says whether any row has changed. */
    show(loaded: Loaded): boolean {
      const { session } = loaded;
      const writes = loaded.writes.filter(({ status }) => status !== "refused");
      // Most changes of a long outbox add a write or mark one as sent, and need none to be applied again.
      const isSequel =
        loaded.tables === from.tables &&
        isSame(session?.user, from.session?.user) &&
        // An app's own key may have gone to another write.
        applied.every(
          (one, i) => one.key === writes[i]?.key && one.queuedAt === writes[i].queuedAt,
        );
      const due = isSequel ? writes.slice(applied.length) : writes;
      if (isSequel && !due.length) return false;
      const old = shown;
      if (session?.owner === from.session?.owner) noteDeletions(due);
      else deleted.clear();
      [from, applied] = [loaded, writes];
      if (!isSequel) restorable = deleted;
      let tables = isSequel ? shown : loaded.tables;
      if (session && due.length) {
        const made = createDraft(tables, session.user, restorable);
        for (const write of due) guarded(() => apply(made.draft, write));
        [tables, restorable] = [made.tables, made.deleted];
      }
      shown = new Map([...tables].map(([type, table]) => [type, steady(table, old.get(type))]));
      return shown.size !== old.size || [...shown].some(([type, table]) => table !== old.get(type));
    },
    row: (type: string, id?: string | null) => shown.get(type)?.get(id ?? ""),
    rows(type: string): readonly AnyRow[] {
      const table = shown.get(type);
      if (!table?.size) return noRows;
      if (!lists.has(table)) lists.set(table, [...table.values()]);
      return lists.get(table) as AnyRow[];
    },
  };
}
