--! Previous: sha1:11de6c80a798a1d0d76ecadba4a9c43e4312a1e8
--! Hash: sha1:74b029fd8dd7189debf7d625a47eaa20d5eca2d6
--! Message: import-history

comment on column fg.job.invoice_number is
  'The number of the invoice that is in force. It is negative for an imported one.';
comment on column fg.invoice.invoice_number is
  'The number. A company''s run with no gap and no repeat. Imported invoices count down from -1.';
--! Included 070-jobs/010-job.sql
create or replace function fg_private.require_unissued(job fg.job, what text) returns boolean language sql
return case when job.is_invoice then fg_private.fail('INVALID_STATE',
  format('Invoice %s is issued, so %s. Void it first.',
    fg_private.invoice_label(job.tenant_id, job.invoice_number), what)) else true end;
--! EndIncluded 070-jobs/010-job.sql
--! Included 120-billing/010-invoice.sql
-- Not a sequence, which a rollback would leave a gap in: issuers take turns until they commit.
create or replace function fg_private.last_invoice_number(tenant uuid) returns integer language plpgsql set search_path = '' as $$
begin
  perform pg_advisory_xact_lock(hashtextextended('invoice numbers ' || tenant, 0));
  return (select max(invoice_number) from fg.invoice where tenant_id = tenant and invoice_number > 0);
end $$;
--! EndIncluded 120-billing/010-invoice.sql

--! Included 176-import-history/010-matching.sql
-- What src/features/import/history asks before it writes. A dry run asks the same.

create or replace function fg_private.import_employees()
returns table (id uuid, first_name text, last_name text, email text, is_assignable boolean)
language sql stable security definer set search_path = '' as $$
  select e.id, e.first_name, e.last_name, e.email, fg_private.is_assignable(e, now())
  from fg.employee e
  where e.tenant_id = (select fg_private.admin_tenant_id()) and not e.is_deleted
$$;

-- The customers whose whole name says more than one of these companies, or of these first and last names.
create index customer_company_of_person on fg.customer (tenant_id, lower(company_name))
  where company_name is not null and coalesce(first_name, last_name) is not null;
create index customer_short_name on fg.customer (tenant_id, lower(split_part(first_name, ' ', 1) || ' ' || last_name))
  where first_name is not null and (company_name is not null or first_name like '% %');
create or replace function fg_private.customers_by_short_name(companies text[], people text[]) returns uuid[]
language sql stable security definer set search_path = '' set enable_seqscan = off as $$
  select array(
    select found.id from unnest(companies) wanted, lateral (
      select id from fg.customer
      where lower(company_name) = lower(wanted) and tenant_id = (select fg_private.admin_tenant_id())
        and company_name is not null and coalesce(first_name, last_name) is not null
      offset 0) found
    union
    select found.id from unnest(people) wanted, lateral (
      select id from fg.customer
      where lower(split_part(first_name, ' ', 1) || ' ' || last_name) = lower(wanted)
        and tenant_id = (select fg_private.admin_tenant_id())
        and first_name is not null and (company_name is not null or first_name like '% %')
      offset 0) found)
$$;

-- `StoredJob` in src/features/import/history/batch.ts. An import gives a line its job's age, which tells it from one
-- that someone has added since.
create or replace function fg_private.imported_jobs(numbers text[]) returns setof jsonb
language sql stable security definer set search_path = '' set enable_seqscan = off as $$
  select jsonb_build_object(
    'id', j.id, 'version', j.version, 'number', j.imported_number, 'customerId', j.customer_id,
    'customer', array(
      select unnest(array[c.company_name, fg_private.join_names(c.first_name, c.last_name), c.email])
      from unnest(fg_private.customer_aliases(j.tenant_id, j.customer_id)) alias, lateral (
        select * from fg.customer where (tenant_id, id) = (j.tenant_id, alias) offset 0) c),
    'total', j.invoice_total_amount::text, 'tax', j.tax_total_amount::text,
    'isWork', j.is_job, 'isOver', j.job_status = 'COMPLETED' or j.is_cancelled,
    'invoice', (
      select jsonb_build_object('isImported', i.invoice_number < 0, 'isShared', i.with_job_ids <> '{}')
      from fg.invoice i where (i.tenant_id, i.invoice_number) = (j.tenant_id, j.invoice_number)),
    'isEdited', j.is_discount_applied or j.is_tax_included or j.paid_total_amount <> 0 or (
      select count(*) > 0 from fg.job_item l
      where (l.tenant_id, l.job_id) = (j.tenant_id, j.id) and not l.is_deleted
        and (l.created_at <> j.created_at or l.version > 1)))
  from unnest(numbers) wanted, lateral (
    select * from fg.job
    where (tenant_id, imported_number) = ((select fg_private.admin_tenant_id()), wanted) and not is_deleted
    offset 0) j
  order by j.id
