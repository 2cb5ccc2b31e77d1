--! Previous: sha1:9babd1a79e498a032f8f69668c0125a147663261
--! Hash: sha1:17f0fa5fc0be84726d9e1894d21bb107b6b8b3c7
--! Message: agreements

call fg_private.alter_table('fg.tenant', 'add is_agreement_mail boolean not null default false');
comment on column fg.tenant.is_agreement_mail is 'Whether the invoices of agreements are mailed.';
grant update (is_agreement_mail) on fg.tenant to fg_employee;

--! Included 148-agreements/010-agreement.sql
create type fg.agreement_interval as enum ('MONTHLY', 'YEARLY');
comment on type fg.agreement_interval is 'How often an agreement is invoiced.';

create table fg.agreement (
  like fg_private.tenant_row including all,
  customer_id uuid not null,
  name varchar(150) not null check (fg_private.require_text(name, 'name')),
  start_date date not null check (fg_private.require(
    start_date between '2000-01-01' and '2999-12-31', 'startDate', 'must be in the years 2000 to 2999')),
  term_months integer not null default 12 check (
    fg_private.require(term_months between 1 and 120, 'termMonths', 'must be from 1 to 120')),
  end_date date not null,
  is_auto_renewing boolean not null default false,
  invoice_interval fg.agreement_interval not null,
  price_amount numeric not null check (
    fg_private.require(price_amount between 0 and 1e12, 'priceAmount', 'must be from 0 to 1,000,000,000,000')),
  is_taxable boolean not null default false,
  is_tax_included boolean not null default false,
  invoice_from date not null,
  next_period_date date not null,
  invoice_error text,
  recurring_job_id uuid,
  cancelled_at timestamptz,
  cancel_reason varchar(1000),
  constraint whole_years check (fg_private.require(
    invoice_interval = 'MONTHLY' or term_months % 12 = 0, 'termMonths', 'must be whole years if invoiced YEARLY')),
  constraint customer_id foreign key (tenant_id, customer_id) references fg.customer,
  constraint recurring_job_id foreign key (tenant_id, recurring_job_id) references fg.recurring_job
);
create index on fg.agreement (tenant_id, customer_id, id);
create index on fg.agreement (tenant_id, end_date, id);
create index on fg.agreement (tenant_id, invoice_error);
create unique index agreement__recurring_job_id on fg.agreement (tenant_id, recurring_job_id);

call fg_private.describe('fg.agreement',
  'A customer''s maintenance plan. It is cancelled, never deleted. Only office staff who may see prices see it.', $$
  customer_id: Whose plan it is.
  name: What its invoices call it.
  start_date: Its first day, from which its periods count.
  term_months: How long it runs, and by how much a renewal extends it.
  end_date: Its last day, unless it is renewed.
  is_auto_renewing: Whether it renews itself when its last day has passed.
  invoice_interval: How long a period is. Each is invoiced on its first day.
  price_amount: The price of one period. A change holds from the next. At zero nothing is invoiced.
  is_taxable: Whether the price is taxed, at the customer's rate.
  is_tax_included: Whether the price includes that tax.
  invoice_from: A day in the first period to invoice: today unless given, and at most two years ago.
  next_period_date: When the next period is invoiced, if the agreement still runs then.
  invoice_error: Why a period that is due has no invoice yet. The server keeps trying.
  recurring_job_id: The series of visits that it covers, which ends with it. It can be set once.
  cancelled_at: When it was cancelled.
  cancel_reason: Why it was cancelled.
$$);
call fg_private.tag_columns('fg.agreement', '@hasDefault', '{invoice_from}');
call fg_private.make_tenant_table('fg.agreement', 'staff',
  read_only => '{is_deleted, end_date, next_period_date, invoice_error, cancelled_at, cancel_reason}',
  insert_only => '{customer_id, start_date, invoice_interval, invoice_from}');
call fg_private.restrict_rows('fg.agreement', 'fg_private.sees_prices()');
call fg_private.restrict_columns('fg.agreement', 'pricing', '{price_amount}');
call fg_private.sync_table('fg.agreement', needs_prices => true);

