import { closed, hasCode, isInterrupted } from "./errors.ts";

export type InTurn = <T>(work: () => Promise<T>) => Promise<T>;

/** Runs what it is given one at a time, in order. */
export function oneAtATime(): InTurn {
  let last: Promise<unknown> = Promise.resolve();
  return (work) => {
    const result = last.then(work);
    last = result.catch(() => {});
    return result;
  };
}

export const sleep = (milliseconds: number): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, milliseconds));

/** How long the server has asked to be left alone, in milliseconds. */
export const askedWait = (error: unknown): number =>
  hasCode(error, "RATE_LIMITED", "UNAVAILABLE", "NO_ANSWER")
    ? Math.min(Number(error.extensions.retryAfter) || 0, 3600) * 1000
    : 0;

/** Spread out, so that a server's phones do not all come back at once. */
export const backOff = (failures: number): number =>
  Math.min(250 * 2 ** failures, 30_000) * (0.5 + Math.random() / 2);

export interface Loop {
  /** Settles with a run that starts after this call. */
  run(): Promise<void>;
  /** The same, for a caller who does not wait. */
  wake(): void;
  /** Calls off the next try after a failure. */
  rest(): void;
  stop(): void;
}

/** Runs `work` when asked, never twice at once, and again after a failure, each time a little later. */
export function createLoop(work: () => Promise<void>, mayRetry = (_: unknown) => true): Loop {
  const inTurn = oneAtATime();
  let next: Promise<void> | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let failures = 0;
  let limited: unknown;
  let isStopped = false;

  async function attempt(): Promise<void> {
    next = undefined;
    if (isStopped) throw closed();
    if (limited) throw limited;
    clearTimeout(timer);
    try {
      await work();
      failures = 0;
    } catch (error) {
      if (hasCode(error, "RATE_LIMITED")) limited = error;
      if (!isStopped && !isInterrupted(error) && mayRetry(error)) {
        timer = setTimeout(() => {
          limited = undefined;
          wake();
        }, askedWait(error) + backOff(failures++));
      }
      throw error;
    }
  }
  const run = (): Promise<void> => (next ??= inTurn(attempt));
  const wake = (): void => void run().catch(() => {});
  return {
    run,
    wake,
    rest() {
      limited = undefined;
      clearTimeout(timer);
    },
    stop() {
      isStopped = true;
      clearTimeout(timer);
    },
  };
}
