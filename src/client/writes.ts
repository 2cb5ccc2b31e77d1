import type { Clock } from "./clock.ts";
import { complete } from "./effects.ts";
import { FieldgraphError } from "./errors.ts";
import type { createKeptFiles } from "./files.ts";
import { newId } from "./ids.ts";
import type { Mirror } from "./mirror.ts";
import type { Outbox, Write } from "./outbox.ts";
import type { User } from "./session.ts";
import type { Store } from "./store.ts";
import type { Client } from "./types.ts";

interface Context {
  store: Store;
  keptFiles: ReturnType<typeof createKeptFiles>;
  outbox: Outbox;
  mirror: Mirror;
  clock: Clock;
  ready: Promise<void>;
  types: string[];
  fetch: Client["fetch"];
}

type Writes = Pick<Client, "enqueue" | "upload" | "file" | "retry" | "setAside" | "discard">;

const badInput = (message: string) => new FieldgraphError("BAD_USER_INPUT", message);
/** The server would refuse such a write, and no retry could mend it. */
const namesPlaceholder = /"(id|\w+Id)":"pending [\da-f]{8}-/;

/** The client's methods for the outbox. */
export function createWrites(context: Context): Writes {
  const { store, keptFiles, outbox, mirror, clock, ready, types, fetch } = context;
  /** For the user whom the app shows at the call, whoever has signed in by the time that it is stored. */
  async function queue(
    make: (queuedAt: string, user: User) => Omit<Write, "status" | "queuedAt">,
    file?: Blob,
  ): Promise<string> {
    const shown = mirror.loaded().session;
    await ready;
    const { owner, user } = shown ?? mirror.session();
    const queuedAt = clock.stamp();
    const write = make(queuedAt, user);
    await outbox.add(owner, { ...write, queuedAt, status: "pending" }, file);
    return write.key;
  }

  return {
    async enqueue(operation, given, { key, about } = {}) {
      const { name, kind } = operation;
      if (kind !== "mutation") throw badInput(`${name} is not a mutation.`);
      if (key !== undefined && !/^[!-~]{1,255}$/.test(key))
        throw badInput("A key must have 1 to 255 ASCII characters, and no space.");
      const variables = JSON.parse(JSON.stringify(given ?? {}));
      return queue((queuedAt, user) => {
        // The server may have seen a caller's own key, and takes it again only with the same variables.
        if (!key) complete({ name, variables, queuedAt }, types, newId(), user);
        const [, field] = namesPlaceholder.exec(JSON.stringify(variables)) ?? [];
        if (field)
          throw badInput(`${field} names a row that has no id yet. Wait until it is sent.`);
        const write = { key: key ?? newId(), name, operation, variables, about };
        return key ? { ...write, isAsGiven: true } : write;
      });
    },

    async upload(content, parameters, { about } = {}) {
      const id = parameters.id ?? newId();
      const kind = parameters.kind ?? "PHOTO";
      const given = {
        ...Object.fromEntries(Object.entries(parameters).filter(([, value]) => value != null)),
        ...{ id, kind, contentType: content.type, byteSize: content.size },
      };
      await queue((signedAt) => {
        const variables = kind === "SIGNATURE" ? { signedAt, ...given } : given;
        return { key: newId(), name: "Upload", variables, about };
      }, content);
      return id;
    },

    async file(id) {
      await ready;
      const write = mirror.loaded().writes.find((one) => !one.operation && one.variables.id === id);
      // Only while it is in the copy, which says that this user may still see it.
      const keeper = mirror.loaded().copy && mirror.row("Attachment", id) && mirror.owner();
      const kept = keeper && (await keptFiles.get(keeper, id));
      if (kept) return kept;
      const queued = write && (await store.getFile(write.key));
      const file = queued ?? (await (await fetch(`/attachments/${encodeURIComponent(id)}`)).blob());
      if (keeper) await keptFiles.keep(keeper, id, file);
      return file;
    },

    async retry(...keys) {
      await outbox.mark(mirror.owner(), keys, ({ status, error, triedAt }) => {
        if (status !== "refused") return;
        // The user has been warned of the earlier attempts, so they no longer count.
        if (error?.code === "UNCONFIRMED") triedAt = clock.stamp();
        return { status: "pending", error: undefined, triedAt };
      });
    },
    async setAside(key) {
      await outbox.mark(mirror.owner(), [key], ({ error }) => error && { status: "refused" });
    },
    discard: async (key) => outbox.remove(mirror.owner(), [key], ({ error }) => error),
  };
}
