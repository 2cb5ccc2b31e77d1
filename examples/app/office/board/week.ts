import { TimeOffDuring, VisitSchedule, type VisitScheduleData } from "fieldgraph/client/operations";
import { DateTime } from "luxon";
import { useState } from "react";
import { useCompany } from "../../shared/hooks.ts";
import { useAllPages } from "./all-pages.ts";
import { useTechnicians } from "./technicians.ts";

type Stored = NonNullable<VisitScheduleData["visitSchedule"]>["nodes"][number];
export type Visit = Stored & { startsAt: string; endsAt: string };
export type Week = NonNullable<ReturnType<typeof useWeek>["week"]>;

/** One cell of the board: a technician's id, or `nobody`, and the start of a day. */
export interface Place {
  row: string;
  day: DateTime;
}

export const nobody = "nobody";
export const isSamePlace = (a: Place | undefined, b: Place) =>
  a?.row === b.row && +a.day === +b.day;

/** Eight o'clock, or the next full hour once that has passed today. */
export function firstStart(day: DateTime, now: DateTime): DateTime {
  const hour = day.hasSame(now, "day") ? Math.min(Math.max(now.hour + 1, 8), 23) : 8;
  return day.startOf("day").set({ hour });
}

const visitTypes = ["Visit", "Job", "Customer", "CustomerAddress"];

/** Everything that the board shows of the seven days from `monday`, kept up to date. */
export function useWeek(monday: DateTime) {
  const { format } = useCompany();
  // Days are added on the calendar, since one on which the clocks change is not 24 hours long.
  const dayAfter = (day: DateTime, days = 1) => day.plus({ days }).startOf("day");
  const range = { from: monday.toISO() as string, to: dayAfter(monday, 7).toISO() as string };
  const stored = useAllPages(
    VisitSchedule,
    { ...range, first: 250 },
    visitTypes,
    (data) => data.visitSchedule,
  );
  const timeOff = useAllPages(TimeOffDuring, range, ["TimeOff"], (data) => data.timeOffs);
  const staff = useTechnicians(
    stored.rows?.flatMap((visit) => visit.employeeIds as string[]) ?? [],
  );
  // The answers to our own moves, which count until the list has caught up with them.
  const [moved, setMoved] = useState<Record<string, Partial<Stored>>>({});

  const parts = [stored, timeOff, staff];
  const state = {
    error: parts.find((part) => part.error)?.error,
    retry: () => parts.map((part) => part.retry()),
  };
  if (!stored.rows || !timeOff.rows || !staff.technicians) return { ...state, week: undefined };

  const visits = stored.rows
    .map((visit) =>
      (moved[visit.id]?.version ?? 0) > visit.version ? { ...visit, ...moved[visit.id] } : visit,
    )
    .filter((visit): visit is Visit => !!visit.startsAt)
    .sort((a, b) => Date.parse(a.startsAt) - Date.parse(b.startsAt));
  const rows = visits.some((visit) => !visit.employeeIds.length)
    ? [{ id: nobody, name: "No crew yet", isBookable: false }, ...staff.technicians]
    : staff.technicians;
  const during = <Span extends { startsAt: string; endsAt: string }>(
    spans: Span[],
    day: DateTime,
  ) => {
    const [since, until] = [+day, +dayAfter(day)];
    return spans.filter(
      ({ startsAt, endsAt }) => Date.parse(endsAt) > since && Date.parse(startsAt) < until,
    );
  };
  const visitsAt = ({ row, day }: Place) =>
    during(
      visits.filter(({ employeeIds }) =>
        row === nobody ? !employeeIds.length : employeeIds.includes(row),
      ),
      day,
    );

  const week = {
    days: Array.from({ length: 7 }, (_, days) => dayAfter(monday, days)),
    rows,
    visits,
    visitsAt,
    timeOffAt: ({ row, day }: Place) =>
      during(timeOff.rows?.filter(({ employeeId }) => employeeId === row) ?? [], day),
    nameOf: ({ row, day }: Place) =>
      `${rows.find(({ id }) => id === row)?.name}, ${format.day(day)}`,
    /** For a new visit there: its first start, or the end of the day's last visit. */
    suggestionFor(place: Place) {
      const ends = visitsAt(place).map(({ endsAt }) => format.at(endsAt));
      const start = DateTime.max(
        firstStart(place.day, format.now()),
        ...ends.filter((end) => end.hasSame(place.day, "day")),
      );
      return { startsAt: start.toISO(), employeeIds: place.row === nobody ? [] : [place.row] };
    },
    noteMoved: (visit: Partial<Stored> & { id: string }) =>
      setMoved((last) => ({ ...last, [visit.id]: visit })),
  };
  return { ...state, week };
}
