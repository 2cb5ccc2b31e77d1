import { readdir, readFile } from "node:fs/promises";
import { isObjectType } from "postgraphile/graphql";
import { expect, test } from "vitest";
import { buildMigrations } from "../../scripts/migrations.ts";
import { printSchemaFile } from "../../src/graphql/schema.ts";
import { packagePath } from "../../src/platform/package.ts";
import { sharedSchema } from "../support/schema.ts";
import { startServer } from "../support/server.ts";

const server = await startServer();
const { schema } = await sharedSchema(server.services);

const catalogue = `
  with relations as (select * from pg_class where relnamespace = 'fg'::regnamespace and relkind in ('r', 'p', 'v', 'm', 'f')),
  tenant_tables as (select * from relations where relkind in ('r', 'p') and relname not in ('tenant', 'person', 'post')),
  tenant_columns as (select attrelid, attnum from pg_attribute where attname = 'tenant_id'),
  functions as (select * from pg_proc where pronamespace = 'fg'::regnamespace),
  request_roles as (select unnest('{fg_anonymous,fg_employee,fg_person,fg_operator}'::name[]) as role)`;

// No policy binds these, so each has been read for what it gives field staff and fielders. Read a new one before adding it.
const confinedDefiners = `{
  sign_out, caller_login, change_password, request_email_verification,
  my_invitations, my_companies, accept_invitation, company_claims,
  mark_on_my_way, start_job, complete_job, mark_visit_on_my_way, start_visit, complete_visit, wait_for_job,
  wait_for_hours,
  clock_in, clock_out, add_checklist, print_visit_report,
  send_estimate, approve_estimate, reject_estimate, job_is_changed_since_approval, print_estimate,
  issue_invoice, record_payment, invoice_signature_id, attachment_is_for_current_terms, print_document,
  invoices_of_job, standing_of, invoice_taxes, job_taxes,
  job_item_is_own_draft, job_options, job_deposit_amount, job_deposit_due_amount, job_payment_url,
  customer_credit_amount, customer_balance_due_amount, customer_statement,
  search_ids, search_job_ids, confined_ids, synced_ids, synced_tables, synced_types, sync_state, touched_rows,
  create_calendar_feed, revoke_calendar_feed,
  history_mark}`;

// Ids that have no foreign key. fg.merge_customers must rewrite any that can be a customer's.
const mergedByHand = `{
  stopped_number.customer_ids,
  accounting_record.customer_id, accounting_record.source_id, accounting_change.source_id}`;
// These are history, or never a customer's. An import follows a merged id itself.
const leftByMerges = `{
  customer_merge.merged_customer_id, link_signer.signed_for, change.row_id, change.row_ids, agent_task.row_id,
  webhook_delivery.row_id, change.actor_id, installation.epoch, workflow_run.timer_id, import_key.key,
  question_revision.template_id, accounting_exclusion.source_id, accounting_connection.push_task,
  accounting_record.request_key, import_key.row_id}`;

