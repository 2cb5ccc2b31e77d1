import type { Command } from "commander";
import { startWorker } from "../../worker/runtime.ts";
import { runApi } from "../api.ts";
import { inProcesses, processesOption } from "../processes.ts";
import { runUntilStopped } from "../run.ts";

export default function start(program: Command): void {
  program
    .command("start")
    .description("run the API and a worker in one process")
    .addOption(processesOption())
    .action(({ processes }: { processes: number }) =>
      inProcesses(processes, () => runUntilStopped(startWorker, runApi)),
    );
}
