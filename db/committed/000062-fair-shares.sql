--! Previous: sha1:a14e407136a9228e1a32df5856bd0b4bbd76ef8b
--! Hash: sha1:40d5700b837e36b0bc9c77b98dd7ca973e345dee
--! Message: fair-shares

--! Included 070-jobs/040-totals.sql
-- By depth, so that what a team's own trigger writes meanwhile is stamped and logged as ever.
create or replace function fg_private.is_repricing() returns boolean language sql stable
return current_setting('fg.repricing_depth', true) is not distinct from pg_trigger_depth()::text;

grant execute on function fg_private.is_repricing to public;

create or replace trigger _800_stamp before update on fg.job_item
  for each row when (not fg_private.is_repricing()) execute function fg_private.stamp();

create or replace trigger _900_log_change after insert or update or delete on fg.job_item
  for each row when (not fg_private.is_repricing()) execute function fg_private.log_change();
--! EndIncluded 070-jobs/040-totals.sql
