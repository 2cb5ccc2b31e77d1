comment on column fg.job.invoice_number is
  'The number of the invoice that is in force. It is negative for an imported one.';
comment on column fg.invoice.invoice_number is
  'The number. A company''s run with no gap and no repeat. Imported invoices count down from -1.';
--!include 070-jobs/010-job.sql fg_private.require_unissued
--!include 120-billing/010-invoice.sql fg_private.last_invoice_number

--!include 176-import-history/010-matching.sql
--!include 176-import-history/020-jobs.sql
--!include 176-import-history/030-invoices.sql
