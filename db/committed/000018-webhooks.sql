--! Previous: sha1:b33a9310137eeccb4d8be7a6f6c416a6ae5c4bea
--! Hash: sha1:6b99c79541ce9edafe8252f3ba0c37b11d905de0
--! Message: webhooks

--! Included 144-webhooks/010-endpoint.sql
create table fg.webhook_endpoint (
  like fg_private.tenant_row including all,
  url varchar(2000) not null check (fg_private.require(
    url ~* '^https?://([[:alnum:]_.-]+|\[[\da-f:.]+\])(:\d{1,5})?([/?][^\s#[:cntrl:]]*)?$', 'url',
    'must be an http or https URL with no user, password or fragment')),
  events varchar(100)[] not null,
  description varchar(1000),
  is_active boolean not null default true,
  disabled_reason text,
  secret_version integer not null default 1,
  previous_secret_expires_at timestamptz
);

call fg_private.describe('fg.webhook_endpoint', 'An address to which a company''s events are posted. Only admins see it.', $$
  url: Where events are posted.
  events: The events to post, from `eventTypes`; `*` stands for all.
  description: What the endpoint is for.
  is_active: Whether events are posted. Those that happen while it is false are never sent.
  disabled_reason: Why the server switched the endpoint off, if it did.
  secret_version: Counts the endpoint's secrets, from 1.
  previous_secret_expires_at: Until when deliveries are also signed with the secret before this one.
$$);

call fg_private.make_tenant_table('fg.webhook_endpoint', 'admins', read_only => '{disabled_reason, secret_version, previous_secret_expires_at}');
call fg_private.restrict_rows('fg.webhook_endpoint', 'fg_private.is_admin()');
-- An endpoint comes with a secret, which plugins/webhooks.ts makes.
revoke insert on fg.webhook_endpoint from fg_employee;

create or replace function fg_private.clear_disabled_reason() returns trigger language plpgsql set search_path = '' as $$
begin
  new.disabled_reason := null;
  return new;
end $$;

create or replace trigger _200_check before insert or update of events, is_deleted on fg.webhook_endpoint
  for each row execute function fg_private.check_listener('webhook endpoints');
create or replace trigger _200_enable before update of is_active on fg.webhook_endpoint
  for each row when (new.is_active) execute function fg_private.clear_disabled_reason();

create or replace function fg_private.webhook_secret_owner(endpoint_id uuid, secret_version integer) returns text language sql immutable
return 'webhook ' || endpoint_id::text || ' ' || secret_version::text;

-- This and the next give the owner under which the caller must now store a secret.
create or replace function fg_private.create_webhook_endpoint(url text, events text[], description text, out id uuid, out owner text)
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.require_admin(), fg_private.limited(url, 2000, 'url'), fg_private.limited(description, 1000, 'description');
  perform fg_private.limited(event, 100, 'events') from unnest(events) event;
  insert into fg.webhook_endpoint as e (url, events, description) values (url, events, description) returning e.id into id;
  owner := fg_private.webhook_secret_owner(id, 1);
end $$;

create or replace function fg_private.rotate_webhook_secret(inout id uuid, overlap_hours integer, out owner text)
language plpgsql security definer set search_path = '' as $$
declare
  latest integer;
begin
  perform fg_private.require_admin(), fg_private.require(overlap_hours between 0 and 168, 'overlapHours', 'must be from 0 to 168');
  update fg.webhook_endpoint e
  set secret_version = secret_version + 1, previous_secret_expires_at = now() + make_interval(hours => overlap_hours)
  where (e.tenant_id, e.id) = (fg_private.tenant_id(), rotate_webhook_secret.id) returning secret_version into latest;
  if not found then perform fg_private.fail('NOT_FOUND', 'No WebhookEndpoint has this id.', 'id'); end if;
  delete from fg_private.secret s where (s.tenant_id, s.owner) = (fg_private.tenant_id(), fg_private.webhook_secret_owner(id, latest - 2));
  owner := fg_private.webhook_secret_owner(id, latest);
