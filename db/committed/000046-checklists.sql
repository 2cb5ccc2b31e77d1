--! Previous: sha1:d4d1ede7eb3072ab2280af76177ce1c814185732
--! Hash: sha1:034295b75146b15a440f7df7988f49f0b4bbdf83
--! Message: checklists

--! Included 107-checklists/010-template.sql
create table fg.checklist_template (
  like fg_private.tenant_row including all,
  name varchar(200) not null check (fg_private.require_text(name, 'name')),
  revision integer not null default 0
);
create index on fg.checklist_template (tenant_id, name, id);

call fg_private.describe('fg.checklist_template', 'A list of questions, of which visits take copies.', $$
  name: What it is called.
  revision: Counts the changes to its questions. Give it to `addChecklist` to copy them as they were.
$$);
call fg_private.make_tenant_table('fg.checklist_template', 'admins', read_only => '{revision}');
call fg_private.sync_table('fg.checklist_template');

create type fg.question_kind as enum ('TICK', 'TEXT', 'NUMBER', 'CHOICE', 'PHOTO');
comment on type fg.question_kind is
  'What answers a question: `isTicked`, `text`, `number`, `choice` or `attachmentId`.';

create table fg.checklist_question (
  like fg_private.tenant_row including all,
  template_id uuid not null,
  position integer not null check (
    fg_private.require(position between 0 and 1000000, 'position', 'must be from 0 to 1,000,000')),
  kind fg.question_kind not null,
  label varchar(500) not null check (fg_private.require_text(label, 'label')),
  is_required boolean not null default false,
  choices varchar(200)[],
  constraint template_id foreign key (tenant_id, template_id) references fg.checklist_template
);
comment on constraint template_id on fg.checklist_question is '@foreignFieldName questions';
create index on fg.checklist_question (tenant_id, template_id, position, id);

call fg_private.describe('fg.checklist_question', 'One question of a template. A template has at most 200.', $$
  template_id: The template.
  position: Its place in the order; after the last one unless given.
  kind: What answers it.
  label: What it asks.
  is_required: Whether a visit's completion waits for its answer. A required TICK must be ticked.
  choices: What a CHOICE offers: from 1 to 50 different texts.
$$);
call fg_private.tag_columns('fg.checklist_question', '@hasDefault', '{position}');
call fg_private.make_tenant_table('fg.checklist_question', 'admins', insert_only => '{template_id, kind}');
call fg_private.sync_table('fg.checklist_question');

create or replace function fg_private.require_room(count bigint, most integer, owner text, things text)
returns boolean language sql
return case when count < most then true else fg_private.fail('LIMIT_EXCEEDED',
  format('A %s has at most %s %s.', owner, most, things),
  extra => jsonb_build_object('limit', things, 'max', most)) end;

create or replace function fg_private.prepare_question() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  others record;
begin
  if new.kind = 'CHOICE' then
    perform fg_private.require(coalesce(cardinality(new.choices), 0) between 1 and 50 and (
      select count(distinct choice) = count(*) and bool_and(fg_private.has_text(choice))
      from unnest(new.choices) choice
    ), 'choices', 'takes from 1 to 50 different texts, none of them blank');
  else
    new.choices := nullif(new.choices, '{}');
    perform fg_private.require(new.choices is null, 'choices', 'is for a CHOICE only');
  end if;

  perform from fg.checklist_template where (tenant_id, id) = (new.tenant_id, new.template_id) for no key update;
  select count(*) as count, coalesce(max(q.position), 0) as last into others
  from fg.checklist_question q
  where (q.tenant_id, q.template_id) = (new.tenant_id, new.template_id) and q.id <> new.id and not q.is_deleted;
  if not new.is_deleted then perform fg_private.require_room(others.count, 200, 'template', 'questions'); end if;
  new.position := coalesce(new.position, others.last + 1);
  return new;
end $$;

create or replace trigger _200_prepare before insert or update on fg.checklist_question
  for each row execute function fg_private.prepare_question();

