--! Previous: sha1:0c9c69c4bc184527ed5a331188dacdedfe421862
--! Hash: sha1:4f50503d28bea2f417adb8583ad013338d11afba
--! Message: online-payments

call fg_private.alter_table('fg.tenant', 'add is_online_payment boolean not null default false');
comment on column fg.tenant.is_online_payment is 'Whether customers can pay invoices and deposits through Stripe.';
grant update (is_online_payment) on fg.tenant to fg_employee;

--! Included 128-online-payments/010-links.sql
-- A company that has turned online payments on, now or once.
create table fg_private.payment_account (
  tenant_id uuid primary key references fg.tenant,
  -- It signs the links. They are printed on invoices, so they must outlast a change of the server's keys.
  link_key bytea not null default public.gen_random_bytes(32),
  -- When the provider's events are next listed, and from when.
  check_at timestamptz not null default now(),
  events_since timestamptz not null default now(),
  -- A digest of the key and the URL that the webhook was registered with, and the provider's id for it.
  webhook_digest text,
  webhook text,
  webhook_check_at timestamptz not null default now(),
  webhook_problem text,
  problem text,
  checkout_problem text,
  failures integer not null default 0,
  paused_until timestamptz,
  -- The task that is at work on the account, and a count of the times that all its work was made due.
  task_id uuid,
  round integer not null default 0
);

create or replace function fg_private.takes_online_payments(tenant uuid) returns boolean
language plpgsql stable set search_path = '' as $$
begin
  return (select is_online_payment and is_stripe_integration from fg.tenant t where t.id = tenant);
end $$;

-- Whom a job's link is for today. A link shows amounts only while this is what it was signed with, so an earlier
-- customer learns nothing of the next one's bill, and the holder of one job's link nothing of an invoice over several.
create or replace function fg_private.link_holder(job fg.job) returns uuid
language plpgsql stable set search_path = '' as $$
begin
  return coalesce((
    select case when with_job_ids = '{}' then customer_id else id end
    from fg.invoice
    where (tenant_id, invoice_number) = (job.tenant_id, job.invoice_number)), job.customer_id);
end $$;

-- A link that was a merged customer's goes on being signed for their id, while it is the kept customer's.
create table fg_private.link_signer (
  tenant_id uuid not null,
  job_id uuid not null,
  customer_id uuid not null,
  signed_for uuid not null,
  primary key (tenant_id, job_id),
  foreign key (tenant_id, job_id) references fg.job,
  foreign key (tenant_id, customer_id) references fg.customer
);
create index on fg_private.link_signer (tenant_id, customer_id);

create or replace function fg_private.link_signed_for(job fg.job) returns uuid
language plpgsql stable set search_path = '' as $$
declare
  holder constant uuid := fg_private.link_holder(job);
begin
  return coalesce((
    select signed_for from fg_private.link_signer
    where (tenant_id, job_id, customer_id) = (job.tenant_id, job.id, holder)), holder);
end $$;

-- The company, the job and a signature, of 16 bytes each. src/features/online-payments/links.ts reads the first two.
create or replace function fg_private.payment_token(job fg.job) returns text
language plpgsql stable set search_path = '' as $$
begin
  return (
    select translate(encode(uuid_send(job.tenant_id) || uuid_send(job.id) || substr(signature, 1, 16), 'base64'),
      '+/', '-_')
    from fg_private.payment_account,
      public.hmac(uuid_send(job.id) || uuid_send(fg_private.link_signed_for(job)), link_key, 'sha256') signature
    where tenant_id = job.tenant_id);
end $$;

create or replace function fg_private.deposit_to_pay(job fg.job) returns numeric
language plpgsql stable set search_path = '' as $$
begin
  return case
    when job.deposit_percentage > 0 and not (job.is_deleted or job.is_cancelled or job.is_invoice)
      and (job.estimate_status in ('REJECTED', 'CLOSED')) is not true
      -- Each option has a deposit of its own.
      and (job.chosen_option is not null or cardinality(fg_private.option_names(job)) = 0)
    then greatest(least(fg_private.deposit_due(job), job.balance_due_amount), 0)
    else 0 end;
end $$;

-- What follows PUBLIC_URL in a job's payment link, or null if there is nothing to pay online. It checks no rights.
create or replace function fg_private.payment_path(job fg.job) returns text
language plpgsql stable set search_path = '' as $$
begin
  if not fg_private.takes_online_payments(job.tenant_id) then return null; end if;
  if fg_private.deposit_to_pay(job) > 0 or exists (
    select from fg.job j
    where (j.tenant_id, j.invoice_number) = (job.tenant_id, job.invoice_number) and j.balance_due_amount > 0
  ) then
    return '/pay/' || fg_private.payment_token(job);
  end if;
  return null;
end $$;

-- For a document's content. An estimate's link is for its deposit alone, and for the customer whom it names.
create or replace function fg_private.payment_content(job_id uuid, content jsonb, tenant uuid) returns jsonb
language plpgsql stable set search_path = '' as $$
declare
  job constant fg.job := (select j from fg.job j where (j.tenant_id, j.id) = (tenant, job_id));
  is_current constant boolean := case content ->> 'kind'
    when 'invoice' then job.invoice_number = coalesce(content ->> 'invoiceNumber', content ->> 'number')::integer
    when 'estimate' then not job.is_invoice and job.customer_id::text = content #>> '{terms, customerId}' end;
