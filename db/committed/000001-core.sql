--! Previous: -
--! Hash: sha1:6c1b7bf04aec3e6348145e443b243651c64545c2
--! Message: core

--! Included 010-core/010-schemas.sql
-- Roles belong to the cluster, so another database may have made them already.
do $$
declare
  name text;
begin
  foreach name in array array['fg_anonymous', 'fg_employee', 'fg_person', 'fg_operator'] loop
    if to_regrole(name) is null then
      begin
        execute format('create role %I nologin', name);
      exception when duplicate_object or unique_violation then null;
      end;
    end if;
  end loop;
end $$;

create extension if not exists pgcrypto with schema public;

create schema fg;
comment on schema fg is 'What GraphQL exposes.';
create schema fg_private;
comment on schema fg_private is 'Never exposed. Request roles may call the functions granted to them here, and reach only tables that have row-level security.';
grant usage on schema fg, fg_private to fg_anonymous, fg_employee, fg_person, fg_operator;

-- Every function starts closed, and is granted to the roles that it is for.
alter default privileges revoke execute on functions from public;

create table fg_private.installation (
  only_row boolean primary key default true check (only_row),
  -- The role that request connections log in as. The migrate step creates it from these.
  login_role text not null default 'fg_login_' || encode(public.gen_random_bytes(4), 'hex'),
  login_password text not null default encode(public.gen_random_bytes(24), 'hex'),
  -- Changes with a restore, which makes older sync cursors worthless.
  epoch uuid not null default gen_random_uuid(),
  -- The change log is whole from this instant on.
  changes_kept_since timestamptz not null default '-infinity'
);
insert into fg_private.installation default values;
--! EndIncluded 010-core/010-schemas.sql

--! Included 010-core/020-errors.sql
-- Raises an error that the client sees as it is. `code` is one of the API's error codes, `field`
-- a GraphQL name, and `extra` joins them in the error's extensions.
create or replace function fg_private.fail(
  code text, message text, field text default null, extra jsonb default '{}'
) returns boolean language plpgsql set search_path = '' as $$
begin
  raise exception using
    errcode = 'FG001',
    message = message,
    detail = jsonb_strip_nulls(jsonb_build_object('code', code, 'field', field) || extra);
end $$;

-- For check constraints, so that a rule and its message stand together. Null passes, as in SQL.
-- These are PL/pgSQL because Postgres plans a table's checks anew for each statement: inlining SQL
-- functions there took a fifth of its time for adding a line to a job. Without a search path of their
-- own they would be planned again whenever the caller's differs, which costs as much.
create or replace function fg_private.require(holds boolean, field text, problem text)
returns boolean language plpgsql set search_path = '' as $$
begin
  return case when holds is false then fg_private.fail('BAD_USER_INPUT', field || ' ' || problem || '.', field) else true end;
end $$;

create or replace function fg_private.has_text(value text) returns boolean language sql immutable
return coalesce(value, '') ~ '\S';

create or replace function fg_private.require_text(value text, field text)
returns boolean language plpgsql set search_path = '' as $$
begin
  return fg_private.require(fg_private.has_text(value), field, 'must not be blank');
end $$;

-- One address and nothing else, so that the value is safe in a mail header. Blank passes.
create or replace function fg_private.require_email(value text, field text)
returns boolean language plpgsql strict set search_path = '' as $$
begin
  return fg_private.require(value ~ '^([^\s@,;<>"]+@[^\s@,;<>"]+)?$', field, 'must be one email address');
end $$;

create or replace function fg_private.require_tags(tags text[])
returns boolean language plpgsql strict set search_path = '' as $$
begin
  return fg_private.require(
    cardinality(tags) <= 50 and array_position(tags, null) is null, 'tags', 'holds at most 50 values and no null');
end $$;

