--! Previous: sha1:ef9efa1b9fab8e7f272e77f862fd60e225baf890
--! Hash: sha1:3f3987755911750193624ae4008250e95239f2e3
--! Message: accounting

call fg_private.alter_table('fg.tenant', 'add is_accounting_sync boolean not null default false');
comment on column fg.tenant.is_accounting_sync is 'Whether the books are pushed to the connected accounting service.';
grant update (is_accounting_sync) on fg.tenant to fg_employee;

--! Included 185-accounting/010-connection.sql
-- A company's tie to its accounting service. The tokens are in fg_private.secret.
create table fg_private.accounting_connection (
  tenant_id uuid primary key references fg.tenant,
  -- The service's id of the books. It stays after a disconnection, so that a change of books is noticed.
  realm text,
  company_name text,
  connected_at timestamptz,
  refreshed_at timestamptz,
  is_lapsed boolean not null default false,
  -- From the first time that the switch is on, so that a pause loses nothing.
  is_noting boolean not null default false,
  -- The books for which changes are noted.
  noting_realm text,
  problem text,
  failures integer not null default 0,
  paused_until timestamptz,
  -- Two leases: for pushing, and for rotating the tokens.
  push_lease uuid,
  push_task uuid,
  push_until timestamptz,
  refresh_lease uuid,
  refresh_until timestamptz
);

-- The OAuth `state` that each admin was last given.
create table fg_private.accounting_state (
  tenant_id uuid not null references fg.tenant,
  caller_key text not null,
  token_hash bytea not null unique,
  caller jsonb not null,
  expires_at timestamptz not null default now() + interval '15 minutes',
  primary key (tenant_id, caller_key)
);

create or replace function fg_private.begin_accounting_connection(caller jsonb) returns text
language plpgsql security definer set search_path = '' as $$
declare
  token constant text := fg_private.new_token();
begin
  perform fg_private.require_signed_in_admin();
  insert into fg_private.accounting_state
  values (fg_private.tenant_id(), concat(fg_private.actor_id()), fg_private.token_hash(token), caller)
  on conflict (tenant_id, caller_key) do update
  set token_hash = excluded.token_hash, caller = excluded.caller, expires_at = excluded.expires_at;
  return token;
end $$;

-- Starts a push now, whatever the pause after a failure.
create or replace function fg_private.resume_accounting(tenant uuid) returns void
language plpgsql set search_path = '' as $$
begin
  update fg_private.accounting_connection set paused_until = null, failures = 0 where tenant_id = tenant;
  perform fg_private.enqueue('push-accounting', jsonb_build_object('tenantId', tenant));
end $$;

-- True if these are other books than before. That turns the switch off, since one wrong click can choose them.
create or replace function fg_private.finish_accounting_connection(new_realm text, name text, tokens bytea)
returns boolean language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  is_other boolean;
begin
  perform fg_private.require_admin();
  -- In the order in which turning the switch locks them.
  perform from fg.tenant t where id = tenant for no key update;
  is_other := exists (select from fg_private.accounting_connection where tenant_id = tenant and realm <> new_realm);
  update fg.tenant t set is_accounting_sync = false where id = tenant and is_other and is_accounting_sync;
  insert into fg_private.accounting_connection (tenant_id) values (tenant) on conflict do nothing;
  update fg_private.accounting_connection
  set realm = new_realm, company_name = name, connected_at = now(), refreshed_at = now(), is_lapsed = false,
    noting_realm = coalesce(noting_realm, case when is_noting then new_realm end), problem = null,
    refresh_lease = null, refresh_until = null
  where tenant_id = tenant;
  insert into fg_private.secret values (tenant, 'accounting tokens', tokens)
  on conflict (tenant_id, owner) do update set sealed = excluded.sealed;
  perform fg_private.resume_accounting(tenant);
  return is_other;
end $$;

-- Gives the sealed tokens, for the server to revoke.
create or replace function fg_private.end_accounting_connection() returns bytea
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  tokens bytea;
begin
  perform fg_private.require_admin();
  update fg.tenant t set is_accounting_sync = false where id = tenant and is_accounting_sync;
  update fg_private.accounting_connection
  set company_name = null, connected_at = null, is_lapsed = false, problem = null,
    refresh_lease = null, refresh_until = null
  where tenant_id = tenant;
  delete from fg_private.accounting_state where tenant_id = tenant;
  delete from fg_private.secret where (tenant_id, owner) = (tenant, 'accounting tokens') returning sealed into tokens;
  return tokens;
end $$;

grant execute on function
  fg_private.begin_accounting_connection, fg_private.finish_accounting_connection, fg_private.end_accounting_connection
to fg_employee;
--! EndIncluded 185-accounting/010-connection.sql
--! Included 185-accounting/020-records.sql
-- Records that share a place in the queue go in this order.
create type fg.accounting_record_kind as enum (
  'CUSTOMER', 'INVOICE', 'CREDIT_NOTE', 'WRITE_OFF', 'TIP', 'RECEIPT', 'REFUND', 'REVERSAL', 'CREDIT_APPLICATION');
comment on type fg.accounting_record_kind is 'What a record in the accounting service stands for. '
  'CREDIT_APPLICATION sets an invoice''s credit notes and write-offs against it.';

create type fg.accounting_record_status as enum ('PENDING', 'WAITING', 'PUSHED', 'FAILED', 'SKIPPED');
comment on type fg.accounting_record_status is 'Whether a record is in the queue (PENDING), needs another first '
  '(WAITING), agrees with ours (PUSHED), was refused or differs (FAILED), or is left out (SKIPPED).';

-- One document in one set of books. A push brings it to what its source is now, so a repeat does no harm.
create table fg_private.accounting_record (
  tenant_id uuid not null references fg.tenant,
  id uuid not null default fg_private.new_id(),
  realm text not null,
  kind fg.accounting_record_kind not null,
  source_id uuid not null,
  customer_id uuid,
  place bigint not null,
  status fg.accounting_record_status not null default 'PENDING',
  error text,
  remote_id text,
  remote_customer_id text,
  -- Of the document as it was last pushed whole. Null from the start of a push, whose end may never be recorded.
  digest text,
  -- Of the document as it first went under today's key.
  first_digest text,
  -- A customer's details that we have sent. Only these are cleared there, since the others are the accountant's.
  filled text[] not null default '{}',
  -- The service replays its answer to a key, so the key changes after a clear answer and only then.
  request_key uuid not null default gen_random_uuid(),
  unanswered integer not null default 0,
  is_retried boolean not null default false,
  updated_at timestamptz not null default now(),
  primary key (tenant_id, id),
  unique (tenant_id, realm, kind, source_id)
);
create index on fg_private.accounting_record (tenant_id, realm, place, kind, id) where status = 'PENDING';
create index on fg_private.accounting_record (tenant_id, realm, status, id);
create index on fg_private.accounting_record (tenant_id, customer_id, status);
create index on fg_private.accounting_record (tenant_id, realm, remote_id) where kind = 'CUSTOMER';

