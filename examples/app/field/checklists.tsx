import type { Row } from "fieldgraph/client";
import { AddChecklist } from "fieldgraph/client/operations";
import { useState } from "react";
import { Badge, Dialog, Problem } from "../shared/components.tsx";
import { useAction, useRows } from "../shared/hooks.ts";
import { Question } from "./question.tsx";
import { queue } from "./queue.ts";
import { byTime, type Visit } from "./rows.ts";

/** A visit's checklists, each question with the answer that stands. */
export function useChecklists(visitId: string) {
  const items = useRows("ChecklistItem");
  const answers = useRows("ChecklistAnswer").filter((answer) => answer.visitId === visitId);
  const attachments = useRows("Attachment");
  const checklists = useRows("Checklist")
    .filter((checklist) => checklist.visitId === visitId)
    .sort(byTime("createdAt"));

  function withAnswer(item: Row<"ChecklistItem">) {
    const answer = answers.find(({ id }) => id === item.answerId);
    const photoId = attachments.find(({ id }) => id === answer?.attachmentId)?.id;
    const isMet = !!(
      answer?.isTicked ||
      answer?.text ||
      answer?.number ||
      answer?.choice ||
      photoId
    );
    return { ...item, answer, photoId, isMet, isMissing: item.isRequired && !isMet };
  }
  return checklists.map((checklist, index) => ({
    ...checklist,
    // The server gives a queued checklist its id. This key stays, and so does a half-typed answer.
    key: `${index} ${checklist.templateId}`,
    questions: items
      .filter(({ checklistId }) => checklistId === checklist.id)
      .sort((a, b) => a.position - b.position)
      .map(withAnswer),
  }));
}

export function Checklists({ visit }: { visit: Visit }) {
  const checklists = useChecklists(visit.id);
  const templates = useRows("ChecklistTemplate")
    .filter(({ id }) => !checklists.some(({ templateId }) => templateId === id))
    .sort((a, b) => a.name.localeCompare(b.name));
  const [isAdding, setAdding] = useState(false);
  const add = useAction(async ({ id, revision, name }: Row<"ChecklistTemplate">) => {
    const input = { visitId: visit.id, templateId: id, templateRevision: revision };
    await queue(AddChecklist, input, { title: "Add a checklist", text: name, visitId: visit.id });
    setAdding(false);
  });
  return (
    <>
      {checklists.map(({ key, name, questions }) => (
        <section key={key} className="card stack">
          <div className="split">
            <h2>{name}</h2>
            <Badge tone={questions.some(({ isMissing }) => isMissing) ? "warn" : "good"}>
              {questions.filter(({ isMet }) => isMet).length} of {questions.length}
            </Badge>
          </div>
          {questions.map((question) => (
            <Question key={question.questionId} visit={visit} question={question} />
          ))}
        </section>
      ))}
      {templates.length > 0 && (
        <button type="button" onClick={() => setAdding(true)}>
          Add a checklist
        </button>
      )}
      {isAdding && (
        <Dialog title="Add a checklist" onClose={() => setAdding(false)}>
          <div className="stack">
            {templates.map((template) => (
              <button
                key={template.id}
                type="button"
                className="offer"
                onClick={() => add.run(template)}
              >
                {template.name}
              </button>
            ))}
            <Problem error={add.error} />
          </div>
        </Dialog>
      )}
    </>
  );
}
