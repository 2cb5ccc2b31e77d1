--! Previous: sha1:26e4078f5c5fae0591cef48447bba7d20826ab98
--! Hash: sha1:7b5bceeb49ead41e49b7f2ce4f10da8860511a7a
--! Message: hidden-prices

alter table fg_private.change add is_derived boolean not null default false, add row_ids uuid[];
--! Included 010-core/045-wake.sql
-- NOTIFY takes one lock for the whole server, and holds it until the commit is on disk and on any standby. So our own
-- transactions only note whom to wake, in a setting that they open with a comma, and their process notifies once they
-- have committed. Any other writer notifies here.
create or replace function fg_private.wake(channel text, payload text) returns void
language plpgsql set search_path = '' as $$
declare
  noted text := current_setting('fg.wakes', true);
  entry constant text := channel || ' ' || payload || ',';
begin
  if coalesce(noted, '') = '' then
    perform pg_notify(channel, payload);
  elsif strpos(noted, ',' || entry) = 0 then
    noted := set_config('fg.wakes', noted || entry, true);
  end if;
end $$;
--! EndIncluded 010-core/045-wake.sql
--! Included 010-core/050-change-log.sql
-- A sync cursor holds a change's id, so gaps between ids would count the derived changes for those who may not see
-- them. These ids start at 2 ** 52, far above the others and still exact in JSON. The gap below each is for `row_ids`.
create sequence fg_private.derived_change_id start 4503599627370496 increment 1000;

-- A change for each row that a stored one is about, with ids that count up to its own.
create or replace function fg_private.each_change(change fg_private.change) returns setof fg_private.change
language plpgsql immutable rows 1 set search_path = '' as $$
declare
  row_ids constant uuid[] := coalesce(change.row_ids, array[change.row_id]);
begin
  change.row_ids := null;
  change.id := change.id - cardinality(row_ids);
  foreach change.row_id in array row_ids loop
    change.id := change.id + 1;
    return next change;
  end loop;
end $$;

-- The trigger's arguments name columns too large to keep: the log holds their digest instead.
create or replace function fg_private.log_change() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  before jsonb := to_jsonb(old);
  after jsonb := to_jsonb(new);
  subject jsonb := coalesce(after, before);
  tenant uuid := coalesce(subject ->> 'tenant_id', subject ->> 'id');
  noise constant text[] := '{tenant_id,id,created_at,created_by,updated_at,version}';
  large text;
  is_derived boolean := false;
begin
  if tg_op = 'DELETE' then
    -- The whole company is being deleted.
    if not exists (select from fg.tenant t where t.id = tenant) then return null; end if;
  end if;
  foreach large in array coalesce(tg_argv, '{}') loop
    before := before || jsonb_build_object(large, md5(before ->> large));
    after := after || jsonb_build_object(large, md5(after ->> large));
  end loop;

  if tg_op = 'UPDATE' then
    select jsonb_object_agg(key, before -> key), jsonb_object_agg(key, value) into before, after
    from jsonb_each(after - noise) where value <> before -> key;
    is_derived := new.version = old.version;
    if after is null then
      if is_derived then return null; end if;
      -- Only the version has moved, and a phone needs that too.
      before := '{}';
      after := '{}';
    end if;
  else
    before := jsonb_strip_nulls(before - noise);
    after := jsonb_strip_nulls(after - noise);
  end if;

  insert into fg_private.change (
    id, is_derived, tenant_id, table_name, row_id, operation, actor_id, old_values, new_values)
  overriding system value
  values (
    case when is_derived then nextval('fg_private.derived_change_id') else nextval('fg_private.change_id_seq') end,
    is_derived, tenant, tg_table_name, (subject ->> 'id')::uuid,
    case when tg_op = 'UPDATE' and after -> 'is_deleted' = 'true' then 'DELETE' else tg_op end,
    -- Registering, and following a mailed link, can change one company under another's token.
    case when tenant <> fg_private.tenant_id() then null else fg_private.actor_id() end, before, after);
  perform fg_private.wake('fg_changes', tenant::text);
  return null;