-- Each state that a question has had. A phone fills in the template as it last synced it, and its answers
-- would be lost, or stand under other words, if its copy were made from the template of today.
create table fg_private.question_revision (
  tenant_id uuid not null,
  template_id uuid not null,
  question_id uuid not null,
  revision integer not null,
  position integer not null,
  kind fg.question_kind not null,
  label text not null,
  is_required boolean not null,
  choices text[],
  is_deleted boolean not null,
  primary key (tenant_id, template_id, question_id, revision),
  foreign key (tenant_id, question_id) references fg.checklist_question
);
create index on fg_private.question_revision (tenant_id, question_id);

create or replace function fg_private.revise_template() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if new.version = old.version then return null; end if;
  with revised as (
    update fg.checklist_template set revision = revision + 1
    where (tenant_id, id) = (new.tenant_id, new.template_id)
    returning revision)
  insert into fg_private.question_revision
  select new.tenant_id, new.template_id, new.id, revision,
    new.position, new.kind, new.label, new.is_required, new.choices, new.is_deleted
  from revised;
  return null;
end $$;

create or replace trigger _500_revise after insert or update on fg.checklist_question
  for each row execute function fg_private.revise_template();
--! EndIncluded 107-checklists/010-template.sql
--! Included 107-checklists/020-checklist.sql
create table fg.checklist (
  like fg_private.tenant_row including all,
  job_id uuid not null,
  visit_id uuid not null,
  template_id uuid not null,
  template_revision integer not null,
  name varchar(200) not null check (fg_private.require_text(name, 'name')),
  constraint job_id foreign key (tenant_id, job_id) references fg.job,
  constraint visit_id foreign key (tenant_id, visit_id) references fg.visit,
  constraint template_id foreign key (tenant_id, template_id) references fg.checklist_template
);
comment on constraint template_id on fg.checklist is '@foreignFieldName checklists';
create index on fg.checklist (tenant_id, job_id, id);
create index on fg.checklist (tenant_id, visit_id, id);
create index on fg.checklist (tenant_id, template_id, id);

call fg_private.describe('fg.checklist',
  'A visit''s copy of a template, made by `addChecklist`. Only an admin renames or deletes it.', $$
  job_id: The visit's job.
  visit_id: The visit.
  template_id: The template that it is a copy of.
  template_revision: The revision of the template that was copied.
  name: Its heading on the visit report.
$$);
call fg_private.make_tenant_table('fg.checklist', 'admins',
  read_only => '{job_id, visit_id, template_id, template_revision}');
revoke insert on fg.checklist from fg_employee;
call fg_private.sync_table('fg.checklist');

create table fg.checklist_item (
  like fg_private.tenant_row including all,
  job_id uuid not null,
  checklist_id uuid not null,
  question_id uuid not null,
  position integer not null,
  kind fg.question_kind not null,
  label text not null,
  is_required boolean not null,
  choices text[],
  answer_id uuid,
  constraint job_id foreign key (tenant_id, job_id) references fg.job,
  constraint checklist_id foreign key (tenant_id, checklist_id) references fg.checklist,
  constraint question_id foreign key (tenant_id, question_id) references fg.checklist_question
);
comment on constraint job_id on fg.checklist_item is '@behavior -manyRelation:resource:connection';
comment on constraint checklist_id on fg.checklist_item is '@foreignFieldName items';
comment on constraint question_id on fg.checklist_item is '@behavior -manyRelation:resource:connection';
create index on fg.checklist_item (tenant_id, job_id, id);
create index on fg.checklist_item (tenant_id, checklist_id, position, id);
create index on fg.checklist_item (tenant_id, question_id, checklist_id);
create index on fg.checklist_item (tenant_id, answer_id);

call fg_private.describe('fg.checklist_item', 'One question of a checklist, as it was when the copy was taken.', $$
  job_id: The visit's job.
  checklist_id: The checklist.
  question_id: The template's question, by which answers name it.
  position: Its place in the order, from 1.
  kind: What answers it.
  label: What it asks.
  is_required: Whether the visit's completion waits for its answer.
  choices: What a CHOICE offers.
  answer_id: The answer that stands: the one that was given last.
$$);
call fg_private.make_tenant_table('fg.checklist_item', 'server');
call fg_private.sync_table('fg.checklist_item');

