import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { afterAll, expect, onTestFinished } from "vitest";

const browser = await chromium.launch({
  executablePath: process.env.PATH.split(delimiter)
    .map((folder) => join(folder, "chromium"))
    .find(existsSync),
  // No name resolves, so nothing can leave this machine.
  args: [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-quic",
    "--disable-gpu",
  ],
});
afterAll(() => browser.close());

export const phone = { viewport: { width: 375, height: 700 } };

/**
 * A page that fails its test on any error that it logs, throws or is answered, and on a request to
 * another host. `expected` matches the errors that the test provokes.
 */
export async function open(url, { expected = /^$/, ...options } = {}) {
  const page = await browser.newPage(options);
  const problems = [];
  page.setDefaultTimeout(60_000);
  page.on("console", (message) => {
    if (message.type() === "error" || /Content.Security.Policy/i.test(message.text()))
      problems.push(`${message.text()} (${message.location().url})`);
  });
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("request", (request) => {
    const { protocol, origin } = new URL(request.url());
    if (/^https?:/.test(protocol) && origin !== new URL(url).origin) problems.push(request.url());
  });
  page.on("response", async (response) => {
    if (response.status() >= 400) problems.push(`${response.status()} ${response.url()}`);
    if (!response.url().endsWith("/graphql")) return;
    // The body is gone if the page has cancelled the request.
    const body = await response.json().catch(() => undefined);
    if (body?.errors) problems.push(...body.errors);
  });
  onTestFinished(async () => {
    await page.close();
    expect(problems.filter((problem) => !expected.test(JSON.stringify(problem)))).toEqual([]);
  });
  await page.goto(url);
  return page;
}

/** Fails if the page shows an error. With SCREENSHOTS set to a folder, the page is saved there. */
export async function look(page, name) {
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
  // Monaco keeps two alerts out of sight, through which it talks to screen readers.
  const shown = page
    .locator("[role=alert]:not(.monaco-alert), .graphiql-doc-explorer-error")
    .or(page.getByText(/"errors"|something went wrong|failed to load|application error|oops/i))
    .filter({ visible: true });
  expect(await shown.allInnerTexts(), name).toEqual([]);
}
