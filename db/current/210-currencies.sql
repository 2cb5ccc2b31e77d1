--!include 010-core/020-errors.sql fg_private.tidy fg_private.amount
--!include 020-company/011-currency.sql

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
