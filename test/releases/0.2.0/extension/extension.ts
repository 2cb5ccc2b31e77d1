// Vans with a service reminder. Copy this folder, and put your own name in place of "acme".
// FIELDGRAPH_EXTENSION=examples/vans/extension.ts FIELDGRAPH_OPERATIONS=examples/vans/operations npm start
import {
  ApiError,
  defineExtension,
  defineRoute,
  defineTask,
  defineWorkflow,
  enqueue,
  z,
} from "fieldgraph";

const week = 7 * 86_400;

const mailDriver = defineTask({
  name: "acme-mail-driver",
  payload: z.object({
    tenantId: z.guid(),
    vanId: z.guid(),
    news: z.enum(["is yours now", "is due for its service"]),
  }),
  async run({ vanId, news }, { transaction, services }) {
    const { rows } = await transaction((sql) =>
      sql.query<{ plate: string; email: string }>(
        `select plate, email
         from fg.acme_van van join fg.employee driver on driver.id = van.driver_id
         where van.id = $1 and not van.is_deleted and not driver.is_deleted and email is not null`,
        [vanId],
      ),
    );
    for (const { plate, email } of rows) {
      const subject = `Van ${plate} ${news}`;
      await services.mailer.send({ to: email, subject, text: `${subject}.` });
    }
  },
});

/** The trigger in migrations/002-reminders.sql starts it, and signals it. */
const service = defineWorkflow({
  name: "acme-service",
  input: z.object({ vanId: z.guid(), dueAt: z.iso.datetime({ offset: true }) }),
  async run({ vanId, dueAt }, { tenantId, step, sleep, waitFor }) {
    const remindIfDue = (): Promise<boolean> =>
      step("remind", async ({ sql }) => {
        const { rows } = await sql.query(
          "select from fg.acme_van where id = $1 and service_due_at = $2 and not is_deleted",
          [vanId, dueAt],
        );
        if (rows.length === 0) return false;
        await enqueue(sql, mailDriver, { tenantId, vanId, news: "is due for its service" });
        return true;
      });

    await sleep("until due", new Date(dueAt));
    while (await remindIfDue()) await waitFor("serviced", { timeoutSeconds: week });
  },
});

/** For the garage's system, which calls it with an API key. */
const noteService = defineRoute({
  method: "POST",
  path: "/acme/vans/:id/service",
  async run({ params, json }, { sql }) {
    const { nextInDays } = json(z.object({ nextInDays: z.int().min(1).max(730) }));
    // It runs as the caller, so the table's policies decide whether they may.
    const { rows } = await sql.query(
      `update fg.acme_van set service_due_at = now() + make_interval(days => $2)
       where id = $1 and not is_deleted
       returning service_due_at as "serviceDueAt"`,
      [params.id, nextInDays],
    );
    if (!rows[0]) throw new ApiError("NOT_FOUND", "No AcmeVan has this id.");
    return rows[0];
  },
});

export default defineExtension({
  migrations: "migrations",
  tasks: [mailDriver],
  workflows: [service],
  routes: [noteService],
});
