--! Previous: sha1:119547c05b0a4837f584f4b7898a21302db87724
--! Hash: sha1:94b0d463b73e871ca379308c63b99da2fa989737
--! Message: schedules

--! Included 148-schedules/010-recurring-job.sql
-- The part of RFC 5545 that picks days. The time of day is the recurring job's own.
create or replace function fg_private.require_rrule(rule text) returns boolean language plpgsql immutable set search_path = '' as $$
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
    'BYSETPOS', format('(%1$s,)*%1$s', '[+-]?[1-9]\d?'));
  part text;
  name text;
  parts jsonb := '{}';
begin
  foreach part in array string_to_array(regexp_replace(rule, '^RRULE:', ''), ';') loop
    name := split_part(part, '=', 1);
    perform fg_private.require(grammar ? name, 'rrule',
      format('has "%s", and takes only FREQ, INTERVAL, COUNT, UNTIL, WKST, BYDAY, BYMONTHDAY, BYMONTH and BYSETPOS', name));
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
    and fg_private.require(parts ->> 'FREQ' in ('MONTHLY', 'YEARLY') or parts ->> 'BYDAY' !~ '\d', 'rrule', 'takes a number in BYDAY only if MONTHLY or YEARLY')
    and fg_private.require(parts ->> 'FREQ' <> 'WEEKLY' or not parts ? 'BYMONTHDAY', 'rrule', 'takes no BYMONTHDAY if WEEKLY')
    and fg_private.require(parts ?| '{BYDAY,BYMONTHDAY,BYMONTH}' or not parts ? 'BYSETPOS', 'rrule', 'takes BYSETPOS only with another BY part');
end $$;
grant execute on function fg_private.require_rrule to public;

create table fg.recurring_job (
  like fg_private.tenant_row including all,
  template_job_id uuid not null,
  rrule varchar(500) not null check (fg_private.require_rrule(rrule)),
  start_date date not null check (fg_private.require(start_date between '2000-01-01' and '2999-12-31', 'startDate', 'must be in the years 2000 to 2999')),
  start_time time not null,
  duration_minutes integer not null check (fg_private.require(duration_minutes between 1 and 10080, 'durationMinutes', 'must be from 1 to 10,080')),
  lead_days integer not null default 30 check (fg_private.require(lead_days between 0 and 366, 'leadDays', 'must be from 0 to 366')),
  is_active boolean not null default true,
  constraint template_job_id foreign key (tenant_id, template_job_id) references fg.job
);
comment on constraint template_job_id on fg.recurring_job is E'@fieldName templateJob\n@foreignFieldName recurringJobs';
create index on fg.recurring_job (tenant_id, template_job_id, id);

call fg_private.describe('fg.recurring_job', 'A rule by which the server makes and books copies of a job. Changing it leaves the jobs that it has made as they are.', $$
  template_job_id: The job to copy, with its lines, discount, tax and crew as they are when a copy is made.
  rrule: The days, as an RFC 5545 rule such as FREQ=WEEKLY;INTERVAL=2;BYDAY=TU.
  start_date: The day from which the rule counts. No job is made for a day before the rule was saved.
  start_time: When each visit starts, on the company's clock.
  duration_minutes: How long each visit is booked for.
  lead_days: How many days ahead jobs are made.
  is_active: Whether jobs are made. Days that pass while it is false are left out.
$$);
call fg_private.make_tenant_table('fg.recurring_job', 'staff');

create table fg.job_occurrence (
  like fg_private.tenant_row including all,
  recurring_job_id uuid not null,
  job_id uuid not null,
  occurs_on date not null,
  constraint recurring_job_id foreign key (tenant_id, recurring_job_id) references fg.recurring_job,
  constraint job_id foreign key (tenant_id, job_id) references fg.job
);
create unique index on fg.job_occurrence (tenant_id, recurring_job_id, occurs_on);
create index on fg.job_occurrence (tenant_id, job_id);

call fg_private.describe('fg.job_occurrence', 'A job that a recurring job has made.', $$
  recurring_job_id: The rule.
  job_id: The job that it made.
  occurs_on: The day that the job was made for, wherever it has been moved since.
$$);
call fg_private.make_tenant_table('fg.job_occurrence', 'server');

-- How far each rule has been worked out. Apart from the rule, so that a day's passing is no change.
create table fg_private.recurrence (
  tenant_id uuid not null,
  id uuid not null,
  next_day date not null,
  primary key (tenant_id, id),
  foreign key (tenant_id, id) references fg.recurring_job
);

