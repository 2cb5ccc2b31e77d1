import { describe, expect, test } from "vitest";
import { hire } from "../support/client.ts";
import { runShipped } from "../support/operations.ts";
import { faults } from "../support/providers/text-provider.ts";
import { settled } from "../support/tasks.ts";
import { linkInText, startTexting } from "../support/texts.ts";
import { step } from "../support/work.ts";

const { server, twilio, nexmo, company, later, arrival } = await startTexting();
const ana = "+15125550142";
const is = (status, words?) => ({ status, error: words ? expect.stringContaining(words) : null });

/** A company that has just issued an invoice. `given` answers the provider's first calls. */
async function invoiced(account, ...given) {
  const it = await company(account);
  const job = await it.job();
  account.faults.push(...given);
  await step(it.admin, "issueInvoice", job.id);
  const isAllowed = async (id = job.customerId) =>
    (await it.admin.get("customer", id, "isTextingAllowed")).isTextingAllowed;
  return { ...it, jobId: job.id, customerId: job.customerId, isAllowed };
}

test("a test in the request that stores the settings is refused, since it would judge the old ones", async () => {
  const { admin, account } = await company(twilio.openAccount());
  const both = `mutation ($settings: JSON) {
    setIntegration(input: { provider: TWILIO, settings: $settings }) { clientMutationId }
    testIntegration(input: { provider: TWILIO }) { isWorking } }`;
  const settings = { ...account.settings, authToken: "wrong-key" };
  expect(await admin.error(both, { settings })).toMatchObject({
    code: "BAD_USER_INPUT",
    message: expect.stringContaining("a request of its own"),
  });
  const after = await admin.mutate("testIntegration", { provider: "TWILIO" }, "isWorking");
  expect(after).toEqual({ isWorking: true });
});

