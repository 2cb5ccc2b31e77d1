import type { ReactNode } from "react";
import { Link } from "wouter";
import { Empty, Page } from "../shared/components.tsx";
import { Facts, phoneLink, VisitStatus } from "../shared/details.tsx";
import { fullAddress } from "../shared/format.ts";
import { useCompany, useRow, useRows } from "../shared/hooks.ts";
import { Checklists } from "./checklists.tsx";
import { Clock } from "./clock.tsx";
import { Lines } from "./lines.tsx";
import { Notes } from "./notes.tsx";
import { Photos } from "./photos.tsx";
import { isOpen, usePlace, type Visit } from "./rows.ts";
import { Signatures } from "./signature.tsx";
import { Steps } from "./steps.tsx";
import { When } from "./today.tsx";

export function VisitScreen({ id }: { id: string }) {
  const { me } = useCompany();
  const visit = useRow("Visit", id);
  const { job, customer } = usePlace(visit);
  const isMine = useRows("JobEmployee").some(
    (one) => one.visitId === id && one.employeeId === me.id,
  );
  if (!visit || !job)
    return (
      <Page title="Visit" width="narrow">
        <Empty title="This visit is not on your list.">
          The office may have given it to someone else. Any work that it could not take is in the
          outbox.
          <Link to="/today" className="button">
            Back to today
          </Link>
        </Empty>
      </Page>
    );

  return (
    <Page
      title={customer?.displayName ?? "Visit"}
      subtitle={`#${job.jobNumber} ${job.jobName}`}
      width="narrow"
    >
      {visit.status === "CANCELLED" && (
        <p className="notice bad pinned" role="status">
          The office has cancelled this visit. {job.cancelReason}
        </p>
      )}
      {!isMine && <p className="notice warn">You are not on this visit's crew.</p>}
      <Details visit={visit} />
      <Clock visitId={isMine && isOpen(visit) ? id : undefined} />
      {isMine && <Checklists visit={visit} />}
      <Lines job={job} />
      <Photos jobId={job.id} />
      <Notes jobId={job.id} customerId={job.customerId} />
      <Signatures jobId={job.id} />
      {isMine && <Steps visit={visit} />}
    </Page>
  );
}

function Details({ visit }: { visit: Visit }) {
  const { me, format } = useCompany();
  const { job, customer, address } = usePlace(visit);
  const contacts = useRows("CustomerContact").filter(
    ({ customerId, addressId }) =>
      customerId === customer?.id && (!addressId || addressId === address?.id),
  );
  const crew = useRows("JobEmployee").filter(({ visitId }) => visitId === visit.id);
  const mates = useRows("Employee").filter(
    ({ id }) => id !== me.id && crew.some(({ employeeId }) => employeeId === id),
  );
  const { startsAt, arrivalWindowMinutes: minutes } = visit;
  const place = fullAddress(address);
  const lines = (...texts: (string | null | undefined)[]) => texts.filter(Boolean).join("\n");

  const facts: Record<string, ReactNode> = {
    Arrive: startsAt && minutes && format.time(startsAt, format.at(startsAt).plus({ minutes })),
    Where: place && (
      <a
        href={`https://www.google.com/maps/dir/?api=1&destination=${encodeURIComponent(place)}`}
        target="_blank"
        rel="noreferrer"
      >
        {place}
      </a>
    ),
    Phone: phoneLink(customer?.phone),
    Contacts:
      contacts.length &&
      contacts.map(({ id, firstName, lastName, phoneMobilePersonal, phoneWork }) => (
        <div key={id}>
          {firstName} {lastName} {phoneLink(phoneMobilePersonal ?? phoneWork)}
        </div>
      )),
    Access: lines(customer?.accessCode, customer?.accessHours, address?.notes),
    "To do": lines(visit.phase === "ESTIMATE" ? "An estimate" : "", visit.instructions, job?.notes),
    Customer: customer?.notes,
    With: mates.map(({ fullName }) => fullName).join(", "),
  };
  return (
    <section className="card stack" aria-label="Details">
      <div className="split">
        <strong>
          <When visit={visit} />
        </strong>
        <VisitStatus visit={visit} />
      </div>
      <Facts facts={facts} />
    </section>
  );
}
