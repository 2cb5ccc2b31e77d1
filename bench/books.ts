import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { loadavg } from "node:os";
import { ask, type Company, createCompany, startEmptyServer } from "./company.ts";
import { median, rounded } from "./statistics.ts";

const sizes = [50, 200, 800];

/** One request's time, as the median of the rounds. */
interface Figures {
  invoiceMs: number;
  invoiceMsPerJob: number;
  receiptMs: number;
  receiptMsPerInvoice: number;
}

/** Each job is 100.00 and 5% of tax. */
const totalOf = (jobs: number): string => `${jobs * 105}.00`;

function mutate<Payload>(
  company: Company,
  name: string,
  input: object,
  selection = "clientMutationId",
): Promise<Payload> {
  const type = `${name.charAt(0).toUpperCase()}${name.slice(1)}Input`;
  const query = `mutation ($input: ${type}!) { payload: ${name}(input: $input) { ${selection} } }`;
  return ask<{ payload: Payload }>(company, query, { input }).then(({ payload }) => payload);
}

async function addJobs(
  company: Company,
  count: number,
): Promise<{ customerId: string; jobIds: string[] }> {
  const [taxRateId, customerId] = [randomUUID(), randomUUID()];
  await mutate(company, "createTaxRate", { taxRate: { id: taxRateId, name: "Tax", percent: "5" } });
  await mutate(company, "createCustomer", {
    customer: { id: customerId, companyName: "Elm Properties", taxRateId },
  });
  const jobIds = Array.from({ length: count }, () => randomUUID());
  for (const id of jobIds) {
    const job = { id, customerId, jobName: "Tune-up", isTaxable: true };
    await mutate(company, "createJob", { job });
    await mutate(company, "createJobItem", {
      jobItem: { jobId: id, jobItemName: "Labor", unitPrice: "100", isTaxable: true },
    });
  }
  return { customerId, jobIds };
}

async function timeInvoice(company: Company, jobIds: string[]): Promise<number> {
  const [jobId, ...withJobIds] = jobIds;
  const start = performance.now();
  const { job } = await mutate<{ job: { invoices: { nodes: object[] } } }>(
    company,
    "issueInvoice",
    { jobId, withJobIds, send: false },
    `job { invoices(first: 2, condition: { isVoid: false }) {
      nodes { totalAmount balanceDueAmount jobs { totalCount } } } }`,
  );
  const elapsed = performance.now() - start;
  const total = totalOf(jobIds.length);
  assert.deepEqual(job.invoices.nodes, [
    { totalAmount: total, balanceDueAmount: total, jobs: { totalCount: jobIds.length } },
  ]);
  return elapsed;
}

/** Pays all of the customer's invoices and leaves 7.00 of credit, then reverses that for the next round. */
async function timeReceipt(company: Company, customerId: string, count: number): Promise<number> {
  const id = randomUUID();
  const start = performance.now();
  const payload = await mutate(
    company,
    "recordReceipt",
    { id, customerId, amount: String(Number(totalOf(count)) + 7) },
    "receipt { payments { totalCount } } customer { balanceDueAmount creditAmount }",
  );
  const elapsed = performance.now() - start;
  assert.deepEqual(payload, {
    receipt: { payments: { totalCount: count } },
    customer: { balanceDueAmount: "-7.00", creditAmount: "7.00" },
  });
  await mutate(company, "reverseReceipt", { receiptId: id, reason: "Next round" });
  return elapsed;
}

async function measureSize(
  company: Company,
  count: number,
  rounds: number,
  analyze: () => Promise<unknown>,
): Promise<Figures> {
  const { customerId, jobIds } = await addJobs(company, count);
  await analyze();
  const invoices: number[] = [];
  for (let round = 0; round < rounds; round++) {
    invoices.push(await timeInvoice(company, jobIds));
    await mutate(company, "voidInvoice", { jobId: jobIds[0], reason: "Next round" });
  }
  for (const jobId of jobIds) await mutate(company, "issueInvoice", { jobId, send: false });
  await analyze();
  const receipts: number[] = [];
  for (let round = 0; round < rounds; round++)
    receipts.push(await timeReceipt(company, customerId, count));
  return {
    invoiceMs: rounded(median(invoices)),
    invoiceMsPerJob: rounded(median(invoices) / count),
    receiptMs: rounded(median(receipts)),
    receiptMsPerInvoice: rounded(median(receipts) / count),
  };
}

/** An invoice over many jobs and a receipt over many invoices, each size in a company of its own. */
async function measureBooks(rounds = 3): Promise<Record<number, Figures>> {
  await using stack = new AsyncDisposableStack();
  const { services, url } = await startEmptyServer(stack);
  // As autovacuum would have, had the jobs not all come within a minute.
  const analyze = () => services.database.owner.query("analyze");
  // Plans the operations, which the smallest size would otherwise pay for.
  await measureSize(await createCompany(services, url, "rehearsal"), 10, 1, analyze);
  const figures: Record<number, Figures> = {};
  for (const size of sizes) {
    const company = await createCompany(services, url, `company${size}`);
    figures[size] = await measureSize(company, size, rounds, analyze);
  }
  return figures;
}

console.table(await measureBooks(Number(process.argv[2]) || undefined));
console.log(`Load average: ${rounded(loadavg()[0] ?? 0)}`);
