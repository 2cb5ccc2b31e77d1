import type {} from "postgraphile";
import { isEnumCodec } from "postgraphile/@dataplan/pg";

const ordering = /^(less|greater)Than/;

/** Flags and enums are compared for equality alone, so that a release may add a value anywhere. */
const plugin: GraphileConfig.Plugin = {
  name: "FiltersPlugin",
  after: ["PgConnectionArgFilterOperatorsPlugin"],
  schema: {
    hooks: {
      GraphQLInputObjectType_fields(fields, _, { scope }) {
        const codecs = scope.pgConnectionFilterOperators?.pgCodecs ?? [];
        if (!codecs.some((codec) => codec.name === "bool" || isEnumCodec(codec))) return fields;
        return Object.fromEntries(Object.entries(fields).filter(([name]) => !ordering.test(name)));
      },
    },
  },
};
export default plugin;
