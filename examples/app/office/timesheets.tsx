import "./timesheets/timesheets.css";
import { Timesheet, TimesheetStaff } from "fieldgraph/client/operations";
import { useState } from "react";
import { Link, useSearchParams } from "wouter";
import { Badge, Empty, Loading, Page, Problem } from "../shared/components.tsx";
import { words } from "../shared/format.ts";
import { useCompany, useQuery } from "../shared/hooks.ts";
import { useAllPages } from "./board/all-pages.ts";
import { Download } from "./download.tsx";
import { DialogButton } from "./job/dialog-button.tsx";
import { Section } from "./job/section.tsx";
import { clock, Entries, JobLink, type Span } from "./timesheets/entries.tsx";
import { EntryForm } from "./timesheets/entry-form.tsx";

export function TimesheetsScreen() {
  const { format, isAdmin, seesPrices, me } = useCompany();
  const asked = format.at(useSearchParams()[0].get("week") ?? "");
  const first = (asked.isValid ? asked : format.now()).startOf("week");
  const dayAt = (days: number) => first.plus({ days }).toISODate() as string;
  const days = [0, 1, 2, 3, 4, 5, 6].map(dayAt);
  const [from, to] = [dayAt(0), dayAt(6)];
  const { data, error, retry } = useQuery(TimesheetStaff, {}, ["TimeEntry", "Employee"]);
  const hours = useAllPages(
    Timesheet,
    { from, to, first: 1000 },
    ["TimeEntry"],
    ({ timesheet }) =>
      timesheet && {
        ...timesheet,
        nodes: timesheet.nodes.map((row) => ({ ...row, id: row.employeeId + row.day })),
      },
  );
  const [span, setSpan] = useState<Span>();

  const sheet = hours.rows ?? [];
  const employees = data?.employees?.nodes ?? [];
  const running = data?.running?.nodes ?? [];
  const byEmployee = Map.groupBy(sheet, ({ employeeId }) => employeeId);
  const listed = employees.filter(
    ({ id, isActive, isDeleted, isAssignableToJob }) =>
      byEmployee.has(id) ||
      (seesPrices ? isActive && !isDeleted && isAssignableToJob : id === me.id),
  );
  const nameOf = (id: string) =>
    employees.find((employee) => employee.id === id)?.fullName || "No name";
  const sum = (rows: typeof sheet) => rows.reduce((minutes, row) => minutes + row.minutes, 0);

  function cell(employeeId: string, first: string, last: string) {
    const rows = byEmployee.get(employeeId)?.filter(({ day }) => day >= first && day <= last) ?? [];
    const state = rows.some((row) => row.isRunning)
      ? "running"
      : sum(rows) && rows.every((row) => row.approvedMinutes === row.minutes)
        ? "approved"
        : "";
    const name = nameOf(employeeId);
    return (
      <td key={first + last}>
        <button
          type="button"
          className={`${state} ${rows.length ? "" : "quiet"}`}
          aria-label={`${name}, ${first === last ? format.day(first) : "week"}: ${clock(sum(rows))} ${state}`.trim()}
          onClick={() => setSpan({ employeeId, name, first, last })}
        >
          {rows.length ? clock(sum(rows)) : "–"}
        </button>
      </td>
    );
  }

  return (
    <Page
      title="Timesheets"
      subtitle={format.date(from, to)}
      actions={
        <>
          <Link className="button" to={`/timesheets?week=${dayAt(-7)}`} aria-label="Previous week">
            ←
          </Link>
          <Link className="button" to="/timesheets">
            This week
          </Link>
          <Link className="button" to={`/timesheets?week=${dayAt(7)}`} aria-label="Next week">
            →
          </Link>
          {isAdmin && (
            <Download path={`/export/time.csv?from=${from}&to=${to}`} name={`hours-${from}.csv`}>
              CSV for payroll
            </Download>
          )}
        </>
      }
    >
      <Problem error={error ?? hours.error} onRetry={error ? retry : hours.retry} />
      {!data || !hours.rows ? (
        !error && !hours.error && <Loading />
      ) : data.employees?.pageInfo.hasNextPage ? (
        <Empty title="This screen lists at most 1,000 employees.">
          An admin's CSV has them all.
        </Empty>
      ) : !listed.length ? (
        <Empty title="Nobody has hours in this week." />
      ) : (
        <div className="card stack">
          <div className="timesheet">
            <table className="table">
              <thead>
                <tr>
                  <th>Employee</th>
                  {days.map((day) => (
                    <th
                      key={day}
                      aria-current={day === format.now().toISODate() ? "date" : undefined}
                    >
                      {format.day(day)}
                    </th>
                  ))}
                  <th>Week</th>
                </tr>
              </thead>
              <tbody>
                {listed.map(({ id }) => (
                  <tr key={id}>
                    <th scope="row">{nameOf(id)}</th>
                    {days.map((day) => cell(id, day, day))}
                    {cell(id, from, to)}
                  </tr>
                ))}
              </tbody>
              <tfoot>
                <tr>
                  <th scope="row">Total</th>
                  {days.map((day) => (
                    <td key={day}>{clock(sum(sheet.filter((row) => row.day === day)))}</td>
                  ))}
                  <td>{clock(sum(sheet))}</td>
                </tr>
              </tfoot>
            </table>
          </div>
          <p className="row muted">
            <Badge tone="good">✓ Approved</Badge> <Badge tone="warn">● Clock running</Badge>
            Without breaks and running clocks. Open a day or a week to correct and approve it.{" "}
            {!seesPrices && "You see your own."}
          </p>
        </div>
      )}
      {running.length > 0 && (
        <Section title="On the clock now">
          <ul className="list">
            {running.map((entry) => (
              <li key={entry.id} className="row spread">
                <span>
                  <strong>{nameOf(entry.employeeId)}</strong>{" "}
                  <span className="muted">
                    {words(entry.kind)} since {format.dayAndTime(entry.startedAt)}
                  </span>{" "}
                  <JobLink entry={entry} />
                </span>
                <DialogButton label="Set an end">
                  {(close) => (
                    <EntryForm entry={entry} employeeId={entry.employeeId} onClose={close} />
                  )}
                </DialogButton>
              </li>
            ))}
          </ul>
        </Section>
      )}
      {span && <Entries {...span} onClose={() => setSpan(undefined)} />}
    </Page>
  );
}
