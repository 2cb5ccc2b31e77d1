--! Previous: sha1:74b029fd8dd7189debf7d625a47eaa20d5eca2d6
--! Hash: sha1:93ad47a90ef489630ffc2dd3f28b7fab451db74e
--! Message: custom-fields

alter table fg.customer add custom_fields jsonb;
alter table fg.customer_address add custom_fields jsonb;
alter table fg.job add custom_fields jsonb;
alter table fg.unit add custom_fields jsonb;
grant insert (custom_fields), update (custom_fields)
  on fg.customer, fg.customer_address, fg.job, fg.unit to fg_employee;
grant insert (custom_fields), update (custom_fields) on fg.unit to fg_person;

--! Included 165-custom-fields/010-field.sql
create type fg.custom_field_record as enum ('CUSTOMER', 'ADDRESS', 'JOB', 'UNIT');
comment on type fg.custom_field_record is 'The kind of record that a custom field is for.';
create type fg.custom_field_type as enum ('TEXT', 'NUMBER', 'DATE', 'YES_NO', 'CHOICE');
comment on type fg.custom_field_type is
  'What a custom field holds: a string, a number, a string such as "2026-03-31", a boolean, or one of its choices.';

create table fg.custom_field (
  like fg_private.tenant_row including all,
  record fg.custom_field_record not null,
  name varchar(100) not null check (fg_private.require_text(name, 'name')),
  type fg.custom_field_type not null,
  choices varchar(200)[],
  former_names varchar(100)[] not null default '{}' check (
    fg_private.require(cardinality(former_names) <= 50, 'name', 'can change at most 50 times')),
  former_choices varchar(200)[] not null default '{}' check (
    fg_private.require(cardinality(former_choices) <= 2000, 'choices', 'can lose at most 2,000 values in all'))
);
create index on fg.custom_field (tenant_id, record, id);
create index on fg.custom_field (tenant_id, name, id);

call fg_private.describe('fg.custom_field',
  'A field of the company''s own, whose values are in `customFields`. Each kind of record has at most 50.', $$
  record: The kind of record that has it.
  name: What it is called, and its key in `customFields`. A new name takes the values along.
  type: What it holds.
  choices: What a CHOICE offers: from 1 to 200 different texts.
  former_names: What it was called before. A write under one of these still reaches it.
  former_choices: What it no longer offers. Records keep these values, and a write may still give one.
$$);
call fg_private.make_tenant_table('fg.custom_field', 'admins',
  read_only => '{former_names, former_choices}', insert_only => '{record, type}');
call fg_private.sync_table('fg.custom_field');
call fg_private.confine('fg.custom_field', 'tenant_id', 'tenant');

create or replace function fg_private.table_of(record fg.custom_field_record) returns text language sql immutable
return case record when 'ADDRESS' then 'customer_address' else lower(record::text) end;

-- Writers of values share it, so a change to a field comes wholly before or after each of them.
create or replace function fg_private.custom_fields_lock(tenant uuid) returns bigint language sql immutable
return hashtextextended('custom fields ' || tenant, 0);

create or replace function fg_private.has_custom_values(field fg.custom_field, names text[]) returns boolean
language plpgsql set search_path = '' as $$
declare
  has boolean;
begin
  execute format('select exists (select from fg.%I where tenant_id = $1 and custom_fields ?| $2)',
    fg_private.table_of(field.record))
  into has using field.tenant_id, names;
  return has;
end $$;

-- Values are keyed by name, so a name stays taken while a record or a phone may have a value under it.
create or replace function fg_private.require_free_names(field fg.custom_field) returns void
language plpgsql set search_path = '' as $$
declare
  rival record;
begin
  select other.name, other.is_deleted, theirs into rival
  from fg.custom_field other, unnest(other.name || other.former_names) theirs,
    unnest(field.name || field.former_names) ours
  where (other.tenant_id, other.record) = (field.tenant_id, field.record) and other.id <> field.id
    and fg_private.lower_case(theirs) = fg_private.lower_case(ours)
    and (not other.is_deleted
      or ours = field.name and fg_private.has_custom_values(other, array[theirs]))
  limit 1;
  if found then
    perform fg_private.fail('CONFLICT', format(case
      when rival.is_deleted then 'The deleted field "%s" still has values as "%s". Restore it, or choose another name.'
      when rival.name = rival.theirs then 'There is a field "%s" already.'
      else 'The field "%s" was called "%s", and phones may still write to that. Choose another name.' end,
      rival.name, rival.theirs), 'name');
  end if;
