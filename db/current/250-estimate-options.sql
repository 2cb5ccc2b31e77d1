-- Restricting makes the triggers anew and tags the columns, so it needs all that a client writes, without their tags.
call fg_private.describe('fg.job', obj_description('fg.job'::regclass, 'pg_class'), $$
  is_discount_applied: Whether the discount counts.
  discount_fixed_amount: An amount to take off, on top of the percentage. At most 18 digits, and the currency's decimals.
  discount_percentage: The percentage to take off the subtotal.
  deposit_percentage: The percentage of the total that the estimate asks for in advance.
$$);
call fg_private.restrict_columns('fg.job', 'pricing',
  '{is_discount_applied, discount_fixed_amount, discount_percentage, deposit_percentage}');

--!include 070-jobs/030-job-item.sql _200_prepare
--!include 070-jobs/040-totals.sql _910_totals _910_new_totals
--!include 105-documents/005-options.sql
--!include 105-documents/010-document.sql fg_private.document_content
--!include 110-estimates/005-options.sql
drop function fg.approve_estimate, fg_private.follow_approval_link;
--!include 110-estimates/010-steps.sql fg.approve_estimate
grant execute on function fg.approve_estimate to fg_employee, fg_person;
--!include 110-estimates/020-approval-links.sql fg_private.follow_approval_link
--!include 149-hidden-prices/040-options.sql
