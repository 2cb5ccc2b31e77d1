--! Previous: sha1:3f3987755911750193624ae4008250e95239f2e3
--! Hash: sha1:bb044420c13d503cf7d8d6ddbd2ede60214562d8
--! Message: calendars

--! Included 133-calendars/010-feed.sql
create table fg.calendar_feed (
  like fg_private.tenant_row including all,
  employee_id uuid not null,
  revoked_at timestamptz,
  constraint employee_id foreign key (tenant_id, employee_id) references fg.employee
);
create index on fg.calendar_feed (tenant_id, employee_id, id);

call fg_private.describe('fg.calendar_feed',
  'A private address at which a calendar app reads an employee''s visits. They and admins see it.', $$
  employee_id: Whose visits it shows.
  revoked_at: When it was revoked or replaced. It also stops when its employee does.
$$);

call fg_private.make_tenant_table('fg.calendar_feed', 'server');
call fg_private.sync_table('fg.calendar_feed');
call fg_private.confine('fg.calendar_feed', 'employee_id', 'self');
create policy restricted on fg.calendar_feed as restrictive using (
  (select fg_private.is_admin()) or employee_id = (select fg_private.employee_id()));

-- The secret of each employee's one feed that works.
create table fg_private.calendar_secret (
  token_hash bytea primary key,
  tenant_id uuid not null,
  employee_id uuid not null,
  feed_id uuid not null,
  unique (tenant_id, employee_id),
  foreign key (tenant_id, feed_id) references fg.calendar_feed
);
create index on fg_private.calendar_secret (tenant_id, feed_id);

create or replace function fg_private.end_calendar_feed(tenant uuid, employee uuid) returns fg.calendar_feed
language sql set search_path = '' as $$
  with ended as (
    delete from fg_private.calendar_secret where (tenant_id, employee_id) = (tenant, employee) returning feed_id)
  update fg.calendar_feed f set revoked_at = now() from ended where (f.tenant_id, f.id) = (tenant, ended.feed_id)
  returning f.*
$$;

-- The employee whose feed the caller asks to change. The lock makes a deactivation wait for a new feed, and so end it.
create or replace function fg_private.lock_feed_owner(employee_id uuid) returns fg.employee
language plpgsql set search_path = '' as $$
declare
  wanted constant uuid := coalesce(employee_id, fg_private.employee_id());
  employee fg.employee;
begin
  perform fg_private.require(wanted is not null, 'employeeId', 'must be given');
  if wanted is distinct from fg_private.employee_id() then perform fg_private.require_admin(); end if;
  select * into employee from fg.employee where (tenant_id, id) = (fg_private.tenant_id(), wanted) for no key update;
  if not found then perform fg_private.fail('NOT_FOUND', 'No Employee has this id.', 'employeeId'); end if;
  return employee;
end $$;

create or replace function fg_private.create_calendar_feed(employee_id uuid, out id uuid, out token text)
language plpgsql security definer set search_path = '' as $$
declare
  employee constant fg.employee := fg_private.lock_feed_owner(employee_id);
begin
  if employee.id is distinct from fg_private.employee_id() then perform fg_private.require_signed_in_admin(); end if;
  if not fg_private.is_working(employee) then
    perform fg_private.fail('INVALID_STATE', 'The employee is inactive, so they can have no feed.', 'employeeId');
  end if;
  perform fg_private.end_calendar_feed(employee.tenant_id, employee.id);
  id := fg_private.new_id();
  token := fg_private.new_token();
  insert into fg.calendar_feed (id, employee_id) values (id, employee.id);
  insert into fg_private.calendar_secret values (fg_private.token_hash(token), employee.tenant_id, employee.id, id);
end $$;

create or replace function fg.revoke_calendar_feed(employee_id uuid default null) returns fg.calendar_feed
language plpgsql security definer set search_path = '' as $$
declare
  employee constant fg.employee := fg_private.lock_feed_owner(employee_id);
begin
  return fg_private.end_calendar_feed(employee.tenant_id, employee.id);
end $$;
comment on function fg.revoke_calendar_feed is 'Stops an employee''s feed, and gives it if they had one. For that '
'employee and for admins.
@arg employee_id: Whose feed; the caller''s unless given.';

grant execute on function fg_private.create_calendar_feed, fg.revoke_calendar_feed to fg_employee, fg_person;

-- So that reactivating an employee does not revive the feed on a lost phone.
create or replace function fg_private.end_feed_of_employee() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  -- The old row counts too, since a termination date passes with no update.
  if not (fg_private.is_working(new) and fg_private.is_working(old)) then
    perform fg_private.end_calendar_feed(new.tenant_id, new.id);
  end if;
  return null;
end $$;

create or replace trigger _500_end_feed after update of is_active, is_deleted, termination_date on fg.employee
  for each row execute function fg_private.end_feed_of_employee();
--! EndIncluded 133-calendars/010-feed.sql
--! Included 133-calendars/020-reading.sql
-- What a feed's holder may see, or no row for one that does not work. `Feed` in src/features/calendars/calendar.ts.
create or replace function fg_private.read_calendar_feed(token text)
returns table (company text, locale text, time_zone text, visits jsonb)
language sql stable security definer set search_path = '' as $$
  select t.company_name, t.locale, t.time_zone, (
    select coalesce(jsonb_agg(jsonb_build_object(
      'id', v.id, 'phase', v.phase, 'startsAt', v.starts_at, 'endsAt', v.ends_at, 'instructions', v.instructions,
      'arrivalWindowMinutes', v.arrival_window_minutes, 'jobName', j.job_name, 'jobNumber', j.job_number,
      'customer', fg.customer_display_name(c), 'address', fg_private.address_parts(a, t.country),
      'sequence', v.version + j.version, 'changedAt', greatest(v.updated_at, j.updated_at, c.updated_at, a.updated_at)
    ) order by v.starts_at, v.id), '[]')
    from (
      select v.*
      from fg_private.posting p
      join fg.job_employee crew on (crew.tenant_id, crew.id) = (p.tenant_id, p.assignment_id)
      join fg.visit v on (v.tenant_id, v.id) = (crew.tenant_id, crew.visit_id)
      where (p.tenant_id, p.employee_id) = (e.tenant_id, e.id) and not p.is_withdrawn
        -- Field staff and fielders keep a finished visit no longer than the API shows them its job.
        and p.held_until > now() - interval '24 hours'
          * case when e.is_subcontractor or e.access = 'FIELD' then least(t.field_window_days, 60) else 60 end
        and v.cancelled_at is null and v.ends_at > now() - interval '60 days'
      order by v.starts_at, v.id limit 2000) v
    join fg.job j on (j.tenant_id, j.id) = (v.tenant_id, v.job_id)
    join fg.customer c on (c.tenant_id, c.id) = (j.tenant_id, j.customer_id)
    left join fg.customer_address a on (a.tenant_id, a.id) = (j.tenant_id, j.address_id))
  from fg_private.calendar_secret s
  join fg.employee e on (e.tenant_id, e.id) = (s.tenant_id, s.employee_id)
  join fg.tenant t on t.id = s.tenant_id
  where s.token_hash = fg_private.token_hash(token) and fg_private.is_working(e) and not fg_private.is_suspended(t.id)
$$;
grant execute on function fg_private.read_calendar_feed to fg_anonymous;
--! EndIncluded 133-calendars/020-reading.sql
