-- The columns of cancelling, of options and of imported history. They come ahead of their own steps, since functions
-- and triggers of the steps in between name them, and each function is written only once.
call fg_private.alter_table('fg.job', $$
  add is_cancelled boolean not null default false, add cancelled_at timestamptz, add cancel_reason varchar(1000),
  add imported_number varchar(100), add chosen_option varchar(100),
  add deposit_percentage numeric(8, 5) check (
    fg_private.require(deposit_percentage between 0 and 100, 'depositPercentage', 'must be from 0 to 100')) $$);
-- The step `estimate-options` describes `deposit_percentage`, as it restricts it.
call fg_private.describe('fg.job', obj_description('fg.job'::regclass, 'pg_class'), $$
  is_cancelled: Whether the job is called off. It keeps its status.
  cancelled_at: When the job was cancelled.
  cancel_reason: Why the job was cancelled.
  imported_number: The number that it had in the program that it was imported from.
  chosen_option: The option that is totalled and invoiced. Until it is set, totals count the first.
$$);
grant insert (deposit_percentage), update (deposit_percentage, chosen_option) on fg.job to fg_employee;
create index on fg.job (tenant_id, imported_number);
-- Last, and with the id: until a table is analysed, the planner may look any key up in its newest index.
create index on fg.job (tenant_id, is_cancelled, id);

alter table fg.job_item add option_name varchar(100) check (
  option_name is null or fg_private.require_text(option_name, 'optionName'));
comment on column fg.job_item.option_name is 'The option that the line is part of. A line with none belongs to all.';
grant insert (option_name), update (option_name) on fg.job_item to fg_employee;

alter table fg.invoice add imported_number varchar(100);
comment on column fg.invoice.imported_number is
  'For an imported invoice, the number that it came with, which its documents show.';
create index on fg.invoice (tenant_id, imported_number);
--!include 070-jobs/010-job.sql fg_private.invoice_label
