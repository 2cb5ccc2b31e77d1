import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { engageFielder, hire } from "../support/client.ts";
import { download, pagesOf } from "../support/documents.ts";
import { runShipped } from "../support/operations.ts";
import { startServer } from "../support/server.ts";
import { subscribe } from "../support/socket.ts";
import { addVisit, printed, visitStep } from "../support/visits.ts";
import { addJob, outcomes, step } from "../support/work.ts";

const server = await startServer();
const admin = await server.company();
const [ann, bob] = [await hire(admin), await hire(admin)];
const employee = async (firstName = "Eli") => (await admin.create("employee", { firstName })).id;
const day = (n, time = "09:00") => printed(`2024-06-${10 + n}T${time}:00Z`);
const statuses = async (jobId) =>
  (await admin.get("job", jobId, "visits { nodes { status } }")).visits.nodes.map(
    ({ status }) => status,
  );
const listed = async (field, client = admin) =>
  (await client.ok(`{ list: ${field} { nodes { id } } }`)).list.nodes.map(({ id }) => id);
async function finish(visitId, n = 1) {
  await visitStep(admin, "startVisit", visitId, { at: day(n) });
  await visitStep(admin, "completeVisit", visitId, { at: day(n, "10:00") });
}
const changeCount = async () => (await admin.ok("{ auditEvents { totalCount } }")).auditEvents;
async function expectRefused(attempt, error) {
  const before = await changeCount();
  await expect(attempt()).rejects.toMatchObject(error);
  expect(await changeCount()).toEqual(before);
}

