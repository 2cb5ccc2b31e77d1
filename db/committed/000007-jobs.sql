--! Previous: sha1:77d71208a8732783b716597ec516e0a114ff6edb
--! Hash: sha1:2f4787684a7b0bdd466a60a615fd5c73f008b6d8
--! Message: jobs

--! Included 070-jobs/010-job.sql
create type fg.estimate_status as enum (
  'UNSCHEDULED', 'SCHEDULED', 'IN_PROGRESS', 'AWAITING_APPROVAL', 'APPROVED', 'REJECTED', 'CLOSED');
comment on type fg.estimate_status is 'How far a job''s estimate has come.';
create type fg.job_status as enum ('UNSCHEDULED', 'SCHEDULED', 'IN_PROGRESS', 'COMPLETED');
comment on type fg.job_status is 'How far a job''s work has come.';
create type fg.invoice_status as enum ('OPEN', 'PENDING', 'PAID');
comment on type fg.invoice_status is 'How much of an invoice is paid: nothing (OPEN), a part (PENDING) or all (PAID).';
create type fg.job_phase as enum ('JOB', 'ESTIMATE');
comment on type fg.job_phase is 'Which of a job''s two visits is meant: the work, or the one for its estimate.';

create table fg.job (
  like fg_private.tenant_row including all,
  customer_id uuid not null,
  address_id uuid,
  job_name varchar(200) not null check (fg_private.require_text(job_name, 'jobName')),
  notes varchar(10000),
  tags varchar(100)[] check (fg_private.require_tags(tags)),
  purchase_order varchar(100),

  is_estimate boolean not null default false,
  estimate_status fg.estimate_status not null default 'UNSCHEDULED',
  estimate_date date,
  estimate_send_to_email varchar(254) check (fg_private.require_email(estimate_send_to_email, 'estimateSendToEmail')),
  is_estimate_sent_to_customer boolean not null default false,
  estimate_sent_at timestamptz,
  is_estimate_customer_approved boolean,
  estimate_schedule_start_datetime timestamptz,
  estimate_schedule_duration interval,
  estimate_schedule_end_datetime timestamptz,
  estimate_on_my_way_datetime timestamptz,
  estimate_actual_start_datetime timestamptz,
  estimate_actual_duration interval,

  is_job boolean not null default false,
  job_status fg.job_status not null default 'UNSCHEDULED',
  job_date date,
  job_schedule_start_datetime timestamptz,
  job_schedule_duration interval,
  job_schedule_end_datetime timestamptz,
  job_on_my_way_datetime timestamptz,
  job_actual_start_datetime timestamptz,
  job_actual_duration interval,

  is_invoice boolean not null default false,
  invoice_status fg.invoice_status not null default 'OPEN',
  invoice_number integer,
  invoice_date date,
  invoice_due_date date,
  is_accounting_synced boolean not null default false,

  is_taxable boolean not null default false,
  tax_rate_id uuid,
  tax_name varchar(200),
  tax_percent numeric(10, 4) not null default 0,
  is_discount_applied boolean not null default false,
  discount_name varchar(200) not null default 'Discount',
  discount_fixed_amount numeric(12, 2) not null default 0 check (
    fg_private.require(discount_fixed_amount >= 0, 'discountFixedAmount', 'must not be negative')),
  discount_percentage numeric(8, 5) not null default 0 check (
    fg_private.require(discount_percentage between 0 and 100, 'discountPercentage', 'must be from 0 to 100')),
  service_total_amount numeric(12, 2) not null default 0,
  material_total_amount numeric(12, 2) not null default 0,
  expense_total_amount numeric(12, 2) not null default 0,
  invoice_sub_total_amount numeric(12, 2) not null default 0,
  discount_total_amount numeric(12, 2) not null default 0,
  tax_total_amount numeric(12, 2) not null default 0,
  invoice_total_amount numeric(12, 2) not null default 0,
  paid_total_amount numeric(12, 2) not null default 0,
  balance_due_amount numeric(12, 2) not null default 0,

  constraint customer_id foreign key (tenant_id, customer_id) references fg.customer,
  constraint address_id foreign key (tenant_id, customer_id, address_id)
    references fg.customer_address (tenant_id, customer_id, id),
  constraint tax_rate_id foreign key (tenant_id, tax_rate_id) references fg.tax_rate
) with (fillfactor = 90);
comment on constraint address_id on fg.job is '@foreignFieldName jobs';
create index on fg.job (tenant_id, customer_id, id);
create index on fg.job (tenant_id, address_id);
create index on fg.job (tenant_id, tax_rate_id);
create index on fg.job (tenant_id, job_name, id);
create index on fg.job (tenant_id, created_at, id);
create index on fg.job (tenant_id, job_schedule_start_datetime, id);
create index on fg.job (tenant_id, estimate_schedule_start_datetime, id);
-- A range's overlap operator cannot use an index under row-level security, and these comparisons can.
create index on fg.job (tenant_id, job_schedule_end_datetime, job_schedule_start_datetime)
  where job_schedule_end_datetime is not null;
