import { expect, test } from "vitest";
import { installQueues } from "../../src/worker/runtime.ts";
import { startServer } from "../support/server.ts";
import { task, work } from "./support.ts";

test("a slow fetch tells Postgres's planner about the backlog", async () => {
  const server = await startServer();
  const burst = task("burst", async () => {});
  await installQueues(server.env.DATABASE_URL, [burst]);
  await server.sql(`
    alter table pgboss.job_common set (autovacuum_enabled = off);
    analyze pgboss.job_common;
    select fg_private.enqueue('burst', '{}') from generate_series(1, 8);
    create function public.dawdle() returns trigger language plpgsql as 'begin perform pg_sleep(0.2); return new; end';
    create trigger dawdle before update on pgboss.job_common for each row execute function public.dawdle()`);
  const commonQueues = async () =>
    (
      await server.sql(
        "select most_common_vals::text as names from pg_stats where tablename = 'job_common' and attname = 'name'",
      )
    )[0]?.names;
  expect(await commonQueues()).toBeUndefined();
  await work(server, burst);
  await expect.poll(commonQueues).toContain("burst");
});
