import { roles } from "../support/access.ts";
import { password } from "../support/client.ts";

const signIn = (mutation, who) => async (client, _, world) =>
  (await client.mutate(mutation, { email: world[who].email, password }, "jwtToken")).jwtToken;

export default [
  {
    covers: "authenticate_console",
    allowed: roles,
    attempt: signIn("authenticateConsole", "employee"),
  },
  {
    covers: "authenticate_portal",
    allowed: roles,
    attempt: signIn("authenticatePortal", "person"),
  },
];
