import { randomUUID } from "node:crypto";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { buildSchema } from "../../src/graphql/schema.ts";
import { anonymous } from "../../src/platform/auth/caller.ts";
import { hire, password } from "../support/client.ts";
import { startServer } from "../support/server.ts";
import { addJob, outcomes } from "../support/work.ts";

const server = await startServer({ env: { FIELDGRAPH_POOL_SIZE: "2" } });
const admin = await server.company();
const other = await server.company();
const badInput = (field) => ({ code: "BAD_USER_INPUT", field });

test("another company's id gets the same error as an id that does not exist", async () => {
  const { id } = await admin.create("customer", { lastName: "Rivera" });
  const attempt = (customerId) =>
    other.create("job", { customerId, jobName: "Theft" }).catch((error) => error);
  const [foreign, missing] = [await attempt(id), await attempt(randomUUID())];
  expect(foreign).toMatchObject(badInput("customerId"));
  expect(foreign.message).toBe(missing.message);
});

test("two companies can choose the same id, and one company cannot choose it twice", async () => {
  const id = randomUUID();
  await admin.create("customer", { id, lastName: "Ours" });
  await other.create("customer", { id, lastName: "Theirs" });
  expect(await admin.get("customer", id, "lastName")).toEqual({ lastName: "Ours" });
  await expect(admin.create("customer", { id, lastName: "Again" })).rejects.toMatchObject({
    code: "CONFLICT",
    field: "id",
  });
});

test("ids that the server makes follow the order of time", async () => {
  const ids = [];
  for (let i = 0; i < 5; i++) ids.push((await admin.create("customer", { lastName: "Next" })).id);
  expect(ids).toEqual(ids.toSorted());
  expect(ids[0][14]).toBe("7");
});

test.each([
  ["customer", { firstName: " ", notes: "No name" }, "firstName"],
  ["customer", { lastName: "x".repeat(101) }, "lastName"],
  ["customer", { email: "a@b.test, c@d.test" }, "email"],
  ["taxRate", { name: "High", percent: "101" }, "percent"],
  ["taxRate", { name: "Fine", percent: "1.23456" }, "percent"],
])("a bad %s is refused by field: %o", async (type, values, field) => {
  await expect(admin.create(type, values)).rejects.toMatchObject(badInput(field));
});

test.each([
  [{ timeZone: "Mars/Olympus" }, "timeZone"],
  [{ timeZone: "CET" }, "timeZone"],
  [{ companyLogo: "data:image/png;base64,AAAA" }, "companyLogo"],
  [{ currency: "ZZZ" }, "currency"],
  [{ locale: "english" }, "locale"],
])("a bad company setting is refused: %o", async (patch, field) => {
  await expect(admin.update("tenant", admin.tenantId, patch)).rejects.toMatchObject(
    badInput(field),
  );
});

test("addresses, contacts and units must be the customer's own", async () => {
  const { id: customerId } = await admin.create("customer", { lastName: "One" });
  const { id: strangerId } = await admin.create("customer", { lastName: "Two" });
  const { id: addressId } = await admin.create("customerAddress", { customerId: strangerId });
  const { id: contactId } = await admin.create("customerContact", {
    customerId: strangerId,
    lastName: "Only",
  });
  const { id: unitId } = await admin.create("unit", { customerId: strangerId, name: "AC" });
  for (const [request, field] of [
    [() => admin.create("job", { customerId, addressId, jobName: "J" }), "addressId"],
    [() => admin.create("unit", { customerId, addressId, name: "U" }), "addressId"],
    [() => admin.create("customerContact", { customerId, addressId, firstName: "C" }), "addressId"],
    [() => admin.create("diagnostic", { customerId, unitId, name: "D" }), "unitId"],
    [
      () => admin.update("customer", customerId, { primaryAddressId: addressId }),
      "primaryAddressId",
    ],
    [
      () => admin.update("customer", customerId, { primaryContactId: contactId }),
      "primaryContactId",
    ],
    [() => admin.create("customerAddress", { customerId, latitude: 91 }), "latitude"],
  ]) {
    await expect(request()).rejects.toMatchObject(badInput(field));
  }
});

test("parents make no cycle, even when two moves race", async () => {
  const [a, b] = [
    await admin.create("customer", { lastName: "A" }),
    await admin.create("customer", { lastName: "B" }),
  ];
  const moves = [
    admin.update("customer", a.id, { parentCustomerId: b.id }),
    admin.update("customer", b.id, { parentCustomerId: a.id }),
  ];
  expect(await outcomes(moves)).toEqual(["BAD_USER_INPUT", "ok"]);
});

test.each([
  "invoiceTotalAmount",
  "jobStatus",
  "isInvoice",
  "invoiceNumber",
  "tenantId",
  "createdBy",
  "version",
  "isDeleted",
])("a client cannot write a job's %s", async (field) => {
  await expect(admin.update("job", await addJob(admin), { [field]: null })).rejects.toMatchObject(
    badInput(field),
  );
});

test("the founder is an admin who sees prices, and an employee cannot become one", async () => {
  expect(await admin.get("employee", admin.id, "isRoleAdmin isPricingVisible")).toEqual({
    isRoleAdmin: true,
    isPricingVisible: true,
  });
  const employee = await hire(admin);
  for (const right of ["isRoleAdmin", "isPricingVisible"]) {
    await expect(employee.update("employee", employee.id, { [right]: true })).rejects.toMatchObject(
      { code: "FORBIDDEN" },
    );
  }
});

