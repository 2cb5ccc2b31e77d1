import "fake-indexeddb/auto";
import { expect, onTestFinished, test, vi } from "vitest";
import * as ops from "../../src/client/generated/operations.ts";
import { indexedDbStore, newId } from "../../src/client/index.ts";
import { engageFielder, password } from "../support/client.ts";
import { startProduction } from "../support/production.ts";
import { addVisit } from "../support/visits.ts";
import {
  copyOf,
  failingStore,
  note,
  notesOn,
  open,
  photo,
  serverError,
  serverRows,
  signedIn,
  startNetwork,
  until,
  workday,
} from "./support.ts";

const server = await startProduction();

/** Has the network refuse every token until the next refresh, as the server does after 15 minutes. */
function expireTokens(network) {
  const before = spent(network).length;
  network.rule = ({ token }) =>
    token && spent(network).length === before && serverError("UNAUTHENTICATED", 401);
}
const spent = (network) =>
  network.named("RefreshToken").map(({ variables }) => variables.input.refreshToken);

test("many requests share one refresh, which survives a lost answer and a full store", async () => {
  const admin = await server.company();
  const [network, store] = [await startNetwork(server), failingStore()];
  const office = await open(network, store);
  await expect(office.signIn(admin.email, "wrong")).rejects.toMatchObject({
    code: "UNAUTHENTICATED",
  });
  await office.signIn(admin.email, password);
  const ask = () => Promise.all(Array.from({ length: 8 }, () => office.request(ops.Customers)));
  expireTokens(network);
  network.once("RefreshToken", "lose");
  await ask();
  const [first] = spent(network);
  expect(spent(network)).toEqual([first, first]);

  for (store.isFull of [true, true, false, false]) {
    expireTokens(network);
    await ask();
  }
  expect(new Set(spent(network)).size).toBe(5);
  expect(spent(network)).toHaveLength(6);
  expect(await (await open(network, store)).request(ops.Customers)).toHaveProperty("customers");
});

test("a refresh whose answer is lost survives a long time without signal, and a restart", async () => {
  const [network, store] = [await startNetwork(server), failingStore()];
  const phone = await signedIn(network, await server.company(), store);
  store.entries.set("session", { ...store.entries.get("session"), refreshAt: 0 });
  network.rule = ({ name }) => name === "RefreshToken" && "lose";
  await expect(phone.request(ops.Customers)).rejects.toMatchObject({ code: "NO_ANSWER" });
  await phone.close();
  await server.sql("update fg_private.refresh_token set used_at = used_at - interval '1 day'");
  network.rule = () => undefined;
  expect(await (await open(network, store)).request(ops.Customers)).toHaveProperty("customers");
  expect(new Set(spent(network)).size).toBe(1);
  expect(store.entries.get("session").retrySecret).toBeUndefined();
});

test("a token is refreshed before it runs out, and a change of password keeps the user signed in", async () => {
  const [network, store] = [await startNetwork(server), failingStore()];
  const office = await signedIn(network, await server.company(), store);
  const session = store.entries.get("session");
  expect(session.refreshAt).toBeLessThan(server.services.tokens.verify(session.token).exp * 1000);
  store.entries.set("session", { ...session, refreshAt: Date.now() - 1 });
  network.seen.length = 0;
  const change = (oldPassword) =>
    office.request(ops.ChangePassword, { input: { oldPassword, newPassword: "another long one" } });
  await expect(change("not the password")).rejects.toMatchObject({ code: "BAD_USER_INPUT" });
  await change(password);
  await office.request(ops.Customers);
  expect(network.seen.map(({ name }) => name)).toEqual([
    "RefreshToken",
    "ChangePassword",
    "ChangePassword",
    "Customers",
  ]);
});

