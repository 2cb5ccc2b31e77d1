import { existsSync } from "node:fs";
import { readdir, readFile, stat } from "node:fs/promises";
import { extname, join } from "node:path";
import { type Html, html } from "../../platform/html.ts";
import { framed } from "./frame.ts";
import { renderMarkdown } from "./markdown.ts";

/** By their paths in the package, which are also their paths under /manual/. */
export type Manual = Map<string, () => { type: string; body: string | Buffer }>;

const style = html`<style>
  body { display: grid; grid-template-columns: minmax(0, 1fr); }
  header { display: flex; justify-content: space-between; padding: .75rem 1.25rem; border-bottom: 1px solid #e1e6ed; }
  header a:first-child { color: inherit; font-weight: 700; text-decoration: none; }
  main { max-width: 58rem; padding: .5rem 1.25rem 3rem; }
  nav { padding: 1rem .75rem; background: #f5f7fa; font-size: .875rem; }
  nav a { display: block; padding: .2rem .5rem; border-radius: 6px; color: #455163; text-decoration: none; }
  nav a:hover, nav [aria-current] { background: #e8f0fe; color: #1a4fb4; }
  nav [aria-current] { font-weight: 600; }
  h2 { margin-top: 2.25rem; }
  img { max-width: 100%; vertical-align: top; }
  table { display: block; overflow-x: auto; }
  pre { padding: .875rem 1rem; border-radius: 8px; background: #f5f7fa; line-height: 1.45; overflow-x: auto; }
  @media (min-width: 56rem) {
    body { grid-template: auto 1fr / 16rem minmax(0, 1fr); min-height: 100vh; }
    header { grid-column: 1 / -1; }
    header a + a { display: none; }
    nav { grid-area: 2 / 1; }
    main { padding-inline: 2.5rem; }
  }
</style>`;

/**
 * Reads the README, the pages of docs/, and the files and folders that those link to. A request only
 * chooses among these, so it can name no other file of the package.
 */
export async function readManual(root: string): Promise<Manual> {
  const manual: Manual = new Map();
  const titles = new Map<string, string>();
  const exists = (path: string): boolean => !/(^|\/)\./.test(path) && existsSync(join(root, path));

  function addPage(path: string, title: string, body: Html): void {
    manual.set(path, () => ({ type: "html", body: pageOf(path, title, body, titles) }));
  }

  // A set's loop also visits what is added on the way.
  const paths = new Set(["README.md"]);
  for (const path of paths) {
    if (!exists(path)) continue;
    const file = join(root, path);
    if ((await stat(file)).isDirectory()) {
      const names = (await readdir(file)).filter((name) => exists(`${path}/${name}`)).sort();
      for (const name of names) paths.add(`${path}/${name}`);
      const items = names.map((name) => html`<li><a href="/manual/${path}/${name}">${name}</a>`);
      addPage(path, path, html`<h1>${path}</h1><ul>${items}</ul>`);
    } else if (/\.(png|jpg|webp|svg)$/.test(path)) {
      const body = await readFile(file);
      manual.set(path, () => ({ type: extname(path), body }));
    } else if (path.endsWith(".md")) {
      const { title, body, targets } = renderMarkdown(path, await readFile(file, "utf8"), exists);
      titles.set(path, path === "README.md" ? "Overview" : title);
      addPage(path, title, body);
      // By their last mention, which for the README is its table of contents.
      const ordered = targets.filter((target, at) => at === targets.lastIndexOf(target));
      for (const target of [...ordered, "docs"]) paths.add(target);
    } else {
      const text = await readFile(file, "utf8");
      addPage(path, path, html`<h1>${path}</h1><pre tabindex="0"><code>${text}</code></pre>`);
    }
  }
  return manual;
}

function pageOf(path: string, title: string, body: Html, titles: Map<string, string>): string {
  const links = [...titles].map(
    ([page, name]) =>
      html`<a href="/manual/${page}"${page === path && html` aria-current="page"`}>${name}</a>`,
  );
  return framed(
    `${title} · Fieldgraph manual`,
    style,
    html`<header><a href="/">Fieldgraph</a><a href="#all-pages">All pages</a></header>
<main>${body}</main>
<nav id="all-pages" aria-label="All pages">${links}</nav>`,
  );
}