create index on fg.job (tenant_id, estimate_schedule_end_datetime, estimate_schedule_start_datetime)
  where estimate_schedule_end_datetime is not null;
create index on fg.job (tenant_id, job_status, id);
create index on fg.job (tenant_id, estimate_status, id);
create index on fg.job (tenant_id, is_invoice, invoice_status, id);
create index on fg.job (tenant_id, invoice_number, id);
create index on fg.job (tenant_id, invoice_date, id);
create index on fg.job (tenant_id, invoice_due_date, id);
create index on fg.job (tenant_id, is_accounting_synced, id);

call fg_private.describe('fg.job', 'One piece of work, from estimate through work order to invoice.', $$
  customer_id: Whom the work is for.
  address_id: Where the work is: one of the customer's addresses, and their primary one unless given.
  job_name: A short name for the work.
  notes: Notes about the work.
  tags: Up to 50 labels.
  purchase_order: The customer's purchase order number.
  is_estimate: Whether the job has an estimate.
  estimate_status: How far the estimate has come.
  estimate_date: The company's date on which the estimate was last sent.
  estimate_send_to_email: Where the estimate goes, if not to the customer's own address. A change of customer clears it, unless it is given too.
  is_estimate_sent_to_customer: Whether the estimate was sent.
  estimate_sent_at: When the estimate was last sent.
  is_estimate_customer_approved: The customer's answer to the estimate; null until there is one.
  estimate_schedule_start_datetime: When the estimate visit is booked to start.
  estimate_schedule_duration: How long the estimate visit is booked for.
  estimate_schedule_end_datetime: When the estimate visit is booked to end.
  estimate_on_my_way_datetime: When the crew set out for the estimate visit.
  estimate_actual_start_datetime: When the estimate visit started.
  estimate_actual_duration: How long the estimate visit took.
  is_job: Whether the job is a work order: its work was scheduled or its estimate approved.
  job_status: How far the work has come.
  job_date: The date on which the work is booked to start, in the time zone that the company had when it was booked.
  job_schedule_start_datetime: When the work is booked to start.
  job_schedule_duration: How long the work is booked for.
  job_schedule_end_datetime: When the work is booked to end.
  job_on_my_way_datetime: When the crew set out for the work.
  job_actual_start_datetime: When the work started.
  job_actual_duration: How long the work took.
  is_invoice: Whether an invoice is issued and not void.
  invoice_status: How much of the invoice is paid.
  invoice_number: The number of the invoice that is in force.
  invoice_date: The invoice's date.
  invoice_due_date: When the invoice is due.
  is_accounting_synced: Whether an accounting system has taken the job over.
  is_taxable: Whether the job's taxable lines are taxed.
  tax_rate_id: The tax that applies; the customer's unless given.
  tax_name: The tax rate's name when the job took it.
  tax_percent: The tax rate's percentage when the job took it.
  is_discount_applied: Whether the discount counts.
  discount_name: What documents call the discount.
  discount_fixed_amount: An amount to take off, on top of the percentage.
  discount_percentage: The percentage to take off the subtotal.
  service_total_amount: The price of the billable service lines.
  material_total_amount: The price of the billable material lines.
  expense_total_amount: The cost of all lines.
  invoice_sub_total_amount: The price of all billable lines, before discount and tax.
  discount_total_amount: The discount, at most the subtotal.
  tax_total_amount: The tax of all lines.
  invoice_total_amount: What the customer owes in all, after discount and with tax.
  paid_total_amount: Payments less refunds.
  balance_due_amount: The total less what is paid.
$$);

