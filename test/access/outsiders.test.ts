import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { createClient, engageFielder, hire } from "../support/client.ts";
import { startServer } from "../support/server.ts";
import { addVisit, visitStep } from "../support/visits.ts";
import { addJob, step } from "../support/work.ts";

// What the matrix leaves out: a read-only key, outsiders on a job of their own, and what a refusal gives away.
const server = await startServer();
const admin = await server.company();
const { secret } = await admin.mutate(
  "createApiKey",
  { name: "Reports", readOnly: true },
  "secret",
);
const fielder = await engageFielder(server, admin);
const callers = {
  portal: fielder.portal,
  fielder,
  fieldStaff: await hire(admin, { access: "FIELD" }),
  readOnlyKey: createClient(admin.url, secret),
  otherCompany: await server.company(),
};
const crew = [fielder.id, callers.fieldStaff.id];
const start = "2031-03-04T09:00:00Z";

async function theirJob(...steps) {
  const jobId = await addJob(admin, [{ unitPrice: "10" }], {}, { email: "pat@example.test" });
  await admin.mutate("addVisit", { jobId, employeeIds: crew, phase: "ESTIMATE" });
  for (const name of steps) await step(admin, name, jobId);
  return jobId;
}
/** Each caller's result or the code of their refusal, in the order of `callers`. */
const outcomes = (attempt) =>
  Promise.all(Object.values(callers).map((client) => attempt(client).catch(({ code }) => code)));
const no = "FORBIDDEN";

test("the office's lists give outsiders no more than their own jobs, and a read-only key all", async () => {
  await theirJob("sendEstimate");
  await theirJob("issueInvoice");
  await theirJob().then((jobId) => step(admin, "cancelJob", jobId));
  await addJob(admin);
  const waiting = await addJob(admin);
  await visitStep(admin, "cancelVisit", await addVisit(admin, waiting, start, crew));
  const counts = (list) =>
    outcomes(async (client) => (await client.ok(`{ ${list} { totalCount } }`))[list].totalCount);
  expect(await counts("waitingJobs")).toEqual([0, 1, 1, 2, 0]);
  expect(await counts("waitingEstimates")).toEqual([no, no, no, 1, 0]);
  expect(await counts("unpaidJobs")).toEqual([no, no, no, 1, 0]);
});

test("a fielder learns of no crew mate, and nobody outside the office of what a booking clashes with", async () => {
  const id = await addVisit(admin, await theirJob(), start, [...crew, admin.id]);
  const size = async (client) => (await client.get("visit", id, "employeeIds"))?.employeeIds.length;
  expect(await outcomes(size)).toEqual([undefined, 1, 3, 3, undefined]);

  // A late start books an unscheduled visit again, which is the one way in which they meet a conflict.
  const at = new Date(Date.now() - 60_000).toISOString();
  await visitStep(admin, "unscheduleVisit", id);
  await addVisit(admin, await addJob(admin), at, crew);
  const refusal = (client) =>
    visitStep(client, "startVisit", id, { at }).catch((error) => ({ ...error }));
  expect(await refusal(admin)).toMatchObject({ clashCount: 2 });
  for (const client of [fielder, callers.fieldStaff])
    expect(await refusal(client)).toEqual({ code: "CONFLICT", field: "at" });
});

test("the caller's rights are checked before an argument that could tell them something", async () => {
  const [jobId, unsent, receiptId] = [
    await theirJob("issueInvoice"),
    await theirJob(),
    randomUUID(),
  ];
  await step(admin, "recordPayment", jobId, { amount: "1", receiptId });
  for (const [name, id, input, asPortal] of [
    ["recordPayment", jobId, { amount: "1", receiptId }, no],
    ["voidInvoice", jobId, { reason: "Wrong", invoiceNumber: 99 }, no],
    ["approveEstimate", unsent, { allowUnsent: true }, "NOT_FOUND"],
  ])
    expect(await outcomes((client) => step(client, name, id, input)), name).toEqual([
      asPortal,
      no,
      no,
      no,
      "NOT_FOUND",
    ]);

  const { otherCompany } = callers;
  const theirs = await addJob(otherCompany, [{ unitPrice: "10" }]);
  expect(
    await step(
      otherCompany,
      "recordPayment",
      theirs,
      { amount: "1", receiptId },
      "paidTotalAmount",
    ),
  ).toEqual({ paidTotalAmount: "1.00" });
});
