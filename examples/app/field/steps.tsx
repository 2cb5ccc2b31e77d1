import { CompleteVisit, MarkVisitOnMyWay, StartVisit } from "fieldgraph/client/operations";
import { useState } from "react";
import { Dialog, Problem } from "../shared/components.tsx";
import { FormDialog } from "../shared/form-dialog.tsx";
import { useAction } from "../shared/hooks.ts";
import { useChecklists } from "./checklists.tsx";
import { clockIn, clockOut, useHours } from "./clock.tsx";
import { queue } from "./queue.ts";
import { isOpen, now, type Visit } from "./rows.ts";
import { useDraft } from "./typing.ts";

/** The server keeps a visit's steps and the clock apart, so each button queues a write for both. */
export function Steps({ visit }: { visit: Visit }) {
  const { entries, running } = useHours();
  const [isCompleting, setCompleting] = useState(false);
  const visitId = visit.id;
  const isOnClock = running?.visitId === visitId;
  const isStarted = visit.status !== "SCHEDULED";
  // A crew mate may have started without me.
  const canSetOut = !isStarted || !entries.some((entry) => entry.visitId === visitId);

  const step = useAction((take: (at: string) => Promise<void>) => take(now()));
  async function setOut(at: string) {
    if (!isStarted) await queue(MarkVisitOnMyWay, { visitId, at }, { title: "On my way", visitId });
    await clockIn("TRAVEL", visitId, at);
  }
  async function start(at: string) {
    await queue(StartVisit, { visitId, at }, { title: "Start the visit", visitId });
    await clockIn("WORK", visitId, at);
  }
  async function complete(at: string) {
    setCompleting(false);
    await queue(CompleteVisit, { visitId, at }, { title: "Complete the visit", visitId });
    if (isOnClock) await clockOut(at);
  }

  if (!isOpen(visit)) return <Problem error={step.error} />;
  return (
    <div className="steps stack">
      <Problem error={step.error} />
      <div className="buttons">
        {canSetOut && (
          <button type="button" disabled={isOnClock} onClick={() => step.run(setOut)}>
            On my way
          </button>
        )}
        <button
          type="button"
          className="primary"
          onClick={() => (isStarted ? setCompleting(true) : step.run(start))}
        >
          {isStarted ? "Complete visit" : "Start visit"}
        </button>
      </div>
      {isCompleting && (
        <Completing
          visit={visit}
          onYes={() => step.run(complete)}
          onClose={() => setCompleting(false)}
        />
      )}
    </div>
  );
}

function Completing(props: { visit: Visit; onYes(): Promise<unknown>; onClose(): void }) {
  const { visit, onYes, onClose } = props;
  const { running } = useHours();
  const [note] = useDraft(`note ${visit.jobId}`);
  const missing = useChecklists(visit.id).flatMap(({ questions }) =>
    questions.filter(({ isMissing }) => isMissing),
  );
  return missing.length > 0 ? (
    <Dialog title="These need an answer first" onClose={onClose}>
      <ul>
        {missing.map(({ id, label }) => (
          <li key={id}>{label}</li>
        ))}
      </ul>
    </Dialog>
  ) : (
    <FormDialog title="Complete the visit?" submit="Yes, complete" action={onYes} onClose={onClose}>
      {note?.trim() && <p className="notice warn">You have typed a note, and not added it.</p>}
      <p>
        {running?.visitId === visit.id && "Your clock stops. "}Only the office can reopen the visit.
      </p>
    </FormDialog>
  );
}
