import { useEffect, useRef, useState } from "react";
import { useCompany } from "../../shared/hooks.ts";
import type { Booking } from "../book-visit.tsx";
import { Card } from "./card.tsx";
import { FailedMove } from "./failed-move.tsx";
import { type Moves, useMoves } from "./moves.ts";
import { isSamePlace, nobody, type Place, type Week } from "./week.ts";

interface Props {
  week: Week;
  /** What is being dragged from the tray. */
  waiting?: Booking;
  onBook(booking: Booking): void;
  onNews(news: string, stays?: boolean): void;
}

export function Grid(props: Props) {
  const { week } = props;
  const { format } = useCompany();
  const moves = useMoves(week, props.onNews);
  return (
    <div className="stack">
      <div className={`board card ${week.visits.length ? "" : "unbooked"}`}>
        <table aria-label="Visits by technician and day">
          <thead>
            <tr>
              <th scope="col">Technician</th>
              {week.days.map((day) => (
                <th
                  key={+day}
                  scope="col"
                  aria-current={day.hasSame(format.now(), "day") ? "date" : undefined}
                >
                  {format.day(day)}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {week.rows.map(({ id, name, isBookable }) => (
              <tr key={id}>
                <th scope="row">
                  {name}
                  {!isBookable && id !== nobody && (
                    <small className="muted">Cannot be booked</small>
                  )}
                </th>
                {week.days.map((day) => (
                  <Cell
                    key={+day}
                    {...props}
                    place={{ row: id, day }}
                    isBookable={isBookable}
                    moves={moves}
                  />
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      <small id="board-keys" className="muted">
        {week.visits.length
          ? "Drag a visit to another day or technician, or press Space on it and use the arrow keys. Enter opens it."
          : "Nothing is booked this week. Press “Book a visit”, or the + in a technician’s day."}
      </small>
      <FailedMove week={week} moves={moves} />
    </div>
  );
}

function Cell(props: Props & { place: Place; isBookable: boolean; moves: Moves }) {
  const { week, place, isBookable, moves, waiting, onBook } = props;
  const { format } = useCompany();
  const [visits, timeOff] = [week.visitsAt(place), week.timeOffAt(place)];
  const busy = [...visits.filter(({ status }) => status !== "COMPLETED"), ...timeOff];
  const clashing = (place.row === nobody ? [] : busy).filter((a) =>
    busy.some(
      (b) =>
        a !== b &&
        Date.parse(a.startsAt) < Date.parse(b.endsAt) &&
        Date.parse(b.startsAt) < Date.parse(a.endsAt),
    ),
  );
  const book = (booking?: Booking) => onBook({ ...booking, suggestion: week.suggestionFor(place) });

  const [isUnderWaiting, setUnderWaiting] = useState(false);
  const isTarget = isSamePlace(moves.held?.to, place);
  const cell = useRef<HTMLTableCellElement>(null);
  useEffect(() => {
    if (isTarget && moves.held?.isByKeyboard)
      cell.current?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }, [isTarget, moves.held]);

  return (
    <td
      ref={cell}
      className={isTarget || (waiting && isUnderWaiting) ? "target" : undefined}
      data-place={week.nameOf(place)}
      onDragOver={(event) => {
        if (waiting) event.preventDefault();
        setUnderWaiting(!!waiting);
      }}
      onDragLeave={() => setUnderWaiting(false)}
      onDrop={(event) => {
        event.preventDefault();
        setUnderWaiting(false);
        book(waiting);
      }}
      {...moves.cell(place)}
    >
      {timeOff.map(({ id, startsAt, endsAt, notes }) => {
        const [since, until] = [format.at(startsAt), format.at(endsAt)];
        return (
          <p key={id} className="time-off" title={format.span(since, until)}>
            <strong>
              Off
              {since > place.day && ` from ${format.time(since)}`}
              {until.hasSame(place.day, "day") && ` until ${format.time(until)}`}
            </strong>
            <span className="clip">{notes}</span>
          </p>
        );
      })}
      {visits.map((visit) => (
        <Card
          key={visit.id}
          {...{ visit, place, moves }}
          isClashing={clashing.includes(visit)}
          onOpen={() => onBook({ visitId: visit.id })}
        />
      ))}
      {/* Out of the tab order, where seven for each technician would bury the visits. "Book a visit" does the same. */}
      {isBookable && (
        <button
          type="button"
          className="quiet add"
          tabIndex={-1}
          aria-label={`Book ${week.nameOf(place)}`}
          onClick={() => book()}
        >
          +
        </button>
      )}
    </td>
  );
}
