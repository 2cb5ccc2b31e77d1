import { expect, test } from "vitest";
import { booksOf } from "../support/books.ts";
import { providerUrls } from "../support/no-providers.ts";
import { openShop, press } from "../support/online-payments.ts";
import { fieldgraph } from "../support/process.ts";
import {
  accountingHealth,
  copyOf,
  pushed,
  startQuickBooks,
} from "../support/providers/quickbooks.ts";
import { startStripe } from "../support/providers/stripe.ts";
import { startTwilio } from "../support/providers/twilio.ts";
import { startServer } from "../support/server.ts";
import { hurry } from "../support/tasks.ts";
import { linkInText } from "../support/texts.ts";
import { step, submit } from "../support/work.ts";
import { zoneAt } from "../support/zones.ts";

const stripe = await startStripe();
const twilio = await startTwilio();
const quickbooks = await startQuickBooks();
const urls = providerUrls({ stripe: stripe.url, twilio: twilio.url, quickbooks: quickbooks.url });
const server = await startServer({ env: { FIELDGRAPH_PROVIDER_URLS: urls } });

const printed = [];
let worker;
const startWorker = () => {
  worker = fieldgraph(["worker"], { ...server.env, PUBLIC_URL: server.url });
};

/** Each trap is handed `hang`, to call once its provider has acted. The worker dies waiting for all their answers. */
async function killDuring(cause, ...traps) {
  const sprung = new Set();
  for (const trap of traps)
    trap(() => {
      if (sprung.has(trap)) return undefined;
      sprung.add(trap);
      return new Promise(() => {});
    });
  await cause();
  await expect.poll(() => sprung.size).toBe(traps.length);
  process.kill(worker.child.pid, "SIGKILL");
  const { signal, stdout, stderr } = await worker.ended;
  expect(signal).toBe("SIGKILL");
  printed.push(stdout, stderr);
  // This only shortens the wait. The next worker's supervisor must still find the tasks.
  await server.sql(
    "update pgboss.job set heartbeat_on = now() - interval '1 minute' where state = 'active'",
  );
  startWorker();
}

/** Polls, and skips the pauses before retries. */
const soon = (read) =>
  expect.poll(async () => {
    for (const name of ["send-text", "sync-online-payments", "push-accounting"])
      await hurry(server, name);
    return read();
  });

