--! Previous: sha1:4f50503d28bea2f417adb8583ad013338d11afba
--! Hash: sha1:ef9efa1b9fab8e7f272e77f862fd60e225baf890
--! Message: texts

call fg_private.alter_table('fg.tenant', $$
  add is_customer_texting boolean not null default false,
  add on_my_way_text varchar(500)
    default '{company}: {technician} is on the way to you. Reply STOP to end texts.',
  add visit_reminder_text varchar(500)
    default '{company}: See you on {date}, {time}. Reply STOP to end texts.',
  add estimate_text varchar(500)
    default '{company}: Your estimate is at {link} Reply STOP to end texts.',
  add invoice_text varchar(500)
    default '{company}: Invoice {number} for {amount} is at {link} Reply STOP to end texts.',
  add text_reminder_hours integer not null default 24 check (fg_private.require(
    text_reminder_hours between 1 and 168, 'textReminderHours', 'must be from 1 to 168')),
  add daily_text_limit integer not null default 500 check (fg_private.require(
    daily_text_limit between 1 and 10000, 'dailyTextLimit', 'must be from 1 to 10,000'))
$$);
comment on column fg.tenant.is_customer_texting is
  'Whether customers who allow it are sent texts, through Twilio or Nexmo.';
comment on column fg.tenant.on_my_way_text is
  'The template of the text that says that the crew has set out, or null for none.';
comment on column fg.tenant.visit_reminder_text is
  'The template of the text that reminds a customer of a visit, or null for none.';
comment on column fg.tenant.estimate_text is
  'The template of the text with an estimate''s link, or null for none.';
comment on column fg.tenant.invoice_text is
  'The template of the text with an invoice''s link, or null for none.';
comment on column fg.tenant.text_reminder_hours is
  'How many hours before a visit the customer is reminded by text.';
comment on column fg.tenant.daily_text_limit is
  'The most texts that it sends in any 24 hours.';

call fg_private.alter_table('fg.customer', 'add is_texting_allowed boolean not null default false');
comment on column fg.customer.is_texting_allowed is
  'Whether they have agreed to texts at `phone`. A new number, or their STOP, turns it off. '
  'Turning it on needs the right to see prices.';
grant insert (is_texting_allowed), update (is_texting_allowed) on fg.customer to fg_employee;

--! Included 152-texts/010-consent.sql
-- The numbers that have replied STOP. A row outlives any customer, since the wish is the number's.
create table fg_private.stopped_number (
  tenant_id uuid not null references fg.tenant,
  -- In E.164, and without its country code.
  number text not null,
  national_number text not null,
  -- Whose consent it ended, for START to give back.
  customer_ids uuid[] not null default '{}',
  created_at timestamptz not null default now(),
  primary key (tenant_id, number)
);

-- The digits of a number as people type it, without an extension or leading zeros.
create or replace function fg_private.phone_digits(phone text) returns text language sql immutable parallel safe
return ltrim(regexp_replace(substring(replace(phone, '(0)', '') from '[0-9][^[:alpha:]#;,]*'), '[^0-9]', '', 'g'), '0');

-- Whether two ways of writing can mean one number. Only the worker knows each country's rules, and it has the last word.
create or replace function fg_private.is_same_phone(one text, other text) returns boolean
language plpgsql immutable parallel safe set search_path = '' as $$
declare
  a constant text := fg_private.phone_digits(one);
  b constant text := fg_private.phone_digits(other);
  shared constant integer := greatest(least(length(a), length(b)), 6);
begin
  return coalesce(right(a, shared) = right(b, shared), false);
end $$;

create or replace function fg_private.check_texting_consent() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  is_given constant boolean := fg_private.was_given('is_texting_allowed');
begin
  -- Texts link to estimates and invoices, so whoever may not see prices must not choose the number that gets them.
  if fg_private.hides_prices() and (old.is_texting_allowed is not true or new.phone is distinct from old.phone) then
    if is_given or old.is_texting_allowed is not true then
      perform fg_private.fail('FORBIDDEN',
        'Only someone who may see prices can allow texts to a number, since texts link to amounts.', 'isTextingAllowed');
    end if;
    new.is_texting_allowed := false;
  elsif fg_private.phone_digits(old.phone) <> '' and not fg_private.is_same_phone(old.phone, new.phone) and not is_given then
    new.is_texting_allowed := false;
  elsif exists (
    select from fg_private.stopped_number s
    where s.tenant_id = new.tenant_id and fg_private.is_same_phone(new.phone, s.national_number)
  ) then
    perform fg_private.fail('INVALID_STATE',
      'This number has replied STOP. Only START, texted from it, allows texts again.', 'isTextingAllowed');
  end if;
  return new;
