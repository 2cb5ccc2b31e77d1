import type {} from "postgraphile";
import type { PgSelectQueryBuilder, PgSelectStep } from "postgraphile/@dataplan/pg";
import { type FieldArg, lambda, operationPlan } from "postgraphile/grafast";
import { GraphQLBoolean } from "postgraphile/graphql";
import { sql } from "postgraphile/pg-sql2";

const whereLive = (include: unknown) => (query: PgSelectQueryBuilder) => {
  if (!include) query.where(sql`not ${query.alias}.is_deleted`);
};

/** Lists of a table leave out its deleted rows. A function that returns rows does that itself. */
const plugin: GraphileConfig.Plugin = {
  name: "HideDeletedPlugin",
  schema: {
    hooks: {
      GraphQLObjectType_fields_field_args(args, build, { scope }) {
        const table = scope.pgFieldResource;
        if (!scope.isPgFieldConnection || table?.parameters || !table?.codec.attributes?.is_deleted)
          return args;
        const includeDeleted = {
          description: "Whether to list deleted rows too.",
          type: GraphQLBoolean,
          defaultValue: false,
          applyPlan(_: unknown, $connection: { getSubplan(): PgSelectStep }, arg: FieldArg) {
            $connection
              .getSubplan()
              .apply(
                operationPlan().withRootLayerPlan(() => lambda(arg.getRaw(), whereLive, true)),
              );
          },
        };
        return build.extend(args, { includeDeleted }, "Adding includeDeleted");
      },
    },
  },
};
export default plugin;
