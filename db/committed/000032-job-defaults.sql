--! Previous: sha1:f26da1ce83434479dfabfc76fe52e08806744e7a
--! Hash: sha1:67f6af2a9927cdce85848b84881813461cd33eaa
--! Message: job-defaults

comment on column fg.tenant.default_payment_term is
  'The payment terms, in words, for documents. Setting only this, to "Net 30", also sets the days.';
--! Included 020-company/015-payment-terms.sql
-- A first sentence that only says when to pay, such as "Net 30" or "Due on receipt". Other words are not ours to read.
create or replace function fg_private.payment_deadline(term text) returns text language sql immutable
return substring(term from '(?ix)^\s* (?:(?:payment\s+)?terms:\s*)? (
    (?:payment\s+(?:is\s+)?)? (?:(?:due|payable)\s+)? (?:
      (?:up)?on\s+receipt (?:\s+of\s+(?:the\s+|this\s+)?invoice)?
      | immediately
      | net[\s-]*[0-9]{1,4} (?:\s+days?)?
      | (?:(?:with)?in\s+)? [0-9]{1,4}\s+days? (?:\s+net | \s+(?:of|from|after)\s+(?:the\s+)?invoice(?:\s+date)?)?
    )
  ) (?:[.;!](?:\s|$) | \s*(?:\n|$) | ,\s*(?:thank|please))');

-- How many days such a sentence gives the customer.
create or replace function fg_private.stated_payment_days(term text) returns integer language sql immutable
return case when fg_private.payment_deadline(term) is not null
  then coalesce(substring(fg_private.payment_deadline(term) from '[0-9]+')::integer, 0) end;

grant execute on function fg_private.payment_deadline, fg_private.stated_payment_days to public;

-- The company's words, unless they contradict the due date, which is what reminders and reports go by.
create or replace function fg_private.payment_term(term text, days integer) returns text language sql immutable
return case when fg_private.stated_payment_days(term) <> days
  then overlay(term
    placing case days when 0 then 'Due upon receipt' else 'Net ' || days end
    from strpos(term, fg_private.payment_deadline(term)) for length(fg_private.payment_deadline(term)))
  else term end;

-- Whoever sets only the words "Net 30" means the days too.
create or replace function fg_private.take_payment_days() returns trigger language plpgsql set search_path = '' as $$
declare
  days integer := fg_private.stated_payment_days(new.default_payment_term);
begin
  if not fg_private.was_given('default_payment_days') and days <= 3650 then
    new.default_payment_days := days;
  end if;
  return new;
end $$;

create or replace trigger _205_payment_days_given before update of default_payment_days on fg.tenant
  for each row when (new.default_payment_term <> old.default_payment_term)
  execute function fg_private.note_given('default_payment_days');
create or replace trigger _210_payment_days before update of default_payment_term on fg.tenant
  for each row when (new.default_payment_term <> old.default_payment_term)
  execute function fg_private.take_payment_days();
--! EndIncluded 020-company/015-payment-terms.sql

comment on column fg.job.address_id is
  'Where the work is: one of the customer''s addresses, and their primary or only one unless given.';
--! Included 070-jobs/010-job.sql
create or replace function fg_private.default_job() returns trigger language plpgsql set search_path = '' as $$
declare
  takes_address boolean := tg_op = 'INSERT' and new.address_id is null;
  takes_rate boolean := tg_op = 'INSERT' and new.tax_rate_id is null;
begin
  if new.customer_id <> old.customer_id then
    if fg_private.is_housekeeping() then return new; end if;
    takes_address := not fg_private.was_given('address_id');
    takes_rate := not fg_private.was_given('tax_rate_id');
    -- Or the last customer would get the next one's prices.
    if not fg_private.was_given('estimate_send_to_email') then new.estimate_send_to_email := null; end if;
  end if;
  if takes_address then
    select a.id into new.address_id
    from fg.customer c join fg.customer_address a on (a.tenant_id, a.id) = (c.tenant_id, c.primary_address_id)
    where (c.tenant_id, c.id) = (new.tenant_id, new.customer_id) and not a.is_deleted;
    if not found then
      select (array_agg(id))[1] into new.address_id
      from (
        select id from fg.customer_address
        where (tenant_id, customer_id) = (new.tenant_id, new.customer_id) and not is_deleted
        limit 2) addresses
      having count(*) = 1;
    end if;
  end if;
  if takes_rate then
    select r.id into new.tax_rate_id
    from fg.customer c join fg.tax_rate r on (r.tenant_id, r.id) = (c.tenant_id, c.tax_rate_id)
    where (c.tenant_id, c.id) = (new.tenant_id, new.customer_id) and not r.is_deleted;
  end if;
  -- A copy, so that editing the rate changes no job.
  if new.tax_rate_id is distinct from old.tax_rate_id then
    select name, percent, components into new.tax_name, new.tax_percent, new.tax_components
    from fg.tax_rate where (tenant_id, id) = (new.tenant_id, new.tax_rate_id);
    new.tax_percent := coalesce(new.tax_percent, 0);
    new.tax_components := coalesce(new.tax_components, '{}');
  end if;
  return new;
end $$;
--! EndIncluded 070-jobs/010-job.sql
--! Included 060-customers/020-address.sql
-- Documents go to the oldest address. Those of one request would be of one age, and chosen ids are in no order.
create or replace function fg_private.date_address() returns trigger language plpgsql set search_path = '' as $$
begin
  new.created_at := clock_timestamp();
  new.updated_at := new.created_at;
  return new;
end $$;

create or replace trigger _200_date before insert on fg.customer_address
  for each row when (new.created_at = now()) execute function fg_private.date_address();
--! EndIncluded 060-customers/020-address.sql
