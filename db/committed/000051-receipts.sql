--! Previous: sha1:7984113e1385561d3fba6acd59f6d706ad3ac542
--! Hash: sha1:c3028942deaa8f330bd1eabe05decb29b03b57cc
--! Message: receipts

--! Included 120-billing/018-receipt.sql
create type fg.receipt_kind as enum ('RECEIPT', 'REFUND', 'REVERSAL');
comment on type fg.receipt_kind is 'Money that came in, a part of it that was paid back, or its undoing.';

create table fg.receipt (
  like fg_private.tenant_row including all,
  customer_id uuid not null,
  kind fg.receipt_kind not null default 'RECEIPT',
  amount numeric not null,
  tip_amount numeric not null default 0.00,
  credit_amount numeric not null default 0.00,
  received_on date not null,
  method varchar(50),
  reference varchar(200),
  original_receipt_id uuid,
  reason varchar(1000),
  check (amount <> 0 and (amount > 0) = (kind = 'RECEIPT') and (kind = 'RECEIPT') = (original_receipt_id is null)),
  constraint customer_id foreign key (tenant_id, customer_id) references fg.customer
);
create index on fg.receipt (tenant_id, customer_id, id);
create index on fg.receipt (tenant_id, received_on, id);
create index on fg.receipt (tenant_id, original_receipt_id, id);

call fg_private.describe('fg.receipt', 'Money from a customer, or a refund or reversal of it. '
  'It is never changed or deleted. Only callers who may see prices see it.', $$
  customer_id: Whose money it is.
  kind: Whether money came in, was paid back, or is undone.
  amount: What came in, with the tip. A refund's and a reversal's are negative.
  tip_amount: The part that is a tip, and pays for nothing.
  credit_amount: What it added to the customer's credit when it was recorded, or took from it.
  received_on: The company's date on which it came in, was refunded or was reversed.
  method: How it was paid, in the company's own words, such as "cash".
  reference: A cheque number or a processor's id.
  original_receipt_id: For a refund or a reversal, the receipt that it is of.
  reason: Why it was reversed, or why Stripe took it back.
$$);

call fg_private.make_tenant_table('fg.receipt', 'server');
call fg_private.restrict_rows('fg.receipt', 'fg_private.sees_prices()');
call fg_private.restrict_columns('fg.receipt', 'pricing', '{amount, tip_amount, credit_amount}');
call fg_private.sync_table('fg.receipt', needs_prices => true);
alter table fg.receipt
  add constraint original_receipt_id foreign key (tenant_id, original_receipt_id) references fg.receipt;
comment on constraint original_receipt_id on fg.receipt is '@foreignFieldName returns';
--! EndIncluded 120-billing/018-receipt.sql
--! Included 120-billing/020-payment.sql
create type fg.payment_kind as enum ('PAYMENT', 'REFUND', 'REVERSAL', 'CREDIT_APPLIED', 'MOVED_TO_CREDIT');

comment on type fg.payment_kind is 'How money came onto a job or left it. The last two only move it from or to credit.';
--! EndIncluded 120-billing/020-payment.sql

-- Each stored payment or refund becomes a receipt with the same id, dated as the reports dated it. With the triggers
-- off, so that no version moves and no phone or webhook hears of it. The step `consent` has given each its customer.
alter table fg.receipt disable trigger user;
alter table fg.payment add receipt_id uuid, add kind fg.payment_kind, add received_on date, disable trigger user;

with zones as materialized (
  select id, case when fg_private.is_known_zone(time_zone) then time_zone else 'UTC' end as zone from fg.tenant)
update fg.payment p
set receipt_id = coalesce(p.refunded_payment_id, p.id), received_on = (p.created_at at time zone z.zone)::date,
  kind = case when p.amount > 0 then 'PAYMENT' else 'REFUND' end::fg.payment_kind
from zones z
where z.id = p.tenant_id;

insert into fg.receipt (tenant_id, id, created_at, updated_at, created_by, customer_id, kind, amount, received_on,
  method, reference, original_receipt_id)
select tenant_id, id, created_at, created_at, created_by, customer_id,
  case when amount > 0 then 'RECEIPT' else 'REFUND' end::fg.receipt_kind, amount, received_on,
  method, reference, refunded_payment_id
from fg.payment;
do $$ begin if exists (select from fg.receipt offset 1000) then analyze fg.receipt; end if; end $$;

alter table fg.receipt enable trigger user;
alter table fg.payment enable trigger user,
  alter receipt_id set not null, alter kind set not null, alter received_on set not null,
  add constraint receipt_id foreign key (tenant_id, receipt_id) references fg.receipt;
create index on fg.payment (tenant_id, receipt_id, id);
create index on fg.payment (tenant_id, received_on, id);
call fg_private.describe('fg.payment', 'An entry in a job''s ledger: a share of a receipt, or its return. '
  'It is never changed or deleted. Only callers who may see prices see it.', $$
  receipt_id: The receipt whose money it is.
  kind: How the money came or went.
  received_on: The company's date on which the money came in, or else on which this was recorded.
  amount: What came onto the job. It is negative for what left it.
  refunded_payment_id: For a negative one, the payment that it takes from.
$$);
call fg_private.tag_columns('fg.payment', '@restricted pricing', '{amount}');
--! Included 120-billing/020-payment.sql
-- Release 0.1.0 stored fractions of a yen. An amount may have such a fraction if it leaves none of `due` behind.
create or replace function fg_private.require_settling(amount numeric, due numeric) returns boolean language sql
return case when min_scale(due - amount) <= fg_private.minor_digits(fg_private.tenant_id()) and amount < 1e18 then true
  else fg_private.require_money(amount, 'amount') end;

create or replace function fg_private.require_payable(amount numeric, most numeric, what text) returns boolean language sql
return fg_private.require(amount > 0, 'amount', 'must be above zero')
  and fg_private.require_settling(amount, most)
  and fg_private.require(amount <= most, 'amount',
    format('must not be more than %s, which is %s', what, fg_private.tidy(greatest(most, 0))));

-- Amounts carry no currency of their own, so a new one would restate the books.
create or replace function fg_private.guard_currency() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  if fg_private.last_invoice_number(new.id) is not null or exists (select from fg.invoice where tenant_id = new.id)
    or exists (select from fg.receipt where tenant_id = new.id)
  then
    perform fg_private.fail('INVALID_STATE', 'The company has invoices or payments, so its currency can no longer change.', 'currency');
  end if;
  return null;
end $$;
--! EndIncluded 120-billing/020-payment.sql

drop function fg.issue_invoice, fg.void_invoice, fg.record_payment, fg.refund_payment, fg_private.add_to_ledger,
  fg.revenue_by_month;
drop type fg.revenue_month;
--! Included 120-billing/025-forgiven.sql
-- Both count only while their invoice is in force: a void takes them with it.

create table fg.credit_note (
  like fg_private.tenant_row including all,
  invoice_id uuid not null,
  job_id uuid not null,
  customer_id uuid not null,
  credit_note_number integer not null,
  credit_note_date date not null,
  amount numeric not null check (amount > 0),
  tax_amount numeric not null,
  taxes fg.charged_tax[] not null,
  reason varchar(1000) not null,
  constraint invoice_id foreign key (tenant_id, invoice_id) references fg.invoice,
  constraint job_id foreign key (tenant_id, job_id) references fg.job,
  constraint customer_id foreign key (tenant_id, customer_id) references fg.customer
);
create unique index on fg.credit_note (tenant_id, credit_note_number);
create index on fg.credit_note (tenant_id, invoice_id, id);
create index on fg.credit_note (tenant_id, job_id, id);
create index on fg.credit_note (tenant_id, customer_id, id);
create index on fg.credit_note (tenant_id, credit_note_date, id);

call fg_private.describe('fg.credit_note', 'Takes back a part of what was invoiced for a job. It is never changed, '
  'and is void when its invoice is. Only callers who may see prices see it.', $$
  invoice_id: The invoice that it lowers.
  job_id: The job on that invoice.
  customer_id: Whom the invoice was issued to.
  credit_note_number: The number. A company's run from 1, with no gap and no repeat.
  credit_note_date: The company's date on which it was issued.
  amount: What it takes back, with tax.
  tax_amount: The tax in that amount.
  taxes: That tax by component.
  reason: Why. The PDF prints it.
$$);

call fg_private.make_tenant_table('fg.credit_note', 'server');
call fg_private.restrict_rows('fg.credit_note', 'fg_private.sees_prices()');
call fg_private.restrict_columns('fg.credit_note', 'pricing', '{amount, tax_amount}');
call fg_private.sync_table('fg.credit_note', needs_prices => true);

