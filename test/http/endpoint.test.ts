import { createHash, randomUUID } from "node:crypto";
import { SMTPServer } from "smtp-server";
import { expect, onTestFinished, test } from "vitest";
import { password } from "../support/client.ts";
import { startServer } from "../support/server.ts";

const server = await startServer({
  worker: true,
  env: { FIELDGRAPH_CORS_ORIGINS: "https://app.example.test" },
});
const admin = await server.company();

test("health and readiness answer without a token", async () => {
  for (const path of ["/healthz", "/readyz"])
    expect(await (await fetch(server.url + path)).json()).toEqual({ status: "ok" });
});

test("responses carry security headers, and are compressed when large", async () => {
  const { headers } = await admin.send("{ __schema { types { name description } } }");
  expect(Object.fromEntries(headers)).toMatchObject({
    "x-content-type-options": "nosniff",
    "content-security-policy": expect.stringContaining("default-src 'self'"),
    "content-encoding": expect.any(String),
    "cache-control": "no-store",
  });
});

test("only the configured origins pass CORS", async () => {
  const allowed = async (origin) =>
    (
      await fetch(`${server.url}/graphql`, {
        method: "OPTIONS",
        headers: { origin, "access-control-request-method": "POST" },
      })
    ).headers.get("access-control-allow-origin");
  expect([await allowed("https://app.example.test"), await allowed("https://other.test")]).toEqual([
    "https://app.example.test",
    null,
  ]);
});

test("GraphiQL comes from this server alone, and its policy names each inline script", async () => {
  const response = await fetch(`${server.url}/graphiql`);
  const page = await response.text();
  expect(page).not.toMatch(/https?:\/\//);
  const scripts = [...page.matchAll(/<script[^>]*>(.*?)<\/script>/gs)];
  expect(scripts.length).toBeGreaterThan(0);
  for (const [, script] of scripts) {
    expect(response.headers.get("content-security-policy")).toContain(
      createHash("sha256").update(script).digest("base64"),
    );
  }
  expect((await fetch(`${server.url}/graphiql/static/ruru.js`)).status).toBe(200);
});

test("a request's mutations are all kept or all dropped, and none is reported as done", async () => {
  const [customerId, jobId] = [randomUUID(), randomUUID()];
  const request = (name) => `mutation {
    createCustomer(input: {customer: {id: "${customerId}", lastName: "Whole"}}) { customer { id } }
    createJob(input: {job: {id: "${jobId}", customerId: "${customerId}", jobName: "Whole"}}) { job { id } }
    createJobItem(input: {jobItem: {jobId: "${jobId}", jobItemName: "${name}", unitPrice: "5"}}) { jobItem { job { invoiceTotalAmount } } }
  }`;
  const failed = await admin.send(request(" "));
  expect(failed.data).toEqual({ createCustomer: null, createJob: null, createJobItem: null });
  expect(failed.errors).toMatchObject([
    { path: ["createJobItem"], extensions: { code: "BAD_USER_INPUT", field: "jobItemName" } },
  ]);
  expect(await admin.get("customer", customerId, "id")).toBeNull();
  expect((await admin.ok(request("Labor"))).createJobItem.jobItem.job.invoiceTotalAmount).toBe(
    "5.00",
  );
});

test("a fault of ours is masked, behind a request id that is in the log", async () => {
  await server.sql("alter table fg.tax_rate add constraint secret_name check (name <> 'Fault')");
  const { message, code, requestId } = await admin.error(
    'mutation { createTaxRate(input: {taxRate: {name: "Fault"}}) { __typename } }',
  );
  expect(code).toBe("INTERNAL");
  expect(message).not.toContain("secret_name");
  expect(server.logs).toContainEqual(expect.objectContaining({ level: "error", requestId }));
});

test.each([
  ["{ nope", "GRAPHQL_PARSE_FAILED"],
  ["{ nope }", "GRAPHQL_VALIDATION_FAILED"],
  ["{ jobs { totalCount } }", "UNAUTHENTICATED"],
])("%s gives %s", async (query, code) => {
  expect((await server.anonymous.error(query)).code).toBe(code);
});

test("the log has a line for each request, and no password, token or email", async () => {
  const { headers } = await admin.send("query Mine { currentEmployee { id } }");
  await fetch(`${server.url}/account/verify?token=${admin.token}`);
  await expect.poll(() => server.logs.at(-1).route).toBe("/account/verify");
  expect(server.logs).toContainEqual(
    expect.objectContaining({
      requestId: headers.get("x-request-id"),
      operationName: "Mine",
      status: 200,
    }),
  );
  for (const secret of [password, admin.token, admin.refreshToken, admin.email])
    expect(JSON.stringify(server.logs)).not.toContain(secret);
});

test("registering mails a verification link, and a rolled-back registration enqueues nothing", async () => {
  const tasks = () =>
    server.sql("select data from pgboss.job where name = 'send-verification-email'");
  const before = await tasks();
  await server.anonymous.error(`mutation {
    registerPortal(input: {firstName: "Pat", email: "never@example.test", password: "${password}"}) { __typename }
    verifyEmail(input: {token: "wrong"}) { __typename }
  }`);
  expect(await tasks()).toHaveLength(before.length);
  expect((await server.mail(admin.email)).text).toContain(`${server.url}/account/verify?token=`);
  expect(Object.keys(before[0].data).sort()).toEqual(["accountId", "tenantId"]);
});

test("with SMTP_URL the mail goes to that server", async () => {
  const recipients = [];
  const smtp = new SMTPServer({
    disabledCommands: ["AUTH", "STARTTLS"],
    disableReverseLookup: true,
    onData: (stream, { envelope }, done) =>
      stream
        .resume()
        .on("end", () => done(null, String(recipients.push(envelope.rcptTo[0].address)))),
  });
  await new Promise((resolve) => smtp.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => smtp.close());
  const mailing = await startServer({
    worker: true,
    env: { SMTP_URL: `smtp://127.0.0.1:${smtp.server.address().port}` },
  });
  const { email } = await mailing.person();
  await expect.poll(() => recipients).toEqual([email]);
  expect(await mailing.outbox()).toEqual([]);
});
