import { useState } from "react";
import { Link, useLocation } from "wouter";
import { Dialog, Page } from "../shared/components.tsx";
import { NewCustomer } from "./customers/form.tsx";
import { CustomerSearch } from "./customers/search.tsx";

export function CustomersScreen() {
  const [, navigate] = useLocation();
  const [isAdding, setAdding] = useState(false);
  const close = () => setAdding(false);
  return (
    <Page
      title="Customers"
      actions={
        <button type="button" className="primary" onClick={() => setAdding(true)}>
          New customer
        </button>
      }
    >
      <div className="card">
        <CustomerSearch
          first={25}
          choice={({ id, displayName }) => <Link to={`/customers/${id}`}>{displayName}</Link>}
        />
      </div>
      {isAdding && (
        <Dialog title="New customer" onClose={close}>
          <NewCustomer onAdded={(id) => navigate(`/customers/${id}`)} onCancel={close} />
        </Dialog>
      )}
    </Page>
  );
}
