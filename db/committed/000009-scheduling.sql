--! Previous: sha1:07706877661eef4c14275af64ce80fced2e617cb
--! Hash: sha1:04c3514a2f7f9eea37f8c8945035f22cdf7ac2b4
--! Message: scheduling

--! Included 090-scheduling/010-visits.sql
-- A job has two sets of visit columns, one for each phase. The steps and the bookings work on
-- either through this view and the two functions below.
create view fg_private.visit as
  select tenant_id, id as job_id, job_name, 'JOB'::fg.job_phase as phase,
    job_schedule_start_datetime as starts_at, job_schedule_end_datetime as ends_at, job_on_my_way_datetime as left_at,
    job_actual_start_datetime as started_at, job_actual_duration as took
  from fg.job where job_schedule_end_datetime is not null and not is_deleted
  union all
  select tenant_id, id, job_name, 'ESTIMATE',
    estimate_schedule_start_datetime, estimate_schedule_end_datetime, estimate_on_my_way_datetime,
    estimate_actual_start_datetime, estimate_actual_duration
  from fg.job where estimate_schedule_end_datetime is not null and not is_deleted;

create or replace function fg_private.visit_state(visit fg_private.visit) returns fg.job_status language sql immutable
return case
  when visit.took is not null then 'COMPLETED'
  when visit.started_at is not null then 'IN_PROGRESS'
  when visit.starts_at is not null then 'SCHEDULED'
  else 'UNSCHEDULED' end::fg.job_status;

-- Locks the job and gives its visit, booked or not, if that is in one of the states that `step` starts from.
create or replace function fg_private.lock_visit(job_id uuid, phase fg.job_phase, step text, variadic states fg.job_status[])
returns fg_private.visit language plpgsql set search_path = '' as $$
declare
  job fg.job := fg_private.lock_job(job_id);
  wanted fg.job_phase := coalesce(phase, 'JOB');
  visit fg_private.visit;
  state fg.job_status;
begin
  select * into visit from fg_private.visit v where (v.tenant_id, v.job_id, v.phase) = (job.tenant_id, job.id, wanted);
  visit.tenant_id := job.tenant_id;
  visit.job_id := job.id;
  visit.phase := wanted;
  if fg_private.person_id() is not null and fg_private.employee_id() <> all (fg_private.crew(visit)) then
    perform fg_private.fail('FORBIDDEN', format('You are not on this job''s %s visit.', wanted), 'phase');
  end if;
  state := fg_private.visit_state(visit);
  if state <> all (states) then
    perform fg_private.fail('INVALID_STATE', format('The %s is %s, and %s needs it to be %s.',
      case wanted when 'JOB' then 'job' else 'estimate visit' end, state, step, array_to_string(states, ' or ')),
      extra => jsonb_build_object('state', state));
  end if;
  if wanted = 'ESTIMATE' and state = 'UNSCHEDULED' then
    perform fg_private.require_estimate(job, step, 'UNSCHEDULED', 'AWAITING_APPROVAL');
  end if;
  return visit;
end $$;

create or replace function fg_private.require_estimate(job fg.job, step text, variadic states fg.estimate_status[])
returns boolean language sql
return case when job.estimate_status = any (states) then true else fg_private.fail('INVALID_STATE',
  format('The estimate is %s, and %s needs it to be %s.', job.estimate_status, step, array_to_string(states, ' or ')),
  extra => jsonb_build_object('state', job.estimate_status)) end;

create or replace function fg_private.save_visit(visit fg_private.visit) returns fg.job language plpgsql set search_path = '' as $$
declare
  state fg.job_status := fg_private.visit_state(visit);
  job fg.job;
begin
  if visit.phase = 'JOB' then
    update fg.job j set is_job = true, job_status = state, job_date = fg_private.local_date(tenant_id, visit.starts_at),
      job_schedule_start_datetime = visit.starts_at, job_schedule_end_datetime = visit.ends_at,
      job_schedule_duration = fg_private.elapsed(visit.starts_at, visit.ends_at), job_on_my_way_datetime = visit.left_at,
      job_actual_start_datetime = visit.started_at, job_actual_duration = visit.took
    where (tenant_id, id) = (visit.tenant_id, visit.job_id) returning * into job;
  else
    -- Until it is sent, the estimate is as far as its visit. After the visit it is still being written.
    update fg.job j set is_estimate = true,
      estimate_status = case when estimate_status > 'IN_PROGRESS' then estimate_status
        else least(state, 'IN_PROGRESS')::text::fg.estimate_status end,
      estimate_schedule_start_datetime = visit.starts_at, estimate_schedule_end_datetime = visit.ends_at,
      estimate_schedule_duration = fg_private.elapsed(visit.starts_at, visit.ends_at), estimate_on_my_way_datetime = visit.left_at,
      estimate_actual_start_datetime = visit.started_at, estimate_actual_duration = visit.took
    where (tenant_id, id) = (visit.tenant_id, visit.job_id) returning * into job;
  end if;
  return job;
