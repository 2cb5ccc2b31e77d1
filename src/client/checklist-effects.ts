import type { Draft } from "./draft.ts";
import type { Effect } from "./effects.ts";
import type {
  AddChecklistVariables,
  CreateChecklistAnswerVariables,
} from "./generated/operations.ts";
import { instant } from "./visit-effects.ts";

const checklistsOf = (copy: Draft, visitId: string) =>
  copy
    .where("Checklist", "visitId", visitId)
    .sort((a, b) => instant(a.createdAt) - instant(b.createdAt));

/** A crew shares a visit's copy of a template, so the server chooses its id and those of its items. */
const addChecklist: Effect<AddChecklistVariables> = (copy, { input }, { queuedAt }) => {
  const { visitId, templateId } = input;
  const template = copy.row("ChecklistTemplate", templateId);
  const shared = checklistsOf(copy, visitId).find((one) => one.templateId === templateId);
  const id = input.id ?? shared?.id ?? `pending ${visitId} ${templateId}`;
  copy.create("Checklist", {
    id,
    visitId,
    templateId,
    jobId: copy.row("Visit", visitId)?.jobId,
    name: input.name ?? template?.name,
    templateRevision: input.templateRevision ?? template?.revision,
    createdAt: queuedAt,
  });
  // A checklist may come a page ahead of its items.
  if (copy.where("ChecklistItem", "checklistId", id).length) return;
  for (const question of copy.where("ChecklistQuestion", "templateId", templateId)) {
    const { position, kind, label, isRequired, choices } = question;
    const item = { id: `pending ${id} ${question.id}`, checklistId: id, questionId: question.id };
    copy.create("ChecklistItem", { ...item, position, kind, label, isRequired, choices });
  }
};

const answer: Effect<CreateChecklistAnswerVariables> = (copy, { input }) => {
  const given = input.checklistAnswer;
  const id = given.id as string;
  const item = checklistsOf(copy, given.visitId)
    .filter((checklist) => checklist.id === (given.checklistId ?? checklist.id))
    .flatMap((checklist) => copy.where("ChecklistItem", "checklistId", checklist.id))
    .find((one) => one.questionId === given.questionId);
  copy.create("ChecklistAnswer", {
    ...given,
    id,
    answeredAt: given.answeredAt as string,
    checklistId: item?.checklistId,
    itemId: item?.id,
    createdBy: copy.user.id,
  });
  const standing = copy.row("ChecklistAnswer", item?.answerId);
  if (!item || (standing && instant(standing.answeredAt) > instant(given.answeredAt))) return;
  const values = [
    given.isTicked,
    given.text?.trim() || null,
    given.number,
    given.choice,
    given.attachmentId,
  ];
  const isComplete = copy.row("Visit", given.visitId)?.completedAt;
  // Once the visit is complete, a required answer cannot be taken back.
  if (item.isRequired && isComplete && values.every((value) => value == null)) return;
  copy.update("ChecklistItem", item.id, { answerId: id });
};

export const checklistEffects: Record<string, Effect> = {
  AddChecklist: addChecklist,
  CreateChecklistAnswer: answer,
};