describe("a job with several visits", () => {
  test("shows the current one, on which the mutations for a job act", async () => {
    const jobId = await addJob(admin);
    const summary = "jobStatus jobScheduleStartDatetime jobActualStartDatetime";
    await addVisit(admin, jobId, day(2));
    const { visit, job } = await admin.mutate(
      "addVisit",
      { jobId, start: day(1), durationMinutes: 90 },
      `visit { status phase endsAt } job { isJob ${summary} }`,
    );
    expect(visit).toEqual({ status: "SCHEDULED", phase: "JOB", endsAt: day(1, "10:30") });
    expect(job).toMatchObject({
      isJob: true,
      jobStatus: "SCHEDULED",
      jobScheduleStartDatetime: day(1),
    });

    await step(admin, "startJob", jobId);
    expect(await step(admin, "completeJob", jobId, {}, summary)).toEqual({
      jobStatus: "IN_PROGRESS",
      jobScheduleStartDatetime: day(2),
      jobActualStartDatetime: null,
    });
    expect(await listed("uninvoicedJobs")).not.toContain(jobId);
    await step(admin, "scheduleJob", jobId, { start: day(3), durationMinutes: 30 });
    expect(await statuses(jobId)).toEqual(["COMPLETED", "SCHEDULED"]);
    await step(admin, "startJob", jobId);
    expect(await step(admin, "completeJob", jobId, {}, summary)).toMatchObject({
      jobStatus: "COMPLETED",
      jobScheduleStartDatetime: day(3),
    });
    expect(await listed("uninvoicedJobs")).toContain(jobId);
  });

  test("takes a return visit when it is finished, which can wait, be booked, cancelled and reopened", async () => {
    const jobId = await addJob(admin);
    await finish(await addVisit(admin, jobId, day(1)));
    await step(admin, "issueInvoice", jobId);
    const visitId = await addVisit(admin, jobId);
    const after = async (name, input = {}) => {
      const { visit, job } = await admin.mutate(
        name,
        { visitId, ...input },
        "visit { status endsAt } job { jobStatus }",
      );
      return [visit.status, visit.endsAt, job.jobStatus];
    };
    const end = day(5, "10:00");
    expect(await statuses(jobId)).toEqual(["COMPLETED", "UNSCHEDULED"]);
    expect(await after("moveVisit", { start: day(5) })).toEqual(["SCHEDULED", end, "IN_PROGRESS"]);
    expect(await after("cancelVisit")).toEqual(["CANCELLED", end, "COMPLETED"]);
    expect(await after("reopenVisit")).toEqual(["SCHEDULED", end, "IN_PROGRESS"]);
    await finish(visitId, 5);
    expect(await after("reopenVisit")).toEqual(["IN_PROGRESS", end, "IN_PROGRESS"]);
    expect(await after("completeVisit")).toEqual(["COMPLETED", end, "COMPLETED"]);
  });

  test("has those without a time among the waiting visits, unless it is deleted", async () => {
    const jobId = await addJob(admin);
    const ids = [
      await addVisit(admin, jobId),
      await addVisit(admin, jobId, day(1)),
      await addVisit(admin, jobId),
    ];
    const waiting = async () =>
      (await runShipped(admin, "visits/waiting-work", { first: 1000 })).nodes
        .map(({ id }) => id)
        .filter((id) => ids.includes(id));
    expect(await waiting()).toEqual([ids[0], ids[2]]);
    await admin.mutate("deleteJob", { id: jobId });
    expect(await waiting()).toEqual([]);
  });

  test("keeps a crew, instructions and an arrival window for each", async () => {
    const [eli, fay, jobId, id] = [
      await employee(),
      await employee("Fay"),
      await addJob(admin),
      randomUUID(),
    ];
    const details = { instructions: "Bring the ladder", arrivalWindowMinutes: 120 };
    expect(await addVisit(admin, jobId, day(1), [fay, eli], { id, ...details })).toBe(id);
    const second = await addVisit(admin, jobId, day(2), [eli]);
    await admin.update("visit", second, { instructions: "Test the heating" });
    await visitStep(admin, "moveVisit", second, { employeeIds: [fay] });
    const fields = "startsAt instructions arrivalWindowMinutes crew { nodes { id } }";
    expect((await admin.get("job", jobId, `visits { nodes { ${fields} } }`)).visits.nodes).toEqual([
      { startsAt: day(1), ...details, crew: { nodes: [{ id: eli }, { id: fay }] } },
      {
        startsAt: day(2),
        instructions: "Test the heating",
        arrivalWindowMinutes: null,
        crew: { nodes: [{ id: fay }] },
      },
    ]);
    for (const [attempt, code, field] of [
      [() => addVisit(admin, jobId, day(4), [], { id }), "CONFLICT", "id"],
      [
        () => admin.mutate("addVisit", { jobId, start: day(4) }),
        "BAD_USER_INPUT",
        "durationMinutes",
      ],
      [
        () => admin.update("visit", id, { arrivalWindowMinutes: -1 }),
        "BAD_USER_INPUT",
        "arrivalWindowMinutes",
      ],
      [
        () => addVisit(admin, jobId, day(4), [], { instructions: "x".repeat(10_001) }),
        "BAD_USER_INPUT",
        "instructions",
      ],
      [
        () => admin.mutate("updateVisit", { id: second, expectedVersion: 1, patch: details }),
        "CONFLICT",
        "expectedVersion",
      ],
      [() => visitStep(admin, "startVisit", randomUUID()), "NOT_FOUND", "visitId"],
    ])
      await expectRefused(attempt, { code, field });
  });

  test("gives a new assignment to the current visit, or to the one that it names", async () => {
    const [employeeId, jobId] = [await employee(), await addJob(admin)];
    const assign = (more = {}) =>
      admin.create("jobEmployee", { jobId, employeeId, ...more }, "phase visit { id status }");
    const waiting = (await assign()).visit;
    expect(waiting.status).toBe("UNSCHEDULED");
    expect(await admin.get("job", jobId, "isJob version")).toEqual({ isJob: false, version: 1 });
    await step(admin, "scheduleJob", jobId, { start: day(1), durationMinutes: 60 });
    expect(await statuses(jobId)).toEqual(["SCHEDULED"]);
    await expectRefused(assign, { code: "CONFLICT", field: "employeeId" });

    const estimate = await addVisit(admin, jobId, day(2), [], { phase: "ESTIMATE" });
    expect(await assign({ visitId: estimate })).toMatchObject({
      phase: "ESTIMATE",
      visit: { id: estimate },
    });
    const [clash, foreign] = [
      await addVisit(admin, jobId, day(1, "09:30")),
      await addVisit(admin, await addJob(admin)),
    ];
    await expectRefused(() => assign({ visitId: clash }), {
      code: "CONFLICT",
      visitId: waiting.id,
    });
    await expectRefused(() => assign({ visitId: foreign }), { field: "visitId" });
  });

  test("is on the calendar, and keeps its crew busy, at each of them", async () => {
    const [eli, jobId] = [await employee(), await addJob(admin)];
    const ids = [];
    for (const n of [13, 12, 11, 14]) ids.push(await addVisit(admin, jobId, day(n), [eli]));
    await addVisit(admin, jobId, day(15));
    await visitStep(admin, "cancelVisit", ids[3]);
    const range = (from) => `(from: "${day(from)}", to: "${day(16)}", employeeId: "${eli}")`;
    expect(await listed(`visitSchedule${range(12)}`)).toEqual([ids[1], ids[0]]);
    expect(await listed(`schedule${range(12)}`)).toEqual([jobId]);
    expect(await listed(`schedule${range(14)}`)).toEqual([]);
    const isFree = async (n) =>
      (await listed(`availableEmployees(start: "${day(n)}", durationMinutes: 5)`)).includes(eli);
    expect([await isFree(13), await isFree(14)]).toEqual([false, true]);
    await visitStep(admin, "unscheduleVisit", ids[0]);
    expect(await isFree(13)).toBe(true);
    await admin.mutate("deleteJob", { id: jobId });
    expect(await listed(`visitSchedule${range(11)}`)).toEqual([]);
  });

  test("reaches the phones and subscribers that name Visit, and no others", async () => {
    const fielder = await engageFielder(server, admin);
    const sync = async (args, after?) =>
      (
        await fielder.ok(
          `query ($after: String) { sync(after: $after ${args}) { cursor changes { type id deleted } } }`,
          { after },
        )
      ).sync;
    const named = 'types: ["Visit"]';
    const { cursor } = await sync(named);
    const socket = await subscribe(fielder, `subscription { changed(${named}) { id } }`);
    await addVisit(admin, await addJob(admin), day(1));
    const id = await addVisit(admin, await addJob(admin), day(1), [fielder.id]);
    expect(await socket.event()).toEqual({ id });
    const next = await sync(named, cursor);
    expect(next.changes).toEqual([{ type: "Visit", id, deleted: false }]);
    expect((await sync("")).changes.map(({ type }) => type)).not.toContain("Visit");
    await visitStep(admin, "moveVisit", id, { employeeIds: [] });
    expect((await sync(named, next.cursor)).changes).toEqual([
      { type: "Visit", id, deleted: true },
    ]);
    expect(await (await admin.fetch("/export/tenant.jsonl")).text()).toMatch(
      new RegExp(`"table":"visit".*"id":"${id}"`),
    );
  });

  test("has at most 1,000", async () => {
    const jobId = await addJob(admin);
    await server.sql(
      "insert into fg.visit (tenant_id, job_id, status) select $1, $2, 'UNSCHEDULED' from generate_series(1, 999)",
      [admin.tenantId, jobId],
    );
    await addVisit(admin, jobId);
    await expectRefused(() => addVisit(admin, jobId), { code: "LIMIT_EXCEEDED", max: 1000 });
  });

  test("lets a fielder take the steps of their own visits only", async () => {
    const [fielder, jobId] = [await engageFielder(server, admin), await addJob(admin)];
    const others = await addVisit(admin, jobId, day(1));
    const own = await addVisit(admin, jobId, day(2), [fielder.id]);
    await expectRefused(() => visitStep(fielder, "startVisit", others), { code: "FORBIDDEN" });
    expect(await visitStep(fielder, "startVisit", own)).toEqual({ status: "IN_PROGRESS" });
  });
});

