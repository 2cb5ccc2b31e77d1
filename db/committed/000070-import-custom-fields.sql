--! Previous: sha1:bad5e366451e16451521c600bee82eb17b9feef7
--! Hash: sha1:67549d707f9a1e97c22da29cd0c2c2cfb7ca1d75
--! Message: import-custom-fields

--! Included 175-import/040-writing.sql
-- These run as the caller, so an import meets the same policies, checks and triggers as a mutation.
-- Their arguments are JSON arrays of whole rows. A row that exists has a version, and the write fails
-- if someone has changed the row since it was read.

-- Customers and their details point at each other, so the new ones go in as one statement.
create or replace function fg_private.import_customers(customers jsonb, addresses jsonb, contacts jsonb) returns void
language sql set search_path = '' as $$
  with new_customers as (
    insert into fg.customer (id, type, parent_customer_id, company_name, first_name, last_name, email, phone, access_code,
      access_hours, is_active, source_type_code, notes, tags, tax_rate_id, website_url, primary_address_id, primary_contact_id,
      custom_fields, is_reminder_allowed)
    select id, type, parent_customer_id, company_name, first_name, last_name, email, phone, access_code, access_hours,
      coalesce(is_active, true), source_type_code, notes, tags, tax_rate_id, website_url, primary_address_id, primary_contact_id,
      custom_fields, coalesce(is_reminder_allowed, true)
    from jsonb_populate_recordset(null::fg.customer, customers) where version is null
  ), new_addresses as (
    insert into fg.customer_address (id, customer_id, name, address_one, address_two, city, state, postal_code, country,
      is_billing_address, notes, tags, latitude, longitude, custom_fields)
    select id, customer_id, name, address_one, address_two, city, state, postal_code, country,
      coalesce(is_billing_address, true), notes, tags, latitude, longitude, custom_fields
    from jsonb_populate_recordset(null::fg.customer_address, addresses) where version is null
  )
  insert into fg.customer_contact (id, customer_id, first_name, last_name, title, address_id, email, phone_home,
    phone_mobile_personal, phone_mobile_work, phone_other, phone_work, notes, tags)
  select id, customer_id, first_name, last_name, title, address_id, email, phone_home,
    phone_mobile_personal, phone_mobile_work, phone_other, phone_work, notes, tags
  from jsonb_populate_recordset(null::fg.customer_contact, contacts) where version is null
$$;

create or replace function fg_private.import_customer_changes(customers jsonb, addresses jsonb, contacts jsonb) returns void
language plpgsql set search_path = '' as $$
declare
  r record;
begin
  for r in select * from jsonb_populate_recordset(null::fg.customer, customers) where version is not null loop
    update fg.customer set (version, type, company_name, first_name, last_name, email, phone, access_code, access_hours,
        is_active, source_type_code, notes, tags, tax_rate_id, website_url, primary_address_id, primary_contact_id,
        custom_fields, is_reminder_allowed)
      = (r.version, r.type, r.company_name, r.first_name, r.last_name, r.email, r.phone, r.access_code, r.access_hours,
        r.is_active, r.source_type_code, r.notes, r.tags, r.tax_rate_id, r.website_url, r.primary_address_id, r.primary_contact_id,
        r.custom_fields, r.is_reminder_allowed)
    where id = r.id;
    -- Apart, since naming the column above would carry the consent over to a new number.
    if not r.is_texting_allowed then
      update fg.customer set is_texting_allowed = false where id = r.id and is_texting_allowed;
    end if;
  end loop;
  for r in select * from jsonb_populate_recordset(null::fg.customer_address, addresses) where version is not null loop
    update fg.customer_address set (version, name, address_one, address_two, city, state, postal_code, country,
        is_billing_address, notes, tags, latitude, longitude, custom_fields)
      = (r.version, r.name, r.address_one, r.address_two, r.city, r.state, r.postal_code, r.country,
        r.is_billing_address, r.notes, r.tags, r.latitude, r.longitude, r.custom_fields)
    where id = r.id;
  end loop;
  for r in select * from jsonb_populate_recordset(null::fg.customer_contact, contacts) where version is not null loop
    update fg.customer_contact set (version, first_name, last_name, title, address_id, email, phone_home,
        phone_mobile_personal, phone_mobile_work, phone_other, phone_work, notes, tags)
      = (r.version, r.first_name, r.last_name, r.title, r.address_id, r.email, r.phone_home,
        r.phone_mobile_personal, r.phone_mobile_work, r.phone_other, r.phone_work, r.notes, r.tags)
    where id = r.id;
  end loop;
end $$;

grant execute on function
  fg_private.import_customers, fg_private.import_customer_changes, fg_private.import_items,
  fg_private.import_category, fg_private.import_tax_rate
to fg_employee;
--! EndIncluded 175-import/040-writing.sql
