/** An allow-listed operation. `fieldgraph/client/operations` has the shipped ones. */
export interface Operation<Data = unknown, Variables = unknown> {
  name: string;
  kind: "query" | "mutation" | "subscription";
  /** The id by which the allow-list knows it. */
  hash?: string;
  /** The document, to send in place of a hash. */
  text?: string;
  /** Never set: it carries the types. */
  types?: { data: Data; variables: Variables };
}

/** The variables may be left out where none is required. */
export type Given<Variables, Rest extends unknown[] = []> =
  Record<string, never> extends Variables
    ? [variables?: NoInfer<Variables>, ...Rest]
    : [variables: NoInfer<Variables>, ...Rest];

export function toRequest({ name, hash, text }: Operation, variables: unknown) {
  return {
    // graphql-ws wants a query, if only an empty one.
    query: hash ? "" : (text ?? ""),
    operationName: name,
    variables: variables as Record<string, unknown>,
    extensions: hash ? { persistedQuery: { sha256Hash: hash } } : undefined,
  };
}
