import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { systemCaller } from "../../src/platform/auth/caller.ts";
import { badInput, booksOf } from "../support/books.ts";
import { hire } from "../support/client.ts";
import { runShipped, syncingPhone } from "../support/operations.ts";
import { startServer } from "../support/server.ts";
import { outcomes, step } from "../support/work.ts";
import { dateIn, zoneAt } from "../support/zones.ts";

const server = await startServer();
const timeZone = zoneAt(12);
async function company(settings = {}) {
  const admin = await server.company();
  await admin.update("tenant", admin.tenantId, { timeZone, ...settings });
  return booksOf(admin);
}
const { admin, customer, job, invoiced, receive, credit, account, due, list, printed } =
  await company();
const run = (name, input) => runShipped(admin, `billing/${name}`, { input });
const reverse = (receiptId) => run("reverse-receipt", { receiptId, reason: "Bounced" });
const writeOff = (jobId) => run("write-off", { jobId, reason: "Gone" });
const invalidState = { code: "INVALID_STATE" };
const asServer = (statement, values?) =>
  server.services.database.transaction(systemCaller(admin.tenantId), (sql) =>
    sql.query(statement, values),
  );

describe("a receipt", () => {
  test("pays the oldest invoices first, keeps a tip apart, and leaves the rest as credit", async () => {
    const payer = await customer();
    const [newer, uninvoiced] = [await job(payer, "50"), await job(payer, "9")];
    const older = await invoiced(payer, "100");
    await step(admin, "issueInvoice", newer);
    await receive(payer, "120");
    expect(await due(older, newer, uninvoiced)).toEqual(["0.00", "30.00", "9.00"]);
    expect(
      await run("record-receipt", { customerId: payer, amount: "60", tipAmount: "5", jobIds: [] }),
    ).toMatchObject({
      receipt: {
        amount: "60.00",
        tipAmount: "5.00",
        creditAmount: "25.00",
        receivedOn: dateIn(timeZone, 0),
      },
      customer: { balanceDueAmount: "-25.00", creditAmount: "25.00" },
    });
    expect(await list(newer, "payments", "amount")).toEqual([["20.00"], ["30.00"]]);
  });

  test("fills the named jobs in their order, as a deposit where there is no invoice", async () => {
    const payer = await customer();
    const [unnamed, named] = [await invoiced(payer, "100"), await invoiced(payer, "50")];
    const planned = await job(payer, "40");
    await receive(payer, "60", { jobIds: [planned, named, planned] });
    expect(await due(unnamed, named, planned)).toEqual(["100.00", "30.00", "0.00"]);
    await receive(payer, "40", { jobIds: [named] });
    expect(await account(payer)).toEqual(["50.00", "10.00"]);
  });

  test("is refused whole, with the field and the limit", async () => {
    const payer = await customer();
    const id = await invoiced(payer, "100");
    for (const [input, field, message] of [
      [{ amount: "0" }, "amount", "above zero"],
      [{ amount: "1.001" }, "amount", "2 decimals"],
      [{ amount: "1".padEnd(20, "0") }, "amount", "18 digits"],
      [{ tipAmount: "0.001" }, "tipAmount", "2 decimals"],
      [{ tipAmount: "-1" }, "tipAmount", "negative"],
      [{ tipAmount: "10.01" }, "tipAmount", "10.00"],
      [{ receivedOn: dateIn(timeZone, 1) }, "receivedOn", dateIn(timeZone, 0)],
      [{ receivedOn: "0226-01-01" }, "receivedOn", "1970"],
      [{ method: "x".repeat(51) }, "method", "50"],
      [{ jobIds: [id, randomUUID()] }, "jobIds", "is no job"],
    ])
      await expect(receive(payer, "10", input)).rejects.toMatchObject(badInput(field, message));
    expect([await due(id), await account(payer)]).toEqual([["100.00"], ["100.00", "0.00"]]);
  });

  test("is recorded once for an id, also by the server with nobody signed in", async () => {
    const [payer, id] = [await customer(), randomUUID()];
    await asServer("select fg.record_receipt($1, 10, id => $2)", [payer, id]);
    await expect(receive(payer, "10", { id })).rejects.toMatchObject({
      code: "CONFLICT",
      field: "id",
    });
    await asServer("select fg.refund_credit($1, 4, $2)", [payer, id]);
    expect(await admin.get("receipt", id, "createdBy returns { nodes { kind amount } }")).toEqual({
      createdBy: null,
      returns: { nodes: [{ kind: "REFUND", amount: "-4.00" }] },
    });
  });

  test("is made once by recordPayment with a receiptId, even if the amount differs or attempts race", async () => {
    const jobId = await invoiced(await customer(), "100");
    const pay = (amount, receiptId) => run("record-payment", { jobId, amount, receiptId });
    const [first, second] = [randomUUID(), randomUUID()];
    const raced = await Promise.allSettled([pay("40", first), pay("40", first)]);
    const taken = { code: "CONFLICT", field: "receiptId" };
    expect(raced.flatMap((result) => result.reason ?? [])).toMatchObject([taken]);
    await expect(pay("41", first)).rejects.toMatchObject(taken);
    await pay("60", second);
    await expect(pay("60", second)).rejects.toMatchObject(taken);
    const { payments } = await runShipped(admin, "jobs/job-details", { id: jobId });
    expect(payments.nodes).toMatchObject([
      { receiptId: first, amount: "40.00" },
      { receiptId: second, amount: "60.00" },
    ]);
  });

  test.each([
    ["JPY", "1000", "0.5", "600.00"],
    ["KWD", "0.401", "0.0005", "399.599"],
  ])("follows the decimals of %s", async (currency, good, bad, balance) => {
    const own = await company({ currency });
    const payer = await own.customer();
    const id = await own.invoiced(payer, currency === "JPY" ? "1600" : "400");
    await own.receive(payer, good);
    for (const refused of [() => own.receive(payer, bad), () => own.credit(id, bad)])
      await expect(refused()).rejects.toMatchObject(badInput("amount", "decimals"));
    expect(await own.account(payer)).toEqual([balance, "0.00"]);
  });

  test("fixes the company's currency", async () => {
    const own = await company();
    await own.receive(await own.customer(), "1");
    await expect(
      own.admin.update("tenant", own.admin.tenantId, { currency: "EUR" }),
    ).rejects.toMatchObject(invalidState);
  });
});

