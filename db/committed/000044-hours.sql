--! Previous: sha1:5017cb59fcf4c51852a751a1080da01de0ac09d4
--! Hash: sha1:e1c44e149679c63ece9fe849d14ba92319144d63
--! Message: hours

--! Included 010-core/070-restricted-columns.sql
create or replace function fg_private.shows_wages(row_id uuid) returns boolean language sql stable parallel safe
return fg_private.is_admin();

grant execute on function fg_private.shows_wages to public;
--! EndIncluded 010-core/070-restricted-columns.sql
alter table fg.employee add hourly_cost numeric check (
  fg_private.require(hourly_cost between 0 and 1e9, 'hourlyCost', 'must be from 0 to 1,000,000,000'));
comment on column fg.employee.hourly_cost is
  'What an hour of their time costs the company. A change reprices no time entry that is recorded already.';
grant insert (hourly_cost), update (hourly_cost) on fg.employee to fg_employee;
call fg_private.tag_columns('fg.employee', '@digits 10 4', '{hourly_cost}');
call fg_private.restrict_columns('fg.employee', 'wages', '{hourly_cost}');

--! Included 094-hours/010-time-entry.sql
create type fg.time_entry_kind as enum ('WORK', 'TRAVEL', 'BREAK', 'OTHER');
comment on type fg.time_entry_kind is 'What time was spent on. A BREAK counts for neither hours nor cost.';
create type fg.time_entry_ending as enum ('CLOCK_OUT', 'NEXT_ENTRY', 'HAND');
comment on type fg.time_entry_ending is
  'What gave an entry its end: `clockOut`, the start of the employee''s next entry, or someone who wrote `endedAt`.';

create table fg.time_entry (
  like fg_private.tenant_row including all,
  employee_id uuid not null default fg_private.employee_id(),
  kind fg.time_entry_kind not null default 'WORK',
  visit_id uuid,
  started_at timestamptz not null,
  ended_at timestamptz check (fg_private.require(ended_at >= started_at, 'endedAt', 'must be after startedAt')),
  notes varchar(1000),
  minutes integer,
  is_running boolean not null default false,
  is_clocked boolean not null default false,
  ended_by fg.time_entry_ending,
  is_approved boolean not null default false,
  approved_at timestamptz,
  approved_by uuid,
  constraint employee_id foreign key (tenant_id, employee_id) references fg.employee,
  constraint visit_id foreign key (tenant_id, visit_id) references fg.visit
);
create index on fg.time_entry (tenant_id, employee_id, ended_at, started_at);
create index on fg.time_entry (tenant_id, visit_id);
create index on fg.time_entry (tenant_id, started_at, id);
create index on fg.time_entry (tenant_id, ended_at, started_at);
create index on fg.time_entry (tenant_id, is_running, id);
create index on fg.time_entry (tenant_id, is_approved, id);

call fg_private.describe('fg.time_entry',
  E'@personal\nA span of one employee''s time. They see their own entries, and those who see prices see everyone''s.', $$
  employee_id: Whose time it is; the caller's unless given.
  kind: What it was spent on.
  visit_id: The visit that it counts towards.
  started_at: When it started.
  ended_at: When it ended; null while its timer runs.
  notes: Notes about it.
  minutes: The minutes from its start to its end, with the seconds of both left off; null while its timer runs.
  is_running: Whether its timer still runs. It then counts for neither hours nor cost.
  is_clocked: Whether it began as a timer. Until it is approved, a late clock step can then end it sooner.
  ended_by: What gave it its end; null while its timer runs.
  is_approved: Whether it is approved, and so locked.
  approved_at: When it was approved.
  approved_by: The id of the employee or API key that approved it.
$$);

call fg_private.make_tenant_table('fg.time_entry', 'staff', insert_only => '{employee_id}',
  read_only => '{minutes, is_running, is_clocked, ended_by, is_approved, approved_at, approved_by}');
call fg_private.open_to_owners('fg.time_entry');
create policy restricted on fg.time_entry as restrictive
  using (employee_id = (select fg_private.employee_id()) or (select fg_private.manages_hours()));
call fg_private.sync_table('fg.time_entry');

