import {
  ApproveTimeEntries,
  DeleteTimeEntry,
  ReopenTimeEntries,
  TimeEntries,
} from "fieldgraph/client/operations";
import { Link } from "wouter";
import { client } from "../../shared/client.ts";
import { Badge, Dialog, Empty, Loading, Problem } from "../../shared/components.tsx";
import { FormDialog, useDialog } from "../../shared/form-dialog.tsx";
import { words } from "../../shared/format.ts";
import { useAction, useCompany, useQuery } from "../../shared/hooks.ts";
import { type Entry, EntryForm } from "./entry-form.tsx";

/** One employee's days, from the first to the last. */
export interface Span {
  employeeId: string;
  name: string;
  first: string;
  last: string;
}

/** "7:05" */
export const clock = (minutes: number) =>
  `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;

export function JobLink({ entry }: { entry: Entry }) {
  const job = entry.visit?.job;
  return (
    job && (
      <Link to={`/jobs/${job.id}`}>
        #{job.jobNumber} {job.jobName}
      </Link>
    )
  );
}

export function Entries({ employeeId, name, first, last, onClose }: Span & { onClose(): void }) {
  const { format, isAdmin, seesPrices, me } = useCompany();
  const [since, until] = [
    format.at(first).toISO(),
    format.at(last).plus({ days: 1 }).startOf("day").toISO(),
  ];
  const filter = {
    employeeId: { equalTo: employeeId },
    startedAt: { lessThan: until },
    or: [{ endedAt: { greaterThan: since } }, { isRunning: { equalTo: true } }],
  };
  const { data, error, retry } = useQuery(
    TimeEntries,
    { filter, first: 1000, orderBy: ["STARTED_AT_ASC"] },
    ["TimeEntry"],
  );
  const [dialog, show] = useDialog();
  const write = useAction((request: () => Promise<unknown>) => request());
  const entries = data?.timeEntries?.nodes;
  const ids =
    entries?.filter((entry) => !entry.isApproved && !entry.isRunning).map(({ id }) => id) ?? [];
  const mayApprove = isAdmin || (seesPrices && employeeId !== me.id);

  const edit = (entry?: Entry) =>
    show((close) => (
      <EntryForm entry={entry} employeeId={employeeId} day={first} onClose={close} />
    ));
  const remove = ({ id, version, kind, startedAt }: Entry) =>
    show((close) => (
      <FormDialog
        title="Delete this entry?"
        submit="Delete"
        onClose={close}
        action={() => client.request(DeleteTimeEntry, { input: { id, expectedVersion: version } })}
      >
        <p>
          {words(kind)} from {format.dayAndTime(startedAt)}
        </p>
      </FormDialog>
    ));

  return (
    <Dialog title={`${name}, ${format.day(first, last)}`} onClose={onClose}>
      <div className="stack">
        <Problem error={error} onRetry={retry} />
        {!entries ? !error && <Loading /> : !entries.length && <Empty title="No hours." />}
        <ul className="list">
          {entries?.map((entry) => (
            <li key={entry.id} className="entry">
              <div>
                <strong>{format.dayAndTime(entry.startedAt, entry.endedAt ?? undefined)}</strong>
                <p>
                  {words(entry.kind)}{" "}
                  {entry.minutes === null ? (
                    <Badge tone="warn">Running</Badge>
                  ) : (
                    clock(entry.minutes)
                  )}{" "}
                  {entry.isApproved && <Badge tone="good">Approved</Badge>}{" "}
                  <JobLink entry={entry} />
                </p>
                {entry.notes && <p className="muted typed">{entry.notes}</p>}
              </div>
              {!entry.isApproved && (
                <button type="button" className="quiet" onClick={() => edit(entry)}>
                  Correct
                </button>
              )}
              {!entry.isApproved && (
                <button type="button" className="quiet" onClick={() => remove(entry)}>
                  Delete
                </button>
              )}
              {entry.isApproved && isAdmin && (
                <button
                  type="button"
                  className="quiet"
                  onClick={() =>
                    write.run(() =>
                      client.request(ReopenTimeEntries, { input: { ids: [entry.id] } }),
                    )
                  }
                >
                  Reopen
                </button>
              )}
            </li>
          ))}
        </ul>
        <Problem error={write.error} />
        <div className="actions">
          <button type="button" onClick={() => edit()}>
            Add an entry
          </button>
          {mayApprove && ids.length > 0 && (
            <button
              type="button"
              className="primary"
              aria-busy={write.isBusy}
              onClick={() =>
                write.run(() => client.request(ApproveTimeEntries, { input: { ids } }))
              }
            >
              Approve {ids.length === 1 ? "1 entry" : `${ids.length} entries`}
            </button>
          )}
        </div>
      </div>
      {dialog}
    </Dialog>
  );
}
