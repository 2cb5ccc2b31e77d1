--! Previous: sha1:10600d768d661145d586fe33cc7977b985735fd5
--! Hash: sha1:b5325610965528199fdf2977d573b0efb42e4329
--! Message: workflows

alter table fg_private.workflow_run
  alter workflow drop not null, alter job_id drop not null,
  add name text, add key text, add input jsonb, add error text, add timer_id uuid,
  add constraint ours_or_a_teams check (num_nulls(workflow, job_id) + num_nonnulls(name, key) in (0, 4));
create unique index workflow_run_key on fg_private.workflow_run (tenant_id, name, key) where finished_at is null;

alter type fg.workflow_run add attribute name text, add attribute key text, add attribute error text;
call fg_private.describe_type('fg.workflow_run', 'One workflow at work. It is kept for a year after it ends.', $$
  workflow!: Which of Fieldgraph's workflows it is. An extension's run has only a `name`.
  job_id!: The job whose estimate or invoice it follows. An extension's run has none.
  name!: The workflow's name, be it Fieldgraph's or an extension's.
  key: What an extension's run is about, as the extension named it.
  error: Why the last attempt to go on failed, until one succeeds.
$$);
--! Included 150-workflows/010-run.sql
create or replace function fg_private.as_workflow_run(r fg_private.workflow_run) returns fg.workflow_run language sql stable
return row(r.id, r.workflow, r.job_id, r.status, r.outcome, (select count(*) from unnest(r.history) h where h.step = 'REMINDED'),
  r.started_at, r.next_step_at, r.finished_at, r.history, coalesce(r.name, r.workflow::text), r.key, r.error
)::fg.workflow_run;

-- The signal carries nothing: a woken run looks at its job as it then is, so no order or repeat of signals matters.
create or replace function fg_private.wake_workflow(run fg_private.workflow_run) returns uuid language sql
return fg_private.enqueue('wake-workflow', jsonb_build_object('tenantId', run.tenant_id, 'workflowRunId', run.id));
--! EndIncluded 150-workflows/010-run.sql
--! Included 150-workflows/030-steer.sql
create or replace function fg.workflow_runs(job_id uuid, status fg.workflow_status, first integer, before uuid)
returns fg.workflow_run[] language plpgsql stable security definer
set search_path = '' set plan_cache_mode = force_custom_plan as $$
begin
  perform fg_private.require_prices();
  -- Planned for each call, so that a job's runs are found by their index.
  return array(
    select fg_private.as_workflow_run(r) from fg_private.workflow_run r
    where r.tenant_id = fg_private.tenant_id() and ($1 is null or r.job_id = $1) and ($2 is null or r.status = $2)
      and r.id < coalesce(before, 'ffffffff-ffff-ffff-ffff-ffffffffffff')
    order by r.id desc limit coalesce(first, 100));
end $$;

comment on function fg.workflow_runs is 'The company''s workflow runs, the newest first. It needs the right to see prices.
@arg job_id: Only this job''s.
@arg status: Only the runs with this status.
@arg first: How many; 100 unless given.
@arg before: For the next page: the id of the last run read.';

grant execute on function
  fg.workflow_runs, fg.start_workflow, fg.pause_workflow_run, fg.resume_workflow_run, fg.cancel_workflow_run
to fg_employee;
--! EndIncluded 150-workflows/030-steer.sql
--! Included 150-workflows/040-engine.sql
-- The steps that a run has done, and the waits that it has begun. A worker runs a workflow's code from the top each
-- time, and takes from here what has happened already. `json` and not `jsonb`, so that a result comes back as it was.
create table fg_private.workflow_result (
  tenant_id uuid not null,
  run_id uuid not null,
  step text not null,
  -- Null while a wait lasts.
  result json,
  wake_at timestamptz,
  primary key (tenant_id, run_id, step),
  foreign key (tenant_id, run_id) references fg_private.workflow_run on delete cascade
);

-- Events that no wait has taken yet.
create table fg_private.workflow_event (
  tenant_id uuid not null,
  run_id uuid not null,
  id bigint generated always as identity,
  name text not null,
  data jsonb,
  primary key (tenant_id, run_id, id),
  foreign key (tenant_id, run_id) references fg_private.workflow_run on delete cascade
);

-- The rest is for the task `workflow-run`, whose queue gives a run to one worker at a time.
create or replace function fg_private.worked_run(run_id uuid) returns fg_private.workflow_run
language sql stable set search_path = '' as $$
  select fg_private.require_admin();
  select * from fg_private.workflow_run where (tenant_id, id) = (fg_private.tenant_id(), run_id);
