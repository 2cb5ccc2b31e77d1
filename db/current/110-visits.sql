-- A job's two sets of visit columns become rows of fg.visit, and stay as their summary.
drop function fg_private.lock_visit, fg_private.save_visit, fg_private.visit_state, fg_private.refuse_overlap,
  fg_private.crew;
drop view fg_private.booking, fg_private.visit;
drop index fg.job_tenant_id_job_schedule_end_datetime_job_schedule_start__idx,
  fg.job_tenant_id_estimate_schedule_end_datetime_estimate_sched_idx;
comment on type fg.job_phase is 'What a visit is for: the work, or its estimate.';
--!include 090-visits/010-visit.sql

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
--!include 090-visits/012-crew.sql job_employee__employee_id
--!include 090-visits/012-crew.sql fg_private.crew fg.visit_crew fg.visit_employee_ids
create policy job_first on fg.job_employee as restrictive for update
  using (fg_private.wait_for_job(job_id)) with check (true);
--!include 090-visits/012-crew.sql fg_private.write_whole_crews fg_private.follow_crew _910_visit_version

--!include 090-visits/015-saving.sql
--!include 090-visits/020-bookings.sql
--!include 090-visits/025-planning.sql
--!include 090-visits/030-steps.sql
--!include 090-visits/035-cancelling.sql
--!include 090-visits/040-calendar.sql fg.visit_schedule fg.schedule fg.waiting_visits fg.waiting_jobs
--!include 090-visits/040-calendar.sql visit_waiting job_waiting
--!include 090-visits/050-imported.sql
--!include 120-billing/030-reports.sql job_cancelled_uninvoiced

alter table fg_private.change add steps_not_taken text[];
alter table fg_private.change
  alter steps_not_taken set default nullif(current_setting('fg.steps_not_taken', true), '')::text[];
drop view fg_private.step;
--!include 142-events/010-events.sql fg_private.step fg_private.events_of fg_private.is_detail fg_private.names_of_event
--!include 144-webhooks/020-delivery.sql fg_private.send_webhooks
--!include 146-agents/020-task.sql fg_private.route_to_agents

--!include 147-recurring-jobs/040-copies.sql
--!include 148-schedules/010-due.sql fg_private.run_schedules fg_private.agenda
