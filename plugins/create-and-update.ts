import type {} from "postgraphile";
import type { PgUpdateSingleStep } from "postgraphile/@dataplan/pg";
import type { ObjectStep } from "postgraphile/grafast";
import { GraphQLInt } from "postgraphile/graphql";
import { expectVersion, requireRow } from "./shared/row-mutations.ts";

/** Granted for `expectedVersion`, delete and restore, and not for patches. */
const unpatched = ["version", "is_deleted"];

const written = ($payload: ObjectStep): PgUpdateSingleStep =>
  $payload.getStepForKey("result") as PgUpdateSingleStep;

/** Adds `expectedVersion`, NOT_FOUND and an up-to-date payload to PostGraphile's create and update. */
const plugin: GraphileConfig.Plugin = {
  name: "CreateAndUpdatePlugin",
  schema: {
    entityBehavior: {
      pgCodecAttribute: {
        override: (behavior, [, name]) =>
          unpatched.includes(name) ? [behavior, "-update"] : behavior,
      },
      pgResource: {
        override: (behavior, { codec }) =>
          Object.keys(codec.attributes ?? {}).some(
            (name) => codec.attributes?.[name]?.extensions?.canUpdate && !unpatched.includes(name),
          )
            ? behavior
            : [behavior, "-update"],
      },
    },
    hooks: {
      GraphQLInputObjectType_fields(fields, build, { scope }) {
        if (!scope.isPgUpdateInputType) return fields;
        return build.extend(
          fields,
          { expectedVersion: { type: GraphQLInt, apply: expectVersion } },
          "Adding expectedVersion",
        );
      },
      GraphQLObjectType_fields_field(field, build, { scope }) {
        const { plan } = field;
        if (scope.isPgUpdateMutation && scope.pgFieldResource && plan) {
          const type = build.inflection.tableType(scope.pgFieldResource.codec);
          return {
            ...field,
            plan(...args) {
              const $payload = plan(...args) as ObjectStep;
              requireRow(written($payload), type);
              return $payload;
            },
          };
        }
        // `returning` shows a row before the after-triggers that work out its totals, so read it again.
        const table = scope.pgTypeResource;
        if (table && /^(insert|update):resource:select$/.test(scope.fieldBehaviorScope ?? "")) {
          return {
            ...field,
            plan: ($payload: ObjectStep) => table.get({ id: written($payload).get("id") }),
          };
        }
        return field;
      },
    },
  },
};
export default plugin;
