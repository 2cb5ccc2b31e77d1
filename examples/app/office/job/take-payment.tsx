import { FieldgraphError, newId } from "fieldgraph/client";
import { RecordPayment } from "fieldgraph/client/operations";
import { useState } from "react";
import { client } from "../../shared/client.ts";
import { Dialog } from "../../shared/components.tsx";
import { isAboveZero } from "../../shared/decimal.ts";
import { FormDialog, Input, useDecimals, type Values } from "../../shared/form-dialog.tsx";
import { useCompany } from "../../shared/hooks.ts";
import type { JobDialog } from "./types.ts";

/**
 * The server records one payment for each receipt id. So an id that has had no answer is used again, even after the
 * dialog was closed or the page reloaded, until the job shows that payment.
 */
export function TakePayment({ job, onClose }: JobDialog) {
  const { format } = useCompany();
  const amounts = useDecimals("amount");
  const unanswered = `fieldgraph-payment-${job.id}`;
  const find = (id: string) => job.payments.nodes.find((payment) => payment.receiptId === id);
  const [receiptId] = useState(() => {
    const last = sessionStorage.getItem(unanswered);
    return last && !find(last) ? last : newId();
  });
  // Not kept up to date: an amount must not change under the hand that is about to send it.
  const [suggested] = useState(
    !job.isInvoice && isAboveZero(job.depositDueAmount)
      ? job.depositDueAmount
      : job.balanceDueAmount,
  );
  const [failure, setFailure] = useState<"unknown" | "repeated">();
  const today = format.now().toISODate() ?? "";

  async function record(values: Values) {
    const { method, reference, receivedOn } = values;
    const amount = amounts.read(values, "amount") ?? "";
    setFailure(undefined);
    sessionStorage.setItem(unanswered, receiptId);
    try {
      await client.request(RecordPayment, {
        input: { jobId: job.id, receiptId, amount, method, reference, receivedOn },
      });
      sessionStorage.removeItem(unanswered);
    } catch (error) {
      setFailure(
        error instanceof FieldgraphError && error.field === "receiptId" ? "repeated" : "unknown",
      );
      throw error;
    }
  }

  const recorded = find(receiptId);
  if (failure === "repeated" || (failure && recorded)) {
    const close = () => {
      sessionStorage.removeItem(unanswered);
      onClose();
    };
    return (
      <Dialog title="The payment is recorded" onClose={close}>
        <p>
          An earlier try{recorded && ` for ${format.money(recorded.amount)}`} did arrive, and
          nothing more was recorded.
        </p>
        <div className="actions">
          <button type="button" className="primary" onClick={close}>
            Done
          </button>
        </div>
      </Dialog>
    );
  }
  return (
    <FormDialog title="Record a payment" submit="Record" action={record} onClose={onClose}>
      <div className="fields">
        <Input
          label="Amount"
          name="amount"
          inputMode="decimal"
          required
          defaultValue={amounts.write(suggested)}
          hint={`${format.money(job.balanceDueAmount)} is unpaid.`}
        />
        <Input as="select" label="Method" name="method">
          {["Card", "Cash", "Check", "Transfer"].map((method) => (
            <option key={method} value={method.toLowerCase()}>
              {method}
            </option>
          ))}
        </Input>
      </div>
      <div className="fields">
        <Input label="Received on" name="receivedOn" type="date" defaultValue={today} max={today} />
        <Input label="Reference" name="reference" />
      </div>
    </FormDialog>
  );
}
