--! Previous: sha1:db2e1bd7bc94cc14078952b233ea4abe7e9e0861
--! Hash: sha1:007e0b08a7ace58b6d6c37e2e57a484c6fef7161
--! Message: worker-loop

alter type fg.task_queue add attribute is_paused boolean, add attribute retrying integer, add attribute blocked integer;
call fg_private.describe_type('fg.task_queue', 'How much work one kind of task has.', $$
  waiting!: How many tasks wait for their time, for a retry, for other tasks or for a suspended company.
  is_paused!: Whether `fieldgraph tasks pause` keeps workers from starting its tasks.
  retrying!: How many of the ready and waiting tasks are to be tried again.
  blocked!: How many of the waiting tasks wait for other tasks.
$$);
--! Included 140-tasks/020-operate.sql
create or replace function fg.task_queues() returns fg.task_queue[]
language sql stable security definer set search_path = '' as $$
  select array(
    select row(q.name, live.ready, live.queued - live.ready, live.running, coalesce(dead.count, 0),
      coalesce(extract(epoch from now() - live.oldest), 0), q.paused_on is not null, live.retrying, live.blocked)::fg.task_queue
    from pgboss.queue q
    cross join lateral (
      select count(*) filter (where is_ready) as ready, count(*) filter (where state < 'active') as queued,
        count(*) filter (where state = 'active') as running, min(greatest(start_after, created_on)) filter (where is_ready) as oldest,
        count(*) filter (where state = 'retry') as retrying, count(*) filter (where blocked) as blocked
      from pgboss.job j, lateral (
        select state < 'active' and not blocked and start_after <= now()
          and lower(coalesce(group_id, '')) not in (select tenant_id::text from fg_private.suspension) as is_ready) due
      where j.name = q.name and state in ('created', 'retry', 'active')) live
    left join (select queue, count(*) from fg_private.dead_letter group by queue) dead on dead.queue = q.name
    where q.dead_letter = 'dead-letters' order by q.name)
$$;

comment on function fg.task_queues is 'Every queue, with its depth now. For the operator.';

create or replace function fg_private.pause_queue(queue text, is_paused boolean) returns void
language plpgsql strict security definer set search_path = '' as $$
begin
  perform fg_private.require_queue(queue);
  update pgboss.queue q set paused_on = case when is_paused then coalesce(paused_on, now()) end where name = queue;
  if not is_paused then perform fg_private.wake_workers(queue); end if;
end $$;

grant execute on function fg_private.pause_queue to fg_operator;
--! EndIncluded 140-tasks/020-operate.sql
--! Included 140-tasks/030-take.sql
-- How a worker takes tasks from pg-boss's table, whose own fetch knows no share and reads past a backlog.
--
-- A queue goes from empty to a million rows before Postgres's statistics notice, and a plan that was made for the empty
-- one then reads them all for each task. So no plan is left to the statistics: sorts and sequential scans are off, and
-- each query asks for an order that only the index meant for it has. Where the order is of one value, the condition is
-- `between` and not `=`, which would let the planner drop it.

create index job_by_tenant on pgboss.job_common (
  name, (coalesce(group_id, '') collate "C"), (-priority), created_on, start_after
) where state < 'active' and not blocked;

-- Taking a task puts a second entry beside its first in these two. Without room for it every page of a backlog is
-- searched for dead entries and then split, which was an eighth of take_tasks.
alter index pgboss.job_common_pkey set (fillfactor = 45);
alter index pgboss.job_common_i15 set (fillfactor = 45);

-- Companies with a task that is due, at one descent of the index each. It goes round from a random place, so that
-- `most` leaves out none for long, and backwards, because the entries of finished tasks lie at the front.
create or replace function fg_private.waiting_tenants(queue text, most integer) returns text[]
language plpgsql set search_path = '' as $$
declare
  tenants text[] := '{}';
  tenant text := gen_random_uuid();
  has_wrapped boolean := false;
begin
  while cardinality(tenants) < most loop
    select coalesce(group_id, '') collate "C" into tenant from pgboss.job_common
    where name = queue and coalesce(group_id, '') collate "C" < tenant
      and state < 'active' and not blocked and start_after <= now()
    order by 1 desc limit 1;
    if found then
      exit when tenant = any (tenants);
      tenants := tenants || tenant;
    else
      exit when has_wrapped;
      has_wrapped := true;
      tenant := '~';
    end if;
  end loop;
  return tenants;
end $$;