end $$;
--! EndIncluded 010-core/050-change-log.sql
drop policy admins_read on fg_private.change;
--! Included 135-audit/010-audit-event.sql
-- Nobody wrote a derived amount, and a change with no values only moved a version.
create policy admins_read on fg_private.change for select to fg_employee
  using (tenant_id = (select fg_private.tenant_id()) and (select fg_private.is_admin())
    and not is_derived and new_values is distinct from '{}');
--! EndIncluded 135-audit/010-audit-event.sql
--! Included 160-sync/010-changes.sql
-- The caller's tenant's changes that `until` sees and `since` does not, in order, past a place.
-- It reads those alone, however long some other transaction has been open. Derived changes are left out
-- before the limit for a caller who may not see prices, so that they shorten no page.
create or replace function fg_private.changes_between(
  since pg_snapshot, until pg_snapshot, after_xid xid8 default '0', after_id bigint default 0, most integer default null
) returns setof fg_private.change language plpgsql stable set search_path = '' as $$
declare
  tenant uuid := fg_private.tenant_id();
  start_xid xid8 := greatest(after_xid, pg_snapshot_xmax(since));
  start_id bigint := case when start_xid = after_xid then after_id else 0 end;
  sees_derived boolean := fg_private.sees_prices();
  copied constant int8multirange := fg_private.copied_changes();
begin
  return query
  select one.* from (select * from (
    select c.* from pg_snapshot_xip(since) open_xid, lateral (
      select * from fg_private.change
      where tenant_id = tenant and xid = open_xid and (tenant_id, xid, id) > (tenant, after_xid, after_id)
        and (sees_derived or not is_derived) and not id <@ copied
      order by xid, id limit most
    ) c where open_xid >= after_xid and pg_visible_in_snapshot(open_xid, until)
    union all (
      select * from fg_private.change
      where tenant_id = tenant and (xid, id) > (start_xid, start_id) and xid < pg_snapshot_xmax(until) and pg_visible_in_snapshot(xid, until)
        and (sees_derived or not is_derived) and not id <@ copied
      order by xid, id limit most)
  ) found order by xid, id limit most) stored, fg_private.each_change(stored) one
  -- The last page may have ended within a stored change.
  where (one.xid, one.id) > (after_xid, after_id)
  order by stored.xid, stored.id, one.id limit most;
end $$;
--! EndIncluded 160-sync/010-changes.sql

--! Included 070-jobs/040-totals.sql
-- The first field that differs, of those besides price and cost that a job's totals follow from. A line's place
-- decides who gets the spare cent of a discount, and with it the tax.
create or replace function fg_private.billing_change(was fg.job_item, line fg.job_item) returns text
language sql immutable
return case
  when line.is_deleted <> was.is_deleted then 'id'
  when line.quantity <> was.quantity then 'quantity'
  when line.is_billable <> was.is_billable then 'isBillable'
  when line.is_taxable <> was.is_taxable then 'isTaxable'
  when line.item_type <> was.item_type then 'itemType'
  when line.option_name is distinct from was.option_name then 'optionName'
  when line.line_number <> was.line_number then 'lineNumber' end;

-- Naming the total fires the job's trigger. The stamp replaces `updated_at`, which is here so that the version
-- moves even if no total does: it would otherwise tell a free line from a priced one.
create or replace function fg_private.retotal(tenant uuid, job_id uuid) returns void
language plpgsql set search_path = '' as $$
begin
  update fg.job set invoice_total_amount = invoice_total_amount, updated_at = 'infinity'
  where (tenant_id, id) = (tenant, job_id);
end $$;

create or replace function fg_private.retotal_job() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  if tg_op = 'INSERT' then
    perform fg_private.retotal(tenant_id, job_id) from (select distinct tenant_id, job_id from new_lines) jobs;
  -- The price alone, with no new version, is fg_private.keep_draft's change, and its cause comes here next.
  elsif new.version <> old.version and (fg_private.billing_change(old, new) is not null
    or (new.unit_price, new.unit_cost) <> (old.unit_price, old.unit_cost))
  then
    perform fg_private.retotal(new.tenant_id, new.job_id);
  end if;
  return null;
