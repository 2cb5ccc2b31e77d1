--! Previous: sha1:c58c41078eed3a2d3db04667babb32093b458c77
--! Hash: sha1:51fdc041c91ebb76f89cfa86f2eb7f816ac9e48e
--! Message: company

--! Included 020-company/010-tenant.sql
create type fg.tenant_industry as enum (
  'PAINTING', 'CARPET_CLEANING', 'LAWN_CARE', 'RESIDENTIAL_CLEANING', 'SNOW_REMOVAL',
  'GENERAL_CONTRACTING', 'LANDSCAPING', 'APPLIANCE_REPAIR', 'HVAC', 'PLUMBING', 'HOME_CLEANING',
  'ELECTRICAL', 'ROOFING', 'WINDOW_WASHING', 'PRESSURE_WASHING', 'COMMERCIAL_CLEANING');
comment on type fg.tenant_industry is 'The trade that a company is in.';

create or replace function fg_private.is_currency(code text) returns boolean language sql immutable
return code = any (regexp_split_to_array(
   'AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN
    BZD CAD CDF CHF CLP CNY COP CRC CUC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL
    GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF
    KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR
    MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG
    SEK SGD SHP SLE SLL SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD
    UYU UZS VED VES VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW ZWG ZWL', '\s+'));
grant execute on function fg_private.is_currency to public;

create table fg.tenant (
  like fg_private.any_row including all,
  company_name varchar(200) not null check (fg_private.require_text(company_name, 'companyName')),
  industry fg.tenant_industry,
  address_one varchar(200),
  city varchar(100),
  state varchar(100),
  postal_code varchar(20),
  country varchar(100),
  license_name varchar(200),
  phone_business varchar(50),
  phone_fax varchar(50),
  phone_other varchar(50),
  website_url varchar(500),
  time_zone varchar(64) not null default 'UTC',
  locale varchar(35) not null default 'en-US' check (fg_private.require(
    locale ~ '^[a-z]{2,3}(-[A-Z][a-z]{3})?(-([A-Z]{2}|\d{3}))?$', 'locale', 'must be a language tag such as en-US')),
  currency varchar(3) not null default 'USD' check (fg_private.require(
    fg_private.is_currency(currency), 'currency', 'must be an ISO 4217 code such as USD')),
  company_logo bytea check (fg_private.require(
    octet_length(company_logo) <= 524288, 'companyLogo', 'takes at most 512 KB')),
  default_payment_term varchar(200) not null default 'due upon receipt',
  default_payment_days integer not null default 0 check (fg_private.require(
    default_payment_days between 0 and 3650, 'defaultPaymentDays', 'must be from 0 to 3650')),
  invoice_start_number integer not null default 1 check (fg_private.require(
    invoice_start_number between 1 and 1000000000, 'invoiceStartNumber', 'must be from 1 to 1,000,000,000')),
  email_main varchar(254) check (fg_private.require_email(email_main, 'emailMain')),
  email_notification_address varchar(254) check (
    fg_private.require_email(email_notification_address, 'emailNotificationAddress')),
  sms_notification varchar(50),
  is_module_hvac boolean not null default false,
  billing_interval interval,
  scheduling_interval interval,
  page_header varchar(1000),
  daily_schedule_time time not null default '06:00' check (fg_private.require(
    daily_schedule_time < '24:00', 'dailyScheduleTime', 'must be before 24:00')),
  visit_reminder_minutes integer not null default 60 check (fg_private.require(
    visit_reminder_minutes between 5 and 10080, 'visitReminderMinutes', 'must be from 5 to 10,080')),
  is_estimate_follow_up boolean not null default false,
  estimate_reminder_days integer not null default 7 check (fg_private.require(
    estimate_reminder_days between 1 and 365, 'estimateReminderDays', 'must be from 1 to 365')),
  estimate_close_days integer not null default 30 check (fg_private.require(
    estimate_close_days between 1 and 365, 'estimateCloseDays', 'must be from 1 to 365')),
  is_invoice_reminder boolean not null default false,
  invoice_reminder_days integer not null default 7 check (fg_private.require(
    invoice_reminder_days between 1 and 365, 'invoiceReminderDays', 'must be from 1 to 365')),
  is_mailgun_integration boolean not null default false,
  is_sendgrid_integration boolean not null default false,
  is_stripe_integration boolean not null default false,
  is_braintree_integration boolean not null default false,
  is_quickbooks_integration boolean not null default false,
  is_nexmo_integration boolean not null default false,
  is_twilio_integration boolean not null default false,
  is_google_calendar_integration boolean not null default false,
  primary key (id)
);

call fg_private.describe('fg.tenant',
  E'@behavior -query:resource:connection -query:resource:single -filterBy -orderBy\nA company. It sees its own data and no other company''s. Only its admins change it.', $$
  company_name: The company's name.
  industry: The company's trade.
  address_one: The street address.
  city: The city.
  state: The state, province or region.
  postal_code: The postal code.
  country: The country.
  license_name: The trade licence, as documents should show it.
  phone_business: The main phone number.
  phone_fax: The fax number.
  phone_other: Another phone number.
  website_url: The company's website.
  time_zone: The IANA time zone of its dates, opening hours and schedules.
  locale: The language tag that formats numbers and dates in its documents.
  currency: The ISO 4217 code of all its amounts. It is fixed once there is an invoice or a payment.
  company_logo: A PNG or JPEG of at most 512 KB, for documents.
  default_payment_term: The payment terms, in words, for invoices.
  default_payment_days: How many days after its date an invoice is due.
  invoice_start_number: The number of the first invoice. It is fixed once one is issued.
  email_main: Where customers' replies go.
  email_notification_address: Where the company wants notices to go.
  sms_notification: The phone number for text notices, kept for apps.
  is_module_hvac: Whether apps should show units and diagnostics.
  billing_interval: The step in which apps should bill time.
  scheduling_interval: The step of the calendar in apps.
  page_header: Text for the head of estimates and invoices.
  daily_schedule_time: When employees who want it are mailed the day's schedule.
  visit_reminder_minutes: How long before a visit the crew who want it are reminded.
  is_estimate_follow_up: Whether customers are reminded of an estimate until it is answered or closed.
  estimate_reminder_days: How many days pass before each reminder of an estimate.
  estimate_close_days: After how many days the follow-up closes an estimate that has had no answer.
  is_invoice_reminder: Whether customers are reminded of an overdue invoice until it is paid or void.
  invoice_reminder_days: How many days pass, from the due date, before each reminder of an invoice.
  is_mailgun_integration: Whether Mailgun settings are stored.
  is_sendgrid_integration: Whether SendGrid settings are stored.
  is_stripe_integration: Whether Stripe settings are stored.
  is_braintree_integration: Whether Braintree settings are stored.
  is_quickbooks_integration: Whether QuickBooks settings are stored.
  is_nexmo_integration: Whether Nexmo settings are stored.
  is_twilio_integration: Whether Twilio settings are stored.
  is_google_calendar_integration: Whether Google Calendar settings are stored.
$$);

alter table fg.tenant enable row level security;
create policy own_tenant on fg.tenant
  using (id = (select fg_private.tenant_id()))
  with check (id = (select fg_private.tenant_id()) and (select fg_private.require_admin()));
-- Lets the response to registerConsole show the company that it has just made.
create policy just_registered on fg.tenant for select
  using (id = (select nullif(current_setting('fg.registered_tenant_id', true), '')::uuid));
grant select on fg.tenant to fg_anonymous, fg_employee, fg_person, fg_operator;
grant update (
  version, company_name, industry, address_one, city, state, postal_code, country, license_name,
  phone_business, phone_fax, phone_other, website_url, time_zone, locale, currency, company_logo,
  default_payment_term, default_payment_days, invoice_start_number, email_main, email_notification_address,
  sms_notification, is_module_hvac, billing_interval, scheduling_interval, page_header,
  daily_schedule_time, visit_reminder_minutes, is_estimate_follow_up, estimate_reminder_days, estimate_close_days,
  is_invoice_reminder, invoice_reminder_days
) on fg.tenant to fg_employee;

-- A trigger, not a check: listing the zones reads hundreds of files, so it runs only on a change.
create or replace function fg_private.check_time_zone() returns trigger language plpgsql set search_path = '' as $$
begin
  if new.time_zone is distinct from coalesce(old.time_zone, 'UTC') then
    -- Postgres takes CET and its like for abbreviations, which have no summer time, and Node for zones.
    perform fg_private.require(
      new.time_zone !~ '^(posix|right|localtime|Factory|[CEMW]ET$)' and exists (select from pg_timezone_names where name = new.time_zone),
      'timeZone', 'must be an IANA name such as America/Chicago');
  end if;
  return new;
end $$;

create or replace trigger _200_time_zone before insert or update of time_zone on fg.tenant
  for each row execute function fg_private.check_time_zone();
create or replace trigger _800_stamp before update on fg.tenant
  for each row execute function fg_private.stamp();
create or replace trigger _900_log_change after insert or update or delete on fg.tenant
  for each row execute function fg_private.log_change('company_logo');

create or replace function fg_private.local_date(tenant_id uuid, instant timestamptz default now()) returns date
language sql stable
return (select (instant at time zone time_zone)::date from fg.tenant where id = tenant_id);
grant execute on function fg_private.local_date to public;

create or replace function fg.current_tenant() returns fg.tenant language sql stable set search_path = '' as $$
  select * from fg.tenant where id = fg_private.tenant_id()
$$;
comment on function fg.current_tenant is 'The caller''s company, or null.';
grant execute on function fg.current_tenant to fg_anonymous, fg_employee, fg_person, fg_operator;
--! EndIncluded 020-company/010-tenant.sql

--! Included 020-company/020-employee.sql
create table fg.employee (
  like fg_private.tenant_row including all,
  first_name varchar(100),
  last_name varchar(100),
  title varchar(100),
  email varchar(254) check (fg_private.require_email(email, 'email')),
  email_verified boolean not null default false,
  status varchar(100),
  gender varchar(50),
  birthday date,
  address_one varchar(200),
  address_two varchar(200),
  city varchar(100),
  state varchar(100),
  postal_code varchar(20),
  phone_home varchar(50),
  phone_mobile_personal varchar(50),
  phone_mobile_work varchar(50),
  phone_other varchar(50),
  phone_work varchar(50),
  mobile_notification_number varchar(50),
  emergency_contact_name varchar(200),
  emergency_contact_phone varchar(50),
  notes varchar(10000),
  hire_date date,
  start_date date,
  return_date date,
  termination_date date,
  work_start_time time,
  work_end_time time,
  observes_daylight_savings_time boolean not null default true,
  is_active boolean not null default true,
  is_assignable_to_job boolean not null default true,
  is_role_admin boolean not null default false,
  is_pricing_visible boolean not null default false,
  is_salaried boolean not null default false,
  is_quality_control_approved boolean not null default false,
  is_email_daily_schedule boolean not null default false,
  is_email_event_reminder boolean not null default false,
  is_email_notification_active boolean not null default false,
  is_mobile_event_reminder boolean not null default false,
  is_mobile_notification_active boolean not null default false,
  sidebar_visible boolean not null default true,
  workflow_visible boolean not null default false,
  navigation varchar(1000),
  is_subcontractor boolean not null default false,
  person_id uuid constraint person_id references fg.person,
  check (fg_private.require(not (is_subcontractor and (is_role_admin or is_pricing_visible)),
    'isRoleAdmin', 'and isPricingVisible cannot be given to a subcontractor'))
);
comment on constraint person_id on fg.employee is '@behavior -manyRelation:resource:connection';
create index on fg.employee (tenant_id, person_id);
create index on fg.employee (tenant_id, last_name, id);
create index on fg.employee (tenant_id, first_name, id);
create index on fg.employee (tenant_id, email, id);
create index on fg.employee (tenant_id, is_active, id);

call fg_private.describe('fg.employee',
  'A member of a company''s staff, with or without a login. Admins change anyone; others change their own profile.', $$
  first_name: The given name.
  last_name: The family name.
  title: The job title.
  email: The address for work mail. The login has an address of its own.
  email_verified: Whether the link mailed to the login's address was followed.
  status: A free-text status for apps to show.
  gender: The gender, as free text.
  birthday: The date of birth.
  address_one: The first line of the home address.
  address_two: The second line of the home address.
  city: The home city.
  state: The home state, province or region.
  postal_code: The home postal code.
  phone_home: The home phone number.
  phone_mobile_personal: The personal mobile number.
  phone_mobile_work: The work mobile number.
  phone_other: Another personal phone number.
  phone_work: The work phone number.
  mobile_notification_number: The number for text notices, kept for apps.
  emergency_contact_name: Whom to call in an emergency.
  emergency_contact_phone: The emergency contact's number.
  notes: Notes about the employee.
  hire_date: When the employee was hired.
  start_date: The first working day.
  return_date: When the employee is back from leave.
  termination_date: The last working day. After it the login stops working.
  work_start_time: When the working day starts, in the company's time zone.
  work_end_time: When the working day ends, in the company's time zone.
  observes_daylight_savings_time: Whether apps should show this employee daylight-saving time.
  is_active: Whether the employee may sign in and be scheduled.
  is_assignable_to_job: Whether the employee may be put on a job.
  is_role_admin: Whether the employee is an admin. Admins always see prices.
  is_pricing_visible: Whether the employee sees and sets prices, costs, totals and payments.
  is_salaried: Whether the employee is paid a salary.
  is_quality_control_approved: Whether the server's operator has approved the employee.
  is_email_daily_schedule: Whether the employee gets the day's schedule by mail.
  is_email_event_reminder: Whether the employee gets a mail before each visit.
  is_email_notification_active: Whether the employee wants other notices by mail, kept for apps.
  is_mobile_event_reminder: Whether the employee wants visit reminders on the phone, kept for apps.
  is_mobile_notification_active: Whether the employee wants notices on the phone, kept for apps.
  sidebar_visible: Whether apps should show the sidebar.
  workflow_visible: Whether apps should show the workflow panel.
  navigation: The employee's navigation preference, kept for apps.
  is_subcontractor: Whether this is a fielder whom the company has invited, rather than one of its staff.
  person_id: A subcontractor's portal account; null until they accept the invitation.
$$);

call fg_private.make_tenant_table('fg.employee', 'staff',
  read_only => '{email_verified, is_quality_control_approved, is_subcontractor, person_id}');
call fg_private.restrict_columns('fg.employee', 'personal', '{
  birthday, address_one, address_two, city, state, postal_code, phone_home, phone_mobile_personal,
  phone_other, mobile_notification_number, emergency_contact_name, emergency_contact_phone, notes}');

create or replace function fg_private.guard_employee() returns trigger language plpgsql set search_path = '' as $$
begin
  if tg_op = 'INSERT' or new.id is distinct from fg_private.employee_id() or (
    new.is_role_admin, new.is_pricing_visible, new.is_active, new.is_assignable_to_job, new.is_salaried,
    new.is_deleted, new.hire_date, new.start_date, new.return_date, new.termination_date
  ) is distinct from (
    old.is_role_admin, old.is_pricing_visible, old.is_active, old.is_assignable_to_job, old.is_salaried,
    old.is_deleted, old.hire_date, old.start_date, old.return_date, old.termination_date
  ) then
    perform fg_private.require_admin();
  end if;
  return new;
end $$;

create or replace trigger _050_guard before insert or update on fg.employee
  for each row when (current_user in ('fg_employee', 'fg_person')) execute function fg_private.guard_employee();
create or replace trigger _200_trim_email before insert or update of email on fg.employee
  for each row execute function fg_private.trim_email();

-- Whether the employee may sign in and work today.
create or replace function fg_private.is_working(employee fg.employee) returns boolean language sql stable
return employee.is_active and not employee.is_deleted
  and (employee.termination_date is null or employee.termination_date >= fg_private.local_date(employee.tenant_id));
grant execute on function fg_private.is_working to public;

create or replace function fg.current_employee() returns fg.employee
language sql stable security definer set search_path = '' as $$
  select * from fg.employee where tenant_id = fg_private.tenant_id() and id = fg_private.employee_id()
$$;
comment on function fg.current_employee is 'The signed-in employee, or null.';
grant execute on function fg.current_employee to fg_anonymous, fg_employee, fg_person, fg_operator;

create or replace function fg.employee_full_name(employee fg.employee) returns text
language plpgsql immutable set search_path = '' as $$
begin
  return fg_private.join_names(employee.first_name, employee.last_name);
end $$;
comment on function fg.employee_full_name is 'The first and last name, as far as they are known.';
grant execute on function fg.employee_full_name to fg_anonymous, fg_employee, fg_person, fg_operator;

-- The operator belongs to no tenant and reads no tenant's rows, hence a function, and no row back.
create or replace function fg.set_employee_quality_control(tenant_id uuid, employee_id uuid, is_approved boolean)
returns void language plpgsql strict security definer set search_path = '' as $$
begin
  update fg.employee e set is_quality_control_approved = is_approved
  where e.tenant_id = set_employee_quality_control.tenant_id and e.id = employee_id;
  if not found then perform fg_private.fail('NOT_FOUND', 'No employee has this id.', 'employeeId'); end if;
end $$;
comment on function fg.set_employee_quality_control is 'Gives or withdraws an employee''s quality-control approval. For the operator.
@arg tenant_id: The employee''s company.
@arg employee_id: The employee.
@arg is_approved: Whether the employee is approved.';
grant execute on function fg.set_employee_quality_control to fg_operator;
--! EndIncluded 020-company/020-employee.sql

--! Included 020-company/030-opening-hours.sql
create table fg.tenant_open_close (
  like fg_private.tenant_row including all,
  open_time time not null,
  close_time time not null,
  is_monday boolean not null default false,
  is_tuesday boolean not null default false,
  is_wednesday boolean not null default false,
  is_thursday boolean not null default false,
  is_friday boolean not null default false,
  is_saturday boolean not null default false,
  is_sunday boolean not null default false
);

call fg_private.describe('fg.tenant_open_close',
  'One span of a company''s opening hours, on the days that it marks. Only admins change it.', $$
  open_time: When the span starts, in the company's time zone.
  close_time: When the span ends. A time that is not after the start means the next day.
  is_monday: Whether the span starts on Mondays.
  is_tuesday: Whether the span starts on Tuesdays.
  is_wednesday: Whether the span starts on Wednesdays.
  is_thursday: Whether the span starts on Thursdays.
  is_friday: Whether the span starts on Fridays.
  is_saturday: Whether the span starts on Saturdays.
  is_sunday: Whether the span starts on Sundays.
$$);

call fg_private.make_tenant_table('fg.tenant_open_close', 'admins');
--! EndIncluded 020-company/030-opening-hours.sql