begin
  return content || jsonb_strip_nulls(jsonb_build_object(
    'paymentPath', case when is_current then fg_private.payment_path(job) end));
end $$;

-- It gives the path. src/features/online-payments/plugins.ts puts PUBLIC_URL before it.
create or replace function fg.job_payment_url(job fg.job) returns text
language sql stable security definer set search_path = '' as $$
  select fg_private.payment_path(job)
  where fg_private.shows_amounts(job) and (fg_private.keeps_books() or not exists (
    select from fg.invoice
    where (tenant_id, invoice_number) = (job.tenant_id, job.invoice_number) and with_job_ids <> '{}'))
$$;
comment on function fg.job_payment_url is 'The page on which the customer pays the job''s invoice, or else its '
  'deposit. Null if nothing is due, without `isOnlinePayment`, and for a caller who may not see the amount.';
grant execute on function fg.job_payment_url to fg_employee, fg_person;
--! EndIncluded 128-online-payments/010-links.sql
--! Included 128-online-payments/020-payment.sql
create type fg.online_payment_status as enum ('OPEN', 'PROCESSING', 'PAID', 'FAILED', 'EXPIRED', 'UNKNOWN');
comment on type fg.online_payment_status is 'OPEN while the customer can pay, and PROCESSING while a bank payment '
  'is under way. UNKNOWN if the stored key belongs to another Stripe account than the payment does.';

create table fg.online_payment (
  like fg_private.tenant_row including all,
  job_id uuid not null,
  invoice_id uuid,
  customer_id uuid not null,
  status fg.online_payment_status not null default 'OPEN',
  amount numeric not null,
  receipt_id uuid,
  reference text,
  problem text,
  constraint job_id foreign key (tenant_id, job_id) references fg.job,
  constraint invoice_id foreign key (tenant_id, invoice_id) references fg.invoice,
  constraint customer_id foreign key (tenant_id, customer_id) references fg.customer,
  constraint receipt_id foreign key (tenant_id, receipt_id) references fg.receipt
);
create index on fg.online_payment (tenant_id, job_id, id);
create index on fg.online_payment (tenant_id, invoice_id, id);
create index on fg.online_payment (tenant_id, customer_id, id);
create index on fg.online_payment (tenant_id, receipt_id);
create index on fg.online_payment (tenant_id, status, id);
create unique index online_payment__reference on fg.online_payment (tenant_id, reference);

call fg_private.describe('fg.online_payment',
  'A customer''s trip to Stripe Checkout, and what came of it. Only office staff who may see prices see it.', $$
  job_id: The job whose link was followed.
  invoice_id: The invoice that it is for. Null for a deposit.
  customer_id: The payer.
  status: How far it has come.
  amount: What the customer was asked for.
  receipt_id: Its entry in the books, once it is PAID.
  reference: The id of Stripe's PaymentIntent.
  problem: Why it FAILED, or why Stripe could not be asked about it.
$$);
call fg_private.make_tenant_table('fg.online_payment', 'server');
call fg_private.restrict_rows('fg.online_payment', 'fg_private.sees_prices()');
call fg_private.restrict_columns('fg.online_payment', 'pricing', '{amount}');
call fg_private.sync_table('fg.online_payment', needs_prices => true);

create type fg.online_return_status as enum ('REQUESTED', 'PENDING', 'REFUNDED', 'FAILED', 'DISPUTED', 'WON', 'LOST');
comment on type fg.online_return_status is 'A refund is REQUESTED until Stripe has it, and then PENDING, REFUNDED '
  'or FAILED. A dispute is DISPUTED, and then WON or LOST.';

create table fg.online_return (
  like fg_private.tenant_row including all,
  online_payment_id uuid not null,
  status fg.online_return_status not null,
  amount numeric not null check (amount > 0),
  is_deducted boolean not null default false,
  reference text,
  reason text,
  constraint online_payment_id foreign key (tenant_id, online_payment_id) references fg.online_payment
);
create index on fg.online_return (tenant_id, online_payment_id, id);
create index on fg.online_return (tenant_id, status, id);
create unique index online_return__reference on fg.online_return (tenant_id, reference);

call fg_private.describe('fg.online_return',
  'A refund or a dispute of an online payment. Only office staff who may see prices see it.', $$
  online_payment_id: The payment.
  status: How far it has come.
  amount: What goes back to the customer, or is disputed.
  is_deducted: Whether the books now count the money as gone.
  reference: Stripe's id for the refund or the dispute.
  reason: Why the refund FAILED, or the dispute's reason.
$$);
call fg_private.make_tenant_table('fg.online_return', 'server');
call fg_private.restrict_rows('fg.online_return', 'fg_private.sees_prices()');
call fg_private.restrict_columns('fg.online_return', 'pricing', '{amount}');
call fg_private.sync_table('fg.online_return', needs_prices => true);