$$;

create or replace function fg_private.imported_invoices(numbers text[]) returns setof text
language sql stable security definer set search_path = '' set enable_seqscan = off as $$
  select wanted from unnest(numbers) wanted, lateral (
    select from fg.invoice
    where (tenant_id, imported_number) = ((select fg_private.admin_tenant_id()), wanted) and not is_void
    limit 1) i
$$;

-- For each of the bookings that collides with a stored one, its place in the list and that one's job. The job is null
-- for time off.
create or replace function fg_private.import_clashes(bookings jsonb) returns table (place integer, job text)
language plpgsql stable security definer set search_path = '' set enable_seqscan = off as $$
declare
  tenant constant uuid := fg_private.admin_tenant_id();
  -- With it each search has two ends, where it would otherwise read all later visits.
  longest constant interval := (
    select make_interval(mins => max(duration_minutes)) from fg.visit
    where tenant_id = tenant and ends_at > now() and completed_at is null and cancelled_at is null);
begin
  return query
  select wanted.place::integer - 1, other.job
  from rows from (jsonb_to_recordset(bookings) as (employee_id uuid, starts_at timestamptz, ends_at timestamptz))
    with ordinality wanted (employee_id, starts_at, ends_at, place), lateral (
    select (select job_name::text from fg.job j where (j.tenant_id, j.id) = (tenant, v.job_id) and not j.is_deleted)
    from (
      select * from fg.visit
      where tenant_id = tenant and starts_at >= wanted.starts_at - longest and starts_at < wanted.ends_at
      offset 0) v
    where v.ends_at > wanted.starts_at and v.completed_at is null and v.cancelled_at is null
      and wanted.employee_id = any (array(
        select a.employee_id from fg.job_employee a where (a.tenant_id, a.visit_id) = (tenant, v.id) and not a.is_deleted))
      and not (select is_deleted from fg.job j where (j.tenant_id, j.id) = (tenant, v.job_id))
    union all
    select null from fg_private.time_off_during(tenant, wanted.starts_at, wanted.ends_at) away
    where away.employee_id = wanted.employee_id
    limit 1) other (job);
end $$;

grant execute on function
  fg_private.import_employees, fg_private.imported_jobs, fg_private.imported_invoices, fg_private.import_clashes,
  fg_private.customers_by_short_name
to fg_employee;
--! EndIncluded 176-import-history/010-matching.sql
--! Included 176-import-history/020-jobs.sql
-- These take JSON arrays of rows. They are definers, since history has values that no mutation lets a caller set.

-- What an import records happened elsewhere. With no step such as invoice.issued, no reminders start.
create or replace function fg_private.begin_history(stored jsonb) returns uuid
language plpgsql set search_path = '' as $$
declare
  tenant constant uuid := fg_private.admin_tenant_id();
  ids constant uuid[] := array(select id from jsonb_to_recordset(stored) s (id uuid));
begin
  perform from fg.job where tenant_id = tenant and id = any (ids) order by id for no key update;
  if exists (
    select from jsonb_to_recordset(stored) s (id uuid, version integer)
    where version is distinct from (select j.version from fg.job j where (j.tenant_id, j.id) = (tenant, s.id))
  ) then
    perform fg_private.fail('CONFLICT', 'A job has changed while its rows were being imported.');
  end if;
  perform set_config('fg.steps_not_taken', array(select distinct event from fg_private.step)::text, true);
  return tenant;
end $$;

