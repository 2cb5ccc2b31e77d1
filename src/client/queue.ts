import { newId } from "./ids.ts";
import type { Write } from "./outbox.ts";
import type { Edit, Store } from "./store.ts";
import { oneAtATime } from "./turns.ts";

interface Entry {
  place: number;
  write: Write;
}

/** It goes with the last write. `size` is too high after removals from a full store, and never too low. */
interface Tally {
  lastPlace: number;
  size: number;
}

/** Lets a reader fetch only what has changed. Without it, they fetch all. */
interface News {
  id: string;
  /** Counts the changes of writes. `lastKeys` has those of the latest. */
  revision: number;
  lastKeys: string[];
}

const entryKey = (owner: string, key: string): string => `outbox/${owner}/write/${key}`;
const tallyKey = (owner: string): string => `outbox/${owner}/tally`;
const newsKey = (owner: string): string => `outbox/${owner}/news`;
/** Says that a write without `triedAt` has never been sent. It is a key of its own, which a full store can delete. */
const untriedKey = (owner: string, key: string): string => `outbox/${owner}/untried/${key}`;

function changedSince(known?: News, news?: News): string[] | undefined {
  if (!news || news.id !== known?.id) return;
  const start = news.lastKeys.length - (news.revision - known.revision);
  return start < 0 ? undefined : news.lastKeys.slice(start);
}

function withChanges(keys: string[], news: News = { id: newId(), revision: 0, lastKeys: [] }) {
  const lastKeys = [...news.lastKeys, ...keys].slice(-20);
  return { id: news.id, revision: news.revision + keys.length, lastKeys };
}

/** How the outbox is stored: an entry for each write, so that a change stores the same however many wait. */
export function createQueue(store: Store) {
  const inTurn = oneAtATime();
  let known: { news?: News; entries: Map<string, Entry>; writes: Write[] } | undefined;

  /** The known entries, brought up to `news`. Nothing if that cannot be done. */
  async function catchUp(owner: string, news?: News) {
    const keys = changedSince(known?.news, news)?.map((key) => entryKey(owner, key));
    if (!known || !keys) return;
    const [after, ...values] = await store.get([newsKey(owner), ...keys]);
    // Half of another tab's change could put the writes out of order.
    if (changedSince(news, after as News)?.length !== 0) return;
    for (const [i, key] of keys.entries()) {
      if (values[i]) known.entries.set(key, values[i] as Entry);
      else known.entries.delete(key);
    }
    return known.entries;
  }

  async function read(owner: string): Promise<Write[]> {
    const [tally, news] = (await store.get([tallyKey(owner), newsKey(owner)])) as [Tally?, News?];
    if (!tally) return [];
    if (known && changedSince(known.news, news)?.length === 0) return known.writes;
    const entries =
      (await catchUp(owner, news)) ??
      new Map((await store.list(entryKey(owner, ""))) as [string, Entry][]);
    const writes = [...entries.values()].sort((a, b) => a.place - b.place).map((one) => one.write);
    known = { news, entries, writes };
    return writes;
  }

  /**
   * In one transaction, replaces the write under each key with what `next` gives, where undefined stands for none.
   * A new one goes last. Gives the writes as they were.
   */
  async function change(
    owner: string,
    given: string[],
    next: (write?: Write) => Write | undefined,
  ): Promise<(Write | undefined)[]> {
    const keys = [...new Set(given)];
    let before: (Entry | undefined)[] = [];
    let isRemoval = false;

    function editsFor([tally, news, ...entries]: unknown[], hasRoom: boolean): Edit[] {
      let { lastPlace = 0, size = 0 } = (tally ?? {}) as Partial<Tally>;
      before = entries as typeof before;
      const edits: { key: string; value: unknown }[] = [];
      const changed = keys.filter((key, i) => {
        const old = before[i];
        const write = next(old?.write);
        if (write === old?.write) return false;
        size += Number(!old) - Number(!write);
        const value = write && { place: old?.place ?? ++lastPlace, write };
        edits.push({ key: entryKey(owner, key), value });
        if (!write || (!old && !write.isAsGiven))
          edits.push({ key: untriedKey(owner, key), value: write && true });
        return true;
      });
      if (!changed.length) return [];
      isRemoval = edits.every(({ value }) => !value);
      const drop = (key: string) => ({ key, value: undefined });
      if (!size) return [...edits, drop(tallyKey(owner)), drop(newsKey(owner))];
      if (!hasRoom) return [...edits, drop(newsKey(owner))];
      return [
        ...edits,
        { key: tallyKey(owner), value: { lastPlace, size } },
        { key: newsKey(owner), value: withChanges(changed, news as News) },
      ];
    }

    const read = [tallyKey(owner), newsKey(owner), ...keys.map((key) => entryKey(owner, key))];
    const attempt = (hasRoom: boolean) => store.update(read, (values) => editsFor(values, hasRoom));
    // A full store may still take deletions, and so be emptied.
    await attempt(true).catch((error) => (isRemoval ? attempt(false) : Promise.reject(error)));
    return before.map((entry) => entry?.write);
  }

  return {
    change,
    /** A user's writes, in order. One that has not changed is usually the same object as before. */
    read: (owner: string) => inTurn(() => read(owner)),
    isUntried: async (owner: string, key: string) =>
      Boolean((await store.get([untriedKey(owner, key)]))[0]),
    /** For when there is no room to store a write's `triedAt`. */
    dropUntried: (owner: string, key: string) =>
      store.update([], () => [{ key: untriedKey(owner, key), value: undefined }]),
  };
}
export type Queue = ReturnType<typeof createQueue>;
