--! Previous: sha1:cbdd0648abc2a0fd923a3943b4be8462f7621a13
--! Hash: sha1:29c2733ede111237450e99995b128da9180f5833
--! Message: schedules

call fg_private.alter_table('fg_private.workflow_run', $$ add job_status fg.job_status not null default 'UNSCHEDULED' $$);
comment on column fg.workflow_run.outcome is
  'Why it completed: APPROVED, REJECTED, CLOSED, BOOKED, INVOICED, PAID, VOIDED, REPLACED, DELETED, '
  'JOB_CANCELLED or SWITCHED_OFF.';
call fg_private.alter_table('fg.customer', 'add is_reminder_allowed boolean not null default true');
comment on column fg.customer.is_reminder_allowed is
  'Whether they get estimate follow-ups and invoice reminders, if the company sends those.';
grant insert (is_reminder_allowed), update (is_reminder_allowed) on fg.customer to fg_employee;
--! Included 150-workflows/015-start-and-end.sql
create or replace function fg_private.is_workflow_on(workflow fg.workflow, tenant_id uuid) returns boolean
language sql stable
return (
  select case workflow when 'ESTIMATE_FOLLOW_UP' then is_estimate_follow_up else is_invoice_reminder end
  from fg.tenant where id = tenant_id);

-- Whoever got the job's invoice, or else its own customer.
create or replace function fg_private.reminded_customer(job fg.job) returns fg.customer
language sql stable set search_path = '' as $$
  select * from fg.customer
  where (tenant_id, id) = (job.tenant_id, coalesce(
    (select customer_id from fg.invoice where (tenant_id, invoice_number) = (job.tenant_id, job.invoice_number)),
    job.customer_id))
$$;

-- Why the workflow has nothing to do for the job, or null while it has. An invoice's reminders run on its first job.
create or replace function fg_private.workflow_outcome(workflow fg.workflow, job fg.job) returns text
language sql stable
return coalesce(
  case
    when job.is_deleted then 'DELETED'
    when (fg_private.reminded_customer(job)).is_deleted then 'DELETED'
    when workflow = 'ESTIMATE_FOLLOW_UP' then case
      when job.estimate_status <> 'AWAITING_APPROVAL' then job.estimate_status::text
      -- The job has gone to another customer since it was sent.
      when not job.is_estimate_sent_to_customer then 'REPLACED'
      when job.is_invoice then 'INVOICED'
      when job.job_status = 'COMPLETED' then 'BOOKED'
      when job.is_cancelled then 'JOB_CANCELLED' end
    when not job.is_invoice then 'VOIDED'
    when job.id <> (
      select job_id from fg.invoice where (tenant_id, invoice_number) = (job.tenant_id, job.invoice_number)
    ) then 'REPLACED'
    when job.invoice_status = 'PAID' and not exists (
      select from fg.job mate
      where (tenant_id, invoice_number) = (job.tenant_id, job.invoice_number) and invoice_status <> 'PAID'
    ) then 'PAID' end,
  case when not fg_private.is_workflow_on(workflow, job.tenant_id)
    or not (fg_private.reminded_customer(job)).is_reminder_allowed then 'SWITCHED_OFF' end);

-- Work that is booked, started or paid for after the estimate went out has had its answer, recorded or not.
-- A slot that was held before, or a change to work under way, still waits for one.
-- An invoice that is issued after a cancellation, for a fee or for the work so far, is reminded of as any other.
create or replace function fg_private.run_outcome(run fg_private.workflow_run, job fg.job) returns text
language sql stable
return coalesce(
  fg_private.workflow_outcome(run.workflow, job),
  case when run.workflow = 'ESTIMATE_FOLLOW_UP' and job.job_status > run.job_status then 'BOOKED' end,
  case when run.started_at < job.cancelled_at and not exists (
    select from fg.job mate where (tenant_id, invoice_number) = (job.tenant_id, job.invoice_number) and id <> job.id
  ) then 'JOB_CANCELLED' end,
  case when run.workflow = 'ESTIMATE_FOLLOW_UP' and exists (
    select from fg.payment p
    where (p.tenant_id, p.job_id) = (job.tenant_id, job.id) and p.amount > 0 and p.created_at > run.started_at
  ) then 'BOOKED' end);

-- The ends that a restore, a refund or reopening the job can take back.
create or replace function fg_private.is_undoable(outcome text) returns boolean language sql immutable
return outcome in ('DELETED', 'PAID', 'JOB_CANCELLED');

-- Starts a run in place of any that is under way, or gives null if there is nothing for it to do.
-- An invoice that a deposit has paid gets a run that ends at once, for a refund to go on from.
create or replace function fg_private.start_workflow(kind fg.workflow, job fg.job) returns fg_private.workflow_run
language plpgsql set search_path = '' as $$
declare
  why constant text := fg_private.workflow_outcome(kind, job);
  run fg_private.workflow_run;
begin
  perform fg_private.wake_workflow(fg_private.set_workflow_status(r, 'COMPLETED', 'REPLACED'))
  from fg_private.workflow_run r
  where (r.tenant_id, r.job_id, r.workflow) = (job.tenant_id, job.id, kind) and r.finished_at is null;
  if not fg_private.is_workflow_on(kind, job.tenant_id) or not fg_private.is_undoable(why) then return null; end if;
  insert into fg_private.workflow_run (tenant_id, workflow, job_id, job_status)
  values (job.tenant_id, kind, job.id, job.job_status)
  returning * into run;
  if why is not null then return fg_private.set_workflow_status(run, 'COMPLETED', why); end if;
  perform fg_private.wake_workflow(run);
  return run;
end $$;

