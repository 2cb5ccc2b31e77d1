import { Badge, type Tone } from "../../shared/components.tsx";
import { words } from "../../shared/format.ts";
import { useCompany } from "../../shared/hooks.ts";

interface Statuses {
  estimateStatus: string;
  jobStatus: string;
  invoiceStatus: string;
  invoiceDueDate: string | null;
  isInvoice: boolean;
  isCancelled: boolean;
}

/** A job has three statuses. This shows the one that matters now. */
export function JobStatus({ job }: { job: Statuses }) {
  const [label, tone] = describe(job, useCompany().format.now().toISODate() ?? "");
  return <Badge tone={tone}>{label}</Badge>;
}

function describe(job: Statuses, today: string): [string, Tone] {
  if (job.isInvoice) {
    if (job.invoiceStatus === "PAID") return ["Paid", "good"];
    if (job.invoiceDueDate && job.invoiceDueDate < today) return ["Overdue", "bad"];
    return [job.invoiceStatus === "PENDING" ? "Partly paid" : "Invoiced", "warn"];
  }
  if (job.isCancelled) return ["Cancelled", "plain"];
  if (job.jobStatus === "COMPLETED") return ["Completed", "good"];
  if (job.estimateStatus === "AWAITING_APPROVAL") return ["Estimate waiting", "warn"];
  if (job.jobStatus !== "UNSCHEDULED") return [words(job.jobStatus), "info"];
  if (job.estimateStatus === "UNSCHEDULED") return ["Not booked", "plain"];
  return [
    `Estimate ${words(job.estimateStatus).toLowerCase()}`,
    job.estimateStatus === "APPROVED" ? "info" : "plain",
  ];
}
