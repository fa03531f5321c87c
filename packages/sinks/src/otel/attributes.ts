import { addAside, isBuiltIn, type Level, type LogRecord } from "@canonlog/core";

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

/** The built-in ones first, since the SDK keeps only the first so many. */
export function attributesOf(shown: Partial<LogRecord>, kind: unknown, traced: boolean): Record<string, unknown> {
  const { time: _time, level: _level, msg: _msg, error, ...fields } = shown;
  const out: Record<string, unknown> = {};
  const add = (name: string, value: unknown): void => (value === undefined ? undefined : addAside(out, name, value));
  if (error) {
    const { type, message, stack, ...more } = error;
    add("exception.type", type);
    add("exception.message", message);
    add("exception.stacktrace", stack);
    add("exception.details", Object.keys(more).length > 0 ? more : undefined);
  }
  if (fields.sample_rate !== undefined) add("SampleRate", wholeRate(fields.sample_rate));
  const entries = Object.entries(fields).filter(([name]) => !traced || (name !== "trace_id" && name !== "span_id"));
  for (const [name, value] of entries)
    if (isBuiltIn(name))
      add(kind === "http" && Object.hasOwn(HTTP_NAMES, name) ? (HTTP_NAMES[name] as string) : name, value);
  for (const [name, value] of entries) if (!isBuiltIn(name)) add(name, value);
  return out;
}
