import { setImmediate as nextTurn } from "node:timers/promises";
import {
  type ExecutionArgs,
  type ExecutionResult,
  GraphQLError,
  type GraphQLFormattedError,
} from "graphql";
import { CloseCode, makeServer } from "graphql-ws";
import type { WebSocket } from "ws";
import type { Admitted } from "../graphql/admit.ts";
import type { Origin } from "../graphql/context.ts";
import { formatErrors } from "../graphql/errors.ts";
import { readRequest } from "../graphql/request.ts";
import type { Subscriptions } from "../graphql/subscriptions.ts";
import type { WatchAccess } from "../platform/auth/revocation.ts";
import { explain } from "../platform/database/errors.ts";
import { limitExceeded } from "../platform/errors.ts";
import { readMessages } from "./read-messages.ts";
import type { RouteContext } from "./route.ts";

export interface SocketContext extends RouteContext {
  subscriptions: Subscriptions;
  watchAccess: WatchAccess;
}

const maxOperations = 20;
/** What may wait for a reader before it counts as gone. */
const maxBufferedBytes = 8 * 2 ** 20;
const pingMs = 30_000;
const tryAgainLater = 1013;

const isSubscription = ({ operation }: Admitted): boolean => operation.operation === "subscription";

/** Speaks graphql-ws on one socket, behind the same gate, allow-list and limits as HTTP. */
export function serveSocket(
  socket: WebSocket,
  origin: Origin,
  authorization: string | undefined,
  context: SocketContext,
): void {
  const { engine, gate, subscriptions, watchAccess } = context;
  const closing = new AbortController();
  const timers: NodeJS.Timeout[] = [];
  let allBegun = Promise.resolve();
  // A reason may have 123 bytes, and some quote what the client sent.
  const close = (code: number, reason: string): void =>
    socket.close(code, reason.replace(/[^ -~]/g, "?").slice(0, 123));
  const cutOffSlowReader = (): void => {
    if (socket.bufferedAmount > maxBufferedBytes) socket.terminate();
  };

  async function connect(parameters: Record<string, unknown> = {}): Promise<void> {
    const given = Object.entries(parameters).find(
      ([name]) => name.toLowerCase() === "authorization",
    )?.[1];
    const caller = await gate.enter(
      typeof given === "string" ? given : authorization,
      origin.address,
    );
    origin.caller = caller;
    // Unlike Unauthorized, Forbidden makes a client ask for its parameters again and reconnect.
    const ended = (): void => close(CloseCode.Forbidden, "The token has expired or was revoked.");
    if (caller.exp && !closing.signal.aborted)
      timers.push(setTimeout(ended, caller.exp * 1000 - Date.now()));
    await watchAccess(caller, ended, closing.signal);
    if (caller.tenant_id) await subscriptions.follow(caller.tenant_id, closing.signal);
  }

  async function admit(payload: unknown, running: number): Promise<Admitted> {
    await gate.count(origin.caller, origin.address);
    if (running > maxOperations)
      throw limitExceeded(
        "operations",
        maxOperations,
        running,
        `${running} operations on one socket`,
      );
    return engine.admit(readRequest(payload), origin);
  }

  async function start(admitted: Admitted): Promise<ExecutionArgs> {
    const outcome = isSubscription(admitted)
      ? await subscriptions.subscribe(admitted, origin)
      : await engine.run(admitted, origin);
    // The work is done or under way by now; graphql-ws only has to send what it gives.
    return {
      schema: engine.schema,
      document: admitted.document.ast,
      operationName: admitted.request.operationName,
      rootValue: outcome,
    };
  }

  const closed = makeServer({
    connectionInitWaitTimeout: 10_000,
    onConnect: ({ connectionParams }) =>
      connect(connectionParams).then(
        () => true,
        (error) => {
          const { code, message } = explain(error, origin);
          close(
            code === "UNAUTHENTICATED" ? CloseCode.Forbidden : tryAgainLater,
            `${code}: ${message}`,
          );
          return false;
        },
      ),
    onSubscribe(state, _id, payload) {
      const admitted = admit(payload, Object.keys(state.subscriptions).length);
      const started = admitted.then(start);
      const begun = admitted.then((one) => (isSubscription(one) ? started : undefined));
      // A turn later, a refusal has been sent.
      allBegun = Promise.allSettled([allBegun, begun]).then(() => nextTurn());
      return started.catch((error) => formatErrors([error], origin).map(toGraphQLError));
    },
    // The protocol has no word for a subscription that has begun, so a ping can ask for its pong to say so.
    // Any other ping is answered at once, since its sender takes a late pong for a dead socket.
    onPing: (_state, payload) => (payload?.afterSubscribe === true ? allBegun : undefined),
    subscribe: ({ rootValue }) => rootValue as AsyncGenerator<ExecutionResult>,
    execute: ({ rootValue }) => rootValue as ExecutionResult,
    // Results are formatted already.
    onNext: (_state, _id, _payload, _args, result) => result as never,
  }).opened(
    {
      protocol: socket.protocol,
      send(data) {
        cutOffSlowReader();
        socket.send(data);
      },
      close: (code, reason) => close(code ?? CloseCode.InternalServerError, reason ?? ""),
      onMessage: (handle) =>
        readMessages(socket, origin, (text) =>
          handle(text).catch((error) =>
            close(CloseCode.InternalServerError, explain(error, origin).code),
          ),
        ),
    },
    undefined,
  );

  let answered = true;
  timers.push(
    setInterval(() => {
      if (answered) socket.ping();
      else socket.terminate();
      answered = false;
    }, pingMs),
  );
  socket.on("pong", () => {
    answered = true;
  });
  socket.on("ping", cutOffSlowReader);
  // ws has closed the socket with the fitting code by the time that it reports a bad frame.
  socket.on("error", () => {});
  socket.once("close", (code) => {
    closing.abort();
    for (const timer of timers) clearTimeout(timer);
    void closed(code, "");
    origin.log.info(
      { requestId: origin.requestId, tenantId: origin.caller.tenant_id, code },
      "socket closed",
    );
  });
}

function toGraphQLError(formatted: GraphQLFormattedError): GraphQLError {
  return Object.assign(new GraphQLError(formatted.message), { toJSON: () => formatted });
}
