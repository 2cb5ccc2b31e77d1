import { z } from "zod";
import { defineTask } from "../../../platform/tasks/define-task.ts";

const pageSize = 1000;

/** One task for all that a transaction changed in a tenant, so an import is one task and not 150,000. */
export default defineTask({
  name: "publish-changes",
  payload: z.object({
    tenantId: z.guid(),
    xid: z.string().regex(/^\d+$/),
    /** The task came with a dump, so its transaction was another server's. */
    isCopied: z.boolean().optional(),
  }),
  runsIf: (config) => config.amqpUrl !== undefined,
  // An outage of any length must lose nothing and need no redrive.
  retries: 2 ** 31 - 1,
  backoffSeconds: 1,
  maxBackoffSeconds: 30,
  timeoutSeconds: 900,
  concurrency: 200,
  retentionDays: 1,
  async run({ tenantId, xid, isCopied = false }, { services: { database, broker }, signal }) {
    if (!broker) throw new Error("AMQP_URL is not set.");
    for (let after = "0"; ; ) {
      signal.throwIfAborted();
      // The whole change log is no request role's to read.
      const { rows } = await database.owner.query(
        `select one.id, one.table_name, one.row_id, one.operation, one.changed_at,
           case when fg_private.is_detail(one.table_name) then 'detail_change' else 'row_change' end as topic
         from fg_private.change c, fg_private.each_change(c) one
         where c.tenant_id = $1 and c.xid = $2 and c.id > $3 and one.id > $3 and c.operation <> 'RESEND'
           and (c.id <@ (select fg_private.copied_changes())) = $5
         order by c.id, one.id limit $4`,
        [tenantId, xid, after, pageSize, isCopied],
      );
      await broker.publish(
        rows.map((change) => ({
          id: change.id,
          routingKey: `${change.topic}.table-${change.table_name}.event-${change.operation}`,
          body: {
            id: change.row_id,
            tenantId,
            table: change.table_name,
            event: change.operation,
            timestamp: change.changed_at,
          },
        })),
      );
      if (rows.length < pageSize) return;
      after = rows.at(-1).id;
    }
  },
});
