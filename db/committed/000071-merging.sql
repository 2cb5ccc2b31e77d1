--! Previous: sha1:93ad47a90ef489630ffc2dd3f28b7fab451db74e
--! Hash: sha1:50b6665aec01d0e5678b3d5586c7d6bce73c7f7f
--! Message: merging

--! Included 205-merging/010-merge.sql
create table fg.customer_merge (
  like fg_private.tenant_row including all,
  customer_id uuid not null,
  merged_customer_id uuid not null,
  constraint customer_id foreign key (tenant_id, customer_id) references fg.customer,
  constraint merged_customer_id foreign key (tenant_id, merged_customer_id) references fg.customer
);
comment on constraint customer_id on fg.customer_merge is '@foreignFieldName merges';
comment on constraint merged_customer_id on fg.customer_merge is '@behavior -manyRelation:resource:connection';
create index on fg.customer_merge (tenant_id, customer_id, id);
create unique index on fg.customer_merge (tenant_id, merged_customer_id);

call fg_private.describe('fg.customer_merge', 'The record that one customer was merged into another.', $$
  customer_id: The customer who has everything now. If they are merged in turn, this follows.
  merged_customer_id: The customer who is gone.
$$);
call fg_private.make_tenant_table('fg.customer_merge', 'server');
call fg_private.sync_table('fg.customer_merge');
call fg_private.confine('fg.customer_merge', 'customer_id', 'customer');

-- Every column that a merge rewrites: those that a chain of foreign keys ties to a customer's id, in a team's tables
-- too. Ids are unique only within a company, so each comes with the column that the same chain ties to the company's.
create or replace function fg_private.customer_references()
returns table (target regclass, tenant_column name, customer_column name)
language sql stable set search_path = '' as $$
  with recursive tied (relation, tenant, customer) as (
    select t.attrelid, t.attnum, c.attnum
    from pg_attribute t join pg_attribute c using (attrelid)
    where (attrelid, t.attname, c.attname) = ('fg.customer'::regclass, 'tenant_id', 'id')
    union
    select conrelid, conkey[array_position(confkey, tenant)], conkey[array_position(confkey, customer)]
    from tied
    join pg_constraint on confrelid = relation and confkey @> array[tenant, customer] and conparentid = 0
  )
  select relation::regclass, t.attname, c.attname
  from tied
  join pg_attribute t on (t.attrelid, t.attnum) = (relation, tenant)
  join pg_attribute c on (c.attrelid, c.attnum) = (relation, customer)
  -- These stay with the merged row.
  where (relation, c.attname) not in (
    ('fg.customer'::regclass::oid, 'id'), ('fg_private.customer_search'::regclass::oid, 'id'),
    ('fg.customer_merge'::regclass::oid, 'merged_customer_id'))
$$;

-- One statement moves them all, since keys such as a job's address include the customer, and are checked at its end.
create or replace function fg_private.move_references(keep_id uuid, merge_id uuid) returns void
language plpgsql set search_path = '' set jit = off as $$
begin
  perform fg_private.set_housekeeping(true);
  execute (
    select format('with %s select', string_agg(move, ', '))
    from (
      select format('m%s as (update %s set %s where %s)', target::oid, target,
        string_agg(format('%1$I = case when %2$s then $2 else %1$I end', customer_column, is_merged), ', '),
        string_agg(is_merged, ' or '))
      from fg_private.customer_references(), format('(%I, %I) = ($1, $3)', tenant_column, customer_column) is_merged
      group by target
    ) moves (move))
  using fg_private.tenant_id(), keep_id, merge_id;
  perform fg_private.set_housekeeping(false);
end $$;

-- The jobs that a customer has, pays for or has paid for.
create or replace function fg_private.jobs_touching(customer uuid) returns uuid[]
language plpgsql stable set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
begin
  return array(
    select id from fg.job
    where tenant_id = tenant and customer_id = any (
      customer || array(select id from fg.customer c where (tenant_id, bill_to_customer_id) = (tenant, customer)))
    union select unnest(job_id || with_job_ids) from fg.invoice where (tenant_id, customer_id) = (tenant, customer)
    union select job_id from fg.payment where (tenant_id, customer_id) = (tenant, customer)
    union select job_id from fg.online_payment where (tenant_id, customer_id) = (tenant, customer)
    order by 1);
end $$;

