import type { Store } from "./store.ts";

const maxBytes = 25 * 1024 * 1024;

interface Kept {
  owner: string;
  id: string;
  size: number;
}

const keyOf = ({ owner, id }: Omit<Kept, "size">): string => `kept ${owner} ${id}`;

/** The attachments that were last shown, so that they show without a network. Losing one does no harm. */
export function createKeptFiles(store: Store) {
  /** Keeps the newest that are the signed-in user's and fit, and says whether `added` is among them. */
  async function tidy(added?: Kept): Promise<boolean> {
    let all: Kept[] = [];
    let kept: Kept[] = [];
    await store.update(["session", "kept"], (values) => {
      const [session, old = []] = values as [{ owner: string }?, Kept[]?];
      all = added ? [added, ...old.filter((one) => keyOf(one) !== keyOf(added))] : old;
      let room = maxBytes;
      kept = all.filter(({ owner, size }) => {
        if (owner !== session?.owner || size > room) return false;
        room -= size;
        return true;
      });
      return all.length ? [{ key: "kept", value: kept.length ? kept : undefined }] : [];
    });
    for (const one of all) if (!kept.includes(one)) await store.setFile(keyOf(one));
    return kept.includes(added as Kept);
  }

  return {
    get: (owner: string, id: string) => store.getFile(keyOf({ owner, id })).catch(() => undefined),
    async keep(owner: string, id: string, file: Blob): Promise<void> {
      const entry = { owner, id, size: file.size };
      try {
        // Listed before it is stored and checked after, so that no crash or sign-out leaves it behind.
        if (!(await tidy(entry))) return;
        await store.setFile(keyOf(entry), file);
        await tidy(entry);
      } catch {}
    },
    forgetOthers: () => tidy().catch(() => {}),
  };
}
