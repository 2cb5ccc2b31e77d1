import { expect, test } from "vitest";
import { booksOf } from "../support/books.ts";
import { createClient, engageFielder, hire } from "../support/client.ts";
import { providerUrls } from "../support/no-providers.ts";
import { runShipped } from "../support/operations.ts";
import {
  accountingHealth,
  accountingRecords,
  pushed,
  startQuickBooks,
} from "../support/providers/quickbooks.ts";
import { startServer } from "../support/server.ts";
import { add, hurry, reaches, settled } from "../support/tasks.ts";

const quickbooks = await startQuickBooks();
const server = await startServer({
  worker: true,
  env: { FIELDGRAPH_PROVIDER_URLS: providerUrls({ quickbooks: quickbooks.url }) },
});

const store = (admin, settings = {}) =>
  admin.mutate("setIntegration", {
    provider: "QUICKBOOKS",
    settings: { ...quickbooks.app, ...settings },
  });
const begin = async (admin) => (await runShipped(admin, "accounting/connect-accounting")).url;
const problemOf = async (admin) =>
  (await admin.mutate("testIntegration", { provider: "QUICKBOOKS" }, "problem")).problem;
const turn = (admin, isOn) =>
  runShipped(admin, "accounting/set-accounting-sync", { tenantId: admin.tenantId, isOn });
async function invoice(admin, amount = "100") {
  const ours = booksOf(admin);
  return ours.invoiced(await ours.customer(), amount);
}
const totals = (books) => books.list("Invoice").map(({ TotalAmt }) => TotalAmt);
async function visit(url) {
  const response = await fetch(url);
  return `${response.status} ${await response.text()}`;
}

