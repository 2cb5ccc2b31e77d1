--!include 010-core/070-restricted-columns.sql fg_private.shows_office

call fg_private.alter_table('fg.tenant', $$
  add field_window_days integer not null default 30 constraint tenant_field_window_days check (fg_private.require(
    field_window_days between 1 and 3650, 'fieldWindowDays', 'must be from 1 to 3650')) $$);
comment on column fg.tenant.field_window_days is
  'For how many days after their last visit ends a job stays with field staff and fielders.';
grant update (field_window_days) on fg.tenant to fg_employee;

--!include 020-company/020-employee.sql fg.employee_access
call fg_private.alter_table('fg.employee', $$
  add access fg.employee_access not null default 'OFFICE',
  add constraint employee_access check (fg_private.require(
    access = 'OFFICE' or not is_role_admin, 'access', 'must be OFFICE for an admin')) $$);
comment on column fg.employee.access is
  'Whether they reach the whole company or only their own jobs. A subcontractor always has only their own.';
grant insert (access), update (access) on fg.employee to fg_employee;
call fg_private.restrict_columns('fg.employee', 'office',
  '{gender, hire_date, start_date, return_date, termination_date}');
--!include 020-company/020-employee.sql fg_private.guard_employee
alter type fg_private.rights add attribute is_confined boolean;
--!include 040-accounts/090-enter.sql fg_private.enter

--!include 132-field-staff/010-postings.sql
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
--!include 132-field-staff/020-confine.sql
--!include 132-field-staff/030-late-work.sql
--!include 132-field-staff/040-rules.sql
--!include 070-jobs/020-locks.sql fg_private.find_and_lock_job
--!include 110-estimates/010-steps.sql fg_private.require_answerable fg_private.answer_estimate

--!include 160-sync/010-changes.sql fg_private.sync_state fg_private.live_ids
--!include 160-sync/020-field-staff.sql
alter table fg_private.idempotency_key add window_start timestamptz;
--!include 160-sync/030-idempotency.sql fg_private.caller_key
