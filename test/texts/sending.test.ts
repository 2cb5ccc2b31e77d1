import { SegmentedMessage } from "sms-segments-calculator";
import { describe, expect, test } from "vitest";
import { isGsm } from "../../src/features/texts/alphabet.ts";
import { engageFielder, hire } from "../support/client.ts";
import { pagesOf } from "../support/documents.ts";
import { runShipped } from "../support/operations.ts";
import { linkInText, startTexting } from "../support/texts.ts";
import { addVisit, visitStep } from "../support/visits.ts";
import { step, submit } from "../support/work.ts";
import { dateIn, zoneAt } from "../support/zones.ts";

const { server, company, later, arrival } = await startTexting();
const inHours = (hours) => new Date(Date.now() + hours * 3_600_000).toISOString();
const sent = { status: "SENT", error: null };
const failed = (words) => ({ status: "FAILED", error: expect.stringContaining(words) });

describe("estimates and invoices", () => {
  test("a customer without email approves an estimate from its text", async () => {
    const { admin, account, job, texts } = await company();
    const { id } = await job();
    await step(admin, "sendEstimate", id);
    const text = await arrival(account);
    expect(text).toMatchObject({ to: "+15125550142", from: "+15125550100" });
    expect(await texts("kind recipient status provider providerReference body")).toEqual([
      {
        kind: "ESTIMATE",
        recipient: "+15125550142",
        status: "SENT",
        provider: "twilio",
        providerReference: text.sid,
        body: `Test Heating: Your estimate is at ${server.url}/estimate… Reply STOP to end texts.`,
      },
    ]);
    const token = new URL(linkInText(text)).searchParams.get("token");
    await submit(linkInText(text), { token, answer: "approve" });
    expect(await admin.get("job", id, "estimateStatus")).toEqual({ estimateStatus: "APPROVED" });
  });

  test("nothing is texted without both the company's switch and the customer's consent", async () => {
    const { admin, set, job, texts } = await company();
    const silent = await job({ isTextingAllowed: undefined });
    const refused = { field: "estimateSendToEmail" };
    await expect(step(admin, "sendEstimate", silent.id)).rejects.toMatchObject(refused);
    await step(admin, "issueInvoice", silent.id);
    await expect(step(admin, "sendInvoice", silent.id)).rejects.toMatchObject({ field: "to" });
    for (const patch of [
      { isCustomerTexting: false },
      { isCustomerTexting: true, estimateText: null },
    ]) {
      await set(patch);
      await expect(step(admin, "sendEstimate", (await job()).id)).rejects.toMatchObject(refused);
    }
    expect(await texts()).toEqual([]);
  });

  test("an invoice's link shows it, offers payment while that is on, and dies with it", async () => {
    const { admin, account, set, job } = await company();
    const { id } = await job();
    await step(admin, "issueInvoice", id);
    const text = await arrival(account);
    const link = linkInText(text);
    expect(text.body).toBe(
      `Test Heating: Invoice 1 for $100.00 is at ${link} Reply STOP to end texts.`,
    );
    const page = async () => (await fetch(link)).text();
    expect(await page()).toContain("$100.00 is due");
    expect(await page()).not.toContain("Pay online");
    const pdf = await (await fetch(`${link}&as=pdf`)).arrayBuffer();
    expect((await pagesOf(pdf))[0]).toContain("Ana Rivera");
    expect((await fetch(link.slice(0, -1))).status).toBe(404);

    await admin.mutate("setIntegration", {
      provider: "STRIPE",
      settings: { secretKey: "sk_test_1" },
    });
    await set({ isOnlinePayment: true });
    const { paymentUrl } = await admin.get("job", id, "paymentUrl");
    expect(await page()).toContain(`<form action="${paymentUrl}">`);

    await step(admin, "voidInvoice", id, { reason: "Wrong" });
    for (const url of [link, `${link}&as=pdf`]) {
      const gone = await fetch(url);
      expect(gone.status).toBe(410);
      expect(await gone.text()).not.toContain("100.00");
    }
  });

  test("an invoice's link, its PDF and its payment page are refused while the company is suspended", async () => {
    const { admin, account, set, job } = await company();
    const { id } = await job();
    await step(admin, "issueInvoice", id);
    const link = linkInText(await arrival(account));
    await admin.mutate("setIntegration", {
      provider: "STRIPE",
      settings: { secretKey: "sk_test_1" },
    });
    await set({ isOnlinePayment: true });
    const { paymentUrl } = await admin.get("job", id, "paymentUrl");
    const opened = () =>
      Promise.all(
        [link, `${link}&as=pdf`, paymentUrl].map(async (url) => (await fetch(url)).status),
      );

    await server.sql("select fg_private.suspend_tenant($1)", [admin.tenantId]);
    expect(await opened()).toEqual([404, 404, 404]);
    expect((await submit(paymentUrl)).status).toBe(404);
    await server.sql("select fg_private.resume_tenant($1)", [admin.tenantId]);
    expect(await opened()).toEqual([200, 200, 200]);
  });

  test("staff who may not see prices cannot choose the number that gets the links", async () => {
    const { admin, job, texts } = await company();
    const clerk = await hire(admin);
    const own = { phone: "(212) 555-0142" };
    const allowed = { isTextingAllowed: true };
    const forbidden = { code: "FORBIDDEN", field: "isTextingAllowed" };
    const change = async ({ customerId }, patch) =>
      (await clerk.update("customer", customerId, patch, "isTextingAllowed")).isTextingAllowed;
    const [agreed, silent] = [await job(), await job({ ...own, isTextingAllowed: false })];

    await expect(
      clerk.create("customer", { lastName: "Me", ...own, ...allowed }),
    ).rejects.toMatchObject(forbidden);
    await expect(change(silent, allowed)).rejects.toMatchObject(forbidden);
    await expect(change(agreed, { ...own, ...allowed })).rejects.toMatchObject(forbidden);
    expect(await change(agreed, { phone: "(512) 555-0142", ...allowed, notes: "Dog" })).toBe(true);

    // For the office, a first number keeps the consent, and so does a longer form of the same one.
    const moved = [await job(), await job({ phone: null }), await job({ phone: "555-0142" })];
    for (const each of moved) expect(await change(each, own)).toBe(false);
    for (const { id } of [...moved, silent, agreed]) await step(admin, "issueInvoice", id);
    expect(await texts("recipient")).toEqual([{ recipient: "+15125550142" }]);
    expect(await change(agreed, { isTextingAllowed: false })).toBe(false);
  });

  test("no row, task or log holds an amount, a link's secret or a key", async () => {
    const { admin, account, job, texts } = await company();
    await step(admin, "issueInvoice", (await job()).id);
    const text = await arrival(account);
    await account.report(text, "delivered");
    expect((await texts("body"))[0].body).toContain(
      `Invoice 1 for … is at ${server.url}/invoice… `,
    );
    const kept = JSON.stringify([
      server.logs,
      await server.sql(
        `select m::text from fg.message m union all select j::text from pgboss.job j
         union all select c::text from fg_private.change c where table_name = 'message'`,
      ),
    ]);
    const secrets = [linkInText(text), text.reportUrl].map((url) => url.slice(-32));
    for (const secret of ["$100", account.settings.authToken, ...secrets])
      expect(kept).not.toContain(secret);
  });

  test("an invoice is texted to its payer, when asked, and not with a copy for someone else", async () => {
    const { admin, job, texts } = await company();
    const payer = await job({ phone: "512-555-0177" });
    const { id } = await job({ billToCustomerId: payer.customerId });
    await step(admin, "issueInvoice", id, { send: false });
    await step(admin, "sendInvoice", id, { to: ["books@example.test"] });
    await expect(step(admin, "sendInvoice", id, { message: "Hi" })).rejects.toMatchObject({
      field: "message",
    });
    expect(await texts()).toEqual([]);
    await step(admin, "sendInvoice", id);
    expect(await texts("recipient customerId")).toEqual([
      { recipient: "+15125550177", customerId: payer.customerId },
    ]);
  });

  test("at night a link waits for nine, and then goes once if it is still right", async () => {
    const zone = zoneAt(22);
    const { admin, account, set, job, texts } = await company(undefined, { timeZone: zone });
    const [twice, voided, moved, withdrawn] = [await job(), await job(), await job(), await job()];
    for (const { id } of [twice, voided, moved, withdrawn]) await step(admin, "issueInvoice", id);
    await step(admin, "sendInvoice", twice.id);
    expect(await texts("status")).toEqual(Array(4).fill({ status: "QUEUED" }));
    const waits = await server.sql(
      `select distinct (start_after at time zone $2)::text as at from pgboss.job
       where name = 'send-text' and state = 'created' and data ->> 'tenantId' = $1`,
      [admin.tenantId, zone],
    );
    expect(waits).toEqual([{ at: `${dateIn(zone, 1)} 09:00:00` }]);

    await step(admin, "voidInvoice", voided.id, { reason: "Wrong" });
    await admin.update("customer", moved.customerId, {
      phone: "512 555 0199",
      isTextingAllowed: true,
    });
    await admin.update("customer", withdrawn.customerId, { isTextingAllowed: false });
    await set({ timeZone: zoneAt(9) });
    await later();
    expect(await texts()).toEqual([sent, failed("number has changed"), failed("does not allow")]);
    expect(account.texts).toHaveLength(1);
  });
});

