import { type IDBPDatabase, openDB } from "idb";
import type { Store } from "./store.ts";

const under = (prefix: string): IDBKeyRange => IDBKeyRange.bound(prefix, `${prefix}\uffff`);

/** Keeps everything in the browser's IndexedDB, where the tabs of one origin share it. */
export function indexedDbStore(name: string): Store {
  let connection: Promise<IDBPDatabase> | undefined;

  async function withDatabase<T>(work: (database: IDBPDatabase) => Promise<T>): Promise<T> {
    connection ??= openDB(name, 1, {
      upgrade: (database) => void database.createObjectStore("entries"),
      // Lets another tab delete the database.
      blocking: disconnect,
      terminated: disconnect,
    });
    try {
      return await work(await connection);
    } catch (error) {
      // Safari loses its connection in the background, and only a new one helps.
      disconnect();
      throw error;
    }
  }

  function disconnect(): void {
    connection?.then((database) => database.close()).catch(() => {});
    connection = undefined;
  }

  const store: Store = {
    name,
    get: (keys) =>
      withDatabase(async (database) => {
        const { store: entries, done } = database.transaction("entries");
        const [, ...values] = await Promise.all([done, ...keys.map((key) => entries.get(key))]);
        return values;
      }),
    list: (prefix) =>
      withDatabase(async (database) => {
        const { store: entries, done } = database.transaction("entries");
        const range = under(prefix);
        const [keys, values] = await Promise.all([
          entries.getAllKeys(range),
          entries.getAll(range),
          done,
        ]);
        return keys.map((key, i) => [key as string, values[i]]);
      }),
    update: (keys, change) =>
      withDatabase(async (database) => {
        const transaction = database.transaction("entries", "readwrite", { durability: "strict" });
        const entries = transaction.store;
        const requests: Promise<unknown>[] = [transaction.done];
        try {
          for (const edit of change(await Promise.all(keys.map((key) => entries.get(key))))) {
            if ("clear" in edit) requests.push(entries.delete(under(edit.clear)));
            else if (edit.value === undefined) requests.push(entries.delete(edit.key));
            else requests.push(entries.put(edit.value, edit.key));
          }
        } catch (error) {
          // Otherwise the edits before the failure would be committed.
          for (const request of requests) request.catch(() => {});
          if (!transaction.error) transaction.abort();
          throw error;
        }
        await Promise.all(requests);
      }),
    async getFile(id) {
      const [file] = (await store.get([`file/${id}`])) as { bytes: ArrayBuffer; type: string }[];
      return file && new Blob([file.bytes], { type: file.type });
    },
    // Bytes and not a Blob, which Safari cannot keep in a private window.
    async setFile(id, content) {
      const value = content && { bytes: await content.arrayBuffer(), type: content.type };
      await store.update([], () => [{ key: `file/${id}`, value }]);
    },
  };
  return store;
}
