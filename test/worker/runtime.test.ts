import { randomUUID } from "node:crypto";
import { PgBoss } from "pg-boss";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { systemCaller } from "../../src/platform/auth/caller.ts";
import { enqueue } from "../../src/platform/tasks/enqueue.ts";
import { attemptsAt } from "../../src/worker/attempt.ts";
import { QueueWork } from "../../src/worker/queue-work.ts";
import { installQueues, startWorker } from "../../src/worker/runtime.ts";
import { openStore } from "../../src/worker/store.ts";
import { startServer } from "../support/server.ts";
import { add, hurry, reaches, row, settled, task, work } from "../support/tasks.ts";

const server = await startServer();
const { database } = server.services;
const install = (...tasks) => installQueues(database.ownerUrl, tasks);
const nothing = async () => {};

test("SQL and TypeScript write the row that pg-boss's send does, with the task's defaults", async () => {
  const defined = task("defaults", nothing, {
    priority: 3,
    retries: 4,
    backoffSeconds: 7,
    maxBackoffSeconds: 90,
    timeoutSeconds: 20,
    retentionDays: 2,
  });
  await install(defined);
  const boss = new PgBoss({
    db: { executeSql: (text, values) => database.owner.query(text, values) },
  });
  const payload = { tenantId: randomUUID() };
  const rows = [];
  for (const send of [
    () => boss.send("defaults", payload, { priority: 3_000_000, group: { id: payload.tenantId } }),
    () => add(server, "defaults", payload),
    () => enqueue(database.owner, defined, payload),
  ]) {
    const { id, created_on, start_after, keep_until, ...rest } = await row(server, await send());
    rows.push({ ...rest, waitsFor: keep_until - start_after });
    await server.sql("delete from pgboss.job where id = $1", [id]);
  }
  expect(rows[1]).toEqual(rows[0]);
  expect(rows[2]).toEqual(rows[0]);
  expect(rows[0]).toMatchObject({
    retry_limit: 4,
    retry_delay: 7,
    retry_delay_max: 90,
    deletion_seconds: 172_800,
  });

  await install({ ...defined, retries: 9, priority: -1 });
  expect(await row(server, await add(server, "defaults"))).toMatchObject({
    retry_limit: 9,
    priority: -1_000_000,
  });
});

test("a definition that cannot work is refused with its cause", async () => {
  expect(() => task("two words", nothing)).toThrow("a name starts with a letter");
  expect(() => task("slow", nothing, { timeoutSeconds: 0 })).toThrow("timeoutSeconds");
  expect(() => task("both", nothing, { orderBy: ["a"], deduplicateBy: ["a"] })).toThrow("not both");
  await expect(install(task("send-verification-email", nothing))).rejects.toThrow("is taken");
  await install(task("keyless", nothing));
  await expect(install(task("keyless", nothing, { orderBy: ["a"] }))).rejects.toThrow("new name");
  await expect(startWorker(server.services, { queues: ["nope"] })).rejects.toThrow(
    'No queue is named "nope"',
  );
});

test("a handler's transaction reads and enqueues in its own tenant only", async () => {
  const [ours, theirs] = [await server.company(), await server.company()];
  await ours.create("customer", { lastName: "Ours" });
  await theirs.create("customer", { lastName: "Theirs" });
  const look = task("look", ({ then_for }, { transaction }) =>
    transaction(async (sql) => {
      if (then_for) await enqueue(sql, look, { tenantId: then_for });
      return (
        await sql.query("select current_user, array_agg(last_name::text) as names from fg.customer")
      ).rows[0];
    }),
  );
  await work(server, look);
  const { tenantId } = ours;
  const own = await reaches(
    server,
    await add(server, "look", { tenantId, then_for: tenantId }),
    "completed",
  );
  expect(own.output).toEqual({ current_user: "fg_employee", names: ["Ours"] });
  const other = await reaches(
    server,
    await add(server, "look", { tenantId, then_for: theirs.tenantId }),
    "failed",
  );
  expect(other.output.message).toContain("that company's tenantId");
  const none = await reaches(server, await add(server, "look"), "failed");
  expect(none.output.message).toContain("permission denied");
});