create table fg.write_off_entry (
  like fg_private.tenant_row including all,
  invoice_id uuid not null,
  job_id uuid not null,
  customer_id uuid not null,
  write_off_date date not null,
  amount numeric not null,
  reason varchar(1000),
  check (amount <> 0 and (amount > 0) = (reason is not null)),
  constraint invoice_id foreign key (tenant_id, invoice_id) references fg.invoice,
  constraint job_id foreign key (tenant_id, job_id) references fg.job,
  constraint customer_id foreign key (tenant_id, customer_id) references fg.customer
);
create index on fg.write_off_entry (tenant_id, invoice_id, id);
create index on fg.write_off_entry (tenant_id, job_id, id);
create index on fg.write_off_entry (tenant_id, customer_id, id);
create index on fg.write_off_entry (tenant_id, write_off_date, id);

call fg_private.describe('fg.write_off_entry', 'A balance that the company has given up, or has got after all. '
  'It is never changed, and is void when its invoice is. Only callers who may see prices see it.', $$
  invoice_id: The invoice that was not paid.
  job_id: The job on that invoice.
  customer_id: Whom the invoice was issued to.
  write_off_date: The company's date on which it was recorded.
  amount: What was given up. It is negative where a later payment or credit note takes its place.
  reason: Why it was given up; null for a negative one.
$$);

call fg_private.make_tenant_table('fg.write_off_entry', 'server');
call fg_private.restrict_rows('fg.write_off_entry', 'fg_private.sees_prices()');
call fg_private.restrict_columns('fg.write_off_entry', 'pricing', '{amount}');
call fg_private.sync_table('fg.write_off_entry', needs_prices => true);
--! EndIncluded 120-billing/025-forgiven.sql
--! Included 120-billing/030-reports.sql
create or replace function fg.receivables_by_age() returns setof fg.receivable_group language sql stable set search_path = '' as $$
  select age, count(distinct invoice_number), fg_private.tidy(coalesce(sum(balance_due_amount), 0))
  from unnest(enum_range(null::fg.receivable_age)) with ordinality ages (age, place)
  left join fg.job on is_invoice and invoice_status <> 'PAID'
    and place = 1 + width_bucket((select fg_private.local_date(fg_private.tenant_id())) - invoice_due_date, '{1,31,61,91}'::integer[])
  where fg_private.sees_prices() group by age order by age
$$;

comment on function fg.receivables_by_age is 'What customers owe, in five groups by age. Empty for a caller who may not see prices.';

create type fg.revenue_month as (
  month date, invoice_count integer, net_amount numeric, tax_amount numeric, total_amount numeric,
  collected_amount numeric, tip_amount numeric, credited_amount numeric, credited_tax_amount numeric,
  written_off_amount numeric
);

call fg_private.describe_type('fg.revenue_month', 'What was invoiced and collected in one month of the company''s calendar.', $$
  month!: The first day of the month.
  invoice_count!: How many invoices were issued and are not void.
  net_amount!: Their total before tax.
  tax_amount!: Their tax.
  total_amount!: Their total with tax.
  collected_amount!: What was received in the month, less tips, refunds and reversals.
  tip_amount!: The tips, less those that were reversed.
  credited_amount!: The credit notes that were issued and are not void, with tax.
  credited_tax_amount!: Their tax.
  written_off_amount!: What was written off, less write-offs that were taken back.
$$);

create or replace function fg.revenue_by_month("from" date default null, "to" date default null)
returns setof fg.revenue_month language sql stable set search_path = '' as $$
  select date_trunc('month', day::timestamp)::date, sum(invoices),
    fg_private.tidy(sum(total - tax)), fg_private.tidy(sum(tax)), fg_private.tidy(sum(total)),
    fg_private.tidy(sum(collected)), fg_private.tidy(sum(tips)),
    fg_private.tidy(sum(credited)), fg_private.tidy(sum(credited_tax)), fg_private.tidy(sum(written_off))
  from (
    select invoice_date, 1, tax_amount, total_amount, 0.0, 0.0, 0.0, 0.0, 0.0 from fg.invoice where not is_void
    union all
    select received_on, 0, 0.0, 0.0, amount - tip_amount, tip_amount, 0.0, 0.0, 0.0 from fg.receipt
    union all
    select credit_note_date, 0, 0.0, 0.0, 0.0, 0.0, n.amount, n.tax_amount, 0.0
    from fg.credit_note n join fg.invoice i on i.id = n.invoice_id and not i.is_void
    union all
    select write_off_date, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, w.amount
    from fg.write_off_entry w join fg.invoice i on i.id = w.invoice_id and not i.is_void
  ) entries (day, invoices, tax, total, collected, tips, credited, credited_tax, written_off)
  where day between coalesce("from", '-infinity') and coalesce("to", 'infinity')
  group by 1 order by 1
$$;

comment on function fg.revenue_by_month is 'Revenue in each month that had any, oldest first. Empty for a caller who may not see prices.
@arg from: The first day to count.
@arg to: The last day to count.';

grant execute on function fg.revenue_by_month to fg_employee;

grant execute on function fg.receivables_by_age, fg.uninvoiced_jobs to fg_employee;
--! EndIncluded 120-billing/030-reports.sql
--! Included 120-billing/035-waiting.sql
-- Under a row policy a filter on an enum reads all of a company's jobs. These lists read a partial index instead.
create index job_estimate_waiting on fg.job (tenant_id, estimate_date)
  where estimate_status = 'AWAITING_APPROVAL' and not is_invoice;

create or replace function fg.waiting_estimates() returns setof fg.job language sql stable set search_path = '' as $$
  select * from fg.job
  where estimate_status = 'AWAITING_APPROVAL' and not is_invoice and not is_cancelled and not is_deleted
  order by estimate_date, job_number
$$;
comment on function fg.waiting_estimates is 'The jobs whose estimate waits for an answer, oldest first. '
  'Those that are cancelled or invoiced are left out.';

create or replace function fg.unpaid_jobs() returns setof fg.job language sql stable set search_path = '' as $$
  select * from fg.job where is_invoice and invoice_status <> 'PAID' order by invoice_due_date, job_number
$$;
comment on function fg.unpaid_jobs is 'The invoiced jobs on which something is due, by their due date.';

grant execute on function fg.waiting_estimates, fg.unpaid_jobs to fg_employee;
--! EndIncluded 120-billing/035-waiting.sql
--! Included 120-billing/040-posting.sql
-- The one way in which money comes onto a job or leaves it. Every payment is a share of a receipt, also when it came
-- by way of the customer's credit, so a receipt's money can always be found again. Lock the jobs first.

-- `payment_id` is the payment that a negative share takes from.
create type fg_private.share as (job_id uuid, receipt_id uuid, amount numeric, payment_id uuid);

create or replace function fg_private.post_shares(
  kind fg.payment_kind, shares fg_private.share[], day date default null
) returns void language plpgsql set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  today date;
begin
  if cardinality(shares) = 0 then return; end if;
  today := fg_private.local_date(tenant);
  insert into fg.payment (
    job_id, customer_id, receipt_id, kind, amount, received_on, method, reference, refunded_payment_id)
  select s.job_id, r.customer_id, r.id, post_shares.kind, fg_private.tidy(s.amount), coalesce(day, today),
    r.method, r.reference, s.payment_id
  from unnest(shares) with ordinality s
  join fg.receipt r on (r.tenant_id, r.id) = (tenant, s.receipt_id)
  order by s.ordinality;

  -- What a job gets beyond its balance takes the place of its write-off.
  with moved as (
    select j.id, j.invoice_number, s.amount,
      least(j.written_off_amount, greatest(s.amount - j.balance_due_amount, 0)) as recovered
    from (select job_id, sum(amount) as amount from unnest(shares) group by job_id) s
    join fg.job j on (j.tenant_id, j.id) = (tenant, s.job_id)
  ), recoveries as (
    insert into fg.write_off_entry (invoice_id, job_id, customer_id, write_off_date, amount)
    select i.id, m.id, i.customer_id, today, fg_private.tidy(-m.recovered)
    from moved m
    join fg.invoice i on (i.tenant_id, i.invoice_number) = (tenant, m.invoice_number)
    where m.recovered > 0
  )
  update fg.job j
  set paid_total_amount = j.paid_total_amount + m.amount,
    written_off_amount = fg_private.tidy(j.written_off_amount - m.recovered)
  from moved m
  where (j.tenant_id, j.id) = (tenant, m.id);
end $$;

-- The most that can be paid on a job. Only a step that names it undoes its write-off.
create or replace function fg_private.payable_on(job fg.job, is_named boolean default true) returns numeric
language sql immutable
return fg_private.tidy(greatest(job.balance_due_amount + job.written_off_amount * is_named::integer, 0));

