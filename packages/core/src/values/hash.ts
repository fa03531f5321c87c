/** A text as 32 bits. Sampling across services and stored fingerprints depend on it, so it must never change. */
export function hashOf(text: string, seed = 0x811c9dc5): number {
  // FNV-1a, and then MurmurHash3's finaliser, which spreads texts that differ only at the end.
  let hash = seed;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}
