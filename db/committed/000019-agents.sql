--! Previous: sha1:6b99c79541ce9edafe8252f3ba0c37b11d905de0
--! Hash: sha1:119547c05b0a4837f584f4b7898a21302db87724
--! Message: agents

--! Included 146-agents/010-route.sql
create table fg.agent_route (
  like fg_private.tenant_row including all,
  queue varchar(100) not null check (fg_private.require(queue ~ '^[A-Za-z0-9][A-Za-z0-9_.-]*$', 'queue', 'takes only letters, digits and _ . -')),
  events varchar(100)[] not null,
  max_attempts integer not null default 10 check (fg_private.require(max_attempts between 1 and 100, 'maxAttempts', 'must be from 1 to 100')),
  is_active boolean not null default true
);
create unique index agent_route__queue on fg.agent_route (tenant_id, queue) where not is_deleted;

call fg_private.describe('fg.agent_route', 'Turns a company''s events into tasks in a queue that its own agents work. Only admins see it.', $$
  queue: The queue's name, which means something in this company only.
  events: The events that each make a task, from `eventTypes`; `*` stands for all.
  max_attempts: How often a task is tried before it has failed for good.
  is_active: Whether events make tasks. Tasks that wait already can be claimed either way.
$$);

call fg_private.make_tenant_table('fg.agent_route', 'admins', insert_only => '{queue}');
call fg_private.restrict_rows('fg.agent_route', 'fg_private.is_admin()');
create or replace trigger _200_check before insert or update of events, is_deleted on fg.agent_route
  for each row execute function fg_private.check_listener('agent routes');
--! EndIncluded 146-agents/010-route.sql

--! Included 146-agents/020-task.sql
create type fg.agent_task_status as enum ('WAITING', 'RUNNING', 'COMPLETED', 'FAILED');
comment on type fg.agent_task_status is 'Where an agent task stands. It is RUNNING while an agent holds its lease, and FAILED when it is not tried again.';

-- Not in pg-boss, whose fetch cannot keep to one tenant, and outside the change log, so that
-- working a task is never an event itself.
create table fg_private.agent_task (
  tenant_id uuid not null references fg.tenant,
  id uuid not null default fg_private.new_id(),
  queue text not null,
  event text not null,
  row_id uuid not null,
  created_at timestamptz not null default now(),
  status fg.agent_task_status not null default 'WAITING',
  -- When a waiting task may be claimed, or a running task's lease ends.
  available_at timestamptz not null default now(),
  lease interval,
  -- Never reset, so that the number names one claim for good.
  attempt integer not null default 0,
  last_attempt integer not null,
  progress integer,
  message text,
  output text,
  error text,
  finished_at timestamptz,
  primary key (tenant_id, id)
);
create index on fg_private.agent_task (tenant_id, queue, id);
create index on fg_private.agent_task (tenant_id, queue, available_at, id) where status in ('WAITING', 'RUNNING');

create type fg.agent_task as (
  id uuid, queue text, payload jsonb, status fg.agent_task_status, attempt integer, available_at timestamptz, lease_expires_at timestamptz,
  progress integer, message text, output text, error text, created_at timestamptz, finished_at timestamptz
);
call fg_private.describe_type('fg.agent_task', 'One event, for a company''s own agent to act on. A completed one is kept for 30 days.', $$
  id!: The task's id, the same on every attempt.
  queue!: The task's queue.
  payload!: The event, in the shape of a webhook's body.
  status!: Where the task stands.
  attempt!: How often the task has been claimed. An agent sends it back, to show which claim is its own.
  available_at: From when a waiting task can be claimed.
  lease_expires_at: When a running task's agent loses it, unless it reports before.
  progress: The percentage that the agent last reported.
  message: What the agent last reported.
  output: What the last attempt that ended gave as its output.
  error: Why the last attempt failed, if it did.
  created_at!: When the event happened.
  finished_at: When the task completed, or failed for good.
$$);

-- Nothing watches leases. Whoever reads or changes a task sees it through this.
create or replace function fg_private.apply_lease(t fg_private.agent_task) returns fg_private.agent_task
language plpgsql stable set search_path = '' as $$
begin
  if t.status = 'RUNNING' and t.available_at <= now() then
    t.error := 'The agent went silent, and lost its lease.';
    t.status := case when t.attempt < t.last_attempt then 'WAITING' else 'FAILED' end;
    t.finished_at := case t.status when 'FAILED' then t.available_at end;
  end if;
  return t;
