import { Buffer } from "node:buffer";

const LENGTH = 21;
/** The bytes of 24 ids. An id is a slice, which keeps the text that it was cut from in memory. */
const TEXT_BYTES = (24 * LENGTH * 6) / 8;

// A call for random bytes costs about the same whatever their number.
const pool = Buffer.alloc(TEXT_BYTES * 64);
let poolUsed = pool.length;
let text = "";
let textUsed = 0;

/** An id with nanoid's length and alphabet, which is that of base64url. nanoid itself takes four times as long. */
export function newId(): string {
  if (textUsed === text.length) {
    if (poolUsed === pool.length) {
      crypto.getRandomValues(pool);
      poolUsed = 0;
    }
    text = pool.toString("base64url", poolUsed, poolUsed + TEXT_BYTES);
    poolUsed += TEXT_BYTES;
    textUsed = 0;
  }
  textUsed += LENGTH;
  return text.slice(textUsed - LENGTH, textUsed);
}
