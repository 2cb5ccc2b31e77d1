/** A random UUID, for a row that the server has not seen yet. */
export function newId(): string {
  const bytes = new Uint8Array(16);
  // React Native has no `crypto`. An id is no secret, and only has to differ from all others.
  if (typeof globalThis.crypto?.getRandomValues === "function") crypto.getRandomValues(bytes);
  else bytes.set(bytes.map((_, i) => (Math.random() * 256) ^ (Date.now() / 256 ** (i % 6))));
  const hex = Array.from(bytes, (byte, i) => {
    const marked = i === 6 ? (byte & 15) | 64 : i === 8 ? (byte & 63) | 128 : byte;
    return marked.toString(16).padStart(2, "0");
  });
  return hex.join("").replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

/** Tells two texts apart without keeping either (FNV-1a). */
export function fingerprint(text: string): string {
  let hash = 0x811c9dc5;
  for (const character of text) hash = Math.imul(hash ^ character.charCodeAt(0), 0x01000193);
  return (hash >>> 0).toString(16);
}
