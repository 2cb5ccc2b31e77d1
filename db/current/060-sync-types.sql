drop function fg_private.synced_tables();
drop function fg_private.touched_rows;
drop function fg_private.sync_page(pg_snapshot, pg_snapshot, text[], integer);
--!include 010-core/055-synced-tables.sql
--!include 160-sync/005-types.sql
--!include 160-sync/010-changes.sql fg_private.touched_rows fg_private.sync_page
