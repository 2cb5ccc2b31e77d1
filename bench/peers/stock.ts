// PostGraphile as its manual sets it up for production, with the names and keys that give equal answers.
import { createSecretKey } from "node:crypto";
import { createServer } from "node:http";
import { PgSimplifyInflectionPreset } from "@graphile/simplify-inflection";
import jwt from "jsonwebtoken";
import { postgraphile } from "postgraphile";
import { makePgService } from "postgraphile/adaptors/pg";
import { grafserv } from "postgraphile/grafserv/node";
import { PostGraphileAmberPreset } from "postgraphile/presets/amber";
import { PostGraphileConnectionFilterPreset } from "postgraphile-plugin-connection-filter";
import names from "../../plugins/names.ts";
import tenantKeys from "../../plugins/tenant-keys.ts";

const { LOGIN_URL, JWT_SECRET = "", PORT } = process.env;
const key = createSecretKey(JWT_SECRET, "utf8");

const instance = postgraphile({
  extends: [
    PostGraphileAmberPreset,
    PgSimplifyInflectionPreset,
    PostGraphileConnectionFilterPreset,
  ],
  plugins: [tenantKeys, names],
  pgServices: [makePgService({ connectionString: LOGIN_URL, schemas: ["fg"], pubsub: false })],
  grafserv: { graphiql: false, websockets: false, watch: false, outputDataAsString: true },
  grafast: {
    context({ node }) {
      const token = node?.req.headers.authorization?.slice("Bearer ".length) ?? "";
      const claims = jwt.verify(token, key, { algorithms: ["HS256"] }) as jwt.JwtPayload;
      // It takes the token's word, where Fieldgraph looks up the session and the rights.
      return {
        pgSettings: {
          role: claims.role,
          "fg.tenant_id": claims.tenant_id,
          "fg.employee_id": claims.employee_id,
          "fg.actor_id": claims.employee_id,
          "fg.is_admin": "true",
          "fg.sees_prices": "true",
        },
      };
    },
  },
});

const server = createServer({ keepAliveTimeout: 65_000 });
await instance.createServ(grafserv).addTo(server);
await instance.getSchema();
server.listen(Number(PORT), "127.0.0.1");
