--! Previous: sha1:adc66e1c32ded4eeefc903db17c18b6b7f40f690
--! Hash: sha1:5017cb59fcf4c51852a751a1080da01de0ac09d4
--! Message: time-off

--! Included 010-core/030-caller.sql
-- Field staff and fielders, who reach only their own jobs. It holds inside a definer function too.
create or replace function fg_private.is_confined() returns boolean language sql stable parallel safe
return current_setting('role') = 'fg_person';

create or replace function fg_private.is_field_staff() returns boolean language sql stable parallel safe
return fg_private.is_confined() and fg_private.person_id() is null;

grant execute on function fg_private.is_confined, fg_private.is_field_staff to public;
--! EndIncluded 010-core/030-caller.sql
--! Included 092-time-off/010-office.sql
-- Who is "the office" for time off and hours: whoever may write, and approve, other people's. Being on the staff is not
-- enough, or every technician could edit a colleague's hours. It must follow from the rights that a sync cursor and an
-- idempotency key are tied to, so that both notice when someone loses it.
create or replace function fg_private.manages_hours() returns boolean language sql stable parallel safe
return fg_private.sees_prices() and not fg_private.is_confined();
grant execute on function fg_private.manages_hours to public;

-- For a table with `employee_id`. It runs ahead of the other checks, whose answers would tell of a colleague's rows.
create or replace function fg_private.guard_own_time() returns trigger language plpgsql set search_path = '' as $$
begin
  if new.employee_id is distinct from fg_private.employee_id() and not fg_private.manages_hours() then
    perform fg_private.fail('FORBIDDEN',
      'Only an admin, or office staff with isPricingVisible, can do this for another employee.', 'employeeId');
  end if;
  return new;
end $$;

-- Lets every employee write their own rows of such a table, and the office everyone's.
create or replace procedure fg_private.open_to_owners(target regclass) language plpgsql set search_path = '' as $$
begin
  execute format($sql$
    create trigger _050_guard before insert or update on %1$s
      for each row when (current_user in ('fg_employee', 'fg_person')) execute function fg_private.guard_own_time();
  $sql$, target);
  call fg_private.grant_like_staff(target, 'fg_person');
end $$;
--! EndIncluded 092-time-off/010-office.sql
--! Included 092-time-off/020-time-off.sql
create table fg.time_off (
  like fg_private.tenant_row including all,
  employee_id uuid not null default fg_private.employee_id(),
  starts_at timestamptz not null,
  ends_at timestamptz not null check (fg_private.require(ends_at > starts_at, 'endsAt', 'must be after startsAt')),
  notes varchar(1000),
  constraint employee_id foreign key (tenant_id, employee_id) references fg.employee
);
create index on fg.time_off (tenant_id, employee_id, ends_at);
-- With both ends, so that a search by span prefers it to the next, which would read all of the past.
create index on fg.time_off (tenant_id, ends_at, starts_at);
create index on fg.time_off (tenant_id, starts_at, id);

call fg_private.describe('fg.time_off', 'A span in which an employee cannot be booked.', $$
  employee_id: Who is off; the caller unless given.
  starts_at: When it starts.
  ends_at: When it ends. A visit may start at this instant.
  notes: Notes about it, which all staff can read.
$$);

call fg_private.make_tenant_table('fg.time_off', 'staff', insert_only => '{employee_id}');
call fg_private.open_to_owners('fg.time_off');
call fg_private.sync_table('fg.time_off');

-- Takes turns with the employee's bookings, so that either the booking is refused or the time off shows it.
create or replace function fg_private.hold_bookings() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform from fg.employee where (tenant_id, id) = (new.tenant_id, new.employee_id) for no key update;
  return new;
end $$;

create or replace trigger _200_bookings before insert or update of starts_at, ends_at, is_deleted on fg.time_off
  for each row execute function fg_private.hold_bookings();

create or replace function fg_private.time_off_during(tenant uuid, since timestamptz, until timestamptz)
returns setof fg.time_off language sql stable as $$
  select * from fg.time_off where tenant_id = tenant and ends_at > since and starts_at < until and not is_deleted
