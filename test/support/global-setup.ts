import { execFileSync } from "node:child_process";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { openCluster } from "./cluster.ts";
import { createTemplate, runSql } from "./database.ts";
import { refuseProviders } from "./no-providers.ts";

// Provides one migrated template, which each test file clones. TEST_DATABASE_URL names another server to use.
export default async function setup(project, serverUrl = process.env.TEST_DATABASE_URL) {
  process.env.GRAPHILE_ENV = "production";
  // What imports "fieldgraph/client" gets its build, which may be older than its source.
  execFileSync(process.execPath, [join(import.meta.dirname, "../../bin/prepare.js")]);
  const stopRefusing = await refuseProviders();
  const tearDown = await (serverUrl ? useServer(project, serverUrl) : useEmbedded(project)).catch(
    after(stopRefusing),
  );
  return () => tearDown().finally(stopRefusing);
}

async function useServer(project, serverUrl) {
  const template = `fg_template_${process.pid}_${project.name}`;
  const drop = () => runSql(serverUrl, `drop database if exists ${template}`);
  await createTemplate(serverUrl, template).catch(after(drop));
  project.provide("postgres", { serverUrl, template });
  return drop;
}

async function useEmbedded(project) {
  const template = "fg_template";
  const dataDir = await mkdtemp(join(tmpdir(), "fieldgraph-test-"));
  const remove = () => rm(dataDir, { recursive: true, force: true });
  const { url, close } = await openCluster(dataDir, template).catch(after(remove));
  project.provide("postgres", { serverUrl: url, template });
  return () => close().finally(remove);
}

/** A handler for `catch` that cleans up, and lets the error through. */
const after = (cleanUp) => async (error) => {
  await cleanUp();
  throw error;
};
