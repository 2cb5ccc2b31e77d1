--! Previous: sha1:f80c11857776d5641195f00843dc80d30b58dad5
--! Hash: sha1:77902a156019a88a590079f235d7ba4035a82907
--! Message: billing

--! Included 120-billing/010-invoice.sql
create table fg.invoice (
  like fg_private.tenant_row including all,
  job_id uuid not null,
  invoice_number integer not null,
  invoice_date date not null,
  due_date date not null,
  sub_total_amount numeric(12, 2) not null,
  discount_amount numeric(12, 2) not null,
  tax_amount numeric(12, 2) not null,
  total_amount numeric(12, 2) not null,
  is_void boolean not null default false,
  void_reason varchar(1000),
  voided_at timestamptz,
  constraint job_id foreign key (tenant_id, job_id) references fg.job
);
create unique index on fg.invoice (tenant_id, invoice_number);
create index on fg.invoice (tenant_id, job_id, id);
create index on fg.invoice (tenant_id, invoice_date, id);
create index on fg.invoice (tenant_id, is_void, id);

call fg_private.describe('fg.invoice',
  'The record of an invoice number, void or not. Only callers who may see prices see it.', $$
  job_id: The job that it bills.
  invoice_number: The number. A company's run with no gap and no repeat.
  invoice_date: The company's date on which it was issued.
  due_date: When it is due.
  sub_total_amount: The price of the billable lines.
  discount_amount: The discount.
  tax_amount: The tax.
  total_amount: The subtotal, less the discount, plus the tax.
  is_void: Whether it was voided.
  void_reason: Why it was voided.
  voided_at: When it was voided.
$$);

call fg_private.make_tenant_table('fg.invoice', 'server');
call fg_private.restrict_rows('fg.invoice', 'fg_private.sees_prices()');
call fg_private.restrict_columns('fg.invoice', 'pricing', '{sub_total_amount, discount_amount, tax_amount, total_amount}');

-- Not a sequence, which a rollback would leave a gap in: issuers take turns until they commit.
create or replace function fg_private.last_invoice_number(tenant uuid) returns integer language plpgsql set search_path = '' as $$
begin
  perform pg_advisory_xact_lock(hashtextextended('invoice numbers ' || tenant, 0));
  return (select max(invoice_number) from fg.invoice where tenant_id = tenant);
end $$;

create or replace function fg_private.guard_invoice_start() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  if fg_private.last_invoice_number(new.id) is not null then
    perform fg_private.fail('INVALID_STATE', 'An invoice has been issued, so the numbers can no longer start elsewhere.', 'invoiceStartNumber');
  end if;
  return null;
end $$;

create or replace trigger _500_invoice_start after update of invoice_start_number on fg.tenant
  for each row when (new.invoice_start_number <> old.invoice_start_number) execute function fg_private.guard_invoice_start();

-- Gives the invoice in force the job's newest signature, unless it has one. That one then stays.
create or replace function fg_private.sign_invoice(job fg.job) returns void language sql set search_path = '' as $$
  update fg_private.document d set (signature_id, signer) = (
    select a.id, a.caption from fg.attachment a
    where (a.tenant_id, a.job_id) = (job.tenant_id, job.id) and a.kind = 'SIGNATURE' and not a.is_deleted
    order by a.created_at desc, a.id desc limit 1)
  from fg.invoice i
  where (i.tenant_id, i.invoice_number) = (job.tenant_id, job.invoice_number) and (d.tenant_id, d.id) = (i.tenant_id, i.id)
    and d.signature_id is null
$$;

-- A phone may upload its signature after the office has invoiced.
create or replace function fg_private.take_late_signature() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.sign_invoice(fg_private.find_and_lock_job(new.tenant_id, new.job_id));
  return null;
end $$;

create or replace trigger _500_sign_invoice after insert on fg.attachment
  for each row when (new.kind = 'SIGNATURE' and new.job_id is not null) execute function fg_private.take_late_signature();

create or replace function fg.issue_invoice(job_id uuid) returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  job fg.job := fg_private.lock_job(job_id);
  today date := fg_private.local_date(job.tenant_id);
  last_number integer;
  invoice fg.invoice;
begin
  perform fg_private.require_prices(), fg_private.require_unissued(job, 'the job cannot be invoiced again');
  if job.invoice_total_amount < 0 then
    perform fg_private.fail('INVALID_STATE', 'The job''s total is below zero, and an invoice cannot be.');
  end if;
  last_number := fg_private.last_invoice_number(job.tenant_id);
  insert into fg.invoice (job_id, invoice_number, invoice_date, due_date, sub_total_amount, discount_amount, tax_amount, total_amount)
  select job.id, coalesce(last_number + 1, t.invoice_start_number), today, today + t.default_payment_days,
    job.invoice_sub_total_amount, job.discount_total_amount, job.tax_total_amount, job.invoice_total_amount
  from fg.tenant t where t.id = job.tenant_id returning * into invoice;
  update fg.job j set is_invoice = true, is_accounting_synced = false,
    invoice_number = invoice.invoice_number, invoice_date = invoice.invoice_date, invoice_due_date = invoice.due_date
  where (tenant_id, id) = (job.tenant_id, job.id) returning * into job;
  perform fg_private.file_document(job, 'invoice',
    coalesce(fg_private.customer_email(job), nullif(job.estimate_send_to_email, '')), invoice.id);
  perform fg_private.sign_invoice(job);
  return job;
