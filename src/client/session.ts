import { FieldgraphError, hasCode, isInterrupted, isTemporary } from "./errors.ts";
import {
  AuthenticateConsole,
  AuthenticatePortal,
  CurrentPerson,
  CurrentUser,
  type CurrentUserData,
  EnterCompany,
  RefreshToken,
  SignOut,
} from "./generated/operations.ts";
import type { Http } from "./http.ts";
import { fingerprint, newId } from "./ids.ts";
import type { Edit, Store } from "./store.ts";
import type { InTurn } from "./turns.ts";

export interface User {
  /** The employee's id. For a portal person outside a company it is theirs, and an API key's is made up. */
  id: string;
  /** What they signed in with. Empty for an API key. */
  email: string;
  employee: CurrentUserData["currentEmployee"];
  company: CurrentUserData["currentTenant"];
}

export interface Session {
  /** New with each sign-in. */
  id: string;
  /** Whose copy and outbox go with it. */
  owner: string;
  user: User;
  /** Missing once the sign-in has expired. */
  token?: string;
  refreshToken?: string;
  /** Kept while a refresh has had no answer. With it, the server takes a repeat for ours and not a thief's. */
  retrySecret?: string;
  /** By this device's clock, so that a wrong one does no harm. */
  refreshAt?: number;
  /** The company that a fielder has entered, and their token for it. */
  entered?: { tenantId: string; token?: string };
}

interface Context {
  store: Store;
  http: Http;
  changed(): Promise<void>;
  reload(): Promise<void>;
}

type Pair = { jwtToken: string | null; refreshToken: string | null } | null;

/** A token lasts 15 minutes. */
const tokensOf = (pair: Pair) => ({
  token: pair?.jwtToken ?? undefined,
  refreshToken: pair?.refreshToken ?? undefined,
  retrySecret: undefined,
  refreshAt: Date.now() + 14 * 60_000,
});
const bearer = ({ entered, token }: Session) => (entered ? entered.token : token);
const expired = () => new FieldgraphError("UNAUTHENTICATED", "Sign in again.");
export const userChanged = () =>
  new FieldgraphError("USER_CHANGED", "Someone else has signed in, or the user has signed out.");

