import type { SyncDocument } from "./copy.ts";
import { applyWrite } from "./effects.ts";
import { FieldgraphError, guarded, hasCode, isInterrupted, toProblem } from "./errors.ts";
import type { Queue } from "./queue.ts";
import type { Session } from "./session.ts";
import type { Store } from "./store.ts";
import { createLoop } from "./turns.ts";
import type { ClientState } from "./types.ts";
import { createView, isSame, type Loaded, load, nothing } from "./view.ts";

interface MirrorOptions {
  store: Store;
  queue: Queue;
  sync: SyncDocument;
  effects: Record<string, unknown>;
  /** The sign-in that counts, given the stored one. */
  current(stored: unknown): Session | undefined;
  onLoad(now: Loaded, before: Loaded): void;
}

/** What the app sees: the state and the rows, as last read from the store. */
export function createMirror({ store, queue, sync, effects, current, onLoad }: MirrorOptions) {
  const listeners = new Set<() => void>();
  const view = createView((copy, write) => applyWrite(copy, write, sync.types, effects));
  const problems = new Map<string, unknown>();
  let loaded = nothing;
  let isOnline = globalThis.navigator?.onLine !== false;
  let state = {} as ClientState;

  function publish(haveRowsChanged = false): void {
    const { session, copy, writes } = loaded;
    const [problem] = problems.values();
    const next = {
      user: session?.user ?? null,
      isExpired: Boolean(session && !session.token),
      isOnline,
      isSynced: Boolean(copy?.syncedAt),
      syncedAt: copy?.syncedAt ?? null,
      pending: writes.filter(({ status }) => status === "pending"),
      refused: writes.filter(({ status }) => status === "refused"),
      problem: problem ? toProblem(problem) : null,
    };
    const news = Object.entries(next).filter(([key, value]) => !isSame(value, state[key as never]));
    if (news.length) state = { ...state, ...Object.fromEntries(news) };
    if (news.length || haveRowsChanged) for (const listener of [...listeners]) guarded(listener);
  }

  function show(now: Loaded): void {
    const before = loaded;
    loaded = now;
    if (now.session?.owner !== before.session?.owner) problems.clear();
    const haveRowsChanged = view.show(now);
    // First, so that no watch still has the last user's data when the next one is announced.
    onLoad(now, before);
    publish(haveRowsChanged);
  }

  /** Shows why a part keeps failing, until it is called without an error. */
  function report(part: string, error?: unknown): void {
    if (!error) problems.delete(part);
    else if (!isInterrupted(error) && !hasCode(error, "NO_ANSWER")) problems.set(part, error);
    publish();
  }

  const reporting = (part: string, work: () => Promise<void>) => () =>
    work().then(
      () => report(part),
      (error) => {
        report(part, error);
        throw error;
      },
    );

  function session(): Session {
    if (!loaded.session) throw new FieldgraphError("UNAUTHENTICATED", "Sign in first.");
    return loaded.session;
  }

  const loading = createLoop(
    reporting("load", async () => show(await load(store, queue, loaded, current))),
  );

  publish();
  return {
    rows: view.rows,
    row: view.row,
    report,
    reporting,
    state: () => state,
    loaded: () => loaded,
    session,
    owner: (): string => session().owner,
    /** Never rejects: a failure shows in the state, and is tried again. */
    reload: (): Promise<void> => loading.run().catch(() => {}),
    /** For a sign-out that cannot be read back. */
    blank: () => show(nothing),
    setOnline(isReached: boolean): void {
      if (isReached === isOnline) return;
      isOnline = isReached;
      publish();
    },
    subscribe(listener: () => void): () => void {
      const own = (): void => listener();
      listeners.add(own);
      return () => void listeners.delete(own);
    },
    close(): void {
      loading.stop();
      listeners.clear();
    },
  };
}
export type Mirror = ReturnType<typeof createMirror>;