end $$;

create or replace trigger _205_texting_given before update of is_texting_allowed on fg.customer
  for each row when (new.is_texting_allowed) execute function fg_private.note_given('is_texting_allowed');
create or replace trigger _210_texting_consent before insert or update of phone, is_texting_allowed on fg.customer
  for each row when (new.is_texting_allowed) execute function fg_private.check_texting_consent();

create or replace function fg_private.stop_texts(number text, national_number text) returns void
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.require_admin();
  with ended as (
    update fg.customer c set is_texting_allowed = false
    where c.tenant_id = fg_private.tenant_id() and c.is_texting_allowed
      and fg_private.is_same_phone(c.phone, national_number)
    returning c.id)
  insert into fg_private.stopped_number as s (tenant_id, number, national_number, customer_ids)
  values (fg_private.tenant_id(), number, national_number, array(select id from ended))
  on conflict on constraint stopped_number_pkey do update set customer_ids = s.customer_ids || excluded.customer_ids;
end $$;

-- It gives back what STOP took, and is no consent for a customer who never gave any.
create or replace function fg_private.restart_texts(number text) returns void
language plpgsql security definer set search_path = '' as $$
declare
  lifted fg_private.stopped_number;
begin
  perform fg_private.require_admin();
  delete from fg_private.stopped_number s
  where (s.tenant_id, s.number) = (fg_private.tenant_id(), restart_texts.number)
  returning * into lifted;
  update fg.customer c set is_texting_allowed = true
  where c.tenant_id = lifted.tenant_id and c.id = any (lifted.customer_ids)
    and fg_private.is_same_phone(c.phone, lifted.national_number);
end $$;

grant execute on function fg_private.stop_texts, fg_private.restart_texts to fg_employee;
--! EndIncluded 152-texts/010-consent.sql
--! Included 152-texts/020-templates.sql
grant update (
  is_customer_texting, on_my_way_text, visit_reminder_text, estimate_text, invoice_text, text_reminder_hours,
  daily_text_limit
) on fg.tenant to fg_employee;

-- src/features/texts/wording.ts fills in the same names.
create or replace function fg_private.require_template(template text, field text, variadic own text[]) returns void
language plpgsql strict set search_path = '' as $$
declare
  known constant text[] := array(select '{' || name || '}' from unnest('{company, customer, job}' || own) name);
  unknown constant text := (
    select hit[1] from regexp_matches(template, '\{[^{}]*\}|[{}]', 'g') hit where hit[1] <> all (known) limit 1);
begin
  perform fg_private.require(fg_private.has_text(template), field, 'must not be blank. Null turns this text off'),
    fg_private.require(unknown is null, field,
      format('has %s, which is none of %s', unknown, array_to_string(known, ', '))),
    fg_private.require('link' <> all (own) or template ~ '\{link\}[.,!)]?(\s|$)' and template !~ '\{link\}.*\{link\}',
      field, 'must have {link} once, with a space or nothing after it');
end $$;

create or replace function fg_private.check_templates() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.require_template(new.on_my_way_text, 'onMyWayText', 'technician'),
    fg_private.require_template(new.visit_reminder_text, 'visitReminderText', 'date', 'time'),
    fg_private.require_template(new.estimate_text, 'estimateText', 'link'),
    fg_private.require_template(new.invoice_text, 'invoiceText', 'link', 'number', 'amount', 'dueDate');
  return new;
end $$;

create or replace trigger _200_templates
  before update of on_my_way_text, visit_reminder_text, estimate_text, invoice_text on fg.tenant
  for each row execute function fg_private.check_templates();

-- Null unless the company sends this kind of text.
create or replace function fg_private.text_template(company fg.tenant, kind text) returns text
language plpgsql immutable set search_path = '' as $$
begin
  return case when company.is_customer_texting then case kind
    when 'ON_MY_WAY' then company.on_my_way_text
    when 'VISIT_REMINDER' then company.visit_reminder_text
    when 'ESTIMATE' then company.estimate_text
    when 'INVOICE' then company.invoice_text end end;
