import { FieldgraphError } from "./errors.ts";

/** Sets a key, deletes it if `value` is undefined, or deletes every key that starts with `clear`. */
export type Edit = { key: string; value: unknown } | { clear: string };

/** Where a client keeps its sign-in, copy and outbox. Values are plain JSON, and are never changed in place. */
export interface Store {
  /** Give a name only if several tabs share the store. By it they take turns, and tell each other of changes. */
  name?: string;
  /** The values of these keys at one moment, with undefined for a missing one. */
  get(keys: string[]): Promise<unknown[]>;
  /** The entries whose key starts with `prefix`, at one moment and in any order. */
  list(prefix: string): Promise<[key: string, value: unknown][]>;
  /** Reads `keys` and makes the edits that `change` gives, in order, as one durable transaction. */
  update(keys: string[], change: (values: unknown[]) => Edit[]): Promise<void>;
  getFile(id: string): Promise<Blob | undefined>;
  /** Deletes the file if there is no `content`. */
  setFile(id: string, content?: Blob): Promise<void>;
}

/** Lasts as long as the program. `entries` is the map that it works on. */
export function memoryStore(entries = new Map<string, unknown>()): Store {
  const files = new Map<string, Blob>();
  const under = (prefix: string) => [...entries].filter(([key]) => key.startsWith(prefix));
  return {
    get: async (keys) => keys.map((key) => entries.get(key)),
    list: async (prefix) => under(prefix),
    async update(keys, change) {
      for (const edit of change(keys.map((key) => entries.get(key)))) {
        if ("clear" in edit) for (const [key] of under(edit.clear)) entries.delete(key);
        else if (edit.value === undefined) entries.delete(edit.key);
        else entries.set(edit.key, edit.value);
      }
    },
    getFile: async (id) => files.get(id),
    async setFile(id, content) {
      if (content) files.set(id, content);
      else files.delete(id);
    },
  };
}

/** The same store, whose failures are all `STORE_FAILED`. */
export function explained(store: Store): Store {
  async function attempt<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const { name, message } = (error ?? {}) as Partial<Error>;
      const cause = name === "QuotaExceededError" ? "is full." : `failed: ${message ?? error}`;
      throw new FieldgraphError("STORE_FAILED", `This device's storage ${cause}`);
    }
  }
  return {
    name: store.name,
    get: (keys) => attempt(() => store.get(keys)),
    list: (prefix) => attempt(() => store.list(prefix)),
    update: (keys, change) => attempt(() => store.update(keys, change)),
    getFile: (id) => attempt(() => store.getFile(id)),
    setFile: (id, content) => attempt(() => store.setFile(id, content)),
  };
}
