import { expect, test } from "vitest";
import * as ops from "../../src/client/generated/operations.ts";
import { memoryStore, newId } from "../../src/client/index.ts";
import { samplePng } from "../support/images.ts";
import { startProduction } from "../support/production.ts";
import { addJob } from "../support/work.ts";
import {
  copyOf,
  note,
  open,
  serverError,
  serverRows,
  signedIn,
  startNetwork,
  until,
  workday,
} from "./support.ts";

const server = await startProduction();

/** As a server does whose limit on an answer's size lets only a few rows through. */
const smallPages = ({ name, variables }) =>
  name === "SyncPhone" && variables.first > 2 && serverError("LIMIT_EXCEEDED");

test("the copy follows the office's changes under real field names, and what has not changed stays the same object", async () => {
  const { admin, tech, jobId, visitId } = await workday(server);
  const { customerId } = await admin.get("job", jobId, "customerId");
  const address = await admin.create("customerAddress", { customerId, name: "Depot" });
  await admin.update("job", jobId, { addressId: address.id });
  const network = await startNetwork(server);
  const phone = await signedIn(network, tech);
  phone.startSync();
  await until(phone, ({ isSynced }) => isSynced);
  expect(phone.rows("CustomerAddress")).toMatchObject([{ name: "Depot" }]);
  expect(phone.rows("Job")).toMatchObject([{ jobNumber: 1, invoiceTotalAmount: null }]);
  const [visits, { user, pending }] = [phone.rows("Visit"), phone.state];

  await admin.update("job", jobId, { jobName: "Live" });
  await until(phone, () => phone.row("Job", jobId).jobName === "Live");
  expect(phone.rows("Visit")).toBe(visits);
  expect(phone.state.user).toBe(user);
  expect(phone.state.pending).toBe(pending);

  network.cut();
  await until(phone, ({ isOnline }) => !isOnline);
  await admin.mutate("moveVisit", { visitId, employeeIds: [] });
  network.mend();
  await until(phone, () => !phone.rows("Job").length);
  expect(copyOf(phone)).toEqual(await serverRows(tech));
});

test("creating, changing, deleting and restoring show at once, and never flicker back", async () => {
  const admin = await server.company();
  await admin.create("customField", { record: "CUSTOMER", name: "Gate", type: "TEXT" });
  await admin.create("customField", { record: "CUSTOMER", name: "Dog", type: "TEXT" });
  const network = await startNetwork(server);
  const phone = await signedIn(network, admin);
  await phone.sync();
  const [id, jobId, visitId, lineId] = [newId(), newId(), newId(), newId()];
  const screen = () => ({
    customers: phone
      .rows("Customer")
      .map((c) => [c.displayName, c.type, c.isActive, c.phone, c.customFields]),
    jobs: phone.rows("Job").map((j) => [j.jobStatus, j.estimateStatus, j.invoiceStatus]),
    visits: phone
      .rows("Visit")
      .map((v) => [v.status, Date.parse(v.endsAt)])
      .sort(),
    payments: phone.rows("Payment").map((p) => [p.kind, p.amount, p.method, p.receivedOn]),
    crew: phone.rows("JobEmployee").map((member) => member.employeeId),
    lines: phone
      .rows("JobItem")
      .map((l) => [l.jobItemName, l.itemType, l.isTaxable, +l.quantity])
      .sort(),
  });
  const customFields = { Gate: "1", Dog: "Rex" };
  const visit = {
    jobId,
    start: "2024-01-01T08:00:00Z",
    durationMinutes: 30,
    employeeIds: [admin.id],
  };
  await admin.update("employee", admin.id, { isAssignableToJob: true });
  for (const [operation, input] of [
    [ops.CreateCustomer, { customer: { id, firstName: "Bo", lastName: "Lee", customFields } }],
    [ops.UpdateCustomer, { id, patch: { phone: "555 0100", customFields: { Dog: "" } } }],
    [ops.CreateJob, { job: { id: jobId, customerId: id, jobName: "Boiler" } }],
    [ops.ScheduleJob, visit],
    [ops.UnscheduleJob, { jobId }],
    [ops.ScheduleJob, { jobId, start: "2024-01-02T08:00:00Z", durationMinutes: 45 }],
    [ops.AddVisit, { ...visit, id: visitId, start: "2024-01-03T08:00:00Z" }],
    [ops.ScheduleJob, { jobId, start: "2024-01-04T08:00:00Z", durationMinutes: 45 }],
    [ops.MoveVisit, { visitId, durationMinutes: 90, employeeIds: [] }],
    [ops.UnscheduleVisit, { visitId }],
    [ops.MoveVisit, { visitId, start: "2024-01-05T08:00:00Z", durationMinutes: 20 }],
    [ops.StartJob, { jobId }],
    [ops.CompleteJob, { jobId }],
    [ops.CreateJobItem, { jobItem: { jobId, jobItemName: "Valve", unitPrice: "40.00" } }],
    [ops.RecordPayment, { jobId, amount: "15.00", method: "cash" }],
    [ops.CreateJobItem, { jobItem: { id: lineId, jobId, jobItemName: "Labor" } }],
    [ops.DeleteJobItem, { id: lineId }],
    [ops.RestoreJobItem, { id: lineId }],
  ]) {
    // A sync that was answered before the write, and arrives after it, has the row as it was.
    const held = network.hold("SyncPhone");
    const early = phone.sync();
    const release = await held;
    const before = screen();
    await phone.enqueue(operation, { input });
    const expected = screen();
    expect(expected).not.toEqual(before);
    const seen = [];
    const end = phone.subscribe(() => seen.push(screen()));
    await until(phone, ({ pending }) => !pending.length);
    release();
    await early;
    await phone.sync();
    end();
    expect(phone.state.refused).toEqual([]);
    for (const one of seen) expect(one, operation.name).toEqual(expected);
    expect(copyOf(phone)).toEqual(await serverRows(admin));
  }
});

