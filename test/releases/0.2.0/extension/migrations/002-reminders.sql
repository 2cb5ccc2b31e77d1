-- GraphQL serves only the schema fg, so what is for our own use stands here.
create schema acme;

-- A trigger sees every write: GraphQL's, a route's, a task's and psql's.
create function acme.follow_van() returns trigger language plpgsql set search_path = '' as $$
declare
  -- Each date of each van has its own run.
  old_key constant text := old.id || ' ' || extract(epoch from old.service_due_at);
  new_key constant text := new.id || ' ' || extract(epoch from new.service_due_at);
begin
  if new.driver_id is distinct from old.driver_id then
    perform fg_extend.enqueue('acme-mail-driver',
      jsonb_build_object('tenantId', new.tenant_id, 'vanId', new.id, 'news', 'is yours now'));
  end if;
  if old.service_due_at <= now() and old_key is distinct from new_key then
    perform fg_extend.signal_workflow(new.tenant_id, 'acme-service', old_key, 'serviced');
  end if;
  if new_key is not null and not new.is_deleted then
    perform fg_extend.start_workflow(new.tenant_id, 'acme-service',
      jsonb_build_object('vanId', new.id, 'dueAt', new.service_due_at), new_key);
  end if;
  return null;
end $$;

create trigger follow_van after insert or update of driver_id, service_due_at, is_deleted on fg.acme_van
  for each row execute function acme.follow_van();
