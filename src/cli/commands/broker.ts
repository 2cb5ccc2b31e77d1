import type { Command } from "commander";
import { withServices } from "../services.ts";

export default function broker(program: Command): void {
  const group = program
    .command("broker")
    .description("manage publishing to RabbitMQ, which AMQP_URL switches on");
  group
    .command("status")
    .description("say whether changes are published")
    .action(() =>
      withServices(async ({ database }) => {
        const { rows } = await database.owner.query("select on_since from fg_private.broker");
        console.log(
          rows[0]
            ? `Publishing is on, since ${rows[0].on_since.toISOString()}.`
            : "Publishing is off.",
        );
      }),
    );
  group
    .command("off")
    .description("stop publishing, and give up the changes that wait for the broker")
    .action(() =>
      withServices(async ({ config, database }) => {
        if (config.amqpUrl)
          throw new Error(
            "Remove AMQP_URL from every process first: each start with it switches publishing on.",
          );
        const { rows } = await database.owner.query(
          "select fg_private.switch_broker_off() as count",
        );
        console.log(
          `Publishing is off. Transactions whose changes were given up: ${rows[0].count}.`,
        );
      }),
    );
}