-- Goes on from each workflow's last run, if what ended it has been undone. An ended run stays ended,
-- so a new one takes over its dates, its history and its pause. Lock the job first.
create or replace function fg_private.continue_workflows(job fg.job) returns void
language plpgsql set search_path = '' as $$
declare
  run fg_private.workflow_run;
  was_paused boolean;
begin
  for run in
    select distinct on (r.workflow) r.* from fg_private.workflow_run r
    where (r.tenant_id, r.job_id) = (job.tenant_id, job.id)
    order by r.workflow, r.finished_at is null desc, r.id desc
  loop
    continue when fg_private.is_undoable(run.outcome) is not true or fg_private.run_outcome(run, job) is not null;
    was_paused := (run.history[cardinality(run.history) - 1]).step = 'PAUSED';
    insert into fg_private.workflow_run (tenant_id, workflow, job_id, started_at, reminded_at, history, job_status)
    values (run.tenant_id, run.workflow, run.job_id, run.started_at, run.reminded_at, run.history, run.job_status)
    returning * into run;
    perform fg_private.wake_workflow(
      fg_private.set_workflow_status(run, case when was_paused then 'PAUSED' else 'RUNNING' end::fg.workflow_status));
  end loop;
end $$;

-- For the changes that workflows wait for, which `dispatch_change` lists.
create or replace function fg_private.signal_workflows(change fg_private.change) returns void
language plpgsql set search_path = '' as $$
declare
  happened constant text[] := fg_private.events_of(change);
  job_ids uuid[] := array[change.row_id];
  job fg.job;
begin
  if change.table_name = 'tenant' then
    perform fg_private.wake_workflow(r) from fg_private.workflow_run r
    where r.tenant_id = change.tenant_id and r.finished_at is null;
    return;
  elsif change.table_name = 'customer' then
    job_ids := array(
      select j.id from fg.job j join fg_private.workflow_run r on (r.tenant_id, r.job_id) = (j.tenant_id, j.id)
      where (j.tenant_id, j.customer_id) = (change.tenant_id, change.row_id)
      union
      select i.job_id from fg.invoice i
      join fg_private.workflow_run r on (r.tenant_id, r.job_id) = (i.tenant_id, i.job_id)
      where (i.tenant_id, i.customer_id) = (change.tenant_id, change.row_id));
  elsif change.new_values ? 'invoice_status' and not change.new_values ? 'is_invoice' then
    -- The invoice's first job, which whoever changes its books has locked too.
    job_ids := job_ids || array(
      select i.job_id from fg.job j
      join fg.invoice i on (i.tenant_id, i.invoice_number) = (j.tenant_id, j.invoice_number)
      where (j.tenant_id, j.id) = (change.tenant_id, change.row_id));
  end if;
  -- The lock keeps a step from ending a run for a deletion that this transaction takes back.
  for job in
    select * from fg.job j where j.tenant_id = change.tenant_id and j.id = any (job_ids) order by j.id for no key update
  loop
    perform fg_private.wake_workflow(r) from fg_private.workflow_run r
    where (r.tenant_id, r.job_id) = (job.tenant_id, job.id) and r.finished_at is null;
    if 'estimate.sent' = any (happened) then perform fg_private.start_workflow('ESTIMATE_FOLLOW_UP', job); end if;
    if 'invoice.issued' = any (happened) then perform fg_private.start_workflow('INVOICE_REMINDERS', job); end if;
    if change.new_values ?| '{is_deleted, is_cancelled, invoice_status}' then
      perform fg_private.continue_workflows(job);
    end if;
  end loop;
end $$;
--! EndIncluded 150-workflows/015-start-and-end.sql
--! Included 150-workflows/020-steps.sql
-- Customers are written to at nine in the morning on the company's clock.
create or replace function fg_private.morning_of(day date, zone text) returns timestamptz language sql immutable
return (day + time '09:00') at time zone zone;

-- What is late, after downtime or a pause, goes out until eight in the evening and else waits for the morning.
create or replace function fg_private.next_daytime(instant timestamptz, zone text) returns timestamptz
language sql immutable
return greatest(instant, fg_private.morning_of(
  (instant at time zone zone)::date + ((instant at time zone zone)::time >= time '20:00')::integer, zone));

-- What a reminder would show and where it would go, or no row if none can be sent: there is no
-- address, or the estimate has been edited since the customer got it. It goes where the document
-- went, unless fg_private.readdress_document has corrected that.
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

  why := fg_private.run_outcome(run, job);
  if why is not null then
    perform fg_private.set_workflow_status(run, 'COMPLETED', why);
    is_over := true;
  end if;
  -- Mending the zone wakes the run, where a step that had failed for good would hold it up.
  if is_over or run.status = 'PAUSED' or not fg_private.is_known_zone(company.time_zone) then return; end if;

  if run.workflow = 'ESTIMATE_FOLLOW_UP' then
    every := company.estimate_reminder_days;
    close_at := fg_private.morning_of(fg_private.local_date(company.id, run.started_at) + company.estimate_close_days, company.time_zone);
    remind_at := fg_private.morning_of(fg_private.local_date(company.id, coalesce(run.reminded_at, run.started_at)) + every, company.time_zone);
  else
    every := company.invoice_reminder_days;
    remind_at := fg_private.morning_of(coalesce(fg_private.local_date(company.id, run.reminded_at), job.invoice_due_date) + every, company.time_zone);
  end if;
  if close_at <= now() then
    perform fg_private.set_workflow_status(run, 'COMPLETED', (fg.close_estimate(job.id)).estimate_status::text);
    is_over := true;
    return;
  end if;

  remind_at := fg_private.next_daytime(greatest(remind_at, now()), company.time_zone);
  if remind_at <= now() then
    perform fg_private.mail_document(company.id, r.document_id,
      case run.workflow when 'ESTIMATE_FOLLOW_UP' then 'ESTIMATE_REMINDER' else 'INVOICE_REMINDER' end,
      r.recipient, 'send-customer-reminder', jsonb_build_object('workflowRunId', run.id))
    from fg_private.reminder_for(run.workflow, job) r;
    can_remind := found;
    run.reminded_at := now();
    run.history := run.history || (now(), case when can_remind then 'REMINDED' else 'REMINDER_SKIPPED' end)::fg.workflow_step;
    remind_at := fg_private.morning_of(fg_private.local_date(company.id) + every, company.time_zone);
  end if;
  wake_at := least(remind_at, close_at);
  update fg_private.workflow_run
  set reminded_at = run.reminded_at, history = run.history, next_step_at = wake_at,
    job_status = least(run.job_status, job.job_status)
  where (tenant_id, id) = (company.id, run_id);