-- What writers leave for the worker. They only add rows, so they wait neither for it nor for each other.
create table fg_private.accounting_change (
  tenant_id uuid not null references fg.tenant,
  kind fg.accounting_record_kind not null,
  source_id uuid not null,
  -- Otherwise it matters only if the source has a record already.
  is_new boolean not null default false,
  place bigint generated always as identity,
  primary key (tenant_id, place)
);

-- Invoices, receipts, credit notes and write-offs that no accounting service is ever to get.
create table fg_private.accounting_exclusion (
  tenant_id uuid not null references fg.tenant,
  source_id uuid not null,
  primary key (tenant_id, source_id)
);

create or replace function fg_private.is_kept_out(tenant uuid, source uuid) returns boolean language sql stable
return exists (select from fg_private.accounting_exclusion where (tenant_id, source_id) = (tenant, source));

-- Call it in the transaction that writes the rows, before or after them. Gives how many were not kept out yet.
create or replace function fg_private.keep_out_of_accounting(source_ids uuid[]) returns integer
language sql set search_path = '' as $$
  with added as (
    insert into fg_private.accounting_exclusion
    select fg_private.tenant_id(), unnest(source_ids)
    on conflict do nothing
    returning 1)
  select count(*) from added
$$;

-- For merging customers, in the transaction that moves their rows. The service cannot merge, so if it has both, the
-- documents move there one by one. Payments go first, since they hold the others in place.
create or replace function fg_private.move_accounting_links(keep_id uuid, merge_id uuid) returns void
language plpgsql set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
begin
  delete from fg_private.accounting_record gone
  using fg_private.accounting_record other
  where (gone.tenant_id, gone.kind) = (tenant, 'CUSTOMER') and gone.source_id in (keep_id, merge_id)
    and (other.tenant_id, other.realm, other.kind) = (tenant, gone.realm, 'CUSTOMER')
    and other.source_id in (keep_id, merge_id)
    and (other.remote_id is not null, other.source_id = keep_id)
      > (gone.remote_id is not null, gone.source_id = keep_id);
  update fg_private.accounting_record
  set customer_id = keep_id, source_id = case kind when 'CUSTOMER' then keep_id else source_id end
  where (tenant_id, customer_id) = (tenant, merge_id);
  insert into fg_private.accounting_change (tenant_id, kind, source_id)
  select tenant, kind, source_id
  from fg_private.accounting_record
  where (tenant_id, customer_id) = (tenant, keep_id)
  order by kind not in ('CUSTOMER', 'RECEIPT', 'CREDIT_APPLICATION'), kind, place;
end $$;
--! EndIncluded 185-accounting/020-records.sql
--! Included 185-accounting/030-changes.sql
create or replace function fg_private.note_for_accounting(
  tenant uuid, kind fg.accounting_record_kind, source_ids uuid[], is_new boolean default false
) returns void language sql set search_path = '' as $$
  insert into fg_private.accounting_change (tenant_id, kind, source_id, is_new)
  select tenant, kind, unnest(source_ids), is_new
$$;

-- What one receipt has on an invoice can depend on the others, so a change on a job concerns them all.
create or replace function fg_private.note_receipts_on(tenant uuid, job_ids uuid[]) returns void language sql
return fg_private.note_for_accounting(tenant, 'RECEIPT', array(
  select distinct receipt_id from fg.payment where tenant_id = tenant and job_id = any (job_ids) order by 1));

create or replace function fg_private.note_accounting_change() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := new.tenant_id;
begin
  if not exists (select from fg_private.accounting_connection where tenant_id = tenant and is_noting) then
    return null;
  end if;
  case tg_table_name
  when 'customer' then
    perform fg_private.note_for_accounting(tenant, 'CUSTOMER', array[new.id]);
  when 'customer_address' then
    perform fg_private.note_for_accounting(tenant, 'CUSTOMER', array[new.customer_id]);
  when 'invoice' then
    if tg_op = 'INSERT' then perform fg_private.note_for_accounting(tenant, 'INVOICE', array[new.id], true); end if;
    perform fg_private.note_receipts_on(tenant, new.job_id || new.with_job_ids);
    if tg_op = 'UPDATE' then
      -- Whatever is set against an invoice comes off before the void.
      perform fg_private.note_for_accounting(tenant, 'CREDIT_APPLICATION', array[new.id]),
        fg_private.note_for_accounting(tenant, 'CREDIT_NOTE',
          array(select id from fg.credit_note where (tenant_id, invoice_id) = (tenant, new.id))),
        fg_private.note_for_accounting(tenant, 'WRITE_OFF',
          array(select id from fg.write_off_entry where (tenant_id, invoice_id) = (tenant, new.id))),
        fg_private.note_for_accounting(tenant, 'INVOICE', array[new.id]);
    end if;
  when 'receipt' then
    perform fg_private.note_for_accounting(tenant, new.kind::text::fg.accounting_record_kind, array[new.id], true),
      fg_private.note_for_accounting(tenant, 'RECEIPT', array_remove(array[new.original_receipt_id], null));
  when 'payment' then
    perform fg_private.note_receipts_on(tenant, array[new.job_id]),
      fg_private.note_for_accounting(tenant, 'INVOICE', array(
        select i.id
        from fg.job j
        join fg.invoice i using (tenant_id, invoice_number)
        where (tenant_id, j.id) = (tenant, new.job_id)));
  else
    perform fg_private.note_receipts_on(tenant, array[new.job_id]),
      fg_private.note_for_accounting(tenant, tg_argv[0]::fg.accounting_record_kind, array[new.id], true),
      fg_private.note_for_accounting(tenant, 'CREDIT_APPLICATION', array[new.invoice_id]);
  end case;
  return null;
end $$;

create or replace trigger _550_accounting after update of company_name, first_name, last_name, email, phone
  on fg.customer for each row execute function fg_private.note_accounting_change();
create or replace trigger _550_accounting after insert on fg.customer_address
  for each row when (new.is_billing_address) execute function fg_private.note_accounting_change();
create or replace trigger _551_accounting after update on fg.customer_address
  for each row when (new.is_billing_address or old.is_billing_address)
  execute function fg_private.note_accounting_change();
create or replace trigger _550_accounting after insert or update of is_void on fg.invoice
  for each row execute function fg_private.note_accounting_change();
create or replace trigger _550_accounting after insert on fg.receipt
  for each row execute function fg_private.note_accounting_change();
create or replace trigger _550_accounting after insert on fg.payment
  for each row execute function fg_private.note_accounting_change();
create or replace trigger _550_accounting after insert on fg.credit_note
  for each row execute function fg_private.note_accounting_change('CREDIT_NOTE');
