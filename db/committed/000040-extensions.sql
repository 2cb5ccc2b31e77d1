--! Previous: sha1:c5492f4bd46f7bbc5b2abeb9a6161a296bb65504
--! Hash: sha1:10600d768d661145d586fe33cc7977b985735fd5
--! Message: extensions

--! Included 010-core/040-rows.sql
-- Setting `version` writes nothing: it states which version the writer expects to find.
-- With an argument it compares rows by their bytes, for a table that may have a type with no `=`, such as json.
create or replace function fg_private.stamp() returns trigger language plpgsql set search_path = '' as $$
begin
  if new.version <> old.version then
    perform fg_private.fail('CONFLICT',
      format('The row is at version %s, not %s. Read it again, then repeat the change.', old.version, new.version),
      'expectedVersion', jsonb_build_object('currentVersion', old.version));
  end if;
  if (case when tg_nargs = 0 then new is distinct from old else new *<> old end) then
    new.version := old.version + 1;
    new.updated_at := now();
  end if;
  return new;
end $$;
--! EndIncluded 010-core/040-rows.sql
--! Included 010-core/060-table-setup.sql
create or replace procedure fg_private.set_writers(target regclass, writers text, read_only text[], insert_only text[])
language plpgsql set search_path = '' as $$
begin
  assert writers in ('staff', 'admins', 'server');
  execute format('alter policy own_tenant on %s with check (tenant_id = (select fg_private.tenant_id()) %s)',
    target, case writers when 'admins' then 'and (select fg_private.require_admin())' end);
  if writers <> 'server' then
    execute format('grant insert (%s), update (%s) on %s to fg_employee',
      fg_private.client_columns(target, read_only || '{is_deleted,version}'),
      fg_private.client_columns(target, read_only || insert_only || '{id}'), target);
  end if;
end $$;

-- Makes a table built on fg_private.tenant_row a tenant table: key, isolation, grants, version and
-- change log. `writers` is 'staff', 'admins', or 'server' where only our functions write. Clients
-- write every column but the `read_only` ones, and the `insert_only` ones only when creating.
-- fg_person may select, and sees no row until fg_private.confine admits it.
create or replace procedure fg_private.make_tenant_table(
  target regclass, writers text, read_only text[] default '{}', insert_only text[] default '{}'
) language plpgsql set search_path = '' as $$
begin
  execute format($sql$
    alter table %1$s
      add primary key (tenant_id, id),
      add constraint tenant_id foreign key (tenant_id) references fg.tenant,
      -- The policy hides the tenant from the planner, which would plan for an average one, and have a
      -- large one read whole. This has it plan for the largest, up to 10,000 rows.
      alter tenant_id set (n_distinct = -0.0001),
      enable row level security;
    create policy own_tenant on %1$s to fg_employee using (tenant_id = (select fg_private.tenant_id()));
    grant select on %1$s to fg_employee, fg_person;
    create trigger _800_stamp before update on %1$s for each row execute function fg_private.stamp();
    create trigger _900_log_change after insert or update or delete on %1$s
      for each row execute function fg_private.log_change();
  $sql$, target);
  call fg_private.set_writers(target, writers, read_only, insert_only);
end $$;
--! EndIncluded 010-core/060-table-setup.sql
--! Included 178-export/030-tenant.sql
-- Every row of the company in `fg`, deleted ones too, as one line of JSON each. The tables come from
-- the catalogue, so a new one is exported without a change here. Secrets are in fg_private, or in
-- columns that the caller is not granted. As in the API, decimals are strings and bytes are base64.
create or replace function fg_private.export_tenant() returns void language plpgsql set search_path = '' as $$
declare
  export refcursor := 'export';
  parts text[];
