import { newId } from "./ids.ts";
import type { Store } from "./store.ts";
import { type InTurn, oneAtATime, sleep } from "./turns.ts";

export interface Tabs {
  /** Takes turns with the other tabs. */
  lock(purpose: string): InTurn;
  /** Tells the other tabs that the store has changed. */
  tell(): void;
  close(): void;
}

/** A closed tab's lease ends while the server would still repeat the answer to its refresh. */
const leaseMs = 5000;

/** A lock in the store, since a page on plain HTTP has no Web Locks. A failing store holds nothing up. */
function leased(store: Store, key: string): InTurn {
  const inTurn = oneAtATime();
  const holder = newId();

  async function hold(isWanted: boolean): Promise<boolean> {
    let isFree = true;
    await store
      .update([key], ([stored]) => {
        const lease = stored as { holder: string; at: number } | undefined;
        isFree = !lease || lease.holder === holder || Math.abs(Date.now() - lease.at) > leaseMs;
        return isFree ? [{ key, value: isWanted ? { holder, at: Date.now() } : undefined }] : [];
      })
      .catch(() => {});
    return isFree;
  }

  return (work) =>
    inTurn(async () => {
      while (!(await hold(true))) await sleep(100);
      const renewal = setInterval(hold, leaseMs / 3, true);
      try {
        return await work();
      } finally {
        clearInterval(renewal);
        await hold(false);
      }
    });
}

export function joinTabs(store: Store, onChange: () => void): Tabs {
  const shared = store.name === undefined ? undefined : `fieldgraph ${store.name}`;
  const locks = globalThis.navigator?.locks;
  let channel = shared && globalThis.BroadcastChannel ? new BroadcastChannel(shared) : undefined;
  if (channel) channel.onmessage = onChange;
  // Node would stay alive for it.
  (channel as { unref?(): void } | undefined)?.unref?.();
  return {
    lock(purpose) {
      if (!shared) return oneAtATime();
      if (!locks) return leased(store, `lock/${purpose}`);
      return <T>(work: () => Promise<T>) =>
        locks.request(`${shared} ${purpose}`, work) as Promise<T>;
    },
    tell: () => channel?.postMessage(null),
    close() {
      channel?.close();
      channel = undefined;
    },
  };
}
