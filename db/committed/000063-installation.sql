--! Previous: sha1:40d5700b837e36b0bc9c77b98dd7ca973e345dee
--! Hash: sha1:f9492384c4c77b6c378af7328d0bc95c894fe8f4
--! Message: installation

--! Included 010-core/015-access-record.sql
-- The grants and policies that the migrations left, from which `fieldgraph migrate` mends a restored database.
-- src/platform/database/access writes and reads it.
create table fg_private.access_record (
  only_row boolean primary key default true check (only_row),
  -- How many had run, ours and an extension's together.
  migrations integer not null,
  objects json not null
);
--! EndIncluded 010-core/015-access-record.sql
--! Included 010-core/025-letter-case.sql
-- In a database with LC_CTYPE=C, `lower` knows only A to Z. There the Western European, Greek, Cyrillic and Armenian
-- capitals are mapped here. Elsewhere the planner leaves only the first branch.
create or replace function fg_private.lower_case(value text) returns text language sql immutable parallel safe
return case
  when lower('Я') = 'я' then lower(value)
  when octet_length(value) = length(value) then lower(value)
  else translate(lower(value),
      'ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÐÑÒÓÔÕÖØÙÚÛÜÝÞΆΈΉΊΌΎΏΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩΪΫЀЁЂЃЄЅІЇЈЉЊЋ'
      'ЌЍЎЏАБВГДЕЖЗИЙКЛМНОПРСТУФХЦЧШЩЪЫЬЭЮЯҐҒҔҖҘҚҜҞҠҢҤҦҨҪҬҮҰҲҴҶҸҺҼҾӀӁӃӅӇӉӋӍӐӒӔӖӘӚӜ'
      'ӞӠӢӤӦӨӪӬӮӰӲӴӶӸӺӼӾԱԲԳԴԵԶԷԸԹԺԻԼԽԾԿՀՁՂՃՄՅՆՇՈՉՊՋՌՍՎՏՐՑՒՓՔՕՖ',
      'àáâãäåæçèéêëìíîïðñòóôõöøùúûüýþάέήίόύώαβγδεζηθικλμνξοπρστυφχψωϊϋѐёђѓєѕіїјљњћ'
      'ќѝўџабвгдежзийклмнопрстуфхцчшщъыьэюяґғҕҗҙқҝҟҡңҥҧҩҫҭүұҳҵҷҹһҽҿӏӂӄӆӈӊӌӎӑӓӕӗәӛӝ'
      'ӟӡӣӥӧөӫӭӯӱӳӵӷӹӻӽӿաբգդեզէըթժիլխծկհձղճմյնշոչպջռսվտրցւփքօֆ')
end;
grant execute on function fg_private.lower_case to public;
--! EndIncluded 010-core/025-letter-case.sql
--! Included 170-search/010-entries.sql
-- Text as it is stored and asked for: lower-case words without accents or punctuation, each between
-- spaces. It holds no character that is special to `like`.
create or replace function fg_private.search_text(value text) returns text language sql stable parallel safe
return regexp_replace(
  ' ' || translate(fg_private.lower_case(public.unaccent('public.unaccent'::regdictionary, value)), '''`', '') || ' ',
  '[[:punct:][:space:][:cntrl:]$+<=>^|~]+', ' ', 'g');
--! EndIncluded 170-search/010-entries.sql
--! Included 015-portal/020-post.sql
create or replace function fg.search_posts(search text) returns setof fg.post
language sql stable strict set search_path = '' as $$
  select * from fg.post
  where not is_deleted and (
    strpos(fg_private.lower_case(headline), fg_private.lower_case(search)) > 0
    or strpos(fg_private.lower_case(body), fg_private.lower_case(search)) > 0)
  order by created_at desc, id desc
$$;

comment on function fg.search_posts is 'Posts whose headline or body contains the text, in any letter case, newest first.
@arg search: The text to find. No character in it is special.';
--! EndIncluded 015-portal/020-post.sql

-- Entries that were written under LC_CTYPE=C still have their capitals.
do $$
declare
  kind text;
begin
  if lower('Я') = 'я' then return; end if;
  foreach kind in array '{customer,job,item}'::text[] loop
    execute format($sql$
      update fg_private.%s_search
      set title = fg_private.lower_case(title), body = fg_private.lower_case(body)
      where body <> fg_private.lower_case(body)
    $sql$, kind);
  end loop;
end $$;
