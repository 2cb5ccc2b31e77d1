// `npm run release` runs this. It writes what the version in package.json promises into test/releases.
import { cp, mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { buildMigrations, releases } from "../../scripts/migrations.ts";
import { packagePath } from "../../src/platform/package.ts";
import { startWorker } from "../../src/worker/runtime.ts";
import { afterFile } from "../support/clean-up.ts";
import { providerUrls } from "../support/no-providers.ts";
import { startQuickBooks } from "../support/providers/quickbooks.ts";
import { startStripe } from "../support/providers/stripe.ts";
import { startTwilio } from "../support/providers/twilio.ts";
import { startServer } from "../support/server.ts";
import { currentManifest, sampleKey, storedTables } from "./release.ts";
import { openAwkwardCompany } from "./sample/awkward-company.ts";
import { openConnectedCompany } from "./sample/connected-company.ts";
import { leaveWorkWaiting, openFirstCompany } from "./sample/first-company.ts";
import { recordPhone } from "./sample/phone.ts";

const extension = packagePath("examples", "vans");

/** Tables that stay empty until a task has run. */
const byWorker = [
  "fg.job_occurrence",
  "fg_private.approval_link",
  "fg_private.fired",
  "fg_private.import_problem",
  "fg_private.workflow_result",
];

async function emptyTables(server) {
  const counts = (await server.sql(storedTables)).map(
    ({ name }) => `select '${name}' as name where not exists (select from ${name})`,
  );
  return (await server.sql(counts.join(" union all "))).map(({ name }) => name);
}

/** Fills the database, and gives the manifest's `sample` and `reading`: what callers have seen of the rows. */
async function fill(server, standIns) {
  const worker = await startWorker(server.services);
  afterFile(() => worker.stop());
  const first = await openFirstCompany(server);
  const awkward = await openAwkwardCompany(server);
  const connected = await openConnectedCompany(server, standIns);
  await server.sql("select fg_private.enqueue('run-schedules', '{}')");
  await expect
    .poll(async () => (await emptyTables(server)).filter((name) => byWorker.includes(name)), {
      timeout: 90_000,
    })
    .toEqual([]);
  await worker.stop();
  // If a minute has turned, pg-boss has passed its schedules through a queue that only a worker makes.
  await server.sql("delete from pgboss.job where starts_with(name, '__pgboss__')");

  // With no worker, the tasks of all that follows keep waiting.
  const sample = await leaveWorkWaiting(first);
  await awkward.admin.update("acmeVan", awkward.vanId, { serviceDueAt: "2099-01-01T00:00:00Z" });
  await connected.invoiceAnother();
  // These two are an operator's commands.
  await server.sql("insert into fg_private.broker default values");
  await server.sql("select fg_private.suspend_tenant($1)", [(await server.company()).tenantId]);

  const phone = await recordPhone(first);
  const query = await readFile(new URL("sample/questions.graphql", import.meta.url), "utf8");
  const answers = {};
  for (const { admin } of [awkward, connected]) answers[admin.email] = await admin.ok(query);
  return { sample, reading: { query, answers, links: connected.links, phone } };
}

test("record a release, with a database that has rows in every table and waiting tasks", async () => {
  const { version } = JSON.parse(await readFile(packagePath("package.json"), "utf8"));
  const folder = join(releases, version);
  expect(await readdir(releases), "A release is never rewritten. Raise the version.").not.toContain(
    version,
  );
  for (const [file, text] of await buildMigrations()) {
    const committed = await readFile(packagePath("db", "committed", file), "utf8").catch(() => "");
    expect(committed === text, `${file} is stale. Run npm run generate.`).toBe(true);
  }

  const standIns = {
    stripe: await startStripe(),
    twilio: await startTwilio(),
    quickbooks: await startQuickBooks(),
  };
  const urls = Object.entries(standIns).map(([name, { url }]) => [name, url]);
  const server = await startServer({
    env: {
      FIELDGRAPH_ENCRYPTION_KEY: sampleKey,
      FIELDGRAPH_EXTENSION: join(extension, "extension.ts"),
      FIELDGRAPH_PROVIDER_URLS: providerUrls(Object.fromEntries(urls)),
    },
  });
  const { sample, reading } = await fill(server, standIns);
  expect(await emptyTables(server), "Give these rows in test/promises/sample.").toEqual([]);

  const rows = (await server.sql(storedTables)).map(
    ({ name }) => `select jsonb_build_array('${name}', to_jsonb(t))::text as line from ${name} t`,
  );
  const lines = await server.sql(rows.join(" union all "));
  const manifest = { ...(await currentManifest(await startServer())), sample };
  const write = (name, text) => writeFile(join(folder, name), `${text}\n`);
  await mkdir(folder);
  await write("rows.jsonl", lines.map(({ line }) => line).join("\n"));
  await write("manifest.json", JSON.stringify(manifest, null, 2));
  await write("reading.json", JSON.stringify(reading, null, 2));
  await cp(packagePath("schema.graphql"), join(folder, "schema.graphql"));
  await cp(extension, join(folder, "extension"), { recursive: true });
}, 300_000);
