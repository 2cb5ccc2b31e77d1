import * as fc from "fast-check";
import { DateTime } from "luxon";
import { expect, test } from "vitest";
import { daysOf } from "../../src/features/recurring-jobs/recurrence.ts";
import { hire } from "../support/client.ts";
import { startServer } from "../support/server.ts";
import { newJob, settled } from "../support/tasks.ts";
import { dateIn, zoneAt } from "../support/zones.ts";

const server = await startServer({ worker: true });
const tick = (at) => server.sql("select fg_private.run_schedules($1)", [at]);

async function company(settings = {}) {
  const admin = await server.company();
  await admin.update("tenant", admin.tenantId, { timeZone: "America/Chicago", ...settings });
  return admin;
}
async function book(admin, start, crew, values?) {
  const job = await newJob(admin, values);
  const employeeIds = crew.map(({ id }) => id);
  await admin.mutate("scheduleJob", { jobId: job.id, start, durationMinutes: 60, employeeIds });
  return job;
}

async function occurrences(admin, id, fields = "id") {
  await settled(server, "make-recurring-jobs");
  const rule = await admin.get(
    "recurringJob",
    id,
    `jobOccurrences(orderBy: PRIMARY_KEY_ASC) { nodes { occursOn job { ${fields} } } }`,
  );
  return rule.jobOccurrences.nodes;
}
const daily = {
  rrule: "FREQ=DAILY",
  startDate: "2020-01-01",
  startTime: "09:00",
  durationMinutes: 45,
};

test("a copy's crew is without whoever is off at its time, and that copy's alone", async () => {
  const admin = await company({ timeZone: "UTC" });
  const [stays, away] = [await hire(admin), await hire(admin)];
  const { id: templateJobId } = await book(admin, "2020-01-06T15:00:00Z", [stays, away]);
  const day = new Date(Date.now() + 3 * 86_400_000).toISOString().slice(0, 10);
  await away.create("timeOff", { startsAt: `${day}T09:44:00Z`, endsAt: `${day}T18:00:00Z` });
  const { id } = await admin.create("recurringJob", { ...daily, templateJobId, leadDays: 6 });
  const made = await occurrences(admin, id, "jobEmployees { nodes { employeeId } }");
  expect(made.filter(({ job }) => job.jobEmployees.nodes.length !== 2)).toEqual([
    { occursOn: day, job: { jobEmployees: { nodes: [{ employeeId: stays.id }] } } },
  ]);
  expect(made.length).toBeGreaterThan(4);
});

test("a recurring job copies its template's lines, discount and crew, with today's tax, at one clock time all year", async () => {
  const admin = await company();
  const [stays, leaves] = [await hire(admin), await hire(admin)];
  const { id: taxRateId } = await admin.create("taxRate", { name: "State", percent: "5" });
  const terms = { isTaxable: true, taxRateId, isDiscountApplied: true, discountPercentage: "10" };
  const { id: templateJobId } = await book(admin, "2020-01-06T15:00:00Z", [stays, leaves], terms);
  await admin.create("jobItem", {
    jobId: templateJobId,
    jobItemName: "Filter",
    unitPrice: "20",
    isTaxable: true,
  });
  await admin.update("employee", leaves.id, { isActive: false });
  await admin.update("taxRate", taxRateId, { percent: "8" });
  const { id } = await admin.create("recurringJob", {
    ...daily,
    templateJobId,
    rrule: "FREQ=MONTHLY;BYDAY=-1FR",
    leadDays: 366,
  });

  const made = await occurrences(
    admin,
    id,
    "jobStatus jobScheduleStartDatetime invoiceTotalAmount jobEmployees { nodes { employeeId } }",
  );
  const lastFridays = Array.from({ length: 367 }, (_, n) => dateIn("America/Chicago", n)).filter(
    (day) => {
      const date = DateTime.fromISO(day);
      return date.weekday === 5 && date.day + 7 > date.daysInMonth;
    },
  );
  expect(made.map(({ occursOn }) => occursOn)).toEqual(lastFridays);
  const clock = new Intl.DateTimeFormat("en-GB", {
    timeZone: "America/Chicago",
    weekday: "short",
    hour: "2-digit",
    minute: "2-digit",
  });
  const starts = made.map(({ job }) => new Date(job.jobScheduleStartDatetime));
  expect(new Set(starts.map((start) => clock.format(start)))).toEqual(new Set(["Fri 09:00"]));
  expect(new Set(starts.map((start) => start.getUTCHours()))).toEqual(new Set([14, 15]));
  for (const { job } of made)
    expect(job).toMatchObject({
      jobStatus: "SCHEDULED",
      invoiceTotalAmount: "109.44",
      jobEmployees: { nodes: [{ employeeId: stays.id }] },
    });
});

