--!include 020-company/040-suspension.sql
--!include 010-core/050-change-log.sql fg_private.prune_changes
--!include 040-accounts/030-sessions.sql fg_private.may_sign_in
--!include 040-accounts/050-authenticate.sql fg_private.authenticate
--!include 130-fielders/010-invitations.sql fg_private.engagements
--!include 155-clean-up/010-prune.sql fg_private.days_of_changes_needed
--!include 190-stats/010-stats.sql fg_private.count_rows fg_private.keep_counts
call fg_private.keep_counts();
--!include 195-tenants/010-suspend.sql
--!include 195-tenants/020-delete.sql

create index on fg_private.document (tenant_id, signature_id) where signature_id is not null;
create index on fg_private.approval_link (tenant_id, document_id);
