import { useState } from "react";
import { useDialog } from "../../shared/form-dialog.tsx";
import { NewCustomer } from "./form.tsx";
import { CustomerSearch } from "./search.tsx";

/** Finds a customer or adds one, within a dialog. */
export function CustomerPicker({ onChoose }: { onChoose(customerId: string): void }) {
  const [text, setText] = useState("");
  const [dialog, show] = useDialog();
  const add = () =>
    show((close) => <NewCustomer search={text} onAdded={onChoose} onClose={close} />);
  return (
    <>
      <CustomerSearch
        first={6}
        text={text}
        onType={setText}
        choice={({ id, displayName }) => (
          <button type="button" onClick={() => onChoose(id)}>
            {displayName}
          </button>
        )}
      />
      <div className="actions">
        <button type="button" onClick={add}>
          New customer
        </button>
      </div>
      {dialog}
    </>
  );
}
