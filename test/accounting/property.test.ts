import * as fc from "fast-check";
import { expect, test } from "vitest";
import { accountingHealth } from "../support/providers/quickbooks.ts";
import { hurry } from "../support/tasks.ts";
import { step } from "../support/work.ts";
import { startAccounting } from "./company.ts";

const { server, company } = await startAccounting();

const setUps = [
  {},
  { salesTax: "off" },
  { country: "CA", salesTax: "manual", taxCodes: { Exempt: [0], Quebec: [5, 9.975] } },
];
const seeds = process.env.SEEDS?.split(",").map(Number) ?? [1, 2, 3];

test.each(seeds)(
  "both sets of books agree after random steps and mishaps (seed %i)",
  async (seed) => {
    const numbers = await fc.sample(fc.noBias(fc.nat(2 ** 30)), { seed, numRuns: 6000 });
    const mishaps = numbers.splice(3000);
    const below = (limit) => numbers.pop() % limit;
    const pick = (list) => list[below(list.length || 1)];
    const amount = (most) => ((1 + below(most * 100)) / 100).toFixed(2);

    const ours = await company(setUps[seed % setUps.length]);
    const { admin, theirs } = ours;
    theirs.intercept = () => {
      const mishap = mishaps.pop() % 80;
      if (mishap === 0) theirs.expireAccess();
      return { 1: "lost", 2: "lost", 3: 503, 4: 429 }[mishap];
    };
    await admin.update("tenant", admin.tenantId, { taxRounding: seed % 2 ? "INVOICE" : "LINE" });
    const components = [
      { name: "GST", percent: "5" },
      { name: "QST", percent: "9.975" },
    ];
    const taxRateId = (await admin.create("taxRate", { name: "Quebec", components })).id;
    const customers = [await ours.customer(), await ours.customer(), await ours.customer()];
    const jobs = [];
    const rows = async (list) => (await admin.ok(`{ ${list} { nodes { id } } }`))[list].nodes;
    const onJob = (name, input) => () => step(admin, name, pick(jobs), input());
    const reason = "Because";

    const steps = {
      async job() {
        const jobId = await ours.job(pick(customers), amount(200), {
          taxRateId,
          isTaxable: below(3) > 0,
          isTaxIncluded: below(3) === 0,
          isDiscountApplied: below(2) === 0,
          discountPercentage: String(below(40)),
        });
        await admin.create("jobItem", {
          jobId,
          jobItemName: "Part",
          unitPrice: amount(50),
          isTaxable: below(2) === 0,
        });
        jobs.push(jobId);
      },
      issue: onJob("issueInvoice", () => ({})),
      issueMany: onJob("issueInvoice", () => ({ withJobIds: [jobs.at(-1)] })),
      void: onJob("voidInvoice", () => ({ reason })),
      discount: () =>
        admin.update("job", pick(jobs), { isDiscountApplied: true, discountPercentage: "90" }),
      pay: onJob("recordPayment", () => ({ amount: amount(50) })),
      receive: () =>
        ours.receive(pick(customers), amount(150), { tipAmount: pick(["0", "0", "2.50"]) }),
      apply: onJob("applyCredit", () => ({})),
      credit: onJob("issueCreditNote", () => ({ amount: amount(40), reason })),
      writeOff: onJob("writeOff", () => ({ reason })),
      refund: async () =>
        admin.mutate("refundPayment", {
          paymentId: pick(await rows("payments"))?.id ?? jobs[0],
          amount: amount(15),
        }),
      refundCredit: () =>
        admin.mutate("refundCredit", { customerId: pick(customers), amount: amount(20) }),
      reverse: async () =>
        admin.mutate("reverseReceipt", {
          receiptId: pick(await rows("receipts"))?.id ?? jobs[0],
          reason,
        }),
      billTo: () =>
        admin.update("customer", customers[2], { billToCustomerId: pick([null, customers[0]]) }),
      pause: () => admin.update("tenant", admin.tenantId, { isAccountingSync: below(3) > 0 }),
    };
    const names = [...Object.keys(steps), "issue", "issue", "pay", "credit", "writeOff"];
    const taken = new Set();
    for (let count = 0; count < 3; count++) await steps.job();
    for (let round = 0; round < 4; round++) {
      for (let count = 0; count < 30; count++) {
        const name = pick(names);
        await steps[name]().then(
          () => taken.add(name),
          (error) =>
            expect(["BAD_USER_INPUT", "INVALID_STATE", "NOT_FOUND"], error.message).toContain(
              error.code,
            ),
        );
      }
      await admin.update("tenant", admin.tenantId, { isAccountingSync: true });
      await expect
        .poll(async () => {
          await hurry(server, "push-accounting");
          return accountingHealth(admin);
        })
        .toMatchObject({ pendingCount: 0 });
      await ours.agree(...customers);
    }
    expect(taken.size).toBeGreaterThan(10);

    const [sums] = await server.sql(
      `select count(*) filter (where kind = 'RECEIPT')::integer as receipts,
       sum(amount)::numeric(20, 2) as cash, (0 - sum(tip_amount))::numeric(20, 2) as tips,
       (select coalesce(sum(written_off_amount), 0)::numeric(20, 2) from fg.job where tenant_id = $1) as bad,
       array(select (total_amount * (not is_void)::integer)::float from fg.invoice where tenant_id = $1
         order by invoice_number) as invoices
     from fg.receipt where tenant_id = $1`,
      [admin.tenantId],
    );
    expect({
      receipts: ours.values("Payment", "TotalAmt").filter(Boolean).length,
      cash: theirs.accountBalance("Undeposited Funds"),
      tips: theirs.accountBalance("Tips Payable"),
      bad: theirs.accountBalance("Bad Debts"),
      invoices: ours.values("Invoice", "TotalAmt"),
    }).toEqual(sums);
  },
);
