import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packagePath } from "../../src/platform/package.ts";
import { temporaryFolder } from "../process/harness.ts";
import { fieldgraph } from "../support/process.ts";
import { startServer } from "../support/server.ts";

const server = await startServer();
const lines = (size) => `jobs(first: ${size}) { nodes { jobItems(first: 99) { nodes { id } } } }`;
const costly = `query Costly { ${lines(500)} }`;

test("`fieldgraph operations` warns of each operation that the limits would refuse, and of no other", async () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "costly.graphql"), costly);
  writeFileSync(
    join(folder, "manifest.json"),
    JSON.stringify({
      a: `query Cheap($n: Int = 5) { ${lines("$n")} } query ByDefault($n: Int = 600) { ${lines("$n")} }`,
      b: "query Open($id: UUID!, $n: Int!) { customer(id: $id) { jobs(last: $n) { ...J } } } fragment J on JobConnection { nodes { jobItems(first: 900) { nodes { id } } } }",
      c: "query Long { jobs(first: 1001) { nodes { id } } }",
      d: "mutation Write($input: CreateJobInput!) { createJob(input: $input) { job { id } } }",
    }),
  );
  const { code, stdout, stderr } = await fieldgraph(["operations", "--json", folder], server.env)
    .ended;
  expect(stderr.trim().split("\n")).toEqual([
    expect.stringMatching(/^Warning: Costly in \S+costly.graphql .*cost of 50501\b.*50000\.$/),
    expect.stringMatching(/^Warning: ByDefault .*cost of 60601\b.* with \$n = 600\.$/),
    expect.stringMatching(/^Warning: Open .*cost of 90202\b.* with \$n = 100\.$/),
    expect.stringMatching(/^Warning: Long .*`first: 1001`/),
  ]);
  expect([code, Object.values(JSON.parse(stdout))]).toEqual([0, expect.arrayContaining([costly])]);
  expect(await server.anonymous.error(costly)).toMatchObject({ limit: "cost", value: 50501 });
});

test("the default limits refuse none of the shipped operations", async () => {
  const { code, stdout, stderr } = await fieldgraph(
    ["operations", "--json", packagePath("operations")],
    server.env,
  ).ended;
  expect([code, stderr]).toEqual([0, ""]);
  expect(stdout).toContain("query JobDetails");
});
