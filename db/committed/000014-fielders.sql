--! Previous: sha1:77902a156019a88a590079f235d7ba4035a82907
--! Hash: sha1:4cc767c8bad500f23b2f22155a62f5fc6e2829e9
--! Message: fielders

--! Included 130-fielders/010-invitations.sql
-- Links an address to the employee row that a company keeps for that fielder. It stands outside the
-- tenant tables because a person looks it up across companies.
create table fg_private.invitation (
  email text not null,
  tenant_id uuid not null,
  employee_id uuid not null,
  primary key (email, tenant_id),
  foreign key (tenant_id, employee_id) references fg.employee
);

-- It never looks at accounts, so it does not tell whether the address has one.
create or replace function fg.invite_fielder(email text) returns fg.employee language plpgsql security definer set search_path = '' as $$
declare
  address text := fg_private.limited(fg_private.normal_email(email), 254, 'email');
  employee fg.employee;
begin
  perform fg_private.require_signed_in_admin(), fg_private.require_text(address, 'email'), fg_private.require_email(address, 'email');
  perform pg_advisory_xact_lock(hashtextextended('invitations ' || fg_private.tenant_id(), 0));
  select e.* into employee from fg_private.invitation i join fg.employee e on (e.tenant_id, e.id) = (i.tenant_id, i.employee_id)
  where (i.email, i.tenant_id) = (address, fg_private.tenant_id());
  if not found then
    insert into fg.employee (email, is_subcontractor) values (address, true) returning * into employee;
    insert into fg_private.invitation values (address, employee.tenant_id, employee.id);
  elsif not fg_private.is_working(employee) then
    update fg.employee e set person_id = null, is_deleted = false, is_active = true, termination_date = null
    where (tenant_id, id) = (employee.tenant_id, employee.id) returning * into employee;
  elsif employee.person_id is not null then
    perform fg_private.fail('CONFLICT', 'This fielder works for the company already.', 'email');
  end if;
  if fg_private.count_try(concat_ws(' ', 'invite', employee.tenant_id, address), 3) is null then
    perform fg_private.enqueue('send-fielder-invitation', jsonb_build_object('tenantId', employee.tenant_id, 'employeeId', employee.id));
  end if;
  return employee;
end $$;
comment on function fg.invite_fielder is 'Invites a portal person as a subcontractor, by mail. Deleting the employee withdraws the invitation, or ends their access. For admins.
@arg email!: The address that the person signs in with, or will register.';
grant execute on function fg.invite_fielder to fg_employee;

create type fg.engagement as (tenant_id uuid, company_name text, employee_id uuid);
call fg_private.describe_type('fg.engagement', 'A company that a fielder works for, or is invited to.', $$
  tenant_id!: The company.
  company_name!: The company's name.
  employee_id!: The fielder's employee row in that company.
$$);

-- Anyone can register any address, so an invitation shows only to an account that has verified it.
create or replace function fg_private.engagements(accepted boolean) returns setof fg.engagement language sql stable set search_path = '' as $$
  select t.id, t.company_name, e.id from fg_private.account a
  join fg_private.invitation i on i.email = a.email
  join fg.employee e on (e.tenant_id, e.id) = (i.tenant_id, i.employee_id)
  join fg.tenant t on t.id = i.tenant_id
  where a.person_id = fg_private.person_id() and a.email_verified_at is not null and fg_private.is_working(e)
    and case when accepted then e.person_id = a.person_id else e.person_id is null end
    -- A token that is confined to one company tells of no other.
    and t.id = coalesce(fg_private.tenant_id(), t.id)
  order by t.company_name, t.id
$$;

create or replace function fg.my_invitations() returns setof fg.engagement language sql stable security definer set search_path = '' as $$
  select * from fg_private.engagements(false)
$$;
comment on function fg.my_invitations is 'The companies that have invited the signed-in portal person. Empty until their address is verified.';

create or replace function fg.my_companies() returns setof fg.engagement language sql stable security definer set search_path = '' as $$
  select * from fg_private.engagements(true)
$$;
comment on function fg.my_companies is 'The companies that the signed-in portal person works for.';

create or replace function fg_private.find_engagement(tenant uuid, accepted boolean) returns fg.engagement
language plpgsql stable security definer set search_path = '' as $$
declare
  engagement fg.engagement;
