import { createSync, documentOf } from "./copy.ts";
import { applyWrite, complete } from "./effects.ts";
import { FieldgraphError, guarded, hasCode, isInterrupted, toProblem } from "./errors.ts";
import { createKeptFiles } from "./files.ts";
import { SyncPhone } from "./generated/operations.ts";
import { blankRows, type PhoneRows } from "./generated/rows.ts";
import { createHttp } from "./http.ts";
import { newId } from "./ids.ts";
import { createLive } from "./live.ts";
import { createOnline } from "./online.ts";
import { createOutbox, type Write } from "./outbox.ts";
import { createSessions } from "./session.ts";
import { explained, memoryStore } from "./store.ts";
import { joinTabs } from "./tabs.ts";
import { createLoop } from "./turns.ts";
import type { Client, ClientOptions, ClientState } from "./types.ts";
import { createView, isSame, load, nothing } from "./view.ts";

/**
 * The store is the truth. Each part changes it and calls `changed`, and what the app sees is read back
 * from it, so a change by another tab takes the same way as one by this.
 */
export function createClient<Rows = PhoneRows>(options: ClientOptions<Rows>): Client<Rows> {
  const { timeoutMs = 30_000, pollMs = 60_000, effects = {} } = options;
  const { sync = { operation: SyncPhone, types: Object.keys(blankRows) } } = options;
  const url = options.url.replace(/\/+$/, "");
  const store = explained(options.store ?? memoryStore());
  const keptFiles = createKeptFiles(store);
  const listeners = new Set<() => void>();
  const view = createView((copy, write) => applyWrite(copy, write, sync.types, effects));
  const problems = new Map<string, unknown>();
  let loaded = nothing;
  let isOnline = globalThis.navigator?.onLine !== false;
  let isSyncing = false;
  let unfollow = (): void => {};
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

  /** Shows why a part keeps failing, until it works. */
  const reporting = (part: string, work: () => Promise<void>) => async () => {
    try {
      await work();
      problems.delete(part);
    } catch (error) {
      if (!isInterrupted(error) && !hasCode(error, "NO_ANSWER")) problems.set(part, error);
      throw error;
    } finally {
      publish();
    }
  };

  const loading = createLoop(
    reporting("load", async () => {
      const before = loaded.session;
      loaded = await load(store, documentOf(sync), loaded, sessions.current);
      const { session } = loaded;
      const haveRowsChanged = view.show(loaded);
      if (session?.owner !== before?.owner) {
        problems.clear();
        online.forgetUser();
        void keptFiles.forgetOthers();
      }
      if (session?.id !== before?.id || !session?.token !== !before?.token) resume(true);
      publish(haveRowsChanged);
    }),
  );
  const reload = (): Promise<void> => loading.run().catch(() => {});
  // The tab that queued a write may be closed before it is sent.
  const tabs = joinTabs(
    store,
    () =>
      void reload().then(() => state.pending.length && !state.pending[0]?.error && sending.wake()),
  );
  function changed(): Promise<void> {
    tabs.tell();
    return reload();
  }

  const send = options.fetch ?? ((...request) => fetch(...request));
  const http = createHttp(url, { fetch: send, timeoutMs }, setOnline);
  const sessions = createSessions({ store, http, changed }, tabs.lock("refresh"));
  const parts = { store, http, sessions, changed };
  const outbox = createOutbox(parts, tabs.lock("send"), timeoutMs);
  const catchUp = createSync(parts, sync);

  function owner(): string {
    if (!loaded.session) throw new FieldgraphError("UNAUTHENTICATED", "Sign in first.");
    return loaded.session.owner;
  }

  const sending = createLoop(async () => {
    const sender = owner();
    const isShown = () => loaded.session?.owner === sender && Boolean(isSyncing || loaded.copy);
    let hasSent = false;
    try {
      while (await outbox.sendNext(sender, isShown)) hasSent = true;
    } finally {
      if (hasSent) live.wake();
    }
  });

  const syncing = createLoop(
    reporting("sync", async () => {
      const reader = owner();
      const sent = (await outbox.read(reader)).filter(({ status }) => status === "sent");
      const keys = new Set(sent.map(({ key }) => key));
      await catchUp(reader);
      // Only a sync that began after a write's answer is sure to have its result.
      if (keys.size) await outbox.remove(reader, ({ key }) => keys.has(key));
    }),
  );

  const live = createLive({
    url,
    pollMs,
    WebSocket: options.WebSocket === undefined ? globalThis.WebSocket : options.WebSocket,
    // A socket cannot refresh its token, so a request goes first. It brings the user's rights up to date.
    token: () => sessions.updateUser(owner()),
    onRefused(error) {
      problems.set("live", error);
      publish();
    },
  });
  const ready = reload();
  const online = createOnline({ http, sessions, live, ready, session: () => loaded.session });

  function resume(isNew = false): void {
    sending.wake();
    live.resume(isNew);
  }

  function setOnline(isReached: boolean): void {
    if (isReached === isOnline) return;
    isOnline = isReached;
    publish();
  }

  const events = Object.entries<() => void>({
    online: () => resume(true),
    offline: () => setOnline(false),
    focus: () => void reload().then(() => resume()),
  });
  for (const [name, listener] of events) globalThis.addEventListener?.(name, listener);

  /** For the user whom the app shows at the call, whoever has signed in by the time that it is stored. */
  async function queue(write: Omit<Write, "status">, file?: Blob): Promise<void> {
    const shown = loaded.session?.owner;
    await ready;
    await outbox.add(shown ?? owner(), { ...write, status: "pending" }, file);
    sending.wake();
  }

  async function thenSend(edit: Promise<void>): Promise<void> {
    await edit;
    sending.wake();
  }

  publish();
  return {
    ready,
    get state() {
      return state;
    },
    subscribe(listener) {
      const own = (): void => listener();
      listeners.add(own);
      return () => void listeners.delete(own);
    },

    signIn: sessions.signIn,
    signInWithKey: sessions.signInWithKey,
    enterCompany: (tenantId) => ready.then(() => sessions.enterCompany(owner(), tenantId)),
    async signOut() {
      await ready;
      const { session } = loaded;
      try {
        await sessions.signOut(session);
      } finally {
        if (session)
          await outbox.remove(session.owner, ({ status }) => status === "sent").catch(() => {});
      }
    },

    request: online.request as Client["request"],
    watch: online.watch as Client["watch"],
    fetch: online.fetch,

    startSync() {
      if (!isSyncing) unfollow = live.follow({ types: sync.types, wake: syncing.wake });
      isSyncing = true;
      syncing.wake();
    },
    stopSync() {
      unfollow();
      isSyncing = false;
    },
    async sync() {
      await reload();
      // A stuck write must not keep the copy behind.
      await sending.run().finally(syncing.run);
    },
    rows: view.rows as never,
    row: view.row as never,

    async enqueue(operation, given, { key = newId(), about } = {}) {
      const { name, kind } = operation;
      if (kind !== "mutation")
        throw new FieldgraphError("BAD_USER_INPUT", `${name} is not a mutation.`);
      if (!/^[!-~]{1,255}$/.test(key))
        throw new FieldgraphError(
          "BAD_USER_INPUT",
          "A key has 1 to 255 ASCII characters, and no space.",
        );
      const variables = JSON.parse(JSON.stringify(given ?? {}));
      const queuedAt = new Date().toISOString();
      complete(name, variables, sync.types, queuedAt);
      await queue({ key, name, operation, variables, queuedAt, about });
      return key;
    },
    async upload(content, { id = newId(), kind = "PHOTO", ...rest }, { about } = {}) {
      const queuedAt = new Date().toISOString();
      if (kind === "SIGNATURE") rest.signedAt ??= queuedAt;
      const given = Object.fromEntries(Object.entries(rest).filter(([, value]) => value != null));
      const variables = { ...given, id, kind, contentType: content.type, byteSize: content.size };
      await queue({ key: newId(), name: "Upload", variables, queuedAt, about }, content);
      return id;
    },
    async file(id) {
      await ready;
      const write = loaded.writes.find((one) => !one.operation && one.variables.id === id);
      // Only while it is in the copy, which says that this user may still see it.
      const keeper = loaded.copy && view.row("Attachment", id) && owner();
      const kept = keeper && (await keptFiles.get(keeper, id));
      if (kept) return kept;
      const queued = write && (await store.getFile(write.key));
      const file =
        queued ?? (await (await online.fetch(`/attachments/${encodeURIComponent(id)}`)).blob());
      if (keeper) await keptFiles.keep(keeper, id, file);
      return file;
    },
    retry: async (...keys) =>
      thenSend(
        outbox.mark(owner(), ({ key, status }) => status === "refused" && keys.includes(key), {
          status: "pending",
          error: undefined,
        }),
      ),
    setAside: async (key) =>
      thenSend(
        outbox.mark(owner(), (write) => write.key === key && write.error, { status: "refused" }),
      ),
    discard: async (key) =>
      thenSend(outbox.remove(owner(), (write) => write.key === key && write.error)),

    close() {
      for (const part of [http, tabs, live, online]) part.close();
      for (const loop of [loading, sending, syncing]) loop.stop();
      for (const [name, listener] of events) globalThis.removeEventListener?.(name, listener);
      listeners.clear();
    },
  };
}
