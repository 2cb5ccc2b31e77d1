import type { Row } from "fieldgraph/client";
import { CreateChecklistAnswer } from "fieldgraph/client/operations";
import { startTransition, useEffect, useEffectEvent, useOptimistic, useState } from "react";
import { Field, Problem } from "../shared/components.tsx";
import { useAction } from "../shared/hooks.ts";
import { Picture } from "../shared/picture.tsx";
import { PhotoInput } from "./photos.tsx";
import { queue } from "./queue.ts";
import type { Visit } from "./rows.ts";
import { useDraft, useNumbers } from "./typing.ts";

type Asked = Row<"ChecklistItem"> & { answer?: Row<"ChecklistAnswer">; photoId?: string };
type Value = Partial<
  Pick<Row<"ChecklistAnswer">, "isTicked" | "text" | "number" | "choice" | "attachmentId">
>;

export function Question({ visit, question }: { visit: Visit; question: Asked }) {
  const { checklistId, questionId, kind, photoId } = question;
  // A tick shows at once, and not only when it has been stored.
  const [answer, show] = useOptimistic<Value | undefined>(question.answer);
  const label = question.label + (question.isRequired ? " (required)" : "");
  const [error, setError] = useState<Error>();

  const numbers = useNumbers("number");

  function give(value: Value, shown: string) {
    const checklistAnswer = { visitId: visit.id, checklistId, questionId, ...value };
    const text = `${question.label}: ${shown || "no answer"}`;
    const about = { title: "Checklist answer", text, visitId: visit.id };
    return queue(CreateChecklistAnswer, { checklistAnswer }, about);
  }
  // Not through useAction, which would drop an answer that follows another at once.
  const pick = (value: Value, shown: string) =>
    startTransition(async () => {
      show(value);
      await give(value, shown).then(() => setError(undefined), setError);
    });

  return (
    <div className="stack">
      {kind === "TICK" && (
        <label className="check">
          <input
            type="checkbox"
            checked={!!answer?.isTicked}
            onChange={({ target: { checked } }) =>
              pick({ isTicked: checked }, checked ? "yes" : "no")
            }
          />
          {label}
        </label>
      )}
      {kind === "CHOICE" && (
        <Field label={label}>
          <select
            value={answer?.choice ?? ""}
            onChange={({ target: { value } }) => pick({ choice: value || null }, value)}
          >
            <option value="">No answer</option>
            {question.choices?.map((choice) => (
              <option key={choice} value={choice}>
                {choice}
              </option>
            ))}
          </select>
        </Field>
      )}
      {(kind === "TEXT" || kind === "NUMBER") && (
        <Typed
          name={`answer ${visit.id} ${questionId}`}
          label={label}
          as={kind === "TEXT" ? "textarea" : "input"}
          saved={answer?.text ?? numbers.write(answer?.number)}
          onSave={(text) =>
            give(
              kind === "TEXT" ? { text } : { number: numbers.read({ text }, "text") || null },
              text,
            )
          }
        />
      )}
      {kind === "PHOTO" && (
        <fieldset className="stack small-picture">
          <legend>{label}</legend>
          {photoId && <Picture id={photoId} alt={question.label} />}
          <PhotoInput
            label={photoId ? "Take another" : "Take a photo"}
            jobId={visit.jobId}
            onAdded={(attachmentId) => give({ attachmentId }, "a photo")}
          />
        </fieldset>
      )}
      <Problem error={error} />
    </div>
  );
}

/** Saves when the field or the screen is left, or the phone is put away. Until then, no sync changes what is typed. */
function Typed(props: {
  name: string;
  label: string;
  as: "input" | "textarea";
  saved: string;
  onSave(value: string): Promise<unknown>;
}) {
  const { name, label, as: Control, saved, onSave } = props;
  const [draft, setDraft, settle] = useDraft(name);
  const save = useAction(async () => {
    if (draft === null) return;
    if (draft.trim() !== saved) await onSave(draft.trim());
    settle();
  });

  const saveNow = useEffectEvent(() => void save.run());
  useEffect(() => {
    // A reload may have cut the last attempt short.
    saveNow();
    document.addEventListener("visibilitychange", saveNow);
    return () => {
      document.removeEventListener("visibilitychange", saveNow);
      saveNow();
    };
  }, []);

  return (
    <>
      <Field label={label}>
        <Control
          maxLength={2000}
          value={draft ?? saved}
          onChange={({ target }) => setDraft(target.value)}
          onBlur={() => save.run()}
        />
      </Field>
      <Problem error={save.error} />
    </>
  );
}
