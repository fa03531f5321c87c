import { checkOptional } from "../host/options.ts";
import type { Format } from "../record/record.ts";
import { stringify } from "../values/encode.ts";
import { isJsonObject } from "../values/json.ts";
import { addAside, type Data, type FormatOptions, readShape, shapedFormat } from "./shape.ts";

/** The options of the logfmt format. */
export interface LogfmtOptions extends FormatOptions {
  /** Writes dates as epoch numbers, in the unit that the key's suffix names: `_ms`, `_us`, `_ns`, else seconds. */
  epochDates?: boolean;
}

// logfmt has no quoting for keys, so what a key cannot hold is percent-encoded. Go's parser,
// and so Loki, takes U+FFFD for broken text.
const UNSAFE_IN_KEY = /[\s"=%\\\ufffd\p{Cs}\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;
const BARE = /^[^\s"=\\\p{Cc}\u202a-\u202e\u2066-\u2069]+$/u;
// Quoted when it is text, so that a reader can tell it from the value that it looks like.
const LOOKS_TYPED = /^(?:true|false|null|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)$/i;
const ISO_DATE = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;
const PER_MS: Record<string, bigint> = { _ms: 1n, _us: 1000n, _ns: 1_000_000n };

function valueText(key: string, value: unknown, epochDates: boolean): string {
  if (typeof value !== "string")
    return typeof value === "object" && value !== null ? stringify(JSON.stringify(value)) : String(value);
  const ms = epochDates && ISO_DATE.test(value) ? Date.parse(value) : Number.NaN;
  if (!Number.isNaN(ms)) {
    const factor = PER_MS[key.slice(-3)];
    return String(factor ? BigInt(ms) * factor : ms / 1000);
  }
  return BARE.test(value) && !LOOKS_TYPED.test(value) ? value : stringify(value);
}

function percentEncoded(character: string): string {
  // Half a surrogate pair has no UTF-8.
  return encodeURIComponent(character.replace(/\p{Cs}/u, "\ufffd"));
}

function flatten(data: Data, prefix: string, out: Data): Data {
  for (const [name, value] of Object.entries(data)) {
    const key = prefix + (name.replace(UNSAFE_IN_KEY, percentEncoded) || "_");
    if (isJsonObject(value) && Object.keys(value).length > 0) flatten(value, `${key}.`, out);
    else if (value !== undefined) addAside(out, key, value);
  }
  return out;
}

export function logfmtPairs(data: Data, epochDates = false): string {
  return Object.entries(flatten(data, "", {}))
    .map(([key, value]) => `${key}=${valueText(key, value, epochDates)}`)
    .join(" ");
}

/**
 * `key=value` pairs. Nested objects become dotted keys, and an array is its JSON in quotes.
 *
 * @example
 * stdoutSink({ format: logfmt({ epochDates: true }) });
 */
export function logfmt(options: LogfmtOptions = {}): Format {
  const shape = readShape("logfmt", options, ["epochDates"]);
  checkOptional("logfmt", "epochDates", options.epochDates, "boolean");
  return shapedFormat(shape, (data) => logfmtPairs(data, options.epochDates));
}