-- Takes a merge's locks, and gives the locked jobs. The lock on the merged row waits for all who are adding to that
-- customer, and holds back any more until fg_private.hold_customer can tell them where to go.
create or replace function fg_private.lock_for_merge(keep_id uuid, merge_id uuid) returns uuid[]
language plpgsql set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  jobs uuid[];
begin
  loop
    begin
      perform from fg.agreement where (tenant_id, customer_id) = (tenant, merge_id) order by id for update;
      jobs := fg_private.jobs_touching(merge_id);
      perform fg_private.lock_billed_jobs(jobs);
      perform fg_private.lock_credit(least(keep_id, merge_id)), fg_private.lock_credit(greatest(keep_id, merge_id));
      -- Whoever changes one of these locks its customer next, for search.
      perform from fg.customer_address where (tenant_id, customer_id) = (tenant, merge_id) for no key update;
      perform from fg.customer_contact where (tenant_id, customer_id) = (tenant, merge_id) for no key update;
      perform from fg.unit where (tenant_id, customer_id) = (tenant, merge_id) for no key update;
      perform from fg.customer where tenant_id = tenant and id in (keep_id, merge_id) order by id for update;
      exit when fg_private.jobs_touching(merge_id) <@ jobs;
      -- As in fg_private.lock_billed_jobs.
      raise sqlstate 'FG002';
    exception when sqlstate 'FG002' then null;
    end;
  end loop;
  return jobs;
end $$;

-- Approvals, signatures and links hold while a stored copy of the terms equals the job's, and those name its customer.
-- No document prints that id. Users' text cannot match, since its quotes are escaped.
create or replace function fg_private.move_stored_terms(keep_id uuid, merge_id uuid, jobs uuid[]) returns void
language plpgsql set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  was constant text := format('"customerId": "%s"', merge_id);
  becomes constant text := format('"customerId": "%s"', keep_id);
begin
  update fg_private.document set content = replace(content::text, was, becomes)::jsonb
  where tenant_id = tenant and job_id = any (jobs) and strpos(content::text, was) > 0;
  update fg_private.approval set terms = replace(terms::text, was, becomes)::jsonb
  where tenant_id = tenant and job_id = any (jobs);
  update fg_private.signed_terms set terms = replace(terms::text, was, becomes)::jsonb
  where tenant_id = tenant
    and attachment_id = any (array(select id from fg.attachment where tenant_id = tenant and job_id = any (jobs)));

  insert into fg_private.link_signer (tenant_id, job_id, customer_id, signed_for)
  select tenant, j.id, merge_id, fg_private.link_signed_for(j)
  from fg.job j
  where j.tenant_id = tenant and j.id = any (jobs) and fg_private.link_holder(j) = merge_id
    and exists (select from fg_private.payment_account where tenant_id = tenant)
  on conflict (tenant_id, job_id) do update set customer_id = excluded.customer_id, signed_for = excluded.signed_for;
end $$;

create or replace function fg.merge_customers(keep_id uuid, merge_id uuid) returns fg.customer
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  given constant uuid := keep_id;
  jobs uuid[];
  kept fg.customer;
  merged fg.customer;
begin
  perform fg_private.require_admin(), fg_private.require(keep_id <> merge_id, 'mergeId', 'must differ from keepId');
  loop
    keep_id := fg_private.kept_customer(tenant, given);
    jobs := fg_private.lock_for_merge(keep_id, merge_id);
    exit when fg_private.kept_customer(tenant, given) is not distinct from keep_id;
  end loop;
  select * into kept from fg.customer where (tenant_id, id) = (tenant, keep_id);
  if not found then perform fg_private.fail('NOT_FOUND', 'No Customer has this id.', 'keepId'); end if;
  select * into merged from fg.customer where (tenant_id, id) = (tenant, merge_id);
  if not found then perform fg_private.fail('NOT_FOUND', 'No Customer has this id.', 'mergeId'); end if;
  if fg_private.kept_customer(tenant, merge_id) = keep_id then return kept; end if;
  perform fg_private.require_unmerged(merged, 'mergeId');
  -- A deleted customer's agreements and series are at rest, and would start again.
  if kept.is_deleted or merged.is_deleted then
    perform fg_private.fail('INVALID_STATE', 'The customer is deleted. Restore them first.',
      case when kept.is_deleted then 'keepId' else 'mergeId' end);
  end if;

  -- Their keys come up to date, in case a field is being renamed.
  update fg.customer
  set is_deleted = true, custom_fields = '{}', parent_customer_id = null, bill_to_customer_id = null,
    primary_address_id = null, primary_contact_id = null
  where (tenant_id, id) = (tenant, merge_id)
  returning custom_fields into merged.custom_fields;
  kept := fg_private.take_links(kept, merged);
  perform fg_private.move_stored_terms(keep_id, merge_id, jobs);
  perform fg_private.move_references(keep_id, merge_id);
  insert into fg.customer_merge (customer_id, merged_customer_id) values (keep_id, merge_id);
  kept := fg_private.take_fields(kept, merged);
  perform fg_private.index_customers(tenant, array[keep_id]);

  update fg_private.stopped_number set customer_ids = array_replace(customer_ids, merge_id, keep_id)
  where tenant_id = tenant and merge_id = any (customer_ids);
  update fg_private.accounting_change set source_id = keep_id
  where (tenant_id, kind, source_id) = (tenant, 'CUSTOMER', merge_id);
  perform fg_private.move_accounting_links(keep_id, merge_id);
  return kept;
