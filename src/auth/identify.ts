import { ApiError } from "../errors.ts";
import type { Services } from "../services.ts";
import { anonymous, type Caller } from "./caller.ts";

export type Identify = (authorization: string | undefined) => Promise<Caller>;

/** Reads an Authorization value, from a header or a websocket's connection parameters. */
export function createIdentify({ tokens }: Services): Identify {
  return async (authorization) => {
    if (!authorization) return anonymous;
    const credential = /^bearer +(\S+) *$/i.exec(authorization)?.[1];
    if (!credential)
      throw new ApiError("UNAUTHENTICATED", "Send the token as `Authorization: Bearer <token>`.");
    return tokens.verify(credential);
  };
}
