import { createSecretKey } from "node:crypto";
import jwt from "jsonwebtoken";
import { z } from "zod";
import { ApiError } from "../errors.ts";
import type { Caller } from "./caller.ts";

const audience = "fieldgraph";
const lifetimeSeconds = 15 * 60;

// Parsing drops every claim that is not named here, `system` above all.
const claims = z.discriminatedUnion("role", [
  z.object({
    role: z.literal("fg_employee"),
    exp: z.number(),
    tenant_id: z.guid(),
    employee_id: z.guid(),
  }),
  z.object({ role: z.literal("fg_person"), exp: z.number(), person_id: z.guid() }),
  z.object({ role: z.literal("fg_operator"), exp: z.number() }),
]);

export interface Tokens {
  sign(caller: Caller): string;
  /** Throws UNAUTHENTICATED for anything but a live token of ours. */
  verify(token: string): Caller;
}

/** The first secret signs; all of them verify, so a secret can be replaced without signing anyone out. */
export function createTokens(current: string, ...previous: string[]): Tokens {
  const signingKey = createSecretKey(current, "utf8");
  const keys = [signingKey, ...previous.map((secret) => createSecretKey(secret, "utf8"))];
  return {
    sign: (caller) =>
      jwt.sign(caller, signingKey, { algorithm: "HS256", audience, expiresIn: lifetimeSeconds }),
    verify(token) {
      for (const key of keys) {
        try {
          return claims.parse(jwt.verify(token, key, { algorithms: ["HS256"], audience }));
        } catch (error) {
          if (error instanceof jwt.TokenExpiredError) {
            throw new ApiError(
              "UNAUTHENTICATED",
              "The token has expired. Refresh it or sign in again.",
            );
          }
        }
      }
      throw new ApiError("UNAUTHENTICATED", "The token is not valid. Sign in again.");
    },
  };
}
