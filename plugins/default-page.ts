import type {} from "postgraphile";
import { type ConnectionStep, lambda, operationPlan } from "postgraphile/grafast";

declare global {
  namespace GraphileBuild {
    interface SchemaOptions {
      defaultPageSize?: number;
    }
  }
}

/** A list without `first` or `last` gets one page, with a `pageInfo` that says whether there is more. */
const plugin: GraphileConfig.Plugin = {
  name: "DefaultPagePlugin",
  after: ["PgFirstLastBeforeAfterArgsPlugin"],
  schema: {
    hooks: {
      GraphQLObjectType_fields_field(field, build, { scope }) {
        const { plan } = field;
        if (!scope.isPgFieldConnection || !plan) return field;
        const firstOrDefault = ([first, last]: readonly unknown[]): number | null =>
          (first ?? (last == null ? build.options.defaultPageSize : null)) as number | null;
        return {
          ...field,
          plan($parent, args, info) {
            const $connection = plan($parent, args, info) as ConnectionStep<
              never,
              never,
              never,
              never,
              never,
              never
            >;
            // A function's rows page forwards only.
            const names = ["first", "last"].filter((name) =>
              info.field.args.some((arg) => arg.name === name),
            );
            // Planned at the root, or a nested list could not be inlined into its parent's statement.
            $connection.setFirst(
              operationPlan().withRootLayerPlan(() =>
                lambda(
                  names.map((name) => args.getRaw(name)),
                  firstOrDefault,
                  true,
                ),
              ),
            );
            return $connection;
          },
        };
      },
      GraphQLObjectType_fields_field_args_arg(arg, build, { scope }) {
        if (!scope.isPgFieldConnection || scope.argName !== "first") return arg;
        return {
          type: arg.type,
          description: `How many rows to read from the start; ${build.options.defaultPageSize} unless this or \`last\` is given.`,
        };
      },
    },
  },
};
export default plugin;
