import { CreateNote } from "fieldgraph/client/operations";
import { Field, Form, Problem } from "../shared/components.tsx";
import { useAction, useCompany, useRows } from "../shared/hooks.ts";
import { queue } from "./queue.ts";
import { byTime } from "./rows.ts";
import { useDraft } from "./typing.ts";

/** The job's notes, and those about its customer. */
export function Notes({ jobId, customerId }: { jobId: string; customerId?: string }) {
  const { format } = useCompany();
  const notes = useRows("Note")
    .filter((note) => (note.jobId ? note.jobId === jobId : note.customerId === customerId))
    .sort(byTime("writtenAt"));
  const [body, setBody, settle] = useDraft(`note ${jobId}`);
  const add = useAction(async (text: string) => {
    await queue(CreateNote, { note: { jobId, body: text } }, { title: "Note", text, jobId });
    settle();
  });
  return (
    <section className="card stack">
      <h2>Notes</h2>
      {notes.map((note) => (
        <div key={note.id}>
          <p className="typed">{note.body}</p>
          <small className="muted">
            {[note.authorName, format.dayAndTime(note.writtenAt)].filter(Boolean).join(" · ")}
          </small>
        </div>
      ))}
      <Form onSubmit={({ body }) => body && add.run(body)}>
        <Field label="New note">
          <textarea
            name="body"
            maxLength={10_000}
            value={body ?? ""}
            onChange={(event) => setBody(event.target.value || null)}
          />
        </Field>
        <Problem error={add.error} />
        <button type="submit" disabled={!body?.trim()}>
          Add note
        </button>
      </Form>
    </section>
  );
}