-- Counts the turns of the minute hand, so that the parts of a span add up to the whole, wherever it is cut.
create or replace function fg_private.minutes_between(since timestamptz, until timestamptz) returns integer
language sql stable parallel safe
return floor(extract(epoch from until) / 60) - floor(extract(epoch from since) / 60);
grant execute on function fg_private.minutes_between to public;

-- Every write of an employee's entries holds this. Their row would do, but a request that clocks in and then starts
-- the visit would lock it before the job, and bookings lock the two the other way round.
create or replace function fg_private.lock_hours(tenant uuid, employee uuid) returns void language sql
return pg_advisory_xact_lock(hashtextextended('hours ' || tenant || employee, 0));

-- Clock steps and approvals lock the hours and then the entry. Only a policy runs before an edit locks its row, so this
-- gives edits the same order. Policies run in the order of their names, and this one must follow `restricted`.
create or replace function fg_private.wait_for_hours(employee uuid) returns boolean
language plpgsql security definer cost 1000 set search_path = '' as $$
begin
  perform fg_private.lock_hours(fg_private.tenant_id(), employee);
  return true;
end $$;
grant execute on function fg_private.wait_for_hours to fg_employee, fg_person;
create policy take_turns on fg.time_entry as restrictive for update
  using (fg_private.wait_for_hours(employee_id)) with check (true);

-- The employee's first entry that goes on past an instant. Entries never overlap, so no other can be under way then.
create or replace function fg_private.entry_past(tenant uuid, employee uuid, instant timestamptz, other_than uuid)
returns fg.time_entry language plpgsql stable set search_path = '' as $$
declare
  entry fg.time_entry;
begin
  select * into entry from fg.time_entry
  where (tenant_id, employee_id) = (tenant, employee) and ended_at > instant
    and not is_deleted and id is distinct from other_than
  order by ended_at, started_at limit 1;
  if not found then
    select * into entry from fg.time_entry
    where (tenant_id, employee_id) = (tenant, employee) and ended_at is null
      and not is_deleted and id is distinct from other_than;
  end if;
  return entry;
end $$;

-- A time that can be true. A clock may run a little fast, and one that has lost its battery starts in 1970.
create or replace function fg_private.worked_time(instant timestamptz, field text) returns timestamptz
language plpgsql strict set search_path = '' as $$
begin
  perform fg_private.require_past(instant, field),
    fg_private.insist(instant >= '2000-01-01T00:00:00Z', field,
      'That time is before the year 2000. If the device gave it, its clock is wrong.');
  return least(instant, date_trunc('milliseconds', clock_timestamp()));
end $$;

-- The limit on the length catches a slip in the date. A timer has none, or a forgotten one could never be stopped.
create or replace function fg_private.check_written_times() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  given_start constant timestamptz := new.started_at;
  given_end constant timestamptz := new.ended_at;
begin
  if old.is_approved or (given_start, given_end) is not distinct from (old.started_at, old.ended_at) then
    return new;
  end if;
  new.started_at := fg_private.worked_time(given_start, 'startedAt');
  new.ended_at := fg_private.worked_time(given_end, 'endedAt');
  if given_end is distinct from old.ended_at then
    new.ended_by := 'HAND';
    perform fg_private.require(given_end > given_start, 'endedAt', 'must be after startedAt'),
      fg_private.require(given_end - given_start <= '7 days', 'endedAt', 'must be within 7 days of startedAt');
  else
    perform fg_private.require(given_end > given_start, 'startedAt', 'must be before endedAt'),
      fg_private.require(given_end - given_start <= '7 days', 'startedAt', 'must be within 7 days of endedAt');
  end if;
  return new;
end $$;

create or replace trigger _200_times before insert or update of started_at, ended_at on fg.time_entry
  for each row when (current_user in ('fg_employee', 'fg_person')) execute function fg_private.check_written_times();

-- Time that was spent counts even if the visit has since been cancelled, or its job deleted. A fielder must be on its
-- crew, or have been when the entry began.
create or replace function fg_private.may_count_towards(entry fg.time_entry) returns boolean language sql stable
return not fg_private.is_confined() or exists (
  select from fg.job_employee a
  where (a.tenant_id, a.visit_id, a.employee_id) = (entry.tenant_id, entry.visit_id, entry.employee_id)
    and (not a.is_deleted or entry.started_at <= a.updated_at));

