import { expect, test } from "vitest";
import { runShipped } from "../support/operations.ts";
import { accountingHealth, accountingRecords, pushed } from "../support/providers/quickbooks.ts";
import { add, hurry, reaches, settled } from "../support/tasks.ts";
import { step } from "../support/work.ts";
import { startAccounting } from "./company.ts";

const { server, company } = await startAccounting();

const retry = (admin, id?) => runShipped(admin, "accounting/retry-accounting", { input: { id } });
const skip = (admin, id) =>
  runShipped(admin, "accounting/skip-accounting-record", { input: { id } });
const listed = async (admin) =>
  (await pushed(admin)).map(({ status, label, error }) => `${status} ${label}: ${error}`);
const setLease = ({ tenantId }, lease, sql = server.sql) =>
  sql(
    `update fg_private.accounting_connection set push_lease = $2, push_until = now() + interval '5 minutes'
     where tenant_id = $1`,
    [tenantId, lease],
  );
/** Skips each pause until the queue is empty. */
const throughPauses = (admin) =>
  expect
    .poll(async () => {
      await hurry(server, "push-accounting");
      return accountingHealth(admin);
    })
    .toMatchObject({ pendingCount: 0 });

test("a refused invoice holds up only what needs it, and all goes on after a retry", async () => {
  const ours = await company({ salesTax: "manual" });
  const { admin } = ours;
  const customerId = await ours.customer();
  const taxRateId = (await admin.create("taxRate", { name: "Texas", percent: "10" })).id;
  const jobId = await ours.invoiced(customerId, "100", { taxRateId, isTaxable: true });
  await ours.credit(jobId, "11");
  await step(admin, "recordPayment", jobId, { amount: "50" });
  await step(admin, "recordPayment", await ours.invoiced(customerId, "20"), { amount: "20" });
  expect((await listed(admin)).sort()).toEqual([
    expect.stringMatching(/^FAILED Invoice 1: QuickBooks has no tax code "Texas"/),
    "WAITING Credit note 1 on invoice 1: It waits for: Invoice 1",
    "WAITING Credits on invoice 1: It waits for: Credit note 1 on invoice 1",
    "WAITING Receipt: It waits for: Invoice 1",
  ]);
  expect(await accountingHealth(admin)).toMatchObject({
    failedCount: 1,
    waitingCount: 3,
    problem: null,
  });
  expect(ours.values("Invoice", "DocNumber", "Balance")).toEqual([["2", 0]]);
  expect(ours.values("Payment", "UnappliedAmt")).toEqual([50, 0]);
  expect(await admin.get("job", jobId, "isAccountingSynced")).toEqual({
    isAccountingSynced: false,
  });

  const [page] = await accountingRecords(admin, { status: "WAITING", first: 1 });
  expect(await accountingRecords(admin, { status: "WAITING", before: page.id })).toHaveLength(2);

  await admin.mutate("setIntegration", {
    provider: "QUICKBOOKS",
    settings: { ...ours.app, taxCode: "California" },
  });
  await retry(admin, (await accountingRecords(admin, { status: "FAILED" }))[0].id);
  await ours.agree(customerId);
});

test("a total that differs is a failure, which a retry mends or an admin accepts", async () => {
  const ours = await company();
  const { admin, theirs } = ours;
  const customerId = await ours.customer();
  theirs.extraCents = 1;
  const jobId = await ours.invoiced(customerId, "100");
  await ours.invoiced(customerId, "50");
  const [second, first] = await pushed(admin);
  expect(first.error).toBe("QuickBooks has a total of 100.01, and ours is 100.00.");
  await skip(admin, first.id);
  await expect(skip(admin, first.id)).rejects.toMatchObject({ code: "INVALID_STATE" });
  await step(admin, "recordPayment", jobId, { amount: "100" });
  expect(await pushed(admin)).toMatchObject([{ id: second.id }]);
  theirs.extraCents = 0;
  await retry(admin);
  expect(await pushed(admin)).toEqual([]);
  expect(ours.values("Invoice", "TotalAmt", "Balance")).toEqual([
    [100.01, 0.01],
    [50, 50],
  ]);
});

