--! Previous: sha1:6c1b7bf04aec3e6348145e443b243651c64545c2
--! Hash: sha1:c58c41078eed3a2d3db04667babb32093b458c77
--! Message: portal

--! Included 015-portal/010-person.sql
create table fg.person (
  like fg_private.any_row including all,
  first_name varchar(79) not null check (fg_private.require_text(first_name, 'firstName')),
  last_name varchar(79),
  about varchar(10000),
  is_quality_control_approved boolean not null default false,
  primary key (id)
);
create index on fg.person (last_name, id);
create index on fg.person (first_name, id);

call fg_private.describe('fg.person',
  'A portal account: an independent field worker, who belongs to no company. Anyone may read it.', $$
  first_name: The given name.
  last_name: The family name.
  about: What the person says about themselves.
  is_quality_control_approved: Whether the server's operator has approved the person. Only the operator sets it.
$$);

alter table fg.person enable row level security;
create policy anyone_reads on fg.person for select using (true);
create policy owner_writes on fg.person for update to fg_person
  using (true) with check (id = (select fg_private.person_id()));
create policy operator_approves on fg.person for update to fg_operator using (true);
grant select on fg.person to fg_anonymous, fg_employee, fg_person, fg_operator;
grant update (version, first_name, last_name, about) on fg.person to fg_person;
grant update (version, is_quality_control_approved) on fg.person to fg_operator;

create or replace trigger _800_stamp before update on fg.person
  for each row execute function fg_private.stamp();

create or replace function fg.current_person() returns fg.person language sql stable set search_path = '' as $$
  select * from fg.person where id = fg_private.person_id()
$$;
comment on function fg.current_person is 'The signed-in portal account, or null.';

create or replace function fg.person_full_name(person fg.person) returns text
language plpgsql immutable set search_path = '' as $$
begin
  return fg_private.join_names(person.first_name, person.last_name);
end $$;
comment on function fg.person_full_name is 'The first and last name, as far as they are known.';

grant execute on function fg.current_person, fg.person_full_name to fg_anonymous, fg_employee, fg_person, fg_operator;
--! EndIncluded 015-portal/010-person.sql

--! Included 015-portal/020-post.sql
create type fg.post_topic as enum ('DISCUSSION', 'INSPIRATION', 'HELP', 'SHOWCASE');
comment on type fg.post_topic is 'What kind of post it is.';

create table fg.post (
  like fg_private.any_row including all,
  is_deleted boolean not null default false,
  author_id uuid not null default fg_private.person_id() constraint author_id references fg.person,
  headline varchar(279) not null check (fg_private.require_text(headline, 'headline')),
  body varchar(50000),
  topic fg.post_topic,
  primary key (id)
);
comment on constraint author_id on fg.post is '@foreignFieldName posts';
create index on fg.post (author_id, created_at, id);
create index on fg.post (created_at, id);
create index on fg.post (topic, id);

call fg_private.describe('fg.post', 'A portal member''s forum post. Anyone may read it; only its author changes it.', $$
  is_deleted: Whether the post is deleted. Only its author then sees it.
  author_id: Who wrote the post: always the caller who created it.
  headline: The title.
  body: The text.
  topic: What kind of post it is.
$$);

alter table fg.post enable row level security;
create policy anyone_reads on fg.post for select
  using (not is_deleted or author_id = (select fg_private.person_id()));
create policy author_creates on fg.post for insert with check (author_id = (select fg_private.person_id()));
create policy author_writes on fg.post for update
  using (true) with check (author_id = (select fg_private.person_id()));
grant select on fg.post to fg_anonymous, fg_employee, fg_person, fg_operator;
grant insert (id, author_id, headline, body, topic), update (version, is_deleted, headline, body, topic)
  on fg.post to fg_person;

create or replace trigger _800_stamp before update on fg.post
  for each row execute function fg_private.stamp();

create or replace function fg.post_summary(post fg.post, length integer default 50, omission text default '…')
returns text language sql stable set search_path = '' as $$
  select case when char_length(post.body) > coalesce(length, 50)
    then left(post.body, coalesce(length, 50)) || coalesce(omission, '…') else post.body end
  where fg_private.require(length >= 0, 'length', 'must not be negative')
$$;
comment on function fg.post_summary is 'The start of the body.
@arg length: How many characters to keep; 50 unless given.
@arg omission: What to add when the body was cut; an ellipsis unless given.';

create or replace function fg.person_latest_post(person fg.person) returns fg.post
language sql stable set search_path = '' as $$
  select * from fg.post where author_id = person.id and not is_deleted order by created_at desc, id desc limit 1
$$;
comment on function fg.person_latest_post is 'The person''s newest post.';

create or replace function fg.search_posts(search text) returns setof fg.post
language sql stable strict set search_path = '' as $$
  select * from fg.post
  where not is_deleted and (strpos(lower(headline), lower(search)) > 0 or strpos(lower(body), lower(search)) > 0)
  order by created_at desc, id desc
$$;
comment on function fg.search_posts is 'Posts whose headline or body contains the text, in any letter case, newest first.
@arg search: The text to find. No character in it is special.';

grant execute on function fg.post_summary, fg.person_latest_post, fg.search_posts
  to fg_anonymous, fg_employee, fg_person, fg_operator;
--! EndIncluded 015-portal/020-post.sql