-- For a function's arguments, which unlike columns carry no length of their own.
create or replace function fg_private.limited(value text, most integer, field text) returns text language sql
return case when fg_private.require(length(value) <= most, field, 'takes at most ' || most || ' characters') then value end;

grant execute on function
  fg_private.fail, fg_private.require, fg_private.has_text, fg_private.require_text,
  fg_private.require_email, fg_private.require_tags, fg_private.limited
to public;

-- An amount that fits the money columns. The message gives no figure, since not everyone may see one.
create or replace function fg_private.amount(value numeric, field text) returns numeric language sql
return case when abs(value) < 1e10 then value
  when fg_private.require(value is null, field, 'leads to an amount of more than 10 digits') then null end;
--! EndIncluded 010-core/020-errors.sql

--! Included 010-core/030-caller.sql
-- Who is calling, as fg_private.enter set it for this transaction. A setting reads as '' once a
-- transaction has ended, and that must mean nobody. The bodies are bound when they are created, so
-- they need no search path and the planner can inline them.
create or replace function fg_private.tenant_id() returns uuid language sql stable parallel safe
return nullif(current_setting('fg.tenant_id', true), '')::uuid;

create or replace function fg_private.employee_id() returns uuid language sql stable parallel safe
return nullif(current_setting('fg.employee_id', true), '')::uuid;

create or replace function fg_private.person_id() returns uuid language sql stable parallel safe
return nullif(current_setting('fg.person_id', true), '')::uuid;

create or replace function fg_private.session_id() returns uuid language sql stable parallel safe
return nullif(current_setting('fg.session_id', true), '')::uuid;

-- The employee, person or API key that acts; null for the server's own tasks.
create or replace function fg_private.actor_id() returns uuid language sql stable parallel safe
return nullif(current_setting('fg.actor_id', true), '')::uuid;

create or replace function fg_private.is_admin() returns boolean language sql stable parallel safe
return coalesce(current_setting('fg.is_admin', true), '') = 'true';

create or replace function fg_private.sees_prices() returns boolean language sql stable parallel safe
return coalesce(current_setting('fg.sees_prices', true), '') = 'true';

create or replace function fg_private.require_admin() returns boolean language sql
return case when fg_private.is_admin() then true
  else fg_private.fail('FORBIDDEN', 'Only an admin of the company may do this.') end;

-- For making credentials. A key that could make them would outlive its own revocation.
create or replace function fg_private.require_signed_in_admin() returns boolean language sql
return case when fg_private.require_admin() and fg_private.session_id() is null and fg_private.actor_id() is not null
  then fg_private.fail('FORBIDDEN', 'This needs a signed-in admin. An API key cannot do it.') else true end;

create or replace function fg_private.require_prices() returns boolean language sql
return case when fg_private.sees_prices() then true
  else fg_private.fail('FORBIDDEN', 'This needs the right to see prices. Ask an admin for isPricingVisible.') end;

grant execute on function
  fg_private.tenant_id, fg_private.employee_id, fg_private.person_id, fg_private.session_id, fg_private.actor_id,
  fg_private.is_admin, fg_private.sees_prices, fg_private.require_admin, fg_private.require_signed_in_admin,
  fg_private.require_prices
to public;
--! EndIncluded 010-core/030-caller.sql

--! Included 010-core/040-rows.sql
-- A version 7 UUID: milliseconds, then their fraction in 12 bits, then random bits.
create or replace function fg_private.new_id() returns uuid language plpgsql set search_path = '' as $$
declare
  micros bigint := extract(epoch from clock_timestamp()) * 1000000;
begin
  return encode(overlay(uuid_send(gen_random_uuid())
    placing int8send((micros / 1000) << 16 | 28672 | (micros % 1000 * 4096 / 1000)) from 1), 'hex');
end $$;
grant execute on function fg_private.new_id to public;

