--! Previous: sha1:51fdc041c91ebb76f89cfa86f2eb7f816ac9e48e
--! Hash: sha1:dfe38f30fbb13c54746fca5423ae11c961758c37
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

create or replace function fg_private.require_password(password text, field text) returns boolean language sql
return fg_private.require(coalesce(length(password), 0) between 8 and 1000, field, 'must have from 8 to 1,000 characters');
grant execute on function fg_private.require_password to public;

create or replace function fg_private.hash_new_password(password text, field text) returns text language sql
return case when fg_private.require_password(password, field) then fg_private.hash_password(password) end;

-- Someone who has left one company needs their address at the next. An employee who is only inactive keeps it.
create or replace function fg_private.release_login(address text) returns void language plpgsql set search_path = '' as $$
declare
  former uuid;
begin
  select a.id into former from fg_private.account a join fg.employee e on (e.tenant_id, e.id) = (a.tenant_id, a.employee_id)
  where a.email = address and (e.is_deleted or e.termination_date < fg_private.local_date(e.tenant_id))
  for update of a for share of e;
  if not found then return; end if;
  delete from fg_private.email_link where account_id = former;
  delete from fg_private.session where account_id = former;
  delete from fg_private.account where id = former;
end $$;

create or replace function fg_private.create_account(
  email text, email_field text, phone text, password text,
  tenant_id uuid default null, employee_id uuid default null, person_id uuid default null
) returns void language plpgsql set search_path = '' as $$
declare
  address text := fg_private.limited(fg_private.normal_email(email), 254, email_field);
begin
  perform fg_private.require_text(address, email_field), fg_private.require_email(address, email_field);
  if employee_id is not null then perform fg_private.release_login(address); end if;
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
  perform fg_private.require_signed_in_admin(), fg_private.require_text(first_name, 'firstName'),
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

--! Included 040-accounts/030-sessions.sql
-- One sign-in. Its tokens work for as long as this row exists.
create table fg_private.session (
  id uuid primary key default gen_random_uuid(),
  account_id uuid not null references fg_private.account,
  refreshed_at timestamptz not null default now()
);
create index on fg_private.session (account_id);

-- Used tokens stay, so that a replay is recognised.
create table fg_private.refresh_token (
  token_hash bytea primary key,
  session_id uuid not null references fg_private.session on delete cascade,
  used_at timestamptz,
  -- With the token itself, this gives its successor again. It is wiped when the successor is used.
  successor_salt bytea
);
create index on fg_private.refresh_token (session_id);

-- A token's claims, and what goes with them.
create type fg_private.sign_in as (
  role text, tenant_id uuid, employee_id uuid, person_id uuid, session_id uuid, refresh_token text
);

create or replace function fg_private.may_sign_in(account fg_private.account) returns boolean language sql stable
return account.person_id is not null or exists (
  select from fg.employee e where (e.tenant_id, e.id) = (account.tenant_id, account.employee_id) and fg_private.is_working(e));

create or replace function fg_private.issue_refresh_token(account fg_private.account, session uuid, token text)
returns fg_private.sign_in language plpgsql set search_path = '' as $$
begin
  insert into fg_private.refresh_token (token_hash, session_id) values (fg_private.token_hash(token), session) on conflict do nothing;
  return (case when account.person_id is null then 'fg_employee' else 'fg_person' end,
    account.tenant_id, account.employee_id, account.person_id, session, token);
end $$;

create or replace function fg_private.open_session(account fg_private.account) returns fg_private.sign_in
language plpgsql set search_path = '' as $$
declare
  session uuid;
begin
  insert into fg_private.session (account_id) values (account.id) returning id into session;
  return fg_private.issue_refresh_token(account, session, fg_private.new_token());
end $$;

-- A replay gives a result with `session_id` alone. The caller ends that session once this
-- transaction is over, where no later failure can undo it.
create or replace function fg_private.refresh(token text) returns fg_private.sign_in
language plpgsql security definer set search_path = '' as $$
declare
  hash bytea := fg_private.token_hash(token);
  session fg_private.session;
  account fg_private.account;
  presented fg_private.refresh_token;
