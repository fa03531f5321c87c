// Below this length, V8 copies a part of a string. From here on it points into the whole, and keeps that in memory.
const SHORTEST_SLICE = 13;

/** The same text, sharing no memory with a larger one that it may have been cut from. */
export function copyText(text: string): string {
  // To cut the joined string, V8 first has to write it out.
  return text.length < SHORTEST_SLICE ? text : ` ${text}`.slice(1);
}
