--! Previous: sha1:b156ecd2864d74b04c66dfbbdb31d3921db9657d
--! Hash: sha1:7984113e1385561d3fba6acd59f6d706ad3ac542
--! Message: invoices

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
--! Included 120-billing/005-payer.sql
-- Whoever sees a customer's books sees all of their jobs in them, so those who are confined to their own do not.
create or replace function fg_private.keeps_books() returns boolean language sql stable
return fg_private.sees_prices() and current_setting('role') <> 'fg_person';

create or replace function fg_private.find_customer(customer_id uuid) returns fg.customer
language plpgsql stable set search_path = '' as $$
declare
  customer fg.customer;
begin
  select * into customer from fg.customer c
  where (c.tenant_id, c.id) = (fg_private.tenant_id(), fg_private.kept_customer(fg_private.tenant_id(), customer_id));
  if not found then perform fg_private.fail('NOT_FOUND', 'No Customer has this id.', 'customerId'); end if;
  return customer;
end $$;

-- Who owes for a job: whom its invoice was issued to, or else whom its customer is billed to today.
create or replace function fg_private.payer_of(job fg.job) returns uuid
language plpgsql stable set search_path = '' as $$
begin
  return coalesce(
    (select customer_id from fg.invoice where (tenant_id, invoice_number) = (job.tenant_id, job.invoice_number)),
    (select bill_to_customer_id from fg.customer where (tenant_id, id) = (job.tenant_id, job.customer_id)),
    job.customer_id);
end $$;

create or replace function fg_private.check_bill_to() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  payer fg.customer;
begin
  if new.bill_to_customer_id = old.bill_to_customer_id then return new; end if;
  -- Two changes that are each harmless can make a chain together, so a company's take turns.
  perform pg_advisory_xact_lock(hashtextextended('payers ' || new.tenant_id, 0));
  select * into payer from fg.customer where (tenant_id, id) = (new.tenant_id, new.bill_to_customer_id);
  perform fg_private.require(new.bill_to_customer_id <> new.id, 'billToCustomerId', 'must not be the customer itself'),
    fg_private.require(not payer.is_deleted, 'billToCustomerId', 'names a deleted customer'),
    fg_private.require(payer.bill_to_customer_id is null, 'billToCustomerId',
      'names a customer who is billed to another'),
    fg_private.require(
      not exists (select from fg.customer where (tenant_id, bill_to_customer_id) = (new.tenant_id, new.id)),
      'billToCustomerId', 'cannot be set while other customers are billed to this one');
  return new;
end $$;

create or replace trigger _200_bill_to before insert or update of bill_to_customer_id on fg.customer
  for each row when (new.bill_to_customer_id is not null) execute function fg_private.check_bill_to();
--! EndIncluded 120-billing/005-payer.sql
--! Included 149-hidden-prices/030-terms.sql
create or replace function fg_private.guard_billing_terms() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.leave_to_office(
      new.bill_to_customer_id is distinct from old.bill_to_customer_id, 'billToCustomerId', 'choose who pays'),
    fg_private.leave_to_office(new.payment_days is distinct from old.payment_days, 'paymentDays', 'set payment terms');
  return new;
end $$;
call fg_private.guard_bills('fg.customer', '_150_terms', 'insert or update of bill_to_customer_id, payment_days',
  'fg_private.guard_billing_terms');
--! EndIncluded 149-hidden-prices/030-terms.sql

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
--! Included 120-billing/012-invoice-jobs.sql
-- `with_job_ids` the other way round. An index on the array could not start with the company.
create table fg_private.joined_job (
  tenant_id uuid not null,
  job_id uuid not null,
  invoice_id uuid not null,
  primary key (tenant_id, job_id, invoice_id),
  foreign key (tenant_id, job_id) references fg.job,
  foreign key (tenant_id, invoice_id) references fg.invoice
);
create index on fg_private.joined_job (tenant_id, invoice_id);

create or replace function fg_private.join_jobs() returns trigger language plpgsql set search_path = '' as $$
begin
  insert into fg_private.joined_job select new.tenant_id, unnest(new.with_job_ids), new.id;
  return null;
end $$;
create or replace trigger _500_join_jobs after insert on fg.invoice
  for each row when (new.with_job_ids <> '{}') execute function fg_private.join_jobs();

