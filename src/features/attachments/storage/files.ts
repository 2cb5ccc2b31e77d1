import { createHash } from "node:crypto";
import type { Sql } from "../../../platform/database/pool.ts";
import { ApiError } from "../../../platform/errors.ts";
import type { Services } from "../../../platform/services.ts";
import type { Backend, StoredFile } from "./backend.ts";
import { postgresBackend } from "./postgres.ts";
import { bucketOf, s3Backend } from "./s3.ts";

/** The row is there, and its bytes are missing or altered. Putting them back cures it, so a client may try again. */
export class DamagedFile extends ApiError {
  readonly problem: string;

  constructor(what: string) {
    super("UNAVAILABLE", `The stored file ${what}. Tell whoever runs the server.`);
    this.problem = `The stored file ${what}.`;
  }
}

/** Where new files go. */
export function currentBackend(services: Services, sql: Sql): Backend {
  return services.config.s3 ? s3Backend(services) : postgresBackend(sql);
}

async function locate(sql: Sql, tenantId: string, id: string): Promise<StoredFile> {
  const { rows } = await sql.query<StoredFile>(
    `select a.tenant_id, a.id, a.byte_size, a.sha256, c.object_key
     from fg.attachment a join fg_private.attachment_content c on (c.tenant_id, c.attachment_id) = (a.tenant_id, a.id)
     where a.tenant_id = $1 and a.id = $2`,
    [tenantId, id],
  );
  if (!rows[0]) throw new ApiError("NOT_FOUND", "No Attachment has this id.");
  return rows[0];
}

/**
 * A slice at a time, so that a slow download holds neither a connection nor the whole file. It follows a file that is
 * moved meanwhile, and keeps back the last slice of one that is not what was uploaded.
 */
export async function* readFile(
  services: Services,
  sql: Sql,
  { tenantId, id }: { tenantId: string; id: string },
  sliceBytes = 2 ** 20,
): AsyncGenerator<Buffer> {
  let file = await locate(sql, tenantId, id);
  const digest = createHash("sha256");
  for (let at = 0; at < file.byte_size; ) {
    const { object_key, byte_size, sha256 } = file;
    const length = Math.min(sliceBytes, byte_size - at);
    const backend = object_key ? s3Backend(services) : postgresBackend(sql);
    const slice = await backend.read(file, at, length);
    if (!slice) {
      file = await locate(sql, tenantId, id);
      if (file.object_key === object_key) throw new DamagedFile(`of attachment ${id} is missing`);
      continue;
    }
    at += length;
    digest.update(slice);
    if (slice.length !== length || (at === byte_size && digest.digest("hex") !== sha256))
      throw new DamagedFile(`of attachment ${id} is not what was uploaded`);
    yield slice;
  }
}

/** For a signature, which a document shows also to those who do not see its attachment. */
export async function readObject(services: Services, key: string): Promise<Buffer> {
  const content = await bucketOf(services).get(key);
  if (!content) throw new DamagedFile("of the signature is missing");
  const { rowCount } = await services.database.briefOwner.query(
    `select from fg_private.attachment_content c
     join fg.attachment a on (a.tenant_id, a.id) = (c.tenant_id, c.attachment_id)
     where c.object_key = $1 and a.sha256 = $2`,
    [key, createHash("sha256").update(content).digest("hex")],
  );
  // A document leaves out an image that it cannot read, and would pass for unsigned.
  if (!rowCount) throw new DamagedFile("of the signature is not what was uploaded");
  return content;
}
