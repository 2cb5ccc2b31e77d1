import { extendSchema } from "postgraphile/utils";
import type { Caller } from "../src/auth/caller.ts";
import type { RequestContext } from "./shared/context.ts";

interface Input {
  clientMutationId?: string;
  email: string;
  password: string;
}

const authenticate = (kind: "console" | "portal") => ({
  async resolve(_: unknown, { input }: { input: Input }, { sql, services }: RequestContext) {
    const { rows } = await sql.query<{ claims: Caller | null }>(
      `select jsonb_strip_nulls(to_jsonb(fg.authenticate_${kind}($1, $2))) as claims`,
      [input.email, input.password],
    );
    const claims = rows[0]?.claims;
    return {
      clientMutationId: input.clientMutationId,
      jwtToken: claims?.role ? services.tokens.sign(claims) : null,
    };
  },
});

const definitions = (name: string, who: string): string => `
  "All input for the \`authenticate${name}\` mutation."
  input Authenticate${name}Input {
    clientMutationId: String
    "The login's email address."
    email: String!
    "The login's password."
    password: String!
  }
  "The output of the \`authenticate${name}\` mutation."
  type Authenticate${name}Payload {
    clientMutationId: String
    "A bearer token that lasts 15 minutes; null if the sign-in failed."
    jwtToken: String
  }
  extend type Mutation {
    "Signs in ${who}."
    authenticate${name}(input: Authenticate${name}Input!): Authenticate${name}Payload
  }`;

export default extendSchema(
  () => ({
    typeDefs: definitions("Console", "an employee") + definitions("Portal", "a portal person"),
    objects: {
      Mutation: {
        plans: {
          authenticateConsole: authenticate("console"),
          authenticatePortal: authenticate("portal"),
        },
      },
    },
  }),
  "SignInPlugin",
);
