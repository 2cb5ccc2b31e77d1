#!/usr/bin/env node
// Everything in bin/ is plain JavaScript without dependencies: it runs on Node 20, before any install.
import { fileURLToPath } from "node:url";
import { installMissing } from "./lib/install.js";
import { chooseNode } from "./lib/node-version.js";
import { endLike, fail, runChild, stopWithParent } from "./lib/processes.js";

const launcherPid = Number(process.env.LAUNCHED_BY_FIELDGRAPH);
delete process.env.LAUNCHED_BY_FIELDGRAPH;

if (launcherPid) {
  stopWithParent(launcherPid);
  await run();
} else {
  if (process.env.npm_lifecycle_script?.includes("bin/fieldgraph.js")) stopWithParent(process.ppid);
  const node = await installMissing({ needsDev: false }).then(chooseNode).catch(fail);
  if (node === process.execPath) {
    await run();
  } else {
    const args = [...process.execArgv, fileURLToPath(import.meta.url), ...process.argv.slice(2)];
    const env = { ...process.env, LAUNCHED_BY_FIELDGRAPH: String(process.pid) };
    endLike(await runChild(node, args, { env, stdio: "inherit" }).ended.catch(fail));
  }
}

async function run() {
  await import("./lib/typescript.js");
  await import("../src/cli/main.ts");
}
