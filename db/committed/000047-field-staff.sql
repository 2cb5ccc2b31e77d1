--! Previous: sha1:034295b75146b15a440f7df7988f49f0b4bbdf83
--! Hash: sha1:4d52a0c4c175939a44324db01115eb61c3fb7565
--! Message: field-staff

--! Included 010-core/070-restricted-columns.sql
create or replace function fg_private.shows_office(row_id uuid) returns boolean language sql stable parallel safe
return not fg_private.is_confined() or row_id = fg_private.employee_id();

grant execute on function fg_private.shows_office to public;
--! EndIncluded 010-core/070-restricted-columns.sql

call fg_private.alter_table('fg.tenant', $$
  add field_window_days integer not null default 30 constraint tenant_field_window_days check (fg_private.require(
    field_window_days between 1 and 3650, 'fieldWindowDays', 'must be from 1 to 3650')) $$);
comment on column fg.tenant.field_window_days is
  'For how many days after their last visit ends a job stays with field staff and fielders.';
grant update (field_window_days) on fg.tenant to fg_employee;

--! Included 020-company/020-employee.sql
create type fg.employee_access as enum ('OFFICE', 'FIELD');

comment on type fg.employee_access is 'What an employee reaches: the whole company (OFFICE) or their own jobs (FIELD).';
--! EndIncluded 020-company/020-employee.sql
call fg_private.alter_table('fg.employee', $$
  add access fg.employee_access not null default 'OFFICE',
  add constraint employee_access check (fg_private.require(
    access = 'OFFICE' or not is_role_admin, 'access', 'must be OFFICE for an admin')) $$);
comment on column fg.employee.access is
  'Whether they reach the whole company or only their own jobs. A subcontractor always has only their own.';
grant insert (access), update (access) on fg.employee to fg_employee;
call fg_private.restrict_columns('fg.employee', 'office',
  '{gender, hire_date, start_date, return_date, termination_date}');
--! Included 020-company/020-employee.sql
create or replace function fg_private.guard_employee() returns trigger language plpgsql set search_path = '' as $$
begin
  if tg_op = 'INSERT' or new.id is distinct from fg_private.employee_id() or (
    new.is_role_admin, new.is_pricing_visible, new.is_active, new.is_assignable_to_job, new.is_salaried,
    new.access, new.is_deleted, new.hire_date, new.start_date, new.return_date, new.termination_date
  ) is distinct from (
    old.is_role_admin, old.is_pricing_visible, old.is_active, old.is_assignable_to_job, old.is_salaried,
    old.access, old.is_deleted, old.hire_date, old.start_date, old.return_date, old.termination_date
  ) then
    perform fg_private.require_admin();
  end if;
  return new;
end $$;
--! EndIncluded 020-company/020-employee.sql
alter type fg_private.rights add attribute is_confined boolean;
--! Included 040-accounts/090-enter.sql
-- Opens every request transaction: turns claims into the settings that policies read, and returns
-- the role to run as. Only the login role may call it.
create or replace function fg_private.enter(claims jsonb) returns text
language plpgsql security definer set search_path = '' as $$
declare
  r fg_private.rights := fg_private.rights_of(claims);
  ignored text;
begin
  if r is null then
    perform fg_private.refuse_suspended((claims ->> 'tenant_id')::uuid, 'UNAUTHENTICATED');
    perform fg_private.fail('UNAUTHENTICATED', 'This sign-in or key has ended. Sign in again.');
  end if;
  -- One expression, which runs without the executor that `perform` would start.
  ignored := set_config('fg.tenant_id', coalesce(r.tenant_id::text, ''), true)
    || set_config('fg.employee_id', coalesce(r.employee_id::text, ''), true)
    || set_config('fg.person_id', coalesce(r.person_id::text, ''), true)
    || set_config('fg.session_id', coalesce(claims ->> 'session_id', ''), true)
    || set_config('fg.actor_id', coalesce(r.actor_id::text, ''), true)
    || set_config('fg.is_admin', r.is_admin::text, true)
    || set_config('fg.sees_prices', r.sees_prices::text, true);
  if r.read_only then perform set_config('transaction_read_only', 'on', true); end if;
  -- Field staff have an employee's token and a fielder's role, which has nothing that was not given to it by name.
  return case when r.is_confined then 'fg_person' else claims ->> 'role' end;
end $$;
--! EndIncluded 040-accounts/090-enter.sql

