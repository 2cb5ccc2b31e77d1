--! Previous: sha1:b5325610965528199fdf2977d573b0efb42e4329
--! Hash: sha1:adc66e1c32ded4eeefc903db17c18b6b7f40f690
--! Message: visits

-- A job's two sets of visit columns become rows of fg.visit, and stay as their summary.
drop function fg_private.lock_visit, fg_private.save_visit, fg_private.visit_state, fg_private.refuse_overlap,
  fg_private.crew;
drop view fg_private.booking, fg_private.visit;
drop index fg.job_tenant_id_job_schedule_end_datetime_job_schedule_start__idx,
  fg.job_tenant_id_estimate_schedule_end_datetime_estimate_sched_idx;
comment on type fg.job_phase is 'What a visit is for: the work, or its estimate.';
--! Included 090-visits/010-visit.sql
create type fg.visit_status as enum ('UNSCHEDULED', 'SCHEDULED', 'IN_PROGRESS', 'COMPLETED', 'CANCELLED');
comment on type fg.visit_status is 'How far a visit has come.';

create table fg.visit (
  like fg_private.tenant_row including all,
  job_id uuid not null,
  phase fg.job_phase not null default 'JOB',
  status fg.visit_status not null,
  starts_at timestamptz,
  ends_at timestamptz,
  duration_minutes integer,
  instructions varchar(10000),
  arrival_window_minutes integer check (fg_private.require(
    arrival_window_minutes between 0 and 1440, 'arrivalWindowMinutes', 'must be from 0 to 1,440')),
  on_my_way_at timestamptz,
  started_at timestamptz,
  started_by uuid,
  completed_at timestamptz,
  completed_by uuid,
  unscheduled_at timestamptz,
  cancelled_at timestamptz,
  is_cancelled_with_job boolean not null default false,
  constraint job_id foreign key (tenant_id, job_id) references fg.job
) with (fillfactor = 90);
create index on fg.visit (tenant_id, job_id, phase);
create index on fg.visit (tenant_id, starts_at, id);
-- A range's overlap operator cannot use an index under row-level security, and comparing its two ends can.
create index on fg.visit (tenant_id, ends_at, starts_at);
create index on fg.visit (tenant_id, status, id);

call fg_private.describe('fg.visit', 'One trip to a job, with its own time, crew and steps.', $$
  job_id: The job.
  phase: Whether it is for the work or for the estimate.
  status: How far it has come.
  starts_at: When it is booked to start; null while it waits for a time.
  ends_at: When it is booked to end.
  duration_minutes: How long it is booked for, or will be once it has a time.
  instructions: What the crew should know for this visit.
  arrival_window_minutes: How long after `startsAt` the customer was told that the crew may arrive.
  on_my_way_at: When the crew set out.
  started_at: When the first of the crew started.
  started_by: The id of the employee or API key that recorded `startedAt`.
  completed_at: When the last of the crew finished.
  completed_by: The id of the employee or API key that recorded `completedAt`.
  unscheduled_at: When it was taken off the calendar, until it is booked again.
  cancelled_at: When it was cancelled.
  is_cancelled_with_job: Whether `cancelJob` cancelled it, so that `reopenJob` will bring it back.
$$);

call fg_private.make_tenant_table('fg.visit', 'server');
call fg_private.sync_table('fg.visit');
grant update (version, instructions, arrival_window_minutes) on fg.visit to fg_employee;
create policy job_first on fg.visit as restrictive for update using (fg_private.wait_for_job(job_id)) with check (true);
--! EndIncluded 090-visits/010-visit.sql

-- With the triggers off, so that no version moves and no phone or webhook hears of it.
alter table fg.visit disable trigger user;
alter table fg.job_employee add visit_id uuid, disable trigger user;

-- A crew without a time, even one that has left, gets an unscheduled visit. Each visit is dated as its job was made,
-- so that a series' untouched copies stay untouched.
insert into fg.visit (
  tenant_id, created_at, updated_at, created_by, job_id, phase, status, starts_at, ends_at, duration_minutes,
  on_my_way_at, started_at, completed_at)
select j.tenant_id, j.created_at, j.created_at, j.created_by, j.id, v.phase,
  case
    when v.took is not null then 'COMPLETED'
    when v.started_at is not null then 'IN_PROGRESS'
    when v.starts_at is not null then 'SCHEDULED'
    else 'UNSCHEDULED' end::fg.visit_status,
  v.starts_at, v.ends_at, extract(epoch from v.ends_at - v.starts_at) / 60,
  v.on_my_way_at, v.started_at, v.started_at + v.took
from fg.job j
cross join lateral (values
  ('ESTIMATE'::fg.job_phase, j.estimate_schedule_start_datetime, j.estimate_schedule_end_datetime,
    j.estimate_on_my_way_datetime, j.estimate_actual_start_datetime, j.estimate_actual_duration),
  ('JOB', j.job_schedule_start_datetime, j.job_schedule_end_datetime,
    j.job_on_my_way_datetime, j.job_actual_start_datetime, j.job_actual_duration)
) v (phase, starts_at, ends_at, on_my_way_at, started_at, took)
left join (select distinct tenant_id, job_id, phase from fg.job_employee) crewed
  on (crewed.tenant_id, crewed.job_id, crewed.phase) = (j.tenant_id, j.id, v.phase)
where v.starts_at is not null or crewed.job_id is not null
order by j.tenant_id, j.created_at, j.id;
-- Not a table that is nearly empty: its first large transaction would then scan it for each row that it adds.
do $$ begin if exists (select from fg.visit offset 1000) then analyze fg.visit; end if; end $$;

drop index fg.job_employee__employee_id;
update fg.job_employee a set visit_id = v.id
from fg.visit v
where (v.tenant_id, v.job_id, v.phase) = (a.tenant_id, a.job_id, a.phase);

alter table fg.visit enable trigger user;
alter table fg.job_employee enable trigger user, alter visit_id set not null,
  add constraint visit_id foreign key (tenant_id, visit_id) references fg.visit;
create index on fg.job_employee (tenant_id, visit_id, id);
grant insert (visit_id) on fg.job_employee to fg_employee;
call fg_private.describe('fg.job_employee', 'An employee''s place in the crew of one of a job''s visits.', $$
  visit_id: The visit; the phase's current one unless given, or a new, unscheduled one if there is none.
  phase: The visit's phase.
$$);
call fg_private.tag_columns('fg.job_employee', '@hasDefault', '{visit_id}');
--! Included 090-visits/012-crew.sql
create unique index job_employee__employee_id on fg.job_employee (tenant_id, visit_id, employee_id)
  where not is_deleted;
--! EndIncluded 090-visits/012-crew.sql
--! Included 090-visits/012-crew.sql
create or replace function fg_private.crew(visit fg.visit) returns uuid[] language sql stable
return array(
  select a.employee_id from fg.job_employee a
  where (a.tenant_id, a.visit_id) = (visit.tenant_id, visit.id) and not a.is_deleted);

create or replace function fg.visit_crew(visit fg.visit) returns setof fg.employee
language sql stable rows 2 set search_path = '' as $$
  select e.* from fg.job_employee a join fg.employee e on e.id = a.employee_id
  where a.visit_id = visit.id and not a.is_deleted
  order by e.last_name, e.first_name, e.id
$$;

comment on function fg.visit_crew is 'Who is on the visit, by name.';

grant execute on function fg.visit_crew to fg_employee, fg_person;

create or replace function fg.visit_employee_ids(visit fg.visit) returns uuid[]
language sql stable set search_path = '' as $$
  select array(select a.employee_id from fg.job_employee a where a.visit_id = visit.id and not a.is_deleted order by 1)
$$;

comment on function fg.visit_employee_ids is E'@notNull\nThe ids of the whole crew, as `moveVisit` takes them. '
  'A fielder gets only their own.';

grant execute on function fg.visit_employee_ids to fg_employee, fg_person;
--! EndIncluded 090-visits/012-crew.sql
create policy job_first on fg.job_employee as restrictive for update
  using (fg_private.wait_for_job(job_id)) with check (true);
