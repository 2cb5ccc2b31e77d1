alter table fg_private.account
  alter email drop not null,
  add lost_email text,
  add constraint account_one_email check ((email is null) <> (lost_email is null));
--!include 040-accounts/010-account.sql account_lost_email fg_private.keep_an_admin
--!include 040-accounts/060-email-links.sql fg_private.follow_email_link
--!include 040-accounts/080-lost-addresses.sql

alter table fg_private.invitation add access_epoch integer not null default 0, add unique (tenant_id, employee_id);
revoke execute on function fg_private.find_engagement from fg_person;
--!include 040-accounts/030-sessions.sql fg_private.end_sessions_of_employee
--!include 040-accounts/090-enter.sql fg_private.rights_of
--!include 130-fielders/010-invitations.sql fg_private.company_claims
--!include 040-accounts/050-authenticate.sql fg.authenticate_console fg.authenticate_portal

alter table fg_private.refresh_token add retry_hash bytea;
drop function fg_private.refresh;
--!include 040-accounts/030-sessions.sql fg_private.refresh
grant execute on function fg_private.refresh to fg_anonymous, fg_employee, fg_person, fg_operator;
