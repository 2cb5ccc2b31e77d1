import { startServer } from "./server.ts";

/** A production server that also takes ad-hoc operations, so that a test can ask what it likes. */
export const startProduction = ({ env = {}, worker = false } = {}) =>
  startServer({ worker, env: { NODE_ENV: "production", FIELDGRAPH_ADHOC: "anyone", ...env } });

/** Counts the connections that a server takes from its pools while `work` runs. */
export async function connectionsUsed(server, work) {
  const { requests, owner } = server.services.database;
  let count = 0;
  const note = () => count++;
  for (const pool of [requests, owner]) pool.on("acquire", note);
  await work();
  for (const pool of [requests, owner]) pool.off("acquire", note);
  return count;
}
