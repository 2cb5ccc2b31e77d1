import { availableParallelism } from "node:os";
import { join } from "node:path";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

// Workers, and the commands that they start, keep the code that Node has stripped and compiled.
// biome-ignore lint/style/noProcessEnv: this is the tests' own entry point
process.env.NODE_COMPILE_CACHE ??= join(import.meta.dirname, "node_modules/.cache/compiled");

const shared = {
  setupFiles: "test/support/each-file.ts",
  globalSetup: "test/support/global-setup.ts",
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 60_000 } },
  // Node loads the source itself, as in production, so there is one copy of `graphql`.
  server: { deps: { external: [/\/(src|plugins|scripts)\//] } },
};

// A worker runs file after file, so it loads the source and builds the GraphQL schema once.
const suite = { include: ["test/**/*.test.ts"], isolate: false };

// What the run on PostgreSQL 15 leaves out. A new file is repeated there unless it is listed.
const sameOnAnyPostgres = [
  // The embedded server only.
  "test/process",
  // No database.
  "test/import/reading.test.ts",
  "test/installation/urls.test.ts",
  "test/platform/pacing.test.ts",
  // Files, HTTP and processes, over SQL that other files run.
  "test/app",
  "test/client/{build,copy,day,files,sign-in}.test.ts",
  "test/docs",
  "test/graphql/{allow-list,clients}.test.ts",
  "test/http/endpoint.test.ts",
  "test/import/{command,sources}.test.ts",
  "test/sync/example.test.ts",
  // test/system/faults.test.ts kills workers on PostgreSQL 15.
  "test/worker/recovery.test.ts",
];

// Vitest guesses from a file's size or its last run, and misses the time spent before the first test.
const longest = [
  // First, to get a new worker: in one that had run other files it took twice the processor time.
  "test/process/archive.test.ts",
  "test/platform/plans.test.ts",
  "test/process/commands.test.ts",
  "test/graphql/odd-values.test.ts",
  "test/access/access.test.ts",
  "test/worker/recovery.test.ts",
  "test/sync/example.test.ts",
];

/** Starts the longest files first, so that the run does not end with one of them beside idle cores. */
class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const first = longest.flatMap((name) =>
      files.filter(({ moduleId }) => moduleId.endsWith(name)),
    );
    return [...new Set([...first, ...(await super.sort(files))])];
  }
}

export default defineConfig({
  test: {
    // Vitest would leave a core free, which on two cores is half of them. The cap spares Postgres's connections.
    maxWorkers: Math.min(availableParallelism(), 8),
    sequence: { sequencer: LongestFirst },
    projects: [
      { test: { ...shared, name: "release", include: ["test/promises/record.ts"] } },
      {
        test: { ...shared, ...suite, name: "main", exclude: ["test/system"] },
      },
      // One file at a time: each starts several servers, and some keep them under load.
      {
        test: {
          ...shared,
          name: "system",
          include: ["test/system/**/*.test.ts"],
          fileParallelism: false,
        },
      },
      {
        // The main suite on the oldest Postgres that we support.
        test: {
          ...shared,
          ...suite,
          name: "postgres15",
          globalSetup: "test/system/postgres15/global-setup.ts",
          exclude: ["test/system", ...sameOnAnyPostgres],
        },
      },
    ],
  },
});
