import { defineMutations, type Mutation } from "../../platform/mutations/define-mutations.ts";
import { type Provider, providers, sealSettings } from "./settings.ts";
import { storing, testIntegration } from "./test-integration.ts";

const setIntegration: Mutation<{ provider: string; settings?: unknown }> = {
  name: "setIntegration",
  description:
    "Stores a provider's settings, encrypted, in place of any before. No query returns them. For admins.",
  input: `
    "Whose settings they are." provider: IntegrationProvider!
    "The provider's settings, as an object of texts. Null removes them." settings: JSON`,
  payload: `"The company, whose flag for the provider says whether settings are stored." tenant: Tenant`,
  rows: { tenant: "tenant" },
  async run({ provider: name, settings }, { sql, services, caller }) {
    const provider = name.toLowerCase() as Provider;
    const sealed =
      settings == null ? null : sealSettings(services, caller.tenant_id ?? "", provider, settings);
    await sql.query("select fg_private.set_integration($1, $2)", [provider, sealed]);
    storing.add(sql);
    return { tenant: caller.tenant_id };
  },
};

const values = Object.entries(providers).map(
  ([name, settings]) => `"Takes ${settings.join(", ")}." ${name.toUpperCase()}`,
);

export default defineMutations(
  "IntegrationsPlugin",
  [setIntegration, testIntegration],
  `"A service whose credentials a company can store." enum IntegrationProvider { ${values.join(" ")} }`,
);