begin
  select * into session from fg_private.session s
  where id = (select session_id from fg_private.refresh_token where token_hash = hash) and refreshed_at > now() - interval '30 days'
  for no key update;
  select * into account from fg_private.account a where id = session.account_id;
  if not found or not fg_private.may_sign_in(account) then return null; end if;

  select * into presented from fg_private.refresh_token where token_hash = hash;
  if presented.used_at is null then
    update fg_private.refresh_token set successor_salt = null where session_id = session.id and successor_salt is not null;
    update fg_private.refresh_token set used_at = now(), successor_salt = public.gen_random_bytes(32)
    where token_hash = hash returning * into presented;
    update fg_private.session s set refreshed_at = now() where id = session.id;
  elsif presented.successor_salt is null or presented.used_at < now() - interval '10 seconds' then
    return (null::text, null::uuid, null::uuid, null::uuid, session.id, null::text);
  end if;
  return fg_private.issue_refresh_token(account, session.id,
    encode(public.hmac(convert_to(token, 'utf8'), presented.successor_salt, 'sha256'), 'hex'));
end $$;
grant execute on function fg_private.refresh to fg_anonymous, fg_employee, fg_person, fg_operator;

create or replace function fg_private.end_session(session_id uuid) returns void language sql set search_path = '' as $$
  delete from fg_private.session where id = session_id
$$;

create or replace function fg_private.caller_account() returns fg_private.account language plpgsql stable set search_path = '' as $$
declare
  account fg_private.account;
begin
  select a.* into account from fg_private.session s join fg_private.account a on a.id = s.account_id where s.id = fg_private.session_id();
  if not found then perform fg_private.fail('FORBIDDEN', 'This needs a signed-in user. An API key cannot do it.'); end if;
  return account;
end $$;

create or replace function fg.sign_out(everywhere boolean default false) returns void
language plpgsql security definer set search_path = '' as $$
declare
  account fg_private.account := fg_private.caller_account();
begin
  delete from fg_private.session where account_id = account.id and (everywhere or id = fg_private.session_id());
end $$;
comment on function fg.sign_out is 'Ends this sign-in. Its tokens stop working at once.
@arg everywhere: Whether to end the account''s other sign-ins too.';
grant execute on function fg.sign_out to fg_employee, fg_person;

-- Tells every process to check its open websockets of one tenant or person again.
create or replace function fg_private.announce_access_change() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if tg_table_name = 'session' then
    perform pg_notify('fg_access', coalesce(tenant_id, person_id)::text) from fg_private.account where id = old.account_id;
  else
    perform pg_notify('fg_access', old.tenant_id::text);
  end if;
  return null;
end $$;

create or replace trigger _500_access after delete on fg_private.session
  for each row execute function fg_private.announce_access_change();
create or replace trigger _500_access after update of is_active, is_deleted, termination_date, person_id on fg.employee
  for each row execute function fg_private.announce_access_change();

-- So that reactivating an employee does not revive the tokens on a lost phone.
create or replace function fg_private.end_sessions_of_employee() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  delete from fg_private.session s using fg_private.account a
  where a.id = s.account_id and (a.tenant_id, a.employee_id) = (new.tenant_id, new.id)
    and not (fg_private.is_working(new) and fg_private.is_working(old));
  return null;
end $$;

create or replace trigger _500_end_sessions after update of is_active, is_deleted, termination_date on fg.employee
  for each row execute function fg_private.end_sessions_of_employee();
--! EndIncluded 040-accounts/030-sessions.sql

--! Included 040-accounts/040-throttle.sql
-- Tries in a window of 15 minutes. Keys are digests, since people type passwords into the email box.
create table fg_private.throttle (
  key bytea primary key,
  tries integer not null,
  resets_at timestamptz not null
);

