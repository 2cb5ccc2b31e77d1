import { CreateJobItem } from "fieldgraph/client/operations";
import type { ReactNode } from "react";
import { isAboveZero } from "../shared/decimal.ts";
import { FormDialog, fieldError, Input, type Values } from "../shared/form-dialog.tsx";
import { useClientState, useCompany, useRows } from "../shared/hooks.ts";
import { queue } from "./queue.ts";
import { useDraft, useNumbers } from "./typing.ts";

type Line = Record<"name" | "quantity" | "unitPrice", string> & { itemId?: string };

/** The form is open while it has a draft, and so is open again after a reload. */
export function AddLine({ jobId, warning }: { jobId: string; warning: ReactNode }) {
  const { format, seesPrices } = useCompany();
  const { user } = useClientState();
  const [numbers, amounts] = [useNumbers("number"), useNumbers("amount")];
  const [line, setLine] = useDraft<Line>(`line ${jobId}`);
  const items = useRows("Item");
  const item = items.find(({ id }) => id === line?.itemId);
  const words = line?.name.toLowerCase().split(/\s+/);
  const offers = items
    .filter(({ isActive, itemName, productCode }) => {
      const text = `${itemName} ${productCode ?? ""}`.toLowerCase();
      return !item && isActive && words?.every((word) => text.includes(word));
    })
    .sort((a, b) => a.itemName.localeCompare(b.itemName));

  async function add(values: Values) {
    const quantity = numbers.read(values, "quantity");
    const unitPrice = amounts.read(values, "unitPrice");
    if (!values.name) throw fieldError("name", "Say what the line is for.");
    if (!isAboveZero(quantity) || Number(quantity) > 9999)
      throw fieldError("quantity", "Type a number above 0, up to 9999.");
    // A typed line is taxable, as in the office. A fielder may not say, and leaves that to the office.
    const isTaxable = user?.employee?.isSubcontractor ? undefined : true;
    const what = item ? { itemId: item.id } : { jobItemName: values.name, unitPrice, isTaxable };
    const text = `${numbers.write(quantity)} × ${values.name}${unitPrice ? ` at ${format.money(unitPrice)}` : ""}`;
    const jobItem = { jobId, quantity, ...what };
    await queue(CreateJobItem, { jobItem }, { title: "Add a line", text, jobId });
  }

  const hint = item
    ? ["From the price book", format.money(item.unitPrice)].filter(Boolean).join(", at ")
    : `Pick from the price book, or type your own${seesPrices ? "." : " for the office to price."}`;
  const number = (line: Line, name: "quantity" | "unitPrice", label: string) => (
    <Input
      {...{ name, label }}
      required
      inputMode="decimal"
      value={line[name]}
      onChange={({ target }) => setLine({ ...line, [name]: target.value })}
    />
  );
  return (
    <>
      <button type="button" onClick={() => setLine({ name: "", quantity: "1", unitPrice: "" })}>
        Add a line
      </button>
      {line && (
        <FormDialog title="Add a line" submit="Add line" action={add} onClose={() => setLine(null)}>
          {warning}
          <Input
            label="Work or part"
            name="name"
            hint={hint}
            required
            maxLength={200}
            value={line.name}
            onChange={({ target }) => setLine({ ...line, name: target.value, itemId: undefined })}
          />
          {offers.slice(0, 5).map(({ id, itemName, unitPrice }) => (
            <button
              key={id}
              type="button"
              className="offer"
              onClick={() => setLine({ ...line, name: itemName, itemId: id })}
            >
              <span className="clip">{itemName}</span>
              <span className="number muted">{format.money(unitPrice)}</span>
            </button>
          ))}
          <div className="fields">
            {number(line, "quantity", "Quantity")}
            {seesPrices && !item && number(line, "unitPrice", "Unit price")}
          </div>
        </FormDialog>
      )}
    </>
  );
}