describe("visits", () => {
  test("on my way goes once, at any hour, from either mutation and from a fielder", async () => {
    const { admin, account, job, texts } = await company(undefined, { timeZone: zoneAt(23) });
    const [eli, fielder] = [
      await hire(admin, { access: "FIELD" }),
      await engageFielder(server, admin),
    ];
    const [one, two] = [await job(), await job()];
    const visit = await addVisit(admin, one.id, inHours(1), [eli.id]);
    await addVisit(admin, two.id, inHours(1), [fielder.id]);
    await visitStep(eli, "markVisitOnMyWay", visit);
    await visitStep(eli, "markVisitOnMyWay", visit);
    await step(fielder, "markOnMyWay", two.id);
    expect(await texts()).toEqual([sent, sent]);
    expect(account.texts.map(({ body }) => body).sort()).toEqual(
      ["Eli", "Pat"].map(
        (name) => `Test Heating: ${name} is on the way to you. Reply STOP to end texts.`,
      ),
    );
  });

  test("on my way is not sent when it comes late from a phone, or outlasts an outage", async () => {
    const { admin, account, job, texts } = await company();
    const visit = async () => addVisit(admin, (await job()).id, inHours(1));
    await visitStep(admin, "markVisitOnMyWay", await visit(), { at: inHours(-3) });
    expect(await texts()).toEqual([]);

    account.faults.push((response) => response.status(429).end());
    const delayed = await visit();
    await visitStep(admin, "markVisitOnMyWay", delayed);
    expect(await texts("status")).toEqual([{ status: "QUEUED" }]);
    await server.sql("update fg.visit set on_my_way_at = $2 where id = $1", [delayed, inHours(-1)]);
    await later();
    expect(await texts()).toEqual([failed("within 30 minutes")]);
    expect(account.texts).toEqual([]);
  });

  test("a reminder goes once for each time that a visit is given, and never for a cancelled one", async () => {
    const zone = zoneAt(12);
    const { admin, account, job, texts } = await company(undefined, {
      visitReminderText: "{time}",
    });
    const remind = async () => {
      await server.sql("select fg_private.queue_text_reminders()");
    };
    const tomorrow = async (time) =>
      (
        await server.sql("select $1::timestamp at time zone $2 as at", [
          `${dateIn(zone, 1)} ${time}`,
          zone,
        ])
      )[0].at;
    const { id } = await job();
    await visitStep(admin, "cancelVisit", await addVisit(admin, id, await tomorrow("07:00")));
    await addVisit(admin, id, await tomorrow("17:00"));
    const visit = await addVisit(admin, id, await tomorrow("08:00"));
    await admin.update("visit", visit, { arrivalWindowMinutes: 120 });
    await server.sql("insert into fg_private.suspension values ($1)", [admin.tenantId]);
    await remind();
    expect(await server.sql("select from fg.message where visit_id = $1", [visit])).toEqual([]);
    await server.sql("select fg_private.resume_tenant($1)", [admin.tenantId]);
    await server.sql("select fg_private.enqueue('queue-text-reminders', '{}')");
    await arrival(account);
    await remind();
    await visitStep(admin, "moveVisit", visit, { start: await tomorrow("09:00") });
    await remind();
    expect(await texts()).toEqual([sent, sent]);
    expect(account.texts.map(({ body }) => body)).toEqual(["8:00 AM-10:00 AM", "9:00 AM-11:00 AM"]);
  });

  test.each([
    ["2031-03-10 14:00", 24, "2031-03-09 14:00"],
    ["2031-03-09 14:00", 24, "2031-03-08 13:00"],
    ["2031-06-10 07:00", 24, "2031-06-09 09:00"],
    ["2031-06-10 21:00", 24, "2031-06-10 09:00"],
    ["2031-06-10 08:00", 2, "2031-06-09 19:00"],
  ])("a visit at %s in Chicago, %i hours ahead, is reminded of at %s", async (start, hours, at) => {
    const rows = await server.sql(
      `select to_char(fg_private.reminder_time($1::timestamp at time zone $3, $2, $3) at time zone $3,
         'YYYY-MM-DD HH24:MI') as at`,
      [start, hours, "America/Chicago"],
    );
    expect(rows).toEqual([{ at }]);
  });
});

