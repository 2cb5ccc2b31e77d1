import { admins, newCustomer } from "../../support/access.ts";

/** A failed record in books that are noted for, though never connected. */
async function failed(world) {
  const { server, admin } = world;
  const customerId = await newCustomer(world);
  await admin.update("tenant", admin.tenantId, { isAccountingSync: true });
  await server.sql(
    `update fg_private.accounting_connection set realm = '1', noting_realm = '1', company_name = 'Ours'
     where tenant_id = $1`,
    [admin.tenantId],
  );
  const [record] = await server.sql(
    `insert into fg_private.accounting_record (tenant_id, realm, kind, source_id, customer_id, place, status, remote_id)
     values ($1, '1', 'CUSTOMER', $2, $2, 1, 'FAILED', '1') returning id`,
    [admin.tenantId, customerId],
  );
  return record;
}

const count = async ({ server, admin }, table) =>
  (
    await server.sql(`select count(*)::integer from fg_private.${table} where tenant_id = $1`, [
      admin.tenantId,
    ])
  )[0].count;

/** Another company's admin may do this too, but to their own books. */
const addsTo = (table, covers, name, input) => ({
  covers,
  allowed: admins,
  async prepare(world) {
    await failed(world);
    await world.otherAdmin.update("tenant", world.otherAdmin.tenantId, { isAccountingSync: true });
    await world.admin.mutate("recordReceipt", {
      customerId: await newCustomer(world),
      amount: "1",
    });
    return count(world, table);
  },
  async attempt(client, before, world) {
    await client.mutate(name, input);
    return (await count(world, table)) > before;
  },
});

const rule = (covers, attempt) => ({ covers, allowed: admins, prepare: failed, attempt });

export default [
  rule(
    "accounting_health",
    async (client) =>
      (await client.ok("{ accountingHealth { companyName } }")).accountingHealth.companyName,
  ),
  rule(
    "accounting_records",
    async (client) => (await client.ok("{ accountingRecords { id } }")).accountingRecords.length,
  ),
  rule("retry_accounting", (client, record) => client.mutate("retryAccounting", record)),
  rule("skip_accounting_record", (client, record) => client.mutate("skipAccountingRecord", record)),
  addsTo("accounting_change", "push_accounting_history", "pushAccountingHistory", {
    from: "2000-01-01",
  }),
  addsTo("accounting_exclusion", "exclude_accounting_history", "excludeAccountingHistory", {
    through: "2999-01-01",
  }),
];
