import { openBucket, reasonOf } from "../../features/attachments/storage/bucket.ts";
import { hasTable } from "../../platform/database/access/catalogue.ts";
import { type Check, type Installation, ok, problem, warning } from "./check.ts";

const sampleSize = 20;

/** It lists the bucket and reads a byte of some files. It writes nothing, so the right to write stays unproven. */
export const checkObjectStore: Check = async function* ({ config: { s3 }, database }) {
  const { sample, inStore, inPostgres, overdue } = await countFiles(database);
  if (!s3) {
    if (inStore > 0) {
      const cure = "Set FIELDGRAPH_S3_URL to the bucket that holds them.";
      yield problem(`Attachments in an object store, while none is set: ${inStore}.`, cure);
    }
    return;
  }

  const bucket = openBucket(s3);
  let missing: number;
  try {
    await bucket.list().next();
    const found = await Promise.all(sample.map((key) => bucket.get(key, { at: 0, length: 1 })));
    missing = found.filter((byte) => !byte?.length).length;
  } catch (error) {
    return yield problem(
      `The object store at ${s3.url} cannot be used: ${reasonOf(error).replace(/\.?$/, ".")}`,
      "Check the host, bucket, region, key and secret in FIELDGRAPH_S3_URL, and that the key may list and read.",
    );
  }
  yield missing > 0
    ? problem(
        `Of ${sample.length} attachments that were tried, the object store lacks ${missing}.`,
        "Check the bucket and folder in FIELDGRAPH_S3_URL, or restore the bucket's backup.",
      )
    : ok(`The object store at ${s3.url} answers. Attachments in it: ${inStore}.`);
  if (inPostgres > 0) {
    const cure = "They open as ever. To move them, run `fieldgraph attachments move --to s3`.";
    yield warning(`Attachments that are still in Postgres: ${inPostgres}.`, cure);
  }
  if (overdue > 0) {
    const cure = "Give a worker FIELDGRAPH_S3_URL, with a key that may delete.";
    yield warning(`Objects that have waited over a day for their removal: ${overdue}.`, cure);
  }
};

async function countFiles(database: Installation["database"]) {
  const none = { sample: [] as string[], inStore: 0, inPostgres: 0, overdue: 0 };
  if (!database || !(await hasTable(database.owner, "fg_private.loose_object"))) return none;
  const { rows } = await database.owner.query<typeof none>(
    `select count(object_key)::integer as "inStore", count(content)::integer as "inPostgres",
       (select count(*)::integer from fg_private.loose_object where since < now() - interval '1 day') as overdue,
       array(select object_key from fg_private.attachment_content where object_key is not null order by random() limit $1) as sample
     from fg_private.attachment_content`,
    [sampleSize],
  );
  return rows[0] ?? none;
}
