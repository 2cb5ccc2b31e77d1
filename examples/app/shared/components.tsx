import { FieldgraphError } from "fieldgraph/client";
import { type ReactNode, useEffect, useId, useLayoutEffect, useRef } from "react";

interface PageProps {
  title: string;
  subtitle?: ReactNode;
  actions?: ReactNode;
  /** A column for a phone, a page for reading, or the whole window. */
  width?: "narrow" | "normal" | "full";
  children?: ReactNode;
}

export function Page({ title, subtitle, actions, width = "normal", children }: PageProps) {
  useEffect(() => {
    document.title = `${title} · Fieldgraph`;
  }, [title]);
  return (
    <div className={`page ${width}`}>
      <div className="page-head">
        <div>
          <h1>{title}</h1>
          {subtitle && <div className="muted">{subtitle}</div>}
        </div>
        {actions && <div className="row">{actions}</div>}
      </div>
      {children}
    </div>
  );
}

/** A label around one input, select or textarea. */
export function Field(props: { label: string; hint?: ReactNode; children: ReactNode }) {
  return (
    <div className="field">
      {/* biome-ignore lint/a11y/noLabelWithoutControl: the control is the child */}
      <label>
        <span>{props.label}</span>
        {props.children}
      </label>
      {props.hint && <small className="muted">{props.hint}</small>}
    </div>
  );
}

/** Open for as long as it is rendered. */
export function Dialog(props: { title: string; onClose(): void; children: ReactNode }) {
  const { title, onClose, children } = props;
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useId();
  // Closing it before it leaves the document gives the focus back to what had it.
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    return () => element?.close();
  }, []);
  return (
    <dialog
      ref={dialog}
      aria-labelledby={heading}
      onCancel={(event) => {
        if (event.target !== dialog.current) return;
        event.preventDefault();
        onClose();
      }}
    >
      <h2 id={heading}>{title}</h2>
      {children}
      <button type="button" className="quiet close" aria-label="Close" onClick={onClose}>
        ×
      </button>
    </dialog>
  );
}

interface FormProps {
  /** Is given the named controls' values, trimmed. An empty one is left out. */
  onSubmit(values: Record<string, string | undefined>): unknown;
  onChange?(): void;
  className?: string;
  children: ReactNode;
}

/** Unlike a form with an action, it keeps what was typed when the server refuses it. */
export function Form({ onSubmit, onChange, className = "stack", children }: FormProps) {
  return (
    <form
      className={className}
      onChange={onChange}
      onSubmit={(event) => {
        event.preventDefault();
        event.stopPropagation();
        const entries = [...new FormData(event.currentTarget, event.nativeEvent.submitter)];
        const values = entries.map(([name, value]) => [name, String(value).trim() || undefined]);
        onSubmit(Object.fromEntries(values));
      }}
    >
      {children}
    </form>
  );
}

export const Loading = ({ children = "Loading…" }: { children?: ReactNode }) => (
  <p className="loading" role="status">
    {children}
  </p>
);

export const Empty = ({ title, children }: { title: string; children?: ReactNode }) => (
  <div className="empty">
    <strong>{title}</strong>
    {children}
  </div>
);

/** In a dialog that scrolls, it would otherwise appear out of sight. */
function reveal(element: HTMLElement | null) {
  if (element?.closest("dialog")) element.scrollIntoView({ block: "nearest" });
}

export const Alert = ({ tone, children }: { tone: Tone; children: ReactNode }) => (
  <div ref={reveal} className={`notice ${tone}`} role="alert">
    {children}
  </div>
);

/** The server's own words, unless they were written for a programmer. */
export function messageOf(error: Error): string {
  if (!(error instanceof FieldgraphError)) return error.message;
  if (error.code === "PERSISTED_QUERY_NOT_FOUND")
    return "This version of the app does not match the server. Reload the page.";
  return error.field === "expectedVersion"
    ? "Someone else changed this just now, so your change was not saved. Look at theirs, and try again."
    : error.message;
}

/** Shows nothing while there is no error. */
export function Problem(props: { error?: Error | string; onRetry?(): void; children?: ReactNode }) {
  const { error, onRetry, children } = props;
  if (!error) return null;
  return (
    <Alert tone="bad">
      <span>{typeof error === "string" ? error : messageOf(error)}</span>
      {children}
      {onRetry && (
        <button type="button" onClick={onRetry}>
          Try again
        </button>
      )}
    </Alert>
  );
}

/** What a query has to show besides its data: that it is loading, or why it failed. */
export function Progress({ of }: { of: { data?: unknown; error?: Error; retry(): void } }) {
  return of.data || of.error ? <Problem error={of.error} onRetry={of.retry} /> : <Loading />;
}

export type Tone = "plain" | "info" | "good" | "warn" | "bad";

export const Badge = ({ tone = "plain", children }: { tone?: Tone; children: ReactNode }) => (
  <span className={`badge ${tone}`}>{children}</span>
);
