import type {} from "postgraphile";
import { getNamedType, isEnumType } from "postgraphile/graphql";

/** A table's `@defaultOrder` tag names the order of its lists when the client gives none. */
const plugin: GraphileConfig.Plugin = {
  name: "DefaultOrderPlugin",
  after: ["PgConnectionArgOrderByDefaultValuePlugin"],
  schema: {
    hooks: {
      GraphQLObjectType_fields_field_args_arg(arg, _, { scope }) {
        const order = scope.pgFieldResource?.codec.extensions?.tags?.defaultOrder;
        const type = getNamedType(arg.type);
        if (scope.argName !== "orderBy" || typeof order !== "string" || !isEnumType(type))
          return arg;
        return { ...arg, defaultValue: [type.getValue(order)?.value] };
      },
    },
  },
};
export default plugin;
