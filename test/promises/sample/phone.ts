// A phone is updated with work in its outbox, so what `fieldgraph/client` stores is promised too.
import { expect } from "vitest";
import { CreateNote } from "../../../src/client/generated/operations.ts";
import { createClient, memoryStore } from "../../../src/client/index.ts";
import { password } from "../../support/client.ts";
import { samplePng } from "../../support/images.ts";

const body = "Written in a cellar, with no signal 📵";
// Long ago, since the clock of the machine that delivers it may be behind.
const writtenAt = "2024-05-01T14:00:00Z";
const photo = samplePng({ width: 30, height: 20 });

/** Gives the store of a phone that has a local copy, a note whose answer it lost long ago, and a note and a photo that it could not send. */
export async function recordPhone({ admin, jobId }) {
  const [entries, files] = [new Map(), {}];
  const inner = memoryStore(entries);
  const store = {
    ...inner,
    async setFile(id, content) {
      const base64 = Buffer.from(await content.bytes()).toString("base64");
      files[id] = { type: content.type, base64 };
      await inner.setFile(id, content);
    },
  };
  const online = createClient({ url: admin.url, store });
  await online.signIn(admin.email, password);
  online.startSync();
  await online.sync();
  online.close();

  // The server answers, with a time long past, until the first note goes out.
  let isCut = false;
  async function fetch(_url, init) {
    isCut ||= init.headers.has("idempotency-key");
    if (isCut) throw new TypeError();
    return Response.json({ data: {} }, { headers: { "x-server-time": writtenAt } });
  }
  const offline = createClient({ url: admin.url, store, fetch });
  await offline.enqueue(CreateNote, { input: { note: { jobId, body: "Perhaps sent" } } });
  await expect.poll(() => isCut).toBe(true);
  await offline.enqueue(CreateNote, { input: { note: { jobId, body, writtenAt } } });
  const photoId = await offline.upload(new Blob([photo], { type: "image/png" }), { jobId });
  offline.close();
  return { entries: [...entries], files, photoId };
}

/** Today's client opens that store, and the work arrives, except what may have arrived before. */
export async function expectPhoneToDeliver({ entries, files, photoId }, admin, jobId) {
  const store = memoryStore(new Map(entries));
  for (const [id, { type, base64 }] of Object.entries(files))
    await store.setFile(id, new Blob([Buffer.from(base64, "base64")], { type }));
  const client = createClient({ url: admin.url, store });
  try {
    await client.ready;
    expect(client.row("Job", jobId)).toMatchObject({ jobName: "Tune-up" });
    // Its sign-in may have run out since.
    await client.signIn(admin.email, password);
    const refused = [{ error: { code: "UNCONFIRMED" } }];
    await expect.poll(() => client.state).toMatchObject({ pending: [], refused });
  } finally {
    client.close();
  }
  expect(await admin.get("job", jobId, "noteEntries { nodes { body } }")).toEqual({
    noteEntries: { nodes: [{ body }] },
  });
  const arrived = await (await admin.fetch(`/attachments/${photoId}`)).bytes();
  expect(Buffer.from(arrived).toString("base64")).toBe(Object.values(files)[0].base64);
}
