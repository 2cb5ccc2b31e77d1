--! Previous: sha1:67f6af2a9927cdce85848b84881813461cd33eaa
--! Hash: sha1:26e4078f5c5fae0591cef48447bba7d20826ab98
--! Message: tenants

--! Included 020-company/040-suspension.sql
-- The companies that the operator has suspended. Nobody gets in, and no worker starts their tasks.
create table fg_private.suspension (
  tenant_id uuid primary key references fg.tenant,
  since timestamptz not null default now()
);

create or replace function fg_private.is_suspended(tenant uuid) returns boolean language sql stable
return exists (select from fg_private.suspension where tenant_id = tenant);

create or replace function fg_private.refuse_suspended(tenant uuid, code text) returns boolean language sql
return case when fg_private.is_suspended(tenant)
  then fg_private.fail(code, 'This company is suspended. Ask the server''s operator.') else true end;
--! EndIncluded 020-company/040-suspension.sql
--! Included 010-core/050-change-log.sql
-- Cursors expire a day before the changes go, which covers a transaction that began long before it committed.
create or replace function fg_private.prune_changes(days integer) returns void language plpgsql set search_path = '' as $$
begin
  update fg_private.installation set changes_kept_since = greatest(changes_kept_since, now() - days * interval '1 day');
  delete from fg_private.change c using fg.tenant t
  where c.tenant_id = t.id and c.changed_at < now() - (days + 1) * interval '1 day'
    and t.id not in (select tenant_id from fg_private.suspension);
end $$;
--! EndIncluded 010-core/050-change-log.sql
--! Included 040-accounts/030-sessions.sql
create or replace function fg_private.may_sign_in(account fg_private.account) returns boolean language sql stable
return account.person_id is not null or not fg_private.is_suspended(account.tenant_id) and exists (
  select from fg.employee e where (e.tenant_id, e.id) = (account.tenant_id, account.employee_id) and fg_private.is_working(e));
--! EndIncluded 040-accounts/030-sessions.sql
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
  if not found then return null; end if;
  perform fg_private.refuse_suspended(account.tenant_id, 'FORBIDDEN');
  if fg_private.may_sign_in(account) then return fg_private.open_session(account); end if;
  return null;
end $$;
--! EndIncluded 040-accounts/050-authenticate.sql
--! Included 130-fielders/010-invitations.sql
-- Anyone can register any address, so an invitation shows only to an account that has verified it.
create or replace function fg_private.engagements(accepted boolean) returns setof fg.engagement language sql stable set search_path = '' as $$
  select t.id, t.company_name, e.id from fg_private.account a
  join fg_private.invitation i on i.email = a.email
  join fg.employee e on (e.tenant_id, e.id) = (i.tenant_id, i.employee_id)
  join fg.tenant t on t.id = i.tenant_id
  where a.person_id = fg_private.person_id() and a.email_verified_at is not null and fg_private.is_working(e)
    and case when accepted then e.person_id = a.person_id else e.person_id is null end
    and not fg_private.is_suspended(t.id)
    -- A token that is confined to one company tells of no other.
    and t.id = coalesce(fg_private.tenant_id(), t.id)
  order by t.company_name, t.id
$$;
--! EndIncluded 130-fielders/010-invitations.sql
--! Included 155-clean-up/010-prune.sql
-- The broker's tasks read the change log, so it keeps whatever they have yet to publish.
-- A suspended company's changes are kept apart from this, by prune_changes.
create or replace function fg_private.days_of_changes_needed(days integer) returns integer language sql stable set search_path = '' as $$
  select greatest(days, extract(day from now() - min(created_on))::integer + 1)
  from pgboss.job where name = 'publish-changes' and state in ('created', 'retry', 'active')
    and group_id not in (select tenant_id::text from fg_private.suspension)