call fg_private.make_tenant_table('fg.job', 'staff', read_only => '{
  is_estimate, estimate_status, estimate_date, is_estimate_sent_to_customer, estimate_sent_at,
  is_estimate_customer_approved, estimate_schedule_start_datetime, estimate_schedule_duration,
  estimate_schedule_end_datetime, estimate_on_my_way_datetime, estimate_actual_start_datetime, estimate_actual_duration,
  is_job, job_status, job_date, job_schedule_start_datetime, job_schedule_duration, job_schedule_end_datetime,
  job_on_my_way_datetime, job_actual_start_datetime, job_actual_duration,
  is_invoice, invoice_status, invoice_number, invoice_date, invoice_due_date, tax_name, tax_percent,
  service_total_amount, material_total_amount, expense_total_amount, invoice_sub_total_amount,
  discount_total_amount, tax_total_amount, invoice_total_amount, paid_total_amount, balance_due_amount}');
call fg_private.restrict_columns('fg.job', 'pricing', '{
  is_discount_applied, discount_fixed_amount, discount_percentage,
  service_total_amount, material_total_amount, expense_total_amount, invoice_sub_total_amount,
  discount_total_amount, tax_total_amount, invoice_total_amount, paid_total_amount, balance_due_amount}');

create or replace function fg_private.default_job() returns trigger language plpgsql set search_path = '' as $$
declare
  takes_address boolean := tg_op = 'INSERT' and new.address_id is null;
  takes_rate boolean := tg_op = 'INSERT' and new.tax_rate_id is null;
begin
  if new.customer_id <> old.customer_id then
    takes_address := not fg_private.was_given('address_id');
    takes_rate := not fg_private.was_given('tax_rate_id');
    -- Or the last customer would get the next one's prices.
    if not fg_private.was_given('estimate_send_to_email') then new.estimate_send_to_email := null; end if;
  end if;
  if takes_address then
    select a.id into new.address_id
    from fg.customer c join fg.customer_address a on (a.tenant_id, a.id) = (c.tenant_id, c.primary_address_id)
    where (c.tenant_id, c.id) = (new.tenant_id, new.customer_id) and not a.is_deleted;
  end if;
  if takes_rate then
    select r.id into new.tax_rate_id
    from fg.customer c join fg.tax_rate r on (r.tenant_id, r.id) = (c.tenant_id, c.tax_rate_id)
    where (c.tenant_id, c.id) = (new.tenant_id, new.customer_id) and not r.is_deleted;
  end if;
  -- A copy, so that editing the rate changes no job.
  if new.tax_rate_id is distinct from old.tax_rate_id then
    select name, percent into new.tax_name, new.tax_percent from fg.tax_rate where (tenant_id, id) = (new.tenant_id, new.tax_rate_id);
    new.tax_percent := coalesce(new.tax_percent, 0);
  end if;
  return new;
end $$;

create or replace trigger _205_address_given before update of address_id on fg.job
  for each row when (new.customer_id <> old.customer_id) execute function fg_private.note_given('address_id');
