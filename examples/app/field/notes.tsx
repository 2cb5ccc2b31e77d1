import { CreateNote } from "fieldgraph/client/operations";
import { useState } from "react";
import { Field, Form, Problem } from "../shared/components.tsx";
import { useAction, useCompany, useRows } from "../shared/hooks.ts";
import { queue } from "./queue.ts";
import { byTime } from "./rows.ts";

/** The job's notes, and those about its customer. */
export function Notes({ jobId, customerId }: { jobId: string; customerId?: string }) {
  const { format } = useCompany();
  const notes = useRows("Note")
    .filter((note) => (note.jobId ? note.jobId === jobId : note.customerId === customerId))
    .sort(byTime("writtenAt"));
  const [body, setBody] = useState("");
  const add = useAction(async () => {
    const text = body.trim();
    await queue(CreateNote, { note: { jobId, body: text } }, { title: "Note", text, jobId });
    setBody("");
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
      <Form onSubmit={() => add.run()}>
        <Field label="New note">
          <textarea
            maxLength={10_000}
            value={body}
            onChange={(event) => setBody(event.target.value)}
          />
        </Field>
        <Problem error={add.error} />
        <button type="submit" disabled={!body.trim()}>
          Add note
        </button>
      </Form>
    </section>
  );
}
