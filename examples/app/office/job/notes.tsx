import { newId } from "fieldgraph/client";
import { CreateNote } from "fieldgraph/client/operations";
import { useState } from "react";
import { client } from "../../shared/client.ts";
import { FormDialog, Input } from "../../shared/form-dialog.tsx";
import { words } from "../../shared/format.ts";
import { useCompany } from "../../shared/hooks.ts";
import { Picture } from "../../shared/picture.tsx";
import { DialogButton } from "./dialog-button.tsx";
import { Section } from "./section.tsx";
import type { Job, JobDialog } from "./types.ts";

function AddNote({ job, onClose }: JobDialog) {
  const [id] = useState(newId);
  return (
    <FormDialog
      title="Add a note"
      submit="Add"
      onClose={onClose}
      action={({ body = "" }) =>
        client.request(CreateNote, { input: { note: { id, jobId: job.id, body } } })
      }
    >
      <Input as="textarea" label="Note" name="body" required />
    </FormDialog>
  );
}

export function Notes({ job }: { job: Job }) {
  const { format } = useCompany();
  return (
    <Section
      title="Notes"
      actions={
        !job.isDeleted && (
          <DialogButton label="Add a note">
            {(close) => <AddNote job={job} onClose={close} />}
          </DialogButton>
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
    </Section>
  );
}

export function Pictures({ job }: { job: Job }) {
  if (!job.attachments.nodes.length) return null;
  return (
    <Section title="Photos and signatures">
      <div className="thumbnails">
        {job.attachments.nodes.map(({ id, kind, caption, isForCurrentTerms }) => (
          <figure key={id}>
            <Picture id={id} alt={words(kind)} isThumbnail />
            <figcaption className="muted">
              {kind === "SIGNATURE" ? `Signed${caption ? ` by ${caption}` : ""}` : caption}
              {isForCurrentTerms === false && ", for other terms than the job has now"}
            </figcaption>
          </figure>
        ))}
      </div>
    </Section>
  );
}
