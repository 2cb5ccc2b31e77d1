import { createHash, randomUUID } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { afterEach, expect, test, vi } from "vitest";
import { examine } from "../../src/cli/doctor/examine.ts";
import { openBucket, reasonOf } from "../../src/features/attachments/storage/bucket.ts";
import { removeCompanyObjects } from "../../src/features/attachments/storage/clean-up.ts";
import { readFile as readStored } from "../../src/features/attachments/storage/files.ts";
import { moveFiles } from "../../src/features/attachments/storage/move.ts";
import { bucketOf } from "../../src/features/attachments/storage/s3.ts";
import cleanUp from "../../src/features/clean-up/tasks/clean-up.ts";
import { parseConfig } from "../../src/platform/config.ts";
import { addPhoto, addTemplate, addVisit, answer, mutate } from "../support/checklists.ts";
import { download } from "../support/documents.ts";
import { sampleJpeg, samplePng } from "../support/images.ts";
import { startObjectStore } from "../support/object-store.ts";
import { fieldgraph } from "../support/process.ts";
import { startServer } from "../support/server.ts";
import { addJob, step } from "../support/work.ts";

const store = await startObjectStore();
// Two servers on one database: one from before the store was set, and one with it.
const plain = await startServer();
const server = await startServer({ env: { ...plain.env, FIELDGRAPH_S3_URL: store.url } });
afterEach(async () => {
  store.intercept = undefined;
  await server.sql("delete from fg_private.attachment_content");
  await server.sql("delete from fg_private.loose_object");
  await store.empty();
});

const large = sampleJpeg(2_500_000);
const outage = (_req, res) => res.writeHead(503).end();
const command = (...args) => fieldgraph(["attachments", ...args], server.env).ended;

async function company() {
  const admin = await server.company();
  const onPlain = {
    fetch: (path, init = {}) =>
      fetch(`${plain.url}${path}`, {
        ...init,
        headers: { authorization: `Bearer ${admin.token}` },
      }),
  };
  return { admin, onPlain, jobId: await addJob(admin, [{ unitPrice: "100" }]) };
}
const post = (client, query, body = large) =>
  client.fetch(`/attachments?${new URLSearchParams(query)}`, { method: "POST", body });
const opens = async (client, id, bytes = large) =>
  (await download(client, `/attachments/${id}`)).equals(bytes);
const failure = async (response) => [
  response.status,
  (await response.json()).errors[0].extensions.code,
];
const keyOf = async (id) =>
  (
    await server.sql(
      "select object_key from fg_private.attachment_content where attachment_id = $1",
      [id],
    )
  )[0].object_key;
const rowsOf = ({ tenantId }) =>
  server.sql("select id from fg.attachment where tenant_id = $1", [tenantId]);
const runCleanUp = () => cleanUp.run({}, { services: server.services });

test("a new photo goes to the store, an earlier one still opens, and neither opens for another company", async () => {
  const [{ admin, onPlain, jobId }, other] = [await company(), await company()];
  const [earlier, id] = [
    await addPhoto(onPlain, jobId, large),
    await addPhoto(admin, jobId, large),
  ];
  expect([await keyOf(earlier), store.keys()]).toEqual([null, [await keyOf(id)]]);
  expect((await readFile(store.fileOf(await keyOf(id)))).equals(large)).toBe(true);
  expect([await opens(admin, earlier), await opens(admin, id)]).toEqual([true, true]);
  expect(await failure(await other.admin.fetch(`/attachments/${id}`))).toEqual([404, "NOT_FOUND"]);
  // An id is a company's own, so the other may use it, and gets its own object.
  await addPhoto(other.admin, other.jobId, samplePng(), { id });
  expect([await opens(admin, id), await opens(other.admin, id, samplePng())]).toEqual([true, true]);
  expect(await failure(await onPlain.fetch(`/attachments/${id}`))).toEqual([503, "UNAVAILABLE"]);
});

