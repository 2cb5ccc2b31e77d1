--! Previous: sha1:ad32ab0122bd1b53ecda593dace7a4a56aa9c972
--! Hash: sha1:e5da05a3cd95a8298dea7b8272ac18420e5d917b
--! Message: documents

--! Included 105-documents/010-document.sql
-- Each logo once, however many documents show it.
create table fg_private.logo (
  tenant_id uuid not null references fg.tenant,
  digest bytea not null,
  image bytea not null,
  primary key (tenant_id, digest)
);

-- An estimate as it was sent, or an invoice as it was issued. An invoice's has the invoice's id.
create table fg_private.document (
  tenant_id uuid not null,
  id uuid not null default fg_private.new_id(),
  job_id uuid not null,
  recipient text,
  -- The shape is `Content` in src/documents/content.ts. Stored documents keep it for good: only add to it.
  content jsonb not null,
  logo_digest bytea,
  signature_id uuid,
  signer text,
  created_at timestamptz not null default now(),
  primary key (tenant_id, id),
  foreign key (tenant_id, job_id) references fg.job,
  foreign key (tenant_id, logo_digest) references fg_private.logo,
  foreign key (tenant_id, signature_id) references fg.attachment
);
create index on fg_private.document (tenant_id, job_id, id);

create or replace function fg_private.address_lines(
  one text, two text, city text, state text, postal_code text, country text
) returns text[] language sql immutable
return array(select line from unnest(array[
  one, two, concat_ws(', ', fg_private.join_names(city), fg_private.join_names(state, postal_code)), country
]) line where fg_private.has_text(line));

create or replace function fg_private.address_lines(a fg.customer_address) returns text[] language sql immutable
return fg_private.address_lines(a.address_one, a.address_two, a.city, a.state, a.postal_code, a.country);

-- What the customer agrees to. Amounts are text, so that no JSON reader makes floats of them.
create or replace function fg_private.job_terms(job fg.job) returns jsonb language sql stable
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
    from fg.job_item where (tenant_id, job_id) = (job.tenant_id, job.id) and is_billable and not is_deleted),
  'subtotal', job.invoice_sub_total_amount::text,
  'discount', case when job.discount_total_amount <> 0
    then jsonb_build_object('name', job.discount_name, 'amount', job.discount_total_amount::text) end,
  'tax', case when job.tax_total_amount <> 0
    then jsonb_build_object('name', job.tax_name, 'percent', job.tax_percent::text, 'amount', job.tax_total_amount::text) end,
  'total', job.invoice_total_amount::text);

create or replace function fg_private.document_content(job fg.job, kind text) returns jsonb language sql stable
return (
  select jsonb_build_object(
    'kind', kind,
    'number', case kind when 'invoice' then job.invoice_number end,
    'date', case kind when 'invoice' then job.invoice_date else fg_private.local_date(t.id) end,
    'dueDate', case kind when 'invoice' then job.invoice_due_date end,
    'paymentTerm', t.default_payment_term,
    'purchaseOrder', job.purchase_order,
    'locale', t.locale,
    'header', t.page_header,
    'company', jsonb_build_object(
      'name', t.company_name, 'address', fg_private.address_lines(t.address_one, null, t.city, t.state, t.postal_code, t.country),
      'phone', t.phone_business, 'email', nullif(t.email_main, ''), 'website', t.website_url, 'license', t.license_name),
    'customer', jsonb_build_object(
      'name', fg.customer_display_name(c),
      'contact', case when fg_private.has_text(c.company_name) then fg_private.join_names(c.first_name, c.last_name) end,
      'address', coalesce((
        select fg_private.address_lines(a) from fg.customer_address a
        where (a.tenant_id, a.customer_id) = (c.tenant_id, c.id) and a.is_billing_address and not a.is_deleted
        order by a.id is not distinct from c.primary_address_id desc, a.id is not distinct from job.address_id desc, a.id limit 1), '{}')),
    'site', coalesce((select fg_private.address_lines(a) from fg.customer_address a where (a.tenant_id, a.id) = (job.tenant_id, job.address_id)), '{}'),
    'terms', fg_private.job_terms(job))
  from fg.tenant t, fg.customer c where t.id = job.tenant_id and (c.tenant_id, c.id) = (job.tenant_id, job.customer_id));

create or replace function fg_private.customer_email(job fg.job) returns text language sql stable
return (
  select coalesce(c.email, k.email) from fg.customer c
  left join fg.customer_contact k on (k.tenant_id, k.id) = (c.tenant_id, c.primary_contact_id) and not k.is_deleted
  where (c.tenant_id, c.id) = (job.tenant_id, job.customer_id));

-- Freezes the job's document, and mails it after the commit if there is a recipient.
create or replace function fg_private.file_document(job fg.job, kind text, recipient text, document_id uuid default fg_private.new_id())
returns void language plpgsql set search_path = '' as $$
declare
  logo bytea := (select company_logo from fg.tenant where id = job.tenant_id);
begin
  insert into fg_private.logo select job.tenant_id, sha256(logo), logo where logo is not null on conflict do nothing;
  insert into fg_private.document (tenant_id, id, job_id, recipient, content, logo_digest)
  values (job.tenant_id, document_id, job.id, recipient, fg_private.document_content(job, kind), sha256(logo));
  if recipient is not null then
    perform fg_private.enqueue('send-' || kind, jsonb_build_object('tenantId', job.tenant_id, 'documentId', document_id));
  end if;
end $$;
--! EndIncluded 105-documents/010-document.sql

--! Included 105-documents/020-printing.sql
-- All that a PDF or a mail shows: `Printable` in src/documents/content.ts.
create type fg_private.printable as (
  content jsonb, recipient text, logo bytea, signature bytea, signer text, is_void boolean, paid numeric, balance numeric
);

-- A filed document. Payments show as they stand.
create or replace function fg_private.print_document(document_id uuid) returns setof fg_private.printable
language plpgsql stable security definer set search_path = '' as $$
begin
  perform fg_private.require_prices();
  return query
  select d.content, d.recipient, l.image, s.content, d.signer, coalesce(i.is_void, false),
    case when not i.is_void then j.paid_total_amount::numeric end, case when not i.is_void then j.balance_due_amount::numeric end
  from fg_private.document d
  join fg.job j on (j.tenant_id, j.id) = (d.tenant_id, d.job_id)
  left join fg.invoice i on (i.tenant_id, i.id) = (d.tenant_id, d.id)
  left join fg_private.logo l on (l.tenant_id, l.digest) = (d.tenant_id, d.logo_digest)
  left join fg_private.attachment_content s on (s.tenant_id, s.attachment_id) = (d.tenant_id, d.signature_id)
  where (d.tenant_id, d.id) = (fg_private.tenant_id(), document_id);
end $$;

-- A job's estimate as it would be sent now.
create or replace function fg_private.print_estimate(job_id uuid) returns setof fg_private.printable
language plpgsql stable security definer set search_path = '' as $$
begin
  perform fg_private.require_prices();
  return query
  select fg_private.document_content(j, 'estimate'), null, t.company_logo, null::bytea, null, false, null::numeric, null::numeric
  from fg.job j join fg.tenant t on t.id = j.tenant_id where (j.tenant_id, j.id) = (fg_private.tenant_id(), job_id);
end $$;

grant execute on function fg_private.print_document, fg_private.print_estimate to fg_employee;
--! EndIncluded 105-documents/020-printing.sql
