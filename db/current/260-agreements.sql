call fg_private.alter_table('fg.tenant', 'add is_agreement_mail boolean not null default false');
comment on column fg.tenant.is_agreement_mail is 'Whether the invoices of agreements are mailed.';
grant update (is_agreement_mail) on fg.tenant to fg_employee;

--!include 148-agreements/010-agreement.sql
--!include 148-agreements/020-periods.sql
--!include 148-agreements/030-visits.sql
--!include 148-agreements/040-steps.sql
--!include 120-billing/030-reports.sql fg_private.is_paid_by_agreement fg.uninvoiced_jobs
--!include 148-schedules/010-due.sql fg_private.due_tasks
--!include 149-hidden-prices/050-agreements.sql
