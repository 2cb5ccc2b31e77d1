--! Previous: sha1:88728de19b34c72b23ab954d88849b344527123d
--! Hash: sha1:092f3d2622ee7b9fe3118d62b5590c28c3e9bd7f
--! Message: export

--! Included 178-export/010-records.sql
-- Each fg_private.export_… function opens the cursor `export` as the caller, for src/transfer/export.ts
-- to read. A cursor sees one moment throughout. The columns' names are the file's headers.

create or replace function fg_private.yes_no(value boolean) returns text language sql immutable parallel safe
return case value when true then 'yes' when false then 'no' end;

-- With commas between them, or as JSON where that would not read back as the same tags.
create or replace function fg_private.tags_cell(tags text[]) returns text language sql stable parallel safe
return case when tags = '{}' or exists (select from unnest(tags) tag where tag !~ '^[!-~]([^,]*[!-~])?$' or tag ~ '^[[,]|,$')
  then to_json(tags)::text else array_to_string(tags, ', ') end;

-- Two decimals or four, and never three: 1.234 could be read as over a thousand.
create or replace function fg_private.price_cell(price numeric) returns numeric language sql immutable parallel safe
return round(price, case when price = round(price, 2) then 2 else 4 end);

-- One row for each customer, and one more for each further address or contact.
create or replace function fg_private.export_customers() returns void language plpgsql set search_path = '' as $$
declare
  export refcursor := 'export';
begin
  perform fg_private.require_admin();
  open export no scroll for
    select c.id as "Fieldgraph ID", c.type as "Type", c.company_name as "Company", c.first_name as "First Name",
      c.last_name as "Last Name", c.email as "Email", c.phone as "Phone",
      d.address_one as "Street 1", d.address_two as "Street 2", d.city as "City", d.state as "State",
      d.postal_code as "Postal Code", d.country as "Country", c.website_url as "Website",
      c.source_type_code as "Lead Source", c.access_code as "Access Code", c.access_hours as "Access Hours",
      fg_private.yes_no(c.is_active) as "Active", fg_private.tags_cell(c.tags) as "Tags", c.notes as "Notes",
      t.name as "Tax Rate", t.percent as "Tax Percent",
      (select id from fg.customer where id = c.parent_customer_id and not is_deleted) as "Parent ID",
      d.name as "Address Name", d.place_id as "Address ID",
      fg_private.yes_no(case when d.place_id is not null then d.place_id is not distinct from c.primary_address_id end) as "Address Is Primary",
      fg_private.yes_no(d.is_billing_address) as "Address Is Billing", d.latitude as "Latitude", d.longitude as "Longitude",
      fg_private.tags_cell(d.place_tags) as "Address Tags", d.place_notes as "Address Notes",
      d.first_name as "Contact First Name", d.last_name as "Contact Last Name", d.title as "Contact Title",
      d.email as "Contact Email", d.phone_mobile_personal as "Contact Mobile", d.phone_home as "Contact Home Phone",
      d.phone_work as "Contact Work Phone", d.phone_mobile_work as "Contact Work Mobile", d.phone_other as "Contact Other Phone",
      d.id as "Contact ID",
      fg_private.yes_no(case when d.id is not null then d.id is not distinct from c.primary_contact_id end) as "Contact Is Primary",
      d.address_id as "Contact Address ID", fg_private.tags_cell(d.tags) as "Contact Tags", d.notes as "Contact Notes"
    from fg.customer c
    left join fg.tax_rate t on t.id = c.tax_rate_id and not t.is_deleted
    left join lateral (
      select * from (
        select row_number() over (order by id) as n, id as place_id, name, address_one, address_two, city, state, postal_code,
          country, is_billing_address, latitude, longitude, tags as place_tags, notes as place_notes
        from fg.customer_address where customer_id = c.id and not is_deleted
      ) a full join (
        select row_number() over (order by id) as n, * from fg.customer_contact where customer_id = c.id and not is_deleted
      ) p using (n)
    ) d on true
    where not c.is_deleted order by c.id, d.n;
end $$;

create or replace function fg_private.export_items() returns void language plpgsql set search_path = '' as $$
declare
  export refcursor := 'export';
begin
  perform fg_private.require_admin();
  open export no scroll for
    select i.id as "Fieldgraph ID", i.item_name as "Name", c.name as "Category", i.item_type as "Type", i.product_code as "SKU",
      fg_private.price_cell(i.unit_price) as "Unit Price", fg_private.price_cell(i.unit_cost) as "Unit Cost",
      i.item_uom_code as "Unit", i.installation_time as "Duration Minutes", fg_private.yes_no(i.is_taxable) as "Taxable",
      fg_private.yes_no(i.is_active) as "Active", i.notes as "Description", i.product_name as "Product Name",
      i.product_family as "Product Family", i.product_line as "Product Line", i.cross_reference as "Cross Reference"
    from fg.item i join fg.item_category c on c.id = i.item_category_id
    where not i.is_deleted order by i.id;
end $$;

grant execute on function
  fg_private.yes_no, fg_private.tags_cell, fg_private.price_cell, fg_private.export_customers, fg_private.export_items
to fg_employee;
--! EndIncluded 178-export/010-records.sql

