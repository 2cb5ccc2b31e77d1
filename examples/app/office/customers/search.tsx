import { FindCustomers } from "fieldgraph/client/operations";
import type { ReactNode } from "react";
import { Empty, Progress } from "../../shared/components.tsx";
import { Input } from "../../shared/form-dialog.tsx";
import { addressLine } from "../../shared/format.ts";
import { useQuery, useSettled } from "../../shared/hooks.ts";
import "./customers.css";

interface Props {
  /** How many to show. */
  first: number;
  text: string;
  onType(text: string): void;
  /** Makes a customer's name a link or a button. */
  choice(customer: { id: string; displayName: string }): ReactNode;
}

/** Finds customers as one types, and shows the newest until then. */
export function CustomerSearch({ first, text, onType, choice }: Props) {
  const search = useSettled(text.trim());
  const variables = { search, isSearch: !!search, first };
  const query = useQuery(FindCustomers, variables, ["Customer", "CustomerAddress"]);
  const page = query.data?.found ?? query.data?.newest;
  return (
    <div className="stack">
      <Input
        label="Find a customer"
        name="search"
        type="search"
        placeholder="Name, phone, email or address"
        maxLength={200}
        autoFocus
        value={text}
        onChange={(event) => onType(event.target.value)}
      />
      <Progress of={query} />
      <div role="status">
        {page?.nodes.length === 0 && (
          <Empty title={search ? `No customer matches “${search}”.` : "No customers yet."}>
            Add one with “New customer”.
          </Empty>
        )}
        {!!page?.nodes.length && (
          <small className="muted">
            {!search
              ? "Newest first"
              : page.pageInfo.hasNextPage
                ? `The best ${first} matches. Type more to narrow them.`
                : `${page.nodes.length} found`}
          </small>
        )}
      </div>
      <ul className="list customers">
        {page?.nodes.map((customer) => (
          <li key={customer.id}>
            {choice(customer)}
            <span className="muted">
              {addressLine(customer.primaryAddress ?? customer.customerAddresses.nodes[0])}
            </span>
            <span className="muted">{customer.phone ?? customer.email}</span>
          </li>
        ))}
      </ul>
    </div>
  );
}
