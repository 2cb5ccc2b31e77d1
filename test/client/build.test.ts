import "fake-indexeddb/auto";
import { readdirSync, readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { buildClient } from "../../scripts/client.ts";
import { SyncPhone } from "../../src/client/generated/operations.ts";
import { blankRows } from "../../src/client/generated/rows.ts";
import { indexedDbStore, memoryStore, newId } from "../../src/client/index.ts";
import { packagePath } from "../../src/platform/package.ts";
import { photo } from "./support.ts";

test("the generated files are up to date: `npm run generate` rewrites them", async () => {
  const folder = packagePath("src", "client", "generated");
  const files = await buildClient();
  expect(readdirSync(folder)).toEqual([...files.keys()]);
  expect(
    [...files]
      .filter(([name, text]) => readFileSync(`${folder}/${name}`, "utf8") !== text)
      .map(([name]) => name),
  ).toEqual([]);
});

test("SyncPhone selects fields of each type that it names, and aliases only as the client expects", () => {
  const text = readFileSync(packagePath("operations", "sync", "sync-phone.graphql"), "utf8");
  expect(text.match(/(?<=")\w+(?=")/g).sort()).toEqual(Object.keys(blankRows).sort());
  const odd = [...text.matchAll(/\.\.\. on (\w+) \{([^}]*)/g)].flatMap(([, type, fields]) =>
    [...fields.matchAll(/(\w+): (\w+)/g)].filter(([, alias, name]) => alias !== `${type}_${name}`),
  );
  expect(odd).toEqual([]);
});

test("for a browser it bundles from its own files and two libraries, in under 40 KB gzipped", async () => {
  const { outputFiles, metafile } = await build({
    entryPoints: ["src/client/index.ts"],
    absWorkingDir: packagePath(),
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2020",
    write: false,
    metafile: true,
  });
  const sources = Object.keys(metafile.inputs).map((path) => path.split("/", 2).join("/"));
  expect(new Set(sources)).toEqual(
    new Set(["src/client", "node_modules/graphql-ws", "node_modules/idb"]),
  );
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThan(40_000);
  expect(outputFiles[0].text).toContain(SyncPhone.hash);
  expect(outputFiles[0].text).not.toContain("IssueInvoice");
});

test.for(["memory", "IndexedDB"])(
  "the store in %s edits in order, and keeps files",
  async (kind) => {
    const store = kind === "memory" ? memoryStore() : indexedDbStore(newId());
    const set = (...keys) => keys.map((key) => ({ key, value: { key } }));
    await store.update([], () => set("a/1", "a/2", "b"));
    await store.update(["b", "none"], (values) => [
      { clear: "a/" },
      { key: "a/3", value: values },
      { key: "b", value: undefined },
    ]);
    expect(await store.list("")).toEqual([["a/3", [{ key: "b" }, undefined]]]);
    await store.setFile("one", photo());
    const file = await store.getFile("one");
    expect([file.type, await file.bytes()]).toEqual(["image/png", await photo().bytes()]);
  },
);

test("IndexedDB keeps nothing of an update that fails halfway", async () => {
  const store = indexedDbStore(newId());
  const edits = [
    { key: "row", value: 1 },
    { key: "cursor", value: () => {} },
  ];
  await expect(store.update([], () => edits)).rejects.toMatchObject({ name: "DataCloneError" });
  expect(await store.get(["row"])).toEqual([undefined]);
});