-- Counts a try. Gives the seconds to wait if there have been more than `most`, and otherwise null.
create or replace function fg_private.count_try(subject text, most integer) returns integer language sql set search_path = '' as $$
  insert into fg_private.throttle as t values (fg_private.token_hash(subject), 1, now() + interval '15 minutes')
  on conflict (key) do update set
    tries = case when t.resets_at > now() then least(t.tries, most) + 1 else 1 end,
    resets_at = case when t.resets_at > now() then t.resets_at else excluded.resets_at end
  returning case when tries > most then ceil(extract(epoch from resets_at - now()))::integer end
$$;

-- A new password starts a new count, so a reset lets its owner in again. An unknown email counts like any other.
create or replace function fg_private.login_subject(address text, as_employee boolean) returns text language sql stable
return concat_ws(' ', 'login', as_employee, fg_private.normal_email(address), (
  select password_hash from fg_private.account where email = fg_private.normal_email(address) and (person_id is null) = as_employee));

-- src/auth/throttle.ts calls these two outside the request's transaction. A try counts before the
-- password is checked and is taken back if it was right, so tries made at once cannot slip through.
create or replace function fg_private.begin_password_try(address text, as_employee boolean, network text)
returns integer language sql set search_path = '' as $$
  select coalesce(fg_private.count_try('network ' || network, 100), fg_private.count_try(fg_private.login_subject(address, as_employee), 10))
$$;

create or replace function fg_private.forgive_password_try(address text, as_employee boolean, network text)
returns void language sql set search_path = '' as $$
  update fg_private.throttle set tries = greatest(tries - 1, 0) where key = fg_private.token_hash('network ' || network);
  delete from fg_private.throttle where key = fg_private.token_hash(fg_private.login_subject(address, as_employee));
$$;
--! EndIncluded 040-accounts/040-throttle.sql

--! Included 040-accounts/050-authenticate.sql
-- Hashes once whether or not the address is known, so that the time taken tells nothing.
create or replace function fg_private.authenticate(address text, password text, as_employee boolean)
returns fg_private.sign_in language plpgsql set search_path = '' as $$
declare
  account fg_private.account;
  hash text;
begin
  select * into account from fg_private.account a
  where email = fg_private.normal_email(address) and (person_id is null) = as_employee;
  hash := fg_private.hash_password(password, coalesce(account.password_hash, public.gen_salt('bf', 10)));
  -- The lock keeps a password change from missing the session that is about to open.
  perform from fg_private.account a where id = account.id and password_hash = hash for share;
  if found and fg_private.may_sign_in(account) then return fg_private.open_session(account); end if;
  return null;
end $$;

create or replace function fg.authenticate_console(email text, password text) returns fg_private.sign_in
language sql strict security definer set search_path = '' as $$
  select fg_private.authenticate(email, password, true)
$$;
comment on function fg.authenticate_console is E'@behavior -*\nThe claims of an employee''s token, or null. plugins/sign-in.ts signs them.';

create or replace function fg.authenticate_portal(email text, password text) returns fg_private.sign_in
language sql strict security definer set search_path = '' as $$
  select fg_private.authenticate(email, password, false)
$$;
comment on function fg.authenticate_portal is E'@behavior -*\nThe claims of a portal person''s token, or null. plugins/sign-in.ts signs them.';

grant execute on function fg.authenticate_console, fg.authenticate_portal
  to fg_anonymous, fg_employee, fg_person, fg_operator;

-- Ends every sign-in of the account, and every reset link.
create or replace function fg_private.set_password(account uuid, password text) returns void language plpgsql set search_path = '' as $$
begin
  update fg_private.account a set password_hash = fg_private.hash_new_password(password, 'newPassword') where id = account;
  delete from fg_private.session where account_id = account;
  delete from fg_private.email_link where account_id = account and purpose = 'reset';
end $$;

create or replace function fg_private.caller_login(out email text, out as_employee boolean)
language sql stable security definer set search_path = '' as $$
  select email, person_id is null from fg_private.caller_account()
$$;

create or replace function fg_private.change_password(old_password text, new_password text) returns fg_private.sign_in
language plpgsql security definer set search_path = '' as $$
declare
  account fg_private.account := fg_private.caller_account();
