import "./job/job.css";
import { JobDetails } from "fieldgraph/client/operations";
import { Link } from "wouter";
import { Empty, Loading, Page, Problem } from "../shared/components.tsx";
import { useDialog } from "../shared/form-dialog.tsx";
import { addressLine } from "../shared/format.ts";
import { useCompany, useQuery } from "../shared/hooks.ts";
import { Documents, Payments } from "./job/books.tsx";
import { CancelJobDialog, EditJob } from "./job/edit.tsx";
import { Lines } from "./job/lines.tsx";
import { NextStep } from "./job/next-step.tsx";
import { Notes, Pictures } from "./job/notes.tsx";
import { JobStatus } from "./job/status.tsx";
import { Visits } from "./job/visits.tsx";

const types = [
  "Job",
  "JobItem",
  "Customer",
  "Visit",
  "JobEmployee",
  "TimeEntry",
  "Checklist",
  "ChecklistItem",
  "ChecklistAnswer",
  "Attachment",
  "Note",
  "Invoice",
  "Payment",
  "Message",
];

export function JobScreen({ id }: { id: string }) {
  const { seesPrices } = useCompany();
  const isId = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(id);
  const { data, error, retry } = useQuery(JobDetails, isId ? { id } : null, types);
  const [dialog, show] = useDialog();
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

  const { jobItems, visits, checklists, attachments, noteEntries, payments, customer } = job;
  const lists = [
    jobItems,
    visits,
    checklists,
    attachments,
    noteEntries,
    payments,
    ...visits.nodes.map((visit) => visit.timeEntries),
  ];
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
            {!job.isCancelled &&
              job.jobStatus !== "COMPLETED" &&
              (seesPrices || !job.isInvoice) && (
                <button
                  type="button"
                  className="quiet"
                  onClick={() => show((close) => <CancelJobDialog job={job} onClose={close} />)}
                >
                  Cancel job
                </button>
              )}
            <button
              type="button"
              onClick={() =>
                show((close) => (
                  <EditJob job={job} rates={data.taxRates?.nodes ?? []} onClose={close} />
                ))
              }
            >
              Edit job
            </button>
          </>
        )
      }
    >
      <Problem error={error} onRetry={retry} />
      <NextStep job={job} />
      {lists.some((list) => list.pageInfo.hasNextPage) && (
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
      {dialog}
    </Page>
  );
}
