import { useState } from "react";
import { Link, useLocation, useSearchParams } from "wouter";
import { Page } from "../shared/components.tsx";
import { useDialog } from "../shared/form-dialog.tsx";
import { NewCustomer } from "./customers/form.tsx";
import { CustomerSearch } from "./customers/search.tsx";

export function CustomersScreen() {
  const [, navigate] = useLocation();
  // The address keeps the search, for the way back from a customer.
  const [parameters, setParameters] = useSearchParams();
  const [text, setText] = useState(parameters.get("find") ?? "");
  const [dialog, show] = useDialog();
  const open = (id: string) => navigate(`/customers/${id}`);
  const add = () => show((close) => <NewCustomer search={text} onAdded={open} onClose={close} />);
  return (
    <Page
      title="Customers"
      actions={
        <button type="button" className="primary" onClick={add}>
          New customer
        </button>
      }
    >
      <div className="card">
        <CustomerSearch
          first={25}
          text={text}
          onType={(find) => {
            setText(find);
            setParameters({ find }, { replace: true });
          }}
          choice={({ id, displayName }) => <Link to={`/customers/${id}`}>{displayName}</Link>}
        />
      </div>
      {dialog}
    </Page>
  );
}
