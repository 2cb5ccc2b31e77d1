import { readFile } from "node:fs/promises";
import {
  assertObjectType,
  buildSchema,
  type FieldNode,
  type GraphQLSchema,
  type GraphQLType,
  isListType,
  isNonNullType,
  Kind,
  type OperationDefinitionNode,
  parse,
  visit,
} from "graphql";
import { listFiles, sha256 } from "../src/graphql/operation-files.ts";
import { packagePath } from "../src/platform/package.ts";
import { createPrinter } from "./operation-types.ts";

const header = "// Made by `npm run generate` from schema.graphql and operations/. Do not edit.";

/** The files of src/client/generated, by name. */
export async function buildClient(): Promise<Map<string, string>> {
  const schema = buildSchema(await readFile(packagePath("schema.graphql"), "utf8"), {
    assumeValid: true,
  });
  const printer = createPrinter(schema);
  const operations = new Map<string, string>();
  let rows = "";
  for (const { path } of await listFiles(packagePath("operations"))) {
    const text = (await readFile(path, "utf8")).replaceAll("\r\n", "\n");
    try {
      const { definitions } = parse(text, { noLocation: true });
      for (const node of definitions)
        if (node.kind === Kind.FRAGMENT_DEFINITION) printer.fragments.set(node.name.value, node);
      for (const node of definitions) {
        if (node.kind !== Kind.OPERATION_DEFINITION) continue;
        const name = node.name?.value;
        if (!name || operations.has(name)) throw new Error("It needs a name of its own.");
        const root = assertObjectType(schema.getRootType(node.operation));
        const value = `{ name: "${name}", kind: "${node.operation}", hash: "${sha256(text)}" }`;
        operations.set(
          name,
          `export type ${name}Data = ${printer.output(root, node.selectionSet.selections)};
export type ${name}Variables = ${printer.variables(node.variableDefinitions)};
export const ${name}: Operation<${name}Data, ${name}Variables> = ${value};`,
        );
        if (name === "SyncPhone") rows = printRows(schema, node);
      }
    } catch (error) {
      throw new Error(`${path}: ${(error as Error).message}`);
    }
  }
  const types = [...printer.declared.keys()].sort();
  const all = [
    header,
    'import type { Operation } from "../operation.ts";',
    ...operations.values(),
    ...types.map((name) => `export type ${name} = ${printer.declared.get(name)};`),
  ];
  return new Map([
    ["operations.ts", `${all.join("\n")}\n`],
    ["rows.ts", rows],
  ]);
}

/** Each type of the sync document under its fields' real names, and a row of it that has no values yet. */
function printRows(schema: GraphQLSchema, sync: OperationDefinitionNode): string {
  const printer = createPrinter(schema);
  const types: string[] = [];
  const blanks: string[] = [];
  visit(sync, {
    InlineFragment({ typeCondition, selectionSet }) {
      const type = assertObjectType(schema.getType(typeCondition?.name.value ?? ""));
      const fields = printer
        .select(type, selectionSet.selections as FieldNode[])
        .map((field) => ({ ...field, key: field.name }));
      types.push(`  ${type.name}: ${printer.object(fields)};`);
      blanks.push(
        `  ${type.name}: { ${fields.map((f) => `${f.key}: ${blank(f.type)}`).join(", ")} },`,
      );
    },
  });
  return `${header}
import type { ${[...printer.declared.keys()].sort().join(", ")} } from "./operations.ts";
export interface PhoneRows {
${types.join("\n")}
}
export const blankRows: Record<keyof PhoneRows, object> = {
${blanks.join("\n")}
};
`;
}

function blank(type: GraphQLType): string {
  if (!isNonNullType(type)) return "null";
  if (isListType(type.ofType)) return "[]";
  return { Int: "0", Float: "0", Boolean: "false" }[String(type.ofType)] ?? '""';
}
