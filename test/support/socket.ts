import { on, once } from "node:events";
import { onTestFinished } from "vitest";
import WebSocket from "ws";

/** Opens a graphql-ws socket with a client's token, without waiting for the answer. */
export async function openSocket(client, options?) {
  const socket = new WebSocket(
    `${client.url.replace("http", "ws")}/graphql`,
    "graphql-transport-ws",
    options,
  );
  onTestFinished(() => socket.terminate());
  const messages = on(socket, "message", { close: ["close"] });
  const closed = new Promise((resolve) => socket.once("close", resolve));
  await once(socket, "open");
  const send = (message) => socket.send(JSON.stringify(message));
  send({
    type: "connection_init",
    payload: { authorization: client.token && `Bearer ${client.token}` },
  });
  /** The next message, or undefined once the socket has closed. */
  const next = async () => JSON.parse((await messages.next()).value?.[0] ?? "null") ?? undefined;
  let count = 0;
  return {
    socket,
    closed,
    next,
    start: (query, more = {}) =>
      send({ type: "subscribe", id: String(++count), payload: { query, ...more } }),
    /** The `changed` of the next message. */
    event: async () => (await next()).payload.data.changed,
    send,
  };
}

export async function connect(client, options?) {
  const connection = await openSocket(client, options);
  const answer = await connection.next();
  if (answer?.type !== "connection_ack")
    throw new Error(`The socket closed with ${await connection.closed}.`);
  return connection;
}

/** Resolves once the server has taken the subscription: a query that was sent after it has been answered. */
export async function subscribe(client, query, more?) {
  const connection = await connect(client);
  connection.start(query, more);
  connection.start("{ currentTenant { id } }");
  for (const expected of ["next", "complete"]) {
    const message = await connection.next();
    if (message.type !== expected) throw new Error(JSON.stringify(message));
  }
  return connection;
}