end $$;

-- In hours and never in days, which are not all of one length.
create or replace function fg_private.elapsed(since timestamptz, until timestamptz) returns interval language sql immutable
return make_interval(secs => extract(epoch from until - since));
--! EndIncluded 090-scheduling/010-visits.sql

--! Included 090-scheduling/020-bookings.sql
-- Who is booked when. A visit that is over books nobody.
create view fg_private.booking as
  select v.*, a.employee_id from fg_private.visit v
  join fg.job_employee a on (a.tenant_id, a.job_id, a.phase) = (v.tenant_id, v.job_id, v.phase)
  where v.took is null and not a.is_deleted;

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

create or replace function fg_private.refuse_overlap(visit fg_private.visit, employee_ids uuid[], field text)
returns void language plpgsql set search_path = '' as $$
declare
  other record;
begin
  select b.*, coalesce(fg.employee_full_name(e), 'The employee') as name into other
  from fg_private.booking b join fg.employee e on (e.tenant_id, e.id) = (b.tenant_id, b.employee_id)
  where b.tenant_id = visit.tenant_id and b.ends_at > visit.starts_at and b.starts_at < visit.ends_at
    and b.employee_id = any (employee_ids) and (b.job_id, b.phase) <> (visit.job_id, visit.phase)
  order by b.starts_at limit 1;
  if found then
    perform fg_private.fail('CONFLICT',
      format('%s is booked at that time on the job "%s" (%s). Choose another time, or call scheduleJob with allowOverlap.',
        other.name, other.job_name, other.job_id),
      field, jsonb_build_object('jobId', other.job_id, 'employeeId', other.employee_id));
  end if;
end $$;

-- The same rules for a crew that is edited row by row.
create or replace function fg_private.check_assignment() returns trigger language plpgsql security definer set search_path = '' as $$
declare
  job fg.job := fg_private.find_and_lock_job(new.tenant_id, new.job_id);
  visit fg_private.visit;
begin
  perform fg_private.require(job.id is not null, 'jobId', 'names no job'), fg_private.require_live(job);
  select * into visit from fg_private.visit v
  where (v.tenant_id, v.job_id, v.phase) = (new.tenant_id, new.job_id, new.phase) and v.took is null;
  perform fg_private.require_assignable(new.tenant_id, array[new.employee_id], visit.ends_at, 'employeeId');
  perform fg_private.refuse_overlap(visit, array[new.employee_id], 'employeeId');
  return new;
end $$;

create or replace trigger _200_booking before insert or update of is_deleted on fg.job_employee
  for each row when (current_user = 'fg_employee' and not new.is_deleted) execute function fg_private.check_assignment();

-- The crew may have been booked elsewhere while the job was deleted.
create or replace function fg_private.check_restored_bookings() returns trigger language plpgsql security definer set search_path = '' as $$
declare
  visit fg_private.visit;
  crew uuid[];
begin
  for visit in select * from fg_private.visit v where (v.tenant_id, v.job_id) = (new.tenant_id, new.id) and v.took is null loop
    crew := fg_private.crew(visit);
    perform from fg.employee where tenant_id = new.tenant_id and id = any (crew) order by id for no key update;
    perform fg_private.refuse_overlap(visit, crew, 'id');
  end loop;
  return null;
end $$;

create or replace trigger _500_restored_bookings after update of is_deleted on fg.job
  for each row when (old.is_deleted and not new.is_deleted) execute function fg_private.check_restored_bookings();

create or replace function fg_private.crew(visit fg_private.visit) returns uuid[] language sql stable
return array(select a.employee_id from fg.job_employee a
  where (a.tenant_id, a.job_id, a.phase) = (visit.tenant_id, visit.job_id, visit.phase) and not a.is_deleted);
--! EndIncluded 090-scheduling/020-bookings.sql

