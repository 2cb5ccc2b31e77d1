--! Previous: sha1:dfe38f30fbb13c54746fca5423ae11c961758c37
--! Hash: sha1:9439e3240ac44281976b338280860812784ba604
--! Message: price-book

--! Included 050-price-book/010-tax-rate.sql
create table fg.tax_rate (
  like fg_private.tenant_row including all,
  name varchar(200) not null check (fg_private.require_text(name, 'name')),
  percent numeric(10, 4) not null default 0 check (
    fg_private.require(percent between 0 and 100, 'percent', 'must be from 0 to 100'))
);
create index on fg.tax_rate (tenant_id, name, id);

call fg_private.describe('fg.tax_rate', 'A sales tax. Only admins change it, and a change leaves existing jobs as they are.', $$
  name: What documents call the tax.
  percent: The rate in percent, such as 8.25.
$$);

call fg_private.make_tenant_table('fg.tax_rate', 'admins');
--! EndIncluded 050-price-book/010-tax-rate.sql

--! Included 050-price-book/020-item.sql
create table fg.item_category (
  like fg_private.tenant_row including all,
  name varchar(200) not null check (fg_private.require_text(name, 'name')),
  notes varchar(10000),
  is_active boolean not null default true
);
create index on fg.item_category (tenant_id, name, id);

call fg_private.describe('fg.item_category', 'A group in the price book. Only admins change it.', $$
  name: The group's name.
  notes: Notes about the group.
  is_active: Whether apps should offer the group.
$$);

call fg_private.make_tenant_table('fg.item_category', 'admins');

create type fg.item_type as enum ('MATERIAL', 'SERVICE');
comment on type fg.item_type is 'Whether something sold is goods or work.';

create table fg.item (
  like fg_private.tenant_row including all,
  item_category_id uuid not null,
  item_name varchar(200) not null check (fg_private.require_text(item_name, 'itemName')),
  notes varchar(10000),
  item_type fg.item_type not null default 'MATERIAL',
  product_code varchar(100),
  product_family varchar(200),
  product_line varchar(200),
  product_name varchar(200),
  cross_reference varchar(200),
  is_active boolean not null default true,
  is_taxable boolean not null default false,
  item_uom_code varchar(50),
  unit_cost numeric(10, 4),
  unit_price numeric(10, 4),
  installation_time integer check (fg_private.require(installation_time >= 0, 'installationTime', 'must not be negative')),
  constraint item_category_id foreign key (tenant_id, item_category_id) references fg.item_category
);
create index on fg.item (tenant_id, item_category_id, id);
create index on fg.item (tenant_id, item_name, id);
create index on fg.item (tenant_id, product_code, id);
create index on fg.item (tenant_id, item_type, id);
create index on fg.item (tenant_id, is_active, id);

call fg_private.describe('fg.item', 'An entry in the price book. Only admins change it, and a change leaves existing jobs as they are.', $$
  item_category_id: The group that the item is in.
  item_name: The name that a job's line takes.
  notes: A longer description.
  item_type: Whether the item is goods or work.
  product_code: The SKU or part number.
  product_family: The maker's product family.
  product_line: The maker's product line.
  product_name: The maker's name for the product.
  cross_reference: The item's code in another catalogue.
  is_active: Whether apps should offer the item.
  is_taxable: Whether sales tax applies to the item.
  item_uom_code: The unit of measure, such as "each" or "hour".
  unit_cost: What one unit costs the company.
  unit_price: What one unit sells for.
  installation_time: How many minutes the work takes.
$$);

call fg_private.make_tenant_table('fg.item', 'admins');
call fg_private.restrict_columns('fg.item', 'pricing', '{unit_cost, unit_price}');
--! EndIncluded 050-price-book/020-item.sql
