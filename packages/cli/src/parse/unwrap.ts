// A line inside another program's record, as text or as an object. It is searched for, so no program need be known.
import { isJsonObject } from "@canonlog/core";
import type { Data } from "./data.ts";
import { readLine } from "./line.ts";
import { OtherLoggers } from "./other-loggers.ts";
import { isoTime, isUnit, toRecord } from "./record.ts";
import { fromStore, journalText } from "./stores.ts";

/** A record, or the text of an entry that has none. */
export type Found = Data | string;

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
const isCell = (item: unknown): item is Data => isJsonObject(item) && typeof item.field === "string" && "value" in item;

export class Unwrapper {
  private readonly others = new OtherLoggers();
  /** Told of each request that another logger wrote. */
  private readonly onForeign: (logger: string) => void;
  /** Set when a line inside a record was cut short. */
  broken = false;

  constructor(onForeign: (logger: string) => void) {
    this.onForeign = onForeign;
  }

  /** The records in a value. An entry of a list that holds none is its text. */
  find(value: unknown, depth = 0): Found[] {
    if (depth > MAX_DEPTH) return [];
    if (typeof value === "string") return this.inText(value, depth);
    if (Array.isArray(value)) return this.inList(value, depth);
    return isJsonObject(value) ? this.inObject(value, depth) : [];
  }

  private inText(text: string, depth: number): Found[] {
    if (!MAY_HOLD_RECORD.test(text)) return [];
    const readings = [readLine(text.trimEnd())];
    if (text.trimEnd().includes("\n") && (!readings[0]?.value || readings[0].broken))
      readings.splice(0, 1, ...text.split(/\r?\n/).map(readLine));
    return readings.flatMap(({ value, broken }) => {
      this.broken ||= broken ?? false;
      return this.find(value, depth + 1);
    });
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
    const isOurs = typeof given.level === "string" && "time" in given && "msg" in given;
    const foreign = isOurs && !("responseTime" in given) ? undefined : this.others.read(given);
    if (foreign) this.onForeign(foreign.logger as string);
    const data = foreign ?? (isOurs ? given : (fromStore(given) ?? given));
    const own = toRecord(data);
    if (own && (isOurs || isUnit(own))) return depth === 0 || isOurs || isLine(own) ? [own] : [];
    // A log service's own entry passes for a record, and its message for `msg`.
    const values = own
      ? [own.msg, ...Object.values(own)]
      : [...LINE_KEYS.map((key) => data[key]), ...Object.values(data)];
    for (const value of new Set(values)) {
      const found = this.find(journalText(value), depth + 1);
      if (!found.some(own && value !== own.msg ? isLine : isRecord)) continue;
      const time = TIME_KEYS.map((key) => isoTime((own ?? data)[key])).find(Boolean);
      for (const record of found.filter(isRecord)) if (time) record.time ??= time;
      return found;
    }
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
