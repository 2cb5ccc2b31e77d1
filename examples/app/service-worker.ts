// Keeps the app's own files, so that it opens without a network. Users' data never passes through
// here: the client keeps that, for one user at a time.

/** The hash of the app's files, which the server fills in. Another build is thus another worker. */
declare const BUILD: string;

// TypeScript cannot load the types of a worker beside those of a page.
interface WorkerEvent {
  request: Request;
  waitUntil(work: Promise<unknown>): void;
  respondWith(response: Promise<Response>): void;
}
declare const self: {
  addEventListener(type: string, listener: (event: WorkerEvent) => void): void;
  skipWaiting(): Promise<void>;
  clients: { claim(): Promise<void> };
};

const prefix = "fieldgraph-app-";
const cacheName = prefix + BUILD;
const files = ["./", "main.js", "main.css", "manifest.webmanifest", "icon.svg", "icon.png"].map(
  (name) => new URL(name, location.href).href,
);
const patience = 3000;

self.addEventListener("install", (event) => {
  const cached = caches.open(cacheName).then((cache) => cache.addAll(files));
  event.waitUntil(cached.then(() => self.skipWaiting()));
});

self.addEventListener("activate", (event) => event.waitUntil(replaceOldBuilds()));

self.addEventListener("fetch", (event) => {
  const { origin, pathname } = new URL(event.request.url);
  const file = origin + pathname;
  if (files.includes(file)) event.respondWith(answer(event.request, file));
});

async function replaceOldBuilds() {
  for (const name of await caches.keys())
    if (name.startsWith(prefix) && name !== cacheName) await caches.delete(name);
  await self.clients.claim();
}

let isReachable = true;

/** The server's file if it answers soon, so that a new build shows at once. Otherwise the kept one. */
async function answer(request: Request, file: string): Promise<Response> {
  const kept = await caches.match(file, { cacheName, ignoreVary: true });
  if (!kept) return fetch(request);
  // A page that came from the cache takes its script from there too, without waiting again.
  if (request.mode !== "navigate" && !isReachable) return kept;
  const response = await Promise.race([
    fetchWhole(request).catch(() => undefined),
    new Promise<undefined>((resolve) => setTimeout(resolve, patience)),
  ]);
  // 502 and above are a proxy's words for a server that is away.
  const fresh = response && response.status < 502 ? response : undefined;
  isReachable = !!fresh;
  return fresh ?? kept;
}

/** On a weak signal an answer may begin, and then stall or break off. */
async function fetchWhole(request: Request): Promise<Response> {
  const response = await fetch(request);
  await response.clone().arrayBuffer();
  return response;
}

export {};
