import { randomUUID } from "node:crypto";
import jwt from "jsonwebtoken";
import { describe, expect, test } from "vitest";
import { createClient, hire, password, signIn } from "../support/client.ts";
import { startProduction } from "../support/production.ts";
import { linkIn, outcomes, submit, tokenIn } from "../support/work.ts";

const server = await startProduction({ worker: true, env: { FIELDGRAPH_TRUSTED_PROXIES: "1" } });
const second = await startProduction({ env: server.env });
const admin = await server.company();
const { anonymous } = server;

const pair = "jwtToken refreshToken";
const refresh = (refreshToken, retrySecret?) =>
  anonymous.mutate("refreshToken", { refreshToken, retrySecret }, pair);
const failed = { jwtToken: null, refreshToken: null };
/** Whether a token works on the other process. */
const works = async (token) =>
  (await createClient(second.url, token).send("{ currentTenant { id } }")).status === 200;
const endGrace = () =>
  server.sql("update fg_private.refresh_token set used_at = used_at - interval '11 seconds'");

describe("tokens", () => {
  const claims = jwt.decode(admin.token);
  const { exp, ...endless } = claims;
  const signed = (payload, secret = server.env.JWT_SECRET, options?) =>
    jwt.sign(payload, secret, options);

  test("last 15 minutes, and name the caller", async () => {
    expect(claims).toMatchObject({
      role: "fg_employee",
      tenant_id: admin.tenantId,
      employee_id: admin.id,
    });
    expect(exp - claims.iat).toBeOneOf([899, 900]);
    expect(await works(signed(claims))).toBe(true);
  });

  test.each([
    ["forged", signed(claims, "x".repeat(32))],
    ["expired", signed({ ...claims, exp: 1 })],
    ["endless", signed(endless)],
    ["unsigned", signed(claims, null, { algorithm: "none" })],
    ["of another algorithm", signed(claims, undefined, { algorithm: "HS512" })],
    ["for another audience", signed({ ...claims, aud: "other" })],
    ["of an unknown role", signed({ ...claims, role: "postgres" })],
    ["of no sign-in", signed({ ...claims, session_id: randomUUID(), system: true })],
    ["nonsense", "a.b.c"],
  ])("are refused when %s", async (_, token) => {
    const { status, errors } = await createClient(server.url, token).send(
      "{ currentTenant { id } }",
    );
    expect([status, errors[0].extensions.code]).toEqual([401, "UNAUTHENTICATED"]);
  });

  test("outlive a change of the signing secret", async () => {
    const rotated = await startProduction({
      env: {
        ...server.env,
        JWT_SECRET: "n".repeat(32),
        JWT_SECRET_PREVIOUS: server.env.JWT_SECRET,
      },
    });
    await createClient(rotated.url, admin.token).ok("{ currentTenant { id } }");
    expect(
      jwt.verify((await signIn(rotated.url, "Console", admin.email)).token, "n".repeat(32)),
    ).toBeTruthy();
  });
});

describe("refresh tokens", () => {
  test("rotate, are stored hashed, and give the same successor during the grace", async () => {
    const { refreshToken } = await hire(admin);
    const [first, again] = await Promise.all([refresh(refreshToken), refresh(refreshToken)]);
    expect(first.refreshToken).not.toBe(refreshToken);
    expect(again.refreshToken).toBe(first.refreshToken);
    expect(await works((await refresh(first.refreshToken)).jwtToken)).toBe(true);
    expect(
      JSON.stringify(await server.sql("select t::text from fg_private.refresh_token t")),
    ).not.toContain(first.refreshToken);
  });

  test("end their sign-in when replayed, and no other, even if a later field fails", async () => {
    const employee = await hire(admin);
    const otherDevice = await signIn(server.url, "Console", employee.email);
    const next = await refresh(employee.refreshToken);
    await endGrace();
    await anonymous.error(`mutation {
      refreshToken(input: {refreshToken: "${employee.refreshToken}"}) { jwtToken }
      verifyEmail(input: {token: "wrong"}) { __typename }
    }`);
    expect([
      await works(next.jwtToken),
      await refresh(next.refreshToken),
      await works(otherDevice.token),
    ]).toEqual([false, failed, true]);
  });

  const secret = "a secret of the phone's own";

  test("give the same successor at any time for the secret of their first use, until it is used", async () => {
    const { refreshToken } = await hire(admin);
    for (const odd of ["", "short", "x".repeat(201)])
      await expect(refresh(refreshToken, odd)).rejects.toMatchObject({ field: "retrySecret" });
    const lost = await refresh(refreshToken, secret);
    await endGrace();
    const again = await refresh(refreshToken, secret);
    expect([again.refreshToken, await works(again.jwtToken)]).toEqual([lost.refreshToken, true]);
    const next = await refresh(again.refreshToken);
    expect([await refresh(refreshToken, secret), await works(next.jwtToken)]).toEqual([
      failed,
      false,
    ]);
  });

  test.each([
    ["without the secret", secret, undefined],
    ["with another secret", secret, `not ${secret}`],
    ["with a secret that their first use lacked", undefined, secret],
  ])("count as stolen when replayed %s", async (_, first, second) => {
    const { refreshToken } = await hire(admin);
    const next = await refresh(refreshToken, first);
    await endGrace();
    expect([await refresh(refreshToken, second), await works(next.jwtToken)]).toEqual([
      failed,
      false,
    ]);
  });

  test("have no grace once their successor was used, and lapse after 30 days", async () => {
    const [employee, idle] = [await hire(admin), await hire(admin)];
    await refresh((await refresh(employee.refreshToken)).refreshToken);
    expect(await refresh(employee.refreshToken)).toEqual(failed);
    await server.sql(
      "update fg_private.session set refreshed_at = now() - interval '31 days' where id = $1",
      [jwt.decode(idle.token).session_id],
    );
    expect(await refresh(idle.refreshToken)).toEqual(failed);
  });
});

