import type { Config } from "../../platform/config.ts";
import { html } from "../../platform/html.ts";
import { demoLogin } from "../demo/demo.ts";
import { framed } from "../manual/frame.ts";

const style = html`<style>
  body { background: #f5f7fa; }
  main { max-width: 58rem; margin: 0 auto; padding: clamp(1.5rem, 6vw, 5rem) 1.25rem 3rem; }
  h1 { margin: 0; font-size: 2.5rem; letter-spacing: -.02em; }
  h1 + p { margin: .5rem 0 2rem; font-size: 1.125rem; }
  h2 { margin: 0; font-size: 1.125rem; }
  section { margin-bottom: 1rem; padding: 1.5rem; border: 1px solid #e1e6ed; border-radius: 12px; background: #fff; }
  section p { margin: .5rem 0 0; }
  .doors { display: grid; grid-template-columns: repeat(auto-fit, minmax(15rem, 1fr)); column-gap: 1rem; }
  .doors section { display: flex; flex-direction: column; }
  .doors p { flex: 1; margin-bottom: 1.25rem; }
  .doors a { padding: .55rem; border: 1px solid #8793a4; border-radius: 8px; color: inherit; font-weight: 600; text-align: center; text-decoration: none; }
  .doors a:hover { background: #e8f0fe; }
  .doors section:first-child a { border-color: #1d5bd0; background: #1d5bd0; color: #fff; }
  .doors section:first-child a:hover { background: #1649aa; }
  dl { display: flex; flex-wrap: wrap; gap: .75rem 2.5rem; margin: 1rem 0 0; }
  dt { font-size: .875rem; font-weight: 600; }
  dd { margin: 0; }
  dd code { user-select: all; }
  main > p:last-child { font-size: .875rem; }
</style>`;

const doors = [
  {
    isOn: (config: Config) => config.app,
    title: "The app",
    text: "Plan the week in the office, and do the visits on a phone, also offline.",
    href: "/app/",
    action: "Open the app",
  },
  {
    isOn: (config: Config) => config.adhoc !== "nobody",
    title: "GraphiQL",
    text: "Read the schema, and try requests from a list of examples.",
    href: "/graphiql",
    action: "Open GraphiQL",
  },
  {
    isOn: (config: Config) => config.manual,
    title: "The manual",
    text: "From a first request to production, with a page for each task.",
    href: "/manual/",
    action: "Read the manual",
  },
];

export function startPage(config: Config, demoEmails: string[]): string {
  const open = doors
    .filter(({ isOn }) => isOn(config))
    .map(
      ({ title, text, href, action }) =>
        html`<section><h2>${title}</h2><p class="quiet">${text}</p><a href="${href}">${action}</a></section>`,
    );
  const logins = demoEmails.map(
    (email) =>
      html`<div><dt>${email === demoLogin.email ? "Office" : "Technician"}</dt><dd><code>${email}</code></dd></div>`,
  );
  const demo = html`<section>
  <h2>Sign in to the demo</h2>
  <p class="quiet">It is a made-up heating and cooling company, so change whatever you like.</p>
  <dl>${logins}<div><dt>Password</dt><dd><code>${demoLogin.password}</code></dd></div></dl>
</section>`;
  return framed(
    "Fieldgraph",
    style,
    html`<main>
<h1>Fieldgraph</h1>
<p class="quiet">A GraphQL backend for field-service companies. Apps reach it at <code>/graphql</code>.</p>
<div class="doors">${open}</div>
${logins.length > 0 && demo}
<p class="quiet">If you came for an estimate, an invoice or a password, use the whole link from your mail.</p>
</main>`,
  );
}
