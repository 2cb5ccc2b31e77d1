--! Previous: sha1:aee7ed74fe8b31ac889bbbfe4aedaa107adf748b
--! Hash: sha1:4e8d23761218215ccbf21d39e3dfe9c570c43cf2
--! Message: sync

--! Included 160-sync/010-changes.sql
-- A reader's place in the change log is a snapshot: it has seen the transactions that were visible
-- in it, and no others. One that commits late is therefore found late, and never skipped.

create or replace function fg_private.synced_tables() returns text[] language sql stable
return '{tenant, employee, tenant_open_close, tax_rate, item_category, item, customer, customer_address, customer_contact,
  unit, diagnostic, job, job_item, job_employee, attachment}'::text[]
  || case when fg_private.sees_prices() then '{invoice, payment}'::text[] end;

-- A cursor holds while `scope` stays the same. That covers the caller and their rights, and whatever
-- makes transaction ids mean something else: another cluster, timeline or copy of the tables.
create or replace function fg_private.sync_state(
  out snapshot text, out scope text, out taken_at timestamptz, out kept_since timestamptz
) language plpgsql stable security definer set search_path = '' as $$
begin
  if fg_private.tenant_id() is null then
    perform fg_private.fail('FORBIDDEN', 'This needs a token for one company. A fielder gets one from enterCompany.');
  end if;
  select pg_current_snapshot(), now(), changes_kept_since, left(md5(concat_ws(' ',
    epoch, (pg_control_system()).system_identifier, left(pg_walfile_name(pg_current_wal_lsn()), 8), 'fg_private.change'::regclass::oid,
    fg_private.tenant_id(), fg_private.actor_id(), fg_private.is_admin(), fg_private.sees_prices())), 16)
  into snapshot, taken_at, kept_since, scope from fg_private.installation;
end $$;

-- The caller's tenant's changes that `until` sees and `since` does not, in order, past a place.
-- It reads those alone, however long some other transaction has been open.
create or replace function fg_private.changes_between(
  since pg_snapshot, until pg_snapshot, after_xid xid8 default '0', after_id bigint default 0, most integer default null
) returns setof fg_private.change language plpgsql stable set search_path = '' as $$
declare
  tenant uuid := fg_private.tenant_id();
  start_xid xid8 := greatest(after_xid, pg_snapshot_xmax(since));
  start_id bigint := case when start_xid = after_xid then after_id else 0 end;
begin
  return query
  select * from (
    select c.* from pg_snapshot_xip(since) open_xid, lateral (
      select * from fg_private.change
      where tenant_id = tenant and xid = open_xid and (tenant_id, xid, id) > (tenant, after_xid, after_id) order by xid, id limit most
    ) c where open_xid >= after_xid and pg_visible_in_snapshot(open_xid, until)
    union all (
      select * from fg_private.change
      where tenant_id = tenant and (xid, id) > (start_xid, start_id) and xid < pg_snapshot_xmax(until) and pg_visible_in_snapshot(xid, until)
      order by xid, id limit most)
  ) found order by xid, id limit most;
end $$;

-- The rows that a caller must look at again. `place` resumes the list; a null table is a change
-- that is not for this caller, and only moves the place on.
create or replace function fg_private.touched_rows(since pg_snapshot, until pg_snapshot, after text[], most integer)
returns table (place text[], table_name text, row_id uuid) language plpgsql stable security definer set search_path = '' as $$
begin
  if fg_private.person_id() is not null then
    return query
    select array[t.table_name, t.row_id::text], t.table_name, t.row_id from fg_private.touched_for_fielder(since, until) t
    where after is null or (t.table_name, t.row_id) > (after[1], after[2]::uuid) order by 2, 3 limit most;
  else
    return query
    select array[c.xid::text, c.id::text], case when c.table_name = any (fg_private.synced_tables()) then c.table_name end, c.row_id
    from fg_private.changes_between(since, until, coalesce(after[1], '0')::xid8, coalesce(after[2], '0')::bigint, most) c;
  end if;
end $$;

-- These two run as the caller, so that the row policies decide.
create or replace function fg_private.live_ids(table_name text, ids uuid[], after uuid, most integer)
returns setof uuid language plpgsql stable set search_path = '' as $$
begin
  return query execute format('select id from fg.%I where ($1 is null or id = any ($1)) and ($2 is null or id > $2) %s order by id limit $3',
    table_name, case when table_name <> 'tenant' then 'and not is_deleted' end) using ids, after, most;
