import type { Row } from "fieldgraph/client";
import { CreateChecklistAnswer } from "fieldgraph/client/operations";
import { startTransition, useEffect, useOptimistic, useRef, useState } from "react";
import { Field, Problem } from "../shared/components.tsx";
import { Picture } from "../shared/picture.tsx";
import { PhotoInput } from "./photos.tsx";
import { queue } from "./queue.ts";
import { trimmed, type Visit } from "./rows.ts";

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

  // Not through useAction, which would drop an answer that follows another at once.
  function give(value: Value, shown: string) {
    const checklistAnswer = { visitId: visit.id, checklistId, questionId, ...value };
    const text = `${question.label}: ${shown || "no answer"}`;
    const about = { title: "Checklist answer", text, visitId: visit.id };
    setError(undefined);
    const stored = queue(CreateChecklistAnswer, { checklistAnswer }, about).catch(setError);
    startTransition(async () => {
      // Typed text stays in its field, also if it cannot be stored.
      if (kind === "TICK" || kind === "CHOICE") show(value);
      await stored;
    });
    return stored;
  }

  return (
    <div className="stack">
      {kind === "TICK" && (
        <label className="check">
          <input
            type="checkbox"
            checked={!!answer?.isTicked}
            onChange={({ target: { checked } }) =>
              give({ isTicked: checked }, checked ? "yes" : "no")
            }
          />
          {label}
        </label>
      )}
      {kind === "CHOICE" && (
        <Field label={label}>
          <select
            value={answer?.choice ?? ""}
            onChange={({ target: { value } }) => give({ choice: value || null }, value)}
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
      {kind === "TEXT" && (
        <Typed label={label} saved={answer?.text ?? ""} onSave={(text) => give({ text }, text)} />
      )}
      {kind === "NUMBER" && (
        <Typed
          isNumber
          label={label}
          saved={trimmed(answer?.number ?? "")}
          onSave={(number) => give({ number: number || null }, number)}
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

/** Saves when the field is left, or the phone is put away. Until then, no sync changes what is typed. */
function Typed(props: {
  label: string;
  saved: string;
  isNumber?: boolean;
  onSave(value: string): Promise<unknown>;
}) {
  const { label, saved, isNumber, onSave } = props;
  const field = useRef<HTMLInputElement & HTMLTextAreaElement>(null);
  const isEdited = useRef(false);
  const [problem, setProblem] = useState("");

  async function save(element = field.current) {
    if (!element || !isEdited.current) return;
    setProblem(element.validationMessage);
    if (!element.validity.valid) return;
    isEdited.current = false;
    if (element.value.trim() !== saved) await onSave(element.value.trim());
  }
  const latestSave = useRef(save);
  latestSave.current = save;

  useEffect(() => {
    if (field.current && !isEdited.current) field.current.value = saved;
  }, [saved]);
  useEffect(() => {
    const element = field.current;
    const leave = () => void latestSave.current(element);
    document.addEventListener("visibilitychange", leave);
    return () => {
      document.removeEventListener("visibilitychange", leave);
      leave();
    };
  }, []);

  const control = {
    ref: field,
    onBlur: () => save(),
    onInput() {
      isEdited.current = true;
    },
  };
  return (
    <>
      <Field label={label}>
        {isNumber ? (
          <input {...control} type="number" step="0.0001" min={-999_999_999} max={999_999_999} />
        ) : (
          <textarea {...control} maxLength={2000} />
        )}
      </Field>
      <Problem error={problem} />
    </>
  );
}
