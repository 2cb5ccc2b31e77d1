import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import compression from "compression";
import cors from "cors";
import express from "express";
import helmet from "helmet";
import { createEngine } from "../graphql/engine.ts";
import type { BuiltSchema } from "../graphql/schema.ts";
import { prototypesOf } from "../patches/express-prototypes.ts";
import { httpUrl } from "../platform/config.ts";
import { nothingHere } from "../platform/errors.ts";
import { createGate } from "../platform/routes/gate.ts";
import type { Services } from "../platform/services.ts";
import { addAllRoutes } from "./add-routes.ts";
import { answerError } from "./errors.ts";
import { trackRequests } from "./origin.ts";

export interface Api {
  url: string;
  /** Takes no more connections, and resolves when the requests under way have been answered. */
  stop(): Promise<void>;
}

/** How long an idle connection may still send a request once the drain has begun. */
const lingerMs = 250;
/** How long the drain waits for slow clients. */
const drainMs = 30_000;

/** A schema holds no connection, so servers whose databases are alike can be given the same one. */
export async function startApi(services: Services, schema?: BuiltSchema): Promise<Api> {
  const { config, log } = services;
  services.database.favourRequests();
  const app = express();
  const server = createServer({ keepAliveTimeout: 65_000, ...prototypesOf(app) }, app);
  const drain = new AbortController();

  app.set("trust proxy", config.trustedProxies).set("etag", false);
  app.use(trackRequests(services));
  app.use((_req, res, next) => {
    if (drain.signal.aborted) res.setHeader("connection", "close");
    next();
  });
  // Without TLS in front, upgrading requests to HTTPS would break our own pages.
  const upgradeInsecureRequests = config.publicUrl.startsWith("https:") ? [] : null;
  app.use(
    helmet({
      contentSecurityPolicy: {
        directives: {
          upgradeInsecureRequests,
          fontSrc: ["'self'"],
          styleSrc: ["'self'", "'unsafe-inline'"],
        },
      },
    }),
  );
  if (config.corsOrigins.length > 0) {
    const origin = config.corsOrigins.includes("*") ? "*" : config.corsOrigins;
    app.use(
      cors({
        origin,
        maxAge: 7200,
        exposedHeaders: ["x-request-id", "retry-after", "content-disposition", "x-server-time"],
      }),
    );
  }
  app.use(compression({ level: 1 }));

  const context = {
    services,
    engine: await createEngine(services, schema),
    gate: createGate(services),
    server,
    draining: drain.signal,
  };
  await addAllRoutes(app, context);
  app.use(() => {
    throw nothingHere();
  });
  app.use(answerError);

  try {
    await once(server.listen(config.port, config.host), "listening");
  } catch (error) {
    drain.abort();
    const { code } = error as NodeJS.ErrnoException;
    throw new Error(
      code === "EADDRINUSE"
        ? `Port ${config.port} on ${config.host} is already in use. Stop what holds it, or set PORT.`
        : `Cannot listen on port ${config.port} of ${config.host} (${code}). Check HOST and PORT.`,
    );
  }
  const url = httpUrl(config.host, (server.address() as AddressInfo).port);
  // With PORT=0 the address is known only now.
  if (config.publicUrl === httpUrl(config.host, 0)) config.publicUrl = url;
  log.info({ url }, "listening");

  return {
    url,
    async stop() {
      drain.abort();
      await new Promise((resolve) => setTimeout(resolve, lingerMs));
      const sweep = setInterval(() => server.closeIdleConnections(), lingerMs);
      const giveUp = setTimeout(() => server.closeAllConnections(), drainMs);
      await new Promise((resolve) => server.close(resolve));
      clearInterval(sweep);
      clearTimeout(giveUp);
    },
  };
}