-- The task that an ordered key is at: the one that runs, retries or has failed, or else the oldest that is due.
create or replace function fg_private.first_of_key(queue text, key text) returns tid
language plpgsql stable set search_path = '' as $$
begin
  return coalesce(
    (select ctid from pgboss.job_common
     where name = queue and singleton_key between key and key
       and state in ('active', 'retry', 'failed') and policy = 'key_strict_fifo'
     order by singleton_key limit 1),
    (select ctid from pgboss.job_common
     where name = queue and singleton_key = key
       and state < 'active' and not blocked and policy = 'key_strict_fifo' and start_after <= now()
     order by state desc, created_on, id limit 1));
end $$;

-- Every task that could start, or null if there are too many to list. It reads none that waits for its time.
create or replace function fg_private.few_ready_tasks(queue text, is_ordered boolean) returns tid[]
language plpgsql stable set search_path = '' as $$
declare
  few constant integer := 100;
  places tid[];
begin
  places := array(
    select ready.ctid from unnest('{created,retry}'::pgboss.job_state[]) wanted, lateral (
      select ctid from pgboss.job_common
      where name = queue and state = wanted and state in ('created', 'retry') and not blocked and start_after <= now()
      order by start_after desc limit few) ready
    limit few);
  if cardinality(places) = few and is_ordered then
    places := array(
      with recursive keys (key) as (
        select ''
        union all
        select (
          select singleton_key from pgboss.job_common
          where name = queue and singleton_key > key
            and state < 'active' and not blocked and policy = 'key_strict_fifo' and start_after <= now()
          order by singleton_key, state desc limit 1)
        from keys where key is not null)
      select fg_private.first_of_key(queue, key) from keys where key <> '' limit few);
  end if;
  return case when cardinality(places) < few then places end;
end $$;

-- Locks up to `slots` tasks. Once `shared` are chosen, the rest go only to companies that have none running; `running`
-- counts each company's in the worker. Priority goes first, then the company that runs the fewest, then the turn.
--
-- No task that is due has a priority above `top`. A worker that comes straight back gives it as `below`, which spares
-- it the index entries of all the tasks that have finished since the last vacuum.
create or replace function fg_private.choose_tasks(
  queue text, slots integer, shared integer, running jsonb, below integer, out chosen tid[], out top integer
) language plpgsql set search_path = '' set plan_cache_mode = force_generic_plan set jit = off
set enable_seqscan = off set enable_bitmapscan = off set enable_sort = off set enable_incremental_sort = off as $$
declare
  is_ordered boolean;
  held text[];
  tenants text[];
  places tid[];
  candidate record;
  place tid;
begin
  chosen := '{}';
  below := coalesce(below, 2147483647);
  select policy = 'key_strict_fifo', array(select tenant_id::text from fg_private.suspension) into is_ordered, held
  from pgboss.queue q where name = queue and paused_on is null;
  if not found then return; end if;
  -- A server's only company has nobody to leave room for.
  if shared < slots and (select count(*) from (select from fg.tenant order by id limit 2) companies) = 1 then
    shared := slots;
  end if;

  places := fg_private.few_ready_tasks(queue, is_ordered);
  if places is null then
    tenants := array(
      select tenant
      from unnest(fg_private.waiting_tenants(
        queue, 1 + slots + cardinality(held) + (select count(*)::integer from jsonb_object_keys(running)))) tenant
      where lower(tenant) <> all (held));

    -- One company's backlog needs no ranking.
    if cardinality(tenants) = 1 and not is_ordered then
      select coalesce(array_agg(ctid), '{}'), max(priority) into chosen, top from (
        select ctid, priority from pgboss.job_common
        where name = queue and coalesce(group_id, '') collate "C" = tenants[1] and -priority >= -below
          and state < 'active' and not blocked and start_after <= now()
        order by -priority, created_on
        limit case when tenants[1] = '' then slots when running ? tenants[1] then shared else greatest(shared, 1) end
        for update skip locked) backlog;
      return;
    end if;

    -- The front of the queue, with some to spare for other workers, and the front of each company's part of it.
    select array_agg(ctid), max(priority) into places, top from (
      select ctid, priority from pgboss.job_common
      where name = queue and priority <= below and state < 'active' and not blocked and start_after <= now()
      order by priority desc, created_on limit slots + 50) front;
    places := places || array(
      select front.ctid from unnest(tenants) tenant, lateral (
        select ctid from pgboss.job_common
        where name = queue and coalesce(group_id, '') collate "C" = tenant and -priority >= -below
          and state < 'active' and not blocked and start_after <= now()
          and (not is_ordered or ctid = fg_private.first_of_key(queue, singleton_key))
        order by -priority, created_on limit slots / greatest(cardinality(tenants), 1) + 2) front);
  end if;

  for candidate in
    select ctid as place, id, group_id as tenant
    from pgboss.job_common
    where ctid = any (places) and lower(coalesce(group_id, '')) <> all (held)
      and (not is_ordered or ctid = fg_private.first_of_key(queue, singleton_key))
    order by
      ceil(priority / 1e6::float8) desc,
      coalesce((running -> coalesce(group_id, ''))::integer, 0)
        + row_number() over (partition by group_id collate "C" order by priority desc, created_on),
      priority desc, created_on
  loop
    continue when cardinality(chosen) >= shared and running ? candidate.tenant;
    select ctid into place from pgboss.job_common
    where ctid = candidate.place and id = candidate.id
      -- As a `case`, so that no partial index is offered.
      and case when state < 'active' and not blocked then start_after <= now() end
    for update skip locked;
    continue when not found;
    chosen := chosen || place;
    exit when cardinality(chosen) = slots;
    if not running ? candidate.tenant then running := running || jsonb_build_object(candidate.tenant, 1); end if;
  end loop;
