alter table fg_private.agent_task
  alter event drop not null,
  alter row_id drop not null,
  add payload jsonb,
  add constraint event_or_payload check (num_nulls(event, row_id) = case when payload is null then 0 else 2 end);
alter type fg.agent_task add attribute event text;
call fg_private.describe_type('fg.agent_task', 'Work for a company''s own agent. A completed one is kept for 30 days.', $$
  payload!: The event, in the shape of a webhook's body, or what `addAgentTask` was given.
  created_at!: When the event happened, or the task was added.
  event: The event that made the task. Null for one from `addAgentTask`.
$$);
comment on column fg.agent_route.events is 'The events that each make a task, from `eventTypes`; `*` stands for all. '
  'Empty for a queue that only `addAgentTask` fills.';
--!include 142-events/010-events.sql fg_private.check_listener
--!include 146-agents/020-task.sql fg_private.as_agent_task
--!include 146-agents/030-protocol.sql fg.claim_agent_tasks
--!include 146-agents/040-direct.sql
