import type { Draft, Row } from "./draft.ts";
import type { Effect } from "./effects.ts";
import type { ClockInVariables, ClockOutVariables, JobPhase } from "./generated/operations.ts";

type Visit = Row<"Visit">;
type Step = { input: { visitId?: string; jobId?: string; phase?: JobPhase | null; at: string } };

/** Times come with different offsets, so their text does not sort. */
export const instant = (time?: string | null): number => (time ? Date.parse(time) : Infinity);

export const visitsOf = (copy: Draft, jobId: string | undefined, phase: JobPhase): Visit[] =>
  copy
    .where("Visit", "jobId", jobId)
    .filter((visit) => visit.phase === phase && visit.status !== "CANCELLED");

export const earliestOpen = (visits: Visit[]): Visit | undefined =>
  visits
    .filter((visit) => visit.status !== "COMPLETED")
    .sort((a, b) => instant(a.startsAt) - instant(b.startsAt) || 0)[0];

/** The phase's earliest unfinished visit, or else its last. */
export function currentVisit(copy: Draft, { jobId, phase }: Partial<Visit>): Visit | undefined {
  const visits = visitsOf(copy, jobId, phase ?? "JOB");
  return (
    earliestOpen(visits) ?? visits.sort((a, b) => instant(b.startsAt) - instant(a.startsAt))[0]
  );
}

/** A step that names only a job goes to its earliest unfinished visit. */
function visitOf(copy: Draft, { input }: Step): Visit | undefined {
  if (input.visitId) return copy.row("Visit", input.visitId);
  const visits = visitsOf(copy, input.jobId, input.phase ?? "JOB");
  // The copy may have this step's result already, and it must not spill over to the next visit.
  if (visits.some((visit) => instant(visit.completedAt ?? "1970") >= instant(input.at))) return;
  return earliestOpen(visits);
}

export function summarise(copy: Draft, jobId: string): void {
  const statuses = visitsOf(copy, jobId, "JOB").map((visit) => visit.status);
  let jobStatus: Row<"Job">["jobStatus"] = "SCHEDULED";
  if (statuses.every((status) => status === "UNSCHEDULED")) jobStatus = "UNSCHEDULED";
  else if (statuses.every((status) => status === "COMPLETED")) jobStatus = "COMPLETED";
  else if (statuses.some((status) => /COMPLETED|IN_PROGRESS/.test(status)))
    jobStatus = "IN_PROGRESS";
  if (copy.row("Job", jobId)?.jobStatus !== jobStatus) copy.update("Job", jobId, { jobStatus });
}

const step =
  (change: (visit: Visit, at: string) => Partial<Visit> | false): Effect<Step> =>
  (copy, variables) => {
    const visit = visitOf(copy, variables);
    const patch = visit && change(visit, variables.input.at);
    if (!patch) return;
    copy.update("Visit", visit.id, patch);
    summarise(copy, visit.jobId);
  };

const onMyWay = step(
  (visit, at) => visit.status === "SCHEDULED" && { onMyWayAt: visit.onMyWayAt ?? at },
);
const start = step(
  (visit, startedAt) => visit.status === "SCHEDULED" && { status: "IN_PROGRESS", startedAt },
);
const finish = step(
  (visit, completedAt) => visit.status === "IN_PROGRESS" && { status: "COMPLETED", completedAt },
);

const clockOut: Effect<ClockOutVariables> = (copy, { input: { at } }) => {
  for (const { id, employeeId, startedAt } of copy.where("TimeEntry", "isRunning", true)) {
    if (employeeId === copy.user.id && instant(startedAt) <= instant(at))
      copy.update("TimeEntry", id, { endedAt: at, isRunning: false });
  }
};

const clockIn: Effect<ClockInVariables> = (copy, { input }, write) => {
  if (copy.row("TimeEntry", input.id)) return;
  clockOut(copy, { input }, write);
  copy.create("TimeEntry", {
    id: input.id as string,
    employeeId: copy.user.id,
    kind: input.kind ?? "WORK",
    visitId: input.visitId,
    startedAt: input.at as string,
    isRunning: true,
    isClocked: true,
  });
};

export const visitEffects: Record<string, Effect> = {
  MarkVisitOnMyWay: onMyWay,
  MarkOnMyWay: onMyWay,
  StartVisit: start,
  StartJob: start,
  CompleteVisit: finish,
  CompleteJob: finish,
  ReopenVisit: step(
    (visit) => visit.status === "COMPLETED" && { status: "IN_PROGRESS", completedAt: null },
  ),
  CancelVisit: step((visit) => visit.status !== "COMPLETED" && { status: "CANCELLED" }),
  ClockIn: clockIn,
  ClockOut: clockOut,
};
