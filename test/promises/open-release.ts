import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { loadExtension } from "../../src/cli/extension.ts";
import { installQueues } from "../../src/worker/runtime.ts";
import { runSql } from "../support/database.ts";
import { migrateTo } from "../support/migrate.ts";
import { createEnvironment } from "../support/server.ts";
import { sampleKey } from "./release.ts";

/** The table that pg-workflows made for 0.1.0, beside the migrations. */
const libraryRuns = readFileSync(new URL("pg-workflows.sql", import.meta.url), "utf8");

/** A database as the release in this folder left it. Gives its variables, and its lines of rows.jsonl by table. */
export async function openRelease(folder) {
  const read = (...path) => readFileSync(join(folder, ...path), "utf8");
  const env = { ...(await createEnvironment("template0")), FIELDGRAPH_ENCRYPTION_KEY: sampleKey };
  const url = env.DATABASE_URL;
  const rows = Map.groupBy(read("rows.jsonl").trim().split("\n"), (line) => JSON.parse(line)[0]);
  await migrateTo(url, Object.keys(JSON.parse(read("manifest.json")).migrations));
  if (rows.has("public.workflow_runs")) await runSql(url, libraryRuns);
  if (existsSync(join(folder, "extension"))) {
    env.FIELDGRAPH_EXTENSION = join(folder, "extension", "extension.ts");
    const { migrations, tasks, workflows } = await loadExtension(env.FIELDGRAPH_EXTENSION);
    await installQueues(url, tasks, workflows);
    for (const file of readdirSync(migrations).sort())
      await runSql(url, read("extension", "migrations", file));
    await runSql(url, "call fg_private.settle_extension_tables()");
  }
  await load(url, rows);
  return { env, rows };
}

/** Each table's rows as SQL, from the parameters that `parameters` gives. They stay text, which keeps every digit. */
const stored = (n) => `(select unnest($${n + 1}::jsonb[]) -> 1 as row) stored`;
const parameters = (rows) => [...rows.values()];

/** As a restore would: with no trigger, and in one statement, at whose end the keys are checked. */
async function load(url, rows) {
  const tables = [...rows.keys()];
  const each = (statement) => runSql(url, tables.map(statement).join(";"));
  const generated = await runSql(
    url,
    "select attrelid::regclass || '.' || attname as name from pg_attribute where attgenerated <> ''",
  );
  const inserts = [...rows].map(([table, [line]], n) => {
    const columns = Object.keys(JSON.parse(line)[1])
      .filter((column) => !generated.some(({ name }) => name === `${table}.${column}`))
      .map((column) => `"${column}"`);
    return `t${n} as (
      insert into ${table} (${columns}) overriding system value
      select ${columns.map((column) => `r.${column}`)} from ${stored(n)}, jsonb_populate_record(null::${table}, stored.row) r
      on conflict do nothing)`;
  });
  await each((name) => `alter table ${name} disable trigger user`);
  await runSql(url, `with ${inserts.join(", ")} select`, parameters(rows));
  await each((name) => `alter table ${name} enable trigger user`);
  await runSql(
    url,
    "select setval(format('%I.%I', schemaname, sequencename), 1000000) from pg_sequences where schemaname = 'fg_private'",
  );
}

/** The stored rows that are gone, or of which a value differs. */
export function lostRows(server, rows) {
  // Each migration writes this table anew. A start forgets `moved_by`, which is a transaction of another server.
  const kept = new Map([...rows].filter(([table]) => table !== "fg_private.access_record"));
  const lost = [...kept.keys()].map(
    (table, n) => `(
      with present as materialized (select to_jsonb(t) as row from ${table} t)
      select '${table}' as table, stored.row from ${stored(n)}
      where not exists (select from present where present.row @> (stored.row - 'moved_by')))`,
  );
  return server.sql(lost.join(" union all "), parameters(kept));
}
