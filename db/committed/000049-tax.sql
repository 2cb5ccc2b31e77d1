--! Previous: sha1:737c2bf6c3503c1f09cd2c0f5ef881b489cd7edd
--! Hash: sha1:b156ecd2864d74b04c66dfbbdb31d3921db9657d
--! Message: tax

--! Included 020-company/010-tenant.sql
create type fg.tax_rounding as enum ('LINE', 'INVOICE');

comment on type fg.tax_rounding is 'Whether tax is rounded on each LINE, or once for the INVOICE.';
--! EndIncluded 020-company/010-tenant.sql
call fg_private.alter_table('fg.tenant', $$ add tax_rounding fg.tax_rounding not null default 'LINE' $$);
comment on column fg.tenant.tax_rounding is 'Where tax is rounded. A change moves no issued invoice.';
grant update (tax_rounding) on fg.tenant to fg_employee;

--! Included 050-price-book/010-tax-rate.sql
create type fg.tax_component as (name varchar(200), percent numeric(10, 4));

call fg_private.describe_type('fg.tax_component', 'One of the taxes that make up a rate, such as a city''s.', $$
  name!: What documents call it.
  percent!: Its rate in percent.
$$);

-- Components as the API spells them, from their own JSON: decimals are strings.
create or replace function fg_private.spell_components(components jsonb) returns jsonb language sql immutable
return (
  select coalesce(jsonb_agg(
    value || jsonb_strip_nulls(jsonb_build_object('percent', value ->> 'percent', 'amount', value ->> 'amount'))
    order by ordinality), '[]')
  from jsonb_array_elements(components) with ordinality);

grant execute on function fg_private.spell_components to public;

create type fg.charged_tax as (name text, percent numeric, amount numeric);

call fg_private.describe_type('fg.charged_tax', 'What one tax comes to on a job or an invoice.', $$
  name!: The name of the component, or of a rate that has none.
  percent!: Its rate in percent.
  amount!: The tax.
$$);
--! EndIncluded 050-price-book/010-tax-rate.sql
alter table fg.tax_rate add components fg.tax_component[] not null default '{}', alter percent drop default;
comment on column fg.tax_rate.percent is
  E'@hasDefault\nThe rate in percent, such as 8.25. Unless given it is the sum of the components, or 0.';
comment on column fg.tax_rate.components is
  'Up to 10 taxes that make up the rate, each rounded and printed apart. Their sum is `percent`. Empty for a single tax.';
grant insert (components), update (components) on fg.tax_rate to fg_employee;
--! Included 050-price-book/010-tax-rate.sql
create or replace function fg_private.sum_components() returns trigger language plpgsql set search_path = '' as $$
declare
  is_given boolean := case tg_op when 'INSERT' then new.percent is not null else fg_private.was_given('percent') end;
  parts record;
begin
  new.components := coalesce(new.components, '{}');
  select count(*), count(distinct name) as names, sum(percent), bool_and(fg_private.has_text(name)) as are_named,
    bool_and((percent >= 0) is true) as have_rates
  into parts
  from unnest(new.components);
  perform fg_private.require(parts.count <= 10, 'components', 'holds at most 10 taxes'),
    fg_private.require(parts.are_named and parts.names = parts.count, 'components', 'must each have a name of its own'),
    fg_private.require(parts.have_rates and parts.sum <= 100, 'components',
      'must each have a percent of 0 or more, and at most 100 in all');
  if not is_given then new.percent := coalesce(parts.sum, old.percent, 0); end if;
  perform fg_private.require(new.percent = parts.sum, 'percent',
    format('must be the sum of the components, which is %s', trim_scale(parts.sum)));
  return new;
end $$;

create or replace trigger _205_percent_given before update of percent on fg.tax_rate
  for each row execute function fg_private.note_given('percent');

create or replace trigger _210_components before insert or update of percent, components on fg.tax_rate
  for each row execute function fg_private.sum_components();
--! EndIncluded 050-price-book/010-tax-rate.sql

call fg_private.alter_table('fg.job', $$
  add tax_components fg.tax_component[] not null default '{}',
  add is_tax_included boolean not null default false,
  add tax_rounding fg.tax_rounding not null default 'LINE' $$);
