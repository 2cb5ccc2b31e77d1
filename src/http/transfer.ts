import type { Request, Response } from "express";
import type { z } from "zod";
import type { Database } from "../database/database.ts";
import { ApiError, badInput } from "../errors.ts";
import type { Write } from "../transfer/export.ts";

/** How long a client may take nothing of a download. */
const stallMs = 30_000;

/** Gives the company of the caller, who must be its admin. */
export async function requireAdmin(database: Database, res: Response): Promise<string> {
  const { rows } = await database
    .reader(res.locals.caller)
    .query<{ id: string }>("select fg_private.admin_tenant_id() as id");
  return rows[0]?.id ?? "";
}

/** An unknown parameter is refused: a misspelt `dryRun` must not import. */
export function readQuery<Query>(req: Request, schema: z.ZodType<Query>): Query {
  const { data, error } = schema.safeParse(req.query);
  const issue = error?.issues[0];
  if (!issue) return data as Query;
  throw issue.code === "unrecognized_keys"
    ? badInput(String(issue.keys[0]).slice(0, 50), "is not a parameter of this address")
    : badInput(String(issue.path[0]), issue.message);
}

/** Aborts when the connection ends. */
export function whileConnected(res: Response): AbortSignal {
  const controller = new AbortController();
  const abort = (): void =>
    controller.abort(new ApiError("BAD_USER_INPUT", "The connection ended before the answer."));
  if (res.closed) abort();
  res.once("close", abort);
  return controller.signal;
}

/** Writes no faster than the client reads, and cuts off a client that has stopped reading. */
export function createWriter(res: Response, connected: AbortSignal): Write {
  let resume = (): void => {};
  // Once for all writes, because a listener that `compression` has taken cannot be removed.
  res.on("drain", () => resume());
  connected.addEventListener("abort", () => resume());
  return async (text) => {
    connected.throwIfAborted();
    if (res.write(text)) return;
    const timer = setTimeout(() => res.destroy(), stallMs);
    await new Promise<void>((resolve) => {
      resume = resolve;
    });
    clearTimeout(timer);
    connected.throwIfAborted();
  };
}
