import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { connect } from "amqplib";
import { expect, onTestFinished, test } from "vitest";
import { start, temporaryFolder } from "../process/harness.ts";
import { addPhoto } from "../support/checklists.ts";
import { startServer } from "../support/server.ts";
import { fieldgraph, freePort, hurry, settled } from "../support/tasks.ts";
import { addJob } from "../support/work.ts";

/** A RabbitMQ of the test's own: its folders, its ports on loopback, and its own Erlang port mapper. */
async function createBroker() {
  const folder = temporaryFolder();
  const [port, distPort, epmdPort] = [await freePort(), await freePort(), await freePort()];
  await writeFile(join(folder, "plugins"), "[].");
  await writeFile(join(folder, "rabbitmq.conf"), `listeners.tcp.1 = 127.0.0.1:${port}\n`);
  const env = {
    HOME: folder,
    LANG: "C.UTF-8",
    ERL_EPMD_ADDRESS: "127.0.0.1",
    ERL_EPMD_PORT: String(epmdPort),
    RABBITMQ_NODENAME: "fieldgraph-test@localhost",
    RABBITMQ_DIST_PORT: String(distPort),
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: "-kernel inet_dist_use_interface {127,0,0,1}",
    RABBITMQ_CONF_ENV_FILE: join(folder, "none"),
    RABBITMQ_CONFIG_FILE: join(folder, "rabbitmq.conf"),
    RABBITMQ_ADVANCED_CONFIG_FILE: join(folder, "none.config"),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, "plugins"),
    RABBITMQ_MNESIA_BASE: join(folder, "data"),
    RABBITMQ_LOG_BASE: join(folder, "log"),
  };
  // In the foreground, or Erlang would start one that outlives the test.
  await start("epmd", ["-d"], { env }).printed(/epmd running/);
  const url = `amqp://guest:guest@127.0.0.1:${port}`;
  let process;
  return {
    url,
    async start() {
      // The command of this name in /usr/sbin would switch to the system's user and folders.
      process = start("/usr/lib/rabbitmq/bin/rabbitmq-server", [], { env, cwd: folder });
      await process.printed(/completed with \d+ plugins/);
    },
    async stop() {
      process.child.kill("SIGTERM");
      await process.ended;
    },
    async channel() {
      const connection = (await connect(url)).on("error", () => {});
      onTestFinished(() => connection.close().catch(() => {}));
      return (await connection.createChannel()).on("error", () => {});
    },
  };
}

test("every committed change arrives, across a broker outage and a process that lacks AMQP_URL", {
  timeout: 240_000,
}, async () => {
  const broker = await createBroker();
  await broker.start();
  const setup = await broker.channel();
  await setup.assertExchange("fieldgraph", "topic", { durable: true });
  for (const [queue, pattern] of [
    ["all", "#"],
    ["deletions", "row_change.table-customer.event-DELETE"],
  ]) {
    await setup.assertQueue(queue, { durable: true });
    await setup.bindQueue(queue, "fieldgraph", pattern);
  }

  const server = await startServer({ env: { AMQP_URL: broker.url }, worker: true });
  const { AMQP_URL, ...withoutBroker } = server.env;
  const unpublished = () =>
    server.sql(
      "select state from pgboss.job where name = 'publish-changes' and state <> 'completed'",
    );
  const admin = await server.company();
  const early = await admin.create("customer", { lastName: "Before the outage" });
  await admin.error(`mutation {
    a: createCustomer(input: {customer: {lastName: "Rolled back"}}) { customer { id } }
    b: createCustomer(input: {customer: {}}) { customer { id } } }`);
  // This edit has sync send the signature again, which is no event.
  const jobId = await addJob(admin);
  await addPhoto(admin, jobId, undefined, { kind: "SIGNATURE" });
  await admin.update("job", jobId, { jobName: "Edited after signing" });
  await expect.poll(unpublished).toEqual([]);

  // Writes go on while the broker stops, and while it is away.
  let isStopped = false;
  const stopping = broker.stop().then(() => {
    isStopped = true;
  });
  for (let count = 0; !isStopped && count < 500; count++)
    await admin.update("customer", early.id, { notes: `Edit ${count}` });
  await stopping;
  await admin.mutate("deleteCustomer", { id: early.id });
  await server.sql(
    "insert into fg.customer (tenant_id, last_name) select $1, 'Bulk' from generate_series(1, 2500)",
    [admin.tenantId],
  );
  const misconfigured = await startServer({ env: withoutBroker, worker: true });
  await misconfigured.company();
  await expect.poll(unpublished).toContainEqual({ state: "retry" });

  await settled(server, "send-verification-email");
  await broker.start();
  await expect
    .poll(() => hurry(server, "publish-changes").then(unpublished), { interval: 500 })
    .toEqual([]);
  const channel = await broker.channel();
  const received = new Map();
  await channel.consume("all", (message) => received.set(message.properties.messageId, message), {
    noAck: true,
  });
  const logged = await server.sql("select * from fg_private.change order by id");
  const changes = logged.filter(({ operation }) => operation !== "RESEND");
  expect(changes.length).toBeGreaterThan(2505);
  await expect.poll(() => changes.every(({ id }) => received.has(id))).toBe(true);
  expect([logged.length - changes.length, received.size]).toEqual([1, changes.length]);
  expect(
    changes.map(({ id }) => {
      const { fields, properties, content } = received.get(id);
      return [fields.routingKey, properties.deliveryMode, JSON.parse(content)];
    }),
  ).toEqual(
    changes.map(
      ({ table_name: table, operation: event, row_id: id, tenant_id: tenantId, changed_at }) => [
        `${table === "message" ? "detail" : "row"}_change.table-${table}.event-${event}`,
        2,
        { id, tenantId, table, event, timestamp: changed_at.toISOString() },
      ],
    ),
  );
  expect(JSON.parse((await channel.get("deletions")).content).id).toBe(early.id);
  expect(JSON.stringify(server.logs)).not.toContain("guest");

  expect((await fieldgraph(server.env, "broker", "off").ended).stderr).toContain("Remove AMQP_URL");
  await server.stop();
  // One transaction. A new company would add those of its mail, for as long as that takes.
  await misconfigured.sql("update fg.customer set notes = 'Unpublished' where id = $1", [early.id]);
  expect((await fieldgraph(withoutBroker, "broker", "status").ended).stdout).toContain(
    "Publishing is on",
  );
  expect((await fieldgraph(withoutBroker, "broker", "off").ended).stdout).toContain("given up: 1.");
  await misconfigured.company();
  expect(
    await misconfigured.sql(
      "select from pgboss.job where name = 'publish-changes' and state <= 'active'",
    ),
  ).toEqual([]);
});
