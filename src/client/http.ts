import type { Clock } from "./clock.ts";
import { closed, FieldgraphError, noAnswer } from "./errors.ts";
import { type Operation, toRequest } from "./operation.ts";

export interface Sending {
  token?: string;
  /** The `Idempotency-Key`. */
  key?: string;
  timeoutMs?: number;
  /** Its success is not announced, or a write that keeps failing behind it would be repeated without a pause. */
  isProbe?: boolean;
}

/** An answer: when the server wrote it by its own clock, and when it was asked for by the device's. */
export interface Contact {
  serverTime: number;
  askedAt: number;
}

interface Answer {
  data?: unknown;
  errors?: { message: string; extensions?: { code?: string } }[];
}

/** Speaks to the server, one attempt at a time. `onContact` learns after each whether the server answered. */
export function createHttp(
  url: string,
  {
    fetch: send,
    timeoutMs: usualTimeoutMs,
    clock,
  }: { fetch: typeof fetch; timeoutMs: number; clock: Clock },
  onContact: (isOnline: boolean) => void,
) {
  const running = new Set<AbortController>();
  let isClosed = false;
  let contact: Contact | undefined;

  /** `read` gives undefined for a body that is not what was asked for. The time limit covers it. */
  async function exchange<T>(
    path: string,
    init: RequestInit,
    { token, key, isProbe, timeoutMs = usualTimeoutMs }: Sending,
    read: (response: Response) => Promise<T | undefined>,
  ): Promise<T> {
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    const timer = setTimeout(abort, timeoutMs);
    const askedAt = Date.now();
    let serverTime = 0;
    running.add(controller);
    init.signal?.addEventListener("abort", abort);
    try {
      if (isClosed || init.signal?.aborted) throw new Error("Aborted");
      const headers = new Headers(init.headers);
      if (token) headers.set("authorization", `Bearer ${token}`);
      if (key) headers.set("idempotency-key", key);
      const response = await send(url + path, { ...init, headers, signal: controller.signal });
      serverTime = Date.parse(response.headers.get("x-server-time") ?? "");
      const result = response.ok || response.status === 304 ? await read(response) : undefined;
      if (result === undefined) throw failure(response, await json(response));
      // A GET may be answered from a cache.
      if (init.method === "POST") contact = { serverTime: serverTime || +clock.now(), askedAt };
      if (!isProbe) onContact(true);
      return result;
    } catch (error) {
      if (isClosed) throw closed();
      if (init.signal?.aborted) throw error;
      const known = error instanceof FieldgraphError ? error : noAnswer();
      const isAnswer = init.method === "POST" && serverTime && known.code !== "NO_ANSWER";
      contact = isAnswer ? { serverTime, askedAt } : undefined;
      onContact(known.code !== "NO_ANSWER");
      throw known;
    } finally {
      clearTimeout(timer);
      running.delete(controller);
      init.signal?.removeEventListener("abort", abort);
    }
  }

  return {
    exchange,
    /** The last answer, unless a request has gone without one since. */
    contact: () => contact,
    graphql: <Data>(operation: Operation<Data>, variables: unknown, sending: Sending = {}) => {
      const askedAt = Date.now();
      return exchange(
        "/graphql",
        {
          method: "POST",
          headers: { "content-type": "application/json", accept: "application/json" },
          body: JSON.stringify(toRequest(operation, variables)),
        },
        sending,
        async (response) => {
          const answer = await json(response);
          if (answer?.errors?.length) throw failure(response, answer);
          if (answer?.data) clock.learn(response.headers.get("x-server-time"), askedAt);
          return (answer?.data ?? undefined) as Data | undefined;
        },
      );
    },
    close() {
      isClosed = true;
      for (const controller of running) controller.abort();
    },
  };
}
export type Http = ReturnType<typeof createHttp>;

const json = (response: Response): Promise<Answer | undefined> =>
  response.json().catch(() => undefined);

/** Only the server can refuse a write. A page from a proxy or a hotel's network counts as no answer. */
function failure({ status, headers }: Response, answer: Answer | undefined): FieldgraphError {
  const retryAfter = Number(headers.get("retry-after"));
  const wait = retryAfter > 0 ? { retryAfter } : {};
  const error = answer?.errors?.[0];
  if (typeof error?.extensions?.code === "string")
    return new FieldgraphError(error.extensions.code, error.message, {
      ...wait,
      ...error.extensions,
    });
  const extensions = { status, ...wait };
  // No repeat makes a body smaller.
  if (status === 413)
    return new FieldgraphError("LIMIT_EXCEEDED", "This is too large for the server.", extensions);
  if (status === 429)
    return new FieldgraphError("RATE_LIMITED", "There are too many requests.", extensions);
  const message = `Something other than the server answered, with status ${status}.`;
  return new FieldgraphError("NO_ANSWER", message, extensions);
}