comment on column fg.job.tax_components is 'The tax rate''s components when the job took it.';
comment on column fg.job.is_tax_included is 'Whether its prices include the tax, which is then not added to the total.';
comment on column fg.job.tax_rounding is E'@restricted pricing\nWhere its tax was rounded.';
comment on column fg.job_item.total_amount is E'@restricted pricing\n'
  'The price, less the line''s share of the discount, plus tax that is not included; 0 if not billable.';
comment on column fg.invoice.total_amount is
  E'@restricted pricing\nThe subtotal, less the discount, plus tax that the prices do not include.';
grant insert (is_tax_included), update (is_tax_included) on fg.job to fg_employee;

--! Included 070-jobs/010-job.sql
create or replace function fg_private.guard_job() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  if fg_private.is_housekeeping() then return new; end if;
  if new.is_deleted and not old.is_deleted then
    perform fg_private.require_unissued(old, 'the job cannot be deleted');
    if old.paid_total_amount <> 0 then
      perform fg_private.fail('INVALID_STATE', 'The job cannot be deleted until its accounts are settled.');
    end if;
  end if;
  if (new.customer_id, new.is_taxable, new.tax_rate_id, new.is_tax_included,
    new.is_discount_applied, new.discount_name, new.discount_fixed_amount, new.discount_percentage)
    is distinct from
    (old.customer_id, old.is_taxable, old.tax_rate_id, old.is_tax_included,
    old.is_discount_applied, old.discount_name, old.discount_fixed_amount, old.discount_percentage)
  then
    perform fg_private.require_unissued(old, 'the customer, discount and tax are locked');
  end if;
  return new;
end $$;

create or replace trigger _200_guard before update of
  is_deleted, customer_id, is_taxable, tax_rate_id, is_tax_included,
  is_discount_applied, discount_name, discount_fixed_amount, discount_percentage
  on fg.job for each row execute function fg_private.guard_job();
--! EndIncluded 070-jobs/010-job.sql
--! Included 070-jobs/030-job-item.sql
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
  new.option_name := btrim(new.option_name);
  new.quantity := fg_private.round_money(new.quantity, 4);
  new.extended_price_amount := fg_private.amount(round(new.quantity * new.unit_price, job.amount_decimals), 'quantity');
  new.extended_cost_amount := fg_private.amount(round(new.quantity * new.unit_cost, job.amount_decimals), 'quantity');
  -- These are then final, which spares the job a pass over all its lines.
  if fg_private.is_plain(job) then
    new.tax_amount := case when job.is_taxable and new.is_taxable and new.is_billable
      then fg_private.round_money(new.extended_price_amount * job.tax_percent * 0.01, job.amount_decimals) else 0.00 end;
    new.total_amount := case when new.is_billable
      then fg_private.amount(new.extended_price_amount + new.tax_amount, 'quantity') else 0.00 end;
  end if;
  return new;
end $$;
--! EndIncluded 070-jobs/030-job-item.sql
--! Included 070-jobs/035-pricing.sql
-- What each line comes to, by the rules of docs/money.md and docs/tax.md. `round` on a numeric goes half away from
-- zero, and nothing here divides but `div` and `mod`, which are exact. All of it follows the `job` that it is handed,
-- so a changed copy shows what a job would come to. With no search path of their own these functions are inlined.

-- A job's options, in the order of their first lines.
create or replace function fg_private.option_names(job fg.job) returns text[]
language plpgsql stable set search_path = '' as $$
begin
  return array(
    select option_name
    from (
      select distinct on (option_name) option_name, line_number, id
      from fg.job_item
      where (tenant_id, job_id) = (job.tenant_id, job.id) and not is_deleted and option_name is not null
      order by option_name, line_number, id) first_lines
    order by line_number, id);
end $$;

-- The lines that a job's totals, terms and documents are made of.
create or replace function fg_private.counted_lines(job fg.job) returns setof fg.job_item language sql stable as $$
  select * from fg.job_item
  where (tenant_id, job_id) = (job.tenant_id, job.id) and not is_deleted
    and (option_name is null or option_name = (select coalesce(job.chosen_option, (fg_private.option_names(job))[1])))
