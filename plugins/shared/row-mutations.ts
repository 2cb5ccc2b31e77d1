import type { PgUpdateSingleStep } from "postgraphile/@dataplan/pg";
import { type Step, sideEffect } from "postgraphile/grafast";
import { ApiError } from "../../src/errors.ts";

export interface Update {
  set(column: string, value: unknown): void;
}

/** `fg_private.stamp` compares a written version with the row's, in the update itself. */
export function expectVersion(update: Update, version: unknown): void {
  if (version != null) update.set("version", version);
}

/** The updated row's id. Another tenant's row is not found, just as one that never existed. */
export function requireRow($update: PgUpdateSingleStep, type: string): Step<string> {
  return sideEffect($update.get("id") as Step<string | null>, (id) => {
    if (id == null) throw new ApiError("NOT_FOUND", `No ${type} has this id.`, { field: "id" });
    return id;
  });
}
