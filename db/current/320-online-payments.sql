call fg_private.alter_table('fg.tenant', 'add is_online_payment boolean not null default false');
comment on column fg.tenant.is_online_payment is 'Whether customers can pay invoices and deposits through Stripe.';
grant update (is_online_payment) on fg.tenant to fg_employee;

--!include 128-online-payments/010-links.sql
--!include 128-online-payments/020-payment.sql
--!include 128-online-payments/030-checkout.sql
--!include 128-online-payments/040-booking.sql
--!include 128-online-payments/050-following.sql