-- The roundest rate that gives `tax` on the whole of `net`. If there is none, the next higher one gives it on a part.
create or replace function fg_private.rate_for(net numeric, tax numeric, digits integer)
returns table (percent numeric, taxed numeric) language sql immutable as $$
  select percent, case when round(net * percent * 0.01, digits) = tax then net else round(100 * tax / percent, digits) end
  from (
    select coalesce((
      select rate
      from unnest('{1, 0.25, 0.125, 0.1, 0.025, 0.01, 0.001, 0.0001}'::numeric[]) with ordinality steps (step, place),
        lateral (select round(100 * tax / net / step) * step as rate) nearest
      where round(net * rate * 0.01, digits) = tax
      order by place
      limit 1), ceil(1000000 * tax / net) * 0.0001) as percent
    where tax > 0
    offset 0) chosen
$$;

-- Gives jobs lines that come to a total with a tax, in place of those that they have. Pricing then works the same
-- amounts out again, so a credit note or a void needs no rule of its own.
create or replace function fg_private.price_history(tenant uuid, prices jsonb) returns void
language plpgsql set search_path = '' as $$
declare
  digits constant integer := fg_private.minor_digits(tenant);
  taxed_ids constant uuid[] := array(select id from jsonb_to_recordset(prices) p (id uuid, tax numeric) where tax > 0);
begin
  update fg.job_item set is_deleted = true
  where tenant_id = tenant and not is_deleted and job_id = any (array(
    select id from jsonb_to_recordset(prices) p (id uuid, is_stored boolean) where is_stored));
  update fg.job set tax_rate_id = null where tenant_id = tenant and id = any (taxed_ids) and tax_rate_id is not null;
  update fg.job j set is_taxable = true, tax_name = 'Tax', tax_percent = rate.percent
  from jsonb_to_recordset(prices) p (id uuid, total numeric, tax numeric),
    fg_private.rate_for(total - tax, tax, digits) rate
  where j.tenant_id = tenant and j.id = any (taxed_ids) and j.id = p.id;

  insert into fg.job_item (job_id, created_at, job_item_name, notes, line_number, is_taxable, unit_price)
  select p.id, (select created_at from fg.job j where (j.tenant_id, j.id) = (tenant, p.id)),
    p.name, case when line.number = 1 or taxed is null then p.notes end, line.number, line.number = 1, line.price
  from jsonb_to_recordset(prices) p (id uuid, name text, notes text, total numeric, tax numeric)
  left join fg_private.rate_for(total - tax, tax, digits) on true
  cross join lateral (values (1, taxed), (2, total - tax - coalesce(taxed, 0))) line (number, price)
  where line.price <> 0;
end $$;

-- A job that has a version is stored: its invoice came first.
create or replace function fg_private.import_jobs(jobs jsonb, visits jsonb, prices jsonb) returns void
language plpgsql security definer set search_path = '' set enable_seqscan = off as $$
declare
  tenant constant uuid := fg_private.begin_history(jsonb_path_query_array(jobs, '$[*] ? (exists (@.version))'));
  zone constant text := (select t.time_zone from fg.tenant t where t.id = tenant);
