import { checkNames, checkObject, checkOneOf, checkStrings, checkText } from "../host/options.ts";
import type { Format, LogRecord } from "../record/record.ts";
import { assign, isJsonObject } from "../values/json.ts";

/** What every format takes. Fields go by canonlog's own names, whatever the format then calls them. */
export interface FormatOptions {
  /** Write only these fields. A dotted name, such as `error.message`, is a part of one. */
  allow?: readonly string[];
  /** Leave these fields, or parts of them, out. */
  deny?: readonly string[];
  /** New names for top-level fields: `{ msg: "message" }`. */
  rename?: Readonly<Record<string, string>>;
  /** How `time` is written. Default `iso`. */
  time?: TimeStyle;
}

export type TimeStyle = "iso" | "iso_local" | "plain" | "epoch_s" | "epoch_ms";
export type Data = Record<string, unknown>;

function localIso(date: Date): string {
  const offset = -date.getTimezoneOffset();
  const zone = new Date(Math.abs(offset) * 60_000).toISOString().slice(11, 16);
  return `${new Date(date.getTime() + offset * 60_000).toISOString().slice(0, -1)}${offset < 0 ? "-" : "+"}${zone}`;
}

const TIME_STYLES: Record<TimeStyle, (date: Date) => string | number> = {
  iso: (date) => date.toISOString(),
  iso_local: localIso,
  plain: (date) => localIso(date).slice(0, 23).replace("T", " "),
  epoch_s: (date) => date.getTime() / 1000,
  epoch_ms: (date) => date.getTime(),
};

/** Keeps only the given paths, or all but them. */
function filter(data: Data, paths: string[], keep: boolean): Data {
  const out: Data = {};
  for (const [name, value] of Object.entries(data)) {
    const inner = paths.filter((path) => path.startsWith(`${name}.`)).map((path) => path.slice(name.length + 1));
    const named = paths.includes(name);
    if (!named && inner.length > 0 && isJsonObject(value)) assign<unknown>(out, name, filter(value, inner, keep));
    else if (named === keep) assign(out, name, value);
  }
  return out;
}

/** Adds a field. If the name is taken, it gets `app_` in front, as on the line itself. */
export function addAside(
  out: Data,
  name: string,
  value: unknown,
  taken: (name: string) => boolean = () => false,
): void {
  let free = name;
  while (Object.hasOwn(out, free) || taken(free)) free = `app_${free}`;
  assign(out, free, value);
}

function renamed(data: Data, names: Map<string, string>): Data {
  const targets = new Set(Object.keys(data).map((name) => names.get(name)));
  const out: Data = {};
  for (const [name, value] of Object.entries(data)) {
    const target = names.get(name);
    if (target === undefined) addAside(out, name, value, (free) => targets.has(free));
    else addAside(out, target, value);
  }
  return out;
}

const PICK: unique symbol = Symbol.for("canonlog.pick");

type Pick = (record: Data) => Data;
/** Applies a format's options. */
export type Shape = ((record: LogRecord) => Data) & { [PICK]?: Pick | undefined };

/** Checks the shared options, and returns the function that applies them, or `undefined` if there is nothing to apply. */
export function readShape(where: string, options: FormatOptions, ownNames: string[] = []): Shape | undefined {
  checkNames(where, options, [...ownNames, "allow", "deny", "rename", "time"]);
  const { allow, rename = {}, time = "iso" } = options;
  const allowed = allow === undefined ? undefined : checkStrings(where, "allow", allow);
  const denied = checkStrings(where, "deny", options.deny);
  checkObject(where, "rename", rename);
  const names = new Map(Object.entries(rename).map(([from, to]) => [from, checkText(where, `rename.${from}`, to)]));
  const style = TIME_STYLES[checkOneOf(where, "time", time, Object.keys(TIME_STYLES) as TimeStyle[])];
  const picks = allowed !== undefined || denied.length > 0;
  if (!picks && names.size === 0 && time === "iso") return undefined;

  const pick: Pick = (record) => {
    const data = allowed ? filter(record, allowed, true) : record;
    return denied.length > 0 ? filter(data, denied, false) : data;
  };
  const shape = (record: LogRecord): Data => {
    const data = pick(time === "iso" ? record : { ...record, time: style(new Date(record.time)) });
    return names.size > 0 ? renamed(data, names) : data;
  };
  return Object.assign(shape, { [PICK]: picks ? pick : undefined });
}

/** A format that writes what its options leave of a record, and can tell a sink which fields those are. */
export function shapedFormat(shape: Shape | undefined, write: (data: Data, record: LogRecord) => string): Format {
  return Object.assign((record: LogRecord) => write(shape?.(record) ?? record, record), { [PICK]: shape?.[PICK] });
}

/** The fields that a format's `allow` and `deny` let out, for whatever sends fields beside the format's text. */
export function shownBy(format: Format | undefined, record: LogRecord): Partial<LogRecord> {
  return (format as { [PICK]?: Pick } | undefined)?.[PICK]?.(record) ?? record;
}

export function picksFields(format: Format | undefined): boolean {
  return (format as { [PICK]?: Pick } | undefined)?.[PICK] !== undefined;
}
