import { FieldgraphError } from "fieldgraph/client";
import { Dialog, Problem } from "../../shared/components.tsx";
import { Clashes, isClash } from "./clashes.tsx";
import type { Moves } from "./moves.ts";
import type { Week } from "./week.ts";

/** Says why a move did not work, and offers what can be done about it. */
export function FailedMove({ week, moves: { sent, save } }: { week: Week; moves: Moves }) {
  const { error } = save;
  if (!sent || !error) return null;
  // Without an answer nobody knows. The client sends a second try under the same key, so it moves once.
  const isUnknown = error instanceof FieldgraphError && error.code === "NO_ANSWER";
  const title = isUnknown ? "The move may not have been saved" : "The visit was not moved";
  return (
    <Dialog title={isClash(error) ? "That time is taken" : title} onClose={save.clear}>
      <div className="stack">
        <p>
          You moved “{sent.visit.job?.jobName}” to {week.nameOf(sent.to)}.
        </p>
        {isClash(error) ? (
          <Clashes error={error} />
        ) : (
          <Problem error={error} onRetry={isUnknown ? () => save.run(sent) : undefined} />
        )}
        <div className="actions">
          <button type="button" onClick={save.clear}>
            Leave it as it is
          </button>
          {isClash(error) && (
            <button
              type="button"
              className="primary"
              onClick={() => save.run({ ...sent, allowOverlap: true })}
            >
              Book anyway
            </button>
          )}
        </div>
      </div>
    </Dialog>
  );
}
