import type { Row } from "fieldgraph/client";
import { DeleteAttachment } from "fieldgraph/client/operations";
import { useState } from "react";
import { Dialog, Problem } from "../shared/components.tsx";
import { useAction, useCompany, useRows } from "../shared/hooks.ts";
import { Picture } from "../shared/picture.tsx";
import { shrink } from "./images.ts";
import { queue, queueFile } from "./queue.ts";
import { byTime } from "./rows.ts";

export const useAttachments = (jobId: string, kind: Row<"Attachment">["kind"]) =>
  useRows("Attachment")
    .filter((attachment) => attachment.jobId === jobId && attachment.kind === kind)
    .sort(byTime("createdAt"));

export function Photos({ jobId }: { jobId: string }) {
  const { me, format } = useCompany();
  const photos = useAttachments(jobId, "PHOTO");
  const [shownId, show] = useState<string>();
  const shown = photos.find(({ id }) => id === shownId);
  const remove = useAction((id: string) =>
    queue(DeleteAttachment, { id }, { title: "Remove a photo", jobId }),
  );
  return (
    <section className="card stack">
      <h2>Photos</h2>
      {photos.length > 0 && (
        <div className="pictures">
          {photos.map(({ id, caption }, index) => (
            <button key={id} type="button" onClick={() => show(id)}>
              <Picture id={id} alt={caption ?? `Photo ${index + 1}`} />
            </button>
          ))}
        </div>
      )}
      <PhotoInput label="Add photos" jobId={jobId} />
      {shown && (
        <Dialog title={format.dayAndTime(shown.createdAt)} onClose={() => show(undefined)}>
          <div className="stack">
            <Picture id={shown.id} alt={shown.caption ?? "Photo"} />
            <Problem error={remove.error} />
            {shown.createdBy === me.id && (
              <button type="button" className="danger" onClick={() => remove.run(shown.id)}>
                Remove photo
              </button>
            )}
          </div>
        </Dialog>
      )}
    </section>
  );
}

/** A phone offers its camera and its gallery. With `onAdded`, it takes one photo at a time. */
export function PhotoInput(props: {
  label: string;
  jobId: string;
  onAdded?(id: string): Promise<unknown>;
}) {
  const { label, jobId, onAdded } = props;
  const add = useAction(async (files: File[]) => {
    const failures: string[] = [];
    for (const file of files) {
      try {
        const id = await queueFile(await shrink(file), { jobId, kind: "PHOTO" }, "Photo");
        await onAdded?.(id);
      } catch (error) {
        failures.push(`${file.name}: ${(error as Error).message}`);
      }
    }
    if (failures.length) throw new Error(failures.join(" "));
  });
  return (
    <>
      <label className="button" aria-busy={add.isBusy}>
        {label}
        <input
          type="file"
          accept="image/*"
          className="unseen"
          multiple={!onAdded}
          disabled={add.isBusy}
          onChange={({ target }) => {
            add.run([...(target.files ?? [])]);
            target.value = "";
          }}
        />
      </label>
      <Problem error={add.error} />
    </>
  );
}
