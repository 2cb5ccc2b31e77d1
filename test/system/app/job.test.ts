import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { addPhoto, addTemplate, addVisit, answer, mutate } from "../../support/checklists.ts";
import { hire } from "../../support/client.ts";
import { addItem, addJob, step } from "../../support/work.ts";
import { hostile, look, phone, startApp } from "./support.ts";

const app = await startApp({ worker: true });
const whole = { fullPage: true };

const region = (page, name) => page.getByRole("region", { name, exact: true });
const press = (within, name) => within.getByRole("button", { name, exact: true }).click();
const next = (page, name) => press(region(page, "Next step"), name);
const sees = (within, text) => within.getByText(text).first().waitFor();
const dialog = (page) => page.getByRole("dialog");

async function fill(page, values) {
  for (const [label, value] of Object.entries(values))
    await dialog(page).getByLabel(label, { exact: true }).fill(value);
}

async function submit(page, button, values = {}) {
  await fill(page, values);
  await press(dialog(page), button);
  await dialog(page).waitFor({ state: "detached" });
}

/** Gives the error that the input of this label points to. */
async function refusal(page, button, label, value) {
  await fill(page, { [label]: value });
  await press(dialog(page), button);
  const input = dialog(page).getByLabel(label, { exact: true });
  await input.and(page.locator("[aria-invalid=true]:focus")).waitFor();
  return page.locator(`[id="${await input.getAttribute("aria-describedby")}"]`).innerText();
}

async function downloaded(page, button) {
  const [download] = await Promise.all([page.waitForEvent("download"), press(page, button)]);
  return [download.suggestedFilename(), readFileSync(await download.path(), "latin1").slice(0, 5)];
}

const paymentsOf = async (jobId) =>
  (
    await app.server.sql(
      "select amount::float from fg.payment where job_id = $1 order by created_at",
      [jobId],
    )
  ).map(({ amount }) => amount);

test("a job goes from its first line to a paid invoice", async () => {
  const { office } = await app.company();
  await addItem(office, {
    itemName: "Pleated filter",
    unitPrice: "18.125",
    isTaxable: true,
    itemType: "MATERIAL",
  });
  await office.create("taxRate", { name: "State", percent: "8.25" });
  const id = await addJob(office, [], { jobName: "Replace the furnace" });
  const page = await app.signIn(office, `/jobs/${id}`, { expected: /BAD_USER_INPUT/ });
  const lines = region(page, "Lines");
  await sees(lines, "No lines yet");
  await look(page, "job-new");

  await next(page, "Add a line");
  await fill(page, { Item: "filt" });
  await sees(dialog(page), "$18.125");
  await look(page, "job-line-search");
  await dialog(page)
    .getByRole("button", { name: /Pleated filter/ })
    .click();
  expect(await refusal(page, "Add", "Quantity", "1,500")).toContain("1500 or 1.5000");
  await submit(page, "Add", { Quantity: "1,50" });
  await sees(lines, "$27.19");
  for (const [Item, price, Option] of [
    ["Basic furnace", "1,000.00", "Good"],
    ["Quiet furnace", "$2,500", "Best"],
    ["Slip", "7", ""],
  ]) {
    await press(lines, "Add a line");
    await submit(page, "Add", { Item, "Unit price": price, Option });
  }
  await press(lines, "Remove Slip");
  await sees(lines, "$1,027.19");
  await press(lines, "Undo");
  await sees(lines, "$1,034.19");
  await lines.getByRole("button", { name: "Remove Slip" }).dblclick();
  await sees(lines, "$1,027.19");
  await press(lines, "Edit Pleated filter");
  await submit(page, "Save", { Quantity: "8" });
  await sees(lines, "$1,145.00");
  await press(page, "Edit job");
  await dialog(page).getByLabel("Tax").selectOption({ label: "State (8.25%)" });
  expect(await refusal(page, "Save", "Discount in %", "120")).toMatch(/^Discount in % must/);
  await look(page, "job-edit", { hasProblem: true });
  await submit(page, "Save", { "Discount in %": "10" });
  await sees(lines, "State (8.25%)");
  await look(page, "job-options", whole);

  await next(page, "Send the estimate");
  expect(await refusal(page, "Send", "Email", "")).toMatch(/^Email is not set/);
  await submit(page, "Send", { Email: "rivera@example.test" });
  await app.server.mail("rivera@example.test", /estimate/i);
  expect(await downloaded(page, "Estimate PDF")).toEqual(["estimate-1.pdf", "%PDF-"]);
  await next(page, "Record the answer");
  await dialog(page).getByLabel("Approved Best for $2,576.90").check();
  await look(page, "job-answer");
  await submit(page, "Record");
  await sees(region(page, "Next step"), "has approved");

  await next(page, "Issue the invoice");
  await submit(page, "Issue for $2,576.90");
  await app.server.mail("rivera@example.test", /invoice/i);
  expect(await downloaded(page, "Invoice PDF")).toEqual(["invoice-1.pdf", "%PDF-"]);
  await press(region(page, "Documents"), "Send");
  await submit(page, "Send", { Email: "ap@example.test, lee@example.test" });
  await app.server.mail("lee@example.test", /invoice/i);
  await sees(region(page, "Documents"), "Invoice to lee@example.test");
  expect(await page.getByText("No mail on record").count()).toBe(0);
  expect(await lines.getByRole("button").count()).toBe(0);

  await next(page, "Record a payment");
  expect(await refusal(page, "Record", "Amount", "3000")).toMatch(
    /^Amount must not be more.*2576.90/,
  );
  await fill(page, { Amount: "1,000.00" });
  await dialog(page).getByRole("button", { name: "Record" }).dblclick();
  await sees(page, "Partly paid");
  await sees(region(page, "Next step"), "$1,576.90 is due");
  await next(page, "Record a payment");
  await submit(page, "Record");
  await sees(region(page, "Next step"), "Paid.");
  await look(page, "job-paid", whole);
  expect(await paymentsOf(id)).toEqual([1000, 1576.9]);

  await region(page, "Payments").getByRole("button", { name: "Reverse" }).first().click();
  await submit(page, "Reverse", { Reason: "Bounced" });
  await sees(region(page, "Next step"), "$1,000.00 is due");
  await press(page, "Void");
  await submit(page, "Void", { Reason: "Wrong furnace" });
  await lines.getByRole("button", { name: "Add a line" }).waitFor();
});

