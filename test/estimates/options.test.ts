import * as fc from "fast-check";
import { expect, test } from "vitest";
import { expectedTotals, moneyFields } from "../jobs/money-model.ts";
import { hire } from "../support/client.ts";
import { download, pagesOf } from "../support/documents.ts";
import { startServer } from "../support/server.ts";
import { settled } from "../support/tasks.ts";
import { addJob, linkIn, step, submit } from "../support/work.ts";

const server = await startServer({ worker: true });
const admin = await server.company();
const tech = await hire(admin);
const { id: taxRateId } = await admin.create("taxRate", { name: "State", percent: "5" });

/** The manual's example. */
async function offer(values = {}) {
  const email = `${crypto.randomUUID()}@example.test`;
  const lines = [
    ["Removal", "200", null],
    ["Plain furnace", "2800", "Good"],
    ["Quiet furnace", "3800", "Better"],
    ["Heat pump", "5800", "Best"],
  ].map(([jobItemName, unitPrice, optionName]) => ({
    jobItemName,
    unitPrice,
    optionName,
    isTaxable: true,
  }));
  const terms = { isTaxable: true, taxRateId, isDiscountApplied: true, discountPercentage: "10" };
  const id = await addJob(admin, lines, { ...terms, ...values }, { email });
  const { jobItems } = await admin.get("job", id, "jobItems { nodes { id } }");
  const [, good, better, best] = jobItems.nodes.map((line) => line.id);
  return { id, email, good, better, best };
}
async function sent(values?) {
  const job = await offer(values);
  await step(admin, "sendEstimate", job.id);
  const mail = await server.mail(job.email);
  return { ...job, mail, link: linkIn(mail) };
}
const standing = (id) =>
  admin.get("job", id, "chosenOption invoiceTotalAmount isChangedSinceApproval");
const stands = (chosenOption, invoiceTotalAmount, isChangedSinceApproval = false) => ({
  chosenOption,
  invoiceTotalAmount,
  isChangedSinceApproval,
});
const pageAt = async (link) => (await fetch(link)).text();
const pdfOf = async (id, kind) =>
  (await pagesOf(await download(admin, `/documents/jobs/${id}/${kind}.pdf`))).join(" ");
const names = ["Good", "Better", "Best"];

test("each option has a total, and the first counts until one is chosen", async () => {
  const { id, best } = await offer();
  const { options } = await admin.get(
    "job",
    id,
    "options { name subTotalAmount discountAmount taxAmount totalAmount depositAmount }",
  );
  expect(options.map(Object.values)).toEqual([
    ["Good", "3000.00", "300.00", "135.00", "2835.00", null],
    ["Better", "4000.00", "400.00", "180.00", "3780.00", null],
    ["Best", "6000.00", "600.00", "270.00", "5670.00", null],
  ]);
  expect(await standing(id)).toEqual(stands(null, "2835.00"));
  await admin.update("jobItem", best, { lineNumber: "1.5" });
  expect(await standing(id)).toEqual(stands(null, "5670.00"));
  await admin.update("job", id, { chosenOption: "Better" });
  expect(await standing(id)).toEqual(stands("Better", "3780.00"));
  await expect(admin.update("job", id, { chosenOption: "Gold" })).rejects.toMatchObject({
    code: "BAD_USER_INPUT",
    field: "chosenOption",
  });
  await expect(admin.update("jobItem", best, { optionName: " " })).rejects.toMatchObject({
    field: "optionName",
  });
});

test("whatever is chosen, the job is what its counted lines alone would be, and no option's total moves", async () => {
  const line = fc.record({
    unitPrice: fc.constantFrom("0.07", "19.99", "33.333", "-5", "500"),
    unitCost: fc.constantFrom("0", "3.10"),
    isTaxable: fc.boolean(),
    isBillable: fc.constantFrom(true, true, false),
    optionName: fc.constantFrom(null, "A", "B"),
  });
  const terms = fc.record({
    isDiscountApplied: fc.boolean(),
    isTaxIncluded: fc.constantFrom(false, false, true),
  });
  await fc.assert(
    fc.asyncProperty(
      fc.array(line, { minLength: 4, maxLength: 6 }),
      terms,
      async (lines, given) => {
        const id = await addJob(admin, lines, {
          isTaxable: true,
          taxRateId,
          discountPercentage: "7",
          ...given,
        });
        const read = () =>
          admin.get("job", id, `${moneyFields} options { name totalAmount taxAmount }`);
        const { options } = await read();
        for (const [place, { name, totalAmount, taxAmount }] of options.entries()) {
          if (place > 0) await admin.update("job", id, { chosenOption: name });
          const job = await read();
          const counts = (_, n) => (lines[n].optionName ?? name) === name;
          const nodes = job.jobItems.nodes.filter(counts);
          expect({ ...job, jobItems: { nodes } }).toMatchObject(expectedTotals(job, nodes));
          expect(job).toMatchObject({
            options,
            invoiceTotalAmount: totalAmount,
            taxTotalAmount: taxAmount,
          });
          for (const other of job.jobItems.nodes.filter((each, n) => !counts(each, n)))
            expect(other).toMatchObject({ taxAmount: "0.00", totalAmount: "0.00" });
        }
      },
    ),
    { seed: 7, numRuns: 10, endOnFailure: true },
  );
});