--! Included 132-field-staff/010-postings.sql
-- Field staff and fielders hold the jobs on which they have a visit that is open, or that ended within the company's
-- window. A posting is an assignment with all that decides this, so that one index finds those jobs in any history.
-- Every employee has them, since anyone can be made field staff.
create table fg_private.posting (
  tenant_id uuid not null,
  assignment_id uuid not null,
  employee_id uuid not null,
  job_id uuid not null,
  -- Each of these three has a trigger to itself, so writers that share no lock cannot undo each other's work.
  visit_ended_at timestamptz not null,
  unassigned_at timestamptz,
  job_deleted_at timestamptz,
  is_withdrawn boolean not null generated always as (unassigned_at is not null or job_deleted_at is not null) stored,
  held_until timestamptz not null generated always as (least(visit_ended_at, unassigned_at, job_deleted_at)) stored,
  -- The last transaction that may have brought the job into sight, or taken it out.
  moved_by xid8 not null default pg_current_xact_id(),
  primary key (tenant_id, assignment_id),
  foreign key (tenant_id, assignment_id) references fg.job_employee on delete cascade
);
create index posting_held on fg_private.posting (tenant_id, employee_id, held_until);
create index posting_moved on fg_private.posting (tenant_id, employee_id, moved_by);

create or replace function fg_private.visit_end(visit fg.visit) returns timestamptz language sql immutable
return coalesce(visit.completed_at, visit.cancelled_at, 'infinity');

create or replace function fg_private.post_assignment() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if tg_op = 'INSERT' then
    insert into fg_private.posting (tenant_id, assignment_id, employee_id, job_id, visit_ended_at, unassigned_at)
    select new.tenant_id, new.id, new.employee_id, new.job_id, fg_private.visit_end(v),
      case when new.is_deleted then now() end
    from fg.visit v where (v.tenant_id, v.id) = (new.tenant_id, new.visit_id);
  elsif new.is_deleted <> old.is_deleted then
    update fg_private.posting set unassigned_at = case when new.is_deleted then now() end, moved_by = default
    where (tenant_id, assignment_id) = (new.tenant_id, new.id);
  end if;
  return null;
end $$;

create or replace trigger _500_post after insert or update of is_deleted on fg.job_employee
  for each row execute function fg_private.post_assignment();

create or replace function fg_private.post_visit_end() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  ended constant timestamptz := fg_private.visit_end(new);
begin
  update fg_private.posting p
  -- Only the office reopens a visit. A later completion, which the crew can send, must not stretch their window.
  set visit_ended_at = case when ended = 'infinity' then ended else least(p.visit_ended_at, ended) end,
    -- A visit that has only just ended is within any window, so its job need not be synced again.
    moved_by = case when p.is_withdrawn or ended between now() - interval '1 hour' and now() then p.moved_by
      else pg_current_xact_id() end
  where p.tenant_id = new.tenant_id and p.assignment_id = any (array(
    select id from fg.job_employee where (tenant_id, visit_id) = (new.tenant_id, new.id)));
  return null;
end $$;

create or replace trigger _500_post after update of completed_at, cancelled_at on fg.visit
  for each row when ((new.completed_at, new.cancelled_at) is distinct from (old.completed_at, old.cancelled_at))
  execute function fg_private.post_visit_end();

create or replace function fg_private.post_job_deletion() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  update fg_private.posting p
  set job_deleted_at = case when new.is_deleted then now() end,
    moved_by = case when p.unassigned_at is null then pg_current_xact_id() else p.moved_by end
  where p.tenant_id = new.tenant_id and p.assignment_id = any (array(
    select id from fg.job_employee where (tenant_id, job_id) = (new.tenant_id, new.id)));
  return null;
end $$;

create or replace trigger _500_post after update of is_deleted on fg.job
  for each row when (new.is_deleted <> old.is_deleted) execute function fg_private.post_job_deletion();

-- A visit that ended after this instant still holds its job.
create or replace function fg_private.window_start() returns timestamptz language sql stable
return (select now() - field_window_days * interval '24 hours' from fg.tenant where id = fg_private.tenant_id());

-- The caller's jobs. With `grace`, also those that left their sight within that time.
create or replace function fg_private.held_jobs(grace interval default null)
returns table (id uuid, customer_id uuid, address_id uuid) language plpgsql stable set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  me constant uuid := fg_private.employee_id();
  earliest constant timestamptz := fg_private.window_start() - coalesce(grace, '0');
begin
  return query
  select j.*
  from (
    select distinct job_id from fg_private.posting
    where (tenant_id, employee_id) = (tenant, me) and held_until > earliest
      and (not is_withdrawn or least(unassigned_at, job_deleted_at) > now() - grace)
  ) p, lateral (
    select j.id, j.customer_id, j.address_id from fg.job j where (j.tenant_id, j.id) = (tenant, p.job_id) offset 0) j;
end $$;

