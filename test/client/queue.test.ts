import * as fc from "fast-check";
import { expect, test } from "vitest";
import { applyWrite } from "../../src/client/effects.ts";
import { blankRows } from "../../src/client/generated/rows.ts";
import { createQueue } from "../../src/client/queue.ts";
import { createView } from "../../src/client/view.ts";
import { failingStore } from "./support.ts";

const runs = { seed: Number(process.env.SEED ?? 20), numRuns: Number(process.env.RUNS ?? 600) };
const some = (...values) => fc.constantFrom(...values);

test("however two tabs' calls interleave, and although the store fills, each reads a list that was stored", async () => {
  const calls = fc.array(
    fc.record({
      does: some("add", "add", "mark", "remove", "read", "read", "fill", "free"),
      owner: some("ann", "ann", "ann", "bo"),
      keys: fc.array(some(..."abcde"), { minLength: 1, maxLength: 3 }),
    }),
    { maxLength: 40, size: "max" },
  );
  const property = fc.asyncProperty(fc.scheduler(), calls, calls, async (scheduler, a, b) => {
    const store = failingStore();
    /** Each list that a user has had, oldest first. */
    const lists = { ann: [[]], bo: [[]] };
    let count = 0;

    async function run(script) {
      let onStored = () => {};
      const later = (work) => scheduler.schedule(Promise.resolve()).then(work);
      const queue = createQueue({
        get: (keys) => later(() => store.get(keys)),
        list: (prefix) => later(() => store.list(prefix)),
        update: (keys, change) => later(() => store.update(keys, change).then(onStored)),
      });
      for (const { does, owner, keys: given } of script) {
        const had = lists[owner];
        if (does === "fill" || does === "free") store.isFull = does === "fill";
        else if (does === "read") {
          const from = had.length - 1;
          const read = await queue.read(owner);
          expect(had.slice(from)).toContainEqual(read);
        } else {
          const keys = does === "add" ? given.slice(0, 1) : given;
          const made = { key: keys[0], count: ++count };
          const next = {
            add: (old) => old ?? made,
            mark: (old) => old && { ...old, count: made.count },
            remove: () => undefined,
          }[does];
          onStored = () => {
            const list = had
              .at(-1)
              .flatMap((one) => (keys.includes(one.key) ? (next(one) ?? []) : one));
            const isNew = does === "add" && !list.some(({ key }) => key === made.key);
            had.push(isNew ? [...list, made] : list);
          };
          await queue.change(owner, keys, next).catch((error) => {
            if (does === "remove" || error.name !== "QuotaExceededError") throw error;
          });
        }
      }
      return queue;
    }

    const queues = await scheduler.waitFor(Promise.all([run(a), run(b)]));
    for (const queue of [...queues, createQueue(store)])
      for (const [owner, had] of Object.entries(lists))
        expect(await scheduler.waitFor(queue.read(owner))).toEqual(had.at(-1));
  });
  await fc.assert(property, { ...runs, numRuns: runs.numRuns / 4 });
});

test("the rows on show are always those that applying every write afresh would give", async () => {
  const [jobId, types] = ["job", Object.keys(blankRows)];
  const session = { owner: "ann", user: { id: "ann" } };
  const table = (...rows) => new Map(rows.map((row) => [row.id, { jobId, ...row }]));
  const copy = (quantity) =>
    new Map([
      ["Job", table({ id: jobId, jobStatus: "UNSCHEDULED" })],
      ["JobItem", table({ id: "l1", quantity, lineNumber: "1" })],
      ["Visit", table({ id: "v1", phase: "JOB", status: "UNSCHEDULED" })],
    ]);
  const inputs = {
    CreateJobItem: ({ line }) => ({ jobItem: { id: line, jobId } }),
    UpdateJobItem: ({ line, n }) => ({ id: line, patch: { quantity: `${n}` } }),
    DeleteJobItem: ({ line }) => ({ id: line }),
    RestoreJobItem: () => ({ id: "l1" }),
    AddVisit: ({ visitId, at }) => ({ id: visitId, jobId, start: at }),
    MoveVisit: ({ visitId, at, n }) => ({ visitId, start: at, employeeIds: [`e${n}`] }),
    ScheduleJob: ({ at }) => ({ jobId, start: at }),
    StartJob: ({ at }) => ({ jobId, at }),
    CompleteVisit: ({ visitId, at }) => ({ visitId, at }),
    CancelVisit: ({ visitId }) => ({ visitId }),
    ClockIn: ({ n, at }) => ({ id: `t${n}`, at }),
    ClockOut: ({ at }) => ({ at }),
    RecordPayment: ({ n }) => ({ jobId, amount: "1", receiptId: `r${n}` }),
  };
  const steps = fc.array(
    fc.record({
      does: some("add", "add", "add", "add", "sent", "refused", "pending", "remove", "sync"),
      name: some(...Object.keys(inputs)),
      line: some("l1", "l2"),
      visitId: some("v1", "v2"),
      at: some(...[8, 9].map((hour) => `2026-05-01T0${hour}:00:00Z`)),
      n: fc.nat(5),
      // Another tab may make several changes before this one looks.
      isSeen: fc.boolean(),
    }),
    { maxLength: 60, size: "max" },
  );
  const newView = () => createView((draft, write) => applyWrite(draft, write, types, {}));
  const rowsOf = (view) =>
    Object.fromEntries(types.flatMap((type) => view.rows(type).map((row) => [row.id, row])));

  const property = fc.property(steps, (script) => {
    const view = newView();
    let [tables, writes] = [copy("1"), []];
    for (const [i, step] of script.entries()) {
      const { does, name, n } = step;
      // An app's own key can come again once its write has gone.
      const key = `k${n}`;
      const queuedAt = new Date(i).toISOString();
      if (does === "sync") tables = copy(`${n}`);
      else if (does === "remove") writes = writes.filter((one) => one.key !== key);
      else if (does !== "add")
        writes = writes.map((one) => (one.key === key ? { ...one, status: does } : one));
      else {
        const made = {
          name,
          variables: { input: inputs[name](step) },
          queuedAt,
          status: "pending",
        };
        writes = [
          ...writes,
          { ...made, key: writes.some((one) => one.key === key) ? `${i}` : key },
        ];
      }
      if (!step.isSeen) continue;
      const [before, afresh] = [rowsOf(view), newView()];
      const isChanged = view.show({ session, tables, writes });
      afresh.show({ session, tables, writes });
      expect(rowsOf(view)).toEqual(rowsOf(afresh));
      if (!isChanged) expect(rowsOf(view)).toEqual(before);
    }
  });
  await fc.assert(property, runs);
});
