import "./board/board.css";
import { useState } from "react";
import { Link, useSearchParams } from "wouter";
import { Empty, Loading, Page, Problem } from "../shared/components.tsx";
import { useCompany } from "../shared/hooks.ts";
import { useKeptFocus } from "./board/focus.ts";
import { Grid } from "./board/grid.tsx";
import { Tray } from "./board/tray.tsx";
import { firstStart, useWeek } from "./board/week.ts";
import { type Booking, BookVisit } from "./book-visit.tsx";

export function BoardScreen() {
  const { format, timeZone } = useCompany();
  const [parameters, setParameters] = useSearchParams();
  const asked = format.at(parameters.get("week") ?? "");
  const day = asked.isValid ? asked : format.now();
  const monday = day.startOf("week");
  const { week, error, retry } = useWeek(monday);
  const [booking, setBooking] = useState<Booking>();
  const [waiting, setWaiting] = useState<Booking>();
  const [news, setNews] = useState({ text: "", stays: false });
  const tell = (text = "", stays = false) => setNews({ text, stays });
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
          <input
            type="date"
            aria-label="Go to a date"
            className="wide-only"
            min="2000-01-01"
            max="2999-12-31"
            onChange={({ target }) =>
              target.value && target.validity.valid && setParameters({ week: target.value })
            }
            // It follows the week, except while a date is half typed.
            ref={(input) => {
              if (input && input !== document.activeElement) input.value = day.toISODate() ?? "";
            }}
          />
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
                suggestion: { startsAt: firstStart(firstDay, today).toISO() },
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
          <Grid week={week} waiting={waiting} onBook={setBooking} onNews={tell} />
        ) : (
          <div className="card">
            <Empty title="No technicians yet.">
              Each employee who can be assigned to jobs gets a row here. An admin adds one through
              the API, with registerEmployee.
            </Empty>
          </div>
        )}
        <Tray onBook={setBooking} onDrag={setWaiting} />
      </div>
      <p className="news" role="status" aria-atomic>
        {news.text && (
          <span key={news.text} className={news.stays ? "" : "passing"}>
            {news.text}
          </span>
        )}
      </p>
      {booking && (
        <BookVisit
          {...booking}
          onClose={(text) => {
            setBooking(undefined);
            tell(text);
          }}
        />
      )}
    </Page>
  );
}
