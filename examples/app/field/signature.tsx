import type { Row } from "fieldgraph/client";
import { useEffect, useRef, useState } from "react";
import SignaturePad from "signature_pad";
import { Dialog, Field, Form, Problem } from "../shared/components.tsx";
import { useAction, useCompany } from "../shared/hooks.ts";
import { Picture } from "../shared/picture.tsx";
import { toBlob } from "./images.ts";
import { useAttachments } from "./photos.tsx";
import { queueFile } from "./queue.ts";
import { now } from "./rows.ts";

export const mayHold = ({ isForCurrentTerms }: Row<"Attachment">) => isForCurrentTerms !== false;

function standing({ isForCurrentTerms, isPending }: Row<"Attachment">): string {
  if (isForCurrentTerms !== null)
    return isForCurrentTerms ? "Covers the job" : "No longer covers the job";
  return isPending
    ? "Checked once the changes are sent"
    : "Only the office can tell if it still covers the job";
}

export function Signatures({ jobId }: { jobId: string }) {
  const { format } = useCompany();
  const signatures = useAttachments(jobId, "SIGNATURE");
  const [isSigning, setSigning] = useState(false);
  return (
    <section className="card stack">
      <h2>Signature</h2>
      {signatures.map((signature) => {
        const { id, caption, signedAt } = signature;
        return (
          <div key={id} className="small-picture">
            <Picture id={id} alt="Signature" />
            <small className="muted">
              {[caption, signedAt && format.dayAndTime(signedAt), standing(signature)]
                .filter(Boolean)
                .join(" · ")}
            </small>
          </div>
        );
      })}
      {signatures.length > 0 && !signatures.some(mayHold) && (
        <p className="notice warn" role="status">
          The job has changed since it was signed. Get a new signature.
        </p>
      )}
      <button type="button" onClick={() => setSigning(true)}>
        Get a signature
      </button>
      {isSigning && (
        <Dialog title="Customer's signature" onClose={() => setSigning(false)}>
          <SignatureForm jobId={jobId} onDone={() => setSigning(false)} />
        </Dialog>
      )}
    </section>
  );
}

const [width, height] = [900, 540];

function SignatureForm({ jobId, onDone }: { jobId: string; onDone(): void }) {
  const canvas = useRef<HTMLCanvasElement>(null);
  const pad = useRef<SignaturePad>(null);
  const [isTyped, setTyped] = useState(false);

  useEffect(() => {
    const element = canvas.current as HTMLCanvasElement;
    const drawing = new SignaturePad(element, { backgroundColor: "white" });
    // The pad draws in the screen's pixels. Scaling each stroke lets the phone turn between them.
    drawing.addEventListener("beginStroke", () => {
      // Puts the keyboard away.
      (document.activeElement as HTMLElement | null)?.blur();
      const scale = width / element.clientWidth;
      element.getContext("2d")?.setTransform(scale, 0, 0, scale, 0, 0);
    });
    drawing.addEventListener("endStroke", () => save.clear());
    // Or Chromium takes a quick stroke for a fling, and swallows the next tap to stop it.
    element.ontouchmove = (event) => event.preventDefault();
    pad.current = drawing;
    return () => drawing.off();
  }, []);

  function clear() {
    canvas.current?.getContext("2d")?.resetTransform();
    pad.current?.clear();
  }

  const save = useAction(async (name: string | undefined) => {
    if (!name) throw new Error("Give the name of whoever signs.");
    if (!isTyped && pad.current?.isEmpty()) throw new Error("Sign in the box first.");
    const drawn = isTyped ? typeset(name) : (canvas.current as HTMLCanvasElement);
    const image = await toBlob(drawn, "image/png");
    await queueFile(
      image,
      { jobId, kind: "SIGNATURE", caption: name, signedAt: now() },
      "Signature",
    );
    onDone();
  });

  return (
    <Form onSubmit={({ name }) => save.run(name)}>
      <Field label="Signer's name">
        <input name="name" required maxLength={200} autoComplete="off" />
      </Field>
      <canvas
        ref={canvas}
        {...{ width, height }}
        className="signature-pad"
        hidden={isTyped}
        role="img"
        aria-label="Sign here with a finger"
      />
      <label className="check">
        <input type="checkbox" onChange={(event) => setTyped(event.target.checked)} />
        Sign with the typed name instead
      </label>
      <Problem error={save.error} />
      <div className="buttons">
        <button type="button" onClick={clear} disabled={isTyped}>
          Clear
        </button>
        <button type="submit" className="primary" aria-busy={save.isBusy}>
          Save signature
        </button>
      </div>
    </Form>
  );
}

function typeset(name: string): HTMLCanvasElement {
  const canvas = Object.assign(document.createElement("canvas"), { width, height: 240 });
  const context = canvas.getContext("2d") as CanvasRenderingContext2D;
  context.fillStyle = "white";
  context.fillRect(0, 0, width, canvas.height);
  Object.assign(context, { fillStyle: "black", font: "italic 96px serif", textAlign: "center" });
  context.fillText(name, width / 2, 150, width - 60);
  return canvas;
}