create or replace function fg_private.limit_checklists() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  -- Not through find_and_lock_job, which would refuse a copy that is taken late.
  perform from fg.job where (tenant_id, id) = (new.tenant_id, new.job_id) for no key update;
  perform fg_private.require_room(count(*), 20, 'visit', 'checklists')
  from fg.checklist
  where (tenant_id, visit_id) = (new.tenant_id, new.visit_id) and id <> new.id and not is_deleted;
  return new;
end $$;

create or replace trigger _200_limit before insert or update of is_deleted on fg.checklist
  for each row when (not new.is_deleted) execute function fg_private.limit_checklists();

create or replace function fg_private.questions_at(tenant uuid, template uuid, wanted integer)
returns setof fg_private.question_revision language sql stable as $$
  select * from (
    select distinct on (question_id) * from fg_private.question_revision
    where (tenant_id, template_id) = (tenant, template) and revision <= wanted
    order by question_id, revision desc) latest
  where not is_deleted
$$;

create or replace function fg_private.copy_template(
  visit fg.visit, template_id uuid, revision integer, name text, id uuid default null
) returns fg.checklist language plpgsql set search_path = '' as $$
declare
  checklist fg.checklist;
begin
  insert into fg.checklist (tenant_id, id, job_id, visit_id, template_id, template_revision, name)
  values (visit.tenant_id, coalesce(id, fg_private.new_id()), visit.job_id, visit.id, template_id, revision, name)
  returning * into checklist;

  insert into fg.checklist_item (
    tenant_id, job_id, checklist_id, question_id, position, kind, label, is_required, choices)
  select q.tenant_id, checklist.job_id, checklist.id, q.question_id,
    row_number() over (order by q.position, q.question_id), q.kind, q.label, q.is_required, q.choices
  from fg_private.questions_at(checklist.tenant_id, checklist.template_id, checklist.template_revision) q;
  return checklist;
end $$;

-- Two phones of a crew may have shown different revisions. Their shared copy gains the questions and choices that the
-- second one showed, or its answers would be refused. None of them is required, since the first never saw them.
create or replace function fg_private.admit_revision(checklist fg.checklist, revision integer) returns void
language sql set search_path = '' as $$
  with shown as (
    select q.*, i.id as item_id
    from fg_private.questions_at(checklist.tenant_id, checklist.template_id, revision) q
    left join fg.checklist_item i
      on (i.tenant_id, i.checklist_id, i.question_id) = (q.tenant_id, checklist.id, q.question_id)),
  widened as (
    update fg.checklist_item i
    set choices = i.choices || array(select choice from unnest(q.choices) choice where choice <> all (i.choices))
    from shown q
    where (i.tenant_id, i.id) = (q.tenant_id, q.item_id) and not i.choices @> q.choices)
  insert into fg.checklist_item (
    tenant_id, job_id, checklist_id, question_id, position, kind, label, is_required, choices)
  select q.tenant_id, checklist.job_id, checklist.id, q.question_id,
    row_number() over (order by q.position, q.question_id) + (
      select count(*) from fg.checklist_item where (tenant_id, checklist_id) = (checklist.tenant_id, checklist.id)),
    q.kind, q.label, false, q.choices
  from shown q
  where q.item_id is null
$$;

-- For a visit that repeats another: the same checklists, unanswered, with the questions of today.
create or replace function fg_private.repeat_checklists(model fg.visit, visit fg.visit) returns void
language plpgsql set search_path = '' as $$
declare
  source record;
begin
  for source in
    select c.template_id, t.revision, c.name
    from fg.checklist c join fg.checklist_template t on (t.tenant_id, t.id) = (c.tenant_id, c.template_id)
    where (c.tenant_id, c.visit_id) = (model.tenant_id, model.id) and not c.is_deleted and not t.is_deleted
    order by c.created_at, c.id
  loop
    perform fg_private.copy_template(visit, source.template_id, source.revision, source.name);
  end loop;
end $$;