create or replace function fg_private.prepare_time_entry() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  other fg.time_entry;
begin
  if old.is_approved and new.is_approved then
    perform fg_private.fail('INVALID_STATE',
      'The time entry is approved, and so locked. An admin can reopen it.',
      extra => jsonb_build_object('state', 'APPROVED', 'timeEntryId', old.id));
  end if;
  if new.visit_id is not null and (new.visit_id, new.started_at) is distinct from (old.visit_id, old.started_at) then
    perform fg_private.insist(fg_private.may_count_towards(new), 'visitId',
      'You were not on this visit''s crew at that time, so these hours cannot count towards it.');
  end if;

  perform fg_private.lock_hours(new.tenant_id, new.employee_id);
  other := fg_private.entry_past(new.tenant_id, new.employee_id, new.started_at, new.id);
  if not new.is_deleted and other.started_at < coalesce(new.ended_at, 'infinity') then
    perform fg_private.fail('CONFLICT',
      case when other.is_running then 'The employee''s timer has been running since before the end of this. End it first.'
        else 'The employee has another time entry at that time. Correct one of the two.' end,
      case when old.is_deleted then 'id' when other.started_at <= new.started_at then 'startedAt' else 'endedAt' end,
      jsonb_build_object('timeEntryId', other.id));
  end if;

  new.minutes := fg_private.minutes_between(new.started_at, new.ended_at);
  new.is_running := new.ended_at is null;
  if new.is_running then
    new.is_clocked := true;
    new.ended_by := null;
  end if;
  return new;
end $$;

create or replace trigger _210_prepare before insert or update on fg.time_entry
  for each row execute function fg_private.prepare_time_entry();
--! EndIncluded 094-hours/010-time-entry.sql
--! Included 094-hours/020-clock.sql
-- Clock steps arrive in any order, from several devices, and lead to the entries that they would have in the order of
-- their times. A late step cuts short a timer's entry. It never lengthens one, or touches one that was written whole.

-- The end that a late clockOut has taken from an entry. The clockIn that goes with it may still be on its way.
create table fg_private.spare_end (
  tenant_id uuid not null,
  employee_id uuid not null,
  ended_at timestamptz not null,
  ended_by fg.time_entry_ending not null,
  primary key (tenant_id, employee_id, ended_at),
  foreign key (tenant_id, employee_id) references fg.employee
);

-- Locks the caller's hours, and gives the step's time.
create or replace function fg_private.begin_clock_step(at timestamptz) returns timestamptz
language plpgsql set search_path = '' as $$
begin
  if fg_private.employee_id() is null then
    perform fg_private.fail('FORBIDDEN',
      'Only an employee who is signed in to a company can clock. An API key can call createTimeEntry.');
  end if;
  perform fg_private.lock_hours(fg_private.tenant_id(), fg_private.employee_id());
  -- Read after the wait for the lock, so that a step with no time is the latest.
  return coalesce(fg_private.worked_time(at, 'at'), date_trunc('milliseconds', clock_timestamp()));
end $$;

create or replace function fg_private.cut_entry(entry fg.time_entry, instant timestamptz, cause fg.time_entry_ending)
returns fg.time_entry language plpgsql set search_path = '' as $$
begin
  if not (entry.is_clocked or entry.is_approved) then
    perform fg_private.fail('CONFLICT',
      'A time entry that was written by hand covers this time. Correct the entries, or leave this step to the office.',
      'at', jsonb_build_object('timeEntryId', entry.id));
  end if;
  update fg.time_entry set ended_at = instant, ended_by = cause
  where (tenant_id, id) = (entry.tenant_id, entry.id) returning * into entry;
  return entry;
end $$;

create or replace function fg.clock_in(
  kind fg.time_entry_kind default 'WORK', visit_id uuid default null, at timestamptz default null, id uuid default null
) returns fg.time_entry language plpgsql security definer set search_path = '' as $$
#variable_conflict use_column
declare
  tenant constant uuid := fg_private.tenant_id();
  employee constant uuid := fg_private.employee_id();
  instant constant timestamptz := fg_private.begin_clock_step(at);
  next constant fg.time_entry := fg_private.entry_past(tenant, employee, instant, null);
  entry fg.time_entry;