end $$;
comment on function fg.merge_customers is 'Moves everything of one customer to another, money included, and deletes '
'the first for good. Issued invoices keep their wording. For admins.
@arg keep_id!: The customer who stays. Their empty fields are filled from the other''s.
@arg merge_id!: The customer who goes. Later writes to this id reach the one who stays.';
grant execute on function fg.merge_customers to fg_employee;
--! EndIncluded 205-merging/010-merge.sql
--! Included 205-merging/020-fields.sql
-- What becomes of the two customers' own rows.

create or replace function fg_private.is_below(customer fg.customer, ancestor uuid) returns boolean language sql stable
return exists (
  with recursive above (id) as (
    select customer.parent_customer_id
    union
    select c.parent_customer_id from fg.customer c join above a on (c.tenant_id, c.id) = (customer.tenant_id, a.id)
  ) select from above where id = ancestor);

-- Settles the kept customer's parent and payer, so that moving the other's children makes no cycle and no chain.
create or replace function fg_private.take_links(kept fg.customer, merged fg.customer) returns fg.customer
language plpgsql set search_path = '' as $$
declare
  payer uuid := nullif(kept.bill_to_customer_id, merged.id);
begin
  if payer is not null then
    update fg.customer set bill_to_customer_id = payer
    where (tenant_id, bill_to_customer_id) = (kept.tenant_id, merged.id);
  elsif not exists (
    select from fg.customer where (tenant_id, bill_to_customer_id) = (kept.tenant_id, kept.id)
  ) then
    select id into payer from fg.customer
    where (tenant_id, id) = (kept.tenant_id, merged.bill_to_customer_id) and id <> kept.id and not is_deleted;
  end if;
  update fg.customer
  set bill_to_customer_id = payer, custom_fields = '{}',
    parent_customer_id = case
      when fg_private.is_below(kept, merged.id) then merged.parent_customer_id
      when fg_private.is_below(merged, kept.id) then parent_customer_id
      else coalesce(parent_customer_id, merged.parent_customer_id) end,
    -- New jobs take an only address, and should go on doing so.
    primary_address_id = coalesce(primary_address_id, (
      select (array_agg(a.id))[1] from fg.customer_address a
      where (a.tenant_id, a.customer_id) = (kept.tenant_id, kept.id) and not a.is_deleted
      having count(*) = 1))
  where (tenant_id, id) = (kept.tenant_id, kept.id)
  returning * into kept;
  return kept;
end $$;

create or replace function fg_private.or_if_blank(value text, other text) returns text language sql immutable
return case when fg_private.has_text(value) or not fg_private.has_text(other) then value else other end;

-- Where `part` starts in `notes` as whole lines, or 0: "Gate 123" does not say "Gate 12".
create or replace function fg_private.place_of_lines(notes text, part text) returns integer language sql immutable
return strpos(E'\n' || coalesce(notes, '') || E'\n', E'\n' || part || E'\n');
grant execute on function fg_private.place_of_lines to fg_employee;

-- Without repeats, each in its first place.
create or replace function fg_private.distinct_tags(tags text[]) returns text[] language sql immutable
return array(select tag from unnest(tags) with ordinality listed (tag, place) group by tag order by min(place));
grant execute on function fg_private.distinct_tags to fg_employee;