test("of bookings that race for one employee by every way there is, one wins", async () => {
  const employeeId = await employee();
  const booking = { start: day(1), durationMinutes: 60, employeeIds: [employeeId] };
  const jobs = await Promise.all(Array.from({ length: 8 }, () => addJob(admin)));
  const book = (n) => addVisit(admin, jobs[n], day(1), [employeeId]);
  const [cancelled, completed] = [await book(0), await addVisit(admin, jobs[1], day(1))];
  await visitStep(admin, "cancelVisit", cancelled);
  await visitStep(admin, "moveVisit", completed, booking);
  await finish(completed);
  await book(2);
  await step(admin, "cancelJob", jobs[2]);
  await book(3);
  await admin.mutate("deleteJob", { id: jobs[3] });
  const empty = await addVisit(admin, jobs[4], day(1));
  const later = await addVisit(admin, jobs[5], day(2));
  expect(
    await outcomes([
      visitStep(admin, "reopenVisit", cancelled),
      visitStep(admin, "reopenVisit", completed),
      step(admin, "reopenJob", jobs[2]),
      admin.mutate("restoreJob", { id: jobs[3] }),
      admin.create("jobEmployee", { jobId: jobs[4], visitId: empty, employeeId }),
      visitStep(admin, "moveVisit", later, booking),
      step(admin, "scheduleJob", jobs[6], booking),
      book(7),
    ]),
  ).toEqual([...Array(7).fill("CONFLICT"), "ok"]);
});