test("a task leaves only with its transaction's commit, and a bad payload is refused before", async () => {
  const typed = task("typed", nothing, { payload: z.object({ tenantId: z.guid() }) });
  await install(typed);
  const tenantId = randomUUID();
  const attempt = database.transaction(systemCaller(tenantId), async (sql) => {
    await enqueue(sql, typed, { tenantId });
    throw new Error("changed my mind");
  });
  await expect(attempt).rejects.toThrow("changed my mind");
  await expect(enqueue(database.owner, typed, { tenantId: "x" })).rejects.toThrow("tenantId");
  expect(await server.sql("select from pgboss.job where name = 'typed'")).toEqual([]);
});

test("priority, a delay and other tasks decide when a task runs", async () => {
  const ran = [];
  const step = task("step", async ({ label }) => void ran.push(label), { concurrency: 1 });
  await install(step);
  const send = (label, options?) => enqueue(database.owner, step, { label }, options);
  const plain = await send("plain");
  await send("urgent", { priority: 1 });
  const delayed = await send("delayed", { runAt: new Date(Date.now() + 3_600_000), priority: 9 });
  const last = await send("last", { after: [plain, delayed, delayed], priority: 9 });
  await expect(send("orphan", { after: [randomUUID()] })).rejects.toThrow("does not exist");
  await work(server, step);
  await reaches(server, plain, "completed");
  await reaches(server, await send("after a completed one", { after: [plain] }), "completed");
  expect(ran).toEqual(["urgent", "plain", "after a completed one"]);
  await server.sql("update pgboss.job set start_after = now() where id = $1", [delayed]);
  await reaches(server, last, "completed");
  expect(ran.slice(3)).toEqual(["delayed", "last"]);
});

test("with retentionDays 0 a completed task leaves no row, unless another waited for it", async () => {
  const ran = [];
  const brief = task(
    "brief",
    async ({ name }, { attempt }) => {
      if (name === "hopeless" || (name === "flaky" && attempt === 1)) throw new Error("Not now.");
      ran.push(name);
    },
    { retentionDays: 0, retries: 1, backoffSeconds: 600 },
  );
  await install(brief);
  const send = (name, options) => enqueue(database.owner, brief, { name }, options);
  const [plain, flaky, hopeless] = [
    await send("plain"),
    await send("flaky"),
    await send("hopeless"),
  ];
  const parent = await send("parent");
  await send("child", { after: [parent] });
  await work(server, brief);
  await reaches(server, flaky, "retry");
  await reaches(server, hopeless, "retry");
  await hurry(server, "brief");
  await expect
    .poll(() =>
      server.sql("select id, status from fg_private.task where queue = 'brief' order by status"),
    )
    .toEqual([
      { id: parent, status: "COMPLETED" },
      { id: hopeless, status: "FAILED" },
    ]);
  expect(ran.toSorted()).toEqual(["child", "flaky", "parent", "plain"]);
  await expect(send("late", { after: [plain] })).rejects.toThrow("does not exist");
});

