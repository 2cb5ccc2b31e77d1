import type { ExecutionResult, FormattedExecutionResult } from "graphql";
import { execute as grafastExecute } from "postgraphile/grafast";
import type { Services } from "../services.ts";
import { type Admit, type Admitted, createAdmit } from "./admit.ts";
import { loadAllowList } from "./allow-list.ts";
import { createContext, type Origin } from "./context.ts";
import { formatErrors } from "./errors.ts";
import { type Execute, runMutation } from "./mutation.ts";
import { type BuiltSchema, buildSchema } from "./schema.ts";

/** GraphQL without a transport: a request is admitted, then run. */
export interface Engine extends BuiltSchema {
  admit: Admit;
  /** Runs a query or a mutation. It never throws: errors come back formatted for the client. */
  run(admitted: Admitted, origin: Origin): Promise<FormattedExecutionResult>;
}

export async function createEngine(services: Services): Promise<Engine> {
  const { schema, resolvedPreset } = await buildSchema(services);
  const allowList = await loadAllowList(schema, services.config, services.log);

  const execute: Execute = async ({ document, request }, contextValue) =>
    (await grafastExecute({
      schema,
      resolvedPreset,
      document: document.ast,
      operationName: request.operationName,
      variableValues: request.variables,
      contextValue,
    })) as ExecutionResult;

  return {
    schema,
    resolvedPreset,
    admit: createAdmit(schema, allowList, services),
    async run(admitted, origin) {
      const extensions = { cost: admitted.cost };
      try {
        const { data, errors } = await (admitted.operation.operation === "mutation"
          ? runMutation(services, execute, admitted, origin)
          : execute(
              admitted,
              createContext(services, origin, services.database.reader(origin.caller)),
            ));
        return { errors: errors && formatErrors(errors, origin), data, extensions };
      } catch (error) {
        return { errors: formatErrors([error], origin), data: null, extensions };
      }
    },
  };
}
