import type { Running } from "./run.ts";
import type { OpenServices } from "./services.ts";

/** Loads the HTTP side only when it is run, which keeps the other commands quick to start. */
export async function runApi(services: OpenServices): Promise<Running> {
  const { startApi } = await import("../http/server.ts");
  const api = await startApi(services);
  if (!services.config.production) console.log(`\nGraphiQL: ${api.url}/graphiql\n`);
  return api;
}
