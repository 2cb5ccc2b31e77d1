import { join } from "node:path";
import { PgBoss } from "pg-boss";
import { anonymous, systemCaller } from "../auth/caller.ts";
import { loadFolder } from "../package.ts";
import type { Services } from "../services.ts";
import type { Task } from "./define-task.ts";

const loadTasks = (): Promise<Task[]> => loadFolder<Task>(join(import.meta.dirname, "tasks"));

/** Part of migrating: installs pg-boss, and one queue for each task. */
export async function installQueues(ownerUrl: string): Promise<void> {
  const boss = new PgBoss({
    connectionString: ownerUrl,
    max: 1,
    supervise: false,
    schedule: false,
  });
  try {
    await boss.start();
    for (const task of await loadTasks()) {
      await boss.createQueue(task.name, {
        notify: true,
        retryLimit: task.retries ?? 10,
        retryBackoff: true,
        expireInSeconds: task.timeoutSeconds ?? 300,
      });
    }
  } finally {
    await boss.stop();
  }
}

export async function startWorker(services: Services): Promise<{ stop(): Promise<void> }> {
  const { database, log } = services;
  const boss = new PgBoss({
    connectionString: database.ownerUrl,
    max: 4,
    migrate: false,
    useListenNotify: true,
  });
  boss.on("error", (error) => log.error({ err: error }, "the task queue failed"));
  await boss.start();
  for (const task of await loadTasks()) {
    await boss.work<{ tenantId?: string }>(
      task.name,
      { localConcurrency: task.concurrency ?? 1, batchSize: 2, burstWhenBatchFull: true },
      async (jobs) => {
        for (const { data, signal } of jobs) {
          const caller = data.tenantId ? systemCaller(data.tenantId) : anonymous;
          await task.run(task.payload.parse(data), {
            services,
            signal,
            transaction: (work) => database.transaction(caller, work),
          });
        }
      },
    );
  }
  return { stop: () => boss.stop() };
}