$$;

-- Null if none is asked for.
create or replace function fg_private.deposit_of(job fg.job) returns numeric language sql immutable
return fg_private.round_money(
  greatest(job.invoice_total_amount, 0) * nullif(job.deposit_percentage, 0) * 0.01, job.amount_decimals);

-- Whether each line's tax and total follow from that line alone, by one multiplication.
create or replace function fg_private.is_plain(job fg.job) returns boolean language sql immutable
return not job.is_discount_applied and not (job.is_taxable and (
  job.is_tax_included or job.tax_rounding <> 'LINE' or cardinality(job.tax_components) > 0));

create or replace function fg_private.discount_on(job fg.job, subtotal numeric) returns numeric language sql immutable
return case when job.is_discount_applied
  then fg_private.tidy(greatest(0, least(subtotal,
    round(subtotal * job.discount_percentage * 0.01, job.amount_decimals)
    + round(job.discount_fixed_amount, job.amount_decimals))))
  else 0.00 end;

-- Each line's price in minor units, less its share of the discount by largest remainder. 0 if it is not billable.
create or replace function fg_private.discounted_lines(job fg.job, left_out uuid[])
returns table (id uuid, line_number numeric, is_taxable boolean, price numeric) language sql stable as $$
  with lines as (
    select id, line_number, is_taxable,
      round(extended_price_amount * is_billable::integer * 10.0 ^ job.amount_decimals) as price,
      round(job.discount_total_amount * 10.0 ^ job.amount_decimals) as discount
    from fg_private.counted_lines(job)
    where id <> all (left_out)
  ), weighted as (
    select *, discount * greatest(price, 0) as weight, greatest(sum(greatest(price, 0)) over (), 1) as whole
    from lines
  )
  select id, line_number, is_taxable, price - div(weight, whole) - (
    row_number() over (order by mod(weight, whole) desc, line_number, id)
    <= discount - sum(div(weight, whole)) over ())::integer
  from weighted
$$;

-- The taxes that a job charges. A rate with no components is its own only one.
create or replace function fg_private.tax_parts(job fg.job) returns fg.tax_component[] language sql immutable
return case
  when not job.is_taxable or job.tax_name is null and job.tax_percent = 0 then '{}'
  when cardinality(job.tax_components) > 0 then job.tax_components
  else array[(job.tax_name, job.tax_percent)::fg.tax_component] end;

-- A job on an invoice that rounds its tax once over several jobs. 120-billing/041-tax-carry.sql keeps these rows.
create table fg_private.tax_carry (
  tenant_id uuid not null,
  job_id uuid not null,
  -- For each component, the minor units that the job is charged beyond its own rounding: -1, 0 or 1.
  units integer[] not null,
  option_name text,
  -- The amounts of its terms before that, which are what the customer may have agreed to.
  own_terms jsonb not null,
  primary key (tenant_id, job_id),
  foreign key (tenant_id, job_id) references fg.job
);

-- None for a copy of the job with another option chosen.
create or replace function fg_private.carry_of(job fg.job) returns setof fg_private.tax_carry language sql stable as $$
  select * from fg_private.tax_carry
  where job.tax_rounding = 'INVOICE' and (tenant_id, job_id) = (job.tenant_id, job.id)
    and (option_name is null or option_name = job.chosen_option)
$$;

-- A row for each line and each of its taxes, as a fraction of minor units. An untaxed line has one, with no `place`.
create or replace function fg_private.exact_taxes(job fg.job, left_out uuid[])
returns table (id uuid, line_number numeric, price numeric, place bigint, dividend numeric, divisor numeric)
language sql stable as $$
  select l.id, l.line_number, l.price, part.place, l.price * coalesce(part.percent, 0),
    100 + job.tax_percent * job.is_tax_included::integer
  from fg_private.discounted_lines(job, left_out) l
  left join unnest(fg_private.tax_parts(job)) with ordinality part (name, percent, place) on l.is_taxable
$$;