end $$;

-- Starts the tasks that choose_tasks gives, as pg-boss's fetch would. They are one value, since rows cost more to read.
create or replace function fg_private.take_tasks(
  queue text, slots integer, shared integer, running jsonb, below integer, out tasks json, out top integer
) language plpgsql set search_path = '' set plan_cache_mode = force_generic_plan set jit = off
set enable_seqscan = off as $$
declare
  places tid[];
begin
  select * into places, top from fg_private.choose_tasks(queue, slots, shared, running, below);
  with taken as (
    update pgboss.job_common
    set state = 'active', started_on = now(), heartbeat_on = now(),
      retry_count = retry_count + (started_on is not null)::integer
    where ctid = any (places)
    returning id, retry_count, coalesce(group_id, '') as tenant, data, priority, created_on)
  select coalesce(json_agg(job order by priority desc, created_on), '[]') into tasks
  from taken, lateral (select id, retry_count as "retryCount", tenant, data, created_on as "createdOn") job;
end $$;
--! EndIncluded 140-tasks/030-take.sql
--! Included 140-tasks/040-finish.sql
-- How a worker reports on the tasks that it took. The plans are fixed as in 030-take.sql. An attempt is an object with
-- `id` and `retryCount`, so that a worker which was given up for dead cannot touch a later attempt at its task.

-- It passes over a task that another transaction has locked, so that the rest of a batch does not wait for that one.
create or replace function fg_private.lock_attempts(queue text, attempts jsonb)
returns table (
  place tid, is_kept boolean, output jsonb, "isPermanent" boolean, "isInterrupted" boolean, "retryAfter" float8)
language plpgsql set search_path = '' as $$
begin
  return query
  select job.ctid, job.is_kept, a.output, a."isPermanent", a."isInterrupted", a."retryAfter"
  from jsonb_to_recordset(attempts) a (
      id uuid, "retryCount" integer, output jsonb, "isPermanent" boolean, "isInterrupted" boolean, "retryAfter" float8),
    lateral (
      -- Less than a day stands for `retentionDays: 0`. pg-boss needs a task's row to release those that wait for it.
      select j.ctid, j.blocking or j.deletion_seconds not between 1 and 86399 as is_kept from pgboss.job_common j
      where j.name = queue and j.id between a.id and a.id and j.state = 'active' and j.retry_count = a."retryCount"
      order by j.id limit 1 for update skip locked) job;
end $$;

-- Those of the attempts that are still under way.
create or replace function fg_private.open_attempts(queue text, attempts jsonb) returns jsonb
language plpgsql stable set search_path = '' as $$
begin
  return (
    select coalesce(jsonb_agg(a), '[]')
    from jsonb_to_recordset(attempts) a (id uuid, "retryCount" integer), lateral (
      select from pgboss.job_common j
      where j.name = queue and j.id between a.id and a.id and j.state = 'active' and j.retry_count = a."retryCount"
      order by j.id limit 1) job);
end $$;

-- The heartbeat. An attempt that is missing from the answer was cancelled, or given up.
create or replace function fg_private.touch_tasks(queue text, attempts jsonb) returns jsonb
language plpgsql set search_path = '' set plan_cache_mode = force_generic_plan set jit = off
set enable_seqscan = off set enable_bitmapscan = off set enable_sort = off as $$
begin
  update pgboss.job_common j set heartbeat_on = now()
  from fg_private.lock_attempts(queue, attempts) a where j.ctid = a.place;
  return fg_private.open_attempts(queue, attempts);