test("a refused invoice can be skipped or voided, and a closed period is named", async () => {
  const ours = await company();
  const { admin, theirs } = ours;
  const customerId = await ours.customer();
  theirs.closedThrough = "2999-01-01";
  const [skipped, voided] = [
    await ours.invoiced(customerId, "1"),
    await ours.invoiced(customerId, "2"),
  ];
  await ours.invoiced(customerId, "10000000000");
  const [huge, , first] = await pushed(admin);
  expect(first.error).toBe("QuickBooks says: The account period has closed. (6210)");
  expect(huge.error).toMatch("no amount as large");
  await skip(admin, first.id);
  await skip(admin, huge.id);
  await step(admin, "voidInvoice", voided, { reason: "Wrong" });
  expect(await pushed(admin)).toEqual([]);
  theirs.closedThrough = "";
  await step(admin, "recordPayment", skipped, { amount: "1" });
  expect(await pushed(admin)).toEqual([]);
  expect([theirs.list("Invoice"), ours.values("Payment", "UnappliedAmt")]).toEqual([[], [1]]);
  await retry(admin, first.id);
  expect(await pushed(admin)).toEqual([]);
  expect(ours.values("Invoice", "TotalAmt", "Balance")).toEqual([[1, 0]]);
});

test("what an accountant has paid, edited or deleted in QuickBooks is not overrun", async () => {
  const ours = await company();
  const { admin, theirs } = ours;
  const customerId = await ours.customer();
  const jobId = await ours.invoiced(customerId, "100");
  await ours.agree(customerId);
  const [{ Id, CustomerRef }] = theirs.list("Invoice");
  const Line = [{ Amount: 80, LinkedTxn: [{ TxnId: Id, TxnType: "Invoice" }] }];
  const byHand = theirs.write("Payment", { CustomerRef, TotalAmt: 80, Line });
  const receiptId = await ours.receive(customerId, "50");
  expect(await listed(admin)).toEqual([
    "FAILED Receipt: Invoice 1 has room for 20.00 in QuickBooks, and this pays 50.00.",
  ]);

  theirs.write("Payment", byHand, "delete");
  theirs.intercept = ({ method, body }) => {
    if (method !== "POST") return;
    theirs.intercept = () => {};
    theirs.write("Payment", { ...theirs.read("Payment", body.Id), PaymentRefNum: "Theirs" });
  };
  await retry(admin);
  await ours.agree(customerId);
  expect(ours.values("Payment", "PaymentRefNum")).toEqual(["Theirs"]);

  theirs.write("Payment", theirs.list("Payment")[0], "delete");
  await ours.credit(jobId, "60");
  await retry(admin);
  expect(await listed(admin)).toEqual([
    expect.stringMatching("FAILED Receipt: It was deleted in QuickBooks"),
  ]);
  await retry(admin, (await accountingRecords(admin, { sourceId: receiptId }))[0].id);
  await ours.agree(customerId);
});

test.each(["remembers", "forgets"])(
  "a call whose answer is lost is made once, if QuickBooks %s request ids",
  async (memory) => {
    const ours = await company();
    const { admin, theirs } = ours;
    const seen = new Set();
    theirs.intercept = ({ method, type, body, query }) => {
      if (memory === "forgets") theirs.answers.clear();
      const call = JSON.stringify([type, body, query.get("operation")]);
      if (method === "POST" && !seen.has(call) && seen.add(call)) return "lost";
    };
    const customerId = await ours.customer();
    const jobId = await ours.invoiced(customerId, "100");
    await ours.credit(jobId, "10");
    await ours.receive(customerId, "55", { tipAmount: "5" });
    await throughPauses(admin);
    await ours.agree(customerId);
    const counts = () =>
      ["Customer", "Invoice", "CreditMemo", "Payment", "JournalEntry"].map(
        (type) => theirs.list(type).length,
      );
    expect(counts()).toEqual([1, 1, 1, 2, 1]);
    await step(admin, "voidInvoice", jobId, { reason: "Wrong" });
    await throughPauses(admin);
    await ours.agree(customerId);
    expect(counts()).toEqual([1, 1, 0, 1, 1]);
  },
);

test("a payment that QuickBooks records late, after it has changed here, is still one payment", async () => {
  const ours = await company();
  const { admin, theirs } = ours;
  const customerId = await ours.customer();
  const jobId = await ours.job(customerId, "100");
  let first;
  theirs.intercept = (call) => {
    if (call.method !== "POST" || call.type !== "Payment") return;
    if (!first) {
      first = call;
      return 504;
    }
    theirs.intercept = () => {};
    theirs.answers.set(first.query.get("requestid"), [
      200,
      { Payment: theirs.write("Payment", first.body) },
    ]);
  };
  await step(admin, "recordPayment", jobId, { amount: "30" });
  await expect.poll(() => first).toBeDefined();
  await step(admin, "issueInvoice", jobId);
  await throughPauses(admin);
  await ours.agree(customerId);
  expect(ours.values("Payment", "TotalAmt", "UnappliedAmt")).toEqual([[30, 0]]);
});