describe.each([
  {
    name: "Twilio",
    open: () => twilio.openAccount(),
    key: "authToken",
    pending: "sent",
    lost: ["undelivered", "30005"],
  },
  {
    name: "Nexmo",
    open: () => nexmo.openAccount({ signing: "SHA256HMAC" }),
    key: "apiSecret",
    pending: "accepted",
    lost: ["failed", "3"],
  },
])("$name", ({ open, key, pending, lost }) => {
  test("an admin's test names what is wrong, and a refused key fails a text at once", async () => {
    const { admin, account, job, texts } = await company(open());
    const { provider, settings } = account;
    const tryOut = async (patch) => {
      await admin.mutate("setIntegration", { provider, settings: { ...settings, ...patch } });
      return (await admin.mutate("testIntegration", { provider }, "problem")).problem;
    };
    expect(await tryOut({})).toBe(null);
    expect(await tryOut({ from: undefined })).toContain("lack from");
    await step(admin, "issueInvoice", (await job()).id);
    expect(await texts()).toEqual([is("FAILED", "with a sender")]);
    expect(await tryOut({ from: "+1 512 555 0100 1234 567" })).toMatch(
      /no number|must be a number/,
    );
    expect(await tryOut({ [key]: "wrong-key" })).toMatch(/refuses the \w+ and \w+/);
    await step(admin, "issueInvoice", (await job()).id);
    expect((await texts())[1]).toEqual(is("FAILED", "refuses the"));
    expect(account.calls).toBe(0);
  });

  test("reports count in any order, and only with the account's signature", async () => {
    const { account, texts } = await invoiced(open());
    const text = await arrival(account);
    const stranger = open();
    expect((await stranger.report(text, "delivered")).status).toBe(403);
    const fields = {
      MessageSid: "SM1",
      MessageStatus: "delivered",
      messageId: "1",
      status: "delivered",
    };
    expect((await account.post(text.reportUrl, fields, "another secret")).status).toBe(403);
    expect((await account.post(`${text.reportUrl}0`, fields)).status).toBe(404);
    expect(await texts()).toEqual([is("SENT")]);
    expect((await account.report(text, ...lost)).status).toBe(200);
    await account.report(text, pending);
    expect(await texts()).toEqual([is("FAILED", "not in use")]);
  });

  test("a report may outrun the answer", async () => {
    const account = open();
    const { texts } = await invoiced(account, async (response, take) => {
      const answer = take();
      await account.report(account.texts[0], "delivered");
      response.json(answer);
    });
    expect(await texts()).toEqual([is("DELIVERED")]);
  });

  test("a rate limit delays a text", async () => {
    const { account, texts } = await invoiced(
      open(),
      faults.status(429, {}, { "retry-after": "60" }),
    );
    expect(await texts()).toEqual([is("QUEUED", "limiting the rate")]);
    await later();
    expect(await texts()).toEqual([is("SENT")]);
    expect(account.texts).toHaveLength(1);
  });

  test("a text whose answer is lost is settled by its report, and not sent again", async () => {
    const { account, texts } = await invoiced(open(), faults.answerLost);
    expect(await texts()).toEqual([is("QUEUED", "could not be reached")]);
    await account.report(account.texts[0], "delivered");
    await later("1 hour");
    expect(await texts()).toEqual([is("DELIVERED")]);
    expect(account.calls).toBe(1);
  });

  test("STOP ends texts to a number, however it is written, in this company, until START", async () => {
    const { admin, account, job, jobId, replyUrl, isAllowed } = await invoiced(open());
    const [spouse, never] = [
      await job({ phone: "+1 512.555.0142" }),
      await job({ isTextingAllowed: false }),
    ];
    const neighbour = await job({ phone: "(212) 555-0142" });
    const other = await invoiced(open());
    const url = await replyUrl();
    const consents = () =>
      Promise.all(
        [undefined, spouse.customerId, never.customerId, neighbour.customerId].map(isAllowed),
      );

    expect((await other.account.reply(url, ana, "STOP")).status).toBe(403);
    await account.reply(url, ana, "Stop by at three");
    expect(await consents()).toEqual([true, true, false, true]);
    await account.reply(url, ana, " Stop. ", "first-stop");
    expect(await consents()).toEqual([false, false, false, true]);
    expect(await other.isAllowed()).toBe(true);
    await expect(step(admin, "sendInvoice", jobId)).rejects.toMatchObject({ field: "to" });
    const refused = { code: "INVALID_STATE", field: "isTextingAllowed" };
    await expect(job()).rejects.toMatchObject(refused);
    await expect(
      admin.update("customer", spouse.customerId, { isTextingAllowed: true }),
    ).rejects.toMatchObject(refused);

    await account.reply(url, ana, "start");
    await account.reply(url, ana, " Stop. ", "first-stop");
    expect(await consents()).toEqual([true, true, false, true]);
  });

  test("a reply is kept once, under the job that it answers, without a link's secret", async () => {
    const { admin, account, jobId, customerId, texts, replyUrl } = await invoiced(open());
    const link = linkInText(await arrival(account));
    const [old, url] = [await replyUrl(), await replyUrl()];
    expect((await account.reply(old, ana, "Hello")).status).toBe(404);
    await Promise.all([1, 2].map(() => account.reply(url, ana, "Gate & dog = 🐕\0", "same")));
    await account.reply(url, ana, `Liked $100.00 ${link}`);
    await account.reply(url, ana, link.replace("http://", ""));
    await account.reply(url, ana, "Liked “Invoice 1 for $100.00 is…”");
    await account.reply(url, "+15125550111", "Who is this?");
    const reply = { direction: "INCOMING", sender: ana, jobId, customerId };
    expect((await texts("direction sender body jobId customerId")).slice(1)).toEqual([
      { ...reply, body: "Gate & dog = 🐕" },
      { ...reply, body: `Liked $100.00 ${server.url}/invoice…` },
      { ...reply, body: `${server.url.replace("http://", "")}/invoice…` },
      { ...reply, body: "Liked “Invoice 1 for $100.00 is…”" },
      { ...reply, body: "Who is this?", sender: "+15125550111", jobId: null, customerId: null },
    ]);
    const seen = await runShipped(await hire(admin), "texts/text-replies", {});
    expect(JSON.stringify(seen)).toContain("Who is this?");
    expect(JSON.stringify(seen)).not.toContain("100.00");
  });
});