-- The jobs' payments of which something is left, each with that as its amount.
create or replace function fg_private.standing_payments(job_ids uuid[])
returns table (id uuid, job_id uuid, customer_id uuid, receipt_id uuid, amount numeric) language sql stable as $$
  select coalesce(refunded_payment_id, id), job_id, customer_id, receipt_id, fg_private.tidy(sum(amount))
  from fg.payment
  where tenant_id = fg_private.tenant_id() and job_id = any (job_ids)
  group by 1, 2, 3, 4
  having sum(amount) > 0
$$;

-- Gives what each job holds beyond its total, up to `most`, to its payer's credit. The newest payments go first.
create or replace function fg_private.move_excess_to_credit(job_ids uuid[], most numeric default null) returns void
language plpgsql set search_path = '' as $$
begin
  perform fg_private.post_shares('MOVED_TO_CREDIT', array(
    select (job_id, receipt_id, -least(amount, wanted), id)::fg_private.share
    from (
      select p.*,
        least(-j.balance_due_amount, most) + p.amount
          - sum(p.amount) over (partition by p.job_id order by p.id desc) as wanted
      from fg_private.standing_payments(job_ids) p
      join fg.job j on (j.tenant_id, j.id) = (fg_private.tenant_id(), p.job_id)
    ) newest_first
    where wanted > 0
    order by id desc));
end $$;

-- Records money that goes back: a refund of a part of a receipt, or its reversal.
create or replace function fg_private.add_return(
  receipt_id uuid, kind fg.receipt_kind, amount numeric, from_credit numeric,
  tip numeric default 0, reason text default null
) returns fg.receipt language sql set search_path = '' as $$
  insert into fg.receipt (
    customer_id, kind, amount, tip_amount, credit_amount, received_on, method, reference, original_receipt_id, reason)
  select r.customer_id, add_return.kind,
    fg_private.tidy(-add_return.amount), fg_private.tidy(-tip), fg_private.tidy(-from_credit),
    fg_private.local_date(r.tenant_id), r.method, r.reference, r.id, add_return.reason
  from fg.receipt r
  where (r.tenant_id, r.id) = (fg_private.tenant_id(), receipt_id)
  returning *
$$;

create or replace function fg_private.job_again(job fg.job) returns fg.job language sql stable
return (select j from fg.job j where (j.tenant_id, j.id) = (job.tenant_id, job.id));
--! EndIncluded 120-billing/040-posting.sql
--! Included 120-billing/041-tax-carry.sql
-- With `INVOICE` rounding, an invoice rounds each tax once over all its jobs, and they share it by largest remainder.
-- Every such job gets a row and a new version, so that neither tells whose amounts moved.

create or replace function fg_private.reprice_jobs(job_ids uuid[]) returns void language sql set search_path = '' as $$
  update fg.job set invoice_total_amount = invoice_total_amount, updated_at = 'infinity'
  where tenant_id = fg_private.tenant_id() and id = any (job_ids)
$$;

-- For locked jobs that are about to be invoiced together.
create or replace function fg_private.carry_taxes(job_ids uuid[]) returns void language plpgsql set search_path = '' as $$
declare
  carried uuid[];
begin
  with jobs as materialized (
    select j as job, j.id, listed.turn, fg_private.tax_parts(j) as parts
    from unnest(job_ids) with ordinality listed (id, turn)
    join fg.job j on (j.tenant_id, j.id) = (fg_private.tenant_id(), listed.id)
    where j.tax_rounding = 'INVOICE' and j.is_taxable
  ), exact as (
    select jobs.id, turn, tax.*, parts[tax.place].name, parts[tax.place].percent,
      fg_private.divide_down(dividend, divisor) as units
    from jobs, lateral (
      select place, divisor, sum(dividend) as dividend
      from fg_private.exact_taxes(job, '{}')
      where place is not null
      group by place, divisor) tax
    -- A unit less of each tax must not take a job below zero.
    where (job).invoice_total_amount * 10.0 ^ (job).amount_decimals >= cardinality(parts)
  ), shared as (
    select id, place, units - fg_private.divide_rounded(dividend, divisor) + (
      sum(units) over alike + row_number() over (alike order by dividend - units * divisor desc, turn, place)
      <= fg_private.divide_rounded(sum(dividend) over alike, divisor))::integer as carry
    from exact
    window alike as (partition by name, percent, divisor)
  ), added as (
    insert into fg_private.tax_carry
    select (job).tenant_id, id, coalesce(carries.units, '{}'), (job).chosen_option,
      fg_private.billed_terms(job) - '{customerId, addressId, jobName}'::text[]
    from jobs
    left join (select id, array_agg(carry order by place) as units from shared group by id) carries using (id)
    returning job_id
  )
  select array_agg(job_id) into carried from added;
  perform fg_private.reprice_jobs(carried);
end $$;

-- For the jobs of an invoice that has just been voided.
create or replace function fg_private.drop_carries(job_ids uuid[]) returns void language plpgsql set search_path = '' as $$
declare
  carried uuid[];
begin
  with dropped as (
    delete from fg_private.tax_carry
    where tenant_id = fg_private.tenant_id() and job_id = any (job_ids)
    returning job_id
  )
  select array_agg(job_id) into carried from dropped;
  perform fg_private.reprice_jobs(carried);
end $$;
--! EndIncluded 120-billing/041-tax-carry.sql
--! Included 120-billing/042-issuing.sql
-- What the document of an invoice over several jobs says in place of one job's terms: each job under its site, and
-- the sums of all. Each job's total has its tax, so the grand total includes them whatever the jobs' prices do.
create or replace function fg_private.sites_content(invoice fg.invoice) returns jsonb
language plpgsql stable set search_path = '' as $$
declare
  company fg.tenant := (select t from fg.tenant t where t.id = invoice.tenant_id);
begin
  return (
    with covered as materialized (
      select j as job, j.customer_id, j.address_id, listed.place
      from unnest(invoice.job_id || invoice.with_job_ids) with ordinality listed (id, place)
      join fg.job j on (j.tenant_id, j.id) = (invoice.tenant_id, listed.id)
    ), sites as (
      select customer_id, address_id, min(place) as place, sum((job).invoice_total_amount) as total,
        jsonb_agg(jsonb_build_object(
          'id', (job).id, 'jobNumber', (job).job_number, 'purchaseOrder', (job).purchase_order,
          'terms', fg_private.billed_terms(job)
        ) order by place) as jobs
      from covered
      group by customer_id, address_id
    ), taxes as (
      select name, percent, sum(amount) as amount, min(array[place, tax.ordinality]) as place
      from covered, unnest(fg_private.taxes_of(job)) with ordinality tax
      group by name, percent
      having sum(amount) <> 0
    )
    select jsonb_build_object(
      'sites', jsonb_agg(jsonb_build_object(
        'name', fg.customer_display_name(c), 'address', fg_private.address_parts(a, company.country),
        'total', fg_private.tidy(s.total)::text, 'jobs', s.jobs) order by s.place),
      'purchaseOrder', null,
      'terms', jsonb_build_object(
        'customerId', invoice.customer_id,
        'jobName', format('%s jobs', 1 + cardinality(invoice.with_job_ids)),
        'currency', company.currency,
        'lines', '[]'::jsonb,
        'subtotal', invoice.sub_total_amount::text,
        'discount', null,
        'tax', (select fg_private.included_tax_terms(array_agg((name, percent, amount)::fg.charged_tax order by place))
          from taxes),
        'total', invoice.total_amount::text))
    from sites s
    join fg.customer c on (c.tenant_id, c.id) = (invoice.tenant_id, s.customer_id)
    left join fg.customer_address a on (a.tenant_id, a.id) = (invoice.tenant_id, s.address_id));
end $$;

-- A document's `tax` for taxes that its total includes, or null if there are none.
create or replace function fg_private.included_tax_terms(taxes fg.charged_tax[]) returns jsonb language sql stable
return (
  select jsonb_build_object(
    'name', 'Tax', 'percent', sum(percent)::text, 'amount', sum(amount)::text, 'isIncluded', true,
    'components', jsonb_agg(
      jsonb_build_object('name', name, 'percent', percent::text, 'amount', amount::text) order by ordinality))
  from unnest(taxes) with ordinality
  where amount <> 0
  having count(*) > 0);

-- The address that an estimate went to is the job's customer's, and gets no invoice that is about others too.
create or replace function fg_private.invoice_recipient(invoice fg.invoice, job fg.job) returns text
language plpgsql stable set search_path = '' as $$
declare
  spare text := case when invoice.customer_id = job.customer_id and invoice.with_job_ids = '{}'
    then nullif(job.estimate_send_to_email, '') end;
begin
  job.customer_id := invoice.customer_id;
  return coalesce(fg_private.customer_email(job), spare);
end $$;

-- Freezes the document, addressed to the payer. `job` is the invoice's first.
create or replace function fg_private.file_invoice(invoice fg.invoice, job fg.job, send boolean) returns void
language plpgsql set search_path = '' as $$
declare
  addressed fg.job := job;