test("an admin connects once with a link, and nothing is pushed until the switch is on", async () => {
  const admin = await server.company();
  expect(await accountingHealth(admin)).toMatchObject({ status: "NOT_CONNECTED" });
  await expect(begin(admin)).rejects.toThrow("lack clientId and clientSecret");
  await store(admin);
  expect(await problemOf(admin)).toMatch("not connected");

  const books = quickbooks.company({ name: "<b>Ours</b>" });
  const url = await begin(admin);
  expect(await visit(quickbooks.consent(url, books))).toMatch(/^200.*&#60;b&#62;Ours/s);
  expect(await visit(quickbooks.consent(url, quickbooks.company()))).toMatch(/^400.*used already/s);
  expect(await accountingHealth(admin)).toMatchObject({
    status: "CONNECTED",
    companyName: "<b>Ours</b>",
  });
  expect(await problemOf(admin)).toBeNull();

  await invoice(admin, "1");
  const traces = `select 1 from fg_private.accounting_change where tenant_id = $1`;
  expect(await server.sql(traces, [admin.tenantId])).toEqual([]);
  await store(admin);
  await turn(admin, true);
  await invoice(admin, "2");
  expect(await pushed(admin)).toEqual([]);
  expect(totals(books)).toEqual([2]);
});

test("only a signed-in admin gets a link, or disconnects", async () => {
  const admin = await server.company();
  await quickbooks.connect(admin);
  const others = [
    await hire(admin),
    await hire(admin, { access: "FIELD" }),
    await engageFielder(server, admin),
    await server.person(),
  ];
  for (const client of others)
    for (const name of ["connectAccounting", "disconnectAccounting"])
      await expect(client.mutate(name, {})).rejects.toMatchObject({ code: "FORBIDDEN" });
  await expect(begin(server.anonymous)).rejects.toMatchObject({ code: "UNAUTHENTICATED" });
  const { secret } = await admin.mutate("createApiKey", { name: "Script" }, "secret");
  await expect(begin(createClient(server.url, secret))).rejects.toMatchObject({
    code: "FORBIDDEN",
  });
  await (await server.company()).mutate("disconnectAccounting", {});
  expect(await problemOf(admin)).toBeNull();
});

test("a link connects nothing once it is old, replaced or refused, or its admin is none", async () => {
  const admin = await server.company();
  await store(admin);
  const books = quickbooks.company();
  const back = async (client = admin) => quickbooks.consent(await begin(client), books);

  const replaced = await back();
  const old = await back();
  expect(await visit(replaced)).toMatch(/^400.*expired/s);
  await server.sql("update fg_private.accounting_state set expires_at = now()");
  expect(await visit(old)).toMatch(/^400.*expired/s);
  expect(await visit(`${await back()}&error=access_denied`)).toMatch(/^400.*not granted/s);
  expect(await visit((await back()).replace("code=", "code=x"))).toMatch(/^400.*Start again/s);
  const { realmId } = quickbooks.company();
  expect(
    await visit((await back()).replace(`realmId=${books.realmId}`, `realmId=${realmId}`)),
  ).toMatch(/^400.*denies access/s);
  expect(await visit((await back()).replace("realmId=", "realmId=x"))).toMatch(
    /^400.*named no company/s,
  );
  expect(await visit(`${server.url}/accounting/callback`)).toMatch(/^400/);

  const second = await hire(admin, { isRoleAdmin: true });
  const demoted = await back(second);
  await admin.update("employee", second.id, { isRoleAdmin: false });
  expect(await visit(demoted)).toMatch(/^400.*expired/s);
  const signedOut = await back();
  await admin.mutate("signOut", {});
  expect(await visit(signedOut)).toMatch(/^400.*expired/s);
  expect(
    await server.sql("select from fg_private.accounting_connection where tenant_id = $1", [
      admin.tenantId,
    ]),
  ).toEqual([]);
});

test("a test of the settings names what is wrong with them or with the books", async () => {
  const admin = await server.company();
  const books = await quickbooks.connect(admin);
  for (const [settings, problem] of [
    [{ environment: "test" }, "production or sandbox"],
    [{ depositAccount: "Bob's bank" }, `no account "Bob's bank", which the setting depositAccount`],
    [{ item: "Labor" }, 'no item "Labor"'],
    [{ taxCode: "Texas" }, 'no tax code "Texas"'],
  ]) {
    await store(admin, settings);
    expect(await problemOf(admin)).toContain(problem);
  }
  await store(admin, { clientSecret: "wrong" });
  books.expireAccess();
  expect(await problemOf(admin)).toMatch("refuses the clientId or the clientSecret");
  await store(admin);
  books.preferences.CurrencyPrefs.HomeCurrency.value = "CAD";
  expect(await problemOf(admin)).toMatch("in CAD, and ours in USD");
  books.preferences.CurrencyPrefs.HomeCurrency.value = "USD";

  books.preferences.SalesFormsPrefs.AutoApplyCredit = true;
  await invoice(admin);
  await expect
    .poll(async () => (await accountingHealth(admin)).problem)
    .toMatch("Automatically apply credits");
  expect(totals(books)).toEqual([]);
  books.preferences.SalesFormsPrefs.AutoApplyCredit = false;
  await hurry(server, "push-accounting");
  expect(await pushed(admin)).toEqual([]);
  expect(totals(books)).toEqual([100]);
});

test("many callers rotate the tokens once, holding no connection, and no token is kept in the clear", async () => {
  const admin = await server.company();
  const books = await quickbooks.connect(admin);
  await settled(server, "push-accounting");
  const second = await startServer({ env: server.env });
  const [arrived, mayAnswer] = [Promise.withResolvers(), Promise.withResolvers()];
  let refreshes = 0;
  books.onRefresh = () => {
    refreshes++;
    arrived.resolve();
    return mayAnswer.promise;
  };
  books.expireAccess();
  const problems = Promise.all([admin, createClient(second.url, admin.token)].map(problemOf));
  await invoice(admin);
  await arrived.promise;
  await expect
    .poll(() =>
      server.sql(
        "select from pg_stat_activity where datname = current_database() and state = 'idle in transaction'",
      ),
    )
    .toEqual([]);
  mayAnswer.resolve();
  expect(await problems).toEqual([null, null]);
  expect(await pushed(admin)).toEqual([]);
  expect(refreshes).toBe(1);

  books.expireAccess();
  expect(await problemOf(admin)).toBeNull();
  const kept = JSON.stringify([
    server.logs,
    await server.sql("select data, output from pgboss.job"),
    await server.sql("select encode(sealed, 'escape') from fg_private.secret"),
    await server.sql("select * from fg_private.accounting_connection"),
  ]);
  for (const secret of [...books.tokens, quickbooks.app.clientSecret])
    expect(kept).not.toContain(secret);
  await second.stop();
});

test("tokens that have lain idle for a week are renewed", async () => {
  const admin = await server.company();
  const books = await quickbooks.connect(admin, undefined, { isOn: false });
  const context = `${admin.tenantId} accounting tokens`;
  const old = {
    realm: books.realmId,
    accessToken: books.tokens[0],
    refreshToken: books.tokens[1],
    expiresAt: 0,
  };
  await server.sql(
    `with aged as (
       update fg_private.accounting_connection set refreshed_at = now() - interval '8 days' where tenant_id = $1)
     update fg_private.secret set sealed = $2 where tenant_id = $1 and owner = 'accounting tokens'`,
    [admin.tenantId, server.services.encryption.seal(JSON.stringify(old), context)],
  );
  await reaches(server, await add(server, "tend-accounting"), "completed");
  await expect.poll(() => books.tokens.length).toBe(4);
});

test("a lapsed connection says so, and catches up once it is connected again", async () => {
  const admin = await server.company();
  const books = await quickbooks.connect(admin);
  books.revoke();
  await invoice(admin);
  await expect
    .poll(() => accountingHealth(admin))
    .toMatchObject({
      status: "LAPSED",
      problem: expect.stringContaining("Connect again"),
      nextTryAt: null,
      failedCount: 0,
    });
  expect(await problemOf(admin)).toMatch("has lapsed");
  await invoice(admin, "7");
  await settled(server, "push-accounting");
  await visit(quickbooks.consent(await begin(admin), books));
  expect(await pushed(admin)).toEqual([]);
  expect(totals(books)).toEqual([100, 7]);
  expect(await accountingHealth(admin)).toMatchObject({ status: "CONNECTED", problem: null });
});

test("what happens while the switch is off, or after a disconnection, is pushed later", async () => {
  const admin = await server.company();
  const books = await quickbooks.connect(admin);
  await turn(admin, false);
  await invoice(admin, "1");
  await settled(server, "push-accounting");
  expect([totals(books), (await accountingHealth(admin)).pendingCount]).toEqual([[], 1]);

  let isRevoked = false;
  const { revoke } = books;
  books.revoke = () => {
    isRevoked = true;
    revoke();
  };
  await turn(admin, true);
  await pushed(admin);
  const { tenant } = await runShipped(admin, "accounting/disconnect-accounting");
  expect([tenant.isAccountingSync, isRevoked]).toEqual([false, true]);
  expect(await problemOf(admin)).toMatch("not connected");
  await invoice(admin, "2");
  await quickbooks.connect(admin, books);
  expect(await pushed(admin)).toEqual([]);
  expect(totals(books)).toEqual([1, 2]);
});

test("other books turn the switch off and start afresh, and the first keep their links", async () => {
  const admin = await server.company();
  const first = await quickbooks.connect(admin);
  const jobId = await invoice(admin, "1");
  await pushed(admin);

  const second = quickbooks.company();
  expect(await visit(quickbooks.consent(await begin(admin), second))).toMatch(/^200.*other books/s);
  expect(
    (await admin.ok("{ currentTenant { isAccountingSync } }")).currentTenant.isAccountingSync,
  ).toBe(false);
  expect(await accountingRecords(admin)).toEqual([]);
  await invoice(admin, "2");
  await turn(admin, true);
  await invoice(admin, "3");
  await admin.mutate("voidInvoice", { jobId, reason: "Wrong" });
  expect(await pushed(admin)).toEqual([]);
  expect([totals(first), totals(second)]).toEqual([[1], [3]]);

  await quickbooks.connect(admin, first);
  expect(await pushed(admin)).toEqual([]);
  expect([totals(first), totals(second)]).toEqual([[0], [3]]);
});
