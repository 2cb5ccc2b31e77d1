import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { Logger, run, runMigrations } from "graphile-worker";
import { z } from "zod";
import { defineTask, type Task } from "../src/platform/tasks/define-task.ts";
import { startWorker } from "../src/worker/runtime.ts";
import { type Backlog, measureBacklog, measureIdle } from "./backlog.ts";
import { openDataset } from "./data.ts";
import { alternate, median, percentile, type Ratio, ratio, rounded } from "./statistics.ts";

export interface TaskFigures {
  perSecond: Record<
    "fieldgraph" | "fieldgraphKeeping" | "fieldgraphAtDefaults" | "graphile" | "graphileBatched",
    number
  >;
  vsDefault: Ratio;
  vsBatched: Ratio;
  /** As `vsBatched`, but ours keeps each finished task's row, as it does by default. */
  keepingVsBatched: Ratio;
  atDefaults: Ratio;
  latencyMs: { median: number; p95: number };
  backlogs: Backlog[];
  idleStatementsPerSecond: number;
}

/** What graphile-worker's own performance test uses. */
const peerConcurrency = 24;
/** Neither side gains much from more: it is our concurrency, and the size of graphile-worker's local queue. */
const tunedConcurrency = 4000;
type Tuning = Pick<Task, "concurrency" | "retentionDays">;

/** Each side's worker runs in this process, alone and on a backlog that is committed at once. */
export async function measureTasks(rounds: number, backlogSizes: number[]): Promise<TaskFigures> {
  await using resources = new AsyncDisposableStack();
  const data = await openDataset(2, resources);
  const connectionString = data.env.DATABASE_URL;
  const logger = new Logger(() => () => {});
  await runMigrations({ connectionString, logger });
  let onRun: (n: number) => void = () => {};

  /** From the commit until the database holds no unfinished task. Each must have run once. */
  async function drain(count: number, enqueue: string, unfinished: string): Promise<number> {
    const seen: number[] = [];
    const { promise: allRan, resolve } = Promise.withResolvers<void>();
    onRun = (n) => {
      if (seen.push(n) === count) resolve();
    };
    await data.rows(enqueue, [count]);
    const start = performance.now();
    await allRan;
    while ((await data.rows(`${unfinished} limit 1`)).length > 0) await sleep(5);
    const perSecond = (count / (performance.now() - start)) * 1000;
    assert.deepEqual([seen.length, new Set(seen).size], [count, count]);
    return perSecond;
  }

  async function withOurs<T>(tuning: Tuning, work: () => Promise<T>): Promise<T> {
    const empty = defineTask({
      name: "empty",
      payload: z.object({ n: z.int() }),
      ...tuning,
      run: async ({ n }) => onRun(n),
    });
    const worker = await startWorker(data.services, { tasks: [empty as Task], queues: ["empty"] });
    return work().finally(() => worker.stop());
  }

  const enqueueOurs =
    "select count(fg_private.enqueue('empty', jsonb_build_object('n', n))::text) from generate_series(1, $1) n";
  async function ours(tuning: Tuning, count: number): Promise<number> {
    await data.rows("delete from pgboss.job where name = 'empty'");
    await data.rows("vacuum pgboss.job");
    return withOurs(tuning, () =>
      drain(
        count,
        enqueueOurs,
        "select from pgboss.job where name = 'empty' and state < 'completed'",
      ),
    );
  }

  async function theirs(count: number, batching: GraphileConfig.WorkerOptions): Promise<number> {
    await data.rows("vacuum graphile_worker._private_jobs");
    const runner = await run({
      logger,
      noHandleSignals: true,
      taskList: { empty: async (payload) => onRun((payload as { n: number }).n) },
      preset: {
        worker: {
          connectionString,
          concurrentJobs: peerConcurrency,
          maxPoolSize: peerConcurrency + 1,
          ...batching,
        },
      },
    });
    return drain(
      count,
      `select count(*) from graphile_worker.add_jobs(array(
         select ('empty', json_build_object('n', n), null, null, null, null, null, null)::graphile_worker.job_spec
         from generate_series(1, $1) n))`,
      "select from graphile_worker._private_jobs",
    ).finally(() => runner.stop());
  }

  const rates = await alternate(rounds, {
    fieldgraphKeeping: () => ours({ concurrency: tunedConcurrency }, 20_000),
    graphileBatched: () =>
      theirs(20_000, {
        localQueue: { size: tunedConcurrency },
        completeJobBatchDelay: 0,
        failJobBatchDelay: 0,
      }),
    fieldgraph: () => ours({ concurrency: tunedConcurrency, retentionDays: 0 }, 20_000),
    graphile: () => theirs(4000, {}),
    fieldgraphAtDefaults: () => ours({ concurrency: peerConcurrency }, 4000),
  });

  const latencies = await withOurs({}, async () => {
    const times: number[] = [];
    for (let sample = 0; sample < 200; sample++) {
      await using stack = new AsyncDisposableStack();
      const client = stack.adopt(await data.services.database.owner.connect(), (held) =>
        held.release(),
      );
      const started = new Promise<number>((resolve) => {
        onRun = () => resolve(performance.now());
      });
      await client.query("begin");
      await client.query(enqueueOurs, [1]);
      const committing = performance.now();
      await client.query("commit");
      times.push((await started) - committing);
      // Lets the worker fall idle, so that the next task has to wake it.
      await sleep(20);
    }
    return times;
  });

  const backlogs: Backlog[] = [];
  for (const size of backlogSizes)
    backlogs.push(await measureBacklog(data, size, tunedConcurrency));

  const middle = Object.entries(rates).map(([side, each]) => [side, rounded(median(each))]);
  return {
    perSecond: Object.fromEntries(middle),
    vsDefault: ratio(rates.fieldgraph, rates.graphile),
    vsBatched: ratio(rates.fieldgraph, rates.graphileBatched),
    keepingVsBatched: ratio(rates.fieldgraphKeeping, rates.graphileBatched),
    atDefaults: ratio(rates.fieldgraphAtDefaults, rates.graphile),
    latencyMs: { median: rounded(median(latencies)), p95: rounded(percentile(latencies, 0.95)) },
    backlogs,
    idleStatementsPerSecond: await measureIdle(data),
  };
}