describe("credit", () => {
  test("is applied or refunded up to what there is, from the oldest receipt", async () => {
    const customerId = await customer();
    const [first, second] = [await receive(customerId, "30"), await receive(customerId, "50")];
    const [small, large] = [await invoiced(customerId, "40"), await invoiced(customerId, "100")];
    const apply = (jobId, amount?) => run("apply-credit", { jobId, amount });
    const refund = (amount, receiptId?) => run("refund-credit", { customerId, amount, receiptId });
    await expect(apply(small, "41")).rejects.toMatchObject(
      badInput("amount", "due, which is 40.00"),
    );
    await expect(apply(large, "81")).rejects.toMatchObject(
      badInput("amount", "credit, which is 80.00"),
    );
    await expect(refund("31", first)).rejects.toMatchObject(badInput("amount", "30.00"));
    expect((await apply(small)).job.invoiceStatus).toBe("PAID");
    expect(await list(small, "payments", "kind amount receiptId")).toEqual([
      ["CREDIT_APPLIED", "30.00", first],
      ["CREDIT_APPLIED", "10.00", second],
    ]);
    await expect(apply(small)).rejects.toMatchObject(invalidState);
    await expect(refund("40.01")).rejects.toMatchObject(badInput("amount", "40.00"));
    expect((await refund("15")).customer).toMatchObject({
      balanceDueAmount: "75.00",
      creditAmount: "25.00",
    });
  });

  test("is not spent twice in a race", async () => {
    const customerId = await customer();
    await receive(customerId, "100");
    const jobs = await Promise.all([1, 2, 3, 4].map(() => invoiced(customerId, "50")));
    const requests = jobs.flatMap((jobId) => [
      run("apply-credit", { jobId, amount: "30" }),
      run("refund-credit", { customerId, amount: "30" }),
    ]);
    expect(await outcomes(requests)).toEqual([
      ...Array(5).fill("BAD_USER_INPUT"),
      "ok",
      "ok",
      "ok",
    ]);
    expect((await account(customerId))[1]).toBe("10.00");
  });
});