-- Column templates, for `create table … (like … including all)`.
create table fg_private.any_row (
  id uuid not null default fg_private.new_id(),
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  version integer not null default 1
);
comment on column fg_private.any_row.id is 'The row''s id: a time-ordered UUID, unless its creator chose one.';
comment on column fg_private.any_row.created_at is 'When the row was created.';
comment on column fg_private.any_row.updated_at is 'When the row last changed.';
comment on column fg_private.any_row.version is 'Counts the row''s changes, from 1. Send it as `expectedVersion` to avoid overwriting one.';

create table fg_private.tenant_row (
  tenant_id uuid not null default fg_private.tenant_id(),
  like fg_private.any_row including all,
  created_by uuid default fg_private.actor_id(),
  is_deleted boolean not null default false
);
comment on column fg_private.tenant_row.tenant_id is 'The company that owns the row.';
comment on column fg_private.tenant_row.created_by is 'The id of the employee, person or API key that created the row; null if the server did.';
comment on column fg_private.tenant_row.is_deleted is 'Whether the row is deleted. It then leaves lists and totals, and still resolves by id.';

-- Setting `version` writes nothing: it states which version the writer expects to find.
create or replace function fg_private.stamp() returns trigger language plpgsql set search_path = '' as $$
begin
  if new.version <> old.version then
    perform fg_private.fail('CONFLICT',
      format('The row is at version %s, not %s. Read it again, then repeat the change.', old.version, new.version),
      'expectedVersion', jsonb_build_object('currentVersion', old.version));
  end if;
  if new is distinct from old then
    new.version := old.version + 1;
    new.updated_at := now();
  end if;
  return new;
end $$;

-- A trigger cannot tell a column that an update leaves out from one that it sets to the value that it
-- has. Fire this on `update of` the column that is its argument, and a later trigger can ask `was_given`.
create or replace function fg_private.note_given() returns trigger language plpgsql set search_path = '' as $$
begin
  perform set_config('fg.given_' || tg_argv[0], 'true', true);
  return new;
end $$;

-- Asking clears the note, so ask for every row on which it may have been made.
create or replace function fg_private.was_given(name text) returns boolean language sql
return case current_setting('fg.given_' || name, true) when 'true' then set_config('fg.given_' || name, '', true) = '' else false end;
grant execute on function fg_private.was_given to public;

create or replace function fg_private.trim_email() returns trigger language plpgsql set search_path = '' as $$
begin
  new.email := nullif(btrim(new.email, E' \t\r\n'), '');
  return new;
end $$;

-- With no subquery it is inlined, and its PL/pgSQL callers run it for each row without an executor.
create or replace function fg_private.join_names(one text, other text default null) returns text
language sql immutable parallel safe
return case
  when one ~ '\S' then btrim(one) || case when other ~ '\S' then ' ' || btrim(other) else '' end
  when other ~ '\S' then btrim(other) end;
grant execute on function fg_private.join_names to public;
--! EndIncluded 010-core/040-rows.sql

--! Included 010-core/050-change-log.sql
-- One row for each change to a tenant's data. Sync, subscriptions, audit, webhooks and the broker
-- all read this. Readers compare `xid` with snapshots, and so miss no slow transaction, as they
-- would by `id` or `changed_at`.
create table fg_private.change (
  tenant_id uuid not null,
  xid xid8 not null default pg_current_xact_id(),
  id bigint generated always as identity,
  changed_at timestamptz not null default now(),
  table_name text not null,
  row_id uuid not null,
  -- A soft delete is DELETE, and a restore UPDATE.
  operation text not null,
  actor_id uuid,
  -- The columns that changed, and no others.
  old_values jsonb,
  new_values jsonb,
  primary key (tenant_id, xid, id)
);
create index on fg_private.change (tenant_id, changed_at);

-- The trigger's arguments name columns too large to keep: the log holds their digest instead.
create or replace function fg_private.log_change() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  before jsonb := to_jsonb(old);
  after jsonb := to_jsonb(new);
  subject jsonb := coalesce(after, before);
  tenant uuid := coalesce(subject ->> 'tenant_id', subject ->> 'id');
  noise constant text[] := '{tenant_id,id,created_at,created_by,updated_at,version}';
  large text;