begin
  perform from fg_private.account a
  where id = account.id and password_hash = fg_private.hash_password(old_password, password_hash) for no key update;
  perform fg_private.require(found, 'oldPassword', 'is not the account''s password');
  perform fg_private.set_password(account.id, new_password);
  return fg_private.open_session(account);
end $$;
grant execute on function fg_private.caller_login, fg_private.change_password to fg_employee, fg_person;
--! EndIncluded 040-accounts/050-authenticate.sql

--! Included 040-accounts/060-email-links.sql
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
  token := fg_private.new_token();
  select a.email into strict email from fg_private.account a where a.id = account;
  insert into fg_private.email_link values (fg_private.token_hash(token), account, purpose, now() + lifetime);
end $$;

create or replace function fg_private.mail_verification_link(account fg_private.account) returns void language sql set search_path = '' as $$
  select fg_private.enqueue('send-verification-email',
    jsonb_strip_nulls(jsonb_build_object('accountId', account.id, 'tenantId', account.tenant_id)))
$$;

create or replace function fg_private.ask_to_verify_email() returns trigger language plpgsql set search_path = '' as $$
begin
  perform fg_private.mail_verification_link(new);
  return null;
end $$;

create or replace trigger _500_verify_email after insert on fg_private.account
  for each row when (new.email_verified_at is null) execute function fg_private.ask_to_verify_email();

-- Uses up a link, and gives its account. Whoever can follow one reads the address's mail.
create or replace function fg_private.follow_email_link(token text, wanted text) returns uuid language plpgsql set search_path = '' as $$
declare
  account fg_private.account;
begin
  with used as (
    delete from fg_private.email_link
    where token_hash = fg_private.token_hash(token) and purpose = wanted and expires_at > now() returning account_id
  )
  update fg_private.account a set email_verified_at = coalesce(email_verified_at, now())
  from used where a.id = used.account_id returning a.* into account;
  perform fg_private.require(found, 'token', 'is not valid: the link has expired or was used. Ask for a new one');
  update fg.employee set email_verified = true where (tenant_id, id) = (account.tenant_id, account.employee_id) and not email_verified;
  return account.id;
end $$;

create or replace function fg.verify_email(token text) returns void language sql strict security definer set search_path = '' as $$
  select fg_private.follow_email_link(token, 'verify')
$$;
comment on function fg.verify_email is 'Marks a login''s address as verified.
@arg token!: The `token` of the mailed link. It works once, for 3 days.';

create or replace function fg.request_email_verification() returns void language plpgsql security definer set search_path = '' as $$
declare
  account fg_private.account := fg_private.caller_account();
begin
  if account.email_verified_at is null and fg_private.count_try('verify ' || account.id, 3) is null then
    perform fg_private.mail_verification_link(account);
  end if;
end $$;
comment on function fg.request_email_verification is 'Mails the caller a new verification link, at most 3 times in 15 minutes.';
grant execute on function fg.request_email_verification to fg_employee, fg_person;

-- It does the same work for an unknown address, so that the time taken tells nothing.
create or replace function fg.request_password_reset(email text) returns void language plpgsql security definer set search_path = '' as $$
declare
  address text := fg_private.limited(fg_private.normal_email(email), 254, 'email');
begin
  if fg_private.count_try('reset ' || address, 3) is null then
    perform fg_private.enqueue('send-password-reset', jsonb_build_object('accountIds',
      array(select a.id from fg_private.account a where a.email = address and fg_private.may_sign_in(a))));
  end if;
end $$;
comment on function fg.request_password_reset is 'Mails a reset link if the address has a login, at most 3 times in 15 minutes. The answer is the same either way.
@arg email!: The login''s address.';

create or replace function fg.reset_password(token text, new_password text) returns void
language sql strict security definer set search_path = '' as $$
  select fg_private.set_password(fg_private.follow_email_link(token, 'reset'), new_password)
