import type {} from "postgraphile";
import { type PgResource, pgUpdateSingle } from "postgraphile/@dataplan/pg";
import {
  constant,
  type FieldArgs,
  lambda,
  type ObjectStep,
  object,
  type Step,
} from "postgraphile/grafast";
import { extendSchema } from "postgraphile/utils";
import { expectVersion, requireRow, type Update } from "./shared/row-mutations.ts";

const actions = [
  { verb: "delete", isDeleted: true, effect: "It leaves lists and totals, and can be restored." },
  { verb: "restore", isDeleted: false, effect: "This undoes its deletion." },
];

/** `deleteJob` and `restoreJob`, for every table whose `is_deleted` a request role may set. */
export default extendSchema((build) => {
  const typeDefs: string[] = [];
  const mutations: Record<string, (root: unknown, args: FieldArgs) => Step> = {};
  const payloads: Record<string, { plans: Record<string, ($payload: ObjectStep) => unknown> }> = {};

  for (const table of Object.values<PgResource>(build.pgResources)) {
    if (
      table.parameters ||
      table.isVirtual ||
      !table.codec.attributes?.is_deleted?.extensions?.canUpdate
    )
      continue;
    const type = build.inflection.tableType(table.codec);
    const field = build.inflection.tableFieldName(table as never);
    for (const { verb, isDeleted, effect } of actions) {
      const mutation = `${verb}${type}`;
      const prefix = build.inflection.upperCamelCase(mutation);
      typeDefs.push(`
        "All input for the \`${mutation}\` mutation."
        input ${prefix}Input {
          clientMutationId: String
          "The row to ${verb}."
          id: UUID!
          expectedVersion: Int
        }
        "The output of the \`${mutation}\` mutation."
        type ${prefix}Payload {
          clientMutationId: String
          "The \`${type}\` that was ${verb}d."
          ${field}: ${type}
        }
        extend type Mutation {
          "${build.inflection.upperCamelCase(verb)}s one \`${type}\`. ${effect}"
          ${mutation}(input: ${prefix}Input!): ${prefix}Payload
        }`);
      mutations[mutation] = (_, args) => {
        const $expectVersion = lambda(
          args.getRaw(["input", "expectedVersion"]),
          (version) => (query: Update) => expectVersion(query, version),
          true,
        );
        const $update = pgUpdateSingle(table, { id: args.getRaw(["input", "id"]) }, {
          is_deleted: constant(isDeleted),
        } as never);
        $update.apply($expectVersion);
        return object({
          id: requireRow($update, type),
          clientMutationId: args.getRaw(["input", "clientMutationId"]),
        });
      };
      payloads[`${prefix}Payload`] = {
        plans: { [field]: ($payload) => table.get({ id: $payload.get("id") }) },
      };
    }
  }
  return {
    typeDefs: typeDefs.join("\n"),
    objects: { Mutation: { plans: mutations }, ...payloads } as never,
  };
}, "DeleteAndRestorePlugin");
