import "./job/job.css";
import { JobDetails } from "fieldgraph/client/operations";
import { Link } from "wouter";
import { Empty, Loading, Page, Problem } from "../shared/components.tsx";
import { addressLine } from "../shared/format.ts";
import { useCompany, useQuery } from "../shared/hooks.ts";
import { DialogButton } from "./job/dialog-button.tsx";
import { Documents } from "./job/documents.tsx";
import { CancelJobDialog, EditJob } from "./job/edit.tsx";
import { Lines } from "./job/lines.tsx";
import { NextStep } from "./job/next-step.tsx";
import { Notes, Pictures } from "./job/notes.tsx";
import { Payments } from "./job/payments.tsx";
import { JobStatus } from "./job/status.tsx";
import { Visits } from "./job/visits.tsx";

const types = [
  "Job",
  "JobItem",
  "Customer",
  "CustomerAddress",
  "Visit",
  "TimeEntry",
  "Checklist",
  "ChecklistItem",
  "ChecklistAnswer",
  "Attachment",
  "Note",
  "Invoice",
  "Payment",
  "Receipt",
  "Message",
];

/** Whether any list in an answer, however deep, has a further page. */
const isCutShort = (value: unknown): boolean =>
  value instanceof Object &&
  Object.entries(value).some(([key, inner]) => (key === "hasNextPage" ? inner : isCutShort(inner)));

export function JobScreen({ id }: { id: string }) {
  const { seesPrices } = useCompany();
  const isId = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(id);
  const { data, error, retry } = useQuery(JobDetails, isId ? { id } : null, types);
  const job = data?.job;
  if (!job)
    return (
      <Page title="Job">
        <Problem error={error} onRetry={retry} />
        {data || !isId ? (
          <Empty title="No job has this address.">
            <Link to="/jobs">See all jobs</Link>
          </Empty>
        ) : (
          !error && <Loading />
        )}
      </Page>
    );

  const { customer } = job;
  const isCancellable =
    !job.isCancelled && job.jobStatus !== "COMPLETED" && (seesPrices || !job.isInvoice);
  return (
    <Page
      title={`#${job.jobNumber} ${job.jobName}`}
      subtitle={
        <span className="row job-facts">
          {!job.isDeleted && <JobStatus job={job} />}
          {customer && <Link to={`/customers/${customer.id}`}>{customer.displayName}</Link>}
          <span>
            {[
              addressLine(job.address),
              customer?.phone,
              job.purchaseOrder && `PO ${job.purchaseOrder}`,
            ]
              .filter(Boolean)
              .join(" · ")}
          </span>
        </span>
      }
      actions={
        !job.isDeleted && (
          <>
            {isCancellable && (
              <DialogButton label="Cancel job" className="quiet">
                {(close) => <CancelJobDialog job={job} onClose={close} />}
              </DialogButton>
            )}
            <DialogButton label="Edit job">
              {(close) => <EditJob job={job} rates={data.taxRates?.nodes ?? []} onClose={close} />}
            </DialogButton>
          </>
        )
      }
    >
      <Problem error={error} onRetry={retry} />
      <NextStep job={job} />
      {isCutShort(job) && (
        <p className="notice warn">
          This job has more than this screen can list. Its totals count everything.
        </p>
      )}
      <div className="columns">
        <div className="stack">
          <Lines job={job} />
          <Visits job={job} />
          <Pictures job={job} />
        </div>
        <div className="stack">
          {seesPrices && <Documents job={job} />}
          {seesPrices && <Payments job={job} />}
          <Notes job={job} />
        </div>
      </div>
    </Page>
  );
}