begin
  foreach large in array coalesce(tg_argv, '{}') loop
    before := before || jsonb_build_object(large, md5(before ->> large));
    after := after || jsonb_build_object(large, md5(after ->> large));
  end loop;

  if tg_op = 'UPDATE' then
    select jsonb_object_agg(key, before -> key), jsonb_object_agg(key, value) into before, after
    from jsonb_each(after - noise) where value <> before -> key;
    if after is null then return null; end if;
  else
    before := jsonb_strip_nulls(before - noise);
    after := jsonb_strip_nulls(after - noise);
  end if;

  insert into fg_private.change (tenant_id, table_name, row_id, operation, actor_id, old_values, new_values)
  values (tenant, tg_table_name, (subject ->> 'id')::uuid,
    case when tg_op = 'UPDATE' and after -> 'is_deleted' = 'true' then 'DELETE' else tg_op end,
    -- Registering, and following a mailed link, can change one company under another's token.
    case when tenant <> fg_private.tenant_id() then null else fg_private.actor_id() end, before, after);
  -- Equal payloads fold into one, so a transaction notifies once however much it changes.
  perform pg_notify('fg_changes', tenant::text);
  return null;
end $$;

-- Cursors expire a day before the changes go, which covers a transaction that began long before it committed.
create or replace function fg_private.prune_changes(days integer) returns void language plpgsql set search_path = '' as $$
begin
  update fg_private.installation set changes_kept_since = greatest(changes_kept_since, now() - days * interval '1 day');
  delete from fg_private.change c using fg.tenant t
  where c.tenant_id = t.id and c.changed_at < now() - (days + 1) * interval '1 day';
end $$;
--! EndIncluded 010-core/050-change-log.sql

--! Included 010-core/060-table-setup.sql
-- What every table in `fg` gets, written once. These run in migrations only.

-- Describes a table, and its columns from lines of `name: description`.
create or replace procedure fg_private.describe(target regclass, description text, columns text)
language plpgsql set search_path = '' as $$
declare
  line text[];
begin
  execute format('comment on table %s is %L', target, description);
  for line in select regexp_matches(columns, '^\s*(\w+): (.+)$', 'gn') loop
    execute format('comment on column %s.%I is %L', target, line[1], line[2]);
  end loop;
end $$;

-- fg_private.describe for a composite type. `name!:` marks a field that is never null.
create or replace procedure fg_private.describe_type(target regtype, description text, fields text)
language plpgsql set search_path = '' as $$
declare
  line text[];
begin
  execute format('comment on type %s is %L', target, description);
  for line in select regexp_matches(fields, '^\s*(\w+)(!?): (.+)$', 'gn') loop
    execute format('comment on column %s.%I is %L', target, line[1], case line[2] when '!' then E'@notNull\n' else '' end || line[3]);
  end loop;
end $$;

-- Adds a PostGraphile smart tag, such as `@hasDefault`, to columns that are described already.
create or replace procedure fg_private.tag_columns(target regclass, tag text, columns text[])
language plpgsql set search_path = '' as $$
declare
  name text;
begin
  foreach name in array columns loop
    execute format('comment on column %s.%I is %L', target, name, tag || E'\n' || (
      select col_description(target, attnum) from pg_attribute where attrelid = target and attname = name));
  end loop;
end $$;

create or replace function fg_private.client_columns(target regclass, without text[]) returns text
language sql stable set search_path = '' as $$
  select string_agg(quote_ident(attname), ', ') from pg_attribute
  where attrelid = target and attnum > 0 and not attisdropped and attgenerated = ''
    and attname <> all (without || '{tenant_id,created_at,created_by,updated_at}')
$$;

