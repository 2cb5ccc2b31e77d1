--! Previous: sha1:de0f85f4b4210694473b2a5d421036cae96b5489
--! Hash: sha1:cbdd0648abc2a0fd923a3943b4be8462f7621a13
--! Message: logins

alter table fg_private.account
  alter email drop not null,
  add lost_email text,
  add constraint account_one_email check ((email is null) <> (lost_email is null));
--! Included 040-accounts/010-account.sql
create index account_lost_email on fg_private.account (lost_email) where lost_email is not null;

-- A company keeps one admin who can sign in and has no leaving date.
create or replace function fg_private.keep_an_admin() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  -- Without the lock, two admins who demote each other would each still see the other.
  perform pg_advisory_xact_lock(hashtextextended('admins ' || new.tenant_id, 0));
  if not exists (
    select from fg.employee e join fg_private.account a on (a.tenant_id, a.employee_id) = (e.tenant_id, e.id)
    where e.tenant_id = new.tenant_id and e.is_role_admin and e.is_active and not e.is_deleted and e.termination_date is null
      and a.email is not null
  ) then
    perform fg_private.fail('INVALID_STATE', 'This is the company''s last admin. Make another employee with a login an admin first.');
  end if;
  return null;
end $$;
--! EndIncluded 040-accounts/010-account.sql
--! Included 040-accounts/060-email-links.sql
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
  from used where a.id = used.account_id and a.email is not null returning a.* into account;
  perform fg_private.require(found, 'token', 'is not valid: the link has expired or was used. Ask for a new one');
  perform fg_private.refuse_suspended(account.tenant_id, 'FORBIDDEN');
  update fg.employee set email_verified = true where (tenant_id, id) = (account.tenant_id, account.employee_id) and not email_verified;
  return account.id;
end $$;
--! EndIncluded 040-accounts/060-email-links.sql
--! Included 040-accounts/080-lost-addresses.sql
-- An address has one staff login, so a second claim to it costs one of the two its address. That login is set aside
-- and never deleted: its employee may come back, and it may be the only way into a company.

-- An employee who is only inactive has not left.
create or replace function fg_private.has_left(employee fg.employee) returns boolean
language plpgsql stable set search_path = '' as $$
begin
  return employee.is_deleted or (employee.termination_date < fg_private.local_or_utc_date(employee.tenant_id)) is true;
end $$;

-- Its mailed links go too, or the address's owner could verify a stranger's login with an old mail.
create or replace function fg_private.set_login_aside(login uuid) returns void language sql set search_path = '' as $$
  update fg_private.account set lost_email = email, email = null where id = login;
  delete from fg_private.email_link where account_id = login;
  delete from fg_private.session where account_id = login;
$$;

-- Someone who has left one company needs their address at the next.
create or replace function fg_private.release_login(address text) returns void
language plpgsql set search_path = '' as $$
declare
  former uuid;
begin
  select a.id into former
  from fg_private.account a join fg.employee e on (e.tenant_id, e.id) = (a.tenant_id, a.employee_id)
  where a.email = address and fg_private.has_left(e)
  for update of a for share of e;
  if found then perform fg_private.set_login_aside(former); end if;
end $$;

-- An employee who is back takes their address from a login that has not verified it. If neither has, the older one
-- wins, or the two companies could take it from each other in turns.
create or replace function fg_private.reclaim_login() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  own fg_private.account;
  holder fg_private.account;
begin
  if fg_private.has_left(new) then return null; end if;
  select * into own from fg_private.account
  where (tenant_id, employee_id) = (new.tenant_id, new.id) and email is null for update;
  if not found then return null; end if;

  perform fg_private.release_login(own.lost_email);
  select * into holder from fg_private.account where email = own.lost_email and person_id is null for update;
  if found then
    if holder.email_verified_at is not null or own.email_verified_at is null and holder.created_at < own.created_at then
      return null;
    end if;
    perform fg_private.set_login_aside(holder.id);
  end if;
  update fg_private.account set email = lost_email, lost_email = null where id = own.id;
  return null;
end $$;

-- Before _500_keep_an_admin, which counts the logins that have an address.
create or replace trigger _490_reclaim_login after update of is_deleted, termination_date on fg.employee
  for each row execute function fg_private.reclaim_login();

