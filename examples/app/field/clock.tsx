import type { Row } from "fieldgraph/client";
import { ClockIn, ClockOut } from "fieldgraph/client/operations";
import { Problem } from "../shared/components.tsx";
import { duration } from "../shared/format.ts";
import { useAction, useCompany, useRow, useRows } from "../shared/hooks.ts";
import { queue } from "./queue.ts";
import { byTime, isOpen, now, useNow } from "./rows.ts";

type Kind = Row<"TimeEntry">["kind"];

const activity: Record<Kind, string> = {
  WORK: "Working",
  TRAVEL: "Travelling",
  BREAK: "On a break",
  OTHER: "On the clock",
};

export const clockIn = (kind: Kind, visitId?: string | null, at = now()) =>
  queue(ClockIn, { kind, visitId, at }, { title: `Clock in: ${kind.toLowerCase()}`, visitId });

export const clockOut = (at = now()) => queue(ClockOut, { at }, { title: "Clock out" });

/** My time entries in order, and the one that runs. */
export function useHours() {
  const { me } = useCompany();
  const entries = useRows("TimeEntry")
    .filter(({ employeeId }) => employeeId === me.id)
    .sort(byTime("startedAt"));
  return { entries, running: entries.findLast(({ endedAt }) => !endedAt) };
}

/** On a visit's screen, clocking in counts towards that visit. */
export function Clock({ visitId }: { visitId?: string }) {
  const { format } = useCompany();
  const { entries, running } = useHours();
  const moment = useNow();
  const visits = useRows("Visit");
  const job = useRow("Job", visits.find(({ id }) => id === running?.visitId)?.jobId);
  const step = useAction((write: () => Promise<unknown>) => write());

  // As the timesheet counts: whole minutes on the clock, from the company's midnight, without breaks.
  const minute = (at: string) => Math.floor(Date.parse(at) / 60_000);
  const midnight = moment.startOf("day").toMillis() / 60_000;
  const worked = entries.filter(({ kind }) => kind !== "BREAK");
  const total = worked.reduce((sum, { startedAt, endedAt }) => {
    return sum + Math.max(0, minute(endedAt ?? now()) - Math.max(midnight, minute(startedAt)));
  }, 0);

  function endBreak() {
    const last = worked.at(-1);
    const goesOn = visits.some((visit) => visit.id === last?.visitId && isOpen(visit));
    return last && goesOn ? clockIn(last.kind, last.visitId) : clockIn("WORK", visitId);
  }
  const button = (label: string, write: () => Promise<unknown>) => (
    <button type="button" onClick={() => step.run(write)}>
      {label}
    </button>
  );
  const since = (at: string) =>
    format.at(at).hasSame(moment, "day") ? format.time(at) : format.dayAndTime(at);

  return (
    <section className="card stack" aria-label="Clock">
      <div className="split">
        <div>
          <strong aria-live="polite">
            {running
              ? `${activity[running.kind]} since ${since(running.startedAt)}`
              : "Off the clock"}
          </strong>
          {job && <div className="muted clip">{job.jobName}</div>}
        </div>
        <span className="number muted">{duration(total)} today</span>
      </div>
      <div className="buttons">
        {!running && button("Clock in", () => clockIn("WORK", visitId))}
        {running &&
          (running.kind === "BREAK"
            ? button("End break", endBreak)
            : button("Take a break", () => clockIn("BREAK")))}
        {running && button("Clock out", clockOut)}
        {running &&
          running.kind !== "BREAK" &&
          visitId &&
          (running.visitId !== visitId || running.kind !== "WORK") &&
          button("Work on this visit", () => clockIn("WORK", visitId))}
      </div>
      <Problem error={step.error} />
    </section>
  );
}