test("a recurring job makes each day once, catches up after downtime, and skips the days that it was off", async () => {
  const admin = await company();
  const { id: templateJobId } = await newJob(admin);
  const { id } = await admin.create("recurringJob", { ...daily, templateJobId, leadDays: 2 });
  const passDays = (days) =>
    server.sql(
      `with made as (update fg.job_occurrence set occurs_on = occurs_on - $2::int where recurring_job_id = $1)
       update fg_private.recurrence set next_day = next_day - $2::int where id = $1`,
      [id, days],
    );
  const made = await occurrences(admin, id);
  expect(made).toHaveLength(3);
  await admin.mutate("deleteJob", { id: made[1].job.id });
  await admin.update("recurringJob", id, { rrule: "FREQ=DAILY;INTERVAL=1" });
  expect(await occurrences(admin, id)).toHaveLength(3);

  await passDays(5);
  await Promise.all([tick("2044-01-01T12:00:00Z"), tick("2044-01-02T12:00:00Z")]);
  expect(await occurrences(admin, id)).toHaveLength(8);

  await admin.update("recurringJob", id, { isActive: false });
  await passDays(10);
  await tick("2044-01-03T12:00:00Z");
  expect(await occurrences(admin, id)).toHaveLength(8);
  await admin.update("recurringJob", id, { isActive: true });
  expect(await occurrences(admin, id)).toHaveLength(11);

  await admin.mutate("deleteJob", { id: templateJobId });
  await admin.update("recurringJob", id, { leadDays: 9 });
  expect(await occurrences(admin, id)).toHaveLength(11);
  // The days that came within reach meanwhile are still ahead.
  await admin.mutate("restoreJob", { id: templateJobId });
  await tick("2044-01-04T12:00:00Z");
  expect(await occurrences(admin, id)).toHaveLength(18);
});

test("a copy takes no address or tax rate from the customer where its template has none", async () => {
  const admin = await company();
  const { id: templateJobId } = await newJob(admin, { isTaxable: true });
  const { customerId } = await admin.get("job", templateJobId, "customerId");
  await admin.update("customer", customerId, {
    taxRateId: (await admin.create("taxRate", { name: "State", percent: "9" })).id,
    primaryAddressId: (await admin.create("customerAddress", { customerId, city: "Elgin" })).id,
  });
  const { id } = await admin.create("recurringJob", { ...daily, templateJobId, leadDays: 1 });
  const [{ job }] = await occurrences(admin, id, "addressId taxRateId taxName isTaxable");
  expect(job).toEqual({ addressId: null, taxRateId: null, taxName: null, isTaxable: true });
});

test.each([
  ["FREQ=WEEKLY;INTERVAL=2;BYDAY=TU", ["01-01", "01-15", "01-29", "02-12", "02-26"]],
  ["RRULE:FREQ=MONTHLY;BYMONTHDAY=31", ["01-31"]],
  ["FREQ=MONTHLY;BYDAY=MO,TU,WE,TH,FR;BYSETPOS=-1", ["01-31", "02-28"]],
  ["FREQ=DAILY;COUNT=2", ["01-01", "01-02"]],
  ["FREQ=DAILY;UNTIL=20300102", ["01-01", "01-02"]],
  ["FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=30", []],
])("%s picks its days", async (rule, days) => {
  expect(await daysOf(rule, "2030-01-01", "2029-12-01", "2030-02-28")).toEqual(
    days.map((day) => `2030-${day}`),
  );
});