test("the customer sees each total, chooses on the page, and is invoiced for that option alone", async () => {
  const { id, mail, link } = await sent({ depositPercentage: "25" });
  expect(mail.text).toContain("Better: $3,780.00, with a deposit of $945.00");
  const attached = (await pagesOf(mail.attachments[0].content)).join(" ");
  for (const text of [attached, await pageAt(link)])
    for (const shown of ["2,835.00", "3,780.00", "5,670.00", "Deposit (25%)", "1,417.50"])
      expect(text).toContain(shown);

  for (const form of [
    { answer: "approve" },
    { option: "Gold" },
    { option: "%00" },
    { option: "%" },
  ])
    expect((await submit(link, form)).status).toBe(400);
  expect(await standing(id)).toEqual(stands(null, "2835.00"));

  expect(await (await submit(link, { option: "Better" })).text()).toContain("is approved");
  await submit(link, { option: "Good" });
  expect(await standing(id)).toEqual(stands("Better", "3780.00"));
  const page = await pageAt(link);
  expect(page).toMatch(/is approved.*Quiet furnace/s);
  expect(page).not.toMatch(/Heat pump|Plain furnace|<button/);
  expect(await pdfOf(id, "estimate")).toContain("Option 2: Better (chosen)");

  await step(admin, "issueInvoice", id);
  const invoice = await pdfOf(id, "invoice");
  expect(invoice).toMatch(/Removal.*Quiet furnace.*3,780\.00/);
  expect(invoice).not.toMatch(/Heat pump|Plain furnace|Deposit/);
  for (const patch of [{ chosenOption: "Good" }, { depositPercentage: "5" }])
    await expect(admin.update("job", id, patch)).rejects.toMatchObject({ code: "INVALID_STATE" });
});

test("a link outlives a choice, but not a change to any option or to the deposit", async () => {
  const { id, link, best } = await sent();
  const status = async () => (await fetch(link)).status;
  await admin.update("job", id, { chosenOption: "Better" });
  expect(await status()).toBe(200);
  await admin.update("jobItem", best, { unitPrice: "5900" });
  expect((await submit(link, { option: "Good" })).status).toBe(410);
  await admin.update("jobItem", best, { unitPrice: "5800" });
  expect(await status()).toBe(200);
  await admin.update("job", id, { depositPercentage: "50" });
  expect(await status()).toBe(410);
});

test("an option's total is on the page that has its lines", async () => {
  const components = ["GST", "QST"].map((name) => ({ name, percent: "5" }));
  const { id: taxRateId } = await admin.create("taxRate", { name: "Quebec", components });
  const lines = [null, "Good", "Better", "Best"].map((optionName) => ({
    optionName,
    unitPrice: "100",
    isTaxable: true,
  }));
  const id = await addJob(admin, lines, { isTaxable: true, taxRateId, depositPercentage: "30" });
  const pages = await pagesOf(await download(admin, `/documents/jobs/${id}/estimate.pdf`));
  expect(pages.map((page) => page.match(/Option|Total/g).join(" "))).toEqual([
    "Option Total Option Total",
    "Option Total",
  ]);
});

