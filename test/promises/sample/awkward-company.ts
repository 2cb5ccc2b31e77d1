// A company whose values are easy to spoil: three decimals, amounts past a float's digits, a zone at 5:45, and text
// that means something to SQL, JSON, CSV and HTML.
import { expect } from "vitest";
import { runImport } from "../../import/support.ts";
import { addWholeAgreement } from "../../support/agreements.ts";
import { booksOf } from "../../support/books.ts";
import { addPhoto, addTemplate, answer } from "../../support/checklists.ts";
import { hire } from "../../support/client.ts";
import { samplePng } from "../../support/images.ts";
import { addVisit, visitStep } from "../../support/visits.ts";
import { addItem, step } from "../../support/work.ts";
import { dateIn } from "../../support/zones.ts";

const hostile = `=O'Neil "Zoë" \\ <b>&amp; $$ %s; -- مكيف 空調 🔧`;
const lines = `${hostile}\r\n\tsecond line `;
/** A time of yesterday in UTC, which is recent enough for field staff to see the job. */
const yesterday = (time) => `${dateIn("UTC", -1)}T${time}Z`;

async function addFieldWork(admin, customerId) {
  const tech = await hire(admin, { access: "FIELD", hourlyCost: "12.3456", lastName: hostile });
  for (const [record, name, type, choices] of [
    ["JOB", "Fuel, or 燃料", "CHOICE", ["Gas", hostile]],
    ["JOB", "Pressure", "NUMBER"],
    ["CUSTOMER", "Since", "DATE"],
  ])
    await admin.create("customField", { record, name, type, choices });
  await admin.update("customer", customerId, { customFields: { Since: "2000-02-29" } });
  const customFields = { "Fuel, or 燃料": hostile, Pressure: -0.125 };
  const jobId = await booksOf(admin).job(customerId, "10.005", { jobName: hostile, customFields });
  // It runs past the company's midnight, which is 18:15 in UTC.
  const visitId = await addVisit(admin, jobId, yesterday("17:45:00"), [tech.id], {
    instructions: lines,
    arrivalWindowMinutes: 120,
  });
  await visitStep(admin, "cancelVisit", await addVisit(admin, jobId, "2099-01-01T00:00:00Z"));
  await addVisit(admin, jobId);
  const template = await addTemplate(admin, [
    ["TICK", hostile, { isRequired: true }],
    ["NUMBER", "Reading"],
    ["CHOICE", "State", { choices: ["Good", hostile] }],
    ["TEXT", "Remarks"],
    ["PHOTO", "Plate"],
  ]);
  await admin.mutate("addChecklist", { visitId, templateId: template.id });
  await admin.update("checklistQuestion", template.ids.Reading, { label: "Reading in °C" });

  await visitStep(tech, "startVisit", visitId, { at: yesterday("17:50:00.123") });
  await tech.mutate("clockIn", { visitId, at: yesterday("17:50:00.123") });
  // The second comes late, from another device.
  for (const time of ["19:00:00", "18:40:30"])
    await tech.mutate("clockOut", { at: yesterday(time) });
  for (const [label, value] of [
    [hostile, { isTicked: true }],
    ["Reading", { number: "-40.50" }],
    ["State", { choice: hostile }],
    ["Remarks", { text: lines }],
    ["Plate", { attachmentId: await addPhoto(tech, jobId, samplePng({ width: 30, height: 20 })) }],
  ])
    await answer(tech, visitId, template.ids[label], value);
  const itemId = await addItem(admin, { itemName: hostile, unitPrice: "0.0015" });
  await tech.create("jobItem", { jobId, itemId, quantity: "9999.9999" });
  await tech.create("note", { jobId, body: lines });
  await visitStep(tech, "completeVisit", visitId, { at: yesterday("18:40:00") });
  const { timeEntries } = await admin.ok("{ timeEntries { nodes { id } } }");
  await admin.mutate("approveTimeEntries", { ids: timeEntries.nodes.map(({ id }) => id) });
  await tech.mutate("clockIn", { kind: "TRAVEL" });
  await tech.create("timeOff", {
    employeeId: tech.id,
    startsAt: "2096-02-28T18:15:00Z",
    endsAt: "2096-02-29T18:15:00Z",
    notes: lines,
  });
}

