import { posix } from "node:path";
import { Marked } from "marked";
import { Html, html } from "../../platform/html.ts";

export interface Rendered {
  title: string;
  body: Html;
  /** What the page links to or shows, as paths in the package. */
  targets: string[];
}

/** Renders the page at `path` as GitHub would, so that its links and anchors work in both. */
export function renderMarkdown(
  path: string,
  source: string,
  exists: (path: string) => boolean,
): Rendered {
  let title = "";
  const uses = new Map<string, number>();
  const targets: string[] = [];
  function targetOf(href: string): string | undefined {
    const file = href.replace(/\/?(#.*)?$/, "");
    if (!file || URL.canParse(href)) return undefined;
    const target = posix.join(posix.dirname(path), file);
    targets.push(target);
    return target;
  }

  const marked = new Marked({
    renderer: {
      heading({ text, tokens, depth }) {
        title ||= text;
        const slug = text
          .toLowerCase()
          .replace(/[^\p{L}\p{N}_ -]/gu, "")
          .replaceAll(" ", "-");
        const earlier = uses.get(slug) ?? 0;
        uses.set(slug, earlier + 1);
        const id = earlier ? `${slug}-${earlier}` : slug;
        return `<h${depth} id="${id}">${this.parser.parseInline(tokens)}</h${depth}>\n`;
      },
      // An installed package has no tests or benchmarks, so a link to one stays as its words.
      link({ href, tokens }) {
        const target = targetOf(href);
        return target && !exists(target) ? this.parser.parseInline(tokens) : false;
      },
      // The keyboard must reach what can be scrolled.
      code: ({ text }) => html`<pre tabindex="0"><code>${text}</code></pre>`.toString(),
    },
  });
  const body = marked.parse(source, { async: false }).replaceAll("<table>", '<table tabindex="0">');
  for (const [, address = ""] of body.matchAll(/<img [^>]*src="([^"]+)"/g)) targetOf(address);
  return { title, body: new Html(body), targets };
}
