--!include 106-messages/010-message.sql
--!include 106-messages/020-queueing.sql
--!include 106-messages/030-mail.sql
--!include 106-messages/040-corrections.sql
--!include 106-messages/050-resending.sql
--!include 105-documents/010-document.sql fg_private.file_document
--!include 130-fielders/010-invitations.sql fg.invite_fielder

-- The tables' checks follow the function to its new name, and so read no row again.
alter function fg_private.require_email rename to require_one_address;
--!include 010-core/020-errors.sql fg_private.require_email
--!include 106-messages/060-new-addresses.sql

call fg_private.alter_table('fg.tenant', 'add is_company_mail boolean not null default false');
comment on column fg.tenant.is_company_mail is
  'Whether its mail goes out from its own address, through SendGrid or Mailgun.';
grant update (is_company_mail) on fg.tenant to fg_employee;
