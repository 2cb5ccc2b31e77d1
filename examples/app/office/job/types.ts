import type { JobDetailsData } from "fieldgraph/client/operations";

export type Job = NonNullable<JobDetailsData["job"]>;
export type Line = Job["jobItems"]["nodes"][number];
export type TaxRate = NonNullable<JobDetailsData["taxRates"]>["nodes"][number];

export interface JobDialog {
  job: Job;
  onClose(): void;
}
