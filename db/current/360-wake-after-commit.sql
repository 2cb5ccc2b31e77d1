--!include 010-core/080-enqueue.sql fg_private.wake_workers

alter table fg_private.installation
  add copied_changes int8multirange not null default '{}',
  add checked_at_place text;
--!include 010-core/050-change-log.sql fg_private.copied_changes
--!include 160-sync/008-restores.sql
--!include 160-sync/010-changes.sql fg_private.sync_step fg_private.has_changed_since
--!include 160-sync/030-idempotency.sql fg_private.take_idempotency_key fg_private.claim_new_idempotency_key
