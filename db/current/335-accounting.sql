call fg_private.alter_table('fg.tenant', 'add is_accounting_sync boolean not null default false');
comment on column fg.tenant.is_accounting_sync is 'Whether the books are pushed to the connected accounting service.';
grant update (is_accounting_sync) on fg.tenant to fg_employee;

--!include 185-accounting/010-connection.sql
--!include 185-accounting/020-records.sql
--!include 185-accounting/030-changes.sql
--!include 185-accounting/040-documents.sql
--!include 185-accounting/050-pushing.sql
--!include 185-accounting/060-operating.sql
