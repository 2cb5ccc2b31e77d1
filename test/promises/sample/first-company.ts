// The company that every release's sample has, with the same figures, so that one test can work in all of them.
import { engageFielder, password } from "../../support/client.ts";
import { samplePng } from "../../support/images.ts";
import { addItem, addJob, step } from "../../support/work.ts";
import { dateIn } from "../../support/zones.ts";

const upload = (admin, path, body) => admin.fetch(path, { method: "POST", body });

/** An estimate that is out, and a job that is booked. It needs a worker. */
export async function openFirstCompany(server) {
  const admin = await server.company();
  const image = samplePng({ width: 30, height: 20 });
  await admin.update("tenant", admin.tenantId, {
    companyLogo: image.toString("base64"),
    isEstimateFollowUp: true,
  });
  await admin.update("employee", admin.id, { isEmailEventReminder: true });
  await admin.create("tenantOpenClose", { openTime: "08:00", closeTime: "17:00", isMonday: true });
  const { id: taxRateId } = await admin.create("taxRate", { name: "Tax", percent: "8.25" });
  const itemId = await addItem(admin, { unitPrice: "19.99", isTaxable: true });
  const jobId = await addJob(
    admin,
    [{ itemId, quantity: "3" }],
    { taxRateId, isTaxable: true },
    { email: "customer@example.test" },
  );
  const { customerId } = await admin.get("job", jobId, "customerId");
  await admin.create("diagnostic", {
    customerId,
    unitId: (await admin.create("unit", { customerId, name: "AC" })).id,
    name: "Spring",
  });
  await step(admin, "sendEstimate", jobId);
  // Another job, since a booking would end the estimate's follow-up.
  const { id: bookedId } = await admin.create("job", { customerId, jobName: "Yearly service" });
  await step(admin, "scheduleJob", bookedId, {
    start: new Date(Date.now() + 600_000),
    durationMinutes: 60,
    employeeIds: [admin.id],
  });
  await admin.create("recurringJob", {
    templateJobId: bookedId,
    rrule: "FREQ=YEARLY",
    startDate: dateIn("UTC", 2),
    startTime: "09:00",
    durationMinutes: 60,
  });
  await upload(
    admin,
    "/import/customers",
    "ID,Name,Email,Address,Mobile Phone,Work Phone\n7,Ann Lee,ann@example.test,1 Main St,555-0101,555-0102\n8,Bad Row,not an email,,,\n",
  );
  await upload(admin, `/attachments?jobId=${jobId}&kind=SIGNATURE`, image);
  await (await engageFielder(server, admin)).portal.create("post", { headline: "Hello" });
  return { admin, jobId, customerId };
}

/** Invoices the job with no worker, so that the tasks keep waiting. Gives what a test needs to come in. */
export async function leaveWorkWaiting({ admin, jobId, customerId }) {
  await admin.create("customerContact", { customerId, firstName: "Sam" });
  await admin.create("agentRoute", { queue: "books", events: ["invoice.issued"] });
  await admin.mutate("createWebhookEndpoint", {
    url: "https://hooks.example.test/",
    events: ["invoice.issued"],
  });
  await admin.mutate("setIntegration", { provider: "SENDGRID", settings: { apiKey: "sample" } });
  const { secret: apiKey } = await admin.mutate("createApiKey", { name: "Sample" }, "secret");
  await step(admin, "approveEstimate", jobId);
  await step(admin, "issueInvoice", jobId);
  await admin.send(
    `mutation { recordPayment(input: {jobId: "${jobId}", amount: "10.05"}) { __typename } }`,
    {},
    { "idempotency-key": "sample" },
  );
  await upload(admin, "/import/items", "Name,Unit Price\nValve,12.50\n");
  return { email: admin.email, password, apiKey, tenantId: admin.tenantId, jobId };
}
