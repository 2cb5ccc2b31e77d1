import { useState } from "react";
import { fieldError, useDecimals, type Values } from "../shared/form-dialog.tsx";
import { useCompany } from "../shared/hooks.ts";

/** State that outlasts a reload, for what is half typed. Only its author gets it back. Null forgets it. */
export function useDraft<Draft = string>(name: string) {
  const key = `fieldgraph draft ${useCompany().me.id} ${name}`;
  const [draft, setDraft] = useState<Draft | null>(() =>
    JSON.parse(localStorage.getItem(key) ?? "null"),
  );
  function keep(value: Draft | null) {
    setDraft(value);
    if (value === null) localStorage.removeItem(key);
    else localStorage.setItem(key, JSON.stringify(value));
  }
  /** Once it is saved, unless more has been typed meanwhile. */
  const settle = () => localStorage.getItem(key) === JSON.stringify(draft) && keep(null);
  return [draft, keep, settle] as const;
}

/** Also refuses what the server would, which might otherwise say so hours later. */
export function useNumbers(kind: "amount" | "number") {
  const { read, write } = useDecimals(kind);
  return {
    write,
    read(values: Values, name: string): string | undefined {
      const number = read(values, name);
      if (!number || /^-?\d{1,9}(\.\d{1,4})?$/.test(number)) return number;
      throw fieldError(name, "Type at most nine digits, and four decimals.");
    },
  };
}
