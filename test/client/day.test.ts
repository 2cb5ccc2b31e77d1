import { expect, onTestFinished, test } from "vitest";
import * as ops from "../../src/client/generated/operations.ts";
import { memoryStore } from "../../src/client/index.ts";
import { addTemplate } from "../support/checklists.ts";
import { startServer } from "../support/server.ts";
import { addItem } from "../support/work.ts";
import { note, open, photo, signedIn, startNetwork, until, workday } from "./support.ts";

const server = await startServer({ env: { NODE_ENV: "production", FIELDGRAPH_ADHOC: "anyone" } });

/** Takes away what React Native lacks, from the client alone: the server in this process needs it. */
function beReactNative() {
  const isClient = () =>
    /\/(src\/client|graphql-ws\/dist\/client)/.test(new Error().stack.split("\n")[3]);
  const missed = new Set();
  const lacking = [
    ...["crypto", "structuredClone", "navigator", "BroadcastChannel", "URLSearchParams", "URL"].map(
      (name) => [globalThis, name],
    ),
    ...["TextDecoder", "indexedDB", "Buffer", "setImmediate"].map((name) => [globalThis, name]),
    [AbortSignal, "timeout"],
    [AbortSignal, "any"],
    [Blob.prototype, "arrayBuffer"],
  ];
  for (const [holder, name] of lacking) {
    const usual = Object.getOwnPropertyDescriptor(holder, name);
    if (!usual) continue;
    let value = holder[name];
    Object.defineProperty(holder, name, {
      configurable: true,
      set(next) {
        value = next;
      },
      get: () => (isClient() ? void missed.add(name) : value),
    });
    onTestFinished(() => void Object.defineProperty(holder, name, usual));
  }
  return missed;
}

test("a day's work shows offline, across a restart, as the server then records it, with no global that React Native lacks", async () => {
  const { admin, tech, jobId, visitId } = await workday(server, { isPricingVisible: true });
  const template = await addTemplate(admin, [
    ["TICK", "Gas off", { isRequired: true }],
    ["PHOTO", "Plate"],
    ["TEXT", "Remarks"],
  ]);
  const itemId = await addItem(admin, { itemName: "Valve", unitPrice: "40.00" });
  const network = await startNetwork(server);
  const missed = beReactNative();
  const files = new Map();
  const store = {
    ...memoryStore(),
    name: "phone",
    getFile: async (id) => files.get(id),
    setFile: async (id, file) => void (file ? files.set(id, file) : files.delete(id)),
  };
  let phone = await signedIn(network, tech, store);
  phone.startSync();
  await until(phone, (state) => state.isSynced);
  expect(phone.state.user).toMatchObject({ id: tech.id, employee: { access: "FIELD" } });
  network.cut();

  const answer = (label, value) =>
    phone.enqueue(ops.CreateChecklistAnswer, {
      input: {
        checklistAnswer: {
          visitId,
          checklistId: phone.rows("Checklist")[0].id,
          questionId: template.ids[label],
          ...value,
        },
      },
    });
  const ago = (minutes) => new Date(Date.now() - minutes * 60_000).toISOString();
  await phone.enqueue(ops.MarkVisitOnMyWay, { input: { visitId, at: ago(90) } });
  await phone.enqueue(ops.ClockIn, { input: { kind: "TRAVEL", visitId, at: ago(90) } });
  await phone.enqueue(ops.StartVisit, { input: { visitId, at: ago(60) } });
  await phone.enqueue(ops.ClockIn, { input: { visitId, at: ago(60) } });
  expect(phone.row("Job", jobId).jobStatus).toBe("IN_PROGRESS");
  await phone.enqueue(ops.AddChecklist, {
    input: { visitId, templateId: template.id, templateRevision: template.revision },
  });
  const attachmentId = await phone.upload(photo(), { jobId, caption: "Rost & 100% + Öl" });
  await answer("Gas off", { isTicked: true });
  await answer("Plate", { attachmentId });
  await answer("Remarks", { text: "Noisy", answeredAt: ago(10) });
  await answer("Remarks", {});
  await phone.enqueue(ops.CreateJobItem, { input: { jobItem: { jobId, itemId } } });
  await phone.enqueue(ops.UpdateJobItem, {
    input: { id: phone.rows("JobItem")[0].id, patch: { quantity: "2" } },
  });
  await phone.enqueue(ops.CreateNote, note(jobId, "Come back in spring."));
  await phone.upload(photo(), { jobId, kind: "SIGNATURE" });
  await phone.enqueue(ops.CompleteVisit, { input: { visitId } });
  await phone.enqueue(ops.ClockOut, { input: {} });
  phone.close();
  phone = await open(network, store);

  const time = (text) => text && Date.parse(text);
  const sorted = (type, pick) =>
    phone
      .rows(type)
      .map((row) => JSON.stringify(pick(row)))
      .sort();
  const screen = () => ({
    job: phone.row("Job", jobId).jobStatus,
    visits: sorted("Visit", (v) => [
      v.status,
      ...[v.onMyWayAt, v.startedAt, v.completedAt].map(time),
    ]),
    hours: sorted("TimeEntry", (e) => [
      e.id,
      e.kind,
      e.isRunning,
      time(e.startedAt),
      time(e.endedAt),
    ]),
    checklists: sorted("Checklist", (one) => one.name),
    items: sorted("ChecklistItem", (item) => [item.label, item.answerId]),
    lines: sorted("JobItem", (l) => [
      l.id,
      l.jobItemName,
      l.itemType,
      l.isTaxable,
      +l.quantity,
      +l.unitPrice,
      +l.lineNumber,
    ]),
    notes: sorted("Note", (one) => [one.body, one.authorName, time(one.writtenAt)]),
    files: sorted("Attachment", (a) => [
      a.id,
      a.kind,
      a.caption,
      a.jobId,
      a.byteSize,
      time(a.signedAt),
    ]),
  });
  const offline = screen();
  expect(offline).toMatchObject({ job: "COMPLETED", hours: { length: 2 }, items: { length: 3 } });
  expect(phone.state).toMatchObject({ isSynced: true, pending: { length: 16 } });
  expect(phone.rows("JobItem")).toMatchObject([{ isPending: true, totalAmount: null }]);
  expect(phone.row("Job", jobId)).toMatchObject({ isPending: true, invoiceTotalAmount: "0.00" });
  expect((await phone.file(attachmentId)).size).toBe(photo().size);

  const shown = new Set();
  const unsubscribe = phone.subscribe(() => shown.add(JSON.stringify(screen())));
  network.mend();
  phone.startSync();
  await phone.sync();
  expect(phone.state).toMatchObject({ pending: [], refused: [], isOnline: true, problem: null });
  expect([...shown].map(JSON.parse)).toEqual([offline]);
  expect(phone.row("Job", jobId).invoiceTotalAmount).toBe("80.00");
  expect(phone.rows("ChecklistItem").filter((item) => item.isPending)).toEqual([]);
  expect(await (await phone.file(attachmentId)).bytes()).toEqual(await photo().bytes());
  network.cut();
  expect((await phone.file(attachmentId)).size).toBe(photo().size);
  unsubscribe();
  await phone.signOut();
  await expect.poll(async () => [await store.list(""), files]).toEqual([[], new Map()]);
  expect([...missed].sort()).toEqual(["BroadcastChannel", "crypto", "navigator"]);
});
