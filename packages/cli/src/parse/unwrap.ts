// A line inside another program's record, as text or as an object. It is searched for, so no program need be known.
import { isJsonObject } from "@canonlog/core";
import type { Data } from "./data.ts";
import { type ForeignReader, hideSecretsIn, isOwnLine } from "./foreign/reader.ts";
import { type Reading, readLine } from "./line.ts";
import { isoTime, isUnit, toRecord } from "./record.ts";
import { fromStore, journalText } from "./stores.ts";

/** A record, or the text of an entry that has none. */
export type Found = Data | string;

type Foreign = Pick<ForeignReader, "inObject" | "inText" | "inAccessLog">;

const MAX_DEPTH = 14;
// Searched first, since a shipper may keep the line both as it was and parsed.
const LINE_KEYS = "_source message @message MESSAGE log line textPayload Line Message Content content body text".split(
  " ",
);
const TIME_KEYS = ["timestamp", "@timestamp", "time", "date"];
const MAY_HOLD_RECORD = /\{\s*"|(?:time|level)=/;

const isRecord = (found: Found): found is Data => typeof found !== "string";
const isLine = (found: Found): boolean =>
  isRecord(found) && isUnit(found) && ("outcome" in found || "duration_ms" in found);
const timeIn = (entry: Data): string | undefined => TIME_KEYS.map((key) => isoTime(entry[key])).find(Boolean);
const isCell = (item: unknown): item is Data => isJsonObject(item) && typeof item.field === "string" && "value" in item;

export class Unwrapper {
  private readonly foreign: Foreign;
  /** Set when a line inside a record was cut short. */
  broken = false;

  constructor(foreign: Foreign) {
    this.foreign = foreign;
  }

  /** The records in a line that `readLine` has read. */
  inLine(line: string, { values, broken = false, logfmt }: Reading, depth = 0): Found[] {
    const [first] = values;
    const found = logfmt
      ? (values as Data[])
      : values.length === 1
        ? this.find(first, depth)
        : values.flatMap((value) => this.find(value, depth));
    const mayBeForeign = found.length === 0 || (logfmt && !isOwnLine(first as Data));
    const request = mayBeForeign ? this.foreign.inText(line) : undefined;
    if (request) return [request];
    this.broken ||= broken;
    return found;
  }

  /** The records in a value. An entry of a list that holds none is its text. */
  private find(value: unknown, depth: number): Found[] {
    if (depth > MAX_DEPTH) return [];
    if (typeof value === "string") return this.inText(value, depth);
    if (Array.isArray(value)) return this.inList(value, depth);
    return isJsonObject(value) ? this.inObject(value, depth) : [];
  }

  private inText(text: string, depth: number): Found[] {
    if (!MAY_HOLD_RECORD.test(text)) return [];
    const whole = text.trimEnd();
    const reading = readLine(whole);
    if (!whole.includes("\n") || (reading.values.length === 1 && !reading.broken && whole.endsWith("}")))
      return this.inLine(whole, reading, depth + 1);
    return whole.split(/\r?\n/).flatMap((line) => this.inLine(line, readLine(line), depth + 1));
  }

  /** The request in the line of text that a log service's entry holds. */
  private inEntryText(entry: Data): Data | undefined {
    const text = LINE_KEYS.map((key) => entry[key]).find((value) => typeof value === "string");
    if (text === undefined) return undefined;
    const request = this.foreign.inText(text) ?? this.foreign.inAccessLog(text.trimEnd(), { needsDuration: true });
    if (typeof request !== "object") return undefined;
    const time = timeIn(entry);
    return time ? { time, ...request } : request;
  }

  private inList(items: unknown[], depth: number): Found[] {
    // A row of CloudWatch Logs Insights, and one of Loki, whose first item is its time.
    if (items.length > 0 && items.every(isCell))
      return this.find(Object.fromEntries(items.map(({ field, value }) => [field, value])), depth + 1);
    if (typeof items[1] === "string" && /^\d+$/.test(String(items[0]))) return this.find(items[1], depth + 1);
    const found = items.map((item) => this.find(item, depth + 1));
    if (!found.some((each) => each.length > 0)) return [];
    return found.flatMap((each, i) => (each.length > 0 ? each : textOf(items[i])));
  }

  private inObject(given: Data, depth: number): Found[] {
    const request = this.foreign.inObject(given);
    if (request) return [request];
    const isOurs = typeof given.level === "string" && "time" in given && "msg" in given;
    const data = isOurs ? given : (fromStore(given) ?? given);
    // Google Cloud keeps a proxy's JSON as the payload, which is no record of ours to put together again.
    const inPayload = isJsonObject(given.jsonPayload) ? this.foreign.inObject(given.jsonPayload) : undefined;
    if (inPayload) return [timeIn(given) ? { time: timeIn(given), ...inPayload } : inPayload];
    const isPinos = typeof given.level === "number";
    const own = toRecord(data);
    if (own && (isPinos || "reqId" in given || "ts" in given) && !isOwnLine(own)) hideSecretsIn(own, { isPinos });
    if (own && (isOurs || isUnit(own))) return depth === 0 || isOurs || isLine(own) ? [own] : [];
    // A log service's own entry passes for a record, and its message for `msg`.
    const values = own
      ? [own.msg, ...Object.values(own)]
      : [...LINE_KEYS.map((key) => data[key]), ...Object.values(data)];
    for (const value of new Set(values)) {
      const found = this.find(journalText(value), depth + 1);
      if (!found.some(own && value !== own.msg ? isLine : isRecord)) continue;
      const time = timeIn(own ?? data);
      for (const record of found.filter(isRecord)) if (time) record.time ??= time;
      return found;
    }
    const inText = own ? undefined : this.inEntryText(data);
    if (inText) return [inText];
    return own && (depth === 0 || "time" in own) ? [own] : [];
  }
}

/** What an entry says, without its wrapping. */
function textOf(entry: unknown): string {
  const said = isJsonObject(entry)
    ? LINE_KEYS.map((key) => entry[key]).find((value) => typeof value === "string")
    : entry;
  return typeof said === "string" ? said.trimEnd() : JSON.stringify(entry);
}