-- The way back in for a login that is set aside. Null on a wrong address or password, as for any sign-in.
create or replace function fg_private.recover_login(address text, password text, new_email text)
returns fg_private.sign_in language plpgsql security definer set search_path = '' as $$
declare
  wanted text := fg_private.limited(fg_private.normal_email(new_email), 254, 'newEmail');
  candidate fg_private.account;
  account fg_private.account;
begin
  perform fg_private.require_text(wanted, 'newEmail'), fg_private.require_email(wanted, 'newEmail');
  -- Several logins can have lost one address, and each costs a hash.
  for candidate in
    select * from fg_private.account a
    where a.lost_email = fg_private.normal_email(address) and fg_private.may_sign_in(a)
    order by a.created_at limit 5
  loop
    continue when fg_private.hash_password(password, candidate.password_hash) <> candidate.password_hash;
    account := candidate;
    exit;
  end loop;
  -- So that the time taken does not tell whether there is such a login.
  if not found then perform fg_private.hash_password(password); end if;

  perform from fg.employee where (tenant_id, id) = (account.tenant_id, account.employee_id) for no key update;
  perform from fg_private.account a
  where a.id = account.id and a.email is null and fg_private.may_sign_in(a) for update;
  if not found then return null; end if;

  perform fg_private.release_login(wanted);
  begin
    update fg_private.account a set email = wanted, lost_email = null, email_verified_at = null
    where a.id = account.id returning * into account;
  exception when unique_violation then
    perform fg_private.fail('CONFLICT', 'An account with this email exists. Choose another.', 'newEmail');
  end;
  -- One may have been on its way to the old address while the login was set aside.
  delete from fg_private.email_link where account_id = account.id;
  update fg.employee set email_verified = false
  where (tenant_id, id) = (account.tenant_id, account.employee_id) and email_verified;
  perform fg_private.mail_verification_link(account);
  return fg_private.open_session(account);
end $$;
grant execute on function fg_private.recover_login to fg_anonymous, fg_employee, fg_person, fg_operator;
--! EndIncluded 040-accounts/080-lost-addresses.sql

alter table fg_private.invitation add access_epoch integer not null default 0, add unique (tenant_id, employee_id);
revoke execute on function fg_private.find_engagement from fg_person;
--! Included 040-accounts/030-sessions.sql
-- So that reactivating an employee does not revive the tokens on a lost phone.
create or replace function fg_private.end_sessions_of_employee() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  -- The old row counts too, since a termination date passes with no update.
  if fg_private.is_working(new) and fg_private.is_working(old) then return null; end if;
  delete from fg_private.session s using fg_private.account a
  where a.id = s.account_id and (a.tenant_id, a.employee_id) = (new.tenant_id, new.id);
  update fg_private.invitation set access_epoch = access_epoch + 1
  where (tenant_id, employee_id) = (new.tenant_id, new.id);
  return null;
end $$;
--! EndIncluded 040-accounts/030-sessions.sql
--! Included 040-accounts/090-enter.sql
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
    r := (null, null, null, null, false, false, false, false);
  elsif role = 'fg_employee' and claims -> 'system' = 'true' then
    -- The server's own work for a tenant, with an admin's rights unless it asks for fewer. No token can carry this claim.
    r := (tenant, null, null, null,
      claims -> 'is_admin' is distinct from 'false', claims -> 'sees_prices' is distinct from 'false', false, false);
  elsif role = 'fg_employee' and claims ? 'api_key_id' then
    select tenant, null, null, k.id, true, true, k.read_only, false into r
    from fg.api_key k where (k.tenant_id, k.id) = (tenant, (claims ->> 'api_key_id')::uuid) and k.revoked_at is null
      and not exists (select from fg_private.suspension where tenant_id = tenant);
  elsif role = 'fg_person' and tenant is null then
    select null, null, a.person_id, a.person_id, false, false, false, true into r
    from fg_private.session s join fg_private.account a on a.id = s.account_id where s.id = session and a.person_id is not null;
  elsif role in ('fg_employee', 'fg_person') then
    -- Staff, or a fielder within one company, whose employee row can be no admin and see no prices.
    select tenant, e.id, e.person_id, e.id, e.is_role_admin, e.is_role_admin or e.is_pricing_visible, false,
      e.is_subcontractor or e.access = 'FIELD' into r
    from fg.employee e
    where (e.tenant_id, e.id) = (tenant, (claims ->> 'employee_id')::uuid) and fg_private.is_working(e)
      and case role when 'fg_person' then e.person_id = (claims ->> 'person_id')::uuid else not e.is_subcontractor end
      and exists (select from fg_private.session s where s.id = session)
      and not exists (select from fg_private.suspension where tenant_id = tenant);
    if role = 'fg_person' then
      -- A token from before there were epochs has none.
      perform from fg_private.invitation i
      where (i.tenant_id, i.employee_id) = (tenant, r.employee_id)
        and i.access_epoch <> coalesce((claims ->> 'access_epoch')::integer, 0);
      if found then return null; end if;
    end if;
  end if;
  return case when r.read_only is not null then r end;
