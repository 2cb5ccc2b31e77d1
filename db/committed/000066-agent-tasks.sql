--! Previous: sha1:007e0b08a7ace58b6d6c37e2e57a484c6fef7161
--! Hash: sha1:f48420af311a28aef252e610c591d84c84d14c9c
--! Message: agent-tasks

alter table fg_private.agent_task
  alter event drop not null,
  alter row_id drop not null,
  add payload jsonb,
  add constraint event_or_payload check (num_nulls(event, row_id) = case when payload is null then 0 else 2 end);
alter type fg.agent_task add attribute event text;
call fg_private.describe_type('fg.agent_task', 'Work for a company''s own agent. A completed one is kept for 30 days.', $$
  payload!: The event, in the shape of a webhook's body, or what `addAgentTask` was given.
  created_at!: When the event happened, or the task was added.
  event: The event that made the task. Null for one from `addAgentTask`.
$$);
comment on column fg.agent_route.events is 'The events that each make a task, from `eventTypes`; `*` stands for all. '
  'Empty for a queue that only `addAgentTask` fills.';
--! Included 142-events/010-events.sql
-- For a table with the column `events`. Each of its rows can multiply the work of every write,
-- hence the limit on their number.
create or replace function fg_private.check_listener() returns trigger language plpgsql security definer set search_path = '' as $$
declare
  -- A route with no events has only the tasks of addAgentTask.
  fewest constant integer := case tg_table_name when 'agent_route' then 0 else 1 end;
  unknown text;
  others bigint;
begin
  perform fg_private.require_admin();
  if new.events is distinct from old.events then
    perform fg_private.require(
      cardinality(new.events) between fewest and 200, 'events', format('takes from %s to 200 events', fewest));
    select coalesce(event, 'null') into unknown
    from (select unnest(new.events)::text except select unnest(fg.event_types() || '{*}')) given (event) limit 1;
    perform fg_private.require(not found, 'events', format('has "%s", which is not among eventTypes', unknown));
  end if;
  if not new.is_deleted and old.is_deleted is not false then
    perform pg_advisory_xact_lock(hashtextextended('listeners ' || new.tenant_id, 0));
    execute format('select count(*) from %s where tenant_id = $1 and not is_deleted', tg_relid::regclass)
    into others using new.tenant_id;
    if others >= 20 then
      perform fg_private.fail('LIMIT_EXCEEDED', format('A company has at most 20 %s. Delete one first.', tg_argv[0]),
        extra => jsonb_build_object('limit', tg_argv[0], 'max', 20));
    end if;
  end if;
  return new;
end $$;
--! EndIncluded 142-events/010-events.sql
--! Included 146-agents/020-task.sql
create or replace function fg_private.as_agent_task(stored fg_private.agent_task) returns fg.agent_task language sql stable
return (
  select row(t.id, t.queue,
    coalesce(t.payload, fg_private.event_body(t.tenant_id, t.event, t.row_id, t.created_at)), t.status, t.attempt,
    case t.status when 'WAITING' then t.available_at end, case t.status when 'RUNNING' then t.available_at end,
    t.progress, t.message, t.output, t.error, t.created_at, t.finished_at, t.event)::fg.agent_task
  from fg_private.apply_lease(stored) t);
--! EndIncluded 146-agents/020-task.sql
--! Included 146-agents/030-protocol.sql
-- With statistics from an empty queue, the planner would sort a whole backlog for each task.
create or replace function fg.claim_agent_tasks(queue text, count integer, lease_seconds integer)
returns fg.agent_task[] language plpgsql security definer set search_path = '' set enable_sort = off as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  span constant interval := make_interval(secs => coalesce(lease_seconds, 60));
  stored fg_private.agent_task;
  task fg_private.agent_task;
  claimed fg.agent_task[] := '{}';
  -- An answer past the server's limit is rolled back, and then the agent would never get beyond these tasks.
  bytes_left integer := 1048576;
