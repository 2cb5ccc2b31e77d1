call fg_private.alter_table('fg_private.workflow_run', $$ add job_status fg.job_status not null default 'UNSCHEDULED' $$);
comment on column fg.workflow_run.outcome is
  'Why it completed: APPROVED, REJECTED, CLOSED, BOOKED, INVOICED, PAID, VOIDED, REPLACED, DELETED, '
  'JOB_CANCELLED or SWITCHED_OFF.';
call fg_private.alter_table('fg.customer', 'add is_reminder_allowed boolean not null default true');
comment on column fg.customer.is_reminder_allowed is
  'Whether they get estimate follow-ups and invoice reminders, if the company sends those.';
grant insert (is_reminder_allowed), update (is_reminder_allowed) on fg.customer to fg_employee;
--!include 150-workflows/015-start-and-end.sql
--!include 150-workflows/020-steps.sql
--!include 150-workflows/030-steer.sql fg.start_workflow fg.resume_workflow_run
--!include 142-events/030-dispatch.sql fg_private.dispatch_change

--!include 020-company/012-time-zone.sql
--!include 020-company/020-employee.sql fg_private.is_working
--!include 148-schedules/010-due.sql fg_private.unknown_zones

--!include 147-recurring-jobs/010-rule.sql
--!include 147-recurring-jobs/020-recurring-job.sql _200_until job_occurrence__occurs_on
drop index fg.job_occurrence_tenant_id_recurring_job_id_occurs_on_idx;
create index on fg.job_occurrence (tenant_id, recurring_job_id, occurs_on);
alter table fg_private.recurrence add held_until date, add held_since timestamptz;
-- A rule that was changed may be waiting for its old jobs to pass, or for jobs that have been deleted.
update fg_private.recurrence c set held_until = (
  select max(occurs_on) from fg.job_occurrence o join fg.recurring_job r on (r.tenant_id, r.id) = (c.tenant_id, c.id)
  where (o.tenant_id, o.recurring_job_id) = (c.tenant_id, c.id) and o.created_at < r.updated_at);
--!include 147-recurring-jobs/030-progress.sql fg_private.days_ahead fg_private.free_cleared_days
--!include 147-recurring-jobs/030-progress.sql fg_private.wake_recurrence fg_private.restart_recurrence _500_restart
--!include 147-recurring-jobs/030-progress.sql fg_private.wake_held_recurrence _500_held_recurrence
--!include 147-recurring-jobs/030-progress.sql fg_private.end_hold fg_private.open_recurrence fg_private.late_recurrences
--!include 147-recurring-jobs/050-replace.sql
