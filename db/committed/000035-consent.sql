--! Previous: sha1:7b5bceeb49ead41e49b7f2ce4f10da8860511a7a
--! Hash: sha1:de0f85f4b4210694473b2a5d421036cae96b5489
--! Message: consent

--! Included 010-core/020-errors.sql
-- As `require`, with a whole sentence, for what a technician can meet through no fault of the app.
create or replace function fg_private.insist(holds boolean, field text, message text)
returns boolean language plpgsql set search_path = '' as $$
begin
  return case when holds is false then fg_private.fail('BAD_USER_INPUT', message, field) else true end;
end $$;

-- A phone's clock may run a little fast.
create or replace function fg_private.require_past(at timestamptz, field text)
returns boolean language plpgsql set search_path = '' as $$
begin
  return fg_private.insist(at <= now() + interval '5 minutes', field,
    'That time is in the future. If the device gave it, its clock is ahead.');
end $$;
--! EndIncluded 010-core/020-errors.sql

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

--! Included 110-estimates/010-steps.sql
-- What the job's customer was last sent. Null after a change of customer, also one that was undone.
create or replace function fg_private.sent_estimate(job fg.job) returns fg_private.document language sql stable
return (select d from fg_private.document d
  where (d.tenant_id, d.job_id) = (job.tenant_id, job.id) and d.content ->> 'kind' = 'estimate'
    and job.is_estimate_sent_to_customer
  order by d.id desc limit 1);

-- Whoever can edit a line could test guesses at its price against this, hence the null.
create or replace function fg.job_is_changed_since_approval(job fg.job) returns boolean
language plpgsql stable security definer set search_path = '' as $$
begin
  if not fg_private.sees_prices() or job.tenant_id is distinct from fg_private.tenant_id() then return null; end if;
  if job.estimate_status <> 'APPROVED' then return false; end if;
  return fg_private.approved_terms(job) is distinct from fg_private.job_terms(job);
end $$;

comment on function fg.job_is_changed_since_approval is 'Whether the estimate is APPROVED, but for other terms '
  'than the job has now. Null for a caller who may not see prices.';

grant execute on function fg.job_is_changed_since_approval to fg_employee, fg_person;
--! EndIncluded 110-estimates/010-steps.sql
--! Included 110-estimates/020-approval-links.sql
-- Null once the job is deleted, or has left the customer whom the document was for.
create or replace function fg_private.create_approval_link(document_id uuid) returns text
language plpgsql security definer set search_path = '' as $$
declare
  token text := fg_private.new_token();
begin
  perform fg_private.require_prices();
  insert into fg_private.approval_link select fg_private.token_hash(token), d.tenant_id, d.id
  from fg_private.document d join fg.job j on (j.tenant_id, j.id) = (d.tenant_id, d.job_id)
  where (d.tenant_id, d.id) = (fg_private.tenant_id(), document_id) and not j.is_deleted
    and j.is_estimate_sent_to_customer and d.content #>> '{terms, customerId}' = j.customer_id::text;
  return case when found then token end;
end $$;

grant execute on function fg_private.create_approval_link to fg_employee;
--! EndIncluded 110-estimates/020-approval-links.sql
--! Included 125-consent/010-signatures.sql
-- The terms that a job's signature was given for. One that has no row here reaches no further invoice.
create table fg_private.signed_terms (
  tenant_id uuid not null,
  attachment_id uuid not null,
  terms jsonb not null,
  -- fg_private.basis_of the job at the time. Null for a signature from release 0.1.0.
  basis bytea,
  primary key (tenant_id, attachment_id),
  foreign key (tenant_id, attachment_id) references fg.attachment
);

-- All null unless an invoice is in force.
create or replace function fg_private.issued_invoice(job fg.job) returns fg_private.document language sql stable
return (
  select d from fg.invoice i join fg_private.document d on (d.tenant_id, d.id) = (i.tenant_id, i.id)
  where (i.tenant_id, i.invoice_number) = (job.tenant_id, job.invoice_number));

-- What a signature would be given for now. One job's signature is not for an invoice over several.
create or replace function fg_private.terms_to_sign(job fg.job) returns jsonb
language plpgsql stable set search_path = '' as $$
declare
  invoice constant fg_private.document := fg_private.issued_invoice(job);
begin
  return coalesce(case when not invoice.content ? 'sites' then invoice.content -> 'terms' end, fg_private.job_terms(job));
end $$;

-- Gives the invoice in force the newest signature for its terms, unless it has one.
create or replace function fg_private.sign_invoice(job fg.job) returns void language sql set search_path = '' as $$
  update fg_private.document d set (signature_id, signer) = (
    select a.id, a.caption
    from fg.attachment a join fg_private.signed_terms s on (s.tenant_id, s.attachment_id) = (a.tenant_id, a.id)
    where (a.tenant_id, a.job_id) = (job.tenant_id, job.id) and not a.is_deleted and s.terms = d.content -> 'terms'
    order by a.created_at desc, a.id desc limit 1)
  where (d.tenant_id, d.id) = (job.tenant_id, (fg_private.issued_invoice(job)).id) and d.signature_id is null
$$;

-- Whether someone else may have changed what the caller's phone showed. The caller's own edits do not count: an
-- offline queue delivers them after the instant of the signature that covers them. In doubt it says yes.
create or replace function fg_private.is_edited_by_others(job fg.job, since timestamptz) returns boolean
language sql stable
return since < (select changes_kept_since from fg_private.installation) or exists (
  select from fg_private.change c
  where c.tenant_id = job.tenant_id and c.changed_at > since and c.actor_id is distinct from fg_private.actor_id()
    and case c.table_name
      when 'job' then c.row_id = job.id
        and (c.new_values ?| '{address_id, job_name, discount_name, chosen_option, invoice_total_amount,
            is_taxable, tax_rate_id, is_tax_included, deposit_percentage}'
          or fg_private.is_change_of_customer(c))
      when 'job_item' then c.new_values - '{unit_cost, extended_cost_amount, tags}'::text[] <> '{}'
        and coalesce(c.row_ids, array[c.row_id]) && array(
          select id from fg.job_item where (tenant_id, job_id) = (job.tenant_id, job.id) and is_billable)
    end);