test("an upload that is repeated or refused leaves no object, and harms none", async () => {
  const [{ admin, jobId }, other] = [await company(), await company()];
  const id = randomUUID();
  const twice = await Promise.all([post(admin, { jobId, id }), post(admin, { jobId, id })]);
  expect(twice.map(({ status }) => status).sort()).toEqual([200, 201]);
  expect(await failure(await post(admin, { jobId, id }, samplePng()))).toEqual([409, "CONFLICT"]);
  expect((await post(admin, { jobId: other.jobId })).ok).toBe(false);
  expect([store.keys(), await opens(admin, id)]).toEqual([[await keyOf(id)], true]);
  expect(await server.sql("select from fg_private.loose_object")).toEqual([]);
});

test.each([
  ["answers 503", outage],
  ["hangs up", (req) => req.socket.destroy()],
  ["redirects", (_req, res) => res.writeHead(307, { location: "/photos/elsewhere" }).end()],
])("a store that %s gives UNAVAILABLE and no row, and then all works", async (_, intercept) => {
  const { admin, jobId } = await company();
  const [stored, id] = [await addPhoto(admin, jobId, large), randomUUID()];
  store.intercept = intercept;
  for (const response of [
    await post(admin, { jobId, id }, samplePng()),
    await admin.fetch(`/attachments/${stored}`),
    await admin.fetch("/export/tenant.jsonl"),
  ])
    expect(await failure(response)).toEqual([503, "UNAVAILABLE"]);
  expect(await rowsOf(admin)).toEqual([{ id: stored }]);
  expect(JSON.stringify(server.logs)).not.toContain("S3RVER");
  store.intercept = undefined;
  expect([(await post(admin, { jobId, id })).status, await opens(admin, id)]).toEqual([201, true]);
});

test("a connection that the store has closed costs no request", async () => {
  const { admin, jobId } = await company();
  let calls = 0;
  store.intercept = (req, _res, pass) => (calls++ % 2 ? pass() : req.socket.destroy());
  expect(await opens(admin, await addPhoto(admin, jobId), samplePng())).toBe(true);
});

test.each([
  ["before its answer", (_res, done) => done()],
  ["within its answer", (res, done) => res.write("x", done)],
])(
  "a call to a store that falls silent %s times out, also after a collection",
  async (_, begin) => {
    setFlagsFromString("--expose-gc");
    const collectGarbage = runInNewContext("gc");
    const [clock, silent] = [new AbortController(), Promise.withResolvers()];
    store.intercept = (_req, res) => begin(res, silent.resolve);
    const timeout = vi.spyOn(AbortSignal, "timeout").mockReturnValueOnce(clock.signal);
    const outcome = openBucket(server.services.config.s3).get("a").catch(reasonOf);
    timeout.mockRestore();
    await silent.promise;
    for (let n = 0; n < 2; n++) {
      await server.sql("select");
      collectGarbage();
    }
    clock.abort(new Error("Time is up."));
    expect(await outcome).toBe("Time is up.");
  },
);

test("an object that was cut short counts as damaged, and a move goes past it", async () => {
  const { admin, jobId } = await company();
  const [cut, whole] = [await addPhoto(admin, jobId), await addPhoto(admin, jobId)];
  const key = await keyOf(cut);
  store.intercept = (req, res, pass) =>
    req.url.endsWith(key)
      ? res.writeHead(416).end("<Error><Code>InvalidRange</Code></Error>")
      : pass();
  const outcomes = await Array.fromAsync(moveFiles(server.services, "postgres"));
  expect(outcomes.flatMap(({ problem }) => problem ?? [])).toEqual([
    `The stored file of attachment ${cut} is not what was uploaded.`,
  ]);
  expect(await keyOf(whole)).toBe(null);
  expect(await Array.fromAsync(examine(server.env))).toContainEqual(
    expect.objectContaining({ level: "problem", message: expect.stringMatching(/lacks 1/) }),
  );
});

test("only a read of a range takes 416 for an answer", async () => {
  const { admin, jobId } = await company();
  store.intercept = (_req, res) => res.writeHead(416).end();
  expect([(await post(admin, { jobId })).status, await rowsOf(admin)]).toEqual([503, []]);
  await expect(bucketOf(server.services).remove("a")).rejects.toThrow("not available");
});

