import { newJob, staff } from "../../support/access.ts";

const start = "2032-03-03T09:00:00Z";
const booking = { start, durationMinutes: 60, allowOverlap: true };

/** A booked visit after some steps, with the matrix's fielder on it or not. */
const visitAfter =
  (steps = [], hasFielder = false) =>
  async (world) => {
    const employeeIds = [hasFielder ? world.fielder.id : world.admin.id];
    const input = { jobId: await newJob(world), employeeIds, ...booking };
    const visitId = (await world.admin.mutate("addVisit", input, "visit { id }")).visit.id;
    for (const name of steps) await world.admin.mutate(name, { visitId });
    return visitId;
  };

/** One rule for a visit of others, and one for a visit that the fielder is on. */
const rules = (covers, isForFielders, attempt, steps = [], action = "call") =>
  [false, true].map((hasFielder) => ({
    covers,
    action: hasFielder ? `${action}, on the fielder's visit` : action,
    allowed: hasFielder && isForFielders ? ["fielder", ...staff] : staff,
    prepare: visitAfter(steps, hasFielder),
    attempt,
  }));
const step =
  (name, input = {}) =>
  (client, visitId) =>
    client.mutate(name, { visitId, ...input });

export default [
  ...rules("visit", true, (client, id) => client.get("visit", id, "id"), [], "get"),
  ...rules(
    "visit",
    false,
    (client, id) => client.update("visit", id, { instructions: "Ring twice" }),
    [],
    "update",
  ),
  ...rules(
    "visit_crew",
    true,
    async (client, id) => (await client.get("visit", id, "crew { totalCount }"))?.crew.totalCount,
  ),
  ...rules(
    "visit_employee_ids",
    true,
    async (client, id) => (await client.get("visit", id, "employeeIds"))?.employeeIds.length,
  ),
  ...rules("visit_schedule", true, async (client, id) =>
    (
      await client.ok(
        `{ visitSchedule(from: "${start}", to: "2032-03-04T00:00:00Z", first: 1000) { nodes { id } } }`,
      )
    ).visitSchedule.nodes.some((node) => node.id === id),
  ),
  ...rules(
    "waiting_visits",
    true,
    async (client, id) =>
      (await client.ok("{ waitingVisits(first: 1000) { nodes { id } } }")).waitingVisits.nodes.some(
        (node) => node.id === id,
      ),
    ["unscheduleVisit"],
  ),
  ...rules("mark_visit_on_my_way", true, step("markVisitOnMyWay")),
  ...rules("start_visit", true, step("startVisit")),
  ...rules("complete_visit", true, step("completeVisit"), ["startVisit"]),
  ...rules("move_visit", false, step("moveVisit", booking)),
  ...rules("unschedule_visit", false, step("unscheduleVisit")),
  ...rules("cancel_visit", false, step("cancelVisit")),
  ...rules("reopen_visit", false, step("reopenVisit", { allowOverlap: true }), ["cancelVisit"]),
  {
    covers: "waiting_jobs",
    allowed: staff,
    prepare: newJob,
    attempt: async (client, id) =>
      (await client.ok("{ waitingJobs(first: 1000) { nodes { id } } }")).waitingJobs.nodes.some(
        (node) => node.id === id,
      ),
  },
  {
    covers: "add_visit",
    allowed: staff,
    prepare: newJob,
    attempt: (client, jobId) => client.mutate("addVisit", { jobId }),
  },
  {
    covers: "cancel_job",
    allowed: staff,
    prepare: newJob,
    attempt: (client, jobId) => client.mutate("cancelJob", { jobId }),
  },
  {
    covers: "reopen_job",
    allowed: staff,
    async prepare(world) {
      const jobId = await newJob(world);
      await world.admin.mutate("cancelJob", { jobId });
      return jobId;
    },
    attempt: (client, jobId) => client.mutate("reopenJob", { jobId }),
  },
];
