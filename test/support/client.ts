import { randomUUID } from "node:crypto";

export const password = "correct horse battery";

const capital = (name) => name[0].toUpperCase() + name.slice(1);

/** A GraphQL client for one caller. */
export function createClient(url, token?) {
  const authorization = token ? { authorization: `Bearer ${token}` } : {};
  const client = {
    url,
    token,
    /** Any route, with the token. */
    fetch: (path, init: RequestInit = {}) =>
      fetch(url + path, { ...init, headers: { ...authorization, ...init.headers } }),
    /** Any body. Gives `{ status, headers, data, errors, extensions }`. */
    async post(body, headers = {}) {
      const response = await client.fetch("/graphql", {
        method: "POST",
        headers: { "content-type": "application/json", ...headers },
        body: JSON.stringify(body),
      });
      return { status: response.status, headers: response.headers, ...(await response.json()) };
    },
    send: (query, variables?, headers?) => client.post({ query, variables }, headers),
    /** Gives the data, and throws on any error. */
    async ok(query, variables?) {
      const { data, errors } = await client.send(query, variables);
      if (errors) throw Object.assign(new Error(JSON.stringify(errors)), errors[0].extensions);
      return data;
    },
    /** Gives the first error as `{ message, code, field, … }`, and throws if there is none. */
    async error(query, variables?) {
      const { data, errors } = await client.send(query, variables);
      if (!errors) throw new Error(`Expected an error, and got ${JSON.stringify(data)}`);
      return { message: errors[0].message, ...errors[0].extensions };
    },
    /** Runs one mutation and gives its payload. A failure rejects with `{ code, field }`. */
    async mutate(name, input, selection = "clientMutationId") {
      const query = `mutation ($input: ${capital(name)}Input!) { ${name}(input: $input) { ${selection} } }`;
      return (await client.ok(query, { input }))[name];
    },
    /** `create("jobItem", { … }, "id totalAmount")` gives the row. */
    create: async (type, values, fields = "id") =>
      (await client.mutate(`create${capital(type)}`, { [type]: values }, `${type} { ${fields} }`))[
        type
      ],
    update: async (type, id, patch, fields = "id") =>
      (await client.mutate(`update${capital(type)}`, { id, patch }, `${type} { ${fields} }`))[type],
    get: async (type, id, fields) =>
      (await client.ok(`query ($id: UUID!) { ${type}(id: $id) { ${fields} } }`, { id }))[type],
  };
  return client;
}

const newEmail = () => `${randomUUID()}@example.test`;

export async function signIn(url, kind, email) {
  const { jwtToken, refreshToken } = await createClient(url).mutate(
    `authenticate${kind}`,
    { email, password },
    "jwtToken refreshToken",
  );
  return Object.assign(createClient(url, jwtToken), { email, refreshToken });
}

/** Registers a company, and gives its admin's client with `id`, `tenantId` and `email`. */
export async function registerCompany(url, registrar = createClient(url)) {
  const email = newEmail();
  const input = {
    companyName: "Test Heating",
    industry: "HVAC",
    firstName: "Ada",
    lastName: "Admin",
    email,
    password,
  };
  const { employee } = await registrar.mutate("registerConsole", input, "employee { id tenantId }");
  return Object.assign(await signIn(url, "Console", email), employee);
}

/** Gives a new employee's client. They are no admin and see no prices, unless `patch` says so. */
export async function hire(admin, patch?) {
  const loginEmail = newEmail();
  const { employee } = await admin.mutate(
    "registerEmployee",
    { firstName: "Eli", lastName: "Tech", loginEmail, password },
    "employee { id tenantId }",
  );
  if (patch) await admin.update("employee", employee.id, patch);
  return Object.assign(await signIn(admin.url, "Console", loginEmail), employee);
}

export async function registerPerson(url) {
  const email = newEmail();
  const { person } = await createClient(url).mutate(
    "registerPortal",
    { firstName: "Pat", email, password },
    "person { id }",
  );
  return Object.assign(await signIn(url, "Portal", email), person);
}

/** Gives a new subcontractor's client within the admin's company, with their employee `id` and their `portal` client. */
export async function engageFielder(server, admin) {
  const portal = await registerPerson(admin.url);
  const { tenantId } = admin;
  await server.sql("update fg_private.account set email_verified_at = now() where person_id = $1", [
    portal.id,
  ]);
  const { employee } = await admin.mutate(
    "inviteFielder",
    { email: portal.email },
    "employee { id tenantId }",
  );
  await portal.mutate("acceptInvitation", { tenantId });
  const { jwtToken } = await portal.mutate("enterCompany", { tenantId }, "jwtToken");
  return Object.assign(createClient(admin.url, jwtToken), employee, { portal });
}
