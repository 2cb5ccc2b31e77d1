import { DeleteJobItem, RestoreJobItem } from "fieldgraph/client/operations";
import { useState } from "react";
import { client } from "../../shared/client.ts";
import { Badge, Empty, Problem } from "../../shared/components.tsx";
import { isZero } from "../../shared/decimal.ts";
import { useDecimals, useDialog } from "../../shared/form-dialog.tsx";
import { useAction, useCompany } from "../../shared/hooks.ts";
import { LineForm } from "./line-form.tsx";
import { Section } from "./section.tsx";
import { isUnpriced, type Job, type Line } from "./types.ts";

export function Lines({ job }: { job: Job }) {
  const { format, seesPrices } = useCompany();
  const numbers = useDecimals("number");
  const [dialog, show] = useDialog();
  const [removed, setRemoved] = useState<Line>();
  const toggle = useAction(async (line: Line, isRemoving: boolean) => {
    const input = { id: line.id };
    await (isRemoving
      ? client.request(DeleteJobItem, { input })
      : client.request(RestoreJobItem, { input }));
    setRemoved(isRemoving ? line : undefined);
  });
  function edit(line?: Line) {
    setRemoved(undefined);
    show((close) => <LineForm job={job} line={line} onClose={close} />);
  }
  const isOpen = !job.isInvoice && !job.isDeleted;
  const lines = job.jobItems.nodes;
  const counted = job.chosenOption ?? job.options[0]?.name;
  const counts = (line: Line) =>
    line.isBillable && (!line.optionName || line.optionName === counted);

  return (
    <Section
      title="Lines"
      actions={
        isOpen && (
          <button type="button" onClick={() => edit()}>
            Add a line
          </button>
        )
      }
    >
      {lines.length ? (
        <table className="table lines">
          <thead>
            <tr>
              <th>Item</th>
              <th className="number">Quantity</th>
              {seesPrices && <th className="number wide-only">Price</th>}
              {seesPrices && <th className="number">Amount</th>}
              {isOpen && (
                <th>
                  <span className="unseen">Actions</span>
                </th>
              )}
            </tr>
          </thead>
          <tbody>
            {lines.map((line) => (
              <tr key={line.id}>
                <td>
                  {line.jobItemName}{" "}
                  {line.optionName && (
                    <Badge tone={line.optionName === job.chosenOption ? "good" : "info"}>
                      {line.optionName}
                    </Badge>
                  )}{" "}
                  {!line.isBillable && <Badge>Not billed</Badge>}
                  {isOpen && isUnpriced(line) && <Badge tone="warn">No price</Badge>}
                  {line.notes && <div className="muted typed">{line.notes}</div>}
                </td>
                <td className="number">
                  {numbers.write(line.quantity)} {line.itemUomCode}
                </td>
                {seesPrices && <td className="number wide-only">{format.money(line.unitPrice)}</td>}
                {seesPrices && (
                  <td
                    className={
                      counts(line)
                        ? "number"
                        : `number muted ${job.chosenOption || !line.isBillable ? "struck" : ""}`
                    }
                  >
                    {format.money(line.extendedPriceAmount)}
                  </td>
                )}
                {isOpen && (
                  <td className="row-actions">
                    {(seesPrices || line.isOwnDraft) && (
                      <>
                        <button
                          type="button"
                          className="quiet"
                          aria-label={`Edit ${line.jobItemName}`}
                          onClick={() => edit(line)}
                        >
                          Edit
                        </button>
                        <button
                          type="button"
                          className="quiet"
                          aria-label={`Remove ${line.jobItemName}`}
                          // The second click of a double one would find the next line here.
                          onClick={(event) => event.detail < 2 && toggle.run(line, true)}
                        >
                          Remove
                        </button>
                      </>
                    )}
                  </td>
                )}
              </tr>
            ))}
          </tbody>
        </table>
      ) : (
        <Empty title="No lines yet." />
      )}
      <Problem error={toggle.error} />
      {removed && isOpen && (
        <div className="notice plain" role="status">
          <span>Removed “{removed.jobItemName}”.</span>
          <button type="button" onClick={() => toggle.run(removed, false)}>
            Undo
          </button>
        </div>
      )}
      {seesPrices && lines.length > 0 && (
        <Totals job={job} counted={job.options.length > 1 ? counted : null} />
      )}
      {dialog}
    </Section>
  );
}

/** Nothing is added up here: every amount is the server's. */
function Totals({ job, counted }: { job: Job; counted?: string | null }) {
  const { format } = useCompany();
  const numbers = useDecimals("number");
  const row = (label: string, amount: string | null, className?: string) => (
    <div key={label} className={className}>
      <dt>{label}</dt>
      <dd className="number">{format.money(amount)}</dd>
    </div>
  );
  const less = (label: string, amount: string | null) =>
    !isZero(amount) && row(label, `-${amount}`.replace("--", ""));
  const taxes = job.taxes.map(({ name, percent, amount }) =>
    row(`${job.isTaxIncluded ? "Includes " : ""}${name} (${numbers.write(percent)}%)`, amount),
  );
  const others =
    job.isInvoice || !counted ? [] : job.options.filter(({ name }) => name !== counted);
  return (
    <dl className="totals">
      {row("Subtotal", job.invoiceSubTotalAmount)}
      {less("Discount", job.discountTotalAmount)}
      {!job.isTaxIncluded && taxes}
      {row(counted ? `Total with ${counted}` : "Total", job.invoiceTotalAmount, "sum")}
      {job.isTaxIncluded && taxes}
      {less("Paid", job.paidTotalAmount)}
      {less("Credited", job.creditedAmount)}
      {less("Written off", job.writtenOffAmount)}
      {(job.isInvoice || !isZero(job.paidTotalAmount)) &&
        row("Balance", job.balanceDueAmount, "sum")}
      {!job.isInvoice && !isZero(job.depositDueAmount) && row("Deposit due", job.depositDueAmount)}
      {others.map(({ name, totalAmount }) => row(`Total with ${name}`, totalAmount, "muted"))}
    </dl>
  );
}
