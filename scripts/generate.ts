// Rewrites the generated files: db/committed from db/fixtures, schema.graphql from a new database, and
// src/client/generated from that and operations/. `--migrations-only` and `--client-only` do one part.
import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { packagePath } from "../src/platform/package.ts";
import { buildMigrations } from "./migrations.ts";

async function replaceFolder(folder: string, files: Iterable<[string, string]>): Promise<void> {
  await rm(folder, { recursive: true, force: true });
  await mkdir(folder, { recursive: true });
  for (const [file, text] of files) await writeFile(join(folder, file), text);
}

async function writeSchema(): Promise<void> {
  process.env.GRAPHILE_ENV = "production";
  const { createLog } = await import("../src/cli/log.ts");
  const { openServices } = await import("../src/cli/services.ts");
  const { parseConfig } = await import("../src/platform/config.ts");
  const { buildSchema, printSchemaFile } = await import("../src/graphql/schema.ts");
  const dataDir = await mkdtemp(join(tmpdir(), "fieldgraph-"));
  try {
    const services = await openServices(
      parseConfig({ FIELDGRAPH_DATA_DIR: dataDir }),
      createLog("warn", process.stderr),
    );
    try {
      await writeFile(
        packagePath("schema.graphql"),
        printSchemaFile((await buildSchema(services)).schema),
      );
    } finally {
      await services.close();
    }
  } finally {
    await rm(dataDir, { recursive: true, force: true });
  }
}

const migrationsOnly = process.argv.includes("--migrations-only");
const clientOnly = process.argv.includes("--client-only");
if (!clientOnly) await replaceFolder(packagePath("db", "committed"), await buildMigrations());
if (!clientOnly && !migrationsOnly) await writeSchema();
if (!migrationsOnly) {
  const { buildClient } = await import("./client.ts");
  await replaceFolder(packagePath("src", "client", "generated"), await buildClient());
}
