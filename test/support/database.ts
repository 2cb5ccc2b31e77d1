import pg from "pg";

export function withDatabase(url, name) {
  return Object.assign(new URL(url), { pathname: name }).href;
}

export async function runSql(url, text, values?) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}
