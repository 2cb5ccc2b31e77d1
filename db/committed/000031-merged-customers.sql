--! Previous: sha1:7515051d5b701798faae665961eca0e79f67af0a
--! Hash: sha1:f26da1ce83434479dfabfc76fe52e08806744e7a
--! Message: merged-customers

-- Ahead of the step `merging`, which must come after every table that names a customer, since the triggers and
-- functions of those tables call these.
--! Included 060-customers/040-merged.sql
-- What the other features need to know of 205-merging.

-- The customer that an id stands for today. One step is enough, since a merge moves the earlier ones along.
create or replace function fg_private.kept_customer(tenant uuid, customer uuid) returns uuid
language plpgsql stable set search_path = '' as $$
begin
  return coalesce(
    (select customer_id from fg.customer_merge where (tenant_id, merged_customer_id) = (tenant, customer)), customer);
end $$;
grant execute on function fg_private.kept_customer to fg_employee;

-- The same, and no merge takes that customer away before the commit. A foreign key takes this lock anyway.
create or replace function fg_private.hold_customer(tenant uuid, customer uuid) returns uuid
language plpgsql set search_path = '' as $$
declare
  kept uuid;
begin
  loop
    perform from fg.customer c where (tenant_id, id) = (tenant, customer) for key share;
    -- As in an import, which makes a customer and their details in one statement.
    if not found then return customer; end if;
    kept := fg_private.kept_customer(tenant, customer);
    if kept is not distinct from customer then return kept; end if;
    customer := kept;
  end loop;
end $$;

-- The ids that stand for a customer: their own, and those of all who were merged into them.
create or replace function fg_private.customer_aliases(tenant uuid, customer uuid) returns uuid[]
language plpgsql stable set search_path = '' as $$
begin
  return customer || array(
    select merged_customer_id from fg.customer_merge where (tenant_id, customer_id) = (tenant, customer));
end $$;

-- Whether a logged change gave a row to another customer, and not just to another record of the same one.
create or replace function fg_private.is_change_of_customer(change fg_private.change) returns boolean
language plpgsql stable set search_path = '' as $$
begin
  return change.new_values ? 'customer_id'
    and fg_private.kept_customer(change.tenant_id, (change.new_values ->> 'customer_id')::uuid)
      is distinct from fg_private.kept_customer(change.tenant_id, (change.old_values ->> 'customer_id')::uuid);
end $$;

-- Housekeeping rewrites rows and changes nothing of what they mean, so the triggers that act on a change let it pass.
-- It goes by depth, so that what a team's own trigger writes meanwhile is judged as ever.
create or replace function fg_private.set_housekeeping(is_on boolean) returns text language sql
return set_config('fg.housekeeping_depth', case when is_on then (pg_trigger_depth() + 1)::text else '' end, true);

create or replace function fg_private.is_housekeeping() returns boolean language sql stable
return current_setting('fg.housekeeping_depth', true) is not distinct from pg_trigger_depth()::text;
grant execute on function fg_private.is_housekeeping to public;
--! EndIncluded 060-customers/040-merged.sql
