import { describe, expect, test } from "vitest";
import { badInput } from "../support/books.ts";
import { download, pagesOf } from "../support/documents.ts";
import { providerUrls } from "../support/no-providers.ts";
import { openShop, pageAt, press } from "../support/online-payments.ts";
import { runShipped } from "../support/operations.ts";
import { startStripe } from "../support/providers/stripe.ts";
import { now, postEvent, refusal } from "../support/providers/stripe-account.ts";
import { startServer } from "../support/server.ts";
import { add, hurry, reaches } from "../support/tasks.ts";
import { linkIn, step, submit } from "../support/work.ts";

const stripe = await startStripe();
const server = await startServer({
  worker: true,
  env: { FIELDGRAPH_PROVIDER_URLS: providerUrls({ stripe: stripe.url }) },
});

/** A company of its own, with one invoice. */
async function billed(price = "100", tenant = {}) {
  const shop = await openShop(server, stripe, tenant);
  const customer = await shop.customer();
  return { shop, account: shop.stripe, customer, job: await shop.invoiced(customer, price) };
}

async function paid() {
  const world = await billed();
  return { ...world, intent: (await world.shop.pay(world.job)).payment_intent };
}

const retry = () => hurry(server, "sync-online-payments");

describe("paying", () => {
  test("the page shows what is due and changes nothing, and its button leads to a payment", async () => {
    const { shop, account, customer, job } = await billed("100", { companyName: "A & <b>B</b>" });
    await step(shop.admin, "recordPayment", job, { amount: "19.99" });
    const link = await shop.link(job);
    const response = await fetch(link);
    const page = await response.text();
    expect(page).toContain("Invoice 1 from A &#38; &#60;b&#62;");
    expect(page).toContain("Pay $80.01");
    expect(response.headers.get("content-security-policy")).toContain(
      `form-action 'self' https: ${stripe.url};`,
    );
    expect(account.sessions.size).toBe(0);

    const [first, second] = await Promise.all([shop.checkout(job), shop.checkout(job)]);
    expect(second).toBe(first);
    const session = await account.pay(first);
    await shop.quiet();
    expect(session).toMatchObject({ amount_total: 8001, currency: "usd", cancel_url: link });
    expect(await shop.account(customer)).toEqual(["0.00", "0.00"]);
    const onlinePayments = await runShipped(shop.admin, "online-payments/online-payments");
    expect(onlinePayments.nodes).toMatchObject([
      { status: "PAID", amount: "80.01", reference: session.payment_intent },
    ]);
    expect(await pageAt(session.success_url)).toContain("We have received $80.01. Nothing is due.");
    expect(await shop.link(job)).toBeNull();
    expect((await press(link)).status).toBe(200);
    expect(account.sessions.size).toBe(1);
  });

  test("mail and PDF carry the link while something is due, from the deposit to the invoice", async () => {
    const shop = await openShop(server, stripe);
    const email = "deposit@example.test";
    const job = await shop.job(await shop.customer({ email }), "200", { depositPercentage: "25" });
    const link = await shop.link(job);
    await step(shop.admin, "sendEstimate", job);
    const estimate = await server.mail(email, /Estimate/);
    expect(estimate.text).toContain(`Pay the deposit:\n${link}`);
    expect((await pagesOf(estimate.attachments[0].content)).join()).toContain(link);
    const approved = await (await submit(linkIn(estimate), { answer: "approve" })).text();
    expect(new URL(/class="main" href="(.+?)"/.exec(approved)[1], linkIn(estimate)).href).toBe(
      link,
    );
    expect((await shop.pay(job)).amount_total).toBe(5000);
    expect(await shop.link(job)).toBeNull();

    await step(shop.admin, "issueInvoice", job);
    expect((await server.mail(email, /Invoice/)).html).toContain(`href="${link}"`);
    const pdf = () => download(shop.admin, `/documents/jobs/${job}/invoice.pdf`);
    expect((await pdf()).toString("latin1")).toContain(`/URI (${link})`);
    expect((await shop.pay(job)).amount_total).toBe(15000);
    expect((await pdf()).toString("latin1")).not.toContain("/URI");
  });

  test("a deposit waits for the choice of an option", async () => {
    const shop = await openShop(server, stripe);
    const jobId = await shop.job(await shop.customer(), "100", { depositPercentage: "10" });
    for (const [optionName, unitPrice] of [
      ["Good", "100"],
      ["Best", "900"],
    ])
      await shop.admin.create("jobItem", { jobId, jobItemName: "Unit", optionName, unitPrice });
    expect(await shop.link(jobId)).toBeNull();
    await shop.admin.update("job", jobId, { estimateSendToEmail: "options@example.test" });
    await step(shop.admin, "sendEstimate", jobId);
    await submit(linkIn(await server.mail("options@example.test")), { option: "Best" });
    expect(await pageAt(await shop.link(jobId))).toContain("Pay $100.00");
  });

  test("one payment settles an invoice over several jobs, which one job's earlier link does not show", async () => {
    const shop = await openShop(server, stripe);
    const customer = await shop.customer();
    const first = await shop.job(customer, "100", { depositPercentage: "10" });
    const second = await shop.job(customer, "50");
    const earlier = await shop.link(first);
    await step(shop.admin, "issueInvoice", first, { withJobIds: [second], send: false });
    expect((await fetch(earlier)).status).toBe(404);
    expect(await shop.checkout(first)).toBe(await shop.checkout(second));
    const session = await shop.pay(second);
    expect(await shop.due(first, second)).toEqual(["0.00", "0.00"]);
    shop.stripe.refund(session.payment_intent, 6000);
    await shop.quiet();
    expect(await shop.due(first, second)).toEqual(["10.00", "50.00"]);
  });

  test("a link that is altered shows nothing", async () => {
    const { shop, job } = await billed();
    const link = await shop.link(job);
    const flip = (at) =>
      link.slice(0, at) + (link.at(at) === "A" ? "B" : "A") + link.slice(at).slice(1);
    for (const url of [flip(-1), flip(-30), flip(-50), link.slice(0, -1)])
      expect([(await fetch(url)).status, (await press(url)).status]).toEqual([404, 404]);
  });

  test("a Checkout is closed when its invoice is paid otherwise or voided, or the switch goes off", async () => {
    const { shop, account, job } = await billed();
    const { admin } = shop;
    const link = await shop.link(job);
    const changes = [
      () => step(admin, "recordPayment", job, { amount: "40" }),
      async () => {
        await step(admin, "voidInvoice", job, { reason: "Wrong" });
        await step(admin, "issueInvoice", job, { send: false });
      },
      () => admin.update("tenant", admin.tenantId, { isOnlinePayment: false }),
    ];
    for (const change of changes) {
      const url = await shop.checkout(job);
      await change();
      await shop.quiet();
      await expect(account.pay(url)).rejects.toThrow("expired");
      if (change === changes[0]) expect((await press(link, { amount: "100.00" })).status).toBe(409);
    }
    expect((await shop.rows("onlinePayments", "status")).flat()).toEqual(Array(3).fill("EXPIRED"));
    expect(await pageAt(link)).toContain("Online payment is not available");
    expect((await press(link)).status).toBe(200);
  });

  test.for([
    ["is paid in part", "recordPayment", { amount: "70" }, ["-70.00", "70.00"]],
    ["is voided", "voidInvoice", { reason: "Wrong" }, ["-100.00", "0.00"]],
    ["is written off", "writeOff", { reason: "Gone" }, ["0.00", "0.00"]],
  ])("money that arrives after the invoice %s is kept", async ([, name, input, after]) => {
    const { shop, account, customer, job } = await billed();
    account.copies = () => 0;
    await shop.pay(job);
    await step(shop.admin, name, job, input);
    await shop.poll();
    expect(await shop.account(customer)).toEqual(after);
  });

  test("a deposit stays its payer's when the job has gone to another customer", async () => {
    const shop = await openShop(server, stripe);
    const [payer, next] = [await shop.customer(), await shop.customer()];
    const job = await shop.job(payer, "100", { depositPercentage: "30" });
    const link = await shop.link(job);
    shop.stripe.copies = () => 0;
    await shop.pay(job);
    await expect(
      shop.admin.update("tenant", shop.admin.tenantId, { currency: "EUR" }),
    ).rejects.toMatchObject({ code: "INVALID_STATE" });
    await shop.admin.update("job", job, { customerId: next });
    await shop.poll();
    expect(await shop.account(payer)).toEqual(["-30.00", "30.00"]);
    expect(await shop.due(job)).toEqual(["100.00"]);
    expect((await fetch(link)).status).toBe(404);
  });

  test("a bank payment counts once it has arrived, and is not asked for twice", async () => {
    const { shop, account, job } = await billed();
    const link = await shop.link(job);
    const bounced = await shop.pay(job, { byBank: true });
    expect(await pageAt(link)).toContain("A bank payment of $100.00 is on its way");
    expect((await press(link)).status).toBe(200);
    account.settle(bounced, false);
    await shop.quiet();
    expect(await shop.rows("onlinePayments", "status problem")).toEqual([["FAILED", "No funds."]]);
    expect(await pageAt(link)).toContain("did not go through");

    const session = await shop.pay(job, { byBank: true });
    expect(await shop.due(job)).toEqual(["100.00"]);
    account.settle(session, true);
    await shop.quiet();
    expect(await shop.due(job)).toEqual(["0.00"]);
  });

  test.for([
    ["JPY", "1500", 1500, "0.00"],
    ["ISK", "1500", 150000, "0.00"],
    ["MGA", "1500.20", 1501, "0.80"],
    ["KWD", "12.341", 12350, "0.009"],
    ["IQD", "12.341", 1235, "0.009"],
  ])("%s %s is %i of Stripe's units", async ([currency, price, units, credit]) => {
    const { shop, account, customer, job } = await billed(price, { currency });
    const session = await shop.pay(job);
    expect(session.amount_total).toBe(units);
    expect(await shop.due(job)).toEqual(["0.00"]);
    expect((await shop.account(customer))[1]).toBe(credit);
    if (credit !== "0.00")
      await expect(shop.refund(job, price)).rejects.toMatchObject(badInput("amount", "multiple"));
    account.refund(session.payment_intent, units);
    await shop.quiet();
    expect([Number((await shop.due(job))[0]), (await shop.account(customer))[1]]).toEqual([
      Number(price),
      "0.00",
    ]);
  });

  test.for(["0.20", "1000000"])("the page says that Stripe does not take %s", async (price) => {
    const { shop, job } = await billed(price);
    const response = await press(await shop.link(job));
    expect(response.status).toBe(422);
    expect(await response.text()).toContain("too small or too large");
  });
});

