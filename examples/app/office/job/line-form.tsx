import { newId } from "fieldgraph/client";
import {
  CreateJobItem,
  FindItems,
  type FindItemsData,
  UpdateJobItem,
} from "fieldgraph/client/operations";
import { useState } from "react";
import { client } from "../../shared/client.ts";
import { Problem } from "../../shared/components.tsx";
import {
  Checkbox,
  FormDialog,
  Input,
  useDecimals,
  type Values,
} from "../../shared/form-dialog.tsx";
import { useCompany, useQuery, useSettled } from "../../shared/hooks.ts";
import type { JobDialog, Line } from "./types.ts";

type Item = NonNullable<FindItemsData["searchItems"]>["nodes"][number];

/** Changes a line, or adds one that is typed or from the price book. */
export function LineForm({ job, line, onClose }: JobDialog & { line?: Line }) {
  const { seesPrices, format } = useCompany();
  const [numbers, amounts] = [useDecimals("number"), useDecimals("amount")];
  const [id] = useState(newId);
  const [name, setName] = useState(line?.jobItemName ?? "");
  const [item, setItem] = useState<Item>();
  const search = useSettled(name.trim().slice(0, 100));
  const found = useQuery(FindItems, line || item || !search ? null : { search });
  const source = line ?? item;

  function save(values: Values) {
    const fields = {
      jobItemName: values.jobItemName,
      quantity: numbers.read(values, "quantity"),
      ...((line || values.notes) && { notes: values.notes ?? null }),
      ...(seesPrices && {
        unitPrice: amounts.read(values, "unitPrice"),
        itemType: values.itemType as Line["itemType"],
        optionName: values.optionName ?? null,
        isTaxable: !!values.isTaxable,
        isBillable: !!values.isBillable,
      }),
    };
    return line
      ? client.request(UpdateJobItem, {
          input: { id: line.id, expectedVersion: line.version, patch: fields },
        })
      : client.request(CreateJobItem, {
          input: { jobItem: { id, jobId: job.id, itemId: item?.id, ...fields } },
        });
  }

  function choose(chosen: Item, form: HTMLFormElement | null) {
    setItem(chosen);
    setName(chosen.itemName);
    form?.quantity.select();
  }

  return (
    <FormDialog
      title={line ? "Edit the line" : "Add a line"}
      submit={line ? "Save" : "Add"}
      action={save}
      onClose={onClose}
    >
      <Input
        label="Item"
        name="jobItemName"
        required
        value={name}
        hint={
          line
            ? undefined
            : item
              ? "From the price book."
              : "Type to search the price book, or write your own."
        }
        onChange={({ target }) => {
          setName(target.value);
          // Words may be added to an item's name. With another name it is no longer that item.
          if (item && !target.value.includes(item.itemName)) setItem(undefined);
        }}
      />
      <Problem error={found.error} onRetry={found.retry} />
      <ul className="suggestions" aria-label="Price book">
        {found.data?.searchItems?.nodes
          .filter(({ isActive }) => isActive)
          .slice(0, 6)
          .map((each) => (
            <li key={each.id}>
              <button type="button" onClick={(event) => choose(each, event.currentTarget.form)}>
                <span className="clip">{each.itemName}</span>{" "}
                <span className="number muted">{format.money(each.unitPrice)}</span>
              </button>
            </li>
          ))}
      </ul>
      <div className="fields">
        <Input
          label="Quantity"
          name="quantity"
          inputMode="decimal"
          required
          defaultValue={numbers.write(line?.quantity ?? "1")}
        />
        {seesPrices && (
          <Input
            key={item?.id}
            label="Unit price"
            name="unitPrice"
            required
            defaultValue={amounts.write(source?.unitPrice)}
          />
        )}
      </div>
      <Input
        as="textarea"
        label="Details"
        hint="Printed under the line."
        name="notes"
        defaultValue={line?.notes ?? ""}
      />
      {seesPrices && (
        <>
          <div className="fields">
            <Input
              as="select"
              label="Kind"
              key={item?.id}
              name="itemType"
              defaultValue={source?.itemType}
            >
              <option value="SERVICE">Service</option>
              <option value="MATERIAL">Material</option>
            </Input>
            <Input
              label="Option"
              name="optionName"
              defaultValue={line?.optionName ?? ""}
              hint="Such as Good or Best, to offer a choice."
            />
          </div>
          <div key={item?.id} className="fields">
            <Checkbox name="isBillable" label="Bill it" defaultChecked={line?.isBillable ?? true} />
            <Checkbox name="isTaxable" label="Taxable" defaultChecked={source?.isTaxable ?? true} />
          </div>
        </>
      )}
    </FormDialog>
  );
}