create table fg.agreement_period (
  like fg_private.tenant_row including all,
  agreement_id uuid not null,
  start_date date not null,
  end_date date not null,
  price_amount numeric not null,
  is_taxable boolean not null,
  is_tax_included boolean not null,
  job_id uuid,
  constraint agreement_id foreign key (tenant_id, agreement_id) references fg.agreement,
  constraint job_id foreign key (tenant_id, job_id) references fg.job
);
comment on constraint agreement_id on fg.agreement_period is '@foreignFieldName periods';
create unique index agreement_period__start_date on fg.agreement_period (tenant_id, agreement_id, start_date);
create index on fg.agreement_period (tenant_id, start_date, id);
create index on fg.agreement_period (tenant_id, job_id);
create index agreement_period_uninvoiced on fg.agreement_period (tenant_id, agreement_id) where job_id is null;

call fg_private.describe('fg.agreement_period',
  'A month or a year of an agreement that has begun, with the price that held on its first day.', $$
  agreement_id: The agreement.
  start_date: Its first day.
  end_date: Its last day.
  price_amount: Its price.
  is_taxable: Whether the price is taxed.
  is_tax_included: Whether the price includes that tax.
  job_id: The job that carries its invoice; null until that is issued.
$$);
call fg_private.make_tenant_table('fg.agreement_period', 'server');
call fg_private.restrict_rows('fg.agreement_period', 'fg_private.sees_prices()');
call fg_private.restrict_columns('fg.agreement_period', 'pricing', '{price_amount}');
call fg_private.sync_table('fg.agreement_period', needs_prices => true);

create table fg.covered_job (
  like fg_private.tenant_row including all,
  agreement_id uuid not null,
  job_id uuid not null,
  constraint agreement_id foreign key (tenant_id, agreement_id) references fg.agreement,
  constraint job_id foreign key (tenant_id, job_id) references fg.job
);
create index on fg.covered_job (tenant_id, agreement_id, id);
create unique index covered_job__job_id on fg.covered_job (tenant_id, job_id);

call fg_private.describe('fg.covered_job', 'A job that an agreement pays for. Lines that are added to it are extra.', $$
  agreement_id: The agreement.
  job_id: The job.
$$);
call fg_private.make_tenant_table('fg.covered_job', 'server');
call fg_private.restrict_rows('fg.covered_job', 'fg_private.sees_prices()');
call fg_private.sync_table('fg.covered_job', needs_prices => true);
--! EndIncluded 148-agreements/010-agreement.sql
--! Included 148-agreements/020-periods.sql
-- An agreement's days all count from its start, so that one from a 31st is back on the 31st after a short month.
-- Whoever opens or invoices its periods holds its row's lock, which comes before its series' and its jobs'.

create or replace function fg_private.add_months(day date, months integer) returns date language sql immutable
return (day + make_interval(months => months))::date;

-- How many whole months lie between the two.
create or replace function fg_private.months_between(start date, day date) returns integer language sql immutable
return (
  select months - (fg_private.add_months(start, months) > day)::integer
  from (select (12 * (extract(year from day) - extract(year from start))
    + extract(month from day) - extract(month from start))::integer) calendar (months));

-- The first day of the period that `day` is in, or of one so many later.
create or replace function fg_private.period_start(plan fg.agreement, day date, later integer) returns date
language sql immutable
return (
  select fg_private.add_months(plan.start_date,
    (fg_private.months_between(plan.start_date, greatest(day, plan.start_date)) / months + later) * months)
  from (select case plan.invoice_interval when 'MONTHLY' then 1 else 12 end) period (months));

create or replace function fg_private.next_term_end(plan fg.agreement) returns date language sql immutable
return fg_private.add_months(
  plan.start_date, fg_private.months_between(plan.start_date, plan.end_date + 1) + plan.term_months) - 1;

-- Its last day, after the renewals that it has made by itself.
create or replace function fg_private.renewed_end(plan fg.agreement, today date) returns date
language plpgsql immutable set search_path = '' as $$
begin
  while plan.is_auto_renewing and plan.end_date < today loop
    plan.end_date := fg_private.next_term_end(plan);
  end loop;
  return plan.end_date;
end $$;

-- Records the periods that have begun. The caller stores the dates of the agreement that it gets back.
create or replace function fg_private.open_periods(plan fg.agreement, today date) returns fg.agreement
language plpgsql set search_path = '' as $$
declare
  following date;
