import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { runShipped } from "../support/operations.ts";
import { createReplica } from "../support/replica.ts";
import { startServer } from "../support/server.ts";
import { addVisit, visitStep } from "../support/visits.ts";
import { addJob, step } from "../support/work.ts";

const server = await startServer();
const admin = await server.company();
const employee = async (firstName) => (await admin.create("employee", { firstName })).id;
const at = (time) => `2031-03-04T${time}:00+00:00`;

test("a move that names an old version changes nothing, whatever made it old", async () => {
  const [ann, bob] = [await employee("Ann"), await employee("Bob")];
  const id = await addVisit(admin, await addJob(admin), at("09:00"), [ann]);
  const read = () => admin.get("visit", id, "version startsAt employeeIds");
  const move = (input) => visitStep(admin, "moveVisit", id, input, "version employeeIds");
  for (const change of [
    () => move({ start: at("10:00") }),
    () => move({ start: at("11:00"), employeeIds: [] }),
    () => move({ employeeIds: [bob] }),
    () => admin.update("visit", id, { instructions: "Ring twice" }),
  ]) {
    const { version: expectedVersion } = await read();
    await change();
    const changed = await read();
    expect(changed.version).toBe(expectedVersion + 1);
    const stale = { code: "CONFLICT", field: "expectedVersion", currentVersion: changed.version };
    await expect(move({ start: at("15:00"), expectedVersion })).rejects.toMatchObject(stale);
    await expect(
      visitStep(admin, "unscheduleVisit", id, { expectedVersion }),
    ).rejects.toMatchObject(stale);
    expect(await read()).toEqual(changed);
  }
  const { version } = await read();
  expect(await move({ employeeIds: [bob], expectedVersion: version })).toEqual({
    version,
    employeeIds: [bob],
  });
  const racing = await Promise.allSettled(
    [[ann], [ann, bob]].map((employeeIds) => move({ employeeIds, expectedVersion: version })),
  );
  expect(racing.map(({ status }) => status).sort()).toEqual(["fulfilled", "rejected"]);
});

test("a refusal that a technician can meet is a plain sentence, with its code and field beside it", async () => {
  const id = await addVisit(admin, await addJob(admin), at("09:00"));
  const refusal = (name, input?) => expect(visitStep(admin, name, id, input)).rejects;
  await refusal("completeVisit").toThrow(
    "You cannot complete this visit, because it has not been started.",
  );
  const ahead = new Date(Date.now() + 3_600_000).toISOString();
  for (const attempt of [
    () => visitStep(admin, "startVisit", id, { at: ahead }),
    () => admin.mutate("clockIn", { at: ahead }),
  ])
    await expect(attempt()).rejects.toMatchObject({
      code: "BAD_USER_INPUT",
      field: "at",
      message: expect.stringContaining("That time is in the future."),
    });
  await visitStep(admin, "cancelVisit", id);
  await refusal("startVisit").toThrow(
    "You cannot start this visit, because it has been cancelled.",
  );
  await refusal("markVisitOnMyWay").toMatchObject({ code: "INVALID_STATE", state: "CANCELLED" });
});

test("a conflict lists all that is in the way, and a new job goes with its refused visit", async () => {
  const [ann, bob] = [await employee("Ann"), await employee("Bob")];
  const jobId = await addJob(admin, [], { jobName: "Boiler" });
  const visitId = await addVisit(admin, jobId, at("09:00"), [ann]);
  await addVisit(admin, jobId, at("12:00"), [ann]);
  const off = await admin.create("timeOff", {
    employeeId: bob,
    startsAt: at("11:00"),
    endsAt: at("18:00"),
  });
  const booked = {
    employeeId: ann,
    employeeName: "Ann",
    startsAt: at("09:00"),
    endsAt: at("10:00"),
    visitId,
    jobId,
    jobName: "Boiler",
  };
  const away = {
    employeeId: bob,
    employeeName: "Bob",
    startsAt: at("11:00"),
    endsAt: at("18:00"),
    timeOffId: off.id,
  };

  const job = {
    id: randomUUID(),
    jobName: "Leak",
    ...(await admin.get("job", jobId, "customerId")),
  };
  for (const [employeeIds, clashes] of [
    [[ann], [booked]],
    [
      [ann, bob],
      [booked, away],
    ],
  ]) {
    const visit = { jobId: job.id, start: at("09:30"), durationMinutes: 150, employeeIds };
    await expect(runShipped(admin, "visits/book-new-job", { job, visit })).rejects.toMatchObject({
      code: "CONFLICT",
      clashCount: clashes.length,
      clashes,
    });
  }
  expect(await admin.get("job", job.id, "id")).toBeNull();
});

