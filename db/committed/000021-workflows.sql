--! Previous: sha1:94b0d463b73e871ca379308c63b99da2fa989737
--! Hash: sha1:f243f38684569526ea2d8545b1db10232c3d7228
--! Message: workflows

--! Included 150-workflows/010-run.sql
create type fg.workflow as enum ('ESTIMATE_FOLLOW_UP', 'INVOICE_REMINDERS');
comment on type fg.workflow is 'Reminding a customer of an estimate until it is answered or closed, or of an overdue invoice until it is paid or void.';
create type fg.workflow_status as enum ('RUNNING', 'PAUSED', 'COMPLETED', 'CANCELLED');
comment on type fg.workflow_status is 'Where a workflow run stands. A RUNNING one spends most of its time waiting.';

create type fg.workflow_step as (at timestamptz, step text);
call fg_private.describe_type('fg.workflow_step', 'Something that happened in a workflow run.', $$
  at!: When it happened.
  step!: STARTED, REMINDED, REMINDER_SKIPPED, PAUSED, RESUMED, COMPLETED or CANCELLED.
$$);

-- A run as its tenant sees and steers it, in the transaction of a request. pg-workflows keeps the
-- timers and the steps, in a run whose resource id is this row's id. Its own "paused" means waiting.
create table fg_private.workflow_run (
  tenant_id uuid not null,
  id uuid not null default fg_private.new_id(),
  workflow fg.workflow not null,
  job_id uuid not null,
  status fg.workflow_status not null default 'RUNNING',
  outcome text,
  started_at timestamptz not null default now(),
  reminded_at timestamptz,
  next_step_at timestamptz,
  finished_at timestamptz,
  history fg.workflow_step[] not null default array[(now(), 'STARTED')::fg.workflow_step],
  primary key (tenant_id, id),
  foreign key (tenant_id, job_id) references fg.job
);
create index on fg_private.workflow_run (tenant_id, job_id, id);
create unique index on fg_private.workflow_run (tenant_id, job_id, workflow) where finished_at is null;

create type fg.workflow_run as (
  id uuid, workflow fg.workflow, job_id uuid, status fg.workflow_status, outcome text, reminder_count integer,
  started_at timestamptz, next_step_at timestamptz, finished_at timestamptz, history fg.workflow_step[]
);
call fg_private.describe_type('fg.workflow_run', 'One workflow at work on one job. It is kept for a year after it ends.', $$
  id!: The run's id.
  workflow!: Which workflow it is.
  job_id!: The job whose estimate or invoice it follows.
  status!: Where the run stands.
  outcome: Why it completed: APPROVED, REJECTED, CLOSED, INVOICED, PAID, VOIDED, REPLACED, DELETED or SWITCHED_OFF.
  reminder_count!: How many reminders it has sent.
  started_at!: When it started.
  next_step_at: When it will next remind or close, once a worker has seen it and unless it is paused.
  finished_at: When it completed or was cancelled.
  history!: What has happened, oldest first.
$$);

create or replace function fg_private.as_workflow_run(r fg_private.workflow_run) returns fg.workflow_run language sql stable
return row(r.id, r.workflow, r.job_id, r.status, r.outcome, (select count(*) from unnest(r.history) h where h.step = 'REMINDED'),
  r.started_at, r.next_step_at, r.finished_at, r.history)::fg.workflow_run;

-- The signal carries nothing: a woken run looks at its job as it then is, so no order or repeat of signals matters.
create or replace function fg_private.wake_workflow(run fg_private.workflow_run) returns uuid language sql
return fg_private.enqueue('wake-workflow', jsonb_build_object('tenantId', run.tenant_id, 'workflowRunId', run.id, 'workflow', run.workflow));

create or replace function fg_private.set_workflow_status(run fg_private.workflow_run, new_status fg.workflow_status, why text default null)
returns fg_private.workflow_run language sql set search_path = '' as $$
  update fg_private.workflow_run set status = new_status, outcome = why, next_step_at = null,
    finished_at = case when new_status in ('COMPLETED', 'CANCELLED') then now() end,
    history = history || (now(), case new_status when 'RUNNING' then 'RESUMED' else new_status::text end)::fg.workflow_step
  where (tenant_id, id) = (run.tenant_id, run.id) returning *