describe.each([
  ["visit", { way: "markVisitOnMyWay", start: "startVisit", end: "completeVisit" }],
  ["job", { way: "markOnMyWay", start: "startJob", end: "completeJob" }],
])("late steps through the mutations for a %s", (kind, names) => {
  const office = { cancel: "cancelVisit", unschedule: "unscheduleVisit", move: "moveVisit" };
  /** A visit booked for 09:00, and a function that takes a step such as "ann start 09:05" on it. */
  async function story(steps) {
    const jobId = await addJob(admin);
    const visitId = await addVisit(admin, jobId, day(1));
    function take(text) {
      const [who, what, time] = text.split(" ");
      if (who === "cancelJob") return step(admin, who, jobId);
      if (office[who])
        return visitStep(admin, office[who], visitId, who === "move" ? { start: day(8) } : {});
      const at = {
        soon: new Date(Date.now() + 60_000),
        future: "2999-01-01T00:00:00Z",
        1970: new Date(0),
      }[time];
      return { ann, bob }[who].mutate(names[what], {
        ...(kind === "job" ? { jobId } : { visitId }),
        at: at ?? (time && day(1, time)),
      });
    }
    for (const text of steps.split(", ").filter(Boolean)) await take(text);
    return { jobId, visitId, take };
  }

  test.each([
    ["bob start, ann way 08:40, ann start 09:00, ann end 10:00", "COMPLETED 08:40 09:00 10:00"],
    ["bob start 09:30, bob end 11:00, ann start 09:00, ann end 10:00", "COMPLETED - 09:00 11:00"],
    ["bob start 09:00, bob end 10:00, ann start 09:30, ann end 11:00", "COMPLETED - 09:00 11:00"],
    ["bob way 08:50, bob start 09:00, ann way 08:30", "IN_PROGRESS 08:30 09:00 -"],
    ["bob way 08:30, bob start 09:00, ann way 08:50", "IN_PROGRESS 08:30 09:00 -"],
    ["bob start 09:00, ann way 09:20", "IN_PROGRESS - 09:00 -"],
    ["ann start 09:10, ann start 09:00", "IN_PROGRESS - 09:00 -"],
    ["move, ann start 09:00, ann end 10:00", "COMPLETED - 09:00 10:00"],
    ["cancel, ann way 08:40, ann start 09:00", "CANCELLED 08:40 09:00 -"],
    ["cancel, ann start 09:00, ann end 10:00", "COMPLETED - 09:00 10:00"],
    ["cancelJob, ann start 09:00, ann end 10:00", "COMPLETED - 09:00 10:00"],
    ["unschedule, ann way 08:40, ann start 09:00, ann end 10:00", "COMPLETED - 09:00 10:00"],
  ])("%s gives %s", async (steps, expected) => {
    const { visitId } = await story(steps);
    const { status, ...times } = await admin.get(
      "visit",
      visitId,
      "status onMyWayAt startedAt completedAt",
    );
    const clocks = Object.values(times).map((time) => time?.slice(11, 16) ?? "-");
    expect([status, ...clocks].join(" ")).toBe(expected);
  });

  const outOfOrder = { code: "INVALID_STATE" };
  const untrue = { code: "BAD_USER_INPUT", field: "at" };
  test.each([
    ["", "ann end 10:00", outOfOrder],
    ["bob start 09:00", "ann start", outOfOrder],
    ["ann start 09:00", "ann start 09:10", outOfOrder],
    ["ann start 09:00", "ann way 09:10", outOfOrder],
    ["bob start 09:00, bob end 10:00", "ann start 10:30", outOfOrder],
    ["bob start 09:00, bob end 10:00", "ann end", outOfOrder],
    ["ann start 09:00, ann end 10:00", "ann end 11:00", outOfOrder],
    ["cancel", "ann start soon", outOfOrder],
    ["cancel", "ann end 10:00", outOfOrder],
    ["unschedule", "ann start soon", outOfOrder],
    ["bob start 09:00", "ann end 08:00", untrue],
    ["bob start 09:00, bob end 10:00", "ann end 08:00", untrue],
    ["", "ann way future", untrue],
    ["", "ann way 1970", untrue],
    ["bob start 09:00, bob end 10:00", "ann start 1970", untrue],
    ["bob start 09:00", "ann start future", untrue],
    ["bob start 09:00", "ann end future", untrue],
  ])("after %j, %s is refused and changes nothing", async (steps, refused, error) => {
    const { take } = await story(steps);
    await expectRefused(() => take(refused), error);
  });

  test("do not book an unscheduled visit over another", async () => {
    const { visitId, take } = await story("unschedule");
    const employeeIds = [await employee()];
    await visitStep(admin, "moveVisit", visitId, { employeeIds });
    await addVisit(admin, await addJob(admin), day(1), employeeIds);
    await expectRefused(() => take("ann start 09:00"), { code: "CONFLICT", field: "at" });
  });

  test("stay with their visit when the job has gone on to the next", async () => {
    const { jobId, visitId, take } = await story("bob start 09:30, bob end 10:00");
    await addVisit(admin, jobId, day(2));
    for (const text of ["ann way 08:40", "ann start 09:00", "ann end 10:30"]) await take(text);
    expect(await statuses(jobId)).toEqual(["COMPLETED", "SCHEDULED"]);
    expect(await admin.get("visit", visitId, "startedAt startedBy completedAt")).toEqual({
      startedAt: day(1),
      startedBy: ann.id,
      completedAt: day(1, "10:30"),
    });
    await expectRefused(() => step(bob, "completeJob", jobId, { at: day(2, "10:00") }), outOfOrder);
  });
});

