import { delimiter, resolve } from "node:path";
import { z } from "zod";
import { connectionUrl } from "./database/url.ts";

const whole = (fallback: number, min = 1, max = 2 ** 31 - 1) => {
  const error = `must be a whole number from ${min} to ${max}`;
  return z.coerce
    .number({ error })
    .int({ error })
    .min(min, { error })
    .max(max, { error })
    .default(fallback);
};
const oneOf = <const T extends string>(...values: [T, ...T[]]) =>
  z.enum(values, { error: `must be one of ${values.join(", ")}` }).optional();
const url = (...schemes: string[]) =>
  z
    .string()
    .refine(
      (value) => schemes.includes(URL.parse(value)?.protocol.slice(0, -1) ?? ""),
      `must be a URL that starts with ${schemes[0]}://`,
    )
    .optional();
const list = z.string().transform((value) =>
  value
    .split(",")
    .map((part) => part.trim())
    .filter(Boolean),
);
const secret = z
  .string()
  .refine((value) => Buffer.byteLength(value) >= 32, "must have 32 bytes or more");
const origin = z
  .string()
  .refine(
    (value) => value === "*" || URL.parse(value)?.origin === value,
    "must be * or origins such as https://app.example.com",
  );

/** The providers that the server itself calls. */
export const calledProviders = [
  "stripe",
  "twilio",
  "nexmo",
  "sendgrid",
  "mailgun",
  "quickbooks",
] as const;
export type CalledProvider = (typeof calledProviders)[number];

