--! Previous: sha1:a8a9ac7f9983d75a5caaf74ab6e2c51442d0b083
--! Hash: sha1:2e0b29015b5294e20a138df3d886415a2c3cb970
--! Message: accounts

--! Included 040-accounts/010-account.sql
-- A login: of one employee, or of one portal person. One address can have one of each.
create table fg_private.account (
  id uuid primary key default fg_private.new_id(),
  tenant_id uuid,
  employee_id uuid,
  person_id uuid unique references fg.person,
  email text not null,
  phone text,
  password_hash text not null,
  email_verified_at timestamptz,
  created_at timestamptz not null default now(),
  unique (tenant_id, employee_id),
  foreign key (tenant_id, employee_id) references fg.employee match full,
  check ((employee_id is null) <> (person_id is null))
);
create unique index account_email on fg_private.account (email, (person_id is null));

create or replace function fg_private.normal_email(email text) returns text language sql immutable
return lower(btrim(email, E' \t\r\n'));

-- bcrypt reads only 72 bytes, so it is given a digest of the whole password.
create or replace function fg_private.hash_password(password text, salt text default public.gen_salt('bf', 10))
returns text language sql
return public.crypt(encode(sha256(convert_to(password, 'utf8')), 'base64'), salt);

create or replace function fg_private.hash_new_password(password text, field text) returns text language sql
return case when fg_private.require(coalesce(length(password), 0) between 8 and 1000, field, 'must have from 8 to 1,000 characters')
  then fg_private.hash_password(password) end;

create or replace function fg_private.create_account(
  email text, email_field text, phone text, password text,
  tenant_id uuid default null, employee_id uuid default null, person_id uuid default null
) returns void language plpgsql set search_path = '' as $$
declare
  address text := fg_private.limited(fg_private.normal_email(email), 254, email_field);
begin
  perform fg_private.require_text(address, email_field), fg_private.require_email(address, email_field);
  insert into fg_private.account (tenant_id, employee_id, person_id, email, phone, password_hash)
  values (tenant_id, employee_id, person_id, address, fg_private.limited(phone, 50, 'phone'),
    fg_private.hash_new_password(password, 'password'))
  on conflict do nothing;
  if not found then
    perform fg_private.fail('CONFLICT', 'An account with this email exists. Sign in, or reset its password.', email_field);
  end if;
end $$;

-- A company keeps one admin who can sign in and has no leaving date.
create or replace function fg_private.keep_an_admin() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  -- Without the lock, two admins who demote each other would each still see the other.
  perform pg_advisory_xact_lock(hashtextextended('admins ' || new.tenant_id, 0));
  if not exists (
    select from fg.employee e join fg_private.account a on (a.tenant_id, a.employee_id) = (e.tenant_id, e.id)
    where e.tenant_id = new.tenant_id and e.is_role_admin and e.is_active and not e.is_deleted and e.termination_date is null
  ) then
    perform fg_private.fail('INVALID_STATE', 'This is the company''s last admin. Make another employee with a login an admin first.');
  end if;
  return null;
end $$;

create or replace trigger _500_keep_an_admin
  after update of is_role_admin, is_active, is_deleted, termination_date on fg.employee for each row
  when (old.is_role_admin and (not new.is_role_admin or not new.is_active or new.is_deleted or new.termination_date is not null))
  execute function fg_private.keep_an_admin();
--! EndIncluded 040-accounts/010-account.sql

--! Included 040-accounts/020-register.sql
create or replace function fg.register_console(
  company_name text, industry fg.tenant_industry, first_name text, last_name text,
  email text, phone text, password text
) returns fg.employee language plpgsql security definer set search_path = '' as $$
declare
  tenant uuid;
  founder_id uuid := fg_private.new_id();
  founder fg.employee;
begin
  if current_setting('fg.signup', true) = 'closed' and current_setting('role') <> 'fg_operator' then
    perform fg_private.fail('FORBIDDEN', 'This server does not take new companies. Ask its operator.');
  end if;
  perform fg_private.require_text(company_name, 'companyName');

  insert into fg.tenant (company_name, industry, is_module_hvac)
  values (fg_private.limited(company_name, 200, 'companyName'), industry, industry is not distinct from 'HVAC')
  returning id into tenant;
  insert into fg.employee (tenant_id, id, created_by, first_name, last_name, email, is_role_admin, is_pricing_visible)
  values (tenant, founder_id, founder_id, fg_private.limited(first_name, 100, 'firstName'),
    fg_private.limited(last_name, 100, 'lastName'), fg_private.limited(email, 254, 'email'), true, true)
  returning * into founder;
  perform fg_private.create_account(email, 'email', phone, password, tenant, founder_id);
  perform set_config('fg.registered_tenant_id', tenant::text, true);
  return founder;
