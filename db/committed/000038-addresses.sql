--! Previous: sha1:20529a29154e657e9f88559bc7ed52c12bfd5d28
--! Hash: sha1:9f6ca555059160f2bf364d1256a59e5a298c7fdd
--! Message: addresses

-- Addresses follow their country's order.
--! Included 105-documents/010-document.sql
-- `AddressParts` in src/features/documents/address.ts, which knows each country's order.
create or replace function fg_private.address_parts(
  street text[], city text, state text, postal_code text, country text, company_country text
) returns jsonb language sql stable
return jsonb_build_object(
  'street', street, 'city', city, 'state', state, 'postalCode', postal_code,
  'country', country, 'companyCountry', company_country);

create or replace function fg_private.address_parts(a fg.customer_address, company_country text)
returns jsonb language sql stable
return case when a.id is not null then fg_private.address_parts(
  array[a.address_one, a.address_two], a.city, a.state, a.postal_code, a.country, company_country) end;
--! EndIncluded 105-documents/010-document.sql
