import { readFile } from "node:fs/promises";
import { parse } from "csv-parse/sync";
import { DateTime } from "luxon";
import { expect, test } from "vitest";
import { addDemoCompanies, demoLogin, leastJobs, usualJobs } from "../../src/features/demo/demo.ts";
import { packagePath } from "../../src/platform/package.ts";
import { expectedTotals, moneyFields } from "../jobs/money-model.ts";
import { createClient } from "../support/client.ts";
import { download, pagesOf } from "../support/documents.ts";
import { startServer } from "../support/server.ts";
import { addJob, step } from "../support/work.ts";

const server = await startServer();
let progress = 0;
await addDemoCompanies(server.services, {
  tenants: 2,
  jobs: 181,
  seed: 5,
  onProgress: (jobs) => {
    progress += jobs;
  },
});
const examples = await readFile(packagePath("docs", "examples.graphql"), "utf8");
const signedIn = await server.anonymous.post({ query: examples, operationName: "SignIn" });
const admin = createClient(server.url, signedIn.data.authenticateConsole.jwtToken);

test("the demo has as many jobs as were asked for, and mails nobody", async () => {
  expect([progress, (await admin.ok("{ stats { jobs } }")).stats.jobs]).toEqual([181, 181]);
  expect(await server.sql("select name from pgboss.job where name like 'send-%'")).toEqual([]);
  expect(await server.sql("select tgname from pg_trigger where tgenabled = 'D'")).toEqual([]);
});

test("no customer has an employee's surname, or another's phone", async () => {
  const alike = await server.sql(
    `select last_name from fg.customer join fg.employee using (tenant_id, last_name)
     union all select phone from fg.customer group by tenant_id, phone having count(phone) > 1`,
  );
  expect(alike).toEqual([]);
});

test("its jobs are in every state, with totals that follow the rules", async () => {
  const { jobs } = await admin.ok(
    `{ jobs { nodes { estimateStatus jobStatus invoiceStatus ${moneyFields} options { name }
      named: jobItems(first: 20) { nodes { optionName } } } } }`,
  );
  for (const [field, type] of [
    ["estimateStatus", "EstimateStatus"],
    ["jobStatus", "JobStatus"],
    ["invoiceStatus", "InvoiceStatus"],
  ]) {
    const { __type } = await admin.ok(`{ __type(name: "${type}") { enumValues { name } } }`);
    expect(new Set(jobs.nodes.map((job) => job[field]))).toEqual(
      new Set(__type.enumValues.map(({ name }) => name)),
    );
  }
  for (const { options, named, ...job } of jobs.nodes) {
    const counts = (_, n) => [null, options[0]?.name].includes(named.nodes[n].optionName);
    const nodes = job.jobItems.nodes.filter(counts);
    expect({ ...job, jobItems: { nodes } }).toMatchObject(expectedTotals(job, nodes));
  }
});

test("it has hours in every state, labour costs, and time off that collides with a visit", async () => {
  const { timeEntries, timeOffs } = await admin.ok(`{
    timeEntries { nodes { isRunning isApproved visit { job { laborCostAmount } } } }
    timeOffs { nodes { collidingVisits { totalCount } } }
  }`);
  const states = timeEntries.nodes.map(({ isRunning, isApproved }) => `${isRunning} ${isApproved}`);
  expect(new Set(states)).toEqual(new Set(["true false", "false false", "false true"]));
  expect(Number(timeEntries.nodes[0].visit.job.laborCostAmount)).toBeGreaterThan(0);
  expect(timeOffs.nodes.some(({ collidingVisits }) => collidingVisits.totalCount > 0)).toBe(true);
});

test("its visits are in every state, and its jobs are numbered from 1", async () => {
  const { visits, jobs } = await admin.ok(`{ visits(first: 200) { nodes { status } }
    jobs(orderBy: JOB_NUMBER_ASC) { nodes { jobNumber jobScheduleStartDatetime visits(first: 1) { nodes { startsAt } } } } }`);
  expect(new Set(visits.nodes.map(({ status }) => status)).size).toBe(5);
  expect(jobs.nodes.map(({ jobNumber }) => jobNumber)).toEqual(jobs.nodes.map((_, n) => n + 1));
  expect(jobs.nodes[0].visits.nodes).toEqual([
    { startsAt: jobs.nodes[0].jobScheduleStartDatetime },
  ]);
});

test("one of its technicians signs in as field staff, and has only their own jobs", async () => {
  const login = { email: `field.${demoLogin.email}`, password: demoLogin.password };
  const { jwtToken } = await server.anonymous.mutate("authenticateConsole", login, "jwtToken");
  const { currentEmployee, jobs } = await createClient(server.url, jwtToken).ok(
    "{ currentEmployee { id access } jobs { nodes { jobEmployees { nodes { employeeId } } } } }",
  );
  expect(currentEmployee.access).toBe("FIELD");
  expect(jobs.nodes.length).toBeGreaterThan(5);
  for (const { jobEmployees } of jobs.nodes)
    expect(jobEmployees.nodes).toContainEqual({ employeeId: currentEmployee.id });
});

test("its invoices print, and the next one continues their numbers", async () => {
  await step(admin, "issueInvoice", await addJob(admin));
  const { nodes } = (
    await admin.ok("{ invoices(orderBy: INVOICE_NUMBER_ASC) { nodes { id invoiceNumber } } }")
  ).invoices;
  expect(nodes.map(({ invoiceNumber }) => invoiceNumber)).toEqual(nodes.map((_, n) => n + 1));
  expect((await admin.fetch(`/documents/invoices/${nodes[0].id}.pdf`)).status).toBe(200);
});