begin
  perform fg_private.require_admin();
  select array_agg(format(
    'select ''{"table":"%1$s","row":'' || row_to_json(r.*)::text || ''}'' from (select %2$s from fg.%1$I where %3$I = %4$L) r',
    relname, columns, case relname when 'tenant' then 'id' else 'tenant_id' end, fg_private.tenant_id())
    order by relname <> 'tenant', relname)
  into parts
  from pg_class t, lateral (
    select bool_or(attname = 'tenant_id') as has_tenant, string_agg(format(case atttypid
      when 'numeric'::regtype then '%1$I::text'
      when 'bytea'::regtype then 'replace(encode(%1$I, ''base64''), chr(10), '''') as %1$I'
      when 'fg.tax_component[]'::regtype then 'fg_private.spell_components(to_jsonb(%1$I)) as %1$I'
      when 'fg.charged_tax[]'::regtype then 'fg_private.spell_components(to_jsonb(%1$I)) as %1$I'
      when 'json'::regtype then '%1$I::jsonb'
      else '%1$I' end, attname), ', ' order by attnum) as columns
    from pg_attribute
    where attrelid = t.oid and attnum > 0 and not attisdropped and has_column_privilege(t.oid, attnum, 'select')
  ) readable
  where relnamespace = 'fg'::regnamespace and relkind in ('r', 'p') and not relispartition and (has_tenant or relname = 'tenant');

  -- In slices, since the reader fetches many lines at once.
  parts := parts || $part$
    select jsonb_build_object('table', 'attachment_content', 'row', jsonb_build_object('attachment_id', attachment_id, 'offset', at,
      'content', replace(encode(substr(content, at + 1, 24576), 'base64'), chr(10), '')))::text
    from fg_private.attachment_content, generate_series(0, octet_length(content) - 1, 24576) at$part$::text;
  -- For each file in the object store only its id, which the server replaces with such slices.
  parts := parts || 'select attachment_id::text from fg_private.attachment_content where object_key is not null'::text;

  perform set_config('intervalstyle', 'iso_8601', true);
  -- One statement, and so one snapshot for all tables.
  open export no scroll for execute array_to_string(parts, ' union all ');
end $$;

grant execute on function fg_private.export_tenant to fg_employee;
--! EndIncluded 178-export/030-tenant.sql
--! Included 200-extensions/010-caller.sql
-- Every later release keeps all that stands in this schema, so add to it sparingly.
create schema fg_extend;
comment on schema fg_extend is 'What a team''s own SQL may rely on in every later release.';
grant usage on schema fg_extend to fg_anonymous, fg_employee, fg_person, fg_operator;

create or replace function fg_extend.tenant_id() returns uuid language sql stable parallel safe
return fg_private.tenant_id();

create or replace function fg_extend.employee_id() returns uuid language sql stable parallel safe
return fg_private.employee_id();

create or replace function fg_extend.is_admin() returns boolean language sql stable parallel safe
return fg_private.is_admin();

create or replace function fg_extend.sees_prices() returns boolean language sql stable parallel safe
return fg_private.sees_prices();

-- The codes are those of the public ApiError. Clients act on the others, by signing in again or retrying.
create or replace function fg_extend.fail(code text, message text, field text default null) returns boolean
language plpgsql set search_path = '' as $$
begin
  if (code in ('BAD_USER_INPUT', 'CONFLICT', 'FORBIDDEN', 'INVALID_STATE', 'NOT_FOUND')) is not true then
    raise 'fg_extend.fail takes BAD_USER_INPUT, CONFLICT, FORBIDDEN, INVALID_STATE or NOT_FOUND, not %', code;
  end if;
  return fg_private.fail(code, message, field);
end $$;

grant execute on function
  fg_extend.tenant_id, fg_extend.employee_id, fg_extend.is_admin, fg_extend.sees_prices, fg_extend.fail
to public;

-- A task or a workflow has an admin's rights in its company, so a request must not choose that company.
-- Registering, and following a mailed link, fire a company's triggers with no token or with another's.
create or replace function fg_private.may_work_for(tenant uuid) returns boolean
language plpgsql set search_path = '' as $$
declare
  own constant uuid := fg_private.tenant_id();
  is_request constant boolean := current_setting('role') in ('fg_anonymous', 'fg_employee', 'fg_person', 'fg_operator');
begin
  return tenant is not null and (
    tenant is not distinct from own
    or own is null and (not is_request or pg_trigger_depth() > 0)
    or exists (
      select from fg_private.change
      where (tenant_id, xid) = (tenant, pg_current_xact_id()) and not id <@ (select fg_private.copied_changes())));
end $$;

create or replace function fg_extend.enqueue(
  task text, payload jsonb default '{}', run_at timestamptz default null, replace boolean default false
) returns uuid language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := coalesce((payload ->> 'tenantId')::uuid, fg_private.tenant_id());
begin
  if jsonb_typeof(payload) is distinct from 'object' then
    raise 'The payload of the task % must be a JSON object.', task;
  end if;
  if tenant is null then
    return fg_private.enqueue(task, payload, run_at, replace => replace);
  end if;
  if fg_private.may_work_for(tenant) then
    return fg_private.enqueue(task, payload || jsonb_build_object('tenantId', tenant), run_at, replace => replace);
  end if;
  perform fg_private.fail('FORBIDDEN', 'A task can be enqueued only for the caller''s company.');
end $$;
grant execute on function fg_extend.enqueue to fg_anonymous, fg_employee, fg_person, fg_operator;

-- Whether a team's policies, views or queries can answer two employees of equal rights differently.
create or replace function fg_private.extension_reads_employee() returns boolean
language sql stable set search_path = '' as $$
  select exists (
    select from pg_depend
    where (refclassid, refobjid) = ('pg_proc'::regclass, 'fg_extend.employee_id'::regproc)
      and classid in ('pg_policy'::regclass, 'pg_rewrite'::regclass, 'pg_proc'::regclass)
  ) or exists (
    select from pg_proc
    where provolatile <> 'v' and prosrc ~* 'fg_extend\.employee_id\s*\('
  )
$$;
--! EndIncluded 200-extensions/010-caller.sql
--! Included 200-extensions/020-tables.sql
create table fg_extend.tenant_row (like fg_private.tenant_row including all);

-- A team's tenant tables, as make_tenant_table last left them.
create table fg_private.extension_table (
  target regclass primary key,
  writers text not null,
  read_only text[] not null
);

create or replace procedure fg_private.require_extension_table(target regclass)
language plpgsql set search_path = '' as $$
begin
  -- The change log knows a row by its table's bare name, which for a partition is not the served one.
  if not exists (
    select from pg_class
    where oid = target and relnamespace = 'fg'::regnamespace and relkind = 'r' and not relispartition
  ) then
    raise '% must be a table in the schema fg, and not a partitioned one.', target;
  end if;
  if exists (select from pg_policy where (polrelid, polname) = (target, 'own_tenant')) then
    raise '% is one of Fieldgraph''s own tables.', target;
  end if;
  if exists (
    select attname, atttypid, attnotnull, atthasdef from pg_attribute
    where attrelid = 'fg_extend.tenant_row'::regclass and attnum > 0
    except
    select attname, atttypid, attnotnull, atthasdef from pg_attribute
    where attrelid = target
  ) then
    raise '% must be created with `like fg_extend.tenant_row including all`.', target;
  end if;
end $$;

-- Call it again to change who writes. Without `read_only`, the columns that were read-only stay so.
create or replace procedure fg_extend.make_tenant_table(target regclass, writers text, read_only text[] default null)
language plpgsql set search_path = '' as $$
#variable_conflict use_variable
declare
  known constant fg_private.extension_table := (select t from fg_private.extension_table t where t.target = target);
  unknown text;
begin
  if (writers in ('staff', 'admins', 'server')) is not true then
    raise 'The writers of % are ''staff'', ''admins'' or ''server'', not %.', target, quote_nullable(writers);
  end if;
  if known.target is null then
    call fg_private.require_extension_table(target);
    call fg_private.make_tenant_table(target, 'server');
    call fg_private.sync_table(target);
    execute format($sql$
      -- Permissive policies add up, so one of the team's would else reach into every company.
      create policy only_own_tenant on %1$s as restrictive using (tenant_id = (select fg_private.tenant_id()));
      -- And one that names no role would open the table to field staff, of whom its author may never have thought.
      create policy no_field_staff on %1$s as restrictive to fg_person using (not (select fg_private.is_field_staff()));
      create or replace trigger _800_stamp before update on %1$s
        for each row execute function fg_private.stamp('by bytes');
    $sql$, target);
  end if;

  read_only := coalesce(read_only, known.read_only, '{}');
  select name into unknown from unnest(read_only) name
  where not exists (select from pg_attribute where (attrelid, attname) = (target, name));
  if found then
    raise '% has no column %. Give read_only as it should now be.', target, unknown;
  end if;
  execute format('revoke insert, update on %s from fg_employee', target);
  call fg_private.set_writers(target, writers, read_only, '{}');
  delete from fg_private.extension_table t where t.target = target;
  insert into fg_private.extension_table values (target, writers, read_only);
end $$;

-- Lets field staff read and sync the rows whose `job_column` names one of their jobs or, without it, all rows.
create or replace procedure fg_extend.show_to_field_staff(target regclass, job_column text default null)
language plpgsql set search_path = '' as $$
#variable_conflict use_variable
begin
  if not exists (select from fg_private.extension_table t where t.target = target) then
    raise 'Call fg_extend.make_tenant_table on % first.', target;
  end if;
  if not exists (select from pg_policy where (polrelid, polname) = (target, 'no_field_staff')) then
    raise '% is shown to field staff already.', target;
  end if;
  if job_column is not null and not exists (
    select from pg_attribute where (attrelid, attname, atttypid) = (target, job_column, 'uuid'::regtype)
  ) then
    raise '% has no uuid column %.', target, job_column;
  end if;
  execute format('drop policy no_field_staff on %s', target);
  call fg_private.confine(target, coalesce(job_column, 'tenant_id'),
    case when job_column is null then 'tenant' else 'job' end, '(select fg_private.is_field_staff())');
end $$;

-- These two stand around each `alter table` and `do` of a team's file. A new column is then writable from the
-- next statement on, which can still make it read-only.
create or replace function fg_private.last_columns() returns jsonb language sql stable set search_path = '' as $$
  select jsonb_object_agg(oid, relnatts) from fg_private.extension_table join pg_class on oid = target
$$;

create or replace procedure fg_private.grant_columns_after(last_columns jsonb)
language plpgsql set search_path = '' as $$
declare
  added record;
begin
  for added in
    select target, attname
    from fg_private.extension_table join pg_attribute on attrelid = target
    where attnum > (last_columns ->> attrelid::text)::integer and not attisdropped and attgenerated = ''
      and writers <> 'server' and attname <> all (read_only)
  loop
    execute format('grant insert (%1$I), update (%1$I) on %2$s to fg_employee', added.attname, added.target);
  end loop;
end $$;
--! EndIncluded 200-extensions/020-tables.sql
--! Included 200-extensions/030-migrations.sql
-- The files of a team's `migrations` folder that have run.
create table fg_private.extension_migration (
  name text primary key,
  sha256 text not null,
  ran_at timestamptz not null default now()
);

-- Ends each such file: forgets the tables that it dropped, has new ones follow merges, and lets writers draw on
-- `serial` columns.
create or replace procedure fg_private.settle_extension_tables() language plpgsql set search_path = '' as $$
declare
  counter regclass;
begin
  delete from fg_private.extension_table where not exists (select from pg_class where oid = target);
  delete from fg_private.synced_table where not exists (select from pg_class where oid = target);
  call fg_private.redirect_late_writes(is_ours => false);
  for counter in
    select objid
    from fg_private.extension_table
    join pg_depend on (classid, refclassid, refobjid) = ('pg_class'::regclass, 'pg_class'::regclass, target)
    join pg_sequence on seqrelid = objid
  loop
    execute format('grant usage on sequence %s to fg_employee', counter);
  end loop;
end $$;
--! EndIncluded 200-extensions/030-migrations.sql
--! Included 200-extensions/040-isolation.sql
-- Each way in which what GraphQL serves would let one company learn of another's rows, with its remedy.
create or replace function fg_private.isolation_faults() returns setof text
language sql stable set search_path = '' as $$
  with recursive reached (oid) as (
    select oid from pg_class where relnamespace = 'fg'::regnamespace
    union
    select refobjid
    from reached
    join pg_rewrite r on ev_class = reached.oid
    join pg_depend on (classid, objid, refclassid) = ('pg_rewrite'::regclass, r.oid, 'pg_class'::regclass)
  ),
  served as (
    select oid::regclass as name, relkind, relrowsecurity, relnamespace = 'fg'::regnamespace as is_in_fg,
      exists (
        select from pg_options_to_table(reloptions)
        where case option_name when 'security_invoker' then option_value::boolean end
      ) as is_invoker
    from reached join pg_class using (oid)
  ),
  tenant_columns as (
    select attrelid, attnum from served join pg_attribute on (attrelid, attname) = (name, 'tenant_id')
    where is_in_fg
  )
  select format('The table %s has no row-level security. ', name) || case
    when is_in_fg then 'Call fg_extend.make_tenant_table on it, or move it to a schema of your own.'
    else 'A view in fg serves it, so enable that and give it a policy.' end
  from served where relkind in ('r', 'p') and not relrowsecurity
  union all
  select format('The view %s bypasses row-level security. Create it `with (security_invoker = true)`.', name)
  from served where relkind = 'v' and not is_invoker
  union all
  select format('The %s %s cannot have row-level security, so GraphQL must not serve it.',
    case relkind when 'm' then 'materialized view' else 'foreign table' end, name)
  from served where relkind in ('m', 'f')
  union all
  -- Keys are checked past the policies: a refusal, or the lack of one, tells what another company has.
  select format('The key %s of %s holds across companies. Start it with tenant_id.', relname, indrelid::regclass)
  from tenant_columns join pg_index on indrelid = attrelid join pg_class on oid = indexrelid
  where (indisunique or indisexclusion) and attnum <> all ((indkey::smallint[])[0:indnkeyatts - 1])
  union all
  select format('The foreign key %s of %s can point into another company. Start it with tenant_id.', conname, name)
  from served
  join pg_constraint on conrelid = name
  join tenant_columns theirs on theirs.attrelid = confrelid
  where not exists (
    select from pg_attribute
    where (attrelid, attname) = (conrelid, 'tenant_id') and attnum = conkey[array_position(confkey, theirs.attnum)])
$$;
--! EndIncluded 200-extensions/040-isolation.sql
