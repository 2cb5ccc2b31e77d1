alter type fg.task_queue add attribute is_paused boolean, add attribute retrying integer, add attribute blocked integer;
call fg_private.describe_type('fg.task_queue', 'How much work one kind of task has.', $$
  waiting!: How many tasks wait for their time, for a retry, for other tasks or for a suspended company.
  is_paused!: Whether `fieldgraph tasks pause` keeps workers from starting its tasks.
  retrying!: How many of the ready and waiting tasks are to be tried again.
  blocked!: How many of the waiting tasks wait for other tasks.
$$);
--!include 140-tasks/020-operate.sql fg.task_queues fg_private.pause_queue
--!include 140-tasks/030-take.sql
--!include 140-tasks/040-finish.sql

-- enqueue gains a parameter. Functions whose bodies were bound to the old one are bound again.
alter function fg_private.enqueue rename to former_enqueue;
drop function fg_private.enqueue_as_caller;
--!include 010-core/080-enqueue.sql fg_private.enqueue fg_private.enqueue_as_caller
do $$
declare
  definition text;
begin
  for definition in
    select pg_get_functiondef(objid) from pg_depend
    where classid = 'pg_proc'::regclass
      and (refclassid, refobjid) = ('pg_proc'::regclass, 'fg_private.former_enqueue'::regproc)
  loop
    execute replace(definition, 'former_enqueue(', 'enqueue(');
  end loop;
end $$;
drop function fg_private.former_enqueue;
