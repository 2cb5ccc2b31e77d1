import type { Row } from "fieldgraph/client";
import { DeleteAttachment } from "fieldgraph/client/operations";
import { useEffect, useState } from "react";
import { client } from "../shared/client.ts";
import { Dialog, Problem } from "../shared/components.tsx";
import { useAction, useClientState, useCompany, useRows } from "../shared/hooks.ts";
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

/** An attachment needs the token, so it cannot be an image's address. */
export function Picture({ id, alt }: { id: string; alt: string }) {
  const { isOnline } = useClientState();
  const [got, setGot] = useState<{ id: string; file?: Blob }>();
  const [url, setUrl] = useState<string>();
  const file = got?.id === id ? got.file : undefined;

  // It tries again when the network is back.
  useEffect(() => {
    if (file) return;
    let isWanted = true;
    client
      .file(id)
      .catch(() => undefined)
      .then((file) => isWanted && setGot({ id, file }));
    return () => {
      isWanted = false;
    };
  }, [id, isOnline]);

  useEffect(() => {
    const address = file && URL.createObjectURL(file);
    setUrl(address);
    return () => void (address && URL.revokeObjectURL(address));
  }, [file]);

  if (url) return <img className="picture" src={url} alt={alt} />;
  return (
    <span className="picture" role="img" aria-label={`${alt}, not loaded`}>
      {got && !file && "Not on this device"}
    </span>
  );
}
