import { useEffect, useRef } from "react";
import { useLocation } from "wouter";
import type { Tone } from "../../shared/components.tsx";
import { useCompany } from "../../shared/hooks.ts";
import type { Moves } from "./moves.ts";
import { isSamePlace, type Place, type Visit } from "./week.ts";

function stateOf(visit: Visit): [Tone, string?] {
  if (visit.status === "COMPLETED") return ["plain", "Done"];
  if (visit.status === "IN_PROGRESS") return ["good", "On site"];
  if (visit.onMyWayAt) return ["good", "On the way"];
  return visit.phase === "ESTIMATE" ? ["warn", "Estimate"] : ["info"];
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
  const [start, end] = [format.at(visit.startsAt), format.at(visit.endsAt)];
  const [startsHere, endsHere] = [start >= place.day, end.minus(1).hasSame(place.day, "day")];
  const time =
    startsHere && end.hasSame(start, "day")
      ? format.time(start, end)
      : [
          startsHere && `From ${format.time(start)}`,
          endsHere && `${startsHere ? "to" : "Until"} ${format.time(end)}`,
        ]
          .filter(Boolean)
          .join(" ") || "All day";
  const isDone = visit.status === "COMPLETED";
  const open = isDone ? () => navigate(`/jobs/${job?.id}`) : onOpen;

  // A moved card is a new element in another cell, so the focus has to be sent after it.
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
      <span className="time">{time}</span>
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
