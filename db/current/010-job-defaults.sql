comment on column fg.tenant.default_payment_term is
  'The payment terms, in words, for documents. Setting only this, to "Net 30", also sets the days.';
--!include 020-company/015-payment-terms.sql

comment on column fg.job.address_id is
  'Where the work is: one of the customer''s addresses, and their primary or only one unless given.';
--!include 070-jobs/010-job.sql fg_private.default_job
--!include 060-customers/020-address.sql fg_private.date_address _200_date