test("an option's name stays text on the page, and can be chosen whatever it holds", async () => {
  const job = await offer();
  const optionName = '<b>"50%"\n+ 暖房';
  await admin.update("jobItem", job.best, { optionName });
  await step(admin, "sendEstimate", job.id);
  const link = linkIn(await server.mail(job.email));
  const page = await pageAt(link);
  expect(page).not.toContain("<b>");
  await submit(link, { option: [...page.matchAll(/name="option" value="([^"]*)"/g)][2][1] });
  expect(await standing(job.id)).toEqual(stands(optionName, "5670.00"));
});

test("several options are neither approved nor invoiced without a choice, and an only one is", async () => {
  const { id, good, better } = await sent();
  for (const optionName of [undefined, "Gold"])
    await expect(step(admin, "approveEstimate", id, { optionName })).rejects.toMatchObject({
      code: "BAD_USER_INPUT",
      field: "optionName",
      options: names,
    });
  await expect(step(admin, "issueInvoice", id)).rejects.toMatchObject({
    code: "INVALID_STATE",
    options: names,
  });
  for (const line of [good, better]) await admin.mutate("deleteJobItem", { id: line });
  await step(tech, "approveEstimate", id);
  expect(await standing(id)).toEqual(stands("Best", "5670.00"));
});

test("after an approval only the chosen option matters, and losing its lines bills no other", async () => {
  const { id, good, best } = await sent();
  await step(admin, "approveEstimate", id, { optionName: "Best" });
  await admin.update("jobItem", good, { unitPrice: "1" });
  expect(await standing(id)).toEqual(stands("Best", "5670.00"));

  await admin.mutate("deleteJobItem", { id: best });
  expect(await standing(id)).toEqual(stands("Best", "189.00", true));
  await expect(step(admin, "issueInvoice", id)).rejects.toMatchObject({ code: "INVALID_STATE" });
  await admin.mutate("restoreJobItem", { id: best });
  expect(await standing(id)).toEqual(stands("Best", "5670.00"));

  await admin.update("jobItem", best, { optionName: " Premium " });
  await admin.update("job", id, { chosenOption: "Premium" });
  expect(await standing(id)).toEqual(stands("Premium", "5670.00"));

  await admin.update("job", id, { chosenOption: "Better" });
  expect(await standing(id)).toEqual(stands("Better", "3780.00", true));
  await step(admin, "sendEstimate", id);
  expect(await standing(id)).toEqual(stands("Better", "3780.00"));
  await expect(step(admin, "approveEstimate", id)).rejects.toMatchObject({ field: "optionName" });
});

test("a deposit follows the choice, and one above a cheaper option is left to refund", async () => {
  const { id, link } = await sent({ depositPercentage: "60" });
  const deposit = async () =>
    Object.values(await admin.get("job", id, "depositAmount depositDueAmount balanceDueAmount"));
  await step(admin, "approveEstimate", id, { optionName: "Best" });
  await step(admin, "recordPayment", id, { amount: "3000" });
  expect(await deposit()).toEqual(["3402.00", "402.00", "2670.00"]);
  expect(await pageAt(link)).toMatch(/Deposit still due.*\$402\.00/);
  expect(await pdfOf(id, "estimate")).toContain("Deposit still due $402.00");
  await admin.update("job", id, { chosenOption: "Good" });
  expect(await deposit()).toEqual(["1701.00", "0.00", "-165.00"]);
  await expect(admin.update("job", id, { depositPercentage: "101" })).rejects.toMatchObject({
    field: "depositPercentage",
  });
});

test("a deposit needs no options, is rounded to the currency, and is mailed with what is due", async () => {
  const company = await server.company();
  await company.update("tenant", company.tenantId, { currency: "JPY" });
  const email = "yen@example.test";
  const id = await addJob(company, [{ unitPrice: "1005" }], { depositPercentage: "50" }, { email });
  await step(company, "recordPayment", id, { amount: "100" });
  const job = await step(company, "sendEstimate", id, {}, "depositAmount depositDueAmount");
  expect(Object.values(job).map(Number)).toEqual([503, 403]);
  expect((await server.mail(email)).text).toContain(
    "We ask for a deposit of ¥503 (¥403 still due).",
  );
});

test("whoever may not see prices can add to every option, and can neither make nor choose one", async () => {
  const { id, best } = await sent();
  const line = { jobId: id, jobItemName: "Tape" };
  const draft = await tech.create("jobItem", line);
  for (const [attempt, field] of [
    [
      () => tech.create("jobItem", { ...line, optionName: "Free", lineNumber: "0.5" }),
      "optionName",
    ],
    [() => tech.update("jobItem", draft.id, { optionName: "Free" }), "optionName"],
    [() => tech.update("jobItem", best, { optionName: null }), "optionName"],
    [() => tech.update("jobItem", best, { lineNumber: "0.5" }), "lineNumber"],
    [() => tech.update("job", id, { chosenOption: "Good" }), "chosenOption"],
    [() => step(tech, "approveEstimate", id, { optionName: "Good" }), "optionName"],
  ])
    await expect(attempt()).rejects.toMatchObject({ code: "FORBIDDEN", field });

  await admin.update("jobItem", draft.id, { optionName: "Best" });
  await expect(tech.mutate("deleteJobItem", { id: draft.id })).rejects.toMatchObject({
    code: "FORBIDDEN",
  });
  await admin.update("job", id, { chosenOption: "Best" });
  await step(tech, "approveEstimate", id, { optionName: "Best" });
  expect(await standing(id)).toEqual(stands("Best", "5670.00"));
});

test("a technician who may see prices offers options on their own job, and takes the answer", async () => {
  const seller = await hire(admin, { access: "FIELD", isPricingVisible: true });
  const { id } = await offer();
  await admin.create("jobEmployee", { jobId: id, employeeId: seller.id });
  await seller.create("jobItem", {
    jobId: id,
    jobItemName: "Repair",
    unitPrice: "800",
    optionName: "Patch",
  });
  await seller.update("job", id, { depositPercentage: "10" });
  await step(seller, "sendEstimate", id);
  const job = await step(
    seller,
    "approveEstimate",
    id,
    { optionName: "Patch" },
    "invoiceTotalAmount depositAmount",
  );
  expect(job).toEqual({ invoiceTotalAmount: "909.00", depositAmount: "90.90" });
});

test("a recurring copy has the chosen option alone, or all while none is chosen, and no deposit", async () => {
  const copyOf = async (templateJobId) => {
    const series = {
      rrule: "FREQ=DAILY",
      startDate: "2020-01-01",
      startTime: "09:00",
      durationMinutes: 30,
      leadDays: 1,
    };
    const { id } = await admin.create("recurringJob", { ...series, templateJobId });
    await settled(server, "make-recurring-jobs");
    const fields = "chosenOption invoiceTotalAmount depositPercentage options { name }";
    const { jobOccurrences } = await admin.get(
      "recurringJob",
      id,
      `jobOccurrences { nodes { job { ${fields} } } }`,
    );
    return Object.values(jobOccurrences.nodes[0].job);
  };
  const { id } = await offer({ depositPercentage: "10" });
  expect(await copyOf(id)).toEqual([null, "2835.00", null, names.map((name) => ({ name }))]);
  await admin.update("job", id, { chosenOption: "Best" });
  expect(await copyOf(id)).toEqual(["Best", "5670.00", null, [{ name: "Best" }]]);
});

test("a yes on the phone approves what was never sent, and again once it has changed", async () => {
  const { id, best } = await offer();
  const yes = (client, input = { optionName: "Best" }) =>
    step(client, "approveEstimate", id, { allowUnsent: true, ...input }, "estimateStatus");
  const isRefused = (attempt, code) => expect(attempt).rejects.toMatchObject({ code });
  await isRefused(yes(admin, { allowUnsent: false, optionName: "Best" }), "INVALID_STATE");
  await isRefused(yes(tech), "FORBIDDEN");
  await isRefused(yes(admin, {}), "BAD_USER_INPUT");
  expect(await admin.get("job", id, "estimateStatus")).toEqual({ estimateStatus: "UNSCHEDULED" });

  expect(await yes(admin)).toEqual({ estimateStatus: "APPROVED" });
  expect(await standing(id)).toEqual(stands("Best", "5670.00"));
  await isRefused(yes(admin, { optionName: "Good" }), "INVALID_STATE");

  const draft = await tech.create("jobItem", { jobId: id, jobItemName: "Tape" }, "id isOwnDraft");
  expect(draft.isOwnDraft).toBe(true);
  await admin.update("jobItem", best, { unitPrice: "6800" });
  await step(admin, "cancelJob", id);
  await isRefused(yes(admin), "INVALID_STATE");
  await step(admin, "reopenJob", id);
  await yes(admin);
  expect(await standing(id)).toEqual(stands("Best", "6615.00"));
  expect(await tech.get("jobItem", draft.id, "isOwnDraft")).toEqual({ isOwnDraft: false });
  expect(await admin.get("job", id, "estimateSentAt messages { totalCount }")).toEqual({
    estimateSentAt: null,
    messages: { totalCount: 0 },
  });

  const invoiced = await addJob(admin, [{ unitPrice: "1" }]);
  await step(admin, "issueInvoice", invoiced);
  await isRefused(step(admin, "approveEstimate", invoiced, { allowUnsent: true }), "INVALID_STATE");
});