test("a customer who changes while the answer to their making is lost arrives as they are now", async () => {
  const ours = await company();
  const { admin, theirs } = ours;
  const customerId = await ours.customer({ email: "old@example.test" });
  theirs.intercept = async ({ type }) => {
    if (type !== "Customer") return;
    theirs.intercept = () => {};
    await admin.update("customer", customerId, { lastName: "Kim", email: null });
    return "lost";
  };
  await ours.invoiced(customerId, "1");
  await throughPauses(admin);
  expect(ours.values("Customer", "DisplayName", "PrimaryEmailAddr")).toEqual([["Kim", undefined]]);
});

test("a change that arrived unrecorded is undone there when it is undone here", async () => {
  const ours = await company();
  const { admin, theirs } = ours;
  const customerId = await ours.customer();
  await ours.invoiced(customerId, "1");
  await pushed(admin);
  const arrived = Promise.withResolvers();
  theirs.intercept = ({ method }) =>
    method === "POST" &&
    (async () => {
      theirs.intercept = () => {};
      // A worker without the lease can record as little as a dead one.
      await setLease(admin, null);
      arrived.resolve();
    });
  await admin.update("customer", customerId, { lastName: "Kim" });
  await arrived.promise;
  await admin.update("customer", customerId, { lastName: "Rivera" });
  await ours.agree(customerId);
  expect(ours.values("Customer", "DisplayName")).toEqual(["Rivera"]);
});

test("an entry that is made just as a worker gives up its lease is not left behind", async () => {
  const ours = await company();
  const { admin } = ours;
  await settled(server, "push-accounting");
  await setLease(admin, admin.id);
  const leaving = await server.services.database.owner.connect();
  try {
    await leaving.query("begin");
    await setLease(admin, null, (...args) => leaving.query(...args));
    await ours.invoiced(await ours.customer(), "1");
    const isDoneOrWaiting = `select not exists (select from pgboss.job where name = 'push-accounting'
        and data ->> 'tenantId' = $1 and state <= 'active')
      or exists (select from pg_locks where not granted and $2 = any (pg_blocking_pids(pid))) as is`;
    const values = [admin.tenantId, leaving.processID];
    await expect.poll(() => server.sql(isDoneOrWaiting, values)).toEqual([{ is: true }]);
  } finally {
    await leaving.query("commit");
    leaving.release();
  }
  await settled(server, "push-accounting");
  expect(ours.values("Invoice", "TotalAmt")).toEqual([1]);
});

test("books that are slow or limit the rate delay only their own company, and lose nothing", async () => {
  const [slow, other] = [await company(), await company()];
  const answered = Promise.withResolvers();
  slow.theirs.intercept = () => answered.promise;
  const customerId = await slow.customer();
  for (const amount of ["1", "2", "3"]) await slow.invoiced(customerId, amount);
  await other.invoiced(await other.customer(), "5");
  await other.agree();
  expect(other.values("Invoice", "TotalAmt")).toEqual([5]);

  answered.resolve(429);
  await expect
    .poll(() => accountingHealth(slow.admin))
    .toMatchObject({
      problem: "QuickBooks is limiting the rate of calls.",
      nextTryAt: expect.any(String),
      failedCount: 0,
    });
  slow.theirs.intercept = () => {};
  await throughPauses(slow.admin);
  await slow.agree(customerId);
  expect(slow.values("Invoice", "TotalAmt")).toEqual([1, 2, 3]);
});

test("a record on which QuickBooks keeps breaking steps aside, and is tried again within the hour", async () => {
  const ours = await company();
  const { admin, theirs } = ours;
  theirs.intercept = ({ body }) => (body?.DocNumber === "1" ? 500 : undefined);
  const customerId = await ours.customer();
  for (const amount of ["1", "2"]) await ours.invoiced(customerId, amount);
  await throughPauses(admin);
  expect(await listed(admin)).toEqual([
    "FAILED Invoice 1: QuickBooks has a fault of its own (500).",
  ]);
  expect(ours.values("Invoice", "TotalAmt")).toEqual([2]);
  theirs.intercept = () => {};
  await reaches(server, await add(server, "tend-accounting"), "completed");
  await ours.agree(customerId);
});
