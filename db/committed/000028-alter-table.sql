--! Previous: sha1:6207096a5a23761d36335e8161eceaa0351204bc
--! Hash: sha1:d948fa320798f5ef32ac07b6ba70067259ab52c3
--! Message: alter-table

--! Included 010-core/060-table-setup.sql
-- `alter table`, for a new type or a column with a default. Postgres refuses those while a trigger names the column,
-- or a function's SQL body uses the row. So they are set aside, and put back as they were.
create or replace procedure fg_private.alter_table(target regclass, actions text)
language plpgsql set search_path = '' as $$
declare
  set_aside text[];
  put_back text[];
  statement text;
begin
  with statements (aside, back) as (
    select format('drop trigger %I on %s', tgname, target), pg_get_triggerdef(oid)
    from pg_trigger
    where tgrelid = target and not tgisinternal
    union all
    select format('create or replace function %s.%I(%s) returns %s language plpgsql as ''begin end''',
      pronamespace::regnamespace, proname, pg_get_function_arguments(oid), pg_get_function_result(oid)),
      pg_get_functiondef(oid)
    from pg_proc
    where prosqlbody is not null and oid in (
      select objid from pg_depend
      where classid = 'pg_proc'::regclass
        and (refclassid, refobjid) in (('pg_class'::regclass, target), ('pg_type'::regclass, target::text::regtype))))
  select array_agg(aside), array_agg(back) into set_aside, put_back from statements;
  foreach statement in array set_aside || format('alter table %s %s', target, actions) || put_back loop
    execute statement;
  end loop;
end $$;
--! EndIncluded 010-core/060-table-setup.sql