$$;

-- Why the workflow has nothing to do for the job, or null while it has.
create or replace function fg_private.workflow_outcome(workflow fg.workflow, job fg.job) returns text language sql stable
return (
  select case
    when job.is_deleted or (select is_deleted from fg.customer where (tenant_id, id) = (job.tenant_id, job.customer_id)) then 'DELETED'
    when workflow = 'ESTIMATE_FOLLOW_UP' then case
      when job.estimate_status <> 'AWAITING_APPROVAL' then job.estimate_status::text
      when job.is_invoice then 'INVOICED'
      when not t.is_estimate_follow_up then 'SWITCHED_OFF' end
    when not job.is_invoice then 'VOIDED'
    when job.invoice_status = 'PAID' then 'PAID'
    when not t.is_invoice_reminder then 'SWITCHED_OFF' end
  from fg.tenant t where t.id = job.tenant_id);

-- Starts a run in place of any that is under way, or gives null if there is nothing for it to do.
create or replace function fg_private.start_workflow(kind fg.workflow, job fg.job) returns fg_private.workflow_run
language plpgsql set search_path = '' as $$
declare
  run fg_private.workflow_run;
begin
  perform fg_private.wake_workflow(fg_private.set_workflow_status(r, 'COMPLETED', 'REPLACED')) from fg_private.workflow_run r
  where (r.tenant_id, r.job_id, r.workflow) = (job.tenant_id, job.id, kind) and r.finished_at is null;
  if fg_private.workflow_outcome(kind, job) is not null then return null; end if;
  insert into fg_private.workflow_run (tenant_id, workflow, job_id) values (job.tenant_id, kind, job.id) returning * into run;
  perform fg_private.wake_workflow(run);
  return run;
end $$;

-- For the changes that workflows wait for.
create or replace function fg_private.signal_workflows(change fg_private.change) returns void language plpgsql set search_path = '' as $$
declare
  happened text[] := fg_private.events_of(change);
begin
  if change.table_name = 'tenant' then
    perform fg_private.wake_workflow(r) from fg_private.workflow_run r where r.tenant_id = change.tenant_id and r.finished_at is null;
    return;
  end if;
  perform fg_private.wake_workflow(r) from fg_private.workflow_run r
  where (r.tenant_id, r.job_id) = (change.tenant_id, change.row_id) and r.finished_at is null;
  perform fg_private.start_workflow(kind, j)
  from fg.job j, (values ('estimate.sent', 'ESTIMATE_FOLLOW_UP'::fg.workflow), ('invoice.issued', 'INVOICE_REMINDERS')) starts (event, kind)
  where (j.tenant_id, j.id) = (change.tenant_id, change.row_id) and event = any (happened);
end $$;
--! EndIncluded 150-workflows/010-run.sql

--! Included 150-workflows/020-steps.sql
-- Customers are written to at nine in the morning on the company's clock.
create or replace function fg_private.morning_of(day date, zone text) returns timestamptz language sql immutable
return (day + time '09:00') at time zone zone;

-- What a reminder would show and where it would go, or no row if none can be sent: there is no
-- address, or the estimate has been edited since the customer got it. It goes where the document
-- went, because staff who may not see prices can change a customer's address.
create or replace function fg_private.reminder_for(workflow fg.workflow, job fg.job)
returns table (document_id uuid, recipient text) language sql stable set search_path = '' as $$
  select * from (
    select d.id, d.recipient from fg_private.sent_estimate(job) d
    where workflow = 'ESTIMATE_FOLLOW_UP' and d.content -> 'terms' = fg_private.job_terms(job)
    union all
    select d.id, d.recipient from fg.invoice i join fg_private.document d on (d.tenant_id, d.id) = (i.tenant_id, i.id)
    where workflow = 'INVOICE_REMINDERS' and (i.tenant_id, i.invoice_number) = (job.tenant_id, job.invoice_number)
  ) reminder (document_id, recipient) where recipient is not null