begin
  if exists (select from fg.time_entry where (tenant_id, id) = (tenant, clock_in.id)) then
    perform fg_private.fail('CONFLICT', 'A row with this id exists already.', 'id');
  end if;
  if next.started_at <= instant then
    perform fg_private.cut_entry(next, instant, 'NEXT_ENTRY');
    entry := next;
  else
    delete from fg_private.spare_end
    where (tenant_id, employee_id) = (tenant, employee) and ended_at = (
      select min(ended_at) from fg_private.spare_end
      where (tenant_id, employee_id) = (tenant, employee)
        and ended_at > instant and ended_at <= coalesce(next.started_at, 'infinity'))
    returning ended_at, ended_by into entry.ended_at, entry.ended_by;
    if not found then
      entry.ended_at := next.started_at;
      entry.ended_by := 'NEXT_ENTRY';
    end if;
  end if;

  insert into fg.time_entry (id, kind, visit_id, started_at, ended_at, ended_by, is_clocked)
  values (coalesce(clock_in.id, fg_private.new_id()), coalesce(clock_in.kind, 'WORK'), clock_in.visit_id,
    instant, entry.ended_at, entry.ended_by, true)
  returning * into entry;
  return entry;
end $$;
comment on function fg.clock_in is 'Starts the caller''s timer, and ends the one that was running. If later time is recorded already, the new entry ends where that begins.
@arg kind: What the time is spent on; WORK unless given.
@arg visit_id: The visit that it counts towards.
@arg at: When it happened; now unless given.
@arg id: The new entry''s id, if the client chooses it.';

create or replace function fg.clock_out(at timestamptz default null) returns fg.time_entry
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  employee constant uuid := fg_private.employee_id();
  instant constant timestamptz := fg_private.begin_clock_step(at);
  entry fg.time_entry;
begin
  -- The office, or another device, may have ended the entry at this very time.
  select * into entry from fg.time_entry
  where (tenant_id, employee_id, ended_at) = (tenant, employee, at)
    and started_at < at and ended_by <> 'CLOCK_OUT' and not is_deleted;
  if found then
    return case when entry.is_approved or entry.ended_by = 'HAND' then entry
      else fg_private.cut_entry(entry, at, 'CLOCK_OUT') end;
  end if;

  entry := fg_private.entry_past(tenant, employee, instant, null);
  -- To the second, for a client that sends no fractions.
  if (date_trunc('second', entry.started_at) <= instant) is not true then
    perform fg_private.insist(entry.is_running is not true, 'at', 'A timer cannot be stopped at a time before its start.');
    perform fg_private.fail('INVALID_STATE', 'No timer was running at that time.',
      extra => jsonb_build_object('state', 'CLOCKED_OUT'));
  end if;
  if entry.ended_by <> 'NEXT_ENTRY' then
    insert into fg_private.spare_end values (tenant, employee, entry.ended_at, entry.ended_by) on conflict do nothing;
  end if;
  return fg_private.cut_entry(entry, greatest(instant, entry.started_at), 'CLOCK_OUT');
end $$;
comment on function fg.clock_out is 'Ends the timer that the caller had running at that time.
@arg at: When it happened; now unless given.';

grant execute on function fg.clock_in, fg.clock_out to fg_employee, fg_person;
--! EndIncluded 094-hours/020-clock.sql
--! Included 094-hours/030-approval.sql
-- Locks the entries, and the hours that they are part of, or refuses if one is missing.
create or replace function fg_private.lock_time_entries(ids uuid[]) returns setof fg.time_entry
language plpgsql set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  missing uuid;
begin
  perform fg_private.require(cardinality(ids) <= 1000, 'ids', 'takes at most 1,000 ids');
  select given into missing from unnest(ids) given
  where not exists (select from fg.time_entry where (tenant_id, id) = (tenant, given));
  if found then
    perform fg_private.fail('NOT_FOUND', format('No TimeEntry has the id %L.', missing), 'ids');
  end if;
  perform fg_private.lock_hours(tenant, employee_id)
  from (select distinct employee_id from fg.time_entry where tenant_id = tenant and id = any (ids) order by 1) owners;
  return query select * from fg.time_entry where tenant_id = tenant and id = any (ids) order by id for no key update;
