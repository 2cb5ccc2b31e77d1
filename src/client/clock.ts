import type { Store } from "./store.ts";

/** A device's clock that is this near to the server's counts as right. */
const toleranceMs = 30_000;

/** The server's time, on a device whose own may be wrong by hours. The store keeps the difference for a start offline. */
export function createClock(store: Store) {
  let offset = 0;
  let saved = 0;
  let isLearned = false;

  return {
    now: (): Date => new Date(Date.now() + offset),
    /** Takes what an earlier run has learned. */
    async load(): Promise<void> {
      const [stored = 0] = await store.get(["clock"]).catch(() => []);
      saved = stored as number;
      if (!isLearned) offset = saved;
    },
    /** `date` is an answer's header. The server wrote it at some moment between `askedAt` and now. */
    learn(date: string | null, askedAt: number): void {
      const time = Date.parse(date ?? "");
      const [least, most] = [time - Date.now(), time - askedAt];
      // No header, or the clock was set back meanwhile.
      if (!(least <= most)) return;
      isLearned = true;
      const fits = (one: number) => one >= least - toleranceMs && one <= most + toleranceMs;
      // An answer that took minutes, as when the device slept, fits nearly anything and changes nothing.
      if (!fits(offset)) offset = fits(0) ? 0 : least;
      if (offset === saved) return;
      const before = saved;
      saved = offset;
      store
        .update([], () => [{ key: "clock", value: offset || undefined }])
        .catch(() => (saved = before));
    },
  };
}
export type Clock = ReturnType<typeof createClock>;
