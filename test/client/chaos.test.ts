import "fake-indexeddb/auto";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import * as ops from "../../src/client/generated/operations.ts";
import { indexedDbStore, newId } from "../../src/client/index.ts";
import { password } from "../support/client.ts";
import { startProduction } from "../support/production.ts";
import { addJob } from "../support/work.ts";
import { copyOf, open, photo, serverError, serverRows, startNetwork } from "./support.ts";

const server = await startProduction();

const weighted = (weights) =>
  fc.constantFrom(...Object.entries(weights).flatMap(([name, weight]) => Array(weight).fill(name)));
const steps = fc.array(
  fc.record({
    tab: fc.constantFrom(0, 1),
    does: weighted({ pay: 6, photo: 2, refuse: 1, sync: 3, restart: 2, swap: 2, signOut: 1 }),
  }),
  { minLength: 20, maxLength: 30 },
);
const faults = fc.array(weighted({ none: 6, drop: 1, lose: 2, proxy: 1, token: 1 }), {
  minLength: 40,
  maxLength: 40,
});
const answers = {
  drop: "drop",
  lose: "lose",
  proxy: { status: 502, body: "Bad gateway" },
  token: serverError("UNAUTHENTICATED", 401),
};

test("through drops, restarts and changes of user in two tabs, each write arrives once, in order, as its own user's", async () => {
  const users = [await server.company(), await server.company()];
  const network = await startNetwork(server);
  const totals = { payments: 0, faults: 0 };

  const property = fc.asyncProperty(steps, faults, async (script, planned) => {
    const name = newId();
    const accounts = await Promise.all(
      users.map(async (user) => {
        const jobId = await addJob(user, [{ jobItemName: "Labor", unitPrice: "1000" }]);
        return { user, jobId, paid: [], photos: [], refused: 0 };
      }),
    );
    const wrong = [];
    async function start() {
      const tab = await open(network, indexedDbStore(name));
      tab.subscribe(() => {
        const shown = JSON.stringify([tab.state, copyOf(tab)]);
        for (const { user, jobId } of accounts)
          if (
            tab.state.user?.id !== user.id &&
            (shown.includes(jobId) || shown.includes(user.tenantId))
          )
            wrong.push("Shown to another user");
      });
      tab.startSync();
      return tab;
    }
    const queue = [...planned];
    network.rule = ({ name, variables, token }) => {
      const owner = accounts.find(({ jobId }) => jobId === (variables.input ?? variables).jobId);
      if (owner && server.services.tokens.verify(token).employee_id !== owner.user.id)
        wrong.push("Sent as another user");
      if (!/RecordPayment|Upload|SyncPhone/.test(name)) return;
      const fault = answers[queue.shift()];
      if (fault) totals.faults++;
      return fault;
    };
    const tabs = [await start(), await start()];

    for (const [i, { tab: at, does }] of script.entries()) {
      const tab = tabs[at];
      const shown = accounts.find(({ user }) => user.id === tab.state.user?.id);
      if (!shown || does === "swap") {
        await tab.signIn(accounts.find((one) => one !== shown).user.email, password);
      } else if (does === "pay") {
        // A payment has no id of the client's, so only its key keeps it from being made twice.
        await tab.enqueue(ops.RecordPayment, {
          input: { jobId: shown.jobId, amount: "1", reference: `${i}` },
        });
        shown.paid.push(`${i}`);
      } else if (does === "refuse") {
        await tab.enqueue(ops.RecordPayment, { input: { jobId: shown.jobId, amount: "-1" } });
        shown.refused++;
      } else if (does === "photo")
        shown.photos.push(await tab.upload(photo(), { jobId: shown.jobId }));
      else if (does === "sync") await tab.sync().catch(() => {});
      else if (does === "signOut") await tab.signOut();
      else {
        tab.close();
        tabs[at] = await start();
      }
    }

    queue.length = 0;
    for (const { user, jobId, paid, photos, refused } of accounts) {
      await tabs[0].signIn(user.email, password);
      for (const tab of tabs) {
        await tab.sync();
        expect(copyOf(tab)).toEqual(await serverRows(user));
        expect(tab.state).toMatchObject({ pending: [], refused: { length: refused } });
      }
      const column = async (query) =>
        (await server.sql(`${query} where job_id = $1 order by created_at`, [jobId])).map(
          ({ x }) => x,
        );
      expect(await column("select reference x from fg.payment")).toEqual(paid);
      expect(await column("select id x from fg.attachment")).toEqual(photos);
      totals.payments += paid.length;
    }
    for (const tab of tabs) tab.close();
    expect(wrong).toEqual([]);
  });
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 20),
    numRuns: Number(process.env.RUNS ?? 4),
    endOnFailure: true,
  });
  expect(Math.min(totals.payments, totals.faults)).toBeGreaterThan(10);
});
