import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { rowsInFile, serverRows, versionsOf } from "../client/support.ts";
import { ROOT, start, temporaryFolder } from "../process/harness.ts";
import { password } from "../support/client.ts";
import { launch } from "../support/process.ts";
import { startServer } from "../support/server.ts";
import { addJob } from "../support/work.ts";

const office = await startServer();

test("the example client converges although its server is killed twice in the middle of the upload", async () => {
  const admin = await office.company();
  const env = { ...office.env, NODE_ENV: "production" };
  let server = await launch(["serve"], env);
  async function killAndRestart() {
    server.signalGroup("SIGKILL");
    await server.ended;
    server = await launch(["serve"], env);
  }

  // Once while a write waits inside its transaction, and once after a commit whose answer is then lost.
  const faults = {
    async CreateJobItem(forward) {
      const lock = await office.services.database.owner.connect();
      await lock.query("begin; select from fg.job for update");
      forward().catch(() => {});
      await expect
        .poll(() =>
          office.sql(
            "select from pg_locks join pg_stat_activity using (pid) where datname = current_database() and not granted",
          ),
        )
        .toHaveLength(1);
      const restarted = killAndRestart();
      await lock.query("rollback").finally(() => lock.release());
      await restarted;
    },
    async RecordPayment(forward) {
      await forward();
      await killAndRestart();
    },
  };
  const network = createServer(async (req, res) => {
    const body = await buffer(req);
    const forward = () =>
      fetch(server.url + req.url, { method: "POST", headers: req.headers, body }).then((response) =>
        response.text(),
      );
    const name = JSON.parse(body).operationName;
    const fault = faults[name];
    delete faults[name];
    if (fault) await fault(forward).then(() => res.destroy());
    else res.end(await forward());
  }).listen(0, "127.0.0.1");
  onTestFinished(() => network.close());
  await once(network, "listening");

  const file = join(temporaryFolder(), "phone.json");
  const phone = start(process.execPath, [
    join(ROOT, "examples/offline-client.ts"),
    `http://127.0.0.1:${network.address().port}`,
    admin.email,
    password,
    file,
  ]);
  expect(await phone.ended).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("Done, with 0 writes refused."),
  });
  expect(faults).toEqual({});

  expect(versionsOf(rowsInFile(file))).toEqual(await serverRows(admin));
  const { jobs } = await admin.ok(
    "{ jobs { nodes { jobStatus invoiceTotalAmount paidTotalAmount } } }",
  );
  expect(jobs.nodes).toEqual([
    { jobStatus: "COMPLETED", invoiceTotalAmount: "120.00", paidTotalAmount: "50.00" },
  ]);
});

test("it sends what release 0.1.0 left queued, once, and keeps what that had refused", async () => {
  const admin = await office.company();
  const jobId = await addJob(admin);
  const queue = ["Sent, with no answer", "Unsent"].map((jobItemName, i) => ({
    key: `key-${i}`,
    operation: "jobs/create-job-item",
    input: { jobItem: { jobId, jobItemName, unitPrice: "40.00" } },
  }));
  const text = readFileSync(join(ROOT, "operations/jobs/create-job-item.graphql"), "utf8");
  await admin.send(text, { input: queue[0].input }, { "idempotency-key": queue[0].key });
  const refused = [{ ...queue[0], key: "old", reason: "FORBIDDEN: No." }];
  const file = join(temporaryFolder(), "phone.json");
  writeFileSync(file, JSON.stringify({ cursor: "old", rows: { "Job gone": {} }, queue, refused }));

  const example = join(ROOT, "examples/offline-client.ts");
  const phone = start(process.execPath, [example, office.url, admin.email, password, file]);
  expect(await phone.ended).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("Done, with 1 writes refused."),
  });
  expect(await admin.ok("{ jobs { nodes { invoiceTotalAmount } } }")).toEqual({
    jobs: { nodes: [{ invoiceTotalAmount: "80.00" }] },
  });
  expect(JSON.parse(readFileSync(file, "utf8"))).toMatchObject({ queue: [], refused });
  expect(versionsOf(rowsInFile(file))).toEqual(await serverRows(admin));
});
