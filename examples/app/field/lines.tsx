import type { Row } from "fieldgraph/client";
import { DeleteJobItem } from "fieldgraph/client/operations";
import { FormDialog, useDecimals, useDialog } from "../shared/form-dialog.tsx";
import { useCompany, useRows } from "../shared/hooks.ts";
import { AddLine } from "./line-form.tsx";
import { useAttachments } from "./photos.tsx";
import { queue } from "./queue.ts";
import { mayHold } from "./signature.tsx";

/** Only the server works out amounts, so a line that waits has none, and its job no total. */
export function Lines({ job }: { job: Row<"Job"> }) {
  const { me, format, seesPrices } = useCompany();
  const { write } = useDecimals("number");
  const [dialog, show] = useDialog();
  const lines = useRows("JobItem")
    .filter(({ jobId }) => jobId === job.id)
    .sort((a, b) => Number(a.lineNumber) - Number(b.lineNumber));
  const warning = useAttachments(job.id, "SIGNATURE").some(mayHold) && (
    <p className="notice warn">
      A signature covers only the lines that it was given for. Get a new one after this change.
    </p>
  );

  const remove = ({ id, jobItemName: text }: Row<"JobItem">) =>
    show((close) => (
      <FormDialog
        title="Remove this line?"
        submit="Remove line"
        action={() => queue(DeleteJobItem, { id }, { title: "Remove a line", text, jobId: job.id })}
        onClose={close}
      >
        <p>{text}</p>
        {warning}
      </FormDialog>
    ));

  return (
    <section className="card stack">
      <h2>Work and parts</h2>
      {lines.length > 0 && (
        <ul className="list">
          {lines.map((line) => (
            <li key={line.id} className="split">
              <div>
                <div>{line.jobItemName}</div>
                <small className="muted">
                  Quantity {write(line.quantity)} {line.itemUomCode}
                  {line.unitPrice && ` at ${format.money(line.unitPrice)}`}
                  {line.optionName && ` · option ${line.optionName}`}
                  {!line.isBillable && " · not billed"}
                </small>
              </div>
              <span className="number">{format.money(line.extendedPriceAmount)}</span>
              {!job.isInvoice && (seesPrices || line.createdBy === me.id) && (
                <button
                  type="button"
                  className="quiet"
                  aria-label={`Remove ${line.jobItemName}`}
                  onClick={() => remove(line)}
                >
                  ×
                </button>
              )}
            </li>
          ))}
        </ul>
      )}
      {seesPrices &&
        lines.length > 0 &&
        (job.isPending ? (
          <p className="muted">The total follows once these changes are sent.</p>
        ) : (
          <p className="split">
            <strong>Total, with tax and discount</strong>
            <strong className="number">{format.money(job.invoiceTotalAmount)}</strong>
          </p>
        ))}
      {job.isInvoice ? (
        <p className="muted">The job is invoiced, so its lines are locked.</p>
      ) : (
        <AddLine jobId={job.id} warning={warning} />
      )}
      {dialog}
    </section>
  );
}
