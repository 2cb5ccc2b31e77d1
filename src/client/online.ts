import { FieldgraphError, guarded, hasCode, isTemporary } from "./errors.ts";
import type { ChangePasswordData } from "./generated/operations.ts";
import type { Http } from "./http.ts";
import { newId } from "./ids.ts";
import type { Live } from "./live.ts";
import type { Operation } from "./operation.ts";
import { type Session, type Sessions, userChanged } from "./session.ts";
import { askedWait, backOff, createLoop, type Loop, sleep } from "./turns.ts";
import { isSame } from "./view.ts";

export interface Watched<Data> {
  /** The last answer. It stays through a failure that may pass, and goes when the user changes. */
  data?: Data;
  error?: FieldgraphError;
}

interface Context {
  http: Http;
  sessions: Sessions;
  live: Live;
  ready: Promise<void>;
  /** The sign-in that the app is showing. */
  session(): Session | undefined;
}

const rememberKeyMs = 10 * 60_000;

/** What needs the server now: requests, and queries that follow its changes. */
export function createOnline({ http, sessions, live, ready, session }: Context) {
  const watches = new Set<{ loop: Loop; reset(): void }>();
  /** The last mutation, if it got no answer. A user who presses the button again must not pay twice. */
  let undecided: { content: string; key: string; until: number } | undefined;

  /** Gives nothing to a user other than the one who asked. */
  async function asUser<T>(asker: Session | undefined, send: (token?: string) => Promise<T>) {
    const result = await (asker ? sessions.as(asker.owner, send) : send());
    if (asker && session()?.owner !== asker.owner) throw userChanged();
    return result;
  }

  async function mutate(operation: Operation, variables: unknown, given?: string) {
    // Someone whose sign-in has expired can still ask for a new password.
    const isOpen = /^(RequestPasswordReset|ResetPassword|VerifyEmail)$/.test(operation.name);
    const asker = isOpen ? undefined : session();
    const content = JSON.stringify([asker?.owner, operation, variables]);
    const last =
      undecided?.content === content && Date.now() < undecided.until ? undecided : undefined;
    const key = given ?? last?.key ?? newId();
    undecided = undefined;
    for (let failures = 0; ; failures++) {
      try {
        const data = await asUser(asker, (token) =>
          http.graphql(operation, variables, { token, key }),
        );
        if (asker && operation.name === "ChangePassword")
          await sessions.adopt(asker.owner, (data as ChangePasswordData).changePassword);
        live.wake();
        return data;
      } catch (error) {
        if (failures || last || isTemporary(error))
          undecided = { content, key, until: Date.now() + rememberKeyMs };
        const wait = askedWait(error) || backOff(failures);
        const mayPass = hasCode(error, "NO_ANSWER", "UNAVAILABLE", "RATE_LIMITED");
        if (!mayPass || failures === 3 || wait > 5000) throw error;
        undecided = undefined;
        await sleep(wait);
      }
    }
  }

  async function request(
    operation: Operation,
    variables: unknown = {},
    options?: { key?: string },
  ) {
    await ready;
    if (operation.kind === "mutation") return mutate(operation, variables, options?.key);
    return asUser(session(), (token) => http.graphql(operation, variables, { token }));
  }

  function watch(
    operation: Operation,
    variables: unknown,
    { types }: { types: string[] },
    listener: (result: Watched<unknown>) => void,
  ): () => void {
    if (operation.kind !== "query")
      throw new FieldgraphError("BAD_USER_INPUT", `${operation.name} is not a query.`);
    let last: Watched<unknown> = {};
    function tell(result: Watched<unknown>): void {
      if (!watches.has(entry) || isSame(result, last)) return;
      last = result;
      guarded(() => listener(result));
    }
    const loop = createLoop(async () => {
      try {
        tell({ data: await request(operation, variables) });
      } catch (error) {
        const keepsData = isTemporary(error) || hasCode(error, "UNAUTHENTICATED");
        if (!hasCode(error, "USER_CHANGED", "CLOSED"))
          tell({ data: keepsData ? last.data : undefined, error: error as FieldgraphError });
        throw error;
      }
    }, isTemporary);
    const entry = { loop, reset: () => tell({}) };
    watches.add(entry);
    const unfollow = live.follow({ types, wake: loop.wake });
    loop.wake();
    return () => {
      watches.delete(entry);
      loop.stop();
      unfollow();
    };
  }

  return {
    request,
    watch,
    async fetch(path: string, init: RequestInit = {}): Promise<Response> {
      // The token must go to no other host.
      if (!path.startsWith("/"))
        throw new FieldgraphError("BAD_USER_INPUT", "The path must start with a slash.");
      await ready;
      // An import or a large report takes minutes.
      const timeoutMs = 10 * 60_000;
      return asUser(session(), (token) =>
        http.exchange(path, init, { token, timeoutMs }, async (response) => response),
      );
    },
    forgetUser(): void {
      for (const { reset } of watches) reset();
    },
    close(): void {
      for (const { loop } of watches) loop.stop();
      watches.clear();
    },
  };
}
