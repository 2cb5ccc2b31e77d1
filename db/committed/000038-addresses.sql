--! Previous: sha1:50f4aa5f50ba21c6ead3fa3021de8bf9eb8e01e0
--! Hash: sha1:3f17bcbe4599140f41dbd4c8a29eb0fcc58ec017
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
