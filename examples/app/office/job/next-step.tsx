import { ReopenJob, RestoreJob } from "fieldgraph/client/operations";
import { useState } from "react";
import { client } from "../../shared/client.ts";
import { Problem } from "../../shared/components.tsx";
import { isAboveZero } from "../../shared/decimal.ts";
import { type Company, useAction, useCompany } from "../../shared/hooks.ts";
import { BookVisit } from "../book-visit.tsx";
import { AnswerEstimate, SendEstimate } from "./estimate.tsx";
import { IssueInvoiceDialog } from "./invoice.tsx";
import { LineForm } from "./line-form.tsx";
import { UseCredit } from "./payments.tsx";
import { TakePayment } from "./take-payment.tsx";
import { invoiceOf, type Job, type JobDialog } from "./types.ts";

const BookJob = ({ job, onClose }: JobDialog) => <BookVisit jobId={job.id} onClose={onClose} />;

const steps = {
  line: { label: "Add a line", Dialog: LineForm },
  estimate: { label: "Send the estimate", Dialog: SendEstimate },
  answer: { label: "Record the answer", Dialog: AnswerEstimate },
  yes: { label: "Record a yes", Dialog: AnswerEstimate },
  book: { label: "Book a visit", Dialog: BookJob },
  invoice: { label: "Issue the invoice", Dialog: IssueInvoiceDialog },
  payment: { label: "Record a payment", Dialog: TakePayment },
  credit: { label: "Use their credit", Dialog: UseCredit },
};
type Step = keyof typeof steps;

/** Where the job stands, and what can follow. The first step is the usual one. */
function advise(job: Job, { format, seesPrices }: Company): [string, ...Step[]] {
  const hasLines = job.jobItems.nodes.length > 0;
  const bill: Step[] = !seesPrices ? [] : hasLines ? ["invoice"] : ["line"];
  const offer: Step[] = seesPrices && hasLines ? ["estimate"] : [];
  const yes: Step[] = seesPrices && hasLines ? ["yes"] : [];
  const mayChoose =
    seesPrices || job.chosenOption || !job.jobItems.nodes.some((line) => line.optionName);
  const answer: Step[] = mayChoose ? ["answer"] : [];

  if (job.isDeleted) return ["This job is deleted."];
  if (job.isInvoice) {
    if (!seesPrices) return [`This job is on invoice ${job.invoiceNumber}.`];
    if (isAboveZero(job.balanceDueAmount)) {
      const due = `${format.money(job.balanceDueAmount)} is due by ${format.date(job.invoiceDueDate ?? "")}.`;
      const credit = invoiceOf(job)?.customer?.creditAmount;
      return isAboveZero(credit)
        ? [`${due} They have ${format.money(credit)} of credit.`, "credit", "payment"]
        : [due, "payment"];
    }
    if (job.balanceDueAmount?.startsWith("-"))
      return [`The customer has paid ${format.money(job.balanceDueAmount.slice(1))} too much.`];
    if (isAboveZero(job.writtenOffAmount)) return ["Nothing is due: the rest was written off."];
    return [
      job.jobStatus === "COMPLETED" ? "Paid. Nothing is left to do." : "Paid. Nothing more is due.",
    ];
  }
  if (job.isCancelled) return ["Work that was done can still be billed.", ...bill];
  if (job.jobStatus === "COMPLETED") return ["The work is done, and not yet invoiced.", ...bill];
  if (job.estimateStatus === "AWAITING_APPROVAL")
    return mayChoose
      ? ["The estimate waits for the customer's answer.", "answer", ...offer]
      : ["The customer has options to choose from. Someone who sees prices records that."];
  if (job.isChangedSinceApproval)
    return ["The job has changed since the customer approved it.", ...offer, ...yes, ...bill];
  if (job.jobStatus !== "UNSCHEDULED")
    return [
      job.jobStatus === "SCHEDULED"
        ? "The work is booked. It is the crew's turn."
        : "The crew has started.",
      ...bill,
    ];
  if (job.estimateStatus === "APPROVED")
    return ["The customer has approved the estimate.", "book", ...bill];
  if (job.estimateStatus === "REJECTED")
    return ["The customer has declined. Change the lines to try again.", ...offer, ...yes];
  if (job.estimateStatus === "IN_PROGRESS" && hasLines)
    return ["The estimate is ready to be offered.", ...offer, ...answer, "book"];
  if (!hasLines) return ["Say what the job is for, or send someone to look.", "line", "book"];
  return [
    seesPrices ? "Offer the work, or book it right away." : "The work is not booked yet.",
    ...offer,
    ...yes,
    "book",
    ...bill,
  ];
}

export function NextStep({ job }: { job: Job }) {
  const company = useCompany();
  const [advice, ...next] = advise(job, company);
  const [open, setOpen] = useState<Step>();
  const Dialog = open && steps[open].Dialog;
  const revive = useAction(() =>
    job.isDeleted
      ? client.request(RestoreJob, { input: { id: job.id } })
      : client.request(ReopenJob, { input: { jobId: job.id } }),
  );
  const isBooked = job.jobStatus === "SCHEDULED" || job.jobStatus === "IN_PROGRESS";
  const isSettled = job.isInvoice && job.invoiceStatus === "PAID";
  const isStopped = job.isDeleted || job.isCancelled;
  return (
    <>
      <section
        className={`notice next-step ${isStopped ? "warn" : isSettled ? "good" : "info"}`}
        aria-label="Next step"
      >
        <p role="status">
          {job.isCancelled && !job.isDeleted && (
            <strong>This job is cancelled{job.cancelReason && ` (${job.cancelReason})`}. </strong>
          )}
          {advice}
        </p>
        {isStopped && (company.seesPrices || !job.isInvoice) && (
          <button type="button" aria-busy={revive.isBusy} onClick={() => revive.run()}>
            {job.isDeleted ? "Restore" : "Reopen"}
          </button>
        )}
        {next.map((step, index) => (
          <button
            key={step}
            type="button"
            className={index || (isBooked && step === "invoice") ? "" : "primary"}
            onClick={() => setOpen(step)}
          >
            {steps[step].label}
          </button>
        ))}
      </section>
      <Problem error={revive.error} />
      {Dialog && (
        <Dialog
          job={job}
          onClose={() => setOpen((shown) => (shown === open ? undefined : shown))}
        />
      )}
    </>
  );
}
