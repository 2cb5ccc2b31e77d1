import type { Row } from "fieldgraph/client";
import { ClockIn, ClockOut } from "fieldgraph/client/operations";
import { Problem } from "../shared/components.tsx";
import { FormDialog, Input, useDialog } from "../shared/form-dialog.tsx";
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
  const visit = useRow("Visit", running?.visitId);
  const job = useRow("Job", visit?.jobId);
  const [dialog, show] = useDialog();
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
  const isOvernight = running && minute(running.startedAt) < midnight;
  const since = isOvernight ? format.dayAndTime : format.time;
  const doubt = isOvernight
    ? "Your clock has run since before midnight."
    : visit && !isOpen(visit) && "This visit is over, and your clock still runs on it.";

  const onClockFace = (at: string) => format.at(at).toISO()?.slice(0, 16);
  const stopEarlier = ({ startedAt }: Row<"TimeEntry">) =>
    show((close) => (
      <FormDialog
        title="When did you stop?"
        submit="Stop the clock"
        // The form has no seconds, and the clock cannot stop before it started.
        action={({ at = "" }) =>
          clockOut(new Date(Math.max(+format.at(at), Date.parse(startedAt))).toISOString())
        }
        onClose={close}
      >
        <Input
          label="Stopped at"
          name="at"
          type="datetime-local"
          required
          min={onClockFace(startedAt)}
          max={onClockFace(now())}
          defaultValue={visit?.completedAt ? onClockFace(visit.completedAt) : undefined}
        />
      </FormDialog>
    ));

  return (
    <section className="card stack" aria-label="Clock">
      <div>
        <strong aria-live="polite">
          {running
            ? `${activity[running.kind]} since ${since(running.startedAt)}`
            : "Off the clock"}
        </strong>
        <div className="split muted">
          {job && <span className="clip">{job.jobName}</span>}
          <span className={job && "number"}>{duration(total)} today</span>
        </div>
      </div>
      {running && doubt && (
        <p className="notice warn">
          <span>{doubt}</span>
          <button type="button" onClick={() => stopEarlier(running)}>
            I stopped earlier
          </button>
        </p>
      )}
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
      {dialog}
    </section>
  );
}
