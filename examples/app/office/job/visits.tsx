import { Link } from "wouter";
import { Badge, Empty } from "../../shared/components.tsx";
import { VisitStatus } from "../../shared/details.tsx";
import { useDecimals } from "../../shared/form-dialog.tsx";
import { duration, words } from "../../shared/format.ts";
import { useCompany } from "../../shared/hooks.ts";
import { Picture } from "../../shared/picture.tsx";
import { BookVisit } from "../book-visit.tsx";
import { Download } from "../download.tsx";
import { DialogButton } from "./dialog-button.tsx";
import { Section } from "./section.tsx";
import type { Job } from "./types.ts";

export function Visits({ job }: { job: Job }) {
  const { format } = useCompany();
  const canBook = !job.isDeleted && !job.isCancelled;
  return (
    <Section
      title="Visits"
      actions={
        canBook && (
          <DialogButton label="Book a visit">
            {(close) => <BookVisit jobId={job.id} onClose={close} />}
          </DialogButton>
        )
      }
    >
      {!job.visits.nodes.length && <Empty title="No visits yet." />}
      <ul className="list">
        {job.visits.nodes.map((visit) => (
          <li key={visit.id} className="stack">
            <div className="row spread">
              <div>
                <h3 className="row">
                  {visit.startsAt ? (
                    <Link to={`/board?week=${format.at(visit.startsAt).toISODate()}`}>
                      {format.dayAndTime(visit.startsAt, visit.endsAt ?? undefined)}
                    </Link>
                  ) : (
                    "No time yet"
                  )}
                  <VisitStatus visit={visit} />
                  {visit.phase === "ESTIMATE" && <Badge>For the estimate</Badge>}
                </h3>
                <p className="muted">
                  {visit.crew.nodes.map(({ fullName }) => fullName).join(", ") || "No crew"}
                </p>
              </div>
              {canBook && visit.status !== "COMPLETED" && visit.status !== "CANCELLED" && (
                <DialogButton label="Change" className="quiet">
                  {(close) => <BookVisit jobId={job.id} visitId={visit.id} onClose={close} />}
                </DialogButton>
              )}
              {visit.status === "COMPLETED" && !job.isDeleted && (
                <Download
                  path={`/documents/visits/${visit.id}/report.pdf`}
                  name={`report-${job.jobNumber}.pdf`}
                >
                  Report PDF
                </Download>
              )}
            </div>
            {visit.instructions && <p className="typed">{visit.instructions}</p>}
            {visit.timeEntries.nodes.length > 0 && <Hours entries={visit.timeEntries.nodes} />}
            {job.checklists.nodes
              .filter(({ visitId }) => visitId === visit.id)
              .map((checklist) => (
                <Checklist key={checklist.id} checklist={checklist} />
              ))}
          </li>
        ))}
      </ul>
    </Section>
  );
}

function Hours({ entries }: { entries: Job["visits"]["nodes"][number]["timeEntries"]["nodes"] }) {
  const { format, seesPrices } = useCompany();
  const worked = entries.reduce(
    (sum, { kind, minutes }) => sum + (kind === "BREAK" ? 0 : (minutes ?? 0)),
    0,
  );
  return (
    <div className="inset">
      <h4 className="row spread">
        {seesPrices ? "Hours" : "Your hours"} <span>{duration(worked)}</span>
      </h4>
      {entries.map(({ id, employee, kind, startedAt, endedAt, minutes }) => (
        <p key={id} className="row spread">
          <span>
            {employee?.fullName}{" "}
            <span className="muted">
              {words(kind)}, {format.time(startedAt, endedAt ?? undefined)}
            </span>
          </span>
          {minutes === null ? (
            <Badge tone="warn">Running</Badge>
          ) : (
            <span className={kind === "BREAK" ? "muted" : ""}>{duration(minutes)}</span>
          )}
        </p>
      ))}
    </div>
  );
}

function Checklist({ checklist }: { checklist: Job["checklists"]["nodes"][number] }) {
  const numbers = useDecimals("number");
  return (
    <div className="inset">
      <h4>{checklist.name}</h4>
      <dl className="answers">
        {checklist.items.nodes.map(({ id, label, isRequired, answer }) => (
          <div key={id}>
            <dt className="muted">{label}</dt>
            <dd className="typed">
              {answer?.attachmentId ? (
                <Picture id={answer.attachmentId} alt={label} isThumbnail />
              ) : (
                (answer?.isTicked != null && (answer.isTicked ? "Yes" : "No")) ||
                answer?.text ||
                answer?.choice ||
                numbers.write(answer?.number) ||
                (isRequired ? (
                  <Badge tone="warn">Still needed</Badge>
                ) : (
                  <span className="muted">Not answered</span>
                ))
              )}
            </dd>
          </div>
        ))}
      </dl>
    </div>
  );
}
