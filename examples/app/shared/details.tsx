import { Fragment, type ReactNode } from "react";
import { Badge } from "./components.tsx";
import { words } from "./format.ts";

/** Names and their values. A name without one is left out. */
export const Facts = ({ facts }: { facts: Record<string, ReactNode> }) => (
  <dl className="facts">
    {Object.entries(facts)
      .filter(([, value]) => value)
      .map(([name, value]) => (
        <Fragment key={name}>
          <dt>{name}</dt>
          <dd className="typed">{value}</dd>
        </Fragment>
      ))}
  </dl>
);

/** A comma makes the phone wait before it dials an extension. */
export const phoneLink = (phone?: string | null) =>
  phone && (
    <a href={`tel:${phone.replace(/\s*(x|ext\.?)\s*/i, ",").replace(/[^\d+,]/g, "")}`}>{phone}</a>
  );

const tones = {
  UNSCHEDULED: "warn",
  SCHEDULED: "info",
  IN_PROGRESS: "warn",
  COMPLETED: "good",
  CANCELLED: "plain",
} as const;

export function VisitStatus(props: {
  visit: { status: keyof typeof tones; onMyWayAt?: string | null };
}) {
  const { status, onMyWayAt } = props.visit;
  const isOnTheWay = status === "SCHEDULED" && onMyWayAt;
  return <Badge tone={tones[status]}>{isOnTheWay ? "On the way" : words(status)}</Badge>;
}