-- The caller's own visit, in whatever state, as it is once its job is locked. Completing it takes the same lock.
create or replace function fg_private.lock_visit_for_evidence(visit_id uuid) returns fg.visit
language plpgsql set search_path = '' as $$
declare
  tenant constant uuid := fg_private.tenant_id();
  job constant uuid := (select v.job_id from fg.visit v where (v.tenant_id, v.id) = (tenant, visit_id));
  -- Someone who was taken off the crew may have filled it in before they heard of that.
  was_on_it constant boolean := exists (
    select from fg.job_employee a
    where (a.tenant_id, a.visit_id) = (tenant, lock_visit_for_evidence.visit_id)
      and a.employee_id = fg_private.employee_id());
  visit fg.visit;
begin
  if was_on_it and fg_private.takes_work_on('job', job) then
    perform from fg.job j where (j.tenant_id, j.id) = (tenant, job) for no key update;
  elsif (fg_private.find_and_lock_job(tenant, job)).id is null then
    perform fg_private.fail('NOT_FOUND', 'No Visit has this id.', 'visitId');
  end if;
  select * into visit from fg.visit v where (v.tenant_id, v.id) = (tenant, visit_id);
  return case when was_on_it then visit else fg_private.require_own_visit(visit, 'visitId') end;
end $$;

create or replace function fg.add_checklist(
  visit_id uuid, template_id uuid, template_revision integer default null, id uuid default null, name text default null
) returns fg.checklist language plpgsql security definer set search_path = '' as $$
#variable_conflict use_variable
declare
  visit fg.visit := fg_private.lock_visit_for_evidence(visit_id);
  template fg.checklist_template;
  taken fg.checklist;
begin
  perform fg_private.limited(name, 200, 'name');
  select * into template from fg.checklist_template t where (t.tenant_id, t.id) = (visit.tenant_id, template_id);
  if not found then perform fg_private.fail('NOT_FOUND', 'No ChecklistTemplate has this id.', 'templateId'); end if;
  perform fg_private.require(template_revision between 0 and template.revision,
    'templateRevision', format('must be from 0 to %s', template.revision));

  select * into taken from fg.checklist c
  where (c.tenant_id, c.visit_id, c.template_id) = (visit.tenant_id, visit.id, template.id)
    and coalesce(c.id = id, true) and not c.is_deleted
  order by c.created_at, c.id limit 1;
  if found then
    if template_revision <> taken.template_revision then
      perform fg_private.admit_revision(taken, template_revision);
    end if;
    return taken;
  end if;

  -- A phone that names a revision has filled it in already.
  if template.is_deleted and template_revision is null then
    perform fg_private.fail('INVALID_STATE', 'The template is deleted. Restore it first.', 'templateId');
  end if;
  return fg_private.copy_template(
    visit, template.id, coalesce(template_revision, template.revision), coalesce(name, template.name), id);
end $$;
comment on function fg.add_checklist is 'Gives a visit a copy of a template, unless it has that copy already.
@arg visit_id!: The visit.
@arg template_id!: The template.
@arg template_revision: The `revision` that the phone showed; the newest unless given.
@arg id: An id for the copy. With a new one, the visit gets a further copy, as for a second unit.
@arg name: The heading of a new copy; the template''s name unless given.';
grant execute on function fg.add_checklist to fg_employee, fg_person;
--! EndIncluded 107-checklists/020-checklist.sql
--! Included 107-checklists/030-answer.sql
-- Answers are only ever added, so no writer can lose another's, and none needs a version to write.
create table fg.checklist_answer (
  like fg_private.tenant_row including all,
  job_id uuid not null,
  visit_id uuid not null,
  checklist_id uuid not null,
  question_id uuid not null,
  item_id uuid not null,
  is_ticked boolean,
  text varchar(2000),
  number numeric(14, 4),
  choice varchar(200),
  attachment_id uuid,
  answered_at timestamptz not null default now(),
  constraint job_id foreign key (tenant_id, job_id) references fg.job,
  constraint visit_id foreign key (tenant_id, visit_id) references fg.visit,
  constraint checklist_id foreign key (tenant_id, checklist_id) references fg.checklist,
  constraint question_id foreign key (tenant_id, question_id) references fg.checklist_question,
  constraint item_id foreign key (tenant_id, item_id) references fg.checklist_item,
  constraint attachment_id foreign key (tenant_id, attachment_id) references fg.attachment
);
comment on constraint job_id on fg.checklist_answer is '@behavior -manyRelation:resource:connection';
comment on constraint visit_id on fg.checklist_answer is '@behavior -manyRelation:resource:connection';
comment on constraint checklist_id on fg.checklist_answer is '@behavior -manyRelation:resource:connection';
comment on constraint question_id on fg.checklist_answer is '@behavior -manyRelation:resource:connection';
comment on constraint item_id on fg.checklist_answer is '@foreignFieldName answers';
comment on constraint attachment_id on fg.checklist_answer is '@behavior -manyRelation:resource:connection';
create index on fg.checklist_answer (tenant_id, job_id, id);
create index on fg.checklist_answer (tenant_id, visit_id, id);
create index on fg.checklist_answer (tenant_id, checklist_id, id);
create index on fg.checklist_answer (tenant_id, question_id, id);
create index on fg.checklist_answer (tenant_id, item_id, answered_at, id);
create index on fg.checklist_answer (tenant_id, attachment_id);

