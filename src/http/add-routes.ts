import { join } from "node:path";
import type { Express } from "express";
import { z } from "zod";
import { loadParts } from "../platform/features.ts";
import { loadFolder } from "../platform/package.ts";
import type { Route } from "../platform/routes/route.ts";
import type { AddRoutes, RouteContext } from "./route.ts";
import { serveRoute } from "./serve-route.ts";

const teamRoute = z.strictObject({
  method: z.enum(["GET", "POST", "PUT", "PATCH", "DELETE"]),
  path: z
    .string()
    .regex(
      /^\/[\w.-]+(\/([\w.-]+|:[a-z]\w*))*$/i,
      "must be like /acme/vans/:id, with a fixed first segment and whole segments as parameters",
    ),
  allowAnonymous: z.boolean().optional(),
  allowFieldStaff: z.boolean().optional(),
  maxBodyBytes: z.int().min(1).optional(),
  run: z.function(),
});

/** Where the files in routes/ answer. Express has no public list of its routes. */
const serverPaths = ["/graphql", "/graphiql", "/healthz", "/readyz", "/metrics"];

/** Adds the server's own routes, the features', and then the extension's. */
export async function addAllRoutes(app: Express, context: RouteContext): Promise<void> {
  const { services } = context;
  for (const addRoutes of await loadFolder<AddRoutes>(join(import.meta.dirname, "routes")))
    await addRoutes(app, context);

  const theirs: Route[] = services.extension.routes ?? [];
  const routes = await loadParts("routes", theirs);
  const ourPaths = [
    ...serverPaths,
    ...routes.slice(0, routes.length - theirs.length).map(({ path }) => path),
  ];
  for (const [index, route] of theirs.entries()) {
    const problem = problemOf(route, ourPaths, theirs.slice(0, index));
    if (problem)
      throw new Error(`The route ${route.method} ${route.path} is not valid: ${problem}.`);
  }
  for (const route of routes)
    app.route(route.path)[route.method.toLowerCase() as "all"](serveRoute(route, context));
}

function problemOf(route: Route, ourPaths: string[], earlier: Route[]): string | undefined {
  const issue = teamRoute.safeParse(route).error?.issues[0];
  if (issue) return [...issue.path, issue.message].join(": ");
  // Whole first segments are ours, so that no pattern of either side can match the other's address.
  const [first] = segments(route.path);
  if (ourPaths.some((path) => segments(path)[0] === first))
    return `all under /${first} is Fieldgraph's. Start the path with a name of your own`;
  const rival = earlier.find(
    ({ method, path }) => method === route.method && covers(segments(path), segments(route.path)),
  );
  return rival && `${rival.path} comes before it and takes all its requests`;
}

/** In lower case, because Express ignores case. */
function segments(path: string): string[] {
  return path.toLowerCase().replace(/\{.*/, "").split("/").slice(1);
}

function covers(pattern: string[], other: string[]): boolean {
  return (
    pattern.length === other.length &&
    pattern.every((segment, index) => segment.startsWith(":") || segment === other[index])
  );
}
