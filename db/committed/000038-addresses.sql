--! Previous: sha1:29c2733ede111237450e99995b128da9180f5833
--! Hash: sha1:91d9863078dc5299bd94b73ad6f3add84f859aed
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