-- A line for each value of the merged customer that the kept one has no place for.
create or replace function fg_private.left_over(kept fg.customer, merged fg.customer) returns text
language sql stable set search_path = '' as $$
  select string_agg(label || ': ' || value, E'\n')
  from (
    values
      ('Company', merged.company_name::text, merged.company_name = kept.company_name),
      ('Type', lower(merged.type::text), merged.type = kept.type),
      ('Texts allowed at', merged.phone, not merged.is_texting_allowed
        or kept.is_texting_allowed and fg_private.is_same_phone(kept.phone, merged.phone)),
      ('Access code', merged.access_code, merged.access_code = kept.access_code),
      ('Access hours', merged.access_hours, merged.access_hours = kept.access_hours),
      ('Lead source', merged.source_type_code, merged.source_type_code = kept.source_type_code),
      ('Website', merged.website_url, merged.website_url = kept.website_url),
      ('Days to pay', merged.payment_days::text, merged.payment_days = kept.payment_days),
      ('Tax rate', (select name from fg.tax_rate where (tenant_id, id) = (merged.tenant_id, merged.tax_rate_id)),
        merged.tax_rate_id = kept.tax_rate_id),
      ('Tags', (select string_agg(tag, ', ') from unnest(merged.tags) tag where tag <> all (kept.tags)), false),
      ('Notes', merged.notes, fg_private.place_of_lines(kept.notes, merged.notes) > 0)
    union all
    select label, fg.customer_display_name(c), c.id in (kept.id, now_is)
    from (
      values ('Part of', merged.parent_customer_id, kept.parent_customer_id),
        ('Billed to', merged.bill_to_customer_id, kept.bill_to_customer_id)
    ) links (label, was, now_is)
    join fg.customer c on (c.tenant_id, c.id) = (merged.tenant_id, was)
    union all
    select key, value #>> '{}', value = kept.custom_fields -> key from jsonb_each(merged.custom_fields)
  ) fields (label, value, is_kept)
  where fg_private.has_text(value) and is_kept is not true
$$;

-- Fills the kept customer's empty fields. Another name, email or phone becomes a contact, and all else a note.
create or replace function fg_private.take_fields(kept fg.customer, merged fg.customer) returns fg.customer
language plpgsql set search_path = '' as $$
declare
  both_notes constant text := concat_ws(E'\n\n', nullif(kept.notes, ''), nullif(merged.notes, ''));
  person constant text := fg_private.join_names(merged.first_name, merged.last_name);
  own constant text := fg_private.lower_case(fg_private.join_names(kept.first_name, kept.last_name));
  -- Half a name is filled in only where the other half agrees, or the result would be nobody's.
  takes_name constant boolean := own is null or own <> fg_private.lower_case(person)
    and own in (fg_private.lower_case(btrim(merged.first_name)), fg_private.lower_case(btrim(merged.last_name)));
  note text;
begin
  update fg.customer c set
    company_name = fg_private.or_if_blank(c.company_name, merged.company_name),
    first_name = case when takes_name then merged.first_name else c.first_name end,
    last_name = case when takes_name then merged.last_name else c.last_name end,
    email = fg_private.or_if_blank(c.email, merged.email),
    phone = fg_private.or_if_blank(c.phone, merged.phone),
    -- Consent is a number's, and comes only with it.
    is_texting_allowed = case when fg_private.has_text(c.phone) or not fg_private.has_text(merged.phone)
      then c.is_texting_allowed else merged.is_texting_allowed end,
    is_reminder_allowed = c.is_reminder_allowed and merged.is_reminder_allowed,
    access_code = fg_private.or_if_blank(c.access_code, merged.access_code),
    access_hours = fg_private.or_if_blank(c.access_hours, merged.access_hours),
    source_type_code = fg_private.or_if_blank(c.source_type_code, merged.source_type_code),
    website_url = fg_private.or_if_blank(c.website_url, merged.website_url),
    is_active = c.is_active or merged.is_active,
    tax_rate_id = coalesce(c.tax_rate_id, merged.tax_rate_id),
    payment_days = coalesce(c.payment_days, merged.payment_days),
    primary_address_id = coalesce(c.primary_address_id, merged.primary_address_id),
    primary_contact_id = coalesce(c.primary_contact_id, merged.primary_contact_id),
    notes = case when merged.notes <> '' and fg_private.place_of_lines(c.notes, merged.notes) = 0
      and length(both_notes) <= 10000
      then both_notes else c.notes end,
    tags = case when merged.tags is null then c.tags else (fg_private.distinct_tags(c.tags || merged.tags))[:50] end,
    custom_fields = coalesce(merged.custom_fields - array(select jsonb_object_keys(c.custom_fields)), '{}')
  where (c.tenant_id, c.id) = (kept.tenant_id, kept.id)
  returning * into kept;

  if lower(merged.email) <> lower(kept.email)
    or fg_private.has_text(merged.phone) and fg_private.phone_words(merged.phone) <> fg_private.phone_words(kept.phone)
    or takes_name is not true and strpos(' ' || own || ' ', ' ' || fg_private.lower_case(person) || ' ') = 0
  then
    insert into fg.customer_contact (customer_id, first_name, last_name, email, phone_other)
    values (kept.id, merged.first_name,
      case when person is null then left(fg.customer_display_name(merged), 100) else merged.last_name end,
      merged.email, merged.phone);
  end if;
  note := format(E'Merged with %s, who had:\n', fg.customer_display_name(merged)) || fg_private.left_over(kept, merged);
  insert into fg.note (customer_id, body)
  select kept.id, part from generate_series(1, length(note), 10000) at, substr(note, at, 10000) part
  where fg_private.has_text(part);
  return kept;