$$;

-- One step of a run: does what is due, with the job locked so that no answer or payment slips in
-- between, and says when to look again. Repeating it does nothing twice, and after a pause or downtime
-- it sends one reminder and not all that were missed. `wake_at` is null for a paused run.
create or replace function fg_private.advance_workflow(run_id uuid, out is_over boolean, out wake_at timestamptz)
language plpgsql security definer set search_path = '' as $$
declare
  company fg.tenant;
  run fg_private.workflow_run;
  job fg.job;
  why text;
  every integer;
  remind_at timestamptz;
  close_at timestamptz;
  can_remind boolean;
begin
  perform fg_private.require_admin();
  select * into company from fg.tenant where id = fg_private.tenant_id();
  job := fg_private.find_and_lock_job(company.id, (select job_id from fg_private.workflow_run where (tenant_id, id) = (company.id, run_id)));
  select * into run from fg_private.workflow_run where (tenant_id, id) = (company.id, run_id) and finished_at is null for update;
  is_over := not found;
  if is_over then return; end if;

  why := fg_private.workflow_outcome(run.workflow, job);
  if run.workflow = 'ESTIMATE_FOLLOW_UP' then
    every := company.estimate_reminder_days;
    close_at := fg_private.morning_of(fg_private.local_date(company.id, run.started_at) + company.estimate_close_days, company.time_zone);
    remind_at := fg_private.morning_of(fg_private.local_date(company.id, coalesce(run.reminded_at, run.started_at)) + every, company.time_zone);
  else
    every := company.invoice_reminder_days;
    remind_at := fg_private.morning_of(coalesce(fg_private.local_date(company.id, run.reminded_at), job.invoice_due_date) + every, company.time_zone);
  end if;
  if why is null and run.status = 'RUNNING' and close_at <= now() then
    why := (fg.close_estimate(job.id)).estimate_status;
  end if;
  is_over := why is not null;
  if is_over then perform fg_private.set_workflow_status(run, 'COMPLETED', why); end if;
  if is_over or run.status = 'PAUSED' then return; end if;

  if remind_at <= now() then
    can_remind := exists (select from fg_private.reminder_for(run.workflow, job));
    if can_remind then
      perform fg_private.enqueue('send-customer-reminder', jsonb_build_object('tenantId', company.id, 'workflowRunId', run.id));
    end if;
    run.reminded_at := now();
    run.history := run.history || (now(), case when can_remind then 'REMINDED' else 'REMINDER_SKIPPED' end)::fg.workflow_step;
    remind_at := fg_private.morning_of(fg_private.local_date(company.id) + every, company.time_zone);
  end if;
  wake_at := least(remind_at, close_at);
  update fg_private.workflow_run set reminded_at = run.reminded_at, history = run.history, next_step_at = wake_at
  where (tenant_id, id) = (company.id, run_id);
end $$;

-- The mail may have waited for its server, so it asks again whether it is wanted.
create or replace function fg_private.open_reminder(run_id uuid) returns table (document_id uuid, recipient text)
language sql stable security definer set search_path = '' as $$
  select reminder.* from fg_private.workflow_run r join fg.job j on (j.tenant_id, j.id) = (r.tenant_id, r.job_id),
    fg_private.reminder_for(r.workflow, j) reminder
  where (r.tenant_id, r.id) = (fg_private.tenant_id(), run_id) and fg_private.is_admin()
    and r.status = 'RUNNING' and fg_private.workflow_outcome(r.workflow, j) is null
$$;

grant execute on function fg_private.advance_workflow, fg_private.open_reminder to fg_employee;
--! EndIncluded 150-workflows/020-steps.sql

--! Included 150-workflows/030-steer.sql
create or replace function fg.workflow_runs(job_id uuid, status fg.workflow_status, first integer, before uuid)
returns fg.workflow_run[] language sql stable security definer set search_path = '' as $$
  select fg_private.require_prices();
  select array(
    select fg_private.as_workflow_run(r) from fg_private.workflow_run r
    where r.tenant_id = fg_private.tenant_id() and ($2 is null or r.status = $2)
      and r.job_id between coalesce($1, '00000000-0000-0000-0000-000000000000') and coalesce($1, 'ffffffff-ffff-ffff-ffff-ffffffffffff')
      and r.id < coalesce(before, 'ffffffff-ffff-ffff-ffff-ffffffffffff')
    order by r.id desc limit coalesce(first, 100));
