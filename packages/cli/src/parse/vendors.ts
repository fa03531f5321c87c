// Undoes the `ecs`, `gcp` and `datadog` formats, and the names that logstashSink gives.
import { assign, isJsonObject } from "@canonlog/core";
import { type Data, nested } from "./data.ts";

/** Our name, the service's path, and how the value is changed back. */
type Move = [name: string, path: string[], convert?: (value: unknown) => unknown];

interface Vendor {
  /** Moves for every record, then those for a unit's line. */
  moves: Move[];
  unitMoves: Move[];
  /** What the format derives from other fields. */
  derived: string[][];
}

const at = (path: string): string[] => path.split(" ");
const fromNanoseconds = (value: unknown): number => Number(value) / 1e6;
const fromSeconds = (value: unknown): number => Math.round(Number.parseFloat(String(value)) * 1e6) / 1000;

const ECS: Vendor = {
  moves: [
    ["time", at("@timestamp")],
    ["level", at("log.level")],
    ["msg", at("message")],
    ["request_id", at("http request id")],
    ["service", at("service name"), String],
    ["trace_id", at("trace id")],
    ["span_id", at("span id")],
    ["caller.file", at("log origin file name")],
    ["caller.line", at("log origin file line")],
    ["caller.function", at("log origin function")],
    ["error.stack", at("error stack_trace")],
  ],
  unitMoves: [
    ["method", at("http request method")],
    ["path", at("url path")],
    ["status", at("http response status_code")],
    ["duration_ms", at("event duration"), fromNanoseconds],
    ["ip", at("client ip")],
    ["user_agent", at("user_agent original")],
    ["res_bytes", at("http response body bytes")],
  ],
  derived: [at("ecs.version"), at("event outcome")],
};

const GOOGLE = "logging.googleapis.com/";
const GCP: Vendor = {
  moves: [
    ["time", at("time")],
    ["level", at("severity")],
    ["msg", at("message")],
    ["trace_id", at(`${GOOGLE}trace`), (value) => String(value).replace(/^projects\/.*\/traces\//, "")],
    ["span_id", at(`${GOOGLE}spanId`)],
    ["caller.file", at(`${GOOGLE}sourceLocation file`)],
    ["caller.line", at(`${GOOGLE}sourceLocation line`), Number],
    ["caller.function", at(`${GOOGLE}sourceLocation function`)],
    ["error.stack", at("stack_trace")],
  ],
  unitMoves: [
    ["method", at("httpRequest requestMethod")],
    ["path", at("httpRequest requestUrl")],
    ["status", at("httpRequest status")],
    ["duration_ms", at("httpRequest latency"), fromSeconds],
    ["ip", at("httpRequest remoteIp")],
    ["user_agent", at("httpRequest userAgent")],
    ["res_bytes", at("httpRequest responseSize"), Number],
  ],
  derived: [],
};

const DATADOG: Vendor = {
  moves: [
    ["time", at("timestamp")],
    ["level", at("status")],
    ["msg", at("message")],
    ["request_id", at("http request_id")],
    ["error.type", at("error kind")],
  ],
  unitMoves: [
    ["method", at("http method")],
    ["path", at("http url_details path")],
    ["route", at("http route")],
    ["status", at("http status_code")],
    ["duration_ms", at("duration"), fromNanoseconds],
    ["ip", at("network client ip")],
    ["user_agent", at("http useragent")],
    ["res_bytes", at("network bytes_written")],
  ],
  derived: [at("dd trace_id"), at("dd span_id")],
};

const LOGSTASH: Vendor = {
  moves: [
    ["time", at("@timestamp")],
    ["level", at("level")],
    ["msg", at("message")],
  ],
  unitMoves: [],
  derived: [],
};

function vendorOf(data: Data): Vendor | undefined {
  if ("ecs.version" in data) return ECS;
  // Without a level of ECS's, the version is only that of a shipper which has parsed our own JSON.
  if ("@timestamp" in data && ("log.level" in data || (isJsonObject(data.log) && "level" in data.log))) return ECS;
  if ("level" in data) return "@timestamp" in data && !("time" in data) ? LOGSTASH : undefined;
  if ("severity" in data) return GCP;
  return "timestamp" in data && typeof data.status === "string" ? DATADOG : undefined;
}

/** Removes the value at a path, and the objects that are empty without it. */
function take(data: Data, path: string[], depth = 0): unknown {
  const name = path[depth] as string;
  const inner = data[name];
  const isLast = depth === path.length - 1;
  const value = isLast ? inner : isJsonObject(inner) ? take(inner, path, depth + 1) : undefined;
  if (value !== undefined && (isLast || Object.keys(inner as Data).length === 0)) delete data[name];
  return value;
}

/** Shippers and stores expand the dotted keys of ECS, or flatten its objects. */
function asEcsIsWritten(given: Data): Data {
  const isFlat = Object.keys(given).some((key) => /^(?:event|http|url|error)\./.test(key));
  const data = isFlat ? nested(given) : given;
  for (const key of ["log.level", "ecs.version"]) data[key] ??= take(data, key.split("."));
  return data;
}

/** A record under canonlog's own names. A field that the format moved aside keeps its `app_`. */
export function fromVendor(given: Data): Data {
  const vendor = vendorOf(given);
  if (!vendor) return given;
  const data = vendor === ECS ? asEcsIsWritten(given) : given;
  const record: Data = {};
  const parts: [string, string, unknown][] = [];
  for (const path of vendor.derived) take(data, path);
  if (vendor === ECS) delete data["ecs.version"];
  for (const [name, path, convert] of data.kind === undefined ? vendor.moves : vendor.moves.concat(vendor.unitMoves)) {
    // A `service` with more than a name is the user's own object.
    if (name === "service" && Object.keys(data.service ?? {}).length > 1) continue;
    const taken = take(data, path);
    if (taken === undefined) continue;
    const [head = name, part] = name.split(".");
    const value = convert ? convert(taken) : taken;
    if (part) parts.push([head, part, value]);
    else record[name] = value;
  }
  for (const name of Object.keys(data)) assign(record, Object.hasOwn(record, name) ? `app_${name}` : name, data[name]);
  for (const [name, part, value] of parts) record[name] = { ...(record[name] as Data), [part]: value };
  return record;
}
