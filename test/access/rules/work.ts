import { admins, newJob, staff } from "../../support/access.ts";
import { samplePng } from "../../support/images.ts";

const start = "2031-03-03T09:00:00Z";
const booking = { start, durationMinutes: 60 };
const schedule = ["scheduleJob", booking];

/** A job with one line, after some steps. */
const jobAfter =
  (...steps) =>
  async (world) => {
    const jobId = await newJob(world);
    await world.admin.update("job", jobId, { estimateSendToEmail: "customer@example.test" });
    await world.admin.create("jobItem", { jobId, jobItemName: "Labor", unitPrice: "100" });
    for (const [name, input] of steps) await world.admin.mutate(name, { jobId, ...input });
    return jobId;
  };
const step = (name, allowed, before = [], input = {}) => ({
  covers: name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
  allowed,
  prepare: jobAfter(...before),
  attempt: (client, jobId) => client.mutate(name, { jobId, ...input }),
});
const firstOf =
  (list, ...steps) =>
  async (world) =>
    (await world.admin.get("job", await jobAfter(...steps)(world), `${list} { nodes { id } }`))[
      list
    ].nodes[0].id;
const payment = firstOf("payments", ["recordPayment", { amount: "10" }]);
const lists = (field) => async (client, id) =>
  (await client.ok(`{ list: ${field} { nodes { id } } }`)).list.nodes.some(
    (node) => node.id === id,
  );
const reports = (field) => async (client) =>
  (await client.ok(`{ list: ${field} { nodes { invoiceCount } } }`)).list.nodes.some(
    (node) => node.invoiceCount > 0,
  );
const downloads = (path) => async (client, id) =>
  (await client.fetch(path.replace(":id", id))).status === 200;

const upload = (client, jobId, kind = "PHOTO") =>
  client.fetch(`/attachments?jobId=${jobId}&kind=${kind}`, { method: "POST", body: samplePng() });
const attachment = async (world) =>
  (await (await upload(world.admin, await newJob(world))).json()).id;
async function diagnostic({ admin }) {
  const { id: customerId } = await admin.create("customer", { lastName: "Rivera" });
  const { id: unitId } = await admin.create("unit", { customerId, name: "AC" });
  return (await admin.create("diagnostic", { customerId, unitId, name: "Spring" })).id;
}

