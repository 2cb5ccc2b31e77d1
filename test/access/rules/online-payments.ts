import { admins } from "../../support/access.ts";
import { addJob } from "../../support/work.ts";

async function payable({ admin }) {
  await admin.mutate("setIntegration", {
    provider: "STRIPE",
    settings: { secretKey: "sk_test_1" },
  });
  await admin.update("tenant", admin.tenantId, { isOnlinePayment: true });
  return addJob(admin, [{ unitPrice: "100" }], { depositPercentage: "10" });
}

async function refunded(world) {
  const [row] = await world.server.sql(
    `with payment as (
       insert into fg.online_payment (tenant_id, job_id, customer_id, status, amount)
       select tenant_id, id, customer_id, 'PAID', 10 from fg.job where id = $1 returning tenant_id, id)
     insert into fg.online_return (tenant_id, online_payment_id, status, amount)
     select tenant_id, id, 'FAILED', 10 from payment returning id, online_payment_id`,
    [await addJob(world.admin)],
  );
  return row;
}

export default [
  {
    covers: "online_payment",
    allowed: admins,
    prepare: refunded,
    attempt: (client, row) => client.get("onlinePayment", row.online_payment_id, "id"),
  },
  {
    covers: "online_return",
    allowed: admins,
    prepare: refunded,
    attempt: (client, row) => client.get("onlineReturn", row.id, "id"),
  },
  {
    covers: "online_payment_health",
    allowed: admins,
    prepare: payable,
    attempt: async (client) =>
      (await client.ok("{ onlinePaymentHealth { isWebhookRegistered } }")).onlinePaymentHealth,
  },
  {
    covers: "check_online_payments",
    allowed: admins,
    prepare: payable,
    attempt: async (client) =>
      (await client.mutate("checkOnlinePayments", {}, "isChecking")).isChecking,
  },
  {
    covers: "job_payment_url",
    allowed: admins,
    prepare: payable,
    attempt: async (client, id) => (await client.get("job", id, "paymentUrl"))?.paymentUrl,
  },
];
