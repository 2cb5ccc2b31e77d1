import { FieldgraphError } from "fieldgraph/client";
import { Alert } from "../../shared/components.tsx";
import { useCompany } from "../../shared/hooks.ts";

interface Clash {
  employeeId: string;
  employeeName: string | null;
  startsAt: string;
  endsAt: string;
  visitId?: string;
  jobName?: string;
  timeOffId?: string;
}

export const isClash = (error: unknown): error is FieldgraphError =>
  error instanceof FieldgraphError && "clashes" in error.extensions;

/** Says who is not free, why and when. */
export function Clashes({ error }: { error: FieldgraphError }) {
  const { format } = useCompany();
  const { clashes, clashCount } = error.extensions as { clashes: Clash[]; clashCount: number };
  return (
    <Alert tone="warn">
      <div className="stack">
        {clashes.map((clash) => (
          <p key={`${clash.employeeId} ${clash.visitId ?? clash.timeOffId}`}>
            <strong>{clash.employeeName ?? "An employee"}</strong>
            {clash.timeOffId ? " has time off" : ` is already booked on “${clash.jobName}”`}:{" "}
            {format.span(clash.startsAt, clash.endsAt)}.
          </p>
        ))}
        {clashCount > clashes.length && <p>And {clashCount - clashes.length} more.</p>}
      </div>
    </Alert>
  );
}
