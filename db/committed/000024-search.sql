--! Previous: sha1:4e8d23761218215ccbf21d39e3dfe9c570c43cf2
--! Hash: sha1:0a9a0e045b98656c0753340a666b09de48f5861c
--! Message: search

--! Included 170-search/010-entries.sql
create extension if not exists pg_trgm with schema public;
create extension if not exists btree_gin with schema public;
create extension if not exists unaccent with schema public;

-- Text as it is stored and asked for: lower-case words without accents or punctuation, each between
-- spaces. It holds no character that is special to `like`.
create or replace function fg_private.search_text(value text) returns text language sql stable parallel safe
return regexp_replace(
  ' ' || translate(lower(public.unaccent('public.unaccent'::regdictionary, value)), '''`', '') || ' ',
  '[[:punct:][:space:][:cntrl:]$+<=>^|~]+', ' ', 'g');

-- The digits of each phone number, as one word. Give it the numbers with a `|` between them.
create or replace function fg_private.phone_words(phones text) returns text language sql immutable parallel safe
return regexp_replace(phones, '[^0-9|]+', '', 'g');

-- A code such as FLT-1625 with and without its punctuation, since people type both.
create or replace function fg_private.code_words(code text) returns text language sql stable parallel safe
return code || ' ' || replace(fg_private.search_text(code), ' ', '');

-- A column template. `title` is what the row is called, and `body` all that finds it, title included.
create table fg_private.search_entry (
  tenant_id uuid not null,
  id uuid not null,
  created_at timestamptz not null default now(),
  title text collate "C" not null,
  body text collate "C" not null,
  primary key (id, tenant_id)
);

do $$
declare
  kind text;
begin
  foreach kind in array '{customer,job,item}'::text[] loop
    -- The index has the tenant as bytes, and so has a search. No B-tree can serve that, so the planner
    -- has no other way to the entries, whatever its statistics say.
    -- Every lookup reads the index's whole pending list, so writers keep it far below the default of 4 MB.
    execute format($sql$
      create table fg_private.%1$s_search (
        like fg_private.search_entry including all,
        foreign key (tenant_id, id) references fg.%1$s on delete cascade
      );
      create index %1$s_search_trigrams on fg_private.%1$s_search
        using gin (uuid_send(tenant_id), body public.gin_trgm_ops);
    $sql$, kind);
  end loop;
end $$;
--! EndIncluded 170-search/010-entries.sql

--! Included 170-search/020-matching.sql
-- The `like` patterns of a word with one letter wrong, missing, extra or swapped with the next.
-- A word of six letters or more may also be the start of a longer one.
create or replace function fg_private.typo_patterns(word text) returns text[] language sql immutable parallel safe
return array(
  select distinct '% ' || left(word, at) || rest || case when length(word) < 6 then ' %' else '%' end
  from generate_series(0, length(word) - 1) at, substr(word, at + 1) tail,
    unnest(array['_' || substr(tail, 2), '_' || tail, substr(tail, 2), reverse(left(tail, 2)) || substr(tail, 3)]) rest);

-- The digits that a phone number has in every spelling: without a country code or a leading zero.
create or replace function fg_private.national_digits(phone text) returns text language sql immutable parallel safe
return (
  select case
    when digits ~ '^1\d{10}$' then right(digits, 10)
    when length(digits) >= 10 and phone ~ '^\W*(\+|00)' then right(digits, least(9, length(ltrim(digits, '0'))
      - case when digits ~ '^0*(2[1-689]|3[578]|42|5[09]|6[789]|8[58]|9[679])' then 3 else 2 end))
    when digits ~ '^0[1-9]\d{7}' then substr(digits, 2)
    else digits end
  from regexp_replace(phone, '[^0-9]', '', 'g') digits);

-- An expression for how well an entry fits the words: in its title before elsewhere, and a whole word
-- before a word's start before its middle. Shorter titles win ties.
create or replace function fg_private.search_rank(words text[], loose boolean) returns text
language sql stable set search_path = '' as $$
  select format('(%s + (title = %L)::int * 100%s)::bigint * 1000 - least(octet_length(title), 999)',
    string_agg(format(
      'case when strpos(title, %1$L) > 0 then case when strpos(title, %3$L) > 0 then 12 when strpos(title, %2$L) > 0 then 8 else 5 end
        when strpos(body, %3$L) > 0 then 6 when strpos(body, %2$L) > 0 then 4 else %4$s end',
      word, ' ' || word, ' ' || word || ' ', case when not loose then '3' else format(
        'case when title like any (%L) then 2 else 0 end', fg_private.typo_patterns(left(word, 24))) end), ' + '),
    ' ' || phrase || ' ',
    case when cardinality(words) > 1 then format(' + (strpos(body, %L) > 0)::int * 10', ' ' || phrase) end)
  from unnest(words[:6]) word, array_to_string(words, ' ') phrase group by phrase
$$;

-- The statement that gives an array of the ids in `source` that match, best first; null if there is nothing to look for.
-- Exact matches hold every word. Loose ones are the further entries that do so with a typo in one word,
-- or with the letters of a very short search inside a word instead of at its start.
create or replace function fg_private.search_statement(source text, search text, loose boolean) returns text
language plpgsql stable set search_path = '' as $$
declare
  phrase text := btrim(fg_private.search_text(fg_private.limited(search, 200, 'search')));
  words text[] := string_to_array(phrase, ' ');
  is_short boolean := phrase !~ '\S{3}';
  entries text := format('select id, title, body from %s where uuid_send(tenant_id) = uuid_send(%L)', source, fg_private.tenant_id());
  -- One lookup for each pattern. Given `like any`, the planner would rather read all of the tenant's entries.
  each_pattern constant text := 'select hit.* from unnest(%L::text[]) pattern, lateral (%s and body like pattern %s offset 0) hit';
  -- Under three letters there is no trigram, and `like` would have the whole index read.
  inside text[] := array(
    select case when length(word) < 3 then format('and strpos(body, %L) > 0', word) else format('and body like %L', '%' || word || '%') end
    from unnest(words) word);
  exact text := case when not is_short then array_to_string(inside, ' ')
    else (select string_agg(format('and body like %L', '% ' || word || '%'), ' ') from unnest(words) word) end;
  hits text;
begin
  if phrase = '' then
    return null;
  elsif phrase ~ '^[0-9 ]+$' and (not is_short or cardinality(words) > 3) then
    if loose then return null; end if;
    words := array[fg_private.national_digits(search)];
    hits := entries || format(' and body like %L', '%' || words[1] || '%');
    -- Or a house number and a postal code. Whole words only, or a phone's groups would match anywhere.
    if phrase like '% %' then
      hits := hits || ' union ' || entries || format(' and body like %L', '%' || phrase || '%') || ' union ' || entries
        || (select string_agg(format(' and body like %L', '% ' || word || ' %'), '') from string_to_table(phrase, ' ') word);
    end if;
  elsif not loose then
    hits := entries || ' ' || exact;
  elsif is_short then
    hits := entries || ' ' || array_to_string(inside, ' ');
  else
    select string_agg(format(each_pattern, fg_private.typo_patterns(word), entries,
      array_to_string(inside[:n - 1] || inside[n + 1:], ' ')), ' union all ')
    into hits from unnest(words) with ordinality w (word, n) where word ~ '^[^0-9]{4,24}$' and cardinality(words) <= 6;
    hits := 'select distinct * from (' || hits || ') typos';
  end if;

  -- One integer sorts twice as fast as several keys. The hash keeps equals in one order from page to page.
  return 'select array(select id from (' || hits || ') hits ' || case when loose then format('where not (true %s) ', exact) else '' end
    || format('order by ((%s) << 32) + uuid_hash(id) desc)', fg_private.search_rank(words, loose));
end $$;

-- Under row-level security no trigram operator may use an index, so this part runs as the owner. It
-- gives ids alone, best first: the caller's own policies then decide which of the rows they get.
create or replace function fg_private.search_ids(kind text, search text, loose boolean) returns uuid[]
language plpgsql stable security definer set search_path = ''
set enable_seqscan = off set max_parallel_workers_per_gather = 0 as $$
declare
  statement text := fg_private.search_statement(format('fg_private.%I', kind || '_search'), search, loose);
  ids uuid[];
begin
  if statement is not null then execute statement into ids; end if;
  return ids;
end $$;
grant execute on function fg_private.search_ids to fg_employee, fg_person;

-- Creates fg.search_<kind>s. The limit comes after the policies, so a caller who sees few rows loses
-- none of them to rows that they do not see.
create or replace procedure fg_private.make_search(kind text, ids_function text, description text)
language plpgsql set search_path = '' as $make$
begin
  execute format($sql$
    create or replace function fg.search_%1$ss(search text) returns setof fg.%1$s
    language plpgsql stable strict set search_path = '' as $$
    declare
      loose boolean;
      matches integer := 0;
    begin
      foreach loose in array '{false,true}'::boolean[] loop
        return query
          select visible.* from unnest(fg_private.%3$I(%1$L, search, loose)) with ordinality hit (id, rank),
            lateral (select * from fg.%1$s where tenant_id = fg_private.tenant_id() and id = hit.id limit 1) visible
          where not visible.is_deleted order by hit.rank limit 500 - matches;
        get diagnostics matches = row_count;
        -- One word may match others by chance, and several words hardly.
        exit when matches >= case when search ~ '^\s*\w+\s*$' then 5 else 1 end;
      end loop;
    end $$;
    comment on function fg.search_%1$ss is %2$L;
    grant execute on function fg.search_%1$ss to fg_employee, fg_person;
  $sql$, kind, description || ' It gives the best 500 at most, best first.
@arg search: Up to 200 characters. Every word must match; case, accents, punctuation and one typo do not matter.', ids_function);
end $make$;
--! EndIncluded 170-search/020-matching.sql

--! Included 170-search/030-customers.sql
-- A customer's entry holds its addresses and contacts too, so that one search can mix their words.
create or replace function fg_private.customer_entry(c fg.customer) returns table (title text, body text)
language sql stable as $$
  select
    fg_private.search_text(coalesce(nullif(btrim(concat_ws(' ', c.first_name, c.last_name, c.company_name)), ''), c.email)),
    fg_private.search_text(concat_ws(' ', c.first_name, c.last_name, c.company_name, c.email, fg_private.phone_words(c.phone),
      -- People type A.B.C. and AT&T as one word too.
      case when c.company_name ~ '\w[.&]\w' then translate(c.company_name, '.&', '') end,
      (select string_agg(concat_ws(' ', a.name, a.address_one, a.address_two, a.city, a.state, a.postal_code, a.country), ' ')
        from fg.customer_address a where (a.tenant_id, a.customer_id) = (c.tenant_id, c.id) and not a.is_deleted),
      (select string_agg(concat_ws(' ', p.first_name, p.last_name, p.email, fg_private.phone_words(concat_ws('|',
          p.phone_home, p.phone_mobile_personal, p.phone_mobile_work, p.phone_other, p.phone_work))), ' ')
        from fg.customer_contact p where (p.tenant_id, p.customer_id) = (c.tenant_id, c.id) and not p.is_deleted)))
$$;

create or replace function fg_private.index_customers(tenant uuid, customers uuid[]) returns void
language plpgsql set search_path = '' set plan_cache_mode = force_generic_plan set gin_pending_list_limit = 256 as $$
declare
  is_bulk boolean := cardinality(customers) > 200;
begin
  -- An import's batch is merged into the index once, which takes a third less time than in steps.
  if is_bulk then set local gin_pending_list_limit = '16MB'; end if;
  insert into fg_private.customer_search as entry (tenant_id, id, title, body)
  select c.tenant_id, c.id, e.title, e.body
  from unnest(customers) wanted, lateral (select * from fg.customer where (tenant_id, id) = (tenant, wanted) limit 1) c,
    fg_private.customer_entry(c) e
  on conflict (id, tenant_id) do update set title = excluded.title, body = excluded.body
    where (entry.title, entry.body) <> (excluded.title, excluded.body);
  if is_bulk then perform gin_clean_pending_list('fg_private.customer_search_trigrams'); end if;
end $$;

create or replace function fg_private.search_customer_changed() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if tg_op = 'INSERT' then
    perform fg_private.index_customers(tenant_id, array_agg(id)) from added group by tenant_id;
  else
    perform fg_private.index_customers(new.tenant_id, array[new.id]);
  end if;
  return null;
end $$;

create or replace function fg_private.search_detail_changed() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  detail record := coalesce(new, old);
begin
  -- Two writers of one customer's details take turns, or each entry would lack the other's words.
  -- A row that is primary as soon as it is made came in one statement with its customer, whose own
  -- trigger covers it.
  perform from fg.customer where (tenant_id, id) = (detail.tenant_id, detail.customer_id)
    and (tg_op = 'INSERT' and detail.id in (primary_address_id, primary_contact_id) and version = 1) is not true
  for no key update;
  if found then perform fg_private.index_customers(detail.tenant_id, array[detail.customer_id]); end if;
  return null;
end $$;

create or replace trigger _600_search_new after insert on fg.customer referencing new table as added
  for each statement execute function fg_private.search_customer_changed();
create or replace trigger _600_search after update of first_name, last_name, company_name, email, phone on fg.customer
  for each row execute function fg_private.search_customer_changed();
create or replace trigger _600_search
  after insert or delete or update of name, address_one, address_two, city, state, postal_code, country, is_deleted on fg.customer_address
  for each row execute function fg_private.search_detail_changed();
create or replace trigger _600_search
  after insert or delete or update of first_name, last_name, email, is_deleted,
    phone_home, phone_mobile_personal, phone_mobile_work, phone_other, phone_work on fg.customer_contact
  for each row execute function fg_private.search_detail_changed();

-- A fielder sees only some addresses of a customer, and no contact. The stored entry would let them
-- guess at the rest, so their few entries are made on the spot, under their own policies.
create or replace function fg_private.search_customer_ids(kind text, search text, loose boolean) returns uuid[]
language plpgsql stable set search_path = '' as $$
declare
  statement text;
  ids uuid[];
begin
  if current_user = 'fg_employee' then return fg_private.search_ids(kind, search, loose); end if;
  statement := 'with visible as materialized (select c.tenant_id, c.id, e.* from fg.customer c, fg_private.customer_entry(c) e) '
    || fg_private.search_statement('visible', search, loose);
  if statement is not null then execute statement into ids; end if;
  return ids;
end $$;
grant execute on function fg_private.search_customer_ids to fg_employee, fg_person;
grant execute on function
  fg_private.customer_entry, fg_private.search_statement, fg_private.search_rank, fg_private.typo_patterns,
  fg_private.national_digits, fg_private.search_text, fg_private.phone_words
to fg_person;

call fg_private.make_search('customer', 'search_customer_ids', 'Finds customers by any part of a name, company, email, phone, address or contact.');
--! EndIncluded 170-search/030-customers.sql

--! Included 170-search/040-jobs.sql
create or replace function fg_private.search_job_changed() returns trigger
language plpgsql security definer set search_path = '' set gin_pending_list_limit = 256 as $$
begin
  insert into fg_private.job_search as entry (tenant_id, id, title, body)
  values (new.tenant_id, new.id,
    fg_private.search_text(concat_ws(' ', new.job_name, new.invoice_number)),
    fg_private.search_text(concat_ws(' ', new.job_name, new.invoice_number, fg_private.code_words(new.purchase_order), new.notes)))
  on conflict (id, tenant_id) do update set title = excluded.title, body = excluded.body
    where (entry.title, entry.body) <> (excluded.title, excluded.body);
  return null;
end $$;

-- Totals and steps name none of these columns, so they cost search nothing.
create or replace trigger _600_search
  after insert or update of job_name, notes, purchase_order, invoice_number on fg.job
  for each row execute function fg_private.search_job_changed();

call fg_private.make_search('job', 'search_ids', 'Finds jobs by any part of a name, notes, purchase order or invoice number.');
--! EndIncluded 170-search/040-jobs.sql

--! Included 170-search/050-items.sql
create or replace function fg_private.search_item_changed() returns trigger
language plpgsql security definer set search_path = '' set gin_pending_list_limit = 256 as $$
begin
  insert into fg_private.item_search as entry (tenant_id, id, title, body)
  values (new.tenant_id, new.id,
    fg_private.search_text(new.item_name),
    fg_private.search_text(concat_ws(' ', new.item_name, fg_private.code_words(new.product_code),
      fg_private.code_words(new.cross_reference), new.product_name, new.product_family, new.product_line, new.notes)))
  on conflict (id, tenant_id) do update set title = excluded.title, body = excluded.body
    where (entry.title, entry.body) <> (excluded.title, excluded.body);
  return null;
end $$;

create or replace trigger _600_search
  after insert or update of item_name, product_code, cross_reference, product_name, product_family, product_line, notes on fg.item
  for each row execute function fg_private.search_item_changed();

call fg_private.make_search('item', 'search_ids', 'Finds price-book items by any part of a name, code, product or notes.');
--! EndIncluded 170-search/050-items.sql
