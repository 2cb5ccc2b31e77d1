--! Previous: sha1:3d13d2dd8e277bb9f047748b1f3290d1b2a708f1
--! Hash: sha1:b33a9310137eeccb4d8be7a6f6c416a6ae5c4bea
--! Message: events

--! Included 142-events/010-events.sql
-- Each step is a column of the job that takes a new value; a null here stands for any but null.
create view fg_private.step (event, column_name, new_value) as values
  ('estimate.sent', 'estimate_sent_at', null::jsonb),
  ('estimate.approved', 'estimate_status', '"APPROVED"'),
  ('estimate.rejected', 'estimate_status', '"REJECTED"'),
  ('estimate.closed', 'estimate_status', '"CLOSED"'),
  ('job.scheduled', 'job_schedule_start_datetime', null),
  ('job.scheduled', 'job_schedule_duration', null),
  ('job.unscheduled', 'job_schedule_start_datetime', 'null'),
  ('job.on_my_way', 'job_on_my_way_datetime', null),
  ('job.started', 'job_status', '"IN_PROGRESS"'),
  ('job.completed', 'job_status', '"COMPLETED"'),
  ('invoice.issued', 'is_invoice', 'true'),
  ('invoice.voided', 'is_invoice', 'false'),
  ('invoice.paid', 'invoice_status', '"PAID"');

-- Where events go is no event: an endpoint that is switched off would otherwise hear of it.
create or replace function fg_private.makes_events(table_name text) returns boolean language sql immutable
return table_name not in ('webhook_endpoint', 'agent_route');

-- The events of a change: its row's own, and the steps that it is. The log holds only the columns
-- that changed, so a value among the new ones differs from the old.
create or replace function fg_private.events_of(change fg_private.change) returns text[]
language plpgsql stable set search_path = '' as $$
declare
  own text[] := array[change.table_name
    || case change.operation when 'INSERT' then '.created' when 'UPDATE' then '.updated' else '.deleted' end];
begin
  if change.table_name <> 'job' or change.operation <> 'UPDATE' then return own; end if;
  return own || array(
    select event from (select *, row_number() over () as place from fg_private.step) step
    where coalesce(change.new_values -> column_name = new_value, change.new_values -> column_name <> 'null')
    group by event order by min(place));
end $$;

create or replace function fg.event_types() returns text[] language sql stable security definer set search_path = '' as $$
  select array(
    select relname || verb from pg_catalog.pg_trigger join pg_catalog.pg_class c on c.oid = tgrelid,
      unnest('{.created,.updated,.deleted}'::text[]) verb
    where tgname = '_900_log_change' and relnamespace = 'fg'::regnamespace and fg_private.makes_events(relname)
    union select event from fg_private.step order by 1)
$$;
comment on function fg.event_types is 'The events that a webhook endpoint or an agent route can ask for.';
grant execute on function fg.event_types to fg_employee;

create or replace function fg_private.event_body(tenant uuid, event text, row_id uuid, occurred_at timestamptz)
returns jsonb language sql stable
return jsonb_build_object(
  'type', event, 'timestamp', to_char(occurred_at at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"'),
  'data', jsonb_build_object('id', row_id, 'tenantId', tenant));

-- For a table with the column `events`. Each of its rows can multiply the work of every write,
-- hence the limit on their number.
create or replace function fg_private.check_listener() returns trigger language plpgsql security definer set search_path = '' as $$
declare
  unknown text;
  others bigint;
begin
  perform fg_private.require_admin();
  if new.events is distinct from old.events then
    perform fg_private.require(cardinality(new.events) between 1 and 200, 'events', 'takes from 1 to 200 events');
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

--! Included 142-events/020-broker.sql
-- A row here means that changes are published. Any process with AMQP_URL writes it, and only
-- `fieldgraph broker off` removes it, so a process that lacks the variable loses no change.
create table fg_private.broker (
  only_row boolean primary key default true check (only_row),
  on_since timestamptz not null default now()
);

-- Gives up the changes that wait, and counts their transactions.
create or replace function fg_private.switch_broker_off() returns integer language sql set search_path = '' as $$
  delete from fg_private.broker;
  with dropped as (
    update pgboss.job set state = 'cancelled', completed_on = now() where name = 'publish-changes' and state <= 'active' returning id)
  select count(*) from dropped;
$$;
--! EndIncluded 142-events/020-broker.sql