begin
  -- The summary that `summarize_visits` would write with a second version of each row.
  with shown as (
    select distinct on (job_id) job_id as id, starts_at, ends_at, started_at, completed_at, (case
      when count(completed_at) over job = count(*) over job then 'COMPLETED'
      when count(started_at) over job > 0 then 'IN_PROGRESS'
      when count(starts_at) over job > 0 then 'SCHEDULED' end)::fg.job_status as state
    from jsonb_populate_recordset(null::fg.visit, visits) v
    where fg_private.counts_for_job(v)
    window job as (partition by job_id)
    order by job_id, completed_at is not null, case when completed_at is null then starts_at end, starts_at desc, v.id
  ), whole as materialized (
    select id, version, created_at, customer_id, address_id, imported_number, job_name, notes, tags, purchase_order,
      custom_fields, is_cancelled, case when is_cancelled then now() end as cancelled_at,
      coalesce(state, 'UNSCHEDULED') as state,
      (starts_at at time zone zone)::date as day, starts_at, ends_at, fg_private.elapsed(starts_at, ends_at) as booked,
      started_at, fg_private.elapsed(started_at, completed_at) as taken
    from jsonb_populate_recordset(null::fg.job, jobs)
    -- A full join is never a nested loop, whatever the planner takes these sets' sizes to be.
    full join shown using (id)
  ), filled as (
    update fg.job j
    set (address_id, job_name, notes, tags, purchase_order, is_cancelled, cancelled_at, is_job, job_status, job_date,
        job_schedule_start_datetime, job_schedule_end_datetime, job_schedule_duration,
        job_actual_start_datetime, job_actual_duration, custom_fields)
      = (coalesce(w.address_id, j.address_id), w.job_name, coalesce(j.notes, w.notes), coalesce(j.tags, w.tags),
        coalesce(j.purchase_order, w.purchase_order), w.is_cancelled, w.cancelled_at, true, state, day,
        starts_at, ends_at, booked, started_at, taken,
        coalesce(w.custom_fields || j.custom_fields, w.custom_fields, j.custom_fields))
    from whole w
    where j.tenant_id = tenant and j.id = any (array(select id from whole where version is not null)) and j.id = w.id
  )
  insert into fg.job (
    id, created_at, customer_id, address_id, imported_number, job_name, notes, tags, purchase_order,
    is_cancelled, cancelled_at, is_job, job_status, job_date,
    job_schedule_start_datetime, job_schedule_end_datetime, job_schedule_duration,
    job_actual_start_datetime, job_actual_duration, custom_fields)
  select id, least(created_at, now()), customer_id, address_id, imported_number, job_name, notes, tags, purchase_order,
    is_cancelled, cancelled_at, true, state, day, starts_at, ends_at, booked, started_at, taken, custom_fields
  from whole
  where version is null
  order by id;
  perform fg_private.price_history(tenant, prices);

  with added as (
    insert into fg.visit (
      id, job_id, status, starts_at, ends_at, duration_minutes, instructions, started_at, completed_at, cancelled_at,
      is_cancelled_with_job)
    select id, job_id, status, starts_at, ends_at, extract(epoch from ends_at - starts_at) / 60, instructions,
      started_at, completed_at, cancelled_at, is_cancelled_with_job
    from jsonb_populate_recordset(null::fg.visit, visits)
    returning id, starts_at
  )
  insert into fg_private.imported_visit select tenant, id, starts_at from added where starts_at > now();
  perform fg_private.write_whole_crews(true);
  insert into fg.job_employee (job_id, visit_id, employee_id)
  select job_id, id, unnest(crew) from jsonb_to_recordset(visits) v (id uuid, job_id uuid, crew uuid[]);
  perform fg_private.write_whole_crews(false);
  perform set_config('fg.steps_not_taken', '', true);
end $$;
grant execute on function fg_private.import_jobs to fg_employee;
--! EndIncluded 176-import-history/020-jobs.sql
--! Included 176-import-history/030-invoices.sql
-- An imported invoice is an invoice like any other, but for its number. That counts down from -1, which leaves the
-- company's own run alone whatever the old numbers were.

-- What was paid before is one receipt, and anything beyond the total is the customer's credit.
create type fg_private.history_invoice as (
  id uuid, job_id uuid, with_job_ids uuid[], customer_id uuid, imported_number text, invoice_date date, due_date date,
  total numeric, tax numeric, paid numeric, paid_on date, method text, written_off numeric
);

-- `jobs` are the new ones that the invoices need, and `stored` has the id and version of each that is there already.
create or replace function fg_private.import_invoices(invoices jsonb, jobs jsonb, stored jsonb, prices jsonb)
returns void language plpgsql security definer set search_path = '' set enable_seqscan = off as $$
declare
  tenant constant uuid := fg_private.begin_history(stored);
  company constant fg.tenant := (select t from fg.tenant t where id = tenant);
  logo constant bytea := sha256(company.company_logo);
  given constant fg_private.history_invoice[] := array(
    select i from jsonb_populate_recordset(null::fg_private.history_invoice, invoices) i);
  ids constant uuid[] := array(select id from unnest(given));
  entry_ids uuid[];
  lowest integer;
  one record;
  invoice fg.invoice;
  addressed fg.job;
  content jsonb;