end $$;
--! EndIncluded 152-texts/020-templates.sql
--! Included 152-texts/030-queueing.sql
-- The number to which this kind of text would go, as the office typed it, or null if none would.
create or replace function fg_private.number_to_text(tenant uuid, customer_id uuid, kind text) returns text
language plpgsql stable set search_path = '' as $$
begin
  return (
    select c.phone
    from fg.customer c
    join fg.tenant t on t.id = c.tenant_id
    where (c.tenant_id, c.id) = (tenant, customer_id) and c.is_texting_allowed and not c.is_deleted
      and fg_private.has_text(c.phone) and fg_private.text_template(t, kind) is not null);
end $$;

-- Queues a text if the company and the customer both want it, and says whether they do. `about` goes to the task:
-- a `documentId`, or the `startsAt` of the visit.
create or replace function fg_private.queue_text(
  job fg.job, customer uuid, kind text, about jsonb, visit uuid default null
) returns boolean language plpgsql set search_path = '' as $$
declare
  number constant text := fg_private.number_to_text(job.tenant_id, customer, kind);
begin
  if number is null then return false; end if;
  -- What is asked for twice in a night comes once in the morning.
  perform from fg.message m
  join fg_private.message_task t on (t.tenant_id, t.message_id) = (m.tenant_id, m.id)
  where (m.tenant_id, m.customer_id) = (job.tenant_id, customer)
    and (m.channel, m.status) = ('TEXT', 'QUEUED') and fg_private.is_same_phone(m.recipient, number)
    and t.payload -> 'documentId' = about -> 'documentId';
  if not found then
    perform fg_private.queue_message(job.tenant_id, 'TEXT', kind, number, 'send-text', about,
      job_id => job.id, customer_id => customer, visit_id => visit, has_amounts => about ? 'documentId');
  end if;
  return true;
end $$;

create or replace function fg_private.text_document(job fg.job, customer uuid, kind text, document_id uuid)
returns boolean language sql set search_path = '' as $$
  select fg_private.queue_text(job, customer, kind, jsonb_build_object('documentId', document_id))
$$;

create or replace function fg_private.resend_text(failed fg.message) returns fg.message
language plpgsql set search_path = '' as $$
declare
  number constant text := fg_private.number_to_text(failed.tenant_id, failed.customer_id, failed.kind);
begin
  if number is null then
    perform fg_private.fail('INVALID_STATE', 'The customer does not allow texts, or the company has turned these off.');
  end if;
  return fg_private.queue_again(failed, number);
end $$;

-- The last text of a kind about a visit, if it was to today's customer and about today's time.
create or replace function fg_private.standing_text(visit fg.visit, job fg.job, kind text) returns fg.message
language plpgsql stable set search_path = '' as $$
declare
  latest fg.message;
begin
  select * into latest from fg.message m
  where (m.tenant_id, m.visit_id, m.channel, m.kind) = (visit.tenant_id, visit.id, 'TEXT', standing_text.kind)
    and not m.is_deleted
  order by m.id desc
  limit 1;
  perform from fg_private.message_task t
  where (t.tenant_id, t.message_id) = (latest.tenant_id, latest.id) and latest.customer_id = job.customer_id
    and (t.payload ->> 'startsAt')::timestamptz = visit.starts_at;
  return case when found then latest end;
end $$;

-- A phone that was offline reports long after the crew has arrived.
create or replace function fg_private.is_fresh_departure(at timestamptz) returns boolean language sql stable
return at > now() - interval '30 minutes';

create or replace function fg_private.text_on_my_way() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  job fg.job;
begin
  if not (select is_customer_texting from fg.tenant where id = new.tenant_id) then return null; end if;
  job := fg_private.job_of(new);
  -- A second tap, or a colleague in a second van, is no news.
  if fg_private.is_fresh_departure(new.on_my_way_at)
    and ((fg_private.standing_text(new, job, 'ON_MY_WAY')).created_at > now() - interval '1 hour') is not true
  then
    perform fg_private.queue_text(
      job, job.customer_id, 'ON_MY_WAY', jsonb_build_object('startsAt', new.starts_at), new.id);
  end if;
  return null;
end $$;

create or replace trigger _500_text_on_my_way after update of on_my_way_at on fg.visit
  for each row when (new.status = 'SCHEDULED' and new.on_my_way_at is distinct from old.on_my_way_at)
  execute function fg_private.text_on_my_way();