end $$;

create or replace function fg.approve_time_entries(ids uuid[]) returns setof fg.time_entry
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  entry fg.time_entry;
begin
  if not fg_private.manages_hours() then
    perform fg_private.fail('FORBIDDEN', 'Only an admin, or someone with isPricingVisible, can approve hours.');
  end if;
  for entry in select * from fg_private.lock_time_entries(ids) where not is_approved loop
    if entry.employee_id = fg_private.employee_id() and not fg_private.is_admin() then
      perform fg_private.fail('FORBIDDEN', 'Only an admin can approve their own hours.',
        'ids', jsonb_build_object('timeEntryId', entry.id));
    elsif entry.is_deleted then
      perform fg_private.fail('INVALID_STATE', 'One of the entries is deleted. Restore it, or leave it out.',
        extra => jsonb_build_object('state', 'DELETED', 'timeEntryId', entry.id));
    elsif entry.is_running then
      perform fg_private.fail('INVALID_STATE', 'The timer of one of the entries is running. Give it an endedAt first.',
        extra => jsonb_build_object('state', 'RUNNING', 'timeEntryId', entry.id));
    end if;
  end loop;
  update fg.time_entry set is_approved = true, approved_at = now(), approved_by = fg_private.actor_id()
  where tenant_id = tenant and id = any (ids) and not is_approved;
  return query select * from fg.time_entry where tenant_id = tenant and id = any (ids) order by started_at, id;
end $$;
comment on function fg.approve_time_entries is '@resultFieldName timeEntries
Approves and locks time entries, all or none. One that is approved already stays as it is.
@arg ids!: Up to 1,000 entries.';

create or replace function fg.reopen_time_entries(ids uuid[]) returns setof fg.time_entry
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
begin
  perform fg_private.require_admin();
  perform fg_private.lock_time_entries(ids);
  update fg.time_entry set is_approved = false, approved_at = null, approved_by = null
  where tenant_id = tenant and id = any (ids) and is_approved;
  return query select * from fg.time_entry where tenant_id = tenant and id = any (ids) order by started_at, id;
end $$;
comment on function fg.reopen_time_entries is '@resultFieldName timeEntries
Takes back the approval of time entries, so that they can be corrected. For admins.
@arg ids!: Up to 1,000 entries.';

grant execute on function fg.approve_time_entries, fg.reopen_time_entries to fg_employee;
--! EndIncluded 094-hours/030-approval.sql
--! Included 094-hours/040-timesheet.sql
-- The first instant of a local day. Where clocks go back across midnight, Postgres takes the second midnight.
create or replace function fg_private.day_start(day date, zone text) returns timestamptz
language sql stable parallel safe
return least(
  day::timestamp at time zone zone,
  (day - interval '1 microsecond') at time zone zone + interval '1 microsecond');

-- The entries that the caller sees, cut at the company's midnights. A running one reaches until now.
create or replace function fg_private.entry_days(first_day date, last_day date, employee uuid)
returns table (entry fg.time_entry, day date, starts_at timestamptz, ends_at timestamptz, minutes integer)
language plpgsql stable set search_path = '' as $$
declare
  zone constant text := (fg.current_tenant()).time_zone;
  since constant timestamptz := fg_private.day_start(first_day, zone);
  until constant timestamptz := fg_private.day_start(last_day + 1, zone);