begin
  plan.end_date := fg_private.renewed_end(plan, today);
  while plan.next_period_date <= least(today, plan.end_date) loop
    following := fg_private.period_start(plan, plan.next_period_date, 1);
    insert into fg.agreement_period (
      tenant_id, agreement_id, start_date, end_date, price_amount, is_taxable, is_tax_included)
    select plan.tenant_id, plan.id, plan.next_period_date, following - 1,
      plan.price_amount, plan.is_taxable, plan.is_tax_included
    where plan.price_amount > 0;
    plan.next_period_date := following;
  end loop;
  return plan;
end $$;

create or replace function fg_private.is_agreement_due(plan fg.agreement, today date) returns boolean
language sql immutable
return plan.next_period_date <= least(today, plan.end_date) or plan.is_auto_renewing and plan.end_date < today;

-- Every change first opens what is due on the old terms, so that none depends on whether a worker came before it.
create or replace function fg_private.prepare_agreement() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  today constant date := fg_private.local_date(new.tenant_id);
  was fg.agreement;
begin
  if fg_private.hides_prices() then perform fg_private.require_prices(); end if;
  if new.price_amount is distinct from old.price_amount then
    perform fg_private.require_money(new.price_amount, 'priceAmount');
  end if;
  new.price_amount := fg_private.tidy(new.price_amount);
  -- The table's checks refuse these, and say why.
  if new.term_months not between 1 and 120 or new.start_date not between '2000-01-01' and '2999-12-31' then
    new.end_date := today;
    new.invoice_from := today;
    new.next_period_date := today;
    return new;
  end if;

  if tg_op = 'INSERT' then
    perform fg_private.require(not fg_private.has_deleted_customer(new), 'customerId', 'names a deleted customer');
    new.invoice_from := coalesce(new.invoice_from, today);
    perform fg_private.require(new.invoice_from between fg_private.add_months(today, -24) and '2999-12-31',
      'invoiceFrom', 'must be at most two years ago, and before the year 3000');
    new.end_date := fg_private.add_months(new.start_date, new.term_months) - 1;
    new.next_period_date := fg_private.period_start(new, new.invoice_from, 0);
  else
    if new.is_auto_renewing then perform fg_private.require_not_cancelled(old); end if;
    was := fg_private.open_periods(old, today);
    new.next_period_date := was.next_period_date;
    if new.end_date = old.end_date then new.end_date := was.end_date; end if;
  end if;
  new.end_date := fg_private.renewed_end(new, today);
  -- Nobody pays for the periods in which it had lapsed.
  if was.end_date < today and new.end_date > was.end_date then
    new.next_period_date := greatest(new.next_period_date, fg_private.period_start(new, today, 0));
  end if;
  return new;
end $$;

create or replace trigger _200_prepare before insert or update of
  term_months, end_date, is_auto_renewing, price_amount, is_taxable, is_tax_included on fg.agreement
  for each row execute function fg_private.prepare_agreement();

create or replace function fg_private.has_deleted_customer(plan fg.agreement) returns boolean language sql stable
return (select is_deleted from fg.customer where (tenant_id, id) = (plan.tenant_id, plan.customer_id));

create or replace function fg_private.has_uninvoiced_period(plan fg.agreement) returns boolean language sql stable
return exists (
  select from fg.agreement_period where (tenant_id, agreement_id) = (plan.tenant_id, plan.id) and job_id is null);

create or replace function fg_private.wake_agreement() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if fg_private.is_agreement_due(new, fg_private.local_date(new.tenant_id))
    or fg_private.has_uninvoiced_period(new)
  then
    perform fg_private.enqueue(
      'invoice-agreement', jsonb_build_object('tenantId', new.tenant_id, 'agreementId', new.id));
  end if;
  return null;
end $$;

-- Not for `invoice_error`, or a failure would wake its own task for ever.
create or replace trigger _500_wake after insert or update of
  name, term_months, end_date, is_auto_renewing, price_amount, is_taxable, is_tax_included, recurring_job_id
  on fg.agreement
  for each row execute function fg_private.wake_agreement();

create or replace function fg_private.wake_agreements_of_customer() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.enqueue('invoice-agreement', jsonb_build_object('tenantId', a.tenant_id, 'agreementId', a.id))
  from fg.agreement a
  where (a.tenant_id, a.customer_id) = (new.tenant_id, new.id) and fg_private.has_uninvoiced_period(a);
  return null;
end $$;

create or replace trigger _500_wake_agreements after update of is_deleted on fg.customer
  for each row when (old.is_deleted and not new.is_deleted) execute function fg_private.wake_agreements_of_customer();