create or replace trigger _550_accounting after insert on fg.write_off_entry
  for each row execute function fg_private.note_accounting_change('WRITE_OFF');

create or replace function fg_private.wake_accounting() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.enqueue('push-accounting', jsonb_build_object('tenantId', id))
  from fg.tenant
  where id = new.tenant_id and is_accounting_sync;
  return null;
end $$;

create or replace function fg_private.is_first_accounting_change(tenant uuid) returns boolean language sql
return case when current_setting('fg.accounting_woken', true) = tenant::text then false
  else set_config('fg.accounting_woken', tenant::text, true) is not null end;

-- Once, and at the commit: a company has one waiting task, and its lock must come after those of the books.
create constraint trigger _500_wake after insert on fg_private.accounting_change deferrable initially deferred
  for each row when (fg_private.is_first_accounting_change(new.tenant_id))
  execute function fg_private.wake_accounting();

create or replace function fg_private.start_accounting() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  connection fg_private.accounting_connection;
begin
  insert into fg_private.accounting_connection (tenant_id, is_noting) values (new.id, true)
  on conflict (tenant_id) do update set is_noting = true
  returning * into connection;
  if connection.noting_realm <> connection.realm then
    -- Other books start from now. If they were ours once, what they have is brought up to date.
    delete from fg_private.accounting_change where tenant_id = new.id;
    update fg_private.accounting_record
    set status = 'PENDING'
    where (tenant_id, realm) = (new.id, connection.realm) and status <> 'SKIPPED';
  end if;
  update fg_private.accounting_connection set noting_realm = realm where tenant_id = new.id;
  perform fg_private.resume_accounting(new.id);
  return null;
end $$;

create or replace trigger _550_accounting after update of is_accounting_sync on fg.tenant
  for each row when (new.is_accounting_sync and not old.is_accounting_sync)
  execute function fg_private.start_accounting();
--! EndIncluded 185-accounting/030-changes.sql
--! Included 185-accounting/040-documents.sql
-- What each record should be now: `Document` in src/features/accounting/books.ts. Amounts are text.

create or replace function fg_private.accounting_subject(
  tenant uuid, kind fg.accounting_record_kind, source uuid,
  out customer_id uuid, out label text, out day date, out amount numeric, out is_void boolean
) language plpgsql stable set search_path = '' as $$
#variable_conflict use_variable
begin
  if kind = 'CUSTOMER' then
    select c.id, fg.customer_display_name(c), false into customer_id, label, is_void
    from fg.customer c
    where (c.tenant_id, c.id) = (tenant, source);
  elsif kind in ('INVOICE', 'CREDIT_APPLICATION') then
    select i.customer_id, case kind when 'INVOICE' then 'Invoice ' else 'Credits on invoice ' end || i.invoice_number,
      i.invoice_date, case kind when 'INVOICE' then i.total_amount else 0.00 end, i.is_void
    into customer_id, label, day, amount, is_void
    from fg.invoice i
    where (i.tenant_id, i.id) = (tenant, source);
  elsif kind = 'CREDIT_NOTE' then
    select n.customer_id, format('Credit note %s on invoice %s', n.credit_note_number,
        coalesce(i.imported_number, i.invoice_number::text)),
      n.credit_note_date, n.amount, i.is_void
    into customer_id, label, day, amount, is_void
    from fg.credit_note n
    join fg.invoice i on (i.tenant_id, i.id) = (tenant, n.invoice_id)
    where (n.tenant_id, n.id) = (tenant, source);
  elsif kind = 'WRITE_OFF' then
    select w.customer_id,
      case when w.amount > 0 then 'Write-off' else 'Recovery' end || ' on invoice '
        || coalesce(i.imported_number, i.invoice_number::text),
      w.write_off_date, w.amount, i.is_void
    into customer_id, label, day, amount, is_void
    from fg.write_off_entry w
    join fg.invoice i on (i.tenant_id, i.id) = (tenant, w.invoice_id)
    where (w.tenant_id, w.id) = (tenant, source);
  else
    select r.customer_id, concat_ws(', ', initcap(kind::text), fg_private.join_names(r.method, r.reference)),
      r.received_on, case kind when 'TIP' then r.tip_amount else abs(r.amount) end, false
    into customer_id, label, day, amount, is_void
    from fg.receipt r
    where (r.tenant_id, r.id) = (tenant, source);
  end if;
end $$;

-- What a receipt pays on each invoice in force. Deposits beyond a job's total pay nothing, the newest first.
create or replace function fg_private.invoices_paid_by(tenant uuid, receipt uuid)
returns table (invoice_id uuid, invoice_number integer, amount numeric) language sql stable set search_path = '' as $$
  select i.id, i.invoice_number, sum(applied)
  from (select distinct job_id from fg.payment where (tenant_id, receipt_id) = (tenant, receipt)) paid
  join fg.job j on (j.tenant_id, j.id) = (tenant, paid.job_id)
  join fg.invoice i on (i.tenant_id, i.invoice_number) = (tenant, j.invoice_number)
  cross join lateral (
    select sum(p.amount) filter (where p.receipt_id = receipt) as own,
      coalesce(sum(p.amount) filter (where p.receipt_id < receipt), 0) as earlier
    from fg.payment p
    where (p.tenant_id, p.job_id) = (tenant, j.id)) shares
  cross join least(own, j.invoice_total_amount - j.credited_amount - j.written_off_amount - earlier) applied
  where applied > 0
  group by i.id, i.invoice_number
$$;

-- What a receipt, or an invoice's credits, are set against. A negative amount gives money, and the others take it in
-- the order of `rank`.
create or replace function fg_private.accounting_links(tenant uuid, of_kind fg.accounting_record_kind, source uuid)
returns table (kind fg.accounting_record_kind, source_id uuid, amount numeric, rank integer)
language sql stable set search_path = '' as $$
  select 'TIP'::fg.accounting_record_kind, id, tip_amount, -3
  from fg.receipt
  where of_kind = 'RECEIPT' and (tenant_id, id) = (tenant, source) and tip_amount > 0
  union all
  select kind::text::fg.accounting_record_kind, id, tip_amount - amount, case kind when 'REFUND' then -2 else -1 end
  from fg.receipt
  where of_kind = 'RECEIPT' and (tenant_id, original_receipt_id) = (tenant, source)
  union all
  select 'INVOICE', invoice_id, amount, invoice_number
  from fg_private.invoices_paid_by(tenant, source)
  where of_kind = 'RECEIPT'
  union all
  select 'CREDIT_NOTE', id, -amount, -2
  from fg.credit_note
  where of_kind = 'CREDIT_APPLICATION' and (tenant_id, invoice_id) = (tenant, source)
  union all
  select 'WRITE_OFF', id, -amount, -1
  from fg.write_off_entry
  where of_kind = 'CREDIT_APPLICATION' and (tenant_id, invoice_id) = (tenant, source)
  union all
  select 'INVOICE', id, total_amount, invoice_number
  from fg.invoice
  where of_kind = 'CREDIT_APPLICATION' and (tenant_id, id) = (tenant, source)