test("an invoice is not printed without a signature that was cut short or replaced", async () => {
  const { admin, jobId } = await company();
  const id = await addPhoto(admin, jobId, samplePng(), { kind: "SIGNATURE" });
  await step(admin, "issueInvoice", jobId);
  const file = store.fileOf(await keyOf(id));
  for (const [bytes, status] of [
    [samplePng().subarray(0, 100), 503],
    [samplePng({ width: 222 }), 503],
    [samplePng(), 200],
  ]) {
    await writeFile(file, bytes);
    expect((await admin.fetch(`/documents/jobs/${jobId}/invoice.pdf`)).status).toBe(status);
  }
});

test("a listing goes on from a stranger's key, however the store escapes it", async () => {
  const markers = [];
  store.intercept = (req, res) => {
    const isFirst = markers.push(URL.parse(req.url, store.url).searchParams.get("marker")) === 1;
    const key = isFirst ? "<Key>live/it&#39;s &#x22;a&quot; &amp;#39;</Key>" : "";
    res.end(`<IsTruncated>${isFirst}</IsTruncated>${key}`);
  };
  await Array.fromAsync(bucketOf(server.services).list());
  expect(markers).toEqual([null, `live/it's "a" &#39;`]);
});

test("uploads, downloads and exports that wait for the store hold no connection", async () => {
  const { admin, jobId } = await company();
  const id = await addPhoto(admin, jobId, large);
  const held = [];
  // The export's first look at the store passes.
  store.intercept = (req, _res, pass) =>
    req.headers.range === "bytes=0-0" ? pass() : held.push(pass);
  const waiting = Promise.all([
    addPhoto(admin, jobId),
    opens(admin, id),
    download(admin, "/export/tenant.jsonl"),
  ]);
  await expect.poll(() => held.length).toBe(3);
  const { requests, owner } = server.services.database;
  for (const pool of [requests, owner])
    await expect.poll(() => pool.totalCount - pool.idleCount).toBe(0);
  store.intercept = undefined;
  for (const pass of held) pass();
  expect((await waiting)[1]).toBe(true);
});

test("the clean-up removes what was never committed or has lost its row, and nothing else", async () => {
  const { admin, jobId } = await company();
  const [kept, gone] = [await addPhoto(admin, jobId), await addPhoto(admin, jobId)];
  await admin.mutate("deleteAttachment", { id: kept });
  await server.sql("delete from fg_private.attachment_content where attachment_id = $1", [gone]);
  // The store takes the bytes, and its answer is lost.
  store.intercept = (req, res, pass) => {
    res.end = () => req.socket.destroy();
    pass();
  };
  expect((await post(admin, { jobId })).status).toBe(503);
  store.intercept = undefined;
  expect(store.keys()).toHaveLength(3);
  await runCleanUp();
  expect(store.keys()).toHaveLength(2);
  await server.sql("update fg_private.loose_object set since = since - interval '61 minutes'");
  await runCleanUp();
  expect(store.keys()).toEqual([await keyOf(kept)]);
  expect(await server.sql("select from fg_private.loose_object")).toEqual([]);
});

test("an upload that the clean-up has given up makes no row", async () => {
  const { admin, jobId } = await company();
  store.intercept = async (_req, _res, pass) => {
    await server.sql("update fg_private.loose_object set is_abandoned = true");
    pass();
  };
  expect((await post(admin, { jobId })).ok).toBe(false);
  expect([await rowsOf(admin), store.keys()]).toEqual([[], []]);
});

test("an object that is missing or altered is never served as whole", async () => {
  const { admin, jobId } = await company();
  const [missing, altered] = [await addPhoto(admin, jobId), await addPhoto(admin, jobId, large)];
  await bucketOf(server.services).remove(await keyOf(missing));
  await writeFile(store.fileOf(await keyOf(altered)), Buffer.from(large).fill(7, 2000, 2001));
  expect(await failure(await admin.fetch(`/attachments/${missing}`))).toEqual([503, "UNAVAILABLE"]);
  await expect(download(admin, `/attachments/${altered}`)).rejects.toThrow();
});