const providerUrls = z.string().transform((text, context) => {
  const base = z.url({ protocol: /^https?$/ }).regex(/^[^?#@]+$/);
  try {
    return z.partialRecord(z.enum(calledProviders), base).parse(JSON.parse(text));
  } catch {
    context.addIssue(
      `must be a JSON object from ${calledProviders.join(", ")} to a base URL, as in {"stripe":"http://127.0.0.1:4000"}`,
    );
    return z.NEVER;
  }
});

const s3Url = z.string().transform((text, context) => {
  try {
    const { protocol, username, password, origin, pathname, searchParams, hash } = new URL(text);
    const [bucket, ...folders] = z
      .tuple([z.string().regex(/^[\w.-]+$/)], z.string().regex(/^[\w.-]+$/))
      .parse(pathname.split("/").filter(Boolean));
    const { region } = z
      .strictObject({
        region: z
          .string()
          .regex(/^[\w-]+$/)
          .optional(),
      })
      .parse(Object.fromEntries(searchParams));
    if (/^https?:$/.test(protocol) && username && password && !hash) {
      return {
        url: `${origin}/${bucket}`,
        folder: folders.map((name) => `${name}/`).join(""),
        region,
        accessKeyId: decodeURIComponent(username),
        secretAccessKey: decodeURIComponent(password),
      };
    }
  } catch {}
  context.addIssue(
    "must be like https://KEY:SECRET@host/bucket/folder?region=name, with the secret percent-encoded; the folder and the region are optional",
  );
  return z.NEVER;
});

/** Every variable that Fieldgraph reads. docs/configuration.md describes them. */
export const variables = z.object({
  NODE_ENV: z.string().optional(),
  HOST: z.string().default("127.0.0.1"),
  PORT: whole(5678, 0, 65535),
  PUBLIC_URL: url("https", "http"),
  DATABASE_URL: z.string().optional(),
  DATABASE_REPLICA_URL: z.string().optional(),
  DATABASE_POOLER_URL: z.string().optional(),
  JWT_SECRET: secret.optional(),
  JWT_SECRET_PREVIOUS: secret.optional(),
  SMTP_URL: url("smtp", "smtps"),
  AMQP_URL: url("amqp", "amqps"),
  FIELDGRAPH_S3_URL: s3Url.optional(),
  FIELDGRAPH_DATA_DIR: z.string().default(".fieldgraph"),
  FIELDGRAPH_ENCRYPTION_KEY: secret.optional(),
  FIELDGRAPH_ENCRYPTION_KEY_PREVIOUS: secret.optional(),
  FIELDGRAPH_MAIL_FROM: z.email({ error: "must be one email address" }).optional(),
  FIELDGRAPH_ADHOC: oneOf("anyone", "admins", "nobody"),
  FIELDGRAPH_OPERATIONS: z.string().optional(),
  FIELDGRAPH_EXTENSION: z.string().optional(),
  FIELDGRAPH_FONTS: list.optional(),
  FIELDGRAPH_PROVIDER_URLS: providerUrls.optional(),
  FIELDGRAPH_SIGNUP: oneOf("open", "closed"),
  FIELDGRAPH_DEMO: oneOf("on", "off"),
  FIELDGRAPH_APP: oneOf("on", "off"),
  FIELDGRAPH_MANUAL: oneOf("on", "off"),
  FIELDGRAPH_CORS_ORIGINS: list.pipe(z.array(origin)).optional(),
  FIELDGRAPH_TRUSTED_PROXIES: whole(0, 0, 10),
  FIELDGRAPH_LOG_LEVEL: oneOf("debug", "info", "warn", "error", "silent"),
  FIELDGRAPH_METRICS_TOKEN: secret.optional(),
  FIELDGRAPH_POOL_SIZE: whole(10),
  FIELDGRAPH_RATE_LIMIT: oneOf("on", "off"),
  FIELDGRAPH_RATE_LIMIT_CALLER: whole(1200),
  FIELDGRAPH_RATE_LIMIT_TENANT: whole(6000),
  FIELDGRAPH_WEBHOOKS_ALLOW_PRIVATE: oneOf("true", "false"),
  FIELDGRAPH_CHANGE_RETENTION_DAYS: whole(90, 1, 36500),
  FIELDGRAPH_MAX_BODY_BYTES: whole(2 ** 20),
  FIELDGRAPH_MAX_RESPONSE_BYTES: whole(32 * 2 ** 20, 1, 2 ** 28),
  FIELDGRAPH_MAX_TOKENS: whole(5000),
  FIELDGRAPH_MAX_DEPTH: whole(12),
  FIELDGRAPH_MAX_ALIASES: whole(50),
  FIELDGRAPH_MAX_PAGE_SIZE: whole(1000),
  FIELDGRAPH_MAX_COST: whole(50_000),
  FIELDGRAPH_MAX_STATEMENT_MS: whole(10_000),
  FIELDGRAPH_MAX_ATTACHMENT_BYTES: whole(25 * 2 ** 20),
  FIELDGRAPH_MAX_IMPORT_BYTES: whole(50 * 2 ** 20),
});

export type Config = ReturnType<typeof parseConfig>;
export type Limits = Config["limits"];

/** Throws one line that names the first bad variable, and never its value. An empty one is unset. */
export function parseConfig(environment: Record<string, string | undefined>) {
  const parsed = variables.safeParse(
    Object.fromEntries(Object.entries(environment).filter(([, value]) => value)),
  );
  if (!parsed.success) {
    const issue = parsed.error.issues[0];
    throw new Error(`${String(issue?.path[0])} ${issue?.message}.`);
  }
  const env = parsed.data;
  const production = env.NODE_ENV === "production";
  if (production && env.DATABASE_URL && !env.JWT_SECRET) {
    throw new Error(
      "JWT_SECRET must be set, with 32 bytes or more, when DATABASE_URL is used in production.",
    );
  }
  for (const name of ["DATABASE_REPLICA_URL", "DATABASE_POOLER_URL"] as const)
    if (env[name] && !env.DATABASE_URL) throw new Error(`${name} needs DATABASE_URL.`);
  function postgresUrl(name: keyof typeof env & `DATABASE_${string}`): string | undefined {
    try {
      return env[name] && connectionUrl(env[name], environment.SSL_CERT_FILE);
    } catch (error) {
      throw new Error(`${name} ${(error as Error).message}.`);
    }
  }
  const publicUrl = (env.PUBLIC_URL ?? httpUrl(env.HOST, env.PORT)).replace(/\/+$/, "");
  return {
    production,
    host: env.HOST,
    port: env.PORT,
    publicUrl,
    databaseUrl: postgresUrl("DATABASE_URL"),
    replicaUrl: postgresUrl("DATABASE_REPLICA_URL"),
    poolerUrl: postgresUrl("DATABASE_POOLER_URL"),
    poolSize: env.FIELDGRAPH_POOL_SIZE,
    dataDir: resolve(env.FIELDGRAPH_DATA_DIR),
    jwtSecret: env.JWT_SECRET,
    previousJwtSecret: env.JWT_SECRET_PREVIOUS,
    encryptionKey: env.FIELDGRAPH_ENCRYPTION_KEY,
    previousEncryptionKey: env.FIELDGRAPH_ENCRYPTION_KEY_PREVIOUS,
    smtpUrl: env.SMTP_URL,
    mailFrom:
      env.FIELDGRAPH_MAIL_FROM ??
      `fieldgraph@${env.PUBLIC_URL ? new URL(publicUrl).hostname : "localhost"}`,
    amqpUrl: env.AMQP_URL,
    s3: env.FIELDGRAPH_S3_URL,
    adhoc: env.FIELDGRAPH_ADHOC ?? (production ? "nobody" : "anyone"),
    operationsDir: env.FIELDGRAPH_OPERATIONS && resolve(env.FIELDGRAPH_OPERATIONS),
    extensionFile: env.FIELDGRAPH_EXTENSION && resolve(env.FIELDGRAPH_EXTENSION),
    fonts: (env.FIELDGRAPH_FONTS ?? [])
      .flatMap((paths) => paths.split(delimiter))
      .filter(Boolean)
      .map((path) => resolve(path)),
    providerUrls: env.FIELDGRAPH_PROVIDER_URLS ?? {},
    signup: env.FIELDGRAPH_SIGNUP ?? (production ? "closed" : "open"),
    demo: env.FIELDGRAPH_DEMO,
    app: env.FIELDGRAPH_APP ? env.FIELDGRAPH_APP === "on" : !production,
    manual: env.FIELDGRAPH_MANUAL ? env.FIELDGRAPH_MANUAL === "on" : !production,
    corsOrigins: env.FIELDGRAPH_CORS_ORIGINS ?? [],
    trustedProxies: env.FIELDGRAPH_TRUSTED_PROXIES,
    logLevel: env.FIELDGRAPH_LOG_LEVEL ?? "info",
    metricsToken: env.FIELDGRAPH_METRICS_TOKEN,
    /** Requests a minute. */
    rateLimit:
      env.FIELDGRAPH_RATE_LIMIT === "off"
        ? undefined
        : { caller: env.FIELDGRAPH_RATE_LIMIT_CALLER, tenant: env.FIELDGRAPH_RATE_LIMIT_TENANT },
    webhooksAllowPrivate: env.FIELDGRAPH_WEBHOOKS_ALLOW_PRIVATE === "true",
    changeRetentionDays: env.FIELDGRAPH_CHANGE_RETENTION_DAYS,
    limits: {
      bodyBytes: env.FIELDGRAPH_MAX_BODY_BYTES,
      responseBytes: env.FIELDGRAPH_MAX_RESPONSE_BYTES,
      tokens: env.FIELDGRAPH_MAX_TOKENS,
      depth: env.FIELDGRAPH_MAX_DEPTH,
      aliases: env.FIELDGRAPH_MAX_ALIASES,
      pageSize: env.FIELDGRAPH_MAX_PAGE_SIZE,
      defaultPageSize: Math.min(100, env.FIELDGRAPH_MAX_PAGE_SIZE),
      cost: env.FIELDGRAPH_MAX_COST,
      statementMs: env.FIELDGRAPH_MAX_STATEMENT_MS,
      attachmentBytes: env.FIELDGRAPH_MAX_ATTACHMENT_BYTES,
      importBytes: env.FIELDGRAPH_MAX_IMPORT_BYTES,
    },
  };
}

/** The address at which a client on this machine reaches a listener. */
export function httpUrl(host: string, port: number): string {
  const name = host === "0.0.0.0" || host === "::" ? "localhost" : host;
  return `http://${name.includes(":") ? `[${name}]` : name}:${port}`;
}