begin
  addressed.customer_id := invoice.customer_id;
  perform fg_private.file_document(addressed, 'invoice',
    case when send then fg_private.invoice_recipient(invoice, job) end, invoice.id);
  if invoice.with_job_ids <> '{}' then
    update fg_private.document
    set content = content - 'jobNumber' || fg_private.sites_content(invoice)
    where (tenant_id, id) = (invoice.tenant_id, invoice.id);
  elsif invoice.customer_id <> job.customer_id then
    update fg_private.document
    set content = content || jsonb_build_object('terms', fg_private.job_terms(job),
      'siteName', fg.customer_display_name(fg_private.find_customer(job.customer_id)))
    where (tenant_id, id) = (invoice.tenant_id, invoice.id);
  end if;
  perform fg_private.sign_invoice(job);
  if send then perform fg_private.text_document(job, invoice.customer_id, 'INVOICE', invoice.id); end if;
end $$;

create or replace function fg_private.require_invoiceable(job fg.job, is_alone boolean) returns void
language plpgsql set search_path = '' as $$
declare
  named constant text := case when is_alone then 'the job' else 'job ' || job.job_number end;
begin
  perform fg_private.require_unissued(job, named || ' cannot be invoiced again');
  if (fg_private.with_company_rounding(job)).invoice_total_amount < 0 then
    perform fg_private.fail('INVALID_STATE', format('The total of %s is below zero, and an invoice cannot be.', named));
  end if;
end $$;

create or replace function fg.issue_invoice(
  job_id uuid, with_job_ids uuid[] default null, due_date date default null, send boolean default true
) returns fg.job language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  others constant uuid[] := array_remove(fg_private.listed_jobs(with_job_ids, 'withJobIds'), job_id);
  covered constant uuid[] := job_id || others;
  job fg.job := fg_private.lock_billed_job(job_id, others);
  company constant fg.tenant := (select t from fg.tenant t where t.id = job.tenant_id);
  payer constant fg.customer := fg_private.find_customer(fg_private.payer_of(job));
  today constant date := fg_private.local_date(job.tenant_id);
  last_number integer;
  invoice fg.invoice;
begin
  if others <> '{}' and not fg_private.keeps_books() then
    perform fg_private.fail('FORBIDDEN', 'Only office staff may put several jobs on one invoice.', 'withJobIds');
  end if;
  perform fg_private.require(due_date between today and today + 3650, 'dueDate',
    format('must be from %s to %s', today, today + 3650));
  perform fg_private.require_invoiceable(j, others = '{}')
  from fg.job j
  where j.tenant_id = job.tenant_id and j.id = any (covered);
  perform fg_private.require_jobs_of(payer.id, others, 'withJobIds');
  if others <> '{}' then perform fg_private.carry_taxes(covered); end if;

  last_number := fg_private.last_invoice_number(job.tenant_id);
  insert into fg.invoice (job_id, with_job_ids, customer_id, invoice_number, invoice_date, due_date,
    sub_total_amount, discount_amount, tax_amount, total_amount)
  select job.id, others, payer.id,
    coalesce(last_number + 1, (select invoice_start_number from fg.tenant where id = job.tenant_id)),
    today, coalesce(due_date, today + coalesce(payer.payment_days, company.default_payment_days)),
    fg_private.amount(sum(j.invoice_sub_total_amount), 'withJobIds'),
    fg_private.amount(sum(j.discount_total_amount), 'withJobIds'),
    fg_private.amount(sum(j.tax_total_amount), 'withJobIds'),
    fg_private.amount(sum(j.invoice_total_amount), 'withJobIds')
  from fg.job j
  where j.tenant_id = job.tenant_id and j.id = any (covered)
  returning * into invoice;

  -- One customer's money never pays another's invoice.
  perform fg_private.post_shares('MOVED_TO_CREDIT', array(
    select (p.job_id, p.receipt_id, -p.amount, p.id)::fg_private.share
    from fg_private.standing_payments(covered) p
    where p.customer_id <> payer.id
    order by p.id));
  -- Or the invoice could show nothing due while one of its jobs is unpaid.
  if others <> '{}' then perform fg_private.move_excess_to_credit(covered); end if;

  update fg.job j
  set is_invoice = true, is_accounting_synced = false,
    invoice_number = invoice.invoice_number, invoice_date = invoice.invoice_date, invoice_due_date = invoice.due_date
  where j.tenant_id = job.tenant_id and j.id = any (covered);
  job := fg_private.job_again(job);
  perform fg_private.file_invoice(invoice, job, send is not false);
  return job;
end $$;
comment on function fg.issue_invoice is 'Gives the job the next invoice number, locks its lines, discount and tax, '
'mails the PDF if the payer has an address, and texts a link if they allow that. It needs the right to see prices.
@arg job_id!: The job.
@arg with_job_ids: Up to 1,000 more jobs of the same payer, for the same invoice.
@arg due_date: Today or later. Unless given, it follows from the payer''s or the company''s payment days.
@arg send: False to mail and text nothing.';

create or replace function fg.void_invoice(job_id uuid, reason text, invoice_number integer default null)
returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  job constant fg.job := fg_private.lock_billed_job(job_id);
  covered uuid[];
begin
  perform fg_private.require_text(reason, 'reason'), fg_private.require_invoice(job, 'void');
  if invoice_number <> job.invoice_number then
    perform fg_private.fail('CONFLICT', format('The job is now on invoice %s, so nothing was voided.',
      fg_private.invoice_label(job.tenant_id, job.invoice_number)), 'invoiceNumber');
  end if;
  update fg.invoice
  set is_void = true, void_reason = fg_private.limited(reason, 1000, 'reason'), voided_at = now()
  where (tenant_id, invoice.invoice_number) = (job.tenant_id, job.invoice_number)
  returning invoice.job_id || with_job_ids into covered;
  update fg.job j
  set is_invoice = false, is_accounting_synced = false,
    invoice_number = null, invoice_date = null, invoice_due_date = null,
    credited_amount = default, written_off_amount = default
  where (tenant_id, j.invoice_number) = (job.tenant_id, job.invoice_number);
  perform fg_private.drop_carries(covered);
  return fg_private.job_again(job);
end $$;
comment on function fg.void_invoice is 'Voids the job''s invoice, with its credit notes and write-offs, and unlocks '
'all its jobs. The number stays on record, and payments stay on their jobs. It needs the right to see prices.
@arg job_id!: Any job on the invoice.
@arg reason!: Why, for the record.
@arg invoice_number: The invoice that is meant. It is a CONFLICT if the job is now on another.';

grant execute on function fg.issue_invoice, fg.void_invoice to fg_employee;
grant execute on function fg.issue_invoice to fg_person;
--! EndIncluded 120-billing/042-issuing.sql
--! Included 120-billing/050-money-in.sql
-- Records a receipt whose amounts are checked, and spreads it over locked jobs in their order. The rest is credit.
create or replace function fg_private.receive(
  receipt_id uuid, payer uuid, amount numeric, tip numeric, day date, method text, reference text, job_ids uuid[],
  are_named boolean default true
) returns fg.receipt language plpgsql set search_path = '' as $$
#variable_conflict use_variable
declare
  today constant date := fg_private.local_date(fg_private.tenant_id());
  shares fg_private.share[];
  receipt fg.receipt;
begin
  perform fg_private.require(day <= today, 'receivedOn', format('must not be after today, which is %s', today)),
    fg_private.require(day >= '1970-01-01', 'receivedOn', 'must not be before 1970');
  receipt_id := coalesce(receipt_id, fg_private.new_id());
  shares := array(
    select (id, receipt_id, least(payable, remaining), null)::fg_private.share
    from (
      select id, place, payable, amount - tip + payable - sum(payable) over (order by place) as remaining
      from unnest(job_ids) with ordinality listed (id, place)
      join fg.job j using (id), fg_private.payable_on(j, are_named) payable
      where j.tenant_id = fg_private.tenant_id()
    ) in_turn
    where least(payable, remaining) > 0
    order by place);

  insert into fg.receipt (id, customer_id, amount, tip_amount, credit_amount, received_on, method, reference)
  select receipt_id, payer, fg_private.tidy(amount), fg_private.tidy(tip),
    fg_private.tidy(amount - tip - coalesce(sum(s.amount), 0)), coalesce(day, today),
    fg_private.limited(method, 50, 'method'), fg_private.limited(reference, 200, 'reference')
  from unnest(shares) s
  returning * into receipt;
  perform fg_private.post_shares('PAYMENT', shares, receipt.received_on);
  return receipt;
end $$;