begin
  perform fg_private.require_admin(), fg_private.require(count between 1 and 100, 'count', 'must be from 1 to 100'),
    fg_private.require(lease_seconds between 1 and 3600, 'leaseSeconds', 'must be from 1 to 3600');
  if not exists (select from fg.agent_route r where (r.tenant_id, r.queue) = (tenant, claim_agent_tasks.queue)) then
    perform fg_private.fail('NOT_FOUND', 'No agent route has this queue. Make one with createAgentRoute.', 'queue');
  end if;
  while cardinality(claimed) < coalesce(count, 1) and bytes_left > 0 loop
    select * into stored from fg_private.agent_task t
    where (t.tenant_id, t.queue) = (tenant, claim_agent_tasks.queue) and t.status in ('WAITING', 'RUNNING') and t.available_at <= now()
    order by t.available_at, t.id limit 1 for update skip locked;
    exit when not found;
    task := fg_private.apply_lease(stored);
    if task.status = 'FAILED' then
      update fg_private.agent_task set status = 'FAILED', error = task.error, finished_at = task.finished_at
      where (tenant_id, id) = (tenant, task.id);
    else
      update fg_private.agent_task
      set status = 'RUNNING', attempt = attempt + 1, lease = span, available_at = now() + span, progress = null, message = null, error = task.error
      where (tenant_id, id) = (tenant, task.id) returning * into task;
      claimed := claimed || fg_private.as_agent_task(task);
      bytes_left := bytes_left - coalesce(octet_length(task.payload::text), 0);
    end if;
  end loop;
  return claimed;
end $$;

comment on function fg.claim_agent_tasks is '@resultFieldName agentTasks
Takes the tasks that have been due longest, each under a lease. The list is empty if none is due. For API keys and admins.
@arg queue!: The queue of one of the company''s agent routes.
@arg count: How many at most: from 1 to 100, and 1 unless given. A claim also ends at 1 MB of payloads.
@arg lease_seconds: How long the agent may stay silent: from 1 to 3600, and 60 unless given.';

grant execute on function
  fg.claim_agent_tasks, fg.report_agent_progress, fg.complete_agent_task, fg.fail_agent_task, fg.retry_agent_task
to fg_employee;
--! EndIncluded 146-agents/030-protocol.sql
--! Included 146-agents/040-direct.sql
create or replace function fg.add_agent_task(queue text, payload jsonb) returns fg.agent_task
language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  task fg_private.agent_task;
begin
  perform fg_private.require_admin();
  -- Agents read a claim as a whole, so one payload that theirs cannot parse would cost the others too.
  perform fg_private.require(jsonb_typeof(payload) is not distinct from 'object', 'payload', 'must be a JSON object'),
    fg_private.require(octet_length(payload::text) <= 65536, 'payload', 'takes at most 65,536 bytes of JSON'),
    fg_private.require(not payload @? 'strict $.**{21}', 'payload', 'takes at most 20 levels of nesting');
  insert into fg_private.agent_task (tenant_id, queue, payload, last_attempt)
  select r.tenant_id, r.queue, payload, r.max_attempts from fg.agent_route r
  where (r.tenant_id, r.queue) = (fg_private.tenant_id(), queue) and not r.is_deleted
  returning * into task;
  if not found then
    perform fg_private.fail('NOT_FOUND', 'No agent route has this queue. Make one with createAgentRoute.', 'queue');
  end if;
  return fg_private.as_agent_task(task);
end $$;
comment on function fg.add_agent_task is 'Hands the company''s agent a task, with no event. For API keys and admins.
`GET /agent-tasks/<id>?wait=30` waits for its result.
@arg queue!: The queue of one of the company''s agent routes.
@arg payload!: What the agent is given: a JSON object of up to 65,536 bytes and 20 levels.';
grant execute on function fg.add_agent_task to fg_employee;

create or replace function fg_private.announce_agent_result() returns trigger
language plpgsql set search_path = '' as $$
begin
  perform fg_private.wake('fg_agent_results', new.id::text);
  return null;
end $$;
create or replace trigger _500_announce after update of status on fg_private.agent_task
  for each row when (new.status in ('COMPLETED', 'FAILED')) execute function fg_private.announce_agent_result();
--! EndIncluded 146-agents/040-direct.sql