begin
  return query
  with entries as (
    select e, e.started_at, e.ended_at from fg.time_entry e
    where e.started_at >= since and e.started_at < until and not e.is_running
    union all
    -- One person's entries never overlap, so only the first that ends after `since` can have begun before it.
    -- Asking for all that span it would read every earlier entry, or every later one.
    select earliest.* from fg.employee worker, lateral (
      select e, e.started_at, e.ended_at from fg.time_entry e
      where e.employee_id = worker.id and e.ended_at > since and e.ended_at > e.started_at and not e.is_deleted
      order by e.ended_at limit 1) earliest
    where earliest.started_at < since
    union all
    select e, e.started_at, greatest(now(), e.started_at + interval '1 microsecond') from fg.time_entry e
    where e.is_running and e.started_at < until)
  select e, d.day, part.starts_at, part.ends_at, fg_private.minutes_between(part.starts_at, part.ends_at)
  from entries,
    lateral (select greatest(first_day, (started_at at time zone zone)::date - 1) as first) f,
    generate_series(0, least(last_day, (ended_at at time zone zone)::date) - f.first) n,
    lateral (select f.first + n as day) d,
    lateral (
      select greatest(started_at, fg_private.day_start(d.day, zone)) as starts_at,
        least(ended_at, fg_private.day_start(d.day + 1, zone)) as ends_at) part
  where not (e).is_deleted and (employee is null or (e).employee_id = employee) and part.starts_at < part.ends_at;
end $$;

create type fg.timesheet_day as (
  employee_id uuid, day date, minutes integer, approved_minutes integer, is_running boolean
);
call fg_private.describe_type('fg.timesheet_day', 'One employee''s hours on one day of the company''s calendar.', $$
  employee_id!: Whose hours they are.
  day!: The day.
  minutes!: The minutes of the entries that have ended, without breaks.
  approved_minutes!: How many of those are approved.
  is_running!: Whether a timer that ran on this day has not been stopped, so that its time is still missing here.
$$);

create or replace function fg.timesheet("from" date, "to" date, employee_id uuid default null)
returns setof fg.timesheet_day language plpgsql stable set search_path = '' as $$
begin
  perform fg_private.require("to" >= "from", 'to', 'must not be before from');
  return query
  select (entry).employee_id, day,
    coalesce(sum(minutes) filter (where not (entry).is_running), 0)::integer,
    coalesce(sum(minutes) filter (where (entry).is_approved), 0)::integer,
    bool_or((entry).is_running)
  from fg_private.entry_days("from", "to", timesheet.employee_id)
  where (entry).kind <> 'BREAK' or (entry).is_running
  group by 1, 2
  order by 2, 1;
end $$;
comment on function fg.timesheet is 'The hours that the caller may see, by day and employee. A day with none has no row.
@arg from!: The first day.
@arg to!: The last day.
@arg employee_id: Only this employee''s hours.';

grant execute on function fg.timesheet, fg_private.entry_days, fg_private.day_start to fg_employee, fg_person;
--! EndIncluded 094-hours/040-timesheet.sql
--! Included 094-hours/050-wages.sql
-- No cost is stored on an entry or a job. They are read from here, as the caller, so a wage can reach nobody through
-- a row that others see, or through its version, and an entry that comes days late has its own day's cost.
create table fg.wage (
  like fg_private.tenant_row including all,
  employee_id uuid not null,
  starts_at timestamptz,
  hourly_cost numeric,
  constraint employee_id foreign key (tenant_id, employee_id) references fg.employee
);
create index on fg.wage (tenant_id, employee_id, starts_at);

call fg_private.describe('fg.wage', 'An employee''s `hourlyCost` from one moment until the next. Only admins see these.', $$
  employee_id: Whose it is.
  starts_at: Since when it holds. Null for a first cost, which also holds for all that came before.
  hourly_cost: What an hour cost; null if the cost was cleared.
$$);

call fg_private.make_tenant_table('fg.wage', 'server');
call fg_private.restrict_rows('fg.wage', 'fg_private.shows_wages(null)');

-- The cost of the entry's day. On the day of a raise, what was recorded before it keeps the old cost.
create or replace function fg_private.hourly_cost_of(entry fg.time_entry) returns numeric
language plpgsql stable set search_path = '' as $$
begin
  return (
    select hourly_cost from fg.wage
    where (tenant_id, employee_id) = (entry.tenant_id, entry.employee_id) and not is_deleted
      and (starts_at is null or starts_at <= entry.started_at
        or starts_at <= entry.created_at
          and fg_private.local_date(tenant_id, starts_at) = fg_private.local_date(tenant_id, entry.started_at))
    order by starts_at desc nulls last, id desc limit 1);
end $$;

create or replace function fg_private.tidy_hourly_cost() returns trigger language plpgsql set search_path = '' as $$
begin
  new.hourly_cost := fg_private.tidy(new.hourly_cost);
  return new;
