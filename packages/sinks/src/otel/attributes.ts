import { isBuiltIn, type Level, type LogRecord } from "@canonlog/core";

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
export const HTTP_NAMES: Record<string, string> = {
  method: "http.request.method",
  path: "url.path",
  route: "http.route",
  status: "http.response.status_code",
  ip: "client.address",
  user_agent: "user_agent.original",
  res_bytes: "http.response.body.size",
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

const HTTP_ATTRIBUTES = new Map(Object.entries(HTTP_NAMES));
const NOT_ATTRIBUTES = new Set(["time", "level", "msg", "error"]);

/** The built-in ones first, since the SDK keeps only the first so many. */
export function attributesOf(shown: Partial<LogRecord>, kind: unknown, traced: boolean): Attributes {
  const [names, values]: [string[], unknown[]] = [[], []];
  const add = (name: string, value: unknown): void => {
    if (value === undefined) return;
    names.push(name);
    values.push(value);
  };
  if (shown.error) {
    const { type, message, stack, ...more } = shown.error;
    add("exception.type", type);
    add("exception.message", message);
    add("exception.stacktrace", stack);
    add("exception.details", Object.keys(more).length > 0 ? more : undefined);
  }
  if (shown.sample_rate !== undefined) add("SampleRate", wholeRate(shown.sample_rate));
  const own: string[] = [];
  for (const name of Object.keys(shown)) {
    if (!isBuiltIn(name)) own.push(name);
    else if (!NOT_ATTRIBUTES.has(name) && !(traced && (name === "trace_id" || name === "span_id")))
      add((kind === "http" && HTTP_ATTRIBUTES.get(name)) || name, shown[name]);
  }
  // Only a name that was made above can be taken.
  for (const name of own) {
    let free = name;
    if (name.includes(".") || name.endsWith("SampleRate")) while (names.includes(free)) free = `app_${free}`;
    add(free, shown[name]);
  }
  return { names, values };
}