-- The ids of the invoices that cover a job, void ones too. plugins/job-invoices.ts reads `Job.invoices` with it.
create or replace function fg_private.invoices_of_job(job uuid) returns uuid[]
language plpgsql stable security definer set search_path = '' as $$
begin
  return array(
    select id from fg.invoice where (tenant_id, job_id) = (fg_private.tenant_id(), job)
    union all
    select invoice_id from fg_private.joined_job where (tenant_id, job_id) = (fg_private.tenant_id(), job));
end $$;
grant execute on function fg_private.invoices_of_job to fg_employee, fg_person;

create or replace function fg.invoice_jobs(invoice fg.invoice) returns setof fg.job
language sql stable set search_path = '' as $$
  select j.*
  from unnest(invoice.job_id || invoice.with_job_ids) with ordinality covered (id, place)
  join fg.job j using (id)
  order by place
$$;
comment on function fg.invoice_jobs is
  'The jobs that it covers, as they are now, in the order in which they were named.';
grant execute on function fg.invoice_jobs to fg_employee, fg_person;

-- Those who are confined to their own jobs would learn of the others.
create policy one_job_only on fg.invoice as restrictive to fg_person using (with_job_ids = '{}');

-- The invoice in force, or an error that ends in `what`.
create or replace function fg_private.require_invoice(job fg.job, what text) returns fg.invoice
language plpgsql stable set search_path = '' as $$
declare
  invoice fg.invoice;
begin
  select * into invoice from fg.invoice where (tenant_id, invoice_number) = (job.tenant_id, job.invoice_number);
  if not found then
    perform fg_private.fail('INVALID_STATE', format('The job is not invoiced, so there is nothing to %s.', what));
  end if;
  return invoice;
end $$;

-- What is settled and due on an invoice that is in force, over all its jobs. All null for a void one.
create or replace function fg_private.standing_of(
  invoice fg.invoice, out paid numeric, out credited numeric, out written_off numeric, out balance numeric,
  out status fg.invoice_status
) language plpgsql stable security definer set search_path = '' as $$
begin
  select fg_private.tidy(sum(paid_total_amount)), fg_private.tidy(sum(credited_amount)),
    fg_private.tidy(sum(written_off_amount)), fg_private.tidy(sum(balance_due_amount)),
    case when bool_and(invoice_status = 'PAID') then 'PAID' when sum(paid_total_amount) > 0 then 'PENDING'
      when count(*) > 0 then 'OPEN' end
  into paid, credited, written_off, balance, status
  from fg.job
  where (tenant_id, invoice_number) = (fg_private.tenant_id(), invoice.invoice_number) and fg_private.sees_prices();
end $$;
grant execute on function fg_private.standing_of to fg_employee, fg_person;

create or replace function fg.invoice_balance_due_amount(invoice fg.invoice) returns numeric
language sql stable set search_path = '' as $$
  select coalesce((fg_private.standing_of(invoice)).balance, 0.00)
$$;
comment on function fg.invoice_balance_due_amount is E'@notNull\nWhat is still owed on all its jobs; 0 if it is void.';
grant execute on function fg.invoice_balance_due_amount to fg_employee, fg_person;

-- Locks -----------------------------------------------------------------------------------------------------------
-- In this order: jobs, by id and in one statement; then a customer's credit; then a company's numbers.

create or replace function fg_private.with_invoice_mates(job_ids uuid[]) returns uuid[]
language plpgsql stable set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  numbers constant integer[] := array(
    select distinct invoice_number from fg.job where tenant_id = tenant and id = any (job_ids) and is_invoice);
begin
  return array(
    select unnest(job_ids)
    union
    select id from fg.job where tenant_id = tenant and invoice_number = any (numbers)
    order by 1);
end $$;

-- Locks jobs, and all that share an invoice with them. If an invoice was issued during the wait, taking its other jobs
-- now would break the order, so it lets go of all, which only a rollback does, and starts again.
create or replace function fg_private.lock_billed_jobs(job_ids uuid[]) returns void
language plpgsql set search_path = '' as $$
declare
  wanted uuid[];
begin
  loop
    begin
      wanted := fg_private.with_invoice_mates(job_ids);
      perform from fg.job where tenant_id = fg_private.tenant_id() and id = any (wanted) order by id for no key update;
      exit when fg_private.with_invoice_mates(job_ids) = wanted;
      raise sqlstate 'FG002';
    exception when sqlstate 'FG002' then null;
    end;
  end loop;
end $$;