describe("words, numbers and limits", async () => {
  const editor = await company();
  test.each([
    [
      "onMyWayText",
      "{tech} is coming",
      "has {tech}, which is none of {company}, {customer}, {job}, {technician}",
    ],
    ["onMyWayText", "Hello {customer", "has {,"],
    ["visitReminderText", " ", "must not be blank"],
    ["estimateText", "Ready!", "must have {link} once"],
    ["invoiceText", "See {link}now", "must have {link} once"],
  ])("%s refuses %j", async (field, template, words) => {
    await expect(editor.set({ [field]: template })).rejects.toMatchObject({
      code: "BAD_USER_INPUT",
      field,
      message: expect.stringContaining(words),
    });
  });

  test("an edited template keeps names as text, in the company's locale and the cheap alphabet", async () => {
    const patch = { country: "Germany", locale: "de-DE", currency: "EUR" };
    const { admin, account, job } = await company(undefined, patch);
    const input = { id: admin.tenantId, patch: { invoiceText: "„{customer}“ – {amount}: {link}" } };
    await runShipped(admin, "texts/update-text-settings", { input });
    await step(
      admin,
      "issueInvoice",
      (await job({ firstName: "{link}\nO’Neil", phone: "0151 23456789" })).id,
    );
    const text = await arrival(account);
    expect(text.to).toBe("+4915123456789");
    expect(text.body).toBe(`"{link} O'Neil" - 100,00 €: ${linkInText(text)}`);
    expect(new SegmentedMessage(text.body).encodingName).toBe("GSM-7");
  });

  test("the alphabet is the one that Twilio's calculator knows", () => {
    const letters = Array.from({ length: 0x400 }, (_, code) => String.fromCharCode(code + 32));
    const differs = (letter) =>
      isGsm(letter) !== (new SegmentedMessage(letter).encodingName === "GSM-7");
    expect([...letters, "€"].filter(differs)).toEqual([]);
  });

  test("a number that cannot be texted says why, and is sent to again once corrected", async () => {
    const { admin, account, job, texts } = await company();
    const { id, customerId } = await job({ phone: "555-01" });
    await step(admin, "sendEstimate", id);
    await step(admin, "sendEstimate", (await job({ phone: "1-900-555-0142" })).id);
    const rows = await texts("id status error");
    expect(rows).toMatchObject([failed("no phone number in US"), failed("premium-rate")]);
    await admin.update("customer", customerId, { isTextingAllowed: false });
    await expect(admin.mutate("resendMessage", { messageId: rows[0].id })).rejects.toMatchObject({
      code: "INVALID_STATE",
    });
    await admin.update("customer", customerId, {
      phone: "+44 7400 123456",
      isTextingAllowed: true,
    });
    await admin.mutate("resendMessage", { messageId: rows[0].id });
    expect((await arrival(account)).to).toBe("+447400123456");
  });

  test("a day's texts are capped for the company, for one employee and for one number", async () => {
    const { admin, set, job, texts } = await company(undefined, { dailyTextLimit: 2 });
    const eli = await hire(admin);
    const { id } = await job();
    const send = async (client) => {
      await visitStep(client, "markVisitOnMyWay", await addVisit(admin, id, inHours(1)));
      return (await texts()).at(-1);
    };
    expect([await send(eli), await send(eli)]).toEqual([sent, failed("a fifth")]);
    expect([await send(admin), await send(admin)]).toEqual([sent, failed("dailyTextLimit of 2")]);
    await set({ dailyTextLimit: 50 });
    for (let count = 3; count <= 10; count++) expect(await send(admin)).toEqual(sent);
    expect(await send(admin)).toEqual(failed("10 texts"));
    await server.sql("update fg_private.text_call set called_at = called_at - interval '1 day'");
    expect(await send(admin)).toEqual(sent);
  });
});
