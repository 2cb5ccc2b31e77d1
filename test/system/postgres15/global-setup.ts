import setUpTemplate from "../../support/global-setup.ts";
import { startPostgres } from "./server.ts";

export default async function setup(project) {
  const postgres = await startPostgres({ settings: { max_connections: 300 } });
  const given = process.env.TEST_DATABASE_URL;
  process.env.TEST_DATABASE_URL = postgres.url;
  try {
    const teardown = await setUpTemplate(project);
    return () => teardown().finally(postgres.remove);
  } catch (error) {
    await postgres.remove();
    throw error;
  } finally {
    process.env.TEST_DATABASE_URL = given;
    if (given === undefined) delete process.env.TEST_DATABASE_URL;
  }
}
