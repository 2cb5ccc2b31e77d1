--! Previous: sha1:17f0fa5fc0be84726d9e1894d21bb107b6b8b3c7
--! Hash: sha1:0c9c69c4bc184527ed5a331188dacdedfe421862
--! Message: messages

--! Included 106-messages/010-message.sql
create type fg.message_channel as enum ('MAIL', 'TEXT');
comment on type fg.message_channel is 'How a message travels.';

create type fg.message_direction as enum ('OUTGOING', 'INCOMING');
comment on type fg.message_direction is 'Whether the company wrote a message, or was written to.';

-- In the order in which a message can pass through them.
create type fg.message_status as enum ('QUEUED', 'SENT', 'DELIVERED', 'FAILED');
comment on type fg.message_status is 'How far a message has come. SENT means that a mail server or a provider has '
  'taken it. DELIVERED and FAILED are final.';

create table fg.message (
  like fg_private.tenant_row including all,
  channel fg.message_channel not null,
  direction fg.message_direction not null default 'OUTGOING',
  -- No enum, since a released one can gain no value.
  kind text not null,
  recipient text not null,
  sender text,
  status fg.message_status not null default 'QUEUED',
  error text,
  sent_at timestamptz,
  is_resent boolean not null default false,
  subject text,
  body text,
  has_amounts boolean not null default false,
  job_id uuid,
  customer_id uuid,
  employee_id uuid,
  visit_id uuid,
  provider text,
  provider_reference text,
  constraint job_id foreign key (tenant_id, job_id) references fg.job,
  constraint customer_id foreign key (tenant_id, customer_id) references fg.customer,
  constraint employee_id foreign key (tenant_id, employee_id) references fg.employee,
  constraint visit_id foreign key (tenant_id, visit_id) references fg.visit
);
create index on fg.message (tenant_id, job_id, id);
create index on fg.message (tenant_id, customer_id, id);
create index on fg.message (tenant_id, employee_id, id);
create index on fg.message (tenant_id, visit_id, id);
create index on fg.message (tenant_id, status, id);
create index on fg.message (tenant_id, direction, id);
create index on fg.message (tenant_id, provider_reference);

call fg_private.describe('fg.message',
  E'@personal\nA mail or a text, and what became of it. Only the server writes these.', $$
  channel: Whether it is a mail or a text.
  direction: INCOMING for a customer's reply.
  kind: What it is for, such as INVOICE or VISIT_REMINDER. Later releases may add kinds.
  recipient: The address or phone number that it is for.
  sender: The company's own address or number that it went out from, or the number that a reply came from.
  status: How far it has come.
  error: Why it FAILED or, while it is QUEUED, why the last try did.
  sent_at: When a mail server or a provider took it.
  is_resent: Whether it FAILED, and a new message has taken its place.
  subject: A mail's subject, from its first try on.
  body: Its words, from its first try on. Links are cut short, so that they open nothing.
  has_amounts: Whether its words tell of money.
  job_id: The job that it is about.
  customer_id: The customer that it is for, or from.
  employee_id: The employee that it is for.
  visit_id: The visit that it is about.
  provider: The company's provider that carried it, such as sendgrid. Null for the server's own mail.
  provider_reference: The id to look for in the provider's or the mail server's log.
$$);

call fg_private.make_tenant_table('fg.message', 'server');
call fg_private.sync_table('fg.message');

create or replace function fg_private.shows_message(row_id uuid) returns boolean language sql stable parallel safe
return fg_private.sees_prices() or exists (
  select from fg.message where (tenant_id, id) = (fg_private.tenant_id(), row_id) and not has_amounts);
grant execute on function fg_private.shows_message to public;
call fg_private.restrict_columns('fg.message', 'message', '{subject, body}');

create or replace function fg_private.is_account_mail(kind text) returns boolean language sql immutable parallel safe
return kind in ('PASSWORD_RESET', 'EMAIL_VERIFICATION');
grant execute on function fg_private.is_account_mail to public;

