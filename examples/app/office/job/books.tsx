import { ReverseReceipt } from "fieldgraph/client/operations";
import { useState } from "react";
import { client } from "../../shared/client.ts";
import { Badge } from "../../shared/components.tsx";
import { isAboveZero } from "../../shared/decimal.ts";
import { FormDialog, Input, useDialog } from "../../shared/form-dialog.tsx";
import { words } from "../../shared/format.ts";
import { useCompany } from "../../shared/hooks.ts";
import { Download } from "../download.tsx";
import { SendInvoiceDialog, VoidInvoiceDialog } from "./invoice.tsx";
import { TakePayment } from "./payment.tsx";
import { Section } from "./section.tsx";
import type { Job } from "./types.ts";

export function Documents({ job }: { job: Job }) {
  const { format } = useCompany();
  const [dialog, show] = useDialog();
  const isSentSince = (moment: string) =>
    job.messages.nodes.some(
      ({ kind, createdAt }) =>
        kind.startsWith("INVOICE") && format.at(createdAt) >= format.at(moment),
    );
  if (job.isDeleted) return null;
  return (
    <Section title="Documents">
      <ul className="list">
        {job.invoices.nodes.map((invoice) => (
          <li key={invoice.id} className="stack tight">
            <div className="row spread">
              <strong>
                Invoice {invoice.invoiceNumber} {invoice.isVoid && <Badge>Void</Badge>}
              </strong>
              <span className="number">{format.money(invoice.totalAmount)}</span>
            </div>
            <small className="muted">
              {[format.date(invoice.invoiceDate), invoice.voidReason].filter(Boolean).join(" · ")}{" "}
              {!invoice.isVoid && !invoice.withJobIds.length && !isSentSince(invoice.createdAt) && (
                <Badge tone="warn">No mail on record</Badge>
              )}
            </small>
            <div className="row">
              <Download
                path={`/documents/invoices/${invoice.id}.pdf`}
                name={`invoice-${invoice.invoiceNumber}.pdf`}
              >
                Invoice PDF
              </Download>
              {!invoice.isVoid && (
                <>
                  <button
                    type="button"
                    onClick={() => show((close) => <SendInvoiceDialog job={job} onClose={close} />)}
                  >
                    Send
                  </button>
                  <button
                    type="button"
                    className="quiet"
                    onClick={() => show((close) => <VoidInvoiceDialog job={job} onClose={close} />)}
                  >
                    Void
                  </button>
                </>
              )}
            </div>
          </li>
        ))}
        <li className="row spread">
          <span>
            <strong>Estimate</strong>{" "}
            <span className="muted">
              {job.estimateSentAt
                ? words(job.estimateStatus)
                : job.estimateStatus === "APPROVED"
                  ? "Approved"
                  : "Not sent"}
            </span>
          </span>
          <Download
            path={`/documents/jobs/${job.id}/estimate.pdf`}
            name={`estimate-${job.jobNumber}.pdf`}
          >
            Estimate PDF
          </Download>
        </li>
        {job.messages.nodes
          .filter(({ kind }) => /^(ESTIMATE|INVOICE)(_REMINDER)?$/.test(kind))
          .map((message) => (
            <li key={message.id}>
              <small className="muted">
                {words(message.kind)} to {message.recipient}, {format.date(message.createdAt)}{" "}
              </small>
              <Badge tone={message.status === "FAILED" ? "bad" : "plain"}>
                {words(message.status)}
              </Badge>
              {message.error && <small className="bad toned"> {message.error}</small>}
            </li>
          ))}
      </ul>
      {dialog}
    </Section>
  );
}

export function Payments({ job }: { job: Job }) {
  const { format } = useCompany();
  const [dialog, show] = useDialog();
  const [isTaking, setTaking] = useState(false);
  const payments = job.payments.nodes;
  const isReversed = (id: string) =>
    payments.some((other) => other.kind === "REVERSAL" && other.refundedPaymentId === id);
  const reverse = (receipt: { id: string; amount: string | null }) =>
    show((close) => (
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
    ));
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
              <button type="button" className="quiet" onClick={() => reverse(receipt)}>
                Reverse
              </button>
            )}
          </li>
        ))}
      </ul>
      {dialog}
      {isTaking && <TakePayment job={job} onClose={() => setTaking(false)} />}
    </Section>
  );
}