-- The jobs on which a payer owes something, by the age of their invoice and then in its order.
create or replace function fg_private.open_jobs_of(payer uuid) returns uuid[]
language plpgsql stable set search_path = '' as $$
begin
  return array(
    select j.id
    from fg.invoice i
    cross join unnest(i.job_id || i.with_job_ids) with ordinality covered (id, place)
    join fg.job j on (j.tenant_id, j.id) = (i.tenant_id, covered.id)
    where (i.tenant_id, i.customer_id) = (fg_private.tenant_id(), payer) and not i.is_void and j.balance_due_amount > 0
    order by i.invoice_date, i.invoice_number, covered.place);
end $$;

create or replace function fg.record_receipt(
  customer_id uuid, amount numeric, tip_amount numeric default null, received_on date default null,
  method text default null, reference text default null, job_ids uuid[] default null, id uuid default null
) returns fg.receipt language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  tip constant numeric := coalesce(tip_amount, 0);
  jobs uuid[] := fg_private.listed_jobs(job_ids, 'jobIds');
  are_named constant boolean := jobs <> '{}';
begin
  perform fg_private.require_prices();
  perform fg_private.find_customer(customer_id), fg_private.require(amount > 0, 'amount', 'must be above zero'),
    fg_private.require_money(tip, 'tipAmount'), fg_private.require(tip >= 0, 'tipAmount', 'must not be negative'),
    fg_private.require(tip <= amount, 'tipAmount',
      format('must not be more than the amount, which is %s', fg_private.amount(amount, 'amount')));
  loop
    begin
      customer_id := fg_private.kept_customer(fg_private.tenant_id(), customer_id);
      if not are_named then jobs := fg_private.open_jobs_of(customer_id); end if;
      perform fg_private.lock_billed_jobs(jobs);
      if fg_private.hold_customer(fg_private.tenant_id(), customer_id) = customer_id then
        exit when are_named or fg_private.open_jobs_of(customer_id) = jobs;
      end if;
      -- As in fg_private.lock_billed_jobs.
      raise sqlstate 'FG002';
    exception when sqlstate 'FG002' then null;
    end;
  end loop;
  if are_named then perform fg_private.require_jobs_of(customer_id, jobs, 'jobIds'); end if;
  perform fg_private.require_settling(amount - tip, (
    select sum(fg_private.payable_on(j, are_named))
    from fg.job j
    where j.tenant_id = fg_private.tenant_id() and j.id = any (jobs)));
  return fg_private.receive(id, customer_id, amount, tip, received_on, method, reference, jobs, are_named);
end $$;
comment on function fg.record_receipt is 'Records money from a customer, and spreads it over jobs. '
'What is left becomes their credit. It needs the right to see prices.
@arg customer_id!: Who paid.
@arg amount!: All that came in, with the tip.
@arg tip_amount: The part that is a tip.
@arg received_on: The company''s date on which it came in; today unless given, and never later.
@arg method: How it was paid, such as "check".
@arg reference: A cheque number or a processor''s id.
@arg job_ids: Up to 1,000 jobs that the customer pays for, filled in this order. With none, their oldest open invoices.
@arg id: The receipt''s id, if you choose it. A second receipt with it is a CONFLICT.';

create or replace function fg.record_payment(
  job_id uuid, amount numeric, method text default null, reference text default null, received_on date default null,
  receipt_id uuid default null
) returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  job constant fg.job := fg_private.lock_billed_job(job_id);
begin
  -- Before the amount is checked, since the first attempt may have left nothing to pay.
  if exists (select from fg.receipt where (tenant_id, id) = (job.tenant_id, receipt_id)) then
    perform fg_private.fail('CONFLICT', 'A payment with this receiptId has been recorded already.', 'receiptId');
  end if;
  perform fg_private.require_payable(amount, fg_private.payable_on(job), fg_private.name_of_payable(job));
  perform fg_private.receive(
    receipt_id, fg_private.payer_of(job), amount, 0, received_on, method, reference, array[job.id]);
  return fg_private.job_again(job);
end $$;
comment on function fg.record_payment is 'Records a receipt from the job''s payer that is all for this job: '
'a deposit before the invoice, or a payment after it. It needs the right to see prices.
@arg job_id!: The job.
@arg amount!: Above zero, and at most the balance due and what was written off.
@arg method: How it was paid, such as "cash".
@arg reference: A cheque number or a processor''s id.
@arg received_on: The company''s date on which it came in; today unless given, and never later.
@arg receipt_id: The id of its receipt, if you choose it. A second payment with it is a CONFLICT, whatever its amount.';

create or replace function fg_private.name_of_payable(job fg.job) returns text language sql immutable
return 'the balance due' || case when job.written_off_amount > 0 then ' and what was written off' else '' end;

create or replace function fg.refund_payment(payment_id uuid, amount numeric, is_manual boolean default null)
returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  payment fg.payment;
  job fg.job;
  refund fg.receipt;
begin
  perform fg_private.require_prices();
  select * into payment from fg.payment p where (tenant_id, id) = (fg_private.tenant_id(), payment_id);
  if not found then perform fg_private.fail('NOT_FOUND', 'No Payment has this id.', 'paymentId'); end if;
  perform fg_private.require(payment.amount > 0, 'paymentId', 'names a refund, which cannot be refunded');
  job := fg_private.lock_billed_job(payment.job_id);
  perform fg_private.require_payable(amount,
    coalesce((select p.amount from fg_private.standing_payments(array[job.id]) p where p.id = payment.id), 0),
    'what is left of the payment');
  refund := fg_private.add_return(payment.receipt_id, 'REFUND', amount, from_credit => 0);
  perform fg_private.post_shares('REFUND', array[(job.id, payment.receipt_id, -amount, payment.id)::fg_private.share]);
  if is_manual is not true then perform fg_private.refund_online(refund, job.id); end if;
  return fg_private.job_again(job);
end $$;
comment on function fg.refund_payment is 'Records that all or part of a payment was returned. '
'If it came through a payment link, Stripe is told to return it. It needs the right to see prices.
@arg payment_id!: The payment.
@arg amount!: Above zero, and at most what has not been refunded yet.
@arg is_manual: Leaves Stripe out, because the money went back in another way.';

create or replace function fg_private.jobs_paid_by(receipt fg.receipt) returns uuid[] language sql stable
return array(
  select distinct job_id from fg.payment where (tenant_id, receipt_id) = (receipt.tenant_id, receipt.id) order by 1);

create or replace function fg.reverse_receipt(receipt_id uuid, reason text) returns fg.receipt
language plpgsql security definer set search_path = '' as $$
declare
  receipt fg.receipt;
  reversal fg.receipt;
  jobs uuid[];
  shares fg_private.share[];
begin
  perform fg_private.require_prices(), fg_private.require_text(reason, 'reason');
  receipt := fg_private.find_receipt(receipt_id);
  loop
    begin
      jobs := fg_private.jobs_paid_by(receipt);
      perform fg_private.lock_billed_jobs(jobs);
      perform fg_private.lock_credit(receipt.customer_id);
      exit when fg_private.jobs_paid_by(receipt) = jobs;
      -- Its credit went to another job during the wait. As in fg_private.lock_billed_jobs.
      raise sqlstate 'FG002';
    exception when sqlstate 'FG002' then null;
    end;
  end loop;
  if exists (
    select from fg.receipt r where (tenant_id, original_receipt_id, kind) = (receipt.tenant_id, receipt.id, 'REVERSAL')
  ) then
    perform fg_private.fail('INVALID_STATE', 'The receipt is reversed already.', 'receiptId');
  end if;

  shares := array(
    select (p.job_id, p.receipt_id, -p.amount, p.id)::fg_private.share
    from fg_private.standing_payments(jobs) p
    where p.receipt_id = receipt.id
    order by p.id);
  reversal := fg_private.add_return(receipt.id, 'REVERSAL', receipt.amount,
    receipt.amount - receipt.tip_amount + (select coalesce(sum(amount), 0) from unnest(shares)),
    receipt.tip_amount, fg_private.limited(reason, 1000, 'reason'));
  perform fg_private.post_shares('REVERSAL', shares);
  return reversal;
end $$;
comment on function fg.reverse_receipt is 'Undoes a mistaken or bounced receipt whole, wherever its money is now, '
'and gives the new entry that does so. It needs the right to see prices.
@arg receipt_id!: The receipt.
@arg reason!: Why, for the record.';

create or replace function fg_private.find_receipt(receipt_id uuid) returns fg.receipt
language plpgsql stable set search_path = '' as $$
declare
  receipt fg.receipt;
begin
  select * into receipt from fg.receipt where (tenant_id, id) = (fg_private.tenant_id(), receipt_id);
  if not found then perform fg_private.fail('NOT_FOUND', 'No Receipt has this id.', 'receiptId'); end if;
  perform fg_private.require(receipt.kind = 'RECEIPT', 'receiptId', 'names a refund or a reversal');
  return receipt;