-- For a definer function, which no policy binds. It says nothing of the company, which that must check too.
create or replace function fg_private.may_see_job(job uuid) returns boolean
language plpgsql stable set search_path = '' as $$
begin
  if not fg_private.is_confined() then return true; end if;
  return exists (
    select from fg_private.posting
    where (tenant_id, employee_id, job_id) = (fg_private.tenant_id(), fg_private.employee_id(), job)
      and held_until > (select fg_private.window_start()) and not is_withdrawn);
end $$;

-- Who else is on some jobs. A fielder sees nobody.
create or replace function fg_private.crew_mates(jobs uuid[]) returns uuid[]
language plpgsql stable set search_path = '' as $$
begin
  return array(
    select distinct a.employee_id
    from unnest(jobs) job, lateral (
      select employee_id from fg.job_employee
      where (tenant_id, job_id) = (fg_private.tenant_id(), job) and not is_deleted offset 0) a
    where a.employee_id <> fg_private.employee_id() and fg_private.is_field_staff());
end $$;
--! EndIncluded 132-field-staff/010-postings.sql
insert into fg_private.posting (
  tenant_id, assignment_id, employee_id, job_id, visit_ended_at, unassigned_at, job_deleted_at)
select a.tenant_id, a.id, a.employee_id, a.job_id, fg_private.visit_end(v),
  case when a.is_deleted then a.updated_at end, case when j.is_deleted then j.updated_at end
from fg.job_employee a
join fg.visit v on (v.tenant_id, v.id) = (a.tenant_id, a.visit_id)
join fg.job j on (j.tenant_id, j.id) = (a.tenant_id, a.job_id);
do $$ begin if exists (select from fg_private.posting offset 1000) then analyze fg_private.posting; end if; end $$;

do $$
declare
  target regclass;
begin
  for target in select polrelid from pg_policy where polname = 'fielder' loop
    execute format('drop policy fielder on %s', target);
  end loop;
end $$;
drop function fg_private.my_jobs, fg_private.my_units,
  fg_private.touched_for_fielder, fg_private.rows_of_job, fg_private.hangs_on;
--! Included 132-field-staff/020-confine.sql
-- Field staff and fielders run as fg_person, which sees a table's rows only as the rules here say. Each rule makes
-- a row policy, and tells sync which rows come and go with a job, so the two cannot disagree.
create table fg_private.confinement_rule (
  -- Parents come first.
  place integer generated always as identity primary key,
  target regclass not null,
  link text not null,
  parent text not null,
  condition text not null,
  newest integer,
  unique (target, link)
);

-- By name, and without the rules of a table or column that a team has dropped.
create view fg_private.confinement as
  select place, relname::text collate "default" as table_name, link, parent, condition, newest
  from fg_private.confinement_rule
  join pg_class on oid = target
  join pg_attribute on (attrelid, attname) = (target, link);

-- The rows of one rule that hang on some parents. Of each parent's newest it skips `skip` and gives `take`, or all.
create or replace function fg_private.rows_below(
  rule fg_private.confinement, parents uuid[], take integer, skip integer default 0
) returns uuid[] language plpgsql stable set search_path = '' as $$
declare
  ids uuid[];
begin
  if cardinality(parents) = 0 then return '{}'; end if;
  execute format($sql$
    select array(
      select below.id
      from unnest($2) parent (parent_id), lateral (
        select id from fg.%I where (tenant_id, %I) = ($1, parent.parent_id) and (%s) %s offset $4 limit $3) below)
  $sql$, rule.table_name, rule.link, rule.condition,
    case when take is not null then 'order by created_at desc, id desc' end)
  into ids using fg_private.tenant_id(), parents, take, skip;
  return ids;
end $$;

-- A fielder's sync has had every row since the first release, and keeps them.
create or replace function fg_private.newest_synced(rule fg_private.confinement) returns integer language sql stable
return case when fg_private.is_field_staff() then rule.newest end;

-- The caller's rows of a table, deleted or not. With `grace`, also those that left their sight within that time.
create or replace function fg_private.confined_ids(table_name text, grace interval default null) returns uuid[]
language plpgsql stable security definer set search_path = '' as $$
begin
  case table_name
    when 'tenant' then return array[fg_private.tenant_id()];
    when 'self' then return array[fg_private.employee_id()];
    when 'job' then return array(select id from fg_private.held_jobs(grace));
    when 'customer' then return array(select distinct customer_id from fg_private.held_jobs(grace));
    when 'customer_address' then
      return array(select distinct address_id from fg_private.held_jobs(grace) where address_id is not null);
    when 'employee' then
      return fg_private.employee_id() || fg_private.crew_mates(fg_private.confined_ids('job', grace));
    else return array(
      select distinct unnest(
        fg_private.rows_below(rule, fg_private.confined_ids(rule.parent, grace), fg_private.newest_synced(rule)))
      from fg_private.confinement rule
      where rule.table_name = confined_ids.table_name);
  end case;