end $$;

-- The mail may have waited for a worker or for its server, so it asks again whether it is wanted. At night it
-- hands itself back to its run, which then sends one reminder in the morning, however many have come due.
create or replace function fg_private.open_reminder(run_id uuid) returns table (document_id uuid, recipient text)
language plpgsql security definer set search_path = '' as $$
declare
  company fg.tenant;
  run fg_private.workflow_run;
  job fg.job;
  unsent bigint;
begin
  perform fg_private.require_admin();
  select * into company from fg.tenant where id = fg_private.tenant_id();
  select * into run from fg_private.workflow_run where (tenant_id, id) = (company.id, run_id) and status = 'RUNNING';
  select * into job from fg.job where (tenant_id, id) = (company.id, run.job_id);
  if not found or fg_private.run_outcome(run, job) is not null then return; end if;
  if fg_private.next_daytime(now(), company.time_zone) = now() then
    return query select * from fg_private.reminder_for(run.workflow, job);
    return;
  end if;

  perform fg_private.find_and_lock_job(company.id, job.id);
  select max(h.ordinality) into unsent
  from fg_private.workflow_run r, unnest(r.history) with ordinality h
  where (r.tenant_id, r.id) = (company.id, run_id) and h.step = 'REMINDED';
  update fg_private.workflow_run set reminded_at = null, history = history[:unsent - 1] || history[unsent + 1:]
  where (tenant_id, id) = (company.id, run_id) and unsent is not null;
  perform fg_private.wake_workflow(run);
end $$;

grant execute on function fg_private.advance_workflow, fg_private.open_reminder to fg_employee;
--! EndIncluded 150-workflows/020-steps.sql
--! Included 150-workflows/030-steer.sql
create or replace function fg.start_workflow(job_id uuid, workflow fg.workflow) returns fg.workflow_run
language plpgsql strict security definer set search_path = '' as $$
declare
  job fg.job;
begin
  perform fg_private.require_prices();
  job := fg_private.lock_job(job_id);
  if not (fg_private.reminded_customer(job)).is_reminder_allowed then
    perform fg_private.fail('INVALID_STATE', 'The customer gets no reminders, since their isReminderAllowed is off.');
  elsif fg_private.workflow_outcome(workflow, job) is not null then
    perform fg_private.fail('INVALID_STATE', case workflow
      when 'ESTIMATE_FOLLOW_UP' then 'The follow-up needs the company''s isEstimateFollowUp, and an estimate that awaits approval on a job that is neither done nor invoiced.'
      else 'The reminders need the company''s isInvoiceReminder, and the first job of an invoice that is not paid.' end);
  end if;
  return fg_private.as_workflow_run(fg_private.start_workflow(workflow, job));
end $$;

comment on function fg.start_workflow is 'Starts a workflow on a job that it did not start on by itself, or starts it over. It needs the right to see prices.
@arg job_id: The job.
@arg workflow: The workflow, which the company must have switched on.';

create or replace function fg.resume_workflow_run(id uuid) returns fg.workflow_run language sql strict security definer set search_path = '' as $$
  select fg_private.steer_workflow(id, 'RUNNING', 'PAUSED')
$$;

comment on function fg.resume_workflow_run is 'Lets a paused run go on. What came due meanwhile happens once: now, or at 09:00 if it is night. It needs the right to see prices.
@arg id: The run.';
--! EndIncluded 150-workflows/030-steer.sql
--! Included 142-events/030-dispatch.sql
-- Hands each change to whatever waits for it, in the transaction that made it. Every write passes
-- here, so the first change of a transaction finds out whether anything listens, and a setting
-- remembers that for the rest: a tenant that uses none of this then costs no statement.
create or replace function fg_private.dispatch_change() returns trigger language plpgsql set search_path = '' as $$
declare
  tenant constant text := new.tenant_id;
  known text := current_setting('fg.listeners', true);
  is_first constant boolean := starts_with(known, tenant) is not true;
  happened text[];
