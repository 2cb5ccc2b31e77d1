import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { connect } from "node:net";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { SyncPhone } from "../../src/client/generated/operations.ts";
import { blankRows } from "../../src/client/generated/rows.ts";
import { createClient, memoryStore } from "../../src/client/index.ts";
import { hire, password } from "../support/client.ts";
import { samplePng } from "../support/images.ts";
import { addVisit } from "../support/visits.ts";
import { addJob } from "../support/work.ts";

export const photo = () => new Blob([samplePng()], { type: "image/png" });

/**
 * A network in front of a server. `rule` gets each request as `{ name, variables, path, token, key, forward }`.
 * It gives "drop" to lose the request, "lose" to lose the answer, an answer of its own, or nothing.
 */
export async function startNetwork(server) {
  const sockets = new Set();
  const singles = new Map();
  const network = {
    url: "",
    seen: [],
    rule: undefined,
    isDown: false,
    named: (name) => network.seen.filter((request) => request.name === name),
    /** Applies `rule` to the next request of this name. */
    once: (name, rule) => void singles.set(name, rule),
    /** Keeps back the answer to the next request of this name. Gives the function that lets it go. */
    hold: (name) =>
      new Promise((arrived) =>
        network.once(name, async ({ forward }) => {
          const answer = await forward();
          await new Promise(arrived);
          return answer;
        }),
      ),
    cut() {
      network.isDown = true;
      for (const socket of sockets) socket.destroy();
    },
    mend() {
      network.isDown = false;
    },
  };

  async function relay(req) {
    const body = await buffer(req);
    if (network.isDown) return;
    const sent = req.url === "/graphql" ? JSON.parse(body) : {};
    async function forward() {
      const { method, headers } = req;
      const response = await fetch(server.url + req.url, {
        method,
        headers: { ...headers, "accept-encoding": "identity" },
        body: method === "GET" ? undefined : body,
      });
      const bytes = Buffer.from(await response.arrayBuffer());
      return {
        status: response.status,
        headers: Object.fromEntries(response.headers),
        body: bytes,
      };
    }
    const request = {
      name: sent.operationName ?? (req.method === "POST" ? "Upload" : "Download"),
      variables: sent.variables ?? Object.fromEntries(new URL(req.url, server.url).searchParams),
      path: req.url,
      token: req.headers.authorization?.slice(7),
      key: req.headers["idempotency-key"],
      at: performance.now(),
      forward,
    };
    network.seen.push(request);
    const rule = singles.get(request.name) ?? network.rule;
    singles.delete(request.name);
    const verdict = typeof rule === "function" ? await rule(request) : rule;
    if (verdict === "lose") await forward();
    if (verdict !== "lose" && verdict !== "drop") return verdict || forward();
  }

  const proxy = createServer(async (req, res) => {
    const answer = await relay(req).catch(() => undefined);
    // A cut also loses the answers that were on their way.
    if (answer && !network.isDown) res.writeHead(answer.status, answer.headers).end(answer.body);
    else res.destroy();
  }).listen(0, "127.0.0.1");
  proxy.on("upgrade", (req, socket) => {
    if (network.isDown) return socket.destroy();
    const onward = connect(Number(new URL(server.url).port), "127.0.0.1");
    const headers = Object.entries(req.headers).map(([name, value]) => `${name}: ${value}\r\n`);
    onward.write(`GET ${req.url} HTTP/1.1\r\n${headers.join("")}\r\n`);
    for (const [from, to] of [
      [socket, onward],
      [onward, socket],
    ]) {
      sockets.add(from.on("error", () => {}).on("close", () => to.destroy()));
      from.pipe(to);
    }
  });
  await once(proxy, "listening");
  network.url = `http://127.0.0.1:${proxy.address().port}`;
  onTestFinished(() => {
    network.cut();
    proxy.close().closeAllConnections();
  });
  return network;
}

