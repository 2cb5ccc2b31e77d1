import { z } from "zod";
import { defineTask } from "../define-task.ts";

export default defineTask({
  name: "send-verification-email",
  payload: z.object({ accountId: z.guid(), tenantId: z.guid().optional() }),
  async run({ accountId }, { services: { database, mailer, config } }) {
    const { rows } = await database.owner.query(
      "select * from fg_private.create_email_link($1, 'verify', interval '3 days')",
      [accountId],
    );
    const { email, token } = rows[0];
    await mailer.send({
      to: email,
      subject: "Verify your email address",
      text: `Open this link within 3 days to verify your address:\n\n${config.publicUrl}/account/verify?token=${token}\n`,
    });
  },
});
