import type { Clock } from "./clock.ts";
import { FieldgraphError, hasCode } from "./errors.ts";
import type { Http } from "./http.ts";
import { fingerprint, newId } from "./ids.ts";
import type { Operation } from "./operation.ts";
import { type Session, type Sessions, userChanged } from "./session.ts";
import type { Edit, Store } from "./store.ts";

export type AnyRow = { id: string; isPending?: true } & Record<string, unknown>;
/** Rows by type and id. A type's map is replaced when one of its rows changes, and never changed. */
export type Tables = ReadonlyMap<string, ReadonlyMap<string, AnyRow>>;

export interface SyncDocument {
  /** A query of `sync` that takes `$after` and `$first`. */
  operation: Operation;
  /** The types that it names. */
  types: string[];
}

interface Page {
  cursor: string;
  hasMore: boolean;
  changes: { type: string; id: string; node: Record<string, unknown> | null }[];
}

/** What the store has under `copy`. The rows are under `copy/<generation>/<type>/<id>`. */
export interface Copy {
  owner: string;
  /** The sync document of the generation that takes pages. */
  document: string;
  /** The generation on show, and the one that takes pages. They differ after a new cursor or document. */
  shown: string;
  filling: string;
  cursor?: string;
  /** When it last caught up. Missing until it has been whole. */
  syncedAt?: string;
  /** Counts the pages that changed what is on show. `lastKeys` are the rows of the latest. */
  revision: number;
  lastKeys: string[];
}

const documentOf = ({ operation }: SyncDocument): string =>
  operation.hash ?? fingerprint(operation.text ?? "");

const outdated = () =>
  new FieldgraphError("OUTDATED", "Another version of the app is open. Reload this page.");

/** Files an alias such as `Unit_name` under the field's own name. */
function toRow(type: string, id: string, node: Record<string, unknown>): AnyRow {
  const row: AnyRow = { id };
  for (const [key, value] of Object.entries(node))
    row[key.startsWith(`${type}_`) ? key.slice(type.length + 1) : key] = value;
  return row;
}

/** Gives a function that syncs until the copy has all that the server had when it was called. */
export function createSync(
  context: { store: Store; http: Http; sessions: Sessions; changed(): Promise<void>; clock: Clock },
  sync: SyncDocument,
): (owner: string) => Promise<void> {
  const { store, http, sessions, changed, clock } = context;
  const document = documentOf(sync);
  /** Tabs with two versions of an app would take the copy from each other for ever, so each takes it only once. */
  let claim: "none" | "held" | "lost" = "none";

  /** Drops the edits if the user has changed or another tab has moved the cursor. Says whether they were made. */
  async function advance(owner: string, from: Copy | undefined, edits: Edit[]): Promise<boolean> {
    let isOwner = false;
    let isMade = false;
    await store.update(["session", "copy"], (values) => {
      const [session, copy] = values as [Session?, Copy?];
      isOwner = session?.owner === owner;
      isMade = isOwner && copy?.filling === from?.filling && copy?.cursor === from?.cursor;
      return isMade ? edits : [];
    });
    await changed();
    if (!isOwner) throw userChanged();
    return isMade;
  }

  function editsFor(copy: Copy, { changes, cursor, hasMore }: Page): Edit[] {
    const rows = changes.map(({ type, id, node }) => ({
      key: `copy/${copy.filling}/${type}/${id}`,
      value: node ? toRow(type, id, node) : undefined,
    }));
    const next = { ...copy, cursor };
    if (copy.shown === copy.filling && rows.length) {
      next.revision++;
      next.lastKeys = rows.map(({ key }) => key);
    }
    if (!hasMore) Object.assign(next, { shown: copy.filling, syncedAt: clock.now().toISOString() });
    if (next.shown !== copy.shown) next.lastKeys = [];
    const old = next.shown === copy.shown ? [] : [{ clear: `copy/${copy.shown}/` }];
    return [...old, ...rows, { key: "copy", value: next }];
  }

  /** What is on show stays there until the new generation is whole. */
  function startAgain(owner: string, copy: Copy): Promise<boolean> {
    const unfinished = copy.filling === copy.shown ? [] : [{ clear: `copy/${copy.filling}/` }];
    const value = { ...copy, document, filling: newId(), cursor: undefined };
    return advance(owner, copy, [...unfinished, { key: "copy", value }]);
  }

  return async (owner) => {
    for (let first = 500; ; ) {
      const [copy] = (await store.get(["copy"])) as [Copy?];
      if (claim === "held" && copy && copy.document !== document) claim = "lost";
      if (claim === "lost" && copy?.document !== document) throw outdated();
      if (copy?.owner !== owner) {
        const shown = newId();
        const value: Copy = { owner, document, shown, filling: shown, revision: 0, lastKeys: [] };
        await advance(owner, copy, [{ clear: "copy" }, { key: "copy", value }]);
        continue;
      }
      if (copy.document !== document) {
        if (await startAgain(owner, copy)) claim = "held";
        continue;
      }
      claim = "held";
      try {
        const variables = { after: copy.cursor, first };
        const data = await sessions.as(owner, (token) =>
          http.graphql(sync.operation, variables, { token }),
        );
        const page = (data as { sync: Page }).sync;
        if ((await advance(owner, copy, editsFor(copy, page))) && !page.hasMore) return;
      } catch (error) {
        const isCursorRefused =
          hasCode(error, "CURSOR_EXPIRED") ||
          (hasCode(error, "BAD_USER_INPUT") && error.field === "after");
        if (hasCode(error, "LIMIT_EXCEEDED") && first > 1) first = Math.ceil(first / 4);
        else if (!isCursorRefused || !copy.cursor) throw error;
        else {
          await startAgain(owner, copy);
          // The cause may be a change of the user's rights.
          await sessions.updateUser(owner);
        }
      }
    }
  };
}

/** The rows of `copy`, given those of an earlier state of it. A row that has not changed stays the same object. */
export async function loadTables(
  store: Store,
  copy: Copy,
  known: { copy?: Copy; tables: Tables },
): Promise<Tables> {
  const behind = copy.shown === known.copy?.shown ? copy.revision - known.copy.revision : Infinity;
  if (behind === 0) return known.tables;
  const entries =
    behind === 1
      ? (await store.get(copy.lastKeys)).map((row, i) => [copy.lastKeys[i] as string, row] as const)
      : await store.list(`copy/${copy.shown}/`);

  const touched = new Map<string, Map<string, AnyRow>>();
  for (const [key, value] of entries) {
    const [, , type = "", id = ""] = key.split("/");
    const before = known.tables.get(type);
    const table = touched.get(type) ?? new Map(behind === 1 ? before : []);
    touched.set(type, table);
    const old = before?.get(id);
    if (!value) table.delete(id);
    else
      table.set(id, old && JSON.stringify(old) === JSON.stringify(value) ? old : (value as AnyRow));
  }
  return behind === 1 ? new Map([...known.tables, ...touched]) : touched;
}
