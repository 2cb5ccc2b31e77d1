import type { Store } from "./store.ts";
import { type InTurn, oneAtATime } from "./turns.ts";

export interface Tabs {
  /** Takes turns with the other tabs, where the platform can. */
  lock(purpose: string): InTurn;
  /** Tells the other tabs that the store has changed. */
  tell(): void;
  close(): void;
}

export function joinTabs({ name }: Store, onChange: () => void): Tabs {
  const shared = name === undefined ? undefined : `fieldgraph ${name}`;
  const locks = globalThis.navigator?.locks;
  let channel = shared && globalThis.BroadcastChannel ? new BroadcastChannel(shared) : undefined;
  if (channel) channel.onmessage = onChange;
  // Node would stay alive for it.
  (channel as { unref?(): void } | undefined)?.unref?.();
  return {
    lock: (purpose) =>
      shared && locks
        ? <T>(work: () => Promise<T>) => locks.request(`${shared} ${purpose}`, work) as Promise<T>
        : oneAtATime(),
    tell: () => channel?.postMessage(null),
    close() {
      channel?.close();
      channel = undefined;
    },
  };
}