$$;

create or replace function fg_private.read_run(run_id uuid)
returns table (name text, status fg.workflow_status, input jsonb, results json)
language sql stable security definer set search_path = '' as $$
  select coalesce(r.name, r.workflow::text), r.status, r.input, (
    select coalesce(json_object_agg(s.step, s.result), '{}') from fg_private.workflow_result s
    where (s.tenant_id, s.run_id) = (r.tenant_id, r.id) and s.result is not null)
  from fg_private.worked_run(run_id) r
  where r.status in ('RUNNING', 'PAUSED')
$$;

create or replace function fg_private.is_run_going(run_id uuid) returns boolean
language sql stable security definer set search_path = '' as $$
  select (fg_private.worked_run(run_id)).status is not distinct from 'RUNNING'
$$;

-- The last statement of a step's transaction. If a worker that was given up for dead gets here too, the key fails one.
create or replace function fg_private.record_step(run_id uuid, step text, result json) returns void
language sql security definer set search_path = '' as $$
  insert into fg_private.workflow_result (tenant_id, run_id, step, result)
  select r.tenant_id, r.id, step, result from fg_private.worked_run(run_id) r
$$;

-- Begins a wait, or looks at it again. It ends with the oldest event of that name, or else once its time has come.
create or replace function fg_private.check_wait(
  run uuid, wait text, event text, seconds float8, until timestamptz, out result json, out wake_at timestamptz
) language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := (fg_private.worked_run(run)).tenant_id;
begin
  insert into fg_private.workflow_result (tenant_id, run_id, step, wake_at)
  values (tenant, run, wait, coalesce(until, now() + seconds * interval '1 second'))
  on conflict do nothing;
  select s.result, s.wake_at into result, wake_at from fg_private.workflow_result s
  where (s.tenant_id, s.run_id, s.step) = (tenant, run, wait)
  for update;
  if result is not null then return; end if;

  delete from fg_private.workflow_event
  where (tenant_id, run_id) = (tenant, run) and id = (
    select min(id) from fg_private.workflow_event where (tenant_id, run_id, name) = (tenant, run, event))
  returning json_build_object('value', json_build_object('data', data)) into result;
  if result is null and wake_at <= now() then result := '{}'; end if;
  update fg_private.workflow_result s set result = check_wait.result
  where (s.tenant_id, s.run_id, s.step) = (tenant, run, wait) and check_wait.result is not null;
end $$;

-- Leaves a run until `wake_at`, or until something wakes it. A run has one timer, however often it is woken.
create or replace function fg_private.suspend_run(run_id uuid, wake_at timestamptz) returns void
language plpgsql security definer set search_path = '' as $$
declare
  run constant fg_private.workflow_run := fg_private.worked_run(run_id);
  timer uuid := run.timer_id;
begin
  if wake_at is not null then
    update pgboss.job set start_after = wake_at where name = 'workflow-run' and id = timer and state = 'created';
    if not found then
      timer := fg_private.enqueue(
        'workflow-run', jsonb_build_object('tenantId', run.tenant_id, 'runId', run.id), wake_at);
    end if;
  end if;
  update fg_private.workflow_run
  set timer_id = timer, error = null, next_step_at = case status when 'RUNNING' then wake_at end
  where (tenant_id, id) = (run.tenant_id, run.id);
end $$;

create or replace function fg_private.complete_run(run_id uuid) returns void
language plpgsql security definer set search_path = '' as $$
declare
  run fg_private.workflow_run := fg_private.worked_run(run_id);
begin
  update fg_private.workflow_run set error = null
  where (tenant_id, id) = (run.tenant_id, run.id) and status = 'RUNNING'
  returning * into run;
  if found then perform fg_private.set_workflow_status(run, 'COMPLETED'); end if;
end $$;

create or replace function fg_private.note_run_failure(run_id uuid, message text) returns void
language sql security definer set search_path = '' as $$
  update fg_private.workflow_run r set error = message, next_step_at = null
  from fg_private.worked_run(run_id) worked
  where (r.tenant_id, r.id) = (worked.tenant_id, worked.id)
$$;

grant execute on function
  fg_private.read_run, fg_private.is_run_going, fg_private.record_step, fg_private.check_wait,
  fg_private.suspend_run, fg_private.complete_run, fg_private.note_run_failure
to fg_employee;
--! EndIncluded 150-workflows/040-engine.sql
--! Included 200-extensions/050-workflows.sql
-- Every workflow that an extension has defined. Like a task's queue it stays, because its runs do.
create table fg_private.workflow_definition (name text primary key);

