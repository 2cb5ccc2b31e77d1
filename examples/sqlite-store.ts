// A store for `fieldgraph/client` on SQLite, to copy into a React Native app. It is tested on node:sqlite, not on a device.
import type { Store } from "fieldgraph/client";

/** The part of an expo-sqlite database that is used. Its calls are synchronous, so nothing comes between them. */
export interface Database {
  execSync(sql: string): void;
  runSync(sql: string, parameters: string[]): unknown;
  getAllSync(sql: string, parameters: string[]): unknown[];
}

/** React Native cannot make a Blob from bytes, so `files` keeps the photos elsewhere. */
export function sqliteStore(database: Database, files: Pick<Store, "getFile" | "setFile">): Store {
  // With `full`, a commit outlasts a flat battery.
  database.execSync(`
    pragma synchronous = full;
    create table if not exists fieldgraph (key text primary key, value text not null)`);

  const under = "key >= ? and key < ?";
  const range = (prefix: string) => [prefix, `${prefix}\uffff`];
  const select = (where: string, parameters: string[]) =>
    database
      .getAllSync(`select key, value from fieldgraph where ${where}`, parameters)
      .map((row) => {
        const { key, value } = row as { key: string; value: string };
        return [key, JSON.parse(value)] as [string, unknown];
      });
  const get = (keys: string[]) => keys.map((key) => select("key = ?", [key])[0]?.[1]);
  const remove = (where: string, parameters: string[]) =>
    database.runSync(`delete from fieldgraph where ${where}`, parameters);
  const put = (key: string, value: unknown) =>
    database.runSync("replace into fieldgraph values (?, ?)", [key, JSON.stringify(value)]);

  return {
    get: async (keys) => get(keys),
    list: async (prefix) => select(under, range(prefix)),
    async update(keys, change) {
      database.execSync("begin immediate");
      try {
        for (const edit of change(get(keys))) {
          if ("clear" in edit) remove(under, range(edit.clear));
          else if (edit.value === undefined) remove("key = ?", [edit.key]);
          else put(edit.key, edit.value);
        }
        database.execSync("commit");
      } catch (error) {
        try {
          database.execSync("rollback");
        } catch {
          // On a full disk, SQLite may have rolled back by itself.
        }
        throw error;
      }
    },
    getFile: (id) => files.getFile(id),
    setFile: (id, content) => files.setFile(id, content),
  };
}