-- A reminder that falls in the night waits for the morning. If that leaves under an hour, it goes the evening before.
create or replace function fg_private.reminder_time(starts_at timestamptz, hours integer, zone text) returns timestamptz
language plpgsql stable set search_path = '' as $$
declare
  by_day constant timestamptz := fg_private.next_daytime(starts_at - make_interval(hours => hours), zone);
begin
  return case when by_day <= starts_at - interval '1 hour' then by_day
    else ((by_day at time zone zone)::date - 1 + time '19:00') at time zone zone end;
end $$;

-- Nothing is queued ahead of its time, so a visit that moves or is cancelled in the night leaves nothing to take back.
create or replace function fg_private.queue_text_reminders(at timestamptz default now()) returns integer
language plpgsql set search_path = '' as $$
declare
  company fg.tenant;
  due record;
  queued integer := 0;
begin
  if not pg_try_advisory_xact_lock(hashtextextended('text reminders', 0)) then return 0; end if;
  for company in select * from fg.tenant where is_customer_texting and visit_reminder_text is not null loop
    continue when fg_private.is_suspended(company.id) or not fg_private.is_known_zone(company.time_zone);
    continue when fg_private.next_daytime(at, company.time_zone) > at;
    for due in
      select v as visit, j as job
      from fg.visit v
      join fg.job j on (j.tenant_id, j.id) = (v.tenant_id, v.job_id)
      join fg.customer c on (c.tenant_id, c.id) = (j.tenant_id, j.customer_id)
      where v.tenant_id = company.id and v.status = 'SCHEDULED' and v.on_my_way_at is null
        and v.starts_at > at and v.starts_at < at + make_interval(hours => company.text_reminder_hours + 24)
        and fg_private.reminder_time(v.starts_at, company.text_reminder_hours, company.time_zone) <= at
        and not j.is_deleted and c.is_texting_allowed
        and not fg_private.is_booked_by_import(v.tenant_id, v.id, v.starts_at)
      order by v.starts_at
    loop
      continue when (fg_private.standing_text(due.visit, due.job, 'VISIT_REMINDER')).id is not null;
      queued := queued + fg_private.queue_text(due.job, (due.job).customer_id, 'VISIT_REMINDER',
        jsonb_build_object('startsAt', (due.visit).starts_at), (due.visit).id)::integer;
    end loop;
  end loop;
  return queued;
end $$;
--! EndIncluded 152-texts/030-queueing.sql
--! Included 152-texts/040-review.sql
-- For the task `send-text`, which asks again before every try whether a text is still right.

create or replace function fg_private.lock_queued_text(message_id uuid) returns fg.message
language sql set search_path = '' as $$
  select fg_private.require_admin();
  select * from fg.message
  where (tenant_id, id, channel, status) = (fg_private.tenant_id(), message_id, 'TEXT', 'QUEUED')
  for no key update;
$$;

-- Hands a text on to a later task. `problem` is what the office reads meanwhile.
create or replace function fg_private.postpone_text(
  message_id uuid, until timestamptz, failures integer default 0, problem text default null
) returns void language plpgsql security definer set search_path = '' as $$
declare
  message constant fg.message := fg_private.lock_queued_text(message_id);
begin
  if problem is not null and message.created_at < now() - interval '3 days' then
    perform fg_private.mark_message(message.tenant_id, message.id, 'FAILED', problem);
    return;
  end if;
  perform fg_private.mark_message(message.tenant_id, message.id, 'QUEUED', problem) where problem is not null;
  update fg_private.message_task t
  set task_id = fg_private.enqueue(t.task, t.payload || jsonb_build_object('failures', failures), until)
  where (t.tenant_id, t.message_id) = (message.tenant_id, message.id);
end $$;

-- Whether what a text would say is still so.
create or replace function fg_private.is_text_current(message fg.message, about jsonb, job fg.job, visit fg.visit)
returns boolean language plpgsql stable set search_path = '' as $$
declare
  document_id constant uuid := about ->> 'documentId';
begin
  if message.kind = 'INVOICE' then
    return exists (select from fg.invoice i where (i.tenant_id, i.id) = (message.tenant_id, document_id) and not i.is_void);
  end if;
  return coalesce(not job.is_deleted and job.customer_id = message.customer_id and case message.kind
    when 'ESTIMATE' then (fg_private.sent_estimate(job)).id = document_id
      and job.estimate_status = 'AWAITING_APPROVAL' and not job.is_invoice and not job.is_cancelled
    else visit.status = 'SCHEDULED' and visit.starts_at = (about ->> 'startsAt')::timestamptz and case message.kind
      when 'ON_MY_WAY' then visit.on_my_way_at is not null
      else visit.on_my_way_at is null and visit.starts_at > now() end
    end, false);