describe("Twilio alone", () => {
  test("a text whose answer is lost is found in the log", async () => {
    const { account, texts } = await invoiced(twilio.openAccount(), faults.answerLost);
    await later();
    expect(await texts("status providerReference")).toEqual([
      { status: "SENT", providerReference: account.texts[0].sid },
    ]);
    expect(account.calls).toBe(1);
  });

  test.each([
    ["a lost request", faults.requestLost],
    ["a server's error", faults.status(503)],
    ["an answer that is no message", faults.status(200)],
  ])("after %s it is sent again, once the log has had time to show it", async (_, fault) => {
    const { account, texts } = await invoiced(twilio.openAccount(), fault);
    await later("0 seconds");
    expect(await texts()).toEqual([is("QUEUED", "Waiting to learn")]);
    await later();
    expect(await texts()).toEqual([is("SENT")]);
    expect(account.texts).toHaveLength(1);
  });

  test("a log whose words are redacted is no proof that the text was not sent", async () => {
    const { account, texts } = await invoiced(twilio.openAccount(), faults.answerLost);
    (await arrival(account)).body = "";
    await later("1 hour");
    expect(await texts()).toEqual([is("FAILED", "may have arrived")]);
    expect(account.calls).toBe(1);
  });

  test("an opt-out that only Twilio heard ends consent", async () => {
    const account = twilio.openAccount();
    account.stopped.add(ana);
    const { texts, isAllowed } = await invoiced(account);
    expect(await texts()).toEqual([is("FAILED", "replied STOP")]);
    expect(await isAllowed()).toBe(false);
  });

  test("its own words are shown without the key or a link", async () => {
    const account = twilio.openAccount(`MG${"0".repeat(32)}`);
    const message = `No ${account.settings.authToken} for http://127.0.0.1/invoice?token=1`;
    const { texts } = await invoiced(account, faults.status(400, { code: 1, message }));
    expect(await texts()).toEqual([is("FAILED", "Twilio refused it: No [hidden] for [link] (1).")]);
  });

  test("an account that hangs holds no connection and no other company, and loses nothing", async () => {
    const { promise: released, resolve } = Promise.withResolvers();
    const slow = await invoiced(twilio.openAccount(), (response, take) =>
      released.then(() => response.json(take())),
    );
    await expect.poll(() => slow.account.calls).toBe(1);
    await server.sql(
      `select fg_private.queue_message(m.tenant_id, m.channel, m.kind, m.recipient, t.task, t.payload, m.job_id, m.customer_id)
       from fg.message m join fg_private.message_task t on t.message_id = m.id, generate_series(1, 40)
       where m.job_id = $1`,
      [slow.jobId],
    );
    await arrival((await invoiced(twilio.openAccount())).account);
    const open =
      "select pid from pg_stat_activity where datname = current_database() and state like 'idle in%'";
    await expect.poll(() => server.sql(open)).toEqual([]);
    expect(slow.account.calls).toBe(1);
    resolve();
    await expect
      .poll(async () => {
        await later();
        return (await slow.texts()).filter(({ status }) => status === "QUEUED");
      })
      .toEqual([]);
    // The rest are past the limit for one number.
    expect(slow.account.texts).toHaveLength(10);
  });
});

describe("what Twilio never handed in", () => {
  async function poll() {
    await server.sql("select fg_private.enqueue('queue-text-polls', '{}')");
    await settled(server, "queue-text-polls", "poll-texts");
  }

  test("a report is asked for, ever more seldom, until there is one", async () => {
    const { admin, account, job, texts } = await invoiced(twilio.openAccount());
    for (const count of [1, 2]) {
      await arrival(account, count);
      await step(admin, "issueInvoice", (await job()).id);
    }
    expect(await texts()).toEqual(Array(3).fill(is("SENT")));
    // The log has lost the first.
    account.texts.shift();
    Object.assign(account.texts[0], { status: "undelivered", error_code: 30006 });
    const pollAfter = async (interval) => {
      await server.sql(
        `update fg_private.text_call set called_at = called_at - $2::interval, polls_at = polls_at - $2::interval
         where tenant_id = $1`,
        [admin.tenantId, interval],
      );
      await poll();
      return account.lookUps;
    };
    expect([await pollAfter("5 min"), await pollAfter("1 hour")]).toEqual([0, 3]);
    account.texts[1].status = "delivered";
    expect([await pollAfter("50 min"), await pollAfter("20 min")]).toEqual([3, 5]);
    expect(await pollAfter("3 days")).toBe(5);
    expect(await texts()).toEqual([is("SENT"), is("FAILED", "landline"), is("DELIVERED")]);
  });

  test("a reply is kept once and obeyed, unless a later one has overtaken it", async () => {
    const account = Object.assign(twilio.openAccount(), { pageSize: 2 });
    const { set, texts, replyUrl, isAllowed } = await invoiced(account);
    const replies = async () => (await texts("body")).slice(1).map(({ body }) => body);
    account.logReply(ana, "The gate is open");
    account.logReply(ana, "For another number", { to: "+15125550101" });
    account.logReply(ana, "Long ago", { date_created: new Date(0).toUTCString() });
    account.logReply(ana, "Thanks");
    account.logReply(ana, "STOP");
    await poll();
    const url = await replyUrl();
    await set({ isCustomerTexting: false });
    await poll();
    expect(await replies()).toEqual([]);

    await set({ isCustomerTexting: true });
    await poll();
    expect(await replies()).toEqual(["The gate is open", "Thanks", "STOP"]);
    expect(await isAllowed()).toBe(false);
    account.logReply(ana, "START");
    await account.reply(url, ana, "Quit", account.logReply(ana, "Quit"));
    await poll();
    expect((await replies()).slice(3)).toEqual(["Quit", "START"]);
    expect(await isAllowed()).toBe(false);
  });

  test("a messaging service takes only its own replies", async () => {
    const account = twilio.openAccount(`MG${"1".repeat(32)}`);
    const { texts, replyUrl } = await company(account);
    await replyUrl();
    const to = "+15125550100";
    account.logReply(ana, "Ours", { to, messaging_service_sid: account.settings.from });
    account.logReply(ana, "Theirs", { to });
    await poll();
    expect(await texts("body")).toEqual([{ body: "Ours" }]);
  });
});