end $$;
grant execute on function fg_private.confined_ids to fg_person;

-- Shows a row when its `link` column names a row of `parent` that they see, and `condition` holds. The parent is a
-- table with rules, 'tenant' for rows of the whole company, or 'self' for their own. A table may have several rules.
-- Where rows pile up over the years, field staff sync only each parent's `newest`, and can query the rest.
create or replace procedure fg_private.confine(
  target regclass, link text, parent text, condition text default 'true', newest integer default null
) language plpgsql set search_path = '' as $$
#variable_conflict use_variable
declare
  name constant text := (select relname from pg_class where oid = target);
  hangs text;
begin
  hangs := case
    when parent = 'tenant' then 'true'
    when parent = 'self' then format('%I = (select fg_private.employee_id())', link)
    -- The ids would be the newest only.
    when exists (select from fg_private.confinement r where r.table_name = parent and r.newest is not null) then
      format('%1$I is not null and (select true from fg.%2$I p where p.id = %3$I.%1$I)', link, parent, name)
    else format('%I = any ((select fg_private.confined_ids(%L))::uuid[])', link, parent) end;
  execute format(
    'create policy %I on %s to fg_person using (tenant_id = (select fg_private.tenant_id()) and %s and (%s))',
    'confined_by_' || link, target, hangs, condition);
  if newest is not null then
    execute format('create index %I on %s (tenant_id, %3$I, created_at, id) where %3$I is not null',
      concat_ws('_', name, 'newest_by', link), target, link);
  end if;
  delete from fg_private.confinement_rule r where (r.target, r.link) = (target, link);
  insert into fg_private.confinement_rule (target, link, parent, condition, newest)
  values (target, link, parent, condition, newest);
end $$;

-- Narrows the rows that they may write, of those that they see. Grants say in which columns.
create or replace procedure fg_private.confine_writes(target regclass, condition text)
language plpgsql set search_path = '' as $$
begin
  execute format($sql$
    create policy confined_inserts on %1$s as restrictive for insert to fg_person with check (%2$s);
    create policy confined_updates on %1$s as restrictive for update to fg_person using (true) with check (%2$s);
  $sql$, target, condition);
end $$;
--! EndIncluded 132-field-staff/020-confine.sql
--! Included 132-field-staff/030-late-work.sql
-- A phone can come back online after a job has left its owner's sight. What only adds to the record is then still
-- taken from field staff, for a week. The rest is refused in a way that tells the phone to keep it.

-- Says nothing to someone who was never on the job, so that they do not learn that it exists.
create or replace function fg_private.refuse_if_job_has_left(job uuid, code text) returns void
language plpgsql stable set search_path = '' as $$
begin
  if not fg_private.may_see_job(job) and exists (
    select from fg.job_employee
    where (tenant_id, job_id, employee_id) = (fg_private.tenant_id(), job, fg_private.employee_id())
  ) then
    perform fg_private.fail(code,
      'You are no longer on this job. Keep this work, and send it again if the office puts you back on it.',
      extra => jsonb_build_object('leftJobId', job));
  end if;
end $$;

create or replace function fg_private.taken_row() returns uuid language sql stable parallel safe
return nullif(current_setting('fg.taken_row', true), '')::uuid;
grant execute on function fg_private.taken_row to public;

-- Whether field staff see a row, or did within the week.
create or replace function fg_private.takes_work_on(table_name text, id uuid) returns boolean language sql stable
return case when id is not null and fg_private.is_field_staff()
  then id = any (fg_private.confined_ids(table_name, grace => '7 days')) else false end;

create or replace function fg_private.meet_late_work() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  given constant jsonb := to_jsonb(new);
begin
  if exists (
    select from fg_private.confinement rule
    where case when rule.table_name = tg_table_name
      then fg_private.takes_work_on(rule.parent, (given ->> rule.link)::uuid) end
  ) then
    perform set_config('fg.taken_row', new.id::text, true);
  else
    perform fg_private.refuse_if_job_has_left((given ->> 'job_id')::uuid, 'FORBIDDEN');
  end if;
  return new;
end $$;

-- A row that is taken late shows to its writer for the rest of that request, since the answer reads it back.
create or replace procedure fg_private.take_late_work(target regclass) language plpgsql set search_path = '' as $$
begin
  execute format($sql$
    create trigger _040_late_work before insert on %1$s
      for each row when (current_user = 'fg_person') execute function fg_private.meet_late_work();
    create policy taken_late on %1$s to fg_person using (
      tenant_id = (select fg_private.tenant_id()) and id = (select fg_private.taken_row())
      and created_by = (select fg_private.employee_id()));
  $sql$, target);
