import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";

const MINIMUM_MAJOR = 24;

/**
 * The Node to run on: this one, unless the optional `node` package brings a newer one.
 * @returns {string}
 */
export function chooseNode() {
  const running = process.versions.node;
  const packaged = findPackagedNode();
  if (packaged?.version.localeCompare(running, "en", { numeric: true }) > 0) return packaged.file;
  if (Number.parseInt(running, 10) >= MINIMUM_MAJOR) return process.execPath;
  throw new Error(
    `Node ${running} is too old and the optional package "node" is missing: install Node ${MINIMUM_MAJOR}, or install again with optional packages and their scripts allowed.`,
  );
}

/** @returns {{ version: string, file: string } | undefined} */
function findPackagedNode() {
  const require = createRequire(import.meta.url);
  try {
    const manifest = require.resolve("node/package.json");
    const { version, bin } = require(manifest);
    const file = path.join(path.dirname(manifest), bin.node);
    // The package's install script fetches the program, and may not have been allowed to run.
    return fs.existsSync(file) ? { version, file } : undefined;
  } catch {
    return undefined;
  }
}
