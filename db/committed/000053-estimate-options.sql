--! Previous: sha1:39e0b9d921848a271fc43d4fee1dc2333d95cab8
--! Hash: sha1:08a4493664e61e156ebc165bf8179306b12b81e5
--! Message: estimate-options

-- Restricting makes the triggers anew and tags the columns, so it needs all that a client writes, without their tags.
call fg_private.describe('fg.job', obj_description('fg.job'::regclass, 'pg_class'), $$
  is_discount_applied: Whether the discount counts.
  discount_fixed_amount: An amount to take off, on top of the percentage. At most 18 digits, and the currency's decimals.
  discount_percentage: The percentage to take off the subtotal.
  deposit_percentage: The percentage of the total that the estimate asks for in advance.
$$);
call fg_private.restrict_columns('fg.job', 'pricing',
  '{is_discount_applied, discount_fixed_amount, discount_percentage, deposit_percentage}');

--! Included 070-jobs/030-job-item.sql
create or replace trigger _200_prepare before insert or update of
  is_deleted, job_item_name, notes, tags, line_number, is_billable, is_taxable, item_type, item_uom_code,
  service_duration, quantity, unit_cost, unit_price, option_name
  on fg.job_item for each row execute function fg_private.prepare_line();
--! EndIncluded 070-jobs/030-job-item.sql
--! Included 070-jobs/040-totals.sql
-- After the line's own change is logged, so that the log reads in the order of cause and effect.
create or replace trigger _910_totals after update of
  is_deleted, line_number, is_billable, is_taxable, item_type, quantity, unit_cost, unit_price, option_name
  on fg.job_item for each row execute function fg_private.retotal_job();

-- Once for the statement, since totalling reads all of a job's lines and a copy brings them all at once.
create or replace trigger _910_new_totals after insert on fg.job_item
  referencing new table as new_lines for each statement execute function fg_private.retotal_job();
--! EndIncluded 070-jobs/040-totals.sql
--! Included 105-documents/005-options.sql
-- What the job would come to with an option chosen. It writes nothing.
create or replace function fg_private.with_option(job fg.job, name text) returns fg.job
language plpgsql stable set search_path = '' as $$
begin
  job.chosen_option := name;
  select coalesce(sum(extended_price_amount), 0.00) into job.invoice_sub_total_amount
  from fg_private.counted_lines(job)
  where is_billable;
  job.invoice_sub_total_amount := fg_private.tidy(job.invoice_sub_total_amount);
  job.discount_total_amount := fg_private.discount_on(job, job.invoice_sub_total_amount);
  select fg_private.tidy(coalesce(sum(tax), 0)), fg_private.tidy(coalesce(sum(total), 0))
  into job.tax_total_amount, job.invoice_total_amount
  from fg_private.line_amounts(job, '{}');
  return job;
end $$;

create or replace function fg_private.deposit_due(job fg.job) returns numeric language sql immutable
return case when job.deposit_percentage > 0
  then fg_private.tidy(greatest(0, fg_private.deposit_of(job) - job.paid_total_amount)) end;

-- Each option's terms, which are the same whichever is chosen; null for a job with none. A line's stored tax is that
-- of the counted option, so `isTaxed` is worked out again.
create or replace function fg_private.offered_options(job fg.job) returns jsonb
language plpgsql stable set search_path = '' as $$
declare
  name text;
  offered fg.job;
  terms jsonb;
  options jsonb;
begin
  foreach name in array fg_private.option_names(job) loop
    offered := fg_private.with_option(job, name);
    terms := fg_private.job_terms(offered);
    select jsonb_set(terms, '{lines}', coalesce(
      jsonb_agg(terms -> 'lines' -> place::integer || jsonb_build_object('isTaxed', tax <> 0) order by place), '[]'))
    into terms
    from (
      select a.tax, row_number() over (order by l.line_number, id) - 1 as place
      from fg_private.counted_lines(offered) l
      join fg_private.line_amounts(offered, '{}') a using (id)
      where l.is_billable) taxed;
    options := coalesce(options, '[]') || jsonb_build_object('name', name, 'terms', terms);
  end loop;
  return options;
end $$;

-- The keys of `Content` that only an estimate has, and only if they say something.
create or replace function fg_private.estimate_content(job fg.job) returns jsonb
language plpgsql stable set search_path = '' as $$
declare
  options constant jsonb := fg_private.offered_options(job);
