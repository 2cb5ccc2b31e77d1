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
--!include 070-jobs/010-job.sql job__job_number
--!include 070-jobs/015-numbers.sql