describe("refunds and disputes", () => {
  test("a refund from either side is made once and booked once", async () => {
    const { shop, account, customer, job, intent } = await paid();
    await shop.refund(job, "30");
    await shop.quiet();
    account.refund(intent, 2000);
    await shop.refund(job, "5", { isManual: true });
    await shop.credit(job, "65");
    await shop.quiet();
    await shop.admin.mutate("refundCredit", { customerId: customer, amount: "10" });
    await shop.poll();
    expect(await shop.rows("onlineReturns", "status amount")).toEqual(
      ["30.00", "20.00", "10.00"].map((amount) => ["REFUNDED", amount]),
    );
    expect(account.balance()).toBe(4000);
    expect(await shop.account(customer)).toEqual(["0.00", "0.00"]);

    const [[receiptId]] = await shop.rows("onlinePayments", "receiptId");
    await expect(
      shop.admin.mutate("reverseReceipt", { receiptId, reason: "Oops" }),
    ).rejects.toMatchObject({ code: "INVALID_STATE" });
    await shop.admin.mutate("setIntegration", { provider: "STRIPE" });
    await expect(shop.refund(job, "1")).rejects.toMatchObject({ code: "INVALID_STATE" });
  });

  test("a refund whose answer is lost is not made again, even when Stripe has forgotten its key", async () => {
    const { shop, account, job } = await paid();
    account.copies = () => 0;
    account.intercept = (call, act) => {
      const answer = act();
      return call === "POST /refunds" ? account.replies.clear() : answer;
    };
    await shop.refund(job, "30");
    await shop.quiet();
    expect(await shop.rows("onlineReturns", "status")).toEqual([["REQUESTED"]]);
    await retry();
    await shop.quiet();
    expect(await shop.rows("onlineReturns", "status")).toEqual([["REFUNDED"]]);
    expect([account.balance(), ...(await shop.due(job))]).toEqual([7000, "30.00"]);
  });

  test("a refund that fails comes back to its job, and can be made again", async () => {
    const { shop, account, job } = await paid();
    account.refundStatus = "pending";
    await shop.refund(job, "100");
    await shop.quiet();
    expect(await shop.rows("onlineReturns", "status")).toEqual([["PENDING"]]);
    account.endRefund([...account.refunds.values()][0], "failed");
    await shop.quiet();
    expect(await shop.rows("onlineReturns", "status reason")).toEqual([
      ["FAILED", "expired_or_canceled_card"],
    ]);
    expect(await shop.due(job)).toEqual(["0.00"]);
    await shop.refund(job, "100");
    await shop.quiet();
    expect([account.balance(), ...(await shop.due(job))]).toEqual([0, "100.00"]);
  });

  test("a refund that the key may not make fails, and is not sent once the key may", async () => {
    const { shop, account, job, intent } = await paid();
    account.intercept = (call, act) =>
      call === "POST /refunds" ? refusal(403, `${account.key} cannot write refunds.`) : act();
    await shop.refund(job, "30");
    await shop.quiet();
    expect(await shop.rows("onlineReturns", "status reason")).toEqual([
      ["FAILED", "The key for Stripe lacks a permission: [hidden] cannot write refunds."],
    ]);
    account.refund(intent, 3000);
    account.intercept = (_, act) => act();
    await shop.poll();
    expect([account.balance(), ...(await shop.due(job))]).toEqual([7000, "30.00"]);
  });

  test("a refund on which Stripe keeps breaking hides no dispute, and goes once when it can", async () => {
    const { shop, account, job, intent } = await paid();
    account.intercept = (call, act) =>
      call === "POST /refunds" ? { status: 500, body: {} } : act();
    await shop.refund(job, "30");
    account.dispute(intent, { amount: 500 });
    await shop.poll();
    expect((await shop.rows("onlineReturns", "status")).flat()).toEqual(["REQUESTED", "DISPUTED"]);
    expect((await shop.health()).problem).toContain("500");
    account.intercept = (_, act) => act();
    await retry();
    await shop.quiet();
    expect([account.balance(), ...(await shop.due(job))]).toEqual([6500, "35.00"]);
  });

  test("a request for a refund that is repeated with its key sends the money once", async () => {
    const { shop, account, job } = await paid();
    const [[paymentId]] = await shop.list(job, "payments", "id");
    const send = () =>
      shop.admin.send(
        "mutation ($input: RefundPaymentInput!) { refundPayment(input: $input) { job { id } } }",
        { input: { paymentId, amount: "30" } },
        { "idempotency-key": "refund 1" },
      );
    await Promise.all([send(), send()]);
    await shop.quiet();
    expect((await send()).extensions).toMatchObject({ replayed: true });
    await shop.poll();
    expect([account.balance(), ...(await shop.due(job))]).toEqual([7000, "30.00"]);
  });

  test("the whole payment, refunded on both sides at once, goes back once", async () => {
    const { shop, account, customer, job, intent } = await paid();
    account.copies = () => 0;
    account.refund(intent, 10000);
    await shop.refund(job, "100");
    await shop.quiet();
    expect((await shop.rows("onlineReturns", "status")).flat()).toEqual(["FAILED", "REFUNDED"]);
    expect(await shop.account(customer)).toEqual(["100.00", "0.00"]);
  });

  test.for([
    ["won", "WON", ["30.00", "0.00"], "30.00"],
    ["lost", "LOST", ["130.00", "-30.00"], "100.00"],
  ])(
    "a dispute takes the money, even what was refunded, until it is %s",
    async ([end, status, after, due]) => {
      const { shop, account, customer, job, intent } = await paid();
      await shop.refund(job, "30");
      await shop.quiet();
      const dispute = account.dispute(intent, { amount: 10050 });
      await shop.quiet();
      expect(await shop.account(customer)).toEqual(["130.00", "-30.00"]);
      account.endDispute(dispute, end);
      await shop.quiet();
      expect((await shop.rows("onlineReturns", "status reason")).at(-1)).toEqual([
        status,
        "fraudulent",
      ]);
      expect(await shop.account(customer)).toEqual(after);
      expect(await shop.due(job)).toEqual([due]);
    },
  );

  test("an inquiry is listed and takes nothing", async () => {
    const { shop, account, job, intent } = await paid();
    account.dispute(intent, { isInquiry: true });
    await shop.quiet();
    expect(await shop.rows("onlineReturns", "status isDeducted")).toEqual([["DISPUTED", false]]);
    expect(await shop.due(job)).toEqual(["0.00"]);
  });
});