test("after its cursor expires, the old copy stays on show until the new one is whole, across a restart", async () => {
  const { admin, tech, jobId } = await workday(server, { access: "OFFICE" });
  const otherJob = await addJob(admin);
  const [network, entries] = [await startNetwork(server), new Map()];
  let phone = await signedIn(network, tech, memoryStore(entries));
  await phone.sync();
  const old = copyOf(phone);
  await admin.update("employee", tech.id, { access: "FIELD" });

  let pages = 0;
  network.rule = (request) =>
    smallPages(request) || (request.name === "SyncPhone" && ++pages > 2 && "drop");
  await expect(phone.sync()).rejects.toMatchObject({ code: "NO_ANSWER" });
  network.cut();
  await phone.enqueue(ops.CreateNote, note(jobId, "Queued"));
  phone.close();
  phone = await open(network, memoryStore(entries));
  expect(copyOf(phone)).toMatchObject(old);
  expect(phone.state.isSynced).toBe(true);

  network.rule = smallPages;
  network.seen.length = 0;
  network.mend();
  await phone.sync();
  expect(network.named("SyncPhone")[0].variables.after).toBeDefined();
  expect(phone.row("Job", otherJob)).toBeUndefined();
  expect(copyOf(phone)).toEqual(await serverRows(tech));
  expect(phone.rows("Note")).toMatchObject([{ body: "Queued" }]);
  expect(JSON.stringify([...entries])).not.toContain(otherJob);
});

test("an upgrade to a team's own document keeps the old copy on show and the outbox, and its own effect shows", async () => {
  const { admin, jobId } = await workday(server);
  const [network, store] = [await startNetwork(server), memoryStore()];
  const before = await signedIn(network, admin, store);
  await before.sync();
  network.cut();
  await before.enqueue(ops.CreateNote, note(jobId, "From the old app"));
  before.close();

  const text = `query Mine($after: String, $first: Int) { sync(after: $after, first: $first, types: ["Job"]) {
    cursor hasMore changes { type id node { ... on Job { Job_jobName: jobName } } } } }`;
  const Rename = {
    name: "Rename",
    kind: "mutation",
    text: "mutation Rename($id: UUID!, $to: String) { updateJob(input: { id: $id, patch: { jobName: $to } }) { job { id } } }",
  };
  const phone = await open(network, store, {
    sync: { operation: { name: "Mine", kind: "query", text }, types: ["Job"] },
    effects: { Rename: (copy, { id, to }) => copy.update("Job", id, { jobName: to }) },
  });
  await expect(phone.sync()).rejects.toMatchObject({ code: "NO_ANSWER" });
  expect(phone.state).toMatchObject({ isSynced: true, pending: { length: 1 } });
  expect(phone.rows("Visit")).toHaveLength(1);
  network.mend();
  await phone.sync();
  expect(phone.rows("Visit")).toEqual([]);
  await phone.enqueue(Rename, { id: jobId, to: "Ours" });
  expect(phone.rows("Job")).toEqual([{ id: jobId, jobName: "Ours", isPending: true }]);
  await phone.sync();
  expect(phone.rows("Job")).toEqual([{ id: jobId, jobName: "Ours" }]);
  expect(phone.state).toMatchObject({ pending: [], refused: [] });
});

