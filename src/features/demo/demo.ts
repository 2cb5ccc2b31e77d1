import { randomBytes } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import type pg from "pg";
import { packagePath } from "../../platform/package.ts";
import type { Services } from "../../platform/services.ts";

export const demoLogin = { email: "demo@fieldgraph.test", password: "fieldgraph-demo" };

/** `add_company` gives one technician a login too, with the admin's password. */
export const technicianOf = (adminEmail: string): string => `field.${adminEmail}`;

/** What db/demo makes, apart from the past jobs. */
export const leastJobs = 35;
export const usualJobs = 150;
const fullWeek = { jobs: 45, technicians: 5 };
const jobsPerBatch = 2000;
const jobsInFirstBatch = 200;

// A company is one transaction, in which tables grow a thousandfold and no statistics know of it. A plan for its id
// would expect one row, and take any index that starts with the tenant for a key; a plan for a small table would scan.
const plannerSettings =
  "set jit = off; set plan_cache_mode = force_generic_plan; set enable_seqscan = off";

export interface DemoOptions {
  tenants: number;
  /** In all, shared evenly among the tenants. */
  jobs: number;
  seed: number;
  /** Do nothing if the first demo company exists. */
  once?: boolean;
  /** Spend 45 of a company's jobs on filling this week's calendar. Each costs far more than a past job. */
  hasFullWeek?: boolean;
  onProgress?(jobs: number): void;
}

/** Adds HVAC companies, each in a transaction of its own, and gives their admins' logins. */
export async function addDemoCompanies(
  { database, config }: Services,
  options: DemoOptions,
): Promise<{ emails: string[]; password: string }> {
  const password = config.production ? randomBytes(12).toString("base64url") : demoLogin.password;
  const emails: string[] = [];
  const client = await database.owner.connect();
  try {
    for (const file of (await readdir(packagePath("db", "demo"))).sort())
      await client.query(await readFile(packagePath("db", "demo", file), "utf8"));
    await client.query(plannerSettings);
    await client.query("select pg_advisory_lock(hashtext('fieldgraph demo'))");
    const { rows } = await client.query(
      `select fg_private.hash_password($1) as hash, setseed($2::bigint % 1000003 / 1000003.0),
         array(select email from fg_private.account where email like 'demo%@fieldgraph.test') as taken`,
      [password, options.seed],
    );
    const taken = new Set<string>(rows[0].taken);
    if (options.once && taken.has(demoLogin.email)) return { emails, password };

    for (let number = 1; emails.length < options.tenants; number++) {
      const email = demoLogin.email.replace("@", number === 1 ? "@" : `${number}@`);
      if (taken.has(email)) continue;
      const jobs = Math.floor((options.jobs + emails.length) / options.tenants);
      await addCompany(client, email, rows[0].hash, jobs, !emails.length, options);
      if (Number.isInteger(Math.log2(emails.push(email))) || emails.length === options.tenants)
        await analyze(client);
    }
    return { emails, password };
  } finally {
    // Closing the connection drops its functions, its lock and any open transaction.
    client.release(true);
  }
}

async function addCompany(
  client: pg.PoolClient,
  email: string,
  hash: string,
  jobs: number,
  isFirst: boolean,
  { hasFullWeek, onProgress }: DemoOptions,
): Promise<void> {
  const week = hasFullWeek ? fullWeek : { jobs: 0, technicians: 3 };
  const past = jobs - leastJobs - week.jobs;
  await client.query("begin");
  const { rows } = await client.query("select pg_temp.add_company($1, $2, $3) as id", [
    email,
    hash,
    Math.max(week.technicians, Math.ceil(jobs / 2000)),
  ]);
  const id: string = rows[0].id;
  await client.query("update fg.tenant set invoice_start_number = $2 where id = $1", [
    id,
    past + 1,
  ]);
  await client.query("select pg_temp.add_customers(30)");
  await client.query("select pg_temp.add_current_jobs()");
  if (hasFullWeek) await client.query("select pg_temp.fill_week($1)", [week.jobs]);
  await client.query("select pg_temp.add_checklists_and_notes()");
  await client.query("select pg_temp.add_hours()");
  // Nobody is to get these mails.
  await client.query("delete from pgboss.job where group_id = $1", [id]);
  onProgress?.(jobs - past);

  await client.query("select pg_temp.switch_triggers('disable')");
  // Foreign keys and triggers keep their plans until a table is analysed, and may have met it empty.
  if (isFirst && past > jobsInFirstBatch) await analyze(client);
  await client.query("select pg_temp.add_customers($1)", [Math.floor(past / 4)]);
  for (let since = 1, until = 0; since <= past; since = until + 1) {
    // The first batch shows the planner that a company has many rows in each table.
    if (isFirst && until === jobsInFirstBatch) await analyze(client);
    until = Math.min(past, until + (since === 1 ? jobsInFirstBatch : jobsPerBatch));
    await client.query("select pg_temp.add_past_jobs($1, $2, $3)", [since, until, past]);
    onProgress?.(until - since + 1);
  }
  await client.query("select pg_temp.switch_triggers('enable')");
  // Last, so that no past job is a copy of one of these.
  await client.query("select pg_temp.add_books()");
  await client.query("select pg_temp.add_options_and_agreement()");
  await client.query("commit");
}

async function analyze(client: pg.PoolClient): Promise<void> {
  const { rows } = await client.query(
    "select string_agg(format('%I.%I', schemaname, tablename), ', ') as tables from pg_tables where schemaname in ('fg', 'fg_private')",
  );
  await client.query(`analyze ${rows[0].tables}`);
}