test("a declined estimate is changed and sent again, and a colleague's edit is not overwritten", async () => {
  const { office } = await app.company({ locale: "de-DE", currency: "EUR" });
  const id = await addJob(office, [{ unitPrice: "2000" }], {}, { email: "pat@example.test" });
  await step(office, "sendEstimate", id);
  const page = await app.signIn(office, `/jobs/${id}`, { expected: /CONFLICT/ });
  await next(page, "Record the answer");
  await dialog(page).getByLabel("Declined").check();
  await submit(page, "Record");
  await sees(region(page, "Next step"), "has declined");

  await press(page, "Edit Labor");
  expect(await dialog(page).getByLabel("Unit price").inputValue()).toBe("2000,00");
  const [line] = (await office.get("job", id, "jobItems { nodes { id } }")).jobItems.nodes;
  await office.update("jobItem", line.id, { quantity: "2" });
  await sees(region(page, "Lines"), /4\.000,00/);
  await press(dialog(page), "Save");
  await sees(dialog(page), "Someone has changed this meanwhile");
  await press(dialog(page), "Close");
  await press(page, "Edit Labor");
  await submit(page, "Save", { "Unit price": "1.500" });
  await press(page, "Edit job");
  await office.update("job", id, { purchaseOrder: "77" });
  await fill(page, { "Discount in %": "5" });
  await press(dialog(page), "Save");
  await sees(dialog(page), /Someone.* changed this/);
  await submit(page, "Save", { "Discount in %": "", "Deposit in %": "12,5" });
  await sees(page, "PO 77");
  await next(page, "Send the estimate");
  await submit(page, "Send");
  await next(page, "Record the answer");
  await dialog(page)
    .getByLabel(/Approved for 3\.000,00/)
    .check();
  await submit(page, "Record");
  await sees(region(page, "Next step"), "has approved");
  await press(page, "Take a deposit");
  await submit(page, "Record");
  expect(await paymentsOf(id)).toEqual([375]);

  await office.create("jobItem", { jobId: id, jobItemName: "Flue" });
  await sees(region(page, "Next step"), "changed since the customer approved");
  await next(page, "Issue the invoice");
  await sees(dialog(page), "No price is set for “Flue”.");
});

