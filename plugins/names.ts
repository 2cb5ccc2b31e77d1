import type {} from "postgraphile";

function without<T>(members: Record<string, T>, unwanted: RegExp): Record<string, T> {
  return Object.fromEntries(Object.entries(members).filter(([name]) => !unwanted.test(name)));
}

/** Where our names differ from PostGraphile's, and which of its names we leave out. */
const plugin: GraphileConfig.Plugin = {
  name: "NamesPlugin",
  after: ["PgConnectionArgOrderByPlugin"],
  inflection: {
    replace: {
      // `id` is the row's UUID and `nodeId` the Relay id, where PostGraphile says `rowId` and `id`.
      nodeIdFieldName: () => "nodeId",
      _attributeName(_previous, _preset, { codec, attributeName }) {
        return this.coerceToGraphQLName(
          codec.attributes[attributeName]?.extensions?.tags?.name ?? attributeName,
        );
      },
      // A mutation that returns a job calls it `job`, not `result`.
      functionMutationResultFieldName(previous, _preset, details) {
        const { codec, extensions } = details.resource;
        if (!codec.attributes || codec.isAnonymous || extensions?.tags?.resultFieldName)
          return previous?.(details) ?? "result";
        return this.camelCase(this.tableType(codec));
      },
    },
  },
  schema: {
    hooks: {
      // `node(nodeId:)` finds any row, so it needs no twin for each type.
      GraphQLObjectType_fields: (fields, _, { scope }) =>
        scope.isRootQuery ? without(fields, /ByNodeId$/) : fields,
      // No order means no stable cursor.
      GraphQLEnumType_values: (values, _, { scope }) =>
        scope.isPgRowSortEnum ? without(values, /^NATURAL$/) : values,
    },
  },
};
export default plugin;