begin
  insert into fg.job (id, created_at, customer_id, address_id, imported_number, job_name, purchase_order)
  select id, least(created_at, now()), customer_id, address_id, imported_number, job_name, purchase_order
  from jsonb_populate_recordset(null::fg.job, jobs);
  perform fg_private.price_history(tenant, prices);

  -- A company's imports take turns, and nothing else makes such numbers.
  lowest := (select least(min(invoice_number), 0) from fg.invoice where tenant_id = tenant);
  insert into fg.invoice (
    id, job_id, with_job_ids, customer_id, invoice_number, imported_number, invoice_date, due_date,
    sub_total_amount, discount_amount, tax_amount, total_amount)
  select id, job_id, with_job_ids, customer_id, lowest - ordinality, imported_number, invoice_date,
    coalesce(due_date, invoice_date + coalesce(
      (select payment_days from fg.customer c where (c.tenant_id, c.id) = (tenant, i.customer_id)),
      company.default_payment_days)),
    fg_private.tidy(total - tax), 0.00, fg_private.tidy(tax), fg_private.tidy(total)
  from unnest(given) with ordinality i;

  with paid as materialized (
    select *, fg_private.new_id() as receipt_id, left('Invoice ' || imported_number, 200) as reference
    from unnest(given) where paid > 0
  ), receipts as (
    insert into fg.receipt (id, customer_id, amount, credit_amount, received_on, method, reference)
    select receipt_id, customer_id, fg_private.tidy(paid), fg_private.tidy(greatest(paid - total, 0)), paid_on,
      method, reference
    from paid
    returning id
  ), shares as (
    insert into fg.payment (job_id, customer_id, receipt_id, kind, amount, received_on, method, reference)
    select job_id, customer_id, receipt_id, 'PAYMENT', fg_private.tidy(least(paid, total)), paid_on, method, reference
    from paid where total > 0
  ), write_offs as (
    insert into fg.write_off_entry (invoice_id, job_id, customer_id, write_off_date, amount, reason)
    select id, job_id, customer_id, greatest(invoice_date, paid_on), fg_private.tidy(written_off), 'Imported as bad debt'
    from unnest(given) where written_off > 0
    returning id
  )
  select array(select id from receipts union all select id from write_offs) into entry_ids;
  perform fg_private.keep_out_of_accounting(ids || entry_ids);

  -- The first job carries the money. Whoever took the books over before has these jobs already.
  for one in
    select covered.id, i.invoice_number, i.invoice_date, i.due_date, g.total * is_first as total,
      least(g.paid, g.total) * is_first as paid, g.written_off * is_first as written_off, g.tax * is_first as tax
    from unnest(given) g,
      lateral (select * from fg.invoice where (tenant_id, id) = (tenant, g.id) offset 0) i,
      lateral (select id, (id = g.job_id)::integer as is_first from unnest(g.job_id || g.with_job_ids) id) covered
  loop
    update fg.job
    set is_invoice = true, is_accounting_synced = true,
      invoice_number = one.invoice_number, invoice_date = one.invoice_date, invoice_due_date = one.due_date,
      paid_total_amount = one.paid, written_off_amount = fg_private.tidy(one.written_off)
    where (tenant_id, id) = (tenant, one.id) and not is_invoice
      and (invoice_total_amount, tax_total_amount, paid_total_amount) = (one.total, one.tax, 0);
    if not found then raise 'Job % does not come to the amounts of its invoice', one.id; end if;
  end loop;

  insert into fg_private.logo select tenant, logo, company.company_logo where logo is not null on conflict do nothing;
  for invoice in select * from fg.invoice where tenant_id = tenant and id = any (ids) loop
    select * into addressed from fg.job where (tenant_id, id) = (tenant, invoice.job_id);
    addressed.customer_id := invoice.customer_id;
    content := fg_private.document_content(addressed, 'invoice')
      || jsonb_build_object('number', invoice.imported_number, 'invoiceNumber', invoice.invoice_number);
    if invoice.with_job_ids <> '{}' then content := content - 'jobNumber' || fg_private.sites_content(invoice); end if;
    insert into fg_private.document (tenant_id, id, job_id, logo_digest, content)
    values (tenant, invoice.id, invoice.job_id, logo, content);
  end loop;
  perform set_config('fg.steps_not_taken', '', true);
end $$;
grant execute on function fg_private.import_invoices to fg_employee;
--! EndIncluded 176-import-history/030-invoices.sql