end $$;

-- A page of changes between two snapshots or, with no `since`, of all that the caller sees.
create or replace function fg_private.sync_page(since pg_snapshot, until pg_snapshot, after text[], most integer)
returns table (place text[], type text, id uuid, deleted boolean) language plpgsql stable set search_path = '' as $$
declare
  tables text[] := fg_private.synced_tables();
  name text;
  count integer;
begin
  if since is not null then
    return query
    with touched as (select * from fg_private.touched_rows(since, until, after, most) with ordinality),
    live as (
      select g.table_name, fg_private.live_ids(g.table_name, g.ids, null, null) as row_id
      from (select table_name, array_agg(row_id) as ids from touched where table_name is not null group by 1) g)
    select t.place, fg_private.type_name(t.table_name), t.row_id, (t.table_name, t.row_id) not in (select * from live)
    from touched t order by ordinality;
    return;
  end if;
  foreach name in array tables[coalesce(array_position(tables, after[1]), 1):] loop
    return query
    select array[name, row_id::text], fg_private.type_name(name), row_id, false
    from fg_private.live_ids(name, null, case when name = after[1] then after[2]::uuid end, most) row_id;
    get diagnostics count = row_count;
    most := most - count;
    exit when most = 0;
  end loop;
end $$;

grant execute on function
  fg_private.synced_tables, fg_private.sync_state, fg_private.touched_rows, fg_private.live_ids, fg_private.sync_page
to fg_employee, fg_person;
--! EndIncluded 160-sync/010-changes.sql

--! Included 160-sync/020-fielders.sql
-- Every row that a job can show to the fielder on it, deleted or not: the reverse of the policies
-- in 130-fielders/020-access.sql. It may name too many, since those then read as deleted.
create or replace function fg_private.rows_of_job(job uuid, customer uuid, address uuid)
returns table (table_name text, row_id uuid) language plpgsql stable set search_path = '' as $$
declare
  tenant uuid := fg_private.tenant_id();
  units uuid[] := array(select id from fg.unit where (tenant_id, customer_id) = (tenant, customer));
  diagnostics uuid[] := array(select id from fg.diagnostic where (tenant_id, customer_id) = (tenant, customer));
begin
  return query
  values ('job', job), ('customer', customer)
  union all select 'customer_address', address where address is not null
  union all select 'job_item', id from fg.job_item where (tenant_id, job_id) = (tenant, job)
  union all select 'job_employee', id from fg.job_employee where (tenant_id, job_id, employee_id) = (tenant, job, fg_private.employee_id())
  union all select 'unit', unnest(units)
  union all select 'diagnostic', unnest(diagnostics)
  union all select 'attachment', id from fg.attachment
    where tenant_id = tenant and (job_id = job or unit_id = any (units) or diagnostic_id = any (diagnostics));
end $$;

-- The other way round: the job, customer or address through which a row can show, as its table and id.
create or replace function fg_private.hangs_on(table_name text, row_id uuid) returns text language plpgsql stable set search_path = '' as $$
declare
  tenant uuid := fg_private.tenant_id();
begin
  return case
    when table_name in ('job', 'customer', 'customer_address') then table_name || ' ' || row_id
    when table_name = 'job_item' then (select 'job ' || job_id from fg.job_item where (tenant_id, id) = (tenant, row_id))
    when table_name = 'unit' then (select 'customer ' || customer_id from fg.unit where (tenant_id, id) = (tenant, row_id))
    when table_name = 'diagnostic' then (select 'customer ' || customer_id from fg.diagnostic where (tenant_id, id) = (tenant, row_id))
    when table_name = 'attachment' then (
      select coalesce('job ' || job_id, fg_private.hangs_on('unit', unit_id), fg_private.hangs_on('diagnostic', diagnostic_id))
      from fg.attachment where (tenant_id, id) = (tenant, row_id))
  end;
end $$;

-- A fielder's rows come and go without changing, when an assignment does, a job is deleted or
-- moved, or a unit is moved. All that hangs on such a job counts as touched, as it was and as it is.
create or replace function fg_private.touched_for_fielder(since pg_snapshot, until pg_snapshot)
returns table (table_name text, row_id uuid) language plpgsql stable set search_path = '' as $$
#variable_conflict use_column
declare
  tenant uuid := fg_private.tenant_id();