begin
  if is_first and exists (select from fg_private.broker) then
    perform fg_private.enqueue('publish-changes', jsonb_build_object('tenantId', tenant, 'xid', new.xid::text));
  end if;
  if is_first or not fg_private.makes_events(new.table_name) then
    known := set_config('fg.listeners', tenant || case
      when exists (select from fg.webhook_endpoint where tenant_id = new.tenant_id and is_active and not is_deleted)
        or exists (select from fg.agent_route where tenant_id = new.tenant_id and is_active and not is_deleted)
      then ' some' else '' end, true);
  end if;
  if known <> tenant and fg_private.makes_events(new.table_name) then
    happened := fg_private.events_of(new);
    perform fg_private.send_webhooks(one, happened), fg_private.route_to_agents(one, happened)
    from fg_private.each_change(new) one;
  end if;
  if new.operation <> 'INSERT' and new.new_values ?| (case new.table_name
    when 'job' then '{is_deleted, is_cancelled, estimate_sent_at, estimate_status, job_status, is_invoice, invoice_status}'
    when 'customer' then '{is_deleted, is_reminder_allowed}'
    when 'tenant' then '{time_zone, is_estimate_follow_up, estimate_reminder_days, estimate_close_days, is_invoice_reminder, invoice_reminder_days}'
  end)::text[] then
    perform fg_private.signal_workflows(new);
  end if;
  return null;
end $$;
--! EndIncluded 142-events/030-dispatch.sql

--! Included 020-company/012-time-zone.sql
-- Today's IANA name for a zone's former one. Node and browsers still give some of these, such as Asia/Calcutta,
-- and a Postgres that reads Debian's zone files, as the image postgres:18 does, may have none of them.
create or replace function fg_private.canonical_zone(zone text) returns text language sql immutable
return coalesce('{
  "Africa/Asmera": "Africa/Asmara", "Africa/Timbuktu": "Africa/Bamako",
  "America/Argentina/ComodRivadavia": "America/Argentina/Catamarca", "America/Atka": "America/Adak",
  "America/Buenos_Aires": "America/Argentina/Buenos_Aires", "America/Catamarca": "America/Argentina/Catamarca",
  "America/Coral_Harbour": "America/Atikokan", "America/Cordoba": "America/Argentina/Cordoba",
  "America/Ensenada": "America/Tijuana", "America/Fort_Wayne": "America/Indiana/Indianapolis",
  "America/Godthab": "America/Nuuk", "America/Indianapolis": "America/Indiana/Indianapolis",
  "America/Jujuy": "America/Argentina/Jujuy", "America/Knox_IN": "America/Indiana/Knox",
  "America/Louisville": "America/Kentucky/Louisville", "America/Mendoza": "America/Argentina/Mendoza",
  "America/Montreal": "America/Toronto", "America/Nipigon": "America/Toronto",
  "America/Pangnirtung": "America/Iqaluit", "America/Porto_Acre": "America/Rio_Branco",
  "America/Rainy_River": "America/Winnipeg", "America/Rosario": "America/Argentina/Cordoba",
  "America/Santa_Isabel": "America/Tijuana", "America/Shiprock": "America/Denver",
  "America/Thunder_Bay": "America/Toronto", "America/Virgin": "America/St_Thomas",
  "America/Yellowknife": "America/Edmonton", "Antarctica/South_Pole": "Antarctica/McMurdo",
  "Asia/Ashkhabad": "Asia/Ashgabat", "Asia/Calcutta": "Asia/Kolkata", "Asia/Choibalsan": "Asia/Ulaanbaatar",
  "Asia/Chongqing": "Asia/Shanghai", "Asia/Chungking": "Asia/Shanghai", "Asia/Dacca": "Asia/Dhaka",
  "Asia/Harbin": "Asia/Shanghai", "Asia/Istanbul": "Europe/Istanbul", "Asia/Kashgar": "Asia/Urumqi",
  "Asia/Katmandu": "Asia/Kathmandu", "Asia/Macao": "Asia/Macau", "Asia/Rangoon": "Asia/Yangon",
  "Asia/Saigon": "Asia/Ho_Chi_Minh", "Asia/Tel_Aviv": "Asia/Jerusalem", "Asia/Thimbu": "Asia/Thimphu",
  "Asia/Ujung_Pandang": "Asia/Makassar", "Asia/Ulan_Bator": "Asia/Ulaanbaatar", "Atlantic/Faeroe": "Atlantic/Faroe",
  "Atlantic/Jan_Mayen": "Arctic/Longyearbyen", "Australia/ACT": "Australia/Sydney",
  "Australia/Canberra": "Australia/Sydney", "Australia/Currie": "Australia/Hobart",
  "Australia/LHI": "Australia/Lord_Howe", "Australia/NSW": "Australia/Sydney", "Australia/North": "Australia/Darwin",
  "Australia/Queensland": "Australia/Brisbane", "Australia/South": "Australia/Adelaide",
  "Australia/Tasmania": "Australia/Hobart", "Australia/Victoria": "Australia/Melbourne",
  "Australia/West": "Australia/Perth", "Australia/Yancowinna": "Australia/Broken_Hill",
  "Brazil/Acre": "America/Rio_Branco", "Brazil/DeNoronha": "America/Noronha", "Brazil/East": "America/Sao_Paulo",
  "Brazil/West": "America/Manaus", "CST6CDT": "America/Chicago", "Canada/Atlantic": "America/Halifax",
  "Canada/Central": "America/Winnipeg", "Canada/Eastern": "America/Toronto", "Canada/Mountain": "America/Edmonton",
  "Canada/Newfoundland": "America/St_Johns", "Canada/Pacific": "America/Vancouver",
  "Canada/Saskatchewan": "America/Regina", "Canada/Yukon": "America/Whitehorse",
  "Chile/Continental": "America/Santiago", "Chile/EasterIsland": "Pacific/Easter", "Cuba": "America/Havana",
  "EST": "America/Panama", "EST5EDT": "America/New_York", "Egypt": "Africa/Cairo", "Eire": "Europe/Dublin",
  "Europe/Belfast": "Europe/London", "Europe/Kiev": "Europe/Kyiv", "Europe/Nicosia": "Asia/Nicosia",
  "Europe/Tiraspol": "Europe/Chisinau", "Europe/Uzhgorod": "Europe/Kyiv", "Europe/Zaporozhye": "Europe/Kyiv",
  "GB": "Europe/London", "GB-Eire": "Europe/London", "GMT+0": "UTC", "GMT-0": "UTC", "GMT0": "UTC",
  "Greenwich": "UTC", "HST": "Pacific/Honolulu", "Hongkong": "Asia/Hong_Kong", "Iceland": "Atlantic/Reykjavik",
  "Iran": "Asia/Tehran", "Israel": "Asia/Jerusalem", "Jamaica": "America/Jamaica", "Japan": "Asia/Tokyo",
  "Kwajalein": "Pacific/Kwajalein", "Libya": "Africa/Tripoli", "MST": "America/Phoenix", "MST7MDT": "America/Denver",
  "Mexico/BajaNorte": "America/Tijuana", "Mexico/BajaSur": "America/Mazatlan",
  "Mexico/General": "America/Mexico_City", "NZ": "Pacific/Auckland", "NZ-CHAT": "Pacific/Chatham",
  "Navajo": "America/Denver", "PRC": "Asia/Shanghai", "PST8PDT": "America/Los_Angeles",
  "Pacific/Enderbury": "Pacific/Kanton", "Pacific/Johnston": "Pacific/Honolulu", "Pacific/Ponape": "Pacific/Pohnpei",
  "Pacific/Samoa": "Pacific/Pago_Pago", "Pacific/Truk": "Pacific/Chuuk", "Pacific/Yap": "Pacific/Chuuk",
  "Poland": "Europe/Warsaw", "Portugal": "Europe/Lisbon", "ROC": "Asia/Taipei", "ROK": "Asia/Seoul",
  "Singapore": "Asia/Singapore", "Turkey": "Europe/Istanbul", "UCT": "UTC", "US/Alaska": "America/Anchorage",
  "US/Aleutian": "America/Adak", "US/Arizona": "America/Phoenix", "US/Central": "America/Chicago",
  "US/East-Indiana": "America/Indiana/Indianapolis", "US/Eastern": "America/New_York",
  "US/Hawaii": "Pacific/Honolulu", "US/Indiana-Starke": "America/Indiana/Knox", "US/Michigan": "America/Detroit",
  "US/Mountain": "America/Denver", "US/Pacific": "America/Los_Angeles", "US/Samoa": "Pacific/Pago_Pago",
  "Universal": "UTC", "W-SU": "Europe/Moscow", "Zulu": "UTC"
}'::jsonb ->> zone, zone);