test.each([
  [7, "completed"],
  [0, undefined],
])(
  "with retentionDays %i, a completion that crosses the task's heartbeat is not dropped",
  async (retentionDays, state) => {
    const name = `crossed-${retentionDays}`;
    await install(task(name, nothing, { retentionDays }));
    const id = await add(server, name);
    await server.sql("select fg_private.take_tasks($1, 1, 1, '{}', null)", [name]);
    const values = [name, JSON.stringify([{ id, retryCount: 0 }])];
    const finish = "select fg_private.finish_tasks($1, $2, '[]') as left";
    const late = await database.owner.connect();
    onTestFinished(() => late.release(true));
    // Holds the statement after its snapshot is taken, and before it locks the task.
    await late.query(`begin;
      alter function fg_private.lock_attempts rename to lock_at_once;
      create function fg_private.lock_attempts(queue text, attempts jsonb)
      returns table (
        place tid, is_kept boolean, output jsonb, "isPermanent" boolean, "isInterrupted" boolean, "retryAfter" float8)
      language sql as 'select pg_advisory_xact_lock(18); select * from fg_private.lock_at_once(queue, attempts)'`);
    const heart = await database.owner.connect();
    onTestFinished(() => heart.release(true));
    await heart.query("begin; select pg_advisory_xact_lock(18)");
    const first = late.query(finish, values);
    const waiters = "select from pg_locks where pg_backend_pid() = any (pg_blocking_pids(pid))";
    await expect.poll(async () => (await heart.query(waiters)).rowCount).toBeGreaterThan(0);
    await heart.query("select fg_private.touch_tasks($1, $2)", values);
    await heart.query("commit");
    // A worker reports again whatever the answer names.
    await late.query(finish, [name, JSON.stringify((await first).rows[0].left)]);
    const { rows } = await late.query("select state from pgboss.job where id = $1", [id]);
    await late.query("rollback");
    expect(rows[0]?.state).toBe(state);
  },
);

test("a task that is fetched as the drain runs out is handed back too", async () => {
  const signals = [];
  const last = task("last-moment", (_, { signal }) => new Promise(() => signals.push(signal)));
  await install(last);
  const id = await add(server, last.name);
  const executeSql = (text, values) => database.owner.query(text, values);
  const queue = new QueueWork(last, attemptsAt(last, server.services), {
    store: openStore({ getDb: () => ({ executeSql }) }),
    capacity: 4,
    used: () => 0,
    onChange: nothing,
    onError: expect.unreachable,
  });
  const fetched = queue.fetch(1);
  queue.interrupt();
  await fetched;
  expect(signals.map(({ aborted }) => aborted)).toEqual([true]);
  await reaches(server, id, "retry");
});

test("duplicates fold into the waiting task, which does not start before their commit", async () => {
  const folded = task("folded", nothing, { deduplicateBy: ["key"] });
  await install(folded);
  const ids = await Promise.all([1, 2, 3, 4].map((n) => add(server, "folded", { key: "a", n })));
  expect(new Set(ids).size).toBe(1);
  const others = [
    await add(server, "folded", { key: "b" }),
    await add(server, "folded", { key: "a", tenantId: randomUUID() }),
  ];
  expect(others).not.toContain(ids[0]);

  const client = await database.owner.connect();
  await client.query("begin");
  await enqueue(client, folded, { key: "a" });
  await work(server, folded);
  for (const id of others) await reaches(server, id, "completed");
  expect((await row(server, ids[0])).state).toBe("created");
  await client.query("commit");
  client.release();
  await reaches(server, ids[0], "completed");
  expect(await add(server, "folded", { key: "a" })).not.toBe(ids[0]);
});

test("replace gives the waiting task a new payload and time, from TypeScript and from SQL", async () => {
  const ran = [];
  const debounced = task("debounced", async ({ n }) => void ran.push(n), {
    deduplicateBy: ["key"],
  });
  await work(server, debounced, task("unkeyed", nothing));
  const runAt = new Date(Date.now() + 3_600_000);
  const send = (n) => enqueue(database.owner, debounced, { key: "a", n }, { runAt, replace: true });
  const [id, ...others] = await Promise.all([1, 2, 3, 4].map(send));
  expect([...others, await send(5)]).toEqual([id, id, id, id]);
  expect(await row(server, id)).toMatchObject({ data: { n: 5 }, start_after: runAt });
  const fromSql = (name) =>
    server.sql("select fg_extend.enqueue($1, $2, replace => true) as id", [
      name,
      { key: "a", n: 6 },
    ]);
  expect(await fromSql("debounced")).toEqual([{ id }]);
  await reaches(server, id, "completed");
  expect(ran).toEqual([6]);
  expect(await send(7)).not.toBe(id);
  await expect(fromSql("unkeyed")).rejects.toThrow("needs a task with deduplicateBy");
});

