import {
  type FieldNode,
  type FragmentDefinitionNode,
  type GraphQLCompositeType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
  type GraphQLType,
  isAbstractType,
  isCompositeType,
  isEnumType,
  isInputObjectType,
  isListType,
  isNonNullType,
  isScalarType,
  Kind,
  type SelectionNode,
  TypeNameMetaFieldDef,
  typeFromAST,
  type VariableDefinitionNode,
} from "graphql";

export interface Selected {
  key: string;
  name: string;
  type: GraphQLType;
  isOptional: boolean;
  selections: SelectionNode[];
}

/** Every other scalar is a string, amounts above all. */
const scalars: Record<string, string> = {
  Int: "number",
  Float: "number",
  Boolean: "boolean",
  JSON: "unknown",
};

/** Prints the TypeScript types of operations, each on one line, and gathers the named types that they use. */
export function createPrinter(schema: GraphQLSchema) {
  const declared = new Map<string, string>();
  const fragments = new Map<string, FragmentDefinitionNode>();

  function wrapped(type: GraphQLType, inner: (type: GraphQLNamedType) => string): string {
    const bare = isNonNullType(type) ? type.ofType : type;
    const text = isListType(bare) ? `Array<${wrapped(bare.ofType, inner)}>` : inner(bare);
    return isNonNullType(type) ? text : `${text} | null`;
  }

  function named(type: GraphQLNamedType): string {
    if (isScalarType(type)) return scalars[type.name] ?? "string";
    if (declared.has(type.name)) return type.name;
    // An input may contain itself.
    declared.set(type.name, "");
    if (isEnumType(type))
      declared.set(
        type.name,
        type
          .getValues()
          .map(({ name }) => `"${name}"`)
          .join(" | "),
      );
    if (isInputObjectType(type)) declared.set(type.name, inputs(Object.values(type.getFields())));
    return type.name;
  }

  function inputs(fields: { name: string; type: GraphQLType; defaultValue?: unknown }[]): string {
    const members = fields.map(({ name, type, defaultValue }) => {
      const isRequired = isNonNullType(type) && defaultValue === undefined;
      return `${name}${isRequired ? "" : "?"}: ${wrapped(type, named)}`;
    });
    return members.length ? `{ ${members.join("; ")} }` : "Record<string, never>";
  }

  function fieldsIn(type: GraphQLObjectType, selections: readonly SelectionNode[]): FieldNode[] {
    return selections.flatMap((node) => {
      if (node.kind === Kind.FIELD) return [node];
      const fragment = node.kind === Kind.FRAGMENT_SPREAD ? fragments.get(node.name.value) : node;
      const on = schema.getType(fragment?.typeCondition?.name.value ?? type.name);
      const applies = on === type || (isAbstractType(on) && schema.isSubType(on, type));
      if (!fragment || !applies) return [];
      return fieldsIn(type, fragment.selectionSet.selections).map((field) => ({
        ...field,
        directives: [...(field.directives ?? []), ...(node.directives ?? [])],
      }));
    });
  }

  function select(type: GraphQLObjectType, selections: readonly SelectionNode[]): Selected[] {
    const byKey = Map.groupBy(
      fieldsIn(type, selections),
      (node) => (node.alias ?? node.name).value,
    );
    return [...byKey].map(([key, nodes]) => {
      const name = (nodes[0] as FieldNode).name.value;
      const field = name === "__typename" ? TypeNameMetaFieldDef : type.getFields()[name];
      if (!field) throw new Error(`${type.name} has no field ${name}.`);
      return {
        key,
        name,
        type: field.type,
        isOptional: nodes.every((node) => node.directives?.length),
        selections: nodes.flatMap((node) => node.selectionSet?.selections ?? []),
      };
    });
  }

  function object(fields: Selected[]): string {
    const members = fields.map(({ key, type, isOptional, selections }) => {
      const text = wrapped(type, (inner) =>
        isCompositeType(inner) ? output(inner, selections) : named(inner),
      );
      return `${key}${isOptional ? "?" : ""}: ${text}`;
    });
    return members.length ? `{ ${members.join("; ")} }` : "Record<string, never>";
  }

  function output(type: GraphQLCompositeType, selections: readonly SelectionNode[]): string {
    const possible = isAbstractType(type) ? schema.getPossibleTypes(type) : [type];
    return [...new Set(possible.map((one) => object(select(one, selections))))].join(" | ");
  }

  const variables = (definitions: readonly VariableDefinitionNode[] = []): string =>
    inputs(
      definitions.map(({ variable, type, defaultValue }) => {
        const known = typeFromAST(schema, type);
        if (!known) throw new Error(`The type of $${variable.name.value} is not in the schema.`);
        return { name: variable.name.value, type: known, defaultValue };
      }),
    );

  return { declared, fragments, select, object, output, variables };
}
