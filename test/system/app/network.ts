import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { onTestFinished } from "vitest";

/**
 * A phone's way to the server at `target`. Unlike the browser's own offline switch, cutting it also
 * stops the service worker and the websocket.
 */
export async function startNetwork(target) {
  const { hostname: host, port } = new URL(target);
  const sockets = new Set();
  const seen = new Set();
  const network = {
    url: "",
    isUp: true,
    /** The server does each write, and its first answer is lost. */
    losesAnswers: false,
    lost: 0,
    /** Functions that change a file's text, by its path. */
    rewritten: {},
    cut() {
      network.isUp = false;
      for (const socket of sockets) socket.destroy();
    },
  };

  const relay = createServer((req, res) => {
    const { url: path, method } = req;
    const rewrite = network.rewritten[path];
    const headers = rewrite ? { host: req.headers.host } : req.headers;
    const write = headers["idempotency-key"] ?? (path.startsWith("/attachments?") && path);
    const forward = request({ host, port, path, method, headers, agent: false }, async (answer) => {
      let body = Buffer.concat(await answer.toArray());
      if (rewrite) body = Buffer.from(rewrite(String(body)));
      const { "transfer-encoding": _, ...rest } = answer.headers;
      res.writeHead(answer.statusCode, { ...rest, "content-length": body.length });
      if (!write || !network.losesAnswers || seen.has(write)) return res.end(body);
      seen.add(write);
      network.lost++;
      // Half an answer, since the browser itself repeats a request that got none.
      res.write(body.subarray(0, 1), () => res.destroy());
    });
    req.pipe(forward.on("error", () => res.destroy()));
  });
  relay.on("upgrade", (req, socket) => {
    const upstream = connect(Number(port), host);
    const headers = Object.entries(req.headers).map(([name, value]) => `${name}: ${value}\r\n`);
    upstream.write(`GET ${req.url} HTTP/1.1\r\n${headers.join("")}\r\n`);
    socket.pipe(upstream).pipe(socket);
    upstream.on("error", () => socket.destroy());
    socket.on("error", () => {}).on("close", () => upstream.destroy());
  });
  relay.on("connection", (socket) => {
    if (!network.isUp) return socket.destroy();
    sockets.add(socket.on("close", () => sockets.delete(socket)));
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  network.url = `http://127.0.0.1:${relay.address().port}`;
  onTestFinished(() => {
    network.cut();
    relay.close();
  });
  return network;
}
