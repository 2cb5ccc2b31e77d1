--!include 010-core/020-errors.sql fg_private.insist fg_private.require_past

alter table fg.attachment add signed_at timestamptz constraint attachment_signed_at check (
  fg_private.require(signed_at is null or kind = 'SIGNATURE', 'signedAt', 'is for a SIGNATURE only'));
comment on column fg.attachment.signed_at is 'When the customer signed, if the upload said so.';
grant insert (signed_at) on fg.attachment to fg_employee, fg_person;

-- All that is known of a job's earlier customers, names and amounts, as far back as the change log goes.
create temporary table job_edit as
select tenant_id, row_id as job_id, id, changed_at, (old_values ->> 'customer_id')::uuid as former_customer_id
from fg_private.change
where table_name = 'job' and operation = 'UPDATE'
  and new_values ?| '{customer_id, address_id, job_name, invoice_total_amount}';
create index on job_edit (tenant_id, job_id);
analyze job_edit;

-- With the triggers off, so that no version moves and no phone or webhook hears of it.
alter table fg.invoice add customer_id uuid, disable trigger user;
alter table fg.payment add customer_id uuid, disable trigger user;

update fg.invoice i set customer_id = coalesce(
  (select (d.content #>> '{terms, customerId}')::uuid from fg_private.document d
    where (d.tenant_id, d.id) = (i.tenant_id, i.id)),
  (select j.customer_id from fg.job j where (j.tenant_id, j.id) = (i.tenant_id, i.job_id)));

-- Money that moved with a job counts towards the new customer's balance, and stays there. What was refunded before
-- a move goes back to its payer.
update fg.payment p set customer_id = coalesce(
  (select e.former_customer_id from job_edit e
    where (e.tenant_id, e.job_id) = (p.tenant_id, p.job_id) and e.former_customer_id is not null
      and e.changed_at > p.created_at
      and 0 = (
        select sum(before.amount) from fg.payment before
        where (before.tenant_id, before.job_id) = (p.tenant_id, p.job_id) and before.created_at < e.changed_at)
    order by e.id limit 1),
  (select j.customer_id from fg.job j where (j.tenant_id, j.id) = (p.tenant_id, p.job_id)));

alter table fg.invoice enable trigger user, alter customer_id set not null,
  add constraint customer_id foreign key (tenant_id, customer_id) references fg.customer;
alter table fg.payment enable trigger user, alter customer_id set not null,
  add constraint customer_id foreign key (tenant_id, customer_id) references fg.customer;
create index on fg.invoice (tenant_id, customer_id, id);
create index on fg.payment (tenant_id, customer_id, id);
comment on column fg.invoice.customer_id is
  'Whom it was issued to. A void invoice stays theirs when its job goes to another customer.';
comment on column fg.payment.customer_id is
  'Who paid, or was refunded. It stays theirs when the job goes to another customer.';

--!include 110-estimates/010-steps.sql fg_private.sent_estimate fg.job_is_changed_since_approval
--!include 110-estimates/020-approval-links.sql fg_private.create_approval_link
--!include 125-consent/010-signatures.sql
--!include 125-consent/020-change-of-customer.sql
drop function fg_private.take_late_signature, fg_private.as_invoiced;
--!include 178-export/020-billing.sql fg_private.as_invoiced

-- No stored invoice changes. A stored signature is for the terms of the first invoice that printed it.
insert into fg_private.signed_terms
select distinct on (tenant_id, signature_id) tenant_id, signature_id, content -> 'terms'
from fg_private.document
where signature_id is not null
order by tenant_id, signature_id, created_at;

-- Any other is for the job's present terms, unless something shows that they were edited after it came.
insert into fg_private.signed_terms
select a.tenant_id, a.id, fg_private.job_terms(j)
from fg.attachment a join fg.job j on (j.tenant_id, j.id) = (a.tenant_id, a.job_id)
where a.kind = 'SIGNATURE'
  and not exists (select from fg_private.signed_terms s where (s.tenant_id, s.attachment_id) = (a.tenant_id, a.id))
  and not exists (
    select from job_edit e where (e.tenant_id, e.job_id) = (j.tenant_id, j.id) and e.changed_at > a.created_at)
  and not exists (
    select from fg.job_item l
    where (l.tenant_id, l.job_id) = (j.tenant_id, j.id) and l.is_billable and l.updated_at > a.created_at);

drop table job_edit;