end $$;
--! EndIncluded 132-field-staff/030-late-work.sql
--! Included 132-field-staff/040-rules.sql
-- All that field staff and fielders reach within their company. A table that is not named here shows them nothing.
do $$
declare
  field_staff constant text := '(select fg_private.is_field_staff())';
  own constant text := 'created_by = (select fg_private.employee_id())';
  name regclass;
begin
  -- Their jobs.
  call fg_private.confine('fg.job', 'id', 'job');
  call fg_private.confine('fg.visit', 'job_id', 'job');
  call fg_private.confine('fg.job_employee', 'job_id', 'job',
    field_staff || ' or employee_id = (select fg_private.employee_id())');
  call fg_private.confine('fg.employee', 'id', 'employee');
  call fg_private.confine('fg.job_item', 'job_id', 'job');
  call fg_private.confine('fg.checklist', 'job_id', 'job');
  call fg_private.confine('fg.checklist_item', 'job_id', 'job');
  call fg_private.confine('fg.checklist_answer', 'job_id', 'job');
  call fg_private.confine('fg.invoice', 'job_id', 'job', '(select fg_private.sees_prices())');
  call fg_private.confine('fg.payment', 'job_id', 'job', '(select fg_private.sees_prices())');

  -- Those jobs' customers, with what is at the job's address or at none.
  call fg_private.confine('fg.customer', 'id', 'customer');
  call fg_private.confine('fg.customer_address', 'id', 'customer_address');
  call fg_private.confine('fg.customer_contact', 'address_id', 'customer_address', field_staff);
  call fg_private.confine('fg.customer_contact', 'customer_id', 'customer', field_staff || ' and address_id is null');
  call fg_private.confine('fg.unit', 'address_id', 'customer_address');
  call fg_private.confine('fg.unit', 'customer_id', 'customer', 'address_id is null');
  call fg_private.confine('fg.diagnostic', 'unit_id', 'unit', newest => 10);

  call fg_private.confine('fg.note', 'job_id', 'job');
  call fg_private.confine('fg.note', 'customer_id', 'customer', newest => 20);
  call fg_private.confine('fg.attachment', 'job_id', 'job');
  call fg_private.confine('fg.attachment', 'unit_id', 'unit', newest => 10);
  call fg_private.confine('fg.attachment', 'diagnostic_id', 'diagnostic');

  call fg_private.confine('fg.time_entry', 'employee_id', 'self', newest => 200);
  call fg_private.confine('fg.time_off', 'employee_id', 'self', newest => 50);

  -- What is the whole company's. A phone takes its copies of templates offline.
  call fg_private.confine('fg.checklist_template', 'tenant_id', 'tenant');
  call fg_private.confine('fg.checklist_question', 'tenant_id', 'tenant');
  foreach name in array '{fg.tenant_open_close, fg.tax_rate, fg.item_category, fg.item}'::regclass[] loop
    call fg_private.confine(name, 'tenant_id', 'tenant', field_staff);
  end loop;

  call fg_private.confine_writes('fg.employee', field_staff || ' and id = (select fg_private.employee_id())');
  call fg_private.confine_writes('fg.job_item', field_staff || ' or ' || own);
  call fg_private.confine_writes('fg.unit', field_staff);
  call fg_private.confine_writes('fg.diagnostic', own);
  call fg_private.confine_writes('fg.attachment', own);
end $$;

call fg_private.take_late_work('fg.diagnostic');
call fg_private.take_late_work('fg.note');
call fg_private.take_late_work('fg.attachment');
call fg_private.take_late_work('fg.checklist_answer');

grant update (
  version, first_name, last_name, title, email, status, gender, birthday, address_one, address_two, city, state,
  postal_code, phone_home, phone_mobile_personal, phone_mobile_work, phone_other, phone_work,
  mobile_notification_number, emergency_contact_name, emergency_contact_phone, notes, work_start_time, work_end_time,
  observes_daylight_savings_time, is_email_daily_schedule, is_email_event_reminder, is_email_notification_active,
  is_mobile_event_reminder, is_mobile_notification_active, sidebar_visible, workflow_visible, navigation
) on fg.employee to fg_person;
grant update (
  version, notes, is_taxable, tax_rate_id, is_discount_applied, discount_name, discount_fixed_amount,
  discount_percentage, chosen_option, deposit_percentage
) on fg.job to fg_person;
call fg_private.grant_like_staff('fg.job_item', 'fg_person');
call fg_private.grant_like_staff('fg.unit', 'fg_person');
revoke update (is_deleted) on fg.unit from fg_person;
call fg_private.grant_like_staff('fg.diagnostic', 'fg_person');
call fg_private.grant_like_staff('fg.note', 'fg_person');
call fg_private.grant_like_staff('fg.attachment', 'fg_person');
grant insert (id, visit_id, checklist_id, question_id, is_ticked, text, number, choice, attachment_id, answered_at)
  on fg.checklist_answer to fg_person;

