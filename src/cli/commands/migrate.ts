import type { Command } from "commander";
import { withServices } from "../services.ts";

export default function migrate(program: Command): void {
  program
    .command("migrate")
    .description(
      "bring the database up to date, as each command that opens it does first, and stop",
    )
    .action(() => withServices(async () => console.log("The database is up to date.")));
}
