import cluster from "node:cluster";
import { setFlagsFromString } from "node:v8";
import { prepareDemo } from "./demo-login.ts";
import type { Running } from "./run.ts";
import type { OpenServices } from "./services.ts";

/** Loads the HTTP side only when it is run, which keeps the other commands quick to start. */
export async function runApi(services: OpenServices): Promise<Running> {
  // V8 would conclude from the start-up that much of what a request allocates lives long, and put
  // it where only a full collection frees it. That costs a quarter of a small request's time.
  setFlagsFromString("--no-allocation-site-pretenuring");
  // Left alone, V8 lets the heap grow to four times what is live before it collects.
  setFlagsFromString("--heap-growing-percent=50");
  const { startApi } = await import("../http/server.ts");
  const login = await prepareDemo(services);
  const api = await startApi(services);
  const isFirst = (cluster.worker?.id ?? 1) === 1;
  if (isFirst && (login || !services.config.production))
    console.log(`\nStart here: ${api.url}/\nGraphiQL:   ${api.url}/graphiql\n${login ?? ""}\n`);
  return api;
}