$$;

-- All that stands in a booking's way, for its error: whoever then allows the overlap should know what they allow.
create or replace function fg_private.clashes(visit fg.visit, employee_ids uuid[], is_whole_job boolean) returns jsonb
language plpgsql set search_path = '' as $$
begin
  if fg_private.is_confined() then return '{}'; end if;
  return (
    with clash as materialized (
      select b.employee_id, b.starts_at, b.ends_at,
        jsonb_build_object('visitId', b.visit_id, 'jobId', b.job_id, 'jobName', b.job_name) as cause
      from fg_private.booking b
      where b.tenant_id = visit.tenant_id and b.ends_at > visit.starts_at and b.starts_at < visit.ends_at
        and b.employee_id = any (employee_ids) and b.visit_id <> visit.id
        and not (is_whole_job and b.job_id = visit.job_id)
      union all
      select o.employee_id, o.starts_at, o.ends_at, jsonb_build_object('timeOffId', o.id)
      from fg_private.time_off_during(visit.tenant_id, visit.starts_at, visit.ends_at) o
      where o.employee_id = any (employee_ids))
    select jsonb_build_object('clashCount', (select count(*) from clash), 'clashes', jsonb_agg(
      c.cause || jsonb_build_object(
        'employeeId', e.id, 'employeeName', fg.employee_full_name(e), 'startsAt', c.starts_at, 'endsAt', c.ends_at)
      order by c.starts_at, e.id))
    from (select * from clash order by starts_at, employee_id limit 20) c
    join fg.employee e on (e.tenant_id, e.id) = (visit.tenant_id, c.employee_id));
end $$;

create or replace function fg_private.refuse_time_off(
  visit fg.visit, employee_ids uuid[], field text, is_whole_job boolean
) returns void language plpgsql set search_path = '' as $$
declare
  away record;
begin
  select o.id, o.employee_id, coalesce(fg.employee_full_name(e), 'The employee') as name into away
  from (
    select * from fg_private.time_off_during(visit.tenant_id, visit.starts_at, visit.ends_at)
    where employee_id = any (employee_ids)
    -- Or a generic plan walks all time off in order of its start.
    offset 0) o
  join fg.employee e on (e.tenant_id, e.id) = (o.tenant_id, o.employee_id)
  order by o.starts_at limit 1;
  if found then
    perform fg_private.fail('CONFLICT',
      format('%s has time off then. Choose another time or crew, or book with allowOverlap.', away.name),
      field, jsonb_build_object('timeOffId', away.id, 'employeeId', away.employee_id)
        || fg_private.clashes(visit, employee_ids, is_whole_job));
  end if;
end $$;
--! EndIncluded 092-time-off/020-time-off.sql
--! Included 092-time-off/030-collisions.sql
create or replace function fg.time_off_colliding_visits(time_off fg.time_off) returns setof fg.visit
language sql stable rows 5 set search_path = '' as $$
  select * from fg.visit_schedule(time_off.starts_at, time_off.ends_at, time_off.employee_id)
  where completed_at is null and not time_off.is_deleted
$$;
comment on function fg.time_off_colliding_visits is
  'The visits that the employee is still booked on during the time off, by start.';
grant execute on function fg.time_off_colliding_visits to fg_employee, fg_person;
--! EndIncluded 092-time-off/030-collisions.sql
--! Included 090-visits/040-calendar.sql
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
    and e.id <> all (array(select employee_id from fg_private.time_off_during(tenant, start, upper(span))))
  order by e.last_name, e.first_name, e.id;
end $$;

comment on function fg.available_employees is 'Who could take a visit: assignable, neither booked nor off, and within their working times and the opening hours for all of it.
@arg start!: When the visit would start.
@arg duration_minutes!: How long it would take.';

grant execute on function fg.available_employees to fg_employee;
--! EndIncluded 090-visits/040-calendar.sql
