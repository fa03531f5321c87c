// Another logger's requests, under canonlog's names. `logger` says whose they are.
import { isJsonObject } from "@canonlog/core";
import { type Data, typed } from "./data.ts";

const partOf = (value: unknown): Data => (isJsonObject(value) ? value : {});
const pathOf = (url: unknown): string | undefined => (typeof url === "string" ? url.split("?")[0] : undefined);

function request(logger: string, known: Data, rest: Data = {}): Data {
  const outcome = known.outcome ?? (Number(known.status) >= 500 || known.error ? "error" : "ok");
  const msg = [known.method, known.route ?? known.path, known.status].filter((part) => part != null).join(" ");
  const level = outcome === "error" ? "error" : "info";
  const first = { time: known.time, level: known.level ?? level, msg, kind: "http" };
  const all = Object.entries({ ...first, ...known, ...first, outcome, ...rest, logger });
  return Object.fromEntries(all.filter(([, value]) => value !== undefined));
}

function fromPino(data: Data, began: Data | undefined): Data {
  const { time, level, msg, req = began?.req, res, responseTime, reqId, err, ...rest } = data;
  const { id = reqId, method, url, headers, remoteAddress } = partOf(req);
  const known = {
    time,
    level,
    request_id: id === undefined ? undefined : String(id),
    method,
    path: pathOf(url),
    status: partOf(res).statusCode ?? undefined,
    outcome: msg === "request aborted" ? "aborted" : undefined,
    duration_ms: responseTime,
    ip: remoteAddress,
    user_agent: partOf(headers)["user-agent"],
    error: err ?? began?.err,
  };
  if (Number(known.status) < 500 && !err) known.error = undefined;
  return request("req" in data ? "pino-http" : "Fastify", known, rest);
}

/** evlog writes `12ms` or `1.20s`. */
function msOf(duration: unknown): number | undefined {
  const [, amount, unit] = /^(\d+(?:\.\d+)?) ?(ms|s)?$/.exec(String(duration)) ?? [];
  return amount === undefined ? undefined : Math.round(Number(amount) * (unit === "s" ? 1e6 : 1e3)) / 1e3;
}

function fromEvlog({
  timestamp,
  level,
  requestId,
  method,
  path,
  status,
  duration,
  durationMs,
  error,
  ...rest
}: Data): Data {
  const { name, ...more } = partOf(error);
  const known = { time: timestamp, level, request_id: requestId, method, path: pathOf(path), status };
  const outcome = Number(status) >= 500 ? "error" : "ok";
  return request(
    "evlog",
    { ...known, outcome, duration_ms: msOf(durationMs ?? duration), error: error && { type: name, ...more } },
    rest,
  );
}

const MAX_OPEN = 10_000;

export class OtherLoggers {
  /** Fastify writes the request, its error and its end as records of their own. */
  private readonly open = new Map<string, Data>();

  read(data: Data): Data | undefined {
    if ("kind" in data && "outcome" in data) return undefined;
    const key = "reqId" in data ? `${data.hostname} ${data.pid} ${data.reqId}` : undefined;
    if (typeof data.responseTime === "number" && isJsonObject(data.res)) {
      const began = this.open.get(key as string);
      this.open.delete(key as string);
      return fromPino(data, began);
    }
    if (key && isJsonObject(data.req) && this.open.size < MAX_OPEN)
      this.open.set(key, { req: data.req, err: data.err });
    const isEvlog = "timestamp" in data && "level" in data && "method" in data && "path" in data;
    return isEvlog && typeof data.status === "number" && msOf(data.durationMs ?? data.duration) !== undefined
      ? fromEvlog(data)
      : undefined;
  }
}

const COMMON =
  /^(\S+) \S+ (?:\S+ \[(\d\d)\/(\w{3})\/(\d{4}):(\S+) ([+-]\d{4})\] )?"?([A-Z]{3,7}) (\S+)(?: HTTP\/[\d.]+)?"? (\d{3}) (\S+)(.*)/;
const MORGAN_SHORT = /^([A-Z]{3,7}) (\/\S*) (\d{3}) (?:\S+ - )?(\d+(?:\.\d+)?) ms(?: - \S+)?$/;
const TIMING = /(?:^| )(?:(\d+(?:\.\d+)?) ?ms|(?:rt|request_time)="?(\d+\.\d+)"?|(\d+\.\d{3}))(?= |$)/;

/** A line of nginx, Apache or morgan. Without a duration it is only known for one. */
export function readAccessLog(line: string): Data | "no duration" | undefined {
  if (line.length > 8192) return undefined;
  // biome-ignore lint/suspicious/noControlCharactersInRegex: morgan's `dev` format has colours.
  const short = MORGAN_SHORT.exec(line.replace(/\x1b\[\d*m/g, ""));
  if (short)
    return request("an access log", {
      method: short[1],
      path: pathOf(short[2]),
      status: Number(short[3]),
      duration_ms: Number(short[4]),
    });
  const [, ip, day, month, year, clock, zone, method, url, status, bytes = "", rest = ""] = COMMON.exec(line) ?? [];
  if (!status) return undefined;
  const [, ms, named, seconds = named] = TIMING.exec(rest.replace(/(?<!=)"[^"]*"/g, "")) ?? [];
  if (!ms && !seconds) return day ? "no duration" : undefined;
  return request("an access log", {
    time: Date.parse(`${day} ${month} ${year} ${clock} ${zone}`) || undefined,
    method,
    path: pathOf(url),
    status: Number(status),
    duration_ms: msOf(ms ?? `${seconds}s`),
    ip,
    user_agent: /^ "[^"]*" "([^"]*)"/.exec(rest)?.[1],
    res_bytes: bytes === "-" ? undefined : typed("res_bytes", bytes),
  });
}
