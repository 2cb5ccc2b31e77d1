--! Previous: sha1:4d52a0c4c175939a44324db01115eb61c3fb7565
--! Hash: sha1:737c2bf6c3503c1f09cd2c0f5ef881b489cd7edd
--! Message: currencies

--! Included 010-core/020-errors.sql
-- Amounts and quantities are stored with two decimals, and more only where they are needed. Their columns have no scale
-- of their own, and their text is compared with that of approved and signed terms.
create or replace function fg_private.tidy(value numeric) returns numeric language sql immutable parallel safe
return trim_scale(value) + 0.00;

grant execute on function fg_private.tidy to public;

-- An amount as it is stored. The message gives no figure, since not everyone may see one.
create or replace function fg_private.amount(value numeric, field text) returns numeric language sql
return case when abs(value) < 1e18 then fg_private.tidy(value)
  when fg_private.require(value is null, field, 'leads to an amount of more than 18 digits') then null end;
--! EndIncluded 010-core/020-errors.sql
--! Included 020-company/011-currency.sql
-- The minor units of ISO 4217, for the codes that fg_private.is_currency takes. Nothing else knows them.
create or replace function fg_private.currency_digits(code text) returns integer language sql immutable parallel safe
return case
  when code = any ('{BIF,CLP,DJF,GNF,ISK,JPY,KMF,KRW,PYG,RWF,UGX,VND,VUV,XAF,XOF,XPF}') then 0
  when code = any ('{BHD,IQD,JOD,KWD,LYD,OMR,TND}') then 3
  else 2 end;

create or replace function fg_private.minor_digits(tenant uuid) returns integer
language plpgsql stable set search_path = '' as $$
begin
  return (select fg_private.currency_digits(t.currency) from fg.tenant t where t.id = tenant);
end $$;

-- Half away from zero.
create or replace function fg_private.round_money(value numeric, digits integer) returns numeric
language sql immutable parallel safe
return fg_private.tidy(round(value, digits));

-- For an amount that a caller gives, in the caller's currency. Null passes.
create or replace function fg_private.require_money(value numeric, field text) returns boolean
language plpgsql set search_path = '' as $$
declare
  digits constant integer := fg_private.minor_digits(fg_private.tenant_id());
begin
  return fg_private.require(min_scale(value) <= digits, field, format('takes at most %s decimals', digits))
    and fg_private.require(abs(value) < 1e18, field, 'is too large: it takes at most 18 digits before the point');
end $$;

grant execute on function
  fg_private.currency_digits, fg_private.minor_digits, fg_private.round_money, fg_private.require_money
to public;
--! EndIncluded 020-company/011-currency.sql

-- Postgres widens a numeric without touching a row, if it keeps its scale or loses all bounds.
call fg_private.alter_table('fg.item', 'alter unit_cost type numeric(17, 4), alter unit_price type numeric(17, 4)');
call fg_private.alter_table('fg.payment', 'alter amount type numeric');
call fg_private.alter_table('fg.invoice', $$
  alter sub_total_amount type numeric, alter discount_amount type numeric,
  alter tax_amount type numeric, alter total_amount type numeric $$);
call fg_private.alter_table('fg.job_item', $$
  alter quantity type numeric, alter unit_cost type numeric(17, 4), alter unit_price type numeric(17, 4),
  alter extended_cost_amount type numeric, alter extended_cost_amount set default 0.00,
  alter extended_price_amount type numeric, alter extended_price_amount set default 0.00,
  alter tax_amount type numeric, alter tax_amount set default 0.00,
  alter total_amount type numeric, alter total_amount set default 0.00 $$);
call fg_private.tag_columns('fg.job_item', '@digits 8 4', '{quantity}');

-- Release 0.1.0 rounded to two decimals in every currency.
call fg_private.alter_table('fg.job', $$
  add amount_decimals integer not null default 2,
  alter discount_fixed_amount type numeric,
  alter service_total_amount type numeric, alter service_total_amount set default 0.00,
  alter material_total_amount type numeric, alter material_total_amount set default 0.00,
  alter expense_total_amount type numeric, alter expense_total_amount set default 0.00,
  alter invoice_sub_total_amount type numeric, alter invoice_sub_total_amount set default 0.00,
  alter discount_total_amount type numeric, alter discount_total_amount set default 0.00,
  alter tax_total_amount type numeric, alter tax_total_amount set default 0.00,
  alter invoice_total_amount type numeric, alter invoice_total_amount set default 0.00,
  alter paid_total_amount type numeric, alter paid_total_amount set default 0.00,
  alter balance_due_amount type numeric, alter balance_due_amount set default 0.00 $$);
comment on column fg.job.amount_decimals is E'@restricted pricing\nHow many decimals its amounts were rounded to.';