--! Included 090-visits/012-crew.sql
-- Whoever writes a whole crew says so, and sees to the visit's version itself. By depth, so that it does not cover what
-- a team's own trigger writes meanwhile.
create or replace function fg_private.write_whole_crews(is_on boolean) returns text language sql
return set_config('fg.whole_crews_depth', case when is_on then pg_trigger_depth()::text else '' end, true);

-- Another crew is another version of the visit, or a move that names the whole crew could undo the change unawares.
create or replace function fg_private.follow_crew() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if new.is_deleted = coalesce(old.is_deleted, true) then return null; end if;
  perform fg_private.find_and_lock_job(new.tenant_id, new.job_id);
  -- The stamp replaces this time.
  update fg.visit set updated_at = 'infinity' where (tenant_id, id) = (new.tenant_id, new.visit_id);
  return null;
end $$;

create or replace trigger _910_visit_version after insert or update of is_deleted on fg.job_employee
  for each row when (current_setting('fg.whole_crews_depth', true) is distinct from pg_trigger_depth()::text)
  execute function fg_private.follow_crew();
--! EndIncluded 090-visits/012-crew.sql

--! Included 090-visits/015-saving.sql
-- Every change to a visit's time or state takes the job's lock, reads the visit through one of the functions here,
-- and ends in `save_visit`, which keeps the job's summary in step.

-- In hours and never in days, which are not all of one length.
create or replace function fg_private.elapsed(since timestamptz, until timestamptz) returns interval
language sql immutable
return make_interval(secs => extract(epoch from until - since));

-- A cancelled job keeps its status, so the visits that went with it still count.
create or replace function fg_private.counts_for_job(visit fg.visit) returns boolean language sql immutable
return visit.cancelled_at is null or visit.is_cancelled_with_job;

-- A visit that is not stored yet, which shows in its having no version.
create or replace function fg_private.new_visit(job fg.job, phase fg.job_phase) returns fg.visit
language plpgsql set search_path = '' as $$
declare
  visit fg.visit;
begin
  visit.tenant_id := job.tenant_id;
  visit.id := fg_private.new_id();
  visit.job_id := job.id;
  visit.phase := coalesce(phase, 'JOB');
  visit.status := 'UNSCHEDULED';
  visit.is_cancelled_with_job := false;
  return visit;
end $$;

-- The phase's earliest unfinished visit, or else its last, or else a new one.
create or replace function fg_private.current_visit(job fg.job, phase fg.job_phase) returns fg.visit
language plpgsql set search_path = '' as $$
declare
  visit fg.visit;
begin
  select * into visit from fg.visit v
  where (v.tenant_id, v.job_id, v.phase) = (job.tenant_id, job.id, coalesce(current_visit.phase, 'JOB'))
    and fg_private.counts_for_job(v)
  order by v.completed_at is not null, case when v.completed_at is null then v.starts_at end, v.starts_at desc, v.id
  limit 1;
  if found then return visit; end if;
  return fg_private.new_visit(job, phase);
end $$;

create or replace function fg_private.require_own_visit(visit fg.visit, field text) returns fg.visit
language plpgsql set search_path = '' as $$
begin
  if fg_private.is_confined() and fg_private.employee_id() <> all (fg_private.crew(visit)) then
    perform fg_private.fail('FORBIDDEN', 'You are not on this visit''s crew.', field);
  end if;
  return visit;
end $$;

-- The caller's own visit, with its job locked, or an error.
create or replace function fg_private.lock_visit(visit_id uuid) returns fg.visit
language plpgsql set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  job constant fg.job :=
    fg_private.find_and_lock_job(tenant, (select job_id from fg.visit where (tenant_id, id) = (tenant, visit_id)));
  visit fg.visit;
begin
  if job.id is null then perform fg_private.fail('NOT_FOUND', 'No Visit has this id.', 'visitId'); end if;
  perform fg_private.require_live(job);
  select * into visit from fg.visit v where (v.tenant_id, v.id) = (tenant, visit_id);
  return fg_private.require_own_visit(visit, 'visitId');
end $$;

-- The update changes nothing. It has the version compared, under the row's lock, as for any other update.
create or replace function fg_private.expect_version(visit fg.visit, expected integer) returns fg.visit
language plpgsql set search_path = '' as $$
begin
  if expected is not null then
    update fg.visit v set version = expected where (v.tenant_id, v.id) = (visit.tenant_id, visit.id);
  end if;
  return visit;
end $$;

create or replace function fg_private.job_of(visit fg.visit) returns fg.job language plpgsql set search_path = '' as $$
begin
  return (select j from fg.job j where (j.tenant_id, j.id) = (visit.tenant_id, visit.job_id));
end $$;

create or replace function fg_private.require_status(visit fg.visit, verb text, variadic states fg.visit_status[])
returns boolean language sql
return case when visit.status = any (states) then true else fg_private.fail('INVALID_STATE',
  format('You cannot %s this visit, because it %s.', verb, case visit.status
    when 'UNSCHEDULED' then 'is not on the calendar'
    when 'SCHEDULED' then 'has not been started'
    when 'IN_PROGRESS' then 'is under way already'
    when 'COMPLETED' then 'has been completed'
    when 'CANCELLED' then 'has been cancelled' end),
  extra => jsonb_build_object('state', visit.status)) end;

create or replace function fg_private.require_estimate(job fg.job, step text, variadic states fg.estimate_status[])
returns boolean language sql
return case when job.estimate_status = any (states) then true else fg_private.fail('INVALID_STATE',
  format('The estimate is %s, and %s needs it to be %s.', job.estimate_status, step, array_to_string(states, ' or ')),
  extra => jsonb_build_object('state', job.estimate_status)) end;

create or replace function fg_private.require_uncancelled(job fg.job) returns boolean language sql
return case when job.is_cancelled then fg_private.fail('INVALID_STATE',
  'The job is cancelled. Reopen it first.', extra => '{"state": "CANCELLED"}') else true end;

-- Writes a phase's status and its current visit into the job's columns.
create or replace function fg_private.summarize_visits(job fg.job, phase fg.job_phase) returns void
language plpgsql set search_path = '' as $$
declare
  shown constant fg.visit := fg_private.current_visit(job, phase);
  state fg.job_status;
begin
  select case
    when count(v.starts_at) = 0 then 'UNSCHEDULED'
    when count(v.completed_at) = count(*) then 'COMPLETED'
    when count(v.started_at) > 0 then 'IN_PROGRESS'
    else 'SCHEDULED' end
  into state from fg.visit v
  where (v.tenant_id, v.job_id, v.phase) = (job.tenant_id, job.id, shown.phase) and fg_private.counts_for_job(v);

  -- Falling back to a finished visit books nothing.
  if shown.completed_at is not null then
    perform set_config('fg.steps_not_taken',
      array_append(nullif(current_setting('fg.steps_not_taken', true), '')::text[], 'job.scheduled')::text, true);
  end if;

  if phase = 'JOB' then
    update fg.job j
    set is_job = is_job or state <> 'UNSCHEDULED',
      job_status = state,
      job_date = fg_private.local_date(j.tenant_id, shown.starts_at),
      job_schedule_start_datetime = shown.starts_at,
      job_schedule_end_datetime = shown.ends_at,
      job_schedule_duration = fg_private.elapsed(shown.starts_at, shown.ends_at),
      job_on_my_way_datetime = shown.on_my_way_at,
      job_actual_start_datetime = shown.started_at,
      job_actual_duration = fg_private.elapsed(shown.started_at, shown.completed_at)
    where (j.tenant_id, j.id) = (job.tenant_id, job.id);
  else
    -- Until it is sent, the estimate is as far as its visits. After them it is still being written.
    update fg.job j
    set is_estimate = is_estimate or state <> 'UNSCHEDULED',
      estimate_status = case when estimate_status > 'IN_PROGRESS' then estimate_status
        else least(state, 'IN_PROGRESS')::text::fg.estimate_status end,
      estimate_schedule_start_datetime = shown.starts_at,
      estimate_schedule_end_datetime = shown.ends_at,
      estimate_schedule_duration = fg_private.elapsed(shown.starts_at, shown.ends_at),
      estimate_on_my_way_datetime = shown.on_my_way_at,
      estimate_actual_start_datetime = shown.started_at,
      estimate_actual_duration = fg_private.elapsed(shown.started_at, shown.completed_at)
    where (j.tenant_id, j.id) = (job.tenant_id, job.id);
  end if;
