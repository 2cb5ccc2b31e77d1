import { expect, onTestFinished, test, vi } from "vitest";
import * as ops from "../../src/client/generated/operations.ts";
import { password } from "../support/client.ts";
import { startProduction } from "../support/production.ts";
import { addJob } from "../support/work.ts";
import {
  failingStore,
  laterBy,
  note,
  notesOn,
  open,
  photo,
  serverError,
  signedIn,
  startNetwork,
  until,
} from "./support.ts";

const server = await startProduction();

/** A job that has been paid 100.00. The phone's own clock never moves, as if it had been set back. */
async function setUp() {
  const admin = await server.company();
  const jobId = await addJob(admin, [{ jobItemName: "Labor", unitPrice: "100" }]);
  await admin.mutate("recordPayment", { jobId, amount: "100.00" });
  const [{ id }] = await server.sql("select id from fg.payment where job_id = $1", [jobId]);
  const input = { paymentId: id, amount: "10.00" };
  const [network, store] = [await startNetwork(server), failingStore()];
  const phone = await signedIn(network, admin, store);
  return {
    admin,
    jobId,
    input,
    network,
    store,
    phone,
    refund: (options?) => phone.enqueue(ops.RefundPayment, { input }, options),
    paid: async () => (await admin.get("job", jobId, "paidTotalAmount")).paidTotalAmount,
    /** The app is ended when the server has the next request of this name, before it can store any more. */
    crashAt: (name) =>
      new Promise((crashed) =>
        network.once(name, async ({ forward }) => {
          await forward();
          phone.close();
          crashed(undefined);
          return "drop";
        }),
      ),
    /** Starts the app again, and lets it send. */
    async returnAfter(days) {
      phone.close();
      if (days >= 30)
        await server.sql("delete from fg_private.idempotency_key where caller like $1", [
          `%${admin.id}`,
        ]);
      network.rule = laterBy(days);
      network.mend();
      const again = await open(network, store);
      await again.signIn(admin.email, password);
      await again.sync();
      return again;
    },
  };
}

const unconfirmed = (key) => [{ key, error: { code: "UNCONFIRMED" } }];

test("a refund whose answer was lost is sent again by itself while the server has its key", async () => {
  const { network, refund, paid, crashAt, returnAfter } = await setUp();
  await Promise.all([crashAt("RefundPayment"), refund()]);
  const phone = await returnAfter(28);
  expect(network.named("RefundPayment")).toHaveLength(2);
  expect([phone.state.refused, await paid()]).toEqual([[], "90.00"]);
});

test("after that it is kept for the user to decide, and the writes behind it go on", async () => {
  const { network, phone: old, jobId, refund, paid, crashAt, returnAfter } = await setUp();
  network.cut();
  const key = await refund();
  await old.enqueue(ops.CreateNote, note(jobId, "Behind it"));
  const crashed = crashAt("RefundPayment");
  network.mend();
  await crashed;

  const phone = await returnAfter(31);
  expect(phone.state).toMatchObject({ pending: [], refused: unconfirmed(key) });
  expect(network.named("RefundPayment")).toHaveLength(1);
  expect([await paid(), await notesOn(server, jobId)]).toEqual(["90.00", ["Behind it"]]);

  network.once("RefundPayment", "lose");
  await phone.retry(key);
  await until(phone, ({ pending }) => !pending.length);
  expect([phone.state.refused, await paid()]).toEqual([[], "80.00"]);
});

test("repeats in between do not put that day off, and nor does setting it aside", async () => {
  const { network, store, phone, refund, paid, returnAfter } = await setUp();
  network.rule = ({ name }) => name === "RefundPayment" && "lose";
  const key = await refund();
  await until(phone, ({ pending }) => pending[0].error);
  phone.close();
  network.rule = (request) => (request.name === "RefundPayment" ? "lose" : laterBy(20)(request));
  const between = await open(network, store);
  await expect(between.sync()).rejects.toMatchObject({ code: "NO_ANSWER" });
  await between.setAside(key);
  between.close();

  const last = await returnAfter(31);
  await last.retry(key);
  await last.sync();
  expect(last.state.refused).toMatchObject(unconfirmed(key));
  await last.discard(key);
  expect([last.state.refused, await paid()]).toEqual([[], "90.00"]);
});

test("writes that never left the phone, a refused one and a photo still go after a year", async () => {
  const { network, store, phone, admin, jobId, refund, paid, returnAfter } = await setUp();
  network.once("RefundPayment", serverError("INVALID_STATE"));
  const refused = await refund();
  await until(phone, (state) => state.refused.length);
  network.cut();
  await expect(phone.sync()).rejects.toMatchObject({ code: "NO_ANSWER" });
  await refund();
  await until(phone, ({ pending }) => pending[0].error);
  const photoId = await phone.upload(photo(), { jobId });

  const again = await returnAfter(365);
  await again.retry(refused);
  await again.sync();
  expect([again.state.refused, await paid()]).toEqual([[], "80.00"]);
  expect((await admin.fetch(`/attachments/${photoId}`)).status).toBe(200);
  expect(await store.list("outbox")).toEqual([]);
});

test("a store that was too full to note the attempt does not let the refund go twice", async () => {
  const { network, store, phone, refund, paid, crashAt, returnAfter } = await setUp();
  network.cut();
  await expect(phone.sync()).rejects.toMatchObject({ code: "NO_ANSWER" });
  const key = await refund();
  store.isFull = true;
  const crashed = crashAt("RefundPayment");
  network.mend();
  await crashed;
  store.isFull = false;
  expect((await returnAfter(31)).state.refused).toMatchObject(unconfirmed(key));
  expect(await paid()).toBe("90.00");
});

test("a write with the caller's own key counts as tried when it is queued", async () => {
  const { network, phone, input, refund, paid, returnAfter } = await setUp();
  await phone.request(ops.RefundPayment, { input }, { key: "mine" });
  network.cut();
  await expect(phone.sync()).rejects.toMatchObject({ code: "NO_ANSWER" });
  await refund({ key: "mine" });
  expect((await returnAfter(31)).state.refused).toMatchObject(unconfirmed("mine"));
  expect(await paid()).toBe("90.00");
});

test("a phone whose clock is put right as the network returns still sends what never left it", async () => {
  const { network, store, phone, refund, paid } = await setUp();
  network.cut();
  await expect(phone.sync()).rejects.toMatchObject({ code: "NO_ANSWER" });
  await refund();
  phone.close();
  network.mend();

  // The server shares this clock, so it is wrong only until the first request leaves.
  const clock = vi.spyOn(Date, "now").mockReturnValue(0);
  onTestFinished(() => clock.mockRestore());
  const again = await open(network, store, {
    fetch: (...request) => clock.mockRestore() ?? fetch(...request),
  });
  await again.sync();
  expect([again.state.refused, await paid()]).toEqual([[], "90.00"]);
});