end $$;
--! EndIncluded 070-jobs/040-totals.sql
--! Included 149-hidden-prices/010-rule.sql
-- Whoever may not see prices can add work and materials, but can neither lower a bill nor learn an amount.
--
-- Any line may be a credit, so nearly any change to one may lower the bill, and a refusal that looked at an amount
-- would give it away. So this file refuses by who wrote a row and what has happened to it since, and by nothing else.
-- Where an amount does matter, the write passes and its line is left unpriced, which its writer cannot see.

-- The server's own work has no actor, and is trusted.
create or replace function fg_private.hides_prices() returns boolean language sql stable parallel safe
return fg_private.actor_id() is not null and not fg_private.sees_prices();
grant execute on function fg_private.hides_prices to public;

-- `refused` must not depend on an amount.
create or replace function fg_private.leave_to_office(refused boolean, field text, what text) returns boolean
language plpgsql set search_path = '' as $$
begin
  return case when refused then fg_private.fail('FORBIDDEN',
    format('Only someone who may see prices can %s, since that could lower a bill.', what), field) else true end;
end $$;

-- Has `guard` judge the writes of such callers. A definer function runs as the owner, and must judge its own.
create or replace procedure fg_private.guard_bills(target regclass, name text, events text, guard regproc)
language plpgsql set search_path = '' as $$
begin
  execute format($sql$
    create or replace trigger %I before %s on %s for each row
      when (current_user in ('fg_employee', 'fg_person') and fg_private.hides_prices()) execute function %s()
  $sql$, name, events, target, guard);
end $$;

-- Drafts ---------------------------------------------------------------------------------------------------------

-- A line that such a caller added stays theirs to correct until the office prices it or the customer agrees to it.
-- Its price is never below zero. Whoever writes here holds the job's lock.
create table fg_private.draft_line (
  tenant_id uuid not null,
  job_id uuid not null,
  id uuid not null,
  primary key (tenant_id, job_id, id),
  foreign key (tenant_id, id) references fg.job_item
);
create index on fg_private.draft_line (tenant_id, id);

create or replace function fg_private.is_own_draft(line fg.job_item) returns boolean language sql stable
return line.created_by is not distinct from fg_private.actor_id() and exists (
  select from fg_private.draft_line d where (d.tenant_id, d.job_id, d.id) = (line.tenant_id, line.job_id, line.id));

create or replace function fg.job_item_is_own_draft(line fg.job_item) returns boolean
language plpgsql stable security definer set search_path = '' as $$
begin
  return (line.tenant_id = fg_private.tenant_id() and fg_private.is_own_draft(line)) is true;
end $$;
comment on function fg.job_item_is_own_draft is E'@notNull\nWhether the caller added the line without seeing prices, '
  'and it has not been priced or agreed since. They can then still correct and delete it.';
grant execute on function fg.job_item_is_own_draft to fg_employee, fg_person;

create or replace function fg_private.has_only_own_drafts(job fg.job) returns boolean language sql stable
return not exists (
  select from fg.job_item l
  where (l.tenant_id, l.job_id) = (job.tenant_id, job.id) and not l.is_deleted and not fg_private.is_own_draft(l));

create or replace function fg_private.end_drafts() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if tg_table_name = 'job_item' then
    delete from fg_private.draft_line where (tenant_id, job_id, id) = (new.tenant_id, new.job_id, new.id);
  elsif tg_table_name = 'job' then
    delete from fg_private.draft_line where (tenant_id, job_id) = (new.tenant_id, new.id);
  else
    perform fg_private.find_and_lock_job(new.tenant_id, new.job_id);
    delete from fg_private.draft_line where (tenant_id, job_id) = (new.tenant_id, new.job_id);
  end if;
  return null;
end $$;

-- Naming a column is enough. Comparing values would tell whether the office had kept the price.
create or replace trigger _510_end_draft
  after update of is_deleted, is_billable, is_taxable, quantity, unit_cost, unit_price, option_name on fg.job_item
  for each row when (not fg_private.hides_prices()) execute function fg_private.end_drafts();