end $$;

-- Events are read from the columns that change. These ones have not happened, although the job's columns may pass
-- to another visit, or a late step may correct a time.
create or replace function fg_private.steps_not_taken(before fg.visit, after fg.visit) returns text[]
language sql immutable
return
  case when (after.starts_at, after.ends_at, after.cancelled_at)
    is not distinct from (before.starts_at, before.ends_at, before.cancelled_at) or after.status = 'COMPLETED'
    then '{job.scheduled, job.unscheduled}'::text[] end
  || case when after.status <> 'SCHEDULED' or after.on_my_way_at is not distinct from before.on_my_way_at
    then '{job.on_my_way, visit.on_my_way}'::text[] end
  || case when after.started_at is null or before.started_at is not null
    then '{job.started, visit.started}'::text[] end
  || case when after.status = 'COMPLETED' then '{visit.reopened}'::text[] end;

-- It leaves a stored visit's instructions and arrival window to `updateVisit`.
create or replace function fg_private.save_visit(visit fg.visit) returns fg.visit
language plpgsql set search_path = '' as $$
declare
  before fg.visit;
begin
  visit.status := case
    when visit.cancelled_at is not null then 'CANCELLED'
    when visit.completed_at is not null then 'COMPLETED'
    when visit.started_at is not null then 'IN_PROGRESS'
    when visit.starts_at is not null then 'SCHEDULED'
    else 'UNSCHEDULED' end;
  select * into before from fg.visit v where (v.tenant_id, v.id) = (visit.tenant_id, visit.id);
  perform set_config('fg.steps_not_taken', fg_private.steps_not_taken(before, visit)::text, true);

  if visit.version is null then
    insert into fg.visit (
      tenant_id, id, job_id, phase, status, starts_at, ends_at, duration_minutes, instructions, arrival_window_minutes)
    values (
      visit.tenant_id, visit.id, visit.job_id, visit.phase, visit.status, visit.starts_at, visit.ends_at,
      visit.duration_minutes, visit.instructions, visit.arrival_window_minutes)
    returning * into visit;
  else
    update fg.visit v
    set status = visit.status, starts_at = visit.starts_at, ends_at = visit.ends_at,
      duration_minutes = visit.duration_minutes, on_my_way_at = visit.on_my_way_at,
      started_at = visit.started_at, started_by = visit.started_by,
      completed_at = visit.completed_at, completed_by = visit.completed_by,
      unscheduled_at = case when visit.starts_at is null then visit.unscheduled_at end,
      cancelled_at = visit.cancelled_at,
      is_cancelled_with_job = visit.is_cancelled_with_job and visit.cancelled_at is not null
    where (v.tenant_id, v.id) = (visit.tenant_id, visit.id)
    returning * into visit;
  end if;
  perform fg_private.summarize_visits(fg_private.job_of(visit), visit.phase);
  perform set_config('fg.steps_not_taken', '', true);
  return visit;
end $$;
--! EndIncluded 090-visits/015-saving.sql
--! Included 090-visits/020-bookings.sql
-- Who is booked when. A visit that is over or cancelled books nobody.
create view fg_private.booking as
  select v.tenant_id, v.id as visit_id, v.job_id, j.job_name, v.phase, v.starts_at, v.ends_at, v.started_at,
    v.instructions, v.arrival_window_minutes, a.employee_id
  from fg.visit v
  join fg.job j on (j.tenant_id, j.id) = (v.tenant_id, v.job_id)
  join fg.job_employee a on (a.tenant_id, a.visit_id) = (v.tenant_id, v.id)
  where v.starts_at is not null and v.completed_at is null and v.cancelled_at is null
    and not j.is_deleted and not a.is_deleted;

create or replace function fg_private.span_end(start timestamptz, minutes integer) returns timestamptz language sql
return case when fg_private.require(minutes between 1 and 527040, 'durationMinutes', 'must be from 1 to 527,040, which is 366 days')
  then start + make_interval(mins => minutes) end;

create or replace function fg_private.is_assignable(employee fg.employee, until timestamptz) returns boolean language sql stable
return fg_private.is_working(employee) and employee.is_assignable_to_job
  and not (employee.is_subcontractor and employee.person_id is null)
  and coalesce(employee.termination_date >= fg_private.local_date(employee.tenant_id, until - interval '1 microsecond'), true);

-- Locks the employees, so that two bookings of one of them take turns and the second sees the first.
create or replace function fg_private.require_assignable(tenant uuid, employee_ids uuid[], until timestamptz, field text)
returns void language plpgsql set search_path = '' as $$
declare
  employee fg.employee;
  missing uuid[] := employee_ids;
begin
  for employee in select * from fg.employee e where tenant_id = tenant and id = any (employee_ids) order by id for no key update loop
    perform fg_private.require(fg_private.is_assignable(employee, until), field,
      format('names %s, who is inactive or cannot be assigned to jobs', coalesce(fg.employee_full_name(employee), employee.id::text)));
    missing := array_remove(missing, employee.id);
  end loop;
  perform fg_private.require(cardinality(missing) = 0, field, 'names an employee who does not exist');
end $$;

-- Whatever comes to hold these employees' time passes here, with the visit as it is about to be. When a whole job
-- comes back, its visits may overlap each other as they did before.
create or replace function fg_private.check_booking(
  visit fg.visit, employee_ids uuid[], allow_overlap boolean, field text, is_whole_job boolean default false
) returns void language plpgsql set search_path = '' as $$
declare
  other record;
begin
  if visit.starts_at is null or visit.completed_at is not null or visit.cancelled_at is not null then return; end if;
  perform from fg.employee where tenant_id = visit.tenant_id and id = any (employee_ids) order by id for no key update;
  if allow_overlap then return; end if;
  -- A step's `at` reports work that was done, and people do come in on a day off.
  if field <> 'at' then perform fg_private.refuse_time_off(visit, employee_ids, field, is_whole_job); end if;

  select b.*, coalesce(fg.employee_full_name(e), 'The employee') as name into other
  from (
    select * from fg_private.booking
    where tenant_id = visit.tenant_id and ends_at > visit.starts_at and starts_at < visit.ends_at
      and employee_id = any (employee_ids) and visit_id <> visit.id and not (is_whole_job and job_id = visit.job_id)
    -- Or a generic plan walks the visits in order of their start, from the company's first.
    offset 0) b
  join fg.employee e on (e.tenant_id, e.id) = (b.tenant_id, b.employee_id)
  order by b.starts_at limit 1;
  if not found then return; end if;
  -- Field staff and fielders may not see the other job.
  if fg_private.is_confined() then
    perform fg_private.fail('CONFLICT', 'The crew is booked elsewhere at that time. Ask the office.', field);
  end if;
  perform fg_private.fail('CONFLICT',
    format('%s is booked at that time on the job "%s" (%s). Choose another time, or book with allowOverlap.',
      other.name, other.job_name, other.job_id),
    field, jsonb_build_object('jobId', other.job_id, 'visitId', other.visit_id, 'employeeId', other.employee_id)
      || fg_private.clashes(visit, employee_ids, is_whole_job));
end $$;

-- Gives a visit, new or stored, its time and crew. What is null stays as it is.
create or replace function fg_private.book_visit(
  visit fg.visit, start timestamptz, minutes integer, employee_ids uuid[], allow_overlap boolean, step text
) returns fg.visit language plpgsql set search_path = '' as $$
declare
  job constant fg.job := fg_private.job_of(visit);
  before constant uuid[] := fg_private.crew(visit);
  crew constant uuid[] := coalesce(employee_ids, before);
  version_before constant integer := visit.version;
