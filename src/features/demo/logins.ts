import type { Config } from "../../platform/config.ts";
import type { Services } from "../../platform/services.ts";
import { demoLogin, technicianOf } from "./demo.ts";

export function wantsDemo({ demo, production, databaseUrl }: Config): boolean {
  return demo ? demo === "on" : !production && !databaseUrl;
}

/** The demo's addresses that still have the published password, with the admin's first. */
export async function workingDemoEmails({ database }: Services): Promise<string[]> {
  const { rows } = await database.owner.query<{ email: string }>(
    `select email from fg_private.account
     where email = any ($1) and password_hash = fg_private.hash_password($2, password_hash)
     order by email`,
    [[demoLogin.email, technicianOf(demoLogin.email)], demoLogin.password],
  );
  return rows.map(({ email }) => email);
}
