// A phone in miniature, on `fieldgraph/client`: it syncs, works offline, sends its outbox however often
// the server drops away, and syncs again. It uses shipped operations only, so it runs against production too.
//
//   npm run -s example -- http://127.0.0.1:5678 demo@fieldgraph.test fieldgraph-demo phone.json
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient, isTemporary, memoryStore, newId, type Operation } from "fieldgraph/client";
import * as operations from "fieldgraph/client/operations";

interface Saved {
  entries?: Record<string, unknown>;
  /** The writes in a file of release 0.1.0. Its rows are left out, since a sync brings them again. */
  queue?: { key: string; operation: string; input: object }[];
  refused?: object[];
}

const [url = "", email = "", password = "", file = "phone.json"] = process.argv.slice(2);
const saved: Saved = existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : {};
const { queue = [], refused = [] } = saved;
const entries = new Map(Object.entries(saved.entries ?? {}));

/** All or nothing, and for its owner's eyes only: it has the refresh token. */
function save(): void {
  const text = JSON.stringify({ entries: Object.fromEntries(entries), queue, refused });
  writeFileSync(`${file}.new`, text, { flush: true, mode: 0o600 });
  renameSync(`${file}.new`, file);
}

// A store of one's own. This one takes no photos, so it leaves files to memory.
const memory = memoryStore(entries);
const client = createClient({
  url,
  store: { ...memory, update: (keys, change) => memory.update(keys, change).then(save) },
});

/** An app would carry on, and leave the repeating to the client. A command has to wait for the end. */
async function untilAnswered(work: () => Promise<unknown>): Promise<void> {
  for (let wait = 100; ; wait = Math.min(wait * 2, 5000)) {
    try {
      return void (await work());
    } catch (error) {
      if (client.state.isExpired && work === client.sync) await signIn();
      else if (!isTemporary(error) || client.state.problem?.code === "STORE_FAILED") throw error;
      await sleep(wait);
    }
  }
}

const signIn = () => untilAnswered(() => client.signIn(email, password));

async function sync(): Promise<void> {
  await untilAnswered(client.sync);
  const rows = [...entries.keys()].filter((key) => key.startsWith("copy/"));
  console.log(`In sync: ${rows.length} rows.`);
}

/** Each keeps its key, since the server may have taken it already. */
async function takeOverOldQueue(): Promise<void> {
  for (const { key, operation, input } of queue) {
    const name = operation.replace(/(?:^.*\/|-)(.)/g, (_, first) => first.toUpperCase());
    await client.enqueue(
      (operations as Record<string, Operation>)[name] as Operation,
      { input },
      { key },
    );
  }
  queue.length = 0;
  save();
}

async function workOffline(): Promise<void> {
  const { enqueue } = client;
  const [customerId, jobId] = [newId(), newId()];
  const at = (minutesAgo: number): string =>
    new Date(Date.now() - minutesAgo * 60_000).toISOString();
  const customer = { id: customerId, lastName: "Basement" };
  const job = { id: jobId, customerId, jobName: "No signal down here" };
  const keys = await Promise.all([
    enqueue(operations.CreateCustomer, { input: { customer } }),
    enqueue(operations.CreateJob, { input: { job } }),
    enqueue(operations.ScheduleJob, { input: { jobId, start: at(60), durationMinutes: 60 } }),
    enqueue(operations.StartJob, { input: { jobId, at: at(55) } }),
    ...["Labor", "Valve", "Filter"].map((jobItemName) =>
      enqueue(operations.CreateJobItem, {
        input: { jobItem: { jobId, jobItemName, unitPrice: "40.00" } },
      }),
    ),
    enqueue(operations.CompleteJob, { input: { jobId, at: at(5) } }),
    enqueue(operations.RecordPayment, { input: { jobId, amount: "50.00", method: "cash" } }),
  ]);
  console.log(`Offline: ${keys.length} writes are queued.`);
}

try {
  await client.ready;
  const hasWork =
    queue.length > 0 || (client.state.user?.email === email && client.state.pending.length > 0);
  await signIn();
  await takeOverOldQueue();
  await sync();
  if (!hasWork) await workOffline();
  await sync();
  console.log(`Done, with ${refused.length + client.state.refused.length} writes refused.`);
} finally {
  client.close();
}
