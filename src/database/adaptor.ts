import pg from "pg";
import type { Caller } from "../auth/caller.ts";
import { checkOut, type Sql, unavailable } from "./pool.ts";

// Every statement for a caller runs between `begin`, this, and `commit`. All of it is local to the
// transaction, so a pooled connection carries nothing to its next user. The pool is pipelined, and
// whatever is known in advance leaves in one socket write.
const enter = `select set_config('role', fg_private.enter($1), true),
  set_config('statement_timeout', $2, true), set_config('lock_timeout', '3s', true), set_config('fg.signup', $3, true)`;

/** Prepared statements that one connection keeps; further ones run unprepared. */
const preparedPerConnection = 200;

export interface RequestSettings {
  statementMs: number;
  signup: "open" | "closed";
}

export interface Adaptor {
  /** Runs each statement in a read-only transaction of its own, in one round trip. */
  reader(caller: Caller): Sql;
  /** Runs `work` in one transaction. It commits unless `work` throws or any statement failed. */
  transaction<T>(
    caller: Caller,
    work: (sql: Sql) => Promise<T>,
    options?: { statementMs?: number },
  ): Promise<T>;
}

export function createAdaptor(pool: pg.Pool, settings: RequestSettings): Adaptor {
  const prepared = new WeakMap<pg.PoolClient, Set<string>>();

  function send(
    client: pg.PoolClient,
    statement: string | pg.QueryConfig,
    values?: unknown[],
  ): Promise<pg.QueryResult> {
    let config = typeof statement === "string" ? { text: statement, values } : statement;
    if (config.name) {
      const names = prepared.get(client) ?? new Set();
      prepared.set(client, names);
      if (names.size < preparedPerConnection) names.add(config.name);
      else if (!names.has(config.name)) config = { ...config, name: undefined };
    }
    // The callback form spares pg a stack trace and two promises for each statement.
    return new Promise((resolve, reject) =>
      client.query(config, (error, result) =>
        error
          ? reject(error instanceof pg.DatabaseError ? error : unavailable(error))
          : resolve(result),
      ),
    );
  }

  function open(
    client: pg.PoolClient,
    begin: string,
    claims: string,
    statementMs: number,
  ): Promise<pg.QueryResult>[] {
    const { stream } = (client as unknown as pg.Client).connection;
    stream.cork();
    process.nextTick(() => stream.uncork());
    return [
      send(client, begin),
      send(client, {
        name: "fg_enter",
        text: enter,
        values: [claims, statementMs, settings.signup],
      }),
    ];
  }

  return {
    reader(caller) {
      const claims = JSON.stringify(caller);
      return {
        async query(statement, values) {
          const client = await checkOut(pool);
          const opening = open(client, "begin read only", claims, settings.statementMs);
          const result = send(client, statement, values);
          const outcomes = await Promise.allSettled([...opening, result, send(client, "commit")]);
          client.release(outcomes.at(-1)?.status === "rejected");
          for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
          return result;
        },
      };
    },

    async transaction(caller, work, { statementMs = settings.statementMs } = {}) {
      const client = await checkOut(pool);
      // After one failure Postgres rejects all that follows, so everything reports that first cause.
      let failure: unknown;
      let ended = false;
      const fail = (error: unknown): never => {
        failure ??= error;
        throw failure;
      };
      for (const step of open(client, "begin", JSON.stringify(caller), statementMs))
        step.catch(fail).catch(() => {});
      const sql: Sql = {
        query: (statement, values) =>
          ended
            ? Promise.reject(new Error("A statement came after its transaction had ended."))
            : send(client, statement, values).catch(fail),
      };
      try {
        const result = await work(sql);
        ended = true;
        await send(client, "commit");
        if (failure) throw failure;
        client.release();
        return result;
      } catch (error) {
        ended = true;
        await send(client, "rollback").then(
          () => client.release(),
          () => client.release(true),
        );
        throw error;
      }
    },
  };
}