call fg_private.describe('fg.checklist_answer',
  'One answer to a checklist''s question. It never changes: give another, or one with no value to take it back.', $$
  job_id: The visit's job.
  visit_id: The visit.
  checklist_id: The checklist; unless given, the visit's first that has the question.
  question_id: The template's question.
  item_id: The checklist's copy of that question.
  is_ticked: The answer to a TICK.
  text: The answer to a TEXT.
  number: The answer to a NUMBER.
  choice: The answer to a CHOICE: one of its choices.
  attachment_id: The answer to a PHOTO: an attachment of the job that is not deleted.
  answered_at: When it was given; now unless given. It cannot be in the future.
$$);
call fg_private.tag_columns('fg.checklist_answer', '@hasDefault', '{checklist_id}');
call fg_private.make_tenant_table('fg.checklist_answer', 'staff', read_only => '{job_id, item_id}');
revoke update on fg.checklist_answer from fg_employee;
call fg_private.sync_table('fg.checklist_answer');

alter table fg.checklist_item
  add constraint answer_id foreign key (tenant_id, answer_id) references fg.checklist_answer;
comment on constraint answer_id on fg.checklist_item is '@behavior -manyRelation:resource:connection';

create or replace function fg_private.is_blank(a fg.checklist_answer) returns boolean language sql immutable
return num_nonnulls(a.is_ticked, a.text, a.number, a.choice, a.attachment_id) = 0;

create or replace function fg_private.require_fit(answer fg.checklist_answer, item fg.checklist_item) returns void
language plpgsql set search_path = '' as $$
begin
  perform fg_private.require(not is_given or kind = item.kind::text, field,
    format('does not answer "%s", which is a %s question', item.label, item.kind))
  from (values
    ('TICK', 'isTicked', answer.is_ticked is not null),
    ('TEXT', 'text', answer.text is not null),
    ('NUMBER', 'number', answer.number is not null),
    ('CHOICE', 'choice', answer.choice is not null),
    ('PHOTO', 'attachmentId', answer.attachment_id is not null)) value (kind, field, is_given);
  perform fg_private.require(answer.choice = any (item.choices),
    'choice', 'must be one of: ' || array_to_string(item.choices, ', '));
  perform fg_private.insist(answer.attachment_id is null or exists (
    select from fg.attachment a
    where (a.tenant_id, a.id, a.job_id) = (item.tenant_id, answer.attachment_id, item.job_id) and not a.is_deleted
  ), 'attachmentId', 'The photo for this answer has not been uploaded to the visit''s job, or has been deleted.');
end $$;

create or replace function fg_private.prepare_answer() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  visit fg.visit := fg_private.lock_visit_for_evidence(new.visit_id);
  item fg.checklist_item;
