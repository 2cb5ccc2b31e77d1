import { CustomerJobs, CustomerOverview } from "fieldgraph/client/operations";
import { useState } from "react";
import { Link } from "wouter";
import { Badge, Empty, Page, Progress } from "../shared/components.tsx";
import { isAboveZero } from "../shared/decimal.ts";
import { Facts, phoneLink } from "../shared/details.tsx";
import { useDialog } from "../shared/form-dialog.tsx";
import { fullAddress } from "../shared/format.ts";
import { useCompany, useQuery } from "../shared/hooks.ts";
import { Pager } from "../shared/pager.tsx";
import { AddressForm, EditCustomer } from "./customers/form.tsx";
import { NewJob } from "./customers/new-job.tsx";
import { JobStatus } from "./job/status.tsx";

const types = ["Customer", "CustomerAddress", "Job", "Payment", "Receipt", "CreditNote"];

export function CustomerScreen({ id }: { id: string }) {
  const { format } = useCompany();
  const query = useQuery(CustomerOverview, { id }, types);
  const [dialog, show] = useDialog();
  const customer = query.data?.customer;
  if (!customer)
    return (
      <Page title="Customer">
        {query.data || query.error?.code === "BAD_USER_INPUT" ? (
          <Empty title="There is no such customer.">
            <Link to="/customers">Find a customer</Link>
          </Empty>
        ) : (
          <Progress of={query} />
        )}
      </Page>
    );

  const addresses = customer.customerAddresses.nodes;
  const editAddress = (address?: (typeof addresses)[number]) =>
    show((close) => <AddressForm customerId={id} address={address} onClose={close} />);
  const { phone, email, billToCustomer: payer } = customer;
  const facts = {
    Contact: customer.companyName && [customer.firstName, customer.lastName].join(" ").trim(),
    Phone: phoneLink(phone),
    Email: email && <a href={`mailto:${encodeURIComponent(email).replace("%40", "@")}`}>{email}</a>,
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
            <button
              type="button"
              onClick={() => show((close) => <EditCustomer customer={customer} onClose={close} />)}
            >
              Edit
            </button>
            <button
              type="button"
              className="primary"
              onClick={() => show((close) => <NewJob customerId={id} onClose={close} />)}
            >
              New job
            </button>
          </>
        )
      }
    >
      <Progress of={query} />
      <div className="columns">
        <Jobs id={id} />
        <div className="stack">
          {customer.balanceDueAmount !== null && (
            <section className="card">
              <h2>Balance due</h2>
              <p className="balance">{format.money(customer.balanceDueAmount)}</p>
              {isAboveZero(customer.creditAmount) && (
                <p className="muted">{format.money(customer.creditAmount)} in credit</p>
              )}
            </section>
          )}
          <section className="card stack">
            <h2>Details</h2>
            {!Object.values(facts).some(Boolean) && <p className="muted">None yet.</p>}
            <Facts facts={facts} />
          </section>
          <section className="card stack">
            <h2>Addresses</h2>
            <ul className="list addresses">
              {addresses.map((address) => (
                <li key={address.id}>
                  {fullAddress(address) || address.name}
                  <button
                    type="button"
                    className="quiet"
                    aria-label={`Edit ${fullAddress(address)}`}
                    onClick={() => editAddress(address)}
                  >
                    Edit
                  </button>
                </li>
              ))}
            </ul>
            {!customer.isDeleted && (
              <button type="button" onClick={() => editAddress()}>
                Add an address
              </button>
            )}
          </section>
        </div>
      </div>
      {dialog}
    </Page>
  );
}

function Jobs({ id }: { id: string }) {
  const { format, seesPrices } = useCompany();
  const [cursors, setCursors] = useState<string[]>([]);
  const query = useQuery(CustomerJobs, { id, after: cursors.at(-1) }, ["Job"]);
  const page = query.data?.jobs;
  return (
    <section className="card stack">
      <h2>Jobs</h2>
      <Progress of={query} />
      {page?.nodes.length === 0 && <Empty title="No jobs yet.">Start one with “New job”.</Empty>}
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
