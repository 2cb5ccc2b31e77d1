import { randomUUID } from "node:crypto";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packagePath } from "../../src/platform/package.ts";
import { rowsInFile, serverRows, versionsOf } from "../client/support.ts";
import { firstMigrations, rightsOf } from "../installation/support.ts";
import { start, temporaryFolder } from "../process/harness.ts";
import { createClient, password, signIn } from "../support/client.ts";
import { runSql, withDatabase } from "../support/database.ts";
import { migrateTo } from "../support/migrate.ts";
import { fieldgraph, launch } from "../support/process.ts";
import { createEnvironment } from "../support/server.ts";
import { ownPostgres } from "./postgres15/environment.ts";

const manual = readFileSync(packagePath("docs", "deployment.md"), "utf8");
const stepsUnder = (heading) =>
  new RegExp(`### ${heading}\n.*?\`\`\`sh\n(.*?)\`\`\``, "s").exec(manual)[1];

/** A shell in a folder that has `db/`, with `fieldgraph` on its path. */
function openShell() {
  const cwd = temporaryFolder();
  symlinkSync(packagePath("db"), join(cwd, "db"));
  const command = `#!/bin/sh\nexec "${process.execPath}" "${packagePath("bin", "fieldgraph.js")}" "$@"\n`;
  writeFileSync(join(cwd, "fieldgraph"), command, { mode: 0o755 });
  const PATH = `${cwd}:/usr/lib/postgresql/15/bin:${process.env.PATH}`;
  return {
    cwd,
    run: (script, env) => start("sh", ["-ec", script], { cwd, env: { ...env, PATH } }).ended,
  };
}
const clean = { code: 0, stderr: "" };

const old = await ownPostgres();
const team = { FIELDGRAPH_EXTENSION: packagePath("examples", "vans", "extension.ts") };
const before = { ...old.env, ...team };
const email = "demo@fieldgraph.test";

test("the manual's backup and restore move a company to a new server and owner, and its phone converges", async () => {
  const shell = openShell();
  async function phone(url, file) {
    const args = [
      packagePath("examples", "offline-client.ts"),
      url,
      email,
      "fieldgraph-demo",
      file,
    ];
    expect(await start(process.execPath, args, { cwd: shell.cwd }).ended).toMatchObject(clean);
    const path = join(shell.cwd, file);
    return { ...JSON.parse(readFileSync(path, "utf8")), rows: rowsInFile(path) };
  }
  const first = await launch(["start"], { ...before, FIELDGRAPH_DEMO: "on" });
  const { jwtToken } = await createClient(first.url).mutate(
    "authenticateConsole",
    { email, password: "fieldgraph-demo" },
    "jwtToken",
  );
  const office = createClient(first.url, jwtToken);
  await office.create("acmeVan", { plate: "VAN 1" });
  const dumped = await phone(first.url, "phone.json");
  expect(await shell.run(stepsUnder("Backing up"), before)).toMatchObject(clean);
  // The phone goes on to see rows that the dump lacks.
  const { id: lostId } = await office.create("customer", { lastName: "After the dump" });
  expect((await phone(first.url, "phone.json")).rows).toHaveProperty([`Customer ${lostId}`]);
  first.child.kill("SIGTERM");
  await first.ended;
  // It also makes a write while no server runs.
  const file = join(shell.cwd, "phone.json");
  const customer = { id: randomUUID(), lastName: "During the outage" };
  const queue = [
    { key: randomUUID(), operation: "customers/create-customer", input: { customer } },
  ];
  writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, "utf8")), queue }));

  // The new server's admin is no superuser either.
  const next = await ownPostgres();
  const after = { ...before, DATABASE_URL: `postgres://acme:chosen@127.0.0.1:${next.port}/acme` };
  const admin = { ADMIN_URL: next.url, OWNER_PASSWORD: "chosen" };
  const restore = await shell.run(stepsUnder("Restoring"), { ...after, ...admin });
  expect(restore).toMatchObject({ ...clean, stdout: expect.stringContaining("Mended") });
  expect(await rightsOf(after.DATABASE_URL)).toEqual(await rightsOf(old.url));

  const second = await launch(["start"], after);
  await expect.poll(() => shell.run("fieldgraph doctor", after)).toMatchObject(clean);
  const moved = createClient(second.url, jwtToken);
  expect(await moved.ok("{ acmeVans { nodes { plate } } }")).toEqual({
    acmeVans: { nodes: [{ plate: "VAN 1" }] },
  });
  const { id: newId } = await moved.create("customer", { lastName: "After the restore" });
  const synced = await phone(second.url, "phone.json");
  expect(synced).toMatchObject({ queue: [], refused: [] });
  expect(Object.keys(synced.entries).filter((key) => key.startsWith("outbox/"))).toEqual([]);
  const keys = Object.keys(synced.rows);
  expect(keys).toEqual(expect.arrayContaining([...Object.keys(dumped.rows), `Customer ${newId}`]));
  expect(synced.rows[`Customer ${customer.id}`]).toMatchObject(customer);
  expect(keys).not.toContain(`Customer ${lostId}`);

  expect(versionsOf(synced.rows)).toEqual(await serverRows(moved));
}, 300_000);

test("after a bare pg_restore that skips every grant and policy, a server refuses to start until migrate has run", async () => {
  const shell = openShell();
  expect(await shell.run(`fieldgraph migrate; ${stepsUnder("Backing up")}`, before)).toMatchObject(
    clean,
  );
  const next = await ownPostgres();
  await next.sql("create role other login createrole password 'secret'");
  await next.sql("alter database app owner to other");
  const after = { ...before, DATABASE_URL: next.url.replace("owner:", "other:") };
  const { stderr } = await shell.run(
    'pg_restore --no-owner -d "$DATABASE_URL" fieldgraph.dump',
    after,
  );
  expect(stderr).toMatch(/role "fg_employee" does not exist.*\n.*CREATE POLICY/);

  expect(await fieldgraph(["serve"], after).ended).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/the role fg_\w+ is missing.*Run `fieldgraph migrate`/),
  });
  expect(await fieldgraph(["migrate"], after).ended).toMatchObject(clean);
  expect(await rightsOf(after.DATABASE_URL)).toEqual(await rightsOf(old.url));
  expect(await fieldgraph(["pooler-user"], after).ended).toEqual(
    await fieldgraph(["pooler-user"], before).ended,
  );
});

test("a dump of 0.1.0 on PostgreSQL 15 opens on 18, at a host that keeps pgcrypto elsewhere", async () => {
  const shell = openShell();
  await runSql(old.url, "create database released");
  const DATABASE_URL = withDatabase(old.url, "released");
  await migrateTo(DATABASE_URL, firstMigrations);
  await runSql(
    DATABASE_URL,
    "select from fg.register_console('Old', null, 'Ada', null, 'ada@example.test', null, $1)",
    [password],
  );
  expect(await shell.run(stepsUnder("Backing up"), { DATABASE_URL })).toMatchObject(clean);

  const after = await createEnvironment("template0");
  await runSql(
    after.DATABASE_URL,
    "create schema extensions; create extension pgcrypto schema extensions",
  );
  expect(await shell.run(stepsUnder("Restoring").replace(/.*\n/, ""), after)).toMatchObject(clean);
  const admin = await signIn((await launch(["serve"], after)).url, "Console", "ada@example.test");
  expect(await admin.ok("{ employees { totalCount } }")).toEqual({ employees: { totalCount: 1 } });
});
