import { CompleteVisit, MarkVisitOnMyWay, StartVisit } from "fieldgraph/client/operations";
import { useState } from "react";
import { Dialog, Problem } from "../shared/components.tsx";
import { useAction } from "../shared/hooks.ts";
import { useChecklists } from "./checklists.tsx";
import { clockIn, clockOut, useHours } from "./clock.tsx";
import { queue } from "./queue.ts";
import { isOpen, now, type Visit } from "./rows.ts";

/** The server keeps a visit's steps and the clock apart, so each button queues a write for both. */
export function Steps({ visit }: { visit: Visit }) {
  const { running } = useHours();
  const [isCompleting, setCompleting] = useState(false);
  const missing = useChecklists(visit.id).flatMap(({ questions }) =>
    questions.filter(({ isMissing }) => isMissing),
  );
  const visitId = visit.id;
  const isOnClock = running?.visitId === visitId;

  const step = useAction((take: (at: string) => Promise<void>) => take(now()));
  async function setOut(at: string) {
    await queue(MarkVisitOnMyWay, { visitId, at }, { title: "On my way", visitId });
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
        {visit.status === "SCHEDULED" && (
          <button type="button" disabled={isOnClock} onClick={() => step.run(setOut)}>
            On my way
          </button>
        )}
        {visit.status === "SCHEDULED" ? (
          <button type="button" className="primary" onClick={() => step.run(start)}>
            Start visit
          </button>
        ) : (
          <button type="button" className="primary" onClick={() => setCompleting(true)}>
            Complete visit
          </button>
        )}
      </div>
      {isCompleting && (
        <Dialog title="Complete the visit?" onClose={() => setCompleting(false)}>
          <div className="stack">
            {missing.length > 0 ? (
              <>
                <p>Not yet. These questions need an answer first:</p>
                <ul>
                  {missing.map(({ id, label }) => (
                    <li key={id}>{label}</li>
                  ))}
                </ul>
              </>
            ) : (
              <p>{isOnClock && "Your clock stops. "}Only the office can reopen the visit.</p>
            )}
            <div className="buttons">
              <button type="button" onClick={() => setCompleting(false)}>
                Go back
              </button>
              {missing.length === 0 && (
                <button type="button" className="primary" onClick={() => step.run(complete)}>
                  Yes, complete
                </button>
              )}
            </div>
          </div>
        </Dialog>
      )}
    </div>
  );
}
