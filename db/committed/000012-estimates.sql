--! Previous: sha1:e5da05a3cd95a8298dea7b8272ac18420e5d917b
--! Hash: sha1:f80c11857776d5641195f00843dc80d30b58dad5
--! Message: estimates

--! Included 110-estimates/010-steps.sql
create or replace function fg_private.sent_estimate(job fg.job) returns fg_private.document language sql stable
return (select d from fg_private.document d
  where (d.tenant_id, d.job_id) = (job.tenant_id, job.id) and d.content ->> 'kind' = 'estimate' order by d.id desc limit 1);

-- The terms of a job's latest approval. They need not be those that were mailed, if any were.
create table fg_private.approval (
  tenant_id uuid not null,
  job_id uuid not null,
  terms jsonb not null,
  primary key (tenant_id, job_id),
  foreign key (tenant_id, job_id) references fg.job
);

-- Null unless the estimate is APPROVED.
create or replace function fg_private.approved_terms(job fg.job) returns jsonb language sql stable
return (select terms from fg_private.approval where (tenant_id, job_id) = (job.tenant_id, job.id) and job.estimate_status = 'APPROVED');

create or replace function fg.send_estimate(job_id uuid) returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  job fg.job := fg_private.lock_job(job_id);
  recipient text := coalesce(nullif(job.estimate_send_to_email, ''), fg_private.customer_email(job));
begin
  -- The mail shows prices, and the caller could choose where it goes.
  perform fg_private.require_prices(), fg_private.require_unissued(job, 'no estimate can be sent');
  if fg_private.approved_terms(job) = fg_private.job_terms(job) then
    perform fg_private.fail('INVALID_STATE', 'The estimate is APPROVED and has not changed, so there is nothing to send.',
      extra => '{"state": "APPROVED"}');
  end if;
  perform fg_private.require(recipient is not null, 'estimateSendToEmail',
    'is not set, and neither the customer nor its primary contact has an email address to send the estimate to');
  update fg.job j set is_estimate = true, estimate_status = 'AWAITING_APPROVAL', estimate_date = fg_private.local_date(tenant_id),
    is_estimate_sent_to_customer = true, estimate_sent_at = now(), is_estimate_customer_approved = null
  where (tenant_id, id) = (job.tenant_id, job.id) returning * into job;
  perform fg_private.file_document(job, 'estimate', recipient);
  return job;
end $$;
comment on function fg.send_estimate is 'Mails the estimate as a PDF, with a link to approve or decline it. Links sent before stop working. It needs the right to see prices.
@arg job_id!: The job.';

-- IN_PROGRESS is for an answer given on the spot, during or after the visit.
create or replace function fg_private.answer_estimate(job fg.job, approved boolean) returns fg.job language plpgsql set search_path = '' as $$
begin
  perform fg_private.require_estimate(job, case when approved then 'approveEstimate' else 'rejectEstimate' end, 'AWAITING_APPROVAL', 'IN_PROGRESS');
  update fg.job j set is_estimate_customer_approved = approved, is_job = is_job or approved,
    estimate_status = case when approved then 'APPROVED' else 'REJECTED' end::fg.estimate_status
  where (tenant_id, id) = (job.tenant_id, job.id) returning * into job;
  insert into fg_private.approval select job.tenant_id, job.id, fg_private.job_terms(job) where approved
  on conflict (tenant_id, job_id) do update set terms = excluded.terms;
  return job;
end $$;

create or replace function fg.approve_estimate(job_id uuid) returns fg.job language sql security definer set search_path = '' as $$
  select fg_private.answer_estimate(fg_private.lock_job(job_id), true)
$$;
comment on function fg.approve_estimate is 'Records that the customer has approved the estimate.
@arg job_id!: The job.';

create or replace function fg.reject_estimate(job_id uuid) returns fg.job language sql security definer set search_path = '' as $$
  select fg_private.answer_estimate(fg_private.lock_job(job_id), false)
$$;
comment on function fg.reject_estimate is 'Records that the customer has declined the estimate.
@arg job_id!: The job.';

create or replace function fg.close_estimate(job_id uuid) returns fg.job language plpgsql security definer set search_path = '' as $$
declare
  job fg.job := fg_private.lock_job(job_id);
begin
  perform fg_private.require_estimate(job, 'closeEstimate', 'AWAITING_APPROVAL', 'IN_PROGRESS');
  update fg.job j set estimate_status = 'CLOSED' where (tenant_id, id) = (job.tenant_id, job.id) returning * into job;
  return job;
end $$;
comment on function fg.close_estimate is 'Gives up on an estimate that has had no answer. It can be sent again.
@arg job_id!: The job.';

grant execute on function fg.send_estimate, fg.approve_estimate, fg.reject_estimate, fg.close_estimate to fg_employee;
--! EndIncluded 110-estimates/010-steps.sql

--! Included 110-estimates/020-approval-links.sql
-- The digest of a link's secret. The worker makes the secret when it sends the mail.
create table fg_private.approval_link (
  token_hash bytea primary key,
  tenant_id uuid not null,
  document_id uuid not null,
  expires_at timestamptz not null default now() + interval '30 days',
  foreign key (tenant_id, document_id) references fg_private.document
);

-- Null once the job is deleted.
create or replace function fg_private.create_approval_link(document_id uuid) returns text
language plpgsql security definer set search_path = '' as $$
declare
  token text := fg_private.new_token();
begin
  perform fg_private.require_prices();
  insert into fg_private.approval_link select fg_private.token_hash(token), d.tenant_id, d.id
  from fg_private.document d join fg.job j on (j.tenant_id, j.id) = (d.tenant_id, d.job_id)
  where (d.tenant_id, d.id) = (fg_private.tenant_id(), document_id) and not j.is_deleted;
  return case when found then token end;
end $$;
grant execute on function fg_private.create_approval_link to fg_employee;

-- What a link's holder may see, after giving an answer if there is one. `state` is the estimate's
-- status, or CHANGED if this is no longer the estimate. An unknown or expired link gives no row.
create or replace function fg_private.follow_approval_link(token text, approved boolean default null)
returns table (state text, content jsonb) language plpgsql security definer set search_path = '' as $$
declare
  document fg_private.document;
  job fg.job;
begin
  select d.* into document from fg_private.approval_link l
  join fg_private.document d on (d.tenant_id, d.id) = (l.tenant_id, l.document_id)
  where l.token_hash = fg_private.token_hash(token) and l.expires_at > now();
  if not found then return; end if;
  if approved is not null then perform fg_private.find_and_lock_job(document.tenant_id, document.job_id); end if;
  select * into job from fg.job j where (tenant_id, id) = (document.tenant_id, document.job_id);

  if job.is_deleted or (fg_private.sent_estimate(job)).id <> document.id or fg_private.job_terms(job) <> document.content -> 'terms'
    or fg_private.approved_terms(job) <> document.content -> 'terms'
  then
    state := 'CHANGED';
  elsif job.estimate_status = 'AWAITING_APPROVAL' and job.is_invoice then
    state := 'CLOSED';
  elsif job.estimate_status = 'AWAITING_APPROVAL' and approved is not null then
    state := (fg_private.answer_estimate(job, approved)).estimate_status;
  else
    state := job.estimate_status;
  end if;
  content := document.content;
  return next;
end $$;
grant execute on function fg_private.follow_approval_link to fg_anonymous;
--! EndIncluded 110-estimates/020-approval-links.sql