-- For the worker, which commits this apart from the invoices, so that a period is on record even if its invoice fails.
create or replace function fg_private.advance_agreement(plan_id uuid) returns void
language sql security definer set search_path = '' as $$
  select fg_private.require_admin();
  update fg.agreement a set end_date = end_date
  where (tenant_id, id) = (fg_private.tenant_id(), plan_id)
    and fg_private.is_agreement_due(a, fg_private.local_date(tenant_id));
$$;

-- Invoices the oldest period that has no invoice, and says whether there was one.
create or replace function fg_private.invoice_next_period(plan_id uuid) returns boolean
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  plan fg.agreement;
  period fg.agreement_period;
  days text;
begin
  perform fg_private.require_admin();
  select * into plan from fg.agreement where (tenant_id, id) = (tenant, plan_id) for no key update;
  select * into period from fg.agreement_period
  where (tenant_id, agreement_id) = (tenant, plan_id) and job_id is null
  order by start_date limit 1;
  if not found then return false; end if;
  if fg_private.has_deleted_customer(plan) then
    perform fg_private.fail('INVALID_STATE', 'The customer is deleted. Restore them, and the period is invoiced.');
  end if;

  days := to_char(period.start_date, 'YYYY-MM-DD') || ' to ' || to_char(period.end_date, 'YYYY-MM-DD');
  insert into fg.job (customer_id, job_name, is_taxable, is_tax_included, address_id)
  values (plan.customer_id, plan.name || ', ' || days, period.is_taxable, period.is_tax_included, (
    select j.address_id
    from fg.recurring_job r
    join fg.job j on (j.tenant_id, j.id, j.customer_id) = (tenant, r.template_job_id, plan.customer_id)
    where (r.tenant_id, r.id) = (tenant, plan.recurring_job_id)))
  returning id into period.job_id;
  insert into fg.job_item (job_id, job_item_name, notes, unit_price, is_taxable)
  values (period.job_id, plan.name, days, period.price_amount, period.is_taxable);
  perform fg.issue_invoice(period.job_id, send => (select t.is_agreement_mail from fg.tenant t where t.id = tenant));
  update fg.agreement_period set job_id = period.job_id where (tenant_id, id) = (tenant, period.id);
  update fg.agreement set invoice_error = null where (tenant_id, id) = (tenant, plan_id) and invoice_error is not null;
  return true;
end $$;

-- Another worker may have got through meanwhile.
create or replace function fg_private.note_invoice_error(plan_id uuid, problem text) returns void
language sql security definer set search_path = '' as $$
  select fg_private.require_admin();
  select from fg.agreement where (tenant_id, id) = (fg_private.tenant_id(), plan_id) for no key update;
  update fg.agreement a set invoice_error = left(problem, 500)
  where (tenant_id, id) = (fg_private.tenant_id(), plan_id)
    and (fg_private.has_uninvoiced_period(a) or fg_private.is_agreement_due(a, fg_private.local_date(tenant_id)));
$$;

grant execute on function fg_private.advance_agreement, fg_private.invoice_next_period, fg_private.note_invoice_error
to fg_employee;
--! EndIncluded 148-agreements/020-periods.sql
--! Included 148-agreements/030-visits.sql
-- The last day of an agreement's visits; null while it renews itself, and for a series that has none.
create or replace function fg_private.last_covered_day(rule fg.recurring_job) returns date language sql stable
return (
  select end_date from fg.agreement
  where (tenant_id, recurring_job_id) = (rule.tenant_id, rule.id) and not is_auto_renewing);

-- The lines that the job had at `listed_at` stay, with their cost, but are not billed. A job that has had money or an
-- invoice is left as it is.
create or replace function fg_private.cover_job(plan fg.agreement, job fg.job, day date, listed_at timestamptz)
returns void language plpgsql set search_path = '' as $$
begin
  if (day >= plan.start_date and (day <= plan.end_date or plan.is_auto_renewing)) is not true
    or job.customer_id <> plan.customer_id or job.is_deleted or job.is_invoice or job.paid_total_amount <> 0
  then
    return;
  end if;
  insert into fg.covered_job (tenant_id, agreement_id, job_id) values (plan.tenant_id, plan.id, job.id)
  on conflict do nothing;
  if not found then return; end if;
  update fg.job_item set is_billable = false
  where (tenant_id, job_id) = (job.tenant_id, job.id) and created_at <= listed_at and is_billable and not is_deleted;
