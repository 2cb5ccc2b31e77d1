import {
  FieldgraphError,
  isInterrupted,
  isTemporary,
  noAnswer,
  type Problem,
  toProblem,
} from "./errors.ts";
import { CurrentUser } from "./generated/operations.ts";
import type { Contact, Http } from "./http.ts";
import type { Operation } from "./operation.ts";
import type { Queue } from "./queue.ts";
import type { Sessions } from "./session.ts";
import type { Store } from "./store.ts";
import { type InTurn, oneAtATime } from "./turns.ts";

export interface Write {
  /** Its `Idempotency-Key`. */
  key: string;
  /** The operation's name, or `Upload`. */
  name: string;
  /** Missing for an upload. */
  operation?: Operation;
  /** For an upload: its parameters, with `id`, `contentType` and `byteSize`. */
  variables: Record<string, unknown>;
  queuedAt: string;
  /** By the server's clock, when it may first have arrived. That is stored before it is sent. */
  triedAt?: string;
  /** The app's own words for it, to show when the rows that it names have left the copy. Never sent. */
  about?: Record<string, string | undefined>;
  /** Has the caller's own key, so no id or time was added to its variables. */
  isAsGiven?: true;
  /** A `sent` write goes on showing in the copy until a sync has brought its result. */
  status: "pending" | "refused" | "sent";
  /** Why it was refused. On a pending write, why the last attempt failed. */
  error?: Problem;
}

type Patch = Partial<Write> | false | undefined;

export interface Upload {
  id?: string;
  jobId?: string;
  unitId?: string;
  diagnosticId?: string;
  kind?: "PHOTO" | "SIGNATURE";
  fileName?: string;
  caption?: string;
  signedAt?: string;
}

/** The server keeps a key for 30 days. The last is left for clocks that differ, and a request that is held up. */
const keyLifeMs = 29 * 24 * 3_600_000;

const unconfirmed = () =>
  new FieldgraphError(
    "UNCONFIRMED",
    "This may have been saved already, but too long ago for the server to tell. Check before you send it again, or it may count twice.",
  );

const ageOf = ({ askedAt }: Contact): number => Math.abs(Date.now() - askedAt);

/** A store need not give an object's keys back in their order. */
const contentOf = ({ name, variables }: Write): string =>
  JSON.stringify([name, variables], (_, value) =>
    value?.constructor === Object
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value,
  );

/** An app may discard a write while it is being sent, and give its key to another. */
const isStillDue = (write: Write, stored?: Write): stored is Write =>
  stored?.status === "pending" && contentOf(stored) === contentOf(write);