-- A technician who may see prices quotes on their own jobs. Each of these checks both. 120-billing lets them issue the
-- invoice and take payment too.
grant execute on function
  fg.send_estimate, fg.approve_estimate, fg.reject_estimate, fg_private.print_estimate, fg_private.print_document
to fg_person;

-- These columns shape a bill, though they hold no price.
create or replace trigger _100_confined_terms before update of is_taxable, tax_rate_id, discount_name on fg.job
  for each row when (current_user = 'fg_person' and not fg_private.sees_prices())
  execute function fg_private.refuse_restricted('pricing');
create or replace trigger _100_confined_terms
  before update of is_billable, is_taxable, line_number, option_name on fg.job_item
  for each row when (current_user = 'fg_person' and not fg_private.is_field_staff())
  execute function fg_private.refuse_restricted('pricing');
create or replace trigger _100_confined_new_terms before insert on fg.job_item
  for each row when (
    current_user = 'fg_person' and not fg_private.is_field_staff()
    and (not new.is_billable or new.is_taxable is not null or new.line_number is not null or new.option_name is not null))
  execute function fg_private.refuse_restricted('pricing');
--! EndIncluded 132-field-staff/040-rules.sql
--! Included 070-jobs/020-locks.sql
-- Whatever changes a job, its lines, its money or its workflows, or adds to its crew, locks the job's
-- row. Field staff and fielders find only their own jobs.
create or replace function fg_private.find_and_lock_job(tenant uuid, job uuid) returns fg.job
language plpgsql set search_path = '' as $$
declare
  locked fg.job;
begin
  select * into locked from fg.job j where (tenant_id, id) = (tenant, job) for no key update;
  if not fg_private.is_confined() or fg_private.may_see_job(job) then return locked; end if;
  -- The triggers of a row that is taken late pass, and find no job to act on.
  if pg_trigger_depth() = 0 or fg_private.taken_row() is null then
    perform fg_private.refuse_if_job_has_left(
      job, case when fg_private.is_field_staff() then 'FORBIDDEN' else 'NOT_FOUND' end);
  end if;
  return null;
end $$;
--! EndIncluded 070-jobs/020-locks.sql
--! Included 110-estimates/010-steps.sql
-- IN_PROGRESS is for an answer given on the spot, during or after the visit.
create or replace function fg_private.require_answerable(job fg.job, step text) returns void
language plpgsql set search_path = '' as $$
begin
  -- On the spot, an answer is taken by someone who could show the customer what they are answering.
  if fg_private.is_confined() then perform fg_private.require_prices(); end if;
  perform fg_private.require_estimate(job, step, 'AWAITING_APPROVAL', 'IN_PROGRESS');
end $$;

create or replace function fg_private.answer_estimate(job fg.job, approved boolean) returns fg.job language plpgsql set search_path = '' as $$
begin
  perform fg_private.require_answerable(job, case when approved then 'approveEstimate' else 'rejectEstimate' end);
  update fg.job j set is_estimate_customer_approved = approved, is_job = is_job or approved,
    estimate_status = case when approved then 'APPROVED' else 'REJECTED' end::fg.estimate_status
  where (tenant_id, id) = (job.tenant_id, job.id) returning * into job;
  insert into fg_private.approval select job.tenant_id, job.id, fg_private.job_terms(job) where approved
  on conflict (tenant_id, job_id) do update set terms = excluded.terms;
  return job;
end $$;
--! EndIncluded 110-estimates/010-steps.sql

--! Included 160-sync/010-changes.sql
-- A reader's place in the change log is a snapshot: it has seen the transactions that were visible
-- in it, and no others. One that commits late is therefore found late, and never skipped.

