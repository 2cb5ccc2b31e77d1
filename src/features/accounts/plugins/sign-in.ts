import type { Caller } from "../../../platform/auth/caller.ts";
import { defineMutations, type Mutation } from "../../../platform/mutations/define-mutations.ts";
import type { RequestContext } from "../../../platform/mutations/request-context.ts";
import { throttled } from "../throttle.ts";

/** A `fg_private.sign_in`. Without a role, it names a session whose refresh token was replayed. */
type SignIn = Partial<Caller> & { refresh_token?: string };

const tokenFields = `
  "A bearer token that lasts 15 minutes; null if the sign-in failed."
  jwtToken: String
  "Gets the next pair from \`refreshToken\`, once, within 30 days; null if the sign-in failed."
  refreshToken: String`;

async function call(
  { sql }: RequestContext,
  expression: string,
  values: unknown[],
): Promise<SignIn> {
  const { rows } = await sql.query<{ result: SignIn | null }>(
    `select jsonb_strip_nulls(to_jsonb(${expression})) as result`,
    values,
  );
  return rows[0]?.result ?? {};
}

function tokens(
  { services, secret }: RequestContext,
  { refresh_token, ...claims }: SignIn,
): object {
  if (!refresh_token) return {};
  return {
    jwtToken: secret(services.tokens.sign(claims as Caller)),
    refreshToken: secret(refresh_token),
  };
}

const authenticate = (
  kind: "Console" | "Portal",
  who: string,
): Mutation<{ email: string; password: string }> => ({
  name: `authenticate${kind}`,
  description: `Signs in ${who}. Too many failures give RATE_LIMITED.`,
  input: `"The login's email address." email: String! "The login's password." password: String!`,
  payload: tokenFields,
  allowAnonymous: true,
  async run({ email, password }, context) {
    const signIn = await throttled(context, { email, as_employee: kind === "Console" }, () =>
      call(context, `fg.authenticate_${kind}($1, $2)`, [email, password]),
    );
    return tokens(context, signIn);
  },
});

const refreshToken: Mutation<{ refreshToken: string; retrySecret?: string | null }> = {
  name: "refreshToken",
  description:
    "Trades a refresh token for a new pair. Sent again within 10 seconds, or with the same `retrySecret`, it gives the same successor; otherwise it ends the sign-in. Send no expired token with it.",
  input: `
    "The latest refresh token." refreshToken: String!
    "16 to 200 random characters, new for each refresh token and stored before it is sent. With them, a request whose answer was lost can be repeated until the successor is used." retrySecret: String`,
  payload: tokenFields,
  allowAnonymous: true,
  async run({ refreshToken, retrySecret }, context) {
    const signIn = await call(context, "fg_private.refresh($1, $2)", [refreshToken, retrySecret]);
    if (signIn.session_id && !signIn.role) {
      context.afterTransaction(() =>
        context.services.database.briefOwner.query("select fg_private.end_session($1)", [
          signIn.session_id,
        ]),
      );
    }
    return tokens(context, signIn);
  },
};

const changePassword: Mutation<{ oldPassword: string; newPassword: string }> = {
  name: "changePassword",
  allowFieldStaff: true,
  description:
    "Sets the caller's password, ends all of the account's sign-ins, and opens a new one.",
  input: `"The password until now." oldPassword: String! "From 8 to 1,000 characters." newPassword: String!`,
  payload: tokenFields,
  async run({ oldPassword, newPassword }, context) {
    const { rows } = await context.sql.query<{ email: string; as_employee: boolean }>(
      "select * from fg_private.caller_login()",
    );
    // Before the count, which takes any error for a wrong guess.
    await context.sql.query("select fg_private.require_password($1, 'newPassword')", [newPassword]);
    const signIn = await throttled(context, rows[0] as (typeof rows)[0], () =>
      call(context, "fg_private.change_password($1, $2)", [oldPassword, newPassword]),
    );
    return tokens(context, signIn);
  },
};

const recoverLogin: Mutation<{ email: string; password: string; newEmail: string }> = {
  name: "recoverLogin",
  description:
    "Gives a new address to an employee's login whose own has gone to another login, mails a link that verifies it, and signs in. Too many failures give RATE_LIMITED.",
  input: `
    "The address that the login had." email: String!
    "The login's password." password: String!
    "The address to sign in with from now on." newEmail: String!`,
  payload: tokenFields,
  allowAnonymous: true,
  async run({ email, password, newEmail }, context) {
    // A count of its own, since whoever has the address now resets that one by signing in.
    const login = { email: `lost ${email.trim()}`, as_employee: true };
    const signIn = await throttled(context, login, () =>
      call(context, "fg_private.recover_login($1, $2, $3)", [email, password, newEmail]),
    );
    return tokens(context, signIn);
  },
};

const enterCompany: Mutation<{ tenantId: string }> = {
  name: "enterCompany",
  description: "Gives a fielder a token that is confined to one of their companies.",
  input: `"The company, from \`myCompanies\`." tenantId: UUID!`,
  payload: `"A bearer token for that company. It expires with the one that asked for it." jwtToken: String`,
  async run({ tenantId }, { sql, caller, services, secret }) {
    const { rows } = await sql.query("select * from fg_private.company_claims($1)", [tenantId]);
    return { jwtToken: secret(services.tokens.sign({ ...caller, ...rows[0] })) };
  },
};

export default defineMutations("SignInPlugin", [
  authenticate("Console", "an employee"),
  authenticate("Portal", "a portal person"),
  refreshToken,
  changePassword,
  recoverLogin,
  enterCompany,
]);