test("an invoice, a visit report and the export are the same from either backend", async () => {
  const { admin, onPlain, jobId } = await company();
  await admin.update("tenant", admin.tenantId, {
    companyLogo: samplePng({ width: 111 }).toString("base64"),
  });
  const { visitId } = await addVisit(admin, [], jobId);
  const template = await addTemplate(admin, [["PHOTO", "Coil"]]);
  await mutate(admin, "add-checklist", { visitId, templateId: template.id });
  const attachmentId = await addPhoto(onPlain, jobId, large);
  await answer(admin, visitId, template.ids.Coil, { attachmentId });
  await addPhoto(onPlain, jobId, samplePng({ width: 222 }), { kind: "SIGNATURE" });
  await step(admin, "issueInvoice", jobId);

  const imagesIn = async (path) => [
    ...new Set((await download(admin, path)).toString("latin1").match(/(?<=\/Width )\d+/g)),
  ];
  const look = async () => ({
    invoice: await imagesIn(`/documents/jobs/${jobId}/invoice.pdf`),
    report: await imagesIn(`/documents/visits/${visitId}/report.pdf`),
    lines: `${await download(admin, "/export/tenant.jsonl")}`
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line))
      .map(({ table, row }) => `${table} ${JSON.stringify(Object.entries(row).sort())}`)
      .map((line) => createHash("sha1").update(line).digest("hex"))
      .sort(),
  });
  const before = await look();
  expect([before.invoice.sort(), before.report.sort()]).toEqual([
    ["111", "222"],
    ["111", "48"],
  ]);
  await Array.fromAsync(moveFiles(server.services, "s3"));
  expect(store.keys()).toHaveLength(2);
  const after = await look();
  expect([after.invoice.sort(), after.report.sort(), after.lines]).toEqual(Object.values(before));

  store.intercept = outage;
  for (const path of [`jobs/${jobId}/invoice`, `visits/${visitId}/report`])
    expect(await failure(await admin.fetch(`/documents/${path}.pdf`))).toEqual([
      503,
      "UNAVAILABLE",
    ]);
});

test("a move goes on after an outage, and the way back names a damaged file and moves the rest", async () => {
  const { admin, onPlain, jobId } = await company();
  const files = new Map();
  for (let n = 0; n < 7; n++) {
    const bytes = sampleJpeg(1000 + n);
    files.set(await addPhoto(onPlain, jobId, bytes), bytes);
  }
  const allOpen = async (client) =>
    (await Promise.all([...files].map(([id, bytes]) => opens(client, id, bytes)))).every(Boolean);
  const changes = () => server.sql("select count(*) from fg_private.change");
  const logged = await changes();

  let puts = 0;
  store.intercept = (req, res, pass) =>
    req.method === "PUT" && ++puts > 4 ? outage(req, res) : pass();
  expect(await command("move", "--to", "s3")).toMatchObject({
    code: 1,
    stdout: "Moved to s3: 4. Left: 3.\n",
    stderr: expect.stringMatching(/answered 503.*run it again/),
  });
  expect(await allOpen(admin)).toBe(true);
  store.intercept = undefined;
  expect(await command("move", "--to", "s3")).toMatchObject({
    code: 0,
    stdout: "Moved to s3: 3. Left: 0.\n",
  });
  expect([await allOpen(admin), store.keys().length]).toEqual([true, 7]);

  const [damaged] = files.keys();
  await writeFile(store.fileOf(await keyOf(damaged)), sampleJpeg(1000).fill(7, 900));
  expect(await command("move", "--to", "postgres")).toMatchObject({
    code: 1,
    stdout: `The stored file of attachment ${damaged} is not what was uploaded.\nMoved to postgres: 6. Left: 1.\n`,
  });
  files.delete(damaged);
  expect([await allOpen(onPlain), store.keys()]).toEqual([true, [await keyOf(damaged)]]);
  expect(await changes()).toEqual(logged);
}, 60_000);

test("a move keeps the bytes in Postgres if the store only says that it has them", async () => {
  const { onPlain, jobId } = await company();
  const id = await addPhoto(onPlain, jobId, large);
  store.intercept = (req, res, pass) =>
    req.method === "PUT" ? req.resume().on("end", () => res.end()) : pass();
  await expect(Array.fromAsync(moveFiles(server.services, "s3"))).rejects.toThrow("did not give");
  expect(await opens(onPlain, id)).toBe(true);
});

