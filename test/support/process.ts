import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { ROOT, start } from "../process/harness.ts";

/** Runs the command in a process of its own, which ends with the test. */
export const fieldgraph = (args, env) =>
  start(process.execPath, [join(ROOT, "bin/fieldgraph.js"), ...args], { env });

/** Starts `serve` or `start`, and waits until it listens. */
export async function launch(args, env) {
  const running = fieldgraph(args, env);
  const [, url] = await running.printed(/"url":"([^"]+)","msg":"listening"/);
  return { ...running, url };
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return String(port);
}
