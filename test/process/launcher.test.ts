import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { ROOT, start, temporaryFolder } from "./harness.ts";

// The real launcher, in a miniature checkout whose `npm` installs offline and whose CLI only reports.

const CLI = `
  const [action, value] = process.argv.slice(2);
  if (action === "exit") process.exitCode = Number(value);
  if (action === "start") {
    setInterval(() => {}, 1000);
    process.on("SIGTERM", () => { console.log("drained"); process.exit(0); });
  }
  console.log(JSON.stringify({ packaged: Boolean(process.env.PACKAGED), action, value }));`;

const NPM = `#!/bin/sh
  echo "$@" | grep -oE '^[a-z]+|--[a-z]+=dev' | xargs >> installs.log; echo "added packages"
  [ -e broken ] && exit 9
  [ -e killed ] && rm killed && kill -9 $$
  [ $1 = ci ] && rm -rf node_modules
  mkdir -p node_modules/a
  case "$*" in *--include=dev*) mkdir -p node_modules/b; touch node_modules/b/package.json; esac
  cp package-lock.json node_modules/.package-lock.json`;

function checkout({ withNewerNode = false } = {}) {
  const root = temporaryFolder();
  const write = (name, content) => {
    fs.mkdirSync(path.dirname(path.join(root, name)), { recursive: true });
    fs.writeFileSync(path.join(root, name), content, { mode: 0o755 });
  };
  const lock = (version) => {
    const packages = { "node_modules/a": { version }, "node_modules/b": { dev: true } };
    write("package-lock.json", JSON.stringify({ packages }));
  };
  for (const name of ["bin", "package.json"]) {
    fs.cpSync(path.join(ROOT, name), path.join(root, name), { recursive: true });
  }
  write("src/cli/main.ts", CLI);
  write("tools/npm", NPM);
  if (withNewerNode) {
    write("node_modules/node/package.json", '{"version":"999.0.0","bin":{"node":"node"}}');
    write("node_modules/node/node", `#!/bin/sh\nPACKAGED=1 exec "${process.execPath}" "$@"`);
  } else {
    lock("1.0.0");
  }
  const env = { PATH: `${root}/tools:${process.env.PATH}` };
  const run = (script, ...args) =>
    start(process.execPath, [`${root}/bin/${script}`, ...args], { env });
  const log = path.join(root, "installs.log");
  const installs = () =>
    fs.existsSync(log) ? fs.readFileSync(log, "utf8").trim().split("\n") : [];
  return { root, write, lock, run, installs };
}

describe("installing", () => {
  test("happens once for commands that start together, and stays off standard output", async () => {
    const { root, run, installs } = checkout();
    const results = await Promise.all([1, 2, 3].map(() => run("fieldgraph.js", "token").ended));

    for (const { stdout } of results) expect(JSON.parse(stdout).action).toBe("token");
    expect(installs()).toEqual(["ci --omit=dev"]);
    expect(fs.globSync(".install-*", { cwd: root })).toEqual([]);
  });

  test("is repeated when the lock file changes or a package disappears", async () => {
    const { root, lock, run, installs } = checkout();
    const installsAfterRun = async () => (await run("fieldgraph.js").ended) && installs().length;

    expect([await installsAfterRun(), await installsAfterRun()]).toEqual([1, 1]);
    lock("2.0.0");
    expect(await installsAfterRun()).toBe(2);
    fs.rmSync(path.join(root, "node_modules/a"), { recursive: true });
    expect(await installsAfterRun()).toBe(3);
  });

  test("adds development packages only for the tests, in place, and then keeps them", async () => {
    const { lock, run, installs } = checkout();
    for (const script of ["fieldgraph", "fieldgraph", "install-missing", "install-missing"])
      await run(`${script}.js`).ended;
    lock("2.0.0");
    await run("fieldgraph.js").ended;

    expect(installs()).toEqual(["ci --omit=dev", "install --include=dev", "ci --include=dev"]);
  });

  test("starts afresh for the tests if npm was killed while it added their packages", async () => {
    const { write, run, installs } = checkout();
    await run("fieldgraph.js").ended;
    write("killed", "");
    for (const script of ["install-missing", "fieldgraph", "install-missing", "install-missing"])
      await run(`${script}.js`).ended;

    expect(installs()).toEqual(["ci --omit=dev", "install --include=dev", "ci --include=dev"]);
  });

  test("leaves a linked node_modules alone", async () => {
    const { root, run, installs } = checkout();
    fs.symlinkSync(temporaryFolder(), path.join(root, "node_modules"));

    expect([(await run("fieldgraph.js").ended).code, installs()]).toEqual([0, []]);
  });

  test("stops the command when it fails", async () => {
    const { write, run } = checkout();
    write("broken", "");

    expect(await run("fieldgraph.js").ended).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringMatching(/npm failed/),
    });
  });
});

describe("on the packaged Node", () => {
  test("arguments and exit codes pass through", async () => {
    const { run } = checkout({ withNewerNode: true });
    const { code, stdout } = await run("fieldgraph.js", "exit", "42").ended;

    expect([code, JSON.parse(stdout)]).toEqual([
      42,
      { packaged: true, action: "exit", value: "42" },
    ]);
  });

  test.each([
    ["SIGTERM", { code: 0, stdout: expect.stringContaining("drained") }],
    ["SIGINT", { signal: "SIGINT" }],
    ["SIGKILL", { signal: "SIGKILL", stdout: expect.stringContaining("drained") }],
  ])("%s to the launcher or to `npm start` ends the server", async (signal, ending) => {
    const { root, run } = checkout({ withNewerNode: true });
    const npm = start("npm", ["start"], {
      cwd: root,
      env: { npm_config_update_notifier: "false" },
    });
    for (const parent of [run("fieldgraph.js", "start"), npm]) {
      await parent.printed(/"packaged":true/);
      parent.child.kill(signal);
      expect(await parent.ended).toMatchObject(ending);
    }
  });
});