test("a burst of distinct keys reads no more of the queue as it grows", async () => {
  await install(task("keyed", nothing, { deduplicateBy: ["n"] }));
  await server.sql("analyze pgboss.job_common");
  const client = await database.owner.connect();
  const rowsRead = async () =>
    (
      await client.query(
        "select (seq_tup_read + idx_tup_fetch)::int as n from pg_stat_xact_all_tables where relname = 'job_common'",
      )
    ).rows[0].n;
  await client.query("begin");
  const before = await rowsRead();
  await client.query(
    "select fg_private.enqueue('keyed', jsonb_build_object('n', n)) from generate_series(1, 500) n",
  );
  const read = (await rowsRead()) - before;
  await client.query("rollback");
  client.release();
  expect(read).toBeLessThan(5 * 500);
});

test("tasks with one key run in strict order, also past a retry, while other keys go on", async () => {
  const ran = { a: [], b: [] };
  const ordered = task(
    "ordered",
    async ({ key, n }, { attempt }) => {
      if (key === "a" && n === 2 && attempt === 1) throw new Error("not yet");
      ran[key].push(n);
    },
    { orderBy: ["key"], backoffSeconds: 600 },
  );
  await work(server, ordered);
  await server.sql(`select fg_private.enqueue('ordered', jsonb_build_object('key', key, 'n', n))
    from generate_series(1, 6) n, unnest('{a,b}'::text[]) key order by n`);
  await expect.poll(() => ran).toEqual({ a: [1], b: [1, 2, 3, 4, 5, 6] });
  await expect.poll(() => hurry(server, "ordered")).toHaveLength(1);
  await expect.poll(() => ran.a).toEqual([1, 2, 3, 4, 5, 6]);
});

test("no more run at once than the concurrency, and a slow one holds up no other", async () => {
  const gates = [];
  const held = task("held", () => new Promise((resolve) => gates.push(resolve)), {
    concurrency: 3,
  });
  await work(server, held);
  await server.sql("select fg_private.enqueue('held', '{}') from generate_series(1, 5)");
  for (const started of [3, 4, 5]) {
    await expect.poll(() => gates.length).toBe(started);
    expect(
      await server.sql("select from pgboss.job where name = 'held' and state = 'active'"),
    ).toHaveLength(3);
    gates.at(-1)();
  }
  for (const open of gates) open();
  await settled(server, "held");
});

test("one tenant's backlog of 10,000 does not hold up another's mail", async () => {
  const [busy, quiet] = [randomUUID(), randomUUID()];
  const order = [];
  const mail = task("mail", async ({ tenantId }) => void order.push(tenantId), { concurrency: 1 });
  await install(mail);
  const burst = (tenantId, count) =>
    server.sql("select fg_private.enqueue('mail', $1) from generate_series(1, $2)", [
      { tenantId },
      count,
    ]);
  await burst(busy, 10_000);
  await burst(quiet, 5);
  await work(server, mail);
  await expect.poll(() => order.length).toBeGreaterThanOrEqual(10);
  expect(order.slice(0, 10)).toEqual(Array(5).fill([busy, quiet]).flat());
});

test("two workers run each task once, and a worker keeps to its queues", async () => {
  const ran = [];
  const shared = task("shared", async ({ n }) => void ran.push(n), { concurrency: 200 });
  await install(task("elsewhere", nothing));
  const left = await add(server, "elsewhere");
  await work(server, shared);
  await work(server, shared);
  await server.sql(
    "select fg_private.enqueue('shared', jsonb_build_object('n', n)) from generate_series(1, 1000) n",
  );
  await settled(server, "shared");
  expect(ran.sort((a, b) => a - b)).toEqual(Array.from({ length: 1000 }, (_, n) => n + 1));
  expect((await row(server, left)).state).toBe("created");
});