test("a rule is refused when it is saved, or else can be worked out", async () => {
  const admin = await company();
  const { id: templateJobId } = await newJob(admin);
  for (const rrule of [
    "",
    "weekly",
    "FREQ=SECONDLY",
    "FREQ=DAILY;BYHOUR=9",
    "FREQ=DAILY;INTERVAL=0",
    "FREQ=DAILY;FREQ=WEEKLY",
    "FREQ=DAILY;UNTIL=20300230",
    "FREQ=DAILY;UNTIL=20300228T250000Z",
    "FREQ=MONTHLY;SKIP=BACKWARD",
    "RSCALE=HEBREW;FREQ=MONTHLY",
    "RSCALE=GREGORIAN;FREQ=MONTHLY;BYMONTHDAY=-31;SKIP=FORWARD",
    "FREQ=DAILY\nDTSTART:20200101",
  ])
    await expect(
      admin.create("recurringJob", { ...daily, templateJobId, rrule }),
      rrule,
    ).rejects.toMatchObject({ code: "BAD_USER_INPUT", field: "rrule" });

  const some = (name, ...values) =>
    fc.option(
      fc.constantFrom(...values).map((value) => `${name}=${value}`),
      { freq: 2 },
    );
  const rules = fc.tuple(
    fc.constantFrom("DAILY", "WEEKLY", "MONTHLY", "YEARLY").map((value) => `FREQ=${value}`),
    some("INTERVAL", 1, 3, 99),
    fc.oneof(some("COUNT", 1, 9999), some("UNTIL", "20000101", "20300601T120000Z")),
    some("BYDAY", "MO", "SA,SU", "+2TU", "-5FR"),
    some("BYMONTHDAY", "30", "-1,15"),
    some("BYMONTH", "2", "6,12"),
    some("BYSETPOS", "-1", "99"),
    some("RSCALE=GREGORIAN;SKIP", "OMIT", "BACKWARD", "FORWARD"),
  );
  let accepted = 0;
  const isWorkedOut = fc.asyncProperty(rules, async (parts) => {
    const rule = parts.filter(Boolean).join(";");
    if (!(await server.sql("select fg_private.require_rrule($1)", [rule]).catch(() => false)))
      return;
    accepted++;
    const days = await daysOf(rule, "2025-03-31", "2030-01-01", "2030-12-31");
    expect(days, rule).toEqual([...new Set(days)].filter((day) => day.startsWith("2030")).sort());
  });
  await fc.assert(isWorkedOut, { seed: 5, numRuns: 150 });
  expect(accepted).toBeGreaterThan(50);
});

test.each([
  ["FREQ=MONTHLY", "2027-01-31", "01-31 03-31"],
  ["FREQ=MONTHLY;SKIP=OMIT", "2027-01-31", "01-31 03-31"],
  ["FREQ=MONTHLY;SKIP=BACKWARD", "2027-01-31", "01-31 02-28 03-31 04-30"],
  ["FREQ=MONTHLY;SKIP=FORWARD", "2026-01-31", "01-31 03-01 03-31 05-01"],
  [
    "FREQ=MONTHLY;SKIP=BACKWARD;BYMONTHDAY=15,31",
    "2027-02-01",
    "02-15 02-28 03-15 03-31 04-15 04-30",
  ],
  ["FREQ=MONTHLY;SKIP=BACKWARD;BYMONTHDAY=30,31;COUNT=6", "2026-12-01", "01-30 01-31 02-28 03-30"],
  ["FREQ=MONTHLY;SKIP=FORWARD;BYMONTHDAY=30", "2020-01-01", "01-30 03-01 03-30 04-30"],
  ["FREQ=YEARLY;SKIP=BACKWARD", "2024-02-29", "02-28"],
  ["FREQ=YEARLY;SKIP=FORWARD;BYMONTH=2;BYMONTHDAY=29", "2024-01-01", "03-01"],
])("RSCALE=GREGORIAN;%s from %s picks %s, also a day at a time", async (parts, start, days) => {
  const rule = `RSCALE=GREGORIAN;${parts}`;
  await server.sql("select fg_private.require_rrule($1)", [rule]);
  const expected = days.split(" ").map((day) => `2027-${day}`);
  expect(await daysOf(rule, start, "2027-01-01", "2027-05-01")).toEqual(expected);
  for (const day of expected) expect(await daysOf(rule, start, day, day)).toEqual([day]);
});