--! Included 090-scheduling/030-steps.sql
create or replace function fg.schedule_job(
  job_id uuid, start timestamptz, duration_minutes integer, employee_ids uuid[] default null,
  allow_overlap boolean default false, phase fg.job_phase default 'JOB'
) returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  visit fg_private.visit := fg_private.lock_visit(job_id, phase, 'scheduleJob', 'UNSCHEDULED', 'SCHEDULED', 'IN_PROGRESS');
  before uuid[] := fg_private.crew(visit);
  crew uuid[] := coalesce(employee_ids, before);
begin
  perform fg_private.require(cardinality(crew) <= 100, 'employeeIds', 'takes at most 100 employees');
  if visit.started_at is null and (visit.starts_at <> start) then visit.left_at := null; end if;
  visit.starts_at := start;
  visit.ends_at := fg_private.span_end(start, duration_minutes);
  perform fg_private.require_assignable(visit.tenant_id, crew, visit.ends_at, 'employeeIds');
  if allow_overlap is not true then perform fg_private.refuse_overlap(visit, crew, 'employeeIds'); end if;

  update fg.job_employee a set is_deleted = true
  where (a.tenant_id, a.job_id, a.phase) = (visit.tenant_id, visit.job_id, visit.phase)
    and not a.is_deleted and a.employee_id <> all (crew);
  insert into fg.job_employee (job_id, phase, employee_id)
  select distinct visit.job_id, visit.phase, member from unnest(crew) member where member <> all (before);
  return fg_private.save_visit(visit);
end $$;
comment on function fg.schedule_job is 'Books a visit, or moves one. Booking someone twice is CONFLICT, with the other job as `jobId`.
@arg job_id!: The job.
@arg start!: When the visit starts.
@arg duration_minutes!: How long it is booked for.
@arg employee_ids: The whole crew of this visit. It stays as it is unless given.
@arg allow_overlap: Whether to book employees who are booked elsewhere at that time.
@arg phase: Which visit; JOB unless given.';

create or replace function fg.unschedule_job(job_id uuid, phase fg.job_phase default 'JOB')
returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  visit fg_private.visit := fg_private.lock_visit(job_id, phase, 'unscheduleJob', 'SCHEDULED');
begin
  visit.starts_at := null;
  visit.ends_at := null;
  visit.left_at := null;
  return fg_private.save_visit(visit);
end $$;
comment on function fg.unschedule_job is 'Takes a visit off the calendar. Its crew stays assigned, and is free at that time.
@arg job_id!: The job.
@arg phase: Which visit; JOB unless given.';

grant execute on function fg.schedule_job, fg.unschedule_job to fg_employee;

-- A phone's clock may run a little fast, so a time just ahead counts as now.
create or replace function fg_private.step_time(at timestamptz) returns timestamptz language sql
return case when fg_private.require(at <= now() + interval '5 minutes', 'at', 'must not be in the future') then least(at, now()) end;

create or replace function fg.mark_on_my_way(job_id uuid, phase fg.job_phase default 'JOB', at timestamptz default null)
returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  visit fg_private.visit := fg_private.lock_visit(job_id, phase, 'markOnMyWay', 'SCHEDULED');
begin
  visit.left_at := fg_private.step_time(at);
  return fg_private.save_visit(visit);
end $$;
comment on function fg.mark_on_my_way is 'Records that the crew has set out.
@arg job_id!: The job.
@arg phase: Which visit; JOB unless given.
@arg at: When it happened; now unless given.';

create or replace function fg.start_job(job_id uuid, phase fg.job_phase default 'JOB', at timestamptz default null)
returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  visit fg_private.visit := fg_private.lock_visit(job_id, phase, 'startJob', 'SCHEDULED');
begin
  visit.started_at := fg_private.step_time(at);
  return fg_private.save_visit(visit);
end $$;
comment on function fg.start_job is 'Records that a scheduled visit has started.
@arg job_id!: The job.
@arg phase: Which visit; JOB unless given.
@arg at: When it happened; now unless given.';

create or replace function fg.complete_job(job_id uuid, phase fg.job_phase default 'JOB', at timestamptz default null)
returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  visit fg_private.visit := fg_private.lock_visit(job_id, phase, 'completeJob', 'IN_PROGRESS');
begin
  perform fg_private.require(at >= date_trunc('second', visit.started_at), 'at', 'must not be before the visit started');
  visit.took := fg_private.elapsed(visit.started_at, greatest(fg_private.step_time(at), visit.started_at));
  return fg_private.save_visit(visit);