test("the last admin stays, even when two admins demote each other at once", async () => {
  const first = await server.company();
  for (const patch of [
    { isRoleAdmin: false },
    { isActive: false },
    { terminationDate: "2001-01-01" },
  ]) {
    await expect(first.update("employee", first.id, patch)).rejects.toMatchObject({
      code: "INVALID_STATE",
    });
  }
  await expect(first.mutate("deleteEmployee", { id: first.id })).rejects.toMatchObject({
    code: "INVALID_STATE",
  });
  const second = await hire(first, { isRoleAdmin: true });
  await outcomes([
    first.update("employee", second.id, { isRoleAdmin: false }),
    second.update("employee", first.id, { isRoleAdmin: false }),
  ]);
  expect(
    await server.sql("select from fg.employee where tenant_id = $1 and is_role_admin", [
      first.tenantId,
    ]),
  ).toHaveLength(1);
});

test("a notification carries the company's id alone, so a large logo saves", async () => {
  const listener = new pg.Client(server.env.DATABASE_URL);
  const payloads = [];
  await listener.on("notification", ({ payload }) => payloads.push(payload)).connect();
  onTestFinished(() => listener.end());
  await listener.query("listen fg_changes");
  const companyLogo = Buffer.alloc(200_000, 7).toString("base64");
  expect(await admin.update("tenant", admin.tenantId, { companyLogo }, "companyLogo")).toEqual({
    companyLogo,
  });
  // The test before this one may still have a notification on its way.
  await expect.poll(() => payloads).toContain(admin.tenantId);
  for (const payload of payloads) expect(payload).toMatch(/^[\da-f-]{36}$/);
});

test("emails are trimmed and compared without case, and passwords are whole and costly", async () => {
  const long = "x".repeat(80);
  const register = (email, password) =>
    server.anonymous.mutate("registerPortal", { firstName: "Ann", email, password });
  const signIn = async (email, password) =>
    (await server.anonymous.mutate("authenticatePortal", { email, password }, "jwtToken")).jwtToken;
  await register(" Ann@X.test ", `${long}1`);
  await expect(register("ann@x.test", password)).rejects.toMatchObject({
    code: "CONFLICT",
    field: "email",
  });
  await expect(register("bob@x.test", "1234567")).rejects.toMatchObject(badInput("password"));
  expect(await signIn("ANN@x.test", `${long}1`)).toBeTruthy();
  expect(await signIn("ann@x.test", `${long}2`)).toBeNull();
  expect(
    (await server.sql("select password_hash from fg_private.account limit 1"))[0].password_hash,
  ).toMatch(/^\$2a\$10\$/);
});

test("a connection that served a company serves nobody next", async () => {
  await Promise.all([admin.ok("{ currentTenant { id } }"), other.ok("{ currentTenant { id } }")]);
  expect(await server.anonymous.ok("{ currentTenant { id } currentEmployee { id } }")).toEqual({
    currentTenant: null,
    currentEmployee: null,
  });
  const asStaffOfNobody = await server.services.database.transaction(anonymous, async (sql) => {
    await sql.query("set local role fg_employee");
    return sql.query("select from fg.customer");
  });
  expect(asStaffOfNobody.rowCount).toBe(0);
});

test("createdBy is whoever acted, and measurements start as null", async () => {
  const employee = await hire(admin);
  const { id: customerId, createdBy } = await employee.create(
    "customer",
    { lastName: "Mine" },
    "id createdBy",
  );
  expect(createdBy).toBe(employee.id);
  expect(await employee.create("unit", { customerId, name: "AC" }, "temperature pressure")).toEqual(
    { temperature: null, pressure: null },
  );
});

test("names join whatever parts exist, and posts are summarised and searched literally", async () => {
  const person = await server.person();
  await person.create("post", { headline: "Rates", body: "Up 5% on last_year" });
  await person.create("post", { headline: "Other", body: "Up 50 on lastyear" });
  expect(
    await person.get(
      "person",
      person.id,
      "fullName latestPost { short: summary(length: 5) whole: summary }",
    ),
  ).toEqual({
    fullName: "Pat",
    latestPost: { short: "Up 50…", whole: "Up 50 on lastyear" },
  });
  for (const search of ["5%", "t_y"]) {
    const { searchPosts } = await server.anonymous.ok(
      "query ($search: String!) { searchPosts(search: $search) { nodes { headline } } }",
      { search },
    );
    expect(searchPosts.nodes).toEqual([{ headline: "Rates" }]);
  }
});

test("the public counts follow creations and deletions", async () => {
  const jobs = async () => (await server.anonymous.ok("{ stats { jobs } }")).stats.jobs;
  const before = await jobs();
  const id = await addJob(other);
  expect(await jobs()).toBe(before + 1);
  await other.mutate("deleteJob", { id });
  expect(await jobs()).toBe(before);
});

test("every change to a tenant table lands in the change log", async () => {
  const { id } = await admin.create("customer", { lastName: "Logged" });
  await admin.update("customer", id, { firstName: "Lee" });
  await admin.mutate("deleteCustomer", { id });
  const changes = await server.sql(
    "select operation, actor_id from fg_private.change where row_id = $1 order by id",
    [id],
  );
  expect(changes).toEqual(
    ["INSERT", "UPDATE", "DELETE"].map((operation) => ({ operation, actor_id: admin.id })),
  );
});

test("a schema that PostGraphile cannot map whole stops the start", async () => {
  await server.sql(
    "create table fg.jobs (id integer primary key); grant select on fg.jobs to fg_employee",
  );
  await expect(buildSchema(server.services)).rejects.toThrow();
  await server.sql("drop table fg.jobs");
});