begin
  return (
    select coalesce(jsonb_object_agg(key, value), '{}')
    from (values
      ('options', options),
      ('chosenOption', to_jsonb(job.chosen_option)),
      ('depositsDue', case when job.deposit_percentage > 0 then to_jsonb(case when options is null
        then array[fg_private.deposit_due(job)::text]
        else array(
          select fg_private.deposit_due(fg_private.with_option(job, name))::text
          from unnest(fg_private.option_names(job)) with ordinality offered (name, place)
          order by place) end) end)
    ) content (key, value)
    where value is not null);
end $$;
--! EndIncluded 105-documents/005-options.sql
--! Included 105-documents/010-document.sql
create or replace function fg_private.document_content(job fg.job, kind text) returns jsonb language sql stable
return (
  select jsonb_build_object(
    'kind', kind,
    'number', case kind when 'invoice' then job.invoice_number end,
    'date', case kind when 'invoice' then job.invoice_date else fg_private.local_date(t.id) end,
    'dueDate', case kind when 'invoice' then job.invoice_due_date end,
    'paymentTerm', fg_private.payment_term(t.default_payment_term,
      coalesce(case kind when 'invoice' then job.invoice_due_date - job.invoice_date end, t.default_payment_days)),
    'jobNumber', job.job_number,
    'purchaseOrder', job.purchase_order,
    'locale', t.locale,
    'decimals', fg_private.currency_digits(t.currency),
    'header', t.page_header,
    'company', jsonb_build_object(
      'name', t.company_name, 'address', fg_private.address_lines(t.address_one, null, t.city, t.state, t.postal_code, t.country),
      'phone', t.phone_business, 'email', nullif(t.email_main, ''), 'website', t.website_url, 'license', t.license_name),
    'customer', jsonb_build_object(
      'name', fg.customer_display_name(c),
      'contact', case when fg_private.has_text(c.company_name) then fg_private.join_names(c.first_name, c.last_name) end,
      'address', fg_private.address_lines(billing)),
    'site', fg_private.address_lines(site),
    'addresses', jsonb_build_object(
      'company', fg_private.address_parts(array[t.address_one], t.city, t.state, t.postal_code, t.country, t.country),
      'customer', fg_private.address_parts(billing, t.country),
      'site', fg_private.address_parts(site, t.country)),
    'terms', fg_private.job_terms(job)
  ) || case kind when 'estimate' then fg_private.estimate_content(job) else '{}' end
  from fg.tenant t
  join fg.customer c on (c.tenant_id, c.id) = (t.id, job.customer_id)
  left join fg.customer_address site on (site.tenant_id, site.id) = (t.id, job.address_id)
  left join fg.customer_address billing on (billing.tenant_id, billing.id) = (t.id, (
    select a.id from fg.customer_address a
    where (a.tenant_id, a.customer_id) = (c.tenant_id, c.id) and a.is_billing_address and not a.is_deleted
    order by a.id is not distinct from c.primary_address_id desc, a.created_at, a.id
    limit 1))
  where t.id = job.tenant_id);
--! EndIncluded 105-documents/010-document.sql
--! Included 110-estimates/005-options.sql
create type fg.job_option as (
  name text, sub_total_amount numeric, discount_amount numeric, tax_amount numeric, total_amount numeric,
  deposit_amount numeric
);
call fg_private.describe_type('fg.job_option', 'What a job comes to with one of its options.', $$
  name!: The `optionName` of its lines.
  sub_total_amount!: The price of its billable lines, and of those that belong to every option.
  discount_amount!: The job's discount on that.
  tax_amount!: Its tax.
  total_amount!: What the customer would owe in all.
  deposit_amount: The deposit on that; null if the job asks for none.
$$);

create or replace function fg_private.shows_amounts(job fg.job) returns boolean language sql stable
return fg_private.sees_prices() and job.tenant_id is not distinct from fg_private.tenant_id();

create or replace function fg.job_options(job fg.job) returns fg.job_option[]
language sql stable security definer set search_path = '' as $$
  select array(
    select (name, o.invoice_sub_total_amount, o.discount_total_amount, o.tax_total_amount, o.invoice_total_amount,
      fg_private.deposit_of(o))::fg.job_option
    from unnest(fg_private.option_names(job)) with ordinality offered (name, place), fg_private.with_option(job, name) o
    where fg_private.shows_amounts(job)
    order by place)
