import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import express from "express";
import { describe, expect, onTestFinished, test } from "vitest";
import { appRoute } from "../../src/features/app/serve.ts";
import { demoLogin } from "../../src/features/demo/demo.ts";
import { readManual } from "../../src/features/manual/manual.ts";
import { packagePath } from "../../src/platform/package.ts";
import { startServer } from "../support/server.ts";

const server = await startServer();
const beside = (env) => startServer({ env: { ...server.env, ...env } });
const browse = (url) => fetch(url, { headers: { accept: "text/html,*/*;q=0.8" } });
const textOf = async (url) => (await browse(url)).text();
const linksIn = (page) => [...page.matchAll(/<(?:a href|img src)="([^"]+)"/g)].map(([, to]) => to);

function folderOf(files) {
  const folder = mkdtempSync(join(tmpdir(), "fieldgraph-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const write = (name, text) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  };
  for (const [name, text] of Object.entries(files)) write(name, text);
  return { folder, write };
}

describe("the start page", () => {
  test("leads a browser to the app, GraphiQL and the manual, and is not found for a program", async () => {
    expect(linksIn(await textOf(server.url))).toEqual(["/app/", "/graphiql", "/manual/"]);
    const response = await fetch(server.url);
    expect([response.status, await response.text()]).toEqual([
      404,
      expect.stringContaining("The API is at /graphql"),
    ]);
  });

  test.each([
    [{}, []],
    [{ FIELDGRAPH_APP: "on" }, ["/app/"]],
    [{ FIELDGRAPH_MANUAL: "on", FIELDGRAPH_ADHOC: "admins" }, ["/graphiql", "/manual/"]],
  ])("in production with %j links to %j, and the rest is off", async (env, links) => {
    const { url } = await beside({ NODE_ENV: "production", ...env });
    expect(linksIn(await textOf(url))).toEqual(links);
    for (const path of ["/app/", "/manual/"].filter((path) => !links.includes(path)))
      expect((await browse(url + path)).status).toBe(404);
  });

  test("shows a demo login only if it works, and never in production", async () => {
    const pageWith = async (env) => textOf((await beside(env)).url);
    expect(await pageWith({ FIELDGRAPH_DEMO: "on" })).not.toContain(demoLogin.password);
    await server.anonymous.mutate("registerConsole", { companyName: "Demo", ...demoLogin });
    expect((await pageWith({ FIELDGRAPH_DEMO: "on" })).match(/(?<=<dd><code>)[^<]+/g)).toEqual([
      demoLogin.email,
      demoLogin.password,
    ]);
    for (const env of [{}, { FIELDGRAPH_DEMO: "on", NODE_ENV: "production" }])
      expect(await pageWith(env)).not.toContain(demoLogin.password);
  });
});

describe("the manual", () => {
  test("has every page, and each link, anchor and image in them leads somewhere", async () => {
    const start = (await browse(`${server.url}/manual`)).url;
    const [found, bodies, broken] = [new Set([start]), new Map(), []];
    for (const address of found) {
      const [file, anchor] = address.split("#");
      if (!bodies.has(file)) {
        const response = await fetch(file);
        if (!response.ok) broken.push(file);
        bodies.set(file, await response.text());
        if (file === start || file.endsWith(".md"))
          for (const link of linksIn(bodies.get(file)))
            if (!/^https?:|^\/$/.test(link)) found.add(new URL(link, file).href);
      }
      if (anchor && !bodies.get(file).includes(` id="${anchor}"`)) broken.push(address);
    }
    expect(broken).toEqual([]);
    const pages = readdirSync(packagePath("docs")).filter((name) => name.endsWith(".md"));
    expect([...bodies.keys()]).toEqual(
      expect.arrayContaining(
        [...pages, "images/invoice.png"].map((name) => `${start}docs/${name}`),
      ),
    );
  });

  test.each(["package.json", "src/cli/main.ts", "docs/..%2Fpackage.json", "docs/nothing.md"])(
    "does not give %s",
    async (path) => expect((await fetch(`${server.url}/manual/${path}`)).status).toBe(404),
  );

  test("shows linked source as text, and makes no link to what is missing or hidden", async () => {
    const { folder } = folderOf({
      "README.md": "# A\n\n[code](code/) [gone](test/a.ts) [hidden](.env) [out](..)\n## B\n## B",
      "code/page.html": "<script>alert(1)</script>",
      "code/.env": "secret",
      ".env": "secret",
    });
    const manual = await readManual(folder);
    expect([...manual.keys()]).toEqual(["README.md", "code", "code/page.html"]);
    expect(manual.get("README.md")().body).toMatch(/code<\/a> gone hidden out<.*"b".*"b-1"/s);
    expect(manual.get("code/page.html")().body).toContain("&#60;script&#62;");
  });
});

describe("serving an app", () => {
  async function serve(config = {}) {
    const { folder, write } = folderOf({
      "index.html": '<script type="module" src="./main.js"></script>',
      "main.tsx": `import "./a.css"; console.log("first" as string, "${"long ".repeat(99)}");`,
      "a.css": "p { color: red }",
      "service-worker.ts": "console.log(BUILD);",
      "public/icons/a.svg": "<svg/>",
    });
    const route = appRoute(folder);
    const services = { config: { app: true, ...config }, log: { warn() {} } };
    const listener = express()
      .get(route.path, (req, res) =>
        route.run({ req, res }, { services }).catch((error) => res.status(404).send(error.code)),
      )
      .listen(0, "127.0.0.1");
    onTestFinished(() => listener[Symbol.asyncDispose]());
    await new Promise((resolve) => listener.once("listening", resolve));
    const get = (path, headers = {}) =>
      fetch(`http://127.0.0.1:${listener.address().port}/app${path}`, { headers });
    return { get, write, read: async (path) => (await get(path)).text() };
  }

  test("gives its page, bundle and public files, packed and with ETags, and no source file", async () => {
    const { get, read } = await serve();
    const page = await get("");
    expect(page.url).toMatch(/\/app\/$/);
    expect(page.headers.get("content-security-policy")).toMatch(/^default-src 'self'(?!.*unsafe)/);
    const { headers } = await get("/main.js");
    expect(headers.get("content-encoding")).toBe("gzip");
    const again = { "if-none-match": headers.get("etag"), "cache-control": "max-age=0" };
    expect((await get("/main.js", again)).status).toBe(304);
    const plain = await get("/main.js", { "accept-encoding": "identity" });
    expect(plain.headers.has("content-encoding")).toBe(false);
    expect(await read("/main.css")).toContain("p{color:red}");
    expect((await get("/icons/a.svg")).headers.get("content-type")).toContain("image/svg+xml");
    expect(await read("/main.tsx")).toBe("NOT_FOUND");
  });

  test("shows an edit or a mistake on the next reload, and changes the service worker with it", async () => {
    const { read, write } = await serve();
    const worker = await read("/service-worker.js");
    write("main.tsx", 'import "./a.css";\nlet <b>');
    expect(await read("/")).toMatch(/does not build.*main\.tsx:2/s);
    write("main.tsx", 'console.log("second");');
    expect(await read("/main.js")).toContain("second");
    expect(await read("/service-worker.js")).not.toBe(worker);
  });

  test("in production keeps its first build", async () => {
    const { read, write } = await serve({ production: true });
    await read("/");
    write("main.tsx", 'console.log("second");');
    expect(await read("/main.js")).toContain("first");
  });
});