create or replace function fg_private.divide_down(dividend numeric, divisor numeric) returns numeric
language sql immutable
return div(dividend, divisor) - (mod(dividend, divisor) < 0)::integer;

create or replace function fg_private.divide_rounded(dividend numeric, divisor numeric) returns numeric
language sql immutable
return div(2 * dividend + sign(dividend) * divisor, 2 * divisor);

-- The same rows in whole minor units. What is rounded together, a line alone or all of them, shares the result by
-- largest remainder.
create or replace function fg_private.line_taxes(job fg.job, left_out uuid[])
returns table (id uuid, price numeric, place bigint, tax numeric) language sql stable as $$
  with floored as (
    select *, fg_private.divide_down(dividend, divisor) as units from fg_private.exact_taxes(job, left_out)
  ), summed as (
    select id, price, place, units, divisor, sum(dividend) over together as dividends,
      sum(units) over together + row_number() over (
        together order by dividend - units * divisor desc, line_number, id) as turn
    from floored
    window together as (partition by place, case job.tax_rounding when 'LINE' then id end)
  )
  select id, price, place, units + (turn <= fg_private.divide_rounded(dividends, divisor)
    + coalesce((select c.units from fg_private.carry_of(job) c)[place], 0))::integer
  from summed
$$;

create or replace function fg_private.line_amounts(job fg.job, left_out uuid[])
returns table (id uuid, tax numeric, total numeric) language sql stable as $$
  select id, fg_private.tidy(sum(tax) * 0.1 ^ job.amount_decimals),
    fg_private.tidy((price + case when job.is_tax_included then 0 else sum(tax) end) * 0.1 ^ job.amount_decimals)
  from fg_private.line_taxes(job, left_out)
  group by id, price
$$;

-- The job's tax by component, in the rate's order.
create or replace function fg_private.taxes_of(job fg.job) returns fg.charged_tax[]
language plpgsql stable set search_path = '' as $$
begin
  if cardinality(job.tax_components) = 0 then
    return array(
      select (name, percent, job.tax_total_amount)::fg.charged_tax from unnest(fg_private.tax_parts(job)));
  end if;
  return array(
    select (name, percent, fg_private.tidy(coalesce(tax, 0) * 0.1 ^ job.amount_decimals))::fg.charged_tax
    from unnest(fg_private.tax_parts(job)) with ordinality part (name, percent, place)
    left join (select place, sum(tax) as tax from fg_private.line_taxes(job, '{}') group by place) sums using (place)
    order by place);
end $$;

create or replace function fg.job_taxes(job fg.job) returns fg.charged_tax[]
language plpgsql stable security definer set search_path = '' as $$
begin
  if not fg_private.sees_prices() or job.tenant_id is distinct from fg_private.tenant_id() then return '{}'; end if;
  return fg_private.taxes_of(job);
end $$;
comment on function fg.job_taxes is E'@notNull\nThe tax by component, which adds up to `taxTotalAmount`. '
  'Empty if the job is not taxed, and for a caller who may not see prices.';
grant execute on function fg.job_taxes to fg_employee, fg_person;
--! EndIncluded 070-jobs/035-pricing.sql
drop function fg_private.line_total, fg_private.line_tax;
--! Included 070-jobs/040-totals.sql
-- Keeps a job's stored amounts equal to what 035-pricing.sql works out.

create or replace function fg_private.prepare_amounts() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if tg_op = 'INSERT' then
    select fg_private.currency_digits(currency), tax_rounding into new.amount_decimals, new.tax_rounding
    from fg.tenant where id = new.tenant_id;
  end if;
  -- One that was stored with more decimals can be sent back as it is.
  if new.discount_fixed_amount <> coalesce(old.discount_fixed_amount, 0) then
    perform fg_private.require_money(new.discount_fixed_amount, 'discountFixedAmount');
  end if;
  new.discount_fixed_amount := fg_private.tidy(new.discount_fixed_amount);
  return new;
end $$;

create or replace trigger _215_amounts before insert or update of discount_fixed_amount on fg.job
  for each row execute function fg_private.prepare_amounts();

