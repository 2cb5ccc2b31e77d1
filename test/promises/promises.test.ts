import { existsSync, readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { buildSchema } from "postgraphile/graphql";
import { describe, expect, test } from "vitest";
import { readFixtures, releases } from "../../scripts/migrations.ts";
import { readIntegration } from "../../src/features/integrations/settings.ts";
import { sha256 } from "../../src/graphql/operation-files.ts";
import { packagePath } from "../../src/platform/package.ts";
import { loadTasks } from "../../src/worker/queues.ts";
import { installQueues, startWorker } from "../../src/worker/runtime.ts";
import { createClient, signIn } from "../support/client.ts";
import { runSql } from "../support/database.ts";
import { providerUrls } from "../support/no-providers.ts";
import { pushed, startQuickBooks } from "../support/providers/quickbooks.ts";
import { createEnvironment, startServer } from "../support/server.ts";
import { addJob, step } from "../support/work.ts";
import { lostRows, openRelease } from "./open-release.ts";
import { currentManifest, keptSql } from "./release.ts";
import { expectPhoneToDeliver } from "./sample/phone.ts";

// By `require`, so that it shares PostGraphile's copy of graphql.
const { diff } = createRequire(import.meta.url)("@graphql-inspector/core");
const currentSchema = readFileSync(packagePath("schema.graphql"), "utf8");
const breakingChanges = async (before, after) =>
  (await diff(buildSchema(before), buildSchema(after)))
    .filter(({ criticality }) => criticality.level === "BREAKING")
    .map(({ message }) => message);

/** The waiting tasks that nothing defines today, or whose payload is refused. */
async function tasksThatCannotRun({ services, sql }) {
  const tasks = await loadTasks(services.extension.tasks);
  const waiting = await sql("select name, data from pgboss.job where state < 'active'");
  return waiting.filter(
    ({ name, data }) =>
      !tasks.find((task) => task.name === name)?.payload.safeParse(data ?? {}).success,
  );
}

/** What the release answered about its rows still holds, its links still open, and its phones still deliver. */
async function expectSameReading(server, { query, answers, links, phone }, { email, jobId }) {
  for (const [email, answer] of Object.entries(answers))
    expect(await (await signIn(server.url, "Console", email)).ok(query)).toEqual(answer);
  // The sample may be over a year old.
  await server.sql("update fg_private.invoice_link set expires_at = 'infinity'");
  for (const [path, words] of Object.entries(links))
    expect(await (await server.anonymous.fetch(path)).text()).toContain(words);
  await expectPhoneToDeliver(phone, await signIn(server.url, "Console", email), jobId);
}

describe.each(readdirSync(releases))("release %s", (version) => {
  const read = (name) => readFileSync(join(releases, version, name), "utf8");
  const released = JSON.parse(read("manifest.json"));

  test("has a GraphQL schema that today's does not break", async () => {
    expect(await breakingChanges(read("schema.graphql"), currentSchema)).toEqual([]);
    expect(
      await breakingChanges(
        read("schema.graphql"),
        currentSchema.replaceAll("purchaseOrder", "po"),
      ),
    ).not.toEqual([]);
  });

  test("keeps its migrations, and each name that its manifest lists", async () => {
    const { migrations, sample: _, ...names } = released;
    const current = await currentManifest(await startServer());
    expect(current.migrations).toMatchObject(migrations);
    // By value, so an operation's file may move.
    const missing = ([kind, list]) =>
      Object.values(list)
        .filter((value) => !Object.values(current[kind]).includes(value))
        .map((value) => `${kind}: ${value}`);
    expect(Object.entries(names).flatMap(missing)).toEqual([]);
  });

  test("has a database that opens whole, whose waiting tasks run, and whose books can be pushed", async () => {
    const quickbooks = await startQuickBooks();
    const { env, rows } = await openRelease(join(releases, version));
    const server = await startServer({
      env: { ...env, FIELDGRAPH_PROVIDER_URLS: providerUrls({ quickbooks: quickbooks.url }) },
    });
    expect(await lostRows(server, rows)).toEqual([]);
    expect(await tasksThatCannotRun(server)).toEqual([]);
    if (existsSync(join(releases, version, "reading.json")))
      await expectSameReading(server, JSON.parse(read("reading.json")), released.sample);

    const { email, apiKey, tenantId, jobId } = released.sample;
    const admin = await signIn(server.url, "Console", email);
    expect(
      await createClient(server.url, apiKey).get(
        "job",
        jobId,
        "invoiceTotalAmount balanceDueAmount",
      ),
    ).toEqual({ invoiceTotalAmount: "64.92", balanceDueAmount: "54.87" });
    expect(await readIntegration(server.services, tenantId, "sendgrid")).toEqual({
      apiKey: "sample",
    });
    expect(await step(admin, "issueInvoice", await addJob(admin), {}, "invoiceNumber")).toEqual({
      invoiceNumber: 2,
    });
    // This machine's clock may be behind that of the one that recorded them.
    await server.sql("update pgboss.job set start_after = least(start_after, now())");
    const worker = await startWorker(server.services, { queues: ["send-invoice", "import-file"] });
    expect((await server.mail("customer@example.test", /^Invoice 1 /)).attachments).toHaveLength(1);
    await expect
      .poll(() => admin.ok('{ items(condition: {itemName: "Valve"}) { totalCount } }'))
      .toEqual({ items: { totalCount: 1 } });
    await worker.stop();

    // The stored timer alone must take its run on: the sample's estimate was approved meanwhile.
    await server.sql("delete from pgboss.job where name = 'wake-workflow'");
    const followUp = async () =>
      (await admin.ok(`{ workflowRuns(jobId: "${jobId}") { status outcome } }`)).workflowRuns;
    expect(await followUp()).toEqual([{ status: "RUNNING", outcome: null }]);
    const follower = await startWorker(server.services, { queues: ["workflow-run"] });
    await expect.poll(followUp).toEqual([{ status: "COMPLETED", outcome: "APPROVED" }]);
    await follower.stop();

    const books = await quickbooks.connect({ ...admin, tenantId });
    await admin.mutate("pushAccountingHistory", { from: "2000-01-01" });
    const pusher = await startWorker(server.services, { queues: ["push-accounting"] });
    expect(await pushed(admin)).toEqual([]);
    await pusher.stop();
    expect(books.list("Invoice")).toContainEqual(
      expect.objectContaining({ DocNumber: "1", TotalAmt: 64.92, Balance: 54.87 }),
    );
  });
});

test("the extension that 0.1.0 gave as its example still runs", async () => {
  const FIELDGRAPH_EXTENSION = packagePath("examples", "extension.ts");
  expect(sha256(readFileSync(FIELDGRAPH_EXTENSION, "utf8"))).toBe(
    "bb6a65bdd951d7745ff9eea52fcfc2449dfa3849ff408a0088c5e49a78bc2b37",
  );
  const server = await startServer({ env: { FIELDGRAPH_EXTENSION }, worker: true });
  const admin = await server.company();
  const { id: customerId } = await admin.create("customer", { email: "thanked@example.test" });
  await admin.mutate("thankCustomer", { customerId });
  await server.mail("thanked@example.test", /^Thank you$/);
});

test("fg_extend holds what the manual promises, and no more", async () => {
  const kept = await keptSql((await startServer()).services);
  expect(kept).toEqual([
    "fg_extend.employee_id() uuid",
    "fg_extend.enqueue(task text, payload jsonb DEFAULT '{}'::jsonb, run_at timestamp with time zone DEFAULT NULL::timestamp with time zone, replace boolean DEFAULT false) uuid",
    "fg_extend.fail(code text, message text, field text DEFAULT NULL::text) boolean",
    "fg_extend.is_admin() boolean",
    "fg_extend.make_tenant_table(IN target regclass, IN writers text, IN read_only text[] DEFAULT NULL::text[])",
    "fg_extend.sees_prices() boolean",
    "fg_extend.show_to_field_staff(IN target regclass, IN job_column text DEFAULT NULL::text)",
    "fg_extend.signal_workflow(tenant_id uuid, workflow text, key text, event text, data jsonb DEFAULT NULL::jsonb) boolean",
    "fg_extend.start_workflow(tenant_id uuid, workflow text, input jsonb DEFAULT '{}'::jsonb, key text DEFAULT NULL::text) uuid",
    "fg_extend.tenant_id() uuid",
    "fg_extend.tenant_row.created_at timestamp with time zone",
    "fg_extend.tenant_row.created_by uuid",
    "fg_extend.tenant_row.id uuid",
    "fg_extend.tenant_row.is_deleted boolean",
    "fg_extend.tenant_row.tenant_id uuid",
    "fg_extend.tenant_row.updated_at timestamp with time zone",
    "fg_extend.tenant_row.version integer",
  ]);
  const manual = readFileSync(packagePath("docs", "extending.md"), "utf8");
  expect(kept.filter((text) => !manual.includes(/^\w+\.\w+/.exec(text)[0]))).toEqual([]);
});

test("the migrations lead to the schema that the fixtures describe", async () => {
  const [migrated, direct] = [await createEnvironment(), await createEnvironment("template0")];
  await installQueues(direct.DATABASE_URL);
  for (const [, sql] of await readFixtures()) await runSql(direct.DATABASE_URL, sql);
  // fg_private.alter_table makes functions again from Postgres's own text, which brackets an `and` differently.
  for (const { DATABASE_URL } of [migrated, direct]) {
    const functions = await runSql(
      DATABASE_URL,
      `select pg_get_functiondef(oid) as text from pg_proc
       where prosqlbody is not null and pronamespace::regnamespace::text like 'fg%'`,
    );
    await runSql(DATABASE_URL, functions.map(({ text }) => text).join(";"));
  }
  const definitions = async ({ DATABASE_URL }) =>
    new Set(
      (
        await runSql(
          DATABASE_URL,
          readFileSync(new URL("definitions.sql", import.meta.url), "utf8"),
        )
      ).map(({ text }) => text),
    );
  const differences = async () => [
    ...(await definitions(migrated)).symmetricDifference(await definitions(direct)),
  ];
  expect(await differences()).toEqual([]);
  await runSql(direct.DATABASE_URL, "alter table fg.job alter notes set default ''");
  expect(await differences()).toHaveLength(2);
});
