import pg from "pg";
import { unavailable } from "./pool.ts";

/** A prepared statement's name, and its values. */
interface Bound {
  statement: string;
  values: string[];
}

type Callback = (error: Error | null, result: pg.QueryResult) => void;

// The parts of pg's `Connection` and `Query` that its types leave out.
interface Wire {
  parsedStatements: Record<string, string | undefined>;
  bind(message: Bound): void;
  execute(): void;
}
const Query = pg.Query as unknown as new (
  config: pg.QueryConfig,
  callback: Callback,
) => pg.Submittable & {
  prepare(wire: Wire): void;
  handleDataRow(message: unknown): void;
  handleCommandComplete(message: unknown, wire: Wire): void;
};

class Pair extends Query {
  readonly #first: Bound;
  #firstIsDone = false;

  constructor(first: Bound, second: pg.QueryConfig, callback: Callback) {
    super(second, callback);
    this.#first = first;
  }

  override prepare(wire: Wire): void {
    wire.bind(this.#first);
    wire.execute();
    super.prepare(wire);
  }

  override handleDataRow(message: unknown): void {
    if (this.#firstIsDone) super.handleDataRow(message);
  }

  override handleCommandComplete(message: unknown, wire: Wire): void {
    if (this.#firstIsDone) super.handleCommandComplete(message, wire);
    this.#firstIsDone = true;
  }
}

export function isPrepared(
  client: pg.PoolClient,
  statement: string | pg.QueryConfig,
): statement is pg.QueryConfig {
  const { parsedStatements } = (client as unknown as { connection: Wire }).connection;
  return typeof statement !== "string" && parsedStatements[statement.name ?? ""] === statement.text;
}

/**
 * Runs two prepared statements under one Sync message, gives the second one's result, and releases
 * the client. Postgres takes them as one transaction, skips the second if the first fails, and
 * answers in one write, where `begin`, two statements and `commit` take four.
 */
export function runPair(
  client: pg.PoolClient,
  first: Bound,
  second: pg.QueryConfig,
): Promise<pg.QueryResult> {
  return new Promise((resolve, reject) => {
    const pair = new Pair(first, second, (error, result) => {
      if (!error) {
        client.release();
        return resolve(result);
      }
      // The error may have been the connection's last word.
      client.query("select", (lost) => {
        client.release(Boolean(lost));
        reject(error instanceof pg.DatabaseError ? error : unavailable(error));
      });
    });
    client.query(pair);
  });
}