end $$;

create or replace function fg_private.cover_copy() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.cover_job(a, j, new.occurs_on, j.created_at)
  from fg.agreement a, fg.job j
  where (a.tenant_id, a.recurring_job_id) = (new.tenant_id, new.recurring_job_id)
    and (j.tenant_id, j.id) = (new.tenant_id, new.job_id);
  return null;
end $$;

create or replace trigger _500_cover after insert on fg.job_occurrence
  for each row execute function fg_private.cover_copy();

-- Calls off what is ahead and past the agreement's end. Their days are freed, for a renewal to fill again.
create or replace function fg_private.end_visits(plan fg.agreement, rule fg.recurring_job, today date) returns void
language plpgsql set search_path = '' as $$
declare
  job fg.job;
begin
  for job in
    select j.*
    from fg.job_occurrence o
    join fg.job j on (j.tenant_id, j.id) = (o.tenant_id, o.job_id)
    where (o.tenant_id, o.recurring_job_id) = (rule.tenant_id, rule.id) and not o.is_deleted
      and coalesce(j.job_date, o.occurs_on) >= greatest(today, plan.end_date + 1)
      and (o.occurs_on > plan.end_date or plan.cancelled_at is not null)
      and j.job_status in ('UNSCHEDULED', 'SCHEDULED') and j.customer_id = plan.customer_id
      and not (j.is_deleted or j.is_cancelled or j.is_invoice)
    order by j.id
    for no key update of j
  loop
    if fg_private.is_untouched(job) then
      update fg.job j set is_deleted = true where (j.tenant_id, j.id) = (job.tenant_id, job.id);
    else
      perform fg.cancel_job(job.id, 'The agreement ends before this visit.');
    end if;
    update fg.job_occurrence set is_deleted = true where (tenant_id, job_id) = (job.tenant_id, job.id);
  end loop;
end $$;

create or replace function fg_private.fit_visits() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  today constant date := fg_private.local_date(new.tenant_id);
  rule fg.recurring_job;
  template fg.job;
  made record;
begin
  perform fg_private.require(
    old.recurring_job_id is null or new.recurring_job_id is not distinct from old.recurring_job_id,
    'recurringJobId', 'is set already. Change the series itself, or make a new agreement');
  if new.recurring_job_id is null or (new.recurring_job_id, new.end_date, new.is_auto_renewing, new.cancelled_at)
    is not distinct from (old.recurring_job_id, old.end_date, old.is_auto_renewing, old.cancelled_at)
  then
    return null;
  end if;
  -- A worker that is making its jobs finishes first, and the next one sees this agreement.
  select * into rule from fg.recurring_job where (tenant_id, id) = (new.tenant_id, new.recurring_job_id)
  for no key update;
  template := fg_private.find_and_lock_job(rule.tenant_id, rule.template_job_id);
  if old.recurring_job_id is null then
    perform fg_private.require(template.customer_id = new.customer_id, 'recurringJobId', 'is another customer''s');
  end if;

  if not new.is_auto_renewing then perform fg_private.end_visits(new, rule, today); end if;
  for made in
    select j as job, o.occurs_on
    from fg.job_occurrence o
    join fg.job j on (j.tenant_id, j.id) = (o.tenant_id, o.job_id)
    where (o.tenant_id, o.recurring_job_id) = (rule.tenant_id, rule.id) and not o.is_deleted
      and o.occurs_on >= new.start_date
      and not exists (select from fg.covered_job c where (c.tenant_id, c.job_id) = (j.tenant_id, j.id))
    order by j.id
    for no key update of j
  loop
    perform fg_private.cover_job(new, made.job, made.occurs_on, (made.job).created_at);
  end loop;
  -- A booked template stands for the series' visit of that day.
  perform fg_private.cover_job(new, template, template.job_date, coalesce(template.job_actual_start_datetime, now()));

  update fg_private.recurrence
  set next_day = greatest(today, least(next_day, new.end_date + 1, old.end_date + 1))
  where (tenant_id, id) = (rule.tenant_id, rule.id);
  perform fg_private.wake_recurrence(rule);
  return null;
end $$;

create or replace trigger _510_visits after insert or update on fg.agreement
  for each row execute function fg_private.fit_visits();
