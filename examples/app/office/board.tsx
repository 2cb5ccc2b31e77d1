import "./board/board.css";
import { useState } from "react";
import { Link, useSearchParams } from "wouter";
import { Empty, Loading, Page, Problem } from "../shared/components.tsx";
import { useCompany } from "../shared/hooks.ts";
import { useKeptFocus } from "./board/focus.ts";
import { Grid } from "./board/grid.tsx";
import { Tray } from "./board/tray.tsx";
import { useWeek } from "./board/week.ts";
import { type Booking, BookVisit } from "./book-visit.tsx";

export function BoardScreen() {
  const { format, timeZone } = useCompany();
  const [parameters] = useSearchParams();
  const asked = format.at(parameters.get("week") ?? "");
  const monday = (asked.isValid ? asked : format.now()).startOf("week");
  const { week, error, retry } = useWeek(monday);
  const [booking, setBooking] = useState<Booking>();
  const [waiting, setWaiting] = useState<Booking>();
  useKeptFocus();
  const linkTo = (weeks: number) => `/board?week=${monday.plus({ weeks }).toISODate()}`;
  const today = format.now();
  const firstDay = today.hasSame(monday, "week") ? today : monday;

  return (
    <Page
      title={format.date(monday, monday.plus({ days: 6 }))}
      subtitle={`${timeZone.split("/").at(-1)?.replaceAll("_", " ")} time`}
      width="full"
      actions={
        <>
          <Link className="button" to={linkTo(-1)} aria-label="Previous week">
            ←
          </Link>
          <Link className="button" to="/board">
            This week
          </Link>
          <Link className="button" to={linkTo(1)} aria-label="Next week">
            →
          </Link>
          <button
            type="button"
            className="primary"
            onClick={() =>
              setBooking({
                suggestion: { startsAt: firstDay.startOf("day").set({ hour: 8 }).toISO() },
              })
            }
          >
            Book a visit
          </button>
        </>
      }
    >
      <Problem error={error} onRetry={retry} />
      <div className="board-and-tray">
        {!week ? (
          <div className="card">
            {error ? <Empty title="The week could not be loaded." /> : <Loading />}
          </div>
        ) : week.rows.length ? (
          <Grid week={week} waiting={waiting} onBook={setBooking} />
        ) : (
          <div className="card">
            <Empty title="No technicians yet.">
              Each employee who can be assigned to jobs gets a row here.
            </Empty>
          </div>
        )}
        <Tray onBook={setBooking} onDrag={setWaiting} />
      </div>
      {booking && <BookVisit {...booking} onClose={() => setBooking(undefined)} />}
    </Page>
  );
}
