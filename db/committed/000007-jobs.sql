--! Previous: sha1:7523fc9d54ad8d22f0e57c5fac99e8ae6700f5aa
--! Hash: sha1:ebd649fc07eae6c09268cff04bdfbc4a2aca26dd
--! Message: jobs

--! Included 070-jobs/010-job.sql
create type fg.estimate_status as enum (
  'UNSCHEDULED', 'SCHEDULED', 'IN_PROGRESS', 'AWAITING_APPROVAL', 'APPROVED', 'REJECTED', 'CLOSED');
comment on type fg.estimate_status is 'How far a job''s estimate has come.';
create type fg.job_status as enum ('UNSCHEDULED', 'SCHEDULED', 'IN_PROGRESS', 'COMPLETED');
comment on type fg.job_status is 'How far a job''s work has come.';
create type fg.invoice_status as enum ('OPEN', 'PENDING', 'PAID');
comment on type fg.invoice_status is 'How much of an invoice is paid: nothing (OPEN), a part (PENDING) or all (PAID).';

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
  is_estimate_customer_approved boolean,
  estimate_schedule_start_datetime timestamptz,
  estimate_schedule_duration interval,
  estimate_on_my_way_datetime timestamptz,
  estimate_actual_start_datetime timestamptz,
  estimate_actual_duration interval,

  is_job boolean not null default false,
  job_status fg.job_status not null default 'UNSCHEDULED',
  job_date date,
  job_schedule_start_datetime timestamptz,
  job_schedule_duration interval,
  job_on_my_way_datetime timestamptz,
  job_actual_start_datetime timestamptz,
  job_actual_duration interval,

  is_invoice boolean not null default false,
  invoice_status fg.invoice_status not null default 'OPEN',
  invoice_date date,
  invoice_due_date date,
  is_accounting_synced boolean not null default false,

  is_taxable boolean not null default false,
  tax_rate_id uuid,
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
create index on fg.job (tenant_id, job_status, id);
create index on fg.job (tenant_id, estimate_status, id);
create index on fg.job (tenant_id, is_invoice, invoice_status, id);
create index on fg.job (tenant_id, invoice_date, id);
create index on fg.job (tenant_id, invoice_due_date, id);
create index on fg.job (tenant_id, is_accounting_synced, id);

call fg_private.describe('fg.job', 'One piece of work, from estimate through work order to invoice.', $$
  customer_id: Whom the work is for.
  address_id: Where the work is: one of the customer's addresses.
  job_name: A short name for the work.
  notes: Notes about the work.
  tags: Up to 50 labels.
  purchase_order: The customer's purchase order number.
  is_estimate: Whether the job has an estimate.
  estimate_status: How far the estimate has come.
  estimate_date: The estimate's date.
  estimate_send_to_email: Where the estimate goes, if not to the customer's own address.
  is_estimate_sent_to_customer: Whether the estimate was sent.
  is_estimate_customer_approved: The customer's answer to the estimate; null until there is one.
  estimate_schedule_start_datetime: When the estimate visit is booked to start.
  estimate_schedule_duration: How long the estimate visit is booked for.
  estimate_on_my_way_datetime: When the crew set out for the estimate visit.
  estimate_actual_start_datetime: When the estimate visit started.
  estimate_actual_duration: How long the estimate visit took.
  is_job: Whether the job is a work order.
  job_status: How far the work has come.
  job_date: The date of the work.
  job_schedule_start_datetime: When the work is booked to start.
  job_schedule_duration: How long the work is booked for.
  job_on_my_way_datetime: When the crew set out for the work.
  job_actual_start_datetime: When the work started.
  job_actual_duration: How long the work took.
  is_invoice: Whether an invoice is issued and not void.
  invoice_status: How much of the invoice is paid.
  invoice_date: The invoice's date.
  invoice_due_date: When the invoice is due.
  is_accounting_synced: Whether an accounting system has taken the job over.
  is_taxable: Whether the job's taxable lines are taxed.
  tax_rate_id: The tax that applies.
  is_discount_applied: Whether the discount counts.
  discount_name: What documents call the discount.
  discount_fixed_amount: An amount to take off, on top of the percentage.
  discount_percentage: The percentage to take off the subtotal.
  service_total_amount: The price of the billable service lines.
  material_total_amount: The price of the billable material lines.
  expense_total_amount: The cost of all lines.
  invoice_sub_total_amount: The price of all billable lines, before discount and tax.
  discount_total_amount: The discount, at most the subtotal.
  invoice_total_amount: What the customer owes in all, after discount and with tax.
  paid_total_amount: Payments less refunds.
  balance_due_amount: The total less what is paid.
$$);

