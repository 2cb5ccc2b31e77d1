import { expect, test } from "vitest";
import * as ops from "../../src/client/generated/operations.ts";
import { memoryStore, newId } from "../../src/client/index.ts";
import { password } from "../support/client.ts";
import { startProduction } from "../support/production.ts";
import { note, notesOn, open, photo, signedIn, startNetwork, until, workday } from "./support.ts";

const server = await startProduction();
const hour = 3_600_000;

/** Runs `work` with a clock that is wrong for the client alone: the server in this process keeps its own. */
async function withClockOff(error, work) {
  const Usual = Date;
  const isClient = () => /\/src\/client\//.test(new Error().stack.split("\n")[3]);
  globalThis.Date = new Proxy(Usual, {
    get: (_, name) =>
      name === "now" ? () => Usual.now() + (isClient() ? error.by : 0) : Usual[name],
    construct: (_, given, target) =>
      Reflect.construct(
        Usual,
        given.length ? given : [Usual.now() + (isClient() ? error.by : 0)],
        target,
      ),
  });
  await work().finally(() => {
    globalThis.Date = Usual;
  });
}

test.for([3, -30])(
  "on a device whose clock is off by %i hours, work that is done offline after a restart gets the true time",
  async (hours) => {
    const { admin, tech, jobId, visitId } = await workday(server, { isPricingVisible: true });
    await admin.create("jobItem", { jobId, jobItemName: "Labor", unitPrice: "100" });
    const [network, store] = [await startNetwork(server), memoryStore()];
    const error = { by: hours * hour };
    await withClockOff(error, async () => {
      (await signedIn(network, tech, store)).close();
      network.cut();
      const phone = await open(network, store);
      await phone.enqueue(ops.ClockIn, { input: { visitId } });
      await phone.enqueue(ops.StartVisit, { input: { visitId } });
      await phone.enqueue(ops.CreateNote, note(jobId, "On time"));
      await phone.enqueue(ops.RecordPayment, { input: { jobId, amount: "5.00" } });
      const signature = await phone.upload(photo(), { jobId, kind: "SIGNATURE" });
      network.mend();
      await phone.sync();
      expect(phone.state.refused).toEqual([]);
      const times = [
        phone.rows("TimeEntry")[0].startedAt,
        phone.row("Visit", visitId).startedAt,
        phone.rows("Note")[0].writtenAt,
        phone.row("Attachment", signature).signedAt,
      ];
      for (const time of times)
        expect(Math.abs(Date.parse(time) - Date.now())).toBeLessThan(60_000);
      expect(await store.get(["clock"])).toEqual([expect.closeTo(-error.by, -5)]);

      error.by = 0;
      await phone.sync();
      expect(Math.abs(phone.now() - Date.now())).toBeLessThan(1000);
      expect(await store.get(["clock"])).toEqual([undefined]);
    });
  },
);

test.for([false, true])(
  "a fast clock that is put right offline does not stop a timer before its start (restart: %s)",
  async (isRestarted) => {
    const { tech, visitId } = await workday(server);
    const [network, store] = [await startNetwork(server), memoryStore()];
    const error = { by: 3 * hour };
    await withClockOff(error, async () => {
      let phone = await signedIn(network, tech, store);
      network.cut();
      await phone.enqueue(ops.ClockIn, { input: { visitId } });
      error.by = 0;
      if (isRestarted) {
        phone.close();
        phone = await open(network, store);
      }
      await phone.enqueue(ops.ClockOut, { input: {} });
      network.mend();
      await phone.sync();
      expect(phone.state.refused).toEqual([]);
      expect(phone.rows("TimeEntry")).toMatchObject([{ isRunning: false }]);
    });
  },
);

test("a proxy that writes its own wrong Date does not set the client's clock", async () => {
  const network = await startNetwork(server);
  network.rule = async ({ forward }) => {
    const answer = await forward();
    answer.headers.date = new Date(Date.now() - hour).toUTCString();
    return answer;
  };
  const phone = await signedIn(network, await server.company());
  expect(Math.abs(phone.now() - Date.now())).toBeLessThan(60_000);
});

