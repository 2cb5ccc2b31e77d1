--! Previous: sha1:f243f38684569526ea2d8545b1db10232c3d7228
--! Hash: sha1:aee7ed74fe8b31ac889bbbfe4aedaa107adf748b
--! Message: dispatch

--! Included 155-dispatch/010-dispatch.sql
-- Hands each change to whatever waits for it, in the transaction that made it. Every write passes
-- here, so the first change of a transaction finds out whether anything listens, and a setting
-- remembers that for the rest: a tenant that uses none of this then costs no statement.
create or replace function fg_private.dispatch_change() returns trigger language plpgsql set search_path = '' as $$
declare
  tenant constant text := new.tenant_id;
  known text := current_setting('fg.listeners', true);
  is_first constant boolean := starts_with(known, tenant) is not true;
  happened text[];
begin
  if is_first and exists (select from fg_private.broker) then
    perform fg_private.enqueue('publish-changes', jsonb_build_object('tenantId', tenant, 'xid', new.xid::text));
  end if;
  if is_first or not fg_private.makes_events(new.table_name) then
    known := set_config('fg.listeners', tenant || case
      when exists (select from fg.webhook_endpoint where tenant_id = new.tenant_id and is_active and not is_deleted)
        or exists (select from fg.agent_route where tenant_id = new.tenant_id and is_active and not is_deleted)
      then ' some' else '' end, true);
  end if;
  if known <> tenant and fg_private.makes_events(new.table_name) then
    happened := fg_private.events_of(new);
    perform fg_private.send_webhooks(new, happened), fg_private.route_to_agents(new, happened);
  end if;
  if new.operation <> 'INSERT' and new.new_values ?| (case new.table_name
    when 'job' then '{is_deleted, estimate_sent_at, estimate_status, is_invoice, invoice_status}'
    when 'tenant' then '{time_zone, is_estimate_follow_up, estimate_reminder_days, estimate_close_days, is_invoice_reminder, invoice_reminder_days}'
  end)::text[] then
    perform fg_private.signal_workflows(new);
  end if;
  return null;
end $$;

create or replace trigger _500_dispatch after insert on fg_private.change for each row execute function fg_private.dispatch_change();
--! EndIncluded 155-dispatch/010-dispatch.sql

--! Included 155-dispatch/020-prune.sql
-- The broker's tasks read the change log, so it keeps whatever they have yet to publish.
create or replace function fg_private.days_of_changes_needed(days integer) returns integer language sql stable set search_path = '' as $$
  select greatest(days, extract(day from now() - min(created_on))::integer + 1)
  from pgboss.job where name = 'publish-changes' and state in ('created', 'retry', 'active')
$$;

create or replace function fg_private.prune_background_work() returns void language plpgsql set search_path = '' as $$
begin
  delete from fg_private.fired where fired_at < now() - interval '10 days';
  delete from fg_private.webhook_delivery where created_at < now() - interval '30 days' and status <> 'PENDING';
  delete from fg_private.secret s using fg.webhook_endpoint e
  where (s.tenant_id, s.owner) = (e.tenant_id, fg_private.webhook_secret_owner(e.id, e.secret_version - 1))
    and e.previous_secret_expires_at < now();
  delete from fg_private.agent_task where status = 'COMPLETED' and finished_at < now() - interval '30 days';
  delete from fg_private.workflow_run where finished_at < now() - interval '1 year';
  delete from public.workflow_runs where completed_at < now() - interval '30 days';
end $$;
--! EndIncluded 155-dispatch/020-prune.sql
