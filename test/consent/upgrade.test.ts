import { expect, test } from "vitest";
import { hire, signIn } from "../support/client.ts";
import { runSql } from "../support/database.ts";
import { companyOfTheFirstRelease } from "../support/first-release.ts";
import { startServer } from "../support/server.ts";
import { step } from "../support/work.ts";

test("what 0.1.0 stored keeps its customer and its terms", async () => {
  const { env, run } = await companyOfTheFirstRelease();
  const [ann, bob] = [crypto.randomUUID(), crypto.randomUUID()];
  await run(`insert into fg.customer (id, email)
    values ('${ann}', 'ann@example.test'), ('${bob}', 'bob@example.test')`);
  const actions = {
    line: "insert into fg.job_item (job_id, job_item_name, unit_price) values (:job, 'Labor', 100)",
    sign: `insert into fg.attachment (id, job_id, kind, content_type, byte_size, sha256)
      values (:job, :job, 'SIGNATURE', 'image/png', 1, '')`,
    unsign: "update fg.attachment set is_deleted = true where id = :job",
    approve: "perform fg.send_estimate(:job); perform fg.approve_estimate(:job)",
    issue: "perform fg.issue_invoice(:job)",
    void: "perform fg.void_invoice(:job, 'Wrong')",
    pay: "perform fg.record_payment(:job, 10)",
    refund: "perform fg.refund_payment((select id from fg.payment where job_id = :job), 10)",
    move: `update fg.job set customer_id = '${bob}' where id = :job`,
  };
  async function job(story) {
    const id = crypto.randomUUID();
    await run(`insert into fg.job (id, customer_id, job_name) values ('${id}', '${ann}', 'Old')`);
    for (const name of ["line", ...story.split(" ")])
      await run(actions[name].replaceAll(":job", `'${id}'`));
    return id;
  }
  const signed = await job("approve sign");
  const edited = await job("approve sign line");
  const reissued = await job("sign issue void line issue");
  const deleted = await job("sign issue unsign");
  const refunded = await job("sign issue pay refund void move");
  const carried = await job("approve sign pay move");
  await runSql(
    env.DATABASE_URL,
    `update fg.tenant set time_zone = 'America/Chicago';
    update fg.payment set created_at = case when amount > 0 then timestamptz '2020-02-01 05:59Z' else '2020-02-01 06:00Z' end`,
  );
  const changes =
    "select count(*) from fg_private.change where table_name in ('invoice', 'payment', 'receipt')";
  const before = await runSql(env.DATABASE_URL, changes);

  const server = await startServer({ env });
  expect(await server.sql(changes)).toEqual(before);
  const admin = await signIn(server.url, "Console", "ada@example.test");
  const list = async (id, name, field) =>
    (await admin.get("job", id, `${name} { nodes { ${field} } }`))[name].nodes.map(
      (node) => node[field],
    );
  const signatures = (id) => list(id, "invoices", "signatureId");
  for (const [id, isChangedSinceApproval] of [
    [signed, false],
    [edited, true],
    [carried, true],
  ])
    expect(await admin.get("job", id, "isChangedSinceApproval")).toEqual({
      isChangedSinceApproval,
    });
  const holds = async (client, id) =>
    (await client.get("attachment", id, "isForCurrentTerms")).isForCurrentTerms;
  const staff = await hire(admin);
  for (const [id, answers] of [
    [signed, [true, null]],
    [edited, [false, false]],
    [reissued, [false, false]],
    [carried, [false, false]],
  ])
    expect([await holds(admin, id), await holds(staff, id)]).toEqual(answers);
  expect(await list(refunded, "payments", "customerId")).toEqual([ann, ann]);
  expect(await list(refunded, "invoices", "customerId")).toEqual([ann]);
  expect(await list(carried, "payments", "customerId")).toEqual([bob]);
  expect(await list(refunded, "payments", "receivedOn")).toEqual(["2020-01-31", "2020-02-01"]);
  expect(await list(refunded, "payments", "kind")).toEqual(["PAYMENT", "REFUND"]);
  for (const [id, balanceDueAmount] of [
    [ann, "300.00"],
    [bob, "-10.00"],
  ])
    expect(await admin.get("customer", id, "balanceDueAmount creditAmount")).toEqual({
      balanceDueAmount,
      creditAmount: "0.00",
    });

  await step(admin, "voidInvoice", reissued, { reason: "Again" });
  const open = [signed, edited, reissued, refunded, carried];
  for (const id of open) await step(admin, "issueInvoice", id);
  expect(await Promise.all([...open, deleted].map(signatures))).toEqual([
    [signed],
    [null],
    [reissued, reissued, null],
    [refunded, null],
    [null],
    [deleted],
  ]);
  await admin.mutate("deleteAttachment", { id: deleted });
  expect(await signatures(deleted)).toEqual([null]);
});