-- What only the server needs of an online payment. Lock its jobs before this row.
create table fg_private.checkout (
  tenant_id uuid not null,
  id uuid not null,
  session text not null,
  job_ids uuid[] not null,
  -- When Stripe is next asked, and whether news has come since it last was.
  check_at timestamptz,
  has_news boolean not null default false,
  -- Counts the readings, so that an earlier one is never applied after a later one.
  reading integer not null default 0,
  primary key (tenant_id, id),
  unique (tenant_id, session),
  foreign key (tenant_id, id) references fg.online_payment
);
create index on fg_private.checkout (tenant_id, check_at) where check_at is not null;

-- The receipts that hold a payment's money: its own, and those that brought back a failed refund or a won dispute.
create table fg_private.online_receipt (
  tenant_id uuid not null,
  receipt_id uuid not null,
  online_payment_id uuid not null,
  primary key (tenant_id, receipt_id),
  foreign key (tenant_id, receipt_id) references fg.receipt,
  foreign key (tenant_id, online_payment_id) references fg.online_payment
);
create index on fg_private.online_receipt (tenant_id, online_payment_id);

-- Where a return's money was taken from, for as long as it is deducted. No job stands for the customer's credit.
create table fg_private.deduction (
  tenant_id uuid not null,
  online_return_id uuid not null,
  job_id uuid,
  amount numeric not null,
  foreign key (tenant_id, online_return_id) references fg.online_return
);
create index on fg_private.deduction (tenant_id, online_return_id);

-- Stripe's units depart from ISO 4217. `per_one` of them make one of the currency, and it takes multiples of `step`.
create or replace function fg_private.stripe_units(tenant uuid, out per_one integer, out step integer)
language sql stable set search_path = '' as $$
  select coalesce(odd.per_one, 100), coalesce(odd.step, 1)
  from fg.tenant t
  left join (values
    (1, 1, '{BIF,CLP,DJF,GNF,JPY,KMF,KRW,MGA,PYG,RWF,VND,VUV,XAF,XOF,XPF}'::text[]),
    (100, 100, '{ISK,UGX}'),
    (1000, 10, '{BHD,JOD,KWD,OMR,TND}')
  ) odd (per_one, step, codes) on t.currency = any (codes)
  where t.id = tenant
$$;

-- Rounds up to what Stripe can charge.
create or replace function fg_private.to_units(tenant uuid, amount numeric) returns numeric language sql stable
return (select ceil(amount * per_one / step) * step from fg_private.stripe_units(tenant));

create or replace function fg_private.from_units(tenant uuid, units numeric) returns numeric language sql stable
return fg_private.tidy(units / (fg_private.stripe_units(tenant)).per_one);

-- The books guard the currency from the first receipt on. This covers the money that is on its way to be one.
create or replace function fg_private.guard_checkout_currency() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if exists (select from fg.online_payment where tenant_id = new.id and status in ('OPEN', 'PROCESSING')) then
    perform fg_private.fail('INVALID_STATE',
      'An online payment is under way, so the currency cannot change.', 'currency');
  end if;
  return null;
end $$;
create or replace trigger _500_checkout_currency after update of currency on fg.tenant
  for each row when (new.currency <> old.currency) execute function fg_private.guard_checkout_currency();
--! EndIncluded 128-online-payments/020-payment.sql
--! Included 128-online-payments/030-checkout.sql
-- What a job's link asks for now. `to_pay` leaves out bank payments that are under way.
create type fg_private.bill as (
  invoice_id uuid, payer uuid, job_ids uuid[], due numeric, under_way numeric, to_pay numeric
);

create or replace function fg_private.bill_of(job fg.job) returns fg_private.bill
language plpgsql stable set search_path = '' as $$
declare
  invoice fg.invoice;
  bill fg_private.bill;
begin
  select * into invoice from fg.invoice where (tenant_id, invoice_number) = (job.tenant_id, job.invoice_number);
  bill := (invoice.id, fg_private.payer_of(job), array[job.id], fg_private.deposit_to_pay(job), 0, 0);
  if invoice.id is not null then
    select coalesce(array_agg(id order by place), '{}'), coalesce(sum(balance_due_amount), 0)
    into bill.job_ids, bill.due
    from unnest(invoice.job_id || invoice.with_job_ids) with ordinality covered (id, place)
    join fg.job j using (id)
    where j.tenant_id = job.tenant_id and j.balance_due_amount > 0;
  end if;
  select coalesce(sum(p.amount), 0) into bill.under_way
  from fg.online_payment p
  join fg_private.checkout c using (tenant_id, id)
  where (p.tenant_id, p.customer_id, p.status) = (job.tenant_id, bill.payer, 'PROCESSING')
    and c.job_ids && bill.job_ids;
  if fg_private.takes_online_payments(job.tenant_id) then
    bill.to_pay := fg_private.from_units(job.tenant_id,
      fg_private.to_units(job.tenant_id, greatest(bill.due - bill.under_way, 0)));
  end if;
  return bill;
end $$;