test("a payment whose answer is lost is recorded once, though it is typed again with another amount", async () => {
  const { office } = await app.company();
  const id = await addJob(office, [{ unitPrice: "100" }]);
  await step(office, "issueInvoice", id);
  const page = await app.signIn(office, `/jobs/${id}`, {
    expected: /ERR_FAILED|CONFLICT/,
    serviceWorkers: "block",
  });
  await sees(region(page, "Documents"), "No mail on record");
  await next(page, "Record a payment");
  // The payment arrives, and nothing comes back: neither its answer nor the job.
  await page.route("**/graphql", async (route) => {
    if (route.request().postData().includes("RecordPayment")) await route.fetch();
    await route.abort();
  });
  await fill(page, { Amount: "40" });
  await press(dialog(page), "Record");
  await dialog(page).getByRole("alert").waitFor();
  await look(page, "job-payment-lost", { hasProblem: true });
  await press(dialog(page), "Close");
  await next(page, "Record a payment");
  await page.route("**/graphql", (route) =>
    route.request().postData().includes("RecordPayment") ? route.continue() : route.abort(),
  );
  await fill(page, { Amount: "45" });
  await press(dialog(page), "Record");
  await sees(page, "The payment is recorded");
  await page.unrouteAll();
  await sees(dialog(page), "An earlier try for $40.00 did arrive");
  await submit(page, "Done");
  expect(await paymentsOf(id)).toEqual([40]);

  await next(page, "Record a payment");
  await submit(page, "Record", { Amount: "40" });
  expect(await paymentsOf(id)).toEqual([40, 40]);
});

test("what the crew records appears as it arrives, and text stays text", async () => {
  const { office, field } = await app.company();
  const line = {
    jobItemName: hostile,
    notes: hostile,
    optionName: hostile.slice(0, 50),
    unitPrice: "123456789.5",
  };
  const jobId = await addJob(
    office,
    [line],
    { jobName: hostile, notes: hostile },
    { lastName: hostile.slice(0, 50) },
  );
  const template = await addTemplate(office, [
    ["TICK", "Gas is off"],
    ["NUMBER", "Pressure"],
    ["TEXT", hostile],
    ["PHOTO", "Nameplate"],
    ["CHOICE", "Filter", { choices: ["Clean"], isRequired: true }],
  ]);
  const page = await app.signIn(office, `/jobs/${jobId}`);
  const visits = region(page, "Visits");
  await sees(visits, "No visits yet");

  const { visitId } = await addVisit(office, [field], jobId);
  await sees(visits, /Wed, May 1, 9:00.*10:00\sAM/);
  await sees(visits, "Eli Tech");
  await field.mutate("clockIn", { visitId, at: "2024-05-01T14:05:00Z" });
  await sees(visits, "Running");
  await field.mutate("clockOut", { at: "2024-05-01T15:35:00Z" });
  await sees(visits, "1 h 30 min");
  await mutate(field, "add-checklist", { visitId, templateId: template.id });
  await sees(visits, "Still needed");
  await answer(field, visitId, template.ids["Gas is off"], { isTicked: false });
  await answer(field, visitId, template.ids[hostile], { text: hostile });
  await answer(field, visitId, template.ids.Nameplate, {
    attachmentId: await addPhoto(field, jobId),
  });
  await answer(field, visitId, template.ids.Pressure, { number: "3.5" });
  await sees(visits, /^3\.5$/);
  await addPhoto(field, jobId, undefined, { kind: "SIGNATURE", caption: "Ana Ruiz" });
  await sees(page, "Signed by Ana Ruiz");
  await field.create("note", { jobId, body: "Dog in the yard" });
  await sees(region(page, "Notes"), "Dog in the yard");
  await press(page, "Add a note");
  await submit(page, "Add", { Note: hostile });
  await expect
    .poll(() =>
      page
        .locator("main img")
        .evaluateAll((images) => images.map((image) => image.naturalWidth > 0)),
    )
    .toEqual([true, true, true]);
  expect(await page.getByRole("heading", { level: 1 }).innerText()).toBe(`#1 ${hostile}`);
  expect(await visits.getByRole("definition").allInnerTexts()).toEqual([
    "No",
    "3.5",
    hostile,
    "",
    "Still needed",
  ]);
  const signature = page.locator("figcaption", { hasText: "Signed by Ana Ruiz" });
  expect(await signature.innerText()).toBe("Signed by Ana Ruiz");
  await field.create("jobItem", { jobId, jobItemName: "Valve" });
  await sees(page, "Signed by Ana Ruiz, for other terms than the job has now");
  await look(page, "job-field", whole);
  await page.setViewportSize(phone.viewport);
  await look(page, "job-phone", whole);
});