end $$;

-- A retry with pg-boss's backoff, or its dead letter. A wait that the error asked for is not counted as an attempt in
-- the task's first day. After that it is, so that no task goes round for ever.
create or replace function fg_private.fail_tasks(queue text, attempts jsonb) returns integer
language plpgsql set search_path = '' as $$
declare
  failure record;
  job pgboss.job_common;
  backoff float8;
  is_free boolean;
  failed integer := 0;
begin
  for failure in select * from fg_private.lock_attempts(queue, attempts) loop
    select * into strict job from pgboss.job_common where ctid = failure.place;
    failed := failed + 1;
    is_free := failure."retryAfter" is not null and job.created_on > now() - interval '1 day';
    if not failure."isPermanent" and (is_free or job.retry_count < job.retry_limit) then
      backoff := case when is_free or failure."isInterrupted" then 0
        else least(job.retry_delay_max, job.retry_delay * 2 ^ least(job.retry_count, 15) * (1 + random())) end;
      update pgboss.job_common
      set state = 'retry', output = failure.output, heartbeat_on = null,
        start_after = now() + greatest(backoff, failure."retryAfter") * interval '1 second',
        -- The next start counts as a retry only if this is set.
        started_on = case when not is_free then started_on end
      where ctid = failure.place;
      continue;
    end if;

    update pgboss.job_common
    set state = 'failed', output = failure.output, heartbeat_on = null, completed_on = now(),
      -- As keep_task does when pg-boss fails one.
      deletion_seconds = case when blocking or policy = 'key_strict_fifo' then 0 else deletion_seconds end
    where ctid = failure.place;
    insert into pgboss.job (
      name, priority, data, singleton_key, group_id, keep_until, retry_limit, retry_backoff, retry_delay,
      deletion_seconds, expire_seconds, heartbeat_seconds,
      source_name, source_id, source_root_id, source_created_on, source_retry_count, source_output)
    select name, job.priority, job.data, job.singleton_key, job.group_id,
      now() + retention_seconds * interval '1 second', retry_limit, retry_backoff, retry_delay,
      deletion_seconds, expire_seconds, heartbeat_seconds,
      job.name, job.id, job.id, job.created_on, job.retry_count, failure.output
    from pgboss.queue where name = job.dead_letter;
  end loop;
  return failed;
end $$;

-- Records outcomes, and gives the attempts that were locked and must be reported again.
create or replace function fg_private.finish_tasks(queue text, completed jsonb, failed jsonb) returns jsonb
language plpgsql set search_path = '' set plan_cache_mode = force_generic_plan set jit = off
set enable_seqscan = off set enable_bitmapscan = off set enable_sort = off as $$
declare
  recorded integer;
begin
  with attempt as (select place, is_kept, output from fg_private.lock_attempts(queue, completed)),
    kept as (
      update pgboss.job_common j set state = 'completed', completed_on = now(), output = a.output
      from attempt a where j.ctid = a.place and a.is_kept returning 1),
    dropped as (
      delete from pgboss.job_common where ctid = any (array(select place from attempt where not is_kept)) returning 1)
  -- Not the attempts: a row that changed since this statement began, as by a heartbeat, is locked but cannot be seen.
  select (select count(*) from kept) + (select count(*) from dropped) into recorded;
  if failed <> '[]' then recorded := recorded + fg_private.fail_tasks(queue, failed); end if;
  if recorded = jsonb_array_length(completed) + jsonb_array_length(failed) then return '[]'; end if;
  return fg_private.open_attempts(queue, completed || failed);
end $$;
--! EndIncluded 140-tasks/040-finish.sql

-- enqueue gains a parameter. Functions whose bodies were bound to the old one are bound again.
alter function fg_private.enqueue rename to former_enqueue;
drop function fg_private.enqueue_as_caller;
--! Included 010-core/080-enqueue.sql
-- pg-boss has no SQL `send`, so this writes the row that it would, in the caller's transaction.
-- A payload holds ids only. `tenantId` in it confines the handler to that tenant. Returns the
-- task's id, which for a duplicate is the id of the one that waits already. With `replace`, that one
-- takes the new payload and time.
create or replace function fg_private.enqueue(
  task text, payload jsonb, run_at timestamptz default now(), priority integer default null,
  after uuid[] default null, replace boolean default false
) returns uuid language plpgsql set search_path = '' as $$
declare
  queue record;
  key text;
  task_id uuid;
  parent_id uuid;
