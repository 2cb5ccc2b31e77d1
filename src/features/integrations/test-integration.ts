import type { Sql } from "../../platform/database/pool.ts";
import { ApiError } from "../../platform/errors.ts";
import type { Mutation } from "../../platform/mutations/define-mutations.ts";
import { perServer } from "../../platform/routes/route.ts";
import type { Services } from "../../platform/services.ts";
import { createTurns } from "../../platform/turns.ts";
import { checkAccounting } from "../accounting/open.ts";
import { mailgun } from "../messages/providers/mailgun.ts";
import { sendgrid } from "../messages/providers/sendgrid.ts";
import { checkStripe } from "../online-payments/stripe-client.ts";
import { checkAccount } from "../texts/accounts.ts";
import { ProviderError } from "./call.ts";
import type { Provider } from "./settings.ts";

/** Asks a provider something that sends and charges nothing. It throws a `ProviderError` that names what is wrong. */
export type Check = (services: Services, tenantId: string, signal: AbortSignal) => Promise<unknown>;

const checks: Partial<Record<Provider, Check>> = {
  stripe: checkStripe,
  twilio: checkAccount("twilio"),
  nexmo: checkAccount("nexmo"),
  sendgrid: sendgrid.check,
  mailgun: mailgun.check,
  quickbooks: checkAccounting,
};

const turns = perServer(() => createTurns(100, "tests of settings"));

/** Requests that have stored settings. Until they commit, a check would judge the settings from before. */
export const storing = new WeakSet<Sql>();

export const testIntegration: Mutation<{ provider: string }> = {
  name: "testIntegration",
  description:
    "Tries the settings that an earlier request has stored, without sending or charging anything. For admins.",
  input: `"Whose settings to try." provider: IntegrationProvider!`,
  payload: `
    "Whether the provider accepts the settings." isWorking: Boolean!
    "What is wrong, in plain words." problem: String`,
  // The request's own transaction stays unopened, so that no connection waits for the provider.
  allowFieldStaff: true,
  async run({ provider }, { sql: request, services, caller }) {
    if (storing.has(request))
      throw new ApiError(
        "BAD_USER_INPUT",
        "Send testIntegration in a request of its own, after the one with setIntegration.",
      );
    await services.database.transaction(caller, (sql) =>
      sql.query("select fg_private.require_admin()"),
    );
    const check = checks[provider.toLowerCase() as Provider];
    if (!check)
      return {
        isWorking: false,
        problem: "The server never calls this provider. It keeps the settings for your own tasks.",
      };
    const tenantId = caller.tenant_id as string;
    const signal = AbortSignal.timeout(30_000);
    try {
      await turns(services)(tenantId, signal, () => check(services, tenantId, signal));
      return { isWorking: true };
    } catch (error) {
      if (error instanceof ProviderError) return { isWorking: false, problem: error.message };
      throw error;
    }
  },
};
