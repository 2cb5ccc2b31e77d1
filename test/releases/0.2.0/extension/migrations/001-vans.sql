create table fg.acme_van (
  like fg_extend.tenant_row including all,
  plate varchar(20) not null,
  driver_id uuid,
  service_due_at timestamptz,
  unique (tenant_id, plate),
  foreign key (tenant_id, driver_id) references fg.employee
);
-- An index is what lets clients filter by a column, and gives each Employee their vans.
create index on fg.acme_van (tenant_id, driver_id);
call fg_extend.make_tenant_table('fg.acme_van', 'admins');

comment on table fg.acme_van is 'A company van.';
comment on column fg.acme_van.plate is 'The number plate.';
comment on column fg.acme_van.driver_id is 'Who drives it, and is mailed about it.';
comment on column fg.acme_van.service_due_at is 'From then on the driver is reminded each week.';