-- A cursor holds while `scope` stays the same. That covers the caller and their rights, and whatever
-- makes transaction ids mean something else: another cluster, timeline or copy of the tables.
create or replace function fg_private.sync_state(
  out snapshot text, out scope text, out taken_at timestamptz, out kept_since timestamptz
) language plpgsql stable security definer set search_path = '' as $$
begin
  if fg_private.tenant_id() is null then
    perform fg_private.fail('FORBIDDEN', 'This needs a token for one company. A fielder gets one from enterCompany.');
  end if;
  select pg_current_snapshot(), now(), changes_kept_since, left(md5(concat_ws(' ',
    epoch, fg_private.server_id(), fg_private.timeline(), 'fg_private.change'::regclass::oid,
    fg_private.tenant_id(), fg_private.actor_id(), fg_private.is_admin(), fg_private.sees_prices(),
    case when fg_private.is_confined() then 'within the window' end)), 16)
  into snapshot, taken_at, kept_since, scope from fg_private.installation;
end $$;

-- These two run as the caller, so that the row policies decide.
create or replace function fg_private.live_ids(table_name text, ids uuid[], after uuid, most integer)
returns setof uuid language plpgsql stable set search_path = '' as $$
declare
  kept_to constant uuid[] := fg_private.synced_ids(table_name);
  live constant text := format('select id from fg.%I where %s',
    table_name, case when table_name = 'tenant' then 'true' else 'not is_deleted' end);
begin
  if kept_to is null then
    return query execute live || ' and ($1 is null or id = any ($1)) and ($2 is null or id > $2) order by id limit $3'
    using ids, after, most;
  else
    -- One by one, or a short page could be looked for in the whole company.
    return query execute format('select id from unnest($1) wanted, lateral (%s and id = wanted offset 0) t limit $2', live)
    using array(
      select id from unnest(kept_to) id
      where (ids is null or id = any (ids)) and (after is null or id > after) order by id), most;
  end if;
end $$;
--! EndIncluded 160-sync/010-changes.sql
--! Included 160-sync/020-field-staff.sql
-- For field staff and fielders, rows come and go without changing: when an assignment does, when a visit ages out of
-- the window, or when a job or a unit moves. What is here may name too many rows, since those then read as deleted.
-- It follows moves up to now, and not only to the end of the span, because rows are read as they are now.

create type fg_private.row_key as (table_name text, id uuid);

create or replace function fg_private.row_keys(table_name text, ids uuid[]) returns fg_private.row_key[]
language sql immutable
return array(select (table_name, id)::fg_private.row_key from unnest(ids) id);

-- The jobs, customers, addresses and crew mates that may have come or gone since a snapshot, taken at `since_at`.
create or replace function fg_private.moved_roots(since pg_snapshot, since_at timestamptz)
returns fg_private.row_key[] language plpgsql stable set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  me constant uuid := fg_private.employee_id();
  now_seen constant pg_snapshot := pg_current_snapshot();
begin
  return array(
    with changes as materialized (
      select table_name, row_id, old_values from fg_private.changes_between(since, now_seen)
      where table_name = 'job_employee' or old_values ?| '{field_window_days, customer_id, address_id}'),
    -- The window may have been changed, and changed back.
    horizons as (
      select since_at - max(days) * interval '24 hours' as earliest, now() - min(days) * interval '24 hours' as latest
      from (
        select field_window_days from fg.tenant t where t.id = tenant
        union all
        select (old_values ->> 'field_window_days')::integer from changes where table_name = 'tenant'
      ) windows (days)),
    postings as materialized (
      select job_id, held_until <= (select latest from horizons) as has_moved
      from fg_private.posting
      where (tenant_id, employee_id) = (tenant, me) and held_until > (select earliest from horizons)
        and not is_withdrawn
      union all
      select job_id, true
      from fg_private.posting
      where (tenant_id, employee_id) = (tenant, me) and moved_by >= pg_snapshot_xmin(since)
        and moved_by < pg_snapshot_xmax(now_seen) and not pg_visible_in_snapshot(moved_by, since)),
    job_moves as (
      select row_id as job_id, old_values from changes
      where table_name = 'job' and row_id in (select job_id from postings)),
    moved as (
      select j.*
      from (select job_id from postings where has_moved union select job_id from job_moves) m, lateral (
        select id, customer_id, address_id from fg.job where (tenant_id, id) = (tenant, m.job_id) offset 0) j)
    select (table_name, id)::fg_private.row_key
    from (
      select 'job', id from moved
      union select 'customer', customer_id from moved
      union select 'customer', (old_values ->> 'customer_id')::uuid from job_moves
      union select 'customer_address', address_id from moved
      union select 'customer_address', (old_values ->> 'address_id')::uuid from job_moves
      union select 'employee', unnest(fg_private.crew_mates(array(select id from moved)))
      union select 'employee', a.employee_id
        from changes c, lateral (
          select employee_id, job_id from fg.job_employee where (tenant_id, id) = (tenant, c.row_id) offset 0) a
        where c.table_name = 'job_employee' and a.job_id in (select job_id from postings)
          and a.employee_id <> me and fg_private.is_field_staff()
    ) roots (table_name, id)
    where id is not null);
