import type { ClientState, Operation, Write } from "fieldgraph/client";
import type { ReactNode } from "react";
import { client } from "../shared/client.ts";
import { Empty, Page, Problem } from "../shared/components.tsx";
import { FormDialog, useDialog } from "../shared/form-dialog.tsx";
import { useAction, useClientState, useCompany } from "../shared/hooks.ts";
import { Picture } from "../shared/picture.tsx";
import { changes, FieldFrame, isUnconfirmed } from "./on-device.tsx";

/** Hours are owed even if their visit was given to someone else. Each step keeps its time and its order. */
async function sendHoursWithoutVisit(refused: ClientState["refused"]) {
  for (const write of refused.filter(({ name }) => name.startsWith("Clock"))) {
    const input = { ...(write.variables.input as { visitId?: string }) };
    if (write.error.field === "visitId") delete input.visitId;
    const options = { key: `${write.key}+`, about: { ...write.about, place: undefined } };
    await client.enqueue(write.operation as Operation, { input }, options);
    await client.discard(write.key);
  }
}

export function OutboxScreen() {
  const { pending, refused: held } = useClientState();
  const unconfirmed = held.filter(isUnconfirmed);
  const refused = held.filter((write) => !isUnconfirmed(write));
  const [dialog, show] = useDialog();
  const action = useAction((work: () => Promise<unknown>) => work());
  const button = (label: string, work: () => Promise<unknown>, className?: string) => (
    <button type="button" className={className} onClick={() => action.run(work)}>
      {label}
    </button>
  );
  const retryAll = () => client.retry(...refused.map(({ key }) => key));
  const discard = async (write: Write) =>
    show((close) => (
      <FormDialog
        title="Discard this for good?"
        submit="Discard for good"
        action={() => client.discard(write.key)}
        onClose={close}
      >
        <Entry write={write} />
        <p>
          {isUnconfirmed(write)
            ? "If the office has it, it stays there. If not, they will never get it."
            : "The office will never get it."}
        </p>
      </FormDialog>
    ));

  return (
    <FieldFrame>
      <Page title="Outbox" width="narrow">
        <Problem error={action.error} />
        {pending.length + held.length === 0 && (
          <Empty title="Nothing waits.">All that you did has reached the office.</Empty>
        )}
        {unconfirmed.length > 0 && (
          <section className="stack" aria-label="Ask the office">
            <h2>Ask the office</h2>
            {unconfirmed.map((write) => (
              <Entry key={write.key} write={write}>
                <p className="notice warn">{write.error.message}</p>
                <div className="buttons">
                  {button("They have it: discard", () => discard(write))}
                  {button("They do not: send again", () => client.retry(write.key))}
                </div>
              </Entry>
            ))}
          </section>
        )}
        {refused.length > 0 && (
          <section className="stack" aria-label="Not saved">
            <div className="split">
              <h2>Not saved</h2>
              {refused.length > 1 && button("Send all again", retryAll)}
            </div>
            {refused.map((write) => (
              <Entry key={write.key} write={write}>
                <p className="notice bad">{write.error.message}</p>
                <div className="buttons">
                  {button("Send again", () => client.retry(write.key))}
                  {button("Discard", () => discard(write), "danger")}
                  {write.name === "ClockIn" &&
                    write.error.field === "visitId" &&
                    button("Send my hours without the visit", () => sendHoursWithoutVisit(refused))}
                </div>
              </Entry>
            ))}
          </section>
        )}
        {pending.length > 0 && (
          <section className="stack" aria-label="Waiting">
            <div className="split">
              <h2>Waiting: {changes(pending.length)}</h2>
              {button("Send now", client.sync)}
            </div>
            {pending.map((write) => (
              <Entry key={write.key} write={write}>
                {write.error && write.error.code !== "NO_ANSWER" && (
                  <div className="notice warn">
                    <span>{write.error.message} It will be tried again.</span>
                    {button("Let the others go first", () => client.setAside(write.key))}
                  </div>
                )}
              </Entry>
            ))}
          </section>
        )}
      </Page>
      {dialog}
    </FieldFrame>
  );
}

function Entry({ write, children }: { write: Write; children?: ReactNode }) {
  const { format } = useCompany();
  const { title = write.name, place, text } = write.about ?? {};
  return (
    <article className="card stack small-picture">
      <div>
        <h3>{title}</h3>
        <small className="muted">
          {[format.dayAndTime(write.queuedAt), place].filter(Boolean).join(" · ")}
        </small>
      </div>
      {text && <p className="typed">{text}</p>}
      {write.name === "Upload" && <Picture id={write.variables.id as string} alt={title} />}
      {children}
    </article>
  );
}
