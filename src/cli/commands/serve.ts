import type { Command } from "commander";
import { runApi } from "../api.ts";
import { runUntilStopped } from "../run.ts";

export default function serve(program: Command): void {
  program
    .command("serve")
    .description("run the API alone")
    .action(() => runUntilStopped(runApi));
}