-- Rewrites the lines whose tax or total has changed. One new line can move every other's share of a discount, so these
-- rewrites pass the triggers that stamp and log a row, and are logged together.
create or replace function fg_private.reprice_lines(job fg.job) returns void language plpgsql set search_path = '' as $$
declare
  rewritten uuid[];
begin
  perform set_config('fg.repricing_depth', pg_trigger_depth()::text, true);
  with counted as (
    update fg.job_item l
    set tax_amount = a.tax, total_amount = fg_private.amount(a.total, 'quantity')
    from fg_private.line_amounts(job, '{}') a
    where (l.tenant_id, l.job_id, l.id) = (job.tenant_id, job.id, a.id)
      and (l.tax_amount, l.total_amount) <> (a.tax, a.total)
    returning l.id
  -- So that a job's lines add up to it, whatever other options it has.
  ), left_out as (
    update fg.job_item
    set tax_amount = 0.00, total_amount = 0.00
    where (tenant_id, job_id) = (job.tenant_id, job.id) and not is_deleted
      and option_name is not null and (tax_amount, total_amount) <> (0, 0)
      and id not in (select id from fg_private.counted_lines(job))
    returning id
  )
  select array(select id from counted union all select id from left_out) into rewritten;
  perform set_config('fg.repricing_depth', '', true);

  -- It names the columns and keeps no values, which only the audit would show.
  for start in 1 .. cardinality(rewritten) by 1000 loop
    insert into fg_private.change (
      id, is_derived, tenant_id, table_name, row_id, row_ids, operation, actor_id, old_values, new_values)
    overriding system value
    values (
      nextval('fg_private.derived_change_id'), true, job.tenant_id, 'job_item', rewritten[start],
      rewritten[start : start + 999], 'UPDATE', fg_private.actor_id(),
      '{}', '{"tax_amount": null, "total_amount": null}');
    perform fg_private.wake('fg_changes', job.tenant_id::text);
  end loop;
end $$;

-- The job with its totals. With `reprice`, the lines' stored tax and totals are made right first.
create or replace function fg_private.priced(job fg.job, reprice boolean) returns fg.job
language plpgsql set search_path = '' as $$
declare
  sums record;
begin
  select
    coalesce(sum(extended_price_amount) filter (where is_billable and item_type = 'SERVICE'), 0) as service,
    coalesce(sum(extended_price_amount) filter (where is_billable and item_type = 'MATERIAL'), 0) as material,
    coalesce(sum(extended_cost_amount), 0) as expense,
    coalesce(sum(tax_amount), 0) as tax,
    count(option_name) > 0 or job.chosen_option is not null as has_options
  into sums from fg_private.counted_lines(job);
  job.service_total_amount := fg_private.amount(sums.service, 'serviceTotalAmount');
  job.material_total_amount := fg_private.amount(sums.material, 'materialTotalAmount');
  job.expense_total_amount := fg_private.amount(sums.expense, 'expenseTotalAmount');
  job.invoice_sub_total_amount := fg_private.amount(sums.service + sums.material, 'invoiceSubTotalAmount');
  job.discount_total_amount := fg_private.discount_on(job, job.invoice_sub_total_amount);

  if reprice or sums.has_options then
    perform fg_private.reprice_lines(job);
    select coalesce(sum(tax_amount), 0) into sums.tax from fg_private.counted_lines(job);
  end if;
  job.tax_total_amount := fg_private.amount(sums.tax, 'taxTotalAmount');
  if job.is_tax_included then sums.tax := 0.00; end if;
  job.invoice_total_amount := fg_private.amount(
    job.invoice_sub_total_amount - job.discount_total_amount + sums.tax, 'invoiceTotalAmount');
  return job;
