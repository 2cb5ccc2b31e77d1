--! Previous: sha1:9439e3240ac44281976b338280860812784ba604
--! Hash: sha1:77d71208a8732783b716597ec516e0a114ff6edb
--! Message: customers

--! Included 060-customers/010-customer.sql
create type fg.customer_type as enum ('RESIDENTIAL', 'COMMERCIAL');
comment on type fg.customer_type is 'Whether a customer is a household or a business.';

create table fg.customer (
  like fg_private.tenant_row including all,
  type fg.customer_type not null default 'RESIDENTIAL',
  parent_customer_id uuid,
  company_name varchar(200),
  first_name varchar(100),
  last_name varchar(100),
  email varchar(254) check (fg_private.require_email(email, 'email')),
  phone varchar(50),
  access_code varchar(200),
  access_hours varchar(200),
  is_active boolean not null default true,
  source_type_code varchar(100),
  notes varchar(10000),
  tags varchar(100)[] check (fg_private.require_tags(tags)),
  tax_rate_id uuid,
  website_url varchar(500),
  primary_address_id uuid,
  primary_contact_id uuid,
  check (fg_private.require(fg_private.has_text(concat(email, company_name, first_name, last_name)),
    'firstName', 'or one of lastName, companyName and email must be given')),
  constraint tax_rate_id foreign key (tenant_id, tax_rate_id) references fg.tax_rate
);
create index on fg.customer (tenant_id, last_name, id);
create index on fg.customer (tenant_id, first_name, id);
create index on fg.customer (tenant_id, company_name, id);
create index on fg.customer (tenant_id, email, id);
create index on fg.customer (tenant_id, type, id);
create index on fg.customer (tenant_id, is_active, id);
create index on fg.customer (tenant_id, created_at, id);
create index on fg.customer (tenant_id, parent_customer_id);
create index on fg.customer (tenant_id, tax_rate_id);
create index on fg.customer (tenant_id, primary_address_id) where primary_address_id is not null;
create index on fg.customer (tenant_id, primary_contact_id) where primary_contact_id is not null;

call fg_private.describe('fg.customer', 'Whom the work is for. It has at least a name or an email.', $$
  type: Whether the customer is a household or a business.
  parent_customer_id: The customer that this one belongs to, such as a property manager.
  company_name: The name of the business.
  first_name: The given name.
  last_name: The family name.
  email: Where estimates and invoices go.
  phone: The main phone number.
  access_code: A gate or door code.
  access_hours: When the premises can be entered.
  is_active: Whether apps should offer the customer for new work.
  source_type_code: How the customer found the company.
  notes: Notes about the customer.
  tags: Up to 50 labels.
  tax_rate_id: The tax rate that new jobs take.
  website_url: The customer's website.
  primary_address_id: The address that new jobs take: one of the customer's own.
  primary_contact_id: Whom to ask for first: one of the customer's own contacts.
$$);

call fg_private.make_tenant_table('fg.customer', 'staff');
alter table fg.customer
  add constraint parent_customer_id foreign key (tenant_id, parent_customer_id) references fg.customer;
comment on constraint parent_customer_id on fg.customer is '@foreignFieldName childCustomers';

create or replace function fg_private.refuse_parent_cycle() returns trigger language plpgsql set search_path = '' as $$
begin
  -- Two moves that are each harmless can close a loop together, so a tenant's moves take turns.
  perform pg_advisory_xact_lock(hashtextextended('customer parents ' || new.tenant_id, 0));
  perform fg_private.require(not exists (
    with recursive ancestor (id) as (
      select new.parent_customer_id
      union
      select c.parent_customer_id from fg.customer c join ancestor a on (c.tenant_id, c.id) = (new.tenant_id, a.id)
    ) select from ancestor where id = new.id
  ), 'parentCustomerId', 'must not be the customer itself or one of its descendants');
  return new;
end $$;

create or replace trigger _200_parent_cycle before insert or update of parent_customer_id on fg.customer
  for each row when (new.parent_customer_id is not null) execute function fg_private.refuse_parent_cycle();
create or replace trigger _200_trim_email before insert or update of email on fg.customer
  for each row execute function fg_private.trim_email();

create or replace function fg.customer_display_name(customer fg.customer) returns text
language plpgsql immutable set search_path = '' as $$
begin
  return coalesce(fg_private.join_names(customer.company_name),
    fg_private.join_names(customer.first_name, customer.last_name), customer.email);