describe("Nexmo alone", () => {
  const answer = (...statuses) =>
    faults.status(200, { messages: statuses.map((status) => ({ status, "message-id": "1" })) });

  test.each([
    [["9"], is("FAILED", "too little credit")],
    [["0", "1"], is("FAILED", "Only a part")],
    [["1"], is("SENT")],
  ])("the statuses %j inside HTTP 200 are read", async (statuses, outcome) => {
    const { texts } = await invoiced(nexmo.openAccount(), answer(...statuses));
    await later();
    expect(await texts()).toEqual([outcome]);
  });

  test("with no answer and no receipt, the office decides", async () => {
    const { account, texts } = await invoiced(nexmo.openAccount(), faults.answerLost);
    await later();
    expect(await texts()).toEqual([is("QUEUED", "Waiting to learn")]);
    await later("1 hour");
    expect(await texts()).toEqual([is("FAILED", "may have arrived")]);
    expect(account.calls).toBe(1);
  });

  test.each([
    ["", "query"],
    ["MD5HASH", "json"],
    ["MD5HMAC", "form"],
    ["SHA1HMAC", "query"],
    ["SHA512HMAC", "json"],
  ])("it takes a receipt signed by %j as a %s", async (signing, sends) => {
    const { account, texts, replyUrl } = await invoiced(nexmo.openAccount({ signing, sends }));
    await account.report(await arrival(account), "delivered");
    // Nexmo tries a new URL with an empty request.
    expect((await fetch(await replyUrl())).status).toBe(200);
    expect(await texts()).toEqual([is("DELIVERED")]);
  });

  test("letters outside the 7-bit alphabet go as Unicode", async () => {
    const { admin, account, job } = await company(nexmo.openAccount(), {
      invoiceText: "{customer} {link}",
    });
    await step(admin, "issueInvoice", (await job({ firstName: "Łucja" })).id);
    expect(await arrival(account)).toMatchObject({ type: "unicode", to: ana, from: "15125550100" });
    await step(admin, "issueInvoice", (await job()).id);
    expect((await arrival(account, 2)).type).toBe("text");
  });
});

test("consent is to a number, and survives only another way of writing it", async () => {
  const { admin, job } = await company();
  const { customerId } = await job();
  const set = async (phone) =>
    (await admin.update("customer", customerId, { phone }, "isTextingAllowed")).isTextingAllowed;
  expect([await set("+1 512-555-0142"), await set("512-555-0143")]).toEqual([true, false]);
});

test("only an admin makes a URL for replies, and only for a provider of texts", async () => {
  const { admin } = await company();
  const make = (client, provider) =>
    runShipped(client, "texts/create-text-reply-url", { input: { provider } });
  await expect(make(admin, "STRIPE")).rejects.toMatchObject({ field: "provider" });
  for (const client of [await hire(admin), await hire(admin, { access: "FIELD" })])
    await expect(make(client, "TWILIO")).rejects.toMatchObject({ code: "FORBIDDEN" });
  await expect(make(server.anonymous, "TWILIO")).rejects.toMatchObject({ code: "UNAUTHENTICATED" });

  const keyed = "mutation { createTextReplyUrl(input: { provider: TWILIO }) { url } }";
  const once = async () =>
    JSON.stringify(await admin.send(keyed, {}, { "idempotency-key": "url" }));
  expect(await once()).toContain("/texts/replies/");
  expect(await once()).not.toContain("/texts/replies/");
});