end $$;
comment on function fg.issue_invoice is 'Gives the job the next invoice number, locks its lines, discount and tax, and mails the PDF if the customer has an address. It needs the right to see prices.
@arg job_id!: The job.';

create or replace function fg.void_invoice(job_id uuid, reason text) returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  job fg.job := fg_private.lock_job(job_id);
begin
  perform fg_private.require_prices(), fg_private.require_text(reason, 'reason');
  if not job.is_invoice then
    perform fg_private.fail('INVALID_STATE', 'The job is not invoiced, so there is nothing to void.');
  end if;
  update fg.invoice set is_void = true, void_reason = fg_private.limited(reason, 1000, 'reason'), voided_at = now()
  where (tenant_id, invoice_number) = (job.tenant_id, job.invoice_number);
  update fg.job j set is_invoice = false, is_accounting_synced = false, invoice_number = null, invoice_date = null, invoice_due_date = null
  where (tenant_id, id) = (job.tenant_id, job.id) returning * into job;
  return job;
end $$;
comment on function fg.void_invoice is 'Voids the job''s invoice and unlocks the job. The number stays on record, and payments stay on the job. It needs the right to see prices.
@arg job_id!: The job.
@arg reason!: Why, for the record.';

grant execute on function fg.issue_invoice, fg.void_invoice to fg_employee;
--! EndIncluded 120-billing/010-invoice.sql

--! Included 120-billing/020-payment.sql
create table fg.payment (
  like fg_private.tenant_row including all,
  job_id uuid not null,
  amount numeric(12, 2) not null,
  method varchar(50),
  reference varchar(200),
  refunded_payment_id uuid,
  check (amount <> 0 and (amount < 0) = (refunded_payment_id is not null)),
  constraint job_id foreign key (tenant_id, job_id) references fg.job
);
create index on fg.payment (tenant_id, job_id, id);
create index on fg.payment (tenant_id, created_at, id);
create index on fg.payment (tenant_id, refunded_payment_id);

call fg_private.describe('fg.payment',
  'An entry in a job''s ledger: a payment or a refund. It is never changed or deleted. Only callers who may see prices see it.', $$
  job_id: The job that it is for.
  amount: What came in. A refund's is negative.
  method: How it was paid, in the company's own words, such as "cash".
  reference: A cheque number or a processor's id.
  refunded_payment_id: For a refund, the payment that it returns.
$$);

call fg_private.make_tenant_table('fg.payment', 'server');
call fg_private.restrict_rows('fg.payment', 'fg_private.sees_prices()');
call fg_private.restrict_columns('fg.payment', 'pricing', '{amount}');
alter table fg.payment add constraint refunded_payment_id foreign key (tenant_id, refunded_payment_id) references fg.payment;
comment on constraint refunded_payment_id on fg.payment is '@foreignFieldName refunds';

create or replace function fg_private.require_payable(amount numeric, most numeric, what text) returns boolean language sql
return fg_private.require(amount > 0, 'amount', 'must be above zero')
  and fg_private.require(amount = round(amount, 2), 'amount', 'takes at most 2 decimals')
  and fg_private.require(amount <= most, 'amount', format('must not be more than %s, which is %s', what, greatest(most, 0.00)));

create or replace function fg_private.add_to_ledger(job fg.job, amount numeric, method text, reference text, refunded uuid default null)
returns fg.job language plpgsql set search_path = '' as $$
begin
  insert into fg.payment (job_id, amount, method, reference, refunded_payment_id) values (job.id, amount, method, reference, refunded);
  update fg.job j set paid_total_amount = paid_total_amount + amount where (tenant_id, id) = (job.tenant_id, job.id) returning * into job;
  return job;
end $$;

create or replace function fg.record_payment(job_id uuid, amount numeric, method text default null, reference text default null)
returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  job fg.job := fg_private.lock_job(job_id);
begin
  perform fg_private.require_prices();
  perform fg_private.require_payable(amount, job.balance_due_amount, 'the balance due');
  return fg_private.add_to_ledger(job, amount, fg_private.limited(method, 50, 'method'), fg_private.limited(reference, 200, 'reference'));
end $$;
comment on function fg.record_payment is 'Records money received: a deposit before the invoice, or a payment after it. It needs the right to see prices.
@arg job_id!: The job.
@arg amount!: Above zero, and at most the balance due.
@arg method: How it was paid, such as "cash".
@arg reference: A cheque number or a processor''s id.';

create or replace function fg.refund_payment(payment_id uuid, amount numeric)
returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  payment fg.payment;
  job fg.job;