end $$;
--! EndIncluded 070-jobs/040-totals.sql
--! Included 070-jobs/040-totals.sql
create or replace function fg_private.price_job() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  company record;
begin
  if old.is_invoice or fg_private.is_housekeeping() then return new; end if;
  new := fg_private.priced(new, not (fg_private.is_plain(new) and fg_private.is_plain(old))
    or (new.is_taxable, new.tax_percent) <> (old.is_taxable, old.tax_percent));

  -- 126-rounding says when a job takes its company's rounding.
  select fg_private.currency_digits(currency) as digits, tax_rounding into company
  from fg.tenant where id = new.tenant_id;
  if (company.digits, company.tax_rounding) = (new.amount_decimals, new.tax_rounding) or fg_private.is_agreed(new) then
    return new;
  end if;
  if company.digits <> new.amount_decimals then
    update fg.job_item set
      extended_price_amount = fg_private.amount(round(quantity * unit_price, company.digits), 'quantity'),
      extended_cost_amount = fg_private.amount(round(quantity * unit_cost, company.digits), 'quantity')
    where (tenant_id, job_id) = (new.tenant_id, new.id) and not is_deleted;
  end if;
  new.amount_decimals := company.digits;
  new.tax_rounding := company.tax_rounding;
  return fg_private.priced(new, true);
end $$;

-- A payment is not among these: it moves no price.
create or replace trigger _290_price before update of
  customer_id, is_taxable, tax_rate_id, tax_percent, is_tax_included, tax_rounding,
  is_discount_applied, discount_fixed_amount, discount_percentage, chosen_option, invoice_total_amount
  on fg.job for each row execute function fg_private.price_job();

create or replace function fg_private.total_job() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  new.paid_total_amount := fg_private.tidy(new.paid_total_amount);
  new.balance_due_amount := fg_private.amount(
    new.invoice_total_amount - new.paid_total_amount - new.credited_amount - new.written_off_amount,
    'balanceDueAmount');
  new.invoice_status := case
    when new.is_invoice and new.balance_due_amount <= 0 then 'PAID'
    when new.is_invoice and new.paid_total_amount > 0 then 'PENDING'
    else 'OPEN' end;
  return new;
end $$;

create or replace trigger _300_totals before update of
  customer_id, is_taxable, tax_rate_id, tax_percent, is_discount_applied, discount_fixed_amount, discount_percentage,
  is_tax_included, tax_rounding, chosen_option,
  invoice_total_amount, paid_total_amount, is_invoice
  on fg.job for each row execute function fg_private.total_job();
--! EndIncluded 070-jobs/040-totals.sql
--! Included 105-documents/010-document.sql
-- A key that release 0.1.0 lacked is there only if it says something, so that the copies which it stored stay equal.
create or replace function fg_private.tax_terms(job fg.job) returns jsonb language sql stable
return jsonb_build_object('name', job.tax_name, 'percent', job.tax_percent::text, 'amount', job.tax_total_amount::text)
  || jsonb_strip_nulls(jsonb_build_object(
    'isIncluded', nullif(job.is_tax_included, false),
    'components', case when cardinality(job.tax_components) > 0 then (
      select jsonb_agg(jsonb_build_object('name', name, 'percent', percent::text, 'amount', amount::text) order by place)
      from unnest(fg_private.taxes_of(job)) with ordinality tax (name, percent, amount, place)) end));

-- What a job bills, wording included. Amounts are text, so that no JSON reader makes floats of them.
create or replace function fg_private.billed_terms(job fg.job) returns jsonb language sql stable
return jsonb_build_object(
  'customerId', job.customer_id,
  'addressId', job.address_id,
  'jobName', job.job_name,
  'currency', (select currency from fg.tenant where id = job.tenant_id),
  'lines', (
    select coalesce(jsonb_agg(jsonb_build_object(
      'name', job_item_name, 'notes', notes, 'quantity', quantity::text, 'unit', item_uom_code,
      'unitPrice', unit_price::text, 'amount', extended_price_amount::text, 'isTaxed', tax_amount <> 0
    ) order by line_number, id), '[]')
    from fg_private.counted_lines(job) where is_billable),
  'subtotal', job.invoice_sub_total_amount::text,
  'discount', case when job.discount_total_amount <> 0
    then jsonb_build_object('name', job.discount_name, 'amount', job.discount_total_amount::text) end,
  'tax', case when job.tax_total_amount <> 0 then fg_private.tax_terms(job) end,
  'total', job.invoice_total_amount::text
) || case when job.deposit_percentage > 0
  then jsonb_build_object('deposit', jsonb_build_object(
    'percent', job.deposit_percentage::text, 'amount', fg_private.deposit_of(job)::text))
  else '{}' end;

