import { IssueInvoice, SendInvoice, VoidInvoice } from "fieldgraph/client/operations";
import { client } from "../../shared/client.ts";
import { Checkbox, FormDialog, Input } from "../../shared/form-dialog.tsx";
import { useCompany } from "../../shared/hooks.ts";
import { invoiceOf, isUnpriced, type JobDialog } from "./types.ts";

export function IssueInvoiceDialog({ job, onClose }: JobDialog) {
  const { format } = useCompany();
  const unpriced = job.jobItems.nodes
    .filter(isUnpriced)
    .map(({ jobItemName }) => `“${jobItemName}”`);
  return (
    <FormDialog
      title="Issue the invoice"
      submit={`Issue for ${format.money(job.invoiceTotalAmount)}`}
      onClose={onClose}
      action={({ dueDate, send }) =>
        client.request(IssueInvoice, { input: { jobId: job.id, dueDate, send: !!send } })
      }
    >
      <p>It takes the next number, and locks the job's lines.</p>
      {unpriced.length > 0 && (
        <p className="notice warn">No price is set for {unpriced.join(", ")}.</p>
      )}
      {job.options.length > 1 && !job.chosenOption && (
        <p className="notice warn">No option is chosen yet. Choose one under “Edit job”.</p>
      )}
      <Input
        label="Due date"
        name="dueDate"
        type="date"
        hint="Leave it empty for the customer's usual terms."
      />
      <Checkbox name="send" defaultChecked label="Mail it, if the customer has an address" />
    </FormDialog>
  );
}

export const SendInvoiceDialog = ({ job, onClose }: JobDialog) => (
  <FormDialog
    title={`Send invoice ${job.invoiceNumber}`}
    submit="Send"
    onClose={onClose}
    action={({ to, message }) =>
      client.request(SendInvoice, { input: { jobId: job.id, to: to?.split(/\s*,\s*/), message } })
    }
  >
    <Input
      label="Email"
      name="to"
      type="email"
      multiple
      hint="Put commas between several, or leave it empty for the customer's own."
    />
    <Input label="Message" name="message" />
  </FormDialog>
);

export function VoidInvoiceDialog({ job, onClose }: JobDialog) {
  const { id: jobId, invoiceNumber } = job;
  const others = invoiceOf(job)?.withJobIds.length;
  return (
    <FormDialog
      title={`Void invoice ${invoiceNumber}?`}
      submit="Void"
      onClose={onClose}
      action={({ reason = "" }) =>
        client.request(VoidInvoice, { input: { jobId, invoiceNumber, reason } })
      }
    >
      <p>
        The lines can then be changed and invoiced anew. Payments stay on the job.
        {!!others && <strong> It covers {others + 1} jobs, and is voided for all of them.</strong>}
      </p>
      <Input label="Reason" name="reason" required />
    </FormDialog>
  );
}