test("staff without prices add lines and see no money, and a job that is gone says so", async () => {
  const { office } = await app.company();
  const id = await addJob(office, [{ unitPrice: "100" }]);
  const page = await app.signIn(await hire(office), `/jobs/${id}`);
  await press(region(page, "Lines"), "Add a line");
  await submit(page, "Add", { Item: "Tape" });
  await press(page, "Edit Tape");
  await submit(page, "Save", { Quantity: "2" });
  await press(page, "Edit job");
  await submit(page, "Save", { "Purchase order": "77" });
  await sees(page, "PO 77");
  expect(await page.getByRole("main").innerText()).not.toMatch(/\$|invoice|payment|PDF/i);
  expect(await page.getByRole("button", { name: "Edit Labor" }).count()).toBe(0);
  await look(page, "job-no-prices");
  await step(office, "approveEstimate", id, { allowUnsent: true });
  await page.getByRole("button", { name: "Edit Tape" }).waitFor({ state: "detached" });

  await press(page, "Cancel job");
  await submit(page, "Cancel the job", { Reason: "Sold the house" });
  await sees(page, "This job is cancelled (Sold the house).");
  await next(page, "Reopen");
  await sees(page, "has approved");
  await office.mutate("deleteJob", { id });
  await sees(page, "This job is deleted");
  expect(await page.getByRole("main").getByRole("button").allInnerTexts()).toEqual(["Restore"]);
  await next(page, "Restore");
  await sees(page, "has approved");

  for (const unknown of [randomUUID(), await addJob((await app.company()).office), "nonsense"]) {
    await page.goto(app.address("/jobs"));
    await sees(page, "Tune-up");
    await page.goto(app.address(`/jobs/${unknown}`));
    await sees(page, "No job has this address");
  }
});

test("in dinars, a yes on the phone leads to a shared invoice, which credit pays and a colleague voids", async () => {
  const { office } = await app.company({ currency: "KWD" });
  const id = await addJob(office, [
    { unitPrice: "2", optionName: "Good" },
    { unitPrice: "3.87", optionName: "Best" },
  ]);
  const page = await app.signIn(office, `/jobs/${id}`);
  await next(page, "Record a yes");
  await dialog(page).getByLabel("Approved Best").check();
  await submit(page, "Record");
  await sees(region(page, "Next step"), "has approved");

  const { customerId } = await office.get("job", id, "customerId");
  const first = await office.create("job", { customerId, jobName: "Survey" });
  await step(office, "issueInvoice", first.id, { withJobIds: [id] });
  await sees(region(page, "Documents"), "For 2 jobs");
  await office.mutate("recordReceipt", { customerId, amount: "1.25", jobIds: [first.id] });
  await sees(region(page, "Next step"), /3\.870 is due.*1\.250 of credit/);
  await next(page, "Use their credit");
  await submit(page, "Use the credit");
  await sees(region(page, "Next step"), /2\.620 is due/);
  await next(page, "Record a payment");
  expect(await refusal(page, "Record", "Amount", "1,500")).toContain("1500 or 1.5000");
  await submit(page, "Record", { Amount: "1.500" });
  await sees(region(page, "Next step"), /KWD\s1\.120 is due/);
  expect(await paymentsOf(id)).toEqual([1.25, 1.5]);

  // Left open, this dialog would void the invoice that takes this one's place.
  await press(page, "Void");
  await sees(dialog(page), "It covers 2 jobs");
  await step(office, "voidInvoice", id, { reason: "Split it" });
  await dialog(page).waitFor({ state: "detached" });

  await app.server.sql(
    "insert into fg.note (tenant_id, job_id, body) select $1, $2, 'Called' from generate_series(1, 201)",
    [office.tenantId, id],
  );
  await sees(page, "more than this screen can list");
});

