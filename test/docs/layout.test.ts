import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { packagePath } from "../../src/platform/package.ts";

const [base, patches] = [["src/platform", "src/patches"], ["src/patches"]];
/** The last column of the layout in docs/architecture.md. */
const mayImport = {
  "src/http": ["src/graphql", ...base],
  "src/graphql": ["plugins", ...base],
  "src/worker": base,
  "src/features/vans": base,
  "src/platform": patches,
  "src/patches": [],
  "src/client": [],
  plugins: [],
};

test("lint refuses each import that goes the wrong way, and no other", () => {
  const root = mkdtempSync(join(tmpdir(), "fieldgraph-layout-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  copyFileSync(packagePath("biome.json"), join(root, "biome.json"));
  // "src" and "fieldgraph" are the package's entry, which imports features.
  const targets = [...Object.keys(mayImport), "src/cli", "src", "fieldgraph"];
  const wrong = [];
  for (const [from, allowed] of Object.entries(mayImport)) {
    mkdirSync(join(root, from), { recursive: true });
    for (const to of targets.filter((to) => to !== from && to !== "src/client")) {
      const file = `${from}/imports-${to.replaceAll("/", "-")}.ts`;
      const module = to === "src" ? "index.ts" : "some.ts";
      const path = to === "fieldgraph" ? to : relative(from, join(to, module));
      writeFileSync(join(root, file), `import "${path}";`);
      if (!allowed.includes(to)) wrong.push(file);
    }
  }
  const { stdout } = spawnSync(
    packagePath("node_modules", ".bin", "biome"),
    ["lint", "--vcs-enabled=false", "--reporter=github", "--max-diagnostics=none"],
    { cwd: root, encoding: "utf8" },
  );
  const refused = stdout.match(/(?<=noRestrictedImports.*)\b(src|plugins)\/[^,]*imports-[^,]+/g);
  expect(refused?.sort()).toEqual(wrong.sort());
});