// Each rule is a query for what breaks it, and a statement that breaks it, to show that the query can tell.
const rules = [
  [
    "every table has row-level security",
    "select relname from relations where relkind <> 'v' and not relrowsecurity",
    "alter table fg.job disable row level security",
  ],
  [
    "every view runs as its caller",
    "select relname from relations where relkind = 'v' and not coalesce(reloptions && '{security_invoker=true,security_invoker=on}', false)",
    "create view fg.all_jobs as select * from fg.job",
  ],
  [
    "every policy of a tenant table binds the tenant",
    `select relname || '.' || polname from tenant_tables t join pg_policy on polrelid = t.oid
     where polpermissive and exists (select from unnest(array[pg_get_expr(polqual, t.oid), pg_get_expr(polwithcheck, t.oid)]) rule
       where rule !~ '^\\(+tenant_id = \\( SELECT fg_private.tenant_id\\(\\) AS tenant_id\\)\\)($| AND )')`,
    "create policy open on fg.job using (true)",
  ],
  [
    "every tenant table has the key (tenant_id, id), a version and the change log",
    `select relname from tenant_tables t
     where not exists (select from pg_constraint c where conrelid = t.oid and pg_get_constraintdef(c.oid) = 'PRIMARY KEY (tenant_id, id)')
       or (select count(*) from pg_trigger where tgrelid = t.oid and tgname in ('_800_stamp', '_900_log_change')) <> 2`,
    "drop trigger _900_log_change on fg.unit",
  ],
  [
    "every index of a tenant table starts with tenant_id",
    `select indexrelid::regclass::text from tenant_tables t join pg_index on indrelid = t.oid
     where (t.oid, indkey[0]) not in (select * from tenant_columns)`,
    "create unique index on fg.job (id)",
  ],
  [
    "every foreign key to a tenant table starts with tenant_id on both sides",
    `select conrelid::regclass || '.' || conname from pg_constraint where confrelid in (select oid from tenant_tables)
     and not ((conrelid, conkey[1]) in (select * from tenant_columns) and (confrelid, confkey[1]) in (select * from tenant_columns))`,
    "alter table fg.unit add foreign key (address_id, customer_id) references fg.job",
  ],
  [
    "every *_id column is the end of a foreign key, and has an index",
    `select relname || '.' || attname from relations r join pg_attribute on attrelid = r.oid
     where relkind = 'r' and attname like '%\\_id' and not (
       exists (select from pg_constraint where conrelid = r.oid and contype = 'f' and conkey[cardinality(conkey)] = attnum)
       and exists (select from pg_index where indrelid = r.oid and attnum in (indkey[0], indkey[1])))`,
    "alter table fg.job add unit_id uuid",
  ],
  [
    "a merge moves every column that names a customer, or is known to do so without a foreign key",
    `select c.oid::regclass || '.' || attname from pg_class c join pg_attribute on attrelid = c.oid
     where relkind = 'r' and relnamespace::regnamespace::text like 'fg%' and atttypid = any ('{uuid,uuid[]}'::regtype[])
       and attname !~ '^(id|tenant_id|(\\w+_)?(job|employee|task|import|visit)_ids?|\\w+_(by|lease))$'
       and (c.oid, attname) not in (select target, customer_column from fg_private.customer_references())
       and (attname ~ 'customer' or not exists (
         select from pg_constraint where (conrelid, contype) = (c.oid, 'f') and attnum = any (conkey)))
       and relname || '.' || attname <> all ('${mergedByHand}'::text[] || '${leftByMerges}')`,
    "alter table fg_private.approval add payer uuid",
  ],
  [
    "a late write to any of those columns goes to the kept customer",
    `select target || '.' || customer_column from fg_private.customer_references() where not exists (
       select from pg_trigger where (tgrelid, tgname) = (target, '_010_kept')
         and strpos(pg_get_triggerdef(oid), quote_literal(customer_column)) > 0)`,
    "alter table fg.job add payer_id uuid, add foreign key (tenant_id, payer_id) references fg.customer",
  ],
  [
    "every instant has a zone, and all text that a client writes has a limit",
    `select relname || '.' || attname from relations r join pg_attribute on attrelid = r.oid
     where attnum > 0 and not attisdropped and (atttypid = 'timestamp'::regtype or
       atttypid = any ('{text,text[],varchar}'::regtype[]) and atttypmod < 0 and has_column_privilege('fg_employee', r.oid, attnum, 'insert, update'))`,
    "alter table fg.job add seen timestamp",
  ],
  [
    "no request role deletes rows, or writes a row's tenant, author or times",
    `select role || ' on ' || relname from relations r, request_roles where has_table_privilege(role, r.oid, 'insert, update, delete, truncate')
     or exists (select from pg_attribute where attrelid = r.oid and attname in ('tenant_id', 'created_by', 'created_at', 'updated_at')
       and has_column_privilege(role, r.oid, attnum, 'insert, update'))`,
    "grant update (tenant_id) on fg.job to fg_employee",
  ],
  [
    "no request role reaches a table outside fg, but for two that have row-level security",
    `select role || ' on ' || c.oid::regclass from pg_class c, request_roles
     where relkind in ('r', 'p', 'v', 'm') and relnamespace::regnamespace::text not in ('fg', 'pg_catalog', 'information_schema')
       and not (relrowsecurity and c.oid in ('fg_private.change'::regclass, 'fg_private.attachment_content'::regclass))
       and (has_any_column_privilege(role, c.oid, 'select, insert, update') or has_table_privilege(role, c.oid, 'delete'))`,
    "grant select on fg_private.account to fg_person",
  ],
  [
    "every function in fg, and every definer function, pins its search path",
    `select proname from pg_proc where (pronamespace = 'fg'::regnamespace or prosecdef and pronamespace = 'fg_private'::regnamespace)
     and not exists (select from unnest(proconfig) setting where setting like 'search_path=%')`,
    "alter function fg.stats reset search_path",
  ],
  [
    "no definer function is open to every role",
    `select proname from pg_proc p where prosecdef and pronamespace::regnamespace::text like 'fg%'
     and has_function_privilege('public', p.oid, 'execute')`,
    "grant execute on function fg_private.enter to public",
  ],
  [
    "field staff and fielders see a tenant table only by a rule of fg_private.confine",
    `select relname || '.' || polname from tenant_tables t join pg_policy on polrelid = t.oid
     where polpermissive and polroles && array[0, 'fg_person'::regrole]::oid[] and polname <> 'taken_late'
       and not exists (select from fg_private.confinement_rule where (target, 'confined_by_' || link) = (t.oid, polname))`,
    "create policy open on fg.webhook_endpoint using (tenant_id = (select fg_private.tenant_id()))",
  ],
  [
    "field staff and fielders call no definer function but those that were read for it",
    `select proname from pg_proc p where prosecdef and pronamespace::regnamespace::text like 'fg%'
     and has_function_privilege('fg_person', p.oid, 'execute') and not has_function_privilege('fg_anonymous', p.oid, 'execute')
     and proname <> all ('${confinedDefiners}')`,
    "grant execute on function fg.available_employees to fg_person",
  ],
  [
    "no function takes a caller with no portal account for the office, since field staff have none",
    `select proname from pg_proc p where pronamespace::regnamespace::text like 'fg%' and proname <> 'is_field_staff'
     and concat(prosrc, pg_get_function_sqlbody(p.oid)) ~* 'person_id\\(\\) is (not )?null'`,
    "create function fg_private.is_office() returns boolean return fg_private.person_id() is null",
  ],
  [
    "every table, column and function has a description",
    `select relname from relations where obj_description(oid, 'pg_class') is null
     union all select relname || '.' || attname from relations r join pg_attribute on attrelid = r.oid
       where attnum > 0 and not attisdropped and col_description(r.oid, attnum) is null
     union all select proname from functions where obj_description(oid, 'pg_proc') is null`,
    "comment on column fg.job.notes is null",
  ],
];

