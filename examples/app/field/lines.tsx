import type { Row } from "fieldgraph/client";
import { CreateJobItem, DeleteJobItem } from "fieldgraph/client/operations";
import { useState } from "react";
import { Dialog, Field, Form, Problem } from "../shared/components.tsx";
import { useAction, useCompany, useRows } from "../shared/hooks.ts";
import { queue } from "./queue.ts";
import { trimmed } from "./rows.ts";

/** Only the server works out amounts, so a line that waits has none, and its job no total. */
export function Lines({ job }: { job: Row<"Job"> }) {
  const { me, format, seesPrices } = useCompany();
  const lines = useRows("JobItem")
    .filter(({ jobId }) => jobId === job.id)
    .sort((a, b) => Number(a.lineNumber) - Number(b.lineNumber));
  const [isAdding, setAdding] = useState(false);
  const [removing, setRemoving] = useState<Row<"JobItem">>();
  const isLocked = job.isInvoice;
  const remove = useAction(async ({ id, jobItemName: text }: Row<"JobItem">) => {
    await queue(DeleteJobItem, { id }, { title: "Remove a line", text, jobId: job.id });
    setRemoving(undefined);
  });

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
                  {[
                    line.itemUomCode
                      ? `${trimmed(line.quantity)} ${line.itemUomCode}`
                      : `Quantity ${trimmed(line.quantity)}`,
                    line.unitPrice && `at ${format.money(line.unitPrice)}`,
                    line.optionName && `· option ${line.optionName}`,
                    !line.isBillable && "· not billed",
                  ]
                    .filter(Boolean)
                    .join(" ")}
                </small>
              </div>
              <span className="number">{format.money(line.extendedPriceAmount)}</span>
              {!isLocked && (seesPrices || line.createdBy === me.id) && (
                <button
                  type="button"
                  className="quiet"
                  aria-label={`Remove ${line.jobItemName}`}
                  onClick={() => setRemoving(line)}
                >
                  ×
                </button>
              )}
            </li>
          ))}
        </ul>
      )}
      {seesPrices && lines.length > 0 && <Total job={job} />}
      {isLocked ? (
        <p className="muted">The job is invoiced, so its lines are locked.</p>
      ) : (
        <button type="button" onClick={() => setAdding(true)}>
          Add a line
        </button>
      )}
      {isAdding && (
        <Dialog title="Add a line" onClose={() => setAdding(false)}>
          <LineForm jobId={job.id} onDone={() => setAdding(false)} />
        </Dialog>
      )}
      {removing && (
        <Dialog title="Remove this line?" onClose={() => setRemoving(undefined)}>
          <div className="stack">
            <p>{removing.jobItemName}</p>
            <Problem error={remove.error} />
            <button type="button" className="danger" onClick={() => remove.run(removing)}>
              Remove line
            </button>
          </div>
        </Dialog>
      )}
    </section>
  );
}

function Total({ job }: { job: Row<"Job"> }) {
  const { format } = useCompany();
  if (job.isPending) return <p className="muted">The total follows once these changes are sent.</p>;
  return (
    <p className="split">
      <strong>Total, with tax and discount</strong>
      <strong className="number">{format.money(job.invoiceTotalAmount)}</strong>
    </p>
  );
}

function LineForm({ jobId, onDone }: { jobId: string; onDone(): void }) {
  const { format, seesPrices } = useCompany();
  const [name, setName] = useState("");
  const [item, setItem] = useState<Row<"Item">>();
  const words = name.toLowerCase().split(/\s+/);
  const offers = useRows("Item")
    .filter(({ isActive, itemName, productCode }) => {
      const text = `${itemName} ${productCode ?? ""}`.toLowerCase();
      return isActive && words.every((word) => text.includes(word));
    })
    .sort((a, b) => a.itemName.localeCompare(b.itemName));

  const add = useAction(async ({ quantity, unitPrice }: Record<string, string | undefined>) => {
    if (!name.trim()) throw new Error("Say what the line is for.");
    const what = item ? { itemId: item.id } : { jobItemName: name.trim(), unitPrice };
    const text = `${quantity} × ${name.trim()}${unitPrice ? ` at ${format.money(unitPrice)}` : ""}`;
    const jobItem = { jobId, quantity, ...what };
    await queue(CreateJobItem, { jobItem }, { title: "Add a line", text, jobId });
    onDone();
  });

  const hint = item
    ? ["From the price book", format.money(item.unitPrice)].filter(Boolean).join(", at ")
    : `Pick from the price book, or type your own${seesPrices ? "." : " for the office to price."}`;
  return (
    <Form onSubmit={add.run}>
      <Field label="Work or part" hint={hint}>
        <input
          required
          maxLength={200}
          autoComplete="off"
          value={name}
          onChange={({ target }) => {
            setName(target.value);
            setItem(undefined);
          }}
        />
      </Field>
      {!item &&
        offers.slice(0, 5).map((offer) => (
          <button
            key={offer.id}
            type="button"
            className="offer"
            onClick={() => {
              setName(offer.itemName);
              setItem(offer);
            }}
          >
            <span className="clip">{offer.itemName}</span>
            <span className="number muted">{format.money(offer.unitPrice)}</span>
          </button>
        ))}
      <div className="fields">
        <Field label="Quantity">
          <input
            name="quantity"
            type="number"
            required
            min="0.0001"
            max="9999"
            step="0.0001"
            defaultValue="1"
          />
        </Field>
        {seesPrices && !item && (
          <Field label="Unit price">
            <input name="unitPrice" type="number" required step="0.0001" />
          </Field>
        )}
      </div>
      <Problem error={add.error} />
      <button type="submit" className="primary">
        Add line
      </button>
    </Form>
  );
}
