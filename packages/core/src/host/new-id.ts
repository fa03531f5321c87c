import { Buffer } from "node:buffer";
import { random, urlAlphabet } from "nanoid";

const LENGTH = 21;
// A call for random bytes costs about the same whatever their number. Web Crypto gives at most 65,536.
const POOL_BYTES = LENGTH * 24 * 128;
// An id is a slice, which keeps the text that it was cut from in memory.
const TEXT_BYTES = LENGTH * 24;

let pool = Buffer.alloc(0);
let text = "";
let used = 0;

/** A nanoid. They are made in batches, because `nanoid()` joins each from 21 strings, which V8 must then flatten. */
export function newId(): string {
  if (used === pool.length) {
    pool = Buffer.from(random(POOL_BYTES));
    for (let i = 0; i < POOL_BYTES; i++) pool[i] = urlAlphabet.charCodeAt((pool[i] as number) & 63);
    used = 0;
  }
  const at = used % TEXT_BYTES;
  if (at === 0) text = pool.toString("latin1", used, used + TEXT_BYTES);
  used += LENGTH;
  return text.slice(at, at + LENGTH);
}