end $$;
--! EndIncluded 040-accounts/090-enter.sql
--! Included 130-fielders/010-invitations.sql
-- What a token for one company adds to the portal's claims. Being stable, it reads the engagement and its epoch at one
-- moment, so a deactivation cannot fall between them.
create or replace function fg_private.company_claims(tenant uuid)
returns table (tenant_id uuid, employee_id uuid, access_epoch integer)
language sql stable security definer set search_path = '' as $$
  select i.tenant_id, i.employee_id, i.access_epoch
  from fg_private.find_engagement(tenant, true) e
  join fg_private.invitation i on (i.tenant_id, i.employee_id) = (e.tenant_id, e.employee_id)
$$;

grant execute on function fg_private.company_claims to fg_person;
--! EndIncluded 130-fielders/010-invitations.sql
--! Included 040-accounts/050-authenticate.sql
create or replace function fg.authenticate_console(email text, password text) returns fg_private.sign_in
language sql strict security definer set search_path = '' as $$
  select fg_private.authenticate(email, password, true)
$$;

comment on function fg.authenticate_console is E'@behavior -*\nThe claims of an employee''s token, or null. The server signs them.';

create or replace function fg.authenticate_portal(email text, password text) returns fg_private.sign_in
language sql strict security definer set search_path = '' as $$
  select fg_private.authenticate(email, password, false)
$$;

comment on function fg.authenticate_portal is E'@behavior -*\nThe claims of a portal person''s token, or null. The server signs them.';

grant execute on function fg.authenticate_console, fg.authenticate_portal
  to fg_anonymous, fg_employee, fg_person, fg_operator;
--! EndIncluded 040-accounts/050-authenticate.sql

alter table fg_private.refresh_token add retry_hash bytea;
drop function fg_private.refresh;
--! Included 040-accounts/030-sessions.sql
-- A replay gives a result with `session_id` alone. The caller ends that session once this
-- transaction is over, where no later failure can undo it.
create or replace function fg_private.refresh(token text, retry_secret text default null) returns fg_private.sign_in
language plpgsql security definer set search_path = '' as $$
declare
  hash bytea := fg_private.token_hash(token);
  retry constant bytea := fg_private.token_hash(token || retry_secret);
  session fg_private.session;
  account fg_private.account;
  presented fg_private.refresh_token;
begin
  perform fg_private.require(length(retry_secret) between 16 and 200, 'retrySecret', 'must have 16 to 200 characters');
  select * into session from fg_private.session s
  where id = (select session_id from fg_private.refresh_token where token_hash = hash) and refreshed_at > now() - interval '30 days'
  for no key update;
  select * into account from fg_private.account a where id = session.account_id;
  if not found or not fg_private.may_sign_in(account) then return null; end if;

  select * into presented from fg_private.refresh_token where token_hash = hash;
  if presented.used_at is null then
    update fg_private.refresh_token set successor_salt = null where session_id = session.id and successor_salt is not null;
    update fg_private.refresh_token set used_at = now(), successor_salt = public.gen_random_bytes(32), retry_hash = retry
    where token_hash = hash returning * into presented;
    update fg_private.session s set refreshed_at = now() where id = session.id;
  elsif presented.successor_salt is null
    or presented.used_at < now() - interval '10 seconds' and (presented.retry_hash = retry) is not true
  then
    return (null::text, null::uuid, null::uuid, null::uuid, session.id, null::text);
  end if;
  return fg_private.issue_refresh_token(account, session.id,
    encode(public.hmac(convert_to(token, 'utf8'), presented.successor_salt, 'sha256'), 'hex'));
end $$;

grant execute on function fg_private.refresh to fg_anonymous, fg_employee, fg_person, fg_operator;
--! EndIncluded 040-accounts/030-sessions.sql
grant execute on function fg_private.refresh to fg_anonymous, fg_employee, fg_person, fg_operator;