begin
  perform fg_private.require_uncancelled(job),
    fg_private.require_status(visit, 'book', 'UNSCHEDULED', 'SCHEDULED', 'IN_PROGRESS');
  if (visit.phase, visit.status) = ('ESTIMATE', 'UNSCHEDULED') then
    perform fg_private.require_estimate(job, step, 'UNSCHEDULED', 'SCHEDULED', 'IN_PROGRESS', 'AWAITING_APPROVAL');
  end if;
  perform fg_private.require(cardinality(crew) <= 100, 'employeeIds', 'takes at most 100 employees');

  if visit.started_at is null and visit.starts_at <> start then visit.on_my_way_at := null; end if;
  visit.starts_at := coalesce(start, visit.starts_at);
  visit.duration_minutes := coalesce(minutes, visit.duration_minutes);
  perform fg_private.require(
    visit.starts_at is null or visit.duration_minutes is not null, 'durationMinutes', 'must be given with start');
  visit.ends_at := fg_private.span_end(visit.starts_at, visit.duration_minutes);
  perform fg_private.require_assignable(visit.tenant_id, crew, visit.ends_at, 'employeeIds');
  perform fg_private.check_booking(visit, crew, allow_overlap, 'employeeIds');

  visit := fg_private.save_visit(visit);
  -- One move is one new version, whether it changes the time, the crew or both.
  if visit.version = version_before and not (crew @> before and crew <@ before) then
    update fg.visit v set updated_at = clock_timestamp() where (v.tenant_id, v.id) = (visit.tenant_id, visit.id)
    returning * into visit;
  end if;
  perform fg_private.write_whole_crews(true);
  update fg.job_employee a set is_deleted = true
  where (a.tenant_id, a.visit_id) = (visit.tenant_id, visit.id) and not a.is_deleted and a.employee_id <> all (crew);
  insert into fg.job_employee (job_id, visit_id, phase, employee_id)
  select distinct visit.job_id, visit.id, visit.phase, member from unnest(crew) member where member <> all (before);
  perform fg_private.write_whole_crews(false);
  return visit;
end $$;

-- The same rules for a crew that is edited row by row.
create or replace function fg_private.check_assignment() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  job constant fg.job := fg_private.find_and_lock_job(new.tenant_id, new.job_id);
  visit fg.visit;
begin
  perform fg_private.require(job.id is not null, 'jobId', 'names no job'), fg_private.require_live(job);
  if new.visit_id is null then
    visit := fg_private.current_visit(job, new.phase);
    if visit.version is null then
      perform fg_private.require_uncancelled(job);
      visit := fg_private.save_visit(visit);
    end if;
  else
    select * into visit from fg.visit v where (v.tenant_id, v.job_id, v.id) = (job.tenant_id, job.id, new.visit_id);
    perform fg_private.require(found, 'visitId', 'names no visit of this job');
  end if;
  new.visit_id := visit.id;
  new.phase := visit.phase;
  perform fg_private.require_assignable(
    new.tenant_id, array[new.employee_id], case when visit.completed_at is null then visit.ends_at end, 'employeeId');
  perform fg_private.check_booking(visit, array[new.employee_id], false, 'employeeId');
  return new;
end $$;

create or replace trigger _200_booking before insert or update of is_deleted on fg.job_employee
  for each row when (new.visit_id is null or current_user = 'fg_employee' and not new.is_deleted)
  execute function fg_private.check_assignment();

-- The crew may have been booked elsewhere while the job was deleted.
create or replace function fg_private.check_restored_bookings() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.check_booking(v, fg_private.crew(v), false, 'id', is_whole_job => true)
  from fg.visit v where (v.tenant_id, v.job_id) = (new.tenant_id, new.id);
  return null;
end $$;

create or replace trigger _500_restored_bookings after update of is_deleted on fg.job
  for each row when (old.is_deleted and not new.is_deleted) execute function fg_private.check_restored_bookings();
--! EndIncluded 090-visits/020-bookings.sql
--! Included 090-visits/025-planning.sql
create or replace function fg.add_visit(
  job_id uuid, start timestamptz default null, duration_minutes integer default null,
  employee_ids uuid[] default null, allow_overlap boolean default false, phase fg.job_phase default 'JOB',
  id uuid default null, instructions text default null, arrival_window_minutes integer default null
) returns fg.visit language plpgsql security definer set search_path = '' as $$
declare
  visit fg.visit := fg_private.new_visit(fg_private.lock_job(job_id), phase);
begin
  visit.id := coalesce(id, visit.id);
  visit.instructions := fg_private.limited(instructions, 10000, 'instructions');
  visit.arrival_window_minutes := arrival_window_minutes;
  if (select count(*) from fg.visit v where (v.tenant_id, v.job_id) = (visit.tenant_id, visit.job_id)) >= 1000 then
    perform fg_private.fail('LIMIT_EXCEEDED', 'A job has at most 1,000 visits. Go on with a new job.',
      extra => '{"limit": "visits", "max": 1000}');
  end if;
  return fg_private.book_visit(visit, start, duration_minutes, employee_ids, allow_overlap, 'addVisit');
end $$;
comment on function fg.add_visit is 'Adds a visit to a job, also to a finished one. Booking someone twice is CONFLICT.
@arg job_id!: The job.
@arg start: When the visit starts. Without it the visit waits, UNSCHEDULED.
@arg duration_minutes: How long it takes. A start needs it.
@arg employee_ids: Its crew.
@arg allow_overlap: Whether to book employees who are not free at that time.
@arg phase: What it is for; JOB unless given.
@arg id: An id of your choice for the visit.
@arg instructions: What the crew should know for this visit.
@arg arrival_window_minutes: How long after the start the crew may arrive.';

create or replace function fg.move_visit(
  visit_id uuid, start timestamptz default null, duration_minutes integer default null,
  employee_ids uuid[] default null, allow_overlap boolean default false, expected_version integer default null
) returns fg.visit language sql security definer set search_path = '' as $$
  select fg_private.book_visit(
    fg_private.expect_version(fg_private.lock_visit(visit_id), expected_version),
    start, duration_minutes, employee_ids, allow_overlap, 'moveVisit')
$$;
comment on function fg.move_visit is 'Changes a visit''s time or crew. What is not given stays as it is.
@arg visit_id!: The visit.
@arg start: When it starts.
@arg duration_minutes: How long it takes.
@arg employee_ids: Its whole crew.
@arg allow_overlap: Whether to book employees who are not free at that time.
@arg expected_version: The version that you last read. If the visit has changed since, the result is CONFLICT.';

create or replace function fg.schedule_job(
  job_id uuid, start timestamptz, duration_minutes integer, employee_ids uuid[] default null,
  allow_overlap boolean default false, phase fg.job_phase default 'JOB'
) returns fg.job language sql security definer set search_path = '' as $$
  select fg_private.job_of(fg_private.book_visit(
    fg_private.current_visit(fg_private.lock_job(job_id), phase),
    start, duration_minutes, employee_ids, allow_overlap, 'scheduleJob'))
$$;
comment on function fg.schedule_job is 'Books or moves the job''s current visit, or adds its first. '
'Booking someone twice is CONFLICT, with the other job as `jobId`.
@arg job_id!: The job.
@arg start!: When the visit starts.
@arg duration_minutes!: How long it is booked for.
@arg employee_ids: The whole crew of this visit. It stays as it is unless given.
@arg allow_overlap: Whether to book employees who are booked elsewhere at that time.
@arg phase: Which visit; JOB unless given.';

create or replace function fg_private.unschedule(visit fg.visit) returns fg.visit
language plpgsql set search_path = '' as $$
begin
  perform fg_private.require_status(visit, 'unschedule', 'SCHEDULED');
  visit.starts_at := null;
  visit.ends_at := null;
  visit.on_my_way_at := null;
  visit.unscheduled_at := now();
  return fg_private.save_visit(visit);
