import { CancelJob, UpdateJob } from "fieldgraph/client/operations";
import { client } from "../../shared/client.ts";
import { isZero } from "../../shared/decimal.ts";
import { FormDialog, Input, useDecimals, type Values } from "../../shared/form-dialog.tsx";
import { addressLine } from "../../shared/format.ts";
import { useCompany } from "../../shared/hooks.ts";
import type { JobDialog, TaxRate } from "./types.ts";

export function EditJob({ job, rates, onClose }: JobDialog & { rates: TaxRate[] }) {
  const { seesPrices } = useCompany();
  const [numbers, amounts] = [useDecimals("number"), useDecimals("amount")];
  const unlessZero = (value: string | null, isUsed: boolean | null = true) =>
    isUsed && !isZero(value) ? value : null;
  const addresses = job.customer?.customerAddresses.nodes ?? [];
  const before = {
    jobName: job.jobName,
    addressId: job.address?.id ?? "",
    purchaseOrder: job.purchaseOrder ?? "",
    notes: job.notes ?? "",
    ...(seesPrices &&
      !job.isInvoice && {
        taxRateId: (job.isTaxable && job.taxRateId) || "",
        chosenOption: job.options.length > 1 ? (job.chosenOption ?? "") : "",
        discountPercentage: numbers.write(
          unlessZero(job.discountPercentage, job.isDiscountApplied),
        ),
        discountFixedAmount: amounts.write(
          unlessZero(job.discountFixedAmount, job.isDiscountApplied),
        ),
        depositPercentage: numbers.write(unlessZero(job.depositPercentage)),
      }),
  };

  // Only what was changed here is sent, so what others have changed meanwhile stays.
  function save(values: Values) {
    const changed = (name: keyof typeof before) =>
      (values[name] ?? "") !== (before[name] ?? "").trim();
    const {
      jobName = "",
      addressId = null,
      purchaseOrder = null,
      notes = null,
      taxRateId,
      chosenOption = null,
    } = values;
    const percent = numbers.read(values, "discountPercentage") ?? "0";
    const fixed = amounts.read(values, "discountFixedAmount") ?? "0";
    // The discount's parts go together, and could undo a colleague's. Hence the version.
    const isNewDiscount = changed("discountPercentage") || changed("discountFixedAmount");
    const expectedVersion = isNewDiscount ? job.version : undefined;
    const patch = {
      ...(changed("jobName") && { jobName }),
      ...(changed("addressId") && { addressId }),
      ...(changed("purchaseOrder") && { purchaseOrder }),
      ...(changed("notes") && { notes }),
      ...(changed("taxRateId") && { taxRateId, isTaxable: !!taxRateId }),
      ...(changed("chosenOption") && { chosenOption }),
      ...(isNewDiscount && {
        discountPercentage: percent,
        discountFixedAmount: fixed,
        isDiscountApplied: !isZero(percent) || !isZero(fixed),
      }),
      ...(changed("depositPercentage") && {
        depositPercentage: numbers.read(values, "depositPercentage") ?? "0",
      }),
    };
    return Object.keys(patch).length
      ? client.request(UpdateJob, { input: { id: job.id, expectedVersion, patch } })
      : Promise.resolve();
  }

  return (
    <FormDialog title="Edit the job" submit="Save" action={save} onClose={onClose}>
      <Input label="Name" name="jobName" required defaultValue={before.jobName} />
      <Input
        as="select"
        label="Address"
        hint="Add a new one on the customer's page."
        name="addressId"
        defaultValue={before.addressId}
      >
        <option value="">No address</option>
        {job.address && !addresses.some(({ id }) => id === before.addressId) && (
          <option value={before.addressId}>{addressLine(job.address)}</option>
        )}
        {addresses.map((address) => (
          <option key={address.id} value={address.id}>
            {addressLine(address) || address.name}
          </option>
        ))}
      </Input>
      <Input label="Purchase order" name="purchaseOrder" defaultValue={before.purchaseOrder} />
      <Input
        as="textarea"
        label="Description"
        hint="For the crew. The customer does not see it."
        name="notes"
        defaultValue={before.notes}
      />
      {"taxRateId" in before && (
        <>
          <div className="fields">
            <Input as="select" label="Tax" name="taxRateId" defaultValue={before.taxRateId}>
              <option value="">No tax</option>
              {job.taxRateId && !rates.some(({ id }) => id === job.taxRateId) && (
                <option value={job.taxRateId}>{job.taxName}</option>
              )}
              {rates.map(({ id, name, percent }) => (
                <option key={id} value={id}>
                  {name} ({numbers.write(percent)}%)
                </option>
              ))}
            </Input>
            {job.options.length > 1 && (
              <Input
                as="select"
                label="Chosen option"
                name="chosenOption"
                defaultValue={before.chosenOption}
              >
                <option value="">None yet</option>
                {job.options.map(({ name }) => (
                  <option key={name} value={name}>
                    {name}
                  </option>
                ))}
              </Input>
            )}
          </div>
          <div className="fields">
            <Input
              label="Discount in %"
              name="discountPercentage"
              inputMode="decimal"
              defaultValue={before.discountPercentage}
            />
            <Input
              label="Fixed discount"
              name="discountFixedAmount"
              inputMode="decimal"
              defaultValue={before.discountFixedAmount}
            />
            <Input
              label="Deposit in %"
              name="depositPercentage"
              inputMode="decimal"
              defaultValue={before.depositPercentage}
            />
          </div>
        </>
      )}
    </FormDialog>
  );
}

export const CancelJobDialog = ({ job, onClose }: JobDialog) => (
  <FormDialog
    title="Cancel this job?"
    submit="Cancel the job"
    onClose={onClose}
    action={({ reason }) => client.request(CancelJob, { input: { jobId: job.id, reason } })}
  >
    <p>Its unfinished visits leave the board. You can reopen it later.</p>
    <Input label="Reason" name="reason" />
  </FormDialog>
);