test("it has notes, and a filled-in checklist that prints", async () => {
  const { notes, checklistAnswers } = await admin.ok(
    "{ notes { nodes { authorName } } checklistAnswers { nodes { visitId } } }",
  );
  expect(notes.nodes).toEqual(Array(2).fill({ authorName: expect.any(String) }));
  const path = `/documents/visits/${checklistAnswers.nodes[0].visitId}/report.pdf`;
  const [page] = await pagesOf(await download(admin, path));
  expect(page).toContain("Safety controls tested Yes Air filter Replaced");
});

test("it has an estimate with options, and an invoiced agreement that is about to end", async () => {
  const { jobs, endingAgreements } = await admin.ok(`{
    jobs(condition: {estimateStatus: AWAITING_APPROVAL}) { nodes { options { name } } }
    endingAgreements { nodes { coveredJobs { totalCount } periods { nodes { job { invoiceTotalAmount } } } } } }`);
  expect(jobs.nodes.flatMap(({ options }) => options.map(({ name }) => name))).toEqual([
    "Good",
    "Better",
    "Best",
  ]);
  expect(endingAgreements.nodes).toEqual([
    {
      coveredJobs: { totalCount: 1 },
      periods: { nodes: [{ job: { invoiceTotalAmount: "24.00" } }] },
    },
  ]);
});

test("its invoices export under their own customers", async () => {
  const rows = parse(await (await admin.fetch("/export/invoices.csv")).text(), {
    columns: true,
    bom: true,
  });
  const { jobs } = await admin.ok("{ jobs { nodes { id customer { id billToCustomerId } } } }");
  const customers = new Map(
    jobs.nodes.map(({ id, customer }) => [id, customer.billToCustomerId ?? customer.id]),
  );
  expect(rows.length).toBeGreaterThan(50);
  for (const row of rows) expect(row["Customer ID"]).toBe(customers.get(row["Job ID"]));
});

test("its property manager has one invoice for three buildings, and has settled it", async () => {
  const { customers } = await admin.ok(`{
    customers(condition: {companyName: "Isthmus Property Care"}, first: 1) {
      nodes { balanceDueAmount invoices(first: 5) { nodes { jobs { totalCount } } } statement { entries { kind } } }
    }
  }`);
  const [{ balanceDueAmount, invoices, statement }] = customers.nodes;
  expect([balanceDueAmount, invoices.nodes]).toEqual(["0.00", [{ jobs: { totalCount: 3 } }]]);
  expect(statement.entries.map(({ kind }) => kind).join(" ")).toBe(
    "INVOICE RECEIPT REVERSAL RECEIPT CREDIT_NOTE WRITE_OFF",
  );
});

test("GraphiQL's examples work on it", async () => {
  const page = await (await fetch(`${server.url}/graphiql`)).text();
  const query = JSON.parse(/"defaultQuery": (".*")/.exec(page)[1]);
  expect(query).toContain(demoLogin.password);
  expect(
    (await admin.post({ query, operationName: "TodaysSchedule" })).data.schedule.nodes.length,
  ).toBeGreaterThan(0);
  expect(
    (await admin.post({ query, operationName: "CreateJob" })).data.createJobItem.jobItem.job
      .invoiceTotalAmount,
  ).toBe("142.50");
});

test("a first start's company has a full week, in which nobody is in two places", async () => {
  const options = { tenants: 1, jobs: usualJobs, seed: 1, hasFullWeek: true };
  const { emails, password } = await addDemoCompanies(server.services, options);
  const [week] = await server.sql(
    `with booked as (
       select v.*, e.employee_id, v.starts_at at time zone 'America/Chicago' as local
       from fg_private.account a join fg.visit v using (tenant_id)
       join fg.job_employee e on (e.tenant_id, e.visit_id) = (v.tenant_id, v.id)
       where a.email = $1 and v.cancelled_at is null)
     select count(distinct (employee_id, local::date))::int as days,
       count(*) filter (where exists (
         select from booked o where o.employee_id = b.employee_id and o.id <> b.id
           and o.starts_at < b.ends_at and b.starts_at < o.ends_at))::int as overlaps
     from booked b
     where date_trunc('week', local) = date_trunc('week', now() at time zone 'America/Chicago')`,
    emails,
  );
  expect(week.days).toBeGreaterThanOrEqual(24);
  expect(week.overlaps).toBe(0);

  const login = { email: `field.${emails[0]}`, password };
  const { jwtToken } = await server.anonymous.mutate("authenticateConsole", login, "jwtToken");
  const today = DateTime.now().setZone("America/Chicago");
  const { visitSchedule } = await createClient(server.url, jwtToken).ok(`{
    visitSchedule(from: "${today.startOf("day").toISO()}", to: "${today.endOf("day").toISO()}") {
      nodes { checklists(first: 1) { nodes { id } } } } }`);
  expect(visitSchedule.nodes.length).toBeGreaterThanOrEqual(3);
  expect(visitSchedule.nodes.flatMap(({ checklists }) => checklists.nodes)).not.toEqual([]);
});

test("a seed always gives the same company", async () => {
  const customersOf = async (seed) => {
    const { emails } = await addDemoCompanies(server.services, {
      tenants: 1,
      jobs: leastJobs,
      seed,
    });
    return server.sql(
      `select c.last_name, j.job_name from fg_private.account a join fg.job j using (tenant_id)
       join fg.customer c on (c.tenant_id, c.id) = (j.tenant_id, j.customer_id) where a.email = $1 order by j.id`,
      emails,
    );
  };
  const first = await customersOf(1);
  expect(await customersOf(1)).toEqual(first);
  expect(await customersOf(2)).not.toEqual(first);
});
