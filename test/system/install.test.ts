import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, test } from "vitest";
import { AddVisit } from "../../src/client/generated/operations.ts";
import { demoLogin } from "../../src/features/demo/demo.ts";
import { ROOT, start, temporaryFolder } from "../process/harness.ts";
import { createClient, hire } from "../support/client.ts";
import { createEnvironment } from "../support/server.ts";

// The machine's own Node and npm, and not the newer Node that npm scripts put first.
const PATH = process.env.PATH.split(delimiter)
  .filter((folder) => !folder.includes("node_modules"))
  .join(delimiter);
const outside = Object.fromEntries(
  Object.entries({ ...process.env, PATH }).filter(
    ([name]) =>
      !/^(npm_(?!config_(registry|cafile|userconfig))|NODE_ENV|GRAPHILE_ENV|TEST_)/.test(name),
  ),
);
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, env: outside, encoding: "utf8", stdio: "pipe" }).trim();
const quietly = ["--no-audit", "--no-fund", "--prefer-offline"];

const sources = {
  tarball: (folder) =>
    join(folder, run(ROOT, "npm", "pack", "--silent", "--pack-destination", folder)),
  git: () => `git+file://${ROOT}`,
};

async function serving(command, args, cwd, env) {
  const server = start(command, args, { cwd, env: { PATH, PORT: "0", ...env } });
  const [, url] = await server.printed(/"url":"([^"]+)","msg":"listening"/);
  async function stop() {
    server.signalGroup("SIGTERM");
    expect(await server.ended).toMatchObject({ code: 0, stderr: "" });
  }
  return { url, stop };
}

async function expectPages(url) {
  const read = async (path) => (await fetch(url + path)).text();
  expect(await read("/app/")).toContain("./main.js");
  expect(await read("/app/main.js")).toContain(AddVisit.hash);
  expect(await read("/manual/docs/configuration.md")).toContain('<h2 id="variables">');
}

const consumer = `
  import { createClient, memoryStore } from "fieldgraph/client";
  import { Customers } from "fieldgraph/client/operations";

  export async function countCustomers(url) {
    const client = createClient({ url, store: memoryStore() });
    await client.signIn("${demoLogin.email}", "${demoLogin.password}");
    const { customers } = await client.request(Customers, { first: 2 });
    await client.signOut();
    return customers?.nodes.length;
  }
  // @ts-expect-error: this shows that the variables are typed.
  export const wrong = () => createClient({ url: "" }).request(Customers, { first: "2" });`;

/** Uses the client as a team's project would: from both Nodes, through a bundler, and in strict TypeScript. */
function expectClient(project, url) {
  const tool = (name) => join(ROOT, "node_modules/.bin", name);
  writeFileSync(join(project, "plain.js"), consumer);
  run(project, tool("esbuild"), "plain.js", "--bundle", "--format=esm", "--outfile=bundled.js");
  for (const [node, file] of [
    ["node", "plain.js"],
    [process.execPath, "plain.js"],
    [process.execPath, "bundled.js"],
  ]) {
    const script = `console.log(await (await import("./${file}")).countCustomers("${url}"))`;
    expect(run(project, node, "--input-type=module", "--eval", script)).toBe("2");
  }
  writeFileSync(join(project, "typed.ts"), consumer.replace("(url)", "(url: string)"));
  for (const module of ["nodenext", "preserve"])
    run(project, tool("tsc"), "--noEmit", "--strict", "--module", module, "typed.ts");
}