end $$;

create or replace function fg_private.prepare_custom_field() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if fg_private.is_confined() or fg_private.actor_id() is not null then perform fg_private.require_admin(); end if;
  new.name := btrim(new.name);
  perform fg_private.require(new.name !~ '[[:cntrl:]]', 'name', 'must be on one line');
  if new.type = 'CHOICE' then
    perform fg_private.require(coalesce(cardinality(new.choices), 0) between 1 and 200 and (
      select count(distinct choice) = count(*) and bool_and(fg_private.has_text(choice))
      from unnest(new.choices) choice
    ), 'choices', 'takes from 1 to 200 different texts, none of them blank');
    new.former_choices := array(
      select unnest(old.former_choices || old.choices) except select unnest(new.choices) order by 1);
  else
    new.choices := nullif(new.choices, '{}');
    perform fg_private.require(new.choices is null, 'choices', 'is for a CHOICE only');
  end if;

  perform pg_advisory_xact_lock(fg_private.custom_fields_lock(new.tenant_id));
  if new.name <> old.name then
    perform fg_private.require(not new.is_deleted, 'name', 'cannot change while the field is deleted');
    new.former_names := array_remove(old.former_names || old.name, new.name);
  end if;
  if not new.is_deleted and (new.name, new.is_deleted) is distinct from (old.name, old.is_deleted) then
    perform fg_private.require_free_names(new);
    perform fg_private.require_room(count(*), 50, 'kind of record', 'custom fields')
    from fg.custom_field
    where (tenant_id, record) = (new.tenant_id, new.record) and id <> new.id and not is_deleted;
  end if;
  return new;
end $$;

create or replace trigger _200_prepare before insert or update on fg.custom_field
  for each row execute function fg_private.prepare_custom_field();

-- Moves some values to a field's present name, and leaves the rest to a task. It passes over locked rows, whose
-- writers may be waiting for the rename.
create or replace function fg_private.move_custom_values(field_id uuid) returns void
language plpgsql security definer set search_path = '' as $$
declare
  field fg.custom_field;
begin
  perform fg_private.require_admin();
  select * into field from fg.custom_field where (tenant_id, id) = (fg_private.tenant_id(), field_id) and not is_deleted;
  if not found then return; end if;
  perform fg_private.set_housekeeping(true);
  -- An empty patch is enough, since every write brings a record's keys up to date.
  execute format($sql$
    update fg.%1$I set custom_fields = '{}'
    where tenant_id = $1 and id = any (array(
      select id from fg.%1$I where tenant_id = $1 and custom_fields ?| $2 limit 1000 for no key update skip locked))
  $sql$, fg_private.table_of(field.record)) using field.tenant_id, field.former_names::text[];
  perform fg_private.set_housekeeping(false);
  if fg_private.has_custom_values(field, field.former_names) then
    perform fg_private.enqueue('move-custom-values',
      jsonb_build_object('tenantId', field.tenant_id, 'fieldId', field.id), now() + interval '1 second');
  end if;
end $$;
grant execute on function fg_private.move_custom_values to fg_employee;

create or replace function fg_private.follow_custom_name() returns trigger language plpgsql set search_path = '' as $$
begin
  perform fg_private.move_custom_values(new.id);
  return null;
end $$;

create or replace trigger _500_move_values after update of name, is_deleted on fg.custom_field
  for each row when (new.former_names <> '{}') execute function fg_private.follow_custom_name();
--! EndIncluded 165-custom-fields/010-field.sql
--! Included 165-custom-fields/020-values.sql
-- What a value must be and is not; null if it fits.
create or replace function fg_private.custom_value_problem(field fg.custom_field, value jsonb) returns text
language plpgsql stable set search_path = '' as $$
declare
  kind constant text := jsonb_typeof(value);
  string constant text := case kind when 'string' then value #>> '{}' end;
