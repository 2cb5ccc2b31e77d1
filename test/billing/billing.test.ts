import { expect, test } from "vitest";
import { systemCaller } from "../../src/platform/auth/caller.ts";
import { startServer } from "../support/server.ts";
import { addJob, outcomes, step } from "../support/work.ts";

const server = await startServer();
const admin = await server.company();
const jobOf = (unitPrice, company = admin) => addJob(company, [{ unitPrice }]);
const issue = async (company, jobId) =>
  (await step(company, "issueInvoice", jobId, {}, "invoiceNumber")).invoiceNumber;
const invalidState = { code: "INVALID_STATE" };

test("numbers have no gap or repeat when issues race and some roll back", async () => {
  const company = await server.company();
  await company.update("tenant", company.tenantId, { invoiceStartNumber: 500 });
  const jobs = await Promise.all(Array.from({ length: 15 }, () => jobOf("10", company)));
  await Promise.all(
    jobs.flatMap((jobId, n) => {
      const overpay =
        n % 3 ? "" : `recordPayment(input: {jobId: "${jobId}", amount: "11"}) { __typename }`;
      const request = () =>
        company.send(
          `mutation { issueInvoice(input: {jobId: "${jobId}"}) { __typename } ${overpay} }`,
        );
      return [request(), request()];
    }),
  );
  const { invoices } = await company.ok(
    "{ invoices(orderBy: INVOICE_NUMBER_ASC) { nodes { invoiceNumber } } }",
  );
  expect(invoices.nodes.map(({ invoiceNumber }) => invoiceNumber)).toEqual(
    Array.from({ length: 10 }, (_, n) => 500 + n),
  );
  await expect(
    company.update("tenant", company.tenantId, { invoiceStartNumber: 900 }),
  ).rejects.toMatchObject(invalidState);
  const other = await server.company();
  expect(await issue(other, await jobOf("1", other))).toBe(1);
});

test.each(["Pacific/Kiritimati", "Pacific/Pago_Pago"])(
  "dates are the company's own in %s",
  async (timeZone) => {
    const company = await server.company();
    await company.update("tenant", company.tenantId, { timeZone, defaultPaymentDays: 30 });
    const job = await step(
      company,
      "issueInvoice",
      await jobOf("1", company),
      {},
      "invoiceDate invoiceDueDate updatedAt",
    );
    expect(job.invoiceDate).toBe(new Date(job.updatedAt).toLocaleDateString("en-CA", { timeZone }));
    expect(new Date(job.invoiceDueDate) - new Date(job.invoiceDate)).toBe(30 * 86_400_000);
  },
);

test("an issued invoice is locked until it is voided, and a reissue takes a new number", async () => {
  const jobId = await jobOf("100");
  const { id: removed } = await admin.create("jobItem", { jobId, jobItemName: "Removed" });
  await admin.mutate("deleteJobItem", { id: removed });
  const { id } = (await admin.get("job", jobId, "jobItems { nodes { id } }")).jobItems.nodes[0];
  const { id: taxRateId } = await admin.create("taxRate", { name: "Tax", percent: "5" });
  const { id: customerId } = await admin.create("customer", { lastName: "Other" });
  const number = await issue(admin, jobId);
  const edits = [
    () => admin.create("jobItem", { jobId, jobItemName: "More" }),
    () => admin.update("jobItem", id, { quantity: "2" }),
    () => admin.mutate("restoreJobItem", { id: removed }),
    () => admin.mutate("deleteJobItem", { id }),
    ...[
      { isDiscountApplied: true },
      { discountFixedAmount: "1" },
      { isTaxable: true },
      { taxRateId },
      { customerId },
    ].map((patch) => () => admin.update("job", jobId, patch)),
  ];
  for (const edit of [
    ...edits,
    () => admin.mutate("deleteJob", { id: jobId }),
    () => issue(admin, jobId),
  ])
    await expect(edit()).rejects.toMatchObject(invalidState);
  await admin.update("job", jobId, { notes: "Notes stay open", isAccountingSynced: true });

  expect(
    await step(admin, "voidInvoice", jobId, { reason: "Typo" }, "isInvoice invoiceNumber"),
  ).toEqual({ isInvoice: false, invoiceNumber: null });
  await expect(step(admin, "voidInvoice", jobId, { reason: "Again" })).rejects.toMatchObject(
    invalidState,
  );
  for (const edit of edits) await edit();
  await issue(admin, jobId);
  expect(
    (
      await admin.get(
        "job",
        jobId,
        "invoices { nodes { invoiceNumber isVoid voidReason totalAmount } }",
      )
    ).invoices.nodes,
  ).toEqual([
    { invoiceNumber: number, isVoid: true, voidReason: "Typo", totalAmount: "100.00" },
    { invoiceNumber: number + 1, isVoid: false, voidReason: null, totalAmount: "0.00" },
  ]);
});

test("a line that races with the invoice is either on it or refused", async () => {
  const jobId = await jobOf("100");
  const add = () => admin.create("jobItem", { jobId, jobItemName: "Late", unitPrice: "1" });
  await outcomes([add(), add(), issue(admin, jobId), add(), add()]);
  const job = await admin.get(
    "job",
    jobId,
    "invoiceTotalAmount invoices { nodes { totalAmount } }",
  );
  expect(job.invoices.nodes).toEqual([{ totalAmount: job.invoiceTotalAmount }]);
});

