import type { Command } from "commander";
import { startWorker } from "../../worker/runtime.ts";
import { runUntilStopped } from "../run.ts";

export default function worker(program: Command): void {
  program
    .command("worker")
    .description("run background tasks alone")
    .action(() => runUntilStopped(startWorker));
}