create or replace trigger _510_end_drafts after update of estimate_status, estimate_sent_at, is_invoice on fg.job
  for each row when (
    new.is_invoice or new.estimate_sent_at is distinct from old.estimate_sent_at
    or new.estimate_status = 'APPROVED' and old.estimate_status <> 'APPROVED')
  execute function fg_private.end_drafts();
create or replace trigger _510_end_drafts after insert on fg.attachment
  for each row when (new.kind = 'SIGNATURE' and new.job_id is not null) execute function fg_private.end_drafts();
create or replace trigger _510_end_drafts after insert on fg.payment
  for each row execute function fg_private.end_drafts();

-- Lines ----------------------------------------------------------------------------------------------------------

-- Whether no total can overflow with the line, at any tax. Bisecting on that error would give a price to the cent.
-- The limit is 1e18, and the last tenth is left for rounding.
create or replace function fg_private.has_room_for(job fg.job, line fg.job_item) returns boolean language sql stable
return (
  select abs(job.paid_total_amount) + 2 * (
    coalesce(sum(abs(l.extended_price_amount) + abs(l.extended_cost_amount)), 0)
    + line.quantity * (line.unit_price + abs(line.unit_cost))) < 9e17
  from fg.job_item l
  where (l.tenant_id, l.job_id) = (job.tenant_id, job.id) and l.id <> line.id and not l.is_deleted);

create or replace function fg_private.guard_billed_line() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  job fg.job := fg_private.find_and_lock_job(new.tenant_id, new.job_id);
  changed text := fg_private.billing_change(old, new);
  item fg.item;
begin
  -- fg_private.prepare_line refuses these, and says why.
  if job.id is null or job.is_deleted or job.is_invoice then return new; end if;
  -- A new option could become the first, which is the one that counts. So no draft is part of one.
  perform fg_private.leave_to_office(
    new.option_name is distinct from old.option_name, 'optionName', 'say which option a line is part of');
  if tg_op = 'UPDATE' then
    if changed is null then return new; end if;
    perform fg_private.leave_to_office(not fg_private.is_own_draft(old), changed,
      'change what a line charges once it is priced or agreed, or if someone else added it');
  end if;
  perform fg_private.leave_to_office(new.quantity <= 0, 'quantity', 'give a quantity of zero or less'),
    fg_private.require(new.quantity < 10000, 'quantity', 'must be below 10,000 for a caller who may not see prices');

  select * into item from fg.item where (tenant_id, id) = (new.tenant_id, new.item_id);
  if not found then return new; end if;
  perform fg_private.leave_to_office(not new.is_billable, 'isBillable', 'give an item away'),
    fg_private.leave_to_office(
      item.is_taxable and not new.is_taxable and old.is_taxable is not false, 'isTaxable', 'waive an item''s tax');
  -- Also after an update, so that correcting a slip in the quantity brings the price back.
  if tg_op = 'INSERT' or (old.unit_price, old.unit_cost) = (0, 0) then
    new.unit_price := greatest(item.unit_price, 0);
    new.unit_cost := coalesce(item.unit_cost, 0);
  end if;
  if not fg_private.has_room_for(job, new) then
    new.unit_price := 0;
    new.unit_cost := 0;
  end if;
  return new;
end $$;
call fg_private.guard_bills('fg.job_item', '_150_bill', 'insert or update', 'fg_private.guard_billed_line');

-- What the job would come to without some of its lines.
create or replace function fg_private.total_without(job fg.job, left_out uuid[]) returns numeric
language plpgsql stable set search_path = '' as $$
begin
  select fg_private.discount_on(job, coalesce(sum(extended_price_amount), 0)) into job.discount_total_amount
  from fg_private.counted_lines(job)
  where is_billable and id <> all (left_out);
  return (select coalesce(sum(total), 0) from fg_private.line_amounts(job, left_out));
end $$;

-- Even a line above zero can lower a total: it draws a share of the discount, which moves the other lines' tax.
-- That takes a credit under a discount of nearly everything, or a price of a few cents.
create or replace function fg_private.keep_draft() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  job fg.job;
  drafts uuid[];
  option text;