/** Each user's writes are one list, in the order in which they were made, whatever becomes of them. */
export function createOutbox(
  context: { store: Store; queue: Queue; http: Http; sessions: Sessions; changed(): Promise<void> },
  oneSenderAtATime: InTurn,
  timeoutMs: number,
) {
  const { store, queue, http, sessions, changed } = context;
  // Calls keep their order although nobody awaits them, and a photo takes longer to store.
  const inTurn = oneAtATime();

  /** `patchOf` sees each write as it is stored now, and gives nothing to leave it alone. Gives them as they were. */
  const mark = (owner: string, keys: string[], patchOf: (write: Write) => Patch) =>
    inTurn(async () => {
      const before = await queue.change(owner, keys, (write) => {
        const patch = write && patchOf(write);
        return patch ? { ...write, ...patch } : write;
      });
      await changed();
      return before;
    });

  const remove = (owner: string, keys: string[], applies = (_: Write): unknown => true) =>
    inTurn(async () => {
      if (!keys.length) return;
      const before = await queue.change(owner, keys, (one) =>
        one && applies(one) ? undefined : one,
      );
      await changed();
      for (const write of before)
        if (write && !write.operation && applies(write))
          await store.setFile(write.key).catch(() => {});
    });

  /** A write goes only to a server that has just answered, so one that waits offline is known not to have left. */
  async function reach(token: string): Promise<Contact> {
    const last = http.contact();
    if (last && ageOf(last) < 10_000) return last;
    await http.graphql(CurrentUser, {}, { token, isProbe: true }).catch((error) => {
      // A refusal tells the time too.
      if (isTemporary(error) || isInterrupted(error)) throw error;
    });
    return http.contact() ?? Promise.reject(noAnswer());
  }

  /** Stores when a write is first tried, and only then sends it, unless the server may have forgotten its key. */
  async function mutate(owner: string, write: Write, operation: Operation, token: string) {
    const { key, variables, queuedAt } = write;
    const contact = await reach(token);
    const now = new Date(contact.serverTime).toISOString();
    // The caller may have used their own key, or the store was too full to take `triedAt`.
    const unrecorded = (await queue.isUntried(owner, key)) ? now : queuedAt;
    const since = ({ triedAt = unrecorded }: Write) => (triedAt < now ? triedAt : now);
    const record = (one: Write) =>
      isStillDue(write, one) && one.triedAt !== since(one) && { triedAt: since(one) };
    const [stored] = await mark(owner, [key], record).catch(async () => {
      await queue.dropUntried(owner, key);
      return (await queue.read(owner)).filter((one) => one.key === key);
    });
    // The user or another tab has dealt with it meanwhile.
    if (!isStillDue(write, stored)) return false;
    // The device has slept or its clock has been set, and only the server can say which.
    if (ageOf(contact) > 3_600_000) return false;
    if (contact.serverTime - Date.parse(since(stored)) > keyLifeMs) throw unconfirmed();
    return http.graphql(operation, variables, { token, key });
  }

  /** Gives false if the write turns out not to be due. */
  async function send(owner: string, write: Write): Promise<unknown> {
    const { key, operation, variables } = write;
    if (operation) return sessions.as(owner, (token) => mutate(owner, write, operation, token));
    // An upload has an id, by which the server knows a repeat for good.
    const body = await store.getFile(key);
    if (!body) throw new FieldgraphError("NOT_FOUND", "The file is no longer on this device.");
    const { contentType: _type, byteSize: _size, ...parameters } = variables;
    const query = Object.entries(parameters).map(([name, value]) => `${name}=${encode(value)}`);
    // Allows for 10 KB a second.
    const sending = { timeoutMs: timeoutMs + body.size / 10 };
    return sessions.as(owner, (token) =>
      http.exchange(
        `/attachments?${query.join("&")}`,
        { method: "POST", body },
        { ...sending, token },
        async (response) => (await response.json())?.sha256,
      ),
    );
  }

  /** Sends the first pending write, and says whether there was one. */
  async function sendNext(owner: string): Promise<boolean> {
    const writes = await inTurn(() => queue.read(owner));
    const write = writes.find(({ status }) => status === "pending");
    if (!write) return false;
    const keys = [write.key];
    const note = (patch: Patch) => mark(owner, keys, (one) => isStillDue(write, one) && patch);
    try {
      if (!(await send(owner, write))) return true;
    } catch (thrown) {
      if (isInterrupted(thrown)) throw thrown;
      const error = toProblem(thrown);
      if (thrown instanceof FieldgraphError && !isTemporary(thrown)) {
        // This attempt has had no effect, though an earlier one may have.
        await note({ status: "refused", error, triedAt: write.triedAt });
        return true;
      }
      if (JSON.stringify(error) !== JSON.stringify(write.error)) await note({ error });
      throw thrown;
    }
    const isIt = (one: Write) => contentOf(one) === contentOf(write);
    await mark(owner, keys, (one) => isIt(one) && { status: "sent", error: undefined }).catch(() =>
      remove(owner, keys, isIt),
    );
    return true;
  }

  return {
    mark,
    remove,
    sentKeys: async (owner: string) =>
      (await queue.read(owner)).filter(({ status }) => status === "sent").map(({ key }) => key),
    add: (owner: string, write: Write, file?: Blob) =>
      inTurn(async () => {
        if (file) await store.setFile(write.key, file);
        const [taken] = await queue
          .change(owner, [write.key], (old) => old ?? write)
          .catch(async (error) => {
            if (file) await store.setFile(write.key).catch(() => {});
            throw error;
          });
        await changed();
        if (taken && contentOf(taken) !== contentOf(write))
          throw new FieldgraphError("CONFLICT", "Another write in the outbox has this key.");
      }),
    sendNext: (owner: string) => oneSenderAtATime(() => sendNext(owner)),
  };
}

export type Outbox = ReturnType<typeof createOutbox>;

/** `encodeURIComponent` throws on half an emoji, as is left when a caption is cut short. */
const encode = (value: unknown): string =>
  encodeURIComponent(
    Array.from(String(value), (one) => (/^[\ud800-\udfff]$/.test(one) ? "\ufffd" : one)).join(""),
  );
