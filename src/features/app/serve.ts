import { extname } from "node:path";
import { ApiError } from "../../platform/errors.ts";
import { html } from "../../platform/html.ts";
import { sendPage } from "../../platform/routes/page.ts";
import { defineRoute, type Route } from "../../platform/routes/route.ts";
import type { Bundle } from "./bundle.ts";

// 'self' covers the server's websocket too.
const policy = [
  "default-src 'self'",
  "img-src 'self' blob:",
  "object-src 'none'",
  "base-uri 'none'",
  "form-action 'self'",
  "frame-ancestors 'none'",
].join("; ");

/** Serves the app in `folder` at /app/. Outside production, it is built anew after an edit there or in `imported`. */
export function appRoute(folder: string, ...imported: string[]): Route {
  let built: { stamp: string; bundle: Bundle } | undefined;
  let underWay: Promise<Bundle> | undefined;

  async function refresh(followsEdits: boolean): Promise<Bundle> {
    const { bundleApp, stampOf } = await import("./bundle.ts");
    const stamp = followsEdits ? await stampOf([folder, ...imported]) : (built?.stamp ?? "");
    if (built?.stamp !== stamp) built = { stamp, bundle: await bundleApp(folder) };
    return built.bundle;
  }

  return defineRoute({
    method: "GET",
    path: "/app{/*file}",
    gate: "none",
    async run({ req, res }, { services: { config, log } }) {
      if (!config.app)
        throw new ApiError("NOT_FOUND", "The app is off. FIELDGRAPH_APP=on turns it on.");
      const path = (req.params.file as string[] | undefined)?.join("/") ?? "";
      // The page names its files relative to itself.
      if (!path && !req.path.endsWith("/")) return res.redirect("app/");

      underWay ??= refresh(!config.production).finally(() => {
        underWay = undefined;
      });
      let bundle: Bundle;
      try {
        bundle = await underWay;
      } catch (error) {
        if (config.production) throw error;
        log.warn({ err: error }, "the app does not build");
        const problem = html`<p role="alert" class="quiet">${(error as Error).message}</p>`;
        return sendPage(res, 500, "The app does not build", problem);
      }

      const name = path || "index.html";
      const file = bundle.get(name);
      if (!file) throw new ApiError("NOT_FOUND", "The app has no such file.");
      res
        .type(extname(name))
        .vary("accept-encoding")
        .set({
          "cache-control": "no-cache",
          "content-security-policy": policy,
          etag: `W/"${file.hash}"`,
        });
      const zips = file.gzipped.length < file.body.length && req.acceptsEncodings("gzip");
      if (zips) res.set("content-encoding", "gzip");
      res.send(zips ? file.gzipped : file.body);
    },
  });
}