async function addBooks(admin, customerId) {
  const books = booksOf(admin);
  const components = [
    { name: "State", percent: "5" },
    { name: hostile, percent: "9.975" },
  ];
  const { id: taxRateId } = await admin.create("taxRate", { name: "Both", components });
  const taxed = { taxRateId, isTaxable: true };
  const tenant = await books.customer({ billToCustomerId: customerId });
  const [first, second] = [
    await books.job(customerId, "33.335", {
      ...taxed,
      isDiscountApplied: true,
      discountPercentage: "33.33333",
    }),
    await books.job(tenant, "0.105", { ...taxed, isTaxIncluded: true }),
  ];
  await step(admin, "issueInvoice", first, { withJobIds: [second], send: false });
  await step(admin, "sendInvoice", first, { to: ["o'neil+books@example.test"], message: lines });
  await books.credit(first, "1.001");
  await books.receive(customerId, "100.005", { tipAmount: "0.005", reference: hostile });
  await admin.mutate("refundCredit", { customerId, amount: "0.001" });
  await admin.mutate("reverseReceipt", {
    receiptId: await books.receive(customerId, "7.777"),
    reason: hostile,
  });

  const huge = await books.job(customerId, "9999999999999.999");
  await admin.create("jobItem", { jobId: huge, jobItemName: "Rebate", unitPrice: "-0.001" });
  await admin.create("jobItem", {
    jobId: huge,
    jobItemName: "Pipe",
    unitPrice: "1234567890123.457",
    quantity: "99.0001",
  });
  await step(admin, "issueInvoice", huge, { send: false });
  await step(admin, "applyCredit", huge, { amount: "0.003" });
  await step(admin, "writeOff", huge, { reason: hostile });
  await step(admin, "voidInvoice", await books.invoiced(customerId, "5", taxed), {
    reason: hostile,
  });

  const offer = await books.job(customerId, "1", { depositPercentage: "12.5" });
  for (const [optionName, unitPrice] of [
    ["Good", "10"],
    [hostile, "20.002"],
  ])
    await admin.create("jobItem", { jobId: offer, jobItemName: "Unit", optionName, unitPrice });
  await step(admin, "sendEstimate", offer);
  await step(admin, "approveEstimate", offer, { optionName: hostile });
  await step(admin, "cancelJob", await books.job(customerId, "0"), { reason: lines });
}

async function addHistory(admin) {
  for (const [kind, file] of [
    ["jobs", 'Job #,Customer,Date,Times\n007-A,"Lee, Ann",2090-01-02,9:00 AM - 10:00 AM\n'],
    ["invoices", 'Invoice #,Customer,Date,Status,Total\n0042/B,"Lee, Ann",2020-02-29,Paid,12.50\n'],
  ])
    expect(await runImport(admin, kind, file)).toMatchObject({ created: 1 });
}

/** It needs a worker. Gives the admin. */
export async function openAwkwardCompany(server) {
  const admin = await server.company();
  await admin.update("tenant", admin.tenantId, {
    companyName: hostile,
    currency: "KWD",
    timeZone: "Asia/Kathmandu",
    taxRounding: "INVOICE",
  });
  const customerId = await booksOf(admin).customer({
    companyName: hostile,
    email: "o'neil@example.test",
    notes: lines,
    tags: ["a,b", "{}", "NULL", hostile],
    paymentDays: 0,
    isReminderAllowed: false,
  });
  await addFieldWork(admin, customerId);
  await addBooks(admin, customerId);
  await addHistory(admin);
  await addWholeAgreement(admin);
  // A table of the extension, whose workflow starts to wait.
  const van = await admin.create("acmeVan", { plate: "Ü'1", serviceDueAt: yesterday("00:00:00") });
  return { admin, vanId: van.id };
}