/** The server's own kind of failure, for a network to give in its place. */
export const serverError = (code, status = 200, more = {}) => ({
  status,
  body: JSON.stringify({ errors: [{ message: `It is ${code}.`, extensions: { code, ...more } }] }),
});

/** A rule by which the server's clock is so many days further on. */
export const laterBy =
  (days) =>
  async ({ forward }) => {
    const answer = await forward();
    answer.headers["x-server-time"] = new Date(Date.now() + days * 86_400_000).toISOString();
    return answer;
  };

/** A client that is closed when the test ends. It never polls, so that a lost event shows. */
export async function open({ url }, store = memoryStore(), options = {}) {
  const client = createClient({ url, store, pollMs: 3_600_000, ...options });
  onTestFinished(client.close);
  await client.ready;
  return client;
}

export async function signedIn(network, { email }, store?, options?) {
  const client = await open(network, store, options);
  await client.signIn(email, password);
  return client;
}

/** Resolves once `isSo` holds, and only a notice from the client makes it look again. */
export const until = (client, isSo) =>
  new Promise((resolve) => {
    const look = () => isSo(client.state) && resolve(end());
    const end = client.subscribe(look);
    look();
  });

/** A company with a technician, who has a visit that began two hours ago. */
export async function workday(server, patch = {}) {
  const admin = await server.company();
  const tech = await hire(admin, { access: "FIELD", isAssignableToJob: true, ...patch });
  const jobId = await addJob(admin);
  const visitId = await addVisit(admin, jobId, new Date(Date.now() - 7_200_000), [tech.id]);
  return { admin, tech, jobId, visitId };
}

export const note = (jobId, body) => ({ input: { note: { jobId, body } } });

/** The bodies of a job's notes, in the order in which the server took them. */
export const notesOn = async (server, jobId) =>
  (await server.sql("select body from fg.note where job_id = $1 order by created_at", [jobId])).map(
    ({ body }) => body,
  );

/** Each row's version by "Type id", as a sync from the start gives them without the client. */
export async function serverRows(user) {
  const rows = {};
  for (let page = { hasMore: true }; page.hasMore; ) {
    const variables = { after: page.cursor, first: 500 };
    page = (await user.post({ documentId: SyncPhone.hash, variables })).data.sync;
    for (const { type, id, node } of page.changes) if (node) rows[`${type} ${id}`] = node.version;
  }
  return rows;
}

/** The rows in a file of examples/offline-client.ts, by "Type id". */
export function rowsInFile(file) {
  const { entries } = JSON.parse(readFileSync(file, "utf8"));
  const rows = Object.entries(entries).filter(([key]) => key.startsWith("copy/"));
  return Object.fromEntries(rows.map(([key, row]) => [key.split("/").slice(2).join(" "), row]));
}

export const versionsOf = (rows) =>
  Object.fromEntries(Object.entries(rows).map(([key, { version }]) => [key, version]));

export const copyOf = (client) =>
  Object.fromEntries(
    Object.keys(blankRows).flatMap((type) =>
      client.rows(type).map((row) => [`${type} ${row.id}`, row.version]),
    ),
  );

/** A store in memory that takes only deletions while `isFull`, and does nothing while `isBroken`. */
export function failingStore() {
  const entries = new Map();
  const memory = memoryStore(entries);
  function check(isGrowing = false) {
    if (store.isBroken) throw new Error("The disk is gone.");
    if (store.isFull && isGrowing) throw new DOMException("Full", "QuotaExceededError");
  }
  const store = {
    ...memory,
    entries,
    isFull: false,
    isBroken: false,
    get: async (keys) => check() ?? memory.get(keys),
    setFile: async (id, content) => check(Boolean(content)) ?? memory.setFile(id, content),
    update: (keys, change) =>
      memory.update(keys, (values) => {
        const edits = change(values);
        check(edits.some(({ value }) => value !== undefined));
        return edits;
      }),
  };
  return store;
}
