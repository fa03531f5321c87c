import { isReservedOnLines, type Level, type LogRecord, vendorFields } from "@canonlog/core";

// The Logs Data Model's numbers, as its appendix maps syslog's levels.
export const SEVERITIES: Record<Level, number> = {
  trace: 1,
  debug: 5,
  info: 9,
  notice: 10,
  warn: 13,
  error: 17,
  critical: 18,
  alert: 19,
  emergency: 21,
};

/** Honeycomb takes only a whole number. Rounded by chance, the weights still add up. */
function wholeRate(rate: number): number {
  return Math.floor(rate) + Number(Math.random() < rate % 1);
}

/** Two lists, since an object of so many names would cost more than all the rest of sending it. */
export interface Attributes {
  names: string[];
  values: unknown[];
}

const MAPPED = vendorFields("otel");
const BY_NAME = new Map(MAPPED.filter(({ name }) => !name.includes(".")).map((field) => [field.name, field]));
const ERROR_PARTS = new Map(
  MAPPED.flatMap(({ name, vendorName }) =>
    name.startsWith("error.") ? [[name.slice("error.".length), vendorName]] : [],
  ),
);
const NOT_ATTRIBUTES = new Set(["time", "level", "msg", "error"]);

function attributeName(name: string, kind: unknown): string {
  const field = BY_NAME.get(name);
  if (!field) return name;
  const applies = field.mappedOn === "requests" ? kind === "http" : field.mappedOn === "records" || kind !== undefined;
  return applies ? field.vendorName : name;
}

/** The built-in ones first, since the SDK keeps only the first so many. */
export function attributesOf(shown: Partial<LogRecord>, kind: unknown, traced: boolean): Attributes {
  const [names, values]: [string[], unknown[]] = [[], []];
  const add = (name: string, value: unknown): void => {
    if (value === undefined) return;
    names.push(name);
    values.push(value);
  };
  if (shown.error) {
    for (const [part, name] of ERROR_PARTS) add(name, shown.error[part]);
    const more = Object.entries(shown.error).filter(([part]) => !ERROR_PARTS.has(part));
    add("exception.details", more.length > 0 ? Object.fromEntries(more) : undefined);
  }
  if (shown.sample_rate !== undefined) add("SampleRate", wholeRate(shown.sample_rate));
  const own: string[] = [];
  for (const name of Object.keys(shown)) {
    if (!isReservedOnLines(name)) own.push(name);
    else if (!NOT_ATTRIBUTES.has(name) && !(traced && (name === "trace_id" || name === "span_id")))
      add(attributeName(name, kind), shown[name]);
  }
  // Only a name that was made above can be taken.
  for (const name of own) {
    let free = attributeName(name, kind);
    if (free.includes(".") || free.endsWith("SampleRate")) while (names.includes(free)) free = `app_${free}`;
    add(free, shown[name]);
  }
  return { names, values };
}
