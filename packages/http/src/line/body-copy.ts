import { Buffer } from "node:buffer";
import { type Cleaner, type Json, LOOK_AHEAD, parseJson, REDACTED } from "@canonlog/core";
import { cleanJsonLines, parseForm, parseJsonStart, withPlainNames } from "./body-text.ts";

const SHOWN_BYTES = 8192;
// Redaction reads past the cut, so that it still knows a secret that the cut goes through.
const KEPT_BYTES = SHOWN_BYTES + 4 * LOOK_AHEAD;
const TEXT = /^(?:$|text\/|application\/(?:[\w.-]+[+-])?(?:json|ndjson|xml|graphql|javascript|urlencoded)$)/;

/** When a body goes on the line. */
export type BodyRule = boolean | "on-failure";

/** A copy of the start of a body, taken as its chunks go by. */
export class BodyCopy {
  size = 0;
  complete = false;
  private readonly chunks: Buffer[] = [];
  private kept = 0;

  get isFull(): boolean {
    return this.kept >= KEPT_BYTES;
  }

  add(chunk: unknown, encoding?: unknown): void {
    const known = typeof encoding === "string" && Buffer.isEncoding(encoding) ? encoding : "utf8";
    const room = KEPT_BYTES - this.kept;
    let part: Buffer;
    if (typeof chunk === "string") {
      this.size += Buffer.byteLength(chunk, known);
      part = Buffer.from(chunk.slice(0, 2 * room), known).subarray(0, room);
    } else if (ArrayBuffer.isView(chunk)) {
      this.size += chunk.byteLength;
      // A copy, since the app may fill its buffer again.
      part = Buffer.from(new Uint8Array(chunk.buffer, chunk.byteOffset, Math.min(chunk.byteLength, room)));
    } else return;
    if (part.length > 0) this.chunks.push(part);
    this.kept += part.length;
  }

  /** JSON and forms as cleaned values, other text as a string, and nothing for what is not text. */
  value(cleaner: Cleaner, field: string, header: (name: string) => unknown): Json | undefined {
    const type = String(header("content-type") ?? "")
      .replace(/;.*/s, "")
      .trim()
      .toLowerCase();
    if (this.size === 0 || !TEXT.test(type) || (header("content-encoding") ?? "identity") !== "identity")
      return undefined;
    const bytes = Buffer.concat(this.chunks);
    const isWhole = this.complete && this.size === this.kept;
    let text: string;
    try {
      text = new TextDecoder("utf-8", { fatal: true }).decode(bytes, { stream: !isWhole });
    } catch {
      return undefined;
    }
    if (text.includes("\0")) return undefined;
    const key = cleaner.key(field);
    // Clients often send JSON under another type.
    const isJson = type.endsWith("json") || /^\s*[{[]/.test(text);
    const isShort = isWhole && this.size <= SHOWN_BYTES;
    const parsed =
      isShort && isJson ? parseJson(text) : isShort && type.endsWith("urlencoded") ? parseForm(text) : undefined;
    if (parsed !== undefined) return cleaner.value(key, parsed);
    // A mark can be longer than its secret, which is no reason to cut a short body.
    const shown = isShort ? Infinity : bytes.toString("utf8", 0, SHOWN_BYTES).length;
    const limit = Math.min(shown, cleaner.limits.string);
    const start = isJson && !isShort ? parseJsonStart(text) : undefined;
    if (start !== undefined)
      return cleaner.startOfText(JSON.stringify(cleaner.value(key, start)), this.size - this.kept, limit);
    const lines = cleanJsonLines(text, isWhole, cleaner, key);
    // Text has no paths, so a rule that names one in this body can only be kept by hiding it all.
    if ((key.paths !== undefined && lines === undefined) || key.secrecy !== "none") return REDACTED;
    return cleaner.startOfText(withPlainNames(lines ?? text, cleaner), this.size - this.kept, limit);
  }
}