create or replace function fg_private.restart_recurrence() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  if (new.rrule, new.start_date, new.is_active, new.is_deleted) is distinct from (old.rrule, old.start_date, old.is_active, old.is_deleted) then
    insert into fg_private.recurrence
    select new.tenant_id, new.id, greatest(fg_private.local_date(new.tenant_id), max(occurs_on) + 1)
    from fg.job_occurrence where (tenant_id, recurring_job_id) = (new.tenant_id, new.id)
    on conflict (tenant_id, id) do update set next_day = excluded.next_day;
  end if;
  perform fg_private.enqueue('make-recurring-jobs', jsonb_build_object('tenantId', new.tenant_id, 'recurringJobId', new.id));
  return null;
end $$;
create or replace trigger _500_restart after insert or update on fg.recurring_job
  for each row when (new.is_active and not new.is_deleted) execute function fg_private.restart_recurrence();

-- Locks an active rule, and gives the days that the worker is to work out.
create or replace function fg_private.open_recurrence(rule_id uuid)
returns table (rrule text, start_date text, first_day text, last_day text) language sql security definer set search_path = '' as $$
  select fg_private.require_admin();
  select from fg.recurring_job where (tenant_id, id) = (fg_private.tenant_id(), rule_id) for no key update;
  select r.rrule, to_char(r.start_date, 'YYYY-MM-DD'), to_char(c.next_day, 'YYYY-MM-DD'), to_char(horizon, 'YYYY-MM-DD')
  from fg.recurring_job r join fg_private.recurrence c using (tenant_id, id),
    lateral (select fg_private.local_date(r.tenant_id) + r.lead_days as horizon) ahead
  where (r.tenant_id, r.id) = (fg_private.tenant_id(), rule_id) and r.is_active and not r.is_deleted and c.next_day <= horizon;
$$;

create or replace function fg_private.make_occurrences(rule_id uuid, days date[], last_day date) returns void
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  rule fg.recurring_job;
  template fg.job;
  day date;
  starts_at timestamptz;
  copy_id uuid;
begin
  perform fg_private.require_admin();
  select * into strict rule from fg.recurring_job where (tenant_id, id) = (tenant, rule_id);
  template := fg_private.find_and_lock_job(tenant, rule.template_job_id);
  if template.is_deleted or (select is_deleted from fg.customer where (tenant_id, id) = (tenant, template.customer_id)) then
    -- Only today is given up. A restore may come in time for the days ahead.
    update fg_private.recurrence set next_day = greatest(next_day, fg_private.local_date(tenant) + 1) where (tenant_id, id) = (tenant, rule_id);
    return;
  end if;
  update fg_private.recurrence set next_day = last_day + 1 where (tenant_id, id) = (tenant, rule_id);

  foreach day in array days loop
    insert into fg.job (
      customer_id, address_id, job_name, notes, tags, purchase_order, is_taxable, tax_rate_id,
      is_discount_applied, discount_name, discount_fixed_amount, discount_percentage)
    values (
      template.customer_id, template.address_id, template.job_name, template.notes, template.tags, template.purchase_order,
      template.is_taxable, template.tax_rate_id,
      template.is_discount_applied, template.discount_name, template.discount_fixed_amount, template.discount_percentage)
    returning id into copy_id;
    -- A new job takes today's percentage, and its customer's address and rate where it is given none.
    update fg.job set address_id = template.address_id, tax_rate_id = template.tax_rate_id, tax_name = template.tax_name, tax_percent = template.tax_percent
    where (tenant_id, id) = (tenant, copy_id) and (address_id, tax_rate_id, tax_name, tax_percent)
      is distinct from (template.address_id, template.tax_rate_id, template.tax_name, template.tax_percent);
    insert into fg.job_item (
      job_id, item_id, job_item_name, notes, tags, line_number, is_billable, is_taxable, item_type, item_uom_code,
      service_duration, quantity, unit_cost, unit_price)
    select copy_id, item_id, job_item_name, notes, tags, line_number, is_billable, is_taxable, item_type, item_uom_code,
      service_duration, quantity, unit_cost, unit_price
    from fg.job_item where (tenant_id, job_id) = (tenant, template.id) and not is_deleted order by line_number, id;

    starts_at := (day + rule.start_time) at time zone (select t.time_zone from fg.tenant t where t.id = tenant);
    -- Nobody is there to choose another time, and a double booking shows on the calendar where a missing job would not.
    perform fg.schedule_job(copy_id, starts_at, rule.duration_minutes, allow_overlap => true, employee_ids => array(
      select e.id from fg.job_employee a join fg.employee e on (e.tenant_id, e.id) = (a.tenant_id, a.employee_id)
      where (a.tenant_id, a.job_id, a.phase) = (tenant, template.id, 'JOB') and not a.is_deleted
        and fg_private.is_assignable(e, starts_at + make_interval(mins => rule.duration_minutes))));
    insert into fg.job_occurrence (recurring_job_id, job_id, occurs_on) values (rule_id, copy_id, day);
  end loop;
end $$;