$$;

-- What must be in the service too, for a record's balances there to be ours.
create or replace function fg_private.accounting_companions(tenant uuid, of_kind fg.accounting_record_kind, source uuid)
returns table (kind fg.accounting_record_kind, source_id uuid) language sql stable set search_path = '' as $$
  select kind, source_id from fg_private.accounting_links(tenant, of_kind, source)
  union all
  select 'RECEIPT', coalesce(original_receipt_id, id)
  from fg.receipt
  where of_kind in ('TIP', 'REFUND', 'REVERSAL') and (tenant_id, id) = (tenant, source)
  union all
  select 'RECEIPT', p.receipt_id
  from fg.invoice i
  join fg.payment p on p.tenant_id = tenant and p.job_id = any (i.job_id || i.with_job_ids)
  where of_kind = 'INVOICE' and (i.tenant_id, i.id) = (tenant, source)
  group by p.receipt_id
  having sum(p.amount) > 0
  union all
  select 'CREDIT_APPLICATION', invoice_id
  from (
    select tenant_id, id, invoice_id from fg.credit_note
    union all
    select tenant_id, id, invoice_id from fg.write_off_entry
  ) forgiven
  where tenant_id = tenant
    and (of_kind = 'INVOICE' and invoice_id = source or of_kind in ('CREDIT_NOTE', 'WRITE_OFF') and id = source)
$$;

