alter table fg.customer add bill_to_customer_id uuid,
  add payment_days integer check (
    fg_private.require(payment_days between 0 and 3650, 'paymentDays', 'must be from 0 to 3650'));
alter table fg.customer
  add constraint bill_to_customer_id foreign key (tenant_id, bill_to_customer_id) references fg.customer;
comment on constraint bill_to_customer_id on fg.customer is '@foreignFieldName billedCustomers';
create index on fg.customer (tenant_id, bill_to_customer_id, id);
call fg_private.describe('fg.customer', obj_description('fg.customer'::regclass, 'pg_class'), $$
  bill_to_customer_id: Who pays for this customer's jobs, if not they. Setting it needs the right to see prices.
  payment_days: How many days they have to pay, if not the company's usual. Setting it needs the right to see prices.
$$);
grant insert (bill_to_customer_id, payment_days), update (bill_to_customer_id, payment_days)
  on fg.customer to fg_employee;
--!include 120-billing/005-payer.sql
--!include 149-hidden-prices/030-terms.sql

call fg_private.alter_table('fg.job',
  'add credited_amount numeric not null default 0.00, add written_off_amount numeric not null default 0.00');
call fg_private.describe('fg.job', obj_description('fg.job'::regclass, 'pg_class'), $$
  credited_amount: Its credit notes on the invoice that is in force.
  written_off_amount: What is written off on the invoice that is in force.
  balance_due_amount: The total less what is paid, credited and written off.
$$);
call fg_private.tag_columns('fg.job', '@restricted pricing',
  '{credited_amount, written_off_amount, balance_due_amount}');

call fg_private.alter_table('fg.invoice', $$ add with_job_ids uuid[] not null default '{}' $$);
call fg_private.describe('fg.invoice', obj_description('fg.invoice'::regclass, 'pg_class'), $$
  job_id: The job that it bills, or the first of several.
  with_job_ids: The other jobs that it bills.
$$);
call fg_private.tag_columns('fg.invoice', '@behavior -filterBy -orderBy', '{with_job_ids}');
--!include 120-billing/012-invoice-jobs.sql
--!include 120-billing/044-sending.sql

alter type fg_private.printable add attribute credited numeric, add attribute written_off numeric;
--!include 105-documents/020-printing.sql fg_private.print_document fg_private.print_estimate
