let last = { time: 0, count: 0 };

/** A UUID for a row that the server has not seen yet. Like the server's, it sorts after those made before it (version 7). */
export function newId(): string {
  const time = Math.max(Date.now(), last.time + (last.count === 0xfff ? 1 : 0));
  last = { time, count: time === last.time ? last.count + 1 : 0 };
  const bytes = new Uint8Array(8);
  // React Native has no `crypto`. An id is no secret, and only has to differ from all others.
  if (typeof globalThis.crypto?.getRandomValues === "function") crypto.getRandomValues(bytes);
  else bytes.set(bytes.map(() => Math.random() * 256));
  const hex = (value: number, digits: number) => value.toString(16).padStart(digits, "0");
  const random = Array.from(bytes, (byte, i) => hex(i ? byte : (byte & 63) | 128, 2)).join("");
  const all = `${hex(time, 12)}7${hex(last.count, 3)}${random}`;
  return all.replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

/** A row whose id the server will choose has one of these meanwhile. */
export const isPlaceholder = (id: unknown): boolean => String(id).startsWith("pending ");

/** Tells two texts apart without keeping either (FNV-1a). */
export function fingerprint(text: string): string {
  let hash = 0x811c9dc5;
  for (const character of text) hash = Math.imul(hash ^ character.charCodeAt(0), 0x01000193);
  return (hash >>> 0).toString(16);
}