begin
  select * into engagement from fg_private.engagements(accepted) where tenant_id = tenant;
  if not found then
    perform fg_private.fail('NOT_FOUND', case when accepted then 'You do not work for this company, or this token is confined to another.'
      else 'This company has no open invitation for you, or your address is not verified yet.' end, 'tenantId');
  end if;
  return engagement;
end $$;

create or replace function fg.accept_invitation(tenant_id uuid) returns fg.engagement language plpgsql security definer set search_path = '' as $$
declare
  engagement fg.engagement := fg_private.find_engagement(tenant_id, false);
begin
  update fg.employee e set person_id = p.id, email_verified = true,
    first_name = coalesce(e.first_name, p.first_name), last_name = coalesce(e.last_name, p.last_name)
  from fg.person p where p.id = fg_private.person_id() and (e.tenant_id, e.id) = (engagement.tenant_id, engagement.employee_id);
  return engagement;
end $$;
comment on function fg.accept_invitation is 'Joins a company as a subcontractor, who can then be scheduled.
@arg tenant_id!: The company, from `myInvitations`.';

grant execute on function fg.my_invitations, fg.my_companies, fg.accept_invitation, fg_private.find_engagement to fg_person;
--! EndIncluded 130-fielders/010-invitations.sql

--! Included 130-fielders/020-access.sql
-- What a fielder reaches within one company. A table that is not named here shows them nothing.
-- 160-sync/020-fielders.sql lists the same rows from the other end: change the two together.

create or replace function fg_private.my_jobs() returns table (id uuid, customer_id uuid, address_id uuid)
language plpgsql stable security definer set search_path = '' as $$
begin
  return query
  select j.id, j.customer_id, j.address_id from fg.job_employee a join fg.job j on (j.tenant_id, j.id) = (a.tenant_id, a.job_id)
  where (a.tenant_id, a.employee_id) = (fg_private.tenant_id(), fg_private.employee_id()) and not a.is_deleted and not j.is_deleted;
end $$;

-- The customer's units at the job's address, and those that have no address.
create or replace function fg_private.my_units() returns setof uuid language plpgsql stable security definer set search_path = '' as $$
begin
  return query
  select u.id from fg_private.my_jobs() j join fg.unit u on (u.tenant_id, u.customer_id) = (fg_private.tenant_id(), j.customer_id)
  where u.address_id is null or u.address_id = j.address_id;
end $$;
grant execute on function fg_private.my_jobs, fg_private.my_units to fg_person;

do $$
declare
  jobs constant text := 'any (array(select id from fg_private.my_jobs()))';
  units constant text := 'any (array(select fg_private.my_units()))';
  own constant text := 'created_by = (select fg_private.employee_id())';
  r record;
begin
  -- `writes` narrows the rows that they may change; the grants below say in which columns.
  for r in select * from (values
    ('employee', 'id = (select fg_private.employee_id())', 'false'),
    ('job', 'id = ' || jobs, 'true'),
    ('job_employee', 'employee_id = (select fg_private.employee_id()) and job_id = ' || jobs, 'false'),
    ('job_item', 'job_id = ' || jobs, own),
    ('customer', 'id = any (array(select customer_id from fg_private.my_jobs()))', 'false'),
    ('customer_address', 'id = any (array(select address_id from fg_private.my_jobs()))', 'false'),
    ('unit', 'id = ' || units, 'false'),
    ('diagnostic', 'unit_id = ' || units, own),
    ('attachment', format('(job_id = %s or unit_id = %s or diagnostic_id = any (array(select id from fg.diagnostic)))', jobs, units), own)
  ) rules (name, reads, writes) loop
    execute format('create policy fielder on fg.%I to fg_person using (%2$s and %3$s) with check (%2$s and %3$s and %4$s)',
      r.name, 'tenant_id = (select fg_private.tenant_id())', r.reads, r.writes);
  end loop;
end $$;

grant update (version, notes) on fg.job to fg_person;
grant insert (id, job_id, item_id, job_item_name, notes, tags, item_type, item_uom_code, service_duration, quantity),
  update (version, is_deleted, job_item_name, notes, tags, item_type, item_uom_code, service_duration, quantity)
  on fg.job_item to fg_person;
call fg_private.grant_like_staff('fg.diagnostic', 'fg_person');
call fg_private.grant_like_staff('fg.attachment', 'fg_person');
--! EndIncluded 130-fielders/020-access.sql
