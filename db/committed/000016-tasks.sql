--! Previous: sha1:868d5c285be969d8107323bd3b0854470cdf90a7
--! Hash: sha1:3d13d2dd8e277bb9f047748b1f3290d1b2a708f1
--! Message: tasks

--! Included 140-tasks/010-types.sql
create type fg.task_status as enum ('WAITING', 'BLOCKED', 'RETRYING', 'RUNNING', 'COMPLETED', 'CANCELLED', 'FAILED');
comment on type fg.task_status is 'Where a task stands. BLOCKED waits for other tasks, and FAILED is among the dead letters.';

create type fg.task as (
  id uuid, queue text, status fg.task_status, tenant_id uuid, payload jsonb, priority integer, attempts integer,
  output jsonb, created_at timestamptz, run_at timestamptz, finished_at timestamptz
);
call fg_private.describe_type('fg.task', 'A piece of the server''s background work.', $$
  id!: The task's id.
  queue!: The name of the task's queue.
  status!: Where the task stands.
  tenant_id: The company that the task is confined to.
  payload: What the task was given.
  priority!: Of a queue's waiting tasks, those with the highest go first.
  attempts!: How often the task has started.
  output: What the task returned, or its last error.
  created_at!: When the task was enqueued.
  run_at!: When the task may start, or start again.
  finished_at: When the task completed, was cancelled, or failed for good.
$$);

create type fg.task_queue as (
  name text, ready integer, waiting integer, running integer, dead_letters integer, oldest_ready_seconds integer
);
call fg_private.describe_type('fg.task_queue', 'How much work one kind of task has.', $$
  name!: The queue's name, which is the task's.
  ready!: How many tasks are due and have not started.
  waiting!: How many tasks wait for their time, for a retry or for other tasks.
  running!: How many tasks are running.
  dead_letters!: How many tasks have failed for good.
  oldest_ready_seconds!: How long the oldest ready task has been due; 0 if there is none.
$$);

create type fg.task_worker as (
  id uuid, host text, pid integer, queues text[], running integer, started_at timestamptz, seen_at timestamptz
);
call fg_private.describe_type('fg.task_worker', 'A process that runs tasks. It reports every 10 seconds.', $$
  id!: The worker's id, new with each start.
  host!: The name of the worker's machine.
  pid!: The worker's process id.
  queues!: The queues that it takes tasks from; empty until its first report.
  running!: How many tasks it was running at its last report.
  started_at!: When it started.
  seen_at!: When it last reported.
$$);

-- pg-boss keeps a dead letter as a copy with an id of its own. Here it stands in for the task that failed.
create view fg_private.dead_letter as
select source_id as id, source_name as queue, 'FAILED'::fg.task_status as status, group_id, data, priority,
  source_retry_count + 1 as attempts, source_output as output, source_created_on as created_on,
  source_created_on as start_after, created_on as completed_on
from pgboss.job where name = 'dead-letters' and state = 'created' and source_id is not null;

create view fg_private.task as
select * from fg_private.dead_letter
union all
select id, name,
  (case state when 'created' then case when blocked then 'BLOCKED' else 'WAITING' end when 'retry' then 'RETRYING'
    when 'active' then 'RUNNING' else upper(state::text) end)::fg.task_status,
  group_id, data, priority, retry_count + (started_on is not null)::integer, output, created_on, start_after, completed_on
from pgboss.job where name <> 'dead-letters' and state <> 'failed';

create or replace function fg_private.as_task(t fg_private.task) returns fg.task language sql stable
return row(t.id, t.queue, t.status, substring(t.group_id from '^[\da-fA-F]{8}(?:-[\da-fA-F]{4}){3}-[\da-fA-F]{12}$')::uuid,
  t.data, ceil(t.priority / 1e6), t.attempts, t.output, t.created_on, t.start_after, t.completed_on)::fg.task;
--! EndIncluded 140-tasks/010-types.sql

--! Included 140-tasks/020-operate.sql
-- What the operator does with tasks, through GraphQL and through `fieldgraph tasks`. It is SQL so
-- that it shares a request's one transaction, as pg-boss's own methods could not.

create or replace function fg_private.require_queue(task text) returns void language plpgsql stable set search_path = '' as $$
begin
  if task is not null and not exists (select from pgboss.queue where name = task and dead_letter = 'dead-letters') then
    perform fg_private.fail('NOT_FOUND', 'No queue has this name. taskQueues and `fieldgraph tasks queues` list them.', 'queue');
  end if;
end $$;

