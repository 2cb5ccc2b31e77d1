import type { JobDetailsData } from "fieldgraph/client/operations";
import { isZero } from "../../shared/decimal.ts";

export type Job = NonNullable<JobDetailsData["job"]>;
export type Line = Job["jobItems"]["nodes"][number];
export type Invoice = Job["invoices"]["nodes"][number];
export type TaxRate = NonNullable<JobDetailsData["taxRates"]>["nodes"][number];

/** What a technician types without seeing prices costs nothing until the office prices it. */
export const isUnpriced = (line: Line) =>
  line.isBillable && line.unitPrice !== null && isZero(line.unitPrice);

export const invoiceOf = (job: Job) => job.invoices.nodes.find(({ isVoid }) => !isVoid);

export interface JobDialog {
  job: Job;
  onClose(): void;
}