$$;
comment on function fg.job_options is E'@notNull\nIts options, in the order of their first lines. '
  'Empty for a caller who may not see prices.';
grant execute on function fg.job_options to fg_employee, fg_person;

create or replace function fg.job_deposit_amount(job fg.job) returns numeric
language sql stable security definer set search_path = '' as $$
  select fg_private.deposit_of(job) where fg_private.shows_amounts(job)
$$;
comment on function fg.job_deposit_amount is '`depositPercentage` of the total. '
  'Null if the job asks for no deposit, and for a caller who may not see prices.';
grant execute on function fg.job_deposit_amount to fg_employee, fg_person;

-- A credit note can leave less to pay than the deposit.
create or replace function fg.job_deposit_due_amount(job fg.job) returns numeric
language sql stable security definer set search_path = '' as $$
  select least(fg_private.deposit_due(job), greatest(job.balance_due_amount, 0.00))
  where job.deposit_percentage > 0 and fg_private.shows_amounts(job)
$$;
comment on function fg.job_deposit_due_amount is 'What is left to pay of `depositAmount`, and null where that is.';
grant execute on function fg.job_deposit_due_amount to fg_employee, fg_person;

create or replace function fg_private.refuse_option(job fg.job, code text, field text, problem text) returns boolean
language plpgsql set search_path = '' as $$
declare
  names constant text[] := fg_private.option_names(job);
begin
  return fg_private.fail(code,
    format('%s %s', problem, coalesce(
      'The options are "' || nullif(array_to_string(names, '", "'), '') || '".', 'The job has none.')),
    field, jsonb_build_object('options', names));
end $$;

-- A choice outlives its lines, so that deleting and restoring them changes nothing. Meanwhile only the lines with no
-- option count: the customer is never billed for one that they did not choose.
create or replace function fg_private.guard_choice() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  names constant text[] := fg_private.option_names(new);
begin
  if new.is_invoice and not old.is_invoice and cardinality(names) > 0
    and not coalesce(new.chosen_option = any (names), cardinality(names) = 1)
  then
    perform fg_private.refuse_option(new, 'INVALID_STATE', 'chosenOption',
      format('Set chosenOption before job %s is invoiced.', new.job_number));
  end if;
  if (new.chosen_option, new.deposit_percentage) is distinct from (old.chosen_option, old.deposit_percentage) then
    perform fg_private.require_unissued(old, 'the option and the deposit are locked');
  end if;
  if new.chosen_option is distinct from old.chosen_option and new.chosen_option is not null
    and new.chosen_option <> all (names)
  then
    perform fg_private.refuse_option(new, 'BAD_USER_INPUT', 'chosenOption', 'chosenOption names no option.');
  end if;
  return new;
end $$;

create or replace trigger _200_choice before update of chosen_option, deposit_percentage, is_invoice on fg.job
  for each row execute function fg_private.guard_choice();

-- For a locked job that is about to be approved. An only option needs no name.
create or replace function fg_private.choose_option(job fg.job, name text) returns fg.job
language plpgsql set search_path = '' as $$
declare
  names constant text[] := fg_private.option_names(job);
begin
  if name is null and cardinality(names) > 1 then
    perform fg_private.refuse_option(job, 'BAD_USER_INPUT', 'optionName', 'optionName must say which one is approved.');
  elsif name is not null and name <> all (names) then
    perform fg_private.refuse_option(job, 'BAD_USER_INPUT', 'optionName', 'optionName names no option.');
  end if;
  name := coalesce(name, names[1]);
  if name is not distinct from job.chosen_option then return job; end if;
  -- Any option may be the cheapest.
  perform fg_private.leave_to_office(
    fg_private.hides_prices() and (cardinality(names) > 1 or name <> job.chosen_option) is true,
    'optionName', 'choose an option');
  if job.is_invoice and cardinality(names) < 2 then return job; end if;
  update fg.job j set chosen_option = name where (j.tenant_id, j.id) = (job.tenant_id, job.id) returning * into job;
  return job;
