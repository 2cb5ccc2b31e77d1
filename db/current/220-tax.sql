--!include 020-company/010-tenant.sql fg.tax_rounding
call fg_private.alter_table('fg.tenant', $$ add tax_rounding fg.tax_rounding not null default 'LINE' $$);
comment on column fg.tenant.tax_rounding is 'Where tax is rounded. A change moves no issued invoice.';
grant update (tax_rounding) on fg.tenant to fg_employee;

--!include 050-price-book/010-tax-rate.sql fg.tax_component fg_private.spell_components fg.charged_tax
alter table fg.tax_rate add components fg.tax_component[] not null default '{}', alter percent drop default;
comment on column fg.tax_rate.percent is
  E'@hasDefault\nThe rate in percent, such as 8.25. Unless given it is the sum of the components, or 0.';
comment on column fg.tax_rate.components is
  'Up to 10 taxes that make up the rate, each rounded and printed apart. Their sum is `percent`. Empty for a single tax.';
grant insert (components), update (components) on fg.tax_rate to fg_employee;
--!include 050-price-book/010-tax-rate.sql fg_private.sum_components _205_percent_given _210_components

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

--!include 070-jobs/010-job.sql fg_private.guard_job _200_guard
--!include 070-jobs/030-job-item.sql fg_private.prepare_line
--!include 070-jobs/035-pricing.sql
drop function fg_private.line_total, fg_private.line_tax;
--!include 070-jobs/040-totals.sql fg_private.prepare_amounts _215_amounts fg_private.reprice_lines fg_private.priced
--!include 070-jobs/040-totals.sql fg_private.price_job _290_price fg_private.total_job _300_totals
--!include 105-documents/010-document.sql fg_private.tax_terms fg_private.billed_terms fg_private.job_terms
--!include 126-rounding/010-company-rule.sql
--!include 149-hidden-prices/020-tax.sql
--!include 127-tax/010-entries.sql
--!include 135-audit/010-audit-event.sql fg_private.as_fields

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
