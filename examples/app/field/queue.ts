import type { Operation, Upload } from "fieldgraph/client";
import { client } from "../shared/client.ts";

/** What the outbox says of a write. It is noted now, since the job may have left the phone by then. */
export interface About {
  title: string;
  text?: string | null;
  jobId?: string;
  visitId?: string | null;
}

function describe({ title, text, jobId, visitId }: About) {
  const job = client.row("Job", jobId ?? client.row("Visit", visitId)?.jobId);
  const customer = client.row("Customer", job?.customerId)?.displayName;
  const place = job && [`#${job.jobNumber} ${job.jobName}`, customer].filter(Boolean).join(" · ");
  return { about: { title, text: text ?? undefined, place } };
}

export const queue = <Input>(
  operation: Operation<unknown, { input: Input }>,
  input: NoInfer<Input>,
  about: About,
) => client.enqueue(operation, { input }, describe(about));

export const queueFile = (file: Blob, upload: Upload, title: string) =>
  client.upload(file, upload, describe({ title, text: upload.caption, jobId: upload.jobId }));