begin
  case field.type
    when 'TEXT' then
      if length(string) <= 1000 then return null; end if;
      return 'a text of at most 1,000 characters';
    when 'NUMBER' then
      if (case kind when 'number' then abs(value::numeric) < 1e15 and min_scale(value::numeric) <= 20 end) then
        return null;
      end if;
      return 'a number with at most 15 digits before the point and 20 after it';
    when 'DATE' then
      if (case when string ~ '^(?!0000)[0-9]{4}-(0[1-9]|1[0-2])-[0-3][0-9]$' then
        to_char((left(string, 8) || '01')::date + (right(string, 2)::integer - 1), 'YYYY-MM-DD') = string end
      ) then
        return null;
      end if;
      return 'a date such as "2026-03-31"';
    when 'YES_NO' then
      return case when kind <> 'boolean' then 'true or false' end;
    when 'CHOICE' then
      if string = any (field.choices || field.former_choices) then return null; end if;
      return 'one of ' || to_jsonb(field.choices)::text;
  end case;
end $$;
grant execute on function fg_private.custom_value_problem to fg_employee;

-- What is written is a patch, so two phones that set different fields both succeed. Former names, former choices and
-- deleted fields are all taken: a phone may have queued its write before they changed.
create or replace function fg_private.patch_custom_fields() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  result jsonb := '{}';
  entry record;
  problem text;
begin
  perform fg_private.require(jsonb_typeof(new.custom_fields) = 'object', 'customFields',
    'must be an object from the names of fields to their values');
  perform fg_private.require((select count(*) <= 200 from jsonb_object_keys(new.custom_fields)),
    'customFields', 'takes at most 200 values');
  perform pg_advisory_xact_lock_shared(fg_private.custom_fields_lock(new.tenant_id));
  for entry in
    with names as materialized (
      select distinct on (key) key, f as field
      from fg.custom_field f, unnest(f.name || f.former_names) key
      where (f.tenant_id, f.record) = (new.tenant_id, tg_argv[0]::fg.custom_field_record)
      order by key, f.is_deleted, f.updated_at desc)
    select key, value, is_given, field
    from (
      select *, false from jsonb_each(old.custom_fields) union all select *, true from jsonb_each(new.custom_fields)
    ) entries (key, value, is_given)
    left join names using (key)
    order by is_given, key = (field).name
  loop
    if entry.is_given and (entry.field).id is null then
      perform fg_private.fail('BAD_USER_INPUT', format('No custom field of this %s is called "%s". %s',
        lower(tg_argv[0]), left(entry.key, 100), coalesce('There are: ' || (
          select string_agg(name, ', ' order by name) from fg.custom_field
          where (tenant_id, record) = (new.tenant_id, tg_argv[0]::fg.custom_field_record) and not is_deleted
        ) || '.', 'An admin can define it.')), 'customFields', jsonb_build_object('customField', left(entry.key, 100)));
    end if;
    entry.key := coalesce((entry.field).name, entry.key);
    if entry.value in ('null', '""') then
      result := result - entry.key;
      continue;
    end if;
    problem := case when entry.is_given and entry.value is distinct from result -> entry.key
      then fg_private.custom_value_problem(entry.field, entry.value) end;
    if problem is not null then
      perform fg_private.fail('BAD_USER_INPUT', format('The custom field "%s" must be %s.', entry.key, problem),
        'customFields', jsonb_build_object('customField', entry.key));
    end if;
    result := result || jsonb_build_object(entry.key, entry.value);
  end loop;
  new.custom_fields := nullif(result, '{}');
  return new;
end $$;

do $$
declare
  kind fg.custom_field_record;
begin
  foreach kind in array enum_range(kind) loop
    execute format($sql$
      comment on column fg.%1$I.custom_fields is %3$L;
      create trigger _230_custom_fields before insert or update of custom_fields on fg.%1$I
        for each row when (new.custom_fields is not null) execute function fg_private.patch_custom_fields(%2$L);
    $sql$, fg_private.table_of(kind), kind, 'The values of its custom fields, by name; null if it has none. '
      'A patch changes only the fields that it names, and null removes a value.');
  end loop;
end $$;
grant update (custom_fields) on fg.job to fg_person;

