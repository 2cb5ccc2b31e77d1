// FIELDGRAPH_EXTENSION=examples/extension.ts npm start
import { ApiError, defineExtension, defineMutations, defineTask, enqueue, z } from "fieldgraph";

const thankCustomer = defineTask({
  name: "thank-customer",
  payload: z.object({ tenantId: z.guid(), customerId: z.guid() }),
  deduplicateBy: ["customerId"],
  async run({ customerId }, { transaction, services }) {
    const { rows } = await transaction((sql) =>
      sql.query<{ email: string | null }>("select email from fg.customer where id = $1", [
        customerId,
      ]),
    );
    if (rows[0]?.email)
      await services.mailer.send({
        to: rows[0].email,
        subject: "Thank you",
        text: "It was a pleasure.",
      });
  },
});

const mutations = defineMutations("ThanksPlugin", [
  {
    name: "thankCustomer",
    description: "Mails a customer a thank-you.",
    input: '"Whom to thank." customerId: UUID!',
    payload: '"The task that sends the mail." taskId: UUID',
    async run({ customerId }: { customerId: string }, { sql }) {
      // Reading it as the caller is the check that they may.
      const { rows } = await sql.query<{ tenant_id: string }>(
        "select tenant_id from fg.customer where id = $1",
        [customerId],
      );
      if (!rows[0])
        throw new ApiError("NOT_FOUND", "No Customer has this id.", { field: "customerId" });
      return {
        taskId: await enqueue(sql, thankCustomer, { tenantId: rows[0].tenant_id, customerId }),
      };
    },
  },
]);

export default defineExtension({ tasks: [thankCustomer], plugins: [mutations] });