-- A stored zone can become unknown, when the database moves or its server is upgraded. A statement that
-- spans companies asks this first, since one such zone would fail it for all of them.
create or replace function fg_private.is_known_zone(zone text) returns boolean
language plpgsql stable set search_path = '' as $$
begin
  return now() at time zone zone is not null;
exception when invalid_parameter_value then
  return false;
end $$;
grant execute on function fg_private.is_known_zone to public;

-- Today for deciding who may sign in, which must work even so: it takes an admin to mend the zone.
create or replace function fg_private.local_or_utc_date(tenant_id uuid) returns date language sql stable
return (
  select (now() at time zone case when fg_private.is_known_zone(time_zone) then time_zone else 'UTC' end)::date
  from fg.tenant where id = tenant_id);
grant execute on function fg_private.local_or_utc_date to public;

-- A trigger, not a check: listing the zones reads hundreds of files, so it runs only on a change.
create or replace function fg_private.check_time_zone() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  canonical constant text := fg_private.canonical_zone(new.time_zone);
begin
  if new.time_zone is null
    or new.time_zone = coalesce(old.time_zone, 'UTC') and fg_private.is_known_zone(new.time_zone)
  then
    return new;
  end if;
  -- Postgres takes CET and its like for abbreviations, which have no summer time, and Node for zones.
  -- Zone files from before a renaming have only the former name.
  select name into new.time_zone from pg_timezone_names
  where name in (canonical, new.time_zone) and name !~ '^(posix|right|localtime|Factory|[CEMW]ET$)'
  order by name = canonical desc limit 1;
  perform fg_private.require(found, 'timeZone', 'must be an IANA name such as America/Chicago');
  return new;
end $$;

create or replace trigger _200_time_zone before insert or update of time_zone on fg.tenant
  for each row execute function fg_private.check_time_zone();
--! EndIncluded 020-company/012-time-zone.sql
--! Included 020-company/020-employee.sql
-- Whether the employee may sign in and work today.
create or replace function fg_private.is_working(employee fg.employee) returns boolean language sql stable
return employee.is_active and not employee.is_deleted
  and (employee.termination_date is null
    or employee.termination_date >= fg_private.local_or_utc_date(employee.tenant_id));

grant execute on function fg_private.is_working to public;
--! EndIncluded 020-company/020-employee.sql
--! Included 148-schedules/010-due.sql
create or replace function fg_private.unknown_zones() returns setof text language sql stable set search_path = '' as $$
  with used as materialized (select distinct time_zone from fg.tenant)
  select time_zone from used where not fg_private.is_known_zone(time_zone)
$$;
--! EndIncluded 148-schedules/010-due.sql

