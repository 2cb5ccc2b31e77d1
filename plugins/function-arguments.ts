import type {} from "postgraphile";
import type { PgResource } from "postgraphile/@dataplan/pg";

declare global {
  namespace DataplanPg {
    interface PgResourceExtensions {
      argumentDescriptions?: Record<string, string>;
    }
  }
}

const argumentLine = /\n@arg (\w+)(!?): (.+)/g;

/**
 * Postgres cannot describe a function's arguments, or require only some. A function's comment does it
 * with closing lines of `@arg name: description`, where `name!` makes the argument required.
 */
const plugin: GraphileConfig.Plugin = {
  name: "FunctionArgumentsPlugin",
  gather: {
    hooks: {
      pgProcedures_PgResourceOptions(_, { resourceOptions: options }) {
        const descriptions: Record<string, string> = {};
        options.description = options.description?.replace(
          argumentLine,
          (_line, name: string, required, text) => {
            const parameter = options.parameters?.find((candidate) => candidate.name === name);
            if (!parameter)
              throw new Error(
                `The comment on ${options.name} describes an argument ${name} that it lacks.`,
              );
            if (required) parameter.notNull = true;
            descriptions[name.replace(/_(.)/g, (_match, letter: string) => letter.toUpperCase())] =
              text;
            return "";
          },
        );
        options.extensions = { ...options.extensions, argumentDescriptions: descriptions };
      },
    },
  },
  schema: {
    hooks: {
      GraphQLObjectType_fields_field_args_arg(arg, build, { scope }) {
        // The field of a computed column that returns a scalar does not say which function it is.
        const resource =
          scope.pgFieldResource ??
          Object.values<PgResource>(build.pgResources).find(
            (resource) =>
              scope.pgCodec &&
              resource.parameters?.[0]?.codec === scope.pgCodec &&
              build.inflection.computedAttributeField({ resource: resource as never }) ===
                scope.fieldName,
          );
        arg.description ??= resource?.extensions?.argumentDescriptions?.[scope.argName];
        return arg;
      },
      GraphQLInputObjectType_fields_field(field, build, { scope, Self }) {
        if (field.description || !scope.isMutationInput) return field;
        const resource = Object.values<PgResource>(build.pgResources).find(
          (resource) =>
            resource.isMutation &&
            build.inflection.customMutationInput({ resource: resource as never }) === Self.name,
        );
        field.description = resource?.extensions?.argumentDescriptions?.[scope.fieldName];
        return field;
      },
    },
  },
};
export default plugin;
