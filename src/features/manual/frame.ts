import type { Response } from "express";
import { type Html, html } from "../../platform/html.ts";

const style = html`<style>
  * { box-sizing: border-box; }
  body { margin: 0; color: #17212e; font: 16px/1.6 system-ui, sans-serif; overflow-wrap: break-word; }
  a { color: #1d5bd0; }
  h1, h2, h3 { line-height: 1.25; }
  code { font: .875em ui-monospace, "DejaVu Sans Mono", monospace; }
  :not(pre) > code { padding: .1em .3em; border-radius: 4px; background: #ebeff4; }
  table { border-collapse: collapse; font-size: .9375rem; }
  th, td { padding: .5rem 1.25rem .5rem 0; border-bottom: 1px solid #e1e6ed; text-align: left; vertical-align: top; }
  [align=right] { text-align: right; }
  .quiet { color: #556274; }
</style>`;

/** A whole page, in the look that the manual and the start page share. */
export function framed(title: string, ownStyle: Html, body: Html): string {
  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<link rel="icon" href="data:,">
${style}${ownStyle}
<body>${body}</body>
</html>`.toString();
}

/** These pages run no script, and load nothing from another host. */
export function sendFramed(res: Response, type: string, body: string | Buffer): void {
  res.type(type).set({
    "cache-control": "no-cache",
    "content-security-policy":
      "default-src 'none'; img-src 'self' data:; style-src 'unsafe-inline'; form-action 'none'; frame-ancestors 'none'; base-uri 'none'",
    "x-robots-tag": "noindex",
  });
  res.send(body);
}
