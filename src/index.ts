// What an extension imports. public.d.ts has its types.
import type { Mutation } from "../plugins/shared/mutations.ts";
import type * as Public from "./public.d.ts";
import type { Task } from "./worker/define-task.ts";

export { z } from "zod";
export { defineMutations } from "../plugins/shared/mutations.ts";
export { readIntegration } from "./auth/integrations.ts";
export { ApiError } from "./errors.ts";
export { enqueue } from "./tasks/enqueue.ts";
export { defineTask, PermanentError } from "./worker/define-task.ts";

export function defineExtension(extension: Public.Extension): Public.Extension {
  return extension;
}

/** The type check fails here if a handler is no longer given all that public.d.ts promises it. */
export type Promises = [
  Provides<Parameters<Task["run"]>[1], Public.TaskContext>,
  Provides<Parameters<Mutation["run"]>[1], Public.RequestContext>,
];
type Provides<Actual extends Promised, Promised> = Actual;