-- Makes a table built on fg_private.tenant_row a tenant table: key, isolation, grants, version and
-- change log. `writers` is 'staff', 'admins', or 'server' where only our functions write. Clients
-- write every column but the `read_only` ones, and the `insert_only` ones only when creating.
-- fg_person may select, and sees no row until a policy of the table's own admits it.
create or replace procedure fg_private.make_tenant_table(
  target regclass, writers text, read_only text[] default '{}', insert_only text[] default '{}'
) language plpgsql set search_path = '' as $$
begin
  assert writers in ('staff', 'admins', 'server');
  execute format($sql$
    alter table %1$s
      add primary key (tenant_id, id),
      add constraint tenant_id foreign key (tenant_id) references fg.tenant,
      -- The policy hides the tenant from the planner, which would plan for an average one, and have a
      -- large one read whole. This has it plan for the largest, up to 10,000 rows.
      alter tenant_id set (n_distinct = -0.0001),
      enable row level security;
    create policy own_tenant on %1$s to fg_employee
      using (tenant_id = (select fg_private.tenant_id()))
      with check (tenant_id = (select fg_private.tenant_id()) %2$s);
    grant select on %1$s to fg_employee, fg_person;
    create trigger _800_stamp before update on %1$s for each row execute function fg_private.stamp();
    create trigger _900_log_change after insert or update or delete on %1$s
      for each row execute function fg_private.log_change();
  $sql$, target, case writers when 'admins' then 'and (select fg_private.require_admin())' end);
  if writers <> 'server' then
    execute format('grant insert (%s), update (%s) on %s to fg_employee',
      fg_private.client_columns(target, read_only || '{is_deleted,version}'),
      fg_private.client_columns(target, read_only || insert_only || '{id}'), target);
  end if;
end $$;

create or replace procedure fg_private.grant_like_staff(target regclass, role name) language plpgsql set search_path = '' as $$
declare
  privilege text;
begin
  foreach privilege in array '{insert,update}'::text[] loop
    execute format('grant %s (%s) on %s to %I', privilege, (
      select string_agg(quote_ident(attname), ', ') from pg_attribute
      where attrelid = target and attnum > 0 and has_column_privilege('fg_employee', target, attnum, privilege)), target, role);
  end loop;
end $$;
--! EndIncluded 010-core/060-table-setup.sql

--! Included 010-core/070-restricted-columns.sql
-- Columns that only some of a tenant's staff may see. Each audience is one function
-- fg_private.shows_<audience>(row id); plugins/restricted-columns.ts wraps every read of a column
-- in it, and offers no filter or order on the column.
create or replace function fg_private.shows_pricing(row_id uuid) returns boolean language sql stable parallel safe
return fg_private.sees_prices();

create or replace function fg_private.shows_personal(row_id uuid) returns boolean language sql stable parallel safe
return fg_private.is_admin() or row_id = fg_private.employee_id();

grant execute on function fg_private.shows_pricing, fg_private.shows_personal to public;

create or replace function fg_private.refuse_restricted() returns trigger language plpgsql set search_path = '' as $$
begin
  perform fg_private.fail('FORBIDDEN', format('You may not see the %s fields here, so you may not set them.', tg_argv[0]));
end $$;

-- Call it after fg_private.describe and the grants. An update is refused for naming a column,
-- whatever the value, or a right guess would tell itself from a wrong one. Our own definer
-- functions run as the owner, and pass.
create or replace procedure fg_private.restrict_columns(target regclass, audience text, columns text[])
language plpgsql set search_path = '' as $$
declare
  outsider text := format(
    'current_user in (''fg_employee'', ''fg_person'') and fg_private.%I(new.id) is not true', 'shows_' || audience);
  names text;
  any_given text;