-- Whether a Checkout still asks the right customer for the right amount.
create or replace function fg_private.is_wanted(payment fg.online_payment) returns boolean
language sql stable set search_path = '' as $$
  select (b.invoice_id, b.payer, b.to_pay)
    is not distinct from (payment.invoice_id, payment.customer_id, payment.amount)
  from fg.job j, fg_private.bill_of(j) b
  where (j.tenant_id, j.id) = (payment.tenant_id, payment.job_id)
$$;

-- `Bill` in src/features/online-payments/bill.ts, or null unless the token is the job's.
create or replace function fg_private.follow_payment_link(token text, tenant uuid, job_id uuid) returns jsonb
language plpgsql stable security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  job constant fg.job := (select j from fg.job j where (j.tenant_id, j.id) = (tenant, job_id));
  bill fg_private.bill;
begin
  -- Digests, so that the time which the comparison takes says nothing of the signature.
  if job.is_deleted or fg_private.is_suspended(tenant)
    or fg_private.token_hash(fg_private.payment_token(job)) is distinct from fg_private.token_hash(token)
  then
    return null;
  end if;
  bill := fg_private.bill_of(job);
  return (
    select jsonb_build_object(
      'company', jsonb_build_object('name', t.company_name, 'phone', t.phone_business, 'email', t.email_main),
      'locale', t.locale, 'currency', t.currency, 'decimals', fg_private.currency_digits(t.currency),
      'isOn', fg_private.takes_online_payments(tenant), 'payer', bill.payer, 'jobName', job.job_name,
      'invoice', case when i.id is not null then jsonb_build_object('id', i.id,
        'number', coalesce(i.imported_number, i.invoice_number::text),
        'dueDate', i.due_date, 'total', i.total_amount::text, 'jobs', 1 + cardinality(i.with_job_ids)) end,
      'due', bill.due::text, 'underWay', bill.under_way::text, 'toPay', bill.to_pay::text,
      'units', fg_private.to_units(tenant, bill.to_pay)::text,
      'payments', array(
        select jsonb_build_object('id', p.id, 'session', c.session, 'status', p.status, 'amount', p.amount::text,
          'isWanted', p.status = 'OPEN' and fg_private.is_wanted(p))
        from fg.online_payment p
        join fg_private.checkout c using (tenant_id, id)
        where (p.tenant_id, p.customer_id) = (tenant, bill.payer) and (p.job_id = job.id or p.invoice_id = i.id)
        order by p.created_at desc
        limit 5))
    from fg.tenant t
    left join fg.invoice i on (i.tenant_id, i.id) = (tenant, bill.invoice_id)
    where t.id = tenant);
end $$;
grant execute on function fg_private.follow_payment_link to fg_anonymous;

-- Keeps a session that Stripe has made for what the link `asked`. Only then may the customer learn its address, so
-- nothing can be paid that has no row. False if the bill has changed since, or another request has got there first.
create or replace function fg_private.open_checkout(payment_id uuid, session text, token text, job_id uuid, asked jsonb)
returns boolean language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  tenant constant uuid := fg_private.tenant_id();
  asks jsonb;
  bill fg_private.bill;
