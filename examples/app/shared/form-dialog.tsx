import { FieldgraphError } from "fieldgraph/client";
import {
  type ComponentProps,
  createContext,
  type ReactNode,
  use,
  useEffect,
  useId,
  useRef,
  useState,
} from "react";
import { Dialog, Field, Form, messageOf, Problem } from "./components.tsx";
import { createDecimals } from "./decimal.ts";
import { useAction, useCompany } from "./hooks.ts";

export type Values = Record<string, string | undefined>;

/** An error that belongs beside the input of this name, as the server's do. */
export const fieldError = (field: string, message: string) =>
  Object.assign(new Error(message), { field });

const Refusal = createContext<{ field?: string; message?: string }>({});

interface Props {
  title: string;
  submit: string;
  action(values: Values): Promise<unknown>;
  onClose(): void;
  children?: ReactNode;
}

/** Closes once its action has worked. An error shows beside the `Input` that it names, or else above the buttons. */
export function FormDialog({ title, submit, action, onClose, children }: Props) {
  const inputs = useRef<HTMLFieldSetElement>(null);
  const save = useAction(action);
  const named = (name = "") =>
    inputs.current?.querySelector<HTMLInputElement>(`[data-field="${CSS.escape(name)}"]`);
  const field = (save.error as { field?: string } | undefined)?.field;
  const input = named(field);
  // The server names its fields, as in "endedAt must be after startedAt". People know them by their labels.
  const message = explain(save.error)?.replace(
    /^\w+|\b[a-z]+[A-Z]\w*/g,
    (word) => named(word)?.dataset.label ?? word,
  );
  useEffect(() => {
    if (save.error) input?.focus();
  }, [input, save.error]);
  return (
    <Dialog title={title} onClose={onClose}>
      <Form onSubmit={async (values) => (await save.run(values)) && onClose()}>
        <fieldset ref={inputs} className="stack">
          <Refusal value={{ field, message }}>{children}</Refusal>
        </fieldset>
        {!input && <Problem error={message} />}
        <div className="actions">
          <button type="submit" className="primary" aria-busy={save.isBusy}>
            {submit}
          </button>
        </div>
      </Form>
    </Dialog>
  );
}

/** Words the failure of a write. */
export function explain(error: Error | undefined): string | undefined {
  if (!(error instanceof FieldgraphError)) return error?.message;
  if (error.code === "NO_ANSWER")
    return `${error.message} This may have been saved. It is safe to try again.`;
  if (error.extensions.currentVersion)
    return "Someone has changed this meanwhile. Close it and open it again.";
  // Each form chooses its row's id, so a second try after a lost answer adds nothing.
  if (error.code === "CONFLICT" && error.field === "id")
    return "An earlier try was saved after all. Close this to see it.";
  return messageOf(error);
}

type InputProps = ComponentProps<"input"> & {
  label: string;
  /** The API's name for the value. */
  name: string;
  hint?: string;
  as?: "input" | "select" | "textarea";
};

export function Input({ label, hint, as = "input", ...props }: InputProps) {
  const id = useId();
  const { field, message } = use(Refusal);
  const isWrong = field === props.name;
  const note = isWrong ? (
    <span role="alert" className="bad toned">
      {message}
    </span>
  ) : (
    hint
  );
  const Control = as as "input";
  return (
    <Field label={label} hint={note && <span id={id}>{note}</span>}>
      <Control
        autoComplete="off"
        data-field={props.name}
        data-label={label}
        aria-invalid={isWrong}
        aria-describedby={note ? id : undefined}
        {...props}
      />
    </Field>
  );
}

export function Checkbox({ label, ...props }: ComponentProps<"input"> & { label: ReactNode }) {
  return (
    <label className="check">
      <input type="checkbox" {...props} />
      {label}
    </label>
  );
}

/** For amounts, or else for quantities and percentages. `read` gives a form's value as the API takes it. */
export function useDecimals(kind: "amount" | "number") {
  const { locale, currency } = useCompany();
  const { read, write } = createDecimals(locale, kind === "amount" ? currency : undefined);
  return {
    write,
    read(values: Values, name: string): string | undefined {
      try {
        return values[name] && read(values[name]);
      } catch (error) {
        throw fieldError(name, (error as Error).message);
      }
    },
  };
}

/** One dialog at a time. `show` is given how to draw it, so it keeps the rows of the moment at which it opened. */
export function useDialog() {
  const [dialog, setDialog] = useState<ReactNode>();
  // A slow answer to a dialog that was dismissed must not close the next one.
  const show = (draw: (close: () => void) => ReactNode) => {
    const drawn: ReactNode = draw(() =>
      setDialog((shown: ReactNode) => (shown === drawn ? null : shown)),
    );
    setDialog(drawn);
  };
  return [dialog, show] as const;
}