describe("cancelling a job", () => {
  test("frees its crew and keeps its status, and reopening undoes that alone", async () => {
    const [eli, jobId] = [await employee(), await addJob(admin)];
    await finish(await addVisit(admin, jobId, day(1), [eli]));
    await visitStep(admin, "cancelVisit", await addVisit(admin, jobId, day(2), [eli]));
    await addVisit(admin, jobId, day(3), [eli]);
    await addVisit(admin, jobId, day(3), [eli], { allowOverlap: true });
    await addVisit(admin, jobId);
    const [before, fields] = [await statuses(jobId), "isCancelled cancelReason jobStatus"];
    expect(await step(ann, "cancelJob", jobId, { reason: "Moved away" }, fields)).toEqual({
      isCancelled: true,
      cancelReason: "Moved away",
      jobStatus: "IN_PROGRESS",
    });
    expect(await statuses(jobId)).toEqual(["COMPLETED", ...Array(4).fill("CANCELLED")]);
    expect(await listed(`schedule(from: "${day(2)}", to: "${day(4)}")`)).not.toContain(jobId);
    expect(await listed("jobs(condition: {isCancelled: true})")).toContain(jobId);

    const other = await addVisit(admin, await addJob(admin), day(3), [eli]);
    await expectRefused(() => step(admin, "reopenJob", jobId), { code: "CONFLICT" });
    await visitStep(admin, "cancelVisit", other);
    expect(await step(admin, "reopenJob", jobId, {}, fields)).toEqual({
      isCancelled: false,
      cancelReason: null,
      jobStatus: "IN_PROGRESS",
    });
    expect(await statuses(jobId)).toEqual(before);
    await expectRefused(() => step(admin, "reopenJob", jobId), { code: "INVALID_STATE" });
  });

  test("can be undone over another booking with allowOverlap, as can a visit's cancellation", async () => {
    const [eli, jobId] = [await employee(), await addJob(admin)];
    const visitId = await addVisit(admin, jobId, day(1), [eli]);
    await step(admin, "cancelJob", jobId);
    await addVisit(admin, await addJob(admin), day(1), [eli]);
    await step(admin, "reopenJob", jobId, { allowOverlap: true });
    await visitStep(admin, "cancelVisit", visitId);
    await expectRefused(() => visitStep(admin, "reopenVisit", visitId), { code: "CONFLICT" });
    await visitStep(admin, "reopenVisit", visitId, { allowOverlap: true });
    expect(await statuses(jobId)).toEqual(["SCHEDULED"]);
  });

  test("stops new work and approvals", async () => {
    const jobId = await addJob(admin, [], {}, { email: "off@example.test" });
    const visitId = await addVisit(admin, jobId, day(1));
    await step(admin, "sendEstimate", jobId);
    await step(admin, "cancelJob", jobId);
    for (const attempt of [
      () => addVisit(admin, jobId),
      () => step(admin, "scheduleJob", jobId, { start: day(2), durationMinutes: 5 }),
      () => visitStep(admin, "reopenVisit", visitId),
      () => admin.create("jobEmployee", { jobId, employeeId: ann.id, phase: "ESTIMATE" }),
      ...["startJob", "sendEstimate", "approveEstimate", "cancelJob"].map(
        (name) => () => step(admin, name, jobId),
      ),
    ])
      await expectRefused(attempt, { code: "INVALID_STATE", state: "CANCELLED" });
  });

  test("lets its money be settled, and its finished work be billed", async () => {
    const jobId = await addJob(admin, [{ unitPrice: "100" }]);
    await finish(await addVisit(admin, jobId, day(1)));
    await addVisit(admin, jobId, day(2));
    const unworked = await addJob(admin);
    await addVisit(admin, unworked, day(2));
    const paid = await step(
      admin,
      "recordPayment",
      jobId,
      { amount: "60" },
      "payments { nodes { id } }",
    );
    for (const id of [jobId, unworked]) await step(admin, "cancelJob", id);
    expect(await listed("uninvoicedJobs")).toContain(jobId);
    expect(await listed("uninvoicedJobs")).not.toContain(unworked);

    await admin.mutate("refundPayment", { paymentId: paid.payments.nodes[0].id, amount: "10" });
    await admin.create("jobItem", { jobId, jobItemName: "Fee", unitPrice: "25" });
    await step(admin, "issueInvoice", jobId);
    expect(await step(admin, "recordPayment", jobId, { amount: "75" }, "invoiceStatus")).toEqual({
      invoiceStatus: "PAID",
    });
    await step(admin, "reopenJob", jobId);
    await expectRefused(() => step(ann, "cancelJob", jobId), { code: "FORBIDDEN" });
  });
});