end $$;

create or replace trigger _200_hourly_cost before insert or update of hourly_cost on fg.employee
  for each row when (new.hourly_cost is not null) execute function fg_private.tidy_hourly_cost();

create or replace function fg_private.record_wage() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  latest constant numeric := (
    select hourly_cost from fg.wage
    where (tenant_id, employee_id) = (new.tenant_id, new.id) and not is_deleted
    order by starts_at desc nulls last, id desc limit 1);
begin
  if new.hourly_cost is distinct from latest then
    -- Not now(), which can be before a change that this one has waited for.
    insert into fg.wage (tenant_id, employee_id, hourly_cost, starts_at)
    select new.tenant_id, new.id, new.hourly_cost, case when count(*) > 0 then clock_timestamp() end
    from fg.wage where (tenant_id, employee_id) = (new.tenant_id, new.id);
  end if;
  return null;
end $$;

create or replace trigger _910_wage after insert or update of hourly_cost on fg.employee
  for each row execute function fg_private.record_wage();

create or replace function fg.backdate_wage(employee_id uuid, hourly_cost numeric, since date)
returns fg.employee language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  tenant constant uuid := fg_private.tenant_id();
  start constant timestamptz := fg_private.day_start(since, (fg.current_tenant()).time_zone);
  changed fg.employee;
begin
  perform fg_private.require_admin();
  perform fg_private.require(start <= now(), 'since', 'must not be in the future'),
    fg_private.require(hourly_cost between 0 and 1e9, 'hourlyCost', 'must be from 0 to 1,000,000,000'),
    fg_private.require(hourly_cost = round(hourly_cost, 4), 'hourlyCost', 'takes at most 4 decimals');
  perform from fg.employee e where (e.tenant_id, e.id) = (tenant, employee_id) for no key update;
  if not found then perform fg_private.fail('NOT_FOUND', 'No Employee has this id.', 'employeeId'); end if;

  update fg.wage w set is_deleted = true
  where (w.tenant_id, w.employee_id) = (tenant, employee_id) and w.starts_at >= start and not w.is_deleted;
  insert into fg.wage (employee_id, starts_at, hourly_cost)
  values (employee_id, start, fg_private.tidy(hourly_cost));
  update fg.employee e set hourly_cost = hourly_cost
  where (e.tenant_id, e.id) = (tenant, employee_id) returning * into changed;
  return changed;
end $$;
comment on function fg.backdate_wage is 'Sets an employee''s hourly cost from a past day on, which reprices their entries since, approved ones too. For admins.
@arg employee_id!: The employee.
@arg hourly_cost!: What an hour has cost since then, and costs now.
@arg since!: The first day on which it holds.';
grant execute on function fg.backdate_wage to fg_employee;

-- What an entry has cost by an instant within it.
create or replace function fg_private.cost_until(entry fg.time_entry, instant timestamptz) returns numeric
language plpgsql stable set search_path = '' as $$
declare
  minutes constant integer := fg_private.minutes_between(entry.started_at, instant) * (entry.kind <> 'BREAK')::integer;
begin
  return fg_private.round_money(
    fg_private.hourly_cost_of(entry) * minutes / 60,
    fg_private.minor_digits(entry.tenant_id));
end $$;

create or replace function fg.time_entry_hourly_cost(entry fg.time_entry) returns numeric
language sql stable set search_path = '' as $$
  select fg_private.hourly_cost_of(entry)
$$;
comment on function fg.time_entry_hourly_cost is
  'What an hour of the employee cost on the entry''s day. Null if they had no cost, and unless the caller is an admin.';

create or replace function fg.job_labor_cost_amount(job fg.job) returns numeric
language plpgsql stable set search_path = '' as $$
begin
  if not fg_private.shows_wages(job.id) then return null; end if;
  return (
    select fg_private.tidy(coalesce(sum(fg_private.cost_until(e, e.ended_at)), 0))
    from fg.visit v
    join fg.time_entry e on (e.tenant_id, e.visit_id) = (v.tenant_id, v.id)
    where (v.tenant_id, v.job_id) = (job.tenant_id, job.id) and not e.is_deleted);
