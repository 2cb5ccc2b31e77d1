// npm runs this in a checkout, and before it packs one or a git URL. It builds the client into dist/,
// since a team's Node, bundler and compiler take no TypeScript from node_modules.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { installMissing, ROOT } from "./lib/install.js";
import { fail } from "./lib/processes.js";

const { env } = process;
const compiler = path.join(ROOT, "node_modules/typescript/bin/tsc");
const settings = path.join(ROOT, "tsconfig.client.json");

try {
  const wasLinked = undoGlobalLink();
  if (wasLinked || ["pack", "publish"].includes(env.npm_command)) {
    await installMissing({ needsDev: true });
  }
  // An install without the compiler only serves, and the server bundles the client from its source.
  if (fs.existsSync(compiler) && fs.existsSync(settings)) {
    fs.rmSync(path.join(ROOT, "dist"), { recursive: true, force: true });
    execFileSync(process.execPath, [compiler, "-p", settings], {
      stdio: ["ignore", process.stderr, process.stderr],
    });
  }
} catch (error) {
  fail(error);
}

/**
 * To prepare a git URL, npm runs `npm install` in a temporary clone. Under `--global` that inherits the
 * flag, so it installs no dependencies and puts a link to the clone where the package is to go. This
 * puts the empty folder back. Nothing is in it yet, because npm unpacks a package that has
 * `bundleDependencies` before any other, which is why package.json has them.
 * @returns {boolean}
 */
function undoGlobalLink() {
  if (!env._PACOTE_NO_PREPARE_) return false;
  const place = path.join(env.npm_config_global_prefix ?? "", "lib/node_modules/fieldgraph");
  const isLink = fs.lstatSync(place, { throwIfNoEntry: false })?.isSymbolicLink();
  if (!isLink || path.resolve(path.dirname(place), fs.readlinkSync(place)) !== path.resolve(ROOT)) {
    return false;
  }
  fs.unlinkSync(place);
  fs.mkdirSync(place);
  Object.assign(env, {
    npm_config_global: "false",
    npm_config_location: "project",
    npm_config_ignore_scripts: "true",
  });
  return true;
}