end $$;

create or replace function fg.unschedule_visit(visit_id uuid, expected_version integer default null) returns fg.visit
language sql security definer set search_path = '' as $$
  select fg_private.unschedule(fg_private.expect_version(fg_private.lock_visit(visit_id), expected_version))
$$;
comment on function fg.unschedule_visit is 'Takes a visit off the calendar, to wait with its crew for another time.
@arg visit_id!: The visit.
@arg expected_version: The version that you last read. If the visit has changed since, the result is CONFLICT.';

create or replace function fg.unschedule_job(job_id uuid, phase fg.job_phase default 'JOB') returns fg.job
language sql security definer set search_path = '' as $$
  select fg_private.job_of(fg_private.unschedule(fg_private.current_visit(fg_private.lock_job(job_id), phase)))
$$;
comment on function fg.unschedule_job is 'Takes the job''s current visit off the calendar. '
'Its crew stays assigned, and is free at that time.
@arg job_id!: The job.
@arg phase: Which visit; JOB unless given.';

grant execute on function fg.add_visit, fg.move_visit, fg.schedule_job, fg.unschedule_visit, fg.unschedule_job
to fg_employee;
--! EndIncluded 090-visits/025-planning.sql
--! Included 090-visits/030-steps.sql
-- A step that says when it happened may come from a phone's queue, after others have moved the visit on. It is judged
-- by how the visit stood at that time. docs/visits.md has the cases.

-- A phone's clock may run a little fast, so a time just ahead counts as now. One that has lost its battery starts in
-- 1970, and since the earliest start holds, nothing could put that right.
create or replace function fg_private.step_time(at timestamptz) returns timestamptz language sql
return case when fg_private.require_past(at, 'at')
  and fg_private.insist(at >= '2000-01-01T00:00:00Z', 'at',
    'That time is before the year 2000. If the device gave it, its clock is wrong.')
  then least(at, now()) end;

-- Whether the caller can have set out or started at `at`, although the visit is no longer SCHEDULED. They may have
-- come after a colleague, but not after themselves.
create or replace function fg_private.could_have_begun(visit fg.visit, at timestamptz) returns boolean language sql
return at is not null
  and coalesce(fg_private.step_time(at) <= case visit.status
    when 'UNSCHEDULED' then visit.unscheduled_at
    when 'IN_PROGRESS' then 'infinity'
    when 'COMPLETED' then visit.completed_at
    when 'CANCELLED' then case when visit.starts_at is not null then visit.cancelled_at end end, false)
  and (visit.started_at is null or at < visit.started_at or visit.started_by is distinct from fg_private.actor_id());

create or replace function fg_private.record_on_my_way(visit fg.visit, at timestamptz) returns fg.visit
language plpgsql set search_path = '' as $$
declare
  moment constant timestamptz := fg_private.step_time(at);
begin
  if not fg_private.could_have_begun(visit, at) then
    perform fg_private.require_status(visit, 'set out for', 'SCHEDULED');
  end if;
  -- Unscheduling would have cleared it.
  if visit.status = 'UNSCHEDULED' or moment > visit.started_at then return visit; end if;
  visit.on_my_way_at := case when visit.started_at is null then moment else least(visit.on_my_way_at, moment) end;
  return fg_private.save_visit(visit);
end $$;

create or replace function fg_private.record_start(visit fg.visit, at timestamptz) returns fg.visit
language plpgsql set search_path = '' as $$
declare
  moment constant timestamptz := fg_private.step_time(at);
begin
  if not fg_private.could_have_begun(visit, at) then
    perform fg_private.require_status(visit, 'start', 'SCHEDULED');
  end if;
  if moment >= visit.started_at then return visit; end if;
  if visit.status = 'UNSCHEDULED' then
    visit.starts_at := moment;
    visit.ends_at := fg_private.span_end(moment, visit.duration_minutes);
    perform fg_private.check_booking(visit, fg_private.crew(visit), false, 'at');
  end if;
  visit.started_at := moment;
  visit.started_by := fg_private.actor_id();
  return fg_private.save_visit(visit);
end $$;

-- Every completion passes here.
create or replace function fg_private.record_completion(visit fg.visit, at timestamptz) returns fg.visit
language plpgsql set search_path = '' as $$
declare
  moment constant timestamptz := greatest(fg_private.step_time(at), visit.started_at);
begin
  if at is null or visit.started_at is null or visit.completed_by = fg_private.actor_id() then
    perform fg_private.require_status(visit, 'complete', 'IN_PROGRESS');
  end if;
  perform fg_private.insist(at >= date_trunc('second', visit.started_at), 'at',
    'A visit cannot be completed at a time before its start.');
  if moment <= visit.completed_at then return visit; end if;
  visit.completed_at := moment;
  visit.completed_by := fg_private.actor_id();
  -- Work that was done outweighs its cancellation.
  visit.cancelled_at := null;
  return fg_private.save_visit(visit);
end $$;

-- The visit that a step on a job is about. That is the current one, unless the step is late and a visit that has
-- ended since was booked nearer to its time.
create or replace function fg_private.visit_for_step(
  job_id uuid, phase fg.job_phase, at timestamptz, is_completion boolean default false
) returns fg.visit language plpgsql set search_path = '' as $$
declare
  visit constant fg.visit := fg_private.current_visit(fg_private.lock_job(job_id), phase);
  nearest fg.visit;
begin
  if at is not null and (is_completion and at >= date_trunc('second', visit.started_at)) is not true then
    select * into nearest from fg.visit v
    where (v.tenant_id, v.job_id, v.phase) = (visit.tenant_id, visit.job_id, visit.phase) and v.starts_at is not null
      and (v.id = visit.id or case
        when is_completion then at >= date_trunc('second', v.started_at)
        else at <= coalesce(v.completed_at, v.cancelled_at) end)
    order by greatest(v.starts_at - at, at - v.ends_at, '0'), v.id <> visit.id, v.id
    limit 1;
  end if;
  return fg_private.require_own_visit(case when nearest.id is null then visit else nearest end, 'phase');
end $$;

create or replace function fg.mark_visit_on_my_way(visit_id uuid, at timestamptz default null) returns fg.visit
language sql security definer set search_path = '' as $$
  select fg_private.record_on_my_way(fg_private.lock_visit(visit_id), at)
$$;
comment on function fg.mark_visit_on_my_way is 'Records that the crew has set out for a visit.
@arg visit_id!: The visit.
@arg at: When it happened; now unless given.';

create or replace function fg.start_visit(visit_id uuid, at timestamptz default null) returns fg.visit
language sql security definer set search_path = '' as $$
  select fg_private.record_start(fg_private.lock_visit(visit_id), at)
$$;
comment on function fg.start_visit is 'Records that a visit has started. Of several starts, the earliest holds.
@arg visit_id!: The visit.
@arg at: When it happened; now unless given.';

create or replace function fg.complete_visit(visit_id uuid, at timestamptz default null) returns fg.visit
language sql security definer set search_path = '' as $$
  select fg_private.record_completion(fg_private.lock_visit(visit_id), at)
$$;
comment on function fg.complete_visit is 'Records that a visit is over. Of several completions, the latest holds.
@arg visit_id!: The visit.
@arg at: When it happened; now unless given.';

create or replace function fg.mark_on_my_way(job_id uuid, phase fg.job_phase default 'JOB', at timestamptz default null)
returns fg.job language sql security definer set search_path = '' as $$
  select fg_private.job_of(fg_private.record_on_my_way(fg_private.visit_for_step(job_id, phase, at), at))
$$;
comment on function fg.mark_on_my_way is 'Records that the crew has set out for the job''s current visit.
@arg job_id!: The job.
@arg phase: Which visit; JOB unless given.
@arg at: When it happened; now unless given.';

