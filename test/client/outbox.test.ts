import { describe, expect, test } from "vitest";
import * as ops from "../../src/client/generated/operations.ts";
import { memoryStore, newId } from "../../src/client/index.ts";
import { startProduction } from "../support/production.ts";
import { visitStep } from "../support/visits.ts";
import {
  failingStore,
  note,
  notesOn,
  open,
  photo,
  serverError,
  signedIn,
  startNetwork,
  until,
  workday,
} from "./support.ts";

const server = await startProduction();

async function setUp({ store = memoryStore(), options = {}, rights = {} } = {}) {
  const day = await workday(server, rights);
  const network = await startNetwork(server);
  const phone = await signedIn(network, day.tech, store, options);
  const write = (body) => phone.enqueue(ops.CreateNote, note(day.jobId, body));
  const drained = () => until(phone, ({ pending }) => !pending.length);
  return { ...day, network, phone, write, drained, notes: () => notesOn(server, day.jobId) };
}

describe("a write that the server has not decided is sent again by itself, and arrives once", () => {
  const page = (status, body = "<html>Sign in to the Wi-Fi</html>") => ({ status, body });
  test.for(
    Object.entries({
      "a lost request": "drop",
      "a lost answer": "lose",
      "no answer in time": async ({ forward }) => new Promise(await forward().then(() => () => {})),
      "a proxy's 502": page(502),
      "a firewall's 403": page(403),
      "a hotel's 200": page(200),
      "a gateway's JSON": page(401, '{"errors":[{"message":"No"}]}'),
      "half an answer": page(200, '{"data":{"createNo'),
      UNAVAILABLE: serverError("UNAVAILABLE", 503),
    }),
  )("%s", async ([name, fault]) => {
    const options = name === "no answer in time" ? { timeoutMs: 2500 } : {};
    const { network, phone, jobId, write, drained, notes } = await setUp({ options });
    network.once("CreateNote", fault);
    if (name !== "no answer in time") network.once("Upload", fault);
    await Promise.all([write("One"), phone.upload(photo(), { jobId }), write("Two")]);
    await drained();
    expect(phone.state.refused).toEqual([]);
    expect(await notes()).toEqual(["One", "Two"]);
    expect(await server.sql("select from fg.attachment where job_id = $1", [jobId])).toHaveLength(
      1,
    );
    expect(network.seen.at(-2).name).toBe("Upload");
  });
});

test("it waits as long as a 429 asks, whatever else is queued meanwhile", async () => {
  const { network, phone, write, drained, notes } = await setUp();
  network.once("CreateNote", serverError("RATE_LIMITED", 429, { retryAfter: 1 }));
  await write("One");
  await until(phone, ({ pending }) => pending[0].error);
  await write("Two");
  await expect(phone.sync()).rejects.toMatchObject({ code: "RATE_LIMITED" });
  await drained();
  const [first, second] = network.named("CreateNote");
  expect(second.at - first.at).toBeGreaterThan(1000);
  expect(await notes()).toEqual(["One", "Two"]);
});

test("a write that a firewall blocks is repeated after a pause, although the server answers all else", async () => {
  const { network, write } = await setUp();
  network.rule = ({ name }) => name === "CreateNote" && { status: 403, body: "Blocked" };
  await write("One");
  await expect.poll(() => network.named("CreateNote").length).toBeGreaterThan(2);
  const [, second, third] = network.named("CreateNote");
  expect(third.at - second.at).toBeGreaterThan(240);
});

test("refused writes are kept with their bytes, block nothing, and go again in their old order", async () => {
  const store = memoryStore();
  const { network, phone, admin, jobId, visitId, tech, write, drained, notes } = await setUp({
    store,
  });
  await phone.sync();
  await visitStep(admin, "unscheduleVisit", visitId);
  network.cut();
  const start = await phone.enqueue(ops.StartVisit, {
    input: { visitId, at: new Date(Date.now() + 5000).toISOString() },
  });
  const finish = await phone.enqueue(ops.CompleteVisit, {
    input: { visitId, at: new Date(Date.now() + 6000).toISOString() },
  });
  const id = await phone.upload(photo(), { jobId, caption: "Cut short \ud83d" });
  await phone.enqueue({ ...ops.CreateNote, hash: "0".repeat(64) }, note(jobId, "From the future"));
  await write("Behind them");
  expect(phone.row("Visit", visitId).status).toBe("COMPLETED");
  network.once("Upload", { status: 413, body: "<h1>Too large</h1>" });
  network.mend();
  await phone.sync();
  expect(await notes()).toEqual(["Behind them"]);
  expect(phone.row("Visit", visitId).status).toBe("UNSCHEDULED");
  expect(phone.rows("Attachment")).toEqual([]);

  const { refused } = (await open(network, store)).state;
  expect(refused.map(({ name, error }) => `${name} ${error.code}`)).toEqual([
    "StartVisit INVALID_STATE",
    "CompleteVisit INVALID_STATE",
    "Upload LIMIT_EXCEEDED",
    "CreateNote PERSISTED_QUERY_NOT_FOUND",
  ]);
  expect((await phone.file(id)).size).toBe(photo().size);

  const booking = { start: new Date(), durationMinutes: 60, employeeIds: [tech.id] };
  await visitStep(admin, "moveVisit", visitId, booking);
  await Promise.all([
    phone.retry(refused[2].key, finish),
    phone.retry(start),
    phone.discard(refused[3].key),
  ]);
  await drained();
  await phone.sync();
  expect(phone.state.refused).toEqual([]);
  expect(phone.row("Visit", visitId)).toMatchObject({ status: "COMPLETED" });
  expect(phone.row("Attachment", id).caption).toBe("Cut short \ufffd");
  expect(await store.getFile(refused[2].key)).toBeUndefined();
});

