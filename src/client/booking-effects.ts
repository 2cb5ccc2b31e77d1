import type { Draft, Row } from "./draft.ts";
import type { Effect } from "./effects.ts";
import type {
  AddVisitVariables,
  MoveVisitInput,
  MoveVisitVariables,
  ScheduleJobVariables,
  UnscheduleJobVariables,
  UnscheduleVisitVariables,
} from "./generated/operations.ts";
import { earliestOpen, instant, summarise, visitsOf } from "./visit-effects.ts";

function setCrew(copy: Draft, { id, jobId, phase }: Row<"Visit">, crew: (string | null)[]): void {
  const members = copy.where("JobEmployee", "visitId", id);
  for (const member of members)
    if (!crew.includes(member.employeeId)) copy.delete("JobEmployee", member.id);
  for (const employeeId of crew) {
    if (!employeeId || members.some((member) => member.employeeId === employeeId)) continue;
    const member = { jobId, visitId: id, phase, employeeId };
    copy.create("JobEmployee", { id: `pending ${id} ${employeeId}`, ...member });
  }
}

/** What is not given stays as it is. */
function book(copy: Draft, id: string, input: Omit<MoveVisitInput, "visitId">): void {
  const visit = copy.row("Visit", id);
  if (!visit || visit.status === "COMPLETED" || visit.status === "CANCELLED") return;
  const startsAt = input.start ?? visit.startsAt;
  const durationMinutes = input.durationMinutes ?? visit.durationMinutes;
  const endsAt = new Date(instant(startsAt) + (durationMinutes ?? Number.NaN) * 60_000).toJSON();
  copy.update("Visit", id, { startsAt, endsAt, durationMinutes });
  if (visit.status !== "IN_PROGRESS" && instant(startsAt) !== instant(visit.startsAt))
    copy.update("Visit", id, { status: "SCHEDULED", onMyWayAt: null });
  if (input.employeeIds) setCrew(copy, visit, input.employeeIds);
  summarise(copy, visit.jobId);
}

function unschedule(copy: Draft, visit?: Row<"Visit">): void {
  if (visit?.status !== "SCHEDULED") return;
  const times = { startsAt: null, endsAt: null, onMyWayAt: null };
  copy.update("Visit", visit.id, { status: "UNSCHEDULED", ...times });
  summarise(copy, visit.jobId);
}

const addVisit: Effect<AddVisitVariables> = (copy, { input }) => {
  const { jobId, instructions, arrivalWindowMinutes } = input;
  const id = input.id as string;
  if (copy.row("Visit", id)) return;
  const visit = { id, jobId, phase: input.phase ?? "JOB", instructions, arrivalWindowMinutes };
  copy.create("Visit", { ...visit, status: "UNSCHEDULED" });
  book(copy, id, input);
};

const scheduleJob: Effect<ScheduleJobVariables> = (copy, { input }) => {
  const { jobId, start } = input;
  const phase = input.phase ?? "JOB";
  const visits = visitsOf(copy, jobId, phase);
  // The copy may have the result already, and by then another visit may be the earliest.
  const visit =
    visits.find(({ startsAt }) => instant(startsAt) === instant(start)) ?? earliestOpen(visits);
  const id = visit?.id ?? `pending ${jobId} ${phase}`;
  if (!visits.length) copy.create("Visit", { id, jobId, phase, status: "UNSCHEDULED" });
  book(copy, id, input);
};

const moveVisit: Effect<MoveVisitVariables> = (copy, { input }) => book(copy, input.visitId, input);

const unscheduleVisit: Effect<UnscheduleVisitVariables> = (copy, { input }) =>
  unschedule(copy, copy.row("Visit", input.visitId));

const unscheduleJob: Effect<UnscheduleJobVariables> = (copy, { input }) => {
  const visits = visitsOf(copy, input.jobId, input.phase ?? "JOB");
  // With several, nothing tells whether the copy has the result already.
  if (visits.length === 1) unschedule(copy, visits[0]);
};

export const bookingEffects: Record<string, Effect> = {
  AddVisit: addVisit,
  MoveVisit: moveVisit,
  ScheduleJob: scheduleJob,
  UnscheduleVisit: unscheduleVisit,
  UnscheduleJob: unscheduleJob,
};
