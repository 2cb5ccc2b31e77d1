--! Previous: sha1:bb044420c13d503cf7d8d6ddbd2ede60214562d8
--! Hash: sha1:a14e407136a9228e1a32df5856bd0b4bbd76ef8b
--! Message: wake-after-commit

--! Included 010-core/080-enqueue.sql
create or replace function fg_private.wake_workers(task text) returns void language sql
return fg_private.wake('pgboss_' || left(encode(sha224('pgboss'), 'hex'), 24), task);
--! EndIncluded 010-core/080-enqueue.sql

alter table fg_private.installation
  add copied_changes int8multirange not null default '{}',
  add checked_at_place text;
--! Included 010-core/050-change-log.sql
-- Whoever looks for changes by `xid` leaves these out.
create or replace function fg_private.copied_changes() returns int8multirange
language plpgsql stable set search_path = '' as $$
begin
  return (select copied_changes from fg_private.installation);
end $$;
--! EndIncluded 010-core/050-change-log.sql
--! Included 160-sync/008-restores.sql
-- Transaction ids belong to a server. A dump takes them to one that will give the same ids out again, and a base
-- backup takes a server back to before some that a phone has seen.

-- Null where the server keeps it secret.
create or replace function fg_private.server_id() returns bigint language plpgsql stable set search_path = '' as $$
begin
  return (pg_control_system()).system_identifier;
exception when insufficient_privilege or feature_not_supported then
  return null;
end $$;

-- Null where the write-ahead log is not Postgres's own, as on Aurora. fg_private.history_mark covers a failover there.
create or replace function fg_private.timeline() returns text language plpgsql stable set search_path = '' as $$
begin
  return left(pg_walfile_name(pg_current_wal_lsn()), 8);
exception when insufficient_privilege or feature_not_supported or object_not_in_prerequisite_state then
  return null;
end $$;

-- Names the company's newest change that a snapshot sees. That stays the same for ever, unless the database goes back
-- in time: then the change is gone, or a later one has an id that the snapshot takes for seen. The mark starts with the
-- change's day, which tells whether it may have been pruned. The rest is keyed, and tells a caller nothing.
create or replace function fg_private.history_mark(snapshot pg_snapshot) returns text
language plpgsql stable strict security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  below xid8 := pg_snapshot_xmax(snapshot);
  above xid8;
  seconds numeric;
begin
  -- Between the open transactions, so that none of a large import's changes is read.
  for above in select pg_snapshot_xip(snapshot) union all select '0' order by 1 desc loop
    select extract(epoch from changed_at) into seconds from fg_private.change
    where tenant_id = tenant and xid > above and xid < below
    order by xid desc, id desc limit 1;
    exit when found;
    below := above;
  end loop;
  return (
    select coalesce(floor(seconds / 86400), 0) || '.' || left(md5(concat_ws(' ', epoch, snapshot, seconds)), 12)
    from fg_private.installation);
end $$;
grant execute on function fg_private.history_mark to fg_employee, fg_person;

-- Every process calls this as it starts, and it looks further only at tables that it has not met on this server.
-- No transaction here can have left a row that is visible while its id is not, so such a row came with a dump.
-- With `is_certain`, the operator says that there was a restore.
create or replace function fg_private.notice_restore(is_certain boolean) returns void
language plpgsql set search_path = '' as $$
declare
  here constant text := concat_ws(' ', fg_private.server_id(), 'fg_private.change'::regclass::oid);
  is_copy boolean;
begin
  perform from fg_private.installation where is_certain or checked_at_place is distinct from here for update;
  if not found then return; end if;
  is_copy := exists (
    select from fg.tenant t, lateral (
      select from fg_private.change
      where tenant_id = t.id and xid >= pg_snapshot_xmin(pg_current_snapshot())
        and not pg_visible_in_snapshot(xid, pg_current_snapshot()) and not id <@ (select fg_private.copied_changes())
      limit 1) c);
  if is_copy then
    lock table fg_private.change in share mode;
    update fg_private.installation set copied_changes = (
      select range_agg(ids) from (select int8range(min(id), max(id), '[]') from fg_private.change group by is_derived) r (ids));
    update pgboss.job set data = data || '{"isCopied": true}' where name = 'publish-changes' and state <> 'completed';
  end if;
  update fg_private.posting set moved_by = '1'
  where moved_by >= pg_snapshot_xmin(pg_current_snapshot()) and not pg_visible_in_snapshot(moved_by, pg_current_snapshot());
  update fg_private.installation
  set checked_at_place = here, epoch = case when is_certain or is_copy then gen_random_uuid() else epoch end;
