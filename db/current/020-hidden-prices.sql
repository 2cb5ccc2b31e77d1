alter table fg_private.change add is_derived boolean not null default false, add row_ids uuid[];
--!include 010-core/045-wake.sql
--!include 010-core/050-change-log.sql fg_private.derived_change_id fg_private.each_change fg_private.log_change
drop policy admins_read on fg_private.change;
--!include 135-audit/010-audit-event.sql admins_read
--!include 160-sync/010-changes.sql fg_private.changes_between

--!include 070-jobs/040-totals.sql fg_private.billing_change fg_private.retotal fg_private.retotal_job
--!include 149-hidden-prices/010-rule.sql

alter table fg_private.idempotency_key
  add sender bytea not null default '',
  add was_admin boolean not null default false,
  add saw_prices boolean not null default false,
  add seen pg_snapshot,
  drop constraint idempotency_key_pkey,
  add primary key (caller, key, sender);
-- A stored response counts as read with any right that its employee has now, or has lost within a key's lifetime.
with rights as (
  select concat('fg_employee', e.tenant_id, e.id) as caller,
    e.is_role_admin or bool_or(c.old_values -> 'is_role_admin' = 'true') is true as was_admin,
    e.is_pricing_visible or bool_or(c.old_values -> 'is_pricing_visible' = 'true') is true as saw_prices
  from fg.employee e
  left join fg_private.change c
    on (c.tenant_id, c.row_id) = (e.tenant_id, e.id) and c.changed_at > now() - interval '31 days'
  group by e.tenant_id, e.id)
update fg_private.idempotency_key k
set was_admin = r.was_admin, saw_prices = r.was_admin or r.saw_prices
from rights r
where k.caller = r.caller and (r.was_admin or r.saw_prices);
drop function fg_private.claim_idempotency_key;
--!include 160-sync/030-idempotency.sql fg_private.has_lost_sight fg_private.claim_idempotency_key fg_private.store_response