end $$;

-- Whether the link would open what was sent, rather than say that it has changed.
create or replace function fg_private.is_estimate_as_sent(job fg.job) returns boolean
language plpgsql stable set search_path = '' as $$
declare
  sent constant jsonb := (fg_private.sent_estimate(job)).content;
begin
  return fg_private.offered_options(job) is not distinct from sent -> 'options'
    and (sent ? 'options' or fg_private.job_terms(job) = sent -> 'terms');
end $$;

-- What a text is made from: `Draft` in src/features/texts/wording.ts. Null if it is not to go now, in which case it
-- has been withdrawn, failed or postponed.
create or replace function fg_private.review_text(message_id uuid) returns jsonb
language plpgsql security definer set search_path = '' as $$
declare
  message constant fg.message := fg_private.lock_queued_text(message_id);
  about constant jsonb := (
    select t.payload from fg_private.message_task t where (t.tenant_id, t.message_id) = (message.tenant_id, message.id));
  company constant fg.tenant := (select t from fg.tenant t where t.id = message.tenant_id);
  job constant fg.job := (select j from fg.job j where (j.tenant_id, j.id) = (company.id, message.job_id));
  visit constant fg.visit := (select v from fg.visit v where (v.tenant_id, v.id) = (company.id, message.visit_id));
  customer constant fg.customer := (
    select c from fg.customer c where (c.tenant_id, c.id) = (company.id, message.customer_id));
  problem text;
begin
  if message.id is null then return null; end if;
  if not fg_private.is_text_current(message, about, job, visit) then
    perform fg_private.withdraw_message(company.id, message.id);
    return null;
  end if;
  problem := case
    when fg_private.text_template(company, message.kind) is null then 'The company has turned these texts off.'
    when fg_private.number_to_text(company.id, customer.id, message.kind) is null
      then 'The customer does not allow texts to this number.'
    when message.kind = 'ON_MY_WAY' and not fg_private.is_fresh_departure(visit.on_my_way_at)
      then concat_ws(' ', 'It could not be sent within 30 minutes of setting out.', message.error)
    when not fg_private.is_known_zone(company.time_zone) then 'The company''s timeZone is unknown. Correct it.'
    when message.kind = 'ESTIMATE' and not fg_private.is_estimate_as_sent(job)
      then 'The estimate has changed since. Send it anew with sendEstimate.' end;
  if problem is not null then
    perform fg_private.mark_message(company.id, message.id, 'FAILED', problem);
    return null;
  end if;
  if message.kind <> 'ON_MY_WAY' and fg_private.next_daytime(now(), company.time_zone) > now() then
    perform fg_private.postpone_text(message.id, fg_private.next_daytime(now(), company.time_zone));
    return null;
  end if;

  return jsonb_build_object(
    'kind', message.kind, 'template', fg_private.text_template(company, message.kind),
    'recipient', message.recipient, 'phone', customer.phone, 'country', company.country, 'locale', company.locale,
    'jobId', job.id, 'documentId', about -> 'documentId',
    'company', company.company_name, 'job', job.job_name,
    'customer', coalesce(fg_private.join_names(customer.first_name), fg.customer_display_name(customer)),
    'technician', (
      select fg_private.join_names(e.first_name) from fg.employee e
      where e.tenant_id = company.id and e.id = any (fg_private.crew(visit))
      order by e.id is not distinct from message.created_by desc, e.id
      limit 1),
    'startsAt', visit.starts_at at time zone company.time_zone,
    'arrivesBy', (visit.starts_at + make_interval(mins => nullif(visit.arrival_window_minutes, 0)))
      at time zone company.time_zone);
end $$;

