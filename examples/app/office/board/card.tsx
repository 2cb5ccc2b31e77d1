import type { DateTime } from "luxon";
import { useEffect, useMemo, useRef } from "react";
import { useLocation } from "wouter";
import type { Tone } from "../../shared/components.tsx";
import type { Format } from "../../shared/format.ts";
import { useCompany } from "../../shared/hooks.ts";
import type { Moves } from "./moves.ts";
import { isSamePlace, type Place, type Visit } from "./week.ts";

function stateOf(visit: Visit): [Tone, string?] {
  if (visit.status === "COMPLETED") return ["plain"];
  if (visit.status === "IN_PROGRESS") return ["good", "On site"];
  if (visit.onMyWayAt) return ["good", "On the way"];
  return visit.phase === "ESTIMATE" ? ["warn", "Estimate"] : ["info"];
}

/** The part of a visit that falls on a day. */
function timeOn(day: DateTime, visit: Visit, format: Format): string {
  const [start, end] = [format.at(visit.startsAt), format.at(visit.endsAt)];
  if (start < day)
    return end.minus(1).hasSame(day, "day") ? `Until ${format.time(end)}` : "All day";
  return end.hasSame(day, "day") ? format.time(start, end) : `From ${format.time(start)}`;
}

interface Props {
  visit: Visit;
  place: Place;
  /** Whether the technician is also booked elsewhere, or off, during it. */
  isClashing: boolean;
  moves: Moves;
  onOpen(): void;
}

export function Card({ visit, place, isClashing, moves, onOpen }: Props) {
  const { format } = useCompany();
  const [, navigate] = useLocation();
  const [tone, state] = stateOf(visit);
  const { job, employeeIds: crew } = visit;
  // Each card is rendered at each step of a drag, and arithmetic in a time zone is slow.
  const time = useMemo(() => timeOn(place.day, visit, format), [+place.day, visit, format]);
  const isDone = visit.status === "COMPLETED";
  const open = isDone ? () => navigate(`/jobs/${job?.id}`) : onOpen;

  // Of a moved visit's cards, the one that was dropped gets the focus.
  const element = useRef<HTMLDivElement>(null);
  const landed =
    moves.landed?.visit.id === visit.id && isSamePlace(moves.landed.to, place) && moves.landed;
  useEffect(() => {
    if (landed && !document.querySelector("dialog[open]")) element.current?.focus();
  }, [landed]);

  const isMoving = [moves.held, moves.sent].some((move) => move && move.visit.id === visit.id);
  return (
    // biome-ignore lint/a11y/useSemanticElements: not every browser lets a button be dragged
    <div
      ref={element}
      role="button"
      tabIndex={0}
      className={`visit ${tone} ${isMoving ? "moving" : ""}`}
      data-visit={visit.id}
      data-job={job?.id}
      title={[
        `#${job?.jobNumber} ${job?.jobName}`,
        job?.customer?.displayName,
        job?.address?.addressOne,
      ]
        .filter(Boolean)
        .join("\n")}
      aria-describedby={isDone ? undefined : "board-keys"}
      onClick={open}
      onKeyDown={({ key }) => ["Enter", " "].includes(key) && open()}
      {...(!isDone && moves.card(visit, place, open))}
    >
      <span className="time">
        {time}
        {isDone && (
          <span role="img" aria-label="Done">
            ✓
          </span>
        )}
      </span>
      <strong className="clip">{job?.customer?.displayName}</strong>
      <span className="clip">{job?.jobName}</span>
      {(state || crew.length > 1 || isClashing) && (
        <span className="tags">
          {state && <span>{state}</span>}
          {crew.length > 1 && <span>Crew of {crew.length}</span>}
          {isClashing && <span className="bad">Conflict</span>}
        </span>
      )}
    </div>
  );
}
