import { newId } from "fieldgraph/client";
import {
  AddCustomerWithAddress,
  CreateCustomer,
  CreateCustomerAddress,
  UpdateCustomer,
  UpdateCustomerAddress,
} from "fieldgraph/client/operations";
import { useState } from "react";
import { client } from "../../shared/client.ts";
import { FormDialog, Input, type Values } from "../../shared/form-dialog.tsx";
import { useCompany } from "../../shared/hooks.ts";
import { TaxField, taxRateIn } from "./tax-field.tsx";

// Each field's label and greatest length.
const contactFields = {
  firstName: ["First name", 100],
  lastName: ["Last name", 100],
  companyName: ["Company", 200],
  phone: ["Phone", 50],
  email: ["Email", 254],
} as const;
const addressFields = {
  addressOne: ["Street address", 200],
  city: ["City", 100],
  state: ["State", 100],
  postalCode: ["Postal code", 20],
} as const;

type Texts<Fields> = Partial<Record<keyof Fields, string | null>>;
type Stored<Fields> = Texts<Fields> & { id: string; version: number };

/** A field that was emptied is null, which clears it. */
const read = <Fields extends object>(fields: Fields, values: Values) =>
  Object.fromEntries(
    Object.keys(fields).map((name) => [name, values[name] ?? null]),
  ) as Texts<Fields>;

function contactIn(values: Values) {
  if (!(values.firstName || values.lastName || values.companyName || values.email))
    throw new Error("Give a name, a company or an email.");
  return read(contactFields, values);
}

const Inputs = (props: { fields: Record<string, readonly [string, number]>; initial?: object }) => (
  <div className="customer-fields">
    {Object.entries(props.fields).map(([name, [label, maxLength]]) => (
      <Input
        key={name}
        {...{ name, label, maxLength }}
        type={{ phone: "tel", email: "email" }[name]}
        defaultValue={(props.initial as Values | undefined)?.[name] ?? ""}
      />
    ))}
  </div>
);

/** What was searched for in vain need not be typed again. */
function guess(search: string): Texts<typeof contactFields> {
  if (search.includes("@")) return { email: search };
  if (/\d/.test(search)) return /\p{L}/u.test(search) ? {} : { phone: search };
  const [, firstName, lastName] = /^(?:(.*)\s)?(.*)$/.exec(search) ?? [];
  return { firstName, lastName };
}

export function NewCustomer(props: { search: string; onAdded(id: string): void; onClose(): void }) {
  const [{ id, addressId }] = useState(() => ({ id: newId(), addressId: newId() }));
  async function add(values: Values) {
    const type = values.companyName ? "COMMERCIAL" : "RESIDENTIAL";
    const customer = { ...contactIn(values), id, type, taxRateId: taxRateIn(values) } as const;
    const place = read(addressFields, values);
    const address = { ...place, id: addressId, customerId: id };
    if (Object.values(place).some(Boolean))
      await client.request(AddCustomerWithAddress, { id, customer, addressId, address });
    else await client.request(CreateCustomer, { input: { customer } });
    props.onAdded(id);
  }
  return (
    <FormDialog title="New customer" submit="Add customer" action={add} onClose={props.onClose}>
      <Inputs
        fields={{ ...contactFields, ...addressFields }}
        initial={guess(props.search.trim())}
      />
      <TaxField />
    </FormDialog>
  );
}

export function EditCustomer(props: {
  customer: Stored<typeof contactFields> & { taxRateId: string | null };
  onClose(): void;
}) {
  const { id, version: expectedVersion } = props.customer;
  const { seesPrices } = useCompany();
  async function save(values: Values) {
    const patch = { ...contactIn(values), taxRateId: taxRateIn(values) };
    await client.request(UpdateCustomer, { input: { id, expectedVersion, patch } });
  }
  return (
    <FormDialog title="Edit the customer" submit="Save" action={save} onClose={props.onClose}>
      <Inputs fields={contactFields} initial={props.customer} />
      {seesPrices && <TaxField current={props.customer.taxRateId} />}
    </FormDialog>
  );
}

/** Corrects an address, or adds one. */
export function AddressForm(props: {
  customerId: string;
  address?: Stored<typeof addressFields>;
  onClose(): void;
}) {
  const { customerId, address, onClose } = props;
  const [id] = useState(() => address?.id ?? newId());
  async function save(values: Values) {
    const patch = read(addressFields, values);
    if (!Object.values(patch).some(Boolean)) throw new Error("Give a street or a city.");
    if (address)
      await client.request(UpdateCustomerAddress, {
        input: { id, expectedVersion: address.version, patch },
      });
    else
      await client.request(CreateCustomerAddress, {
        input: { customerAddress: { ...patch, id, customerId } },
      });
  }
  return (
    <FormDialog
      title={address ? "Edit the address" : "Add an address"}
      submit="Save"
      action={save}
      onClose={onClose}
    >
      {address && (
        <p className="muted">
          This changes it on the jobs there too. If the customer has moved, add an address.
        </p>
      )}
      <Inputs fields={addressFields} initial={address} />
    </FormDialog>
  );
}
