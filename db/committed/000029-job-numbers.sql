--! Previous: sha1:d948fa320798f5ef32ac07b6ba70067259ab52c3
--! Hash: sha1:02798cade7c0fb7ce5535f7661f1327b94b03f8d
--! Message: job-numbers

-- With the triggers off, so that no version moves and no phone or webhook hears of it.
alter table fg.job add job_number integer, disable trigger user;
update fg.job j set job_number = aged.place
from (
  select tenant_id, id, row_number() over (partition by tenant_id order by created_at, id) as place from fg.job
) aged
where (j.tenant_id, j.id) = (aged.tenant_id, aged.id);
alter table fg.job enable trigger user, alter job_number set not null;
comment on column fg.job.job_number is
  'The job''s number in its company. Numbers rise, are never repeated, and may have gaps.';
--! Included 070-jobs/010-job.sql
create unique index job__job_number on fg.job (tenant_id, job_number);
--! EndIncluded 070-jobs/010-job.sql
--! Included 070-jobs/015-numbers.sql
-- Unlike invoice numbers these may have gaps, so no transaction waits for another. Each locks the numbers that it
-- takes until it ends, and the others pass over them. Postgres has room for only some thousands of locks, so one that
-- makes many jobs goes on to lock them by the hundred.
create or replace function fg_private.number_job() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  made constant integer := coalesce(nullif(current_setting('fg.jobs_numbered', true), ''), '0');
  candidate integer := (select coalesce(max(job_number), 0) from fg.job where tenant_id = new.tenant_id);
  hundred bigint;
begin
  loop
    candidate := candidate + 1;
    hundred := hashtextextended('hundred job numbers ' || new.tenant_id, candidate / 100);
    continue when not case
      when made >= 50 and pg_try_advisory_xact_lock(hundred) then true
      when pg_try_advisory_xact_lock_shared(hundred)
        then pg_try_advisory_xact_lock(hashtextextended('job number ' || new.tenant_id, candidate))
      else false end;
    -- Whoever held the lock may have committed since the first look.
    exit when not exists (select from fg.job where (tenant_id, job_number) = (new.tenant_id, candidate));
  end loop;
  perform set_config('fg.jobs_numbered', (made + 1)::text, true);
  new.job_number := candidate;
  return new;
end $$;

create or replace trigger _215_number before insert on fg.job
  for each row when (new.job_number is null) execute function fg_private.number_job();
--! EndIncluded 070-jobs/015-numbers.sql