describe("events", () => {
  test.for([1, 2])(
    "the books agree with Stripe however they repeat, cross or go missing (seed %i)",
    async (seed) => {
      const random = (below) => {
        seed = (seed * 48271 + 11) % 2147483647;
        return seed % below;
      };
      const { shop, account, customer, job } = await billed("500");
      account.copies = () => random(3);
      account.refundStatus = "pending";
      const { payment_intent: intent } = await account.pay(await shop.checkout(job));
      await shop.poll();
      const any = (objects, status) => [...objects.values()].find((one) => one.status === status);
      for (let turn = 0; turn < 24; turn++) {
        const [refund, dispute] = [
          any(account.refunds, "pending"),
          any(account.disputes, "needs_response"),
        ];
        await [
          () => account.refund(intent, 1 + random(999)),
          () => shop.refund(job, "0.01").catch(({ code }) => expect(code).toBe("BAD_USER_INPUT")),
          () => refund && account.endRefund(refund, random(2) ? "failed" : "succeeded"),
          () => account.dispute(intent, { amount: 1 + random(999) }),
          () => dispute && account.endDispute(dispute, random(2) ? "won" : "lost"),
          () => account.deliver([...account.events.values()][random(account.events.size)]),
        ][turn % 2 ? random(6) : (turn / 2) % 6]();
      }
      await shop.poll();
      const owed = ((50000 - account.balance()) / 100).toFixed(2);
      expect([...(await shop.due(job)), ...(await shop.account(customer))]).toEqual([
        owed,
        owed,
        "0.00",
      ]);

      const entries = await shop.rows("receipts", "id");
      await Promise.all([...account.events.values()].reverse().map(account.deliver));
      await shop.poll();
      expect(await shop.rows("receipts", "id")).toEqual(entries);
    },
  );

  test("with no webhook, the minute's poll finds a payment and a refund", async () => {
    const { shop, account, job } = await billed();
    account.endpoints.clear();
    account.intercept = (call, act) =>
      call === "POST /webhook_endpoints" ? refusal(400, "The URL must be public.") : act();
    await shop.poll();
    expect(await shop.health()).toMatchObject({
      problem: null,
      isWebhookRegistered: false,
      webhookProblem: "Stripe refused: The URL must be public.",
    });
    async function later(table, set = "check_at = check_at - interval '5 minutes'") {
      await server.sql(`update fg_private.${table} set ${set} where tenant_id = $1`, [
        shop.admin.tenantId,
      ]);
      await reaches(server, await add(server, "poll-online-payments"), "completed");
      await shop.quiet();
    }
    const session = await shop.pay(job);
    expect(await pageAt(session.success_url)).toContain("being confirmed");
    await later("checkout");
    expect(await shop.due(job)).toEqual(["0.00"]);
    account.refund(session.payment_intent, 1000);
    await later("payment_account");
    expect(await shop.due(job)).toEqual(["10.00"]);

    account.refund(session.payment_intent, 1000);
    account.events.clear();
    await later("payment_account", "check_at = now(), events_since = now() - interval '40 days'");
    expect(await shop.due(job)).toEqual(["20.00"]);
  });

  test("a customer who has paid unnoticed is not sent to pay again", async () => {
    const { shop, account, job } = await billed();
    account.copies = () => 0;
    const session = await shop.pay(job);
    expect(await shop.checkout(job)).toBe(session.success_url);
    await shop.quiet();
    expect([account.sessions.size, ...(await shop.due(job))]).toEqual([1, "0.00"]);
  });

  test("a wrong signature, another company's event and another site's change nothing", async () => {
    const [{ shop, account, job }, other] = [await billed(), await billed()];
    const [[ours], [theirs]] = [account.endpoints.values(), other.account.endpoints.values()];
    account.copies = () => 0;
    await shop.pay(job);
    const [event] = account.events.values();
    const foreign = {
      ...event,
      data: { object: { ...event.data.object, id: "cs_1", payment_intent: "pi_1" } },
    };
    const calls = account.calls.length;
    expect([
      await postEvent(ours.url, theirs.secret, event),
      await postEvent(ours.url, ours.secret, event, now() - 600),
      await postEvent(`${server.url}/providers/stripe/nobody`, ours.secret, event),
      (await fetch(ours.url, { method: "POST" })).status,
      await postEvent(theirs.url, theirs.secret, event),
      await postEvent(ours.url, ours.secret, foreign),
    ]).toEqual([400, 400, 400, 400, 200, 200]);
    await shop.quiet();
    expect(account.calls).toHaveLength(calls);
    expect([await shop.rows("receipts", "id"), await other.shop.rows("receipts", "id")]).toEqual([
      [],
      [],
    ]);

    const unpaid = (await other.shop.checkout(other.job)).split("/").at(-1);
    await postEvent(theirs.url, theirs.secret, {
      ...event,
      data: { object: { ...event.data.object, id: unpaid } },
    });
    await other.shop.quiet();
    expect(await other.shop.due(other.job)).toEqual(["100.00"]);
  });
});

