import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { expect, onTestFinished, test } from "vitest";
import { sqliteStore } from "../../examples/sqlite-store.ts";
import * as ops from "../../src/client/generated/operations.ts";
import { memoryStore } from "../../src/client/index.ts";
import { startProduction } from "../support/production.ts";
import {
  copyOf,
  note,
  notesOn,
  open,
  photo,
  serverRows,
  signedIn,
  startNetwork,
  workday,
} from "./support.ts";

const server = await startProduction();

/** The example's store, with node:sqlite under expo-sqlite's names. */
function onSqlite(path, files = memoryStore()) {
  const database = new DatabaseSync(path);
  onTestFinished(() => database.close());
  const store = sqliteStore(
    {
      execSync: (sql) => database.exec(sql),
      runSync: (sql, values) => database.prepare(sql).run(...values),
      getAllSync: (sql, values) => database.prepare(sql).all(...values),
    },
    files,
  );
  return { database, store };
}

test("the SQLite store keeps the sign-in, the copy and the outbox across a restart", async () => {
  const folder = mkdtempSync(join(tmpdir(), "fieldgraph-phone-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [path, files] = [join(folder, "phone.db"), memoryStore()];
  const { tech, jobId } = await workday(server);
  const network = await startNetwork(server);
  const first = await signedIn(network, tech, onSqlite(path, files).store);
  await first.sync();
  network.cut();
  const bodies = ["It's'); -- 📵", "Two"];
  for (const body of bodies) await first.enqueue(ops.CreateNote, note(jobId, body));
  const photoId = await first.upload(photo(), { jobId });
  first.close();

  const { store } = onSqlite(path, files);
  const phone = await open(network, store);
  expect(copyOf(phone)).toEqual(copyOf(first));
  network.mend();
  await phone.sync();
  expect(await notesOn(server, jobId)).toEqual(bodies);
  expect(phone.row("Attachment", photoId).version).toBe(1);
  expect(copyOf(phone)).toEqual(await serverRows(tech));
  await phone.signOut();
  expect(await store.list("copy")).toEqual([]);
});

test("the SQLite store keeps nothing of an update that fails halfway, and says why it failed", async () => {
  const { database, store } = onSqlite(":memory:");
  const setBoth = (value) =>
    store.update([], () => [
      { key: "a", value: 1 },
      { key: "b", value },
    ]);
  await expect(setBoth(1n)).rejects.toThrow("BigInt");
  database.exec("pragma max_page_count = 10");
  await expect(setBoth("x".repeat(100_000))).rejects.toThrow("full");
  expect(await store.list("")).toEqual([]);
  await setBoth(2);
  expect(await store.get(["b", "c", "a"])).toEqual([2, undefined, 1]);
});

test("with 200 writes queued, one more reads, stores and applies no more than with 25", async () => {
  const { tech, jobId } = await workday(server);
  const [network, inner] = [await startNetwork(server), memoryStore()];
  let cost = { bytes: 0, effects: 0 };
  function counted(values) {
    cost.bytes += JSON.stringify(values).length;
    return values;
  }
  const store = {
    ...inner,
    get: (keys) => inner.get(keys).then(counted),
    list: (prefix) => inner.list(prefix).then(counted),
    update: (keys, change) => inner.update(keys, (values) => counted(change(counted(values)))),
  };
  const effects = { CreateNote: () => cost.effects++ };
  const phone = await signedIn(network, tech, store, { effects });
  await phone.sync();
  const behind = await open(network, inner);
  network.cut();
  const costs = [];
  for (let i = 0; i < 201; i++) {
    cost = { bytes: 0, effects: 0 };
    await phone.enqueue(ops.CreateNote, note(jobId, `Note ${i}`));
    costs.push(cost);
    // Another reader of the store catches up from any distance.
    if (![0, 1, 20, 40, 61, 200].includes(i)) continue;
    await behind.sync().catch(() => {});
    expect(behind.rows("Note").map(({ body }) => body)).toEqual(costs.map((_, n) => `Note ${n}`));
  }
  // The least of several, since an attempt to send may fall among them.
  const least = (from) => Math.min(...costs.slice(from, from + 10).map(({ bytes }) => bytes));
  expect(least(190)).toBeLessThan(least(25) * 1.1);
  expect(costs.map(({ effects }) => effects)).toEqual(costs.map(() => 1));
});