test("an expired sign-in keeps the copy and the outbox, takes more work, and sends it all after the next", async () => {
  const { tech, jobId } = await workday(server);
  const phone = await signedIn(server, tech);
  phone.startSync();
  await until(phone, ({ isSynced }) => isSynced);
  await tech.mutate("signOut", { everywhere: true });
  await phone.enqueue(ops.CreateNote, note(jobId, "One"));
  await until(phone, ({ isExpired }) => isExpired);
  await phone.enqueue(ops.CreateNote, note(jobId, "Two"));
  expect(phone.state).toMatchObject({ user: { id: tech.id }, pending: { length: 2 }, refused: [] });
  await phone.request(ops.RequestPasswordReset, { input: { email: tech.email } });
  const job = phone.row("Job", jobId);
  await phone.signIn(tech.email, password);
  expect(phone.row("Job", jobId)).toBe(job);
  await until(phone, ({ pending }) => !pending.length);
  expect(await notesOn(server, jobId)).toEqual(["One", "Two"]);
});

test("the next user sees nothing of the last, whose answers are still on their way and whose work waits for them", async () => {
  const { tech, jobId } = await workday(server);
  const stranger = await server.company();
  const [network, store] = [await startNetwork(server), failingStore()];
  const phone = await signedIn(network, tech, store);
  const held = ["SyncPhone", "Jobs", "CreateNote"].map((name) => network.hold(name));
  const late = Promise.allSettled([phone.sync(), phone.request(ops.Jobs)]);
  await held[0];
  await phone.enqueue(ops.CreateNote, note(jobId, "One"));
  await phone.enqueue(ops.CreateNote, note(jobId, "Two"));
  const attachmentId = await phone.upload(photo(), { jobId });
  const releases = await Promise.all(held);

  const { token } = store.entries.get("session");
  await phone.signOut();
  expect([...store.entries.keys()].filter((key) => !key.startsWith("outbox/"))).toEqual([]);
  expect(
    (
      await fetch(`${server.url}/attachments/${attachmentId}`, {
        headers: { authorization: `Bearer ${token}` },
      })
    ).status,
  ).toBe(401);
  await expect(phone.enqueue(ops.CreateNote, note(jobId, "Nobody's"))).rejects.toMatchObject({
    code: "UNAUTHENTICATED",
  });
  await phone.signIn(stranger.email, password);
  for (const release of releases) release();
  expect((await late).map(({ reason }) => reason.code)).toEqual(["USER_CHANGED", "USER_CHANGED"]);
  await phone.sync();
  expect(copyOf(phone)).toEqual(await serverRows(stranger));
  expect(phone.state).toMatchObject({ pending: [], refused: [] });
  await expect(phone.file(attachmentId)).rejects.toMatchObject({ code: "NOT_FOUND" });
  expect(network.named("CreateNote")).toHaveLength(1);

  await phone.signIn(tech.email, password);
  expect(copyOf(phone)).not.toHaveProperty([`Tenant ${stranger.tenantId}`]);
  await phone.sync();
  expect(await notesOn(server, jobId)).toEqual(["One", "Two"]);
  expect(phone.row("Attachment", attachmentId).version).toBe(1);
});

test("a store that has broken shows as a problem, and does not keep a user signed in", async () => {
  const [admin, store] = [await server.company(), failingStore()];
  const office = await signedIn(server, admin, store);
  await office.sync();
  store.isBroken = true;
  const broken = { code: "STORE_FAILED", message: expect.stringContaining("The disk is gone.") };
  expect((await open(server, store)).state).toMatchObject({ user: null, problem: broken });
  await expect(office.signOut()).rejects.toMatchObject(broken);
  expect([office.state.user, copyOf(office)]).toEqual([null, {}]);
  store.isBroken = false;
  await expect(office.sync()).rejects.toMatchObject({ code: "UNAUTHENTICATED" });
});