test("a write that is INTERNAL for ever says why it is stuck, and can be set aside", async () => {
  const { network, phone, admin, jobId, write, drained, notes } = await setUp();
  const fault = serverError("INTERNAL", 200, { requestId: "r1" });
  network.rule = ({ variables }) => variables.input?.note?.body === "Poison" && fault;
  const key = await write("Poison");
  const waiting = await write("Behind it");
  await admin.update("job", jobId, { jobName: "Renamed" });
  await expect(phone.sync()).rejects.toMatchObject({ code: "INTERNAL" });
  expect(phone.state.pending).toMatchObject([{ error: { extensions: { requestId: "r1" } } }, {}]);
  expect(phone.row("Job", jobId).jobName).toBe("Renamed");

  await phone.discard(waiting);
  await phone.setAside(key);
  await drained();
  expect(phone.state.refused).toMatchObject([{ key, error: { code: "INTERNAL" } }]);
  expect(await notes()).toEqual(["Behind it"]);
});

describe("a stuck write is discarded, and its key is given to another", () => {
  async function replaceDuring(name) {
    const { network, phone, jobId, drained, notes } = await setUp();
    const write = (body) => phone.enqueue(ops.CreateNote, note(jobId, body), { key: "form" });
    network.cut();
    await write("Draft");
    await until(phone, ({ pending }) => pending[0].error);
    const held = network.hold(name);
    network.mend();
    const release = await held;
    await phone.discard("form");
    await write("Final");
    release();
    await drained();
    return [await notes(), phone.state.refused];
  }

  test("before it has left, and only the new one is sent", async () => {
    expect(await replaceDuring("CurrentUser")).toEqual([["Final"], []]);
  });

  test("on its way, and its answer does not count for the new one", async () => {
    const refused = { variables: { input: { note: { body: "Final" } } } };
    expect(await replaceDuring("CreateNote")).toMatchObject([["Draft"], [refused]]);
  });
});

test("a slow sync takes away only the write that was sent, and not the next with its key", async () => {
  const store = memoryStore();
  const { network, phone, jobId, drained } = await setUp({ store });
  await phone.sync();
  await phone.enqueue(ops.CreateNote, note(jobId, "One"), { key: "form" });
  await drained();
  const held = network.hold("SyncPhone");
  const slow = phone.sync();
  const release = await held;
  const tab = await open(network, store);
  await tab.sync();
  await tab.enqueue(ops.CreateNote, note(jobId, "Two"), { key: "form" });
  await until(tab, ({ refused }) => refused.length);
  release();
  await slow;
  expect(phone.state.refused).toMatchObject([{ variables: note(jobId, "Two") }]);
});

test("a write whose repeat is withheld counts as done", async () => {
  const { network, phone, admin, tech, write, drained, notes } = await setUp({
    rights: { isPricingVisible: true },
  });
  let repeat;
  network.once("CreateNote", async ({ forward }) => {
    await forward();
    await admin.update("employee", tech.id, { isPricingVisible: false });
    network.once("CreateNote", async (again) => (repeat = await again.forward()));
    return "drop";
  });
  await write("Once");
  await drained();
  expect(JSON.parse(repeat.body).extensions.withheld).toBe(true);
  expect([phone.state.refused, await notes()]).toEqual([[], ["Once"]]);
});

test("a full store refuses new writes aloud, and still lets the old ones out", async () => {
  const store = failingStore();
  const { network, phone, jobId, write, drained, notes } = await setUp({ store });
  await phone.sync();
  network.cut();
  await write("One");
  await write("And one");
  store.isFull = true;
  const full = { code: "STORE_FAILED", message: "This device's storage is full." };
  await expect(write("Two")).rejects.toMatchObject(full);
  await expect(phone.upload(photo(), { jobId })).rejects.toMatchObject(full);
  expect(phone.rows("Note")).toMatchObject([{ body: "One" }, { body: "And one" }]);
  network.mend();
  await expect(phone.sync()).rejects.toMatchObject(full);
  await drained();
  expect([phone.state.problem, await notes()]).toMatchObject([full, ["One", "And one"]]);
  store.isFull = false;
  await until(phone, ({ problem }) => !problem);
  expect(phone.rows("Note")).toMatchObject([{ version: 1 }, { version: 1 }]);
});

test("a request's mutation survives a lost answer, and so does a second press of the button", async () => {
  const { network, admin, jobId } = await setUp();
  const office = await signedIn(network, admin);
  const pay = () => office.request(ops.RecordPayment, { input: { jobId, amount: "5.00" } });
  const paid = async () => (await admin.get("job", jobId, "paidTotalAmount")).paidTotalAmount;
  await admin.create("jobItem", { jobId, jobItemName: "Labor", unitPrice: "100" });
  network.once("RecordPayment", "lose");
  await pay();
  expect(await paid()).toBe("5.00");

  network.rule = () => "lose";
  await expect(pay()).rejects.toMatchObject({ code: "NO_ANSWER" });
  expect(office.state.isOnline).toBe(false);
  network.rule = undefined;
  await pay();
  expect(await paid()).toBe("10.00");
  await pay();
  expect(await paid()).toBe("15.00");
  await expect(
    office.request(ops.RecordPayment, { input: { jobId: newId(), amount: "1" } }),
  ).rejects.toMatchObject({
    name: "FieldgraphError",
    code: "NOT_FOUND",
    field: "jobId",
  });
});
