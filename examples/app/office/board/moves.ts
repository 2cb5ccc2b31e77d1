import { MoveVisit } from "fieldgraph/client/operations";
import { type DragEvent, type KeyboardEvent, useState } from "react";
import { client } from "../../shared/client.ts";
import { useAction, useCompany } from "../../shared/hooks.ts";
import { crewNames } from "./technicians.ts";
import { isSamePlace, nobody, type Place, type Visit, type Week } from "./week.ts";

/** A visit as it was when it was picked up, so that a change since then is not overwritten. */
interface Move {
  visit: Visit;
  from: Place;
  to: Place;
  isByKeyboard?: boolean;
  allowOverlap?: boolean;
}

const steps: Record<string, [rows: number, days: number]> = {
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
};

/** Only the technician whose card was moved is replaced. Among colleagues on the visit, nobody is. */
function crewAfter({ visit, from, to }: Move): string[] {
  const crew = visit.employeeIds as string[];
  if (crew.includes(to.row)) return crew;
  return [...crew.filter((id) => id !== from.row), to.row].filter((id) => id !== nobody);
}

export type Moves = ReturnType<typeof useMoves>;

/** Moving visits between cells, by dragging or by keyboard. */
export function useMoves(week: Week, tell: (news: string, stays?: boolean) => void) {
  const { format } = useCompany();
  const [held, setHeld] = useState<Move>();
  const [sent, setSent] = useState<Move>();
  const [landed, setLanded] = useState<Move>();

  const save = useAction(async (move: Move) => {
    const { visit, from, to, allowOverlap = false } = move;
    setSent(move);
    tell("");
    // It keeps its time on the clock, also across a day on which the clocks change.
    const days = Math.round(to.day.diff(from.day, "days").days);
    const start = days ? format.at(visit.startsAt).plus({ days }).toISO() : undefined;
    const employeeIds = crewAfter(move);
    const input = {
      visitId: visit.id,
      expectedVersion: visit.version,
      start,
      employeeIds,
      allowOverlap,
    };
    const saved = (await client.request(MoveVisit, { input })).moveVisit?.visit;
    if (!saved?.startsAt || !saved.endsAt) return;
    week.noteMoved(saved);
    setLanded({ ...move });
    const when = format.span(saved.startsAt, saved.endsAt);
    tell(`Moved “${visit.job?.jobName}” to ${when}, with ${crewNames(week.rows, employeeIds)}.`);
  });

  function drop(move?: Move) {
    setHeld(undefined);
    if (move && !isSamePlace(move.from, move.to)) save.run(move);
    else tell("The visit stays where it was.");
  }

  function step(move: Move, [rows, days]: [number, number]) {
    const row = week.rows[week.rows.findIndex(({ id }) => id === move.to.row) + rows]?.id;
    const day = week.days[week.days.findIndex((day) => +day === +move.to.day) + days];
    const to = row && day ? { row, day } : move.to;
    const others = week.visitsAt(to).filter(({ id }) => id !== move.visit.id).length;
    setHeld({ ...move, to });
    tell(
      `${week.nameOf(to)}: ${others || "no"} other visit${others === 1 ? "" : "s"}` +
        `${week.timeOffAt(to).length ? ", time off" : ""}.`,
      true,
    );
  }

  return {
    held,
    /** The move that is on its way, or that the server has refused. */
    sent: (save.isBusy || save.error) && sent,
    landed,
    save,

    /** Props for a visit's card. */
    card: (visit: Visit, from: Place, open: () => void) => ({
      draggable: !save.isBusy,
      onDragStart(event: DragEvent) {
        event.dataTransfer.setData("text/plain", visit.job?.jobName ?? "");
        event.dataTransfer.effectAllowed = "move";
        setHeld({ visit, from, to: from });
      },
      onDragEnd: () => setHeld(undefined),
      onBlur: () => held?.isByKeyboard && drop(),
      onKeyDown(event: KeyboardEvent) {
        const arrow = steps[event.key];
        if (held && arrow) step(held, arrow);
        else if (held && event.key === "Escape") drop();
        else if (held && [" ", "Enter"].includes(event.key)) drop(held);
        else if (event.key === "Enter") open();
        else if (event.key !== " ") return;
        else if (!save.isBusy) {
          setHeld({ visit, from, to: from, isByKeyboard: true });
          tell(
            `Picked up “${visit.job?.jobName}”. Arrow keys move it, Space drops it, Escape puts it back.`,
            true,
          );
        }
        event.preventDefault();
      },
    }),

    /** Props for a cell, while a visit is held. */
    cell: (to: Place) =>
      held && {
        onDragOver(event: DragEvent) {
          event.preventDefault();
          if (!isSamePlace(held.to, to)) setHeld({ ...held, to });
        },
        onDrop(event: DragEvent) {
          event.preventDefault();
          drop({ ...held, to });
        },
      },
  };
}