describe("access ends at the next request, on every process,", () => {
  test.each([
    ["at sign-out everywhere", (employee) => employee.mutate("signOut", { everywhere: true })],
    [
      "at a password change",
      (employee) =>
        employee.mutate("changePassword", {
          oldPassword: password,
          newPassword: "another password",
        }),
    ],
    ["at deactivation", ({ id }) => admin.update("employee", id, { isActive: false })],
    ["at deletion", ({ id }) => admin.mutate("deleteEmployee", { id })],
    [
      "past the termination date",
      ({ id }) => admin.update("employee", id, { terminationDate: "2020-01-01" }),
    ],
  ])("%s", async (name, end) => {
    const employee = await hire(admin);
    const phone = await signIn(server.url, "Console", employee.email);
    expect(await works(phone.token)).toBe(true);
    await end(employee);
    expect([
      await works(phone.token),
      await works(employee.token),
      await refresh(phone.refreshToken),
    ]).toEqual([false, false, failed]);
    expect(Boolean((await signIn(server.url, "Console", employee.email)).token)).toBe(
      name.includes("sign-out"),
    );
  });

  test("for one device at a plain sign-out", async () => {
    const person = await server.person();
    const phone = await signIn(server.url, "Portal", person.email);
    await person.mutate("signOut", {});
    expect([await works(person.token), await works(phone.token)]).toEqual([false, true]);
  });

  test("to an admin's rights", async () => {
    const deputy = await hire(admin, { isRoleAdmin: true });
    const there = createClient(second.url, deputy.token);
    await there.create("itemCategory", { name: "Before" });
    await admin.update("employee", deputy.id, { isRoleAdmin: false });
    await expect(there.create("itemCategory", { name: "After" })).rejects.toMatchObject({
      code: "FORBIDDEN",
    });
  });
});

test("a password change needs the old password, and opens a new sign-in", async () => {
  const employee = await hire(admin);
  const change = (oldPassword) =>
    employee.mutate("changePassword", { oldPassword, newPassword: "another password" }, pair);
  await expect(change("wrong")).rejects.toMatchObject({
    code: "BAD_USER_INPUT",
    field: "oldPassword",
  });
  expect(await works((await change(password)).jwtToken)).toBe(true);
});

describe("mailed links", () => {
  test("verify an address once, and not on GET", async () => {
    const employee = await hire(admin);
    const link = linkIn(await server.mail(employee.email, /Verify/));
    const verified = async () =>
      (await admin.get("employee", employee.id, "emailVerified")).emailVerified;
    expect([(await fetch(link)).status, await verified()]).toEqual([200, false]);
    expect([(await submit(link)).status, await verified(), (await submit(link)).status]).toEqual([
      200,
      true,
      410,
    ]);
  });

  test("reset a password once, survive a weak one, and end every sign-in", async () => {
    const employee = await hire(admin);
    await anonymous.mutate("requestPasswordReset", { email: employee.email.toUpperCase() });
    const link = linkIn(await server.mail(employee.email, /Reset/));
    const statuses = [];
    for (const password of ["short", "a new password", "a third password"])
      statuses.push((await submit(link, { password })).status);
    expect(statuses).toEqual([400, 200, 410]);
    expect(await works(employee.token)).toBe(false);
    expect(
      (
        await anonymous.mutate(
          "authenticateConsole",
          { email: employee.email, password: "a new password" },
          pair,
        )
      ).jwtToken,
    ).toBeTruthy();
  });

  test("expire, and serve their own purpose only", async () => {
    const { email } = await hire(admin);
    const token = tokenIn(await server.mail(email, /Verify/));
    const badToken = { code: "BAD_USER_INPUT", field: "token" };
    await expect(
      anonymous.mutate("resetPassword", { token, newPassword: password }),
    ).rejects.toMatchObject(badToken);
    await server.sql("update fg_private.email_link set expires_at = now()");
    await expect(anonymous.mutate("verifyEmail", { token })).rejects.toMatchObject(badToken);
  });
});

