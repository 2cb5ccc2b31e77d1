--!include 010-core/070-restricted-columns.sql fg_private.shows_wages
alter table fg.employee add hourly_cost numeric check (
  fg_private.require(hourly_cost between 0 and 1e9, 'hourlyCost', 'must be from 0 to 1,000,000,000'));
comment on column fg.employee.hourly_cost is
  'What an hour of their time costs the company. A change reprices no time entry that is recorded already.';
grant insert (hourly_cost), update (hourly_cost) on fg.employee to fg_employee;
call fg_private.tag_columns('fg.employee', '@digits 10 4', '{hourly_cost}');
call fg_private.restrict_columns('fg.employee', 'wages', '{hourly_cost}');

--!include 094-hours/010-time-entry.sql
--!include 094-hours/020-clock.sql
--!include 094-hours/030-approval.sql
--!include 094-hours/040-timesheet.sql
--!include 094-hours/050-wages.sql
--!include 160-sync/025-own-time.sql
--!include 178-export/025-time.sql
