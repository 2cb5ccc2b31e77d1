import { CustomerJobs, CustomerOverview } from "fieldgraph/client/operations";
import { useState } from "react";
import { Link } from "wouter";
import { Badge, Dialog, Empty, Loading, Page, Problem } from "../shared/components.tsx";
import { Facts, phoneLink } from "../shared/details.tsx";
import { fullAddress } from "../shared/format.ts";
import { useCompany, useQuery } from "../shared/hooks.ts";
import { Pager } from "../shared/pager.tsx";
import { EditCustomer } from "./customers/form.tsx";
import { NewJob } from "./customers/new-job.tsx";

import { JobStatus } from "./job/status.tsx";

const moneyTypes = ["Job", "Payment", "Receipt", "CreditNote"];

export function CustomerScreen({ id }: { id: string }) {
  const { format } = useCompany();
  const { data, error, retry } = useQuery(CustomerOverview, { id }, [
    "Customer",
    "CustomerAddress",
    ...moneyTypes,
  ]);
  const [dialog, setDialog] = useState<"edit" | "job">();
  const close = () => setDialog(undefined);
  const customer = data?.customer;
  if (!customer)
    return (
      <Page title="Customer">
        <Problem error={error} onRetry={retry} />
        {data ? <Empty title="There is no such customer." /> : !error && <Loading />}
      </Page>
    );

  const { phone, email, billToCustomer: payer } = customer;
  const facts = {
    Contact: customer.companyName && [customer.firstName, customer.lastName].join(" ").trim(),
    Phone: phoneLink(phone),
    Email: email && <a href={`mailto:${encodeURIComponent(email).replace("%40", "@")}`}>{email}</a>,
    Address: customer.customerAddresses.nodes.map(fullAddress).join("\n"),
    Access: customer.accessCode,
    "Billed to": payer && <Link to={`/customers/${payer.id}`}>{payer.displayName}</Link>,
    Notes: customer.notes,
  };
  return (
    <Page
      title={customer.displayName}
      actions={
        customer.isDeleted ? (
          <Badge tone="bad">Deleted</Badge>
        ) : (
          <>
            <button type="button" onClick={() => setDialog("edit")}>
              Edit
            </button>
            <button type="button" className="primary" onClick={() => setDialog("job")}>
              New job
            </button>
          </>
        )
      }
    >
      <Problem error={error} onRetry={retry} />
      <div className="columns">
        <Jobs id={id} />
        <div className="stack">
          {customer.balanceDueAmount !== null && (
            <section className="card">
              <h2>Balance due</h2>
              <p className="balance">{format.money(customer.balanceDueAmount)}</p>
              {/[1-9]/.test(customer.creditAmount ?? "") && (
                <p className="muted">{format.money(customer.creditAmount)} in credit</p>
              )}
            </section>
          )}
          <section className="card stack">
            <h2>Details</h2>
            {!Object.values(facts).some(Boolean) && <p className="muted">None yet.</p>}
            <Facts facts={facts} />
          </section>
        </div>
      </div>
      {dialog === "job" && <NewJob customerId={id} onClose={close} />}
      {dialog === "edit" && (
        <Dialog title="Edit the customer" onClose={close}>
          <EditCustomer customer={customer} onSaved={close} />
        </Dialog>
      )}
    </Page>
  );
}

function Jobs({ id }: { id: string }) {
  const { format, seesPrices } = useCompany();
  const [cursors, setCursors] = useState<string[]>([]);
  const { data, error, retry } = useQuery(CustomerJobs, { id, after: cursors.at(-1) }, ["Job"]);
  const page = data?.jobs;
  return (
    <section className="card stack">
      <h2>Jobs</h2>
      <Problem error={error} onRetry={retry} />
      {!page && !error && <Loading />}
      {page?.nodes.length === 0 && <Empty title="No jobs yet." />}
      {!!page?.nodes.length && (
        <table className="table">
          <thead>
            <tr>
              <th>Job</th>
              <th className="wide-only">Visit</th>
              <th>Status</th>
              {seesPrices && <th className="number">Total</th>}
            </tr>
          </thead>
          <tbody>
            {page.nodes.map((job) => (
              <tr key={job.id}>
                <td>
                  <Link to={`/jobs/${job.id}`}>
                    #{job.jobNumber} {job.jobName}
                  </Link>
                </td>
                <td className="wide-only date">
                  {job.jobScheduleStartDatetime && format.date(job.jobScheduleStartDatetime)}
                </td>
                <td>
                  <JobStatus job={job} />
                </td>
                {seesPrices && <td className="number">{format.money(job.invoiceTotalAmount)}</td>}
              </tr>
            ))}
          </tbody>
        </table>
      )}
      <Pager cursors={cursors} pageInfo={page?.pageInfo} onChange={setCursors} />
    </section>
  );
}