end $$;

create or replace function fg_private.store_webhook_secret(owner text, sealed bytea) returns void
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.require_admin();
  assert owner like 'webhook %';
  insert into fg_private.secret (tenant_id, owner, sealed) values (fg_private.tenant_id(), owner, sealed);
end $$;

grant execute on function
  fg_private.create_webhook_endpoint, fg_private.rotate_webhook_secret, fg_private.store_webhook_secret
to fg_employee;
--! EndIncluded 144-webhooks/010-endpoint.sql

--! Included 144-webhooks/020-delivery.sql
create type fg.webhook_delivery_status as enum ('PENDING', 'DELIVERED', 'FAILED');
comment on type fg.webhook_delivery_status is 'Whether a delivery is still being tried (PENDING), was accepted (DELIVERED), or was given up (FAILED).';

create type fg.webhook_attempt as (started_at timestamptz, duration_ms integer, response_status integer, error text);
call fg_private.describe_type('fg.webhook_attempt', 'One try at a delivery.', $$
  started_at!: When the try began.
  duration_ms!: How long it took.
  response_status: The HTTP status of the answer, if there was one.
  error: Why it failed, if it did.
$$);

-- Outside `fg` and the change log, so that a delivery is never an event itself.
create table fg_private.webhook_delivery (
  tenant_id uuid not null,
  id uuid not null default fg_private.new_id(),
  endpoint_id uuid not null,
  event text not null,
  row_id uuid not null,
  created_at timestamptz not null default now(),
  status fg.webhook_delivery_status not null default 'PENDING',
  attempts fg.webhook_attempt[] not null default '{}',
  primary key (tenant_id, id),
  foreign key (tenant_id, endpoint_id) references fg.webhook_endpoint
);
create index on fg_private.webhook_delivery (tenant_id, endpoint_id, id);

create type fg.webhook_delivery as (
  id uuid, endpoint_id uuid, event text, body jsonb, status fg.webhook_delivery_status, attempts fg.webhook_attempt[], created_at timestamptz
);
call fg_private.describe_type('fg.webhook_delivery', 'One event on its way to one endpoint. It is kept for 30 days.', $$
  id!: The `webhook-id` header, which is the same on every try and replay.
  endpoint_id!: The endpoint.
  event!: The event's type.
  body!: What is posted.
  status!: Where the delivery stands.
  attempts!: The latest 50 tries, oldest first.
  created_at!: When the event happened.
$$);

create or replace function fg_private.as_delivery(d fg_private.webhook_delivery) returns fg.webhook_delivery language sql stable
return row(d.id, d.endpoint_id, d.event, fg_private.event_body(d.tenant_id, d.event, d.row_id, d.created_at),
  d.status, d.attempts, d.created_at)::fg.webhook_delivery;

create or replace function fg_private.send_webhooks(change fg_private.change, happened text[]) returns void
language plpgsql set search_path = '' as $$
declare
  delivery_id uuid;
begin
  for delivery_id in
    insert into fg_private.webhook_delivery (tenant_id, endpoint_id, event, row_id)
    select e.tenant_id, e.id, event, change.row_id from fg.webhook_endpoint e, unnest(happened) event
    where e.tenant_id = change.tenant_id and e.is_active and not e.is_deleted and e.events::text[] && array[event, '*']
    returning id
  loop
    perform fg_private.enqueue('deliver-webhook', jsonb_build_object('tenantId', change.tenant_id, 'deliveryId', delivery_id));
  end loop;
end $$;

create or replace function fg.webhook_deliveries(endpoint_id uuid, status fg.webhook_delivery_status, first integer, before uuid)
returns fg.webhook_delivery[] language sql stable security definer set search_path = '' as $$
  select fg_private.require_admin();
  select array(
    select fg_private.as_delivery(d) from fg_private.webhook_delivery d
    where d.tenant_id = fg_private.tenant_id() and d.endpoint_id = $1 and ($2 is null or d.status = $2)
      and d.id < coalesce(before, 'ffffffff-ffff-ffff-ffff-ffffffffffff')
    order by d.id desc limit coalesce(first, 100));
