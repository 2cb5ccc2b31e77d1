import { Badge } from "../../shared/components.tsx";
import { words } from "../../shared/format.ts";
import { useCompany } from "../../shared/hooks.ts";
import { Download } from "../download.tsx";
import { DialogButton } from "./dialog-button.tsx";
import { SendInvoiceDialog, VoidInvoiceDialog } from "./invoice.tsx";
import { Section } from "./section.tsx";
import type { Invoice, Job } from "./types.ts";

export function Documents({ job }: { job: Job }) {
  const { format } = useCompany();
  if (job.isDeleted) return null;
  const hasStatus = job.estimateSentAt || job.estimateStatus === "APPROVED";
  return (
    <Section title="Documents">
      <ul className="list">
        {job.invoices.nodes.map((invoice) => (
          <InvoiceRow key={invoice.id} job={job} invoice={invoice} />
        ))}
        <li className="row spread">
          <span>
            <strong>Estimate</strong>{" "}
            <span className="muted">{hasStatus ? words(job.estimateStatus) : "Not sent"}</span>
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
          .map(({ id, kind, recipient, createdAt, status, error }) => (
            <li key={id}>
              <small className="muted">
                {words(kind)} to {recipient}, {format.date(createdAt)}{" "}
              </small>
              <Badge tone={status === "FAILED" ? "bad" : "plain"}>{words(status)}</Badge>
              {error && <small className="bad toned"> {error}</small>}
            </li>
          ))}
      </ul>
    </Section>
  );
}

function InvoiceRow({ job, invoice }: { job: Job; invoice: Invoice }) {
  const { format } = useCompany();
  const { id, invoiceNumber, isVoid, customer, withJobIds } = invoice;
  const isSent = job.messages.nodes.some(
    ({ kind, createdAt }) =>
      kind.startsWith("INVOICE") && format.at(createdAt) >= format.at(invoice.createdAt),
  );
  const facts = [
    format.date(invoice.invoiceDate),
    withJobIds.length && `For ${withJobIds.length + 1} jobs`,
    customer && customer.id !== job.customer?.id && `Billed to ${customer.displayName}`,
    invoice.voidReason,
  ];
  return (
    <li className="stack tight">
      <div className="row spread">
        <strong>
          Invoice {invoiceNumber} {isVoid && <Badge>Void</Badge>}
        </strong>
        <span className="number">{format.money(invoice.totalAmount)}</span>
      </div>
      <small className="muted">
        {facts.filter(Boolean).join(" · ")}{" "}
        {!isVoid && !withJobIds.length && !isSent && <Badge tone="warn">No mail on record</Badge>}
      </small>
      <div className="row">
        <Download path={`/documents/invoices/${id}.pdf`} name={`invoice-${invoiceNumber}.pdf`}>
          Invoice PDF
        </Download>
        {!isVoid && (
          <>
            <DialogButton label="Send">
              {(close) => <SendInvoiceDialog job={job} onClose={close} />}
            </DialogButton>
            <DialogButton label="Void" className="quiet">
              {(close) => <VoidInvoiceDialog job={job} onClose={close} />}
            </DialogButton>
          </>
        )}
      </div>
    </li>
  );
}