end $$;
comment on function fg.job_labor_cost_amount is
  'The cost of the time on the job''s visits, without breaks and running timers. Null unless the caller is an admin.';

create or replace function fg.job_profit_amount(job fg.job) returns numeric
language plpgsql stable set search_path = '' as $$
declare
  earned numeric := job.invoice_total_amount - job.tax_total_amount - job.written_off_amount;
begin
  if job.credited_amount <> 0 then
    select earned - sum(n.amount - n.tax_amount) into earned
    from fg.credit_note n
    join fg.invoice i on (i.tenant_id, i.id) = (n.tenant_id, n.invoice_id)
    where (n.tenant_id, n.job_id) = (job.tenant_id, job.id) and not i.is_void;
  end if;
  return fg_private.tidy(earned - job.expense_total_amount - fg.job_labor_cost_amount(job));
end $$;
comment on function fg.job_profit_amount is 'The total less credit notes, both before tax, and less '
  '`writtenOffAmount`, `expenseTotalAmount` and `laborCostAmount`. Null unless the caller is an admin.';

grant execute on function
  fg.time_entry_hourly_cost, fg.job_labor_cost_amount, fg.job_profit_amount,
  fg_private.hourly_cost_of, fg_private.cost_until
to fg_employee, fg_person;
--! EndIncluded 094-hours/050-wages.sql
--! Included 160-sync/025-own-time.sql
-- Whether a change is to the caller's own time off or hours. Neither ever passes to another employee.
create or replace function fg_private.is_own_time(table_name text, row_id uuid) returns boolean
language plpgsql stable set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
begin
  return (fg_private.employee_id() = case table_name
    when 'time_entry' then (select employee_id from fg.time_entry where (tenant_id, id) = (tenant, row_id))
    when 'time_off' then (select employee_id from fg.time_off where (tenant_id, id) = (tenant, row_id)) end) is true;
end $$;
--! EndIncluded 160-sync/025-own-time.sql
--! Included 178-export/025-time.sql
-- A row for each day of each entry. Breaks have a column of their own, and a running timer has no figures, so that the
-- sum of Minutes is the timesheet's. The costs of an entry's days add up to the entry's.
create or replace function fg_private.export_time(first_day date, last_day date) returns void
language plpgsql set search_path = '' as $$
declare
  export refcursor := 'export';
  company constant fg.tenant := fg.current_tenant();
  with_offset constant text := 'YYYY-MM-DD"T"HH24:MI:SSTZH:TZM';
begin
  perform fg_private.require_admin();
  perform set_config('timezone', company.time_zone, true);
  open export no scroll for
    select to_char(d.day, 'YYYY-MM-DD') as "Date", fg.employee_full_name(e) as "Employee", (entry).kind as "Kind",
      to_char(d.starts_at, with_offset) as "Start", to_char(ended.at, with_offset) as "End",
      worked.minutes as "Minutes", round(worked.minutes / 60.0, 4) as "Hours",
      ended.minutes - worked.minutes as "Break Minutes",
      case when (entry).is_running then 'RUNNING' when (entry).is_approved then 'APPROVED' else 'UNAPPROVED' end
        as "Status",
      fg.time_entry_hourly_cost(entry) as "Hourly Cost",
      fg_private.cost_until(entry, ended.at) - fg_private.cost_until(entry, d.starts_at) as "Cost",
      company.currency as "Currency", j.job_number as "Job Number", j.job_name as "Job", (entry).notes as "Notes",
      e.id as "Employee ID", j.id as "Job ID", v.id as "Visit ID", (entry).id as "Time Entry ID"
    from fg_private.entry_days(first_day, last_day, null) d
    join fg.employee e on e.id = (entry).employee_id
    left join fg.visit v on v.id = (entry).visit_id
    left join fg.job j on j.id = v.job_id
    left join lateral (select d.ends_at as at, d.minutes where not (entry).is_running) ended on true
    cross join lateral (select ended.minutes * ((entry).kind <> 'BREAK')::integer as minutes) worked
    order by e.last_name, e.first_name, e.id, d.starts_at;
end $$;
grant execute on function fg_private.export_time to fg_employee;
--! EndIncluded 178-export/025-time.sql
