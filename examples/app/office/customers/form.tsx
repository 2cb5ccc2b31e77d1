import { newId } from "fieldgraph/client";
import {
  AddCustomerWithAddress,
  CreateCustomer,
  UpdateCustomer,
} from "fieldgraph/client/operations";
import { useState } from "react";
import { client } from "../../shared/client.ts";
import { Field, Form, Problem } from "../../shared/components.tsx";
import { useAction } from "../../shared/hooks.ts";

type Values = Record<string, string | undefined>;
type Contact = Record<"firstName" | "lastName" | "companyName" | "phone" | "email", string | null>;

function contactIn(values: Values): Contact {
  const {
    firstName = null,
    lastName = null,
    companyName = null,
    phone = null,
    email = null,
  } = values;
  if (!(firstName || lastName || companyName || email))
    throw new Error("Give a name, a company or an email.");
  return { firstName, lastName, companyName, phone, email };
}

const Text = (props: {
  label: string;
  name: string;
  max: number;
  type?: string;
  value?: string | null;
  isFirst?: boolean;
}) => (
  <Field label={props.label}>
    <input
      name={props.name}
      type={props.type}
      maxLength={props.max}
      defaultValue={props.value ?? ""}
      autoComplete="off"
      // biome-ignore lint/a11y/noAutofocus: the form takes the place of the button that had the focus
      autoFocus={props.isFirst}
    />
  </Field>
);

const ContactFields = ({ customer }: { customer?: Contact }) => (
  <>
    <div className="fields">
      <Text label="First name" name="firstName" max={100} value={customer?.firstName} isFirst />
      <Text label="Last name" name="lastName" max={100} value={customer?.lastName} />
    </div>
    <Text label="Company" name="companyName" max={200} value={customer?.companyName} />
    <div className="fields">
      <Text label="Phone" name="phone" type="tel" max={50} value={customer?.phone} />
      <Text label="Email" name="email" type="email" max={254} value={customer?.email} />
    </div>
  </>
);

export function NewCustomer({
  onAdded,
  onCancel,
}: {
  onAdded(id: string): void;
  onCancel(): void;
}) {
  const [{ id, addressId }] = useState(() => ({ id: newId(), addressId: newId() }));
  const add = useAction(async (values: Values) => {
    const type = values.companyName ? "COMMERCIAL" : "RESIDENTIAL";
    const customer = { ...contactIn(values), id, type } as const;
    const { addressOne, city, state, postalCode } = values;
    const address = { id: addressId, customerId: id, addressOne, city, state, postalCode };
    if (addressOne || city || state || postalCode)
      await client.request(AddCustomerWithAddress, { id, customer, addressId, address });
    else await client.request(CreateCustomer, { input: { customer } });
    onAdded(id);
  });
  return (
    <Form onSubmit={add.run}>
      <ContactFields />
      <Text label="Street address" name="addressOne" max={200} />
      <div className="fields">
        <Text label="City" name="city" max={100} />
        <Text label="State" name="state" max={100} />
        <Text label="Postal code" name="postalCode" max={20} />
      </div>
      <Problem error={add.error} />
      <div className="actions">
        <button type="button" onClick={onCancel}>
          Cancel
        </button>
        <button type="submit" className="primary" aria-busy={add.isBusy}>
          Add customer
        </button>
      </div>
    </Form>
  );
}

export function EditCustomer(props: {
  customer: Contact & { id: string; version: number };
  onSaved(): void;
}) {
  const [customer] = useState(props.customer);
  const save = useAction(async (values: Values) => {
    const input = { id: customer.id, expectedVersion: customer.version, patch: contactIn(values) };
    await client.request(UpdateCustomer, { input });
    props.onSaved();
  });
  return (
    <Form onSubmit={save.run}>
      <ContactFields customer={customer} />
      <Problem error={save.error} />
      <div className="actions">
        <button type="submit" className="primary" aria-busy={save.isBusy}>
          Save
        </button>
      </div>
    </Form>
  );
}