$$;
--! EndIncluded 155-clean-up/010-prune.sql
--! Included 190-stats/010-stats.sql
-- The trigger's arguments are the count's name and the condition under which a row counts.
create or replace function fg_private.count_rows() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  amount bigint;
begin
  if tg_op = 'INSERT' then
    execute format('select count(*) from added where %s', tg_argv[1]) into amount;
  elsif tg_op = 'DELETE' then
    execute format('select -count(*) from removed where %s', tg_argv[1]) into amount;
  else
    execute format('select (select count(*) from (select ($1).*) r where %1$s)
      - (select count(*) from (select ($2).*) r where %1$s)', tg_argv[1]) into amount using new, old;
  end if;
  perform fg_private.add_to_count(tg_argv[0], amount);
  return null;
end $$;

create or replace procedure fg_private.keep_counts() language plpgsql set search_path = '' as $$
declare
  c record;
begin
  for c in select * from (values
    ('jobs', 'job', 'not is_deleted', 'is_deleted'),
    ('companies', 'tenant', 'true', 'id'),
    ('employees', 'employee', 'not is_deleted and not is_subcontractor', 'is_deleted'),
    ('approved_employees', 'employee', 'not is_deleted and is_quality_control_approved', 'is_deleted, is_quality_control_approved'),
    ('fielders', 'person', 'true', 'id'),
    ('approved_fielders', 'person', 'is_quality_control_approved', 'is_quality_control_approved')
  ) counts (name, target, condition, columns) loop
    execute format($sql$
      create or replace trigger _950_count_new_%1$s after insert on fg.%2$I referencing new table as added
        for each statement execute function fg_private.count_rows(%1$L, %3$L);
      create or replace trigger _950_count_%1$s after update of %4$s on fg.%2$I
        for each row execute function fg_private.count_rows(%1$L, %3$L);
      create or replace trigger _950_count_gone_%1$s after delete on fg.%2$I referencing old table as removed
        for each statement execute function fg_private.count_rows(%1$L, %3$L);
    $sql$, c.name, c.target, c.condition, c.columns);
  end loop;
end $$;
--! EndIncluded 190-stats/010-stats.sql
call fg_private.keep_counts();
--! Included 195-tenants/010-suspend.sql
-- The sign-ins end, so that no old token comes back with the company. API keys only rest.
-- False if the company was suspended already.
create or replace function fg_private.suspend_tenant(tenant uuid) returns boolean
language plpgsql set search_path = '' as $$
begin
  insert into fg_private.suspension (tenant_id) values (tenant) on conflict do nothing;
  if not found then return false; end if;
  delete from fg_private.session s using fg_private.account a where a.id = s.account_id and a.tenant_id = tenant;
  update fg_private.invitation set access_epoch = access_epoch + 1 where tenant_id = tenant;
  perform pg_notify('fg_access', tenant::text);
  return true;
end $$;

-- Workers find the tasks that have waited at their next poll. False if the company was not suspended.
create or replace function fg_private.resume_tenant(tenant uuid) returns boolean
language plpgsql set search_path = '' as $$
begin
  delete from fg_private.suspension where tenant_id = tenant;
  return found;
end $$;
--! EndIncluded 195-tenants/010-suspend.sql
--! Included 195-tenants/020-delete.sql
-- Every table with a company's rows, and the condition that finds those of the company $1. It comes from the catalogue,
-- so a team's own tables are among them: any with a `tenant_id`, and any whose rows cannot be without a row of those.
create or replace function fg_private.tenant_rows() returns table (target regclass, condition text)
language sql stable set search_path = '' as $$
  with recursive tables as (
    select c.oid, c.relname, a.atttypid as tenant_type
    from pg_class c
    left join pg_attribute a on (a.attrelid, a.attname) = (c.oid, 'tenant_id')
      and a.atttypid = any ('{uuid,text,varchar}'::regtype[])
    where c.relkind in ('r', 'p') and not c.relispartition and c.relpersistence <> 't'
      and pg_has_role(c.relowner, 'usage')
      and c.relnamespace::regnamespace::text not in ('pg_catalog', 'information_schema')
  ), links as (
    select k.conrelid as child, k.confrelid as parent,
      string_agg(quote_ident(own.attname), ', ' order by place) as columns,
      string_agg(quote_ident(other.attname), ', ' order by place) as parent_columns
    from pg_constraint k
    join tables on tables.oid = k.conrelid and tables.tenant_type is null
    cross join unnest(k.conkey, k.confkey) with ordinality pair (own_number, other_number, place)
    join pg_attribute own on (own.attrelid, own.attnum) = (k.conrelid, own_number)
    join pg_attribute other on (other.attrelid, other.attnum) = (k.confrelid, other_number)
    where k.contype = 'f' and k.confdeltype in ('a', 'r', 'c')
    group by k.oid
    having bool_and(own.attnotnull)
  ), reached (oid, condition, path) as (
    select oid, own_condition, array[oid]
    from tables, lateral (
      select case
        when oid = 'fg.tenant'::regclass then 'id = $1'
        when tenant_type = 'uuid'::regtype then 'tenant_id = $1'
        when tenant_type is not null then 'lower(tenant_id) = $1::text'
        when oid = 'pgboss.job'::regclass then '$1::text in (lower(group_id), lower(data ->> ''tenantId''))'
        when oid = 'fg_private.fired'::regclass then 'payload ->> ''tenantId'' = $1::text'
        when oid = 'fg_private.idempotency_key'::regclass
          then 'starts_with(caller, ''fg_employee'' || $1) or starts_with(caller, ''fg_person'' || $1)'
        -- Left by 0.1.0, in whichever schema came first for its owner.
        when relname = 'workflow_runs'
          and exists (select from pg_attribute where (attrelid, attname) = (tables.oid, 'current_step_id'))
          then 'input ->> ''tenantId'' = $1::text'
      end collate "C" as own_condition) own
    where own_condition is not null
    union all
    select child, format('(%s) in (select %s from %s where %s)', columns, parent_columns, parent::regclass, condition),
      path || child
    from reached join links on parent = oid
    where child <> all (path)
  )
  select oid::regclass, string_agg('(' || condition || ')', ' or ') from reached group by oid
$$;

-- Removes a company, and counts its rows. One statement deletes them all, since foreign keys run in circles and are
-- checked at its end. It runs until it finds nothing, for what a trigger or a write in flight has added meanwhile.
create or replace function fg_private.delete_tenant(tenant uuid) returns bigint
language plpgsql set search_path = '' set row_security = off set jit = off as $$
declare
  accounts constant jsonb := to_jsonb(array(select id from fg_private.account where tenant_id = tenant));
  statement text;
  deleted bigint;
  total bigint := 0;
begin
  -- Waits for those who are adding rows, and keeps out any more.
  perform from fg.tenant t where t.id = tenant for update;
  delete from pgboss.job
  where name = 'send-password-reset' and data -> 'accountIds' <@ accounts and data -> 'accountIds' <> '[]';
  delete from pgboss.job_dependency d using pgboss.job j
  where (j.name, j.id) = (d.child_name, d.child_id) and lower(j.group_id) = tenant::text;
  -- A stranger's key keeps the answer to `registerConsole` or to a sign-in.
  delete from fg_private.idempotency_key
  where caller in ('fg_anonymous', 'fg_operator') and strpos(response, tenant::text) > 0;

  select format('with %s select %s',
    string_agg(format('d%s as (delete from %s where %s returning 1)', target::oid, target, condition), ', '),
    string_agg(format('(select count(*) from d%s)', target::oid), ' + '))
  into statement from fg_private.tenant_rows();
  for pass in 1..10 loop
    execute statement into deleted using tenant;
    if deleted = 0 then return total; end if;
    total := total + deleted;
  end loop;
  raise exception 'A trigger keeps adding rows for the company, so nothing was deleted.';
end $$;
--! EndIncluded 195-tenants/020-delete.sql

create index on fg_private.document (tenant_id, signature_id) where signature_id is not null;
create index on fg_private.approval_link (tenant_id, document_id);
