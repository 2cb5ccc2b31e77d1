import { parse } from "postgraphile/graphql";
import { describe, expect, test } from "vitest";
import { sharedSchema } from "../support/schema.ts";
import { startServer } from "../support/server.ts";
import { describeTenant, loadCompanies } from "./plans/load.ts";
import { expectIndexed, observe, operation } from "./plans/observe.ts";

const server = await startServer();
const api = { services: server.services, built: await sharedSchema(server.services) };
const { small, large } = await loadCompanies(server);

const tenants = [
  await describeTenant(server, "small", small),
  await describeTenant(server, "very large", large),
];
const hoursAfter = (date, hours) => new Date(date.getTime() + hours * 3_600_000).toISOString();

// A prepared statement starts with plans for its values, and may settle on one for any value.
const cases = tenants.flatMap((tenant) =>
  ["force_custom_plan", "force_generic_plan"].map((planMode) => ({ ...tenant, planMode })),
);

describe.each(cases)(
  "a $size tenant with $planMode",
  ({ caller, planMode, oldest, booked, client }) => {
    const run = async (path, variables) =>
      observe(api, caller, planMode, await operation(path), variables);

    test("the board reads its 25 jobs in the index's order", async () => {
      const read = await run("bench/operations/board", { from: hoursAfter(oldest.start, 0) });
      expectIndexed(read, [/^job_tenant_id_job_schedule_start/, /^job_item_tenant_id_job_id/], 250);
      expect(read.data.jobs.nodes).toHaveLength(25);
    });

    test("a job is found by its key", async () => {
      const read = await run("bench/operations/job", { id: oldest.id });
      expectIndexed(read, [/^job_pkey/, /^job_item_tenant_id_job_id/], 15);
      expect(read.data.job.jobItems.nodes).toHaveLength(3);
    });

    test("the schedule reads the jobs of its range", async () => {
      const range = {
        from: hoursAfter(booked.starts_at, -7 * 24),
        to: hoursAfter(booked.starts_at, 1),
      };
      const read = await run("operations/visits/schedule", range);
      expectIndexed(read, [/^visit_tenant_id_ends_at/], 100);
      expect(read.data.schedule.nodes.length).toBeGreaterThan(6);
    });

    test("the visit schedule reads the visits of its range, also for one employee", async () => {
      for (const employeeId of [null, booked.employee_id]) {
        const read = await run("operations/visits/visit-schedule", {
          from: hoursAfter(booked.starts_at, -7 * 24),
          to: hoursAfter(booked.starts_at, 1),
          employeeId,
        });
        expectIndexed(read, [/^visit_tenant_id_ends_at/], 100);
        expect(read.data.visitSchedule.nodes.length).toBeGreaterThan(employeeId ? 1 : 6);
      }
    });

    test("the app's board reads what waits, and a customer's page their jobs", async () => {
      const waiting = await run("operations/visits/waiting-work", { first: 20 });
      expectIndexed(waiting, [], 100);
      expect(waiting.data.waitingJobs.nodes.length).toBeGreaterThan(0);
      const jobs = await run("operations/customers/customer-jobs", { id: oldest.customer_id });
      expectIndexed(jobs, [/^job_tenant_id_customer_id/], 100);
    });

    test("a job's visits and their crews are found by the job", async () => {
      const read = await run("operations/visits/job-visits", { id: oldest.id });
      expectIndexed(read, [/^visit_tenant_id_job_id/], 15);
      expect(read.data.job.visits.nodes[0].crew.nodes).toHaveLength(1);
    });

    test("a job's whole screen reads that job's rows", async () => {
      const read = await run("operations/jobs/job-details", { id: oldest.id });
      expectIndexed(read, [/^job_pkey/, /^time_entry_tenant_id_visit_id/], 150);
      expect(read.data.job.visits.nodes[0].timeEntries.nodes.length).toBeGreaterThan(0);
    });

    test("the list of jobs reads one page, newest first", async () => {
      const read = await run("operations/jobs/job-list", { all: true, first: 10 });
      expectIndexed(read, [/^job__job_number/], 100);
      expect(read.data.jobs.nodes).toHaveLength(10);
    });

    test("the lists of waiting estimates and unpaid jobs read no other jobs", async () => {
      const read = await run("operations/jobs/job-list", {
        estimates: true,
        unpaid: true,
        first: 1,
      });
      const [{ count }] = await server.sql(
        `select count(*)::integer from fg.job where tenant_id = (select tenant_id from fg.job where id = $1)
         and (estimate_status = 'AWAITING_APPROVAL' or is_invoice and invoice_status <> 'PAID')`,
        [oldest.id],
      );
      expectIndexed(read, [/^job_estimate_waiting/, /^job_unpaid/], count + 40);
    });

    test("a new job reads the highest number", async () => {
      const input = { job: { customerId: oldest.customer_id, jobName: "Numbered" } };
      const read = await run("operations/jobs/create-job", { input });
      expectIndexed(read, [/^job__job_number/], 20);
    });

    test("a first sync reads one page at a time", async () => {
      const first = await run("operations/sync/sync", { first: 100 });
      const read = await run("operations/sync/sync", {
        first: 100,
        after: first.data.sync.cursor,
      });
      expectIndexed(read, [/_pkey$/], 400);
      expect(read.data.sync.changes).toHaveLength(100);
    });

    test("a later sync reads only what has changed", async () => {
      const { sync } = await client.ok("{ sync(first: 1) { cursor } }");
      // The cursor that the last page of this download would give.
      const { scope, until } = JSON.parse(Buffer.from(sync.cursor, "base64url").toString());
      const after = Buffer.from(JSON.stringify({ scope, since: until })).toString("base64url");
      await client.create("jobItem", {
        jobId: booked.job_id,
        jobItemName: "Filter",
        unitPrice: "9",
      });
      const read = await run("operations/sync/sync", { after });
      expectIndexed(read, [/^change_pkey/, /^job_pkey/, /^job_item_pkey/], 30);
      expect(read.data.sync.changes.map(({ type }) => type)).toEqual(["JobItem", "Job"]);
    });

    test("the booking check reads the visits around its time", async () => {
      const input = {
        jobId: booked.open_job_id,
        start: hoursAfter(booked.starts_at, 3),
        durationMinutes: 60,
        employeeIds: [booked.employee_id],
      };
      const read = await run("operations/visits/schedule-job", { input });
      expectIndexed(read, [/^visit_tenant_id_ends_at/], 100);
      expect(read.data.scheduleJob.job.jobStatus).toBe("SCHEDULED");
    });

    test("who is free is read from the visits and time off around that time", async () => {
      const read = await run("operations/visits/available-employees", {
        start: hoursAfter(booked.starts_at, 0),
        durationMinutes: 60,
      });
      expectIndexed(read, [/^visit_tenant_id_ends_at/, /^time_off_tenant_id_ends_at/], 50);
      const free = read.data.availableEmployees.nodes.map(({ id }) => id);
      expect(free).not.toEqual([]);
      expect(free).not.toContain(booked.employee_id);
    });

    test("a timesheet reads the entries of its days", async () => {
      const day = (hours) => hoursAfter(oldest.start, hours).slice(0, 10);
      const read = await run("operations/hours/timesheet", { from: day(0), to: day(6 * 24) });
      expectIndexed(read, [/^time_entry_tenant_id_/], 400);
      expect(read.data.timesheet.nodes.length).toBeGreaterThan(2);
    });

    test("a job's profit reads the entries of its visits", async () => {
      const read = await run("operations/hours/job-profit", { id: oldest.id });
      expectIndexed(read, [/^time_entry_tenant_id_visit_id/], 20);
      expect(Number(read.data.job.laborCostAmount)).toBeGreaterThan(0);
    });

    test("a new time entry reads its neighbour, and none of the later ones", async () => {
      const daysBefore = planMode === "force_custom_plan" ? 2 : 3;
      const timeEntry = {
        employeeId: booked.employee_id,
        startedAt: hoursAfter(oldest.start, -24 * daysBefore),
        endedAt: hoursAfter(oldest.start, 1 - 24 * daysBefore),
      };
      const read = await run("operations/hours/create-time-entry", { input: { timeEntry } });
      expectIndexed(read, [/^time_entry_tenant_id_/], 10);
    });

    test("new time off reads the visits of its span", async () => {
      const timeOff = {
        employeeId: booked.employee_id,
        startsAt: hoursAfter(booked.starts_at, 0),
        endsAt: hoursAfter(booked.starts_at, 1),
      };
      const read = await run("operations/time-off/create-time-off", { input: { timeOff } });
      expectIndexed(read, [/^visit_tenant_id_ends_at/], 50);
      expect(read.data.createTimeOff.timeOff.collidingVisits.totalCount).toBe(1);
    });

    test("notes, checklists and completion read their own job's rows", async () => {
      const notes = await run("operations/notes/notes", {
        filter: { jobId: { equalTo: oldest.id } },
      });
      expectIndexed(notes, [/^note_tenant_id_job_id/], 5);
      expect(notes.data.notes.nodes).toHaveLength(1);

      const [{ id }] = (await client.get("job", oldest.id, "visits { nodes { id } }")).visits.nodes;
      const lists = await run("operations/checklists/visit-checklists", { id });
      expectIndexed(
        lists,
        [/^checklist_tenant_id_visit_id/, /^checklist_item_tenant_id_checklist_id/],
        20,
      );
      const [{ questionId }] = lists.data.visit.checklists.nodes[0].items.nodes;
      const input = { checklistAnswer: { visitId: id, questionId, isTicked: true } };
      expectIndexed(await run("operations/checklists/create-checklist-answer", { input }), [], 60);

      await client.mutate("reopenVisit", { visitId: id, allowOverlap: true });
      const completion = await run("operations/visits/complete-job", {
        input: { jobId: oldest.id },
      });
      expectIndexed(completion, [/^checklist_tenant_id_visit_id/], 60);
    });

    test("a customer's balance and statement read that customer's books", async () => {
      const read = await run("operations/billing/customer-statement", { id: oldest.customer_id });
      expectIndexed(
        read,
        [/^invoice_tenant_id_customer_id/, /^receipt_tenant_id_customer_id/],
        150,
      );
      expect(read.data.customer.statement.entries.length).toBeGreaterThan(1);
    });

    test("an invoice, a payment and a receipt read their own job and customer", async () => {
      const { id: jobId } = await client.create("job", {
        customerId: oldest.customer_id,
        jobName: "Billed",
      });
      await client.create("jobItem", { jobId, jobItemName: "Filter", unitPrice: "90" });
      const write = (name, input) => run(`operations/billing/${name}`, { input });

      expectIndexed(await write("issue-invoice", { jobId }), [/^job_pkey/], 60);
      const payment = await write("record-payment", { jobId, amount: "40" });
      expectIndexed(payment, [/^job_pkey/], 60);
      expect(payment.data.recordPayment.job.balanceDueAmount).toBe("50.00");
      const receipt = await write("record-receipt", {
        customerId: oldest.customer_id,
        amount: "50",
      });
      expectIndexed(receipt, [/^invoice_tenant_id_customer_id/], 250);
      expect(receipt.data.recordReceipt.receipt.creditAmount).toBe("0.00");
    });

    test("a search reads its matches through the trigram index", async () => {
      const read = await run("operations/search/search-customers", { search: oldest.name });
      expectIndexed(read, [/^customer_search_trigrams/], 100);
      expect(read.data.searchCustomers.nodes.map(({ id }) => id)).toContain(oldest.customer_id);
    });

    test("a new line reads its own job and that job's lines", async () => {
      const read = await run("bench/operations/write", { jobId: booked.job_id });
      expectIndexed(read, [/^job_pkey/, /^job_item_tenant_id_job_id/], 60);
    });
  },
);

