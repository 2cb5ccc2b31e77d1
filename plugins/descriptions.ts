import type {} from "postgraphile";
import { getNamedType, isScalarType } from "postgraphile/graphql";

const stock: Record<string, string> = {
  clientMutationId: "Any text. The payload returns it unchanged, to match responses with requests.",
  expectedVersion:
    "The `version` that the caller last saw. If the row has changed since, the result is CONFLICT.",
};

/** Describes the fields that PostGraphile and our own plugins repeat on many types. */
const plugin: GraphileConfig.Plugin = {
  name: "DescriptionsPlugin",
  schema: {
    hooks: {
      GraphQLObjectType_fields_field(field, _, { scope }) {
        field.description = stock[scope.fieldName] ?? field.description;
        if (scope.isMutationPayload) {
          const type = getNamedType(field.type);
          field.description ??= isScalarType(type)
            ? "What the mutation's description says that it gives."
            : `The \`${type.name}\` as it now is.`;
        }
        return field;
      },
      GraphQLInputObjectType_fields_field(field, _, { scope }) {
        field.description = stock[scope.fieldName] ?? field.description;
        return field;
      },
      GraphQLObjectType_fields_field_args_arg(arg, _, { scope }) {
        if (scope.argName === "input") arg.description = "The mutation's input.";
        if (scope.argName === "id") arg.description ??= "The row's id.";
        return arg;
      },
    },
  },
};
export default plugin;