--! Included 178-export/020-billing.sql
create or replace function fg_private.as_invoiced(invoice_id uuid, out customer_id uuid, out customer text, out job_name text, out purchase_order text)
language sql stable security definer set search_path = '' as $$
  select (content #>> '{terms, customerId}')::uuid, content #>> '{customer, name}', content #>> '{terms, jobName}', content ->> 'purchaseOrder'
  from fg_private.document where (tenant_id, id) = (fg_private.tenant_id(), invoice_id) and fg_private.sees_prices()
$$;
grant execute on function fg_private.as_invoiced to fg_employee;

-- Void invoices are listed, so that the numbers have no gap, with amounts of zero, so that a column's
-- sum is right. What is paid and due is as of now, and belongs to the invoice that is in force.
create or replace function fg_private.export_invoices(first_day date, last_day date) returns void
language plpgsql set search_path = '' as $$
declare
  export refcursor := 'export';
begin
  perform fg_private.require_admin();
  open export no scroll for
    select i.invoice_number as "Invoice Number", to_char(i.invoice_date, 'YYYY-MM-DD') as "Date",
      to_char(i.due_date, 'YYYY-MM-DD') as "Due Date",
      case when i.is_void then 'VOID' else j.invoice_status::text end as "Status",
      issued.customer as "Customer", c.email as "Email", issued.job_name as "Job", issued.purchase_order as "Purchase Order",
      (select currency from fg.current_tenant()) as "Currency",
      i.sub_total_amount * counts as "Subtotal", i.discount_amount * counts as "Discount", i.tax_amount * counts as "Tax",
      i.total_amount * counts as "Total", j.paid_total_amount * counts as "Paid", j.balance_due_amount * counts as "Balance",
      case when i.is_void then i.total_amount end as "Voided Total",
      to_char(fg_private.local_date(i.tenant_id, i.voided_at), 'YYYY-MM-DD') as "Voided On", i.void_reason as "Void Reason",
      i.job_id as "Job ID", c.id as "Customer ID"
    from fg.invoice i join fg.job j on j.id = i.job_id cross join fg_private.as_invoiced(i.id) issued
      join fg.customer c on c.id = issued.customer_id, lateral (select (not i.is_void)::integer as counts) unless_void
    where i.invoice_date between first_day and last_day order by i.invoice_number;
end $$;

-- Days are the company's own. A refund is a negative amount.
create or replace function fg_private.export_payments(first_day date, last_day date) returns void
language plpgsql set search_path = '' as $$
declare
  export refcursor := 'export';
  company fg.tenant := fg.current_tenant();
begin
  perform fg_private.require_admin();
  open export no scroll for
    select to_char(p.created_at at time zone company.time_zone, 'YYYY-MM-DD') as "Date",
      case when p.amount < 0 then 'REFUND' else 'PAYMENT' end as "Type", p.amount as "Amount", company.currency as "Currency",
      p.method as "Method", p.reference as "Reference", j.invoice_number as "Invoice Number",
      fg.customer_display_name(c) as "Customer", j.job_name as "Job",
      p.id as "Payment ID", p.refunded_payment_id as "Refunded Payment ID", p.job_id as "Job ID", j.customer_id as "Customer ID"
    from fg.payment p join fg.job j on j.id = p.job_id join fg.customer c on c.id = j.customer_id
    where (p.created_at at time zone company.time_zone)::date between first_day and last_day
    order by p.created_at, p.id;
end $$;

grant execute on function fg_private.export_invoices, fg_private.export_payments to fg_employee;
--! EndIncluded 178-export/020-billing.sql

--! Included 178-export/030-tenant.sql
-- Every row of the company in `fg`, deleted ones too, as one line of JSON each. The tables come from
-- the catalogue, so a new one is exported without a change here. Secrets are in fg_private, or in
-- columns that the caller is not granted. As in the API, decimals are strings and bytes are base64.
create or replace function fg_private.export_tenant() returns void language plpgsql set search_path = '' as $$
declare
  export refcursor := 'export';
  parts text[];
begin
  perform fg_private.require_admin();
  select array_agg(format(
    'select ''{"table":"%1$s","row":'' || row_to_json(r)::text || ''}'' from (select %2$s from fg.%1$I where %3$I = %4$L) r',
    relname, columns, case relname when 'tenant' then 'id' else 'tenant_id' end, fg_private.tenant_id())
    order by relname <> 'tenant', relname)
  into parts
  from pg_class t, lateral (
    select bool_or(attname = 'tenant_id') as has_tenant, string_agg(format(case atttypid
      when 'numeric'::regtype then '%1$I::text'
      when 'bytea'::regtype then 'replace(encode(%1$I, ''base64''), chr(10), '''') as %1$I'
      when 'json'::regtype then '%1$I::jsonb'
      else '%1$I' end, attname), ', ' order by attnum) as columns
    from pg_attribute
    where attrelid = t.oid and attnum > 0 and not attisdropped and has_column_privilege(t.oid, attnum, 'select')
  ) readable
  where relnamespace = 'fg'::regnamespace and relkind in ('r', 'p') and not relispartition and (has_tenant or relname = 'tenant');

  -- In slices, since the reader fetches many lines at once.
  parts := parts || $part$
    select jsonb_build_object('table', 'attachment_content', 'row', jsonb_build_object('attachment_id', attachment_id, 'offset', at,
      'content', replace(encode(substr(content, at + 1, 24576), 'base64'), chr(10), '')))::text
    from fg_private.attachment_content, generate_series(0, octet_length(content) - 1, 24576) at$part$::text;

  perform set_config('intervalstyle', 'iso_8601', true);
  -- One statement, and so one snapshot for all tables.
  open export no scroll for execute array_to_string(parts, ' union all ');
end $$;
grant execute on function fg_private.export_tenant to fg_employee;
--! EndIncluded 178-export/030-tenant.sql