test.each(rules)("%s", async (_, offenders, breakIt) => {
  const client = await server.services.database.owner.connect();
  const find = async () =>
    (await client.query({ text: `${catalogue} ${offenders}`, rowMode: "array" })).rows.flat();
  try {
    await client.query("begin");
    expect(await find()).toEqual([]);
    await client.query(breakIt);
    expect(await find()).not.toEqual([]);
  } finally {
    await client.query("rollback");
    client.release();
  }
});

test("the login role owns nothing, inherits nothing and cannot bypass row-level security", async () => {
  const { requests } = server.services.database;
  const { rows } = await requests.query(`select rolsuper, rolinherit, rolbypassrls, rolcreaterole,
    exists (select from pg_shdepend where refobjid = r.oid and deptype = 'o') as owns from pg_roles r where rolname = current_user`);
  expect(rows).toEqual([
    { rolsuper: false, rolinherit: false, rolbypassrls: false, rolcreaterole: false, owns: false },
  ]);
  await expect(requests.query("select from fg.person")).rejects.toThrow("permission denied");
});

test("every type, field and argument of the GraphQL schema has a description", () => {
  const missing = [];
  for (const type of Object.values(schema.getTypeMap()).filter(
    ({ name }) => !name.startsWith("__"),
  )) {
    if (!type.description) missing.push(type.name);
    for (const field of Object.values(type.getFields?.() ?? {})) {
      if (!field.description) missing.push(`${type.name}.${field.name}`);
      for (const arg of field.args ?? [])
        if (!arg.description) missing.push(`${type.name}.${field.name}(${arg.name})`);
    }
  }
  expect(missing).toEqual([]);
});

test("a table's filter holds its indexed columns, and no relation", () => {
  const fieldsOf = (name) => Object.keys(schema.getType(name).getFields());
  const tables = Object.keys(schema.getTypeMap()).flatMap(
    (name) => /^(\w+)Condition$/.exec(name)?.[1] ?? [],
  );
  expect(tables).toContain("Job");
  for (const table of tables)
    expect(new Set(fieldsOf(`${table}Filter`)), table).toEqual(
      new Set([...fieldsOf(`${table}Condition`), "and", "or", "not"]),
    );
});

test("no list in an answer can hold a null", () => {
  const loose = Object.values(schema.getTypeMap())
    .filter((type) => isObjectType(type))
    .flatMap((type) =>
      Object.values(type.getFields()).map((field) => `${type}.${field.name}: ${field.type}`),
    )
    .filter((field) => /[^!]\]/.test(field));
  expect(loose).toEqual([]);
});

test("schema.graphql is up to date (npm run generate)", async () => {
  expect(await readFile(packagePath("schema.graphql"), "utf8")).toBe(printSchemaFile(schema));
});

test("the committed migrations hold the fixtures as they are (npm run generate)", async () => {
  const files = await readdir(packagePath("db", "committed"));
  const committed = await Promise.all(
    files.map(async (file) => [file, await readFile(packagePath("db", "committed", file), "utf8")]),
  );
  expect(new Map(committed)).toEqual(await buildMigrations());
});