$$;
comment on function fg.webhook_deliveries is 'An endpoint''s delivery log, the newest first. For admins.
@arg endpoint_id!: The endpoint.
@arg status: Only the deliveries with this status.
@arg first: How many; 100 unless given.
@arg before: For the next page: the id of the last delivery read.';

create or replace function fg.replay_webhook_delivery(id uuid) returns fg.webhook_delivery
language plpgsql strict security definer set search_path = '' as $$
declare
  delivery fg_private.webhook_delivery;
begin
  perform fg_private.require_admin();
  update fg_private.webhook_delivery d set status = 'PENDING'
  where (d.tenant_id, d.id) = (fg_private.tenant_id(), replay_webhook_delivery.id) returning * into delivery;
  if not found then perform fg_private.fail('NOT_FOUND', 'No WebhookDelivery has this id.', 'id'); end if;
  if not exists (
    select from fg.webhook_endpoint e where (e.tenant_id, e.id) = (delivery.tenant_id, delivery.endpoint_id) and is_active and not is_deleted
  ) then
    perform fg_private.fail('INVALID_STATE', 'The endpoint is switched off or deleted. Set isActive, or restore it, first.');
  end if;
  -- Someone is waiting for this one, so it goes ahead of any backlog.
  perform fg_private.enqueue('deliver-webhook', jsonb_build_object('tenantId', delivery.tenant_id, 'deliveryId', delivery.id), priority => 1);
  return fg_private.as_delivery(delivery);
end $$;
comment on function fg.replay_webhook_delivery is 'Posts a delivery again now, with the same id and body and a fresh set of retries. For admins.
@arg id: The delivery.';

-- What the worker needs to post a delivery that is still pending. `secrets` has the current one first.
create or replace function fg_private.open_delivery(delivery_id uuid)
returns table (url text, is_active boolean, body jsonb, secrets jsonb) language sql stable security definer set search_path = '' as $$
  select e.url, e.is_active and not e.is_deleted, (fg_private.as_delivery(d)).body, (
    select jsonb_agg(jsonb_build_object('owner', s.owner, 'sealed', encode(s.sealed, 'hex')) order by age)
    from generate_series(0, coalesce(e.previous_secret_expires_at > now(), false)::integer) age
    join fg_private.secret s on (s.tenant_id, s.owner) = (e.tenant_id, fg_private.webhook_secret_owner(e.id, e.secret_version - age)))
  from fg_private.webhook_delivery d join fg.webhook_endpoint e on (e.tenant_id, e.id) = (d.tenant_id, d.endpoint_id)
  where (d.tenant_id, d.id) = (fg_private.tenant_id(), delivery_id) and d.status = 'PENDING' and fg_private.is_admin()
$$;

create or replace function fg_private.record_webhook_attempt(
  delivery_id uuid, posted_to text, attempt fg.webhook_attempt, outcome fg.webhook_delivery_status
) returns void language plpgsql security definer set search_path = '' as $$
declare
  endpoint uuid;
begin
  perform fg_private.require_admin();
  -- A replay may run beside a retry, and the success of either stands.
  update fg_private.webhook_delivery
  set attempts = attempts[greatest(1, cardinality(attempts) - 48):] || attempt,
    status = case status when 'DELIVERED' then status else outcome end
  where (tenant_id, id) = (fg_private.tenant_id(), delivery_id) returning endpoint_id into endpoint;
  if attempt.response_status = 410 then
    update fg.webhook_endpoint set is_active = false, disabled_reason = 'The endpoint answered 410 Gone.'
    where (tenant_id, id) = (fg_private.tenant_id(), endpoint) and is_active and url = posted_to;
  end if;
end $$;

grant execute on function
  fg.webhook_deliveries, fg.replay_webhook_delivery, fg_private.open_delivery, fg_private.record_webhook_attempt
to fg_employee;
--! EndIncluded 144-webhooks/020-delivery.sql