-- The first statement of every step in a job's books.
create or replace function fg_private.lock_billed_job(job_id uuid, with_job_ids uuid[] default '{}') returns fg.job
language plpgsql set search_path = '' as $$
begin
  perform fg_private.require_prices();
  perform fg_private.lock_billed_jobs(job_id || with_job_ids);
  return fg_private.lock_job(job_id);
end $$;

-- For whatever lowers a customer's credit. What raises it needs no lock. It follows a merge during the wait.
create or replace function fg_private.lock_credit(customer_id uuid) returns void
language plpgsql set search_path = '' as $$
declare
  kept uuid;
begin
  perform pg_advisory_xact_lock(hashtextextended('credit ' || fg_private.tenant_id() || customer_id, 0));
  kept := fg_private.kept_customer(fg_private.tenant_id(), customer_id);
  if kept <> customer_id then perform fg_private.lock_credit(kept); end if;
end $$;

-- Lists of jobs that a caller gives -------------------------------------------------------------------------------

-- Without repeats, each in its first place.
create or replace function fg_private.listed_jobs(job_ids uuid[], field text) returns uuid[]
language plpgsql stable set search_path = '' as $$
begin
  perform fg_private.require(cardinality(job_ids) <= 1000, field, 'takes at most 1,000 jobs'),
    fg_private.require(array_position(job_ids, null) is null, field, 'must hold no null');
  return array(select id from unnest(job_ids) with ordinality listed (id, place) group by id order by min(place));
end $$;

create or replace function fg_private.require_jobs_of(payer uuid, job_ids uuid[], field text) returns void
language plpgsql stable set search_path = '' as $$
begin
  perform fg_private.require(false, field, format('has %s, which %s', listed.id,
    case when j.id is null then 'is no job' when j.is_deleted then 'is deleted' else 'has another payer' end))
  from unnest(job_ids) listed (id)
  left join fg.job j on (j.tenant_id, j.id) = (fg_private.tenant_id(), listed.id)
  where j.id is null or j.is_deleted or fg_private.payer_of(j) <> payer;
end $$;
--! EndIncluded 120-billing/012-invoice-jobs.sql
--! Included 120-billing/044-sending.sql
-- One mail that `sendInvoice` asked for. The caller chooses its address and some of its words, hence the limits.
create table fg_private.invoice_mail (
  tenant_id uuid not null,
  id uuid not null default fg_private.new_id(),
  invoice_id uuid not null,
  recipient text not null,
  message text,
  created_at timestamptz not null default now(),
  primary key (tenant_id, id),
  foreign key (tenant_id, invoice_id) references fg.invoice
);
create index on fg_private.invoice_mail (tenant_id, invoice_id);
create index on fg_private.invoice_mail (tenant_id, created_at);

-- `invoice` is null for the company's limit.
create or replace function fg_private.limit_invoice_mails(invoice uuid, wanted integer, most integer) returns void
language plpgsql stable set search_path = '' as $$
declare
  subject constant text := case when invoice is null then 'company' else 'invoice' end;
  frees_at timestamptz;
begin
  select created_at + interval '24 hours' into frees_at
  from fg_private.invoice_mail
  where tenant_id = fg_private.tenant_id() and created_at > now() - interval '24 hours'
    and (invoice is null or invoice_id = invoice)
  order by created_at desc
  offset most - wanted limit 1;
  if found then
    perform fg_private.fail('RATE_LIMITED',
      format('sendInvoice makes at most %s mails in 24 hours for one %s.', most, subject),
      extra => jsonb_build_object('limit', subject || ' mails', 'max', most,
        'retryAfter', ceil(extract(epoch from frees_at - now()))));
  end if;
end $$;

create or replace function fg.send_invoice(job_id uuid, "to" text[] default null, message text default null)
returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  job constant fg.job := fg_private.lock_billed_job(job_id);
  invoice constant fg.invoice := fg_private.require_invoice(job, 'send');
  recipients text[] := coalesce("to", array_remove(array[fg_private.invoice_recipient(invoice, job)], null));
  mail record;