-- A team's run has no job and no value of the enum. So once there can be one, those two fields may be null,
-- and every other installation keeps the schema that was released.
create or replace procedure fg_private.define_workflows(names text[]) language plpgsql set search_path = '' as $$
declare
  field record;
begin
  insert into fg_private.workflow_definition
  select unnest(names) except select name from fg_private.workflow_definition;
  for field in
    select attname as name, description
    from pg_attribute, col_description(attrelid, attnum) description
    where attrelid = 'fg.workflow_run'::regclass and attname in ('workflow', 'job_id')
      and starts_with(description, '@notNull') and exists (select from fg_private.workflow_definition)
  loop
    execute format(
      'comment on column fg.workflow_run.%I is %L', field.name, replace(field.description, E'@notNull\n', ''));
  end loop;
end $$;

create or replace function fg_private.check_workflow_call(tenant uuid, workflow text, field text, value jsonb)
returns void language plpgsql set search_path = '' as $$
begin
  if not fg_private.may_work_for(tenant) then
    perform fg_private.fail('FORBIDDEN', 'A workflow is started and signalled in the caller''s own company.');
  end if;
  if not exists (select from fg_private.workflow_definition where name = workflow) then
    raise exception 'the extension has no workflow named %', workflow;
  end if;
  perform fg_private.require(octet_length(value::text) <= 65536, field, 'takes at most 65,536 bytes of JSON');
end $$;

-- Gives the run's id. While a run with this key is under way, that is its id, and nothing starts.
create or replace function fg_extend.start_workflow(
  tenant_id uuid, workflow text, input jsonb default '{}', key text default null
) returns uuid language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  new_id constant uuid := fg_private.new_id();
  run fg_private.workflow_run;
begin
  perform fg_private.check_workflow_call(tenant_id, workflow, 'input', input);
  perform fg_private.require(length(key) between 1 and 200, 'key', 'must have from 1 to 200 characters');
  -- If the run that is in the way ends between the two statements, the next insert succeeds.
  loop
    insert into fg_private.workflow_run (tenant_id, id, name, key, input)
    values (tenant_id, new_id, workflow, coalesce(key, new_id::text), input)
    on conflict do nothing
    returning * into run;
    if found then
      perform fg_private.wake_workflow(run);
      return run.id;
    end if;
    select * into run from fg_private.workflow_run r
    where (r.tenant_id, r.name, r.key) = (tenant_id, workflow, key) and r.finished_at is null;
    if found then return run.id; end if;
  end loop;
end $$;

-- Whether a run with this key was under way. It keeps the event until one of its waits takes it.
create or replace function fg_extend.signal_workflow(
  tenant_id uuid, workflow text, key text, event text, data jsonb default null
) returns boolean language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  run fg_private.workflow_run;
begin
  perform fg_private.check_workflow_call(tenant_id, workflow, 'data', data);
  perform fg_private.require(
    coalesce(length(event), 0) between 1 and 200, 'event', 'must have from 1 to 200 characters');
  select * into run from fg_private.workflow_run r
  where (r.tenant_id, r.name, r.key) = (tenant_id, workflow, key) and r.finished_at is null;
  if not found then return false; end if;
  insert into fg_private.workflow_event (tenant_id, run_id, name, data) values (tenant_id, run.id, event, data);
  perform fg_private.wake_workflow(run);
  return true;
end $$;

grant execute on function fg_extend.start_workflow, fg_extend.signal_workflow
to fg_anonymous, fg_employee, fg_person, fg_operator;
--! EndIncluded 200-extensions/050-workflows.sql
--! Included 155-clean-up/010-prune.sql
create or replace function fg_private.prune_background_work() returns void language plpgsql set search_path = '' as $$
begin
  delete from fg_private.fired where fired_at < now() - interval '10 days';
  delete from fg_private.webhook_delivery where created_at < now() - interval '30 days' and status <> 'PENDING';
  delete from fg_private.secret s using fg.webhook_endpoint e
  where (s.tenant_id, s.owner) = (e.tenant_id, fg_private.webhook_secret_owner(e.id, e.secret_version - 1))
    and e.previous_secret_expires_at < now();
  delete from fg_private.agent_task where status = 'COMPLETED' and finished_at < now() - interval '30 days';
  delete from fg_private.workflow_run where finished_at < now() - interval '1 year';
end $$;
--! EndIncluded 155-clean-up/010-prune.sql
