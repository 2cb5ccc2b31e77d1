import { createClock } from "./clock.ts";
import { createSync } from "./copy.ts";
import { createKeptFiles } from "./files.ts";
import { SyncPhone } from "./generated/operations.ts";
import { blankRows, type PhoneRows } from "./generated/rows.ts";
import { createHttp } from "./http.ts";
import { createLive } from "./live.ts";
import { createMirror } from "./mirror.ts";
import { createOnline } from "./online.ts";
import { createOutbox, type Write } from "./outbox.ts";
import { createQueue } from "./queue.ts";
import { createSessions } from "./session.ts";
import { explained, memoryStore } from "./store.ts";
import { joinTabs } from "./tabs.ts";
import { createLoop } from "./turns.ts";
import type { Client, ClientOptions } from "./types.ts";
import type { Loaded } from "./view.ts";
import { createWrites } from "./writes.ts";

const isPending = ({ status }: Write): boolean => status === "pending";
const isSent = ({ status }: Write): boolean => status === "sent";

/**
 * The store is the truth. Each part changes it and calls `changed`, and both what the app sees and what
 * is done next follow from reading it back. So another tab's change takes the same way as this one's.
 */
export function createClient<Rows = PhoneRows>(options: ClientOptions<Rows>): Client<Rows> {
  const { timeoutMs = 30_000, pollMs = 60_000, effects = {} } = options;
  const { sync = { operation: SyncPhone, types: Object.keys(blankRows) } } = options;
  const url = options.url.replace(/\/+$/, "");
  const store = explained(options.store ?? memoryStore());
  const queue = createQueue(store);
  const keptFiles = createKeptFiles(store);
  const clock = createClock(store);
  /** Set while the copy follows the server. */
  let unfollow: (() => void) | undefined;

  const mirror = createMirror({
    store,
    queue,
    sync,
    effects,
    onLoad,
    current: (one) => sessions.current(one),
  });
  const { owner, reload } = mirror;
  const tabs = joinTabs(store, reload);
  function changed(): Promise<void> {
    tabs.tell();
    return reload();
  }

  const send = options.fetch ?? ((...request) => fetch(...request));
  const http = createHttp(url, { fetch: send, timeoutMs, clock }, onContact);
  const sessions = createSessions({ store, http, changed, reload }, tabs.lock("refresh"));
  const outbox = createOutbox(
    { store, queue, http, sessions, changed },
    tabs.lock("send"),
    timeoutMs,
  );
  const catchUp = createSync({ store, http, sessions, changed, clock }, sync);
  const live = createLive({
    url,
    pollMs,
    WebSocket: options.WebSocket === undefined ? globalThis.WebSocket : options.WebSocket,
    // A socket cannot refresh its token, so a request goes first. It brings the user's rights up to date.
    token: async () => sessions.updateUser(owner()),
    report: (error) => mirror.report("live", error),
  });
  const ready = clock.load().then(reload);
  const online = createOnline({
    http,
    sessions,
    live,
    ready,
    session: () => mirror.loaded().session,
  });

  const forgetSent = async (sender: string) =>
    outbox.remove(sender, await outbox.sentKeys(sender), isSent);

  const sending = createLoop(
    mirror.reporting("send", async () => {
      const sender = owner();
      try {
        while (await outbox.sendNext(sender));
      } finally {
        // Without a copy, no sync will come to take the sent writes away.
        const { session, copy } = mirror.loaded();
        if (session?.owner !== sender || !(unfollow ?? copy)) await forgetSent(sender);
      }
    }),
  );

  const syncing = createLoop(
    mirror.reporting("sync", async () => {
      const reader = owner();
      const sent = await outbox.sentKeys(reader);
      await catchUp(reader);
      // Only a sync that began after a write's answer is sure to have its result.
      await outbox.remove(reader, sent, isSent);
    }),
  );

  function onLoad({ session, writes }: Loaded, { session: was, writes: were }: Loaded): void {
    if (session?.owner !== was?.owner) {
      online.forgetUser();
      void keptFiles.forgetOthers();
    }
    if (session?.id !== was?.id || !session?.token !== !was?.token) resume(true);
    const [first, firstBefore] = [writes.find(isPending), were.find(isPending)];
    if (first && first.key !== firstBefore?.key) sending.wake();
    // Once the outbox is empty or stuck, and not after each of its writes.
    const isStuckNow = first?.error && !(firstBefore?.error && first.key === firstBefore.key);
    if ((firstBefore && !first) || (isStuckNow && writes.some(isSent))) live.wake();
  }

  function onContact(isReached: boolean): void {
    const isBack = isReached && !mirror.state().isOnline;
    mirror.setOnline(isReached);
    if (isBack) sending.wake();
  }

  function resume(isNew: boolean): void {
    sending.wake();
    live.resume(isNew);
  }

  const events = Object.entries<() => void>({
    online() {
      mirror.setOnline(true);
      resume(true);
    },
    offline: () => mirror.setOnline(false),
    // A tab in the background may have been frozen, and have missed both events and other tabs' news.
    visibilitychange() {
      if (!globalThis.document?.hidden) void reload().then(() => resume(false));
    },
  });
  for (const [name, listener] of events) globalThis.addEventListener?.(name, listener);

  return {
    ready,
    get state() {
      return mirror.state();
    },
    subscribe: mirror.subscribe,
    now: clock.now,
    rows: mirror.rows as never,
    row: mirror.row as never,
    request: online.request as Client["request"],
    watch: online.watch as Client["watch"],
    fetch: online.fetch,
    ...createWrites({
      store,
      keptFiles,
      outbox,
      mirror,
      clock,
      ready,
      types: sync.types,
      fetch: online.fetch,
    }),

    signIn: sessions.signIn,
    signInWithKey: sessions.signInWithKey,
    enterCompany: (tenantId) => ready.then(() => sessions.enterCompany(owner(), tenantId)),
    async signOut() {
      await ready;
      const { session } = mirror.loaded();
      await sessions.signOut(session).catch((error) => {
        mirror.blank();
        throw error;
      });
      await keptFiles.forgetOthers();
      if (session) await forgetSent(session.owner);
    },

    startSync() {
      unfollow ??= live.follow({ types: sync.types, wake: syncing.wake });
      void ready.then(syncing.wake);
    },
    stopSync() {
      unfollow?.();
      unfollow = undefined;
      syncing.rest();
    },
    async sync() {
      await reload();
      // A stuck write must not keep the copy behind.
      await sending.run().finally(syncing.run);
    },
    close() {
      for (const part of [http, tabs, live, online, mirror]) part.close();
      for (const loop of [sending, syncing]) loop.stop();
      for (const [name, listener] of events) globalThis.removeEventListener?.(name, listener);
    },
  };
}
