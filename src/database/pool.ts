import pg from "pg";
import type { Logger } from "pino";
import { ApiError } from "../errors.ts";

/** Something that runs statements: a pool, a transaction, or a caller's reads. */
export interface Sql {
  query<Row extends pg.QueryResultRow = Record<string, unknown>>(
    statement: string | pg.QueryConfig,
    values?: unknown[],
  ): Promise<pg.QueryResult<Row>>;
}

/** Past this many waiters for each connection, a request is refused rather than queued. */
const waitersPerConnection = 50;

export function createPool(options: pg.PoolConfig, log: Logger): pg.Pool {
  const pool = new pg.Pool({
    application_name: "fieldgraph",
    connectionTimeoutMillis: 5000,
    idleTimeoutMillis: 60_000,
    keepAlive: true,
    ...options,
  });
  pool.on("error", (error) => {
    if (!pool.ending) log.warn({ err: error }, "an idle database connection was lost");
  });
  // A connection in use reports its loss to its statement too; without a listener it would also throw.
  pool.on("connect", (client) => client.on("error", () => {}));
  return pool;
}

export async function checkOut(pool: pg.Pool): Promise<pg.PoolClient> {
  if (pool.waitingCount >= pool.options.max * waitersPerConnection) {
    throw new ApiError("UNAVAILABLE", "The server is overloaded. Try again shortly.");
  }
  try {
    return await pool.connect();
  } catch (error) {
    throw unavailable(error);
  }
}

export function unavailable(cause: unknown): ApiError {
  return new ApiError(
    "UNAVAILABLE",
    "The database is not available. Try again shortly.",
    {},
    { cause },
  );
}