call fg_private.make_tenant_table('fg.job', 'staff', read_only => '{
  is_estimate, estimate_status, estimate_date, is_estimate_sent_to_customer, is_estimate_customer_approved,
  estimate_schedule_start_datetime, estimate_schedule_duration, estimate_on_my_way_datetime,
  estimate_actual_start_datetime, estimate_actual_duration,
  is_job, job_status, job_date, job_schedule_start_datetime, job_schedule_duration,
  job_on_my_way_datetime, job_actual_start_datetime, job_actual_duration,
  is_invoice, invoice_status, invoice_date, invoice_due_date,
  service_total_amount, material_total_amount, expense_total_amount, invoice_sub_total_amount,
  discount_total_amount, invoice_total_amount, paid_total_amount, balance_due_amount}');
call fg_private.restrict_columns('fg.job', 'pricing', '{
  is_discount_applied, discount_fixed_amount, discount_percentage,
  service_total_amount, material_total_amount, expense_total_amount, invoice_sub_total_amount,
  discount_total_amount, invoice_total_amount, paid_total_amount, balance_due_amount}');
--! EndIncluded 070-jobs/010-job.sql

--! Included 070-jobs/020-job-item.sql
create table fg.job_item (
  like fg_private.tenant_row including all,
  job_id uuid not null,
  item_id uuid,
  job_item_name varchar(200) not null check (fg_private.require_text(job_item_name, 'jobItemName')),
  notes varchar(10000),
  tags varchar(100)[] check (fg_private.require_tags(tags)),
  line_number numeric(10, 2) not null default 1,
  is_billable boolean not null default true,
  is_taxable boolean not null default false,
  item_type fg.item_type not null default 'SERVICE',
  item_uom_code varchar(50),
  service_duration integer check (fg_private.require(service_duration >= 0, 'serviceDuration', 'must not be negative')),
  quantity numeric(10, 2) not null default 1,
  unit_cost numeric(10, 4) not null default 0,
  unit_price numeric(10, 4) not null default 0,
  extended_cost_amount numeric(12, 2) not null default 0,
  extended_price_amount numeric(12, 2) not null default 0,
  tax_amount numeric(12, 2) not null default 0,
  total_amount numeric(12, 2) not null default 0,
  constraint job_id foreign key (tenant_id, job_id) references fg.job,
  constraint item_id foreign key (tenant_id, item_id) references fg.item
);
create index on fg.job_item (tenant_id, job_id, line_number);
create index on fg.job_item (tenant_id, item_id);

call fg_private.describe('fg.job_item', 'A line of a job.', $$
  job_id: The job that the line is on.
  item_id: The price-book item that the line was made from.
  job_item_name: What documents call the line.
  notes: A longer description.
  tags: Up to 50 labels.
  line_number: The line's place in the job. A fraction fits it between two others.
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

call fg_private.make_tenant_table('fg.job_item', 'staff', insert_only => '{job_id}',
  read_only => '{extended_cost_amount, extended_price_amount, tax_amount, total_amount}');
call fg_private.restrict_columns('fg.job_item', 'pricing',
  '{unit_cost, unit_price, extended_cost_amount, extended_price_amount, tax_amount, total_amount}');
--! EndIncluded 070-jobs/020-job-item.sql

--! Included 070-jobs/030-job-employee.sql
create table fg.job_employee (
  like fg_private.tenant_row including all,
  job_id uuid not null,
  employee_id uuid not null,
  constraint job_id foreign key (tenant_id, job_id) references fg.job,
  constraint employee_id foreign key (tenant_id, employee_id) references fg.employee
);
create index on fg.job_employee (tenant_id, job_id, id);
create index on fg.job_employee (tenant_id, employee_id, id);
create unique index job_employee__employee_id on fg.job_employee (tenant_id, job_id, employee_id) where not is_deleted;

call fg_private.describe('fg.job_employee', 'An employee''s assignment to a job.', $$
  job_id: The job.
  employee_id: Who is assigned.
$$);

call fg_private.make_tenant_table('fg.job_employee', 'staff', insert_only => '{job_id, employee_id}');
--! EndIncluded 070-jobs/030-job-employee.sql
