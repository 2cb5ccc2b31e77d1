import { pathToFileURL } from "node:url";
import { z } from "zod";
import type { Extension } from "../public.d.ts";

const named = z.array(z.looseObject({ name: z.string() })).optional();
const shape = z.strictObject({ tasks: named, plugins: named });

/** A team's own tasks and plugins, from the module that FIELDGRAPH_EXTENSION names. */
export async function loadExtension(path: string | undefined): Promise<Extension> {
  if (!path) return {};
  const module = await import(pathToFileURL(path).href).catch((error: Error) => {
    throw new Error(`FIELDGRAPH_EXTENSION cannot be loaded: ${error.message.split("\n")[0]}`, {
      cause: error,
    });
  });
  if (!shape.safeParse(module.default).success) {
    throw new Error(
      "FIELDGRAPH_EXTENSION must have `export default defineExtension({ tasks, plugins })`.",
    );
  }
  return module.default;
}