create policy restricted on fg.message as restrictive using (
  not fg_private.is_account_mail(kind)
  or (select fg_private.is_admin())
  or employee_id = (select fg_private.employee_id()));

-- Reports arrive late, twice and out of order. One that would move a message back, or off a final status, is ignored.
create or replace function fg_private.keep_message_status() returns trigger language plpgsql set search_path = '' as $$
begin
  if old.status in ('DELIVERED', 'FAILED') or new.status < old.status then
    new.status := old.status;
    new.error := old.error;
  end if;
  if new.status in ('SENT', 'DELIVERED') then new.sent_at := coalesce(new.sent_at, now()); end if;
  return new;
end $$;

create or replace trigger _200_keep_status before update on fg.message
  for each row execute function fg_private.keep_message_status();
--! EndIncluded 106-messages/010-message.sql
--! Included 106-messages/020-queueing.sql
-- The task that sends a message. Its name and payload are kept, since the message can be sent again after it is gone.
create table fg_private.message_task (
  tenant_id uuid not null,
  message_id uuid not null,
  task_id uuid not null,
  task text not null,
  payload jsonb not null,
  primary key (tenant_id, message_id),
  unique (task_id, tenant_id),
  foreign key (tenant_id, message_id) references fg.message on delete cascade
);

-- Adds a QUEUED message, and the task that sends it. The task's payload gains `tenantId` and `messageId`.
create or replace function fg_private.queue_message(
  tenant uuid, channel fg.message_channel, kind text, recipient text, task text, payload jsonb default '{}',
  job_id uuid default null, customer_id uuid default null, employee_id uuid default null, visit_id uuid default null,
  has_amounts boolean default false, run_at timestamptz default now()
) returns fg.message language plpgsql set search_path = '' as $$
declare
  message fg.message;
begin
  insert into fg.message (tenant_id, channel, kind, recipient, job_id, customer_id, employee_id, visit_id, has_amounts)
  values (tenant, channel, kind, recipient, job_id, customer_id, employee_id, visit_id, has_amounts)
  returning * into message;
  payload := payload || jsonb_build_object('tenantId', tenant, 'messageId', message.id);
  insert into fg_private.message_task
  values (tenant, message.id, fg_private.enqueue(task, payload, run_at), task, payload);
  return message;
end $$;

-- Records an outcome. QUEUED with an error is a try that failed and will be repeated.
create or replace function fg_private.mark_message(
  tenant uuid, message_id uuid, status fg.message_status, error text default null, provider_reference text default null
) returns fg.message language sql set search_path = '' as $$
  update fg.message m
  set status = mark_message.status, error = left(mark_message.error, 1000),
    provider_reference = coalesce(m.provider_reference, mark_message.provider_reference)
  where (m.tenant_id, m.id) = (tenant, message_id)
  returning *
$$;

-- For a message that is no longer wanted when its turn comes. Nobody need act on it, so it leaves the lists.
create or replace function fg_private.withdraw_message(tenant uuid, message_id uuid) returns void
language sql set search_path = '' as $$
  update fg.message
  set status = 'FAILED', error = 'It was no longer needed when its turn came.', is_deleted = true
  where (tenant_id, id) = (tenant, message_id) and status = 'QUEUED'
