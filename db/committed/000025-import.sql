--! Previous: sha1:0a9a0e045b98656c0753340a666b09de48f5861c
--! Hash: sha1:88728de19b34c72b23ab954d88849b344527123d
--! Message: import

--! Included 175-import/010-import.sql
create type fg.import_kind as enum ('CUSTOMERS', 'ITEMS');
comment on type fg.import_kind is 'What an imported file holds.';
create type fg.import_status as enum ('QUEUED', 'RUNNING', 'COMPLETED', 'FAILED');
comment on type fg.import_status is 'How far an import has come. It ends as COMPLETED or FAILED.';

-- Outside `fg`, because progress is no change to a company's data: sync and webhooks must not hear of it.
create table fg_private.import (
  tenant_id uuid not null references fg.tenant on delete cascade,
  id uuid not null default fg_private.new_id(),
  kind fg.import_kind not null,
  status fg.import_status not null default 'QUEUED',
  total integer not null,
  processed integer not null default 0,
  created integer not null default 0,
  updated integer not null default 0,
  skipped integer not null,
  ignored_columns text[] not null,
  -- Failed attempts at the next batch.
  failures integer not null default 0,
  created_by uuid,
  created_at timestamptz not null default now(),
  started_at timestamptz,
  primary key (tenant_id, id)
);

-- What is still to be stored. A batch goes in the transaction that stores it, so a crash neither
-- loses nor repeats one.
create table fg_private.import_batch (
  tenant_id uuid not null,
  import_id uuid not null,
  number integer not null,
  entries text not null,
  primary key (tenant_id, import_id, number),
  foreign key (tenant_id, import_id) references fg_private.import on delete cascade
);

create table fg_private.import_problem (
  tenant_id uuid not null,
  import_id uuid not null,
  line integer not null,
  number bigint generated always as identity,
  message text not null,
  primary key (tenant_id, import_id, line, number),
  foreign key (tenant_id, import_id) references fg_private.import on delete cascade
);

create type fg.import as (
  id uuid, kind fg.import_kind, status fg.import_status, total integer, processed integer,
  created integer, updated integer, skipped integer, problem_count integer, ignored_columns text[]
);
call fg_private.describe_type('fg.import', 'The progress and outcome of importing one file.', $$
  id!: The id that the upload answered with.
  kind!: What the file holds.
  status!: How far the import has come.
  total!: How many customers or items the file's good rows hold.
  processed!: How many of the total are done.
  created!: How many customers or items were new.
  updated!: How many existed, and were changed.
  skipped!: How many rows were bad, or said nothing new.
  problem_count!: How many problems there are in all.
  ignored_columns!: The headers of the columns that were not read.
$$);

create type fg.import_problem as (line integer, message text);
call fg_private.describe_type('fg.import_problem', 'Something in a file that was not imported as it stands.', $$
  line!: The line of a CSV file on which the row starts, or the row of a sheet, from 1.
  message!: What is wrong, and what became of the row.
$$);

