import { WaitingWork } from "fieldgraph/client/operations";
import { useState } from "react";
import { Empty, Progress } from "../../shared/components.tsx";
import { duration } from "../../shared/format.ts";
import { useQuery } from "../../shared/hooks.ts";
import type { Booking } from "../book-visit.tsx";

const [few, most] = [20, 1000];

/** The visits that have no time, and the jobs that have no visit. */
export function Tray({
  onBook,
  onDrag,
}: {
  onBook(booking: Booking): void;
  onDrag(booking?: Booking): void;
}) {
  const [first, setFirst] = useState(few);
  const query = useQuery(WaitingWork, { first }, ["Visit", "Job", "Customer"]);
  const { data } = query;
  const total = (data?.waitingVisits?.totalCount ?? 0) + (data?.waitingJobs?.totalCount ?? 0);
  const items = [
    ...(data?.waitingVisits?.nodes ?? []).map(
      ({ id, job, phase, durationMinutes, instructions }) => ({
        id,
        job,
        booking: { visitId: id },
        notes: [
          phase === "ESTIMATE" && "Estimate",
          durationMinutes && duration(durationMinutes),
          instructions,
        ],
      }),
    ),
    ...(data?.waitingJobs?.nodes ?? []).map((job) => ({
      id: job.id,
      job,
      booking: {
        jobId: job.id,
        about: `#${job.jobNumber} ${job.jobName} · ${job.customer?.displayName}`,
      },
      notes: [job.estimateStatus === "APPROVED" ? "Estimate approved" : "No visit yet"],
    })),
  ];
  return (
    <section className="tray card stack" aria-labelledby="tray-title">
      <h2 id="tray-title">
        To be booked {total > 0 && <span className="badge plain">{total}</span>}
      </h2>
      <Progress of={query} />
      {data && !total && <Empty title="Nothing is waiting.">Work without a date shows here.</Empty>}
      <div className="waiting">
        {items.map(({ id, job, booking, notes }) => (
          // biome-ignore lint/a11y/useSemanticElements: not every browser lets a button be dragged
          <div
            key={id}
            role="button"
            tabIndex={0}
            className="visit"
            data-visit={"visitId" in booking ? id : undefined}
            data-job={job?.id}
            draggable
            onDragStart={(event) => {
              event.dataTransfer.setData("text/plain", job?.jobName ?? "");
              onDrag(booking);
            }}
            onDragEnd={() => onDrag(undefined)}
            onClick={() => onBook(booking)}
            onKeyDown={(event) => {
              if (!["Enter", " "].includes(event.key)) return;
              event.preventDefault();
              onBook(booking);
            }}
          >
            <strong className="clip">{job?.customer?.displayName}</strong>
            <span className="clip">{job?.jobName}</span>
            <span className="clip muted">{notes.filter(Boolean).join(" · ")}</span>
          </div>
        ))}
      </div>
      {total > items.length &&
        (first < most ? (
          <button type="button" onClick={() => setFirst(most)}>
            Show more
          </button>
        ) : (
          <small className="muted">These are the oldest. Find the others under Jobs.</small>
        ))}
    </section>
  );
}