begin
  perform fg_private.require_admin(), fg_private.lock_billed_jobs(array[job_id]);
  asks := fg_private.follow_payment_link(token, tenant, job_id);
  if (asks - 'payments', asks #> '{payments, 0, id}')
    is distinct from (asked - 'payments', asked #> '{payments, 0, id}')
  then
    return false;
  end if;
  bill := fg_private.bill_of(fg_private.lock_job(job_id));
  insert into fg.online_payment (id, job_id, invoice_id, customer_id, amount, created_at)
  values (payment_id, job_id, bill.invoice_id, bill.payer, bill.to_pay, clock_timestamp());
  insert into fg_private.checkout (tenant_id, id, session, job_ids, check_at)
  values (tenant, payment_id, session, bill.job_ids, now() + interval '30 seconds');
  return true;
end $$;

-- Null once a customer has got through.
create or replace function fg_private.note_checkout_problem(cause text) returns void
language sql security definer set search_path = '' as $$
  update fg_private.payment_account set checkout_problem = cause
  where tenant_id = fg_private.tenant_id() and fg_private.require_admin() and checkout_problem is distinct from cause
$$;
grant execute on function fg_private.open_checkout, fg_private.note_checkout_problem to fg_employee;

create or replace function fg_private.wake_payments(tenant uuid, run_at timestamptz default now()) returns uuid
language sql
return fg_private.enqueue('sync-online-payments', jsonb_build_object('tenantId', tenant), run_at);

-- Has Stripe asked about these payments at once.
create or replace function fg_private.recheck(tenant uuid, payment_ids uuid[]) returns void
language plpgsql set search_path = '' as $$
begin
  if payment_ids = '{}' then return; end if;
  update fg_private.checkout set check_at = least(check_at, now()), has_news = true
  where (tenant_id, id) in (
    select tenant_id, id from fg_private.checkout
    where tenant_id = tenant and id = any (payment_ids)
    order by id for no key update);
  perform fg_private.wake_payments(tenant);
end $$;

create or replace function fg_private.recheck_job() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.recheck(new.tenant_id, array(
    select id
    from fg_private.checkout c
    join fg.online_payment p using (tenant_id, id)
    where tenant_id = new.tenant_id and c.check_at is not null and p.status = 'OPEN'
      and (new.id = any (c.job_ids) or new.id = p.job_id)));
  return null;
end $$;
-- Whatever else outdates a Checkout is found by the next minute's check.
create or replace trigger _500_recheck_checkouts after update on fg.job for each row
  when ((old.is_invoice or old.deposit_percentage > 0) and
    (new.balance_due_amount, new.invoice_number, new.customer_id, new.is_deleted, new.is_cancelled) is distinct from
    (old.balance_due_amount, old.invoice_number, old.customer_id, old.is_deleted, old.is_cancelled))
  execute function fg_private.recheck_job();
--! EndIncluded 128-online-payments/030-checkout.sql
--! Included 128-online-payments/040-booking.sql
create or replace function fg_private.receipts_of(payment fg.online_payment) returns uuid[] language sql stable
return array(
  select receipt_id from fg_private.online_receipt
  where (tenant_id, online_payment_id) = (payment.tenant_id, payment.id)
  order by 1 desc);

-- Every job that the payment's money is for, is on or has been on.
create or replace function fg_private.jobs_of(payment fg.online_payment) returns uuid[] language sql stable
return array(
  select unnest(job_ids) from fg_private.checkout where (tenant_id, id) = (payment.tenant_id, payment.id)
  union
  select job_id from fg.payment share
  where tenant_id = payment.tenant_id and receipt_id = any (fg_private.receipts_of(payment))
  order by 1);

-- Stripe has the money whatever has become of the jobs, so what they can no longer take is the customer's credit.
create or replace function fg_private.receive_online(
  payment fg.online_payment, amount numeric, job_ids uuid[], reference text, day date default null
) returns uuid language plpgsql set search_path = '' as $$
declare
  receipt constant fg.receipt := fg_private.receive(null, payment.customer_id, amount, 0, day, 'stripe', reference,
    array(
      select id
      from unnest(job_ids) with ordinality listed (id, place)
      join fg.job j using (id)
      where j.tenant_id = payment.tenant_id and not j.is_deleted and (j.is_invoice or not j.is_cancelled)
        and fg_private.payer_of(j) = payment.customer_id
      order by place));
begin
  insert into fg_private.online_receipt values (payment.tenant_id, receipt.id, payment.id);
  return receipt.id;
end $$;

-- Takes a return from the payment's credit, and then from its jobs, the last paid first. Whatever those no longer hold
-- has left all the same, and leaves the customer with less than no credit.
create or replace function fg_private.deduct(payment fg.online_payment, entry fg.online_return) returns void
language plpgsql set search_path = '' as $$
declare
  receipts constant uuid[] := fg_private.receipts_of(payment);
  parts constant fg_private.share[] := array(
    select (job_id, receipt_id, least(amount, wanted), payment_id)::fg_private.share
    from (
      select *, entry.amount + amount - sum(amount) over (order by turn, payment_id desc, receipt_id) as wanted
      from (
        select 1, null::uuid, receipt_id, amount, null::uuid from fg_private.credit_by_receipt(payment.customer_id)
        union all
        select 2, job_id, receipt_id, amount, id from fg_private.standing_payments(fg_private.jobs_of(payment))
        union all
        select 3, null, payment.receipt_id, entry.amount, null
      ) held (turn, job_id, receipt_id, amount, payment_id)
      where amount > 0 and receipt_id = any (receipts)
    ) in_turn
    where wanted > 0);
begin
  perform fg_private.add_return(receipt_id, 'REFUND', sum(amount),
    coalesce(sum(amount) filter (where job_id is null), 0),
    reason => case when entry.status in ('DISPUTED', 'LOST') then 'Disputed' else 'Refunded in Stripe' end)
  from unnest(parts)
  group by receipt_id;
  perform fg_private.post_shares('REFUND', array(
    select (job_id, receipt_id, -amount, payment_id)::fg_private.share from unnest(parts) where job_id is not null));
  insert into fg_private.deduction select entry.tenant_id, entry.id, job_id, sum(amount) from unnest(parts) group by 3;
end $$;

-- The money of a failed refund or a won dispute goes back to where it was taken from, a receipt for each place.
create or replace function fg_private.reinstate(payment fg.online_payment, entry fg.online_return) returns void
language plpgsql set search_path = '' as $$
declare
  part fg_private.deduction;
begin
  for part in
    delete from fg_private.deduction where (tenant_id, online_return_id) = (entry.tenant_id, entry.id) returning *
  loop
    perform fg_private.receive_online(payment, part.amount, array_remove(array[part.job_id], null),
      coalesce(entry.reference, payment.reference));
  end loop;
end $$;

-- `Return` in src/features/online-payments/provider.ts.
create or replace function fg_private.settle_return(payment fg.online_payment, told jsonb) returns void
language plpgsql set search_path = '' as $$
declare
  is_gone constant boolean := told -> 'isDeducted';
  entry fg.online_return;
begin
  select * into entry from fg.online_return
  where (tenant_id, online_payment_id) = (payment.tenant_id, payment.id)
    and (reference = told ->> 'reference' or reference is null and id::text = told ->> 'id')
  order by reference nulls last;
  if not found then
    -- An exchange rate can make a dispute larger than its payment. The difference is no debt of the customer's.
    insert into fg.online_return (online_payment_id, status, amount, reference, reason, is_deducted)
    values (payment.id, (told ->> 'status')::fg.online_return_status,
      least(fg_private.from_units(payment.tenant_id, (told ->> 'units')::numeric), payment.amount),
      told ->> 'reference', told ->> 'reason', is_gone)
    returning * into entry;
    if is_gone then perform fg_private.deduct(payment, entry); end if;
    return;
  end if;

  entry.status := told ->> 'status';
  entry.reference := told ->> 'reference';
  update fg.online_return
  set (status, reference, reason, is_deducted) = (entry.status, entry.reference, told ->> 'reason', is_gone)
  where (tenant_id, id) = (entry.tenant_id, entry.id);
  if is_gone and not entry.is_deducted then perform fg_private.deduct(payment, entry); end if;
  if entry.is_deducted and not is_gone then perform fg_private.reinstate(payment, entry); end if;
end $$;

-- Brings the books in line with what Stripe says of a payment: `Standing` in src/features/online-payments/provider.ts.
-- It writes only the difference, so it does not matter which events came, how often, or in which order.
create or replace function fg_private.settle_payment(payment_id uuid, reading integer, told jsonb) returns void
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  payment fg.online_payment := (select p from fg.online_payment p where (p.tenant_id, p.id) = (tenant, payment_id));
  checkout fg_private.checkout;
  jobs uuid[];
  one_return jsonb;
begin
  perform fg_private.require_admin();
  loop
    begin
      jobs := fg_private.jobs_of(payment);
      perform fg_private.lock_billed_jobs(jobs);
      perform fg_private.lock_credit(payment.customer_id);
      exit when fg_private.jobs_of(payment) = jobs;
      -- As in fg.reverse_receipt.
      raise sqlstate 'FG002';
    exception when sqlstate 'FG002' then null;
    end;
  end loop;
  select * into checkout from fg_private.checkout where (tenant_id, id) = (tenant, payment_id) for no key update;
  if checkout.reading is distinct from reading then return; end if;
  select * into payment from fg.online_payment where (tenant_id, id) = (tenant, payment_id);

  payment.reference := coalesce(payment.reference, told ->> 'reference');
  if told ->> 'status' = 'PAID' and payment.receipt_id is null then
    payment.receipt_id := fg_private.receive_online(payment,
      coalesce(fg_private.from_units(tenant, (told ->> 'units')::numeric), payment.amount), checkout.job_ids,
      coalesce(payment.reference, checkout.session),
      -- A bank payment counts from the day on which it arrives.
      case when payment.status <> 'PROCESSING' then (
        select (least(to_timestamp((told ->> 'paidAt')::bigint), now()) at time zone time_zone)::date
        from fg.tenant t where t.id = tenant) end);
  end if;
  payment.status := case when payment.receipt_id is null then told ->> 'status' else 'PAID' end;
  update fg.online_payment
  set (status, reference, receipt_id, problem)
    = (payment.status, payment.reference, payment.receipt_id, told ->> 'problem')
  where (tenant_id, id) = (tenant, payment_id);

  -- What has come back goes first, so that it is there to be taken.
  for one_return in select value from jsonb_array_elements(told -> 'returns') order by value -> 'isDeducted' loop
    perform fg_private.settle_return(payment, one_return);
  end loop;

  update fg_private.checkout c
  set check_at = now() + case
    when checkout.has_news or told -> 'isUnfinished' = 'true' then interval '0'
    when told ->> 'status' = 'UNKNOWN' then null
    when payment.status = 'OPEN' then interval '30 seconds'
    when payment.status = 'PROCESSING' or exists (
      select from fg.online_return
      where (tenant_id, online_payment_id) = (tenant, payment_id) and status in ('REQUESTED', 'PENDING', 'DISPUTED')
    ) then interval '1 hour' end
  where (tenant_id, id) = (tenant, payment_id);
end $$;
grant execute on function fg_private.settle_payment to fg_employee;

-- Has Stripe pay a refund that the office has just recorded, if the money came through Stripe.
create or replace function fg_private.refund_online(refund fg.receipt, job_id uuid default null) returns void
language plpgsql set search_path = '' as $$
declare
  tenant constant uuid := refund.tenant_id;
  payment_id constant uuid := (
    select online_payment_id from fg_private.online_receipt
    where (tenant_id, receipt_id) = (tenant, refund.original_receipt_id));
  return_id uuid;
begin
  if payment_id is null then return; end if;
  if not (select is_stripe_integration from fg.tenant t where t.id = tenant) then
    perform fg_private.fail('INVALID_STATE', 'This money came through Stripe, and no key is stored to send it back. '
      'Store one, or set isManual if you have paid it back in another way.');
  end if;
  perform fg_private.require(
    fg_private.from_units(tenant, fg_private.to_units(tenant, -refund.amount)) = -refund.amount, 'amount',
    format('must be a multiple of %s for Stripe',
      fg_private.from_units(tenant, (fg_private.stripe_units(tenant)).step)));
  insert into fg.online_return (online_payment_id, status, amount, is_deducted)
  values (payment_id, 'REQUESTED', -refund.amount, true)
  returning id into return_id;
  insert into fg_private.deduction values (tenant, return_id, job_id, -refund.amount);
  perform fg_private.recheck(tenant, array[payment_id]);
end $$;

create or replace function fg_private.guard_online_reversal() returns trigger
language plpgsql set search_path = '' as $$
begin
  if exists (
    select from fg_private.online_receipt where (tenant_id, receipt_id) = (new.tenant_id, new.original_receipt_id)
  ) then
    perform fg_private.fail('INVALID_STATE', 'Stripe has taken this money, so refund it instead.', 'receiptId');
  end if;
  return new;
end $$;
create or replace trigger _200_online_reversal before insert on fg.receipt
  for each row when (new.kind = 'REVERSAL') execute function fg_private.guard_online_reversal();
--! EndIncluded 128-online-payments/040-booking.sql
--! Included 128-online-payments/050-following.sql
-- The switch stops new payments only. Those that were made are followed for as long as a key is stored.
create or replace function fg_private.follows_payments(tenant uuid) returns boolean language sql stable
return (
  select is_stripe_integration
    and (is_online_payment or exists (select from fg_private.checkout where tenant_id = t.id))
  from fg.tenant t where t.id = tenant);

create or replace function fg_private.has_payment_work(account fg_private.payment_account) returns boolean
language sql stable
return fg_private.follows_payments(account.tenant_id) and (
  least(account.check_at, account.webhook_check_at) <= now()
  or exists (select from fg_private.checkout where tenant_id = account.tenant_id and check_at <= now()));

create or replace function fg_private.poll_payments() returns integer language sql set search_path = '' as $$
  select count(fg_private.wake_payments(tenant_id))
  from fg_private.payment_account a
  where (paused_until > now()) is not true and fg_private.has_payment_work(a)
$$;

-- Makes the webhook, the events and all that is unsettled due now.
create or replace function fg_private.recheck_account(tenant uuid) returns void
language plpgsql set search_path = '' as $$
begin
  update fg_private.payment_account
  set check_at = now(), webhook_check_at = now(), paused_until = null, round = round + 1
  where tenant_id = tenant;
  if not found or not fg_private.follows_payments(tenant) then return; end if;
  perform fg_private.recheck(tenant, array(
    select id from fg_private.checkout where tenant_id = tenant and check_at is not null
    union
    select id from fg.online_payment where tenant_id = tenant and problem is not null and status <> 'FAILED'));
  perform fg_private.wake_payments(tenant);
end $$;

create or replace function fg_private.open_payment_account() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if new.is_online_payment then
    insert into fg_private.payment_account (tenant_id) values (new.id) on conflict do nothing;
  end if;
  perform fg_private.recheck_account(new.id);
  return null;
end $$;
create or replace trigger _500_payment_account after update of is_online_payment, is_stripe_integration on fg.tenant
  for each row
  when (new.is_online_payment <> old.is_online_payment or new.is_stripe_integration and not old.is_stripe_integration)
  execute function fg_private.open_payment_account();

-- An event is only a reason to ask. Ids that we did not store, such as another site's, match nothing.
create or replace function fg_private.note_payment_news(ids text[]) returns void
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
begin
  perform fg_private.require_admin(), fg_private.recheck(tenant, array(
    select id from fg_private.checkout where tenant_id = tenant and session = any (ids)
    union
    select id from fg.online_payment where tenant_id = tenant and reference = any (ids)));
end $$;

-- One task at a time talks to Stripe for a company, so a slow account takes one of a worker's places and no more.
-- The turn ends with the task, also if its worker dies. The others leave, since the one at work looks again at its end.
create or replace function fg_private.start_payment_sync(task uuid)
returns table (round integer, is_webhook_due boolean, webhook text, webhook_digest text, events_since timestamptz)
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.require_admin();
  perform from fg_private.payment_account where tenant_id = fg_private.tenant_id() for no key update;
  return query
  update fg_private.payment_account a set task_id = task
  where a.tenant_id = fg_private.tenant_id() and fg_private.follows_payments(a.tenant_id)
    and (a.task_id = task or (fg_private.find_task(a.task_id)).state is distinct from 'active')
  returning a.round, a.webhook_check_at <= now(), a.webhook, a.webhook_digest,
    case when a.check_at <= now() then a.events_since end;
end $$;

-- The next payment to ask about: `Question` in src/features/online-payments/provider.ts. It goes to the back, so one
-- that keeps failing holds up no other.
create or replace function fg_private.next_payment() returns jsonb
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  checkout fg_private.checkout;
begin
  perform fg_private.require_admin();
  update fg_private.checkout set check_at = now(), has_news = false, reading = reading + 1
  where (tenant_id, id) = (
    select tenant_id, id from fg_private.checkout
    where tenant_id = tenant and check_at <= now()
    order by has_news desc, check_at limit 1)
  returning * into checkout;
  return (
    select jsonb_build_object('id', p.id, 'reading', checkout.reading, 'session', checkout.session,
      'isWanted', p.status <> 'PAID' and fg_private.is_wanted(p),
      'refunds', array(
        select jsonb_build_object('id', r.id, 'units', fg_private.to_units(tenant, r.amount))
        from fg.online_return r
        where (r.tenant_id, r.online_payment_id, r.status) = (tenant, p.id, 'REQUESTED')
        order by r.id))
    from fg.online_payment p
    where (p.tenant_id, p.id) = (tenant, checkout.id));
end $$;

-- `round` tells whether the settings have changed since the task read them. What it did then leaves the work due.
create or replace function fg_private.note_payment_webhook(
  round integer, problem text, webhook text default null, digest text default null, sealed bytea default null
) returns void language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
begin
  perform fg_private.require_admin();
  update fg_private.payment_account a
  set webhook = coalesce(webhook, a.webhook), webhook_digest = coalesce(digest, a.webhook_digest),
    webhook_problem = problem,
    webhook_check_at = case when a.round = round then now() + interval '1 hour' else now() end
  where a.tenant_id = fg_private.tenant_id();
  if sealed is null then return; end if;
  delete from fg_private.secret s where (s.tenant_id, s.owner) = (fg_private.tenant_id(), 'stripe webhook');
  insert into fg_private.secret values (fg_private.tenant_id(), 'stripe webhook', sealed);
end $$;

create or replace function fg_private.note_payment_events(round integer, listed_at timestamptz) returns void
language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  tenant constant uuid := fg_private.tenant_id();
  since constant timestamptz := (select events_since from fg_private.payment_account where tenant_id = tenant);
begin
  perform fg_private.require_admin();
  update fg_private.payment_account a set events_since = listed_at, check_at = now() + interval '5 minutes'
  where (a.tenant_id, a.round) = (tenant, round);
  -- Stripe lists 30 days of events. After a longer gap, every payment that could have been disputed is read again.
  if since < now() - interval '29 days' then
    perform fg_private.recheck(tenant, array(
      select id from fg.online_payment
      where (tenant_id, status) = (tenant, 'PAID') and created_at > since - interval '180 days'));
  end if;
end $$;

-- A passing fault is tried again after 2 s to a minute, and a lasting one, such as a refused key, after 15 minutes.
create or replace function fg_private.end_payment_sync(
  round integer, problem text, is_lasting boolean, retry_after numeric
) returns void language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  account fg_private.payment_account;
begin
  perform fg_private.require_admin();
  update fg_private.payment_account a
  set task_id = null, problem = problem, failures = case when problem is null then 0 else least(a.failures + 1, 6) end,
    paused_until = case when problem is null or a.round <> round then null
      when is_lasting then now() + interval '15 minutes'
      else now() + greatest(least(2 ^ (a.failures + 1), 60), retry_after) * interval '1 second' end
  where a.tenant_id = fg_private.tenant_id()
  returning * into account;
  -- A task that waits takes the place of any that would be added, so a long pause is left to the poll.
  if fg_private.has_payment_work(account) and (account.paused_until > now() + interval '1 minute') is not true then
    perform fg_private.wake_payments(account.tenant_id, account.paused_until);
  end if;
end $$;

grant execute on function
  fg_private.note_payment_news, fg_private.start_payment_sync, fg_private.next_payment,
  fg_private.note_payment_webhook, fg_private.note_payment_events, fg_private.end_payment_sync
to fg_employee;

create type fg.online_payment_health as (
  problem text, checkout_problem text, is_webhook_registered boolean, webhook_problem text
);
call fg_private.describe_type('fg.online_payment_health',
  'How the server gets on with the company''s Stripe account.', $$
  problem: Why the server last failed to follow payments. Null once it has succeeded.
  checkout_problem: Why the last customer who tried could not be sent to Stripe.
  is_webhook_registered!: Whether Stripe tells the server of payments. Otherwise the server finds them by asking.
  webhook_problem: Why Stripe refused the webhook.
$$);

create or replace function fg.online_payment_health() returns fg.online_payment_health
language sql stable security definer set search_path = '' as $$
  select fg_private.require_admin();
  select problem, checkout_problem, webhook is not null and webhook_problem is null, webhook_problem
  from fg_private.payment_account
  where tenant_id = fg_private.tenant_id()
$$;
comment on function fg.online_payment_health is 'Null until `isOnlinePayment` is first turned on. For admins.';

create or replace function fg.check_online_payments() returns boolean
language sql security definer set search_path = '' as $$
  select fg_private.require_admin();
  select fg_private.recheck_account(fg_private.tenant_id());
  select fg_private.follows_payments(fg_private.tenant_id())
$$;
comment on function fg.check_online_payments is '@resultFieldName isChecking
Has the server ask Stripe for news now, and check its webhook. '
  'Gives false if there is nothing to ask, as with no key. For admins.';
grant execute on function fg.online_payment_health, fg.check_online_payments to fg_employee;
--! EndIncluded 128-online-payments/050-following.sql
