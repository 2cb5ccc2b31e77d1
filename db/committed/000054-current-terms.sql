--! Previous: sha1:08a4493664e61e156ebc165bf8179306b12b81e5
--! Hash: sha1:9babd1a79e498a032f8f69668c0125a147663261
--! Message: current-terms

--! Included 125-consent/030-current-terms.sql
-- Whether a signature still holds is worked out when it is read. A write only tells sync to read it again.

-- The part of some terms that anyone on the job can see.
create or replace function fg_private.wording_of(terms jsonb) returns jsonb language sql immutable
return jsonb_build_array(terms -> 'customerId', terms -> 'addressId', terms -> 'jobName', terms -> 'currency', array(
  select line - '{unitPrice, amount, isTaxed}'::text[]
  from jsonb_array_elements(terms -> 'lines') with ordinality lines (line, place)
  order by place));

-- A digest of what else they can see, and whose effect on the terms depends on an amount. A discount's name, say, counts
-- only if there is a discount, and a line that replaces its like only if their prices differ.
create or replace function fg_private.basis_of(job fg.job) returns bytea language sql stable
return sha256(convert_to(jsonb_build_array(
  job.discount_name, job.chosen_option, job.is_taxable, job.is_tax_included, job.tax_name, job.tax_percent,
  job.tax_components, array(
    select jsonb_build_array(id, is_taxable) from fg_private.counted_lines(job) where is_billable order by line_number, id)
)::text, 'utf8'));

create or replace function fg.attachment_is_for_current_terms(attachment fg.attachment) returns boolean
language plpgsql stable security definer set search_path = '' as $$
declare
  job fg.job;
  signed fg_private.signed_terms;
  terms jsonb;
begin
  if attachment.kind <> 'SIGNATURE' then return null; end if;
  select * into job from fg.job j where (j.tenant_id, j.id) = (fg_private.tenant_id(), attachment.job_id);
  if not found or not fg_private.may_see_job(job.id) then return null; end if;
  select * into signed from fg_private.signed_terms s where (s.tenant_id, s.attachment_id) = (job.tenant_id, attachment.id);
  if not found or attachment.is_deleted then return false; end if;

  terms := fg_private.terms_to_sign(job);
  -- On the same basis, the answer tells no more than that the office has changed the bill.
  if fg_private.sees_prices() or signed.basis = fg_private.basis_of(job) then return signed.terms = terms; end if;
  return case when fg_private.wording_of(signed.terms) <> fg_private.wording_of(terms) then false end;
end $$;
comment on function fg.attachment_is_for_current_terms is 'Whether a job''s signature holds: it was given for the terms '
  'that the job, or its invoice, has now. Null for other attachments, and where the answer would tell of an amount to a '
  'caller who may not see prices.';
grant execute on function fg.attachment_is_for_current_terms to fg_employee, fg_person;

-- Which signatures are sent again must not depend on an amount, so it is all of a job's, whatever became of them.
create or replace function fg_private.resend_signatures() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  tenant uuid;
  signatures uuid[];
begin
  if tg_table_name = 'tenant' then
    tenant := new.id;
    -- No setting moves the terms of an invoiced job.
    signatures := array(
      select a.id from fg.attachment a join fg.job j on (j.tenant_id, j.id) = (a.tenant_id, a.job_id)
      where a.tenant_id = tenant and a.kind = 'SIGNATURE' and not a.is_deleted and not j.is_invoice
        and (new.currency <> old.currency or j.is_taxable and j.tax_percent <> 0));
  elsif tg_table_name = 'job' then
    tenant := new.tenant_id;
    signatures := fg_private.signatures_of(tenant, new.id);
  else
    tenant := new.tenant_id;
    signatures := fg_private.signatures_of(tenant, new.job_id);
  end if;
  if signatures = '{}' then return null; end if;
  insert into fg_private.change (tenant_id, table_name, row_id, operation, old_values, new_values)
  select tenant, 'attachment', unnest(signatures), 'RESEND', '{}', '{}';
  perform fg_private.wake('fg_changes', tenant::text);
  return null;
end $$;

create or replace function fg_private.signatures_of(tenant uuid, job uuid) returns uuid[]
language plpgsql stable set search_path = '' as $$
begin
  return array(
    select id from fg.attachment where (tenant_id, job_id) = (tenant, job) and kind = 'SIGNATURE' and not is_deleted);
end $$;

-- Any change to what a line charges names the job's total.
create or replace trigger _920_resend_signatures after update of
  customer_id, address_id, job_name, is_taxable, tax_rate_id, tax_percent, is_tax_included, tax_rounding,
  is_discount_applied, discount_name, discount_fixed_amount, discount_percentage, deposit_percentage, chosen_option,
  invoice_total_amount, is_invoice
  on fg.job for each row when (new.version <> old.version) execute function fg_private.resend_signatures();
create or replace trigger _920_resend_signatures after update of job_item_name, notes, item_uom_code on fg.job_item
  for each row when (new.version <> old.version) execute function fg_private.resend_signatures();
-- A job follows its company's rounding without a version, and whether it does depends on amounts.
create or replace trigger _920_resend_signatures after update of currency, tax_rounding on fg.tenant
  for each row when (new.currency <> old.currency or new.tax_rounding <> old.tax_rounding)
  execute function fg_private.resend_signatures();
--! EndIncluded 125-consent/030-current-terms.sql
--! Included 142-events/030-dispatch.sql
create or replace trigger _500_dispatch after insert on fg_private.change
  for each row when (new.operation <> 'RESEND') execute function fg_private.dispatch_change();
--! EndIncluded 142-events/030-dispatch.sql
-- With the comments that the view's tags are put in front of.
--! Included 135-audit/010-audit-event.sql
create or replace view fg.audit_event with (security_invoker = true) as
  select id, changed_at, fg_private.type_name(table_name) as type, row_id, operation::fg.audit_operation, actor_id,
    coalesce(
      (select coalesce(fg.employee_full_name(e), e.email) from fg.employee e where e.id = actor_id),
      (select k.name from fg.api_key k where k.id = actor_id))::text as actor_name,
    fg_private.as_fields(table_name, old_values) as old_values, fg_private.as_fields(table_name, new_values) as new_values
  from fg_private.change
  -- The policy hides these too, but not from the owner.
  where operation <> 'RESEND';

comment on view fg.audit_event is '@primaryKey id
@behavior -node -query:resource:single
One change to one row: who made it, when, and what it was. Only admins see these, and nobody alters them.';

comment on column fg.audit_event.type is E'@notNull\nThe GraphQL type of the row.';

comment on column fg.audit_event.operation is E'@notNull\nWhat happened.';

comment on column fg.audit_event.actor_name is 'The name that the employee or API key has now.';

comment on column fg.audit_event.old_values is 'The changed fields as they were. A logo shows as a digest.';

comment on column fg.audit_event.new_values is 'The changed fields as they became.';

call fg_private.tag_columns('fg.audit_event', '@behavior -filterBy -orderBy', '{type, operation, actor_name, old_values, new_values}');

grant select on fg.audit_event to fg_employee;
--! EndIncluded 135-audit/010-audit-event.sql