// npm packs a git URL and installs that tarball, so the last case covers a global tarball too.
test.each([
  ["tarball", "locally"],
  ["git", "locally"],
  ["git", "globally"],
])(
  "the package from a %s, installed %s, serves the app and runs the extension, whose rows outlast a further migration",
  async (source, where) => {
    const folder = temporaryFolder();
    const project = join(folder, "project");
    mkdirSync(project);
    writeFileSync(join(project, "package.json"), '{"private": true, "type": "module"}');
    const global = where === "globally" ? ["--global", "--prefix", join(folder, "global")] : [];
    run(project, "npm", "install", ...quietly, ...global, sources[source](folder));
    const modules = global.length
      ? join(folder, "global/lib/node_modules")
      : join(project, "node_modules");
    // Only S3 loads this bundled package, so nothing below would miss it.
    expect(existsSync(join(modules, "fieldgraph/node_modules/aws4fetch/package.json"))).toBe(true);
    cpSync(join(modules, "fieldgraph/examples"), project, { recursive: true });

    const command = join(
      global.length ? join(folder, "global/bin") : join(project, "node_modules/.bin"),
      "fieldgraph",
    );
    const env = {
      FIELDGRAPH_EXTENSION: "vans/extension.ts",
      FIELDGRAPH_OPERATIONS: "vans/operations",
    };
    const { url, stop } = await serving(command, ["start"], project, env);
    const admin = createClient(
      url,
      (await createClient(url).mutate("authenticateConsole", demoLogin, "jwtToken")).jwtToken,
    );
    const driver = await hire(admin, { email: "driver@example.test" });
    const van = { plate: "A 1", driverId: driver.id, serviceDueAt: "2020-01-01T09:00:00Z" };
    const { id: vanId } = await admin.create("acmeVan", van);
    const outbox = join(project, ".fieldgraph/outbox");
    await expect
      .poll(() =>
        readdirSync(outbox)
          .flatMap(
            (name) =>
              readFileSync(join(outbox, name), "utf8").match(/(?<=^Subject: )Van .*/m) ?? [],
          )
          .sort(),
      )
      .toEqual(["Van A 1 is due for its service", "Van A 1 is yours now"]);
    const { id } = (await admin.ok("{ invoices(first: 1) { nodes { id } } }")).invoices.nodes[0];
    const responses = [
      fetch(`${url}/graphiql`),
      admin.fetch(`/documents/invoices/${id}.pdf`),
      admin.fetch("/import/customers?dryRun=true", { method: "POST", body: "Name\nAnn Lee\n" }),
      admin.fetch(`/acme/vans/${vanId}/service`, { method: "POST", body: '{"nextInDays": 9}' }),
    ];
    expect((await Promise.all(responses)).map(({ status }) => status)).toEqual([
      200, 200, 200, 200,
    ]);
    await expectPages(url);
    if (!global.length) expectClient(project, url);
    await stop();

    writeFileSync(
      join(project, "vans/migrations/003-colour.sql"),
      "alter table fg.acme_van add colour varchar(20);",
    );
    const again = await serving(command, ["start"], project, env);
    expect(
      await createClient(again.url, admin.token).update(
        "acmeVan",
        vanId,
        { colour: "Red" },
        "plate colour version",
      ),
    ).toEqual({ plate: "A 1", colour: "Red", version: 3 });
    await again.stop();

    if (!global.length)
      run(
        project,
        join(ROOT, "node_modules/.bin/tsc"),
        "--noEmit",
        "--strict",
        "--module",
        "nodenext",
        "--skipLibCheck",
        "extension.ts",
        "vans/extension.ts",
      );
  },
  600_000,
);

test("the files and the install that the Dockerfile names are enough to serve, with the app", async () => {
  const app = temporaryFolder();
  const dockerfile = readFileSync(join(ROOT, "Dockerfile"), "utf8");
  for (const [, list] of dockerfile.matchAll(/^COPY (.+)$/gm)) {
    const names = list.split(" ");
    const target = names.pop();
    for (const name of names)
      cpSync(
        join(ROOT, name),
        join(app, target, target.endsWith("/") ? name.split("/").at(-1) : ""),
        { recursive: true },
      );
  }
  run(app, "npm", .../^RUN npm (ci[^&]+?) &&/m.exec(dockerfile)[1].split(" "), ...quietly);
  expect(existsSync(join(app, "node_modules/node"))).toBe(false);
  const { url, stop } = await serving(process.execPath, ["bin/fieldgraph.js", "start"], app, {
    ...(await createEnvironment()),
    NODE_ENV: "production",
    FIELDGRAPH_APP: "on",
    FIELDGRAPH_MANUAL: "on",
  });
  await expectPages(url);
  expect((await fetch(`${url}/readyz`)).status).toBe(200);
  await stop();
}, 600_000);
