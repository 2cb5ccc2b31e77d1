// A company that uses every kind of provider, each through its stand-in.
import { expect } from "vitest";
import { addPhoto } from "../../support/checklists.ts";
import { createClient } from "../../support/client.ts";
import { samplePng } from "../../support/images.ts";
import { startObjectStore } from "../../support/object-store.ts";
import { openShop } from "../../support/online-payments.ts";
import { runShipped } from "../../support/operations.ts";
import { pushed } from "../../support/providers/quickbooks.ts";
import { startServer } from "../../support/server.ts";
import { linkInText } from "../../support/texts.ts";
import { step } from "../../support/work.ts";
import { zoneAt } from "../../support/zones.ts";

const pathOf = (url) => url.slice(new URL(url).origin.length);

/** One photo is in the bucket, and the upload of another has failed half-way. */
async function addObjects(server, admin, jobId) {
  const store = await startObjectStore();
  const other = await startServer({ env: { ...server.env, FIELDGRAPH_S3_URL: store.url } });
  const upload = () => addPhoto(createClient(other.url, admin.token), jobId, samplePng());
  await upload();
  store.intercept = (_request, response) => response.writeHead(403).end();
  await expect(upload()).rejects.toThrow();
  await other.stop();
}

/** It needs a worker. Gives the admin, and `links`: what the pages that have left the company show, by path. */
export async function openConnectedCompany(server, { stripe, twilio, quickbooks }) {
  // Texts wait for the day.
  const shop = await openShop(server, stripe, { country: "US", timeZone: zoneAt(12) });
  const { admin } = shop;
  const phones = twilio.openAccount();
  await admin.mutate("setIntegration", { provider: "TWILIO", settings: phones.settings });
  await admin.update("tenant", admin.tenantId, { isCustomerTexting: true });
  await quickbooks.connect(admin);

  const customerId = await shop.customer({ phone: "(512) 555-0142", isTextingAllowed: true });
  const paid = await shop.invoiced(customerId, "100.50");
  const session = await shop.pay(paid);
  await shop.refund(paid, "0.50");
  await shop.quiet();
  shop.stripe.dispute(session.payment_intent, { amount: 2500 });
  await shop.poll();

  const open = await shop.job(customerId, "19.99");
  await step(admin, "issueInvoice", open);
  await expect.poll(() => phones.texts).toHaveLength(1);
  const { url } = await admin.mutate("createTextReplyUrl", { provider: "TWILIO" }, "url");
  for (const words of ["Gate & dog = 🐕", "STOP"]) await phones.reply(url, "+15125550142", words);
  await shop.checkout(open);
  const feed = await admin.mutate("createCalendarFeed", { employeeId: admin.id }, "url");
  const links = {
    [pathOf(await shop.link(open))]: "19.99",
    [pathOf(linkInText(phones.texts[0]))]: "19.99",
    [pathOf(feed.url)]: "BEGIN:VCALENDAR",
  };

  // Those links were signed for the customer who goes.
  const keepId = await shop.customer({ firstName: "Ana" });
  await admin.mutate("mergeCustomers", { keepId, mergeId: customerId });
  await pushed(admin);
  await runShipped(admin, "accounting/connect-accounting");
  await addObjects(server, admin, open);
  const invoiceAnother = async () => {
    const texted = await shop.customer({ phone: "+44 20 7946 0018", isTextingAllowed: true });
    await step(admin, "issueInvoice", await shop.job(texted, "5"));
  };
  return { admin, links, invoiceAnother };
}
