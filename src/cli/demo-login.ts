import { addDemoCompanies, demoLogin, technicianOf, usualJobs } from "../features/demo/demo.ts";
import { wantsDemo, workingDemoEmails } from "../features/demo/logins.ts";
import type { Services } from "../platform/services.ts";

/** Makes the demo company if one is wanted, and gives the lines that say how to sign in to it. */
export async function prepareDemo(services: Services): Promise<string | undefined> {
  const { config, database } = services;
  if (!wantsDemo(config)) return undefined;
  const logins = new Map([
    [demoLogin.email, "Demo login"],
    [technicianOf(demoLogin.email), "Technician"],
  ]);
  const { rows } = await database.owner.query<{ is_new: boolean }>(
    "select not exists (select from fg.tenant) as is_new",
  );
  let emails = await workingDemoEmails(services);
  let { password } = demoLogin;
  if (emails.length === 0 && (config.demo || rows[0]?.is_new)) {
    const added = await addDemoCompanies(services, {
      tenants: 1,
      jobs: usualJobs,
      seed: 1,
      once: true,
      hasFullWeek: true,
    });
    if (added.emails.length > 0) [emails, password] = [[...logins.keys()], added.password];
  }
  const lines = emails.map((email) => `${logins.get(email)}: ${email}  password: ${password}`);
  return lines.join("\n") || undefined;
}