// The matrix's employee sees no prices, and its fielder is on none of these jobs.
export default [
  step("scheduleJob", staff, [], booking),
  step("unscheduleJob", staff, [schedule]),
  step("markOnMyWay", staff, [schedule]),
  step("startJob", staff, [schedule]),
  step("completeJob", staff, [schedule, ["startJob"]]),
  step("sendEstimate", admins),
  step("approveEstimate", staff, [["sendEstimate"]]),
  step("rejectEstimate", staff, [["sendEstimate"]]),
  step("closeEstimate", staff, [["sendEstimate"]]),
  step("issueInvoice", admins),
  step("voidInvoice", admins, [["issueInvoice"]], { reason: "Typo" }),
  step("recordPayment", admins, [], { amount: "10" }),
  {
    covers: "refund_payment",
    allowed: admins,
    prepare: payment,
    attempt: (client, paymentId) => client.mutate("refundPayment", { paymentId, amount: "1" }),
  },
  {
    covers: "job_is_changed_since_approval",
    allowed: admins,
    prepare: jobAfter(["sendEstimate"], ["approveEstimate"]),
    attempt: async (client, id) =>
      (await client.get("job", id, "isChangedSinceApproval"))?.isChangedSinceApproval === false,
  },
  {
    covers: "job_item_is_own_draft",
    allowed: ["employee"],
    prepare: async (world) =>
      (await world.employee.create("jobItem", { jobId: await newJob(world), jobItemName: "Tape" }))
        .id,
    attempt: async (client, id) =>
      (await client.get("jobItem", id, "isOwnDraft"))?.isOwnDraft === true,
  },
  {
    covers: "attachment_is_for_current_terms",
    allowed: staff,
    async prepare(world) {
      const jobId = await newJob(world);
      await upload(world.admin, jobId, "SIGNATURE");
      return (await world.admin.get("job", jobId, "attachments { nodes { id } }")).attachments
        .nodes[0].id;
    },
    attempt: async (client, id) =>
      (await client.get("attachment", id, "isForCurrentTerms"))?.isForCurrentTerms,
  },
  {
    covers: "invoice_signature_id",
    allowed: admins,
    async prepare(world) {
      const id = await firstOf("invoices", ["issueInvoice"])(world);
      await upload(world.admin, (await world.admin.get("invoice", id, "jobId")).jobId, "SIGNATURE");
      return id;
    },
    attempt: async (client, id) => (await client.get("invoice", id, "signatureId"))?.signatureId,
  },
  {
    covers: "payment",
    allowed: admins,
    prepare: payment,
    attempt: (client, id) => client.get("payment", id, "id"),
  },
  {
    covers: "invoice",
    allowed: admins,
    prepare: firstOf("invoices", ["issueInvoice"]),
    attempt: (client, id) => client.get("invoice", id, "id"),
  },
  {
    covers: "invoice",
    action: "print",
    allowed: admins,
    prepare: firstOf("invoices", ["issueInvoice"]),
    attempt: downloads("/documents/invoices/:id.pdf"),
  },
  {
    covers: "job",
    action: "print the invoice",
    allowed: admins,
    prepare: jobAfter(["issueInvoice"]),
    attempt: downloads("/documents/jobs/:id/invoice.pdf"),
  },
  {
    covers: "job",
    action: "print the estimate",
    allowed: admins,
    prepare: newJob,
    attempt: downloads("/documents/jobs/:id/estimate.pdf"),
  },
  {
    covers: "schedule",
    allowed: staff,
    prepare: jobAfter(schedule),
    attempt: lists(`schedule(from: "${start}", to: "2031-03-04T00:00:00Z")`),
  },
  {
    covers: "available_employees",
    allowed: staff,
    async prepare({ server, admin }) {
      await server.sql("update fg.tenant_open_close set is_deleted = true where tenant_id = $1", [
        admin.tenantId,
      ]);
      return admin.id;
    },
    attempt: lists(`availableEmployees(start: "${start}", durationMinutes: 30, first: 1000)`),
  },
  {
    covers: "uninvoiced_jobs",
    allowed: staff,
    prepare: jobAfter(schedule, ["startJob"], ["completeJob"]),
    attempt: lists("uninvoicedJobs"),
  },
  {
    covers: "waiting_estimates",
    allowed: staff,
    prepare: jobAfter(["sendEstimate"]),
    attempt: lists("waitingEstimates"),
  },
  {
    covers: "unpaid_jobs",
    allowed: staff,
    prepare: jobAfter(["issueInvoice"]),
    // Other rules leave more unpaid jobs behind than a default page holds.
    attempt: lists("unpaidJobs(first: 1000)"),
  },
  {
    covers: "receivables_by_age",
    allowed: admins,
    prepare: jobAfter(["issueInvoice"]),
    attempt: reports("receivablesByAge"),
  },
  {
    covers: "revenue_by_month",
    allowed: admins,
    prepare: jobAfter(["issueInvoice"]),
    attempt: reports("revenueByMonth"),
  },
  ...["Sh", "Sc", "Af"].map((reading) => ({
    covers: `diagnostic_is_${reading.toLowerCase()}_within_tolerance`,
    allowed: staff,
    prepare: diagnostic,
    attempt: (client, id) => client.get("diagnostic", id, `is${reading}WithinTolerance`),
  })),
  {
    covers: "attachment",
    action: "upload",
    allowed: staff,
    prepare: newJob,
    attempt: async (client, jobId) => (await upload(client, jobId)).status === 201,
  },
  {
    covers: "attachment",
    action: "download",
    allowed: staff,
    prepare: attachment,
    attempt: downloads("/attachments/:id"),
  },
  {
    covers: "attachment",
    action: "update",
    allowed: staff,
    prepare: attachment,
    attempt: (client, id) => client.update("attachment", id, { caption: "Coil" }),
  },
  {
    covers: "attachment",
    action: "delete",
    allowed: staff,
    prepare: attachment,
    attempt: (client, id) => client.mutate("deleteAttachment", { id }),
  },
  {
    covers: "attachment_path",
    allowed: staff,
    prepare: attachment,
    attempt: (client, id) => client.get("attachment", id, "path"),
  },
];