begin
  return query
  with changes as materialized (select * from fg_private.changes_between(since, until)),
  -- Up to now and not only up to `until`, since the rows are read as they are now.
  moves as materialized (
    select * from fg_private.changes_between(since, pg_current_snapshot()) c
    where c.table_name = 'job_employee' or c.table_name in ('job', 'unit') and c.old_values ?| '{is_deleted, customer_id, address_id}'),
  jobs as materialized (
    select j.id, j.customer_id, j.address_id, j.is_deleted, bool_or(a.id in (select row_id from moves where table_name = 'job_employee')) as reassigned
    from fg.job_employee a join fg.job j on (j.tenant_id, j.id) = (a.tenant_id, a.job_id)
    where (a.tenant_id, a.employee_id) = (tenant, fg_private.employee_id())
      and (not a.is_deleted or a.id in (select row_id from moves where table_name = 'job_employee'))
      and exists (select from changes)
    group by j.tenant_id, j.id),
  moved as (
    select id, customer_id, address_id from jobs
    where reassigned or not is_deleted and customer_id in (
      select u.customer_id from moves m join fg.unit u on (m.table_name, tenant, m.row_id) = ('unit', u.tenant_id, u.id))
    union
    select j.id, state.* from jobs j join moves m on (m.table_name, m.row_id) = ('job', j.id), lateral (values
      (j.customer_id, j.address_id),
      (coalesce((m.old_values ->> 'customer_id')::uuid, j.customer_id), (m.old_values ->> 'address_id')::uuid)) state)
  select r.* from moved j, fg_private.rows_of_job(j.id, j.customer_id, j.address_id) r
  union
  select c.table_name, c.row_id from changes c
  where c.table_name = 'tenant' or (c.table_name, c.row_id) = ('employee', fg_private.employee_id())
    or fg_private.hangs_on(c.table_name, c.row_id) in (
      select owner from jobs, unnest(array['job ' || id, 'customer ' || customer_id, 'customer_address ' || address_id]) owner where not is_deleted);
end $$;
--! EndIncluded 160-sync/020-fielders.sql

--! Included 160-sync/030-idempotency.sql
-- With the tenant, because two companies can choose one id for an employee. Anonymous callers share one.
create or replace function fg_private.caller_key() returns text language sql stable
return concat(current_setting('role'), fg_private.tenant_id(), fg_private.actor_id());

create table fg_private.idempotency_key (
  caller text not null default fg_private.caller_key(),
  key text not null,
  -- Keyed with a secret that the database never sees, since a request can hold a password.
  request_digest bytea not null,
  response text,
  created_at timestamptz not null default now(),
  primary key (caller, key)
);
create index on fg_private.idempotency_key (created_at);

-- Gives null if the key is new, and otherwise the first response. While another transaction holds
-- the key, the insert waits to learn whether that one commits. `digests` has the current key's first.
create or replace function fg_private.claim_idempotency_key(given text, digests bytea[]) returns text
language plpgsql security definer set search_path = '' as $$
declare
  stored fg_private.idempotency_key;
begin
  insert into fg_private.idempotency_key (key, request_digest) values (given, digests[1]) on conflict do nothing;
  if found then return null; end if;
  select * into strict stored from fg_private.idempotency_key
  where (caller, key) = (fg_private.caller_key(), given);
  if stored.request_digest <> all (digests) then
    perform fg_private.fail('CONFLICT', 'This Idempotency-Key was used for another request. Give each request a key of its own.', 'Idempotency-Key');
  end if;
  return stored.response;
end $$;

create or replace function fg_private.store_response(given text, body text) returns void
language plpgsql security definer set search_path = '' as $$
begin
  update fg_private.idempotency_key set response = body
  where (caller, key) = (fg_private.caller_key(), given);
end $$;

grant execute on function fg_private.claim_idempotency_key, fg_private.store_response
  to fg_anonymous, fg_employee, fg_person, fg_operator;

create or replace function fg_private.prune_idempotency_keys() returns void language sql set search_path = '' as $$
  delete from fg_private.idempotency_key where created_at < now() - interval '30 days'
$$;
--! EndIncluded 160-sync/030-idempotency.sql