create or replace function fg.start_job(job_id uuid, phase fg.job_phase default 'JOB', at timestamptz default null)
returns fg.job language sql security definer set search_path = '' as $$
  select fg_private.job_of(fg_private.record_start(fg_private.visit_for_step(job_id, phase, at), at))
$$;
comment on function fg.start_job is 'Records that the job''s current visit has started.
@arg job_id!: The job.
@arg phase: Which visit; JOB unless given.
@arg at: When it happened; now unless given.';

create or replace function fg.complete_job(job_id uuid, phase fg.job_phase default 'JOB', at timestamptz default null)
returns fg.job language sql security definer set search_path = '' as $$
  select fg_private.job_of(
    fg_private.record_completion(fg_private.visit_for_step(job_id, phase, at, true), at))
$$;
comment on function fg.complete_job is 'Records that the job''s current visit is over, and how long it took.
@arg job_id!: The job.
@arg phase: Which visit; JOB unless given.
@arg at: When it happened; now unless given.';

grant execute on function
  fg.mark_visit_on_my_way, fg.start_visit, fg.complete_visit, fg.mark_on_my_way, fg.start_job, fg.complete_job
to fg_employee, fg_person;
--! EndIncluded 090-visits/030-steps.sql
--! Included 090-visits/035-cancelling.sql
create or replace function fg.cancel_visit(visit_id uuid) returns fg.visit
language plpgsql security definer set search_path = '' as $$
declare
  visit fg.visit := fg_private.lock_visit(visit_id);
begin
  perform fg_private.require_status(visit, 'cancel', 'UNSCHEDULED', 'SCHEDULED', 'IN_PROGRESS');
  visit.cancelled_at := now();
  return fg_private.save_visit(visit);
end $$;
comment on function fg.cancel_visit is 'Calls a visit off, and frees its crew. It keeps its time and crew on record.
@arg visit_id!: The visit.';

create or replace function fg.reopen_visit(visit_id uuid, allow_overlap boolean default false) returns fg.visit
language plpgsql security definer set search_path = '' as $$
declare
  visit fg.visit := fg_private.lock_visit(visit_id);
begin
  perform fg_private.require_uncancelled(fg_private.job_of(visit)),
    fg_private.require_status(visit, 'reopen', 'COMPLETED', 'CANCELLED');
  visit.completed_at := null;
  visit.completed_by := null;
  visit.cancelled_at := null;
  perform fg_private.check_booking(visit, fg_private.crew(visit), allow_overlap, 'visitId');
  return fg_private.save_visit(visit);
end $$;
comment on function fg.reopen_visit is 'Undoes a visit''s completion or cancellation, which books its crew again.
@arg visit_id!: The visit.
@arg allow_overlap: Whether to book employees who are no longer free at that time.';

create or replace function fg.cancel_job(job_id uuid, reason text default null) returns fg.job
language plpgsql security definer set search_path = '' as $$
declare
  job fg.job := fg_private.lock_job(job_id);
  visit fg.visit;
begin
  perform fg_private.require_uncancelled(job);
  -- It ends the invoice's reminders.
  if job.is_invoice then perform fg_private.require_prices(); end if;
  for visit in
    select * from fg.visit v
    where (v.tenant_id, v.job_id) = (job.tenant_id, job.id) and v.completed_at is null and v.cancelled_at is null
    order by v.starts_at, v.id
  loop
    visit.cancelled_at := now();
    visit.is_cancelled_with_job := true;
    perform fg_private.save_visit(visit);
  end loop;
  update fg.job j
  set is_cancelled = true, cancelled_at = now(), cancel_reason = fg_private.limited(reason, 1000, 'reason')
  where (j.tenant_id, j.id) = (job.tenant_id, job.id) returning * into job;
  return job;
end $$;
comment on function fg.cancel_job is 'Calls a job off: cancels its unfinished visits, and ends its reminders. '
'It keeps its status, lines and money. An invoiced job needs the right to see prices.
@arg job_id!: The job.
@arg reason: Why, for the record.';

create or replace function fg.reopen_job(job_id uuid, allow_overlap boolean default false) returns fg.job
language plpgsql security definer set search_path = '' as $$
declare
  job fg.job := fg_private.lock_job(job_id);
  visit fg.visit;
begin
  if not job.is_cancelled then
    perform fg_private.fail('INVALID_STATE',
      'The job is not cancelled. To go on with a finished job, call addVisit or reopenVisit.',
      extra => jsonb_build_object('state', job.job_status));
  end if;
  for visit in
    select * from fg.visit v
    where (v.tenant_id, v.job_id) = (job.tenant_id, job.id) and v.is_cancelled_with_job
    order by v.starts_at, v.id
  loop
    visit.cancelled_at := null;
    perform fg_private.check_booking(visit, fg_private.crew(visit), allow_overlap, 'jobId', is_whole_job => true);
    perform fg_private.save_visit(visit);
  end loop;
  update fg.job j set is_cancelled = false, cancelled_at = null, cancel_reason = null
  where (j.tenant_id, j.id) = (job.tenant_id, job.id) returning * into job;
  return job;
end $$;
comment on function fg.reopen_job is 'Undoes `cancelJob`: the visits and reminders that it ended come back.
@arg job_id!: The job.
@arg allow_overlap: Whether to book employees who are no longer free at those times.';

grant execute on function fg.cancel_visit, fg.reopen_visit, fg.cancel_job, fg.reopen_job to fg_employee;

create or replace function fg_private.refuse_cancelled_job() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.require_uncancelled(new);
  return new;
end $$;

-- Nobody is asked to approve work that is called off, or recorded as having done so.
create or replace trigger _200_cancelled before update of estimate_status, estimate_sent_at on fg.job
  for each row when (new.is_cancelled and (
    new.estimate_sent_at is not null and new.estimate_sent_at is distinct from old.estimate_sent_at
    or new.estimate_status = 'APPROVED' and old.estimate_status <> 'APPROVED'))
  execute function fg_private.refuse_cancelled_job();
--! EndIncluded 090-visits/035-cancelling.sql
--! Included 090-visits/040-calendar.sql
create or replace function fg.visit_schedule("from" timestamptz, "to" timestamptz, employee_id uuid default null)
returns setof fg.visit language plpgsql stable rows 50 set search_path = '' as $$
begin
  perform fg_private.require("to" > "from", 'to', 'must be after from');
  -- Scalar subqueries, so that every plan starts from the range, and none from all jobs or all of one's assignments.
  -- Adding nothing to the start keeps it from reading the whole past in the order of that index.
  return query
  select * from fg.visit v
  where v.ends_at > "from" and v.starts_at < "to" and v.cancelled_at is null
    and (select not j.is_deleted from fg.job j where j.id = v.job_id)
    and (visit_schedule.employee_id is null or (
      select true from fg.job_employee a
      where (a.visit_id, a.employee_id) = (v.id, visit_schedule.employee_id) and not a.is_deleted))
  order by v.starts_at + interval '0', v.id;
end $$;

comment on function fg.visit_schedule is 'The visits that overlap a range and are not cancelled, by start.
@arg from!: The start of the range.
@arg to!: The end of the range, which is not part of it.
@arg employee_id: Only the visits that this employee is on.';

grant execute on function fg.visit_schedule to fg_employee, fg_person;

create or replace function fg.schedule("from" timestamptz, "to" timestamptz, employee_id uuid default null)
returns setof fg.job language plpgsql stable rows 50 set search_path = '' as $$
begin
  return query
  select j.*
  from (
    select job_id, min(starts_at) as starts_at from fg.visit_schedule("from", "to", employee_id) group by job_id
  ) v, lateral (select * from fg.job where id = v.job_id limit 1) j
  order by v.starts_at, j.id;
end $$;

comment on function fg.schedule is 'The jobs with a visit, for the work or the estimate, that overlaps a range, by start.
@arg from!: The start of the range.
@arg to!: The end of the range, which is not part of it.
@arg employee_id: Only the visits that this employee is on.';

grant execute on function fg.schedule to fg_employee, fg_person;