end $$;
comment on function fg.customer_display_name is E'@notNull\nThe company name, or else the person''s name, or else the email.';
grant execute on function fg.customer_display_name to fg_employee, fg_person;
--! EndIncluded 060-customers/010-customer.sql

--! Included 060-customers/020-address.sql
create table fg.customer_address (
  like fg_private.tenant_row including all,
  customer_id uuid not null,
  name varchar(200),
  address_one varchar(200),
  address_two varchar(200),
  city varchar(100),
  state varchar(100),
  postal_code varchar(20),
  country varchar(100),
  is_billing_address boolean not null default true,
  notes varchar(10000),
  tags varchar(100)[] check (fg_private.require_tags(tags)),
  latitude float check (fg_private.require(latitude between -90 and 90, 'latitude', 'must be from -90 to 90')),
  longitude float check (fg_private.require(longitude between -180 and 180, 'longitude', 'must be from -180 to 180')),
  constraint customer_id foreign key (tenant_id, customer_id) references fg.customer
);
-- Unique, so that a foreign key can ask for an address of one particular customer.
create unique index on fg.customer_address (tenant_id, customer_id, id);
create index on fg.customer_address (tenant_id, postal_code, id);
create index on fg.customer_address (tenant_id, city, id);

call fg_private.describe('fg.customer_address', 'A customer''s service or billing address.', $$
  customer_id: Whose address it is.
  name: What the place is called, such as "Lake house".
  address_one: The first line.
  address_two: The second line.
  city: The city.
  state: The state, province or region.
  postal_code: The postal code.
  country: The country.
  is_billing_address: Whether invoices may be addressed here.
  notes: Notes about the place.
  tags: Up to 50 labels.
  latitude: Degrees north, from -90 to 90.
  longitude: Degrees east, from -180 to 180.
$$);

call fg_private.make_tenant_table('fg.customer_address', 'staff', insert_only => '{customer_id}');

alter table fg.customer add constraint primary_address_id
  foreign key (tenant_id, id, primary_address_id) references fg.customer_address (tenant_id, customer_id, id);
--! EndIncluded 060-customers/020-address.sql

--! Included 060-customers/030-contact.sql
create table fg.customer_contact (
  like fg_private.tenant_row including all,
  customer_id uuid not null,
  first_name varchar(100),
  last_name varchar(100),
  title varchar(100),
  address_id uuid,
  email varchar(254) check (fg_private.require_email(email, 'email')),
  phone_home varchar(50),
  phone_mobile_personal varchar(50),
  phone_mobile_work varchar(50),
  phone_other varchar(50),
  phone_work varchar(50),
  notes varchar(10000),
  tags varchar(100)[] check (fg_private.require_tags(tags)),
  check (fg_private.require(fg_private.has_text(concat(first_name, last_name)), 'firstName', 'or lastName must be given')),
  constraint customer_id foreign key (tenant_id, customer_id) references fg.customer,
  constraint address_id foreign key (tenant_id, customer_id, address_id)
    references fg.customer_address (tenant_id, customer_id, id)
);
comment on constraint address_id on fg.customer_contact is '@foreignFieldName customerContacts';
create unique index on fg.customer_contact (tenant_id, customer_id, id);
create index on fg.customer_contact (tenant_id, address_id);
create index on fg.customer_contact (tenant_id, last_name, id);
create index on fg.customer_contact (tenant_id, email, id);

call fg_private.describe('fg.customer_contact', 'Someone to reach at a customer. It has at least one of its two names.', $$
  customer_id: Whose contact it is.
  first_name: The given name.
  last_name: The family name.
  title: The contact's title or role.
  address_id: Where the contact is found: one of the customer's addresses.
  email: The email address.
  phone_home: The home phone number.
  phone_mobile_personal: The personal mobile number.
  phone_mobile_work: The work mobile number.
  phone_other: Another phone number.
  phone_work: The work phone number.
  notes: Notes about the contact.
  tags: Up to 50 labels.
$$);

call fg_private.make_tenant_table('fg.customer_contact', 'staff', insert_only => '{customer_id}');

create or replace trigger _200_trim_email before insert or update of email on fg.customer_contact
  for each row execute function fg_private.trim_email();

alter table fg.customer add constraint primary_contact_id
  foreign key (tenant_id, id, primary_contact_id) references fg.customer_contact (tenant_id, customer_id, id);
--! EndIncluded 060-customers/030-contact.sql