begin
  -- A checklist that the office deleted while the phone was away still takes its answers.
  select i.* into item
  from fg.checklist c
  join fg.checklist_item i on (i.tenant_id, i.checklist_id, i.question_id) = (c.tenant_id, c.id, new.question_id)
  where (c.tenant_id, c.visit_id) = (visit.tenant_id, visit.id) and coalesce(c.id = new.checklist_id, true)
  order by c.is_deleted, c.created_at, c.id limit 1;
  if not found then
    perform fg_private.fail('NOT_FOUND', format('%s has this question. Take a copy with addChecklist first.',
      case when new.checklist_id is null then 'No checklist of the visit'
        else 'No checklist of the visit with this checklistId' end), 'questionId');
  end if;
  new.job_id := item.job_id;
  new.checklist_id := item.checklist_id;
  new.item_id := item.id;
  new.answered_at := fg_private.reported_time(new.answered_at, 'answeredAt');
  if not fg_private.has_text(new.text) then new.text := null; end if;
  perform fg_private.require_fit(new, item);
  return new;
end $$;

-- Ahead of the trigger for late work, which needs the job.
create or replace trigger _030_prepare before insert on fg.checklist_answer
  for each row execute function fg_private.prepare_answer();

-- The answer that was given last stands, in whatever order they arrive. But a required one is not taken
-- back once the visit is complete, or completing would prove nothing. And whoever has left the job only fills gaps
-- and corrects themselves.
create or replace function fg_private.let_answer_stand() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  update fg.checklist_item i set answer_id = new.id
  from fg.visit v
  where (i.tenant_id, i.id) = (new.tenant_id, new.item_id) and (v.tenant_id, v.id) = (new.tenant_id, new.visit_id)
    and not (fg_private.is_blank(new) and i.is_required and v.completed_at is not null)
    and not exists (
      select from fg.checklist_answer a
      where (a.tenant_id, a.id) = (i.tenant_id, i.answer_id) and (
        a.answered_at > new.answered_at
        or a.created_by is distinct from new.created_by and not fg_private.may_see_job(new.job_id)));
  return null;
end $$;

create or replace trigger _500_stand after insert on fg.checklist_answer
  for each row execute function fg_private.let_answer_stand();
--! EndIncluded 107-checklists/030-answer.sql
--! Included 107-checklists/040-completion.sql
-- Each question of the checklists in force, with the answer that stands. A deleted photo answers nothing.
create view fg_private.checklist_line as
  select c.tenant_id, c.visit_id, c.id as checklist_id, c.name, c.created_at as taken_at,
    i.question_id, i.position, i.kind, i.label, i.is_required,
    a.is_ticked, a.text, a.number, a.choice, a.answered_at, photo.id as attachment_id,
    num_nonnulls(nullif(a.is_ticked, false), a.text, a.number, a.choice, photo.id) > 0 as is_met
  from fg.checklist c
  join fg.checklist_item i on (i.tenant_id, i.checklist_id) = (c.tenant_id, c.id)
  left join fg.checklist_answer a on (a.tenant_id, a.id) = (i.tenant_id, i.answer_id)
  left join fg.attachment photo on (photo.tenant_id, photo.id) = (a.tenant_id, a.attachment_id) and not photo.is_deleted
  where not c.is_deleted;

-- A trigger, so that it holds for every way to complete a visit. Each of those has locked the job, as has
-- whatever takes an answer away.
create or replace function fg_private.require_answers() returns trigger
language plpgsql security definer set search_path = '' as $$
declare
  labels text[];
  missing jsonb;
begin
  select array_agg(format('"%s" (%s)', label, name) order by taken_at, checklist_id, position),
    jsonb_agg(jsonb_build_object('checklistId', checklist_id, 'questionId', question_id)
      order by taken_at, checklist_id, position)
  into labels, missing
  from fg_private.checklist_line
  where (tenant_id, visit_id) = (new.tenant_id, new.id) and is_required and not is_met;
  if missing is not null then
    perform fg_private.fail('INVALID_STATE',
      format('The visit cannot be completed without an answer to %s%s.', array_to_string(labels[:10], ', '),
        case when cardinality(labels) > 10 then format(' and %s more', cardinality(labels) - 10) end),
      extra => jsonb_build_object('missing', missing));
  end if;
  return new;
end $$;

create or replace trigger _250_require_answers before update of completed_at on fg.visit
  for each row when (old.completed_at is null and new.completed_at is not null)
  execute function fg_private.require_answers();