describe("guessing", () => {
  let addresses = 0;
  const newAddress = () => `192.0.2.${++addresses}`;
  const attempt = (email, guess = "wrong", alias = "a") =>
    `${alias}: authenticateConsole(input: {email: "${email}", password: "${guess}"}) { jwtToken }`;
  const send = (fields, { to = server, from = newAddress() } = {}) =>
    to.anonymous.send(`mutation { ${fields} }`, {}, { "x-forwarded-for": from });

  test("does not tell a known email from an unknown one", async () => {
    const answers = async (email) => [
      (await send(attempt(email))).data,
      (await send(`requestPasswordReset(input: {email: "${email}"}) { __typename }`)).data,
    ];
    expect(await answers("nobody@example.test")).toEqual(await answers((await hire(admin)).email));
  });

  test.each(["a known", "an unknown"])(
    "gets 10 tries on %s email, whatever the aliases, rollbacks, addresses and processes",
    async (kind) => {
      const email = kind === "a known" ? (await hire(admin)).email : "unknown@example.test";
      await send(
        `${attempt(email, "wrong", "a")} ${attempt(email.toUpperCase(), "wrong", "b")} verifyEmail(input: {token: "x"}) { __typename }`,
      );
      const race = Array.from({ length: 12 }, async (_, n) => {
        const { errors } = await send(attempt(email), { to: n % 2 ? server : second });
        if (errors) throw errors[0].extensions;
      });
      expect(await outcomes(race)).toEqual([
        ...Array(4).fill("RATE_LIMITED"),
        ...Array(8).fill("ok"),
      ]);
      const { status, headers } = await send(attempt(email, password));
      expect([status, Number(headers.get("retry-after")) > 800]).toEqual([429, true]);
    },
  );

  test("is forgiven after the window, and by a reset", async () => {
    const { email } = await hire(admin);
    const exhaust = () =>
      send(Array.from({ length: 11 }, (_, n) => attempt(email, "wrong", `a${n}`)).join(" "));
    expect((await exhaust()).status).toBe(429);
    await server.sql("update fg_private.throttle set resets_at = now()");
    expect((await send(attempt(email, password))).data.a.jwtToken).toBeTruthy();
    await exhaust();
    await anonymous.mutate("requestPasswordReset", { email });
    await submit(linkIn(await server.mail(email, /Reset/)), { password });
    expect((await send(attempt(email, password))).data.a.jwtToken).toBeTruthy();
  });

  test("gets 100 tries from one address, across accounts", async () => {
    const from = newAddress();
    await server.sql(
      "select fg_private.begin_password_try(n || '@example.test', true, $1) from generate_series(1, 99) n",
      [from],
    );
    expect([
      (await send(attempt("x@example.test"), { from })).status,
      (await send(attempt("y@example.test"), { from })).status,
    ]).toEqual([200, 429]);
  });
});

test("sign-up is closed in production", async () => {
  await expect(
    anonymous.mutate("registerConsole", {
      companyName: "New",
      email: "new@example.test",
      password,
    }),
  ).rejects.toMatchObject({ code: "FORBIDDEN" });
});

test.each([
  [{ isActive: false }, "CONFLICT"],
  [{ terminationDate: "2999-01-01" }, "CONFLICT"],
  [{ terminationDate: "2020-01-01" }, "ok"],
  ["deleted", "ok"],
])("hiring another company's employee who is %j gives %s", async (state, outcome) => {
  const [employee, next] = [await hire(admin), await server.company()];
  await server.mail(employee.email, /Verify/);
  await (state === "deleted"
    ? admin.mutate("deleteEmployee", { id: employee.id })
    : admin.update("employee", employee.id, state));
  const input = { firstName: "Eli", loginEmail: employee.email, password };
  expect(await outcomes([next.mutate("registerEmployee", input)])).toEqual([outcome]);
  if (outcome !== "ok") return;
  const moved = await signIn(server.url, "Console", employee.email);
  expect(await moved.ok("{ currentTenant { id } }")).toEqual({
    currentTenant: { id: next.tenantId },
  });
  expect(await refresh(employee.refreshToken)).toEqual({ jwtToken: null, refreshToken: null });
});

test("a new password that is too short counts as no wrong guess", async () => {
  const employee = await hire(admin);
  const change = (newPassword) =>
    employee.mutate("changePassword", { oldPassword: password, newPassword }, "jwtToken");
  for (let n = 0; n < 11; n++)
    await expect(change("short")).rejects.toMatchObject({
      code: "BAD_USER_INPUT",
      field: "newPassword",
    });
  expect((await change("long enough now")).jwtToken).toEqual(expect.any(String));
});
