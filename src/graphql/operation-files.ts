import { hash } from "node:crypto";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";

export interface ListedText {
  text: string;
  /** The SHA-256 of the text first, then any other id that a client may know it by. */
  ids: string[];
}

const apolloManifest = z.object({
  operations: z.array(z.object({ id: z.string(), body: z.string() })),
});
/** What Relay and GraphQL Code Generator write. */
const textById = z.record(z.string(), z.string());

export function sha256(content: string | Buffer): string {
  return hash("sha256", content);
}

export function bareId(id: string): string {
  return id.replace(/^sha256:/, "");
}

/** The documents and manifests under a folder, each with a stamp that changes when the file does. */
export async function listFiles(folder: string): Promise<{ path: string; stamp: string }[]> {
  const names = await readdir(folder, { recursive: true }).catch((error: NodeJS.ErrnoException) => {
    throw new Error(`Cannot read the operations in ${folder} (${error.code}).`);
  });
  // Hidden names are an editor's drafts, or the old copies in a Kubernetes volume.
  const wanted = names.filter(
    (name) => /\.(graphql|gql|json)$/i.test(name) && !/(^|[\\/])\./.test(name),
  );
  return Promise.all(
    wanted.sort().map(async (name) => {
      const path = join(folder, name);
      const { ctimeMs, size, ino } = await stat(path);
      return { path, stamp: `${ino} ${ctimeMs} ${size}` };
    }),
  );
}

export function readTexts(path: string, content: Buffer): ListedText[] {
  const encoding = content[0] === 0xff ? "utf-16le" : content[0] === 0xfe ? "utf-16be" : "utf-8";
  const text = new TextDecoder(encoding).decode(content);
  if (!/\.json$/i.test(path)) {
    // A checkout on Windows, or a client that trims, must not lose the operation.
    const unix = text.replaceAll("\r\n", "\n");
    const fileHash = sha256(content);
    return [{ text, ids: [fileHash, sha256(text), sha256(unix), sha256(unix.trim())] }];
  }
  const json: unknown = JSON.parse(text);
  const entries =
    apolloManifest.safeParse(json).data?.operations ??
    Object.entries(textById.safeParse(json).data ?? notAManifest()).map(([id, body]) => ({
      id,
      body,
    }));
  return entries.map(({ id, body }) => ({ text: body, ids: [sha256(body), bareId(id)] }));
}

function notAManifest(): never {
  throw new Error("This is no Apollo, Relay or GraphQL Code Generator manifest.");
}