test("of two tabs with different documents, the newer takes the copy, and the older asks to be reloaded", async () => {
  const { admin, jobId } = await workday(server);
  const [network, store] = [await startNetwork(server), memoryStore()];
  const older = await signedIn(network, admin, store);
  await older.sync();
  const sync = { operation: ops.Sync, types: ["Job"] };
  const newer = await open(network, store, { sync });
  const held = network.hold("Sync");
  const filled = newer.sync();
  const release = await held;
  await older.enqueue(ops.CreateNote, note(jobId, "From the old tab"));
  await expect(older.sync()).rejects.toMatchObject({ code: "OUTDATED" });
  release();
  await filled;
  expect(network.named("Sync")).toHaveLength(1);
  expect(older.state).toMatchObject({ problem: { code: "OUTDATED" }, pending: [] });
});

test("a change between a watch's first answer and a subscription that is slow to begin is not missed", async () => {
  const admin = await server.company();
  const office = await signedIn(server, admin);
  const { promise: isAllowed, resolve: allow } = Promise.withResolvers();
  const isSubscribing = Promise.withResolvers();
  class Slow extends WebSocket {
    send(text) {
      if (JSON.parse(text).type === "connection_init") return super.send(text);
      isSubscribing.resolve();
      void isAllowed.then(() => super.send(text));
    }
  }
  const slow = await signedIn(server, admin, undefined, { WebSocket: Slow });
  let count;
  slow.watch(ops.Customers, {}, { types: ["Customer"] }, ({ data }) => {
    count = data?.customers.nodes.length;
  });
  await isSubscribing.promise;
  await expect.poll(() => count).toBe(0);
  await office.request(ops.CreateCustomer, { input: { customer: { lastName: "Early" } } });
  allow();
  await expect.poll(() => count).toBe(1);
});

/**
 * A client that watches its customers, and hears that a socket is accepted only at `accept()`.
 * `late` has what it sent on a socket that was no longer open, which browsers log as an error.
 */
async function watchOnHeldSocket() {
  const [held, late] = [[], []];
  class Held extends WebSocket {
    set onmessage(listener) {
      this.addEventListener("message", (event) => {
        if (JSON.parse(event.data).type !== "connection_ack") return listener(event);
        held.push({ socket: this, accept: () => listener(event) });
      });
    }
    send(text) {
      if (this.readyState === WebSocket.OPEN) super.send(text);
      else late.push(text);
    }
  }
  const admin = await server.company();
  const office = await signedIn(server, admin, undefined, { WebSocket: Held });
  let count;
  office.watch(ops.Customers, {}, { types: ["Customer"] }, ({ data }) => {
    count = data?.customers.nodes.length;
  });
  await expect.poll(() => [held.length, count]).toEqual([1, 0]);
  return { admin, office, held, late, count: () => count };
}

test("a socket that was given up while it connected is sent nothing, and its successor catches up", async () => {
  const { admin, office, held, late, count } = await watchOnHeldSocket();
  office.watch(ops.CurrentUser, {}, { types: ["Employee"] }, () => {});
  await expect.poll(() => held.length).toBe(2);
  await admin.create("customer", { lastName: "Early" });
  for (const { accept } of held) accept();
  await expect.poll(count).toBe(1);
  expect(late).toEqual([]);
});

test("a socket that closes as soon as it is accepted is sent nothing, and its successor catches up", async () => {
  const { admin, held, late, count } = await watchOnHeldSocket();
  await admin.create("customer", { lastName: "Early" });
  // Timers run in order, so this comes after the subscription and before the client's own.
  setTimeout(() => held[0].socket.close());
  held[0].accept();
  await expect.poll(() => held.length).toBe(2);
  held[1].accept();
  await expect.poll(count).toBe(1);
  expect(late).toEqual([]);
});