test("a payment has the company's date of the day on which it was taken, and counts once although its key has expired", async () => {
  const { admin, tech, jobId } = await workday(server, { isPricingVisible: true });
  await admin.update("tenant", admin.tenantId, { timeZone: "Etc/GMT-14" });
  await admin.create("jobItem", { jobId, jobItemName: "Labor", unitPrice: "100" });
  const network = await startNetwork(server);
  const phone = await signedIn(network, tech);
  network.once("RecordPayment", async ({ forward, key }) => {
    await forward();
    await server.sql("delete from fg_private.idempotency_key where key = $1", [key]);
    return "drop";
  });
  await withClockOff({ by: -48 * hour }, () =>
    phone.enqueue(ops.RecordPayment, { input: { jobId, amount: "5.00" } }),
  );
  const [{ queuedAt }] = phone.state.pending;
  await until(phone, ({ pending }) => !pending.length);
  await phone.sync();
  expect(phone.state.refused).toMatchObject([{ error: { code: "CONFLICT", field: "receiptId" } }]);
  const receivedOn = new Date(Date.parse(queuedAt) + 14 * hour).toISOString().slice(0, 10);
  expect(phone.rows("Payment")).toMatchObject([{ amount: "5.00", receivedOn }]);
});

test("writes wait through a company's suspension and a change of password on another device", async () => {
  const { admin, tech, jobId } = await workday(server);
  const phone = await signedIn(server, tech);
  await tech.mutate("changePassword", { oldPassword: password, newPassword: "another long one" });
  await phone.enqueue(ops.CreateNote, note(jobId, "One"));
  await until(phone, ({ isExpired }) => isExpired);
  await phone.signIn(tech.email, "another long one");
  await phone.sync();

  await server.sql("select fg_private.suspend_tenant($1)", [admin.tenantId]);
  await phone.enqueue(ops.CreateNote, note(jobId, "Two"));
  await phone.upload(photo(), { jobId });
  await until(phone, ({ isExpired }) => isExpired);
  await expect(phone.signIn(tech.email, "another long one")).rejects.toMatchObject({
    code: "FORBIDDEN",
  });
  await server.sql("select fg_private.resume_tenant($1)", [admin.tenantId]);
  await phone.signIn(tech.email, "another long one");
  await phone.sync();
  expect(phone.state).toMatchObject({ pending: [], refused: [] });
  expect(await notesOn(server, jobId)).toEqual(["One", "Two"]);
});

test("a user who loses the right to see prices has none in the copy, and the state says why", async () => {
  const { admin, tech, jobId } = await workday(server, { isPricingVisible: true });
  const phone = await signedIn(server, tech);
  await phone.sync();
  await admin.update("employee", tech.id, { isPricingVisible: false });
  await phone.sync();
  expect(phone.row("Job", jobId).invoiceTotalAmount).toBeNull();
  expect(phone.state.user.employee.isPricingVisible).toBe(false);
});

test("a write that could never arrive is refused at once, and a closed client claims no sync", async () => {
  const { admin, jobId } = await workday(server);
  const network = await startNetwork(server);
  const phone = await signedIn(network, admin);
  network.cut();
  await phone.enqueue(ops.CreateNote, note(jobId, "One"), { key: "mine" });
  await phone.enqueue(ops.CreateNote, { input: { note: { body: "One", jobId } } }, { key: "mine" });
  await expect(
    phone.enqueue(ops.CreateNote, note(jobId, "Two"), { key: "mine" }),
  ).rejects.toMatchObject({ code: "CONFLICT" });

  const booking = { jobId: newId(), start: new Date().toISOString(), durationMinutes: 30 };
  await phone.enqueue(ops.ScheduleJob, { input: booking });
  const visitId = phone.rows("Visit")[0].id;
  await expect(phone.enqueue(ops.StartVisit, { input: { visitId } })).rejects.toMatchObject({
    code: "BAD_USER_INPUT",
  });
  await phone.enqueue(ops.CreateNote, note(jobId, JSON.stringify({ visitId })));
  expect(phone.state.pending).toHaveLength(3);
  phone.close();
  await expect(phone.sync()).rejects.toMatchObject({ code: "CLOSED" });
});

test("ids sort in the order in which they were made, among the server's", async () => {
  const admin = await server.company();
  const ids = Array.from({ length: 10_000 }, newId);
  expect([...new Set(ids)].sort()).toEqual(ids);
  expect(ids[0]).toMatch(/^[\da-f]{8}-[\da-f]{4}-7[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  expect(admin.tenantId < ids[0]).toBe(true);
});

test("after a restore, the copy loses the write that the server has lost, and those that wait are sent", async () => {
  const { tech, jobId } = await workday(server);
  const network = await startNetwork(server);
  const phone = await signedIn(network, tech);
  await phone.enqueue(ops.CreateNote, note(jobId, "Lost"));
  await phone.sync();
  network.cut();
  await phone.enqueue(ops.CreateNote, note(jobId, "Waiting"));
  await server.sql("delete from fg.note where job_id = $1", [jobId]);
  await server.sql("update fg_private.installation set epoch = gen_random_uuid()");
  network.mend();
  await phone.sync();
  expect(network.named("SyncPhone").at(-1).variables.after).toBeUndefined();
  expect(phone.rows("Note")).toMatchObject([{ body: "Waiting", version: 1 }]);
});