end $$;
--! EndIncluded 205-merging/020-fields.sql
--! Included 205-merging/030-late-writes.sql
-- A phone can be offline during a merge, and send its work for the merged id long after.

-- The arguments are pairs of a company's column and a customer's. An id that stays as it was needs no look, and
-- waiting for its customer would deadlock with a merge that waits for the row.
create or replace function fg_private.redirect_to_kept() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  given jsonb;
  was jsonb;
  kept uuid;
begin
  if tg_argv::text = '[0:1]={tenant_id,customer_id}' then
    if new.customer_id is distinct from old.customer_id then
      new.customer_id := fg_private.hold_customer(new.tenant_id, new.customer_id);
    end if;
    return new;
  end if;
  given := to_jsonb(new);
  was := to_jsonb(old);
  for at in 0..tg_nargs - 1 by 2 loop
    continue when given ->> tg_argv[at + 1] is not distinct from was ->> tg_argv[at + 1];
    kept := fg_private.hold_customer((given ->> tg_argv[at])::uuid, (given ->> tg_argv[at + 1])::uuid);
    if kept <> (given ->> tg_argv[at + 1])::uuid then
      new := jsonb_populate_record(new, jsonb_build_object(tg_argv[at + 1], kept));
    end if;
  end loop;
  return new;
end $$;

-- Gives each table that names a customer its trigger. For a team's it names no column, which they could then not drop.
create or replace procedure fg_private.redirect_late_writes(is_ours boolean) language plpgsql set search_path = '' as $$
declare
  stale regclass;
  t record;
begin
  for stale in select tgrelid from pg_trigger where tgname = '_010_kept_customer' and tgparentid = 0 loop
    execute format('drop trigger _010_kept_customer on %s', stale);
  end loop;
  for t in
    select target, string_agg(quote_ident(customer_column), ', ' order by customer_column) as columns,
      string_agg(format('new.%I is not null', customer_column), ' or ' order by customer_column) as is_given,
      string_agg(format('%L, %L', tenant_column, customer_column), ', ' order by customer_column) as arguments
    from fg_private.customer_references()
    where not exists (select from pg_trigger where (tgrelid, tgname) = (target, '_010_kept'))
    group by target
  loop
    execute format(case when is_ours
      then 'create trigger _010_kept before insert or update of %3$s on %1$s for each row when (%4$s) '
      else 'create trigger _010_kept_customer before insert or update on %1$s for each row ' end
      || 'execute function fg_private.redirect_to_kept(%2$s)', t.target, t.arguments, t.columns, t.is_given);
  end loop;
end $$;
call fg_private.redirect_late_writes(is_ours => true);

create or replace function fg_private.require_unmerged(customer fg.customer, field text) returns void
language plpgsql set search_path = '' as $$
declare
  kept constant uuid := fg_private.kept_customer(customer.tenant_id, customer.id);
begin
  if kept <> customer.id then
    perform fg_private.fail('INVALID_STATE', 'The customer was merged into another, which cannot be undone.', field,
      jsonb_build_object('keptCustomerId', kept));
  end if;
end $$;
grant execute on function fg_private.require_unmerged to fg_employee;