--! Included 147-recurring-jobs/010-rule.sql
-- The part of RFC 5545 that picks days, with RFC 7529's SKIP. The time of day is the recurring job's own.
create or replace function fg_private.require_rrule(rule text) returns boolean
language plpgsql immutable set search_path = '' as $$
declare
  weekday constant text := '(MO|TU|WE|TH|FR|SA|SU)';
  grammar constant jsonb := jsonb_build_object(
    'FREQ', 'DAILY|WEEKLY|MONTHLY|YEARLY',
    'INTERVAL', '[1-9]\d?',
    'COUNT', '[1-9]\d{0,3}',
    'UNTIL', '2\d{7}(T\d{6}Z?)?',
    'WKST', weekday,
    'BYDAY', format('(%1$s,)*%1$s', '([+-]?[1-5])?' || weekday),
    'BYMONTHDAY', format('(%1$s,)*%1$s', '[+-]?([1-9]|[12]\d|3[01])'),
    'BYMONTH', format('(%1$s,)*%1$s', '([1-9]|1[0-2])'),
    'BYSETPOS', format('(%1$s,)*%1$s', '[+-]?[1-9]\d?'),
    'RSCALE', 'GREGORIAN',
    'SKIP', 'OMIT|BACKWARD|FORWARD');
  part text;
  name text;
  parts jsonb := '{}';
begin
  foreach part in array string_to_array(regexp_replace(rule, '^RRULE:', ''), ';') loop
    name := split_part(part, '=', 1);
    perform fg_private.require(grammar ? name, 'rrule',
      format('has "%s", and takes only %s', name,
        'FREQ, INTERVAL, COUNT, UNTIL, WKST, BYDAY, BYMONTHDAY, BYMONTH, BYSETPOS, RSCALE and SKIP'));
    perform fg_private.require(not parts ? name and part ~ format('^%s=(%s)$', name, grammar ->> name), 'rrule',
      format('has a repeated or bad part: %s', part));
    parts := parts || jsonb_build_object(name, split_part(part, '=', 2));
  end loop;
  begin
    perform to_date(left(parts ->> 'UNTIL', 8), 'YYYYMMDD');
  exception when data_exception then
    perform fg_private.require(false, 'rrule', 'has an UNTIL that is no date');
  end;
  return fg_private.require(parts ? 'FREQ', 'rrule', 'needs a FREQ, as in FREQ=WEEKLY;BYDAY=MO')
    and fg_private.require(not parts ?& '{COUNT,UNTIL}', 'rrule', 'takes COUNT or UNTIL, not both')
    and fg_private.require(parts ->> 'FREQ' in ('MONTHLY', 'YEARLY') or parts ->> 'BYDAY' !~ '\d',
      'rrule', 'takes a number in BYDAY only if MONTHLY or YEARLY')
    and fg_private.require(parts ->> 'FREQ' <> 'WEEKLY' or not parts ? 'BYMONTHDAY',
      'rrule', 'takes no BYMONTHDAY if WEEKLY')
    and fg_private.require(parts ?| '{BYDAY,BYMONTHDAY,BYMONTH}' or not parts ? 'BYSETPOS',
      'rrule', 'takes BYSETPOS only with another BY part')
    and fg_private.require(parts ? 'RSCALE' or not parts ? 'SKIP', 'rrule', 'takes SKIP only with RSCALE=GREGORIAN')
    and fg_private.require(
      coalesce(parts ->> 'SKIP', 'OMIT') = 'OMIT' or not parts ? 'BYMONTHDAY'
        or parts ->> 'FREQ' <> 'DAILY' and not parts ?| '{BYDAY,BYSETPOS}' and parts ->> 'BYMONTHDAY' !~ '-(29|3\d)',
      'rrule', 'can SKIP a BYMONTHDAY only if MONTHLY or YEARLY, from -28 up, and without BYDAY and BYSETPOS');
end $$;
grant execute on function fg_private.require_rrule to public;

-- The time of day in a rule's UNTIL, or null if it has none that a clock could show.
create or replace function fg_private.until_time(rule text) returns time language sql immutable
return substring(rule from 'UNTIL=\d{8}T((?:[01]\d|2[0-3])[0-5]\d(?:[0-5]\d|60))')::time;

-- The last day on which a visit at `start_time` is within the rule's UNTIL, or null if there is no end.
-- UNTIL is an instant if it ends in Z, a time on the company's clock if it does not, or else a whole day.
create or replace function fg_private.final_day(rule text, start_time time, zone text) returns date
language plpgsql stable set search_path = '' as $$
declare
  day date := to_date(substring(rule from 'UNTIL=(\d{8})'), 'YYYYMMDD');
  until constant timestamptz :=
    (day + fg_private.until_time(rule)) at time zone case when rule ~ 'T\d{6}Z' then 'UTC' else zone end;
begin
  if until is null then return day; end if;
  day := until at time zone zone;
  return day - ((day + start_time) at time zone zone > until)::integer;
end $$;

-- A trigger and not part of the check, since a stored rule may have such a time and must stay editable.
create or replace function fg_private.check_until() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.require(new.rrule is not distinct from old.rrule or fg_private.until_time(new.rrule) is not null,
    'rrule', 'has an UNTIL whose time is none of a day');
  return new;
end $$;
--! EndIncluded 147-recurring-jobs/010-rule.sql
--! Included 147-recurring-jobs/020-recurring-job.sql
create or replace trigger _200_until before insert or update of rrule on fg.recurring_job
  for each row when (new.rrule ~ 'UNTIL=\d{8}T') execute function fg_private.check_until();

-- An occurrence holds its day, also when its job is deleted. Deleting the occurrence frees the day.
create unique index job_occurrence__occurs_on on fg.job_occurrence (tenant_id, recurring_job_id, occurs_on)
  where not is_deleted;