begin
  select q.policy, q.retention_seconds, q.expire_seconds, q.deletion_seconds, q.retry_limit, q.retry_delay,
    q.retry_backoff, q.retry_delay_max, q.dead_letter, q.heartbeat_seconds, d.priority, d.key_fields
  into queue from pgboss.queue q left join fg_private.task_definition d using (name) where q.name = task;
  if not found then raise exception 'no task is named %', task; end if;
  if priority not between -1000 and 1000 then perform fg_private.require(false, 'priority', 'must be from -1000 to 1000'); end if;
  if replace and queue.policy <> 'short' then
    perform fg_private.require(false, 'replace', 'needs a task with deduplicateBy');
  end if;
  run_at := coalesce(run_at, now());
  if queue.key_fields is not null then
    -- With the tenant in it, so that equal keys of two tenants never meet.
    select jsonb_agg(payload -> field) into key from unnest('{tenantId}' || queue.key_fields) field;
    if length(key) > 200 then key := encode(sha256(convert_to(key, 'utf8')), 'hex'); end if;
  end if;

  -- The insert comes first because it needs no plan: looking for a duplicate before each task of a
  -- burst of 20,000 took 52 s with statistics from an empty queue.
  loop
    insert into pgboss.job (
      id, name, data, group_id, singleton_key, priority, created_on, start_after, keep_until, expire_seconds,
      deletion_seconds, retry_limit, retry_delay, retry_backoff, retry_delay_max, policy, dead_letter, heartbeat_seconds)
    values (
      -- Ids in the order of time keep a batch's entries of the primary key on a few pages.
      fg_private.new_id(), task, payload, payload ->> 'tenantId', key,
      fg_private.next_turn(task, payload ->> 'tenantId', coalesce(enqueue.priority, queue.priority, 0)),
      -- The clock and not now(), so that the tasks of one transaction have an order.
      clock_timestamp(), run_at, run_at + queue.retention_seconds * interval '1 second', queue.expire_seconds,
      queue.deletion_seconds, queue.retry_limit, queue.retry_delay, queue.retry_backoff, queue.retry_delay_max,
      queue.policy, queue.dead_letter, queue.heartbeat_seconds)
    on conflict do nothing returning id into task_id;
    if found then
      foreach parent_id in array coalesce(after, '{}') loop
        perform fg_private.wait_for_task(task, task_id, parent_id);
      end loop;
      exit;
    end if;
    -- The lock keeps workers off the waiting task until the caller has committed what it is to see.
    -- If a worker has just taken it, the next insert succeeds.
    if replace then
      update pgboss.job_common
      set data = payload, start_after = run_at, keep_until = run_at + queue.retention_seconds * interval '1 second'
      where name = task and coalesce(singleton_key, '') = coalesce(key, '') and state = 'created' and policy = 'short'
      returning id into task_id;
    else
      select id into task_id from pgboss.job
      where name = task and coalesce(singleton_key, '') = coalesce(key, '') and state = 'created' and policy = 'short'
      for share;
    end if;
    exit when found;
  end loop;
  if run_at <= clock_timestamp() then perform fg_private.wake_workers(task); end if;
  return task_id;
end $$;

-- For TypeScript, which may be under a request role. Work in a tenant enqueues for that tenant only.
create or replace function fg_private.enqueue_as_caller(
  task text, payload jsonb, run_at timestamptz, priority integer, after uuid[], replace boolean default false
) returns uuid language plpgsql security definer set search_path = '' as $$
begin
  if fg_private.tenant_id() is not null and fg_private.tenant_id() is distinct from (payload ->> 'tenantId')::uuid then
    perform fg_private.fail('FORBIDDEN', 'A task enqueued in a company must have that company''s tenantId.');
  end if;
  return fg_private.enqueue(task, payload, run_at, priority, after, replace);
end $$;

grant execute on function fg_private.enqueue_as_caller to fg_anonymous, fg_employee, fg_person, fg_operator;
--! EndIncluded 010-core/080-enqueue.sql
do $$
declare
  definition text;
begin
  for definition in
    select pg_get_functiondef(objid) from pg_depend
    where classid = 'pg_proc'::regclass
      and (refclassid, refobjid) = ('pg_proc'::regclass, 'fg_private.former_enqueue'::regproc)
  loop
    execute replace(definition, 'former_enqueue(', 'enqueue(');
  end loop;
end $$;
drop function fg_private.former_enqueue;