describe("a reversal", () => {
  test("takes back a receipt's shares, its tip and its credit, also where that was applied", async () => {
    const payer = await customer();
    const first = await invoiced(payer, "100");
    const bounced = await receive(payer, "155", { tipAmount: "5" });
    await receive(payer, "20");
    const second = await invoiced(payer, "60");
    await run("apply-credit", { jobId: second });
    expect(await reverse(bounced)).toMatchObject({
      receipt: { kind: "REVERSAL", amount: "-155.00", tipAmount: "-5.00", creditAmount: "0.00" },
      customer: { balanceDueAmount: "140.00", creditAmount: "10.00" },
    });
    expect(await due(first, second)).toEqual(["100.00", "50.00"]);
    await expect(reverse(bounced)).rejects.toMatchObject(invalidState);
    const [[paymentId]] = await list(first, "payments", "id");
    await expect(admin.mutate("refundPayment", { paymentId, amount: "1" })).rejects.toMatchObject(
      badInput("amount", "0.00"),
    );
  });

  test("leaves a refund owed, until a later receipt makes it good", async () => {
    const payer = await customer();
    const id = await invoiced(payer, "100");
    await step(admin, "recordPayment", id, { amount: "100" });
    const [[paymentId, receiptId]] = await list(id, "payments", "id receiptId");
    await admin.mutate("refundPayment", { paymentId, amount: "30" });
    const { receipt } = await reverse(receiptId);
    expect([await due(id), await account(payer)]).toEqual([["100.00"], ["130.00", "-30.00"]]);
    await expect(reverse(receipt.id)).rejects.toMatchObject(badInput("receiptId"));
    await receive(payer, "130");
    expect(await account(payer)).toEqual(["0.00", "0.00"]);
    await expect(run("refund-credit", { customerId: payer, amount: "1" })).rejects.toMatchObject(
      badInput("amount"),
    );
  });
});