--! EndIncluded 148-agreements/030-visits.sql
--! Included 148-agreements/040-steps.sql
create or replace function fg_private.require_not_cancelled(plan fg.agreement) returns boolean language sql
return case when plan.cancelled_at is null then true
  else fg_private.fail('INVALID_STATE', 'The agreement is cancelled. Make a new one.') end;

-- The caller's agreement, locked, and with the end that it has today.
create or replace function fg_private.lock_agreement(agreement_id uuid) returns fg.agreement
language plpgsql set search_path = '' as $$
declare
  plan fg.agreement;
begin
  perform fg_private.require_prices();
  select * into plan from fg.agreement where (tenant_id, id) = (fg_private.tenant_id(), agreement_id) for no key update;
  if not found then perform fg_private.fail('NOT_FOUND', 'No Agreement has this id.', 'agreementId'); end if;
  perform fg_private.require_not_cancelled(plan);
  plan.end_date := fg_private.renewed_end(plan, fg_private.local_date(plan.tenant_id));
  return plan;
end $$;

create or replace function fg.renew_agreement(agreement_id uuid) returns fg.agreement
language plpgsql security definer set search_path = '' as $$
declare
  plan fg.agreement := fg_private.lock_agreement(agreement_id);
  today constant date := fg_private.local_date(plan.tenant_id);
begin
  if fg_private.next_term_end(plan) < today then
    perform fg_private.fail('INVALID_STATE', 'The agreement ended more than a term ago. Make a new one.');
  elsif plan.end_date >= fg_private.add_months(greatest(today, plan.start_date), plan.term_months) then
    perform fg_private.fail('INVALID_STATE',
      format('The agreement is renewed already, and runs to %s.', plan.end_date));
  end if;
  update fg.agreement set end_date = fg_private.next_term_end(plan)
  where (tenant_id, id) = (plan.tenant_id, plan.id)
  returning * into plan;
  return plan;
end $$;
comment on function fg.renew_agreement is 'Adds a term to an agreement that has at most one left to run. '
'It needs the right to see prices.
@arg agreement_id!: The agreement.';

create or replace function fg.cancel_agreement(agreement_id uuid, last_day date default null, reason text default null)
returns fg.agreement language plpgsql security definer set search_path = '' as $$
declare
  plan fg.agreement := fg_private.lock_agreement(agreement_id);
  today constant date := fg_private.local_date(plan.tenant_id);
begin
  if plan.end_date < today then
    perform fg_private.fail('INVALID_STATE', format('The agreement ended on %s.', plan.end_date));
  end if;
  perform fg_private.require(last_day between today and plan.end_date, 'lastDay',
    format('must be from %s to %s', today, plan.end_date));
  update fg.agreement
  set end_date = coalesce(last_day, today), is_auto_renewing = false,
    cancelled_at = now(), cancel_reason = fg_private.limited(reason, 1000, 'reason')
  where (tenant_id, id) = (plan.tenant_id, plan.id)
  returning * into plan;
  return plan;
end $$;
comment on function fg.cancel_agreement is 'Ends an agreement for good: no later period is invoiced, and its later '
'visits are called off. It needs the right to see prices.
@arg agreement_id!: The agreement.
@arg last_day: Its last day; today unless given.
@arg reason: Why, for the record.';

create or replace function fg.ending_agreements(within_days integer default 30) returns setof fg.agreement
language sql stable set search_path = '' as $$
  select fg_private.require(within_days between 0 and 3660, 'withinDays', 'must be from 0 to 3,660');
  select a.*
  from fg.agreement a, fg_private.local_date(fg_private.tenant_id()) today
  where end_date between today and today + coalesce(within_days, 30) and not is_auto_renewing and cancelled_at is null
  order by end_date, id;
$$;
comment on function fg.ending_agreements is 'The agreements that will lapse unless they are renewed, soonest first. '
'Empty for a caller who may not see prices.
@arg within_days: How far to look ahead; 30 unless given.';

grant execute on function fg.renew_agreement, fg.cancel_agreement, fg.ending_agreements to fg_employee;
--! EndIncluded 148-agreements/040-steps.sql
--! Included 120-billing/030-reports.sql
-- It looks at no amount, since staff who may not see prices can list uninvoiced jobs.
create or replace function fg_private.is_paid_by_agreement(job uuid) returns boolean
language plpgsql stable security definer set search_path = '' as $$
begin
  return exists (select from fg.covered_job where (tenant_id, job_id) = (fg_private.tenant_id(), job))
    and not exists (
      select from fg.job_item
      where (tenant_id, job_id) = (fg_private.tenant_id(), job) and is_billable and not is_deleted);
