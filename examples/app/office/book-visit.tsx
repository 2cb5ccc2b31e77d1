import { newId } from "fieldgraph/client";
import {
  AddVisit,
  BookNewJob,
  ChangeVisit,
  UnscheduleVisit,
  VisitBooking,
} from "fieldgraph/client/operations";
import { useState } from "react";
import { Link, useRoute } from "wouter";
import { client } from "../shared/client.ts";
import { Alert, Dialog, Empty, Problem, Progress } from "../shared/components.tsx";
import { Checkbox, explain, Input } from "../shared/form-dialog.tsx";
import { addressLine } from "../shared/format.ts";
import { useAction, useCompany, useQuery } from "../shared/hooks.ts";
import { BookingForm, type Suggestion } from "./board/booking-form.tsx";
import { crewNames, useTechnicians } from "./board/technicians.ts";
import { NewJobFields, newJob } from "./customers/new-job.tsx";
import { CustomerPicker } from "./customers/picker.tsx";

export interface Booking {
  /** The visit to change. */
  visitId?: string;
  /** The job to add a visit to. With neither id, it asks for a customer and makes a job too. */
  jobId?: string;
  phase?: "JOB" | "ESTIMATE";
  /** What the form starts with, where the visit has no time yet. */
  suggestion?: Suggestion;
  /** Says which job, where the screen behind the dialog does not. */
  about?: string;
}

/** After a save, `onClose` is told what was done. */
type Props = Booking & { onClose(news?: string): void };

export function BookVisit({ visitId, ...props }: Props) {
  return (
    <Dialog title={visitId ? "Change the visit" : "Book a visit"} onClose={() => props.onClose()}>
      {visitId ? <StoredVisit {...props} id={visitId} /> : <NewVisit {...props} />}
    </Dialog>
  );
}

function NewVisit({ jobId, phase = "JOB", suggestion, about, onClose }: Props) {
  // With ids chosen once, a second try after a lost answer cannot book twice.
  const [ids] = useState(() => ({ job: newId(), visit: newId() }));
  const [customerId, setCustomerId] = useState<string>();
  if (!jobId && !customerId) return <CustomerPicker onChoose={setCustomerId} />;
  return (
    <BookingForm
      initial={{ ...suggestion }}
      onSave={async (plan, { purpose, ...values }) => {
        const visit = {
          ...plan,
          id: ids.visit,
          jobId: jobId ?? ids.job,
          phase: purpose as typeof phase,
        };
        if (customerId)
          await client.request(BookNewJob, {
            job: newJob(ids.job, customerId, values),
            visit,
          });
        else await client.request(AddVisit, { input: visit });
      }}
      onSaved={onClose}
      actions={
        customerId && (
          <button type="button" onClick={() => setCustomerId(undefined)}>
            Another customer
          </button>
        )
      }
    >
      {about && <strong>{about}</strong>}
      {customerId && <NewJobFields customerId={customerId} />}
      <Input as="select" label="Purpose" name="purpose" defaultValue={phase}>
        <option value="JOB">To do the work</option>
        <option value="ESTIMATE">To give an estimate</option>
      </Input>
    </BookingForm>
  );
}

function StoredVisit({ id, suggestion, onClose }: Props & { id: string }) {
  const { format } = useCompany();
  const [isOnJob] = useRoute("/jobs/:id");
  const query = useQuery(VisitBooking, { id }, ["Visit"]);
  const latest = query.data?.visit;
  const { technicians = [] } = useTechnicians(latest?.employeeIds ?? []);
  // The form stays as it was opened while `latest` moves on.
  const [opened, setOpened] = useState(latest);
  if (latest && !opened) setOpened(latest);
  const unschedule = useAction(async () => {
    await client.request(UnscheduleVisit, {
      input: { visitId: id, expectedVersion: latest?.version },
    });
    onClose();
  });
  if (query.data && !latest) return <Empty title="This visit is gone." />;
  if (!latest || !opened) return <Progress of={query} />;

  if (["COMPLETED", "CANCELLED"].includes(latest.status))
    return <Alert tone="warn">This visit has been {latest.status.toLowerCase()}.</Alert>;

  const { job, startsAt, endsAt } = latest;
  const isChanged = latest.version !== opened.version;
  return (
    <BookingForm
      key={opened.version}
      initial={{ ...opened, ...(!opened.startsAt && suggestion) }}
      isBooked={!!opened.startsAt}
      onSave={async ({ instructions = null, ...move }, { overwrite }) => {
        // Another's change is overwritten only by someone who has seen it, and says so.
        const expectedVersion = overwrite ? Number(overwrite) : opened.version;
        await client.request(ChangeVisit, {
          move: { ...move, visitId: id, expectedVersion },
          update: { id, patch: { instructions } },
        });
      }}
      onSaved={onClose}
      notice={
        <>
          {isChanged && (
            <Alert tone="warn">
              <p>
                Someone else has changed this visit. It is now{" "}
                {startsAt && endsAt ? `on ${format.span(startsAt, endsAt)}` : "waiting for a time"},
                with {crewNames(technicians, latest.employeeIds)}.
                {latest.instructions !== opened.instructions &&
                  ` Its instructions are “${latest.instructions ?? ""}”.`}
              </p>
              <button type="button" onClick={() => setOpened(latest)}>
                Start from theirs
              </button>
              <Checkbox
                key={latest.version}
                label="Replace theirs with mine"
                name="overwrite"
                value={latest.version}
                required
              />
            </Alert>
          )}
          <Problem error={explain(unschedule.error)} />
        </>
      }
      actions={
        latest.status === "SCHEDULED" && (
          <button type="button" onClick={() => unschedule.run()}>
            Take off the board
          </button>
        )
      }
    >
      {job && !isOnJob && (
        <div>
          <Link to={`/jobs/${job.id}`}>
            #{job.jobNumber} {job.jobName}
          </Link>
          <p className="muted">
            {[job.customer?.displayName, addressLine(job.address)].filter(Boolean).join(" · ")}
          </p>
        </div>
      )}
    </BookingForm>
  );
}
