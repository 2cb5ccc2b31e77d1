alter table fg.customer add custom_fields jsonb;
alter table fg.customer_address add custom_fields jsonb;
alter table fg.job add custom_fields jsonb;
alter table fg.unit add custom_fields jsonb;
grant insert (custom_fields), update (custom_fields)
  on fg.customer, fg.customer_address, fg.job, fg.unit to fg_employee;
grant insert (custom_fields), update (custom_fields) on fg.unit to fg_person;

--!include 165-custom-fields/010-field.sql
--!include 165-custom-fields/020-values.sql
--!include 170-search/030-customers.sql fg_private.customer_entry
--!include 170-search/040-jobs.sql
--!include 170-search/045-custom-fields.sql
drop function fg_private.export_customers;
--!include 178-export/010-records.sql fg_private.export_customers
grant execute on function fg_private.export_customers to fg_employee;
--!include 175-import/040-writing.sql fg_private.import_customers fg_private.import_customer_changes