begin
  call fg_private.tag_columns(target, '@restricted ' || audience, columns);
  select string_agg(quote_ident(attname), ', '),
    string_agg(format('new.%I is distinct from %s', attname, coalesce(pg_get_expr(adbin, adrelid), 'null')), ' or ')
  into names, any_given
  from pg_attribute left join pg_attrdef on (adrelid, adnum) = (attrelid, attnum)
  where attrelid = target and attname = any (columns)
    and has_column_privilege('fg_employee', target, attnum, 'insert, update');
  if names is null then return; end if;
  execute format($sql$
    create or replace trigger %5$I before insert on %1$s for each row when (%2$s and (%4$s))
      execute function fg_private.refuse_restricted(%7$L);
    create or replace trigger %6$I before update of %3$s on %1$s for each row when (%2$s)
      execute function fg_private.refuse_restricted(%7$L);
  $sql$, target, outsider, names, any_given, '_100_insert_' || audience, '_100_update_' || audience, audience);
end $$;

-- For a table whose very rows are restricted. `condition` says who sees them.
create or replace procedure fg_private.restrict_rows(target regclass, condition text)
language plpgsql set search_path = '' as $$
begin
  execute format('create policy restricted on %s as restrictive using ((select %s))', target, condition);
end $$;
--! EndIncluded 010-core/070-restricted-columns.sql

--! Included 010-core/080-enqueue.sql
-- What defineTask says of a task and a pg-boss queue cannot hold. installQueues keeps it current.
create table fg_private.task_definition (
  name text primary key,
  priority integer not null,
  -- The payload's fields that make up the key, for deduplication or for strict order.
  key_fields text[]
);

-- Tenants take turns. pg-boss's priority holds ours in the millions, less the task's place among
-- its tenant's waiting tasks, so one tenant's first task runs ahead of another's ten-thousandth.
create index job_turn on pgboss.job_common (name, coalesce(group_id, ''), priority) where state = 'created';

-- A plan made while the queue was empty would scan it for each task of a burst, hence the settings.
create or replace function fg_private.next_turn(task text, tenant text, level integer) returns integer
language plpgsql set search_path = '' set enable_seqscan = off set enable_sort = off as $$
declare
  best constant integer := level * 1000000;
  worst constant integer := best - 999999;
begin
  return coalesce((
    select greatest(priority - 1, worst) from pgboss.job_common
    where name = task and coalesce(group_id, '') = coalesce(tenant, '') and state = 'created'
      and priority between worst and best
    order by priority limit 1), best);
end $$;

-- A task by its id alone. pg-boss's key starts with the queue, and there are few queues.
create or replace function fg_private.find_task(task_id uuid) returns pgboss.job
language sql stable set search_path = '' as $$
  select * from pgboss.job where name = any (array(select name from pgboss.queue)) and id = task_id
$$;

-- Holds a task back until another has completed. pg-boss releases it.
create or replace function fg_private.wait_for_task(task text, task_id uuid, parent_id uuid) returns void
language plpgsql set search_path = '' as $$
declare
  parent pgboss.job;
begin
  -- A failing task is deleted and inserted again, which an update can miss.
  loop
    parent := fg_private.find_task(parent_id);
    perform fg_private.require(parent.id is not null, 'after', 'names a task that does not exist');
    if parent.state = 'completed' then return; end if;
    update pgboss.job set blocking = true, deletion_seconds = case state when 'failed' then 0 else deletion_seconds end
    where name = parent.name and id = parent_id and state <> 'completed';
    exit when found;
  end loop;
  insert into pgboss.job_dependency values (task, task_id, parent.name, parent_id) on conflict do nothing;
  if found then
    update pgboss.job set blocked = true, pending_dependencies = pending_dependencies + 1
    where name = task and id = task_id;
  end if;
end $$;

create or replace function fg_private.wake_workers(task text) returns void language sql
return pg_notify('pgboss_' || left(encode(sha224('pgboss'), 'hex'), 24), task);