create or replace trigger _205_email_given before update of estimate_send_to_email on fg.job
  for each row when (new.customer_id <> old.customer_id) execute function fg_private.note_given('estimate_send_to_email');
create or replace trigger _205_tax_rate_given before update of tax_rate_id on fg.job
  for each row when (new.customer_id <> old.customer_id) execute function fg_private.note_given('tax_rate_id');
create or replace trigger _210_defaults before insert or update of customer_id, tax_rate_id on fg.job
  for each row execute function fg_private.default_job();

create or replace function fg_private.require_unissued(job fg.job, what text) returns boolean language sql
return case when job.is_invoice then fg_private.fail('INVALID_STATE',
  format('Invoice %s is issued, so %s. Void it first.', job.invoice_number, what)) else true end;

create or replace function fg_private.guard_job() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  if new.is_deleted and not old.is_deleted then
    perform fg_private.require_unissued(old, 'the job cannot be deleted');
    if old.paid_total_amount <> 0 then
      perform fg_private.fail('INVALID_STATE', 'The job cannot be deleted until its accounts are settled.');
    end if;
  end if;
  if (new.customer_id, new.is_taxable, new.tax_rate_id, new.is_discount_applied, new.discount_name, new.discount_fixed_amount, new.discount_percentage)
    is distinct from
    (old.customer_id, old.is_taxable, old.tax_rate_id, old.is_discount_applied, old.discount_name, old.discount_fixed_amount, old.discount_percentage)
  then
    perform fg_private.require_unissued(old, 'the customer, discount and tax are locked');
  end if;
  return new;
end $$;

create or replace trigger _200_guard before update of
  is_deleted, customer_id, is_taxable, tax_rate_id, is_discount_applied, discount_name, discount_fixed_amount, discount_percentage
  on fg.job for each row execute function fg_private.guard_job();
--! EndIncluded 070-jobs/010-job.sql

--! Included 070-jobs/020-job-employee.sql
create table fg.job_employee (
  like fg_private.tenant_row including all,
  job_id uuid not null,
  employee_id uuid not null,
  phase fg.job_phase not null default 'JOB',
  constraint job_id foreign key (tenant_id, job_id) references fg.job,
  constraint employee_id foreign key (tenant_id, employee_id) references fg.employee
);
create index on fg.job_employee (tenant_id, job_id, id);
create index on fg.job_employee (tenant_id, employee_id, id);
create unique index job_employee__employee_id on fg.job_employee (tenant_id, job_id, employee_id, phase) where not is_deleted;

call fg_private.describe('fg.job_employee', 'An employee''s assignment to a job.', $$
  job_id: The job.
  employee_id: Who is assigned.
  phase: Which of the job's visits they are on.
$$);

call fg_private.make_tenant_table('fg.job_employee', 'staff', insert_only => '{job_id, employee_id, phase}');

-- Whatever changes a job, its lines, its money or its workflows, or adds to its crew, locks the job's
-- row. A fielder finds only the jobs that they are on.
create or replace function fg_private.find_and_lock_job(tenant uuid, job uuid) returns fg.job
language plpgsql set search_path = '' as $$
declare
  locked fg.job;
begin
  select * into locked from fg.job j where (tenant_id, id) = (tenant, job) for no key update;
  if fg_private.person_id() is not null and (locked.is_deleted or not exists (
    select from fg.job_employee where (tenant_id, job_id, employee_id) = (tenant, job, fg_private.employee_id()) and not is_deleted
  )) then
    return null;
  end if;
  return locked;
end $$;

create or replace function fg_private.require_live(job fg.job) returns boolean language sql
return case when job.is_deleted then fg_private.fail('INVALID_STATE', 'The job is deleted. Restore it first.') else true end;