end $$;
comment on function fg.register_console is 'Creates a company and its founder, an admin, and mails a link that verifies the address.
@arg company_name!: The company''s name.
@arg industry: The company''s trade.
@arg first_name: The founder''s given name.
@arg last_name: The founder''s family name.
@arg email!: The address to sign in with.
@arg phone: A phone number for the account.
@arg password!: From 8 to 1,000 characters.';
grant execute on function fg.register_console to fg_anonymous, fg_employee, fg_person, fg_operator;

create or replace function fg.register_employee(
  first_name text, last_name text, title text, email text, phone_home text, phone_mobile_personal text,
  phone_mobile_work text, phone_other text, phone_work text, login_email text, phone text, password text
) returns fg.employee language plpgsql security definer set search_path = '' as $$
declare
  employee fg.employee;
begin
  perform fg_private.require_admin(), fg_private.require_text(first_name, 'firstName'),
    fg_private.require_email(fg_private.limited(fg_private.normal_email(login_email), 254, 'loginEmail'), 'loginEmail');
  insert into fg.employee (
    first_name, last_name, title, email, phone_home, phone_mobile_personal, phone_mobile_work, phone_other, phone_work)
  values (
    fg_private.limited(first_name, 100, 'firstName'), fg_private.limited(last_name, 100, 'lastName'),
    fg_private.limited(title, 100, 'title'), fg_private.limited(coalesce(email, login_email), 254, 'email'),
    fg_private.limited(phone_home, 50, 'phoneHome'), fg_private.limited(phone_mobile_personal, 50, 'phoneMobilePersonal'),
    fg_private.limited(phone_mobile_work, 50, 'phoneMobileWork'), fg_private.limited(phone_other, 50, 'phoneOther'),
    fg_private.limited(phone_work, 50, 'phoneWork'))
  returning * into employee;
  perform fg_private.create_account(login_email, 'loginEmail', phone, password, employee.tenant_id, employee.id);
  return employee;
end $$;
comment on function fg.register_employee is 'Creates an employee with a login, and mails a link that verifies the address. For admins.
@arg first_name!: The given name.
@arg last_name: The family name.
@arg title: The job title.
@arg email: The address for work mail; the login''s unless given.
@arg phone_home: The home phone number.
@arg phone_mobile_personal: The personal mobile number.
@arg phone_mobile_work: The work mobile number.
@arg phone_other: Another personal phone number.
@arg phone_work: The work phone number.
@arg login_email!: The address to sign in with.
@arg phone: A phone number for the account.
@arg password!: From 8 to 1,000 characters.';
grant execute on function fg.register_employee to fg_employee;

create or replace function fg.register_portal(first_name text, last_name text, email text, phone text, password text)
returns fg.person language plpgsql security definer set search_path = '' as $$
declare
  person fg.person;
begin
  perform fg_private.require_text(first_name, 'firstName');
  insert into fg.person (first_name, last_name)
  values (fg_private.limited(first_name, 79, 'firstName'), fg_private.limited(last_name, 79, 'lastName'))
  returning * into person;
  perform fg_private.create_account(email, 'email', phone, password, person_id => person.id);
  return person;
end $$;
comment on function fg.register_portal is 'Creates a portal account, and mails a link that verifies the address.
@arg first_name!: The given name.
@arg last_name: The family name.
@arg email!: The address to sign in with.
@arg phone: A phone number for the account.
@arg password!: From 8 to 1,000 characters.';
grant execute on function fg.register_portal to fg_anonymous, fg_employee, fg_person, fg_operator;
--! EndIncluded 040-accounts/020-register.sql

--! Included 040-accounts/030-authenticate.sql
create type fg_private.claims as (role text, tenant_id uuid, employee_id uuid, person_id uuid);

-- Hashes once whether or not the address is known, so that the time taken tells nothing.
create or replace function fg_private.authenticate(address text, password text, as_employee boolean)
returns fg_private.claims language plpgsql set search_path = '' as $$
declare
  account fg_private.account;
  hash text;