test.each([
  ["America/Los_Angeles", "09:00", "20270410T065959Z", "2027-04-09"],
  ["America/Los_Angeles", "18:00", "20270410T010000Z", "2027-04-09"],
  ["America/Los_Angeles", "18:00", "20270410T005959Z", "2027-04-08"],
  ["Pacific/Auckland", "09:00", "20270409T210000Z", "2027-04-10"],
  ["Pacific/Auckland", "09:00", "20270409T205959Z", "2027-04-09"],
  ["Pacific/Auckland", "09:00", "20270410T090000", "2027-04-10"],
  ["America/Los_Angeles", "09:00", "20270410T085959", "2027-04-09"],
  ["America/Los_Angeles", "23:00", "20270410", "2027-04-10"],
  // The clocks change on these days: 09:00 is 16:00Z in the one and 08:00Z in the other.
  ["America/Los_Angeles", "09:00", "20270314T160000Z", "2027-03-14"],
  ["Europe/Berlin", "09:00", "20271031T073000Z", "2027-10-30"],
  // As release 0.1.0 could store it.
  ["Europe/Berlin", "09:00", "20270410T999999Z", "2027-04-10"],
])("in %s, visits at %s with UNTIL=%s end on %s", async (zone, time, until, day) => {
  expect(
    await server.sql("select to_char(fg_private.final_day($1, $2, $3), 'YYYY-MM-DD') as day", [
      `FREQ=DAILY;UNTIL=${until}`,
      time,
      zone,
    ]),
  ).toEqual([{ day }]);
});

/** A series that starts tomorrow, in a zone where the date will not change during the test. */
async function series(values, timeZone = zoneAt(12)) {
  const admin = await company({ timeZone });
  const day = (n) => dateIn(timeZone, n);
  const weekly = (...days) =>
    `FREQ=WEEKLY;BYDAY=${days.map((n) => ["SU", "MO", "TU", "WE", "TH", "FR", "SA"][new Date(day(n)).getUTCDay()])}`;
  const { id: templateJobId } = await newJob(admin);
  const recurringJob = { ...daily, templateJobId, startDate: day(1), leadDays: 14 };
  const { id } = await admin.create("recurringJob", {
    ...recurringJob,
    ...(await values({ admin, templateJobId, day, weekly })),
  });
  /** The jobs that are not deleted, by the number of days from today. */
  async function jobs() {
    const made = await occurrences(admin, id, "id isDeleted invoiceTotalAmount");
    return Object.fromEntries(
      made
        .filter(({ job }) => !job.isDeleted)
        .map(({ occursOn, job }) => [
          (Date.parse(occursOn) - Date.parse(day(0))) / 86_400_000,
          job,
        ]),
    );
  }
  return {
    admin,
    id,
    templateJobId,
    weekly,
    day,
    jobs,
    days: async () => Object.keys(await jobs()).map(Number),
    change: (patch) => admin.update("recurringJob", id, patch),
    async remove(...days) {
      const made = await jobs();
      for (const n of days) await admin.mutate("deleteJob", { id: made[n].id });
    },
  };
}

test("a series ends with the last visit that starts by the instant in UNTIL, and goes on if that is moved", async () => {
  const zone = zoneAt(12);
  const until = (n, time) =>
    `FREQ=DAILY;UNTIL=${DateTime.fromISO(`${dateIn(zone, n)}T${time}`, { zone })
      .toUTC()
      .toFormat("yyyyMMdd'T'HHmmss'Z'")}`;
  const { days, change } = await series(() => ({ rrule: until(3, "08:59:59") }), zone);
  expect(await days()).toEqual([1, 2]);
  await change({ rrule: until(4, "09:00:00") });
  expect(await days()).toEqual([1, 2, 3, 4]);
});

test("a changed rule applies at once when its old jobs are deleted, before the change or after it", async () => {
  const { weekly, days, change, remove } = await series(({ weekly }) => ({ rrule: weekly(6) }));
  await remove(6, 13);
  await change({ rrule: weekly(2) });
  expect(await days()).toEqual([2, 9]);
  await change({ rrule: weekly(1) });
  await remove(2);
  expect(await days()).toEqual([9]);
  await remove(9);
  expect(await days()).toEqual([1, 8]);
});

test("jobs that are deleted after a new plan is saved make room for it, on their own days too", async () => {
  const { weekly, days, change, remove } = await series(({ weekly }) => ({ rrule: weekly(3) }));
  expect(await days()).toEqual([3, 10]);
  await change({ startTime: "14:00" });
  await remove(3, 10);
  expect(await days()).toEqual([3, 10]);
  await remove(3);
  await change({ rrule: weekly(3, 5) });
  await remove(10);
  expect(await days(), "day 3 was called off before").toEqual([5, 10, 12]);
  await change({ rrule: `${weekly(3, 5)};COUNT=50` });
  await remove(5, 10, 12);
  expect(await days(), "a new end is no new plan").toEqual([]);
});

