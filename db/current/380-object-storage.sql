alter table fg_private.attachment_content alter content drop not null,
  add object_key text constraint one_place check (
    num_nonnulls(content, object_key) = 1 and starts_with(object_key, tenant_id::text || '/') is not false);
grant insert (object_key) on fg_private.attachment_content to fg_employee, fg_person;
alter type fg_private.printable add attribute signature_key text;
--!include 100-attachments/020-objects.sql
