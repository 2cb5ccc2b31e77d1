import { newId } from "fieldgraph/client";
import { CreateNote } from "fieldgraph/client/operations";
import { client } from "../../shared/client.ts";
import { FormDialog, Input, useDialog } from "../../shared/form-dialog.tsx";
import { words } from "../../shared/format.ts";
import { useCompany } from "../../shared/hooks.ts";
import { Picture } from "../../shared/picture.tsx";
import { Section } from "./section.tsx";
import type { Job } from "./types.ts";

export function Notes({ job }: { job: Job }) {
  const { format } = useCompany();
  const [dialog, show] = useDialog();
  const add = (id: string) =>
    show((close) => (
      <FormDialog
        title="Add a note"
        submit="Add"
        onClose={close}
        action={({ body = "" }) =>
          client.request(CreateNote, { input: { note: { id, jobId: job.id, body } } })
        }
      >
        <Input as="textarea" label="Note" name="body" required />
      </FormDialog>
    ));
  return (
    <Section
      title="Notes"
      actions={
        !job.isDeleted && (
          <button type="button" onClick={() => add(newId())}>
            Add a note
          </button>
        )
      }
    >
      {!job.notes && !job.noteEntries.nodes.length && <p className="muted">No notes yet.</p>}
      <ul className="list">
        {job.notes && <li className="typed">{job.notes}</li>}
        {job.noteEntries.nodes.map(({ id, body, authorName, writtenAt }) => (
          <li key={id}>
            <p className="typed">{body}</p>
            <small className="muted">
              {[authorName, format.dayAndTime(writtenAt)].filter(Boolean).join(" · ")}
            </small>
          </li>
        ))}
      </ul>
      {dialog}
    </Section>
  );
}

export function Pictures({ job }: { job: Job }) {
  if (!job.attachments.nodes.length) return null;
  return (
    <Section title="Photos and signatures">
      <div className="thumbnails">
        {job.attachments.nodes.map(({ id, kind, caption }) => (
          <figure key={id}>
            <Picture id={id} alt={words(kind)} isThumbnail />
            <figcaption className="muted">
              {kind === "SIGNATURE" ? `Signed${caption ? ` by ${caption}` : ""}` : caption}
            </figcaption>
          </figure>
        ))}
      </div>
    </Section>
  );
}