-- The first statement of every step: the caller's own job, locked, or an error.
create or replace function fg_private.lock_job(job_id uuid) returns fg.job language plpgsql set search_path = '' as $$
declare
  job fg.job := fg_private.find_and_lock_job(fg_private.tenant_id(), job_id);
begin
  if job.id is null then perform fg_private.fail('NOT_FOUND', 'No Job has this id.', 'jobId'); end if;
  perform fg_private.require_live(job);
  return job;
end $$;
--! EndIncluded 070-jobs/020-job-employee.sql

--! Included 070-jobs/030-job-item.sql
create table fg.job_item (
  like fg_private.tenant_row including all,
  job_id uuid not null,
  item_id uuid,
  job_item_name varchar(200) not null check (fg_private.require_text(job_item_name, 'jobItemName')),
  notes varchar(10000),
  tags varchar(100)[] check (fg_private.require_tags(tags)),
  line_number numeric(10, 2) not null,
  is_billable boolean not null default true,
  is_taxable boolean not null,
  item_type fg.item_type not null,
  item_uom_code varchar(50),
  service_duration integer check (fg_private.require(service_duration >= 0, 'serviceDuration', 'must not be negative')),
  quantity numeric(10, 2) not null default 1,
  unit_cost numeric(10, 4) not null,
  unit_price numeric(10, 4) not null,
  extended_cost_amount numeric(12, 2) not null default 0,
  extended_price_amount numeric(12, 2) not null default 0,
  tax_amount numeric(12, 2) not null default 0,
  total_amount numeric(12, 2) not null default 0,
  constraint job_id foreign key (tenant_id, job_id) references fg.job,
  constraint item_id foreign key (tenant_id, item_id) references fg.item
);
create index on fg.job_item (tenant_id, job_id, line_number);
create index on fg.job_item (tenant_id, item_id);

call fg_private.describe('fg.job_item',
  'A line of a job. One made from a price-book item takes that item''s name, type, unit, price, cost and taxability, unless they are given.', $$
  job_id: The job that the line is on.
  item_id: The price-book item that the line was made from.
  job_item_name: What documents call the line.
  notes: A longer description.
  tags: Up to 50 labels.
  line_number: The line's place in the job; the next free one unless given. A fraction fits it between two others.
  is_billable: Whether the customer pays for the line.
  is_taxable: Whether the line is taxed, if the job is.
  item_type: Whether the line is goods or work.
  item_uom_code: The unit of measure, such as "each" or "hour".
  service_duration: How many minutes the work takes.
  quantity: How many units.
  unit_cost: What one unit costs the company.
  unit_price: What one unit sells for.
  extended_cost_amount: The quantity times the unit cost.
  extended_price_amount: The quantity times the unit price.
  tax_amount: The tax on the price less the line's share of the discount.
  total_amount: The price, less the line's share of the discount, plus tax; 0 if not billable.
$$);

call fg_private.make_tenant_table('fg.job_item', 'staff', insert_only => '{job_id, item_id}',
  read_only => '{extended_cost_amount, extended_price_amount, tax_amount, total_amount}');
call fg_private.restrict_columns('fg.job_item', 'pricing',
  '{unit_cost, unit_price, extended_cost_amount, extended_price_amount, tax_amount, total_amount}');
-- These have no column default, so that the trigger can tell what was given.
call fg_private.tag_columns('fg.job_item', '@hasDefault', '{job_item_name, line_number, is_taxable, item_type, unit_cost, unit_price}');

-- A policy runs before its row is locked, and a trigger only after. So this is the one place to take
-- the job first, as every other writer does; two editors of one job's lines would otherwise deadlock.
create or replace function fg_private.wait_for_job(job_id uuid) returns boolean
language plpgsql security definer cost 1000 set search_path = '' as $$
begin
  perform fg_private.find_and_lock_job(fg_private.tenant_id(), job_id);
  return true;
end $$;
grant execute on function fg_private.wait_for_job to fg_employee, fg_person;
create policy job_first on fg.job_item as restrictive for update using (fg_private.wait_for_job(job_id)) with check (true);

