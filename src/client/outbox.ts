import { FieldgraphError, isInterrupted, isTemporary, type Problem, toProblem } from "./errors.ts";
import type { Http } from "./http.ts";
import type { Operation } from "./operation.ts";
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
  /** The app's own words for it, to show when the rows that it names have left the copy. Never sent. */
  about?: Record<string, string | undefined>;
  /** Has the caller's own key, so no id or time was added to its variables. */
  isAsGiven?: true;
  /** A `sent` write goes on showing in the copy until a sync has brought its result. */
  status: "pending" | "refused" | "sent";
  /** Why it was refused. On a pending write, why the last attempt failed. */
  error?: Problem;
}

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

export const outboxKey = (owner: string): string => `outbox/${owner}`;

/** A store need not give an object's keys back in their order. */
const contentOf = ({ name, variables }: Write): string =>
  JSON.stringify([name, variables], (_, value) =>
    value?.constructor === Object
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value,
  );

/** Each user's writes are one list, in the order in which they were made, whatever becomes of them. */
export function createOutbox(
  context: { store: Store; http: Http; sessions: Sessions; changed(): Promise<void> },
  oneSenderAtATime: InTurn,
  timeoutMs: number,
) {
  const { store, http, sessions, changed } = context;
  // Calls keep their order although nobody awaits them, and a photo takes longer to store.
  const inTurn = oneAtATime();
  const read = async (owner: string) => ((await store.get([outboxKey(owner)]))[0] ?? []) as Write[];

  async function save(owner: string, change: (writes: Write[]) => Write[]): Promise<void> {
    const key = outboxKey(owner);
    let gone: Write[] = [];
    await store.update([key], ([stored = []]) => {
      const writes = change(stored as Write[]);
      const kept = new Set(writes.map((write) => write.key));
      gone = (stored as Write[]).filter((write) => !kept.has(write.key));
      return [{ key, value: writes.length ? writes : undefined }];
    });
    await changed();
    for (const write of gone) if (!write.operation) await store.setFile(write.key).catch(() => {});
  }
  const edit: typeof save = (owner, change) => inTurn(() => save(owner, change));

  const mark = (owner: string, applies: (write: Write) => unknown, patch: Partial<Write>) =>
    edit(owner, (writes) =>
      writes.map((write) => (applies(write) ? { ...write, ...patch } : write)),
    );
  const remove = (owner: string, applies: (write: Write) => unknown) =>
    edit(owner, (writes) => writes.filter((write) => !applies(write)));

  async function send(owner: string, { key, operation, variables }: Write): Promise<unknown> {
    if (operation)
      return sessions.as(owner, (token) => http.graphql(operation, variables, { token, key }));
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
  async function sendNext(owner: string, isShown: () => boolean): Promise<boolean> {
    const write = (await inTurn(() => read(owner))).find(({ status }) => status === "pending");
    if (!write) return false;
    const isIt = ({ key }: Write) => key === write.key;
    try {
      await send(owner, write);
    } catch (thrown) {
      if (isInterrupted(thrown)) throw thrown;
      const error = toProblem(thrown);
      const isUnsent = (one: Write) => isIt(one) && one.status === "pending";
      if (thrown instanceof FieldgraphError && !isTemporary(thrown)) {
        await mark(owner, isUnsent, { status: "refused", error });
        return true;
      }
      if (JSON.stringify(error) !== JSON.stringify(write.error))
        await mark(owner, isUnsent, { error });
      throw thrown;
    }
    const drop = () => remove(owner, isIt);
    // A full store may still take a deletion, and so be emptied.
    await (isShown()
      ? mark(owner, isIt, { status: "sent", error: undefined }).catch(drop)
      : drop());
    return true;
  }

  return {
    read,
    mark,
    remove,
    add: (owner: string, write: Write, file?: Blob) =>
      inTurn(async () => {
        let taken: Write | undefined;
        function append(writes: Write[]): Write[] {
          taken = writes.find(({ key }) => key === write.key);
          return taken ? writes : [...writes, write];
        }
        if (file) await store.setFile(write.key, file);
        await save(owner, append).catch(async (error) => {
          if (file) await store.setFile(write.key).catch(() => {});
          throw error;
        });
        if (taken && contentOf(taken) !== contentOf(write))
          throw new FieldgraphError("CONFLICT", "Another write in the outbox has this key.");
      }),
    sendNext: (owner: string, isShown: () => boolean) =>
      oneSenderAtATime(() => sendNext(owner, isShown)),
  };
}

export type Outbox = ReturnType<typeof createOutbox>;

/** `encodeURIComponent` throws on half an emoji, as is left when a caption is cut short. */
const encode = (value: unknown): string =>
  encodeURIComponent(
    Array.from(String(value), (one) => (/^[\ud800-\udfff]$/.test(one) ? "\ufffd" : one)).join(""),
  );