test("25 watches share a socket, keep their data through an outage, and catch up after it", async () => {
  const admin = await server.company();
  const network = await startNetwork(server);
  const office = await signedIn(network, admin);
  const results = [];
  const ends = Array.from({ length: 25 }, (_, i) =>
    office.watch(ops.Customers, { first: 5 }, { types: ["Customer"] }, (result) => {
      results[i] = result;
    }),
  );
  const counts = () => [...new Set(results.map(({ data }) => data?.customers.nodes.length))];
  await expect.poll(counts).toEqual([0]);
  await admin.create("customer", { lastName: "One" });
  await expect.poll(counts).toEqual([1]);
  for (const end of ends.slice(1)) end();

  network.once("Customers", serverError("UNAVAILABLE", 503, { retryAfter: 1 }));
  await admin.create("customer", { lastName: "Two" });
  await expect.poll(() => results[0]).toMatchObject({ data: {}, error: { code: "UNAVAILABLE" } });
  network.cut();
  await admin.create("customer", { lastName: "Three" });
  network.mend();
  await expect.poll(counts).toEqual([3, 1]);
  expect(results[0].error).toBeUndefined();

  await office.signOut();
  expect(results[0].data).toBeUndefined();
});

test("a type that the server does not know is named in the state", async () => {
  const office = await signedIn(server, await server.company());
  const end = office.watch(ops.Customers, {}, { types: ["Custmer"] }, () => {});
  await until(office, ({ problem }) => problem);
  expect(office.state.problem).toMatchObject({ code: "BAD_USER_INPUT", field: "types" });
  end();
  office.startSync();
  await until(office, ({ problem }) => !problem);
});

test("without websockets it polls", async () => {
  const { admin, tech, jobId } = await workday(server);
  const phone = await signedIn(server, tech, undefined, { WebSocket: null, pollMs: 100 });
  phone.startSync();
  await until(phone, ({ isSynced }) => isSynced);
  await admin.update("job", jobId, { jobName: "Polled" });
  await admin.update("employee", tech.id, { isPricingVisible: true });
  await until(phone, ({ user }) => user.employee.isPricingVisible);
  await until(phone, () => phone.row("Job", jobId).jobName === "Polled");
  expect(phone.row("Job", jobId).invoiceTotalAmount).toBe("0.00");
});

test("a queued line puts a signature in doubt, until the server says that it no longer holds", async () => {
  const { tech, jobId } = await workday(server);
  const upload = { method: "POST", body: samplePng() };
  await tech.fetch(`/attachments?kind=SIGNATURE&jobId=${jobId}`, upload);
  const network = await startNetwork(server);
  const phone = await signedIn(network, tech);
  await phone.sync();
  const answers = () => phone.rows("Attachment").map(({ isForCurrentTerms }) => isForCurrentTerms);
  const add = (isBillable) =>
    phone.enqueue(ops.CreateJobItem, {
      input: { jobItem: { jobId, jobItemName: "Valve", isBillable } },
    });
  network.cut();
  await add(false);
  expect(answers()).toEqual([true]);
  await add(true);
  expect(answers()).toEqual([null]);
  network.mend();
  phone.startSync();
  await expect.poll(answers).toEqual([false]);
});

test("a queued change of a crew makes its visit pending, whether or not it names the visit", async () => {
  const { admin, jobId, visitId } = await workday(server);
  const { id: employeeId } = await admin.create("employee", { firstName: "Ann" });
  const network = await startNetwork(server);
  const phone = await signedIn(network, admin);
  await phone.sync();
  const id = newId();
  for (const [n, [verb, input]] of [
    ["Create", { jobEmployee: { id, jobId, visitId, employeeId } }],
    ["Delete", { id }],
    ["Create", { jobEmployee: { jobId, employeeId } }],
  ].entries()) {
    const name = `${verb}JobEmployee`;
    const text = `mutation ${name}($input: ${name}Input!) { ${verb.toLowerCase()}JobEmployee(input: $input) { __typename } }`;
    network.cut();
    await phone.enqueue({ name, kind: "mutation", text }, { input });
    expect(phone.row("Visit", visitId)).toMatchObject({ version: n + 1, isPending: true });
    network.mend();
    await phone.sync();
    expect(phone.row("Visit", visitId).version).toBe(n + 2);
    expect(phone.row("Visit", visitId).isPending).toBeUndefined();
  }
});