test("a job waits until it has a visit, unless its work is not wanted yet or any more", async () => {
  const office = await server.company();
  const jobAfter = async (...steps) => {
    const jobId = await addJob(office, [{ unitPrice: "10" }], {}, { email: "pat@example.test" });
    for (const name of steps) await step(office, name, jobId);
    return jobId;
  };
  const waiting = [
    await jobAfter(),
    await jobAfter("sendEstimate", "approveEstimate"),
    await jobAfter(),
  ];
  await visitStep(office, "cancelVisit", await addVisit(office, waiting[2], at("09:00")));
  await jobAfter("sendEstimate");
  await jobAfter("sendEstimate", "rejectEstimate");
  await jobAfter("cancelJob");
  await jobAfter("issueInvoice");
  await office.mutate("deleteJob", { id: await jobAfter() });
  await addVisit(office, await jobAfter());
  await addVisit(office, await jobAfter(), at("09:00"));
  const { waitingJobs } = await office.ok("{ waitingJobs { nodes { id } } }");
  expect(waitingJobs.nodes.map(({ id }) => id)).toEqual(waiting);
});

test("a crew that is edited row by row gives its visit a version to sync, and its job none", async () => {
  const [ann, bob] = [await employee("Ann"), await employee("Bob")];
  const jobId = await addJob(admin);
  const visitId = await addVisit(admin, jobId, at("09:00"), [ann]);
  const job = await admin.get("job", jobId, "version");
  const phone = createReplica(admin, 100, ["Visit"]);
  await phone.catchUp();
  expect(phone.rows[`Visit ${visitId}`]).toBe(1);
  const id = randomUUID();
  for (const [n, change] of [
    () => admin.create("jobEmployee", { id, jobId, employeeId: bob }),
    () => admin.mutate("deleteJobEmployee", { id }),
    () => admin.mutate("restoreJobEmployee", { id }),
    () => server.sql("update fg.job_employee set is_deleted = true where id = $1", [id]),
  ].entries()) {
    await change();
    await expect(
      visitStep(admin, "moveVisit", visitId, { employeeIds: [], expectedVersion: n + 1 }),
    ).rejects.toMatchObject({ code: "CONFLICT", currentVersion: n + 2 });
    await phone.catchUp();
    expect(phone.rows[`Visit ${visitId}`]).toBe(n + 2);
  }
  await admin.mutate("deleteJobEmployee", { id });
  expect(await phone.catchUp()).toEqual([]);
  expect(await admin.get("job", jobId, "version")).toEqual(job);
});

test("an edit of a visit or its crew waits for the job before it locks a row, as a move does", async () => {
  const jobId = await addJob(admin);
  const visitId = await addVisit(admin, jobId, at("09:00"));
  const { id } = await admin.create("jobEmployee", { jobId, employeeId: await employee("Ann") });
  const mover = await server.services.database.owner.connect();
  try {
    await mover.query("begin");
    await mover.query("select from fg.job where id = $1 for no key update", [jobId]);
    const edits = Promise.all([
      admin.mutate("deleteJobEmployee", { id }),
      admin.update("visit", visitId, { instructions: "Ring twice" }),
    ]);
    const waiting = `select from pg_stat_activity
      where datname = current_database() and cardinality(pg_blocking_pids(pid)) > 0`;
    await expect.poll(() => server.sql(waiting)).toHaveLength(2);
    for (const table of ["visit", "job_employee"])
      await mover.query(`select from fg.${table} where job_id = $1 for no key update nowait`, [
        jobId,
      ]);
    await mover.query("commit");
    await edits;
  } finally {
    await mover.query("rollback");
    mover.release();
  }
});