--! EndIncluded 147-recurring-jobs/020-recurring-job.sql
drop index fg.job_occurrence_tenant_id_recurring_job_id_occurs_on_idx;
create index on fg.job_occurrence (tenant_id, recurring_job_id, occurs_on);
alter table fg_private.recurrence add held_until date, add held_since timestamptz;
-- A rule that was changed may be waiting for its old jobs to pass, or for jobs that have been deleted.
update fg_private.recurrence c set held_until = (
  select max(occurs_on) from fg.job_occurrence o join fg.recurring_job r on (r.tenant_id, r.id) = (c.tenant_id, c.id)
  where (o.tenant_id, o.recurring_job_id) = (c.tenant_id, c.id) and o.created_at < r.updated_at);
--! Included 147-recurring-jobs/030-progress.sql
-- The days after today for which a series has a job that is not deleted.
create or replace function fg_private.days_ahead(rule fg.recurring_job) returns setof date
language sql stable set search_path = '' as $$
  select o.occurs_on from fg.job_occurrence o join fg.job j on (j.tenant_id, j.id) = (o.tenant_id, o.job_id)
  where (o.tenant_id, o.recurring_job_id) = (rule.tenant_id, rule.id) and not o.is_deleted and not j.is_deleted
    and o.occurs_on > (select fg_private.local_date(rule.tenant_id))
$$;

-- Deleting one job calls a visit off, and its day stays empty. Deleting all that are ahead makes room for a new plan.
create or replace function fg_private.free_cleared_days(rule fg.recurring_job) returns void
language sql set search_path = '' as $$
  update fg.job_occurrence o set is_deleted = true
  from fg.job j
  where (o.tenant_id, o.recurring_job_id) = (rule.tenant_id, rule.id) and not o.is_deleted
    and o.occurs_on >= (select fg_private.local_date(rule.tenant_id))
    and (j.tenant_id, j.id) = (o.tenant_id, o.job_id) and j.is_deleted
    and not exists (select from fg_private.days_ahead(rule))
$$;
--! EndIncluded 147-recurring-jobs/030-progress.sql
--! Included 147-recurring-jobs/030-progress.sql
create or replace function fg_private.wake_recurrence(rule fg.recurring_job) returns uuid language sql
return case when rule.is_active and not rule.is_deleted then
  fg_private.enqueue('make-recurring-jobs', jsonb_build_object('tenantId', rule.tenant_id, 'recurringJobId', rule.id))
end;

create or replace function fg_private.restart_recurrence() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  today constant date := fg_private.local_date(new.tenant_id);
  ending constant text := '^RRULE:|;(UNTIL|COUNT)=\w+|(UNTIL|COUNT)=\w+;';
  is_new_plan constant boolean :=
    regexp_replace(new.rrule, ending, '', 'g') <> regexp_replace(old.rrule, ending, '', 'g')
    or (new.start_date, new.start_time, new.duration_minutes, new.template_job_id)
      <> (old.start_date, old.start_time, old.duration_minutes, old.template_job_id);
  last_day date;
begin
  insert into fg_private.recurrence values (new.tenant_id, new.id, today) on conflict do nothing;
  if is_new_plan then perform fg_private.free_cleared_days(new); end if;
  if is_new_plan or new.rrule <> old.rrule then
    select max(day) into last_day from fg_private.days_ahead(new) day;
    update fg_private.recurrence
    set next_day = greatest(today, least(next_day, coalesce(last_day + 1, today))),
      held_until = case when is_new_plan then last_day else held_until end,
      held_since = case when is_new_plan then now() else held_since end
    where (tenant_id, id) = (new.tenant_id, new.id);
  elsif (new.is_active, new.is_deleted) <> (old.is_active, old.is_deleted) then
    update fg_private.recurrence set next_day = greatest(today, next_day)
    where (tenant_id, id) = (new.tenant_id, new.id);
  end if;
  perform fg_private.wake_recurrence(new);
  return null;
end $$;

create or replace trigger _500_restart after insert or update on fg.recurring_job
  for each row execute function fg_private.restart_recurrence();
--! EndIncluded 147-recurring-jobs/030-progress.sql
--! Included 147-recurring-jobs/030-progress.sql
-- For those who change the rule first, and delete its old jobs afterwards.
create or replace function fg_private.wake_held_recurrence() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.wake_recurrence(r) from fg.job_occurrence o
  join fg.recurring_job r on (r.tenant_id, r.id) = (o.tenant_id, o.recurring_job_id)
  join fg_private.recurrence c on (c.tenant_id, c.id) = (r.tenant_id, r.id)
  where (o.tenant_id, o.job_id) = (new.tenant_id, new.id) and o.occurs_on <= c.held_until;
  return null;
end $$;

create or replace trigger _500_held_recurrence after update of is_deleted on fg.job
  for each row when (new.is_deleted and not old.is_deleted) execute function fg_private.wake_held_recurrence();
--! EndIncluded 147-recurring-jobs/030-progress.sql
--! Included 147-recurring-jobs/030-progress.sql
-- The company's rules that have yet to be worked out for today.
create or replace function fg_private.late_recurrences() returns setof uuid
language sql stable security definer set search_path = '' as $$
  select fg_private.require_admin();
  select r.id from fg.recurring_job r join fg_private.recurrence c using (tenant_id, id)
  where r.tenant_id = fg_private.tenant_id() and r.is_active and not r.is_deleted
    and c.next_day <= (select fg_private.local_date(fg_private.tenant_id()));
$$;

-- Once no job of the earlier rule is ahead, the new one applies from today. If they were all deleted after the change,
-- that was to make room for it. If one has taken place, deleting the rest has called them off.
create or replace function fg_private.end_hold(rule fg.recurring_job, today date) returns void
language plpgsql set search_path = '' as $$
declare
  hold fg_private.recurrence;
  changed_on date;