create or replace function fg.waiting_visits() returns setof fg.visit
language sql stable rows 50 set search_path = '' as $$
  select * from fg.visit v
  where v.status = 'UNSCHEDULED' and (select not j.is_deleted from fg.job j where j.id = v.job_id)
  order by v.created_at, v.id
$$;

comment on function fg.waiting_visits is 'The visits that wait for a time, oldest first, without those of deleted jobs.';

grant execute on function fg.waiting_visits to fg_employee, fg_person;

create or replace function fg.waiting_jobs() returns setof fg.job
language sql stable rows 50 set search_path = '' as $$
  select * from fg.job j
  where j.job_status = 'UNSCHEDULED' and j.estimate_status in ('UNSCHEDULED', 'APPROVED')
    and not (j.is_deleted or j.is_cancelled or j.is_invoice)
    and (select true from fg.visit v where v.job_id = j.id and v.status = 'UNSCHEDULED' limit 1) is null
  -- Adding nothing keeps it from walking all jobs in the order of that index.
  order by j.created_at + interval '0', j.id
$$;

comment on function fg.waiting_jobs is 'The jobs whose work has no visit yet, oldest first. '
'It leaves out those that are cancelled, invoiced or in `waitingVisits`, and those whose estimate is under way or lost.';

grant execute on function fg.waiting_jobs to fg_employee, fg_person;
--! EndIncluded 090-visits/040-calendar.sql
--! Included 090-visits/040-calendar.sql
-- Under a row policy no index compares an enum, but a partial one's condition still applies.
create index visit_waiting on fg.visit (tenant_id) where status = 'UNSCHEDULED';

create index job_waiting on fg.job (tenant_id)
  where job_status = 'UNSCHEDULED' and estimate_status in ('UNSCHEDULED', 'APPROVED') and not is_invoice;
--! EndIncluded 090-visits/040-calendar.sql
--! Included 090-visits/050-imported.sql
-- The time at which an import booked a visit that was still to come. The program that it came from may yet remind
-- people of it, so ours do only once it has another time.
create table fg_private.imported_visit (
  tenant_id uuid not null,
  visit_id uuid not null,
  starts_at timestamptz not null,
  primary key (tenant_id, visit_id),
  foreign key (tenant_id, visit_id) references fg.visit on delete cascade
);

create or replace function fg_private.is_booked_by_import(tenant uuid, visit uuid, start timestamptz) returns boolean
language sql stable
return exists (select from fg_private.imported_visit where (tenant_id, visit_id, starts_at) = (tenant, visit, start));
--! EndIncluded 090-visits/050-imported.sql
--! Included 120-billing/030-reports.sql
create index job_cancelled_uninvoiced on fg.job (tenant_id) where is_cancelled and not is_invoice;
--! EndIncluded 120-billing/030-reports.sql

alter table fg_private.change add steps_not_taken text[];
alter table fg_private.change
  alter steps_not_taken set default nullif(current_setting('fg.steps_not_taken', true), '')::text[];
drop view fg_private.step;
--! Included 142-events/010-events.sql
-- Each step is a column that takes a new value; a null here stands for any but null.
create view fg_private.step (event, table_name, column_name, new_value) as values
  ('estimate.sent', 'job', 'estimate_sent_at', null::jsonb),
  ('estimate.approved', 'job', 'estimate_status', '"APPROVED"'),
  ('estimate.rejected', 'job', 'estimate_status', '"REJECTED"'),
  ('estimate.closed', 'job', 'estimate_status', '"CLOSED"'),
  ('job.scheduled', 'job', 'job_schedule_start_datetime', null),
  ('job.scheduled', 'job', 'job_schedule_duration', null),
  ('job.unscheduled', 'job', 'job_schedule_start_datetime', 'null'),
  ('job.on_my_way', 'job', 'job_on_my_way_datetime', null),
  ('job.started', 'job', 'job_status', '"IN_PROGRESS"'),
  ('job.completed', 'job', 'job_status', '"COMPLETED"'),
  ('job.cancelled', 'job', 'is_cancelled', 'true'),
  ('job.reopened', 'job', 'is_cancelled', 'false'),
  ('invoice.issued', 'job', 'is_invoice', 'true'),
  ('invoice.voided', 'job', 'is_invoice', 'false'),
  ('invoice.paid', 'job', 'invoice_status', '"PAID"'),
  ('visit.scheduled', 'visit', 'starts_at', null),
  ('visit.scheduled', 'visit', 'ends_at', null),
  ('visit.unscheduled', 'visit', 'starts_at', 'null'),
  ('visit.on_my_way', 'visit', 'on_my_way_at', null),
  ('visit.started', 'visit', 'started_at', null),
  ('visit.completed', 'visit', 'status', '"COMPLETED"'),
  ('visit.cancelled', 'visit', 'status', '"CANCELLED"'),
  ('visit.reopened', 'visit', 'completed_at', 'null'),
  ('visit.reopened', 'visit', 'cancelled_at', 'null');

-- The events of a change: its row's own, and the steps that it is. The log holds only the columns
-- that changed, so a value among the new ones differs from the old.
create or replace function fg_private.events_of(change fg_private.change) returns text[]
language plpgsql stable set search_path = '' as $$
declare
  own text[] := array[change.table_name
    || case change.operation when 'INSERT' then '.created' when 'UPDATE' then '.updated' else '.deleted' end];
begin
  -- A new visit may be booked already, where a new job has taken no step.
  if change.table_name <> 'visit' and (change.table_name, change.operation) <> ('job', 'UPDATE') then return own; end if;
  return own || array(
    select event from (select *, row_number() over () as place from fg_private.step) step
    where table_name = change.table_name and (event = any (change.steps_not_taken)) is not true
      and coalesce(change.new_values -> column_name = new_value, change.new_values -> column_name <> 'null')
    group by event order by min(place));
end $$;

-- Tables that the steps of release 0.1.0 now write as well. Whoever listens to everything hears of those steps already,
-- and would hear of them again in words that they do not know.
create or replace function fg_private.is_detail(table_name text) returns boolean language sql immutable
return table_name in ('visit', 'receipt', 'message');

-- What a listener can call an event.
create or replace function fg_private.names_of_event(event text) returns text[] language sql immutable
return case when fg_private.is_detail(split_part(event, '.', 1)) then array[event] else array[event, '*'] end;
--! EndIncluded 142-events/010-events.sql
--! Included 144-webhooks/020-delivery.sql
create or replace function fg_private.send_webhooks(change fg_private.change, happened text[]) returns void
language plpgsql set search_path = '' as $$
declare
  delivery_id uuid;
begin
  for delivery_id in
    insert into fg_private.webhook_delivery (tenant_id, endpoint_id, event, row_id)
    select e.tenant_id, e.id, event, change.row_id from fg.webhook_endpoint e, unnest(happened) event
    where e.tenant_id = change.tenant_id and e.is_active and not e.is_deleted
      and e.events::text[] && fg_private.names_of_event(event)
    returning id
  loop
    perform fg_private.enqueue('deliver-webhook', jsonb_build_object('tenantId', change.tenant_id, 'deliveryId', delivery_id));
  end loop;
end $$;
--! EndIncluded 144-webhooks/020-delivery.sql
--! Included 146-agents/020-task.sql
create or replace function fg_private.route_to_agents(change fg_private.change, happened text[]) returns void
language plpgsql set search_path = '' as $$
begin
  insert into fg_private.agent_task (tenant_id, queue, event, row_id, last_attempt)
  select r.tenant_id, r.queue, event, change.row_id, r.max_attempts from fg.agent_route r, unnest(happened) event
  where r.tenant_id = change.tenant_id and r.is_active and not r.is_deleted
    and r.events::text[] && fg_private.names_of_event(event);
end $$;
--! EndIncluded 146-agents/020-task.sql

--! Included 147-recurring-jobs/040-copies.sql
create or replace function fg_private.copy_job(template fg.job) returns uuid language plpgsql set search_path = '' as $$
declare
  copy_id uuid;
  chosen constant text :=
    case when template.chosen_option = any (fg_private.option_names(template)) then template.chosen_option end;
