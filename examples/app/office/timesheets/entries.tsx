import {
  ApproveTimeEntries,
  DeleteTimeEntry,
  ReopenTimeEntries,
  TimeEntries,
} from "fieldgraph/client/operations";
import { Link } from "wouter";
import { client } from "../../shared/client.ts";
import { Badge, Dialog, Empty, Loading, Problem } from "../../shared/components.tsx";
import { FormDialog } from "../../shared/form-dialog.tsx";
import { words } from "../../shared/format.ts";
import { useAction, useCompany, useQuery } from "../../shared/hooks.ts";
import { DialogButton } from "../job/dialog-button.tsx";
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

function DeleteEntry({ entry, onClose }: { entry: Entry; onClose(): void }) {
  const input = { id: entry.id, expectedVersion: entry.version };
  return (
    <FormDialog
      title="Delete this entry?"
      submit="Delete"
      onClose={onClose}
      action={() => client.request(DeleteTimeEntry, { input })}
    >
      <p>
        {words(entry.kind)} from {useCompany().format.dayAndTime(entry.startedAt)}
      </p>
    </FormDialog>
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
  const write = useAction((request: () => Promise<unknown>) => request());
  const entries = data?.timeEntries?.nodes;
  const ids =
    entries?.filter((entry) => !entry.isApproved && !entry.isRunning).map(({ id }) => id) ?? [];
  const mayApprove = isAdmin || (seesPrices && employeeId !== me.id);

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
                <>
                  <DialogButton label="Correct" className="quiet">
                    {(close) => <EntryForm entry={entry} employeeId={employeeId} onClose={close} />}
                  </DialogButton>
                  <DialogButton label="Delete" className="quiet">
                    {(close) => <DeleteEntry entry={entry} onClose={close} />}
                  </DialogButton>
                </>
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
          <DialogButton label="Add an entry">
            {(close) => <EntryForm employeeId={employeeId} day={first} onClose={close} />}
          </DialogButton>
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
    </Dialog>
  );
}