-- pg-boss has no SQL `send`, so this writes the row that it would, in the caller's transaction.
-- A payload holds ids only. `tenantId` in it confines the handler to that tenant. Returns the
-- task's id, which for a duplicate is the id of the one that waits already.
create or replace function fg_private.enqueue(
  task text, payload jsonb, run_at timestamptz default now(), priority integer default null, after uuid[] default null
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
      name, data, group_id, singleton_key, priority, created_on, start_after, keep_until, expire_seconds,
      deletion_seconds, retry_limit, retry_delay, retry_backoff, retry_delay_max, policy, dead_letter, heartbeat_seconds)
    values (
      task, payload, payload ->> 'tenantId', key,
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
    select id into task_id from pgboss.job
    where name = task and coalesce(singleton_key, '') = coalesce(key, '') and state = 'created' and policy = 'short' for share;
    exit when found;
  end loop;
  if run_at <= clock_timestamp() then perform fg_private.wake_workers(task); end if;
  return task_id;
end $$;

-- For TypeScript, which may be under a request role. Work in a tenant enqueues for that tenant only.
create or replace function fg_private.enqueue_as_caller(
  task text, payload jsonb, run_at timestamptz, priority integer, after uuid[]
) returns uuid language plpgsql security definer set search_path = '' as $$
begin
  if fg_private.tenant_id() is not null and fg_private.tenant_id() is distinct from (payload ->> 'tenantId')::uuid then
    perform fg_private.fail('FORBIDDEN', 'A task enqueued in a company must have that company''s tenantId.');
  end if;
  return fg_private.enqueue(task, payload, run_at, priority, after);
end $$;
grant execute on function fg_private.enqueue_as_caller to fg_anonymous, fg_employee, fg_person, fg_operator;

-- The one question that an idle worker asks: it finds delayed tasks and retries that have come due.
create or replace function fg_private.ready_queues(names text[]) returns setof text
language plpgsql stable set search_path = '' set enable_seqscan = off set plan_cache_mode = force_generic_plan as $$
begin
  return query select queue from unnest(names) queue, lateral (
    select from pgboss.job_common
    where name = queue and state in ('created', 'retry') and blocked = false and start_after <= now() limit 1) ready;
end $$;

-- A task whose worker died or stopped did nothing wrong, so it does not sit out its backoff.
create or replace function fg_private.skip_backoff() returns trigger language plpgsql set search_path = '' as $$
begin
  if coalesce(new.output #>> '{value,message}', new.output ->> 'value')
    in ('job heartbeat timeout', 'pg-boss shut down while active')
  then
    new.start_after := now();
  end if;
  return new;
end $$;
create or replace trigger _200_skip_backoff before insert on pgboss.job_common
  for each row when (new.state = 'retry') execute function fg_private.skip_backoff();

-- pg-boss deletes a failed task in time, and one that others wait behind must stay until it is dealt with.
create or replace function fg_private.keep_task() returns trigger language plpgsql set search_path = '' as $$
begin
  new.deletion_seconds := 0;
  return new;
end $$;
create or replace trigger _200_keep_task before insert on pgboss.job_common
  for each row when (new.state = 'failed' and (new.blocking or new.policy = 'key_strict_fifo'))
  execute function fg_private.keep_task();
--! EndIncluded 010-core/080-enqueue.sql

--! Included 010-core/090-secrets.sql
-- Secrets that the server must read again, sealed by src/auth/encryption.ts with a key that the
-- database never sees. `owner` says whose it is, such as 'integration stripe'.
create table fg_private.secret (
  tenant_id uuid not null,
  owner text not null,
  sealed bytea not null,
  primary key (tenant_id, owner)
);

-- Secrets that the server need only recognise are random, and stored as a digest.
create or replace function fg_private.new_token() returns text language sql
return encode(public.gen_random_bytes(32), 'hex');

create or replace function fg_private.token_hash(token text) returns bytea language sql immutable
return sha256(convert_to(token, 'utf8'));
--! EndIncluded 010-core/090-secrets.sql
