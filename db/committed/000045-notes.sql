--! Previous: sha1:e1c44e149679c63ece9fe849d14ba92319144d63
--! Hash: sha1:d4d1ede7eb3072ab2280af76177ce1c814185732
--! Message: notes

--! Included 102-notes/010-note.sql
-- The time of something that a phone may report late. Its clock may run a little fast, so just ahead counts as now.
create or replace function fg_private.reported_time(at timestamptz, field text) returns timestamptz language sql
return case when fg_private.require_past(at, field) then least(at, now()) end;

-- What to call the caller in a record that outlives their row, or that someone who cannot see their row reads.
create or replace function fg_private.actor_name() returns text language sql stable
return coalesce(
  (select fg.employee_full_name(e) from fg.employee e
   where (e.tenant_id, e.id) = (fg_private.tenant_id(), fg_private.employee_id())),
  (select k.name from fg.api_key k where (k.tenant_id, k.id) = (fg_private.tenant_id(), fg_private.actor_id())));

create table fg.note (
  like fg_private.tenant_row including all,
  job_id uuid,
  customer_id uuid,
  body varchar(10000) not null check (fg_private.require_text(body, 'body')),
  written_at timestamptz not null default now(),
  author_id uuid default fg_private.employee_id(),
  author_name text,
  check (fg_private.require(
    num_nonnulls(job_id, customer_id) = 1, 'jobId', 'or customerId must be given, and only one')),
  constraint job_id foreign key (tenant_id, job_id) references fg.job,
  constraint customer_id foreign key (tenant_id, customer_id) references fg.customer,
  constraint author_id foreign key (tenant_id, author_id) references fg.employee
);
-- `notes` is a column of all three.
comment on constraint job_id on fg.note is '@foreignFieldName noteEntries';
comment on constraint customer_id on fg.note is '@foreignFieldName noteEntries';
comment on constraint author_id on fg.note is '@behavior -manyRelation:resource:connection';
create index on fg.note (tenant_id, job_id, id);
create index on fg.note (tenant_id, customer_id, id);
create index on fg.note (tenant_id, author_id, id);
create index on fg.note (tenant_id, written_at, id);

call fg_private.describe('fg.note',
  'One entry in the notes of a job or a customer. Only its author or an admin changes it.', $$
  job_id: The job that it is about.
  customer_id: The customer that it is about.
  body: What it says.
  written_at: When it was written; now unless given. It cannot be in the future.
  author_id: The employee who wrote it; null for an API key or the server.
  author_name: The name that the employee or API key had then.
$$);

call fg_private.make_tenant_table('fg.note', 'staff',
  read_only => '{author_id, author_name}', insert_only => '{job_id, customer_id, written_at}');
call fg_private.sync_table('fg.note');

create or replace function fg_private.sign_note() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  new.written_at := fg_private.reported_time(new.written_at, 'writtenAt');
  new.author_name := coalesce(new.author_name, fg_private.actor_name());
  return new;
end $$;

create or replace trigger _200_sign before insert on fg.note for each row execute function fg_private.sign_note();

create or replace function fg_private.guard_note() returns trigger language plpgsql set search_path = '' as $$
begin
  if (old.author_id = fg_private.employee_id() or fg_private.is_admin()) is not true then
    perform fg_private.fail('FORBIDDEN', 'Only its author or an admin may change a note. Add one of your own.');
  end if;
  return new;
end $$;

create or replace trigger _050_guard before update on fg.note
  for each row when (current_user in ('fg_employee', 'fg_person')) execute function fg_private.guard_note();
--! EndIncluded 102-notes/010-note.sql
