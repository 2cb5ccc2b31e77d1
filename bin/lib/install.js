import fs from "node:fs";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { endLike, runChild } from "./processes.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
/** The log level undoes the silence of `npm run -s`. */
const NPM_FLAGS = ["--include=optional", "--no-audit", "--no-fund", "--loglevel=error"];
/** Stays behind if npm is killed while it adds packages, some of which may then be half there. */
const ADDING = path.join(ROOT, "node_modules/.adding");
/** An older claim is from before a reboot, and its pid now belongs to something else. */
const MAX_CLAIM_AGE_MS = 15 * 60_000;

/**
 * In a checkout, installs the locked packages unless they are there. Only the tests need the
 * development packages, so those come when somebody first runs the tests, and stay from then on.
 * @param {{ needsDev: boolean }} options
 * @returns {Promise<void>}
 */
export async function installMissing({ needsDev }) {
  const wanted = readPackages("package-lock.json");
  const modules = fs.lstatSync(path.join(ROOT, "node_modules"), { throwIfNoEntry: false });
  // An installed copy has no lock file, and linked packages belong to another checkout.
  if (!wanted || modules?.isSymbolicLink() || isInstalled(wanted, needsDev)) return;

  await waitForTurn();
  const ending = isInstalled(wanted, needsDev) ? undefined : await install(wanted, needsDev);
  withdraw(process.pid);
  if (ending?.signal) endLike(ending);
  if (ending?.code) throw new Error(`npm failed in ${ROOT}: its messages are above.`);
}

/** @returns {Record<string, { version?: string, dev?: true, optional?: true, devOptional?: true }> | undefined} */
function readPackages(/** @type {string} */ name) {
  try {
    return JSON.parse(fs.readFileSync(path.join(ROOT, name), "utf8")).packages;
  } catch {
    return undefined;
  }
}

/** npm writes its own list last of all, so an interrupted install has none. */
function isInstalled(/** @type {object} */ wanted, /** @type {boolean} */ needsDev) {
  const present = readPackages("node_modules/.package-lock.json");
  if (!present || (needsDev && fs.existsSync(ADDING))) return false;
  return Object.entries(wanted).every(([place, { version, dev, optional, devOptional }]) => {
    if (place === "" || (dev && !needsDev)) return true;
    if (!present[place]) return optional || (devOptional && !needsDev);
    return present[place].version === version && fs.existsSync(path.join(ROOT, place));
  });
}

async function install(/** @type {object} */ wanted, /** @type {boolean} */ needsDev) {
  // `npm ci` begins by emptying node_modules, from which a server may be running.
  if (isInstalled(wanted, false) && !fs.existsSync(ADDING)) {
    fs.writeFileSync(ADDING, "");
    const ending = await runNpm(["install", "--no-save", "--include=dev"]);
    if (!ending.signal) fs.rmSync(ADDING, { force: true });
    return ending;
  }
  const hasDev = Object.entries(wanted).some(
    ([place, { dev }]) => dev && fs.existsSync(path.join(ROOT, place, "package.json")),
  );
  return runNpm(["ci", needsDev || hasDev ? "--include=dev" : "--omit=dev"]);
}

async function runNpm(/** @type {string[]} */ args) {
  console.error("Installing dependencies...");
  // Standard output is the command's own.
  const npm = runChild("npm", [...args, ...NPM_FLAGS], {
    cwd: ROOT,
    stdio: ["ignore", process.stderr, process.stderr],
  });
  // npm would go on installing if we were killed.
  if (npm.pid) claim(npm.pid);
  try {
    return await npm.ended;
  } finally {
    withdraw(npm.pid);
  }
}

/** Each process claims, then looks for rivals, so two never both find themselves alone. */
async function waitForTurn() {
  for (let attempt = 0; ; attempt++) {
    claim(process.pid);
    const rival = findRival();
    if (!rival) return;
    withdraw(process.pid);
    if (attempt === 5) console.error(`Waiting for process ${rival} to finish installing...`);
    await delay(100 + Math.random() * 200);
  }
}

/** @returns {number | undefined} */
function findRival() {
  for (const name of fs.readdirSync(ROOT)) {
    const pid = Number(/^\.install-(\d+)\.lock$/.exec(name)?.[1]);
    if (!pid || pid === process.pid) continue;
    const claimedAt = fs.statSync(claimFile(pid), { throwIfNoEntry: false })?.mtimeMs;
    if (claimedAt === undefined) continue;
    if (isAlive(pid) && Date.now() - claimedAt < MAX_CLAIM_AGE_MS) return pid;
    withdraw(pid);
  }
  return undefined;
}

function isAlive(/** @type {number} */ pid) {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return error.code === "EPERM";
  }
}

function claimFile(/** @type {number} */ pid) {
  return path.join(ROOT, `.install-${pid}.lock`);
}

function claim(/** @type {number} */ pid) {
  try {
    fs.writeFileSync(claimFile(pid), "");
  } catch (error) {
    throw new Error(`Dependencies are missing, and ${ROOT} cannot be written (${error.code}).`);
  }
}

function withdraw(/** @type {number} */ pid) {
  fs.rmSync(claimFile(pid), { force: true });
}