begin
  perform fg_private.require_prices();
  select * into payment from fg.payment p where (tenant_id, id) = (fg_private.tenant_id(), payment_id);
  if not found then perform fg_private.fail('NOT_FOUND', 'No Payment has this id.', 'paymentId'); end if;
  perform fg_private.require(payment.refunded_payment_id is null, 'paymentId', 'names a refund, which cannot be refunded');
  job := fg_private.lock_job(payment.job_id);
  perform fg_private.require_payable(amount, payment.amount + (
    select coalesce(sum(p.amount), 0) from fg.payment p where (p.tenant_id, p.refunded_payment_id) = (payment.tenant_id, payment.id)
  ), 'what is left of the payment');
  return fg_private.add_to_ledger(job, -amount, payment.method, payment.reference, payment.id);
end $$;
comment on function fg.refund_payment is 'Records that all or part of a payment was returned. It needs the right to see prices.
@arg payment_id!: The payment.
@arg amount!: Above zero, and at most what has not been refunded yet.';

grant execute on function fg.record_payment, fg.refund_payment to fg_employee;

-- Amounts carry no currency of their own, so a new one would restate the books.
create or replace function fg_private.guard_currency() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  if fg_private.last_invoice_number(new.id) is not null or exists (select from fg.payment where tenant_id = new.id) then
    perform fg_private.fail('INVALID_STATE', 'The company has invoices or payments, so its currency can no longer change.', 'currency');
  end if;
  return null;
end $$;

create or replace trigger _500_currency after update of currency on fg.tenant
  for each row when (new.currency <> old.currency) execute function fg_private.guard_currency();
--! EndIncluded 120-billing/020-payment.sql

--! Included 120-billing/030-reports.sql
create type fg.receivable_age as enum ('NOT_DUE', 'DAYS_1_TO_30', 'DAYS_31_TO_60', 'DAYS_61_TO_90', 'OVER_90_DAYS');
comment on type fg.receivable_age is 'How long an invoice is past its due date.';

create type fg.receivable_group as (age fg.receivable_age, invoice_count integer, balance_due_amount numeric);
call fg_private.describe_type('fg.receivable_group', 'The unpaid invoices of one age.', $$
  age!: How long they are past due, on the company's date today.
  invoice_count!: How many there are.
  balance_due_amount!: What is still owed on them.
$$);

create index job_unpaid on fg.job (tenant_id, invoice_due_date) where is_invoice and invoice_status <> 'PAID';
create index job_uninvoiced on fg.job (tenant_id, job_actual_start_datetime) where job_actual_duration is not null and not is_invoice;

create or replace function fg.receivables_by_age() returns setof fg.receivable_group language sql stable set search_path = '' as $$
  select age, count(balance_due_amount), coalesce(sum(balance_due_amount), 0.00)
  from unnest(enum_range(null::fg.receivable_age)) with ordinality ages (age, place)
  left join fg.job on is_invoice and invoice_status <> 'PAID'
    and place = 1 + width_bucket((select fg_private.local_date(fg_private.tenant_id())) - invoice_due_date, '{1,31,61,91}'::integer[])
  where fg_private.sees_prices() group by age order by age
$$;
comment on function fg.receivables_by_age is 'What customers owe, in five groups by age. Empty for a caller who may not see prices.';

create type fg.revenue_month as (
  month date, invoice_count integer, net_amount numeric, tax_amount numeric, total_amount numeric, collected_amount numeric
);
call fg_private.describe_type('fg.revenue_month', 'What was invoiced and collected in one month of the company''s calendar.', $$
  month!: The first day of the month.
  invoice_count!: How many invoices were issued and are not void.
  net_amount!: Their total before tax.
  tax_amount!: Their tax.
  total_amount!: Their total with tax.
  collected_amount!: Payments less refunds that were recorded in the month, on any job.
$$);

create or replace function fg.revenue_by_month("from" date default null, "to" date default null)
returns setof fg.revenue_month language sql stable set search_path = '' as $$
  select date_trunc('month', day::timestamp)::date, sum(invoices), sum(total - tax), sum(tax), sum(total), sum(collected)
  from (
    select invoice_date, 1, tax_amount, total_amount, 0.00 from fg.invoice where not is_void
    union all
    select (created_at at time zone (select time_zone from fg.current_tenant()))::date, 0, 0.00, 0.00, amount from fg.payment
  ) entries (day, invoices, tax, total, collected)
  where day between coalesce("from", '-infinity') and coalesce("to", 'infinity')
  group by 1 order by 1
$$;
comment on function fg.revenue_by_month is 'Revenue in each month that had any, oldest first. Empty for a caller who may not see prices.
@arg from: The first day to count.
@arg to: The last day to count.';

create or replace function fg.uninvoiced_jobs() returns setof fg.job language sql stable set search_path = '' as $$
  select * from fg.job where job_actual_duration is not null and not is_invoice and not is_deleted order by job_actual_start_datetime, id
$$;
comment on function fg.uninvoiced_jobs is 'The completed jobs that have no invoice, oldest first.';

grant execute on function fg.receivables_by_age, fg.revenue_by_month, fg.uninvoiced_jobs to fg_employee;
--! EndIncluded 120-billing/030-reports.sql
