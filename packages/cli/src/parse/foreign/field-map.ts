// `--map`: which fields of another program's lines are the time, the path, the duration and so on.
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";
import type { TimeUnit } from "./values.ts";

export const TARGETS = [
  "time",
  "method",
  "path",
  "route",
  "status",
  "duration",
  "level",
  "error",
  "request_id",
  "trace_id",
  "ip",
  "user_agent",
  "host",
  "req_bytes",
  "res_bytes",
] as const;
export type Target = (typeof TARGETS)[number];

export interface FieldMap {
  sources: Partial<Record<Target, string>>;
  /** Of a duration that is a bare number. */
  unit?: TimeUnit;
  /** As the user gave it. */
  text: string;
}

export const MAP_EXAMPLE = "--map time=ts,method=verb,path=url,status=code,duration=took:ms";
/** The source that stands for the unnamed number in a line of nginx, Apache or morgan. */
export const BARE_NUMBER = "number";

const UNITS = ["ns", "us", "ms", "s", "text"];
const KEY = "canonlog --map";

function addPair(map: FieldMap, pair: string): void {
  const [, name, given] = /^\s*([^=]*?)\s*=\s*(.*\S)\s*$/.exec(pair) ?? [];
  if (!name || !given) throw new SyntaxError(`"${pair}" is not NAME=FIELD. An example is ${MAP_EXAMPLE}`);
  const target = TARGETS.find((each) => each === (name === "duration_ms" ? "duration" : name));
  if (!target) throw new SyntaxError(`"${name}" is none of ${TARGETS.join(", ")}. Your log's field goes after the =.`);
  if (map.sources[target]) throw new SyntaxError(`"${target}" is given twice.`);
  map.sources[target] = given;
  if (target !== "duration") return;
  const [, source = given, unit = name === "duration_ms" ? "ms" : ""] = /^(.+):([^:]*)$/.exec(given) ?? [];
  if (!UNITS.includes(unit))
    throw new SyntaxError(
      `The duration needs its unit, as in duration=${source}:ms. Give ns, us, ms or s, or text if each value names its own, as "12ms" does.`,
    );
  map.sources.duration = source;
  map.unit = unit === "text" ? undefined : (unit as TimeUnit);
}

/** Throws a SyntaxError that says what to give instead. */
export function parseFieldMap(text: string): FieldMap {
  const map: FieldMap = { sources: {}, text };
  for (const pair of text.split(",")) addPair(map, pair);
  return map;
}

/** The map holds for all that the process reads. Each worker thread inherits it as it starts. */
export function useFieldMap(map: FieldMap): void {
  setEnvironmentData(KEY, map);
}

export function fieldMapInUse(): FieldMap | undefined {
  return getEnvironmentData(KEY) as FieldMap | undefined;
}