create or replace function fg.import(id uuid) returns fg.import
language plpgsql stable strict security definer set search_path = '' as $$
begin
  perform fg_private.require_admin();
  return (
    select (i.id, i.kind, i.status, i.total, i.processed, i.created, i.updated, i.skipped,
      (select count(*) from fg_private.import_problem p where (p.tenant_id, p.import_id) = (i.tenant_id, i.id)),
      i.ignored_columns)::fg.import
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

--! Included 175-import/020-steps.sql
-- The steps of an import, as src/transfer/import.ts takes them. Each is for the caller's company,
-- and for its admins alone.
create or replace function fg_private.admin_tenant_id() returns uuid language sql stable
return case when fg_private.require_admin() then fg_private.tenant_id() end;
grant execute on function fg_private.admin_tenant_id to fg_employee;

create or replace function fg_private.continue_import(import uuid) returns void
language sql security definer set search_path = '' as $$
  select fg_private.enqueue('import-file', jsonb_build_object('tenantId', fg_private.admin_tenant_id(), 'importId', import))
$$;

create or replace function fg_private.add_import_problems(import uuid, problems jsonb) returns void
language sql security definer set search_path = '' as $$
  insert into fg_private.import_problem (tenant_id, import_id, line, message)
  select fg_private.admin_tenant_id(), import, line, message from jsonb_populate_recordset(null::fg.import_problem, problems)
$$;

create or replace function fg_private.start_import(kind fg.import_kind, total integer, skipped integer, ignored_columns text[])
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
  insert into fg_private.import (tenant_id, kind, status, total, skipped, ignored_columns, created_by)
  values (tenant, kind, case total when 0 then 'FAILED' else 'QUEUED' end::fg.import_status,
    total, skipped, ignored_columns, fg_private.actor_id())
  returning id into import;
  if total > 0 then perform fg_private.continue_import(import); end if;
  return import;
end $$;

create or replace function fg_private.add_import_batch(import uuid, number integer, entries text) returns void
language sql security definer set search_path = '' as $$
  insert into fg_private.import_batch values (fg_private.admin_tenant_id(), import, number, entries)
$$;

-- The import whose turn it is. A company's imports run one after another, or two uploads of one
-- file would each find the other's rows missing.
create or replace function fg_private.current_import() returns fg_private.import
language plpgsql set search_path = '' as $$
declare
  tenant uuid := fg_private.admin_tenant_id();
begin
  perform pg_advisory_xact_lock(hashtextextended('imports ' || tenant, 0));
  return (
    select i from fg_private.import i where tenant_id = tenant and status in ('QUEUED', 'RUNNING')
    order by status desc, id limit 1);
end $$;

create or replace function fg_private.take_import_batch()
returns table (import_id uuid, kind fg.import_kind, number integer, entries text)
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
    returning i.id, i.kind, b.number, b.entries;
end $$;

create or replace function fg_private.count_import_batch(import uuid, created integer, updated integer, unchanged integer)
returns void language sql security definer set search_path = '' as $$
  update fg_private.import i set
    created = i.created + $2, updated = i.updated + $3, skipped = skipped + $4,
    processed = processed + $2 + $3 + $4, failures = 0,
    status = case when processed + $2 + $3 + $4 = total then 'COMPLETED' else status end
  where tenant_id = fg_private.admin_tenant_id() and id = import
$$;

-- Counts a failed attempt at the current batch, and after the fourth gives the import up.
create or replace function fg_private.count_import_failure() returns void
language plpgsql security definer set search_path = '' as $$
declare
  i fg_private.import := fg_private.current_import();
begin
  update fg_private.import set failures = failures + 1, status = case when failures >= 3 then 'FAILED' else status end
  where (tenant_id, id) = (i.tenant_id, i.id) returning * into i;
  if i.status = 'FAILED' then
    with dropped as (delete from fg_private.import_batch where (tenant_id, import_id) = (i.tenant_id, i.id) returning *)
    insert into fg_private.import_problem (tenant_id, import_id, line, message)
    select tenant_id, import_id, (entries::json -> 0 ->> 'line')::integer,
      'The server could not store the rows from here on. Import the file again: what is stored already will not be doubled.'
    from dropped order by number limit 1;
  end if;
end $$;

-- Tells the planner how many rows the company has now. While it takes the company for a small one,
-- every index that starts with tenant_id looks as good as the key.
create or replace function fg_private.analyze_import(kind fg.import_kind) returns void
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.require_admin();
  if kind = 'ITEMS' then
    analyze (skip_locked) fg.item (tenant_id, id), fg_private.import_key;
  else
    analyze (skip_locked) fg.customer (tenant_id, id), fg.customer_address (tenant_id, customer_id, id),
      fg.customer_contact (tenant_id, customer_id, id), fg_private.import_key;
  end if;
end $$;

grant execute on function
  fg_private.continue_import, fg_private.add_import_problems, fg_private.start_import, fg_private.add_import_batch,
  fg_private.take_import_batch, fg_private.count_import_batch, fg_private.count_import_failure, fg_private.analyze_import
to fg_employee;
--! EndIncluded 175-import/020-steps.sql

--! Included 175-import/030-matching.sql
-- Which customer or item a file's row became. `key` is a digest of what identifies the row in its
-- file, so that the file finds it again whatever has been edited since. `import_id` is the last
-- import that used the key: one import never gives two of its entries the same row.
create table fg_private.import_key (
  key uuid not null,
  tenant_id uuid not null references fg.tenant on delete cascade,
  row_id uuid not null,
  import_id uuid not null,
  primary key (key, tenant_id)
);
create index on fg_private.import_key (row_id, import_id);

create or replace function fg_private.imported_rows(keys uuid[]) returns table (key uuid, row_id uuid)
language sql stable security definer set search_path = '' as $$
  select found.* from unnest(keys) wanted, lateral (
    select key, row_id from fg_private.import_key where key = wanted and tenant_id = (select fg_private.admin_tenant_id()) limit 1) found
$$;

create or replace function fg_private.save_import_keys(import uuid, keys uuid[], row_ids uuid[]) returns void
language sql security definer set search_path = '' as $$
  insert into fg_private.import_key
  select distinct on (key) key, (select fg_private.admin_tenant_id()), row_id, import from unnest(keys, row_ids) pair (key, row_id)
  on conflict (key, tenant_id) do update set row_id = excluded.row_id, import_id = excluded.import_id
$$;

create index on fg_private.customer_search (hashtextextended(title, 0), tenant_id, created_at);
create index on fg_private.item_search (hashtextextended(title, 0), tenant_id, created_at);

-- Of the given ids and of the rows with the given names, those that the import has not used yet.
create or replace function fg_private.unclaimed_rows(import uuid, kind text, ids uuid[], names text[]) returns setof uuid
language plpgsql stable security definer set search_path = '' set enable_seqscan = off as $$
begin
  return query execute format($sql$
    select id from (
      select unnest($3) union
      select named.id from (select distinct fg_private.search_text(name) as wanted from unnest($4) name offset 0) titles, lateral (
        select id from fg_private.%I
        where hashtextextended(title, 0) = hashtextextended(wanted, 0) and tenant_id = $1 and created_at < $5 offset 0) named
    ) candidate (id)
    where (select true from fg_private.import_key where row_id = id and import_id = $2 limit 1) is null
  $sql$, kind || '_search')
  using fg_private.admin_tenant_id(), import, ids, names, coalesce(
    (select started_at from fg_private.import i where i.tenant_id = fg_private.tenant_id() and i.id = import), 'infinity');
end $$;

-- A definer's, because under row-level security `lower` cannot use an index.
create index customer_lower_email on fg.customer (tenant_id, lower(email)) where email is not null;
create or replace function fg_private.customers_by_email(emails text[]) returns uuid[]
language sql stable security definer set search_path = '' set enable_seqscan = off as $$
  select array(select found.id from unnest(emails) wanted, lateral (
    select id from fg.customer where tenant_id = (select fg_private.admin_tenant_id()) and lower(email) = lower(wanted) and email is not null offset 0) found)
$$;

-- The stored customers that a batch could be about, oldest first. The caller tells which are.
create or replace function fg_private.import_customer_candidates(import uuid, ids uuid[], names text[], emails text[])
returns setof jsonb language sql stable set search_path = '' as $$
  select to_jsonb(c) || jsonb_build_object(
    'addresses', array(select to_jsonb(a) from fg.customer_address a where a.customer_id = c.id and not a.is_deleted order by a.id),
    'contacts', array(select to_jsonb(p) from fg.customer_contact p where p.customer_id = c.id and not p.is_deleted order by p.id))
  from fg_private.unclaimed_rows(import, 'customer', ids || fg_private.customers_by_email(emails), names) candidate,
    lateral (select * from fg.customer where id = candidate limit 1) c
  where not c.is_deleted order by c.id
$$;

create or replace function fg_private.import_item_candidates(import uuid, ids uuid[], names text[], codes text[])
returns setof jsonb language sql stable set search_path = '' as $$
  select to_jsonb(i) || jsonb_build_object('unit_price', trim_scale(i.unit_price)::text, 'unit_cost', trim_scale(i.unit_cost)::text,
    'category', (select name from fg.item_category where id = i.item_category_id))
  from fg_private.unclaimed_rows(import, 'item', ids || array(
      select found.id from unnest(codes) wanted, lateral (select id from fg.item where product_code = wanted offset 0) found), names) candidate,
    lateral (select * from fg.item where id = candidate limit 1) i
  where not i.is_deleted order by i.id
$$;

grant execute on function
  fg_private.imported_rows, fg_private.save_import_keys, fg_private.unclaimed_rows, fg_private.customers_by_email,
  fg_private.import_customer_candidates, fg_private.import_item_candidates
to fg_employee;
--! EndIncluded 175-import/030-matching.sql

--! Included 175-import/040-writing.sql
-- These run as the caller, so an import meets the same policies, checks and triggers as a mutation.
-- Their arguments are JSON arrays of whole rows. A row that exists has a version, and the write fails
-- if someone has changed the row since it was read.

-- Customers and their details point at each other, so the new ones go in as one statement.
create or replace function fg_private.import_customers(customers jsonb, addresses jsonb, contacts jsonb) returns void
language sql set search_path = '' as $$
  with new_customers as (
    insert into fg.customer (id, type, parent_customer_id, company_name, first_name, last_name, email, phone, access_code,
      access_hours, is_active, source_type_code, notes, tags, tax_rate_id, website_url, primary_address_id, primary_contact_id)
    select id, type, parent_customer_id, company_name, first_name, last_name, email, phone, access_code, access_hours,
      coalesce(is_active, true), source_type_code, notes, tags, tax_rate_id, website_url, primary_address_id, primary_contact_id
    from jsonb_populate_recordset(null::fg.customer, customers) where version is null
  ), new_addresses as (
    insert into fg.customer_address (id, customer_id, name, address_one, address_two, city, state, postal_code, country,
      is_billing_address, notes, tags, latitude, longitude)
    select id, customer_id, name, address_one, address_two, city, state, postal_code, country,
      coalesce(is_billing_address, true), notes, tags, latitude, longitude
    from jsonb_populate_recordset(null::fg.customer_address, addresses) where version is null
  )
  insert into fg.customer_contact (id, customer_id, first_name, last_name, title, address_id, email, phone_home,
    phone_mobile_personal, phone_mobile_work, phone_other, phone_work, notes, tags)
  select id, customer_id, first_name, last_name, title, address_id, email, phone_home,
    phone_mobile_personal, phone_mobile_work, phone_other, phone_work, notes, tags
  from jsonb_populate_recordset(null::fg.customer_contact, contacts) where version is null
$$;

create or replace function fg_private.import_customer_changes(customers jsonb, addresses jsonb, contacts jsonb) returns void
language plpgsql set search_path = '' as $$
declare
  r record;
begin
  for r in select * from jsonb_populate_recordset(null::fg.customer, customers) where version is not null loop
    update fg.customer set (version, type, company_name, first_name, last_name, email, phone, access_code, access_hours,
        is_active, source_type_code, notes, tags, tax_rate_id, website_url, primary_address_id, primary_contact_id)
      = (r.version, r.type, r.company_name, r.first_name, r.last_name, r.email, r.phone, r.access_code, r.access_hours,
        r.is_active, r.source_type_code, r.notes, r.tags, r.tax_rate_id, r.website_url, r.primary_address_id, r.primary_contact_id)
    where id = r.id;
  end loop;
  for r in select * from jsonb_populate_recordset(null::fg.customer_address, addresses) where version is not null loop
    update fg.customer_address set (version, name, address_one, address_two, city, state, postal_code, country,
        is_billing_address, notes, tags, latitude, longitude)
      = (r.version, r.name, r.address_one, r.address_two, r.city, r.state, r.postal_code, r.country,
        r.is_billing_address, r.notes, r.tags, r.latitude, r.longitude)
    where id = r.id;
  end loop;
  for r in select * from jsonb_populate_recordset(null::fg.customer_contact, contacts) where version is not null loop
    update fg.customer_contact set (version, first_name, last_name, title, address_id, email, phone_home,
        phone_mobile_personal, phone_mobile_work, phone_other, phone_work, notes, tags)
      = (r.version, r.first_name, r.last_name, r.title, r.address_id, r.email, r.phone_home,
        r.phone_mobile_personal, r.phone_mobile_work, r.phone_other, r.phone_work, r.notes, r.tags)
    where id = r.id;
  end loop;
end $$;

create or replace function fg_private.import_items(items jsonb) returns void language plpgsql set search_path = '' as $$
declare
  r fg.item;
begin
  insert into fg.item (id, item_category_id, item_name, notes, item_type, product_code, product_family, product_line,
    product_name, cross_reference, is_active, is_taxable, item_uom_code, unit_cost, unit_price, installation_time)
  select id, item_category_id, item_name, notes, coalesce(item_type, 'MATERIAL'), product_code, product_family, product_line,
    product_name, cross_reference, coalesce(is_active, true), coalesce(is_taxable, false), item_uom_code, unit_cost, unit_price, installation_time
  from jsonb_populate_recordset(null::fg.item, items) where version is null;
  for r in select * from jsonb_populate_recordset(null::fg.item, items) where version is not null loop
    update fg.item set (version, item_category_id, item_name, notes, item_type, product_code, product_family, product_line,
        product_name, cross_reference, is_active, is_taxable, item_uom_code, unit_cost, unit_price, installation_time)
      = (r.version, r.item_category_id, r.item_name, r.notes, r.item_type, r.product_code, r.product_family, r.product_line,
        r.product_name, r.cross_reference, r.is_active, r.is_taxable, r.item_uom_code, r.unit_cost, r.unit_price, r.installation_time)
    where id = r.id;
  end loop;
end $$;

-- The id of the category with this name in any letter case, which is made if there is none.
create or replace function fg_private.import_category(wanted text, may_create boolean) returns uuid
language plpgsql set search_path = '' as $$
declare
  category uuid := coalesce(
    (select id from fg.item_category where name = wanted and not is_deleted order by id limit 1),
    (select id from fg.item_category where lower(name) = lower(wanted) and not is_deleted order by id limit 1));
begin
  if category is null and may_create then
    insert into fg.item_category (name) values (wanted) returning id into category;
  end if;
  return category;
end $$;

create or replace function fg_private.import_tax_rate(wanted text, rate numeric, may_create boolean) returns uuid
language plpgsql set search_path = '' as $$
declare
  tax_rate uuid := (select id from fg.tax_rate where name = wanted and percent = rate and not is_deleted order by id limit 1);
begin
  if tax_rate is null and may_create then
    insert into fg.tax_rate (name, percent) values (wanted, rate) returning id into tax_rate;
  end if;
  return tax_rate;
end $$;

grant execute on function
  fg_private.import_customers, fg_private.import_customer_changes, fg_private.import_items,
  fg_private.import_category, fg_private.import_tax_rate
to fg_employee;
--! EndIncluded 175-import/040-writing.sql
