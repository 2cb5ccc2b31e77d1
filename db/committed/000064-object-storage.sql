--! Previous: sha1:f9492384c4c77b6c378af7328d0bc95c894fe8f4
--! Hash: sha1:db2e1bd7bc94cc14078952b233ea4abe7e9e0861
--! Message: object-storage

alter table fg_private.attachment_content alter content drop not null,
  add object_key text constraint one_place check (
    num_nonnulls(content, object_key) = 1 and starts_with(object_key, tenant_id::text || '/') is not false);
grant insert (object_key) on fg_private.attachment_content to fg_employee, fg_person;
alter type fg_private.printable add attribute signature_key text;
--! Included 100-attachments/020-objects.sql
-- The object store has no transactions, so each object has a record here at every moment: in this table from before
-- it is written until a row claims it, and again from when its row lets go until it is removed.
create table fg_private.loose_object (
  key text primary key,
  -- Set before an object is removed. From then on no row can claim it.
  is_abandoned boolean not null default false,
  since timestamptz not null default now()
);
create unique index one_row_for_an_object on fg_private.attachment_content (object_key) where object_key is not null;

create or replace function fg_private.track_object() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  if new.object_key is not distinct from old.object_key then return null; end if;
  if new.object_key is not null then
    delete from fg_private.loose_object where key = new.object_key and not is_abandoned;
    if not found then raise exception 'The object % was never written, or has been given up.', new.object_key; end if;
  end if;
  if old.object_key is not null then
    insert into fg_private.loose_object (key, is_abandoned) values (old.object_key, true);
  end if;
  return null;
end $$;

create or replace trigger _500_track_object after insert or update of object_key or delete
  on fg_private.attachment_content for each row execute function fg_private.track_object();
--! EndIncluded 100-attachments/020-objects.sql
