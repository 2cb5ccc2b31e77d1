import type {} from "postgraphile";
import {
  GraphQLList,
  GraphQLNonNull,
  getNullableType,
  isListType,
  isNonNullType,
} from "postgraphile/graphql";

/** Postgres cannot declare that an array holds no null. None of ours does, so clients need not check. */
const plugin: GraphileConfig.Plugin = {
  name: "ListItemsPlugin",
  schema: {
    hooks: {
      GraphQLObjectType_fields_field(field) {
        const list = getNullableType(field.type);
        if (!isListType(list) || isNonNullType(list.ofType)) return field;
        const strict = new GraphQLList(new GraphQLNonNull(list.ofType));
        return { ...field, type: isNonNullType(field.type) ? new GraphQLNonNull(strict) : strict };
      },
    },
  },
};
export default plugin;