test("a job goes from a texted estimate to the accountant's books, through kills and unruly events", async () => {
  startWorker();
  const shop = await openShop(server, stripe, { country: "US", timeZone: zoneAt(12) });
  const { admin, stripe: cards } = shop;
  const phones = twilio.openAccount();
  await admin.mutate("setIntegration", { provider: "TWILIO", settings: phones.settings });
  await admin.update("tenant", admin.tenantId, { isCustomerTexting: true });
  const theirs = await quickbooks.connect(admin);

  // Both forget the keys of the call that is cut off, so only the server's own care prevents a second.
  const atStripe = (wanted) => (hang) => {
    cards.intercept = async (call, act) => {
      const answer = act();
      cards.replies.clear();
      if (call === wanted) await hang();
      return answer;
    };
  };
  const atQuickBooks = (wanted) => (hang) => {
    theirs.intercept = ({ method, type }) => {
      theirs.answers.clear();
      return method === "POST" && type === wanted && hang;
    };
  };
  const atTwilio = (hang) => phones.faults.push((_response, take) => take() && hang());

  const customerId = await shop.customer({ phone: "(512) 555-0142", isTextingAllowed: true });
  const taxRateId = (await admin.create("taxRate", { name: "State", percent: "8.25" })).id;
  const jobId = await shop.job(customerId, "1234.57", {
    taxRateId,
    isTaxable: true,
    depositPercentage: "30",
  });

  /** What Stripe holds, and what the customer owes, must be the same in each set of books that knows it. */
  async function agree(cash, owed) {
    await soon(() => shop.account(customerId)).toEqual([owed, "0.00"]);
    await soon(() => accountingHealth(admin)).toMatchObject({ pendingCount: 0 });
    expect(await pushed(admin)).toEqual([]);
    const receipts = (await shop.rows("receipts", "amount")).flat();
    expect({
      ours: (receipts.reduce((sum, one) => sum + Math.round(one * 100), 0) / 100).toFixed(2),
      stripe: (cards.balance() / 100).toFixed(2),
      quickbooks: theirs.accountBalance("Undeposited Funds"),
      owed: (await copyOf(admin, theirs, "Customer", customerId)).Balance.toFixed(2),
    }).toEqual({ ours: cash, stripe: cash, quickbooks: cash, owed });
  }
  const texts = async () =>
    (await shop.rows("messages", "kind status")).filter(([kind]) => kind !== "EMAIL_VERIFICATION");
  async function payFrom(page, address) {
    const link = new URL(/="([^"]*pay\/[\w-]+)"/.exec(await page.text())[1], address);
    await cards.pay((await press(link)).headers.get("location"));
  }

  await killDuring(() => step(admin, "sendEstimate", jobId), atTwilio);
  await soon(texts).toEqual([["ESTIMATE", "SENT"]]);

  cards.copies = () => 3;
  const estimate = linkInText(phones.texts[0]);
  const approved = await submit(estimate, { answer: "approve" });
  await killDuring(() => payFrom(approved, estimate), atStripe("GET /disputes"));
  await agree("400.93", "-400.93");

  await killDuring(async () => {
    await admin.update("tenant", admin.tenantId, { isAccountingSync: false });
    await step(admin, "issueInvoice", jobId);
    await soon(async () => (await texts())[1]).toEqual(["INVOICE", "SENT"]);
    await admin.update("tenant", admin.tenantId, { isAccountingSync: true });
  }, atQuickBooks("Invoice"));
  await agree("400.93", "935.49");

  cards.copies = () => 0;
  const invoice = linkInText(phones.texts[1]);
  await killDuring(async () => {
    await payFrom(await fetch(invoice), invoice);
    await admin.mutate("checkOnlinePayments", {});
  }, atQuickBooks("Payment"));
  await agree("1336.42", "0.00");

  cards.copies = () => 2;
  await killDuring(
    () => shop.refund(jobId, "100.01"),
    atStripe("POST /refunds"),
    atQuickBooks("JournalEntry"),
  );
  await soon(() => shop.rows("onlineReturns", "status")).toEqual([["REFUNDED"]]);
  await agree("1236.41", "100.01");

  cards.copies = () => 0;
  cards.refund([...cards.intents.keys()][0], 99);
  await shop.poll();
  await agree("1235.42", "101.00");
  await shop.credit(jobId, "101.00");
  await Promise.all([...cards.events.values()].reverse().map(cards.deliver));
  await shop.quiet();
  await agree("1235.42", "0.00");

  const amounts = (objects, field) => [...objects.values()].map((one) => one[field]);
  expect({
    texts: phones.texts.length,
    receipts: (await shop.rows("receipts", "amount")).flat(),
    charges: amounts(cards.intents, "amount"),
    refunds: amounts(cards.refunds, "amount"),
    invoices: theirs.list("Invoice").map(({ TotalAmt, Balance }) => [TotalAmt, Balance]),
    payments: amounts(theirs.list("Payment"), "TotalAmt").filter(Boolean),
    unapplied: amounts(theirs.list("Payment"), "UnappliedAmt").filter(Boolean),
    entries: theirs.list("JournalEntry").map(({ Line }) => Line[0].Amount),
  }).toEqual({
    texts: 2,
    receipts: ["400.93", "935.49", "-100.01", "-0.99"],
    charges: [40093, 93549],
    refunds: [10001, 99],
    invoices: [[1336.42, 0]],
    payments: [400.93, 935.49],
    unapplied: [],
    entries: [100.01, 0.99],
  });

  const tasks = await server.sql("select data, output from pgboss.job");
  const kept = JSON.stringify([printed, worker.output, server.logs, tasks]);
  const { clientSecret } = quickbooks.app;
  for (const secret of [cards.key, phones.settings.authToken, clientSecret, ...theirs.tokens])
    expect(kept).not.toContain(secret);
}, 300_000);

test("twenty companies whose books hang do not hold up the next one's", async () => {
  startWorker();
  async function invoiced(intercept) {
    const ours = booksOf(await server.company());
    const theirs = Object.assign(await quickbooks.connect(ours.admin), { intercept });
    return { ...ours, theirs, issue: async () => ours.invoiced(await ours.customer(), "5") };
  }
  const stalled = [];
  while (stalled.length < 20) stalled.push(await invoiced(() => new Promise(() => {})));
  const next = await invoiced(() => {});
  for (const { issue } of [...stalled, next]) await issue();
  expect(await pushed(next.admin)).toEqual([]);
  expect(next.theirs.list("Invoice")).toHaveLength(1);
  // No call has had to time out to make room.
  for (const { admin } of stalled)
    expect(await accountingHealth(admin)).toMatchObject({ problem: null, pendingCount: 2 });
});