end $$;
--! EndIncluded 110-estimates/005-options.sql
drop function fg.approve_estimate, fg_private.follow_approval_link;
--! Included 110-estimates/010-steps.sql
create or replace function fg.approve_estimate(job_id uuid, option_name text default null, allow_unsent boolean default false)
returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  job fg.job := fg_private.lock_job(job_id);
begin
  if allow_unsent and job.estimate_status not in ('AWAITING_APPROVAL', 'IN_PROGRESS') then
    -- It stands in for sendEstimate, and so has its conditions.
    perform fg_private.require_prices(), fg_private.require_unissued(job, 'no estimate can be approved');
    if fg_private.approved_terms(job) is distinct from fg_private.job_terms(job) then
      -- By way of this state, so that approving changed terms is an approval to every trigger and listener.
      update fg.job j
      set is_estimate = true, estimate_status = 'AWAITING_APPROVAL', estimate_date = fg_private.local_date(tenant_id)
      where (tenant_id, id) = (job.tenant_id, job.id) returning * into job;
    end if;
  end if;
  perform fg_private.require_answerable(job, 'approveEstimate');
  return fg_private.answer_estimate(fg_private.choose_option(job, option_name), true);
end $$;

comment on function fg.approve_estimate is 'Records that the customer has approved the estimate.
@arg job_id!: The job.
@arg option_name: The option that they chose, if there are several. Choosing needs the right to see prices.
@arg allow_unsent: True if they agreed to the job as it is now without being sent it, as on the phone. It needs the right to see prices.';
--! EndIncluded 110-estimates/010-steps.sql
grant execute on function fg.approve_estimate to fg_employee, fg_person;
--! Included 110-estimates/020-approval-links.sql
-- What a link's holder may see, after giving an answer if there is one. `state` is the estimate's
-- status, or CHANGED if this is no longer the estimate. An unknown or expired link gives no row.
-- An approval that names none of the options is no answer.
create or replace function fg_private.follow_approval_link(
  token text, approved boolean default null, option_name text default null
) returns table (state text, content jsonb) language plpgsql security definer set search_path = '' as $$
declare
  document fg_private.document;
  job fg.job;
  options jsonb;
begin
  select d.* into document from fg_private.approval_link l
  join fg_private.document d on (d.tenant_id, d.id) = (l.tenant_id, l.document_id)
  where l.token_hash = fg_private.token_hash(token) and l.expires_at > now();
  if not found or fg_private.is_suspended(document.tenant_id) then return; end if;
  if approved is not null then perform fg_private.find_and_lock_job(document.tenant_id, document.job_id); end if;
  select * into job from fg.job j where (tenant_id, id) = (document.tenant_id, document.job_id);
  options := fg_private.offered_options(job);

  if job.is_deleted or (fg_private.sent_estimate(job)).id is distinct from document.id
    or options is distinct from document.content -> 'options'
    or options is null and fg_private.job_terms(job) <> document.content -> 'terms'
    or fg_private.approved_terms(job) <> fg_private.job_terms(job)
  then
    state := 'CHANGED';
  elsif job.estimate_status = 'AWAITING_APPROVAL' and (job.is_invoice or job.is_cancelled) then
    state := 'CLOSED';
  elsif job.estimate_status = 'AWAITING_APPROVAL' and (
    not approved or approved and (options is null or option_name = any (fg_private.option_names(job)))
  ) then
    if approved and options is not null then job := fg_private.choose_option(job, option_name); end if;
    job := fg_private.answer_estimate(job, approved);
    perform fg_private.queue_message(t.id, 'MAIL', 'ESTIMATE_ANSWER', t.email_notification_address,
      'send-estimate-answer', jsonb_build_object('jobId', job.id, 'isApproved', approved), job_id => job.id)
    from fg.tenant t
    where t.id = job.tenant_id and t.email_notification_address <> '';
    state := job.estimate_status;
  else
    state := job.estimate_status;
  end if;
  -- The choice, and what is paid, as they stand.
  content := document.content - 'chosenOption'
    || case when state <> 'CHANGED' then fg_private.estimate_content(job) else '{}' end;
  if state = 'APPROVED' then content := fg_private.payment_content(job.id, content, job.tenant_id); end if;
  return next;
end $$;

grant execute on function fg_private.follow_approval_link to fg_anonymous;
--! EndIncluded 110-estimates/020-approval-links.sql
--! Included 149-hidden-prices/040-options.sql
create or replace function fg_private.guard_chosen_option() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.leave_to_office(
    new.chosen_option is distinct from old.chosen_option, 'chosenOption', 'choose an option');
  return new;
end $$;
call fg_private.guard_bills('fg.job', '_150_option', 'update of chosen_option', 'fg_private.guard_chosen_option');
--! EndIncluded 149-hidden-prices/040-options.sql