$$;
--! EndIncluded 106-messages/020-queueing.sql
--! Included 106-messages/030-mail.sql
-- Whom a filed document is addressed to. An invoice is its payer's.
create or replace function fg_private.addressee_of(document fg_private.document) returns uuid
language plpgsql stable set search_path = '' as $$
begin
  return coalesce(
    (select customer_id from fg.invoice where (tenant_id, id) = (document.tenant_id, document.id)),
    (document.content #>> '{terms, customerId}')::uuid);
end $$;

create or replace function fg_private.mail_document(
  tenant uuid, document_id uuid, kind text, recipient text, task text, payload jsonb default '{}'
) returns void language plpgsql set search_path = '' as $$
begin
  -- After an outage the customer gets one reminder, and not each that came due during it.
  if kind like '%REMINDER' then
    perform fg_private.withdraw_message(tenant, m.id)
    from fg_private.document d
    join fg.message m on (m.tenant_id, m.job_id) = (d.tenant_id, d.job_id)
    where (d.tenant_id, d.id) = (tenant, document_id)
      and (m.channel, m.kind, m.status) = ('MAIL', mail_document.kind, 'QUEUED') and m.error is not null;
  end if;
  perform fg_private.queue_message(tenant, 'MAIL', kind, mail_document.recipient, task,
    payload || jsonb_build_object('documentId', d.id),
    job_id => d.job_id, customer_id => fg_private.addressee_of(d), has_amounts => true)
  from fg_private.document d
  where (d.tenant_id, d.id) = (tenant, document_id);
end $$;

create or replace function fg_private.message_of_task(task_id uuid) returns fg.message
language sql stable set search_path = '' as $$
  select m.* from fg_private.message_task t
  join fg.message m on (m.tenant_id, m.id) = (t.tenant_id, t.message_id)
  where t.task_id = message_of_task.task_id
$$;

-- A task's message. It is made here for a mail that only its task can decide on, and for a task of release 0.1.0.
-- `about` is `About` in src/features/messages/record.ts.
create or replace function fg_private.open_mail(tenant uuid, task_id uuid, recipient text, about jsonb)
returns fg.message language plpgsql set search_path = '' as $$
declare
  message fg.message := fg_private.message_of_task(task_id);
  document fg_private.document;
begin
  if message.id is not null then return message; end if;
  select * into document from fg_private.document where (tenant_id, id) = (tenant, (about ->> 'documentId')::uuid);
  insert into fg.message (tenant_id, channel, kind, recipient, has_amounts, job_id, customer_id, employee_id, visit_id)
  values (tenant, 'MAIL', about ->> 'kind', recipient, document.id is not null,
    coalesce(document.job_id, (about ->> 'jobId')::uuid), fg_private.addressee_of(document),
    (about ->> 'employeeId')::uuid, (about ->> 'visitId')::uuid)
  returning * into message;
  insert into fg_private.message_task
  select tenant, message.id, task.id, task.name,
    task.data || jsonb_strip_nulls(jsonb_build_object('documentId', document.id))
  from fg_private.find_task(task_id) task;
  return message;
end $$;

-- A message whose task was cancelled, or died without a word, would otherwise look as if it were still to come.
create or replace function fg_private.fail_abandoned_messages() returns void language sql set search_path = '' as $$
  select fg_private.mark_message(m.tenant_id, m.id, 'FAILED',
    concat_ws(' ', 'The server stopped trying to send it.', m.error))
  from fg.tenant company
  join fg.message m on (m.tenant_id, m.status) = (company.id, 'QUEUED')
  join fg_private.message_task t on (t.tenant_id, t.message_id) = (m.tenant_id, m.id)
  where not exists (select from pgboss.job where (name, id) = (t.task, t.task_id) and state <= 'active')
$$;
--! EndIncluded 106-messages/030-mail.sql
--! Included 106-messages/040-corrections.sql
-- Reminders go where their document went, since staff who may not see prices can change a customer's address. All that
-- leads here therefore needs that right.
create or replace function fg_private.readdress_document(tenant uuid, document_id uuid, wrong text, better text)
returns void language sql set search_path = '' as $$
  update fg_private.document set recipient = better
  where (tenant_id, id) = (tenant, document_id) and lower(recipient) = lower(wrong)
$$;

-- Whether the last mail about a job that was tried on an address did not get there.
create or replace function fg_private.is_unreached(tenant uuid, job uuid, address text) returns boolean
language sql stable set search_path = '' as $$
  select coalesce((
    select error is not null from fg.message
    where (tenant_id, job_id, channel) = (tenant, job, 'MAIL') and lower(recipient) = lower(address)
      and not is_deleted and (status <> 'QUEUED' or error is not null)
    order by id desc limit 1), false)
$$;

create or replace function fg_private.follow_corrected_address() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  customer constant uuid := coalesce((to_jsonb(new) ->> 'customer_id')::uuid, new.id);
begin
  perform fg_private.readdress_document(new.tenant_id, (t.payload ->> 'documentId')::uuid, old.email, new.email)
  from fg.message m
  join fg_private.message_task t on (t.tenant_id, t.message_id) = (m.tenant_id, m.id)
  where (m.tenant_id, m.customer_id, m.channel) = (new.tenant_id, customer, 'MAIL')
    and lower(m.recipient) = lower(old.email) and fg_private.is_unreached(m.tenant_id, m.job_id, old.email);
  update fg.message set recipient = new.email
  where (tenant_id, customer_id, channel, status) = (new.tenant_id, customer, 'MAIL', 'QUEUED')
    and lower(recipient) = lower(old.email) and error is not null;
  return null;
end $$;

create or replace trigger _500_follow_address after update of email on fg.customer
  for each row when (new.email <> old.email and fg_private.sees_prices())
  execute function fg_private.follow_corrected_address();
create or replace trigger _500_follow_address after update of email on fg.customer_contact
  for each row when (new.email <> old.email and fg_private.sees_prices())
  execute function fg_private.follow_corrected_address();
--! EndIncluded 106-messages/040-corrections.sql
--! Included 106-messages/050-resending.sql
-- A FAILED message stays as the record, and a new one takes its place.
create or replace function fg_private.queue_again(failed fg.message, recipient text) returns fg.message
language plpgsql set search_path = '' as $$
declare
  source fg_private.message_task;
begin
  update fg.message set is_resent = true where (tenant_id, id) = (failed.tenant_id, failed.id) and not is_resent;
  if not found then return null; end if;
  select * into strict source from fg_private.message_task
  where (tenant_id, message_id) = (failed.tenant_id, failed.id);
  return fg_private.queue_message(failed.tenant_id, failed.channel, failed.kind, recipient, source.task, source.payload,
    failed.job_id, failed.customer_id, failed.employee_id, failed.visit_id, failed.has_amounts);
end $$;

-- Where a document would be mailed today. It refuses one that no longer stands.
create or replace function fg_private.address_for(document fg_private.document) returns text
language plpgsql set search_path = '' as $$
declare
  job constant fg.job := fg_private.lock_job(document.job_id);
  invoice record;
begin
  select i.id, i.is_void, fg_private.invoice_recipient(i, job) as recipient into invoice
  from fg.invoice i where (i.tenant_id, i.id) = (document.tenant_id, document.id);
  if invoice.is_void then
    perform fg_private.fail('INVALID_STATE', 'The invoice is void, so it cannot be sent again.');
  elsif invoice.id is not null then
    return invoice.recipient;
  elsif (fg_private.sent_estimate(job)).id is distinct from document.id then
    perform fg_private.fail('INVALID_STATE', 'This is no longer the job''s estimate. Use sendEstimate for a new one.');
  end if;
  return coalesce(nullif(job.estimate_send_to_email, ''), fg_private.customer_email(job));
end $$;

create or replace function fg_private.resend_mail(failed fg.message, "to" text) returns fg.message
language plpgsql set search_path = '' as $$
declare
  document fg_private.document;
  address text;
begin
  select d.* into document from fg_private.message_task t
  join fg_private.document d on (d.tenant_id, d.id) = (t.tenant_id, (t.payload ->> 'documentId')::uuid)
  where (t.tenant_id, t.message_id) = (failed.tenant_id, failed.id);
  if not found then
    -- Its task looks the address up.
    perform fg_private.require("to" is null, 'to', 'is only for mail to a customer. Correct the stored address');
    return fg_private.queue_again(failed, failed.recipient);
  end if;

  address := fg_private.address_for(document);
  address := coalesce(btrim("to"),
    -- A copy for someone else, such as a bookkeeper, is not for the customer's own address.
    case when lower(failed.recipient) = lower(document.recipient) or not exists (
      select from fg_private.message_task
      where (tenant_id, message_id) = (failed.tenant_id, failed.id) and payload ? 'isCopy') then address end,
    failed.recipient);
  perform fg_private.require_text(address, 'to'), fg_private.limited(address, 254, 'to'),
    fg_private.require_email(address, 'to');
  perform fg_private.readdress_document(document.tenant_id, document.id, failed.recipient, address);
  return fg_private.queue_again(failed, address);
end $$;

create or replace function fg.resend_message(message_id uuid, "to" text default null) returns fg.message
language plpgsql security definer set search_path = '' as $$
declare
  failed fg.message;
  again fg.message;
begin
  select * into failed from fg.message m
  where (m.tenant_id, m.id) = (fg_private.tenant_id(), message_id) and not m.is_deleted
    and (not fg_private.is_account_mail(m.kind) or fg_private.is_admin() or m.employee_id = fg_private.employee_id());
  if not found then perform fg_private.fail('NOT_FOUND', 'No Message has this id.', 'messageId'); end if;
  if failed.has_amounts then perform fg_private.require_prices(); end if;
  if failed.status <> 'FAILED' then
    perform fg_private.fail('INVALID_STATE',
      format('The message is %s, and only a FAILED one is sent again.', failed.status),
      extra => jsonb_build_object('state', failed.status));
  elsif fg_private.is_account_mail(failed.kind) then
    perform fg_private.fail('INVALID_STATE', 'Only the login''s owner can ask for a new link.');
  end if;

  if failed.channel = 'MAIL' then
    again := fg_private.resend_mail(failed, "to");
  else
    perform fg_private.require("to" is null, 'to', 'is only for mail. Correct the customer''s number');
    again := fg_private.resend_text(failed);
  end if;
  if again.id is null then perform fg_private.fail('INVALID_STATE', 'The message has been sent again already.'); end if;
  return again;
end $$;
comment on function fg.resend_message is 'Queues a new message in place of a FAILED one, and gives the new one. '
'One about money needs the right to see prices.
@arg message_id!: The FAILED message.
@arg to: For mail to a customer: another address than the one that they have now.';
grant execute on function fg.resend_message to fg_employee;
--! EndIncluded 106-messages/050-resending.sql
--! Included 105-documents/010-document.sql
-- Freezes the job's document, and mails it after the commit if there is a recipient.
create or replace function fg_private.file_document(job fg.job, kind text, recipient text, document_id uuid default fg_private.new_id())
returns void language plpgsql set search_path = '' as $$
declare
  logo bytea := (select company_logo from fg.tenant where id = job.tenant_id);
begin
  insert into fg_private.logo select job.tenant_id, sha256(logo), logo where logo is not null on conflict do nothing;
  insert into fg_private.document (tenant_id, id, job_id, recipient, content, logo_digest)
  values (job.tenant_id, document_id, job.id, recipient, fg_private.document_content(job, kind), sha256(logo));
  if recipient is not null then
    perform fg_private.mail_document(job.tenant_id, document_id, upper(kind), recipient, 'send-' || kind);
  end if;
end $$;
--! EndIncluded 105-documents/010-document.sql
--! Included 130-fielders/010-invitations.sql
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
    perform fg_private.queue_message(employee.tenant_id, 'MAIL', 'FIELDER_INVITATION', address,
      'send-fielder-invitation', jsonb_build_object('employeeId', employee.id), employee_id => employee.id);
  end if;
  return employee;
end $$;

comment on function fg.invite_fielder is 'Invites a portal person as a subcontractor, by mail. Deleting the employee withdraws the invitation, or ends their access. For admins.
@arg email!: The address that the person signs in with, or will register.';

grant execute on function fg.invite_fielder to fg_employee;
--! EndIncluded 130-fielders/010-invitations.sql

-- The tables' checks follow the function to its new name, and so read no row again.
alter function fg_private.require_email rename to require_one_address;
--! Included 010-core/020-errors.sql
-- For new input: an address that a mail server could take. src/platform/email-address.ts has the same rule.
create or replace function fg_private.require_email(value text, field text)
returns boolean language plpgsql strict set search_path = '' as $$
declare
  word constant text := '[^\x01-\x20\x7f-\xa0@,;:<>"()\[\]\\.]+';
  label constant text := '[A-Za-z0-9_\xa1-\U0010ffff-]+';
begin
  return fg_private.require_one_address(value, field) and fg_private.require(
    value ~ format('^(%1$s(\.%1$s)*@%2$s(\.%2$s)*)?$', word, label), field, 'must be one email address');
end $$;

grant execute on function fg_private.require_email to public;
--! EndIncluded 010-core/020-errors.sql
--! Included 106-messages/060-new-addresses.sql
-- The tables' own checks admit all that an earlier release stored, so that such a row can still be edited. This holds
-- an address that is new or changed to today's rule. The arguments are the column and its GraphQL name.
create or replace function fg_private.check_new_email() returns trigger language plpgsql set search_path = '' as $$
declare
  address constant text := to_jsonb(new) ->> tg_argv[0];
begin
  if address is distinct from to_jsonb(old) ->> tg_argv[0] then
    perform fg_private.require_email(address, tg_argv[1]);
  end if;
  return new;
end $$;

create or replace trigger _290_new_email before insert or update of email on fg.employee
  for each row when (new.email <> '') execute function fg_private.check_new_email('email', 'email');
create or replace trigger _290_new_email before update of email_main on fg.tenant
  for each row when (new.email_main <> '') execute function fg_private.check_new_email('email_main', 'emailMain');
create or replace trigger _290_new_notification_email before update of email_notification_address on fg.tenant
  for each row when (new.email_notification_address <> '')
  execute function fg_private.check_new_email('email_notification_address', 'emailNotificationAddress');

-- The usual form, which is surely right. Passing it over spares an import of customers a trigger call for each row.
create or replace function fg_private.is_plain_email(address text) returns boolean language sql immutable parallel safe
return address ~ '^[A-Za-z0-9_+-]+(\.[A-Za-z0-9_+-]+)*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*$';
grant execute on function fg_private.is_plain_email to public;

-- Our own functions copy these from stored rows, as for a recurring job. Only what a client writes is new.
create or replace trigger _290_new_email before insert or update of email on fg.customer
  for each row
  when (new.email <> '' and current_user in ('fg_employee', 'fg_person') and not fg_private.is_plain_email(new.email))
  execute function fg_private.check_new_email('email', 'email');
create or replace trigger _290_new_email before insert or update of email on fg.customer_contact
  for each row
  when (new.email <> '' and current_user in ('fg_employee', 'fg_person') and not fg_private.is_plain_email(new.email))
  execute function fg_private.check_new_email('email', 'email');
create or replace trigger _290_new_email before insert or update of estimate_send_to_email on fg.job
  for each row when (new.estimate_send_to_email <> '' and current_user in ('fg_employee', 'fg_person'))
  execute function fg_private.check_new_email('estimate_send_to_email', 'estimateSendToEmail');
--! EndIncluded 106-messages/060-new-addresses.sql

call fg_private.alter_table('fg.tenant', 'add is_company_mail boolean not null default false');
comment on column fg.tenant.is_company_mail is
  'Whether its mail goes out from its own address, through SendGrid or Mailgun.';
grant update (is_company_mail) on fg.tenant to fg_employee;
