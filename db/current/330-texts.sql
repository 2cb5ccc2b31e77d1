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

--!include 152-texts/010-consent.sql
--!include 152-texts/020-templates.sql
--!include 152-texts/030-queueing.sql
--!include 152-texts/040-review.sql
--!include 152-texts/050-calls.sql
--!include 152-texts/060-replies.sql
--!include 152-texts/070-invoice-links.sql
--!include 152-texts/080-polling.sql
--!include 110-estimates/010-steps.sql fg.send_estimate
