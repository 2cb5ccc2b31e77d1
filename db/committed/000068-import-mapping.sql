--! Previous: sha1:c07a38de199a06e55e2d85642c8e309ad2e92623
--! Hash: sha1:11de6c80a798a1d0d76ecadba4a9c43e4312a1e8
--! Message: import-mapping

alter table fg_private.import add contents text;
update fg_private.import set contents = lower(kind::text);
alter table fg_private.import alter contents set not null;
drop function fg.import(uuid), fg.import_problems;
drop type fg.import;
--! Included 175-import/010-import.sql
create type fg.import as (
  id uuid, kind fg.import_kind, status fg.import_status, total integer, processed integer,
  created integer, updated integer, skipped integer, problem_count integer, ignored_columns text[], contents text
);

call fg_private.describe_type('fg.import', 'The progress and outcome of importing one file.', $$
  id!: The id that the upload answered with.
  kind!: ITEMS for a price book, and otherwise CUSTOMERS. `contents` says more.
  contents!: What the file holds: the last word of the route that took it.
  status!: How far the import has come.
  total!: How many customers or items the file's good rows hold.
  processed!: How many of the total are done.
  created!: How many customers or items were new.
  updated!: How many existed, and were changed.
  skipped!: How many rows were bad, or said nothing new.
  problem_count!: How many problems there are in all.
  ignored_columns!: The headers of the columns that were not read.
$$);

create or replace function fg.import(id uuid) returns fg.import
language plpgsql stable strict security definer set search_path = '' as $$
begin
  perform fg_private.require_admin();
  return (
    select (i.id, i.kind, i.status, i.total, i.processed, i.created, i.updated, i.skipped,
      (select count(*) from fg_private.import_problem p where (p.tenant_id, p.import_id) = (i.tenant_id, i.id)),
      i.ignored_columns, i.contents)::fg.import
    from fg_private.import i where i.tenant_id = fg_private.tenant_id() and i.id = import.id);
end $$;

comment on function fg.import(uuid) is 'An import of the caller''s company, for 30 days at least, or null. Admins only.
@arg id: The id that the upload answered with.';

create or replace function fg.import_problems(import fg.import, "offset" integer default 0) returns fg.import_problem[]
language sql stable security definer set search_path = '' as $$
  select fg_private.require_admin(), fg_private.require("offset" >= 0, 'offset', 'must not be negative');
  select array(
    select (p.line, p.message)::fg.import_problem from fg_private.import_problem p
    where p.tenant_id = fg_private.tenant_id() and p.import_id = import.id
    order by p.line, p.number offset "offset" limit 1000)
$$;

comment on function fg.import_problems is '@notNull
@behavior -queryField
Up to 1,000 of the problems, in the order of their lines.
@arg offset: How many problems to pass over.';

grant execute on function fg.import(uuid), fg.import_problems to fg_employee;
--! EndIncluded 175-import/010-import.sql

drop function fg_private.start_import, fg_private.take_import_batch, fg_private.analyze_import;
--! Included 175-import/020-steps.sql
create or replace function fg_private.start_import(contents text, total integer, skipped integer, ignored_columns text[])
returns uuid language plpgsql security definer set search_path = '' as $$
declare
  tenant uuid := fg_private.admin_tenant_id();
  import uuid;
begin
  delete from fg_private.import
  where tenant_id = tenant and created_at < now() - interval '30 days' and status in ('COMPLETED', 'FAILED');
  if (select count(*) from fg_private.import where tenant_id = tenant and status in ('QUEUED', 'RUNNING')) >= 20 then
    perform fg_private.fail('RATE_LIMITED', 'The company has 20 imports waiting. Try again when one has ended.');
  end if;
  insert into fg_private.import (tenant_id, contents, kind, status, total, skipped, ignored_columns, created_by)
  values (tenant, contents, case contents when 'items' then 'ITEMS' else 'CUSTOMERS' end::fg.import_kind,
    case total when 0 then 'FAILED' else 'QUEUED' end::fg.import_status,
    total, skipped, ignored_columns, fg_private.actor_id())
  returning id into import;
  if total > 0 then perform fg_private.continue_import(import); end if;
  return import;
end $$;

create or replace function fg_private.take_import_batch()
returns table (import_id uuid, kind text, number integer, entries text)
language plpgsql security definer set search_path = '' as $$
declare
  i fg_private.import := fg_private.current_import();