create or replace function fg_private.keep_required_photo() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform fg_private.find_and_lock_job(new.tenant_id, new.job_id);
  if not fg_private.is_admin() and exists (
    select from fg.visit v
    join fg_private.checklist_line l on (l.tenant_id, l.visit_id) = (v.tenant_id, v.id)
    where (v.tenant_id, v.job_id) = (new.tenant_id, new.job_id) and v.completed_at is not null
      and l.attachment_id = new.id and l.is_required
  ) then
    perform fg_private.fail('FORBIDDEN',
      'This photo answers a required question of a completed visit. Answer with another, or ask an admin.');
  end if;
  return new;
end $$;

create or replace trigger _200_keep_required_photo before update of is_deleted on fg.attachment
  for each row when (new.is_deleted and not old.is_deleted and new.job_id is not null)
  execute function fg_private.keep_required_photo();
--! EndIncluded 107-checklists/040-completion.sql
--! Included 107-checklists/050-report.sql
create or replace function fg_private.local_time(at timestamptz, zone text) returns text language sql stable
return to_char(at at time zone zone, 'YYYY-MM-DD"T"HH24:MI');

-- `Report.checklists` in src/features/checklists/report.ts.
create or replace function fg_private.printed_checklists(visit fg.visit, zone text) returns jsonb language sql stable
return (
  with line as (
    select l.checklist_id, l.name, l.taken_at, l.position, jsonb_build_object(
      'label', l.label, 'isTicked', l.is_ticked, 'text', coalesce(l.text, l.choice), 'number', l.number::text,
      'photo', case when a.id is not null then jsonb_build_object('id', a.id, 'contentType', a.content_type,
        'byteSize', a.byte_size, 'fileName', a.file_name, 'caption', a.caption) end,
      'lateAt', case when l.answered_at > visit.completed_at then fg_private.local_time(l.answered_at, zone) end
    ) as printed
    from fg_private.checklist_line l
    left join fg.attachment a on (a.tenant_id, a.id) = (l.tenant_id, l.attachment_id)
    where (l.tenant_id, l.visit_id) = (visit.tenant_id, visit.id)),
  list as (
    select checklist_id, name, taken_at, jsonb_agg(printed order by position) as lines
    from line
    group by checklist_id, name, taken_at)
  select coalesce(jsonb_agg(jsonb_build_object('name', name, 'lines', lines) order by taken_at, checklist_id), '[]')
  from list);

-- `Report`, and the logo. Give it an id that the caller's own policies have found. It names each thing that it
-- shows, so that nothing which is added to an estimate, such as a price, can reach it.
create or replace function fg_private.print_visit_report(visit_id uuid) returns table (report jsonb, logo bytea)
language plpgsql stable security definer set search_path = '' as $$
begin
  return query
  select jsonb_build_object(
    'locale', t.locale,
    'timeZone', t.time_zone,
    'header', t.page_header,
    'company', document -> 'company',
    'addresses', jsonb_build_object(
      'company', document #> '{addresses, company}', 'site', document #> '{addresses, site}'),
    'customerName', fg.customer_display_name(c),
    'jobName', j.job_name,
    'jobNumber', j.job_number,
    'status', v.status,
    'startsAt', fg_private.local_time(v.starts_at, t.time_zone),
    'startedAt', fg_private.local_time(v.started_at, t.time_zone),
    'completedAt', fg_private.local_time(v.completed_at, t.time_zone),
    'crew', array(
      select name from fg.employee e, fg.employee_full_name(e) name
      where e.tenant_id = t.id and e.id = any (fg_private.crew(v)) and name is not null
      order by name),
    'checklists', fg_private.printed_checklists(v, t.time_zone)
  ), t.company_logo
  from fg.visit v
  join fg.tenant t on t.id = v.tenant_id
  join fg.job j on (j.tenant_id, j.id) = (v.tenant_id, v.job_id)
  join fg.customer c on (c.tenant_id, c.id) = (j.tenant_id, j.customer_id),
  fg_private.document_content(j, 'estimate') document
  where (v.tenant_id, v.id) = (fg_private.tenant_id(), visit_id);
end $$;
grant execute on function fg_private.print_visit_report to fg_employee, fg_person;
--! EndIncluded 107-checklists/050-report.sql