grant execute on function fg_private.postpone_text, fg_private.review_text to fg_employee;
--! EndIncluded 152-texts/040-review.sql
--! Included 152-texts/050-calls.sql
-- A text that was handed to a provider, or may have been. It is committed before the call, and deleted only once the
-- provider is known not to have the text. So a QUEUED message with a row here is in doubt, and is not sent again.
create table fg_private.text_call (
  tenant_id uuid not null,
  message_id uuid not null,
  -- Of the secret in the URL to which the provider reports.
  token_hash bytea not null unique,
  number text not null,
  -- Who counts as having sent it; null for admins, API keys and the server.
  employee_id uuid,
  -- Enough to recognise the words in the provider's log, without keeping their link.
  body_hash bytea not null,
  body_length integer not null,
  called_at timestamptz not null default now(),
  -- By when the provider has either taken it or never will.
  settled_at timestamptz not null default now() + interval '1 minute',
  -- When to ask the provider, if no report has ended it by then.
  polls_at timestamptz not null default now() + interval '10 minutes',
  primary key (tenant_id, message_id),
  foreign key (tenant_id, message_id) references fg.message on delete cascade
);
create index on fg_private.text_call (tenant_id, called_at);

-- Which limit one more text would pass, in words, or null.
create or replace function fg_private.text_limit_reached(tenant uuid, to_number text, by_employee uuid) returns text
language sql set search_path = '' as $$
  select pg_advisory_xact_lock(hashtextextended('texts ' || tenant, 0));
  select case
    when sent.in_all >= t.daily_text_limit
      then format('The company has reached its dailyTextLimit of %s in 24 hours.', t.daily_text_limit)
    when sent.by_them >= ceil(t.daily_text_limit / 5.0)
      then 'This employee has caused a fifth of the dailyTextLimit in 24 hours, and only an admin may cause more.'
    when sent.to_them >= 10 then 'This number has had 10 texts in 24 hours, which is the most.' end
  from fg.tenant t, lateral (
    select count(*) as in_all, count(*) filter (where c.employee_id = by_employee) as by_them,
      count(*) filter (where c.number = to_number) as to_them
    from fg_private.text_call c
    where c.tenant_id = t.id and c.called_at > now() - interval '24 hours') sent
  where t.id = tenant;
$$;

-- Claims a text for one call. False if another worker has it, or if it has FAILED here.
create or replace function fg_private.begin_text_call(
  message_id uuid, number text, provider text, sender text, token text, kept_body text,
  body_hash bytea, body_length integer
) returns boolean language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  message constant fg.message := fg_private.lock_queued_text(message_id);
  tenant constant uuid := message.tenant_id;
  employee constant uuid := (
    select e.id from fg.employee e where (e.tenant_id, e.id) = (tenant, message.created_by) and not e.is_role_admin);
  problem text;
begin
  if message.id is null
    or exists (select from fg_private.text_call c where (c.tenant_id, c.message_id) = (tenant, message.id))
  then
    return false;
  end if;
  problem := case
    when exists (select from fg_private.stopped_number s where (s.tenant_id, s.number) = (tenant, number))
      then 'This number has replied STOP.'
    else fg_private.text_limit_reached(tenant, number, employee) end;
  update fg.message m
  set recipient = number, provider = provider, sender = sender, body = kept_body, error = problem,
    status = case when problem is null then m.status else 'FAILED' end
  where (m.tenant_id, m.id) = (tenant, message.id);
  insert into fg_private.text_call (tenant_id, message_id, token_hash, number, employee_id, body_hash, body_length)
  select tenant, message.id, fg_private.token_hash(token), number, employee, body_hash, body_length
  where problem is null;
  return problem is null;
end $$;

-- For a call that has failed. One that certainly did not arrive is forgotten, so that the text can be tried again.
create or replace function fg_private.end_text_call(message_id uuid, token_hash bytea, may_have_arrived boolean)
returns void language plpgsql security definer set search_path = '' as $$
declare
  message constant fg.message := fg_private.lock_queued_text(message_id);
begin
  if may_have_arrived then
    update fg_private.text_call c set settled_at = now() + interval '15 seconds'
    where (c.tenant_id, c.message_id, c.token_hash) = (message.tenant_id, message.id, end_text_call.token_hash);
  else
    delete from fg_private.text_call c
    where (c.tenant_id, c.message_id, c.token_hash) = (message.tenant_id, message.id, end_text_call.token_hash);
  end if;
end $$;

