--! Previous: sha1:04c3514a2f7f9eea37f8c8945035f22cdf7ac2b4
--! Hash: sha1:ad32ab0122bd1b53ecda593dace7a4a56aa9c972
--! Message: attachments

--! Included 100-attachments/010-attachment.sql
create type fg.attachment_kind as enum ('PHOTO', 'SIGNATURE');
comment on type fg.attachment_kind is 'What an attachment shows.';

create table fg.attachment (
  like fg_private.tenant_row including all,
  job_id uuid,
  unit_id uuid,
  diagnostic_id uuid,
  kind fg.attachment_kind not null default 'PHOTO',
  file_name varchar(255),
  caption varchar(1000),
  content_type varchar(100) not null,
  byte_size integer not null,
  sha256 varchar(64) not null,
  check (fg_private.require(num_nonnulls(job_id, unit_id, diagnostic_id) = 1, 'jobId', 'or unitId or diagnosticId must be given, and only one')),
  constraint job_id foreign key (tenant_id, job_id) references fg.job,
  constraint unit_id foreign key (tenant_id, unit_id) references fg.unit,
  constraint diagnostic_id foreign key (tenant_id, diagnostic_id) references fg.diagnostic
);
create index on fg.attachment (tenant_id, job_id, id);
create index on fg.attachment (tenant_id, unit_id, id);
create index on fg.attachment (tenant_id, diagnostic_id, id);

call fg_private.describe('fg.attachment',
  E'@behavior -insert\nA photo or signature on a job, a unit or a diagnostic. Its bytes travel over `/attachments`.', $$
  job_id: The job that it is on.
  unit_id: The unit that it is on.
  diagnostic_id: The diagnostic that it is on.
  kind: What it shows. A job's signature appears on its invoice.
  file_name: The name that it was uploaded under.
  caption: What the photo shows, or who signed.
  content_type: The media type, as read from the bytes.
  byte_size: The size in bytes.
  sha256: The SHA-256 of the bytes, in hex.
$$);

call fg_private.make_tenant_table('fg.attachment', 'staff',
  insert_only => '{job_id, unit_id, diagnostic_id, kind, content_type, byte_size, sha256}');

-- Apart from the row, so that no list and no change log carries the bytes. Whoever sees the row sees these.
create table fg_private.attachment_content (
  tenant_id uuid not null default fg_private.tenant_id(),
  attachment_id uuid not null,
  content bytea not null,
  primary key (tenant_id, attachment_id),
  foreign key (tenant_id, attachment_id) references fg.attachment
);
-- Images are compressed already, and a value that is not can be read in slices.
alter table fg_private.attachment_content alter content set storage external, enable row level security;
create policy with_its_row on fg_private.attachment_content
  using (tenant_id = (select fg_private.tenant_id()) and exists (select from fg.attachment where id = attachment_id));
grant select, insert (attachment_id, content) on fg_private.attachment_content to fg_employee, fg_person;

create or replace function fg.attachment_path(attachment fg.attachment) returns text
language sql immutable set search_path = '' as $$
  select '/attachments/' || attachment.id
$$;
comment on function fg.attachment_path is E'@notNull\nWhere on this server to download it, with the same Authorization header.';
grant execute on function fg.attachment_path to fg_employee, fg_person;
--! EndIncluded 100-attachments/010-attachment.sql
