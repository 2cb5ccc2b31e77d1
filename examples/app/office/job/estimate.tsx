import { ApproveEstimate, RejectEstimate, SendEstimateTo } from "fieldgraph/client/operations";
import { client } from "../../shared/client.ts";
import { Checkbox, FormDialog, Input } from "../../shared/form-dialog.tsx";
import { useCompany } from "../../shared/hooks.ts";
import type { JobDialog } from "./types.ts";

export function SendEstimate({ job, onClose }: JobDialog) {
  return (
    <FormDialog
      title="Send the estimate"
      submit="Send"
      onClose={onClose}
      action={({ estimateSendToEmail: email = null }) =>
        client.request(SendEstimateTo, { jobId: job.id, email })
      }
    >
      <p>
        The customer gets a PDF, and a link to approve or decline it. Links that were sent before
        stop working.
      </p>
      <Input
        label="Email"
        name="estimateSendToEmail"
        type="email"
        defaultValue={job.estimateSendToEmail ?? ""}
        placeholder={job.customer?.email ?? ""}
        hint="Leave it empty for the customer's own address."
      />
    </FormDialog>
  );
}

export function AnswerEstimate({ job, onClose }: JobDialog) {
  const { format } = useCompany();
  const jobId = job.id;
  // What was never offered can be agreed to on the phone, but there is nothing to decline.
  const isAsked = ["AWAITING_APPROVAL", "IN_PROGRESS"].includes(job.estimateStatus);
  const offers =
    job.options.length > 1
      ? job.options
      : [{ name: undefined, totalAmount: job.invoiceTotalAmount }];
  return (
    <FormDialog
      title="What did the customer say?"
      submit="Record"
      onClose={onClose}
      action={({ answer = "" }) =>
        answer === "declined"
          ? client.request(RejectEstimate, { input: { jobId } })
          : client.request(ApproveEstimate, {
              input: { jobId, optionName: JSON.parse(answer), allowUnsent: !isAsked },
            })
      }
    >
      {offers.map(({ name = null, totalAmount }) => (
        <Checkbox
          key={name}
          type="radio"
          name="answer"
          required
          defaultChecked={!isAsked && offers.length === 1}
          value={JSON.stringify(name)}
          label={["Approved", name, totalAmount && `for ${format.money(totalAmount)}`]
            .filter(Boolean)
            .join(" ")}
        />
      ))}
      {isAsked && <Checkbox type="radio" name="answer" value="declined" label="Declined" />}
    </FormDialog>
  );
}
