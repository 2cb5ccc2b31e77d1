import { setTimeout as sleep } from "node:timers/promises";
import { AwsClient } from "aws4fetch";
import type { Config } from "../../../platform/config.ts";
import { ApiError } from "../../../platform/errors.ts";

/** The calls of S3 that we use. A key is a company's id, a slash and a UUID. Every failure is `UNAVAILABLE`. */
export interface Bucket {
  put(key: string, content: Buffer, sha256: string): Promise<void>;
  /** Gives nothing if there is no such object, and fewer bytes if it ends early. */
  get(key: string, range?: { at: number; length: number }): Promise<Buffer | undefined>;
  remove(key: string): Promise<void>;
  /** A page of keys at a time. Objects that we did not name are left out. */
  list(tenantId?: string): AsyncGenerator<string[]>;
}

const ownKey = /^[\da-f-]{36}\/[\da-f-]{36}$/;
const keysAtOnce = 200;
const attempts = 3;
const patienceMs = 20_000;
/** An upload has a further millisecond for each of this many bytes. */
const leastBytesPerMs = 250;

export function openBucket({ url, folder, ...credentials }: NonNullable<Config["s3"]>): Bucket {
  const client = new AwsClient({ ...credentials, service: "s3" });

  /**
   * aws4fetch only signs. Its own fetch hands the signal on through a Request that it then drops, and Node forgets the
   * signal of a Request that has been collected, so a silent store would hold a call for five minutes.
   */
  async function send(path: string, init: RequestInit, signal: AbortSignal): Promise<Response> {
    for (let attempt = 1; ; attempt++) {
      const isLast = attempt === attempts;
      try {
        const request = await client.sign(`${url}${path}`, init);
        const response = await fetch(request, { redirect: "manual", signal });
        if (isLast || (response.status < 500 && response.status !== 429)) return response;
        await response.body?.cancel();
      } catch (error) {
        // A store may close a kept connection at any time.
        if (isLast || signal.aborted) throw error;
      }
      await sleep(Math.random() * 50 * attempt);
    }
  }

  async function call(path: string, init: RequestInit = {}, bytes = 0) {
    const signal = AbortSignal.timeout(patienceMs + Math.ceil(bytes / leastBytesPerMs));
    try {
      const response = await send(path, init, signal);
      const body = Buffer.from(await response.arrayBuffer());
      if (response.ok) return { status: response.status, body };
      const [code = "no code"] = elements(body, "Code");
      if (code === "NoSuchKey" && init.method !== "PUT") return undefined;
      // The object ends before the range starts: it is damaged, and the store is well.
      if (response.status === 416 && new Headers(init.headers).has("range"))
        return { status: response.status, body: Buffer.alloc(0) };
      const [region] = code === "AuthorizationHeaderMalformed" ? elements(body, "Region") : [];
      const hint = region ? ` Its region is ${region.slice(0, 100)}.` : "";
      throw new Error(`The store answered ${response.status} (${code.slice(0, 100)}).${hint}`);
    } catch (error) {
      throw storeUnavailable(error);
    }
  }

  return {
    async put(key, content, sha256) {
      // The store refuses bytes that do not match.
      const headers = { "x-amz-content-sha256": sha256 };
      const body = content as Buffer<ArrayBuffer>;
      await call(`/${folder}${key}`, { method: "PUT", headers, body }, content.length);
    },
    async get(key, range) {
      const { at = 0, length = Number.POSITIVE_INFINITY } = range ?? {};
      const headers = range && { range: `bytes=${at}-${at + length - 1}` };
      const answer = await call(`/${folder}${key}`, { headers });
      // A store may ignore the range, and says so by its status.
      return answer?.status === 206 ? answer.body : answer?.body.subarray(at, at + length);
    },
    async remove(key) {
      await call(`/${folder}${key}`, { method: "DELETE" });
    },
    async *list(tenantId) {
      const prefix = `${folder}${tenantId ? `${tenantId}/` : ""}`;
      const query = new URLSearchParams({ "max-keys": `${keysAtOnce}`, ...(prefix && { prefix }) });
      for (;;) {
        const body = (await call(`?${query}`))?.body ?? "";
        const [isTruncated] = elements(body, "IsTruncated");
        const keys = elements(body, "Key");
        const last = keys.at(-1) ?? "";
        if (!isTruncated || last === query.get("marker"))
          throw storeUnavailable(new Error("The store gave no usable list of objects."));
        yield keys.map((key) => key.slice(folder.length)).filter((key) => ownKey.test(key));
        if (isTruncated !== "true") return;
        query.set("marker", last);
      }
    },
  };
}

const entities: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

/** The texts of the elements with this name. S3's answers are flat enough to need no parser. */
function elements(xml: Buffer | string, name: string): string[] {
  const found = `${xml}`.matchAll(new RegExp(`<${name}>([^<]*)</${name}>`, "g"));
  return Array.from(found, ([, text = ""]) =>
    text.replace(/&(?:#(\d+|x[\da-f]+)|(\w+));/gi, (whole, number, entity) =>
      number ? String.fromCodePoint(Number(`0${number}`)) : (entities[entity] ?? whole),
    ),
  );
}

/** The cause is for the log. */
export function storeUnavailable(cause: unknown): ApiError {
  const message = "The file store is not available. Try again shortly.";
  return new ApiError("UNAVAILABLE", message, {}, { cause });
}

/** What lies behind `storeUnavailable`, for the operator. */
export function reasonOf(error: unknown): string {
  const { cause, message, code } = error as NodeJS.ErrnoException;
  return cause instanceof Error ? reasonOf(cause) : message || `${code}`;
}
