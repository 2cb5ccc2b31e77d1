--!include 010-core/015-access-record.sql
--!include 010-core/025-letter-case.sql
--!include 170-search/010-entries.sql fg_private.search_text
--!include 015-portal/020-post.sql fg.search_posts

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