test.for(["Web Locks", "plain HTTP"])(
  "two tabs with %s keep one order, one refresh and one user",
  async (kind) => {
    if (kind === "plain HTTP") vi.stubGlobal("navigator", {});
    onTestFinished(() => void vi.unstubAllGlobals());
    const { admin, tech, jobId } = await workday(server);
    const [network, name] = [await startNetwork(server), newId()];
    const tabs = [
      await open(network, indexedDbStore(name)),
      await open(network, indexedDbStore(name)),
    ];
    await tabs[0].signIn(tech.email, password);
    await until(tabs[1], ({ user }) => user);
    await Promise.all(tabs.map((tab) => tab.sync()));

    expireTokens(network);
    const asked = Promise.all(tabs.map((tab) => tab.request(ops.Jobs)));
    const bodies = Array.from({ length: 10 }, (_, i) => `Note ${i}`);
    for (const [i, body] of bodies.entries())
      await tabs[i % 2].enqueue(ops.CreateNote, note(jobId, body));
    const uploads = await Promise.all(tabs.map((tab) => tab.upload(photo(), { jobId })));
    await Promise.all([asked, ...tabs.map((tab) => tab.sync())]);
    expect(await notesOn(server, jobId)).toEqual(bodies);
    const keys = network.named("CreateNote").map(({ key }) => key);
    // Only the first may have met the expired token.
    expect(keys.filter((key) => key !== keys[0])).toHaveLength(9);
    expect(spent(network)).toHaveLength(1);
    for (const tab of tabs)
      expect(uploads.map((id) => tab.row("Attachment", id).version)).toEqual([1, 1]);

    network.once("CreateNote", async () => {
      await tabs[1].signIn(admin.email, password);
      return serverError("UNAUTHENTICATED", 401);
    });
    await tabs[0].enqueue(ops.CreateNote, note(jobId, "The technician's"));
    await until(tabs[0], ({ user }) => user.id === admin.id);
    expect(tabs[0].rows("Note")).toEqual([]);
    await tabs[0].sync();
    expect(await notesOn(server, jobId)).toEqual(bodies);
  },
);

test("a fielder works in one company at a time, through refreshes, until it lets them go", async () => {
  const { admin, jobId } = await workday(server);
  const fielder = await engageFielder(server, admin);
  await addVisit(admin, jobId, new Date(), [fielder.id]);
  const network = await startNetwork(server);
  const phone = await open(network);
  await phone.signIn(fielder.portal.email, password, { portal: true });
  const [{ tenantId }] = (await phone.request(ops.CurrentPerson)).myCompanies.nodes;
  expect(await phone.enterCompany(tenantId)).toMatchObject({
    id: fielder.id,
    company: { id: tenantId },
  });
  phone.startSync();
  await phone.sync();
  network.once("CreateNote", serverError("UNAUTHENTICATED", 401));
  await phone.enqueue(ops.CreateNote, note(jobId, "Subcontracted"));
  await phone.sync();
  expect([spent(network).length, await notesOn(server, jobId)]).toEqual([1, ["Subcontracted"]]);
  expect(copyOf(phone)).toEqual(await serverRows(fielder));

  await admin.update("employee", fielder.id, { isActive: false });
  await phone.enqueue(ops.CreateNote, note(jobId, "Too late"));
  await until(phone, ({ isExpired }) => isExpired);
  expect(phone.state.pending).toHaveLength(1);
});

test("an API key works until it is revoked, and goes to no other host", async () => {
  const { admin, jobId } = await workday(server);
  const { secret, apiKey } = await admin.mutate(
    "createApiKey",
    { name: "Robot" },
    "secret apiKey { id }",
  );
  const robot = await open(server);
  expect(await robot.signInWithKey(secret)).toMatchObject({
    employee: null,
    company: { id: admin.tenantId },
  });
  await robot.enqueue(ops.CreateNote, note(jobId, "Beep"));
  await robot.sync();
  expect(robot.rows("Note")).toMatchObject([{ body: "Beep", version: 1 }]);
  await expect(robot.fetch(`${server.url}/health`)).rejects.toMatchObject({
    code: "BAD_USER_INPUT",
  });
  await admin.mutate("revokeApiKey", { id: apiKey.id });
  await expect(robot.request(ops.Jobs)).rejects.toMatchObject({ code: "UNAUTHENTICATED" });
  expect(robot.state.isExpired).toBe(true);
});
