import { spawn } from "node:child_process";
import { once } from "node:events";
import os from "node:os";

/** @typedef {{ code: number | null, signal: NodeJS.Signals | null }} Ending */

const FORWARDED = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR2"];

/**
 * Starts a program that receives our signals for as long as it runs.
 * @param {string} command
 * @param {string[]} args
 * @param {import("node:child_process").SpawnOptions} options
 * @returns {{ pid: number | undefined, ended: Promise<Ending> }}
 */
export function runChild(command, args, options) {
  const forward = (signal) => child.kill(signal);
  for (const signal of FORWARDED) process.on(signal, forward);
  const child = spawn(command, args, options);
  const ended = once(child, "exit")
    .then(([code, signal]) => ({ code, signal }))
    .finally(() => {
      for (const signal of FORWARDED) process.off(signal, forward);
    });
  return { pid: child.pid, ended };
}

/**
 * Ends this process the way a child ended.
 * @param {Ending} ending
 * @returns {never}
 */
export function endLike({ code, signal }) {
  if (signal) process.kill(process.pid, signal);
  // A container's first process survives its own signals.
  process.exit(signal ? 128 + os.constants.signals[signal] : code);
}

/**
 * A parent that gets `kill -9` forwards nothing, and we would go on holding the port.
 * @param {number} pid
 */
export function stopWithParent(pid) {
  const timer = setInterval(() => {
    if (process.ppid === pid) return;
    clearInterval(timer);
    process.kill(process.pid, "SIGTERM");
  }, 100).unref();
}

/**
 * @param {Error} error
 * @returns {never}
 */
export function fail(error) {
  console.error(`fieldgraph: ${error.message}`);
  process.exit(1);
}
