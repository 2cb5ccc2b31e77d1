--! Previous: sha1:4cc767c8bad500f23b2f22155a62f5fc6e2829e9
--! Hash: sha1:868d5c285be969d8107323bd3b0854470cdf90a7
--! Message: audit

--! Included 135-audit/010-audit-event.sql
create index on fg_private.change (tenant_id, id);
create index on fg_private.change (tenant_id, row_id, id);
create index on fg_private.change (tenant_id, actor_id, id);

alter table fg_private.change enable row level security;
create policy admins_read on fg_private.change for select to fg_employee
  using (tenant_id = (select fg_private.tenant_id()) and (select fg_private.is_admin()));
grant select on fg_private.change to fg_employee;

create or replace function fg_private.type_name(table_name text) returns text language sql immutable
return replace(initcap(replace(table_name, '_', ' ')), ' ', '');

-- Logged values as GraphQL spells them: names in camel case, and decimals as strings.
create or replace function fg_private.as_fields(table_name text, columns jsonb) returns jsonb language sql stable
return (
  select jsonb_object_agg(left(key, 1) || substr(fg_private.type_name(key), 2),
    case when atttypid = 'numeric'::regtype then coalesce(to_jsonb(value #>> '{}'), 'null') else value end)
  from jsonb_each(columns) left join pg_catalog.pg_attribute on attrelid = to_regclass('fg.' || table_name) and attname = key);
grant execute on function fg_private.type_name, fg_private.as_fields to public;

create type fg.audit_operation as enum ('INSERT', 'UPDATE', 'DELETE');
comment on type fg.audit_operation is 'What happened to a row. A restore is an UPDATE of `isDeleted`.';

create view fg.audit_event with (security_invoker = true) as
  select id, changed_at, fg_private.type_name(table_name) as type, row_id, operation::fg.audit_operation, actor_id,
    coalesce(
      (select coalesce(fg.employee_full_name(e), e.email) from fg.employee e where e.id = actor_id),
      (select k.name from fg.api_key k where k.id = actor_id))::text as actor_name,
    fg_private.as_fields(table_name, old_values) as old_values, fg_private.as_fields(table_name, new_values) as new_values
  from fg_private.change;

comment on view fg.audit_event is '@primaryKey id
@behavior -node -query:resource:single
One change to one row: who made it, when, and what it was. Only admins see these, and nobody alters them.';
comment on column fg.audit_event.id is E'@notNull\nA number that grows with each change.';
comment on column fg.audit_event.changed_at is E'@notNull\nWhen the request that made the change began.';
comment on column fg.audit_event.type is E'@notNull\nThe GraphQL type of the row.';
comment on column fg.audit_event.row_id is E'@notNull\nThe id of the row.';
comment on column fg.audit_event.operation is E'@notNull\nWhat happened.';
comment on column fg.audit_event.actor_id is 'The employee, person or API key that acted; null for the server, and for whoever followed a mailed link.';
comment on column fg.audit_event.actor_name is 'The name that the employee or API key has now.';
comment on column fg.audit_event.old_values is 'The changed fields as they were. A logo shows as a digest.';
comment on column fg.audit_event.new_values is 'The changed fields as they became.';
call fg_private.tag_columns('fg.audit_event', '@behavior -filterBy -orderBy', '{type, operation, actor_name, old_values, new_values}');
grant select on fg.audit_event to fg_employee;
--! EndIncluded 135-audit/010-audit-event.sql
