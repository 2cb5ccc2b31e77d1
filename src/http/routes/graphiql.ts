import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { type RuruClientConfig, ruruHTML } from "ruru/server";
import { serveStatic } from "ruru/static";
import { packagePath } from "../../platform/package.ts";
import type { AddRoutes } from "../route.ts";

const staticPath = "/graphiql/static/";

/**
 * Ruru, PostGraphile's build of GraphiQL, with all of its files served from here. It depends on the package
 * `graphiql` only for types, so package.json overrides that with a small one, which spares 200 MB.
 */
const addRoutes: AddRoutes = async (app) => {
  const examples = await readFile(packagePath("docs", "examples.graphql"), "utf8");

  app.get("/graphiql", (_req, res) => {
    const day = (offset: number): string =>
      new Date(Date.now() + offset * 86_400_000).toISOString().slice(0, 10);
    const page = ruruHTML({
      staticPath,
      endpoint: "/graphql",
      subscriptionEndpoint: "/graphql",
      htmlParts: { titleTag: '<title>Fieldgraph</title><link rel="icon" href="data:,">' },
      clientConfig: {
        debugTools: [],
        defaultHeaders: '{\n  "Authorization": ""\n}',
        defaultQuery: examples
          .replace("2030-01-01", day(0))
          .replace("2030-01-02", day(1))
          .replaceAll("00000000-0000-4000-8000-000000000000", crypto.randomUUID()),
      } satisfies Partial<RuruClientConfig> as never,
    });
    // The page's own inline scripts are allowed by their digests, and no others.
    const scripts = [...page.matchAll(/<script[^>]*>(.*?)<\/script>/gs)].map(
      ([, script = ""]) => `'sha256-${createHash("sha256").update(script).digest("base64")}'`,
    );
    res.set(
      "content-security-policy",
      [
        "default-src 'self'",
        `script-src 'self' ${scripts.join(" ")}`,
        "style-src 'self' 'unsafe-inline'",
        "font-src 'self' data:",
        "img-src 'self' data:",
        "object-src 'none'",
        "base-uri 'none'",
        "frame-ancestors 'none'",
      ].join("; "),
    );
    res.type("html").send(page);
  });
  app.get(`${staticPath}*file`, serveStatic(staticPath));
};
export default addRoutes;
