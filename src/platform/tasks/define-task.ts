import { randomUUID } from "node:crypto";
import { z } from "zod";
import type { Config } from "../config.ts";
import type { Sql } from "../database/pool.ts";
import type { Services } from "../services.ts";

export interface TaskContext {
  /** The same on every attempt, and after a redrive. */
  id: string;
  /** Counts from 1. */
  attempt: number;
  /** For a task with a `schedule`: the instant that this run stands for, however late it is. */
  scheduledFor?: Date;
  services: Services;
  /** Aborts when the task runs out of time, is cancelled, or outlasts its worker's drain. */
  signal: AbortSignal;
  /**
   * One transaction under a request role, confined to the payload's `tenantId`. It rolls back if
   * the signal has aborted.
   */
  transaction<T>(work: (sql: Sql) => Promise<T>): Promise<T>;
}

type Fields<Payload> = unknown extends Payload ? string[] : (keyof Payload & string)[];

/** docs/tasks.md describes the settings. */
export interface Task<Payload = unknown> extends Partial<Settings> {
  name: string;
  /** Ids only: payloads are stored, listed and logged. */
  payload: z.ZodType<Payload>;
  /** While a task with equal values in these fields waits, another is not added. */
  deduplicateBy?: Fields<NoInfer<Payload>>;
  /** Tasks with equal values in these fields run one at a time, in the order of their enqueueing. */
  orderBy?: Fields<NoInfer<Payload>>;
  /** A cron expression or an RRULE. The payload is `{}`, or with `eachTenant` one `{ tenantId }` a company. */
  schedule?: { rule: string; timeZone?: string; eachTenant?: boolean };
  /** A worker for which this is false leaves the task to other workers. */
  runsIf?(config: Config): boolean;
  /** What it returns is kept as the task's output. */
  run(payload: Payload, context: TaskContext): Promise<unknown>;
}

const settings = z.object({
  priority: z.int().min(-1000).max(1000).default(0),
  retries: z.int32().min(0).default(10),
  /** The first wait is from this to twice this, and each further one doubles. */
  backoffSeconds: z.int32().min(1).default(2),
  maxBackoffSeconds: z.int32().min(1).default(3600),
  timeoutSeconds: z.int().min(1).max(82_800).default(300),
  /** How many run at once in one worker. */
  concurrency: z.int().min(1).max(10_000).default(4),
  /** How much of a worker's capacity it takes while it runs. */
  cost: z.int().min(1).max(1_000_000).default(1),
  /** How long a finished task is kept. With 0, one that completes is deleted at once. */
  retentionDays: z.int().min(0).max(3650).default(7),
});
export type Settings = z.infer<typeof settings>;

/** The task's settings with their defaults. Throws for a definition that cannot work. */
export function settingsOf(task: Task): Settings {
  const refuse = (problem: string): never => {
    throw new Error(`The task ${task.name} is not valid: ${problem}.`);
  };
  if (!/^[a-z][\w-]{0,99}$/.test(task.name))
    refuse("a name starts with a letter and has only letters, digits, - and _");
  if (task.deduplicateBy && task.orderBy) refuse("it takes deduplicateBy or orderBy, not both");
  const scheduled = task.schedule?.eachTenant ? { tenantId: randomUUID() } : {};
  if (task.schedule && !task.payload.safeParse(scheduled).success)
    refuse("a schedule gives the payload {}, or { tenantId } with eachTenant");
  const { data, error } = settings.safeParse(task);
  return data ?? refuse(`${error.issues[0]?.path.join(".")}: ${error.issues[0]?.message}`);
}

const otherKeys: Record<Exclude<keyof Task, keyof Settings>, true> = {
  name: true,
  payload: true,
  deduplicateBy: true,
  orderBy: true,
  schedule: true,
  runsIf: true,
  run: true,
};

/** Keys that mean nothing, such as a misspelt setting. They are no error, since 0.1.0 accepted them. */
export function unknownKeysOf(task: Task): string[] {
  return [
    ...Object.keys(task).filter((key) => !(key in settings.shape || key in otherKeys)),
    ...Object.keys(task.schedule ?? {})
      .filter((key) => !["rule", "timeZone", "eachTenant"].includes(key))
      .map((key) => `schedule.${key}`),
  ];
}

export function defineTask<Payload>(task: Task<Payload>): Task<Payload> {
  settingsOf(task as Task);
  return task;
}

/** Sends the task to the dead letters at once: for a failure that no retry can mend. */
export class PermanentError extends Error {
  override name = "PermanentError";
}