begin
  update fg_private.import set status = 'RUNNING', started_at = clock_timestamp()
  where (tenant_id, id) = (i.tenant_id, i.id) and status = 'QUEUED';
  -- The rows and their changes carry the name of whoever sent the file.
  perform set_config('fg.actor_id', coalesce(i.created_by::text, ''), true);
  -- Plans that were made while the tables were small would read them whole for each foreign key.
  discard plans;
  return query
    delete from fg_private.import_batch b where (b.tenant_id, b.import_id) = (i.tenant_id, i.id) and b.number = (
      select min(n.number) from fg_private.import_batch n where (n.tenant_id, n.import_id) = (i.tenant_id, i.id))
    returning i.id, i.contents, b.number, b.entries;
end $$;

-- Tells the planner how many rows the company has now. While it takes the company for a small one,
-- every index that starts with tenant_id looks as good as the key.
create or replace function fg_private.analyze_import(contents text) returns void
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.require_admin();
  if contents = 'items' then
    analyze (skip_locked) fg.item (tenant_id, id), fg_private.import_key;
  else
    analyze (skip_locked) fg.customer (tenant_id, id), fg.customer_address (tenant_id, customer_id, id),
      fg.customer_contact (tenant_id, customer_id, id), fg_private.import_key;
  end if;
  if contents in ('jobs', 'invoices') then
    analyze (skip_locked) fg.job (tenant_id, id, customer_id, imported_number, invoice_number),
      fg.job_item (tenant_id, id, job_id), fg.visit (tenant_id, id, job_id), fg.job_employee (tenant_id, id, visit_id),
      fg.invoice (tenant_id, id, invoice_number, imported_number), fg.receipt (tenant_id, id);
  end if;
end $$;
--! EndIncluded 175-import/020-steps.sql
grant execute on function fg_private.start_import, fg_private.take_import_batch, fg_private.analyze_import to fg_employee;

--! Included 175-import/030-matching.sql
-- The given ids, and the rows with the given names that are older than the import, with whether it has used them.
create or replace function fg_private.named_rows(import uuid, kind text, ids uuid[], names text[])
returns table (id uuid, is_claimed boolean)
language plpgsql stable security definer set search_path = '' set enable_seqscan = off as $$
begin
  return query execute format($sql$
    select id, (select true from fg_private.import_key where row_id = id and import_id = $2 limit 1) is not null
    from (
      select unnest($3) union
      select named.id from (select distinct fg_private.search_text(name) as wanted from unnest($4) name offset 0) titles, lateral (
        select id from fg_private.%I
        where hashtextextended(title, 0) = hashtextextended(wanted, 0) and tenant_id = $1 and created_at < $5 offset 0) named
    ) candidate (id)
  $sql$, kind || '_search')
  using fg_private.admin_tenant_id(), import, ids, names, coalesce(
    (select started_at from fg_private.import i where i.tenant_id = fg_private.tenant_id() and i.id = import), 'infinity');
end $$;

create or replace function fg_private.unclaimed_rows(import uuid, kind text, ids uuid[], names text[]) returns setof uuid
language sql stable set search_path = '' as $$
  select id from fg_private.named_rows(import, kind, ids, names) where not is_claimed
$$;
--! EndIncluded 175-import/030-matching.sql
--! Included 175-import/030-matching.sql
-- The stored customers that a batch could be about, oldest first. The caller tells which are. Old files still name
-- those who were merged away, so they come last, with `kept_id` and that customer's addresses and contacts.
create or replace function fg_private.import_customer_candidates(import uuid, ids uuid[], names text[], emails text[])
returns setof jsonb language sql stable set search_path = '' as $$
  select to_jsonb(c) || jsonb_build_object(
    'kept_id', nullif(kept.id, c.id),
    'addresses', array(select to_jsonb(a) from fg.customer_address a where a.customer_id = kept.id and not a.is_deleted order by a.id),
    'contacts', array(select to_jsonb(p) from fg.customer_contact p where p.customer_id = kept.id and not p.is_deleted order by p.id))
  from fg_private.unclaimed_rows(import, 'customer', ids || fg_private.customers_by_email(emails), names) candidate,
    lateral (select * from fg.customer where id = candidate limit 1) c,
    lateral (
      select case when not c.is_deleted then c.id else (
        select k.id from fg.customer k where k.id = fg_private.kept_customer(c.tenant_id, c.id) and not k.is_deleted) end
      offset 0) kept (id)
  where kept.id is not null order by c.is_deleted, c.id
$$;
--! EndIncluded 175-import/030-matching.sql
grant execute on function fg_private.named_rows to fg_employee;
