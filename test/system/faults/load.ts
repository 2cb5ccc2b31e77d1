import { randomUUID } from "node:crypto";
import { setTimeout as pause } from "node:timers/promises";
import { createClient } from "../../support/client.ts";

/** Gives a function that draws whole numbers below its argument. */
export function seeded(seed) {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

export const money = (cents) => (cents / 100).toFixed(2);

const addLine = `mutation ($line: CreateJobItemInput!) { createJobItem(input: $line) { jobItem { id } } }`;
export const newLine = (jobId, cents) => ({
  query: addLine,
  variables: { line: { jobItem: { jobId, jobItemName: "Labor", unitPrice: money(cents) } } },
});

/**
 * Clients that bill jobs and check who they are, until stopped. Each repeats a write under one
 * Idempotency-Key until it is acknowledged, so `jobs` is exactly what the database must hold.
 */
export function startLoad({ seed, urls, companies, mayBeDown }) {
  const load = {
    /** By id: `{ tenantId, total, paid, invoiceNumber }`, in cents. */
    jobs: new Map(),
    /** Answers that no fault excuses. */
    surprises: [],
    acknowledged: 0,
    unavailable: 0,
    slowestMs: 0,
    send,
    stop,
  };
  let isStopping = false;
  let isAbandoned = false;

  async function send(token, body, { key = randomUUID(), first = 0 } = {}) {
    for (let turn = first; !isAbandoned; turn++) {
      const url = urls[turn % urls.length];
      const startedAt = Date.now();
      const excused = mayBeDown(url);
      const answer = await createClient(url, token)
        .post(body, { "idempotency-key": key })
        .catch((error) => {
          if (!excused && !mayBeDown(url)) load.surprises.push(String(error.cause ?? error));
        });
      load.slowestMs = Math.max(load.slowestMs, Date.now() - startedAt);
      if (answer?.status === 503 && answer.errors[0].extensions.code === "UNAVAILABLE")
        load.unavailable++;
      else if (answer) return answer;
      // A client backs off.
      await pause(100);
    }
    throw new Error("The load was abandoned.");
  }

  async function work({ token, tenantId, customerId, sharedJobId }, draw) {
    const ask = (as, body) => send(as, body, { first: draw(urls.length) });
    async function write(body) {
      const { data, errors } = await ask(token, body);
      if (errors) throw new Error(JSON.stringify(errors));
      load.acknowledged++;
      return data;
    }
    async function charge(jobId) {
      const cents = 100 + draw(20_000);
      await write(newLine(jobId, cents));
      load.jobs.get(jobId).total += cents;
    }
    async function checkIdentity() {
      const body = { query: "{ customers { nodes { tenantId } } }" };
      const [own, anonymous] = [await ask(token, body), await ask(undefined, body)];
      if (JSON.stringify(own.data?.customers?.nodes) !== JSON.stringify([{ tenantId }]))
        load.surprises.push(own);
      if (anonymous.errors?.[0].extensions.code !== "UNAUTHENTICATED")
        load.surprises.push(anonymous);
    }

    while (!isStopping) {
      const { createJob } = await write({
        query: "mutation ($input: CreateJobInput!) { createJob(input: $input) { job { id } } }",
        variables: { input: { job: { customerId, jobName: "Tune-up" } } },
      });
      const jobId = createJob.job.id;
      const job = { tenantId, total: 0, paid: 0, invoiceNumber: null };
      load.jobs.set(jobId, job);
      for (let lines = 1 + draw(3); lines > 0; lines--) await charge(jobId);
      await charge(sharedJobId);
      await checkIdentity();
      const { issueInvoice } = await write({
        query:
          "mutation ($jobId: UUID!) { issueInvoice(input: {jobId: $jobId}) { job { invoiceNumber } } }",
        variables: { jobId },
      });
      job.invoiceNumber = issueInvoice.job.invoiceNumber;
      job.paid = 1 + draw(job.total);
      await write({
        query:
          "mutation ($input: RecordPaymentInput!) { recordPayment(input: $input) { job { id } } }",
        variables: { input: { jobId, amount: money(job.paid) } },
      });
    }
  }

  for (const { tenantId, sharedJobId } of companies)
    load.jobs.set(sharedJobId, { tenantId, total: 0, paid: 0, invoiceNumber: null });
  const working = Promise.all(
    [...companies, ...companies].map((company, n) =>
      work(company, seeded(seed + 1 + n)).catch((error) => load.surprises.push(error.message)),
    ),
  );

  /** Lets each client finish its job, unless the run has failed. */
  async function stop({ abandon = false } = {}) {
    isStopping = true;
    isAbandoned = abandon;
    await working;
  }
  return load;
}
