import type {} from "postgraphile";

/**
 * Every key of a tenant table starts with `tenant_id`, and some foreign keys carry `customer_id` too.
 * GraphQL shows the last column alone: the policy supplies the tenant, so lookups still use the whole key.
 */
const plugin: GraphileConfig.Plugin = {
  name: "TenantKeysPlugin",
  gather: {
    hooks: {
      pgIntrospection_introspection(_, { introspection }) {
        for (const key of introspection.constraints) {
          const table = introspection.classes.find(({ _id }) => _id === key.conrelid);
          const first = table?.getAttributes().find(({ attnum }) => attnum === key.conkey?.[0]);
          if (first?.attname !== "tenant_id" || !key.conkey) continue;
          if (key.contype === "f" && key.conkey.length === 1) {
            // `currentTenant` is the way to the company; a relation on every type would be noise.
            key.getTags().behavior =
              table?.relname === "employee" ? "-manyRelation:resource:connection" : "-*";
          } else if (key.contype === "f") {
            Object.assign(key, { conkey: key.conkey.slice(-1), confkey: key.confkey?.slice(-1) });
          } else if (key.conkey.length > 1) {
            Object.assign(key, { conkey: key.conkey.slice(1) });
          }
        }
      },
      pgCodecs_attribute(_, { pgAttribute, attribute }) {
        if (pgAttribute.attname === "tenant_id")
          attribute.extensions = { ...attribute.extensions, isIndexed: false };
      },
    },
  },
};
export default plugin;