-- `Doubt` in src/features/texts/provider.ts.
create or replace function fg_private.text_in_doubt(message_id uuid) returns jsonb
language sql stable security definer set search_path = '' as $$
  select jsonb_build_object(
    'provider', m.provider, 'from', m.sender, 'to', c.number, 'tokenHash', encode(c.token_hash, 'hex'),
    'bodyHash', encode(c.body_hash, 'hex'), 'bodyLength', c.body_length,
    'calledAt', c.called_at, 'settledAt', c.settled_at,
    'otherReferences', array(
      select other.provider_reference
      from fg_private.text_call near
      join fg.message other on (other.tenant_id, other.id) = (near.tenant_id, near.message_id)
      where (near.tenant_id, near.number) = (c.tenant_id, c.number) and near.called_at > c.called_at - interval '1 hour'))
  from fg_private.text_call c
  join fg.message m on (m.tenant_id, m.id) = (c.tenant_id, c.message_id)
  where (c.tenant_id, c.message_id) = (fg_private.tenant_id(), text_in_doubt.message_id)
    and m.status = 'QUEUED' and fg_private.is_admin()
$$;

create or replace function fg_private.mark_text(message_id uuid, status fg.message_status, error text, reference text)
returns void language sql security definer set search_path = '' as $$
  select fg_private.require_admin();
  select fg_private.mark_message(fg_private.tenant_id(), message_id, status, error, reference);
$$;

-- For a failure on our side, which must not overrule a report that has just come.
create or replace function fg_private.fail_text(message_id uuid, problem text) returns void
language sql security definer set search_path = '' as $$
  select fg_private.mark_message(m.tenant_id, m.id, 'FAILED', problem) from fg_private.lock_queued_text(message_id) m
$$;

grant execute on function
  fg_private.begin_text_call, fg_private.end_text_call, fg_private.text_in_doubt, fg_private.mark_text,
  fg_private.fail_text
to fg_employee;
--! EndIncluded 152-texts/050-calls.sql
--! Included 152-texts/060-replies.sql
-- The digest of the secret in the URL at which a provider hands in a company's replies.
create table fg_private.reply_url (
  tenant_id uuid not null references fg.tenant,
  provider text not null,
  token_hash bytea not null unique,
  -- When the provider's log was last read for replies that it did not hand in.
  polled_at timestamptz not null default now(),
  primary key (tenant_id, provider)
);

create or replace function fg_private.create_reply_token(provider text) returns text
language plpgsql security definer set search_path = '' as $$
declare
  token constant text := fg_private.new_token();
begin
  perform fg_private.require_signed_in_admin();
  insert into fg_private.reply_url values (fg_private.tenant_id(), provider, fg_private.token_hash(token))
  on conflict on constraint reply_url_pkey do update set token_hash = excluded.token_hash;
  return token;
end $$;

-- Files a reply under the customer and job of the last text to its number, or else under the only customer who has
-- that number. False for one that is filed already.
create or replace function fg_private.keep_reply(
  provider text, reference text, sender text, national_number text, recipient text, body text, has_amounts boolean
) returns boolean language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  tenant constant uuid := fg_private.tenant_id();
  answered fg.message;
begin
  perform fg_private.require_admin(), pg_advisory_xact_lock(hashtextextended('replies ' || tenant || sender, 0));
  perform from fg.message m
  where (m.tenant_id, m.provider_reference, m.provider, m.direction) = (tenant, reference, provider, 'INCOMING');
  if found then return false; end if;

  select m.* into answered
  from fg_private.text_call c
  join fg.message m on (m.tenant_id, m.id) = (c.tenant_id, c.message_id)
  where (c.tenant_id, c.number) = (tenant, sender) and c.called_at > now() - interval '30 days'
  order by c.called_at desc
  limit 1;
  if not found then
    select (array_agg(c.id))[1] into answered.customer_id
    from fg.customer c
    where c.tenant_id = tenant and not c.is_deleted and fg_private.is_same_phone(c.phone, national_number)
    having count(*) = 1;
  end if;
  insert into fg.message (tenant_id, channel, direction, kind, status, sender, recipient, body, has_amounts,
    job_id, customer_id, provider, provider_reference)
  values (tenant, 'TEXT', 'INCOMING', 'REPLY', 'DELIVERED', sender, recipient, body, has_amounts,
    answered.job_id, answered.customer_id, provider, reference);
  return true;
end $$;

grant execute on function fg_private.create_reply_token, fg_private.keep_reply to fg_employee;
--! EndIncluded 152-texts/060-replies.sql
--! Included 152-texts/070-invoice-links.sql
-- The digest of the secret in a link that shows an invoice.
create table fg_private.invoice_link (
  token_hash bytea primary key,
  tenant_id uuid not null,
  invoice_id uuid not null,
  expires_at timestamptz not null default now() + interval '1 year',
  foreign key (tenant_id, invoice_id) references fg.invoice
);
create index on fg_private.invoice_link (tenant_id, invoice_id);