-- What the customer agrees to, which an invoice's rounding over several jobs does not move. An approval, its link and
-- a signature each hold while this equals the copy that they keep, so a change of its shape must migrate those copies.
create or replace function fg_private.job_terms(job fg.job) returns jsonb language sql stable
return fg_private.billed_terms(job) || coalesce((select own_terms from fg_private.carry_of(job)), '{}');
--! EndIncluded 105-documents/010-document.sql
--! Included 126-rounding/010-company-rule.sql
-- A job keeps a copy of the rounding that its amounts were worked out with: `amount_decimals` and `tax_rounding`.
-- fg_private.price_job moves it to the company's, unless it is invoiced or the customer has agreed to it as it stands.

create or replace function fg_private.is_agreed(job fg.job) returns boolean
language plpgsql stable set search_path = '' as $$
declare
  agreed constant jsonb[] := array_remove(fg_private.approved_terms(job) || array(
    select s.terms
    from fg.attachment a
    join fg_private.signed_terms s on (s.tenant_id, s.attachment_id) = (a.tenant_id, a.id)
    where (a.tenant_id, a.job_id) = (job.tenant_id, job.id) and not a.is_deleted), null);
begin
  return cardinality(agreed) > 0 and fg_private.job_terms(job) = any (agreed);
end $$;

-- For a locked job that is about to be invoiced.
create or replace function fg_private.with_company_rounding(job fg.job) returns fg.job
language plpgsql set search_path = '' as $$
begin
  if exists (
    select from fg.tenant t
    where t.id = job.tenant_id
      and (fg_private.currency_digits(t.currency), t.tax_rounding) <> (job.amount_decimals, job.tax_rounding)
  ) then
    update fg.job j set tax_rounding = j.tax_rounding
    where (j.tenant_id, j.id) = (job.tenant_id, job.id)
    returning * into job;
  end if;
  return job;
end $$;

-- Only the jobs whose amounts can change. The others follow with their next line.
create or replace function fg_private.round_open_jobs() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  -- fg_private.guard_currency is about to refuse it.
  if new.currency <> old.currency and exists (select from fg.invoice where tenant_id = new.id) then return null; end if;
  update fg.job set tax_rounding = tax_rounding
  where tenant_id = new.id and id = any (array(
    select id from fg.job
    where tenant_id = new.id and not is_invoice and (
      amount_decimals <> fg_private.currency_digits(new.currency) and new.currency <> old.currency
      or tax_rounding <> new.tax_rounding and is_taxable and tax_percent <> 0)
    order by id
    for no key update));
  return null;
end $$;

-- Ahead of the guard on the currency, which then sees every payment that held one of these jobs.
create or replace trigger _490_round_open_jobs after update of currency, tax_rounding on fg.tenant
  for each row when (new.currency <> old.currency or new.tax_rounding <> old.tax_rounding)
  execute function fg_private.round_open_jobs();
--! EndIncluded 126-rounding/010-company-rule.sql
--! Included 149-hidden-prices/020-tax.sql
create or replace function fg_private.guard_included_tax() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.leave_to_office(new.is_tax_included <> coalesce(old.is_tax_included, false),
    'isTaxIncluded', 'change whether prices include tax');
  return new;
end $$;
call fg_private.guard_bills(
  'fg.job', '_250_included_tax', 'insert or update of is_tax_included', 'fg_private.guard_included_tax');

-- Following the company's rounding is no edit, so it fails no `expectedVersion`, and a recurring copy stays unchanged.
create or replace trigger _810_rounded before update of tax_rounding on fg.job
  for each row execute function fg_private.keep_version(
    'amount_decimals', 'tax_rounding', 'service_total_amount', 'material_total_amount', 'expense_total_amount',
    'invoice_sub_total_amount', 'discount_total_amount', 'tax_total_amount', 'invoice_total_amount',
    'balance_due_amount');
