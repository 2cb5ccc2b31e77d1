import { createClient as createSocket } from "graphql-ws/client";
import { FieldgraphError, isInterrupted } from "./errors.ts";
import { Changed, type ChangedData } from "./generated/operations.ts";
import { toRequest } from "./operation.ts";
import { backOff } from "./turns.ts";

interface Follower {
  types: string[];
  wake(): void;
}

export interface LiveOptions {
  url: string;
  WebSocket: unknown;
  pollMs: number;
  /** A token that the server has just taken. */
  token(): Promise<string>;
  /** Learns whether the server has refused the subscription, as it does for a type that it does not know. */
  report(error?: FieldgraphError): void;
}

/** `WebSocket.OPEN`, which not every implementation puts on its sockets. */
const open = 1;

/** The server answers this ping once the subscription has begun. Either side may have closed the socket by now. */
function askIfBegun(socket: WebSocket): void {
  if (socket.readyState !== open) return;
  socket.send(JSON.stringify({ type: "ping", payload: { afterSubscribe: true } }));
}

/** Wakes followers when rows of their types change. All share one subscription, and a slow poll backs it up. */
export function createLive({ url, WebSocket, pollMs, token, report }: LiveOptions) {
  const followers = new Set<Follower>();
  const due = new Set<Follower>();
  let connection: { types: string[]; end(): void } | undefined;
  let failures = 0;
  const timers = new Map<string, ReturnType<typeof setTimeout>>();

  function after(name: string, milliseconds: number, work: () => void): void {
    if (timers.has(name) || !followers.size) return;
    const run = (): void => {
      timers.delete(name);
      work();
    };
    timers.set(name, setTimeout(run, milliseconds));
  }

  /** Gathers the events of one transaction into one request. */
  function wake(type?: string): void {
    for (const follower of followers) if (!type || follower.types.includes(type)) due.add(follower);
    after("gather", 30, () => {
      for (const follower of due) if (followers.has(follower)) follower.wake();
      due.clear();
    });
  }

  function poll(): void {
    after("poll", pollMs, () => {
      if (!WebSocket) token().catch(() => {});
      wake();
      poll();
    });
  }

  function disconnect(): void {
    const old = connection;
    connection = undefined;
    old?.end();
  }

  async function connect(): Promise<void> {
    const wanted = [...followers].flatMap((follower) => follower.types);
    if (!WebSocket || wanted.every((type) => connection?.types.includes(type))) return;
    // With the old types kept, going back and forth between screens needs no further connection.
    const types = [...new Set([...wanted, ...(connection?.types ?? [])])];
    disconnect();
    const mine = { types, end() {} };
    connection = mine;

    function lost(cause?: unknown): void {
      if (connection !== mine) return;
      disconnect();
      if (isInterrupted(cause)) return;
      const error = Array.isArray(cause) ? cause[0] : undefined;
      if (error?.extensions?.code === "BAD_USER_INPUT")
        report(new FieldgraphError("BAD_USER_INPUT", error.message, error.extensions));
      after("connect", backOff(failures++), connect);
    }

    try {
      const authorization = `Bearer ${await token()}`;
      if (connection !== mine) return;
      let silence: ReturnType<typeof setTimeout> | undefined;
      const socket = createSocket({
        url: `${url.replace(/^http/, "ws")}/graphql`,
        webSocketImpl: WebSocket,
        connectionParams: { authorization },
        retryAttempts: 0,
        keepAlive: 25_000,
        connectionAckWaitTimeout: 15_000,
        on: {
          // The subscription goes out in this turn, so the question follows it.
          connected: (raw) => void setTimeout(() => askIfBegun(raw as WebSocket)),
          // A phone that changes networks keeps a socket on which nothing will ever come.
          ping(isReceived) {
            if (!isReceived) silence = setTimeout(lost, 10_000);
          },
          pong(isReceived, payload) {
            clearTimeout(silence);
            if (!isReceived || !payload?.afterSubscribe || connection !== mine) return;
            failures = 0;
            report();
            wake();
          },
        },
      });
      const unsubscribe = socket.subscribe<ChangedData>(toRequest(Changed, { types }), {
        next: ({ data, errors }) => (errors ? lost(errors) : wake(data?.changed?.type)),
        error: lost,
        complete: lost,
      });
      mine.end = () => {
        clearTimeout(silence);
        unsubscribe();
        Promise.resolve(socket.dispose()).catch(() => {});
      };
    } catch (error) {
      lost(error);
    }
  }

  function rest(): void {
    disconnect();
    for (const timer of timers.values()) clearTimeout(timer);
    timers.clear();
  }

  return {
    wake,
    follow(follower: Follower): () => void {
      followers.add(follower);
      // A screen's queries come together, and need one connection between them.
      after("follow", 0, connect);
      poll();
      return () => {
        followers.delete(follower);
        // The next screen may follow in the same turn.
        if (!followers.size) setTimeout(() => followers.size || rest());
      };
    },
    /** Connects now if it was waiting to. With `isNew`, it does so for another sign-in or network. */
    resume(isNew: boolean): void {
      if (isNew) disconnect();
      after("follow", 0, connect);
      wake();
    },
    close(): void {
      followers.clear();
      rest();
    },
  };
}
export type Live = ReturnType<typeof createLive>;