begin
  if "to" is null then
    if fg_private.text_document(job, invoice.customer_id, 'INVOICE', invoice.id) and recipients = '{}' then
      perform fg_private.require(not fg_private.has_text(message), 'message', 'is for mail, and the payer has no email');
      return job;
    end if;
  end if;
  perform fg_private.require("to" is not null or recipients <> '{}', 'to', 'must be given, as the payer has no email'),
    fg_private.require(cardinality(recipients) between 1 and 10, 'to', 'takes from 1 to 10 addresses'),
    fg_private.limited(message, 2000, 'message');
  recipients := array(
    select (array_agg(address order by place))[1]
    from unnest(recipients) with ordinality given (typed, place), btrim(typed) address
    group by lower(address)
    order by min(place));
  perform fg_private.require_text(address, 'to'), fg_private.limited(address, 254, 'to'),
    fg_private.require_email(address, 'to')
  from unnest(recipients) address;

  perform pg_advisory_xact_lock(hashtextextended('invoice mails ' || job.tenant_id, 0));
  perform fg_private.limit_invoice_mails(invoice.id, cardinality(recipients), 20),
    fg_private.limit_invoice_mails(null, cardinality(recipients), 500);
  for mail in
    insert into fg_private.invoice_mail (tenant_id, invoice_id, recipient, message)
    select job.tenant_id, invoice.id, address,
      case when fg_private.has_text(send_invoice.message) then send_invoice.message end
    from unnest(recipients) address
    returning id, recipient
  loop
    perform fg_private.mail_document(job.tenant_id, invoice.id, 'INVOICE', mail.recipient, 'send-invoice',
      jsonb_strip_nulls(jsonb_build_object('mailId', mail.id, 'isCopy', nullif("to" is not null, false))));
  end loop;
  -- Reminders go where the invoice first went, unless it did not get there or the payer has moved on.
  update fg_private.document d set recipient = recipients[1]
  where (d.tenant_id, d.id) = (invoice.tenant_id, invoice.id)
    and (d.recipient is null or "to" is null or fg_private.is_unreached(d.tenant_id, d.job_id, d.recipient));
  return job;
end $$;
comment on function fg.send_invoice is 'Mails the job''s invoice, as it now stands, to each address apart. '
'It needs the right to see prices.
@arg job_id!: Any job on the invoice.
@arg to: Up to 10 addresses; the payer''s unless given. Without it, a payer who allows texts gets a link too.
@arg message: Up to 2,000 characters of plain text for the mail.';
grant execute on function fg.send_invoice to fg_employee;

create or replace function fg_private.read_invoice_mail(mail_id uuid) returns table (recipient text, message text)
language sql stable security definer set search_path = '' as $$
  select m.recipient, m.message from fg_private.invoice_mail m
  where (m.tenant_id, m.id) = (fg_private.tenant_id(), mail_id) and fg_private.sees_prices()
$$;
grant execute on function fg_private.read_invoice_mail to fg_employee;
--! EndIncluded 120-billing/044-sending.sql

alter type fg_private.printable add attribute credited numeric, add attribute written_off numeric;
--! Included 105-documents/020-printing.sql
-- A filed document. Payments show as they stand.
create or replace function fg_private.print_document(document_id uuid) returns setof fg_private.printable
language plpgsql stable security definer set search_path = '' as $$
begin
  perform fg_private.require_prices();
  return query
  select fg_private.payment_content(d.job_id, d.content, d.tenant_id),
    d.recipient, l.image, s.content, d.signer, coalesce(i.is_void, false),
    standing.paid, standing.balance, standing.credited, standing.written_off, s.object_key
  from fg_private.document d
  left join fg.invoice i on (i.tenant_id, i.id) = (d.tenant_id, d.id)
  cross join fg_private.standing_of(i) standing
  left join fg_private.logo l on (l.tenant_id, l.digest) = (d.tenant_id, d.logo_digest)
  left join fg_private.attachment_content s on (s.tenant_id, s.attachment_id) = (d.tenant_id, d.signature_id)
  where (d.tenant_id, d.id) = (fg_private.tenant_id(), document_id) and fg_private.may_see_job(d.job_id);
end $$;

-- A job's estimate as it would be sent now.
create or replace function fg_private.print_estimate(job_id uuid) returns setof fg_private.printable
language plpgsql stable security definer set search_path = '' as $$
begin
  perform fg_private.require_prices();
  return query
  select fg_private.payment_content(j.id, fg_private.document_content(j, 'estimate'), j.tenant_id),
    null, t.company_logo, null::bytea, null, false,
    null::numeric, null::numeric, null::numeric, null::numeric, null::text
  from fg.job j join fg.tenant t on t.id = j.tenant_id
  where (j.tenant_id, j.id) = (fg_private.tenant_id(), job_id) and fg_private.may_see_job(j.id);
end $$;

grant execute on function fg_private.print_document, fg_private.print_estimate to fg_employee;
--! EndIncluded 105-documents/020-printing.sql