test("a read follows a file that is moved under it, there and back", async () => {
  const { admin, onPlain, jobId } = await company();
  const file = { tenantId: admin.tenantId, id: await addPhoto(onPlain, jobId, large) };
  const moves = ["s3", "postgres"];
  const slices = [];
  for await (const slice of readStored(server.services, server.services.database.owner, file)) {
    slices.push(slice);
    if (moves.length > 0) await Array.fromAsync(moveFiles(server.services, moves.shift()));
  }
  expect([slices.length, Buffer.concat(slices).equals(large)]).toEqual([3, true]);
});

test("a company's objects are removed, known or not and past one page, and unknown ones only when asked", async () => {
  const [doomed, other] = [await company(), await company()];
  const [first, second] = [doomed.admin.tenantId, other.admin.tenantId];
  await addPhoto(doomed.admin, doomed.jobId);
  const kept = await keyOf(await addPhoto(other.admin, other.jobId));
  const digest = createHash("sha256").update("x").digest("hex");
  const put = (key) => bucketOf(server.services).put(key, Buffer.from("x"), digest);
  await Promise.all(Array.from({ length: 205 }, () => put(`${first}/${randomUUID()}`)));
  await Promise.all([put(`${second}/${randomUUID()}`), put("readme.txt")]);
  await server.sql("delete from fg_private.attachment_content where tenant_id = $1", [first]);

  await expect(removeCompanyObjects(plain.services, first)).rejects.toMatchObject({
    code: "UNAVAILABLE",
  });
  for (const wrong of ["", undefined])
    await expect(removeCompanyObjects(server.services, wrong)).rejects.toThrow();
  expect(await removeCompanyObjects(server.services, first)).toBe(206);
  expect([store.keys(first), store.keys().length]).toEqual([[], 3]);

  expect((await command("prune")).stdout).toMatch(/^Unknown objects found: 1\./);
  expect(store.keys()).toHaveLength(3);
  expect((await command("prune", "--delete")).stdout).toBe("Unknown objects removed: 1.\n");
  expect(store.keys()).toEqual([kept, "readme.txt"]);
}, 60_000);

test("the doctor names what is wrong with the store", async () => {
  const { admin, onPlain, jobId } = await company();
  await addPhoto(admin, jobId);
  await addPhoto(onPlain, jobId);
  await server.sql("insert into fg_private.loose_object values ('a', true, '2020-01-01')");
  const ask = async (FIELDGRAPH_S3_URL) =>
    (await Array.fromAsync(examine({ ...plain.env, FIELDGRAPH_S3_URL })))
      .filter(({ check }) => check === "storage")
      .map(({ level, message }) => `${level}: ${message}`)
      .join("\n");
  expect(await ask(store.url)).toMatch(
    /ok: The object store .* in it: 1\.\nwarning: .*still in Postgres: 1\.\nwarning: .*over a day.*: 1\./,
  );
  for (const [url, finding] of [
    ["", /problem: Attachments in an object store, while none is set: 1/],
    [store.url.replace(":S3RVER@", ":wrong@"), /problem: .*403 \(SignatureDoesNotMatch\)/],
    [store.url.replace("photos", "fotos"), /problem: .*NoSuchBucket/],
    [store.url.replace("live", "other"), /problem: Of 1 attachments .* lacks 1/],
  ])
    expect(await ask(url)).toMatch(finding);
  store.intercept = (_req, res) =>
    res.writeHead(400).end("<Code>AuthorizationHeaderMalformed</Code><Region>garage</Region>");
  expect(await ask(store.url)).toMatch(/problem: .*Its region is garage\./);
});

test("the URL gives its parts, and a wrong one is refused without being repeated", () => {
  const parse = (FIELDGRAPH_S3_URL) => parseConfig({ FIELDGRAPH_S3_URL }).s3;
  expect(parse("https://id:a%2Fb+c@s3.example.test/files/a/b/?region=eu-1")).toEqual({
    url: "https://s3.example.test/files",
    folder: "a/b/",
    region: "eu-1",
    accessKeyId: "id",
    secretAccessKey: "a/b+c",
  });
  for (const rest of ["", "/a b", "/files?regoin=eu-1"])
    expect(() => parse(`https://id:hush@s3.example.test${rest}`)).toThrow(
      /^FIELDGRAPH_S3_URL must be like(?!.*hush)/,
    );
  for (const url of ["s3://id:hush@files/a", "https://s3.example.test/files", "files"])
    expect(() => parse(url)).toThrow("must be like");
});