test("the status follows payments and refunds, which are all in the ledger", async () => {
  const jobId = await jobOf("100");
  const fields =
    "invoiceStatus paidTotalAmount balanceDueAmount payments { nodes { id amount method } }";
  expect(await step(admin, "issueInvoice", jobId, {}, fields)).toMatchObject({
    invoiceStatus: "OPEN",
  });
  expect(
    await step(admin, "recordPayment", jobId, { amount: "30.10", method: "cash" }, fields),
  ).toMatchObject({ invoiceStatus: "PENDING", balanceDueAmount: "69.90" });
  const paid = await step(admin, "recordPayment", jobId, { amount: "69.90" }, fields);
  expect(paid.invoiceStatus).toBe("PAID");
  const { job } = await admin.mutate(
    "refundPayment",
    { paymentId: paid.payments.nodes[0].id, amount: "0.10" },
    `job { ${fields} }`,
  );
  expect(job).toMatchObject({ invoiceStatus: "PENDING", paidTotalAmount: "99.90" });
  expect(job.payments.nodes).toMatchObject([
    { amount: "30.10" },
    { amount: "69.90" },
    { amount: "-0.10", method: "cash" },
  ]);
  await expect(
    admin.mutate("refundPayment", { paymentId: job.payments.nodes[2].id, amount: "0.01" }),
  ).rejects.toMatchObject({ field: "paymentId" });
  for (const statement of ["update fg.payment set amount = 1", "delete from fg.payment"]) {
    await expect(
      server.services.database.transaction(systemCaller(admin.tenantId), (sql) =>
        sql.query(statement),
      ),
    ).rejects.toThrow("permission denied");
  }
});

test.each(["0", "-1", "0.001", "100.01", "1e3", "99999999999999"])(
  "a payment of %s on 100.00 is refused",
  async (amount) => {
    await expect(
      step(admin, "recordPayment", await jobOf("100"), { amount }),
    ).rejects.toMatchObject({ code: "BAD_USER_INPUT", field: "amount" });
  },
);

test("racing payments cannot overpay, and racing refunds cannot over-refund", async () => {
  const jobId = await jobOf("100");
  const eight = (request) => outcomes(Array.from({ length: 8 }, request));
  const threePass = [...Array(5).fill("BAD_USER_INPUT"), "ok", "ok", "ok"];
  expect(await eight(() => step(admin, "recordPayment", jobId, { amount: "30" }))).toEqual(
    threePass,
  );
  const paymentId = (await admin.get("job", jobId, "payments { nodes { id } }")).payments.nodes[0]
    .id;
  expect(await eight(() => admin.mutate("refundPayment", { paymentId, amount: "10" }))).toEqual(
    threePass,
  );
  expect(await admin.get("job", jobId, "paidTotalAmount")).toEqual({ paidTotalAmount: "60.00" });
  await expect(admin.mutate("deleteJob", { id: jobId })).rejects.toMatchObject(invalidState);
});

test("the reports group what is owed by age and what was billed by month", async () => {
  const company = await server.company();
  for (const [daysLate, price] of [
    [0, "1"],
    [1, "2"],
    [30, "4"],
    [31, "8"],
    [90, "16"],
    [91, "32"],
  ]) {
    const jobId = await jobOf(price, company);
    await issue(company, jobId);
    await server.sql(
      "update fg.job set invoice_due_date = invoice_due_date - $2::integer where id = $1",
      [jobId, daysLate],
    );
    if (daysLate === 91) await step(company, "recordPayment", jobId, { amount: "0.50" });
  }
  const voided = await jobOf("1000", company);
  for (const [name, input] of [
    ["scheduleJob", { start: "2031-01-01T00:00:00Z", durationMinutes: 5 }],
    ["startJob"],
    ["completeJob"],
    ["issueInvoice"],
    ["voidInvoice", { reason: "Wrong" }],
  ]) {
    await step(company, name, voided, input);
  }
  await server.sql(
    "update fg.invoice set invoice_date = '2020-02-29' where tenant_id = $1 and invoice_number <= 2",
    [company.tenantId],
  );
  const report = await company.ok(`{
    receivablesByAge { nodes { age invoiceCount balanceDueAmount } }
    revenueByMonth { nodes { month invoiceCount totalAmount collectedAmount } }
    early: revenueByMonth(to: "2020-02-28") { totalCount }
    uninvoicedJobs { nodes { id } }
  }`);
  expect(report.receivablesByAge.nodes.map(Object.values)).toEqual([
    ["NOT_DUE", 1, "1.00"],
    ["DAYS_1_TO_30", 2, "6.00"],
    ["DAYS_31_TO_60", 1, "8.00"],
    ["DAYS_61_TO_90", 1, "16.00"],
    ["OVER_90_DAYS", 1, "31.50"],
  ]);
  expect(report.revenueByMonth.nodes.map(Object.values)).toEqual([
    ["2020-02-01", 2, "3.00", "0.00"],
    [expect.stringMatching(/-01$/), 4, "60.00", "0.50"],
  ]);
  expect([report.early.totalCount, report.uninvoicedJobs.nodes]).toEqual([0, [{ id: voided }]]);
});

test("a void that names an invoice leaves alone the one that has taken its place", async () => {
  const jobId = await addJob(admin, [{ unitPrice: "10" }]);
  const issueOne = () => step(admin, "issueInvoice", jobId, {}, "invoiceNumber");
  const voidOne = (invoice) =>
    step(admin, "voidInvoice", jobId, { ...invoice, reason: "Typo" }, "invoiceNumber");
  const first = await issueOne();
  expect(await voidOne(first)).toEqual({ invoiceNumber: null });
  await expect(voidOne(first)).rejects.toMatchObject(invalidState);
  const second = await issueOne();
  await expect(voidOne(first)).rejects.toMatchObject({
    code: "CONFLICT",
    message: expect.stringContaining(`now on invoice ${second.invoiceNumber},`),
  });
  expect(await admin.get("job", jobId, "invoiceNumber")).toEqual(second);
  expect(await voidOne({ invoiceNumber: null })).toEqual({ invoiceNumber: null });
});