-- A merge empties the merged row's links, so a phone that sends them back would seem to be setting them.
create or replace function fg_private.drop_former_links() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  was fg.customer;
begin
  if fg_private.kept_customer(old.tenant_id, old.id) = old.id then return new; end if;
  was := jsonb_populate_record(was, (
    select old_values from fg_private.change
    where (tenant_id, table_name, row_id, operation) = (old.tenant_id, 'customer', old.id, 'DELETE')
    order by id desc limit 1));
  new.parent_customer_id := nullif(new.parent_customer_id, was.parent_customer_id);
  new.bill_to_customer_id := nullif(new.bill_to_customer_id, was.bill_to_customer_id);
  new.primary_address_id := nullif(new.primary_address_id, was.primary_address_id);
  new.primary_contact_id := nullif(new.primary_contact_id, was.primary_contact_id);
  return new;
end $$;

create or replace trigger _005_former_links
  before update of parent_customer_id, bill_to_customer_id, primary_address_id, primary_contact_id on fg.customer
  for each row when (old.is_deleted) execute function fg_private.drop_former_links();

-- Repeats on the kept customer what an update changes of a merged one, with the caller's own rights. Values that a
-- phone only sends back change nothing, and notes, tags and custom fields leave the kept customer's own in place.
create or replace function fg_private.forward_to_kept() returns trigger language plpgsql set search_path = '' as $$
declare
  kept fg.customer;
  patch jsonb;
  place integer;
begin
  if not new.is_deleted then perform fg_private.require_unmerged(old, 'id'); end if;
  if current_user <> 'fg_employee' then return new; end if;
  loop
    kept.id := fg_private.kept_customer(old.tenant_id, old.id);
    if kept.id = old.id then return new; end if;
    select * into kept from fg.customer c where c.id = kept.id for no key update;
    exit when kept.id = fg_private.kept_customer(old.tenant_id, old.id);
  end loop;
  -- The merge counted as a change, of which the phone knows nothing.
  if new.version = old.version - 1 then new.version := old.version; end if;

  select jsonb_object_agg(key, value) into patch
  from jsonb_each(to_jsonb(new) - 'version'), to_jsonb(old) was, to_jsonb(kept) theirs
  where value <> was -> key and case
    when key = 'is_texting_allowed' then new.phone is distinct from old.phone
      or fg_private.is_same_phone(new.phone, kept.phone)
    else value <> 'null' or key in ('notes', 'tags', 'custom_fields') or was -> key = theirs -> key end;
  if patch ? 'notes' then
    place := fg_private.place_of_lines(kept.notes, nullif(old.notes, ''));
    patch['notes'] := to_jsonb(case when place > 0
      then overlay(kept.notes placing coalesce(new.notes, '') from place for length(old.notes))
      else concat_ws(E'\n\n', kept.notes, new.notes) end);
  end if;
  if patch ? 'tags' then
    patch['tags'] := to_jsonb(fg_private.distinct_tags(array(
      select tag from unnest(kept.tags) tag where (tag = any (old.tags)) is not true) || new.tags));
  end if;
  if patch ? 'custom_fields' then
    patch['custom_fields'] := (
      select coalesce(jsonb_object_agg(key, given.value), '{}')
      from jsonb_each(new.custom_fields) given full join jsonb_each(old.custom_fields) was using (key)
      where given.value is distinct from was.value and (given.value is not null or was.value = kept.custom_fields -> key));
  end if;
  if patch is not null then
    execute (
      select format('update fg.customer set (%1$s) = (select %1$s from jsonb_populate_record($1, $2)) where id = $3',
        string_agg(quote_ident(key), ', '))
      from jsonb_object_keys(patch) key)
    using kept, patch, kept.id;
  end if;
  new.parent_customer_id := null;
  new.bill_to_customer_id := null;
  new.primary_address_id := null;
  new.primary_contact_id := null;
  return new;
end $$;
grant execute on function fg_private.is_same_phone, fg_private.phone_digits to fg_employee;

-- After the checks and the patch of custom fields, and before the version.
create or replace trigger _700_forward before update on fg.customer
  for each row when (old.is_deleted) execute function fg_private.forward_to_kept();

-- A recurring job's copy counts as untouched while these two instants are equal.
create or replace function fg_private.keep_untouched() returns trigger language plpgsql set search_path = '' as $$
begin
  if fg_private.is_housekeeping() then new.updated_at := old.updated_at; end if;
  return new;