end $$;

-- Of some changes to a rule's table, those to rows that hang on one of `parents`, or did. `due` are the rows that
-- changed before `until`, and `moved` those that may have changed sides. `shifts` counts the rows that were added to
-- a parent or taken from one, and `shifted` are those parents.
create or replace function fg_private.changes_below(
  rule fg_private.confinement, parents uuid[], changes fg_private.change[], until pg_snapshot,
  out due uuid[], out moved uuid[], out shifts integer, out shifted uuid[]
) language plpgsql stable set search_path = '' as $$
begin
  execute format($sql$
    with found as materialized (
      select c.row_id, c.xid, c.operation = 'INSERT' as is_new, c.old_values ?| $5 as is_move,
        array[t.parent, (c.old_values ->> %2$L)::uuid] as parents
      from unnest($3) c, lateral (
        select %2$I as parent, (%3$s) as holds from fg.%1$I where (tenant_id, id) = ($1, c.row_id) offset 0) t
      where (t.holds or c.old_values ?| $5) and (t.parent = any ($2) or (c.old_values ->> %2$L)::uuid = any ($2)))
    select array(select row_id from found where pg_visible_in_snapshot(xid, $4)),
      array(select row_id from found where is_move),
      (select count(*) from found where is_new or is_move),
      array(select distinct parent from found, unnest(parents) parent where (is_new or is_move) and parent = any ($2))
  $sql$, rule.table_name, rule.link, rule.condition)
  into due, moved, shifts, shifted
  -- The last is every word that could be a column on which the rule depends.
  using fg_private.tenant_id(), parents, changes, until, rule.link || regexp_split_to_array(rule.condition, '\W+');
end $$;

create or replace function fg_private.touched_for_confined(since pg_snapshot, until pg_snapshot, since_at timestamptz)
returns setof fg_private.row_key language plpgsql stable set search_path = '' as $$
declare
  moved fg_private.row_key[] := fg_private.moved_roots(since, since_at);
  changed fg_private.row_key[];
  step record;
  below record;
  parents uuid[];
  newest integer;
  shifts integer;
begin
  for step in
    select rule, c.changes
    from fg_private.confinement rule
    left join (
      select table_name, array_agg(c) as changes
      from fg_private.changes_between(since, pg_current_snapshot()) c
      group by table_name
    ) c using (table_name)
    order by rule.place
  loop
    parents := array(select distinct id from unnest(moved) where table_name = (step.rule).parent);
    newest := fg_private.newest_synced(step.rule);
    shifts := 0;
    if step.changes is not null then
      below := fg_private.changes_below(
        step.rule, parents || fg_private.confined_ids((step.rule).parent), step.changes, until);
      shifts := below.shifts;
      changed := changed || fg_private.row_keys((step.rule).table_name, below.due);
      -- A new row pushes an old one out of the newest, and one that leaves lets another in.
      moved := moved || fg_private.row_keys((step.rule).table_name, below.moved || case when newest is not null
        then fg_private.rows_below(step.rule, below.shifted, 2 * shifts, greatest(newest - shifts, 0)) end);
    end if;
    moved := moved
      || fg_private.row_keys((step.rule).table_name, fg_private.rows_below(step.rule, parents, newest + shifts));
  end loop;
  return query
  select * from unnest(moved || changed)
  union
  select table_name, row_id from fg_private.changes_between(since, until) where table_name = 'tenant';
end $$;

-- The ids that a table's sync is kept to, so that it is never searched whole; null where the policies are enough.
create or replace function fg_private.synced_ids(table_name text) returns uuid[]
language plpgsql stable security definer set search_path = '' as $$
begin
  if not fg_private.is_confined() or exists (
    select from fg_private.confinement rule where (rule.table_name, rule.parent) = (synced_ids.table_name, 'tenant')
  ) then
    return null;
  end if;
  return fg_private.confined_ids(table_name);
end $$;
grant execute on function fg_private.synced_ids to fg_employee, fg_person;
--! EndIncluded 160-sync/020-field-staff.sql
alter table fg_private.idempotency_key add window_start timestamptz;
--! Included 160-sync/030-idempotency.sql
-- With the tenant, because two companies can choose one id for an employee. A change of access keeps the key, or a
-- repeat would take effect again.
create or replace function fg_private.caller_key() returns text language sql stable
return concat(case when fg_private.is_field_staff() then 'fg_employee' else current_setting('role') end,
  fg_private.tenant_id(), fg_private.actor_id());
--! EndIncluded 160-sync/030-idempotency.sql
