import { FindCustomers } from "fieldgraph/client/operations";
import { type ReactNode, useState } from "react";
import { Empty, Field, Loading, Problem } from "../../shared/components.tsx";
import { addressLine } from "../../shared/format.ts";
import { useQuery, useSettled } from "../../shared/hooks.ts";
import "./customers.css";

interface Props {
  /** How many to show. */
  first: number;
  /** Makes a customer's name a link or a button. */
  choice(customer: { id: string; displayName: string }): ReactNode;
}

/** Finds customers as one types, and shows the newest until then. */
export function CustomerSearch({ first, choice }: Props) {
  const [text, setText] = useState("");
  const search = useSettled(text.trim());
  const variables = { search, isSearch: !!search, first };
  const { data, error, retry } = useQuery(FindCustomers, variables, [
    "Customer",
    "CustomerAddress",
  ]);
  const page = data?.found ?? data?.newest;
  return (
    <div className="stack">
      <Field label="Find a customer">
        <input
          type="search"
          placeholder="Name, phone, email or address"
          maxLength={200}
          // biome-ignore lint/a11y/noAutofocus: searching is what the screen is for
          autoFocus
          value={text}
          onChange={(event) => setText(event.target.value)}
        />
      </Field>
      <Problem error={error} onRetry={retry} />
      {!page && !error && <Loading />}
      <div role="status">
        {page?.nodes.length === 0 && (
          <Empty title={search ? `No customer matches “${search}”.` : "No customers yet."} />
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