begin
  select * into hold from fg_private.recurrence
  where (tenant_id, id) = (rule.tenant_id, rule.id) and held_until > today
    and not exists (select from fg_private.days_ahead(rule) day where day <= held_until);
  if not found then return; end if;
  update fg_private.recurrence set next_day = least(next_day, today), held_until = null
  where (tenant_id, id) = (rule.tenant_id, rule.id);

  changed_on := fg_private.local_date(rule.tenant_id, hold.held_since);
  with held as (
    select o.id, o.occurs_on, j.is_deleted, j.updated_at
    from fg.job_occurrence o join fg.job j on (j.tenant_id, j.id) = (o.tenant_id, o.job_id)
    where (o.tenant_id, o.recurring_job_id) = (rule.tenant_id, rule.id) and not o.is_deleted
      and o.occurs_on between changed_on and hold.held_until)
  update fg.job_occurrence o set is_deleted = true
  from held h
  where (o.tenant_id, o.id) = (rule.tenant_id, h.id)
    and h.is_deleted and h.updated_at >= hold.held_since and h.occurs_on >= today
    and not exists (select from held where not is_deleted and occurs_on > changed_on);
end $$;

-- Locks an active rule, and gives the days that the worker is to work out.
create or replace function fg_private.open_recurrence(rule_id uuid)
returns table (rrule text, start_date text, first_day text, last_day text)
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  today constant date := fg_private.local_date(tenant);
  rule fg.recurring_job;
  horizon date;
begin
  perform fg_private.require_admin();
  select * into rule from fg.recurring_job
  where (tenant_id, id) = (tenant, rule_id) and is_active and not is_deleted for no key update;
  if not found then return; end if;
  perform fg_private.end_hold(rule, today);
  select least(today + rule.lead_days, fg_private.final_day(rule.rrule, rule.start_time, t.time_zone),
    fg_private.last_covered_day(rule))
  into horizon
  from fg.tenant t where t.id = tenant;
  return query
  select rule.rrule::text, to_char(rule.start_date, 'YYYY-MM-DD'), to_char(next_day, 'YYYY-MM-DD'),
    to_char(horizon, 'YYYY-MM-DD')
  from fg_private.recurrence where (tenant_id, id) = (tenant, rule_id) and next_day <= horizon;
end $$;

grant execute on function fg_private.late_recurrences, fg_private.open_recurrence to fg_employee;
--! EndIncluded 147-recurring-jobs/030-progress.sql
--! Included 147-recurring-jobs/050-replace.sql
-- Whether a copy, and every row that points at it, is as the transaction that made it left it. It compares
-- times and never amounts, which staff could learn by watching what gets replaced. The tables come from
-- the catalogue, so that whatever can be added to a job, by an extension too, keeps it from being replaced.
create or replace function fg_private.is_untouched(job fg.job) returns boolean
language plpgsql stable set search_path = '' as $$
declare
  child record;
  is_touched boolean := job.updated_at <> job.created_at;
begin
  for child in
    select k.conrelid::regclass as name, a.attname as job_column
    from pg_constraint k join pg_attribute a on (a.attrelid, a.attnum) = (k.conrelid, k.conkey[2])
    where k.confrelid = 'fg.job'::regclass and k.connamespace = 'fg'::regnamespace
      and k.conrelid <> 'fg.job_occurrence'::regclass
  loop
    exit when is_touched;
    execute format('select exists (select from %s where (tenant_id, %I) = ($1, $2) and updated_at <> $3)',
      child.name, child.job_column)
    into is_touched using job.tenant_id, job.id, job.created_at;
  end loop;
  return not is_touched;
end $$;

create or replace function fg.replace_future_jobs(recurring_job_id uuid) returns fg.recurring_job
language plpgsql strict security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  rule fg.recurring_job;
  job fg.job;
begin
  select * into rule from fg.recurring_job r where (r.tenant_id, r.id) = (tenant, recurring_job_id) for no key update;
  if not found then perform fg_private.fail('NOT_FOUND', 'No RecurringJob has this id.', 'recurringJobId'); end if;
  if rule.is_active and not rule.is_deleted
    and not fg_private.can_be_copied(fg_private.find_and_lock_job(tenant, rule.template_job_id))
  then
    perform fg_private.fail('INVALID_STATE',
      'The template or its customer is deleted, so no new jobs can be made. Restore it, or end the series first.');
  end if;
  perform fg_private.free_cleared_days(rule);

  for job in
    select j.* from fg.job_occurrence o join fg.job j on (j.tenant_id, j.id) = (o.tenant_id, o.job_id)
    where (o.tenant_id, o.recurring_job_id) = (tenant, rule.id) and not o.is_deleted and exists (
      select from fg.visit v where (v.tenant_id, v.job_id, v.phase) = (tenant, j.id, 'JOB')
        and v.starts_at > now())
    order by j.id for update of j
  loop
    continue when not fg_private.is_untouched(job);
    update fg.job j set is_deleted = true where (j.tenant_id, j.id) = (tenant, job.id);
    update fg.job_occurrence o set is_deleted = true where (o.tenant_id, o.job_id) = (tenant, job.id);
  end loop;

  update fg_private.recurrence c set next_day = least(next_day, fg_private.local_date(tenant)), held_until = null
  where (c.tenant_id, c.id) = (tenant, rule.id);
  perform fg_private.wake_recurrence(rule);
  return rule;
end $$;
comment on function fg.replace_future_jobs is 'Deletes a series'' future jobs that nobody has changed or added to. If the series is active, a worker then makes them anew, from today''s rule and template.
@arg recurring_job_id: The series.';
grant execute on function fg.replace_future_jobs to fg_employee;
--! EndIncluded 147-recurring-jobs/050-replace.sql
