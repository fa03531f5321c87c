import { fieldAt, isJsonObject, rankOf } from "@canonlog/core";
import type { Data } from "../data.ts";
import { levelOf } from "../record.ts";
import { type FieldMap, TARGETS, type Target } from "./field-map.ts";
import type { ForeignRequest } from "./request.ts";
import { addressOf, msOf, numberOf, statusOf, textOf, timeOf } from "./values.ts";

const REQUEST_LINE = /^([A-Z]{3,7}) (\S+)(?: HTTP\/[\d.]+)?$/;

const MEASURED: Target[] = ["time", "status", "duration"];

const READERS: Partial<Record<Target, (value: unknown) => unknown>> = {
  time: timeOf,
  method: (value) => textOf(value)?.toUpperCase(),
  status: statusOf,
  level: (value) => (rankOf(String(levelOf(value))) === undefined ? undefined : levelOf(value)),
  error: (value) => (isJsonObject(value) ? value : typeof value === "string" && textOf(value) && { message: value }),
  ip: addressOf,
  req_bytes: numberOf,
  res_bytes: numberOf,
};

/** A copy without the field of this dotted name, and without an object that is empty then. */
function without(data: Data, name: string): Data {
  const head = Object.hasOwn(data, name) ? name : (name.split(".")[0] as string);
  const { [head]: inner, ...rest } = data;
  if (head === name || !isJsonObject(inner)) return head === name ? rest : data;
  const left = without(inner, name.slice(head.length + 1));
  return Object.keys(left).length > 0 ? { ...rest, [head]: left } : rest;
}

/**
 * The line as a request, if it has two of a path, a status and a duration. What the map does not name comes from
 * `base`, which is the line's reading in a known format, or else from the field that has canonlog's own name.
 */
export function fromMapped(data: Data, { sources, unit }: FieldMap, base?: ForeignRequest): ForeignRequest | undefined {
  const known: Data = { ...base?.known };
  let [otherFields, hasDuration] = [base ? (base.otherFields ?? {}) : data, known.duration_ms !== undefined];
  let remark: ForeignRequest["remark"];
  for (const target of TARGETS) {
    const name = target === "duration" ? "duration_ms" : target;
    const source = sources[target] ?? (base ? undefined : name);
    const given = source === undefined ? undefined : fieldAt(data, source);
    if (given === undefined) continue;
    const value =
      target === "duration" ? msOf(given, sources.duration ? unit : "ms") : (READERS[target] ?? textOf)(given);
    hasDuration ||= target === "duration";
    known[name] = value === false ? undefined : value;
    // A value that cannot be read stays where the user can see it.
    if (value !== undefined) otherFields = without(otherFields, source as string);
    else if (MEASURED.includes(target) && textOf(given)) remark = "unreadValue";
  }
  for (const name of ["method", "path"]) {
    const [, method, url] = REQUEST_LINE.exec(String(fieldAt(data, sources[name as Target] ?? name))) ?? [];
    if (method) Object.assign(known, { method, [name]: name === "path" ? url : method });
  }
  if (base)
    return {
      ...base,
      known,
      otherFields,
      remark: remark ?? (known.duration_ms === undefined ? base.remark : undefined),
    };
  if ([known.path ?? known.route, known.status, hasDuration].filter(Boolean).length < 2) return undefined;
  // An app may log the error of a request that it answered with 404.
  if (known.status !== undefined && Number(known.status) < 499) known.outcome = "ok";
  if (known.status === undefined && !known.error) known.outcome = null;
  return { logger: "--map", known, otherFields, remark };
}