-- For search. A yes or no has no words.
create or replace function fg_private.custom_words(custom_fields jsonb) returns text
language plpgsql immutable strict parallel safe set search_path = '' as $$
begin
  return (
    select string_agg(value #>> '{}', ' ') from jsonb_each(custom_fields) where jsonb_typeof(value) <> 'boolean');
end $$;
grant execute on function fg_private.custom_words to fg_person;

-- For a CSV file: a record's values of some fields, in their order.
create or replace function fg_private.custom_cells(fields fg.custom_field[], custom_fields jsonb) returns jsonb
language sql immutable
return (
  select coalesce(jsonb_agg((
    select custom_fields -> key from unnest(f.name || f.former_names) key where custom_fields ? key limit 1
  ) order by f.ordinality), '[]')
  from unnest(fields) with ordinality f);
grant execute on function fg_private.custom_cells to fg_employee;
--! EndIncluded 165-custom-fields/020-values.sql
--! Included 170-search/030-customers.sql
-- A customer's entry holds its addresses and contacts too, so that one search can mix their words.
create or replace function fg_private.customer_entry(c fg.customer) returns table (title text, body text)
language sql stable as $$
  select
    fg_private.search_text(coalesce(nullif(btrim(concat_ws(' ', c.first_name, c.last_name, c.company_name)), ''), c.email)),
    fg_private.search_text(concat_ws(' ', c.first_name, c.last_name, c.company_name, c.email, fg_private.phone_words(c.phone),
      -- People type A.B.C. and AT&T as one word too.
      case when c.company_name ~ '\w[.&]\w' then translate(c.company_name, '.&', '') end,
      (select string_agg(concat_ws(' ', a.name, a.address_one, a.address_two, a.city, a.state, a.postal_code, a.country,
          fg_private.custom_words(a.custom_fields)), ' ')
        from fg.customer_address a where (a.tenant_id, a.customer_id) = (c.tenant_id, c.id) and not a.is_deleted),
      (select string_agg(concat_ws(' ', p.first_name, p.last_name, p.email, fg_private.phone_words(concat_ws('|',
          p.phone_home, p.phone_mobile_personal, p.phone_mobile_work, p.phone_other, p.phone_work))), ' ')
        from fg.customer_contact p where (p.tenant_id, p.customer_id) = (c.tenant_id, c.id) and not p.is_deleted),
      fg_private.custom_words(c.custom_fields),
      (select string_agg(fg_private.custom_words(u.custom_fields), ' ') from fg.unit u
        where (u.tenant_id, u.customer_id) = (c.tenant_id, c.id) and u.custom_fields is not null and not u.is_deleted)))
$$;

grant execute on function
  fg_private.customer_entry, fg_private.search_statement, fg_private.search_rank, fg_private.typo_patterns,
  fg_private.national_digits, fg_private.search_text, fg_private.phone_words
to fg_person;
--! EndIncluded 170-search/030-customers.sql
--! Included 170-search/040-jobs.sql
create or replace function fg_private.search_job_changed() returns trigger
language plpgsql security definer set search_path = '' set gin_pending_list_limit = 256 as $$
declare
  invoice constant text := fg_private.invoice_label(new.tenant_id, new.invoice_number);
begin
  insert into fg_private.job_search as entry (tenant_id, id, title, body)
  values (new.tenant_id, new.id,
    fg_private.search_text(concat_ws(' ', new.job_name, invoice)),
    fg_private.search_text(concat_ws(' ', new.job_name, invoice, new.imported_number,
      fg_private.code_words(new.purchase_order), new.notes, fg_private.custom_words(new.custom_fields))))
  on conflict (id, tenant_id) do update set title = excluded.title, body = excluded.body
    where (entry.title, entry.body) <> (excluded.title, excluded.body);
  return null;
end $$;

-- Totals and steps name none of these columns, so they cost search nothing.
create or replace trigger _600_search
  after insert or update of job_name, notes, purchase_order, invoice_number on fg.job
  for each row execute function fg_private.search_job_changed();

-- The job with that very number, or that came with it, is first. As a word of the entry it would rank among all that start with it.
create or replace function fg_private.search_job_ids(kind text, search text, loose boolean) returns uuid[]
language plpgsql stable security definer set search_path = '' as $$
declare
  others constant uuid[] := fg_private.search_ids(kind, search, loose);
  wanted constant integer := substring(search from '(?i)^\s*(?:job)?\s*#?\s*([0-9]{1,9})\s*$');
  numbered uuid[] := array(select id from fg.job where (tenant_id, job_number) = (fg_private.tenant_id(), wanted));
begin
  numbered := numbered || array(
    select id from fg.job
    where (tenant_id, imported_number) = (fg_private.tenant_id(), coalesce(wanted::text, btrim(search)))
      and id <> all (numbered)
    order by is_job desc, id);
  if numbered = '{}' then return others; end if;
  return case when not loose then numbered end
    || array(select id from unnest(others) with ordinality found (id, place) where id <> all (numbered) order by place);
end $$;
grant execute on function fg_private.search_job_ids to fg_employee, fg_person;

call fg_private.make_search('job', 'search_job_ids',
  'Finds jobs by their number or imported number, or by any part of a name, notes, purchase order or invoice number.');
--! EndIncluded 170-search/040-jobs.sql
--! Included 170-search/045-custom-fields.sql
-- Units have no search of their own, so their values find their customer.
create index unit_with_custom_fields on fg.unit (tenant_id, customer_id) where custom_fields is not null;

create or replace trigger _600_search_custom after update of custom_fields on fg.customer
  for each row execute function fg_private.search_customer_changed();
create or replace trigger _600_search_custom after update of custom_fields on fg.customer_address
  for each row execute function fg_private.search_detail_changed();
create or replace trigger _600_search_custom after update of custom_fields on fg.job
  for each row execute function fg_private.search_job_changed();
create or replace trigger _600_search_custom after update of custom_fields on fg.unit
  for each row execute function fg_private.search_detail_changed();
create or replace trigger _600_search after insert or update of is_deleted on fg.unit
  for each row when (new.custom_fields is not null) execute function fg_private.search_detail_changed();
--! EndIncluded 170-search/045-custom-fields.sql
drop function fg_private.export_customers;
--! Included 178-export/010-records.sql
-- One row for each customer, and one more for each further address or contact. The last column holds the cells of
-- the custom fields, and the result is their headers.
create or replace function fg_private.export_customers() returns text[] language plpgsql set search_path = '' as $$
declare
  export refcursor := 'export';
  own constant fg.custom_field[] :=
    array(select f from fg.custom_field f where record = 'CUSTOMER' and not is_deleted order by created_at, id);
  of_place constant fg.custom_field[] :=
    array(select f from fg.custom_field f where record = 'ADDRESS' and not is_deleted order by created_at, id);
begin
  perform fg_private.require_admin();
  open export no scroll for
    select c.id as "Fieldgraph ID", c.type as "Type", c.company_name as "Company", c.first_name as "First Name",
      c.last_name as "Last Name", c.email as "Email", c.phone as "Phone",
      d.address_one as "Street 1", d.address_two as "Street 2", d.city as "City", d.state as "State",
      d.postal_code as "Postal Code", d.country as "Country", c.website_url as "Website",
      c.source_type_code as "Lead Source", c.access_code as "Access Code", c.access_hours as "Access Hours",
      fg_private.yes_no(c.is_active) as "Active", fg_private.tags_cell(c.tags) as "Tags", c.notes as "Notes",
      t.name as "Tax Rate", t.percent as "Tax Percent",
      (select id from fg.customer where id = c.parent_customer_id and not is_deleted) as "Parent ID",
      d.name as "Address Name", d.place_id as "Address ID",
      fg_private.yes_no(case when d.place_id is not null then d.place_id is not distinct from c.primary_address_id end) as "Address Is Primary",
      fg_private.yes_no(d.is_billing_address) as "Address Is Billing", d.latitude as "Latitude", d.longitude as "Longitude",
      fg_private.tags_cell(d.place_tags) as "Address Tags", d.place_notes as "Address Notes",
      d.first_name as "Contact First Name", d.last_name as "Contact Last Name", d.title as "Contact Title",
      d.email as "Contact Email", d.phone_mobile_personal as "Contact Mobile", d.phone_home as "Contact Home Phone",
      d.phone_work as "Contact Work Phone", d.phone_mobile_work as "Contact Work Mobile", d.phone_other as "Contact Other Phone",
      d.id as "Contact ID",
      fg_private.yes_no(case when d.id is not null then d.id is not distinct from c.primary_contact_id end) as "Contact Is Primary",
      d.address_id as "Contact Address ID", fg_private.tags_cell(d.tags) as "Contact Tags", d.notes as "Contact Notes",
      fg_private.yes_no(c.is_reminder_allowed) as "Reminders Allowed",
      case when cardinality(own || of_place) > 0
        then fg_private.custom_cells(own, c.custom_fields) || fg_private.custom_cells(of_place, d.place_fields) end
    from fg.customer c
    left join fg.tax_rate t on t.id = c.tax_rate_id and not t.is_deleted
    left join lateral (
      select * from (
        select row_number() over (order by id) as n, id as place_id, name, address_one, address_two, city, state, postal_code,
          country, is_billing_address, latitude, longitude, tags as place_tags, notes as place_notes,
          custom_fields as place_fields
        from fg.customer_address where customer_id = c.id and not is_deleted
      ) a full join (
        select row_number() over (order by id) as n, * from fg.customer_contact where customer_id = c.id and not is_deleted
      ) p using (n)
    ) d on true
    where not c.is_deleted order by c.id, d.n;
  return array(
    select case record when 'ADDRESS' then 'Address Custom: ' else 'Custom: ' end || name from unnest(own || of_place));
end $$;
--! EndIncluded 178-export/010-records.sql
grant execute on function fg_private.export_customers to fg_employee;
--! Included 175-import/040-writing.sql
-- These run as the caller, so an import meets the same policies, checks and triggers as a mutation.
-- Their arguments are JSON arrays of whole rows. A row that exists has a version, and the write fails
-- if someone has changed the row since it was read.

-- Customers and their details point at each other, so the new ones go in as one statement.
create or replace function fg_private.import_customers(customers jsonb, addresses jsonb, contacts jsonb) returns void
language sql set search_path = '' as $$
  with new_customers as (
    insert into fg.customer (id, type, parent_customer_id, company_name, first_name, last_name, email, phone, access_code,
      access_hours, is_active, source_type_code, notes, tags, tax_rate_id, website_url, primary_address_id, primary_contact_id,
      custom_fields, is_reminder_allowed)
    select id, type, parent_customer_id, company_name, first_name, last_name, email, phone, access_code, access_hours,
      coalesce(is_active, true), source_type_code, notes, tags, tax_rate_id, website_url, primary_address_id, primary_contact_id,
      custom_fields, coalesce(is_reminder_allowed, true)
    from jsonb_populate_recordset(null::fg.customer, customers) where version is null
  ), new_addresses as (
    insert into fg.customer_address (id, customer_id, name, address_one, address_two, city, state, postal_code, country,
      is_billing_address, notes, tags, latitude, longitude, custom_fields)
    select id, customer_id, name, address_one, address_two, city, state, postal_code, country,
      coalesce(is_billing_address, true), notes, tags, latitude, longitude, custom_fields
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
        is_active, source_type_code, notes, tags, tax_rate_id, website_url, primary_address_id, primary_contact_id,
        custom_fields, is_reminder_allowed)
      = (r.version, r.type, r.company_name, r.first_name, r.last_name, r.email, r.phone, r.access_code, r.access_hours,
        r.is_active, r.source_type_code, r.notes, r.tags, r.tax_rate_id, r.website_url, r.primary_address_id, r.primary_contact_id,
        r.custom_fields, r.is_reminder_allowed)
    where id = r.id;
    -- Apart, since naming the column above would carry the consent over to a new number.
    if not r.is_texting_allowed then
      update fg.customer set is_texting_allowed = false where id = r.id and is_texting_allowed;
    end if;
  end loop;
  for r in select * from jsonb_populate_recordset(null::fg.customer_address, addresses) where version is not null loop
    update fg.customer_address set (version, name, address_one, address_two, city, state, postal_code, country,
        is_billing_address, notes, tags, latitude, longitude, custom_fields)
      = (r.version, r.name, r.address_one, r.address_two, r.city, r.state, r.postal_code, r.country,
        r.is_billing_address, r.notes, r.tags, r.latitude, r.longitude, r.custom_fields)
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

grant execute on function
  fg_private.import_customers, fg_private.import_customer_changes, fg_private.import_items,
  fg_private.import_category, fg_private.import_tax_rate
to fg_employee;
--! EndIncluded 175-import/040-writing.sql