end $$;

grant execute on function fg.record_receipt, fg.record_payment, fg.refund_payment, fg.reverse_receipt to fg_employee;
grant execute on function fg.record_payment to fg_person;
--! EndIncluded 120-billing/050-money-in.sql
--! Included 120-billing/052-credit.sql
-- A customer's credit is the money of their receipts that is on no job, and is neither a tip nor paid back. A receipt
-- that was reversed after a refund has less than none.
create or replace function fg_private.credit_by_receipt(customer uuid) returns table (receipt_id uuid, amount numeric)
language sql stable as $$
  select receipt_id, sum(amount)
  from (
    select coalesce(original_receipt_id, id), amount - tip_amount
    from fg.receipt
    where (tenant_id, customer_id) = (fg_private.tenant_id(), customer)
    union all
    select receipt_id, -amount from fg.payment where (tenant_id, customer_id) = (fg_private.tenant_id(), customer)
  ) entries (receipt_id, amount)
  group by receipt_id
$$;

create or replace function fg_private.credit_of(customer uuid) returns numeric
language plpgsql stable set search_path = '' as $$
begin
  return (select fg_private.tidy(coalesce(sum(amount), 0)) from fg_private.credit_by_receipt(customer));
end $$;

-- How much of `wanted` each receipt gives, the oldest first.
create or replace function fg_private.draw_credit(customer uuid, wanted numeric, only_receipt uuid default null)
returns table (receipt_id uuid, amount numeric) language sql stable set search_path = '' as $$
  select receipt_id, least(amount, remaining)
  from (
    select c.*, wanted + c.amount - sum(c.amount) over (order by r.received_on, r.created_at, r.id) as remaining
    from fg_private.credit_by_receipt(customer) c
    join fg.receipt r on (r.tenant_id, r.id) = (fg_private.tenant_id(), c.receipt_id)
    where c.amount > 0 and r.id = coalesce(only_receipt, r.id)
  ) oldest_first
  where remaining > 0
  order by remaining desc
$$;

create or replace function fg.apply_credit(job_id uuid, amount numeric default null) returns fg.job
language plpgsql security definer set search_path = '' as $$
declare
  job constant fg.job := fg_private.lock_billed_job(job_id);
  payer constant uuid := fg_private.payer_of(job);
  payable constant numeric := fg_private.payable_on(job);
  credit numeric;
begin
  perform fg_private.lock_credit(payer);
  credit := fg_private.credit_of(payer);
  if amount is null and least(credit, payable) <= 0 then
    perform fg_private.fail('INVALID_STATE', 'The payer has no credit, or nothing is due on the job.');
  end if;
  amount := coalesce(amount, least(credit, payable));
  perform fg_private.require_payable(amount, least(credit, payable),
    case when credit < payable then 'the customer''s credit' else fg_private.name_of_payable(job) end);
  perform fg_private.post_shares('CREDIT_APPLIED', array(
    select (job.id, d.receipt_id, d.amount, null)::fg_private.share
    from fg_private.draw_credit(payer, apply_credit.amount) d));
  return fg_private.job_again(job);
end $$;
comment on function fg.apply_credit is 'Pays a job from its payer''s credit. It needs the right to see prices.
@arg job_id!: The job.
@arg amount: Above zero, and at most the credit and what can be paid on the job. Unless given, the lesser of those.';

create or replace function fg.refund_credit(
  customer_id uuid, amount numeric, receipt_id uuid default null, is_manual boolean default null
) returns fg.customer language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  customer fg.customer;
  credit numeric;
  of_receipt numeric;
  part record;
  refund fg.receipt;
begin
  perform fg_private.require_prices();
  perform fg_private.lock_credit(customer_id);
  customer := fg_private.find_customer(customer_id);
  credit := fg_private.credit_of(customer.id);
  if receipt_id is not null then
    perform fg_private.require(
      (fg_private.find_receipt(receipt_id)).customer_id = customer.id, 'receiptId', 'is another customer''s');
    select fg_private.tidy(c.amount) into of_receipt
    from fg_private.credit_by_receipt(customer.id) c
    where c.receipt_id = receipt_id;
  end if;
  perform fg_private.require_payable(amount, least(credit, of_receipt),
    case when of_receipt < credit then 'the credit from that receipt' else 'the customer''s credit' end);
  for part in select * from fg_private.draw_credit(customer.id, amount, receipt_id) loop
    refund := fg_private.add_return(part.receipt_id, 'REFUND', part.amount, from_credit => part.amount);
    if is_manual is not true then perform fg_private.refund_online(refund); end if;
  end loop;
  return customer;
end $$;
comment on function fg.refund_credit is 'Records that credit was paid back. '
'Stripe is told to return what came through a payment link. It needs the right to see prices.
@arg customer_id!: The customer.
@arg amount!: Above zero, and at most their credit.
@arg receipt_id: The receipt whose credit it is, such as a card''s. Unless given, the oldest ones.
@arg is_manual: Leaves Stripe out, because the money went back in another way.';

grant execute on function fg.apply_credit, fg.refund_credit to fg_employee;

create or replace function fg.customer_credit_amount(customer fg.customer) returns numeric
language sql stable security definer set search_path = '' as $$
  select fg_private.credit_of(customer.id) where fg_private.keeps_books()
$$;
comment on function fg.customer_credit_amount is 'Their money that is on no job. It is negative if they owe a refund '
  'of a receipt that was then reversed. Null unless the caller is office staff who may see prices.';
grant execute on function fg.customer_credit_amount to fg_employee, fg_person;
--! EndIncluded 120-billing/052-credit.sql
--! Included 120-billing/060-forgiving.sql
-- A new credit note's share of each of the job's taxes. What is rounded is the share of all its notes so far, less
-- what the earlier ones took, so no error builds up and a job that is credited whole gets its taxes back exactly.
create or replace function fg_private.credited_taxes(invoice fg.invoice, job fg.job, credit numeric)
returns fg.charged_tax[] language plpgsql stable set search_path = '' as $$
declare
  unit constant numeric := 0.1 ^ job.amount_decimals;
  whole constant numeric := job.invoice_total_amount * unit;
begin
  return array(
    select (tax.name, tax.percent, fg_private.tidy(
      unit * div(2 * tax.amount * (job.credited_amount + credit) + sign(tax.amount) * whole, 2 * whole) - (
        select coalesce(sum(n.taxes[tax.ordinality].amount), 0)
        from fg.credit_note n
        where (n.tenant_id, n.job_id, n.invoice_id) = (job.tenant_id, job.id, invoice.id))))::fg.charged_tax
    from unnest(fg_private.taxes_of(job)) with ordinality tax
    order by tax.ordinality);
end $$;

-- Lowers a job's balance. A negative `written_off` takes a write-off back.
create or replace function fg_private.forgive(
  invoice fg.invoice, job fg.job, credited numeric, written_off numeric, reason text default null
) returns void language plpgsql set search_path = '' as $$
begin
  insert into fg.write_off_entry (invoice_id, job_id, customer_id, write_off_date, amount, reason)
  select invoice.id, job.id, invoice.customer_id, fg_private.local_date(job.tenant_id),
    fg_private.tidy(written_off), reason
  where written_off <> 0;
  -- Naming what is paid has the balance worked out again.
  update fg.job j
  set credited_amount = fg_private.tidy(j.credited_amount + credited),
    written_off_amount = fg_private.tidy(j.written_off_amount + written_off),
    paid_total_amount = j.paid_total_amount
  where (j.tenant_id, j.id) = (job.tenant_id, job.id);
end $$;

create or replace function fg.issue_credit_note(job_id uuid, amount numeric, reason text, id uuid default null)
returns fg.job language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  job constant fg.job := fg_private.lock_billed_job(job_id);
  invoice constant fg.invoice := fg_private.require_invoice(job, 'credit');
  taxes fg.charged_tax[];
begin
  perform fg_private.require_text(reason, 'reason'), fg_private.limited(reason, 1000, 'reason'),
    fg_private.require_payable(amount, fg_private.tidy(job.invoice_total_amount - job.credited_amount),
      'what was invoiced and is not yet credited');
  taxes := fg_private.credited_taxes(invoice, job, amount);
  -- Not a sequence, which a rollback would leave a gap in.
  perform pg_advisory_xact_lock(hashtextextended('credit note numbers ' || job.tenant_id, 0));
  insert into fg.credit_note (
    id, invoice_id, job_id, customer_id, credit_note_number, credit_note_date, amount, tax_amount, taxes, reason)
  values (
    coalesce(id, fg_private.new_id()), invoice.id, job.id, invoice.customer_id,
    (select coalesce(max(n.credit_note_number), 0) + 1 from fg.credit_note n where n.tenant_id = job.tenant_id),
    fg_private.local_date(job.tenant_id), fg_private.tidy(amount),
    (select fg_private.tidy(coalesce(sum(t.amount), 0)) from unnest(taxes) t), taxes, reason);

  -- It takes the balance first, then the place of a write-off, and only then gives money back.
  perform fg_private.forgive(invoice, job, amount,
    -least(job.written_off_amount, greatest(amount - job.balance_due_amount, 0)));
  perform fg_private.move_excess_to_credit(array[job.id], amount);
  return fg_private.job_again(job);
