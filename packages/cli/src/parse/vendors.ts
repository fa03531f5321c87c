// Undoes the `ecs`, `gcp` and `datadog` formats, and the names that logstashSink gives.
import { assign, isJsonObject, type Vendor, vendorFields } from "@canonlog/core";
import { type Data, nested } from "./data.ts";

/** Our name, the service's path, and how the value is changed back. */
type Move = [name: string, path: string[], convert?: (value: unknown) => unknown];

interface Schema {
  /** Moves for every record, then those for a unit's line. */
  moves: Move[];
  unitMoves: Move[];
  /** What the format derives from other fields. */
  derived: string[][];
}

function schemaOf(vendor: Vendor, derived: string[][], decoders: Record<string, Move[2]> = {}): Schema {
  const schema: Schema = { moves: [], unitMoves: [], derived };
  for (const { name, path, mappedOn, decode } of vendorFields(vendor))
    (mappedOn === "records" ? schema.moves : schema.unitMoves).push([name, path, decoders[name] ?? decode]);
  return schema;
}

const ECS = schemaOf("ecs", [["ecs.version"], ["event", "outcome"]]);
// `service` is the user's field, which the format maps too. It stands before the trace's ids.
ECS.moves.splice(
  ECS.moves.findIndex(([name]) => name === "trace_id"),
  0,
  ["service", ["service", "name"], String],
);

const GCP = schemaOf("gcp", [], { trace_id: (value) => String(value).replace(/^projects\/.*\/traces\//, "") });
const DATADOG = schemaOf("datadog", [
  ["dd", "trace_id"],
  ["dd", "span_id"],
]);
const LOGSTASH: Schema = {
  moves: [
    ["time", ["@timestamp"]],
    ["level", ["level"]],
    ["msg", ["message"]],
  ],
  unitMoves: [],
  derived: [],
};

function vendorOf(data: Data): Schema | undefined {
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
