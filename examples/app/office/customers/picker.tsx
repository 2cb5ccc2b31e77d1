import { useState } from "react";
import { NewCustomer } from "./form.tsx";
import { CustomerSearch } from "./search.tsx";

/** Finds a customer or adds one, within a dialog. */
export function CustomerPicker({ onChoose }: { onChoose(customerId: string): void }) {
  const [isAdding, setAdding] = useState(false);
  if (isAdding) return <NewCustomer onAdded={onChoose} onCancel={() => setAdding(false)} />;
  return (
    <>
      <CustomerSearch
        first={6}
        choice={({ id, displayName }) => (
          <button type="button" onClick={() => onChoose(id)}>
            {displayName}
          </button>
        )}
      />
      <div className="actions">
        <button type="button" onClick={() => setAdding(true)}>
          New customer
        </button>
      </div>
    </>
  );
}