$$;
comment on function fg.reset_password is 'Sets a new password, and ends all of the account''s sign-ins.
@arg token!: The `token` of the mailed link. It works once, for an hour.
@arg new_password!: From 8 to 1,000 characters.';

grant execute on function fg.verify_email, fg.request_password_reset, fg.reset_password
  to fg_anonymous, fg_employee, fg_person, fg_operator;

create or replace function fg_private.prune_accounts() returns void language plpgsql set search_path = '' as $$
begin
  delete from fg_private.session where refreshed_at < now() - interval '30 days';
  delete from fg_private.refresh_token where used_at < now() - interval '30 days';
  delete from fg_private.email_link where expires_at < now();
  delete from fg_private.approval_link where expires_at < now();
  delete from fg_private.throttle where resets_at < now();
end $$;
--! EndIncluded 040-accounts/060-email-links.sql

--! Included 040-accounts/070-api-keys.sql
create table fg.api_key (
  like fg_private.tenant_row including all,
  name varchar(200) not null check (fg_private.require_text(name, 'name')),
  read_only boolean not null,
  secret_prefix varchar(12) not null,
  revoked_at timestamptz
);

call fg_private.describe('fg.api_key',
  'A credential for a program. It acts as an admin of its company, but makes no keys or logins. Only admins see it.', $$
  name: What the key is for.
  read_only: Whether the key may only read.
  secret_prefix: The start of the secret, to tell keys apart.
  revoked_at: When the key was revoked; null while it works.
$$);

call fg_private.make_tenant_table('fg.api_key', 'server');
call fg_private.restrict_rows('fg.api_key', 'fg_private.is_admin()');

create or replace trigger _500_access after update of revoked_at on fg.api_key
  for each row execute function fg_private.announce_access_change();

-- The secrets of the keys that work.
create table fg_private.api_key_secret (
  secret_hash bytea primary key,
  tenant_id uuid not null,
  api_key_id uuid not null,
  unique (tenant_id, api_key_id),
  foreign key (tenant_id, api_key_id) references fg.api_key
);

create or replace function fg_private.create_api_key(name text, read_only boolean, out id uuid, out secret text)
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.require_signed_in_admin();
  id := fg_private.new_id();
  secret := 'fgk_' || fg_private.new_token();
  insert into fg.api_key (id, name, read_only, secret_prefix)
  values (id, fg_private.limited(name, 200, 'name'), coalesce(read_only, false), left(secret, 10));
  insert into fg_private.api_key_secret values (fg_private.token_hash(secret), fg_private.tenant_id(), id);
end $$;

create or replace function fg.revoke_api_key(id uuid) returns fg.api_key language plpgsql strict security definer set search_path = '' as $$
declare
  key fg.api_key;
begin
  perform fg_private.require_admin();
  update fg.api_key k set revoked_at = coalesce(revoked_at, now())
  where (k.tenant_id, k.id) = (fg_private.tenant_id(), revoke_api_key.id) returning * into key;
  if not found then perform fg_private.fail('NOT_FOUND', 'No ApiKey has this id.', 'id'); end if;
  delete from fg_private.api_key_secret where (tenant_id, api_key_id) = (key.tenant_id, key.id);
  return key;
end $$;
comment on function fg.revoke_api_key is 'Stops a key for good, from its next request on. For admins.
@arg id!: The key.';

grant execute on function fg_private.create_api_key, fg.revoke_api_key to fg_employee;
--! EndIncluded 040-accounts/070-api-keys.sql

--! Included 040-accounts/080-integrations.sql
-- Stores what plugins/integrations.ts has sealed, or removes it. No function gives it back to a request role.
create or replace function fg_private.set_integration(provider text, sealed bytea) returns void
language plpgsql security definer set search_path = '' as $$
declare
  tenant uuid := fg_private.tenant_id();
  set_flag text := format('update fg.tenant t set %I = $1 where id = $2', 'is_' || provider || '_integration');
