--! Previous: sha1:91d9863078dc5299bd94b73ad6f3add84f859aed
--! Hash: sha1:c5492f4bd46f7bbc5b2abeb9a6161a296bb65504
--! Message: sync-types

drop function fg_private.synced_tables();
drop function fg_private.touched_rows;
drop function fg_private.sync_page(pg_snapshot, pg_snapshot, text[], integer);
--! Included 010-core/055-synced-tables.sql
-- The tables that `sync` and `changed` cover.
create table fg_private.synced_table (
  target regclass primary key,
  -- Its place in the sync of a caller who names no types. That list is closed, since such a
  -- caller's document has no fragment for a newer type, and their cursor is past its rows.
  default_place integer unique,
  -- Whether it is left out for those who may not see prices, who would else learn its ids.
  needs_prices boolean not null default false
);

-- Offers a tenant table to the callers who name its type. Its row policies say what each of them gets.
create or replace procedure fg_private.sync_table(target regclass, needs_prices boolean default false)
language sql set search_path = '' as $$
  insert into fg_private.synced_table (target, needs_prices)
  values (sync_table.target, sync_table.needs_prices)
  on conflict (target) do update set needs_prices = excluded.needs_prices
$$;
--! EndIncluded 010-core/055-synced-tables.sql
--! Included 160-sync/005-types.sql
insert into fg_private.synced_table (target, default_place, needs_prices)
select ('fg.' || name)::regclass, place, name in ('invoice', 'payment')
from unnest('{
  tenant, employee, tenant_open_close, tax_rate, item_category, item, customer, customer_address, customer_contact,
  unit, diagnostic, job, job_item, job_employee, attachment, invoice, payment
}'::text[]) with ordinality listed (name, place);

-- The tables of these GraphQL types, or the default ones, that the caller may sync, in a first sync's order.
create or replace function fg_private.synced_tables(types text[] default null) returns text[]
language plpgsql stable security definer set search_path = '' as $$
begin
  return array(
    select relname::text
    from fg_private.synced_table join pg_class on oid = target
    where case when types is null then default_place is not null else fg_private.type_name(relname) = any (types) end
      and (not needs_prices or fg_private.sees_prices())
    order by default_place, relname);
end $$;
grant execute on function fg_private.synced_tables to fg_employee, fg_person;

-- What `sync(types:)` takes. It is the same for all callers, so one app serves staff with any rights.
create or replace function fg_private.synced_types() returns text[]
language sql stable security definer set search_path = '' as $$
  select array(select fg_private.type_name(relname) from fg_private.synced_table join pg_class on oid = target)
$$;
grant execute on function fg_private.synced_types to fg_employee, fg_person;
--! EndIncluded 160-sync/005-types.sql
--! Included 160-sync/010-changes.sql
-- The rows that a caller must look at again. `place` resumes the list; a null table is a change
-- that is not for this caller, and only moves the place on.
create or replace function fg_private.touched_rows(
  since pg_snapshot, until pg_snapshot, after text[], most integer, since_at timestamptz
) returns table (place text[], table_name text, row_id uuid) language plpgsql stable security definer set search_path = '' as $$
begin
  if fg_private.is_confined() then
    return query
    select array[t.table_name, t.id::text], t.table_name, t.id
    from fg_private.touched_for_confined(since, until, coalesce(since_at, now())) t
    where after is null or (t.table_name, t.id) > (after[1], after[2]::uuid) order by 2, 3 limit most;
  else
    return query
    select array[c.xid::text, c.id::text],
      -- A colleague's entry would read as deleted, and so tell when they clock.
      case when c.table_name <> 'time_entry' or fg_private.manages_hours()
        or fg_private.is_own_time(c.table_name, c.row_id) then c.table_name end,
      c.row_id
    from fg_private.changes_between(since, until, coalesce(after[1], '0')::xid8, coalesce(after[2], '0')::bigint, most) c;
  end if;
end $$;

-- A page of changes between two snapshots or, with no `since`, of all that the caller sees. With `since_at`, when
-- the first was taken, it also has the rows that have left the caller's sight by the mere passing of time.
create or replace function fg_private.sync_page(
  since pg_snapshot, until pg_snapshot, after text[], most integer, types text[] default null,
  since_at timestamptz default null
) returns table (place text[], type text, id uuid, deleted boolean) language plpgsql stable set search_path = '' as $$
declare
  tables text[] := fg_private.synced_tables(types);
  name text;
  count integer;
begin
  if since is not null then
    return query
    with touched as (
      select r.place, case when r.table_name = any (tables) then r.table_name end as table_name, r.row_id, ordinality
      from fg_private.touched_rows(since, until, after, most, since_at) with ordinality r),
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

grant execute on function fg_private.sync_page, fg_private.sync_state, fg_private.touched_rows, fg_private.live_ids
to fg_employee, fg_person;
--! EndIncluded 160-sync/010-changes.sql
