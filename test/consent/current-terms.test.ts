import { expect, test } from "vitest";
import { engageFielder, hire } from "../support/client.ts";
import { samplePng } from "../support/images.ts";
import { syncingPhone } from "../support/operations.ts";
import { startServer } from "../support/server.ts";
import { addJob, step } from "../support/work.ts";

const server = await startServer();
const admin = await server.company();
const staff = await hire(admin);
const crew = [await hire(admin, { access: "FIELD" }), await engageFielder(server, admin)];
const phones = [admin, staff, ...crew].map((client) => syncingPhone(client, "sync/sync-phone"));

async function sign(client, parameters) {
  const query = new URLSearchParams({ kind: "SIGNATURE", ...parameters });
  const response = await client.fetch(`/attachments?${query}`, {
    method: "POST",
    body: samplePng(),
  });
  return (await response.json()).id;
}
const addLine = async (jobId, line = {}, client = admin) =>
  (await client.create("jobItem", { jobId, jobItemName: "Labor", ...line })).id;
async function signedJob() {
  const jobId = await addJob(admin);
  const lineId = await addLine(jobId, { unitPrice: "100" });
  await admin.mutate("addVisit", { jobId, employeeIds: crew.map(({ id }) => id) });
  return { jobId, lineId, id: await sign(crew[0], { jobId }) };
}
/** What the admin's phone has after a sync, and then the three that may not see prices. */
const synced = (id) =>
  Promise.all(
    phones.map(async (phone) => (await phone()).find((row) => row.id === id).isForCurrentTerms),
  );
const all = (answer) => phones.map(() => answer);

test("every phone hears when an edit voids a signature, and when it is undone", async () => {
  const { jobId, lineId, id } = await signedJob();
  const { jobName } = await admin.get("job", jobId, "jobName");
  expect(await synced(id)).toEqual(all(true));
  for (const [type, rowId, edit, undo] of [
    ["jobItem", lineId, { unitPrice: "90" }, { unitPrice: "100" }],
    ["jobItem", lineId, { notes: "Plastic" }, { notes: null }],
    ["job", jobId, { jobName: "Another" }, { jobName }],
    ["job", jobId, { depositPercentage: "10" }, { depositPercentage: null }],
    [
      "job",
      jobId,
      { isDiscountApplied: true, discountPercentage: "5" },
      { isDiscountApplied: false },
    ],
    ["tenant", admin.tenantId, { currency: "CAD" }, { currency: "USD" }],
  ]) {
    await admin.update(type, rowId, edit);
    expect(await synced(id), JSON.stringify(edit)).toEqual(all(false));
    await admin.update(type, rowId, undo);
    expect(await synced(id), JSON.stringify(undo)).toEqual(all(true));
  }
  const added = await addLine(jobId, {}, crew[0]);
  expect(await synced(id)).toEqual(all(false));
  await crew[0].mutate("deleteJobItem", { id: added });
  await addLine(jobId, { isBillable: false });
  await step(admin, "issueInvoice", jobId);
  expect(await synced(id)).toEqual(all(true));
  await step(admin, "voidInvoice", jobId, { reason: "Wrong" });
  const { id: customerId } = await admin.create("customer", { lastName: "Other" });
  await admin.update("job", jobId, { customerId });
  expect(await synced(id)).toEqual(all(false));
});

test("phones hear when the company's rounding brings the signed terms back, but not of invoiced jobs", async () => {
  const { id: taxRateId } = await admin.create("taxRate", { name: "State", percent: "5" });
  const { jobId, lineId } = await signedJob();
  await admin.update("job", jobId, { taxRateId, isTaxable: true });
  for (const _ of [1, 2]) await addLine(jobId, { unitPrice: "10.10", isTaxable: true });
  const id = await sign(crew[0], { jobId });
  const invoiced = await signedJob();
  await step(admin, "issueInvoice", invoiced.jobId);
  const resends = () =>
    server.sql("select count(*) from fg_private.change where row_id = $1", [invoiced.id]);
  const before = await resends();

  await admin.update("tenant", admin.tenantId, { taxRounding: "INVOICE" });
  expect(await synced(id)).toEqual(all(true));
  for (const quantity of ["2", "1"]) await admin.update("jobItem", lineId, { quantity });
  expect(await synced(id)).toEqual(all(false));
  await admin.update("tenant", admin.tenantId, { taxRounding: "LINE" });
  expect(await synced(id)).toEqual(all(true));
  expect(await resends()).toEqual(before);
});

test("a signature holds through a merge of its customer, and follows its invoice's terms", async () => {
  const { jobId, id } = await signedJob();
  const { customerId: mergeId } = await admin.get("job", jobId, "customerId");
  const { id: keepId } = await admin.create("customer", { lastName: "Kept" });
  await admin.mutate("mergeCustomers", { keepId, mergeId });
  expect(await synced(id)).toEqual(all(true));
  await step(admin, "issueInvoice", jobId);
  await admin.update("job", jobId, { jobName: "Renamed after the invoice" });
  expect(await synced(id)).toEqual(all(true));
  await step(admin, "voidInvoice", jobId, { reason: "Wrong" });
  expect(await synced(id)).toEqual(all(false));
});

test("the answer lets nobody test for a discount or a price that they may not see", async () => {
  for (const hasDiscount of [false, true]) {
    const { jobId } = await signedJob();
    await admin.update("job", jobId, { isDiscountApplied: hasDiscount, discountPercentage: "5" });
    const id = await sign(staff, { jobId });
    await staff.update("job", jobId, { discountName: "Probe" });
    expect(await synced(id)).toEqual([!hasDiscount, null, null, null]);
  }
  for (const unitPrice of ["100", "99"]) {
    const { jobId, lineId, id } = await signedJob();
    await admin.mutate("deleteJobItem", { id: lineId });
    await addLine(jobId, { unitPrice });
    expect(await synced(id)).toEqual([unitPrice === "100", null, null, null]);
  }
});

test("a late signature does not hold for a deposit that was asked for after it", async () => {
  const { jobId } = await signedJob();
  const signedAt = new Date(Date.now() + 1).toISOString();
  await expect.poll(() => Date.now() > Date.parse(signedAt), { interval: 1 }).toBe(true);
  expect(await synced(await sign(crew[0], { jobId, signedAt }))).toEqual(all(true));
  await admin.update("job", jobId, { depositPercentage: "50" });
  expect(await synced(await sign(crew[0], { jobId, signedAt }))).toEqual(all(false));
});

test("sending a signature again is no version, event or entry in the audit", async () => {
  const { jobId, id } = await signedJob();
  await admin.create("agentRoute", { queue: "all", events: ["*"] });
  await addLine(jobId);
  const { auditEvents, agentTasks, attachment } = await admin.ok(
    `query ($id: UUID!) {
      auditEvents(condition: { rowId: $id }) { nodes { operation } }
      agentTasks(queue: "all") { event }
      attachment(id: $id) { version } }`,
    { id },
  );
  expect(attachment.version).toBe(1);
  expect(auditEvents.nodes).toEqual([{ operation: "INSERT" }]);
  // The database's owner reads the view with no policy.
  expect(await server.sql("select operation from fg.audit_event where row_id = $1", [id])).toEqual(
    auditEvents.nodes,
  );
  expect(agentTasks.map(({ event }) => event).sort()).toEqual(["job.updated", "job_item.created"]);
});
