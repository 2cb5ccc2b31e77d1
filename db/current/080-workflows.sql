alter table fg_private.workflow_run
  alter workflow drop not null, alter job_id drop not null,
  add name text, add key text, add input jsonb, add error text, add timer_id uuid,
  add constraint ours_or_a_teams check (num_nulls(workflow, job_id) + num_nonnulls(name, key) in (0, 4));
create unique index workflow_run_key on fg_private.workflow_run (tenant_id, name, key) where finished_at is null;

alter type fg.workflow_run add attribute name text, add attribute key text, add attribute error text;
call fg_private.describe_type('fg.workflow_run', 'One workflow at work. It is kept for a year after it ends.', $$
  workflow!: Which of Fieldgraph's workflows it is. An extension's run has only a `name`.
  job_id!: The job whose estimate or invoice it follows. An extension's run has none.
  name!: The workflow's name, be it Fieldgraph's or an extension's.
  key: What an extension's run is about, as the extension named it.
  error: Why the last attempt to go on failed, until one succeeds.
$$);
--!include 150-workflows/010-run.sql fg_private.as_workflow_run fg_private.wake_workflow
--!include 150-workflows/030-steer.sql fg.workflow_runs
--!include 150-workflows/040-engine.sql
--!include 200-extensions/050-workflows.sql
--!include 155-clean-up/010-prune.sql fg_private.prune_background_work