create or replace function fg.task(id uuid) returns fg.task
language sql stable strict security definer set search_path = '' as $$
  select fg_private.as_task(t) from fg_private.task t
  where t.queue = any (array(select name from pgboss.queue))
    and t.id = coalesce((select source_id from pgboss.job where name = 'dead-letters' and id = $1), $1)
$$;
comment on function fg.task is 'One task, or null. For the operator.
@arg id: The task''s id, or that of its dead letter as the dashboard shows it.';

create or replace function fg.tasks(queue text, status fg.task_status, tenant_id uuid, first integer, created_before timestamptz)
returns fg.task[] language plpgsql stable security definer set search_path = '' set plan_cache_mode = force_custom_plan as $$
begin
  perform fg_private.require_queue(queue), fg_private.require(first >= 0, 'first', 'must not be negative');
  return array(
    select fg_private.as_task(t) from fg_private.task t
    where (tasks.queue is null or t.queue = tasks.queue) and (tasks.status is null or t.status = tasks.status)
      and (tenant_id is null or t.group_id = tenant_id::text) and (created_before is null or t.created_on < created_before)
      and t.queue !~ '^__'
    order by t.created_on desc limit coalesce(first, 100));
end $$;
comment on function fg.tasks is 'Tasks, the newest first. For the operator.
@arg queue: Only this queue''s.
@arg status: Only those with this status. FAILED gives the dead letters.
@arg tenant_id: Only this company''s.
@arg first: How many; 100 unless given.
@arg created_before: For the next page: the `createdAt` of the last task read.';

create or replace function fg.task_queues() returns fg.task_queue[]
language sql stable security definer set search_path = '' as $$
  select array(
    select row(q.name, live.ready, live.queued - live.ready, live.running, coalesce(dead.count, 0),
      coalesce(extract(epoch from now() - live.oldest), 0))::fg.task_queue
    from pgboss.queue q
    cross join lateral (
      select count(*) filter (where is_ready) as ready, count(*) filter (where state < 'active') as queued,
        count(*) filter (where state = 'active') as running, min(greatest(start_after, created_on)) filter (where is_ready) as oldest
      from pgboss.job j, lateral (select state < 'active' and not blocked and start_after <= now() as is_ready) due
      where j.name = q.name and state in ('created', 'retry', 'active')) live
    left join (select queue, count(*) from fg_private.dead_letter group by queue) dead on dead.queue = q.name
    where q.dead_letter = 'dead-letters' order by q.name)
$$;
comment on function fg.task_queues is 'Every queue, with its depth now. For the operator.';

create or replace function fg.task_workers() returns fg.task_worker[]
language sql stable security definer set search_path = '' as $$
  select array(
    select row(id, host, pid, coalesce(lanes.queues, '{}'), coalesce(lanes.running, 0), started_on, heartbeat_on)::fg.task_worker
    from pgboss.instance, lateral (
      select array_agg(distinct queue) as queues, sum(active) as running
      from jsonb_to_recordset(workers) lane (queue text, active integer)) lanes
    where name = 'fieldgraph' and stopped_on is null and heartbeat_on > now() - 3 * heartbeat_seconds * interval '1 second'
    order by started_on)
$$;
comment on function fg.task_workers is 'The workers that have reported in the last 30 seconds and not stopped. For the operator.';

create or replace function fg.add_task(queue text, payload jsonb, run_at timestamptz, priority integer, after uuid[])
returns fg.task language plpgsql security definer set search_path = '' as $$
declare
  task_id uuid;
begin
  perform fg_private.require_queue(queue),
    fg_private.require(jsonb_typeof(payload) = 'object', 'payload', 'must be a JSON object'),
    fg_private.require(cardinality(after) <= 100, 'after', 'takes at most 100 ids');
  if payload ? 'tenantId' and not exists (select from fg.tenant where id::text = payload ->> 'tenantId') then
    perform fg_private.require(false, 'payload', 'has a tenantId that names no company');
  end if;
  task_id := fg_private.enqueue(queue, coalesce(payload, '{}'), run_at, priority, after);
  return fg.task(task_id);
end $$;
comment on function fg.add_task is 'Enqueues a task. A payload that its handler refuses goes to the dead letters. For the operator.
@arg queue!: The task''s name.
@arg payload: A JSON object; empty unless given.
@arg run_at: When the task may start; now unless given.
@arg priority: From -1000 to 1000, in place of the task''s default.
@arg after: The ids of tasks that must complete first.';

create or replace function fg_private.require_task(task_id uuid, statuses fg.task_status[], verb text) returns fg.task
language plpgsql set search_path = '' as $$
declare
  task fg.task;
