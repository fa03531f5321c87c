// The parts that every line has. Each kind of unit calls these in order, and adds its own fields between them.
import { isoNow, roundMs } from "../host/clock.ts";
import { LazyRecord } from "../record/lazy-record.ts";
import { LEVELS, type Level, RANK } from "../record/level.ts";
import type { Outcome } from "../record/record.ts";
import { fingerprintOf } from "../values/errors/fingerprint.ts";
import type { FieldList } from "../values/field-list.ts";
import { isJsonObject, type Json } from "../values/json.ts";
import { KEYS, type Key } from "../values/key.ts";
import { addUnlessSet, claimField, isReserved } from "./fields.ts";
import { Meter } from "./meter.ts";
import { addStalls } from "./stalls.ts";
import type { Unit } from "./unit.ts";

const LEAST_BUSY_MS = 10;
/** A part with a digit is known for a value anyway. */
const WORDS_OF_PATH = /(?<=\/)[^/\d]+(?![^/])/g;

const OUTCOME_RANK: Record<Outcome, number> = {
  ok: RANK.info,
  error: RANK.error,
  aborted: RANK.warn,
  interrupted: RANK.warn,
};

/** The route that the app has set, which takes the place of the framework's. */
export function takeUserRoute({ fields }: Unit): string | undefined {
  if (!fields.keys.some(isReserved)) return undefined;
  return claimField(fields, "route", (value) => typeof value === "string") as string | undefined;
}

/** A line with its level, its message and its ids. */
export function startLine(unit: Unit, outcome: Outcome, msg: string): LazyRecord {
  const rank = Math.max(OUTCOME_RANK[outcome], unit.calls?.loudest ?? 0, unit.errors?.hasUncaught ? RANK.error : 0);
  const line = new LazyRecord(isoNow(), LEVELS[rank] as Level, msg);
  line.traceFlags = unit.traceFlags;
  line.fields.add(KEYS.kind, unit.kind);
  line.fields.add(KEYS.request_id, unit.id);
  line.fields.add(KEYS.parent_request_id, unit.parentId);
  return line;
}

export function addOutcome({ fields }: LazyRecord, unit: Unit, outcome: Outcome, at: number): void {
  unit.operations?.addTo(fields, unit.fields, unit.pipeline.cleaner);
  fields.add(KEYS.outcome, outcome);
  fields.add(KEYS.duration_ms, roundMs((unit.end ?? at) - unit.start));
}

function takeError({ errors, fields, calls }: Unit, outcome: Outcome): Json | undefined {
  let error: Json | undefined = errors?.first;
  if (fields.keys.some(isReserved)) {
    error ??= claimField(fields, "error", () => true);
    // An error handler often sets the very error that was thrown.
    claimField(fields, "error", (value) => JSON.stringify(value) === JSON.stringify(error));
  }
  return error ?? (outcome === "error" ? calls?.firstError : undefined) ?? errors?.ofClient;
}

/** The parts of a request's path that its route does not have. An error's message often repeats them. */
function parametersOf(line: FieldList): string[] {
  const [path, route] = [line.get("path"), line.get("route")];
  if (typeof path !== "string" || typeof route !== "string") return [];
  return path.match(WORDS_OF_PATH)?.filter((part) => !route.includes(part)) ?? [];
}

function withFingerprint(error: Json | undefined, line: FieldList): Json | undefined {
  if (!isJsonObject(error) || "fingerprint" in error) return error;
  return { ...error, fingerprint: fingerprintOf(error, parametersOf(line)) };
}

/** What the unit waited on, and what else the process was doing. */
function addSurroundings(fields: FieldList, unit: Unit, outcome: Outcome, at: number): void {
  const user = unit.fields;
  if (outcome !== "ok") addUnlessSet(fields, user, KEYS.waiting_on, unit.waitingOn(at));
  if (unit.inFlight > 0) addUnlessSet(fields, user, KEYS.in_flight, unit.inFlight);
  const busyMs = at - unit.start < LEAST_BUSY_MS ? 0 : unit.loopBusyMs(at);
  if (busyMs >= LEAST_BUSY_MS) addUnlessSet(fields, user, KEYS.loop_busy_ms, roundMs(busyMs));
  if (unit.stalls) addStalls(fields, user, unit.stalls, unit.pipeline.cleaner);
}

/** Adds the waits, the trace, the counts, the user's fields, the error and the logs. `isTaken` tells the library's names. */
export function endLine(
  line: LazyRecord,
  unit: Unit,
  outcome: Outcome,
  at: number,
  isTaken: (key: Key) => boolean,
): void {
  const { fields } = line;
  const error = withFingerprint(takeError(unit, outcome), fields);
  addSurroundings(fields, unit, outcome, at);
  fields.add(KEYS.trace_id, unit.traceId);
  fields.add(KEYS.span_id, unit.spanId);
  Meter.addAll(unit, fields, at);
  line.addUserFields(unit.fields, isTaken);
  fields.add(KEYS.error, error);
  unit.calls?.addTo(fields);
}
