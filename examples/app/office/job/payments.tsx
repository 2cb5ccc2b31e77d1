import { ApplyCredit, ReverseReceipt } from "fieldgraph/client/operations";
import { useState } from "react";
import { client } from "../../shared/client.ts";
import { Badge } from "../../shared/components.tsx";
import { isAboveZero } from "../../shared/decimal.ts";
import { FormDialog, Input } from "../../shared/form-dialog.tsx";
import { words } from "../../shared/format.ts";
import { useCompany } from "../../shared/hooks.ts";
import { DialogButton } from "./dialog-button.tsx";
import { Section } from "./section.tsx";
import { TakePayment } from "./take-payment.tsx";
import { invoiceOf, type Job, type JobDialog } from "./types.ts";

export function Payments({ job }: { job: Job }) {
  const { format } = useCompany();
  const [isTaking, setTaking] = useState(false);
  const payments = job.payments.nodes;
  const isReversed = (id: string) =>
    payments.some((other) => other.kind === "REVERSAL" && other.refundedPaymentId === id);
  const takesDeposit = !job.isInvoice && !job.isDeleted && isAboveZero(job.balanceDueAmount);
  return (
    <Section
      title="Payments"
      actions={
        takesDeposit && (
          <button type="button" onClick={() => setTaking(true)}>
            Take a deposit
          </button>
        )
      }
    >
      {!payments.length && <p className="muted">Nothing is paid yet.</p>}
      <ul className="list">
        {payments.map(({ id, kind, amount, method, reference, receivedOn, receipt }) => (
          <li key={id} className="payment">
            <div>
              <strong className="number">{format.money(amount)}</strong>{" "}
              {kind !== "PAYMENT" && <Badge>{words(kind)}</Badge>}
              <div className="muted">
                {[format.date(receivedOn), method, reference].filter(Boolean).join(" · ")}
              </div>
            </div>
            {kind === "PAYMENT" && receipt && !isReversed(id) && (
              <DialogButton label="Reverse" className="quiet">
                {(close) => (
                  <FormDialog
                    title="Reverse this payment?"
                    submit="Reverse"
                    onClose={close}
                    action={({ reason = "" }) =>
                      client.request(ReverseReceipt, { input: { receiptId: receipt.id, reason } })
                    }
                  >
                    <p>
                      For a mistake or a bounced check. It undoes the whole receipt of{" "}
                      {format.money(receipt.amount)}, and sends no money.
                    </p>
                    <Input label="Reason" name="reason" required />
                  </FormDialog>
                )}
              </DialogButton>
            )}
          </li>
        ))}
      </ul>
      {isTaking && <TakePayment job={job} onClose={() => setTaking(false)} />}
    </Section>
  );
}

export function UseCredit({ job, onClose }: JobDialog) {
  const { format } = useCompany();
  const payer = invoiceOf(job)?.customer;
  return (
    <FormDialog
      title="Pay from their credit?"
      submit="Use the credit"
      onClose={onClose}
      action={() => client.request(ApplyCredit, { input: { jobId: job.id } })}
    >
      <p>
        {payer?.displayName} has {format.money(payer?.creditAmount)} of credit. It pays as much as
        it can of the {format.money(job.balanceDueAmount)} that is due.
      </p>
    </FormDialog>
  );
}