begin
  insert into fg.job (
    customer_id, address_id, job_name, notes, tags, purchase_order, is_taxable, tax_rate_id, is_tax_included,
    is_discount_applied, discount_name, discount_fixed_amount, discount_percentage, custom_fields)
  values (
    template.customer_id, template.address_id, template.job_name, template.notes, template.tags,
    template.purchase_order, template.is_taxable, template.tax_rate_id, template.is_tax_included,
    template.is_discount_applied, template.discount_name,
    round(template.discount_fixed_amount, fg_private.minor_digits(template.tenant_id)), template.discount_percentage,
    template.custom_fields)
  returning id into copy_id;
  -- Like any new job it has taken today's percentage, but also its customer's address and rate if it was given none.
  update fg.job set address_id = template.address_id, tax_rate_id = template.tax_rate_id
  where (tenant_id, id) = (template.tenant_id, copy_id)
    and (address_id, tax_rate_id) is distinct from (template.address_id, template.tax_rate_id);
  insert into fg.job_item (
    job_id, item_id, job_item_name, notes, tags, line_number, is_billable, is_taxable, item_type, item_uom_code,
    service_duration, quantity, unit_cost, unit_price, option_name)
  select copy_id, item_id, job_item_name, notes, tags, line_number, is_billable, is_taxable, item_type, item_uom_code,
    service_duration, quantity, unit_cost, unit_price, option_name
  from fg.job_item
  where (tenant_id, job_id) = (template.tenant_id, template.id) and not is_deleted
    and (option_name = chosen) is not false
  order by line_number, id;
  update fg.job set chosen_option = chosen where (tenant_id, id) = (template.tenant_id, copy_id) and chosen is not null;
  return copy_id;
end $$;

create or replace function fg_private.can_be_copied(template fg.job) returns boolean language sql stable
return not template.is_deleted
  and not (select is_deleted from fg.customer where (tenant_id, id) = (template.tenant_id, template.customer_id));

-- The days that need no copy: those that have had one, and those on which the template or a moved copy is booked.
-- A copy that nobody has changed stands for its own day, even if a new time zone puts it on another.
create or replace function fg_private.taken_days(rule fg.recurring_job) returns setof date
language sql stable set search_path = '' as $$
  with made as (
    select o.job_id, o.occurs_on, j.is_deleted, j.created_at, j.updated_at
    from fg.job_occurrence o join fg.job j on (j.tenant_id, j.id) = (o.tenant_id, o.job_id)
    where (o.tenant_id, o.recurring_job_id) = (rule.tenant_id, rule.id) and not o.is_deleted)
  select occurs_on from made
  union
  select fg_private.local_date(v.tenant_id, v.starts_at)
  from made join fg.visit v on (v.tenant_id, v.job_id, v.phase) = (rule.tenant_id, made.job_id, 'JOB')
  where not made.is_deleted and v.starts_at is not null and v.cancelled_at is null
    and greatest(made.updated_at, v.updated_at) <> made.created_at
  union
  -- Like a copy, the template keeps its day empty when it is called off.
  select fg_private.local_date(v.tenant_id, v.starts_at) from fg.visit v
  where (v.tenant_id, v.job_id, v.phase) = (rule.tenant_id, rule.template_job_id, 'JOB') and v.starts_at is not null
$$;

create or replace function fg_private.make_occurrences(rule_id uuid, days date[], last_day date) returns void
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  zone constant text := (select t.time_zone from fg.tenant t where t.id = tenant);
  rule fg.recurring_job;
  template fg.job;
  model fg.visit;
  visit fg.visit;
  day date;
  since timestamptz;
  until timestamptz;
  copy_id uuid;
begin
  perform fg_private.require_admin();
  select * into strict rule from fg.recurring_job where (tenant_id, id) = (tenant, rule_id);
  template := fg_private.find_and_lock_job(tenant, rule.template_job_id);
  if not fg_private.can_be_copied(template) then
    -- Only today is given up. A restore may come in time for the days ahead.
    update fg_private.recurrence set next_day = greatest(next_day, fg_private.local_date(tenant) + 1)
    where (tenant_id, id) = (tenant, rule_id);
    return;
  end if;
  update fg_private.recurrence set next_day = last_day + 1 where (tenant_id, id) = (tenant, rule_id);
  if cardinality(days) = 0 then return; end if;

  model := fg_private.current_visit(template, 'JOB');
  -- Calling off the template's own visit takes nobody off the series.
  if model.version is null then
    select * into model from fg.visit v where (v.tenant_id, v.job_id, v.phase) = (tenant, template.id, 'JOB')
    order by v.cancelled_at desc, v.id limit 1;
  end if;
  for day in select unnest(days) except select fg_private.taken_days(rule) order by 1 loop
    copy_id := fg_private.copy_job(template);
    since := (day + rule.start_time) at time zone zone;
    until := fg_private.span_end(since, rule.duration_minutes);
    -- Nobody is there to choose another time, and a double booking shows on the calendar where a missing job would not.
    -- Whoever is off stays out of the crew, or the visit would look taken care of.
    visit := fg.add_visit(copy_id, since, rule.duration_minutes, allow_overlap => true,
      instructions => model.instructions, arrival_window_minutes => model.arrival_window_minutes,
      employee_ids => array(
        select e.id from fg.employee e
        where e.tenant_id = tenant and e.id = any (fg_private.crew(model))
          and fg_private.is_assignable(e, until)
          and e.id not in (select employee_id from fg_private.time_off_during(tenant, since, until))));
    perform fg_private.repeat_checklists(model, visit);
    insert into fg.job_occurrence (recurring_job_id, job_id, occurs_on) values (rule_id, copy_id, day);
  end loop;
end $$;

grant execute on function fg_private.make_occurrences to fg_employee;
--! EndIncluded 147-recurring-jobs/040-copies.sql
--! Included 148-schedules/010-due.sql
create or replace function fg_private.run_schedules(at timestamptz default now()) returns integer
language sql set search_path = '' as $$
  with fresh as (
    insert into fg_private.fired select task, payload, at from fg_private.due_tasks(at) order by task, payload
    on conflict do nothing returning task, payload),
  -- The last reminder of a visit must name its time, also if the visit moves back to one that it had.
  -- So a time is forgotten once none of the job's visits has it.
  outdated as (
    delete from fg_private.fired f using fresh
    where f.task = 'send-visit-reminder' and fresh.task = f.task and f.payload - 'startsAt' = fresh.payload - 'startsAt'
      and not exists (
        select from fg.visit v
        where (v.tenant_id, v.job_id) = ((f.payload ->> 'tenantId')::uuid, (f.payload ->> 'jobId')::uuid)
          and (v.phase::text, v.starts_at) = (f.payload ->> 'phase', (f.payload ->> 'startsAt')::timestamptz)))
  select count(fg_private.enqueue(task, payload)) from fresh
$$;

-- An employee's visits, for a mail: a day's, or the one that a reminder is
-- about. There is no row unless the employee still wants that mail. `Agenda` in src/features/schedules/agenda.ts.
create or replace function fg_private.agenda(employee uuid, day date, job uuid, visit_phase fg.job_phase, start timestamptz)
returns table (email text, name text, company text, time_zone text, locale text, visits jsonb)
language sql stable security definer set search_path = '' as $$
  select e.email, e.first_name, t.company_name, t.time_zone, t.locale, (
    select coalesce(jsonb_agg(jsonb_build_object(
      'id', b.visit_id, 'jobName', b.job_name, 'phase', b.phase, 'startsAt', b.starts_at, 'endsAt', b.ends_at,
      'instructions', b.instructions, 'arrivalWindowMinutes', b.arrival_window_minutes,
      'customer', fg.customer_display_name(c), 'address', fg_private.address_parts(a, t.country)
    ) order by b.starts_at, b.job_id), '[]')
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
--! EndIncluded 148-schedules/010-due.sql
