-- Temporary functions, which src/features/demo runs as the owner. Every name and address in them is made up.

create or replace function pg_temp.pick(choices text[]) returns text language sql
return choices[1 + floor(random() * cardinality(choices))];

create or replace function pg_temp.first_name() returns text language sql
return pg_temp.pick('{Alma,Andre,Bea,Caleb,Carmen,Dana,Devon,Elena,Emil,Farah,Gus,Hana,Imani,Ivan,José,June,Kofi,Lena,Luis,Mabel,
  Marcus,Nadia,Noel,Olive,Omar,Priya,Quinn,Renée,Rosa,Sam,Sven,Tess,Theo,Uma,Vera,Wade,Xin,Yusuf,Zoë,Zack}');

create or replace function pg_temp.last_name() returns text language sql
return pg_temp.pick('{Abbott,Alvarez,Baker,Bianchi,Chen,Cole,Dalton,Díaz,Ellis,Fischer,Foster,Garza,Gupta,Haddad,Hale,Ito,Jensen,Kaplan,
  Kim,Lindqvist,Lowe,Mbeki,Moreau,Müller,Nash,Nguyen,Novak,O''Brien,Okafor,Park,Petrov,Quigley,Reyes,Russo,Sato,Singh,Tran,Underwood,
  Vance,Walsh,Whitaker,Xu,Young,Zamora}');

-- No customer has one of these, so nobody seems to work for themselves.
create or replace function pg_temp.staff_last_name() returns text language sql
return pg_temp.pick('{Amato,Brandt,Castillo,Doyle,Eriksen,Farrow,Greene,Holt,Ibarra,Joshi,Keller,Larue,Mercer,Noor,Osei,
  Pruitt,Rhodes,Sandoval,Thao,Webb}');

-- Makes the company, its staff and its price book, and enters it for the rest of the transaction.
create or replace function pg_temp.add_company(login text, password_hash text, technicians integer) returns uuid language plpgsql as $$
declare
  company uuid;
begin
  insert into fg.tenant (company_name, industry, is_module_hvac, address_one, city, state, postal_code, phone_business,
    email_main, license_name, time_zone, default_payment_term, default_payment_days, page_header)
  values (pg_temp.pick('{Prairie,Lakeside,Summit,Ridgeway,Bluebird,Cedar}') || ' Heating & Air', 'HVAC', true, '410 Foundry Road',
    'Madison', 'WI', '53703', '(608) 555-0100', 'office@example.com', 'HVAC contractor licence 48213', 'America/Chicago',
    'Net 14 days', 14, 'Heating, cooling and clean air, seven days a week.')
  returning id into company;
  perform fg_private.enter(jsonb_build_object('role', 'fg_employee', 'system', true, 'tenant_id', company));

  with owner as (
    insert into fg.employee (first_name, last_name, title, email, email_verified, is_role_admin, is_pricing_visible, is_assignable_to_job)
    values (pg_temp.first_name(), pg_temp.staff_last_name(), 'Owner', login, true, true, true, false) returning id)
  insert into fg_private.account (tenant_id, employee_id, email, password_hash, email_verified_at)
  select company, id, login, password_hash, now() from owner;
  insert into fg.employee (first_name, last_name, title, phone_mobile_work, work_start_time, work_end_time, hire_date)
  select coalesce(('{Abby,Diego,Greta,Malik,Tomás}'::text[])[n], pg_temp.first_name()), pg_temp.staff_last_name(),
    'Technician', '(608) 555-01' || 10 + n % 90, '07:00', '18:00', current_date - 400 - n * 9
  from generate_series(1, technicians) n;
  with technician as (
    update fg.employee set access = 'FIELD', email = 'field.' || login, email_verified = true
    where tenant_id = company and id = (
      select id from fg.employee where tenant_id = company and is_assignable_to_job order by id limit 1)
    returning id, email)
  insert into fg_private.account (tenant_id, employee_id, email, password_hash, email_verified_at)
  select company, id, email, password_hash, now() from technician;
  insert into fg.tenant_open_close (open_time, close_time, is_monday, is_tuesday, is_wednesday, is_thursday, is_friday, is_saturday, is_sunday)
  values ('07:00', '18:00', true, true, true, true, true, false, false), ('08:00', '14:00', false, false, false, false, false, true, true);

  insert into fg.tax_rate (name, percent) values ('Sales tax', 5.5);
  insert into fg.item_category (name) values ('Labor'), ('Parts'), ('Equipment');
  insert into fg.item (item_category_id, product_code, item_name, item_type, item_uom_code, unit_cost, unit_price, is_taxable)
  select c.id, code, item, case when category = 'Labor' then 'SERVICE' else 'MATERIAL' end::fg.item_type, unit, cost, price, category <> 'Labor'
  from (values
    ('Labor', 'CALL', 'Service call and diagnosis', null, 35, 89), ('Labor', 'HOUR', 'Technician labor', 'h', 42, 115),
    ('Labor', 'TUNE', 'Seasonal tune-up', null, 48, 129), ('Labor', 'DUCT', 'Duct cleaning', 'vent', 9, 32),
    ('Parts', 'FILT', 'Pleated filter, 16 × 25, MERV 11', null, 7.2, 21.5), ('Parts', 'CAP', 'Dual run capacitor, 45/5 µF', null, 14.35, 68),
    ('Parts', 'IGN', 'Hot surface igniter', null, 22.8, 94.99), ('Parts', 'R410', 'R-410A refrigerant', 'lb', 18.125, 62.75),
    ('Parts', 'STAT', 'Programmable thermostat', null, 96, 219), ('Equipment', 'FURN', 'Gas furnace, 80,000 BTU, 96% AFUE', null, 1720, 3480),
    ('Equipment', 'PUMP', 'Heat pump, 3 ton, 16 SEER2', null, 2890, 5650)
  ) book (category, code, item, unit, cost, price) join fg.item_category c on (c.tenant_id, c.name) = (company, category);
  return company;
end $$;

create or replace function pg_temp.add_customers(count integer) returns void language plpgsql as $$
declare
  company uuid := fg_private.tenant_id();
  -- The numbers go on, so that each customer has a phone and an email of their own.
  earlier integer := (select count(*) from fg.customer where tenant_id = company);
begin
  with people as materialized (
    select n, fg_private.new_id() as id, fg_private.new_id() as address_id, pg_temp.first_name() as first, pg_temp.last_name() as last
    from generate_series(earlier + 1, earlier + count) n
  ), customers as (
    insert into fg.customer (id, type, company_name, first_name, last_name, email, phone, tax_rate_id, primary_address_id)
    select id, case when n % 7 = 0 then 'COMMERCIAL' else 'RESIDENTIAL' end::fg.customer_type,
      case when n % 7 = 0 then last || ' ' || pg_temp.pick('{Dental,Bakery,Properties,Auto Body,Books}') end, first, last,
      regexp_replace(lower(last), '[^a-z]', '', 'g') || n || '@example.com', format('(%s) 555-01%s', 200 + n / 100 % 800, to_char(n % 100, 'FM00')),
      (select id from fg.tax_rate where tenant_id = company), address_id
    from people
  )
  insert into fg.customer_address (id, customer_id, address_one, city, state, postal_code)
  select address_id, id,
    concat_ws(' ', 10 + floor(random() * 4000), pg_temp.pick('{Maple,Birch,Orchard,Harbor,Prospect,Meadow,Mill,Juniper,Lake,Quarry}'), pg_temp.pick('{Street,Avenue,Lane,Drive}')),
    'Madison', 'WI', '537' || 11 + n % 9
  from people;
end $$;
