import type { z } from "zod";
import type { Sql } from "../database/pool.ts";
import type { Services } from "../services.ts";

export interface TaskContext {
  services: Services;
  signal: AbortSignal;
  /** One transaction under a request role, confined to the payload's `tenantId`. */
  transaction<T>(work: (sql: Sql) => Promise<T>): Promise<T>;
}

export interface Task<Payload = unknown> {
  name: string;
  /** Ids only: payloads are stored, listed and logged. */
  payload: z.ZodType<Payload>;
  retries?: number;
  timeoutSeconds?: number;
  concurrency?: number;
  run(payload: Payload, context: TaskContext): Promise<unknown>;
}

export function defineTask<Payload>(task: Task<Payload>): Task<Payload> {
  return task;
}
