import { roundMs } from "../host/clock.ts";
import { asText } from "../logger/call-arguments.ts";
import type { Pipeline, RecordSource } from "../logger/pipeline.ts";
import { movedAside } from "../record/lazy-record.ts";
import type { Cleaner } from "../values/cleaner.ts";
import { FieldList } from "../values/field-list.ts";
import type { Json, JsonObject } from "../values/json.ts";
import { KEYS, type Key } from "../values/key.ts";

export function isReserved(key: Key): boolean {
  return key.reserved !== "never";
}

/** `set(fields)` or `set(key, value)`. */
export function setFields(cleaner: Cleaner, list: FieldList, fields: unknown, value: unknown): void {
  if (typeof fields === "string") cleaner.set(list, fields, value);
  else if (value !== undefined && typeof fields !== "object") cleaner.set(list, asText(cleaner, fields), value);
  else cleaner.setAll(list, fields);
}

/** Adds to the number in the field `name + suffix`. */
export function addToField(
  cleaner: Cleaner,
  list: FieldList,
  name: unknown,
  suffix: "" | "_ms" | "_count",
  n: unknown,
): void {
  const field = (typeof name === "string" ? name : asText(cleaner, name)) + suffix;
  const amount = typeof n === "bigint" ? Number(n) : n;
  if (typeof amount !== "number" || !Number.isFinite(amount)) {
    cleaner.set(list, `${field}_invalid`, n);
    return;
  }
  // Not through `cleaner.set`: a count is no secret, even one named `password_reset`.
  const key = cleaner.key(field);
  const before = list.get(key.name);
  const sum = amount + (typeof before === "number" ? before : 0);
  if (before === undefined && list.keys.length >= cleaner.limits.fields) list.omitted++;
  else list.put(key, suffix === "_ms" ? roundMs(sum) : Number.isFinite(sum) ? sum : String(sum));
}

/** Takes out a field that the user may fill in the library's place. */
export function claimField(list: FieldList, name: string, fits: (value: Json) => boolean): Json | undefined {
  const at = list.find(name);
  const value = list.values[at];
  if (value === undefined || !fits(value)) return undefined;
  list.removeAt(at);
  return value;
}

/** The error among a log call's fields. Under pino's name, what is no `Error` has not been given that shape yet. */
export function errorAmong(list: FieldList, cleaner: Cleaner): JsonObject | undefined {
  const err = list.get("err") ?? undefined;
  return (list.get("error") as JsonObject | undefined) ?? (err === undefined ? err : cleaner.error(err));
}

/** Adds a built-in field whose name is not reserved, because a program may have used it before canonlog did. */
export function addUnlessSet(fields: FieldList, user: FieldList, key: Key, value: Json | undefined): void {
  if (value !== undefined && user.find(key.name) < 0) fields.add(key, value);
}

export function errorField(error: JsonObject): FieldList {
  const fields = new FieldList();
  fields.add(KEYS.error, error);
  return fields;
}

/** Writes the fields that were set after a unit's line as a record of their own. */
export function writeLateFields(late: FieldList, pipeline: Pipeline, unit: RecordSource): void {
  if (late.keys.length === 0) return;
  late.keys = late.keys.map((key) =>
    isReserved(key) && key.name !== "error" && key.name !== "route" ? movedAside(key, late) : key,
  );
  pipeline.writeRecord(late.find("error") < 0 ? "info" : "error", "fields set after the line", late, unit);
}
