import { defineConfig } from "vitest/config";

const shared = {
  globalSetup: "test/support/global-setup.ts",
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 60_000 } },
  // Node loads the source itself, as in production, so there is one copy of `graphql`.
  server: { deps: { external: [/\/(src|plugins|scripts)\//] } },
};

export default defineConfig({
  test: {
    projects: [
      { test: { ...shared, name: "release", include: ["test/promises/record.ts"] } },
      {
        test: { ...shared, name: "main", include: ["test/**/*.test.ts"], exclude: ["test/system"] },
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
        // The main suite on the oldest Postgres that we support. test/process uses the embedded one only.
        test: {
          ...shared,
          name: "postgres15",
          globalSetup: "test/system/postgres15/global-setup.ts",
          include: ["test/**/*.test.ts"],
          exclude: ["test/system", "test/process"],
        },
      },
    ],
  },
});
