import { Link } from "wouter";
import { Empty, Page } from "../shared/components.tsx";
import { VisitStatus } from "../shared/details.tsx";
import { addressLine } from "../shared/format.ts";
import { useCompany, useRows } from "../shared/hooks.ts";
import { Clock } from "./clock.tsx";
import { byTime, isOpen, useNow, usePlace, type Visit } from "./rows.ts";

export function TodayScreen() {
  const { me, format } = useCompany();
  const start = useNow().startOf("day");
  const end = start.plus({ days: 1 });
  const crews = useRows("JobEmployee").filter(({ employeeId }) => employeeId === me.id);
  const mine = new Set(crews.map(({ visitId }) => visitId));
  const visits = useRows("Visit")
    .filter(({ id, startsAt }) => mine.has(id) && startsAt)
    .sort(byTime("startsAt"));

  const { earlier, today, later } = Object.groupBy(visits, (visit) => {
    const { startsAt, endsAt, completedAt, status } = visit;
    if (completedAt && format.at(completedAt).hasSame(start, "day")) return "today";
    if (format.at(endsAt as string) <= start) return isOpen(visit) ? "earlier" : "over";
    if (format.at(startsAt as string) < end || status === "IN_PROGRESS") return "today";
    return isOpen(visit) ? "later" : "over";
  });

  return (
    <Page title="Today" subtitle={format.day(start)} width="narrow">
      <Clock />
      {earlier && (
        <section className="stack">
          <h2>Unfinished</h2>
          <Cards visits={earlier} />
        </section>
      )}
      <section className="stack">
        <h2>Today's visits</h2>
        {today ? <Cards visits={today} /> : <Empty title="Nothing is booked for you today." />}
      </section>
      {later && (
        <details>
          <summary className="button">Next days ({later.length})</summary>
          <Cards visits={later} />
        </details>
      )}
    </Page>
  );
}

const Cards = ({ visits }: { visits: Visit[] }) => (
  <div className="stack">
    {visits.map((visit) => (
      <Card key={visit.id} visit={visit} />
    ))}
  </div>
);

function Card({ visit }: { visit: Visit }) {
  const { job, customer, address } = usePlace(visit);
  return (
    <Link to={`/visits/${visit.id}`} className="card visit-card">
      <span className="split">
        <When visit={visit} />
        <VisitStatus visit={visit} />
      </span>
      <strong className="clip">{customer?.displayName}</strong>
      <span className="clip">{job?.jobName}</span>
      <span className="clip muted">{addressLine(address)}</span>
    </Link>
  );
}

export function When({ visit: { startsAt, endsAt } }: { visit: Visit }) {
  const { format } = useCompany();
  if (!startsAt || !endsAt) return <span>No time yet</span>;
  const isToday = [startsAt, endsAt].every((at) => format.at(at).hasSame(format.now(), "day"));
  return <span>{(isToday ? format.time : format.dayAndTime)(startsAt, endsAt)}</span>;
}