end $$;
comment on function fg.complete_job is 'Records that a visit is over, and how long it took.
@arg job_id!: The job.
@arg phase: Which visit; JOB unless given.
@arg at: When it happened; now unless given.';

grant execute on function fg.mark_on_my_way, fg.start_job, fg.complete_job to fg_employee, fg_person;
--! EndIncluded 090-scheduling/030-steps.sql

--! Included 090-scheduling/040-calendar.sql
create or replace function fg.schedule("from" timestamptz, "to" timestamptz, employee_id uuid default null)
returns setof fg.job language plpgsql stable rows 50 set search_path = '' as $$
begin
  perform fg_private.require("to" > "from", 'to', 'must be after from');
  return query
  select (v.job).* from (
    select distinct on ((job).id) job, starts_at from (
      select j as job, 'JOB'::fg.job_phase as phase, j.job_schedule_start_datetime as starts_at from fg.job j
      where j.job_schedule_end_datetime > "from" and j.job_schedule_start_datetime < "to"
      union all
      select j, 'ESTIMATE', j.estimate_schedule_start_datetime from fg.job j
      where j.estimate_schedule_end_datetime > "from" and j.estimate_schedule_start_datetime < "to"
    ) visit
    where not (job).is_deleted and (schedule.employee_id is null or (
      select true from fg.job_employee a
      where (a.job_id, a.phase, a.employee_id) = ((job).id, visit.phase, schedule.employee_id) and not a.is_deleted))
    order by (job).id, starts_at
  ) v order by v.starts_at, (v.job).id;
end $$;
comment on function fg.schedule is 'The jobs with a visit, for the work or the estimate, that overlaps a range, by start.
@arg from!: The start of the range.
@arg to!: The end of the range, which is not part of it.
@arg employee_id: Only the visits that this employee is on.';
grant execute on function fg.schedule to fg_employee, fg_person;

-- The instants of a daily span of clock time, on the days that `during` touches. `weekdays` starts
-- with Monday, and a span that does not end after its start ends on the next day.
create or replace function fg_private.daily_spans(
  opens time, closes time, zone text, during tstzrange, weekdays boolean[] default '{t,t,t,t,t,t,t}'
) returns tstzmultirange language sql stable
return (
  select coalesce(range_agg(tstzrange(starts_at, greatest(starts_at, ends_at))), '{}')
  from generate_series((lower(during) at time zone zone)::date - 1::integer + time '00:00', upper(during) at time zone zone, '1 day') midnight,
    lateral (select (midnight::date + opens) at time zone zone as starts_at,
      (midnight::date + (closes <= opens)::integer + closes) at time zone zone as ends_at) span
  where weekdays[extract(isodow from midnight)]);

create or replace function fg.available_employees(start timestamptz, duration_minutes integer)
returns setof fg.employee language plpgsql stable security definer set search_path = '' as $$
declare
  tenant uuid := fg_private.tenant_id();
  zone text := (select time_zone from fg.tenant t where id = tenant);
  span tstzrange := tstzrange(start, fg_private.span_end(start, duration_minutes));
begin
  -- A company with no opening hours is always open.
  if not (
    select range_agg(part) @> span or count(*) = 0 from fg.tenant_open_close h
    left join unnest(fg_private.daily_spans(h.open_time, h.close_time, zone, span,
      array[h.is_monday, h.is_tuesday, h.is_wednesday, h.is_thursday, h.is_friday, h.is_saturday, h.is_sunday])) part on true
    where h.tenant_id = tenant and not h.is_deleted
  ) is true then
    return;
  end if;
  return query
  select * from fg.employee e
  where e.tenant_id = tenant and fg_private.is_assignable(e, upper(span))
    and coalesce(greatest(e.start_date, e.return_date) <= fg_private.local_date(tenant, start), true)
    and fg_private.daily_spans(coalesce(e.work_start_time, '00:00'), coalesce(e.work_end_time, '00:00'), zone, span) @> span
    and e.id <> all (array(
      select b.employee_id from fg_private.booking b where b.tenant_id = tenant and b.ends_at > start and b.starts_at < upper(span)))
  order by e.last_name, e.first_name, e.id;
end $$;
comment on function fg.available_employees is 'Who could take a visit: assignable, not booked, and within their working times and the opening hours for all of it.
@arg start!: When the visit would start.
@arg duration_minutes!: How long it would take.';
grant execute on function fg.available_employees to fg_employee;
--! EndIncluded 090-scheduling/040-calendar.sql
