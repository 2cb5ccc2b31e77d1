import pg from "pg";
import type { Caller } from "../auth/caller.ts";
import { checkOut, limitSilence, type Sql, socketOf, unavailable } from "./pool.ts";
import { isPrepared, runPair } from "./statement-pair.ts";

// Every statement for a caller runs in a transaction that this opens. All of it is local to the
// transaction, so a pooled connection carries nothing to its next user. The pool is pipelined, and
// whatever is known in advance leaves in one socket write.
const enter = `select set_config('role', fg_private.enter($1), true),
  set_config('statement_timeout', $2, true), set_config('lock_timeout', '3s', true), set_config('fg.signup', $3, true),
  case when $4 then set_config('transaction_read_only', 'on', true) end`;

/** Prepared statements that one connection keeps; further ones run unprepared. */
const preparedPerConnection = 200;

export interface RequestSettings {
  statementMs: number;
  signup: "open" | "closed";
  /** False behind a pooler, where the next transaction may reach a session that never saw the statement. */
  prepare: boolean;
}

export interface Adaptor {
  /**
   * Runs each statement in a read-only transaction of its own, in one round trip. A `condition` opens
   * each transaction, and unless it gives a row the database counts as unavailable.
   */
  reader(caller: Caller, condition?: pg.QueryConfig): Sql;
  /** Runs `work` in one transaction. It commits unless `work` throws or any statement failed. */
  transaction<T>(
    caller: Caller,
    work: (sql: Sql) => Promise<T>,
    options?: { statementMs?: number },
  ): Promise<T>;
}

export function createAdaptor(pool: pg.Pool, settings: RequestSettings): Adaptor {
  const prepared = new WeakMap<pg.PoolClient, Set<string>>();
  const mostPrepared = settings.prepare ? preparedPerConnection : 0;

  function send(
    client: pg.PoolClient,
    statement: string | pg.QueryConfig,
    values?: unknown[],
  ): Promise<pg.QueryResult> {
    let config = typeof statement === "string" ? { text: statement, values } : statement;
    if (config.name) {
      const names = prepared.get(client) ?? new Set();
      prepared.set(client, names);
      if (names.size < mostPrepared) names.add(config.name);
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
    condition?: pg.QueryConfig,
  ): Promise<pg.QueryResult>[] {
    limitSilence(client, statementMs);
    const stream = socketOf(client);
    stream.cork();
    process.nextTick(() => stream.uncork());
    return [
      send(client, begin),
      ...(condition ? [send(client, condition).then(requireRow)] : []),
      send(client, {
        name: "fg_enter",
        text: enter,
        values: [claims, statementMs, settings.signup, false],
      }),
    ];
  }

  return {
    reader(caller, condition) {
      const claims = JSON.stringify(caller);
      return {
        async query(statement, values) {
          const client = await checkOut(pool);
          if (!condition && isPrepared(client, statement)) {
            limitSilence(client, settings.statementMs);
            const entering = [claims, String(settings.statementMs), settings.signup, "true"];
            return runPair(client, { statement: "fg_enter", values: entering }, statement);
          }
          const opening = open(client, "begin read only", claims, settings.statementMs, condition);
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

function requireRow(result: pg.QueryResult): pg.QueryResult {
  if (result.rows.length === 0) throw unavailable(new Error("The read's condition did not hold."));
  return result;
}