begin
  select * into account from fg_private.account
  where email = fg_private.normal_email(address) and (person_id is null) = as_employee;
  hash := fg_private.hash_password(password, coalesce(account.password_hash, public.gen_salt('bf', 10)));
  if hash = account.password_hash and (not as_employee or exists (
    select from fg.employee e
    where (e.tenant_id, e.id) = (account.tenant_id, account.employee_id) and fg_private.is_working(e)
  )) then
    return (case when as_employee then 'fg_employee' else 'fg_person' end,
      account.tenant_id, account.employee_id, account.person_id);
  end if;
  return null;
end $$;

create or replace function fg.authenticate_console(email text, password text) returns fg_private.claims
language sql strict security definer set search_path = '' as $$
  select fg_private.authenticate(email, password, true)
$$;
comment on function fg.authenticate_console is E'@behavior -*\nThe claims of an employee''s token, or null. plugins/sign-in.ts signs them.';

create or replace function fg.authenticate_portal(email text, password text) returns fg_private.claims
language sql strict security definer set search_path = '' as $$
  select fg_private.authenticate(email, password, false)
$$;
comment on function fg.authenticate_portal is E'@behavior -*\nThe claims of a portal person''s token, or null. plugins/sign-in.ts signs them.';

grant execute on function fg.authenticate_console, fg.authenticate_portal
  to fg_anonymous, fg_employee, fg_person, fg_operator;
--! EndIncluded 040-accounts/030-authenticate.sql

--! Included 040-accounts/040-enter.sql
-- Opens every request transaction: turns verified claims into the settings that policies read, and
-- returns the role to run as. Rights come from the rows as they are now and never from the token, so
-- a change holds from the next request, on every process. Only the login role may call it.
create or replace function fg_private.enter(claims jsonb) returns text
language plpgsql security definer set search_path = '' as $$
declare
  role text := claims ->> 'role';
  tenant uuid;
  employee uuid;
  person uuid;
  admin boolean;
  prices boolean;
  valid boolean := role in ('fg_anonymous', 'fg_operator');
begin
  if role = 'fg_employee' and claims -> 'system' = 'true' then
    -- The server's own work for a tenant. No token can carry this claim.
    tenant := claims ->> 'tenant_id';
    valid := true; admin := true; prices := true;
  elsif role = 'fg_employee' then
    select e.tenant_id, e.id, e.is_role_admin, e.is_role_admin or e.is_pricing_visible, fg_private.is_working(e)
    into tenant, employee, admin, prices, valid
    from fg.employee e where e.tenant_id = (claims ->> 'tenant_id')::uuid and e.id = (claims ->> 'employee_id')::uuid;
  elsif role = 'fg_person' then
    select p.id, true into person, valid from fg.person p where p.id = (claims ->> 'person_id')::uuid;
  end if;
  if valid is not true then
    perform fg_private.fail('UNAUTHENTICATED', 'This sign-in has ended. Sign in again.');
  end if;

  perform
    set_config('fg.tenant_id', coalesce(tenant::text, ''), true),
    set_config('fg.employee_id', coalesce(employee::text, ''), true),
    set_config('fg.person_id', coalesce(person::text, ''), true),
    set_config('fg.actor_id', coalesce(employee::text, person::text, ''), true),
    set_config('fg.is_admin', coalesce(admin, false)::text, true),
    set_config('fg.sees_prices', coalesce(prices, false)::text, true);
  return role;
end $$;
--! EndIncluded 040-accounts/040-enter.sql

--! Included 040-accounts/050-email-links.sql
-- The secret of a mailed link, as a digest. The worker makes the secret when it sends the mail,
-- so that no task payload holds one.
create table fg_private.email_link (
  token_hash bytea primary key,
  account_id uuid not null references fg_private.account,
  purpose text not null,
  expires_at timestamptz not null
);
create index on fg_private.email_link (account_id);

create or replace function fg_private.create_email_link(
  account uuid, purpose text, lifetime interval, out token text, out email text
) language plpgsql set search_path = '' as $$
begin
  token := encode(public.gen_random_bytes(32), 'hex');
  select a.email into strict email from fg_private.account a where a.id = account;
  insert into fg_private.email_link values (sha256(convert_to(token, 'utf8')), account, purpose, now() + lifetime);
end $$;

create or replace function fg_private.ask_to_verify_email() returns trigger language plpgsql set search_path = '' as $$
begin
  perform fg_private.enqueue('send-verification-email',
    jsonb_strip_nulls(jsonb_build_object('accountId', new.id, 'tenantId', new.tenant_id)));
  return null;
end $$;

create or replace trigger _500_verify_email after insert on fg_private.account
  for each row when (new.email_verified_at is null) execute function fg_private.ask_to_verify_email();
--! EndIncluded 040-accounts/050-email-links.sql
