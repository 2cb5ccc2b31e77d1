import type { Command } from "commander";
import { runApi } from "../api.ts";
import { inProcesses, processesOption } from "../processes.ts";
import { runUntilStopped } from "../run.ts";

export default function serve(program: Command): void {
  program
    .command("serve")
    .description("run the API alone")
    .addOption(processesOption())
    .action(({ processes }: { processes: number }) =>
      inProcesses(processes, () => runUntilStopped(runApi)),
    );
}