end $$;

create or replace function fg_private.as_agent_task(stored fg_private.agent_task) returns fg.agent_task language sql stable
return (
  select row(t.id, t.queue, fg_private.event_body(t.tenant_id, t.event, t.row_id, t.created_at), t.status, t.attempt,
    case t.status when 'WAITING' then t.available_at end, case t.status when 'RUNNING' then t.available_at end,
    t.progress, t.message, t.output, t.error, t.created_at, t.finished_at)::fg.agent_task
  from fg_private.apply_lease(stored) t);

create or replace function fg_private.route_to_agents(change fg_private.change, happened text[]) returns void
language plpgsql set search_path = '' as $$
begin
  insert into fg_private.agent_task (tenant_id, queue, event, row_id, last_attempt)
  select r.tenant_id, r.queue, event, change.row_id, r.max_attempts from fg.agent_route r, unnest(happened) event
  where r.tenant_id = change.tenant_id and r.is_active and not r.is_deleted and r.events::text[] && array[event, '*'];
end $$;

create or replace function fg.agent_task(id uuid) returns fg.agent_task language sql stable strict security definer set search_path = '' as $$
  select fg_private.require_admin();
  select fg_private.as_agent_task(t) from fg_private.agent_task t where (t.tenant_id, t.id) = (fg_private.tenant_id(), $1);
$$;
comment on function fg.agent_task is 'One agent task, or null. For admins.
@arg id: The task''s id.';

create or replace function fg.agent_tasks(queue text, status fg.agent_task_status, first integer, before uuid)
returns fg.agent_task[] language sql stable security definer set search_path = '' as $$
  select fg_private.require_admin();
  select array(
    select fg_private.as_agent_task(t) from fg_private.agent_task t
    where t.tenant_id = fg_private.tenant_id() and t.queue = $1 and t.id < coalesce(before, 'ffffffff-ffff-ffff-ffff-ffffffffffff')
      and ($2 is null or case t.status when 'RUNNING' then (fg_private.apply_lease(t)).status else t.status end = $2)
    order by t.id desc limit coalesce(first, 100));
$$;
comment on function fg.agent_tasks is 'A queue''s agent tasks, the newest first. For admins.
@arg queue!: The queue.
@arg status: Only the tasks with this status.
@arg first: How many; 100 unless given.
@arg before: For the next page: the id of the last task read.';

grant execute on function fg.agent_task, fg.agent_tasks to fg_employee;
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
begin
  perform fg_private.require_admin(), fg_private.require(count between 1 and 100, 'count', 'must be from 1 to 100'),
    fg_private.require(lease_seconds between 1 and 3600, 'leaseSeconds', 'must be from 1 to 3600');
  if not exists (select from fg.agent_route r where (r.tenant_id, r.queue) = (tenant, claim_agent_tasks.queue)) then
    perform fg_private.fail('NOT_FOUND', 'No agent route has this queue. Make one with createAgentRoute.', 'queue');
  end if;
  while cardinality(claimed) < coalesce(count, 1) loop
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
    end if;
  end loop;
  return claimed;
end $$;
comment on function fg.claim_agent_tasks is '@resultFieldName agentTasks
Takes the tasks that have been due longest, each under a lease. The list is empty if none is due. For API keys and admins.
@arg queue!: The queue of one of the company''s agent routes.
@arg count: How many at most: from 1 to 100, and 1 unless given.
@arg lease_seconds: How long the agent may stay silent: from 1 to 3600, and 60 unless given.';

create or replace function fg_private.lock_agent_task(task_id uuid) returns fg_private.agent_task language plpgsql set search_path = '' as $$
declare
  task fg_private.agent_task;
begin
  perform fg_private.require_admin();
  select * into task from fg_private.agent_task where (tenant_id, id) = (fg_private.tenant_id(), task_id) for update;
  if not found then perform fg_private.fail('NOT_FOUND', 'No AgentTask has this id.', 'id'); end if;
  return fg_private.apply_lease(task);
end $$;

create or replace function fg_private.require_lease(task fg_private.agent_task, attempt integer) returns boolean language sql
return case when task.status = 'RUNNING' and task.attempt = require_lease.attempt then true
  else fg_private.fail('CONFLICT', 'This attempt no longer holds the task''s lease. Stop working on it.', 'attempt') end;