create or replace function fg_private.prepare_line() returns trigger language plpgsql security definer set search_path = '' as $$
declare
  job fg.job := fg_private.find_and_lock_job(new.tenant_id, new.job_id);
  item fg.item;
begin
  perform fg_private.require(job.id is not null, 'jobId', 'names no job'),
    fg_private.require_live(job), fg_private.require_unissued(job, 'its lines are locked');
  if tg_op = 'INSERT' then
    if new.item_id is not null then
      select * into item from fg.item i where (tenant_id, id) = (new.tenant_id, new.item_id);
      perform fg_private.require(found, 'itemId', 'names no item');
    end if;
    new.job_item_name := coalesce(new.job_item_name, item.item_name);
    new.item_type := coalesce(new.item_type, item.item_type, 'SERVICE');
    new.item_uom_code := coalesce(new.item_uom_code, item.item_uom_code);
    new.is_taxable := coalesce(new.is_taxable, item.is_taxable, false);
    new.unit_cost := coalesce(new.unit_cost, item.unit_cost, 0);
    new.unit_price := coalesce(new.unit_price, item.unit_price, 0);
    new.line_number := coalesce(new.line_number, 1 + (
      select coalesce(floor(max(line_number)), 0) from fg.job_item where (tenant_id, job_id) = (new.tenant_id, new.job_id)));
  end if;
  -- The quantity at which a line overflows would give its price away, and below this none does.
  if new.quantity is distinct from old.quantity and fg_private.actor_id() is not null and not fg_private.sees_prices() then
    perform fg_private.require(abs(new.quantity) < 10000, 'quantity', 'must be below 10,000 for a caller who may not see prices');
  end if;
  new.extended_price_amount := fg_private.amount(round(new.quantity * new.unit_price, 2), 'quantity');
  new.extended_cost_amount := fg_private.amount(round(new.quantity * new.unit_cost, 2), 'quantity');
  -- With no discount to share these are final, which spares the row a second version.
  if not job.is_discount_applied then
    new.tax_amount := fg_private.line_tax(job, new, 0);
    new.total_amount := fg_private.line_total(job, new, 0);
  end if;
  return new;
end $$;

create or replace trigger _200_prepare before insert or update of
  is_deleted, job_item_name, notes, tags, line_number, is_billable, is_taxable, item_type, item_uom_code,
  service_duration, quantity, unit_cost, unit_price
  on fg.job_item for each row execute function fg_private.prepare_line();
--! EndIncluded 070-jobs/030-job-item.sql

--! Included 070-jobs/040-totals.sql
-- The money rules of docs/money.md. `round` on a numeric goes half away from zero, and nothing here
-- divides but `div` and `mod`, which are exact.

create or replace function fg_private.line_tax(job fg.job, line fg.job_item, share numeric) returns numeric language sql immutable
return case when job.is_taxable and line.is_taxable and line.is_billable
  then round((line.extended_price_amount - share) * job.tax_percent * 0.01, 2) else 0 end;

create or replace function fg_private.line_total(job fg.job, line fg.job_item, share numeric) returns numeric language sql
return case when line.is_billable
  then fg_private.amount(line.extended_price_amount - share + fg_private.line_tax(job, line, share), 'quantity') else 0 end;

-- Shares the discount among the lines by largest remainder, in cents, and rewrites those that it changes.
create or replace function fg_private.reprice_lines(job fg.job) returns void language plpgsql set search_path = '' as $$
declare
  discount numeric := job.discount_total_amount * 100;