test("the last job of an earlier plan can be called off once others have taken place", async () => {
  const { id, days, change, remove } = await series(({ weekly }) => ({ rrule: weekly(3) }));
  expect(await days()).toEqual([3, 10]);
  await change({ startTime: "14:00" });
  await days();
  await server.sql(
    `with made as (update fg.job_occurrence set occurs_on = occurs_on - 7 where recurring_job_id = $1)
     update fg_private.recurrence
     set next_day = next_day - 7, held_until = held_until - 7, held_since = held_since - interval '7 days' where id = $1`,
    [id],
  );
  await remove(3);
  expect(await days()).toEqual([10, -4]);
});

test("deleted days are made again for a new plan, but not for a pause or a new end", async () => {
  const { weekly, days, change, remove } = await series(({ weekly }) => ({ rrule: weekly(3) }));
  await remove(3, 10);
  await change({ isActive: false });
  await change({ isActive: true, rrule: `${weekly(3)};COUNT=50` });
  expect(await days()).toEqual([]);
  await change({ startTime: "14:00" });
  expect(await days()).toEqual([3, 10]);
});

test.each([
  [1, "00:30"],
  [22, "23:30"],
])(
  "the template's own visit stands for its day, where it is %i o'clock and the visit at %s",
  async (hour, startTime) => {
    const zone = zoneAt(hour);
    const { days } = await series(async ({ admin, templateJobId: jobId, day }) => {
      const [{ start }] = await server.sql("select $1::timestamp at time zone $2 as start", [
        `${day(1)} ${startTime}`,
        zone,
      ]);
      await admin.mutate("scheduleJob", { jobId, start, durationMinutes: 45 });
      return { startTime, leadDays: 3 };
    }, zone);
    expect(await days()).toEqual([2, 3]);
  },
);

test("replaceFutureJobs makes untouched jobs anew, and keeps all that someone has worked on or called off", async () => {
  const {
    admin,
    id: recurringJobId,
    templateJobId,
    jobs,
    days,
    day,
    weekly,
    change,
    remove,
  } = await series(() => ({ leadDays: 9 }));
  const staff = await hire(admin);
  const replace = () => staff.mutate("replaceFutureJobs", { recurringJobId });
  const before = await jobs();
  await admin.update("job", before[1].id, { notes: "Ring twice" });
  // A line of no price changes no total.
  await admin.create("jobItem", { jobId: before[2].id, jobItemName: "Look at the flue" });
  await admin.create("jobEmployee", { jobId: before[3].id, employeeId: staff.id });
  await admin.mutate("recordPayment", { jobId: before[4].id, amount: "10" });
  await admin.update("job", before[5].id, { discountFixedAmount: "5" });
  await remove(6);
  await admin.create("jobItem", { jobId: templateJobId, jobItemName: "Filter", unitPrice: "20" });
  await replace();
  const after = await jobs();
  expect(await days()).toEqual([1, 2, 3, 4, 5, 7, 8, 9]);
  for (const n of [1, 2, 3, 4, 5]) expect(after[n].id).toBe(before[n].id);
  for (const n of [7, 8, 9]) expect(after[n].invoiceTotalAmount).toBe("120.00");
  expect(await admin.get("job", before[7].id, "isDeleted")).toEqual({ isDeleted: true });

  await change({ rrule: weekly(1), startDate: day(0) });
  await replace();
  expect(await days()).toEqual([1, 2, 3, 4, 5, 8]);
  await admin.mutate("deleteJob", { id: templateJobId });
  await expect(replace()).rejects.toMatchObject({ code: "INVALID_STATE" });
  await change({ isActive: false });
  await replace();
  expect(await days()).toEqual([1, 2, 3, 4, 5]);
});

test("replaceFutureJobs leaves the past, and books no second visit on the day that a job was moved to", async () => {
  const {
    admin,
    id: recurringJobId,
    jobs,
    days,
    weekly,
    change,
  } = await series(({ day, weekly }) => ({ rrule: weekly(0), startDate: day(0) }));
  const before = await jobs();
  await admin.mutate("scheduleJob", {
    jobId: before[7].id,
    start: new Date(Date.now() + 9 * 86_400_000),
    durationMinutes: 45,
  });
  await change({ rrule: weekly(2) });
  await admin.mutate("replaceFutureJobs", { recurringJobId });
  expect(await days()).toEqual([0, 2, 7]);
  expect((await jobs())[0].id).toBe(before[0].id);
});