test("a job gets an address that came later, and a screen that is behind voids no newer invoice", async () => {
  const { office } = await app.company();
  const id = await addJob(office, [{ unitPrice: "10" }]);
  const { customerId } = await office.get("job", id, "customerId");
  await step(office, "issueInvoice", id);
  const page = await app.signIn(office, `/jobs/${id}`, {
    expected: /CONFLICT/,
    serviceWorkers: "block",
  });
  const place = { customerId, addressOne: "12 Elm Street", city: "Austin" };
  const { id: addressId } = await office.create("customerAddress", place);
  await page.reload();
  // Once it is deaf, the screen gets no answer but that to its void, not even to what it asked before.
  let isDeaf = false;
  await page.route("**/graphql", async (route) => {
    if (route.request().postData().includes("VoidInvoice")) return route.continue();
    if (isDeaf) return;
    const response = await route.fetch();
    if (!isDeaf) await route.fulfill({ response });
  });
  await press(page, "Edit job");
  await dialog(page).getByLabel("Address").selectOption({ label: "12 Elm Street, Austin" });
  await submit(page, "Save");
  await sees(page, "12 Elm Street");
  await press(page, "Edit job");
  await submit(page, "Save", { "Purchase order": "77" });
  await sees(page, "PO 77");
  expect(await office.get("job", id, "addressId")).toEqual({ addressId });

  await press(page, "Void");
  isDeaf = true;
  await step(office, "voidInvoice", id, { reason: "Typo" });
  await step(office, "issueInvoice", id);
  await fill(page, { Reason: "Wrong customer" });
  await press(dialog(page), "Void");
  await sees(dialog(page), "now on invoice 2, so nothing was voided");
  expect(await office.get("job", id, "invoiceNumber")).toEqual({ invoiceNumber: 2 });
});

test("jobs are listed by what waits, page by page, and found by their customer", async () => {
  const { office, field } = await app.company();
  const page = await app.signIn(office, "/jobs", {
    expected: /ERR_FAILED/,
    serviceWorkers: "block",
  });
  await sees(page, "No jobs yet");
  await look(page, "jobs-empty");

  const customer = await office.create("customer", { lastName: "Filler" });
  await app.server.sql(
    "insert into fg.job (tenant_id, customer_id, job_name) select $1, $2, 'Old work' from generate_series(1, 48)",
    [office.tenantId, customer.id],
  );
  const add = (jobName, lastName) =>
    addJob(office, [{ unitPrice: "1250" }], { jobName }, { lastName, email: "pat@example.test" });
  await step(office, "sendEstimate", await add("Heat pump", "Okafor"));
  const [done, unpaid] = [
    await add("Boiler", "Lindgren"),
    await add(hostile, hostile.slice(0, 50)),
  ];
  const { visitId } = await addVisit(office, [field], done);
  for (const name of ["startVisit", "completeVisit"]) await field.mutate(name, { visitId });
  await step(office, "issueInvoice", unpaid, { send: false });
  const shows = (...jobs) =>
    expect.poll(() => page.getByRole("table").getByRole("link").allInnerTexts()).toEqual(jobs);
  await sees(page, "Invoiced");
  await press(page, "Next");
  await shows("#1 Old work");
  await look(page, "jobs");

  for (const [list, job] of [
    ["Estimates waiting", "#49 Heat pump"],
    ["To invoice", "#50 Boiler"],
    ["Unpaid", `#51 ${hostile}`],
  ]) {
    await page.getByRole("link", { name: list }).click();
    await shows(job);
  }
  await page.setViewportSize(phone.viewport);
  await look(page, "jobs-phone");
  await step(office, "recordPayment", unpaid, { amount: "1250" });
  await sees(page, "Every invoice is paid");

  const search = page.getByLabel("Search jobs");
  await search.fill("#49");
  await shows("#49 Heat pump");
  await search.fill("zzzz");
  await sees(page, "No job matches “zzzz”");
  await search.fill("lindgren");
  await shows("#50 Boiler");
  await page.getByRole("link", { name: "Boiler" }).click();
  await sees(page, "The work is done");
  await page.goBack();
  await shows("#50 Boiler");

  const held = Promise.withResolvers();
  await page.route("**/graphql", (route) => held.promise.then(() => route.abort()));
  await page.getByRole("link", { name: "Boiler" }).click();
  await sees(page, "Loading…");
  await look(page, "job-loading");
  held.resolve();
  await page.getByRole("alert").waitFor();
  await look(page, "job-error", { hasProblem: true });
  await page.unrouteAll();
  await sees(page, "The work is done");
});