describe("job numbers", () => {
  const numberOf = async (client, id) => (await client.get("job", id, "jobNumber")).jobNumber;

  test("count within a company, and are found, filtered, printed and exported", async () => {
    const company = await server.company();
    const first = await addJob(company, [], { jobName: "2 heaters, 20 filters" });
    const second = await addJob(company, [{ unitPrice: "5" }]);
    expect([await numberOf(company, first), await numberOf(company, second)]).toEqual([1, 2]);
    for (const search of ["2", "#2"])
      expect(await listed(`searchJobs(search: "${search}")`, company)).toEqual([second, first]);
    expect(await listed('searchJobs(search: "Job 2")', company)).toEqual([second]);
    expect(await listed('searchJobs(search: "99999999999")', company)).toEqual([]);
    expect(await listed("jobs(filter: {jobNumber: {greaterThan: 1}})", company)).toEqual([second]);

    await step(company, "issueInvoice", second);
    await step(company, "recordPayment", second, { amount: "5" });
    for (const kind of ["estimate", "invoice"]) {
      const pdf = await download(company, `/documents/jobs/${second}/${kind}.pdf`);
      expect((await pagesOf(pdf))[0]).toContain("Job: 2");
    }
    for (const file of ["invoices", "payments"])
      expect(await (await company.fetch(`/export/${file}.csv`)).text()).toMatch(
        /,Job Number(,Imported)?\r?\n.*,2(,false)?\r?\n$/,
      );
  });

  test("are not repeated, and nobody waits for a long transaction that makes jobs", async () => {
    const company = await server.company();
    const { id: customerId } = await company.create("customer", { lastName: "Rivera" });
    const caller = server.services.tokens.verify(company.token);
    const create = () => company.create("job", { customerId, jobName: "Short" });
    await server.services.database.transaction(caller, async (sql) => {
      for (const count of [3, 500]) {
        await sql.query(
          "insert into fg.job (customer_id, job_name) select $1, 'Long' from generate_series(1, $2::int)",
          [customerId, count],
        );
        await Promise.all(Array.from({ length: 6 }, create));
      }
      const { rows } = await sql.query(
        "select count(*)::int from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()",
      );
      expect(rows[0].count).toBeLessThan(200);
    });
    const { nodes } = (await company.ok("{ jobs(first: 1000) { nodes { jobNumber } } }")).jobs;
    expect(new Set(nodes.map(({ jobNumber }) => jobNumber)).size).toBe(515);
  });
});