begin
  if tg_op = 'INSERT' then
    insert into fg_private.draft_line values (new.tenant_id, new.job_id, new.id);
  elsif fg_private.billing_change(old, new) is null then
    return null;
  end if;
  select * into job from fg.job
  where (tenant_id, id) = (new.tenant_id, new.job_id) and is_discount_applied and is_taxable;
  if not found then return null; end if;
  drafts := array(select id from fg_private.draft_line where (tenant_id, job_id) = (job.tenant_id, job.id));
  -- A draft is part of every option, and any of them may yet be chosen.
  foreach option in array array_append(fg_private.option_names(job), job.chosen_option::text) loop
    job.chosen_option := option;
    if fg_private.total_without(job, '{}') < fg_private.total_without(job, drafts) then
      update fg.job_item set unit_price = 0 where tenant_id = job.tenant_id and id = any (drafts) and not is_deleted;
      exit;
    end if;
  end loop;
  return null;
end $$;

-- Just before the job is totalled.
create or replace trigger _905_draft
  after insert or update of is_deleted, line_number, is_billable, is_taxable, quantity on fg.job_item
  for each row when (fg_private.hides_prices()) execute function fg_private.keep_draft();

-- Jobs, and what they take their terms from -----------------------------------------------------------------------

-- Ahead of fg_private.guard_job, whose answer tells whether the payments come to zero.
create or replace function fg_private.guard_billed_job() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if old.is_invoice or old.is_deleted or not new.is_deleted then return new; end if;
  perform fg_private.leave_to_office(
    not fg_private.has_only_own_drafts(old)
      or exists (select from fg.payment where (tenant_id, job_id) = (old.tenant_id, old.id)),
    'id', 'delete a job that has charges or payments');
  return new;
end $$;
call fg_private.guard_bills('fg.job', '_150_bill', 'update of is_deleted', 'fg_private.guard_billed_job');

-- After fg_private.default_job has chosen the rate. Even more tax can lower a bill, if a taxed line is a credit.
create or replace function fg_private.guard_job_tax() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  is_moved boolean := new.customer_id is distinct from old.customer_id;
  is_open boolean := fg_private.has_only_own_drafts(new);
  usual_rate uuid;
begin
  perform fg_private.leave_to_office(
    new.is_taxable <> old.is_taxable and (old.is_taxable or not is_open), 'isTaxable', 'change a job''s tax');
  if new.tax_rate_id is not distinct from old.tax_rate_id then return new; end if;

  select r.id into usual_rate
  from fg.customer c
  join fg.tax_rate r on (r.tenant_id, r.id) = (c.tenant_id, c.tax_rate_id)
  where (c.tenant_id, c.id) = (new.tenant_id, new.customer_id) and not r.is_deleted;
  perform fg_private.leave_to_office(
      is_moved and not is_open, 'customerId', 'move a job with charges to another tax rate'),
    fg_private.leave_to_office(
      not is_open or not is_moved and old.tax_rate_id is not null, 'taxRateId', 'change a job''s tax rate'),
    fg_private.leave_to_office(
      usual_rate is not null and new.tax_rate_id is distinct from usual_rate,
      'taxRateId', 'give a job another tax rate than its customer''s');
  return new;
end $$;
call fg_private.guard_bills(
  'fg.job', '_250_tax', 'insert or update of customer_id, is_taxable, tax_rate_id', 'fg_private.guard_job_tax');

create or replace function fg_private.guard_future_bills() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if tg_table_name = 'customer' then
    perform fg_private.leave_to_office(
      old.tax_rate_id is not null and new.tax_rate_id is distinct from old.tax_rate_id,
      'taxRateId', 'change a customer''s tax rate');
  else
    perform fg_private.leave_to_office(
      new.template_job_id <> old.template_job_id, 'templateJobId', 'give a recurring job another template');
  end if;
  return new;
end $$;
call fg_private.guard_bills('fg.customer', '_150_bill', 'update of tax_rate_id', 'fg_private.guard_future_bills');
call fg_private.guard_bills(
  'fg.recurring_job', '_150_bill', 'update of template_job_id', 'fg_private.guard_future_bills');

-- Versions -------------------------------------------------------------------------------------------------------

