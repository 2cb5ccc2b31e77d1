import { expect, test } from "vitest";
import { hire, password } from "../../support/client.ts";
import { addJob, step } from "../../support/work.ts";
import { open } from "../browser/page.ts";
import { desktop, fillSignIn, hold, hostile, look, startApp } from "./support.ts";

const app = await startApp();
const click = (page, name) => page.getByRole("button", { name, exact: true }).click();

test("a customer is added with an address, corrected, and given a job", async () => {
  const { office } = await app.company();
  const page = await app.signIn(office, "/customers", { expected: /CONFLICT/ });
  await page.getByText("No customers yet.").waitFor();
  await look(page, "customers-empty");
  await click(page, "New customer");
  await page.getByLabel("Street address").fill("4 Elm Row");
  await click(page, "Add customer");
  await page.getByText("Give a name, a company or an email.").waitFor();
  await look(page, "customers-new", { hasProblem: true });
  await page.getByLabel("Last name").fill(hostile);
  await page.getByLabel("Phone").fill("(608) 555-0142");
  await click(page, "Add customer");
  await page.getByRole("heading", { name: hostile }).waitFor();
  await page.getByText("No jobs yet.").waitFor();
  const id = page.url().split("/").at(-1);

  await click(page, "Edit");
  await page.getByLabel("Email").fill("pat@example.test");
  await office.update("customer", id, { phone: "(608) 555-0199" });
  await click(page, "Save");
  await page.getByText(/Someone.* changed this/).waitFor();
  await page.keyboard.press("Escape");
  await page.getByRole("link", { name: "(608) 555-0199" }).waitFor();
  await click(page, "Edit");
  await page.getByLabel("Email").fill("pat@example.test");
  await click(page, "Save");
  await page.getByRole("link", { name: "pat@example.test" }).waitFor();

  await click(page, "Edit 4 Elm Row");
  await page.getByLabel("Street address").fill("14 Elm Row");
  await click(page, "Save");
  await click(page, "Add an address");
  await page.getByLabel("City").fill("Verona");
  await click(page, "Save");
  await page.getByRole("button", { name: "Edit Verona" }).waitFor();

  await step(
    office,
    "issueInvoice",
    await addJob(office, [{ unitPrice: "1234.56" }], { customerId: id, jobName: hostile }),
  );
  await page.locator(".balance").getByText("$1,234.56").waitFor();
  await page.getByRole("cell", { name: "$1,234.56" }).waitFor();
  await look(page, "customer");
  await page.setViewportSize({ width: 360, height: 740 });
  await look(page, "customer-phone", { fullPage: true });

  await click(page, "New job");
  await page.getByLabel("What is the job?").fill("No heat");
  await page.getByRole("combobox", { name: "Address" }).waitFor();
  await click(page, "Create job");
  await page.waitForURL(/#\/jobs\//);
  expect(
    await office.get("job", page.url().split("/").at(-1), "jobName address { addressOne }"),
  ).toEqual({
    jobName: "No heat",
    address: { addressOne: "14 Elm Row" },
  });
});

test("a new customer starts with the company's one tax rate, and their job is taxed at it", async () => {
  const { office } = await app.company();
  const rate = await office.create("taxRate", { name: "Sales tax", percent: "8" });
  const page = await app.signIn(office, "/customers");
  await click(page, "New customer");
  await page.getByLabel("Last name").fill("Rivera");
  expect(await page.getByLabel("Tax on their new jobs").inputValue()).toBe(rate.id);
  await look(page, "customers-tax");
  await click(page, "Add customer");
  await page.getByRole("heading", { name: "Rivera" }).waitFor();
  const customerPage = page.url();
  async function totalOfNewJob() {
    await click(page, "New job");
    await page.getByLabel("What is the job?").fill("No heat");
    await click(page, "Create job");
    await page.waitForURL(/#\/jobs\//);
    const jobId = page.url().split("/").at(-1);
    await office.create("jobItem", {
      jobId,
      jobItemName: "Igniter",
      unitPrice: "100",
      isTaxable: true,
    });
    return (await office.get("job", jobId, "invoiceTotalAmount")).invoiceTotalAmount;
  }
  expect(await totalOfNewJob()).toBe("108.00");

  await page.goto(customerPage);
  await page.getByRole("heading", { name: "Rivera" }).waitFor();
  await click(page, "Edit");
  await page.getByLabel("Tax on their new jobs").selectOption("No tax");
  await click(page, "Save");
  await page.getByRole("dialog").waitFor({ state: "hidden" });
  expect(await totalOfNewJob()).toBe("100.00");
});

test("a slow search never covers a later one, and staff who see no prices get none", async () => {
  const { office } = await app.company();
  await office.create("customer", { lastName: "Abbott" });
  const { id: customerId } = await office.create("customer", { lastName: "Zamora" });
  for (let n = 1; n <= 21; n++) await office.create("job", { customerId, jobName: `Call ${n}.` });
  const page = await app.signIn(await hire(office), "/customers", { expected: /Invalid UUID|400/ });
  const search = page.getByLabel("Find a customer");
  const release = await hold(page, '"abb"');
  const [slow] = await Promise.all([
    page.waitForRequest((request) => request.postData()?.includes('"abb"')),
    search.fill("abb"),
  ]);
  await page.getByText("Loading…").waitFor();
  await look(page, "customers-loading");
  await search.fill("zam");
  await page.getByText("1 found").waitFor();
  release();
  await (await slow.response()).finished();
  await look(page, "customers-found");
  expect(await page.getByRole("listitem").getByRole("link").allInnerTexts()).toEqual(["Zamora"]);

  await page.getByRole("link", { name: "Zamora" }).click();
  await click(page, "Next");
  await page.getByRole("link", { name: "Call 1." }).waitFor();
  expect(await page.getByRole("main").innerText()).not.toMatch(/\$|Balance|Total/);
  await page.goBack();
  expect(await search.inputValue()).toBe("zam");
  await page.goto(app.address("/customers/mistyped"));
  await page.getByText("There is no such customer.").waitFor();
});

test("signing in, again after it has ended, and out", async () => {
  const { office, field } = await app.company();
  const page = await open(app.address("/customers"), {
    ...desktop,
    expected: /UNAUTHENTICATED|401/,
  });
  await page.getByLabel("Email").fill(office.email);
  await page.getByLabel("Password").fill("not the password");
  await click(page, "Sign in");
  await page.getByRole("alert").waitFor();
  await look(page, "sign-in", { hasProblem: true });
  await fillSignIn(page, office);
  expect(await page.getByRole("banner").innerText()).toMatch(/Test Heating.*Ada Admin/s);

  await click(page, "New customer");
  await page.getByLabel("Last name").fill("Halfway");
  const endSignIn = () =>
    app.backstage.sql(
      "delete from fg_private.session where account_id = (select id from fg_private.account where email = $1)",
      [office.email],
    );
  await endSignIn();
  await page.getByLabel("Last name").press("Enter");
  await page.getByLabel("Password").waitFor();
  await page.keyboard.type(password);
  await look(page, "sign-in-again", { hasProblem: true });
  await click(page, "Sign in");
  await click(page, "Add customer");
  await page.getByRole("heading", { name: "Halfway" }).waitFor();

  // Without a network nobody can sign in, so the question can be put off.
  await endSignIn();
  await page.reload();
  await click(page, "Not now");
  await click(page, "Sign in again");
  await page.getByRole("dialog").getByRole("button", { name: "Close" }).click();
  await click(page, "Sign out");
  await fillSignIn(page, field);
  await page.goto(app.address("/board"));
  await page.waitForURL(/#\/today/);
  expect(await page.getByRole("link", { name: "Board" }).count()).toBe(0);
});

test("a lost network and a crashing screen are shown, and both pass", async () => {
  const { office } = await app.company();
  const { id } = await office.create("customer", { lastName: "Abbott" });
  // This screen asks nothing. An answer that was on its way would still come, and count as a network.
  const page = await app.signIn(office, "/outbox", {
    expected: /ERR_INTERNET_DISCONNECTED|TypeError|QUERY_NOT_FOUND/,
  });
  await page.getByText("Nothing waits.").waitFor();
  await page.context().setOffline(true);
  await page.getByRole("banner").getByText("Offline").waitFor();
  await page.getByRole("link", { name: "Board" }).click();
  await page.getByText("The week could not be loaded.").waitFor();
  await look(page, "board-offline", { hasProblem: true });
  await page.context().setOffline(false);
  await page.getByRole("rowheader", { name: "Eli Tech" }).waitFor();

  let json = { errors: [{ message: "?", extensions: { code: "PERSISTED_QUERY_NOT_FOUND" } }] };
  await page.route("**/graphql", (route) =>
    route.request().postData().includes("CustomerOverview")
      ? route.fulfill({ json })
      : route.fallback(),
  );
  await page.goto(app.address(`/customers/${id}`));
  await page.getByText("does not match the server").waitFor();
  json = { data: { customer: {} } };
  await click(page, "Try again");
  await page.getByRole("heading", { name: "This screen has stopped working" }).waitFor();
  await look(page, "crash", { hasProblem: true });
  await page.unrouteAll();
  await click(page, "Try again");
  await page.getByRole("heading", { name: "Abbott" }).waitFor();
});
