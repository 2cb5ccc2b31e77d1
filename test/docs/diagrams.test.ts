import { readdirSync, readFileSync } from "node:fs";
import { buildSchema, getNamedType } from "postgraphile/graphql";
import { expect, test } from "vitest";
import { packagePath } from "../../src/platform/package.ts";
import { startServer } from "../support/server.ts";

const read = (path) => readFileSync(packagePath(path), "utf8");
const admin = await (await startServer()).company();
const customer = await admin.create("customer", { email: "ana@example.test" });
const newJob = async () =>
  (await admin.create("job", { customerId: customer.id, jobName: "Furnace" })).id;
const time = { start: "2030-03-04T09:00:00Z", durationMinutes: 60 };

/** Each `[mutation, from, to]` of a page's table of states. */
const movesIn = (page) =>
  [...read(page).matchAll(/^\| `(\w+)`.*?\| (`[A-Z_`, ]+?) +\| .*?`([A-Z_]+)` +\|$/gm)].flatMap(
    ([, mutation, states, to]) => states.match(/\w+/g).map((from) => [mutation, from, to]),
  );

/** Tries each mutation in each state, on a new row that `paths` brings there, and gives those that succeed. */
async function tryAll(paths, mutations, create, step) {
  const moves = [];
  for (const [from, path] of Object.entries(paths))
    for (const mutation of new Set(mutations)) {
      const id = await create();
      for (const earlier of path) await step(earlier, id);
      await step(mutation, id).then(
        (to) => moves.push([mutation, from, to]),
        (error) => expect(error.code).toBe("INVALID_STATE"),
      );
    }
  return moves.sort();
}

test("a visit takes the steps in its table, and no others", async () => {
  const listed = movesIn("docs/visits.md");
  const jobId = await newJob();
  const moves = await tryAll(
    {
      UNSCHEDULED: [],
      SCHEDULED: ["moveVisit"],
      IN_PROGRESS: ["moveVisit", "startVisit"],
      COMPLETED: ["moveVisit", "startVisit", "completeVisit"],
      CANCELLED: ["moveVisit", "cancelVisit"],
    },
    listed.map(([mutation]) => mutation),
    async () => (await admin.mutate("addVisit", { jobId }, "visit { id }")).visit.id,
    async (mutation, visitId) => {
      const input = { visitId, ...(mutation === "moveVisit" && time) };
      return (await admin.mutate(mutation, input, "visit { status }")).visit.status;
    },
  );
  expect(moves).toHaveLength(12);
  expect(moves).toEqual(listed.sort());
});

test("an estimate's status moves as its table says, and in no other way", async () => {
  const listed = movesIn("docs/money.md");
  const moves = await tryAll(
    {
      UNSCHEDULED: [],
      SCHEDULED: ["scheduleJob"],
      IN_PROGRESS: ["scheduleJob", "startJob"],
      AWAITING_APPROVAL: ["sendEstimate"],
      APPROVED: ["sendEstimate", "approveEstimate"],
      REJECTED: ["sendEstimate", "rejectEstimate"],
      CLOSED: ["sendEstimate", "closeEstimate"],
    },
    listed.map(([mutation]) => mutation),
    newJob,
    async (mutation, jobId) => {
      const input = {
        jobId,
        ...(mutation.endsWith("Job") && { phase: "ESTIMATE" }),
        ...(mutation === "scheduleJob" && time),
      };
      return (await admin.mutate(mutation, input, "job { estimateStatus }")).job.estimateStatus;
    },
  );
  expect(listed).toHaveLength(14);
  expect(moves.filter(([, from, to]) => from !== to)).toEqual(listed.sort());
});

test("the data model's tree names the schema's lists and their types", () => {
  const schema = buildSchema(read("schema.graphql"));
  const [, tree] = /^```text\n(.*?)^```/ms.exec(read("docs/data-model.md"));
  const types = [];
  for (const line of tree.split("\n").filter(Boolean)) {
    const [field, type = field] = line.match(/\w+/g);
    const depth = line.indexOf(field) / 3;
    types[depth] = type;
    if (depth === 0) continue;
    const list = schema.getType(types[depth - 1]).getFields()[field];
    expect(getNamedType(list?.type)?.name, line).toBe(`${type}Connection`);
  }
});

test("no page has a Mermaid diagram, which the server's manual would show as its source", () => {
  const pages = readdirSync(packagePath("docs")).filter((name) => name.endsWith(".md"));
  expect(
    ["README.md", "CONTRIBUTING.md", ...pages.map((name) => `docs/${name}`)].filter((page) =>
      read(page).includes("```mermaid"),
    ),
  ).toEqual([]);
});