describe("a technician with years of jobs, at a customer with years of readings, photos and notes", async () => {
  const { caller } = await describeTenant(server, "very large", `field.${large}`);
  const office = tenants[1].client;
  const [job] = await server.sql(
    `select j.id, j.customer_id from fg_private.booking b join fg.job j on (j.tenant_id, j.id) = (b.tenant_id, b.job_id)
     where b.employee_id = $1 and not j.is_invoice limit 1`,
    [caller.employee_id],
  );
  const { id: unitId } = await office.create("unit", {
    customerId: job.customer_id,
    name: "Chiller",
  });
  await server.sql(
    `with days as (select $1::uuid as tenant, now() - n * interval '1 day' as day from generate_series(1, 2000) n),
     notes as (insert into fg.note (tenant_id, created_at, customer_id, body) select tenant, day, $2, 'Daily' from days),
     hours as (
       insert into fg.time_entry (tenant_id, created_at, employee_id, started_at, ended_at)
       select tenant, day, $4, day - interval '4 years', day - interval '4 years' + interval '1 hour' from days),
     readings as (
       insert into fg.diagnostic (tenant_id, created_at, customer_id, unit_id, name)
       select tenant, day, $2, $3, 'Daily' from days returning tenant_id, created_at, id, unit_id)
     insert into fg.attachment (tenant_id, created_at, unit_id, diagnostic_id, content_type, byte_size, sha256)
     select tenant_id, created_at, owner.*, 'image/png', 1, ''
     from readings, lateral (values (unit_id, null), (null, id)) owner`,
    [caller.tenant_id, job.customer_id, unitId, caller.employee_id],
  );
  await server.sql("analyze fg.note, fg.time_entry, fg.diagnostic, fg.attachment");
  const [{ types, assignments }] = await server.sql(
    `select fg_private.synced_types() as types, count(*)::integer as assignments from fg.job_employee where employee_id = $1`,
    [caller.employee_id],
  );
  const document = parse(`query ($after: String, $types: [String!]) {
    sync(after: $after, first: 1000, types: $types) { cursor hasMore changes { type deleted node { nodeId } } } }`);

  test.each(["force_custom_plan", "force_generic_plan"])(
    "syncs without reading any of those years, with %s",
    async (planMode) => {
      expect(assignments).toBeGreaterThan(1500);
      let page;
      async function catchUp(mostEntries) {
        const changes = [];
        do {
          const read = await observe(api, caller, planMode, document, {
            after: page?.cursor,
            types,
          });
          expectIndexed(read, [/^posting_held/], mostEntries);
          // No index gives a scan more than the window's jobs, where any of the histories has thousands of entries.
          expect(read.longestScan, read.detail).toBeLessThan(250);
          page = read.data.sync;
          changes.push(...page.changes);
        } while (page.hasMore);
        return changes;
      }
      const all = await catchUp(15_000);
      expect(all.length).toBeLessThan(1500);
      expect(all.filter(({ type }) => type === "Diagnostic").length).toBeGreaterThanOrEqual(10);

      await office.create("jobItem", { jobId: job.id, jobItemName: "Filter", unitPrice: "9" });
      await office.create("diagnostic", { customerId: job.customer_id, unitId, name: "Today" });
      expect((await catchUp(7000)).map(({ type }) => type)).toEqual(
        expect.arrayContaining(["Diagnostic", "Job", "JobItem"]),
      );
    },
  );
});