-- Each job of an invoice as it was issued, since a void lets the job change.
create or replace function fg_private.invoiced_terms(tenant uuid, invoice uuid)
returns table (job_id uuid, place bigint, heading text, terms jsonb) language sql stable set search_path = '' as $$
  select coalesce((job ->> 'id')::uuid, d.job_id), place,
    'Job ' || (job ->> 'jobNumber') || coalesce(', ' || (job #>> '{terms, jobName}'), ''),
    coalesce(job, d.content) -> 'terms'
  from fg_private.document d
  left join jsonb_path_query(d.content, '$.sites[*].jobs[*]') with ordinality listed (job, place) on true
  where (d.tenant_id, d.id) = (tenant, invoice)
$$;

-- Lines before tax. A discount, and tax that the prices include, come off in a taxed line and an untaxed one, which
-- leaves each tax's base as we worked it out.
create or replace function fg_private.accounting_invoice_lines(tenant uuid, invoice uuid) returns jsonb
language sql stable set search_path = '' as $$
  with jobs as (
    select t.*, case when terms ->> 'tax' is not null then coalesce(terms #>> '{tax, name}', 'Tax') end as tax_name,
      (terms ->> 'total')::numeric - coalesce((terms #>> '{tax, amount}')::numeric, 0) as net
    from fg_private.invoiced_terms(tenant, invoice) t
  ), items as (
    select j.place, l.number, (line ->> 'amount')::numeric as amount,
      case when (line ->> 'isTaxed')::boolean then tax_name end as tax_name,
      concat(heading || ': ', line ->> 'name', ' (' || nullif(trim_scale((line ->> 'quantity')::numeric), 1)
        || ' × ' || fg_private.tidy((line ->> 'unitPrice')::numeric) || ')') as text
    from jobs j, jsonb_array_elements(terms -> 'lines') with ordinality l (line, number)
  ), reductions as (
    select j.place, side.*, concat(heading || ': ', concat_ws(' and ',
      case when terms ->> 'discount' is not null then coalesce(terms #>> '{discount, name}', 'Discount') end,
      case when side.tax_name is not null and terms #> '{tax, isIncluded}' = 'true' then 'included tax' end)) as text
    from jobs j
    cross join lateral (
      select coalesce(sum((line ->> 'amount')::numeric), 0) as whole,
        coalesce(sum((line ->> 'amount')::numeric) filter (where (line ->> 'isTaxed')::boolean), 0) as taxed
      from jsonb_array_elements(terms -> 'lines') line) listed
    left join fg_private.invoice_tax t on (t.tenant_id, t.invoice_id, t.job_id, t.place) = (tenant, invoice, j.job_id, 1)
    cross join lateral (
      select case when j.tax_name is null then 0
        when terms ->> 'discount' is null then net - whole
        else coalesce(t.taxable_amount - taxed, net - whole) end as taxed_part) split
    cross join lateral (
      values (1000000::bigint, taxed_part, j.tax_name), (1000001, net - whole - taxed_part, null)
    ) side (number, amount, tax_name)
    where side.amount <> 0
  )
  select coalesce(jsonb_agg(
    jsonb_build_object('text', text, 'amount', amount::text, 'taxName', tax_name) order by place, number), '[]')
  from (select * from items union all select * from reductions) lines
$$;

create or replace function fg_private.accounting_invoice(tenant uuid, invoice uuid) returns jsonb
language sql stable set search_path = '' as $$
  select jsonb_build_object(
    'number', i.invoice_number::text, 'dueDate', i.due_date,
    'lines', fg_private.accounting_invoice_lines(tenant, invoice),
    'taxes', array(
      select jsonb_build_object('taxName', coalesce(terms #>> '{tax, name}', 'Tax'),
        'percent', part ->> 'percent', 'amount', part ->> 'amount')
      from fg_private.invoiced_terms(tenant, invoice),
        jsonb_array_elements(coalesce(terms #> '{tax, components}', jsonb_build_array(terms -> 'tax'))) part
      where terms ->> 'tax' is not null
      order by place))
  from fg.invoice i
  where (i.tenant_id, i.id) = (tenant, invoice)
$$;

create or replace function fg_private.accounting_credit_note(tenant uuid, note uuid) returns jsonb
language sql stable set search_path = '' as $$
  select jsonb_build_object(
    'number', 'CN-' || n.credit_note_number,
    'lines', array(
      select jsonb_build_object('text', n.reason, 'amount', side.amount::text, 'taxName', side.tax_name)
      from (values (taxed, tax_name), (net - taxed, null)) side (amount, tax_name)
      where side.amount <> 0),
    'taxes', array(
      select jsonb_build_object('taxName', tax_name, 'percent', percent::text, 'amount', tax.amount::text)
      from unnest(n.taxes) tax
      where tax.amount <> 0))
  from fg.credit_note n
  left join fg_private.invoiced_terms(tenant, n.invoice_id) j on j.job_id = n.job_id
  left join fg_private.invoice_tax t on (t.tenant_id, t.invoice_id, t.job_id, t.place) = (tenant, n.invoice_id, n.job_id, 1)
  cross join lateral (
    select coalesce(terms #>> '{tax, name}', 'Tax') as tax_name, n.amount - n.tax_amount as net,
      (terms ->> 'total')::numeric - (terms #>> '{tax, amount}')::numeric as job_net) whole
  -- It takes from the job's taxed and untaxed lines alike.
  cross join lateral (
    select case when n.tax_amount = 0 then 0
      else coalesce(round(net * t.taxable_amount / nullif(job_net, 0), 2), net) end as taxed) split
  where (n.tenant_id, n.id) = (tenant, note)
$$;

create or replace function fg_private.accounting_customer(tenant uuid, customer uuid) returns jsonb
language sql stable set search_path = '' as $$
  select jsonb_build_object(
    'companyName', c.company_name, 'firstName', c.first_name, 'lastName', c.last_name,
    'email', c.email, 'phone', c.phone,
    'address', (
      select jsonb_build_object('one', a.address_one, 'two', a.address_two, 'city', a.city, 'state', a.state,
        'postalCode', a.postal_code, 'country', a.country)
      from fg.customer_address a
      where (a.tenant_id, a.customer_id) = (tenant, c.id) and a.is_billing_address and not a.is_deleted
      order by a.id is not distinct from c.primary_address_id desc, a.created_at, a.id
      limit 1))
  from fg.customer c
  where (c.tenant_id, c.id) = (tenant, customer)
$$;

-- A link has no `remoteId` while its target is not with the same customer in the service.
create or replace function fg_private.accounting_payment(record fg_private.accounting_record, party text) returns jsonb
language sql stable set search_path = '' as $$
  select jsonb_build_object(
    'reference', (
      select reference from fg.receipt where (tenant_id, id, kind::text) = ($1.tenant_id, $1.source_id, $1.kind::text)),
    'links', coalesce(jsonb_agg(jsonb_build_object(
      'kind', l.kind, 'label', s.label, 'amount', l.amount::text, 'date', s.day,
      'isLeftOut', t.status is not distinct from 'SKIPPED'
        or t.id is null and fg_private.is_kept_out($1.tenant_id, l.source_id),
      'remoteId', case when t.remote_customer_id = party then t.remote_id end
    ) order by l.rank, l.source_id), '[]'))
  from fg_private.accounting_links($1.tenant_id, $1.kind, $1.source_id) l
  cross join fg_private.accounting_subject($1.tenant_id, l.kind, l.source_id) s
  left join fg_private.accounting_record t
    on (t.tenant_id, t.realm, t.kind, t.source_id) = ($1.tenant_id, $1.realm, l.kind, l.source_id)
  where l.amount <> 0
$$;

create or replace function fg_private.accounting_document(record fg_private.accounting_record) returns jsonb
language plpgsql stable set search_path = '' as $$
declare
  tenant constant uuid := $1.tenant_id;
  source constant uuid := $1.source_id;
  subject record;
  party text;
begin
  select * into subject from fg_private.accounting_subject(tenant, $1.kind, source);
  select remote_id into party
  from fg_private.accounting_record
  where (tenant_id, realm, kind, source_id) = (tenant, $1.realm, 'CUSTOMER', subject.customer_id) and $1.kind <> kind;
  return jsonb_build_object(
    'kind', $1.kind, 'sourceId', source, 'label', subject.label, 'date', subject.day, 'amount', subject.amount::text,
    'isVoid', subject.is_void, 'remoteCustomerId', party
  ) || case
    when $1.kind = 'CUSTOMER' then fg_private.accounting_customer(tenant, source)
    when $1.kind = 'INVOICE' then fg_private.accounting_invoice(tenant, source)
    when $1.kind = 'CREDIT_NOTE' then fg_private.accounting_credit_note(tenant, source)
    when $1.kind in ('RECEIPT', 'CREDIT_APPLICATION') then fg_private.accounting_payment($1, party)
    when $1.kind = 'WRITE_OFF' then (
      select jsonb_build_object('reason', reason) from fg.write_off_entry where (tenant_id, id) = (tenant, source))
    else (
      select jsonb_build_object('reason', reason, 'tipAmount', abs(tip_amount)::text)
      from fg.receipt
      where (tenant_id, id) = (tenant, source))
  end;
end $$;
--! EndIncluded 185-accounting/040-documents.sql
--! Included 185-accounting/050-pushing.sql
-- The worker's side. One holder of the lease at a time turns changes into records, and takes those in order.

create or replace function fg_private.may_push(tenant uuid) returns boolean language sql stable
return exists (
  select from fg_private.accounting_connection c
  join fg.tenant t on t.id = c.tenant_id
  where c.tenant_id = tenant and t.is_accounting_sync and c.connected_at is not null and not c.is_lapsed);

create or replace function fg_private.has_accounting_work(c fg_private.accounting_connection) returns boolean
language sql stable
return fg_private.may_push(c.tenant_id) and (
  exists (select from fg_private.accounting_change where tenant_id = c.tenant_id)
  or exists (
    select from fg_private.accounting_record where (tenant_id, realm) = (c.tenant_id, c.realm) and status = 'PENDING'));

-- A task whose worker died comes again with its id, and need not wait for its own lease to run out.
-- `woken_for` is the end of the pause that a task was enqueued for.
create or replace function fg_private.lease_accounting(task uuid, seconds integer, woken_for timestamptz)
returns table (lease uuid, realm text) language sql security definer set search_path = '' as $$
  select fg_private.require_admin();
  -- A holder that is just leaving may not have seen the work that this task is for.
  select from fg_private.accounting_connection where tenant_id = fg_private.tenant_id() for no key update;
  update fg_private.accounting_connection c
  set push_lease = gen_random_uuid(), push_task = task, push_until = now() + seconds * interval '1 second'
  where tenant_id = fg_private.tenant_id() and fg_private.has_accounting_work(c)
    and (push_lease is null or push_task = task or push_until < now())
    and (paused_until is null or paused_until <= greatest(now(), woken_for))
  returning push_lease, realm;
$$;

-- With a problem, the company's pushes pause for a time that doubles. Whatever is left gets a task.
create or replace function fg_private.release_accounting(lease uuid, cause text, wait_seconds integer) returns void
language plpgsql security definer set search_path = '' as $$
declare
  connection fg_private.accounting_connection;
begin
  perform fg_private.require_admin();
  update fg_private.accounting_connection
  set push_lease = null, problem = case when is_lapsed then problem when connected_at is not null then cause end,
    failures = case when cause is null then 0 else failures + 1 end,
    paused_until = case when cause is not null then date_trunc('milliseconds', now())
      + greatest(wait_seconds, least(2 * 2 ^ least(failures, 11), 3600)) * interval '1 second' end
  where (tenant_id, push_lease) = (fg_private.tenant_id(), lease)
  returning * into connection;
  if found and fg_private.has_accounting_work(connection) then
    perform fg_private.enqueue('push-accounting',
      jsonb_strip_nulls(jsonb_build_object('tenantId', connection.tenant_id, 'wokenFor', connection.paused_until)),
      connection.paused_until);
  end if;
end $$;

create or replace function fg_private.take_accounting_changes(tenant uuid, books text) returns void
language sql set search_path = '' as $$
  with taken as (
    delete from fg_private.accounting_change
    where tenant_id = tenant and place = any (array(
      select place from fg_private.accounting_change where tenant_id = tenant order by place limit 200))
    returning *
  ), sources as (
    select kind, source_id, min(place) as place, bool_or(is_new) as is_new from taken group by kind, source_id
  ), changed as (
    update fg_private.accounting_record r
    set status = 'PENDING', place = s.place
    from sources s
    where (r.tenant_id, r.realm, r.kind, r.source_id) = (tenant, books, s.kind, s.source_id)
      and r.status not in ('PENDING', 'SKIPPED')
  )
  insert into fg_private.accounting_record (tenant_id, realm, kind, source_id, customer_id, place)
  select tenant, books, kind, source_id, (fg_private.accounting_subject(tenant, kind, source_id)).customer_id, place
  from sources
  where is_new and not fg_private.is_kept_out(tenant, source_id)
  order by place
  on conflict do nothing
$$;

-- The label of what must get there before this record can, if anything.
create or replace function fg_private.accounting_blocker(r fg_private.accounting_record, is_void boolean) returns text
language sql stable set search_path = '' as $$
  select (fg_private.accounting_subject(r.tenant_id, b.kind, b.source_id)).label
  from (
    select 'CUSTOMER'::fg.accounting_record_kind, r.customer_id where r.kind <> 'CUSTOMER'
    union all
    select 'INVOICE', source_id
    from fg_private.accounting_companions(r.tenant_id, r.kind, r.source_id)
    where r.kind in ('CREDIT_NOTE', 'WRITE_OFF') and not is_void
  ) needed (kind, source_id)
  join fg_private.accounting_record b
    on (b.tenant_id, b.realm, b.kind, b.source_id) = (r.tenant_id, r.realm, needed.kind, needed.source_id)
  where b.remote_id is null and b.status <> 'SKIPPED'
  order by b.kind
  limit 1
$$;

create or replace function fg_private.wake_accounting_records(r fg_private.accounting_record) returns void
language sql set search_path = '' as $$
  update fg_private.accounting_record
  set status = 'PENDING'
  where (tenant_id, customer_id, status, realm) = (r.tenant_id, r.customer_id, 'WAITING', r.realm) and id <> r.id
$$;

create or replace function fg_private.filled_details(document jsonb) returns text[] language sql immutable
return array(select key from jsonb_each_text(document) where document ->> 'kind' = 'CUSTOMER' and value <> '');

-- One step: `Step` in the task push-accounting, which is empty if it needed no call. Null at the end.
create or replace function fg_private.next_accounting_record(lease uuid, books text) returns jsonb
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  r fg_private.accounting_record;
  subject record;
  blocker text;
  document jsonb;
begin
  perform fg_private.require_admin();
  perform from fg_private.accounting_connection c
  where (tenant_id, push_lease, realm) = (tenant, lease, books) and fg_private.has_accounting_work(c)
  for share;
  if not found then return null; end if;
  perform fg_private.take_accounting_changes(tenant, books);
  select * into r
  from fg_private.accounting_record
  where (tenant_id, realm) = (tenant, books) and status = 'PENDING'
  order by place, kind, id
  limit 1
  for update;
  if not found then return '{}'; end if;

  select * into subject from fg_private.accounting_subject(tenant, r.kind, r.source_id);
  r.customer_id := subject.customer_id;
  insert into fg_private.accounting_record (tenant_id, realm, kind, source_id, customer_id, place)
  select tenant, books, kind, source_id, r.customer_id, r.place
  from (
    select 'CUSTOMER'::fg.accounting_record_kind, r.customer_id
    union
    select * from fg_private.accounting_companions(tenant, r.kind, r.source_id) where not subject.is_void
  ) wanted (kind, source_id)
  where not fg_private.is_kept_out(tenant, source_id)
  on conflict do nothing;
  if found then return '{}'; end if;

  blocker := fg_private.accounting_blocker(r, subject.is_void);
  document := fg_private.accounting_document(r);
  if blocker is null and r.digest is distinct from md5(document::text) then
    update fg_private.accounting_record
    set digest = null, first_digest = coalesce(first_digest, md5(document::text)),
      filled = array(select unnest(filled) union select unnest(fg_private.filled_details(document)))
    where (tenant_id, id) = (tenant, r.id);
    return jsonb_build_object(
      'id', r.id, 'digest', md5(document::text), 'document', document,
      'known', jsonb_build_object(
        'remoteId', r.remote_id, 'requestKey', r.request_key, 'isRetried', r.is_retried, 'filled', r.filled));
  end if;
  update fg_private.accounting_record
  set status = case when blocker is null then 'PUSHED' else 'WAITING' end::fg.accounting_record_status,
    error = 'It waits for: ' || blocker, customer_id = r.customer_id
  where (tenant_id, id) = (tenant, r.id);
  if blocker is null then perform fg_private.wake_accounting_records(r); end if;
  return '{}';
end $$;

-- `outcome` is `Outcome` in src/features/accounting/books.ts.
create or replace function fg_private.save_accounting_record(lease uuid, step jsonb, outcome jsonb) returns void
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  verdict fg.accounting_record_status := outcome ->> 'status';
  party constant text := step #>> '{document, remoteCustomerId}';
  was fg_private.accounting_record;
  r fg_private.accounting_record;
  invoice fg.invoice;
begin
  perform fg_private.require_admin();
  perform from fg_private.accounting_connection where (tenant_id, push_lease) = (tenant, lease) for share;
  if not found then return; end if;
  select * into was from fg_private.accounting_record where (tenant_id, id) = (tenant, (step ->> 'id')::uuid);
  if was.kind = 'INVOICE' and verdict = 'PUSHED' then
    select * into invoice from fg.invoice where (tenant_id, id) = (tenant, was.source_id);
    perform fg_private.lock_billed_jobs(invoice.job_id || invoice.with_job_ids);
    update fg.job
    set is_accounting_synced = true
    where (tenant_id, invoice_number) = (tenant, invoice.invoice_number) and not is_accounting_synced;
  end if;
  -- Room on an invoice may yet be made by another of the customer's records. With none to come, someone must look.
  if outcome -> 'lacksRoom' = 'true' and not exists (
    select from fg_private.accounting_record
    where (tenant_id, customer_id, realm) = (tenant, was.customer_id, was.realm) and status = 'PENDING' and id <> was.id
  ) then
    verdict := 'FAILED';
  -- The answer may be that to an earlier call, which told of another document.
  elsif verdict = 'PUSHED' and was.first_digest <> step ->> 'digest' then
    verdict := 'PENDING';
  end if;

  update fg_private.accounting_record
  set status = verdict, error = outcome ->> 'error', unanswered = 0, is_retried = false, updated_at = now(),
    request_key = gen_random_uuid(), first_digest = null,
    digest = case when verdict = 'PUSHED' then step ->> 'digest' end,
    filled = case when verdict = 'PUSHED' then fg_private.filled_details(step -> 'document') else filled end,
    remote_id = coalesce(outcome ->> 'remoteId', remote_id),
    remote_customer_id = case when outcome ? 'remoteId' then party else remote_customer_id end
  where (tenant_id, id) = (tenant, was.id)
  returning * into r;
  if verdict in ('PUSHED', 'SKIPPED') or outcome -> 'hasChanged' = 'true' then
    perform fg_private.wake_accounting_records(r);
  end if;
  -- It was made again, so whatever named the one before is out of date.
  if r.remote_id <> was.remote_id then
    update fg_private.accounting_record
    set status = 'PENDING'
    where (tenant_id, customer_id, realm) = (tenant, r.customer_id, r.realm) and status <> 'SKIPPED' and id <> r.id;
  elsif was.remote_id is null and r.remote_id is not null then
    -- Payments that went while it was skipped left it out.
    update fg_private.accounting_record p
    set status = 'PENDING'
    from fg_private.accounting_companions(tenant, r.kind, r.source_id) c
    where (p.tenant_id, p.realm, p.kind, p.source_id) = (tenant, r.realm, c.kind, c.source_id)
      and p.kind in ('RECEIPT', 'CREDIT_APPLICATION') and p.status = 'PUSHED';
  end if;
end $$;

-- A record that gets no answer time after time, while the service is up, must not hold up the rest.
create or replace function fg_private.note_accounting_unanswered(record_id uuid, cause text) returns void
language sql security definer set search_path = '' as $$
  select fg_private.require_admin();
  update fg_private.accounting_record
  set unanswered = unanswered + 1, error = cause, updated_at = now(),
    status = case when unanswered >= 4 then 'FAILED' else status end,
    request_key = case when unanswered >= 4 then gen_random_uuid() else request_key end
  where (tenant_id, id) = (fg_private.tenant_id(), record_id) and status = 'PENDING';
$$;

create or replace function fg_private.is_accounting_customer_taken(books text, remote text) returns boolean
language sql stable security definer set search_path = '' as $$
  select fg_private.require_admin();
  select exists (
    select from fg_private.accounting_record
    where (tenant_id, realm, remote_id) = (fg_private.tenant_id(), books, remote) and kind = 'CUSTOMER');
$$;

grant execute on function
  fg_private.lease_accounting, fg_private.release_accounting, fg_private.next_accounting_record,
  fg_private.save_accounting_record, fg_private.note_accounting_unanswered, fg_private.is_accounting_customer_taken
to fg_employee;

-- Each hour: tries unanswered records again, finds work whose task was lost, and keeps idle tokens from lapsing.
create or replace function fg_private.tend_accounting() returns void language sql set search_path = '' as $$
  update fg_private.accounting_record r
  set status = 'PENDING'
  from fg_private.accounting_connection c
  where (r.tenant_id, r.realm, r.status) = (c.tenant_id, c.realm, 'FAILED') and r.unanswered > 0;
  select fg_private.enqueue('push-accounting', jsonb_build_object('tenantId', tenant_id))
  from fg_private.accounting_connection c
  where fg_private.has_accounting_work(c);
  select fg_private.enqueue('refresh-accounting', jsonb_build_object('tenantId', tenant_id))
  from fg_private.accounting_connection
  where connected_at is not null and not is_lapsed and refreshed_at < now() - interval '7 days';
$$;
--! EndIncluded 185-accounting/050-pushing.sql
--! Included 185-accounting/060-operating.sql
create type fg.accounting_status as enum ('NOT_CONNECTED', 'CONNECTED', 'LAPSED');
comment on type fg.accounting_status is 'Whether the server can reach the books. After LAPSED, connect again.';

create type fg.accounting_health as (
  status fg.accounting_status, company_name text, connected_at timestamptz, problem text, next_try_at timestamptz,
  pending_count integer, waiting_count integer, failed_count integer
);
call fg_private.describe_type('fg.accounting_health', 'How the company stands with its accounting service.', $$
  status!: Whether it is connected.
  company_name: The name of the books, as the service has it.
  connected_at: When an admin last connected them.
  problem: What stops every push, if anything does.
  next_try_at: When the server tries again after that problem.
  pending_count!: How many records are in the queue.
  waiting_count!: How many need another record first.
  failed_count!: How many have failed.
$$);

create or replace function fg.accounting_health() returns fg.accounting_health
language sql stable security definer set search_path = '' as $$
  select fg_private.require_admin();
  with open as (
    select r.kind, r.source_id, r.status
    from fg_private.accounting_record r
    join fg_private.accounting_connection using (tenant_id, realm)
    where tenant_id = fg_private.tenant_id() and status in ('PENDING', 'WAITING', 'FAILED')
    union
    select n.kind, n.source_id, 'PENDING'
    from fg_private.accounting_change n
    join fg_private.accounting_connection c using (tenant_id)
    where tenant_id = fg_private.tenant_id() and (
      is_new and not fg_private.is_kept_out(tenant_id, source_id) or exists (
        select from fg_private.accounting_record r
        where (r.tenant_id, r.realm, r.kind, r.source_id) = (c.tenant_id, c.realm, n.kind, n.source_id)))
  )
  select case when connected_at is null then 'NOT_CONNECTED' when is_lapsed then 'LAPSED'
      else 'CONNECTED' end::fg.accounting_status,
    company_name, connected_at, problem, case when fg_private.may_push(tenant_id) then paused_until end,
    pending, waiting, failed
  from (
    select count(*) filter (where status = 'PENDING')::integer as pending,
      count(*) filter (where status = 'WAITING')::integer as waiting,
      count(*) filter (where status = 'FAILED')::integer as failed
    from open) counts
  left join fg_private.accounting_connection on tenant_id = fg_private.tenant_id();
$$;
comment on function fg.accounting_health is 'How the company stands with its accounting service. For admins.';

create type fg.accounting_record as (
  id uuid, kind fg.accounting_record_kind, source_id uuid, customer_id uuid, label text, amount numeric,
  status fg.accounting_record_status, error text, remote_id text, updated_at timestamptz
);
call fg_private.describe_type('fg.accounting_record', 'One thing that the accounting service has, or is to get.', $$
  id!: The record's id.
  kind!: What it stands for.
  source_id!: The id of our customer, invoice, credit note, write-off entry or receipt.
  customer_id: The customer in whose books it is.
  label: What to call it, such as "Invoice 12".
  amount: Our total.
  status!: Where it stands.
  error: Why it failed, waits or was left out.
  remote_id: Its id in the service.
  updated_at!: When it was last tried.
$$);

create or replace function fg.accounting_records(
  status fg.accounting_record_status, source_id uuid, first integer, before uuid
) returns fg.accounting_record[] language sql stable security definer set search_path = '' as $$
  select fg_private.require_admin(), fg_private.require(first >= 0, 'first', 'must not be negative');
  select array(
    select (r.id, r.kind, r.source_id, s.customer_id, s.label, s.amount, r.status, r.error, r.remote_id, r.updated_at)
      ::fg.accounting_record
    from (
      select r.*
      from fg_private.accounting_record r
      join fg_private.accounting_connection using (tenant_id, realm)
      where tenant_id = fg_private.tenant_id() and ($1 is null or r.status = $1)
        and ($2 is null or r.kind = any (enum_range(null::fg.accounting_record_kind)) and r.source_id = $2)
        and r.id < coalesce(before, 'ffffffff-ffff-ffff-ffff-ffffffffffff')
      order by r.id desc
      limit coalesce(first, 100)) r
    cross join fg_private.accounting_subject(r.tenant_id, r.kind, r.source_id) s
    order by r.id desc);
$$;
comment on function fg.accounting_records is 'What the accounting service has or is to get, the newest first. For admins.
@arg status: Only the records with this status.
@arg source_id: Only those of this customer, invoice, credit note, write-off entry or receipt.
@arg first: How many; 100 unless given.
@arg before: For the next page: the id of the last record read.';

create or replace function fg_private.lock_accounting_record(record_id uuid) returns fg_private.accounting_record
language plpgsql set search_path = '' as $$
declare
  found_record fg_private.accounting_record;
begin
  select r.* into found_record
  from fg_private.accounting_record r
  join fg_private.accounting_connection using (tenant_id, realm)
  where (tenant_id, id) = (fg_private.tenant_id(), record_id)
  for update of r;
  if not found then perform fg_private.fail('NOT_FOUND', 'No AccountingRecord has this id.', 'id'); end if;
  return found_record;
end $$;

-- The connection's row is locked before any record, as the worker does.
create or replace function fg.retry_accounting(id uuid default null) returns fg.accounting_health
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
begin
  perform fg_private.require_admin();
  perform fg_private.resume_accounting(tenant);
  if id is not null then perform fg_private.lock_accounting_record(id); end if;
  update fg_private.accounting_record r
  set status = 'PENDING', digest = null, unanswered = 0, is_retried = retry_accounting.id is not null
  from fg_private.accounting_connection c
  where (c.tenant_id, r.tenant_id, r.realm) = (tenant, tenant, c.realm)
    and (r.id = retry_accounting.id or retry_accounting.id is null and r.status in ('FAILED', 'WAITING'));
  return fg.accounting_health();
end $$;
comment on function fg.retry_accounting is 'Tries now what has failed or waits, and ends any pause. For admins.
@arg id: One record, whatever its status. If it was deleted in the service, this makes it again.';

create or replace function fg.skip_accounting_record(id uuid) returns fg.accounting_health
language plpgsql security definer set search_path = '' as $$
declare
  r fg_private.accounting_record;
begin
  perform fg_private.require_admin();
  perform fg_private.resume_accounting(fg_private.tenant_id());
  r := fg_private.lock_accounting_record(id);
  if r.status not in ('FAILED', 'WAITING') then
    perform fg_private.fail('INVALID_STATE', 'Only a record that has failed or waits can be skipped.', 'id');
  elsif r.kind = 'CUSTOMER' and r.remote_id is null then
    perform fg_private.fail('INVALID_STATE', 'A customer cannot be skipped, since all their records need them.', 'id');
  end if;
  update fg_private.accounting_record a
  set status = case when remote_id is null then 'SKIPPED' else 'PUSHED' end::fg.accounting_record_status,
    digest = case when remote_id is not null then md5(fg_private.accounting_document(r)::text) end,
    error = case when remote_id is null then 'An admin skipped it.' end, unanswered = 0
  where (a.tenant_id, a.id) = (r.tenant_id, r.id);
  perform fg_private.wake_accounting_records(r);
  return fg.accounting_health();
end $$;
comment on function fg.skip_accounting_record is 'Gives up on a record that has failed or waits, which frees those '
'behind it. If the service has it already, it is accepted as it stands there. For admins.
@arg id!: The record.';

create or replace function fg_private.accounting_history(tenant uuid)
returns table (kind fg.accounting_record_kind, id uuid, day date, at timestamptz, is_void boolean)
language sql stable as $$
  select 'INVOICE'::fg.accounting_record_kind, id, invoice_date, created_at, is_void
  from fg.invoice
  where tenant_id = tenant
  union all
  select kind::text::fg.accounting_record_kind, id, received_on, created_at, false
  from fg.receipt
  where tenant_id = tenant
  union all
  select 'CREDIT_NOTE', n.id, credit_note_date, n.created_at, i.is_void
  from fg.credit_note n
  join fg.invoice i on (i.tenant_id, i.id) = (tenant, n.invoice_id)
  where n.tenant_id = tenant
  union all
  select 'WRITE_OFF', w.id, write_off_date, w.created_at, i.is_void
  from fg.write_off_entry w
  join fg.invoice i on (i.tenant_id, i.id) = (tenant, w.invoice_id)
  where w.tenant_id = tenant
$$;

create or replace function fg.push_accounting_history("from" date) returns fg.accounting_health
language plpgsql security definer set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
begin
  perform fg_private.require_admin();
  if not (select is_accounting_sync from fg.tenant t where id = tenant) then
    perform fg_private.fail('INVALID_STATE', 'Turn isAccountingSync on first.');
  end if;
  insert into fg_private.accounting_change (tenant_id, kind, source_id, is_new)
  select tenant, kind, id, true
  from fg_private.accounting_history(tenant)
  where day >= "from" and not is_void
  order by day, at, kind;
  return fg.accounting_health();
end $$;
comment on function fg.push_accounting_history is 'Pushes earlier books too. Nothing goes twice. For admins.
@arg from!: The first day.';

create or replace function fg.exclude_accounting_history(through date) returns integer
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.require_admin();
  return fg_private.keep_out_of_accounting(array(
    select id from fg_private.accounting_history(fg_private.tenant_id()) where day <= through));
end $$;
comment on function fg.exclude_accounting_history is '@resultFieldName count
Keeps the invoices, receipts, credit notes and write-offs that exist now out of the accounting service for good, '
'because it has them already. Those that have a record are not affected. '
'Gives how many more are now kept out. For admins.
@arg through!: The last day to keep out.';

grant execute on function
  fg.accounting_health, fg.accounting_records, fg.retry_accounting, fg.skip_accounting_record,
  fg.push_accounting_history, fg.exclude_accounting_history
to fg_employee;
--! EndIncluded 185-accounting/060-operating.sql
