import { randomUUID } from "node:crypto";
import type { RequestHandler } from "express";
import { Histogram } from "prom-client";
import type { Origin } from "../graphql/context.ts";
import { anonymous } from "../platform/auth/caller.ts";
import type { Services } from "../platform/services.ts";

declare global {
  namespace Express {
    interface Locals extends Origin {
      operationName?: string;
      errorCode?: string;
    }
  }
}

/** Fills `res.locals` with the request's origin, and logs and times the request when it ends. */
export function trackRequests({ log, metrics }: Services): RequestHandler {
  const durations = new Histogram({
    name: "fieldgraph_http_request_duration_seconds",
    help: "How long HTTP requests took, by route and status.",
    labelNames: ["route", "status"],
    buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10],
    registers: [metrics],
  });
  return (req, res, next) => {
    const startedAt = performance.now();
    const given = req.get("x-request-id");
    const requestId = given && /^[\w.-]{8,64}$/.test(given) ? given : randomUUID();
    Object.assign(res.locals, { requestId, log, caller: anonymous, address: req.ip ?? "" });
    res.setHeader("x-request-id", requestId);
    // A proxy may write `Date` by its own clock.
    res.setHeader("x-server-time", new Date().toISOString());
    res.on("close", () => {
      const ms = performance.now() - startedAt;
      // The route's pattern and never the URL, which can hold a link's secret or a query's variables.
      const route: string = req.route?.path ?? "other";
      const status = res.writableFinished ? res.statusCode : 499;
      const { caller, operationName, errorCode } = res.locals;
      durations.observe({ route, status }, ms / 1000);
      log[route === "/healthz" || route === "/readyz" ? "debug" : "info"](
        {
          requestId,
          method: req.method,
          route,
          status,
          ms: Math.round(ms * 10) / 10,
          tenantId: caller.tenant_id,
          operationName,
          errorCode,
        },
        "request",
      );
    });
    next();
  };
}
