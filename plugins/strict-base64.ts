import { GraphQLError, Kind } from "graphql";

/** Line breaks and the URL alphabet pass. */
const base64 = /^[\w+/\r\n-]*(?:={1,2}\r?\n?)?$/;

function decode(text: unknown): Buffer {
  if (typeof text !== "string" || !base64.test(text))
    throw new GraphQLError("It must be text in base64, with no `data:` prefix.");
  return Buffer.from(text, "base64");
}

/** Node skips whatever is no base64 and decodes the rest, so a data URL would be stored as garbage. */
const plugin: GraphileConfig.Plugin = {
  name: "StrictBase64Plugin",
  schema: {
    hooks: {
      GraphQLScalarType: (spec) =>
        spec.name === "Base64EncodedBinary"
          ? {
              ...spec,
              parseValue: decode,
              parseLiteral: (node) => decode(node.kind === Kind.STRING ? node.value : undefined),
            }
          : spec,
    },
  },
};
export default plugin;
