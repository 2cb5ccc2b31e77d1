--!include 120-billing/018-receipt.sql
--!include 120-billing/020-payment.sql fg.payment_kind

-- Each stored payment or refund becomes a receipt with the same id, dated as the reports dated it. With the triggers
-- off, so that no version moves and no phone or webhook hears of it. The step `consent` has given each its customer.
alter table fg.receipt disable trigger user;
alter table fg.payment add receipt_id uuid, add kind fg.payment_kind, add received_on date, disable trigger user;

with zones as materialized (
  select id, case when fg_private.is_known_zone(time_zone) then time_zone else 'UTC' end as zone from fg.tenant)
update fg.payment p
set receipt_id = coalesce(p.refunded_payment_id, p.id), received_on = (p.created_at at time zone z.zone)::date,
  kind = case when p.amount > 0 then 'PAYMENT' else 'REFUND' end::fg.payment_kind
from zones z
where z.id = p.tenant_id;

insert into fg.receipt (tenant_id, id, created_at, updated_at, created_by, customer_id, kind, amount, received_on,
  method, reference, original_receipt_id)
select tenant_id, id, created_at, created_at, created_by, customer_id,
  case when amount > 0 then 'RECEIPT' else 'REFUND' end::fg.receipt_kind, amount, received_on,
  method, reference, refunded_payment_id
from fg.payment;
do $$ begin if exists (select from fg.receipt offset 1000) then analyze fg.receipt; end if; end $$;

alter table fg.receipt enable trigger user;
alter table fg.payment enable trigger user,
  alter receipt_id set not null, alter kind set not null, alter received_on set not null,
  add constraint receipt_id foreign key (tenant_id, receipt_id) references fg.receipt;
create index on fg.payment (tenant_id, receipt_id, id);
create index on fg.payment (tenant_id, received_on, id);
call fg_private.describe('fg.payment', 'An entry in a job''s ledger: a share of a receipt, or its return. '
  'It is never changed or deleted. Only callers who may see prices see it.', $$
  receipt_id: The receipt whose money it is.
  kind: How the money came or went.
  received_on: The company's date on which the money came in, or else on which this was recorded.
  amount: What came onto the job. It is negative for what left it.
  refunded_payment_id: For a negative one, the payment that it takes from.
$$);
call fg_private.tag_columns('fg.payment', '@restricted pricing', '{amount}');
--!include 120-billing/020-payment.sql fg_private.require_settling fg_private.require_payable fg_private.guard_currency

drop function fg.issue_invoice, fg.void_invoice, fg.record_payment, fg.refund_payment, fg_private.add_to_ledger,
  fg.revenue_by_month;
drop type fg.revenue_month;
--!include 120-billing/025-forgiven.sql
--!include 120-billing/030-reports.sql fg.receivables_by_age fg.revenue_month fg.revenue_by_month
--!include 120-billing/035-waiting.sql
--!include 120-billing/040-posting.sql
--!include 120-billing/041-tax-carry.sql
--!include 120-billing/042-issuing.sql
--!include 120-billing/050-money-in.sql
--!include 120-billing/052-credit.sql
--!include 120-billing/060-forgiving.sql
--!include 120-billing/070-statements.sql
--!include 178-export/020-billing.sql fg_private.padding fg_private.export_invoices fg_private.export_payments
--!include 178-export/020-billing.sql fg_private.export_credit_notes
