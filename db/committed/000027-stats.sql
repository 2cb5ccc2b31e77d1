--! Previous: sha1:092f3d2622ee7b9fe3118d62b5590c28c3e9bd7f
--! Hash: sha1:6207096a5a23761d36335e8161eceaa0351204bc
--! Message: stats

--! Included 190-stats/010-stats.sql
-- Running counts. A count is the sum of its rows, and a writer takes any row that is free or adds
-- one, so tenants never wait for each other and there are only as many rows as writers at once.
create table fg_private.counter (
  id integer primary key generated always as identity,
  name text not null,
  value bigint not null
);

create or replace function fg_private.add_to_count(counted text, amount bigint) returns void
language plpgsql set search_path = '' as $$
begin
  if amount = 0 then return; end if;
  update fg_private.counter set value = value + amount
  where id = (select id from fg_private.counter where name = counted limit 1 for update skip locked);
  if not found then insert into fg_private.counter (name, value) values (counted, amount); end if;
end $$;

-- The trigger's arguments are the count's name and the condition under which a row counts.
create or replace function fg_private.count_rows() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  amount bigint;
begin
  if tg_op = 'INSERT' then
    execute format('select count(*) from added where %s', tg_argv[1]) into amount;
  else
    execute format('select (select count(*) from (select ($1).*) r where %1$s and %2$L) - (select count(*) from (select ($2).*) r where %1$s)',
      tg_argv[1], tg_op = 'UPDATE') into amount using new, old;
  end if;
  perform fg_private.add_to_count(tg_argv[0], amount);
  return null;
end $$;

do $$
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
      create or replace trigger _950_count_%1$s after update of %4$s or delete on fg.%2$I
        for each row execute function fg_private.count_rows(%1$L, %3$L);
    $sql$, c.name, c.target, c.condition, c.columns);
  end loop;
end $$;

create type fg.site_summary as (
  jobs integer, employees integer, fielders integer, companies integer,
  employees_quality_control_approved integer, fielders_quality_control_approved integer
);
call fg_private.describe_type('fg.site_summary', 'Counts across all companies on this server.', $$
  jobs!: How many jobs there are.
  employees!: How many employees there are.
  fielders!: How many portal accounts there are.
  companies!: How many companies there are.
  employees_quality_control_approved!: How many employees the operator has approved.
  fielders_quality_control_approved!: How many portal accounts the operator has approved.
$$);

create or replace function fg.stats() returns fg.site_summary language sql stable security definer set search_path = '' as $$
  select
    coalesce(sum(value) filter (where name = 'jobs'), 0),
    coalesce(sum(value) filter (where name = 'employees'), 0),
    coalesce(sum(value) filter (where name = 'fielders'), 0),
    coalesce(sum(value) filter (where name = 'companies'), 0),
    coalesce(sum(value) filter (where name = 'approved_employees'), 0),
    coalesce(sum(value) filter (where name = 'approved_fielders'), 0)
  from fg_private.counter
$$;
comment on function fg.stats is 'Public counts across all companies on this server.';
grant execute on function fg.stats to fg_anonymous, fg_employee, fg_person, fg_operator;
--! EndIncluded 190-stats/010-stats.sql
