import { once } from "node:events";
import { createClient as createSocketClient } from "graphql-ws";
import jwt from "jsonwebtoken";
import { expect, onTestFinished, test, vi } from "vitest";
import WebSocket from "ws";
import { createClient, engageFielder, hire } from "../support/client.ts";
import { createReplica } from "../support/replica.ts";
import { startServer } from "../support/server.ts";
import { connect, openSocket, subscribe } from "../support/socket.ts";
import { addJob, step } from "../support/work.ts";

// Writes go to one process, and sockets to another.
const writer = await startServer();
const server = await startServer({ env: writer.env });
const there = (client) => createClient(server.url, client.token);
const all = "subscription { changed { type id deleted } }";
const jobs =
  'subscription { changed(types: ["Job"]) { id deleted node { ... on Job { notes invoiceTotalAmount } } } }';

test("graphql-ws's own client gets changes of the wanted types, from another process", async () => {
  const admin = await writer.company();
  const jobId = await addJob(admin, [{ unitPrice: "5" }]);
  const client = createSocketClient({
    url: `${server.url.replace("http", "ws")}/graphql`,
    webSocketImpl: WebSocket,
    connectionParams: { Authorization: `Bearer ${admin.token}` },
  });
  onTestFinished(() => client.dispose());
  const events = client.iterate({ query: jobs });
  await client.iterate({ query: "{ currentTenant { id } }" }).next();
  await admin.create("customer", { lastName: "Not a job" });
  await admin.update("job", jobId, { notes: "Live" });
  expect((await events.next()).value.data.changed).toEqual({
    id: jobId,
    deleted: false,
    node: { notes: "Live", invoiceTotalAmount: "5.00" },
  });
  await admin.mutate("deleteJob", { id: jobId });
  expect((await events.next()).value.data.changed).toEqual({
    id: jobId,
    deleted: true,
    node: null,
  });
});

test("subscribers with one operation each get what their own rights allow, as those are now", async () => {
  const admin = await writer.company();
  const [clerk, employee, fielder] = [
    await hire(admin, { isPricingVisible: true }),
    await hire(admin),
    await engageFielder(writer, admin),
  ];
  const [hidden, shared] = [
    await addJob(admin, [{ unitPrice: "1" }]),
    await addJob(admin, [{ unitPrice: "2" }]),
  ];
  await admin.create("jobEmployee", { jobId: shared, employeeId: fielder.id });
  const sockets = await Promise.all(
    [admin, clerk, employee, fielder].map((client) => subscribe(there(client), jobs)),
  );
  const totals = (count) =>
    Promise.all(
      sockets.slice(0, count).map(async (socket) => (await socket.event()).node.invoiceTotalAmount),
    );
  await admin.update("job", hidden, { notes: "First" });
  expect(await totals(3)).toEqual(["1.00", "1.00", null]);
  await admin.update("employee", clerk.id, { isPricingVisible: false });
  await admin.update("job", shared, { notes: "Second" });
  expect(await totals(3)).toEqual(["2.00", null, null]);
  expect(await sockets[3].event()).toEqual({
    id: shared,
    deleted: false,
    node: { notes: "Second", invoiceTotalAmount: null },
  });
});

test("personal fields reach the employee and admins alone", async () => {
  const admin = await writer.company();
  const [employee, colleague] = [await hire(admin), await hire(admin)];
  const query = "subscription { changed { node { ...Home } } } fragment Home on Employee { city }";
  const sockets = await Promise.all(
    [employee, colleague, admin].map((client) => subscribe(there(client), query)),
  );
  await admin.update("employee", employee.id, { city: "Tulsa" });
  expect(
    await Promise.all(sockets.map(async (socket) => (await socket.event()).node.city)),
  ).toEqual(["Tulsa", null, "Tulsa"]);
});

test("nothing is heard of another company, a rollback, or a payment that the caller may not see", async () => {
  const [admin, other] = [await writer.company(), await writer.company()];
  const jobId = await addJob(admin, [{ unitPrice: "5" }]);
  const socket = await subscribe(there(await hire(admin)), all);
  await addJob(other);
  await admin.error(
    'mutation { a: createCustomer(input: {customer: {lastName: "A"}}) { __typename } b: createCustomer(input: {customer: {}}) { __typename } }',
  );
  await step(admin, "recordPayment", jobId, { amount: "1" });
  expect(await socket.event()).toEqual({ type: "Job", id: jobId, deleted: false });
});

test.each([
  ["signs out", (_, employee) => employee.mutate("signOut", {})],
  ["is deactivated", (admin, { id }) => admin.update("employee", id, { isActive: false })],
])("the socket closes when its user %s, and cannot be opened again", async (_, revoke) => {
  const admin = await writer.company();
  const employee = await hire(admin);
  const [socket, bystander] = [
    await subscribe(there(employee), all),
    await subscribe(there(admin), jobs),
  ];
  await revoke(admin, employee);
  expect([await socket.closed, await (await openSocket(there(employee))).closed]).toEqual([
    4403, 4403,
  ]);
  const jobId = await addJob(admin);
  expect((await bystander.event()).id).toBe(jobId);
});