end $$;

grant execute on function fg_private.is_paid_by_agreement to fg_employee;

create or replace function fg.uninvoiced_jobs() returns setof fg.job language sql stable set search_path = '' as $$
  select * from (
    select * from fg.job where job_actual_duration is not null and not is_invoice
    union all
    select * from fg.job j
    where is_cancelled and not is_invoice and job_actual_duration is null
      and (select bool_or(completed_at is not null) from fg.visit where (job_id, phase) = (j.id, 'JOB'))
  ) done
  where not is_deleted and not fg_private.is_paid_by_agreement(id)
  order by coalesce(job_actual_start_datetime, cancelled_at), id
$$;

comment on function fg.uninvoiced_jobs is 'The jobs that have no invoice, and are completed or were cancelled after '
  'a completed visit, oldest first. One that an agreement covers is listed only if it has a billable line.';
--! EndIncluded 120-billing/030-reports.sql
--! Included 148-schedules/010-due.sql
-- A day's schedule is due until that day ends, and a reminder until its visit starts.
create or replace function fg_private.due_tasks(at timestamptz) returns table (task text, payload jsonb)
language sql stable set search_path = '' set timezone = 'UTC' as $$
  -- Materialized, so that no plan reads a clock before it has left out those that cannot be read.
  with company as materialized (
    select id, time_zone, daily_schedule_time, visit_reminder_minutes, (at at time zone time_zone)::date as today
    from fg.tenant
    where time_zone <> all (array(select fg_private.unknown_zones()))
      and id not in (select tenant_id from fg_private.suspension))
  select 'send-daily-schedule', jsonb_build_object('tenantId', t.id, 'employeeId', e.id, 'date', today)
  from fg.employee e join company t on t.id = e.tenant_id
  where e.is_email_daily_schedule and at >= (today + t.daily_schedule_time) at time zone t.time_zone and fg_private.is_working(e)
  union all
  select 'send-visit-reminder', jsonb_build_object(
    'tenantId', t.id, 'employeeId', b.employee_id, 'jobId', b.job_id, 'phase', b.phase, 'startsAt', b.starts_at)
  from company t, lateral (
    select * from fg_private.booking
    where tenant_id = t.id and starts_at > at and starts_at <= at + make_interval(mins => t.visit_reminder_minutes) offset 0) b
  join fg.employee e on (e.tenant_id, e.id) = (b.tenant_id, b.employee_id)
  where t.id in (select tenant_id from fg.employee where is_email_event_reminder) and e.is_email_event_reminder
    and not fg_private.is_booked_by_import(b.tenant_id, b.visit_id, b.starts_at)
  union all
  select 'make-recurring-jobs', jsonb_build_object('tenantId', r.tenant_id, 'recurringJobId', r.id, 'date', today)
  from fg.recurring_job r join company t on t.id = r.tenant_id where r.is_active and not r.is_deleted
  union all
  select 'invoice-agreement', jsonb_build_object('tenantId', a.tenant_id, 'agreementId', a.id, 'date', today)
  from fg.agreement a join company t on t.id = a.tenant_id
  where fg_private.is_agreement_due(a, today)
    or (a.tenant_id, a.id) in (select tenant_id, agreement_id from fg.agreement_period where job_id is null)
$$;
--! EndIncluded 148-schedules/010-due.sql
--! Included 149-hidden-prices/050-agreements.sql
-- More visits at the same price are a lower bill.
create or replace function fg_private.guard_covered_series() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.leave_to_office(
    (new.rrule, new.start_date) <> (old.rrule, old.start_date)
      and exists (select from fg.agreement where (tenant_id, recurring_job_id) = (new.tenant_id, new.id)),
    case when new.rrule <> old.rrule then 'rrule' else 'startDate' end, 'change the days of an agreement''s visits');
  return new;
end $$;
call fg_private.guard_bills(
  'fg.recurring_job', '_150_agreement', 'update of rrule, start_date', 'fg_private.guard_covered_series');
--! EndIncluded 149-hidden-prices/050-agreements.sql
