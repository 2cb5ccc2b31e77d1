--! Previous: sha1:f48420af311a28aef252e610c591d84c84d14c9c
--! Hash: sha1:c07a38de199a06e55e2d85642c8e309ad2e92623
--! Message: task-dashboard

--! Included 140-tasks/050-dashboard.sql
-- What pg-boss's dashboard reads in place of pg-boss's tables; see src/patches/task-dashboard.ts. Those hold counts
-- that only a running worker renews, and keep dead letters as a queue's waiting tasks.
create schema fg_dashboard;
create type fg_dashboard.job_state as enum ('created', 'retry', 'active', 'completed', 'cancelled', 'failed');

-- As in fg_private.task, a dead letter stands in for the task that failed.
create view fg_dashboard.job as
select
  coalesce(source_id, j.id) as id,
  coalesce(source_name, j.name) as name,
  (case when j.name = 'dead-letters' then 'failed' else j.state::text end)::fg_dashboard.job_state as state,
  ceil(priority / 1e6)::integer as priority,
  coalesce(source_retry_count, retry_count) as retry_count,
  coalesce(source_retry_count, retry_limit) as retry_limit,
  coalesce(source_output, output) as output,
  coalesce(source_created_on, created_on) as created_on,
  case when j.name = 'dead-letters' then created_on else completed_on end as completed_on,
  data, policy, blocked, singleton_key, singleton_on, group_id, group_tier, dead_letter, retry_delay, retry_backoff,
  retry_delay_max, expire_seconds, deletion_seconds, start_after, started_on, keep_until
from pgboss.job j
where j.name !~ '^__' and case when j.name = 'dead-letters' then j.state = 'created' else j.state <> 'failed' end;

create view fg_dashboard.queue as
select name, policy, partition, null::text as dead_letter, retry_limit, retry_delay, retry_backoff, retry_delay_max,
  expire_seconds, retention_seconds, deletion_seconds, warning_queued, singletons_active, table_name, ready_history,
  monitor_on, maintain_on, created_on, updated_on,
  coalesce(queued, 0) as queued_count, coalesce(ready, 0) as ready_count, coalesce(queued - ready, 0) as deferred_count,
  coalesce(active, 0) as active_count, coalesce(failed, 0) as failed_count, coalesce(total, 0) as total_count
from pgboss.queue
left join (
  select name, count(*)::integer as total,
    count(*) filter (where state < 'active')::integer as queued,
    count(*) filter (where state < 'active' and not blocked and start_after <= now())::integer as ready,
    count(*) filter (where state = 'active')::integer as active,
    count(*) filter (where state = 'failed')::integer as failed
  from fg_dashboard.job group by name) counts using (name)
where dead_letter = 'dead-letters';

create view fg_dashboard.schedule as
select name, key, cron, timezone, data, options, kind, last_job_id, created_on, updated_on from pgboss.schedule;

create view fg_dashboard.bam as
select id, name, version, status, queue, table_name, command, error, created_on, started_on, completed_on
from pgboss.bam;

-- Without a row here, each queue's page asks for a setting of pg-boss that no operator can reach.
create view fg_dashboard.queue_stats as select null::text as name;
--! EndIncluded 140-tasks/050-dashboard.sql