/** The store says who is signed in, since another tab may change that at any time. */
export function createSessions(
  { store, http, changed, reload }: Context,
  oneRefreshAtATime: InTurn,
) {
  /** What a failing store did not take: new tokens above all, since the old ones are spent. */
  let unsaved: { over: Session; session: Session | undefined } | undefined;

  function current(stored: unknown): Session | undefined {
    const session = stored as Session | undefined;
    const isBehind =
      session?.id === unsaved?.over.id && session?.refreshToken === unsaved?.over.refreshToken;
    return unsaved && isBehind ? unsaved.session : session;
  }
  const read = async () => current((await store.get(["session"]))[0]);

  async function of(owner: string): Promise<Session> {
    const session = await read();
    if (session?.owner === owner && session.token) return session;
    // That may be another tab's doing, and news to this one.
    await reload();
    throw session?.owner === owner ? expired() : userChanged();
  }

  /** Changes nothing if another sign-in has taken this one's place. */
  async function amend(session: Session, patch: Partial<Session>): Promise<Session> {
    const amended = { ...session, ...patch };
    await store
      .update(["session"], ([stored]) => {
        const now = current(stored);
        return now?.id === session.id ? [{ key: "session", value: { ...now, ...patch } }] : [];
      })
      .then(
        () => {
          if (unsaved?.session?.id === session.id) unsaved = undefined;
        },
        () => {
          if (unsaved?.over.id !== session.id) unsaved = { over: session, session: amended };
          else unsaved.session &&= amended;
        },
      );
    await changed();
    return amended;
  }

  async function trade(refreshToken: string, retrySecret: string | undefined): Promise<Pair> {
    const input = { refreshToken, retrySecret };
    for (let attempt = 0; ; attempt++) {
      try {
        return (await http.graphql(RefreshToken, { input })).refreshToken;
      } catch (error) {
        if (attempt === 2 || !hasCode(error, "NO_ANSWER")) throw error;
      }
    }
  }

  async function enter(tenantId: string, token: string | undefined) {
    const { enterCompany } = await http.graphql(EnterCompany, { input: { tenantId } }, { token });
    return { tenantId, token: enterCompany?.jwtToken ?? undefined };
  }

  const renew = (stale: Session): Promise<Session> =>
    oneRefreshAtATime(async () => {
      let session = await of(stale.owner);
      const isNewer =
        session.refreshToken !== stale.refreshToken || bearer(session) !== bearer(stale);
      if (bearer(session) && isNewer) return session;
      const { refreshToken, entered } = session;
      // An id will do, since a wrong guess ends the sign-in.
      if (refreshToken && !session.retrySecret)
        session = await amend(session, { retrySecret: newId() });
      try {
        const tokens = tokensOf(
          refreshToken ? await trade(refreshToken, session.retrySecret) : null,
        );
        if (!tokens.token) throw expired();
        session = await amend(session, {
          ...tokens,
          entered: entered && { tenantId: entered.tenantId },
        });
        if (entered)
          await amend(session, { entered: await enter(entered.tenantId, session.token) });
      } catch (error) {
        if (!hasCode(error, "UNAUTHENTICATED", "FORBIDDEN", "NOT_FOUND")) throw error;
        await amend(session, tokensOf(null));
      }
      return of(stale.owner);
    }).catch((error) => {
      if (isTemporary(error) || isInterrupted(error)) throw error;
      // Under its own code, it would pass for a refusal of the write that waits for the token.
      throw new FieldgraphError("UNAVAILABLE", `The sign-in cannot be refreshed: ${error.message}`);
    });

  /** Sends with this owner's token and nobody else's, and refreshes it when it is due or refused. */
  async function as<T>(owner: string, send: (token: string) => Promise<T>): Promise<T> {
    let session = await of(owner);
    if (!bearer(session) || Date.now() > (session.refreshAt ?? Infinity))
      session = await renew(session);
    try {
      return await send(bearer(session) ?? "");
    } catch (error) {
      if (!hasCode(error, "UNAUTHENTICATED")) throw error;
    }
    return send(bearer(await renew(session)) ?? "").catch((error) => {
      if (!hasCode(error, "UNAUTHENTICATED")) throw error;
      // The next attempt tells a sign-in that has just ended from servers that disagree.
      throw new FieldgraphError("UNAVAILABLE", "The server has refused a token that it just gave.");
    });
  }

  async function describe(token: string | undefined) {
    const { currentEmployee, currentTenant } = await http.graphql(CurrentUser, {}, { token });
    return { employee: currentEmployee, company: currentTenant };
  }

  /** The copy goes in the same step as its owner, so that the next user never sees it. */
  async function replace(session: Session | undefined): Promise<void> {
    await store.update(["session"], ([stored]) => {
      const edits: Edit[] = [{ key: "session", value: session }];
      const isSameOwner = (stored as Session | undefined)?.owner === session?.owner;
      return isSameOwner ? edits : [{ clear: "copy" }, ...edits];
    });
    unsaved = undefined;
    await changed();
  }

  async function begin(user: User, tokens: Partial<Session>): Promise<User> {
    await replace({ ...tokens, id: newId(), owner: `${user.company?.id ?? ""} ${user.id}`, user });
    return user;
  }

  return {
    as,
    current,
    async signIn(email: string, password: string, { portal = false } = {}): Promise<User> {
      const input = { email, password };
      const tokens = tokensOf(
        portal
          ? (await http.graphql(AuthenticatePortal, { input })).authenticatePortal
          : (await http.graphql(AuthenticateConsole, { input })).authenticateConsole,
      );
      const { token } = tokens;
      if (!token)
        throw new FieldgraphError("UNAUTHENTICATED", "The email or the password is wrong.");
      if (portal) {
        const { currentPerson } = await http.graphql(CurrentPerson, {}, { token });
        if (!currentPerson) throw expired();
        return begin({ id: currentPerson.id, email, employee: null, company: null }, tokens);
      }
      const described = await describe(token);
      if (!described.employee) throw expired();
      return begin({ id: described.employee.id, email, ...described }, tokens);
    },

    async signInWithKey(token: string): Promise<User> {
      return begin(
        { id: `key ${fingerprint(token)}`, email: "", ...(await describe(token)) },
        { token },
      );
    },

    async enterCompany(owner: string, tenantId: string): Promise<User> {
      const entered = await as(owner, async () => enter(tenantId, (await of(owner)).token));
      const described = await describe(entered.token);
      return oneRefreshAtATime(async () => {
        const session = await of(owner);
        if (!described.employee) throw expired();
        const user = { ...session.user, ...described, id: described.employee.id };
        return begin(user, { ...session, entered });
      });
    },

    /** Takes the pair that a change of password gives. */
    async adopt(owner: string, pair: Pair): Promise<void> {
      await oneRefreshAtATime(async () => {
        const session = await read();
        if (session?.owner === owner && pair?.jwtToken) await amend(session, tokensOf(pair));
      });
    },

    /** Gives a token that has just worked. */
    async updateUser(owner: string): Promise<string> {
      const described = await as(owner, describe);
      const session = await of(owner);
      const user = { ...session.user, ...described };
      if (JSON.stringify(user) !== JSON.stringify(session.user)) await amend(session, { user });
      return bearer(session) ?? "";
    },

    /** Works without a network. The server is told if it can be reached. */
    async signOut(known: Session | undefined): Promise<void> {
      const session = await read().catch(() => known);
      if (!session) return changed();
      try {
        await replace(undefined);
      } catch (error) {
        unsaved = { over: unsaved?.over ?? session, session: undefined };
        await changed();
        throw error;
      } finally {
        const end = (token?: string | null) =>
          token && http.graphql(SignOut, { input: {} }, { token, timeoutMs: 5000 });
        if (session.refreshToken) {
          try {
            const isDue = Date.now() > (session.refreshAt ?? 0);
            await end(
              isDue
                ? (await trade(session.refreshToken, session.retrySecret))?.jwtToken
                : session.token,
            );
          } catch {
            // This device has forgotten the tokens, and they run out by themselves.
          }
        }
      }
    },
  };
}
export type Sessions = ReturnType<typeof createSessions>;
