import { Pager } from "../shared/pager.tsx";
import "./job/job.css";
import { FindJobs, JobList, type JobListData } from "fieldgraph/client/operations";
import { useEffect, useState } from "react";
import { Link, useSearchParams } from "wouter";
import { Empty, Loading, Page, Problem } from "../shared/components.tsx";
import { useCompany, useQuery, useSettled } from "../shared/hooks.ts";
import { JobStatus } from "./job/status.tsx";

type Row = NonNullable<JobListData["jobs"]>["nodes"][number];

const lists = [
  { id: "all", label: "All", empty: "No jobs yet." },
  { id: "estimates", label: "Estimates waiting", empty: "No estimate waits for an answer." },
  { id: "uninvoiced", label: "To invoice", empty: "All finished work is invoiced." },
  { id: "unpaid", label: "Unpaid", empty: "Every invoice is paid." },
] as const;
const types = ["Job", "Customer"];

export function JobsScreen() {
  const [params, setParams] = useSearchParams();
  const list = lists.find(({ id }) => id === params.get("list")) ?? lists[0];
  const [typed, setTyped] = useState(params.get("search") ?? "");
  useEffect(() => {
    if (!params.has("search")) setTyped("");
  }, [params]);
  const search = useSettled(typed.trim());
  return (
    <Page title="Jobs">
      <div className="row spread">
        <nav className="tabs" aria-label="Lists of jobs">
          {lists.map(({ id, label }) => (
            <Link
              key={id}
              to={`/jobs?list=${id}`}
              aria-current={!typed && id === list.id ? "true" : undefined}
            >
              {label}
            </Link>
          ))}
        </nav>
        <input
          type="search"
          className="job-search"
          aria-label="Search jobs"
          placeholder="Job, customer or invoice"
          maxLength={200}
          value={typed}
          onChange={({ target }) => {
            setTyped(target.value);
            // In the address, so that the way back from a job leads to these results.
            setParams({ list: list.id, search: target.value }, { replace: true });
          }}
        />
      </div>
      <div className="card stack">
        {typed && search ? <Found search={search} /> : <Listed key={list.id} list={list} />}
      </div>
    </Page>
  );
}

function Listed({ list }: { list: (typeof lists)[number] }) {
  const [cursors, setCursors] = useState<string[]>([]);
  const { data, error, retry } = useQuery(
    JobList,
    { [list.id]: true, after: cursors.at(-1) },
    types,
  );
  const page = data?.jobs ?? data?.waitingEstimates ?? data?.uninvoicedJobs ?? data?.unpaidJobs;
  return (
    <>
      <Problem error={error} onRetry={retry} />
      {!page ? (
        !error && <Loading />
      ) : page.nodes.length ? (
        <JobTable jobs={page.nodes} />
      ) : (
        <Empty title={cursors.length ? "No more jobs." : list.empty}>
          {list.id === "all" && <Link to="/customers">Start one from a customer</Link>}
        </Empty>
      )}
      <Pager cursors={cursors} pageInfo={page?.pageInfo} onChange={setCursors} />
    </>
  );
}

function Found({ search }: { search: string }) {
  const { data, error, retry } = useQuery(FindJobs, { search }, types);
  if (!data) return error ? <Problem error={error} onRetry={retry} /> : <Loading />;
  const pages = [data.searchJobs, ...(data.searchCustomers?.nodes.map(({ jobs }) => jobs) ?? [])];
  const jobs = new Map(pages.flatMap((page) => page?.nodes ?? []).map((job) => [job.id, job]));
  if (!jobs.size) return <Empty title={`No job matches “${search}”.`} />;
  return (
    <>
      <JobTable jobs={[...jobs.values()]} />
      {[...pages, data.searchCustomers].some((page) => page?.pageInfo.hasNextPage) && (
        <p className="muted">More jobs match. Add a word, or open the customer.</p>
      )}
    </>
  );
}

function JobTable({ jobs }: { jobs: Row[] }) {
  const { format, seesPrices } = useCompany();
  return (
    <table className="table jobs">
      <thead>
        <tr>
          <th>Job</th>
          <th className="wide-only">Visit</th>
          <th>Status</th>
          {seesPrices && <th className="number wide-only">Total</th>}
          {seesPrices && <th className="number">Due</th>}
        </tr>
      </thead>
      <tbody>
        {jobs.map((job) => (
          <tr key={job.id}>
            <td>
              <Link to={`/jobs/${job.id}`}>
                #{job.jobNumber} {job.jobName}
              </Link>
              <div className="muted">{job.customer?.displayName}</div>
            </td>
            <td className="wide-only unbroken">
              {job.jobScheduleStartDatetime && format.date(job.jobScheduleStartDatetime)}
            </td>
            <td>
              <JobStatus job={job} />
            </td>
            {seesPrices && (
              <td className="number wide-only">{format.money(job.invoiceTotalAmount)}</td>
            )}
            {seesPrices && (
              <td className="number">
                {job.isInvoice &&
                  job.invoiceStatus !== "PAID" &&
                  format.money(job.balanceDueAmount)}
              </td>
            )}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
