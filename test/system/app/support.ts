import { createRequire } from "node:module";
import { join } from "node:path";
import { expect } from "vitest";
import { hire, password, registerCompany } from "../../support/client.ts";
import { startServer } from "../../support/server.ts";
import { open } from "../browser/page.ts";

const axe = createRequire(import.meta.url)("axe-core");

export const desktop = { viewport: { width: 1440, height: 900 } };
export const phone = { viewport: { width: 360, height: 740 }, hasTouch: true };
export const hostile = `<img src=x onerror=alert(1)> "Robert'); -- ${"W".repeat(40)}`;

/**
 * A production server that serves the app, and runs only the allow-list. Tests prepare and check
 * their data through `backstage`, a second server on the same database, which takes any operation.
 */
export async function startApp({ env = {}, worker = false, timeZone = "America/Chicago" } = {}) {
  const server = await startServer({
    worker,
    env: { NODE_ENV: "production", FIELDGRAPH_APP: "on", ...env },
  });
  const backstage = await startServer({
    env: { ...server.env, FIELDGRAPH_APP: "off", FIELDGRAPH_ADHOC: "anyone" },
  });
  const address = (route = "/") => `${server.url}/app/#${route}`;
  return {
    server,
    backstage,
    address,

    /** A company in `timeZone`. `office` is its admin's client and `field` a technician's. */
    async company(patch = {}) {
      const office = await registerCompany(backstage.url, backstage.operator);
      await office.update("tenant", office.tenantId, { timeZone, ...patch });
      const field = await hire(office, { access: "FIELD", isAssignableToJob: true });
      return { office, field };
    },

    /**
     * Opens a route in a browser of its own, and signs in through the form. The browser is in Tokyo,
     * which no time on the screen may betray. `options` are those of `open`.
     */
    async signIn(login, route = "/", options = {}) {
      const page = await open(address(route), { ...desktop, timezoneId: "Asia/Tokyo", ...options });
      await fillSignIn(page, login);
      return page;
    },
  };
}

export async function fillSignIn(page, login) {
  await page.getByLabel("Email").fill(login.email);
  await page.getByLabel("Password").fill(login.password ?? password);
  await page.getByRole("button", { name: "Sign in" }).click();
  await page.getByRole("navigation", { name: "Main" }).waitFor();
}

/** Holds the page's requests that contain `text`, until the function that it gives is called. */
export async function hold(page, text) {
  const { promise, resolve } = Promise.withResolvers();
  await page.route("**/graphql", async (route) => {
    if (route.request().postData()?.includes(text)) await promise;
    await route.fallback();
  });
  return resolve;
}

/**
 * Fails if the screen breaks a rule of axe-core, is wider than the window, or shows an error that
 * `hasProblem` does not announce. With SCREENSHOTS set to a folder, the screen is saved there.
 */
export async function look(page, name, { hasProblem = false, fullPage = false } = {}) {
  // A busy button is pale, and its answer may yet be an error.
  await page.locator("[aria-busy=true]").first().waitFor({ state: "detached" });
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage });
  if (!hasProblem) expect(await page.getByRole("alert").allInnerTexts(), name).toEqual([]);
  if (!(await page.evaluate("'axe' in window"))) await page.evaluate(axe.source);
  const { violations } = await page.evaluate(
    "axe.run({ resultTypes: ['violations'], preload: false })",
  );
  const broken = violations.flatMap(({ id, nodes }) =>
    nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`),
  );
  expect(broken, name).toEqual([]);
  const overflow = "document.documentElement.scrollWidth - document.documentElement.clientWidth";
  expect(await page.evaluate(overflow), `${name} scrolls sideways`).toBe(0);
}