begin
  perform fg_private.require_admin();
  -- Off and then on, so that the audit shows a replacement too.
  execute set_flag using false, tenant;
  delete from fg_private.secret where (tenant_id, owner) = (tenant, 'integration ' || provider);
  if sealed is not null then
    insert into fg_private.secret values (tenant, 'integration ' || provider, sealed);
    execute set_flag using true, tenant;
  end if;
end $$;
grant execute on function fg_private.set_integration to fg_employee;
--! EndIncluded 040-accounts/080-integrations.sql

--! Included 040-accounts/090-enter.sql
create type fg_private.rights as (
  tenant_id uuid, employee_id uuid, person_id uuid, actor_id uuid, is_admin boolean, sees_prices boolean, read_only boolean
);

-- What verified claims allow, or null if their sign-in or key has ended. Rights come from the rows
-- as they are now and never from the token, so a change holds from the next request, on every process.
create or replace function fg_private.rights_of(claims jsonb) returns fg_private.rights
language plpgsql stable set search_path = '' as $$
declare
  role text := claims ->> 'role';
  tenant uuid := claims ->> 'tenant_id';
  session uuid := claims ->> 'session_id';
  r fg_private.rights;
begin
  if role in ('fg_anonymous', 'fg_operator') then
    r := (null, null, null, null, false, false, false);
  elsif role = 'fg_employee' and claims -> 'system' = 'true' then
    -- The server's own work for a tenant, with an admin's rights unless it asks for fewer. No token can carry this claim.
    r := (tenant, null, null, null, claims -> 'is_admin' is distinct from 'false', claims -> 'sees_prices' is distinct from 'false', false);
  elsif role = 'fg_employee' and claims ? 'api_key_id' then
    select tenant, null, null, k.id, true, true, k.read_only into r
    from fg.api_key k where (k.tenant_id, k.id) = (tenant, (claims ->> 'api_key_id')::uuid) and k.revoked_at is null;
  elsif role = 'fg_person' and tenant is null then
    select null, null, a.person_id, a.person_id, false, false, false into r
    from fg_private.session s join fg_private.account a on a.id = s.account_id where s.id = session and a.person_id is not null;
  elsif role in ('fg_employee', 'fg_person') then
    -- Staff, or a fielder within one company, whose employee row can be no admin and see no prices.
    select tenant, e.id, e.person_id, e.id, e.is_role_admin, e.is_role_admin or e.is_pricing_visible, false into r
    from fg.employee e
    where (e.tenant_id, e.id) = (tenant, (claims ->> 'employee_id')::uuid) and fg_private.is_working(e)
      and case role when 'fg_person' then e.person_id = (claims ->> 'person_id')::uuid else not e.is_subcontractor end
      and exists (select from fg_private.session s where s.id = session);
  end if;
  return case when r.read_only is not null then r end;
end $$;

-- Opens every request transaction: turns claims into the settings that policies read, and returns
-- the role to run as. Only the login role may call it.
create or replace function fg_private.enter(claims jsonb) returns text
language plpgsql security definer set search_path = '' as $$
declare
  r fg_private.rights := fg_private.rights_of(claims);
  ignored text;
begin
  if r is null then
    perform fg_private.fail('UNAUTHENTICATED', 'This sign-in or key has ended. Sign in again.');
  end if;
  -- One expression, which runs without the executor that `perform` would start.
  ignored := set_config('fg.tenant_id', coalesce(r.tenant_id::text, ''), true)
    || set_config('fg.employee_id', coalesce(r.employee_id::text, ''), true)
    || set_config('fg.person_id', coalesce(r.person_id::text, ''), true)
    || set_config('fg.session_id', coalesce(claims ->> 'session_id', ''), true)
    || set_config('fg.actor_id', coalesce(r.actor_id::text, ''), true)
    || set_config('fg.is_admin', r.is_admin::text, true)
    || set_config('fg.sees_prices', r.sees_prices::text, true);
  if r.read_only then perform set_config('transaction_read_only', 'on', true); end if;
  return claims ->> 'role';
end $$;
--! EndIncluded 040-accounts/090-enter.sql