end $$;
--! EndIncluded 160-sync/008-restores.sql
--! Included 160-sync/010-changes.sql
-- All that one request of `sync` needs before it reads rows, in one statement. It gives no page to a cursor of another
-- scope. `later` has the first changes past `until`, when a span that took several requests ends with this page.
-- Times are in milliseconds, which no DateStyle affects.
create or replace function fg_private.sync_step(
  since pg_snapshot, until pg_snapshot, after text[], size integer, types text[], since_at timestamptz,
  until_at timestamptz, given_scope text,
  out snapshot text, out scope text, out taken_at float8, out kept_since float8, out known_types text[],
  out mark text, out since_mark text, out until_mark text, out page json, out later json
) language plpgsql stable set search_path = '' as $$
declare
  state constant record := fg_private.sync_state();
  now_seen constant pg_snapshot := state.snapshot;
begin
  snapshot := state.snapshot;
  scope := state.scope;
  taken_at := floor(extract(epoch from state.taken_at) * 1000);
  kept_since := floor(extract(epoch from state.kept_since) * 1000);
  known_types := case when types is not null then fg_private.synced_types() end;
  if given_scope <> scope then return; end if;

  mark := case when until is null then fg_private.history_mark(now_seen) end;
  since_mark := fg_private.history_mark(since);
  until_mark := fg_private.history_mark(until);
  page := array_to_json(array(
    select p from fg_private.sync_page(since, coalesce(until, now_seen), after, size + 1, types, since_at) p));
  if until is not null and json_array_length(page) <= size then
    later := array_to_json(array(select p from fg_private.sync_page(until, now_seen, null, 2, types, until_at) p));
  end if;
end $$;

grant execute on function fg_private.sync_step to fg_employee, fg_person;

-- For subscriptions, in case a writer's process has died between its commit and its notification.
create or replace function fg_private.has_changed_since(tenant uuid, since pg_snapshot) returns boolean
language plpgsql stable set search_path = '' as $$
begin
  -- With an order, so that each is one step into the key, whatever the statistics say.
  return (
    select true from fg_private.change
    where tenant_id = tenant and xid >= pg_snapshot_xmax(since) and xid < pg_snapshot_xmax(pg_current_snapshot())
    order by xid limit 1
  ) is true or exists (
    select from pg_snapshot_xip(since) open_xid, lateral (
      select from fg_private.change where (tenant_id, xid) = (tenant, open_xid) order by id limit 1) c);
end $$;
--! EndIncluded 160-sync/010-changes.sql
--! Included 160-sync/030-idempotency.sql
-- Takes a key, and says whether it was free. While another transaction holds it, the insert waits to learn whether
-- that one commits. `digests` has the current secret's first.
create or replace function fg_private.take_idempotency_key(given text, digests bytea[]) returns boolean
language plpgsql set search_path = '' as $$
declare
  is_anonymous constant boolean := current_setting('role') = 'fg_anonymous';
begin
  insert into fg_private.idempotency_key (key, request_digest, sender, was_admin, saw_prices, seen, window_start)
  select given, digests[1], case when is_anonymous then digests[1] else '' end,
    fg_private.is_admin(), fg_private.sees_prices(),
    case when fg_private.is_confined() then pg_current_snapshot() end,
    case when fg_private.is_confined() then fg_private.window_start() end
  -- The same request may be stored under the previous secret's digest.
  where not is_anonymous or not exists (
    select from fg_private.idempotency_key
    where (caller, key) = (fg_private.caller_key(), given) and request_digest = any (digests))
  on conflict do nothing;
  return found;
end $$;

-- The mutation is sent right behind this, so a key that has been used must stop the transaction.
create or replace function fg_private.claim_new_idempotency_key(given text, digests bytea[]) returns void
language plpgsql security definer set search_path = '' as $$
begin
  if not fg_private.take_idempotency_key(given, digests) then
    raise sqlstate 'FG003' using message = 'The idempotency key has been used, so its first response is looked up.';
  end if;
end $$;

grant execute on function fg_private.claim_new_idempotency_key to fg_anonymous, fg_employee, fg_person, fg_operator;
--! EndIncluded 160-sync/030-idempotency.sql
