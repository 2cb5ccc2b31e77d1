// A stand-in for QuickBooks Online and Intuit's OAuth. It is reached over HTTP alone, so a worker may be anywhere.
import { randomBytes } from "node:crypto";
import { text } from "node:stream/consumers";
import { expect } from "vitest";
import { runShipped } from "../operations.ts";
import { startStandIn } from "../stand-in.ts";
import { createBooks, Fault, types } from "./quickbooks-books.ts";

const random = (prefix) => `${prefix}-${randomBytes(12).toString("hex")}`;
const faultBody = (code, Detail, type = "ValidationFault") => ({
  Fault: { type, Error: [{ Message: "Failed", Detail, code }] },
});

export async function startQuickBooks() {
  const app = { clientId: random("client"), clientSecret: random("secret") };
  const realms = new Map();
  const codes = new Map();
  const accessTokens = new Map();
  const refreshTokens = new Map();

  /** A refresh token lasts until a token that came after it is used. */
  function use(grant) {
    if (grant.earlier) refreshTokens.delete(grant.earlier);
    return grant.books;
  }

  function tokens(request, form) {
    if (request.headers.authorization !== `Basic ${btoa(`${app.clientId}:${app.clientSecret}`)}`)
      return [401, { error: "invalid_client" }];
    const isRefresh = form.get("grant_type") === "refresh_token";
    const from = isRefresh
      ? refreshTokens.get(form.get("refresh_token"))
      : codes.get(form.get("code"));
    codes.delete(form.get("code"));
    if (!from || (!isRefresh && from.redirectUri !== form.get("redirect_uri")))
      return [400, { error: "invalid_grant" }];
    const grant = { books: use(from), earlier: form.get("refresh_token") };
    const [access_token, refresh_token] = [random("access"), random("refresh")];
    accessTokens.set(access_token, grant);
    refreshTokens.set(refresh_token, grant);
    grant.books.tokens.push(access_token, refresh_token);
    return [200, { token_type: "bearer", access_token, refresh_token, expires_in: 3600 }];
  }

  function act(books, { method, type, id, query, body }) {
    try {
      if (query.get("minorversion") !== "75") throw new Fault(2010, "Send minorversion=75.");
      if (!type) return [200, { QueryResponse: books.query(query.get("query")) }];
      if (method === "GET") return [200, { [type]: books.read(type, id) }];
      if (query.get("requestid")?.length > 50) throw new Fault(2050, "requestid is too long.");
      return [200, { [type]: books.write(type, body, query.get("operation") ?? undefined) }];
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      // Some faults come with status 200, so these take turns.
      const fault = faultBody(error.code, error.message);
      if (books.calls.length % 2) return [400, fault];
      return [200, type ? fault : { QueryResponse: fault }];
    }
  }

  async function api(request, url, content) {
    const [, realmId, name, id] =
      /^\/v3\/company\/(\d+)\/(\w+)(?:\/(\w+))?$/.exec(url.pathname) ?? [];
    const grant = accessTokens.get(request.headers.authorization?.replace("Bearer ", ""));
    if (!grant) return [401, { fault: { error: [{ code: "3200" }], type: "AUTHENTICATION" } }];
    const books = use(grant);
    if (books.realmId !== realmId) return [403, { fault: { error: [{ code: "3100" }] } }];
    if (request.headers.accept !== "application/json") return [200, "<IntuitResponse/>"];
    const call = {
      method: request.method,
      type: types.find((type) => type.toLowerCase() === name),
      id,
      query: url.searchParams,
      body: content ? JSON.parse(content) : undefined,
    };
    books.calls.push(call);
    const mishap = await books.intercept(call);
    if (typeof mishap === "number")
      return [mishap, faultBody("10000", "Try later.", "SystemFault")];
    const key = call.query.get("requestid");
    const answer = books.answers.get(key) ?? act(books, call);
    if (key) books.answers.set(key, answer);
    return (await (typeof mishap === "function" ? mishap() : mishap)) === "lost"
      ? undefined
      : answer;
  }

  async function answer(request) {
    const url = new URL(request.url, "http://stand-in");
    const content = await text(request);
    if (url.pathname === "/oauth2/v1/tokens/bearer") {
      const form = new URLSearchParams(content);
      await refreshTokens.get(form.get("refresh_token"))?.books.onRefresh();
      return tokens(request, form);
    }
    if (url.pathname !== "/v2/oauth2/tokens/revoke") return api(request, url, content);
    const books = refreshTokens.get(JSON.parse(content).token)?.books;
    books?.revoke();
    return [books ? 200 : 400, {}];
  }

  const url = await startStandIn(async (request, response) => {
    const [status, body] = (await answer(request)) ?? [];
    if (!status) return response.destroy();
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  });

  const quickbooks = {
    url,
    app,
    /** New books. `createBooks` lists the options. */
    company(options?) {
      const books = Object.assign(createBooks(String(9130000 + realms.size), options), {
        calls: [],
        tokens: [],
        /** By request id. */
        answers: new Map(),
        /**
         * Awaited before each call. A status answers in its place, and "lost" drops the answer once it has acted.
         * A function is awaited between acting and answering, which is the moment to kill a worker.
         */
        intercept: (_call) => undefined,
        onRefresh: () => undefined,
        expireAccess() {
          for (const token of books.tokens) accessTokens.delete(token);
        },
        revoke() {
          books.expireAccess();
          for (const token of books.tokens) refreshTokens.delete(token);
        },
      });
      realms.set(books.realmId, books);
      return books;
    },
    /** Grants access on Intuit's page, and gives the URL that the browser is sent back to. */
    consent(authorizationUrl, books) {
      const { origin, pathname, searchParams } = new URL(authorizationUrl);
      expect(origin + pathname).toBe(`${url}/connect/oauth2`);
      const { redirect_uri: redirectUri, state, ...rest } = Object.fromEntries(searchParams);
      expect(rest).toEqual({
        client_id: app.clientId,
        response_type: "code",
        scope: "com.intuit.quickbooks.accounting",
      });
      const code = random("code");
      codes.set(code, { books, redirectUri });
      return `${redirectUri}?${new URLSearchParams({ code, state, realmId: books.realmId })}`;
    },
    /** Stores the settings, connects the books and turns the switch on. */
    async connect(admin, books = quickbooks.company(), { settings = {}, isOn = true } = {}) {
      await admin.mutate("setIntegration", {
        provider: "QUICKBOOKS",
        settings: { ...app, ...settings },
      });
      const started = await runShipped(admin, "accounting/connect-accounting");
      expect((await fetch(quickbooks.consent(started.url, books))).status).toBe(200);
      if (isOn) await admin.update("tenant", admin.tenantId, { isAccountingSync: true });
      return books;
    },
  };
  return quickbooks;
}

export const accountingHealth = (admin) => runShipped(admin, "accounting/accounting-health");

export const accountingRecords = (admin, variables = {}) =>
  runShipped(admin, "accounting/accounting-records", variables);

/** Waits until the queue is empty, and gives the records that have failed or wait. */
export async function pushed(admin) {
  await expect.poll(() => accountingHealth(admin)).toMatchObject({ pendingCount: 0 });
  return [
    ...(await accountingRecords(admin, { status: "FAILED" })),
    ...(await accountingRecords(admin, { status: "WAITING" })),
  ];
}

/** QuickBooks' copy of a customer, an invoice or a receipt of ours. */
export async function copyOf(admin, books, type, sourceId) {
  const kind = type === "Payment" ? "RECEIPT" : type.toUpperCase();
  const record = (await accountingRecords(admin, { sourceId })).find((one) => one.kind === kind);
  return record?.remoteId ? books.read(type, record.remoteId) : undefined;
}
