import type { Store } from "./store.ts";

/** A device's clock that is this near to the server's counts as right. */
const toleranceMs = 30_000;

/** The server's time, on a device whose own may be wrong by hours. The store keeps the difference for a start offline. */
export function createClock(store: Store) {
  let offset = 0;
  let saved = 0;
  let isLearned = false;
  /** What the device's clock said when it was last read. */
  let lastRead = 0;

  function save(): void {
    const before = saved;
    saved = offset;
    const edits = [
      { key: "clock", value: offset || undefined },
      { key: "clock/read", value: offset < 0 ? lastRead : undefined },
    ];
    store.update([], () => edits).catch(() => (saved = before));
  }

  function now(): Date {
    const read = Date.now();
    // A fast clock has been put right. The old difference would date a step before those that it follows.
    if (offset < 0 && read < lastRead - toleranceMs) offset = 0;
    lastRead = read;
    return new Date(read + offset);
  }

  return {
    now,
    /** The time of a write. The next run must know how far the device's clock had come. */
    stamp(): string {
      const time = now();
      if (offset < 0 || offset !== saved) save();
      return time.toISOString();
    },
    /** Takes what an earlier run has learned. */
    async load(): Promise<void> {
      const [stored = 0, read = 0] = await store.get(["clock", "clock/read"]).catch(() => []);
      saved = stored as number;
      if (!isLearned) [offset, lastRead] = [saved, read as number];
    },
    /** `date` is an answer's header. The server wrote it at some moment between `askedAt` and now. */
    learn(date: string | null, askedAt: number): void {
      const time = Date.parse(date ?? "");
      const [least, most] = [time - Date.now(), time - askedAt];
      // No header, or the clock was set back meanwhile.
      if (!(least <= most)) return;
      isLearned = true;
      lastRead = Date.now();
      const fits = (one: number) => one >= least - toleranceMs && one <= most + toleranceMs;
      // An answer that took minutes, as when the device slept, fits nearly anything and changes nothing.
      if (!fits(offset)) offset = fits(0) ? 0 : least;
      if (offset !== saved) save();
    },
  };
}
export type Clock = ReturnType<typeof createClock>;
