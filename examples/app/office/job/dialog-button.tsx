import type { ReactNode } from "react";
import { useDialog } from "../../shared/form-dialog.tsx";

interface Props {
  label: string;
  className?: string;
  children(close: () => void): ReactNode;
}

/** Its dialog goes when it does. So what a colleague has just voided or approved cannot be acted on. */
export function DialogButton({ label, className, children }: Props) {
  const [dialog, show] = useDialog();
  return (
    <>
      <button type="button" className={className} onClick={() => show(children)}>
        {label}
      </button>
      {dialog}
    </>
  );
}
