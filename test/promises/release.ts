import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { Command } from "commander";
import express from "express";
import * as operations from "../../src/client/generated/operations.ts";
import * as client from "../../src/client/index.ts";
import { createEngine } from "../../src/graphql/engine.ts";
import { sha256 } from "../../src/graphql/operation-files.ts";
import { addAllRoutes } from "../../src/http/add-routes.ts";
import * as entryPoint from "../../src/index.ts";
import { variables } from "../../src/platform/config.ts";
import { loadFolder, packagePath } from "../../src/platform/package.ts";
import { createGate } from "../../src/platform/routes/gate.ts";

/** The key of the sample data's sealed secrets. It guards nothing. */
export const sampleKey = "sample data key, which guards nothing";

const digests = (folder) =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true })
      .filter((name) => /\.\w+$/.test(name))
      .sort()
      .map((name) => [name, sha256(readFileSync(join(folder, name), "utf8"))]),
  );

function flagsOf(command, path = []) {
  const name = [...path, command.name()];
  return [
    name.join(" "),
    ...command.options.map(({ long }) => [...name, long].join(" ")),
    ...command.commands.flatMap((inner) => flagsOf(inner, name)),
  ];
}

/** GraphiQL's files and the dashboard's pages are for a browser, and not for programs. */
const ownRoute = /^\/(graphiql\/|admin\/tasks)/;

async function routesOf(services) {
  const app = express();
  const context = {
    services,
    engine: await createEngine(services),
    gate: createGate(services),
    server: createServer(),
    draining: new AbortController().signal,
  };
  // Metrics can be registered only once, and the running server has them.
  services.metrics.clear();
  await addAllRoutes(app, context);
  return app.router.stack
    .filter(({ route }) => route && !ownRoute.test(route.path) && !route.path.includes("*rest"))
    .flatMap(({ route }) =>
      ["get", "post", "put", "patch", "delete"]
        .filter((method) => route.methods[method])
        .map((method) => `${method.toUpperCase()} ${route.path}`),
    );
}

/** What a team's SQL may use: each column and routine of fg_extend. */
export async function keptSql({ database }) {
  const { rows } = await database.owner.query(`
    select format('%s.%s %s', oid::regclass, attname, format_type(atttypid, atttypmod)) collate "C" as text
    from pg_class join pg_attribute on attrelid = oid
    where relnamespace = 'fg_extend'::regnamespace and attnum > 0 and not attisdropped
    union all
    select format('%s(%s)', oid::regproc, pg_get_function_arguments(oid)) || coalesce(' ' || pg_get_function_result(oid), '')
    from pg_proc where pronamespace = 'fg_extend'::regnamespace
    order by 1`);
  return rows.map(({ text }) => text);
}

/** The types that a module exports, which it has no trace of once it runs. */
function typesOf(...path) {
  const text = readFileSync(packagePath("src", ...path), "utf8");
  const listed = [...text.matchAll(/^export (type )?\{([^}]*)\}/gm)].flatMap(([, all, names]) =>
    names.split(",").filter((name) => all || /^\s*type /.test(name)),
  );
  const declared = text.match(/(?<=^export (?:type|interface) )\w+/gm) ?? [];
  return [...listed, ...declared].flatMap((name) => name.match(/\w+(?=\s*$)/) ?? []);
}

/** What `fieldgraph/client` exports, and what a client and its state have. */
async function clientNames() {
  const sample = client.createClient({ url: "http://127.0.0.1:1", store: client.memoryStore() });
  await sample.ready;
  sample.close();
  return [
    ...Object.keys(client),
    ...typesOf("client", "index.ts").map((name) => `type ${name}`),
    ...Object.keys(sample).map((name) => `client.${name}`),
    ...Object.keys(sample.state).map((name) => `client.state.${name}`),
  ];
}

/** All that a program can depend on, beside the GraphQL schema. */
export async function currentManifest({ services }) {
  const program = new Command("fieldgraph");
  for (const addCommand of await loadFolder(packagePath("src", "cli", "commands")))
    addCommand(program);
  return {
    migrations: digests(packagePath("db", "committed")),
    operations: digests(packagePath("operations")),
    variables: Object.keys(variables.shape),
    exports: Object.keys(entryPoint),
    types: typesOf("public.d.ts"),
    entryPoints: Object.keys(JSON.parse(readFileSync(packagePath("package.json"), "utf8")).exports),
    client: await clientNames(),
    clientOperations: Object.entries(operations).map(([name, { hash }]) => `${name} ${hash}`),
    sql: await keptSql(services),
    commands: flagsOf(program),
    routes: [...new Set(await routesOf(services))],
  };
}

/**
 * Our own tables, an extension's, and the one of pg-boss that holds work. Left out are those that only lend their
 * columns to others, and those that the migrations fill.
 */
export const storedTables = `
  select format('%I.%I', schemaname, tablename) as name from pg_tables
  where schemaname in ('fg', 'fg_private', 'public')
    and tablename not in ('any_row', 'tenant_row', 'search_entry',
      'installation', 'synced_table', 'confinement_rule', 'extension_table')
    or (schemaname, tablename) = ('pgboss', 'job')
  order by 1`;