$$;
comment on function fg.workflow_runs is 'The company''s workflow runs, the newest first. It needs the right to see prices.
@arg job_id: Only this job''s.
@arg status: Only the runs with this status.
@arg first: How many; 100 unless given.
@arg before: For the next page: the id of the last run read.';

create or replace function fg.start_workflow(job_id uuid, workflow fg.workflow) returns fg.workflow_run
language plpgsql strict security definer set search_path = '' as $$
declare
  job fg.job;
begin
  perform fg_private.require_prices();
  job := fg_private.lock_job(job_id);
  if fg_private.workflow_outcome(workflow, job) is not null then
    perform fg_private.fail('INVALID_STATE', case workflow
      when 'ESTIMATE_FOLLOW_UP' then 'The follow-up needs the company''s isEstimateFollowUp, and an estimate that awaits approval on a job with no invoice.'
      else 'The reminders need the company''s isInvoiceReminder, and an invoice that is not paid.' end);
  end if;
  return fg_private.as_workflow_run(fg_private.start_workflow(workflow, job));
end $$;
comment on function fg.start_workflow is 'Starts a workflow on a job that it did not start on by itself, or starts it over. It needs the right to see prices.
@arg job_id: The job.
@arg workflow: The workflow, which the company must have switched on.';

create or replace function fg_private.steer_workflow(run_id uuid, new_status fg.workflow_status, variadic states fg.workflow_status[])
returns fg.workflow_run language plpgsql set search_path = '' as $$
declare
  run fg_private.workflow_run;
begin
  perform fg_private.require_prices();
  perform fg_private.find_and_lock_job(tenant_id, job_id) from fg_private.workflow_run where (tenant_id, id) = (fg_private.tenant_id(), run_id);
  select * into run from fg_private.workflow_run where (tenant_id, id) = (fg_private.tenant_id(), run_id) for update;
  if not found then perform fg_private.fail('NOT_FOUND', 'No WorkflowRun has this id.', 'id'); end if;
  if run.status <> all (states) then
    perform fg_private.fail('INVALID_STATE', format('The run is %s, and this needs it to be %s.', run.status, array_to_string(states, ' or ')),
      extra => jsonb_build_object('state', run.status));
  end if;
  run := fg_private.set_workflow_status(run, new_status);
  perform fg_private.wake_workflow(run);
  return fg_private.as_workflow_run(run);
end $$;

create or replace function fg.pause_workflow_run(id uuid) returns fg.workflow_run language sql strict security definer set search_path = '' as $$
  select fg_private.steer_workflow(id, 'PAUSED', 'RUNNING')
$$;
comment on function fg.pause_workflow_run is 'Keeps a run from reminding and closing. An answer or a payment still completes it. It needs the right to see prices.
@arg id: The run.';

create or replace function fg.resume_workflow_run(id uuid) returns fg.workflow_run language sql strict security definer set search_path = '' as $$
  select fg_private.steer_workflow(id, 'RUNNING', 'PAUSED')
$$;
comment on function fg.resume_workflow_run is 'Lets a paused run go on. What came due meanwhile happens now, once. It needs the right to see prices.
@arg id: The run.';

create or replace function fg.cancel_workflow_run(id uuid) returns fg.workflow_run language sql strict security definer set search_path = '' as $$
  select fg_private.steer_workflow(id, 'CANCELLED', 'RUNNING', 'PAUSED')
$$;
comment on function fg.cancel_workflow_run is 'Ends a run, and leaves its job as it is. It needs the right to see prices.
@arg id: The run.';

grant execute on function
  fg.workflow_runs, fg.start_workflow, fg.pause_workflow_run, fg.resume_workflow_run, fg.cancel_workflow_run
to fg_employee;
--! EndIncluded 150-workflows/030-steer.sql