test("the socket closes when its key is revoked, or its token expires", async () => {
  const admin = await writer.company();
  const { apiKey, secret } = await admin.mutate(
    "createApiKey",
    { name: "Board", readOnly: true },
    "apiKey { id } secret",
  );
  const keyed = await subscribe(there({ token: secret }), all);
  const brief = await connect(
    there({
      token: jwt.sign(
        { ...jwt.decode(admin.token), exp: Math.ceil(Date.now() / 1000) + 2 },
        writer.env.JWT_SECRET,
      ),
    }),
  );
  await admin.mutate("revokeApiKey", { id: apiKey.id });
  expect([await keyed.closed, await brief.closed]).toEqual([4403, 4403]);
});

test("a subscription needs a company and real types, and a socket a known origin", async () => {
  const admin = await writer.company();
  for (const [client, query, code] of [
    [server.anonymous, all, "UNAUTHENTICATED"],
    [server.operator, all, "FORBIDDEN"],
    [there(admin), jobs.replace('"Job"', '"Jbo"'), "BAD_USER_INPUT"],
  ]) {
    const socket = await connect(client);
    socket.start(query);
    expect(await socket.next()).toMatchObject({
      type: "error",
      payload: [{ extensions: { code } }],
    });
  }
  await expect(connect(there(admin), { origin: "https://other.test" })).rejects.toThrow("403");
});

test("a ping can wait until the subscriptions before it have begun or been refused, and holds up no other", async () => {
  const socket = await connect(there(await writer.company()));
  const payload = { afterSubscribe: true };
  // In one packet, so that the server has all three before it answers any.
  socket.socket._socket.cork();
  socket.start('subscription { changed(types: ["Custmer"]) { id } }');
  socket.send({ type: "ping", payload });
  socket.send({ type: "ping" });
  socket.socket._socket.uncork();
  expect([await socket.next(), await socket.next(), await socket.next()]).toEqual([
    { type: "pong" },
    expect.objectContaining({ type: "error" }),
    { type: "pong", payload },
  ]);
});

test("a socket holds 20 operations, and frees a place when one completes", async () => {
  const socket = await connect(there(await writer.company()));
  for (let n = 0; n < 21; n++) socket.start(all);
  expect(await socket.next()).toMatchObject({
    id: "21",
    type: "error",
    payload: [{ extensions: { code: "LIMIT_EXCEEDED", max: 20 } }],
  });
  socket.send({ type: "complete", id: "1" });
  socket.send({ type: "ping" });
  await socket.next();
  socket.start("{ __typename }");
  expect(await socket.next()).toMatchObject({ id: "22", type: "next" });
});

test("a reader that has stopped reading is cut off", async () => {
  const admin = await writer.company();
  const { id } = await admin.create("customer", { lastName: "Long", notes: "x".repeat(10_000) });
  const copies = Array.from({ length: 50 }, (_, n) => `n${n}: notes`).join(" ");
  const socket = await subscribe(
    there(admin),
    `subscription { changed { node { ... on Customer { ${copies} } } } }`,
  );
  socket.socket.pause();
  await writer.sql(
    "insert into fg.customer (tenant_id, last_name, notes) select tenant_id, last_name, notes from fg.customer, generate_series(1, 60) where id = $1",
    [id],
  );
  await expect
    .poll(() =>
      server.logs.some(
        ({ msg, tenantId }) => msg === "socket closed" && tenantId === admin.tenantId,
      ),
    )
    .toBe(true);
});

test("a socket that leaves a ping unanswered is cut off, and one that answers stays", async () => {
  const client = there(await writer.company());
  // Opened first, so that the listener's own heartbeat is on the real clock.
  await connect(client);
  vi.useFakeTimers({ toFake: ["setInterval"] });
  onTestFinished(() => vi.useRealTimers());
  const [silent, answering] = [await connect(client, { autoPong: false }), await connect(client)];
  for (let round = 0; round < 2; round++) {
    vi.advanceTimersByTime(30_000);
    await once(answering.socket, "ping");
    // This follows the pong, so its answer shows that the server has had that.
    answering.send({ type: "ping" });
    expect(await answering.next()).toEqual({ type: "pong" });
  }
  expect(await silent.closed).toBe(1006);
});

test("a flood ends the subscriptions that it concerns, and no others", async () => {
  const admin = await writer.company();
  const [flooded, spared] = [
    await subscribe(there(admin), all),
    await subscribe(there(admin), jobs),
  ];
  await writer.sql(
    "insert into fg.customer (tenant_id, last_name) select $1, 'Bulk' from generate_series(1, 1001)",
    [admin.tenantId],
  );
  expect(await flooded.next()).toMatchObject({
    type: "error",
    payload: [{ extensions: { code: "LIMIT_EXCEEDED" } }],
  });
  const jobId = await addJob(admin);
  expect((await spared.event()).id).toBe(jobId);
});

test("after a lost database connection a client is told, catches up, and subscribes again", async () => {
  const admin = await writer.company();
  const replica = createReplica(admin);
  await replica.catchUp();
  const socket = await subscribe(there(admin), jobs);
  await writer.sql(
    "select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and application_name = 'fieldgraph listener'",
  );
  expect(await socket.next()).toMatchObject({
    type: "error",
    payload: [{ extensions: { code: "UNAVAILABLE" } }],
  });
  const missed = await addJob(admin);
  socket.start(jobs);
  expect((await replica.catchUp()).map(({ id }) => id)).toContain(missed);
  const later = await addJob(admin);
  await expect.poll(async () => (await socket.event()).id).toBe(later);
});