describe("the account", () => {
  test("stored keys are tested on request, and otherwise unused until the switch is on", async () => {
    const [admin, account] = [await server.company(), stripe.account()];
    const store = (settings) => admin.mutate("setIntegration", { provider: "STRIPE", settings });
    async function problem(settings) {
      await store(settings);
      return (await admin.mutate("testIntegration", { provider: "STRIPE" }, "problem")).problem;
    }
    await store({ secretKey: account.key });
    expect((await admin.mutate("checkOnlinePayments", {}, "isChecking")).isChecking).toBe(false);
    expect(account.calls).toEqual([]);
    expect(await problem({ secretKey: account.key })).toBeNull();
    expect(await problem({ publishableKey: "pk_test_1" })).toContain("lack secretKey");
    expect(await problem({ secretKey: "pk_test_1" })).toContain("publishable");
    expect(await problem({ secretKey: "sk_test_wrong" })).toBe("Stripe refuses the secret key.");
    expect(await problem({ secretKey: "sk_test\nwrong" })).toContain("cannot be sent");
    account.intercept = (call, act) =>
      call === "GET /disputes" ? refusal(403, `${account.key} cannot read disputes.`) : act();
    expect(await problem({ secretKey: account.key })).toBe(
      "The key for Stripe lacks a permission: [hidden] cannot read disputes.",
    );
    account.intercept = () => ({ status: 400, body: { object: "list" } });
    expect(await problem({ secretKey: account.key })).toContain("cannot be read");
  });

  test("a rolled key loses nothing, and its successor replaces the webhook", async () => {
    const { shop, account, job } = await billed();
    const [[before], oldKey, url] = [
      account.endpoints.values(),
      account.key,
      await shop.checkout(job),
    ];
    account.rollKey();
    await account.pay(url);
    await shop.quiet();
    expect((await press(await shop.link(job))).status).toBe(503);
    const refused = "Stripe refuses the secret key.";
    expect(await shop.health()).toMatchObject({ problem: refused, checkoutProblem: refused });
    await shop.useKey(account.key);
    await shop.quiet();
    expect(await shop.due(job)).toEqual(["0.00"]);
    expect(await shop.health()).toMatchObject({ problem: null, isWebhookRegistered: true });
    expect([account.endpoints.size, account.endpoints.has(before.id)]).toEqual([1, false]);

    const kept = JSON.stringify([
      server.logs,
      await server.sql("select data, output from pgboss.job"),
    ]);
    for (const secret of [oldKey, account.key, before.secret]) expect(kept).not.toContain(secret);
  });

  test("another account's key takes new payments, and the first one's finds the old again", async () => {
    const { shop, account, job } = await billed();
    const [url, next] = [await shop.checkout(job), stripe.account()];
    await shop.useKey(next.key);
    await shop.quiet();
    expect(await shop.rows("onlinePayments", "status")).toEqual([["UNKNOWN"]]);
    await shop.checkout(job);
    expect([next.sessions.size, next.endpoints.size]).toEqual([1, 1]);
    await account.pay(url);
    await shop.useKey(account.key);
    await shop.quiet();
    expect(await shop.due(job)).toEqual(["0.00"]);
  });

  test("an account that hangs, fails or limits the rate holds up no other, and no connection", async () => {
    const [slow, other] = [await paid(), await billed()];
    const { promise: answer, resolve } = Promise.withResolvers();
    const calls = slow.account.calls.length;
    slow.account.intercept = () => answer;
    for (let turn = 0; turn < 5; turn++) await slow.shop.refund(slow.job, "1");
    await other.account.pay(await other.shop.checkout(other.job));
    await expect.poll(() => other.shop.due(other.job)).toEqual(["0.00"]);
    expect(slow.account.calls).toHaveLength(calls + 1);
    const { requests } = server.services.database;
    await expect.poll(() => requests.totalCount - requests.idleCount).toBe(0);

    resolve({ status: 503, body: {} });
    await slow.shop.quiet();
    expect((await slow.shop.health()).problem).toContain("503");
    slow.account.intercept = () => ({ status: 429, headers: { "retry-after": "30" }, body: {} });
    await retry();
    await slow.shop.quiet();
    expect((await slow.shop.health()).problem).toContain("limiting the rate");
    slow.account.intercept = (_, act) => act();
    await retry();
    await slow.shop.quiet();
    expect([slow.account.balance(), (await slow.shop.health()).problem]).toEqual([9500, null]);
  });
});
