--! Previous: sha1:c3028942deaa8f330bd1eabe05decb29b03b57cc
--! Hash: sha1:39e0b9d921848a271fc43d4fee1dc2333d95cab8
--! Message: tax-report

--! Included 127-tax/020-report.sql
create type fg.tax_month as (
  month date, name text, percent numeric, taxable_amount numeric, credited_tax_amount numeric, tax_amount numeric
);
call fg_private.describe_type('fg.tax_month', 'What one tax came to in one month of the company''s calendar.', $$
  month!: The first day of the month.
  name!: The name of the component, or of a rate that has none.
  percent!: Its rate in percent. A tax whose rate has changed has a row for each rate.
  taxable_amount!: What it was charged on, after discounts and credit notes, and without tax.
  credited_tax_amount!: What the month's credit notes took back.
  tax_amount!: The tax on the month's invoices, less what was taken back.
$$);

-- The part of `value` that goes with `credited`. Cutting off after four decimals changes no rounding to three or fewer.
-- A void may leave the job at zero, and the report may get here before it drops that invoice's notes.
create or replace function fg_private.credited_part(job fg.job, value numeric, credited numeric) returns numeric
language sql immutable
return round(div(value * credited * 10000, nullif(job.invoice_total_amount, 0)) * 0.0001, job.amount_decimals);

create or replace function fg.tax_by_month("from" date default null, "to" date default null)
returns setof fg.tax_month language sql stable security definer set search_path = '' as $$
  with notes as (
    select *, sum(amount) over (partition by invoice_id, job_id order by credit_note_number) as so_far
    from fg.credit_note
    where tenant_id = fg_private.tenant_id()
  ), entries (day, name, percent, taxable, credited, charged) as (
    select i.invoice_date, t.name, t.percent, t.taxable_amount, 0.0, t.amount
    from fg.invoice i
    join fg_private.invoice_tax t on (t.tenant_id, t.invoice_id) = (i.tenant_id, i.id)
    where i.tenant_id = fg_private.tenant_id() and not i.is_void
    union all
    -- By what the job's notes come to so far, so that those which credit it whole take back exactly what was taxable.
    select n.credit_note_date, t.name, t.percent,
      fg_private.credited_part(j, t.taxable_amount, n.so_far - n.amount)
      - fg_private.credited_part(j, t.taxable_amount, n.so_far),
      n.taxes[t.place].amount, 0.0
    from notes n
    join fg.invoice i on (i.tenant_id, i.id) = (n.tenant_id, n.invoice_id) and not i.is_void
    join fg.job j on (j.tenant_id, j.id) = (n.tenant_id, n.job_id)
    join fg_private.invoice_tax t on (t.tenant_id, t.invoice_id, t.job_id) = (n.tenant_id, n.invoice_id, n.job_id)
  )
  select date_trunc('month', day::timestamp)::date, name, percent,
    fg_private.tidy(sum(taxable)), fg_private.tidy(sum(credited)), fg_private.tidy(sum(charged - credited))
  from entries
  where fg_private.sees_prices() and day between coalesce("from", '-infinity') and coalesce("to", 'infinity')
    and (taxable, credited, charged) <> (0, 0, 0)
  group by 1, 2, 3
  order by 1, 2, 3
$$;
comment on function fg.tax_by_month is 'Tax by month and component, net of credit notes, oldest first. '
'Void invoices are left out. Empty for a caller who may not see prices.
@arg from: The first day to count.
@arg to: The last day to count.';
grant execute on function fg.tax_by_month to fg_employee;
--! EndIncluded 127-tax/020-report.sql
