import type pg from "pg";
import type { Logger } from "pino";
import type { Config } from "../config.ts";
import { type Adaptor, createAdaptor } from "./adaptor.ts";
import { createPool } from "./pool.ts";

export interface Database extends Adaptor {
  /** The login role's pool. It can do nothing until the adaptor gives it a request role. */
  requests: pg.Pool;
  /** The owner's pool, which bypasses row-level security: for `fg_private` and the task queue only. */
  owner: pg.Pool;
  ownerUrl: string;
  close(): Promise<void>;
}

export function openDatabase(
  urls: { owner: string; login: string },
  config: Config,
  log: Logger,
): Database {
  const requests = createPool(
    { connectionString: urls.login, max: config.poolSize, pipeline: true },
    log,
  );
  const owner = createPool({ connectionString: urls.owner, max: config.poolSize }, log);
  return {
    ...createAdaptor(requests, { statementMs: config.limits.statementMs, signup: config.signup }),
    requests,
    owner,
    ownerUrl: urls.owner,
    async close() {
      await Promise.all([requests.end(), owner.end()]);
    },
  };
}
