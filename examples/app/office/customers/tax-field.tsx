import { TaxRates } from "fieldgraph/client/operations";
import { Problem } from "../../shared/components.tsx";
import { Input, type Values } from "../../shared/form-dialog.tsx";
import { useQuery } from "../../shared/hooks.ts";

const none = "none";

/** What the control `taxRateId` holds. Undefined if the form had none, so that the rate stays as it is. */
export const taxRateIn = ({ taxRateId }: Values) => (taxRateId === none ? null : taxRateId);

/** A new customer, who has no `current` rate, starts with the company's if it has only one. */
export function TaxField({ current }: { current?: string | null }) {
  const { data, error, retry } = useQuery(TaxRates, { first: 1000 });
  const rates = data?.taxRates?.nodes ?? [];
  if (rates.length === 0) return <Problem error={error} onRetry={retry} />;
  const initial = current === undefined && rates.length === 1 ? rates[0]?.id : current;
  return (
    <Input
      as="select"
      label="Tax on their new jobs"
      name="taxRateId"
      defaultValue={initial ?? none}
    >
      <option value={none}>No tax</option>
      {current && !rates.some(({ id }) => id === current) && (
        <option value={current}>As it is</option>
      )}
      {rates.map(({ id, name }) => (
        <option key={id} value={id}>
          {name}
        </option>
      ))}
    </Input>
  );
}