create or replace function fg.report_agent_progress(id uuid, attempt integer, progress integer, message text)
returns fg.agent_task language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  task fg_private.agent_task := fg_private.lock_agent_task(id);
begin
  perform fg_private.require_lease(task, attempt), fg_private.limited(message, 1000, 'message'),
    fg_private.require(progress between 0 and 100, 'progress', 'must be from 0 to 100');
  update fg_private.agent_task t
  set available_at = now() + t.lease, progress = coalesce(progress, t.progress), message = coalesce(message, t.message)
  where (t.tenant_id, t.id) = (task.tenant_id, task.id) returning * into task;
  return fg_private.as_agent_task(task);
end $$;
comment on function fg.report_agent_progress is 'Renews a task''s lease, and records how far it has come. A lost lease is CONFLICT.
@arg id!: The task.
@arg attempt!: The `attempt` that the claim gave.
@arg progress: A percentage.
@arg message: Up to 1,000 characters.';

create or replace function fg.complete_agent_task(id uuid, attempt integer, output text)
returns fg.agent_task language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  task fg_private.agent_task := fg_private.lock_agent_task(id);
begin
  -- An agent that missed the answer asks again.
  if task.status <> 'COMPLETED' or task.attempt <> attempt then
    perform fg_private.require_lease(task, attempt);
    update fg_private.agent_task t
    set status = 'COMPLETED', progress = 100, output = fg_private.limited(output, 65536, 'output'), error = null, finished_at = now()
    where (t.tenant_id, t.id) = (task.tenant_id, task.id) returning * into task;
  end if;
  return fg_private.as_agent_task(task);
end $$;
comment on function fg.complete_agent_task is 'Records that a task is done. Repeating the call is harmless. A lost lease is CONFLICT.
@arg id!: The task.
@arg attempt!: The `attempt` that the claim gave.
@arg output: Up to 65,536 characters to keep.';

create or replace function fg.fail_agent_task(id uuid, attempt integer, error text, output text, permanent boolean)
returns fg.agent_task language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  task fg_private.agent_task := fg_private.lock_agent_task(id);
  is_over boolean := permanent is true or task.attempt >= task.last_attempt;
begin
  perform fg_private.require_lease(task, attempt), fg_private.require_text(error, 'error');
  update fg_private.agent_task t
  set status = case when is_over then 'FAILED' else 'WAITING' end::fg.agent_task_status, finished_at = case when is_over then now() end,
    available_at = now() + make_interval(secs => least(5 * 2 ^ least(attempt, 10), 3600)),
    error = fg_private.limited(error, 1000, 'error'), output = fg_private.limited(output, 65536, 'output')
  where (t.tenant_id, t.id) = (task.tenant_id, task.id) returning * into task;
  return fg_private.as_agent_task(task);
end $$;
comment on function fg.fail_agent_task is 'Records that an attempt failed. The next comes after a wait that doubles from 10 seconds up to an hour. A lost lease is CONFLICT.
@arg id!: The task.
@arg attempt!: The `attempt` that the claim gave.
@arg error!: Why, in up to 1,000 characters.
@arg output: Up to 65,536 characters to keep.
@arg permanent: Whether no further attempt could help.';

create or replace function fg.retry_agent_task(id uuid) returns fg.agent_task language plpgsql strict security definer set search_path = '' as $$
declare
  task fg_private.agent_task := fg_private.lock_agent_task(id);
begin
  if task.status = 'RUNNING' then perform fg_private.fail('INVALID_STATE', 'The task is RUNNING, so it cannot be retried.'); end if;
  update fg_private.agent_task t set status = 'WAITING', available_at = now(), finished_at = null, error = task.error,
    last_attempt = t.attempt + (
      select r.max_attempts from fg.agent_route r where (r.tenant_id, r.queue) = (t.tenant_id, t.queue) order by r.is_deleted limit 1)
  where (t.tenant_id, t.id) = (task.tenant_id, task.id) returning * into task;
  return fg_private.as_agent_task(task);
end $$;
comment on function fg.retry_agent_task is 'Makes a task that is not running due now, with a fresh set of attempts. For admins.
@arg id: The task.';

grant execute on function
  fg.claim_agent_tasks, fg.report_agent_progress, fg.complete_agent_task, fg.fail_agent_task, fg.retry_agent_task
to fg_employee;
--! EndIncluded 146-agents/030-protocol.sql