grant execute on function fg_private.open_recurrence, fg_private.make_occurrences to fg_employee;
--! EndIncluded 148-schedules/010-recurring-job.sql

--! Included 148-schedules/020-due.sql
-- What has been enqueued already. Each minute asks what is due by now and is not here, so a task
-- comes once however many workers ask, whatever the clocks have done, and after any downtime.
create table fg_private.fired (
  task text not null,
  payload jsonb not null,
  fired_at timestamptz not null,
  primary key (task, payload)
);

create index employee_scheduled_mail on fg.employee (tenant_id) where is_email_daily_schedule or is_email_event_reminder;

-- A day's schedule is due until that day ends, and a reminder until its visit starts.
create or replace function fg_private.due_tasks(at timestamptz) returns table (task text, payload jsonb)
language sql stable set search_path = '' set timezone = 'UTC' as $$
  select 'send-daily-schedule', jsonb_build_object('tenantId', t.id, 'employeeId', e.id, 'date', today)
  from fg.employee e join fg.tenant t on t.id = e.tenant_id, lateral (select (at at time zone t.time_zone)::date as today) local
  where e.is_email_daily_schedule and at >= (today + t.daily_schedule_time) at time zone t.time_zone and fg_private.is_working(e)
  union all
  select 'send-visit-reminder', jsonb_build_object(
    'tenantId', t.id, 'employeeId', b.employee_id, 'jobId', b.job_id, 'phase', b.phase, 'startsAt', b.starts_at)
  from fg.tenant t, lateral (
    select * from fg_private.booking
    where tenant_id = t.id and starts_at > at and starts_at <= at + make_interval(mins => t.visit_reminder_minutes) offset 0) b
  join fg.employee e on (e.tenant_id, e.id) = (b.tenant_id, b.employee_id)
  where t.id in (select tenant_id from fg.employee where is_email_event_reminder) and e.is_email_event_reminder
  union all
  select 'make-recurring-jobs', jsonb_build_object('tenantId', r.tenant_id, 'recurringJobId', r.id, 'date', fg_private.local_date(r.tenant_id, at))
  from fg.recurring_job r where r.is_active and not r.is_deleted
$$;

create or replace function fg_private.run_schedules(at timestamptz default now()) returns integer
language sql set search_path = '' as $$
  with fresh as (
    insert into fg_private.fired select task, payload, at from fg_private.due_tasks(at) order by task, payload
    on conflict do nothing returning task, payload),
  -- The last reminder of a visit must name its time, also if the visit moves back to one that it had.
  outdated as (
    delete from fg_private.fired f using fresh
    where f.task = 'send-visit-reminder' and fresh.task = f.task and f.payload - 'startsAt' = fresh.payload - 'startsAt')
  select count(fg_private.enqueue(task, payload)) from fresh
$$;

-- An employee's visits, for a mail: a day's, or the one that a reminder is
-- about. There is no row unless the employee still wants that mail. `Agenda` in src/schedules/agenda.ts.
create or replace function fg_private.agenda(employee uuid, day date, job uuid, visit_phase fg.job_phase, start timestamptz)
returns table (email text, name text, company text, time_zone text, locale text, visits jsonb)
language sql stable security definer set search_path = '' as $$
  select e.email, e.first_name, t.company_name, t.time_zone, t.locale, (
    select coalesce(jsonb_agg(jsonb_build_object(
      'jobName', b.job_name, 'phase', b.phase, 'startsAt', b.starts_at, 'endsAt', b.ends_at,
      'customer', fg.customer_display_name(c), 'address', fg_private.address_lines(a)) order by b.starts_at, b.job_id), '[]')
    from fg_private.booking b
    join fg.job j on (j.tenant_id, j.id) = (b.tenant_id, b.job_id)
    join fg.customer c on (c.tenant_id, c.id) = (j.tenant_id, j.customer_id)
    left join fg.customer_address a on (a.tenant_id, a.id) = (j.tenant_id, j.address_id)
    where (b.tenant_id, b.employee_id) = (e.tenant_id, e.id)
      and b.ends_at > coalesce(start, day::timestamp at time zone t.time_zone)
      and case when day is null then (b.job_id, b.phase, b.starts_at) = (job, visit_phase, start) and b.started_at is null and start > now()
        else b.starts_at < (day + 1)::timestamp at time zone t.time_zone end)
  from fg.employee e join fg.tenant t on t.id = e.tenant_id
  where (e.tenant_id, e.id) = (fg_private.tenant_id(), employee) and fg_private.is_admin()
    and fg_private.is_working(e) and e.email is not null
    and case when day is null then e.is_email_event_reminder else e.is_email_daily_schedule end
$$;
grant execute on function fg_private.agenda to fg_employee;
--! EndIncluded 148-schedules/020-due.sql