-- Half the usual length, which is still 128 bits, since a text is paid by its length.
create or replace function fg_private.create_invoice_link(invoice_id uuid) returns text
language plpgsql security definer set search_path = '' as $$
declare
  token constant text := left(fg_private.new_token(), 32);
begin
  perform fg_private.require_prices();
  insert into fg_private.invoice_link values (fg_private.token_hash(token), fg_private.tenant_id(), invoice_id);
  return token;
end $$;
grant execute on function fg_private.create_invoice_link to fg_employee;

-- No report is expected, and no reply is matched, after 30 days.
create or replace function fg_private.prune_texts() returns void language sql set search_path = '' as $$
  delete from fg_private.invoice_link where expires_at < now();
  delete from fg_private.text_call c using fg.message m
  where (m.tenant_id, m.id) = (c.tenant_id, c.message_id) and m.status <> 'QUEUED'
    and c.called_at < now() - interval '30 days';
$$;
--! EndIncluded 152-texts/070-invoice-links.sql
--! Included 152-texts/080-polling.sql
-- Twilio makes a callback once, so one that meets an outage is lost. Nexmo repeats its own for a day.
create or replace function fg_private.queue_text_polls() returns void language sql set search_path = '' as $$
  select fg_private.enqueue('poll-texts', jsonb_build_object('tenantId', id))
  from fg.tenant where is_customer_texting and is_twilio_integration
$$;

-- Some carriers never report, so the asking ends after three days.
create or replace function fg_private.unreported_texts(tenant uuid, provider text)
returns table (message_id uuid, reference text) language sql stable set search_path = '' as $$
  select m.id, m.provider_reference
  from fg_private.text_call c
  join fg.message m on (m.tenant_id, m.id) = (c.tenant_id, c.message_id)
  where c.tenant_id = tenant and c.called_at > now() - interval '3 days' and c.polls_at <= now()
    and (m.provider, m.status) = (unreported_texts.provider, 'SENT')
  order by c.polls_at
  limit 200
$$;

-- Each wait is as long as all before it.
create or replace function fg_private.note_text_polled(tenant uuid, message uuid) returns void
language sql set search_path = '' as $$
  update fg_private.text_call set polls_at = now() + (now() - called_at)
  where (tenant_id, message_id) = (tenant, message)
$$;
--! EndIncluded 152-texts/080-polling.sql
--! Included 110-estimates/010-steps.sql
create or replace function fg.send_estimate(job_id uuid) returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  job fg.job := fg_private.lock_job(job_id);
  recipient text := coalesce(nullif(job.estimate_send_to_email, ''), fg_private.customer_email(job));
  document_id constant uuid := fg_private.new_id();
begin
  -- The mail shows prices, and the caller could choose where it goes.
  perform fg_private.require_prices(), fg_private.require_unissued(job, 'no estimate can be sent');
  if fg_private.approved_terms(job) = fg_private.job_terms(job) then
    perform fg_private.fail('INVALID_STATE', 'The estimate is APPROVED and has not changed, so there is nothing to send.',
      extra => '{"state": "APPROVED"}');
  end if;
  perform fg_private.require(
    coalesce(recipient, fg_private.number_to_text(job.tenant_id, job.customer_id, 'ESTIMATE')) is not null,
    'estimateSendToEmail',
    'is not set, and neither the customer nor its primary contact has an email address to send the estimate to');
  update fg.job j set is_estimate = true, estimate_status = 'AWAITING_APPROVAL', estimate_date = fg_private.local_date(tenant_id),
    is_estimate_sent_to_customer = true, estimate_sent_at = now(), is_estimate_customer_approved = null
  where (tenant_id, id) = (job.tenant_id, job.id) returning * into job;
  perform fg_private.file_document(job, 'estimate', recipient, document_id);
  perform fg_private.text_document(job, job.customer_id, 'ESTIMATE', document_id);
  return job;
end $$;

comment on function fg.send_estimate is 'Mails the estimate as a PDF, with a link to approve or decline it, '
'and texts the link to a customer who allows that. Links sent before stop working. It needs the right to see prices.
@arg job_id!: The job.';

grant execute on function fg.send_estimate, fg.approve_estimate, fg.reject_estimate, fg.close_estimate to fg_employee;
--! EndIncluded 110-estimates/010-steps.sql
