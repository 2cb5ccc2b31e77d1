alter table fg_private.import add contents text;
update fg_private.import set contents = lower(kind::text);
alter table fg_private.import alter contents set not null;
drop function fg.import(uuid), fg.import_problems;
drop type fg.import;
--!include 175-import/010-import.sql fg.import fg.import_problems

drop function fg_private.start_import, fg_private.take_import_batch, fg_private.analyze_import;
--!include 175-import/020-steps.sql fg_private.start_import fg_private.take_import_batch fg_private.analyze_import
grant execute on function fg_private.start_import, fg_private.take_import_batch, fg_private.analyze_import to fg_employee;

--!include 175-import/030-matching.sql fg_private.named_rows fg_private.unclaimed_rows
--!include 175-import/030-matching.sql fg_private.import_customer_candidates
grant execute on function fg_private.named_rows to fg_employee;