end $$;

create or replace trigger _810_untouched before update of customer_id, custom_fields on fg.job
  for each row when (old.updated_at = old.created_at) execute function fg_private.keep_untouched();
--! EndIncluded 205-merging/030-late-writes.sql
--! Included 205-merging/040-duplicates.sql
create type fg.duplicate_pair as (
  keep_id uuid, merge_id uuid, has_same_email boolean, has_same_phone boolean, has_same_name_and_address boolean
);
call fg_private.describe_type('fg.duplicate_pair', 'Two customers who may be one.', $$
  keep_id!: The older of the two.
  merge_id!: The newer of the two.
  has_same_email!: Whether their emails are equal but for case.
  has_same_phone!: Whether their phone numbers are two ways to write one.
  has_same_name_and_address!: Whether they have one name and share an address, but for case and punctuation.
$$);

-- Much faster than fg_private.search_text, which also takes accents off.
create or replace function fg_private.bare_text(value text) returns text language sql immutable parallel safe
return nullif(translate(fg_private.lower_case(value), ' .,-''#&/', ''), '');

-- Each customer is paired only with the oldest who shares a key, so a thousand with one number make 999 pairs.
create or replace function fg.likely_duplicates() returns setof fg.duplicate_pair
language plpgsql stable security definer set search_path = '' set jit = off set work_mem = '32MB' as $$
begin
  perform fg_private.require_admin();
  return query
  with customers as materialized (
    select id, created_at, lower(email) as email,
      -- The usual spellings need no capturing pattern, which is slow.
      case when phone ~ '[^0-9 ()+.-]|\(0\)' then fg_private.phone_digits(phone)
        else ltrim(translate(phone, ' ()+.-', ''), '0') end as digits,
      fg_private.bare_text(fg_private.or_if_blank(company_name, concat(first_name, last_name))) as name
    from fg.customer
    where tenant_id = fg_private.tenant_id() and not is_deleted
  ), keys (id, created_at, kind, key, digits) as (
    select id, created_at, 'email', email, null from customers where email <> ''
    union all
    -- Without its country code a number has nine digits in some countries, and ten in others.
    select id, created_at, 'phone', right(digits, 10), null from customers where length(digits) >= 10
    union all
    select id, created_at, 'phone', right(digits, 9), digits from customers where length(digits) >= 7
    union all
    select c.id, c.created_at, 'place', c.name || ' ' || a.place, null
    from (select *, count(*) over (partition by name collate "C") as namesakes from customers) c, lateral (
      select fg_private.bare_text(concat(address_one, '|', address_two, '|',
        fg_private.or_if_blank(split_part(postal_code, '-', 1), city))) as place
      from fg.customer_address
      where (tenant_id, customer_id) = (fg_private.tenant_id(), c.id) and not is_deleted
        and fg_private.has_text(address_one)
      offset 0) a
    where c.namesakes > 1 and c.name is not null
  ), pairs as (
    select first_value(id) over alike as oldest, first_value(digits) over alike as oldest_digits, id, kind, digits
    from keys
    window alike as (partition by key collate "C", kind order by created_at, id)
  )
  select oldest, id, bool_or(kind = 'email'), bool_or(kind = 'phone'), bool_or(kind = 'place')
  from pairs
  where case when id = oldest then false else digits is null or fg_private.is_same_phone(digits, oldest_digits) end
  group by oldest, id
  order by count(distinct kind) desc, oldest, id;
end $$;
comment on function fg.likely_duplicates is 'Pairs of customers with the same email, the same phone, or the same name '
  'and address. Those with most in common come first. For admins.';

create or replace function fg.duplicate_pair_keep(pair fg.duplicate_pair) returns fg.customer
language sql stable set search_path = '' as $$
  select * from fg.customer where id = pair.keep_id
$$;
comment on function fg.duplicate_pair_keep is E'@behavior -queryField +typeField\nThe older of the two.';

create or replace function fg.duplicate_pair_merge(pair fg.duplicate_pair) returns fg.customer
language sql stable set search_path = '' as $$
  select * from fg.customer where id = pair.merge_id
$$;
comment on function fg.duplicate_pair_merge is E'@behavior -queryField +typeField\nThe newer of the two.';

grant execute on function fg.likely_duplicates, fg.duplicate_pair_keep, fg.duplicate_pair_merge to fg_employee;
--! EndIncluded 205-merging/040-duplicates.sql