--! EndIncluded 149-hidden-prices/020-tax.sql
--! Included 127-tax/010-entries.sql
-- Each job's tax on each invoice, by component, as it was issued.
create table fg_private.invoice_tax (
  tenant_id uuid not null,
  invoice_id uuid not null,
  job_id uuid not null,
  place integer not null,
  name text not null,
  percent numeric not null,
  -- Null for an invoice that release 0.1.0 voided, whose lines may have changed since.
  taxable_amount numeric,
  amount numeric not null,
  primary key (tenant_id, invoice_id, job_id, place),
  foreign key (tenant_id, invoice_id) references fg.invoice,
  foreign key (tenant_id, job_id) references fg.job
);
create index on fg_private.invoice_tax (tenant_id, job_id);

create or replace function fg_private.file_taxes() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  taxable constant numeric := (
    select coalesce(sum(total_amount - tax_amount), 0) from fg_private.counted_lines(new) where is_taxable);
begin
  insert into fg_private.invoice_tax
  select i.tenant_id, i.id, new.id, t.place, coalesce(t.name, 'Tax'), t.percent, taxable, t.amount
  from fg.invoice i, unnest(fg_private.taxes_of(new)) with ordinality t (name, percent, amount, place)
  where (i.tenant_id, i.invoice_number) = (new.tenant_id, new.invoice_number);
  return null;
end $$;

create or replace trigger _500_file_taxes after update of is_invoice on fg.job
  for each row when (new.is_invoice and not old.is_invoice and new.is_taxable) execute function fg_private.file_taxes();

create or replace function fg.invoice_taxes(invoice fg.invoice) returns fg.charged_tax[]
language sql stable security definer set search_path = '' as $$
  select array(
    select (name, percent, fg_private.tidy(sum(amount)))::fg.charged_tax
    from fg_private.invoice_tax
    where (tenant_id, invoice_id) = (fg_private.tenant_id(), invoice.id) and fg_private.sees_prices()
    group by name, percent
    order by min(place), name, percent)
$$;
comment on function fg.invoice_taxes is E'@notNull\nIts tax by component, as it was issued.';
grant execute on function fg.invoice_taxes to fg_employee, fg_person;
--! EndIncluded 127-tax/010-entries.sql
--! Included 135-audit/010-audit-event.sql
-- Logged values as GraphQL spells them: names in camel case, and decimals as strings.
create or replace function fg_private.as_fields(table_name text, columns jsonb) returns jsonb language sql stable
return (
  select jsonb_object_agg(left(key, 1) || substr(fg_private.type_name(key), 2),
    case atttypid
      when 'numeric'::regtype then coalesce(to_jsonb(value #>> '{}'), 'null')
      when 'fg.tax_component[]'::regtype then fg_private.spell_components(value)
      when 'fg.charged_tax[]'::regtype then fg_private.spell_components(value)
      else value end)
  from jsonb_each(columns) left join pg_catalog.pg_attribute on attrelid = to_regclass('fg.' || table_name) and attname = key);
--! EndIncluded 135-audit/010-audit-event.sql

-- Release 0.1.0 had one component. An invoice in force has locked its job, and a void one has only its document.
insert into fg_private.invoice_tax
select i.tenant_id, i.id, j.id, 1, j.tax_name, j.tax_percent, coalesce(l.taxable, 0), i.tax_amount
from fg.invoice i
join fg.job j on (j.tenant_id, j.id) = (i.tenant_id, i.job_id)
left join (
  select tenant_id, job_id, sum(total_amount - tax_amount) as taxable
  from fg.job_item
  where is_taxable and not is_deleted
  group by tenant_id, job_id) l on (l.tenant_id, l.job_id) = (j.tenant_id, j.id)
where not i.is_void and j.is_taxable and j.tax_name is not null
union all
select i.tenant_id, i.id, i.job_id, 1, coalesce(d.content #>> '{terms, tax, name}', 'Tax'),
  (d.content #>> '{terms, tax, percent}')::numeric, null, i.tax_amount
from fg.invoice i
join fg_private.document d on (d.tenant_id, d.id) = (i.tenant_id, i.id)
where i.is_void and i.tax_amount <> 0;