-- Whether a derived amount changes depends on other amounts, so it must not move `version` or `updated_at`. This
-- undoes the stamp if only the columns in the trigger's arguments have changed. fg_private.log_change then marks the
-- change as derived, and only those who see prices hear of it. A job needs none of this, since any change to what a
-- line charges moves its version, whatever becomes of the totals.
create or replace function fg_private.keep_version() returns trigger language plpgsql set search_path = '' as $$
declare
  ignored text[] := tg_argv || '{version,updated_at}'::text[];
begin
  if to_jsonb(new) - ignored = to_jsonb(old) - ignored then
    new.version := old.version;
    new.updated_at := old.updated_at;
  end if;
  return new;
end $$;

create or replace trigger _810_derived before update on fg.job_item
  for each row when (new.version <> old.version and (
    new.tax_amount <> old.tax_amount or new.total_amount <> old.total_amount
    or new.extended_price_amount <> old.extended_price_amount or new.extended_cost_amount <> old.extended_cost_amount))
  execute function fg_private.keep_version(
    'tax_amount', 'total_amount', 'extended_price_amount', 'extended_cost_amount');
create or replace trigger _810_unpriced before update of unit_price on fg.job_item
  for each row when (fg_private.hides_prices())
  execute function fg_private.keep_version('unit_price', 'extended_price_amount', 'tax_amount', 'total_amount');
--! EndIncluded 149-hidden-prices/010-rule.sql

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
--! Included 160-sync/030-idempotency.sql
-- Whether a stored response may hold something that its caller can no longer read. A confined caller's sight also
-- ends with an assignment or the window, and when a job is deleted or moved.
create or replace function fg_private.has_lost_sight(stored fg_private.idempotency_key) returns boolean
language plpgsql stable set search_path = '' as $$
begin
  if stored.was_admin and not fg_private.is_admin() or stored.saw_prices and not fg_private.sees_prices() then
    return true;
  end if;
  if not fg_private.is_confined() or fg_private.tenant_id() is null then return false; end if;
  -- It was read with the office's access.
  if fg_private.is_field_staff() and stored.seen is null then return true; end if;
  return stored.created_at < (select changes_kept_since from fg_private.installation) or exists (
    select from fg_private.posting
    where (tenant_id, employee_id) = (fg_private.tenant_id(), fg_private.employee_id()) and not is_withdrawn
      and held_until > coalesce(stored.window_start, '-infinity') and held_until <= (select fg_private.window_start())
  ) or exists (
    select from fg.job_employee a
    join fg_private.change c on c.tenant_id = a.tenant_id and c.row_id in (a.id, a.job_id)
    where (a.tenant_id, a.employee_id) = (fg_private.tenant_id(), fg_private.employee_id())
      -- The time misses a change that began earlier and committed later, and the snapshot one after a restore.
      and (c.changed_at >= stored.created_at or not pg_visible_in_snapshot(c.xid, stored.seen))
      and (c.operation = 'DELETE' or c.old_values ?| '{customer_id, address_id}'));
end $$;

-- Gives no response if the key is new, and otherwise the first one.
create or replace function fg_private.claim_idempotency_key(
  given text, digests bytea[], out first_response text, out is_withheld boolean
) language plpgsql security definer set search_path = '' as $$
declare
  stored fg_private.idempotency_key;
begin
  if fg_private.take_idempotency_key(given, digests) then return; end if;
  select * into stored from fg_private.idempotency_key
  where (caller, key) = (fg_private.caller_key(), given) and request_digest = any (digests);
  if not found then
    perform fg_private.fail('CONFLICT',
      'This Idempotency-Key was used for another request. Give each request a key of its own.', 'Idempotency-Key');
  end if;
  first_response := stored.response;
  is_withheld := fg_private.has_lost_sight(stored);
end $$;

create or replace function fg_private.store_response(given text, body text) returns void
language plpgsql security definer set search_path = '' as $$
begin
  update fg_private.idempotency_key set response = body
  where (caller, key) = (fg_private.caller_key(), given) and response is null;
end $$;

grant execute on function fg_private.claim_idempotency_key, fg_private.store_response
  to fg_anonymous, fg_employee, fg_person, fg_operator;
--! EndIncluded 160-sync/030-idempotency.sql