-- Whether the signer may have been the job's previous customer. A signature that does not say when it was given is
-- taken to be from the end of the work, unless its sender made the change and so knows of it.
create or replace function fg_private.is_moved_since_signing(job fg.job, signed_at timestamptz) returns boolean
language sql stable
return exists (
  select from fg_private.change c
  where (c.tenant_id, c.table_name, c.row_id, c.operation) = (job.tenant_id, 'job', job.id, 'UPDATE')
    and c.changed_at > coalesce(signed_at, job.job_actual_start_datetime + job.job_actual_duration)
    and fg_private.is_change_of_customer(c)
    and (signed_at is not null or c.actor_id is distinct from fg_private.actor_id()));

-- It refuses no signature for its terms: the image is evidence all the same, and an error would tell of amounts.
create or replace function fg_private.follow_signature() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  job fg.job := fg_private.find_and_lock_job(new.tenant_id, new.job_id);
  invoice fg_private.document := fg_private.issued_invoice(job);
begin
  if tg_op = 'INSERT' then
    perform fg_private.require_past(new.signed_at, 'signedAt');
    if new.signed_at is not null and fg_private.is_edited_by_others(job, new.signed_at) then return null; end if;
    if fg_private.is_moved_since_signing(job, new.signed_at) then return null; end if;
    insert into fg_private.signed_terms
    values (new.tenant_id, new.id, fg_private.terms_to_sign(job), fg_private.basis_of(job));
  end if;
  -- Anyone may delete the attachment, but it leaves an invoice only when an admin deletes it or brings another.
  if fg_private.is_admin() and (invoice.signature_id = new.id) = new.is_deleted then
    update fg_private.document d set signature_id = null, signer = null
    from fg.attachment a
    where (d.tenant_id, d.id) = (invoice.tenant_id, invoice.id)
      and (a.tenant_id, a.id) = (d.tenant_id, d.signature_id) and a.is_deleted;
  end if;
  perform fg_private.sign_invoice(job);
  return null;
end $$;

create or replace trigger _500_sign_invoice after insert or update of is_deleted on fg.attachment
  for each row when (new.kind = 'SIGNATURE' and new.job_id is not null) execute function fg_private.follow_signature();

create or replace function fg.invoice_signature_id(invoice fg.invoice) returns uuid
language sql stable security definer set search_path = '' as $$
  select d.signature_id from fg_private.document d
  where (d.tenant_id, d.id) = (fg_private.tenant_id(), invoice.id) and fg_private.sees_prices()
$$;
comment on function fg.invoice_signature_id is 'The attachment that is printed as its signature; null if it has none.';
grant execute on function fg.invoice_signature_id to fg_employee, fg_person;
--! EndIncluded 125-consent/010-signatures.sql
--! Included 125-consent/020-change-of-customer.sql
-- What one customer paid, answered or signed never passes to the next, and does not come back with the first.
create or replace function fg_private.change_customer() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  -- Whether payments and refunds cancel out is a fact about amounts, so for some callers any entry counts.
  has_money boolean := case when fg_private.sees_prices() then old.paid_total_amount <> 0
    else exists (select from fg.payment where (tenant_id, job_id) = (old.tenant_id, old.id)) end;
begin
  if fg_private.is_housekeeping() then return new; end if;
  if has_money then
    perform fg_private.fail('INVALID_STATE', 'The job has payments, so its customer cannot change. '
      'Someone who may see prices must refund them, and can then change it.', 'customerId');
  end if;

  delete from fg_private.signed_terms s using fg.attachment a
  where (a.tenant_id, a.job_id) = (old.tenant_id, old.id) and (s.tenant_id, s.attachment_id) = (a.tenant_id, a.id);
  delete from fg_private.approval where (tenant_id, job_id) = (old.tenant_id, old.id);
  if found and new.job_status = 'UNSCHEDULED' then new.is_job := false; end if;

  -- From here the estimate can be sent to the new customer, or their answer be recorded with no mail.
  if new.estimate_status in ('APPROVED', 'REJECTED') then new.estimate_status := 'AWAITING_APPROVAL'; end if;
  new.is_estimate_customer_approved := null;
  new.is_estimate_sent_to_customer := false;
  new.estimate_sent_at := null;
  new.estimate_date := null;
  return new;
end $$;

create or replace trigger _220_change_customer before update of customer_id on fg.job
  for each row when (new.customer_id <> old.customer_id) execute function fg_private.change_customer();
--! EndIncluded 125-consent/020-change-of-customer.sql
drop function fg_private.take_late_signature, fg_private.as_invoiced;
--! Included 178-export/020-billing.sql
create or replace function fg_private.as_invoiced(
  invoice_id uuid, out customer text, out job_name text, out purchase_order text
) language sql stable security definer set search_path = '' as $$
  select content #>> '{customer, name}', content #>> '{terms, jobName}', content ->> 'purchaseOrder'
  from fg_private.document where (tenant_id, id) = (fg_private.tenant_id(), invoice_id) and fg_private.sees_prices()
$$;

grant execute on function fg_private.as_invoiced to fg_employee;
--! EndIncluded 178-export/020-billing.sql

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