begin
  perform from pgboss.job where name = any (array(select name from pgboss.queue)) and id = task_id for update;
  task := fg.task(task_id);
  if task.id is null then perform fg_private.fail('NOT_FOUND', 'No task has this id.', 'id'); end if;
  if task.status <> all (statuses) then
    perform fg_private.fail('INVALID_STATE', format('The task is %s, so it cannot be %s.', task.status, verb));
  end if;
  return task;
end $$;

-- Takes a dead letter out, and gives its task the state and a fresh set of retries. The task keeps
-- its id, and so its place in a strict order and the tasks that wait for it.
create or replace function fg_private.reopen_letter(task_id uuid, new_state pgboss.job_state) returns boolean
language plpgsql set search_path = '' as $$
declare
  letter pgboss.job;
begin
  delete from pgboss.job where name = 'dead-letters' and source_id = task_id returning * into letter;
  if not found then return false; end if;
  insert into pgboss.job (
    id, name, data, group_id, singleton_key, priority, created_on, state, completed_on, output, keep_until, expire_seconds,
    deletion_seconds, retry_limit, retry_delay, retry_backoff, retry_delay_max, policy, dead_letter, heartbeat_seconds)
  select task_id, name, letter.data, letter.group_id, letter.singleton_key, letter.priority, letter.source_created_on,
    new_state, case new_state when 'cancelled' then now() end, letter.source_output,
    now() + retention_seconds * interval '1 second', expire_seconds, deletion_seconds, retry_limit, retry_delay,
    retry_backoff, retry_delay_max, policy, dead_letter, heartbeat_seconds
  from pgboss.queue where name = letter.source_name
  on conflict (name, id) do update set
    state = excluded.state, completed_on = excluded.completed_on, retry_count = 0, started_on = null, start_after = now(),
    retry_limit = excluded.retry_limit, deletion_seconds = excluded.deletion_seconds, expire_seconds = excluded.expire_seconds;
  perform fg_private.wake_workers(letter.source_name);
  return true;
end $$;
create index job_letter on pgboss.job_common (source_id) where name = 'dead-letters';

create or replace function fg.cancel_task(id uuid) returns fg.task
language plpgsql strict security definer set search_path = '' as $$
declare
  task fg.task := fg_private.require_task(id, '{WAITING,BLOCKED,RETRYING,RUNNING,FAILED}', 'cancelled');
begin
  if task.status = 'FAILED' then
    perform fg_private.reopen_letter(task.id, 'cancelled');
  else
    update pgboss.job j set state = 'cancelled', completed_on = now() where j.name = task.queue and j.id = task.id;
  end if;
  return fg.task(task.id);
end $$;
comment on function fg.cancel_task is 'Cancels a task, or gives up a dead letter. A running task''s signal aborts within seconds. For the operator.
@arg id: The task.';

create or replace function fg.retry_task(id uuid) returns fg.task
language plpgsql strict security definer set search_path = '' as $$
declare
  task fg.task := fg_private.require_task(id, '{WAITING,RETRYING,CANCELLED,FAILED}', 'retried');
begin
  if task.status = 'FAILED' then
    perform fg_private.reopen_letter(task.id, 'retry');
  else
    -- A duplicate may have come since the cancellation, and only tasks in the state 'created' collide.
    update pgboss.job j set start_after = now(), completed_on = null,
      state = case when j.state <> 'cancelled' then j.state when j.policy = 'short' then 'retry' else 'created' end
    where j.name = task.queue and j.id = task.id;
    perform fg_private.wake_workers(task.queue);
  end if;
  return fg.task(task.id);
end $$;
comment on function fg.retry_task is 'Runs a task now: one that is delayed, waits for a retry, was cancelled, or is a dead letter. For the operator.
@arg id: The task.';

create or replace function fg.redrive_tasks(queue text, tenant_id uuid) returns integer
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.require_queue(queue);
  return (
    select count(*) filter (where fg_private.reopen_letter(id, 'retry')) from (
      select t.id from fg_private.dead_letter t
      where (redrive_tasks.queue is null or t.queue = redrive_tasks.queue)
        and (tenant_id is null or t.group_id = tenant_id::text)
      order by t.created_on limit 1000) letters);
end $$;
comment on function fg.redrive_tasks is '@resultFieldName count
Puts the oldest 1,000 dead letters back in their queues, each with a fresh set of retries, and counts them. For the operator.
@arg queue: Only this queue''s.
@arg tenant_id: Only this company''s.';

grant execute on function
  fg.task, fg.tasks, fg.task_queues, fg.task_workers, fg.add_task, fg.cancel_task, fg.retry_task, fg.redrive_tasks
to fg_operator;
--! EndIncluded 140-tasks/020-operate.sql