end $$;
comment on function fg.issue_credit_note is 'Takes back a part of what was invoiced for the job. What was paid '
'beyond the rest becomes the payer''s credit. It needs the right to see prices.
@arg job_id!: The job.
@arg amount!: With tax. Above zero, and at most the job''s total less its earlier credit notes.
@arg reason!: Why. The PDF prints it.
@arg id: The credit note''s id, if you choose it.';

create or replace function fg.write_off(job_id uuid, reason text) returns fg.job
language plpgsql security definer set search_path = '' as $$
declare
  job constant fg.job := fg_private.lock_billed_job(job_id);
  invoice constant fg.invoice := fg_private.require_invoice(job, 'write off');
begin
  perform fg_private.require_text(reason, 'reason');
  if job.balance_due_amount <= 0 then
    perform fg_private.fail('INVALID_STATE', 'Nothing is due on the job, so there is nothing to write off.');
  end if;
  perform fg_private.forgive(invoice, job, 0, job.balance_due_amount, fg_private.limited(reason, 1000, 'reason'));
  return fg_private.job_again(job);
end $$;
comment on function fg.write_off is 'Gives up the job''s balance. It can still be paid. '
'It needs the right to see prices.
@arg job_id!: The job.
@arg reason!: Why, for the record.';

grant execute on function fg.issue_credit_note, fg.write_off to fg_employee;

-- With the names, addresses and logo of its invoice, which are as frozen as the note is.
create or replace function fg_private.print_credit_note(note_id uuid) returns setof fg_private.printable
language plpgsql stable security definer set search_path = '' as $$
declare
  note fg.credit_note;
  printed fg_private.printable;
begin
  perform fg_private.require_prices();
  select * into note from fg.credit_note where (tenant_id, id) = (fg_private.tenant_id(), note_id);
  if not found then return; end if;
  select * into printed from fg_private.print_document(note.invoice_id);
  printed.content := printed.content - 'sites' || jsonb_build_object(
    'kind', 'credit note', 'number', note.credit_note_number, 'date', note.credit_note_date, 'dueDate', null,
    'credited', jsonb_build_object(
      'invoiceNumber', printed.content -> 'number', 'invoiceDate', printed.content -> 'date', 'reason', note.reason),
    'terms', (printed.content -> 'terms') || jsonb_build_object(
      'lines', '[]'::jsonb, 'discount', null, 'subtotal', note.amount::text, 'total', note.amount::text,
      'tax', fg_private.included_tax_terms(note.taxes)));
  if (select with_job_ids <> '{}' from fg.invoice where (tenant_id, id) = (note.tenant_id, note.invoice_id)) then
    select jsonb_set(printed.content, '{terms, jobName}', job #> '{terms, jobName}') || jsonb_build_object(
      'jobNumber', job -> 'jobNumber', 'purchaseOrder', job -> 'purchaseOrder', 'siteName', site -> 'name',
      'addresses', (printed.content -> 'addresses') || jsonb_build_object('site', site -> 'address'))
    into printed.content
    from fg_private.document d, jsonb_array_elements(d.content -> 'sites') site,
      jsonb_array_elements(site -> 'jobs') job
    where (d.tenant_id, d.id) = (note.tenant_id, note.invoice_id) and job ->> 'id' = note.job_id::text;
  end if;
  return next printed;
end $$;
grant execute on function fg_private.print_credit_note to fg_employee;
--! EndIncluded 120-billing/060-forgiving.sql
--! Included 120-billing/070-statements.sql
create type fg.statement_entry_kind as enum (
  'INVOICE', 'CREDIT_NOTE', 'WRITE_OFF', 'RECOVERY', 'RECEIPT', 'REFUND', 'REVERSAL', 'VOID');
comment on type fg.statement_entry_kind is 'What moved a customer''s balance. RECOVERY takes a write-off back.';

create type fg.statement_entry as (
  date date, kind fg.statement_entry_kind, number integer, reference text, amount numeric, balance_amount numeric,
  tip_amount numeric, imported_number text
);
call fg_private.describe_type('fg.statement_entry', 'One line of a statement.', $$
  date!: The company's date of it.
  kind!: What happened.
  number: A credit note's number, or the number of the invoice that was issued, voided or written off.
  imported_number: If that invoice was imported, the number that it came with.
  reference: The method and reference of a receipt, a refund or a reversal.
  amount!: What it added to the balance; negative if it lowered it. A tip is left out.
  balance_amount!: The balance after it.
  tip_amount: The tip that came with a receipt, or went with its reversal; null if there was none.
$$);

create type fg.statement as (
  opening_balance_amount numeric, entries fg.statement_entry[], closing_balance_amount numeric
);
call fg_private.describe_type('fg.statement', 'How a customer''s balance moved in a period.', $$
  opening_balance_amount!: The balance before the first day.
  entries!: By date, and then as they were recorded.
  closing_balance_amount!: The balance after the last day.
$$);

-- All that moves a customer's balance, which is stored nowhere and is the sum of these. A void is an entry on its own
-- day, for what its invoice still came to, so that it changes no earlier statement.
create or replace function fg_private.ledger_of(customer uuid) returns table (
  day date, at timestamptz, id uuid, kind fg.statement_entry_kind, number integer, reference text, amount numeric,
  tip numeric
) language sql stable as $$
  select invoice_date, created_at, id, 'INVOICE'::fg.statement_entry_kind, invoice_number, null, total_amount,
    null::numeric
  from fg.invoice
  where (tenant_id, customer_id) = (fg_private.tenant_id(), customer)
  union all
  select greatest(invoice_date, fg_private.local_date(i.tenant_id, voided_at)), voided_at, id, 'VOID', invoice_number,
    null, (select coalesce(sum(amount), 0) from fg.credit_note where (tenant_id, invoice_id) = (i.tenant_id, i.id))
      + (select coalesce(sum(amount), 0) from fg.write_off_entry where (tenant_id, invoice_id) = (i.tenant_id, i.id))
      - total_amount, null
  from fg.invoice i
  where (tenant_id, customer_id) = (fg_private.tenant_id(), customer) and is_void
  union all
  select credit_note_date, created_at, id, 'CREDIT_NOTE', credit_note_number, null, -amount, null
  from fg.credit_note
  where (tenant_id, customer_id) = (fg_private.tenant_id(), customer)
  union all
  select write_off_date, created_at, id,
    case when amount > 0 then 'WRITE_OFF' else 'RECOVERY' end::fg.statement_entry_kind,
    (select invoice_number from fg.invoice i where (i.tenant_id, i.id) = (w.tenant_id, w.invoice_id)), null, -amount,
    null
  from fg.write_off_entry w
  where (tenant_id, customer_id) = (fg_private.tenant_id(), customer)
  union all
  select received_on, created_at, id, kind::text::fg.statement_entry_kind, null,
    fg_private.join_names(method, reference), tip_amount - amount, nullif(abs(tip_amount), 0)
  from fg.receipt
  where (tenant_id, customer_id) = (fg_private.tenant_id(), customer)
$$;

create or replace function fg.customer_balance_due_amount(customer fg.customer) returns numeric
language plpgsql stable security definer set search_path = '' as $$
begin
  if not fg_private.keeps_books() then return null; end if;
  return (select fg_private.tidy(coalesce(sum(amount), 0)) from fg_private.ledger_of(customer.id));
end $$;
comment on function fg.customer_balance_due_amount is 'What they owe in all. Deposits and credit can make it '
  'negative. Null unless the caller is office staff who may see prices.';

create or replace function fg.customer_statement(customer fg.customer, "from" date default null, "to" date default null)
returns fg.statement language plpgsql stable security definer set search_path = '' as $$
declare
  most constant integer := 5000;
  first_day constant date := coalesce("from", '-infinity');
  statement fg.statement;