describe("a credit note", () => {
  test("shares each tax so that several add up exactly, never passes the total, and prints", async () => {
    const { id: taxRateId } = await admin.create("taxRate", {
      name: "Quebec",
      components: [
        { name: "GST", percent: "5" },
        { name: "QST", percent: "9.975" },
      ],
    });
    const id = await invoiced(await customer(), "100", { isTaxable: true, taxRateId });
    for (const amount of ["38.33", "38.33"]) await credit(id, amount);
    await expect(credit(id, "38.33")).rejects.toMatchObject(badInput("amount", "38.32"));
    await credit(id, "38.32");
    const notes = await list(id, "creditNotes", "id taxAmount taxes { amount }");
    expect(notes.map(([, tax, taxes]) => [tax, ...taxes.map(({ amount }) => amount)])).toEqual([
      ["5.00", "1.67", "3.33"],
      ["4.98", "1.66", "3.32"],
      ["5.00", "1.67", "3.33"],
    ]);
    expect(await admin.get("job", id, "invoiceStatus creditedAmount paidTotalAmount")).toEqual({
      invoiceStatus: "PAID",
      creditedAmount: "114.98",
      paidTotalAmount: "0.00",
    });
    const exported = await (await admin.fetch("/export/tenant.jsonl")).text();
    const { row } = JSON.parse(exported.split("\n").find((line) => line.includes(notes[0][0])));
    expect(row.taxes[0]).toEqual({ name: "GST", percent: "5.0000", amount: "1.67" });
    expect(await printed(`credit-notes/${notes[0][0]}.pdf`)).toMatch(
      /CREDIT NOTE No\. \d+.*Credit on invoice \d+.*\$38.33 Late Total \$38.33 Includes GST \(5%\) \$1.67 Includes QST \(9.975%\) \$3.33/,
    );
  });

  test("has gapless numbers of its own when notes race and some roll back", async () => {
    const own = await company({ invoiceStartNumber: 500 });
    const payer = await own.customer();
    const jobs = await Promise.all([1, 2, 3].map(() => own.invoiced(payer, "10")));
    await Promise.all(
      jobs.flatMap((jobId) => {
        const note = (amount) =>
          `issueCreditNote(input: {jobId: "${jobId}", amount: "${amount}", reason: "Late"}) { __typename }`;
        return [note(1), `a: ${note(1)} b: ${note(11)}`, note(2)].map((fields) =>
          own.admin.send(`mutation { ${fields} }`),
        );
      }),
    );
    const notes = await runShipped(own.admin, "billing/credit-notes");
    expect(notes.nodes.map(({ creditNoteNumber }) => creditNoteNumber)).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test("on a paid invoice makes credit, which a reversal still finds", async () => {
    const payer = await customer();
    const id = await invoiced(payer, "100");
    const [first] = [await receive(payer, "70"), await receive(payer, "20")];
    await credit(id, "40");
    expect(await list(id, "payments", "kind amount")).toEqual([
      ["PAYMENT", "70.00"],
      ["PAYMENT", "20.00"],
      ["MOVED_TO_CREDIT", "-20.00"],
      ["MOVED_TO_CREDIT", "-10.00"],
    ]);
    expect([await due(id), await account(payer)]).toEqual([["0.00"], ["-30.00", "30.00"]]);
    await reverse(first);
    expect([await due(id), await account(payer)]).toEqual([["60.00"], ["40.00", "20.00"]]);
  });

  test("and a write-off need an invoice and a reason, and are void with it", async () => {
    const payer = await customer();
    const id = await job(payer, "100");
    for (const refused of [() => credit(id, "1"), () => writeOff(id)])
      await expect(refused()).rejects.toMatchObject(invalidState);
    await step(admin, "issueInvoice", id);
    await expect(
      run("issue-credit-note", { jobId: id, amount: "1", reason: " " }),
    ).rejects.toMatchObject(badInput("reason"));
    await receive(payer, "50");
    await credit(id, "20");
    await writeOff(id);
    await step(admin, "voidInvoice", id, { reason: "Wrong" });
    expect([await due(id), await account(payer)]).toEqual([["50.00"], ["-50.00", "0.00"]]);
    const [[noteId]] = await list(id, "creditNotes", "id");
    expect(await printed(`credit-notes/${noteId}.pdf`)).toContain("VOID");
    await step(admin, "issueInvoice", id);
    await credit(id, "100");
    expect(await account(payer)).toEqual(["-50.00", "50.00"]);
  });
});

test("a write-off closes a balance, and gives way to a later payment or credit note", async () => {
  const payer = await customer();
  const id = await invoiced(payer, "100");
  await receive(payer, "60");
  expect((await writeOff(id)).job).toMatchObject({
    invoiceStatus: "PAID",
    writtenOffAmount: "40.00",
    balanceDueAmount: "0.00",
  });
  await expect(writeOff(id)).rejects.toMatchObject(invalidState);
  await receive(payer, "5");
  expect(await account(payer)).toEqual(["-5.00", "5.00"]);
  await expect(step(admin, "recordPayment", id, { amount: "41" })).rejects.toMatchObject(
    badInput("amount", "40.00"),
  );
  await step(admin, "recordPayment", id, { amount: "15" });
  await credit(id, "30");
  expect(await list(id, "writeOffEntries", "amount")).toEqual([["40.00"], ["-15.00"], ["-25.00"]]);
  expect([await due(id), await account(payer)]).toEqual([["0.00"], ["-10.00", "10.00"]]);
});

test("a receipt that names no job leaves a write-off alone, also where a bounce has reopened the balance", async () => {
  const payer = await customer();
  const [older, newer] = [await invoiced(payer, "100"), await invoiced(payer, "50")];
  const bounced = await receive(payer, "60");
  await writeOff(older);
  await reverse(bounced);
  await receive(payer, "110");
  expect(await due(older, newer)).toEqual(["0.00", "0.00"]);
  expect(await list(older, "writeOffEntries", "amount")).toEqual([["40.00"]]);
});

test("reports, exports, the statement and sync tell one story", async () => {
  const own = await company();
  const payer = await own.customer();
  const early = await own.job(payer, "20");
  await step(own.admin, "recordPayment", early, { amount: "20", receivedOn: "2020-01-31" });
  await own.receive(payer, "55", { tipAmount: "5", receivedOn: "2020-02-01", method: "check" });
  const id = await own.invoiced(payer, "100");
  await step(own.admin, "applyCredit", id, { amount: "40" });
  await own.credit(id, "10");
  await step(own.admin, "writeOff", id, { reason: "Gone" });
  await own.admin.mutate("refundCredit", { customerId: payer, amount: "3" });
  const voided = await own.invoiced(payer, "7");
  await own.credit(voided, "2");
  await step(own.admin, "voidInvoice", voided, { reason: "Wrong" });

  const months = await runShipped(own.admin, "billing/books-by-month");
  expect(months.nodes).toMatchObject([
    { month: "2020-01-01", collectedAmount: "20.00" },
    { month: "2020-02-01", collectedAmount: "50.00", tipAmount: "5.00" },
    {
      totalAmount: "100.00",
      creditedAmount: "10.00",
      writtenOffAmount: "50.00",
      collectedAmount: "-3.00",
    },
  ]);
  const today = dateIn(timeZone, 0);
  expect(
    (await own.csv("payments.csv")).map((row) =>
      ["Date", "Type", "Kind", "Amount", "Tip", "Credit Applied", "Job ID"].map(
        (name) => row[name],
      ),
    ),
  ).toEqual([
    ["2020-01-31", "PAYMENT", "PAYMENT", "20.00", "0.00", "0.00", early],
    ["2020-02-01", "PAYMENT", "PAYMENT", "50.00", "5.00", "0.00", ""],
    [today, "PAYMENT", "CREDIT_APPLIED", "0.00", "0.00", "40.00", id],
    [today, "REFUND", "REFUND", "-3.00", "0.00", "0.00", ""],
  ]);
  expect(await own.csv("payments.csv?from=2020-02-01&to=2020-02-01")).toHaveLength(1);
  expect(await own.csv("invoices.csv")).toMatchObject([
    { Paid: "40.00", Credited: "10.00", "Written Off": "50.00", Balance: "0.00" },
    { Status: "VOID", Credited: "0.00" },
  ]);
  expect(await own.csv("credit-notes.csv")).toMatchObject([
    { "Credit Note Number": "1", "Invoice Number": "1", Status: "ISSUED", Total: "10.00" },
    { "Credit Note Number": "2", Status: "VOID", Total: "0.00", "Voided Total": "2.00" },
  ]);

  const read = (period) =>
    runShipped(own.admin, "billing/customer-statement", { id: payer, ...period });
  const { statement, balanceDueAmount } = await read({ from: "2020-02-01" });
  expect(
    statement.entries.map(({ kind, amount, balanceAmount }) => [kind, amount, balanceAmount]),
  ).toEqual([
    ["RECEIPT", "-50.00", "-70.00"],
    ["INVOICE", "100.00", "30.00"],
    ["CREDIT_NOTE", "-10.00", "20.00"],
    ["WRITE_OFF", "-50.00", "-30.00"],
    ["REFUND", "3.00", "-27.00"],
    ["INVOICE", "7.00", "-20.00"],
    ["CREDIT_NOTE", "-2.00", "-22.00"],
    ["VOID", "-5.00", "-27.00"],
  ]);
  expect([
    statement.openingBalanceAmount,
    statement.closingBalanceAmount,
    balanceDueAmount,
  ]).toEqual(["-20.00", "-27.00", "-27.00"]);
  expect((await read({ from: "2020-02-02", to: "2020-12-31" })).statement).toEqual({
    openingBalanceAmount: "-70.00",
    entries: [],
    closingBalanceAmount: "-70.00",
  });
  await expect(read({ from: "2020-02-02", to: "2020-02-01" })).rejects.toMatchObject(
    badInput("to"),
  );
  expect(
    await own.printed(`customers/${payer}/statement.pdf?from=2020-02-01&to=2020-02-29`),
  ).toMatch(
    /STATEMENT.*Rivera.*Opening balance Feb 1, 2020 -\$20.00 Payment Feb 1, 2020 -\$50.00 -\$70.00 check Not counting a tip of \$5.00 Closing balance, in credit -\$70.00/,
  );
  for (const [path, status] of [
    [`${payer}/statement.pdf?from=soon`, 400],
    [`${randomUUID()}/statement.pdf`, 404],
  ])
    expect((await own.admin.fetch(`/documents/customers/${path}`)).status).toBe(status);

  const synced = async (client) =>
    (await syncingPhone(client, "billing/sync-books")()).map(({ type }) => type);
  expect(new Set(await synced(own.admin))).toEqual(
    new Set(["Invoice", "Payment", "Receipt", "CreditNote", "WriteOffEntry"]),
  );
  expect(await synced(await hire(own.admin))).toEqual([]);
  expect((await runShipped(own.admin, "billing/receipts")).nodes).toHaveLength(3);
  expect((await runShipped(own.admin, "billing/write-off-entries")).nodes).toHaveLength(1);
});

test("a statement past its limit asks for a shorter period", async () => {
  const payer = await customer();
  await server.sql(
    `insert into fg.receipt (tenant_id, customer_id, amount, credit_amount, received_on)
     select $1, $2, 1, 1, date '2000-01-01' + n from generate_series(0, 5000) n`,
    [admin.tenantId, payer],
  );
  const read = (from) =>
    admin.get("customer", payer, `statement(from: "${from}") { closingBalanceAmount }`);
  await expect(read("2000-01-01")).rejects.toMatchObject({ code: "LIMIT_EXCEEDED", max: 5000 });
  expect(await read("2000-01-02")).toEqual({ statement: { closingBalanceAmount: "-5001.00" } });
});

test.each(["receipt", "credit_note", "write_off_entry"])("nobody edits a %s", async (table) => {
  for (const statement of [`update fg.${table} set amount = 1`, `delete from fg.${table}`])
    await expect(asServer(statement)).rejects.toThrow("permission denied");
});

// In SQL, since the API runs a mutation again when it loses a deadlock, and would hide one.
test("racing steps never deadlock, and leave the customer's balance equal to their jobs'", async () => {
  const payer = await customer();
  const jobs = await Promise.all([1, 2, 3, 4, 5].map(() => job(payer, "100")));
  const anyReceipt = `(select id from fg.receipt where customer_id = '${payer}' and kind = 'RECEIPT' order by random() limit 1)`;
  const steps = [
    (a, b) => `select fg.issue_invoice('${a}', '{${b}}')`,
    (a, b) => `select fg.record_receipt('${payer}', 70, job_ids => '{${a},${b}}')`,
    (a) =>
      `update fg.job_item set notes = random()::text, quantity = 3 - quantity where job_id = '${a}'`,
    () => `select fg.record_receipt('${payer}', 130)`,
    (a) => `select fg.apply_credit('${a}')`,
    () => `select fg.reverse_receipt(${anyReceipt}, 'Bounced')`,
    (a) => `select fg.issue_credit_note('${a}', 25, 'Late')`,
    (a) => `select fg.write_off('${a}', 'Gone')`,
    () => `select fg.refund_credit('${payer}', 10)`,
    (a) => `select fg.void_invoice('${a}', 'Wrong')`,
    (a) => `select fg.record_payment('${a}', 10)`,
  ];
  const ends = await Promise.all(
    [0, 1, 2, 3, 4, 5].map(async (lane) => {
      const codes = [];
      for (let n = lane; n < lane + 44; n++) {
        const statement = steps[(n * (lane + 1)) % 11](jobs[n % 5], jobs[(n + 1 + (lane % 4)) % 5]);
        codes.push(
          await asServer(statement).then(
            () => "ok",
            ({ code }) => code,
          ),
        );
      }
      return codes;
    }),
  );
  expect(new Set(ends.flat())).toEqual(new Set(["ok", "FG001"]));
  const [{ owed, paid }] = await server.sql(
    `select sum(case when is_invoice then balance_due_amount else -paid_total_amount end) as owed,
       sum(paid_total_amount) - (select sum(amount) from fg.payment where customer_id = $1) as paid
     from fg.job where customer_id = $1`,
    [payer],
  );
  const [balance, held] = (await account(payer)).map(Number);
  expect([balance + held, Number(paid)]).toEqual([Number(owed), 0]);
});