begin
  with weighted as (
    select id, line_number, case when is_billable then greatest(extended_price_amount, 0) * 100 else 0 end as weight
    from fg.job_item where (tenant_id, job_id) = (job.tenant_id, job.id) and not is_deleted
  ), divided as (
    select id, line_number, div(discount * weight, whole) as cents, mod(discount * weight, whole) as remainder
    from weighted, (select greatest(sum(weight), 1) as whole from weighted) total
  ), shares as (
    select id, 0.01 * (cents + (row_number() over (order by remainder desc, line_number, id) <= discount - sum(cents) over ())::integer) as share
    from divided
  )
  update fg.job_item l
  set tax_amount = fg_private.line_tax(job, l, share), total_amount = fg_private.line_total(job, l, share)
  from shares s
  where (l.tenant_id, l.job_id, l.id) = (job.tenant_id, job.id, s.id)
    and (l.tax_amount, l.total_amount) <> (fg_private.line_tax(job, l, share), fg_private.line_total(job, l, share));
end $$;

create or replace function fg_private.total_job() returns trigger language plpgsql security definer set search_path = '' as $$
declare
  sums record;
begin
  select
    coalesce(sum(extended_price_amount) filter (where is_billable and item_type = 'SERVICE'), 0) as service,
    coalesce(sum(extended_price_amount) filter (where is_billable and item_type = 'MATERIAL'), 0) as material,
    coalesce(sum(extended_cost_amount), 0) as expense,
    coalesce(sum(tax_amount), 0) as tax
  into sums from fg.job_item where (tenant_id, job_id) = (new.tenant_id, new.id) and not is_deleted;
  new.service_total_amount := fg_private.amount(sums.service, 'serviceTotalAmount');
  new.material_total_amount := fg_private.amount(sums.material, 'materialTotalAmount');
  new.expense_total_amount := fg_private.amount(sums.expense, 'expenseTotalAmount');
  new.invoice_sub_total_amount := fg_private.amount(sums.service + sums.material, 'invoiceSubTotalAmount');
  new.discount_total_amount := case when new.is_discount_applied then greatest(0, least(new.invoice_sub_total_amount,
    round(new.invoice_sub_total_amount * new.discount_percentage * 0.01, 2) + new.discount_fixed_amount)) else 0 end;

  if new.is_discount_applied or old.is_discount_applied or (new.is_taxable, new.tax_percent) <> (old.is_taxable, old.tax_percent) then
    perform fg_private.reprice_lines(new);
    select coalesce(sum(tax_amount), 0) into sums.tax from fg.job_item where (tenant_id, job_id) = (new.tenant_id, new.id) and not is_deleted;
  end if;
  new.tax_total_amount := fg_private.amount(sums.tax, 'taxTotalAmount');
  new.invoice_total_amount := fg_private.amount(new.invoice_sub_total_amount - new.discount_total_amount + sums.tax, 'invoiceTotalAmount');
  new.balance_due_amount := fg_private.amount(new.invoice_total_amount - new.paid_total_amount, 'balanceDueAmount');
  new.invoice_status := case
    when new.is_invoice and new.balance_due_amount <= 0 then 'PAID'
    when new.is_invoice and new.paid_total_amount > 0 then 'PENDING'
    else 'OPEN' end;
  return new;
end $$;

create or replace trigger _300_totals before update of
  customer_id, is_taxable, tax_rate_id, tax_percent, is_discount_applied, discount_fixed_amount, discount_percentage,
  invoice_total_amount, paid_total_amount, is_invoice
  on fg.job for each row execute function fg_private.total_job();

create or replace function fg_private.retotal_job() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  -- Naming the column is what fires the job's trigger.
  update fg.job set invoice_total_amount = invoice_total_amount where (tenant_id, id) = (new.tenant_id, new.job_id);
  return null;
end $$;

-- After the line's own change is logged, so that the log reads in the order of cause and effect.
create or replace trigger _910_totals after insert or update of
  is_deleted, line_number, is_billable, is_taxable, item_type, quantity, unit_cost, unit_price
  on fg.job_item for each row execute function fg_private.retotal_job();
--! EndIncluded 070-jobs/040-totals.sql