begin
  if not fg_private.keeps_books() then return null; end if;
  perform fg_private.require("to" >= "from", 'to', 'must not be before from');
  with running as materialized (
    select *, row_number() over in_order as place, sum(amount) over in_order as balance
    from fg_private.ledger_of(customer.id)
    where day <= coalesce("to", 'infinity')
    window in_order as (order by day, at, kind = 'VOID', id rows unbounded preceding)
  )
  select fg_private.tidy(coalesce(sum(amount) filter (where day < first_day), 0)),
    array(
      select (day, kind, number, reference, fg_private.tidy(amount), fg_private.tidy(balance), tip,
        case when number < 0 then fg_private.invoice_label(fg_private.tenant_id(), number) end)::fg.statement_entry
      from running
      where day >= first_day
      order by place
      limit most + 1),
    fg_private.tidy(coalesce(sum(amount), 0))
  into statement
  from running;
  if cardinality(statement.entries) > most then
    perform fg_private.fail('LIMIT_EXCEEDED',
      format('A statement has at most %s entries. Choose a shorter period.', most),
      extra => jsonb_build_object('limit', 'statement entries', 'max', most));
  end if;
  return statement;
end $$;
comment on function fg.customer_statement is 'How their balance moved in a period of at most 5,000 entries. '
'Null unless the caller is office staff who may see prices.
@arg from: The first day; the beginning unless given.
@arg to: The last day; no end unless given.';

grant execute on function fg.customer_balance_due_amount, fg.customer_statement to fg_employee, fg_person;

-- `PrintableStatement` in src/features/billing/statement.ts.
create or replace function fg_private.print_statement(customer_id uuid, first_day date, last_day date)
returns table (content jsonb, logo bytea, statement jsonb) language plpgsql stable security definer
set search_path = '' as $$
declare
  customer fg.customer;
  -- A letterhead and an address are made from a job, and need only these two of its columns.
  blank fg.job;
  period fg.statement;
begin
  perform fg_private.require_prices();
  customer := fg_private.find_customer(customer_id);
  blank.tenant_id := customer.tenant_id;
  blank.customer_id := customer.id;
  period := fg.customer_statement(customer, first_day, last_day);
  return query
  select fg_private.document_content(blank, 'statement'), t.company_logo, jsonb_build_object(
    'from', first_day, 'to', last_day,
    'opening', period.opening_balance_amount::text, 'closing', period.closing_balance_amount::text,
    'entries', array(
      select to_jsonb(e) || jsonb_build_object(
        'amount', e.amount::text, 'balance_amount', e.balance_amount::text, 'tip_amount', e.tip_amount::text)
      from unnest(period.entries) e))
  from fg.tenant t
  where t.id = customer.tenant_id;
end $$;
grant execute on function fg_private.print_statement to fg_employee;
--! EndIncluded 120-billing/070-statements.sql
--! Included 178-export/020-billing.sql
-- Added to an amount, it gives it all of its currency's decimals. A stored amount has two, and more only if needed.
create or replace function fg_private.padding() returns numeric language sql stable
return round(0.0, greatest(2, fg_private.minor_digits(fg_private.tenant_id())));

grant execute on function fg_private.padding to fg_employee;

-- Void invoices are listed, so that the numbers have no gap, with amounts of zero, so that a column's
-- sum is right. What is paid and due is as of now, and belongs to the invoice that is in force.
create or replace function fg_private.export_invoices(first_day date, last_day date) returns void
language plpgsql set search_path = '' as $$
declare
  export refcursor := 'export';
  zero constant numeric := fg_private.padding();
begin
  perform fg_private.require_admin();
  open export no scroll for
    select coalesce(i.imported_number, i.invoice_number::text) as "Invoice Number",
      to_char(i.invoice_date, 'YYYY-MM-DD') as "Date",
      to_char(i.due_date, 'YYYY-MM-DD') as "Due Date",
      case when i.is_void then 'VOID' else standing.status::text end as "Status",
      issued.customer as "Customer", c.email as "Email", issued.job_name as "Job", issued.purchase_order as "Purchase Order",
      (select currency from fg.current_tenant()) as "Currency",
      i.sub_total_amount * counts + zero as "Subtotal", i.discount_amount * counts + zero as "Discount",
      i.tax_amount * counts + zero as "Tax", i.total_amount * counts + zero as "Total",
      coalesce(standing.paid, 0) + zero as "Paid", coalesce(standing.balance, 0) + zero as "Balance",
      case when i.is_void then i.total_amount + zero end as "Voided Total",
      to_char(fg_private.local_date(i.tenant_id, i.voided_at), 'YYYY-MM-DD') as "Voided On", i.void_reason as "Void Reason",
      i.job_id as "Job ID", c.id as "Customer ID",
      coalesce(standing.credited, 0) + zero as "Credited", coalesce(standing.written_off, 0) + zero as "Written Off",
      array_to_string(i.job_id || i.with_job_ids, ' ') as "Job IDs",
      (i.sub_total_amount - i.discount_amount + i.tax_amount - i.total_amount) * counts + zero as "Included Tax",
      j.job_number as "Job Number", (i.imported_number is not null)::text as "Imported"
    from fg.invoice i
    join fg.job j on j.id = i.job_id
    join fg.customer c on c.id = i.customer_id
    cross join fg_private.as_invoiced(i.id) issued
    cross join fg_private.standing_of(i) standing
    cross join lateral (select (not i.is_void)::integer as counts) unless_void
    where i.invoice_date between first_day and last_day order by i.invoice_number > 0, abs(i.invoice_number);
end $$;

-- A row for each payment, and one with no job for what a receipt had beside its payments. Amount adds up to what was
-- collected, so money that only moves between credit and a job has a column of its own.
create or replace function fg_private.export_payments(first_day date, last_day date) returns void
language plpgsql set search_path = '' as $$
declare
  export refcursor := 'export';
  zero constant numeric := fg_private.padding();
  company fg.tenant := fg.current_tenant();
begin
  perform fg_private.require_admin();
  open export no scroll for
    select to_char(p.received_on, 'YYYY-MM-DD') as "Date",
      case when p.is_return then 'REFUND' else 'PAYMENT' end as "Type",
      case when is_move then 0 else p.amount end + zero as "Amount", company.currency as "Currency",
      p.method as "Method", p.reference as "Reference",
      coalesce(i.imported_number, i.invoice_number::text) as "Invoice Number",
      fg.customer_display_name(c) as "Customer", j.job_name as "Job",
      p.id as "Payment ID", p.refunded_payment_id as "Refunded Payment ID",
      p.job_id as "Job ID", p.customer_id as "Customer ID",
      p.kind as "Kind", p.tip + zero as "Tip", case when is_move then p.amount else 0 end + zero as "Credit Applied",
      p.receipt_id as "Receipt ID", j.job_number as "Job Number"
    from (
      select id, created_at, received_on, kind::text, amount < 0 as is_return, amount, 0.00 as tip, method, reference,
        job_id, customer_id, refunded_payment_id, receipt_id
      from fg.payment
      union all
      select id, created_at, received_on, replace(kind::text, 'RECEIPT', 'PAYMENT'), amount < 0, credit_amount,
        tip_amount, method, reference, null, customer_id, null, coalesce(original_receipt_id, id)
      from fg.receipt
      where credit_amount <> 0 or tip_amount <> 0
    ) p
    join fg.customer c on c.id = p.customer_id
    left join fg.job j on j.id = p.job_id
    left join fg.invoice i on (i.invoice_number, i.customer_id) = (j.invoice_number, p.customer_id)
    cross join lateral (select p.kind in ('CREDIT_APPLIED', 'MOVED_TO_CREDIT') as is_move) moves
    where p.received_on between first_day and last_day
    order by p.received_on, p.created_at, p.id;
end $$;

grant execute on function fg_private.export_invoices, fg_private.export_payments to fg_employee;
--! EndIncluded 178-export/020-billing.sql
--! Included 178-export/020-billing.sql
-- Void ones are listed as void invoices are.
create or replace function fg_private.export_credit_notes(first_day date, last_day date) returns void
language plpgsql set search_path = '' as $$
declare
  export refcursor := 'export';
  zero constant numeric := fg_private.padding();
  company fg.tenant := fg.current_tenant();
begin
  perform fg_private.require_admin();
  open export no scroll for
    select n.credit_note_number as "Credit Note Number", to_char(n.credit_note_date, 'YYYY-MM-DD') as "Date",
      case when i.is_void then 'VOID' else 'ISSUED' end as "Status",
      coalesce(i.imported_number, i.invoice_number::text) as "Invoice Number",
      issued.customer as "Customer", company.currency as "Currency",
      n.tax_amount * counts + zero as "Tax", n.amount * counts + zero as "Total",
      case when i.is_void then n.amount + zero end as "Voided Total", n.reason as "Reason",
      n.job_id as "Job ID", n.customer_id as "Customer ID"
    from fg.credit_note n
    join fg.invoice i on i.id = n.invoice_id
    cross join fg_private.as_invoiced(i.id) issued
    cross join lateral (select (not i.is_void)::integer as counts) unless_void
    where n.credit_note_date between first_day and last_day
    order by n.credit_note_number;
end $$;

grant execute on function fg_private.export_credit_notes to fg_employee;
--! EndIncluded 178-export/020-billing.sql
