import { FIELDS } from "@canonlog/core";
import type { Field, Lines } from "../engine/lines.ts";

/** A field that could explain something. */
export interface Candidate {
  name: string;
  sql: string;
  isNumber: boolean;
  isList: boolean;
  /** What a request is, how much it did, where its time went, or when it came. A `detail` is not searched, but tells a cause. */
  role: "field" | "count" | "part" | "time" | "detail";
  isBoolean: boolean;
  /** Whether a threshold on it means something. */
  isOrdered: boolean;
}

// A user's field goes by its name.
const NAMED_AS_ERROR_COUNT = /(?:^|[._])errors$/;
const NAMED_AS_TIMING = /(?:^|[._])ms$/;
// Their order means nothing, so they are compared only for equality.
const NAMED_AS_ID = /(?:^|[._-])id$|[a-z]I[dD]$|^pid$/;
const NAMED_AS_OUTCOME =
  /(?:^|[._-])(?:err(?:or)?|exception|fail(?:ed|ure)?|success(?:ful)?|succeeded|ok|slow|status|outcome|result|duration|elapsed|latency)(?:$|[._-])/;

/** Whether a field says only which route it was. */
export function isRouteField(name: string): boolean {
  return FIELDS.get(name)?.why === "route";
}

/** Whether the field, or an object that holds it, follows from how the unit ended. */
function isEffect(name: string): boolean {
  const parts = name.split(".");
  return (
    NAMED_AS_ERROR_COUNT.test(name) ||
    parts.some((_, i) => FIELDS.get(parts.slice(0, i + 1).join("."))?.why === "effect")
  );
}

/** Whether a user's field says again that the unit failed or was slow: named so, and almost never among the rest. */
export function restatesOutcome(name: string, share: number, restShare: number): boolean {
  return NAMED_AS_OUTCOME.test(name.replace(/(?<=[a-z])[A-Z]/g, "_$&").toLowerCase()) && restShare < share / 10;
}

function candidateOf({ name, type, sql, text }: Field, names: Set<string>): Candidate[] {
  const declared = FIELDS.get(name)?.why;
  const isTiming = declared ? declared === "timing" : NAMED_AS_TIMING.test(name);
  if (declared === "id" || name === "route_guessed" || isEffect(name) || (isTiming && type !== "number")) return [];
  const isTimer = name.endsWith("_count") && names.has(name.replace(/count$/, "ms"));
  return [
    {
      name,
      role: isTiming ? "part" : declared === "count" || isTimer ? "count" : "field",
      sql: type === "boolean" ? text : sql,
      isNumber: type.startsWith("number"),
      isList: type.endsWith("s"),
      isBoolean: type === "boolean",
      isOrdered: type === "number" && !NAMED_AS_ID.test(name),
    },
  ];
}

/** In the order of their names, which is the same for both engines. */
export function candidatesOf(lines: Lines): Candidate[] {
  const leaves = lines.leaves().sort((a, b) => (a.name < b.name ? -1 : 1));
  const names = new Set(leaves.map(({ name }) => name));
  return [
    ...leaves.flatMap((field) => candidateOf(field, names)),
    { name: "time", role: "time", sql: lines.moment, isNumber: true, isList: false, isBoolean: false, isOrdered: true },
  ];
}

const partsOf = (name: string, parts: string): string[] => parts.split(" ").map((part) => `${name}.${part}`);
const DETAIL_TEXTS = [
  ...["request_id", "stalled_by", "stalled_at.file", "db_slowest.statement", "db_repeated.caller.file"],
  ...partsOf("error", "type message code"),
  ...partsOf("waiting_on", "type statement host"),
  ...partsOf("db_held_by", "request_id route name"),
  ...partsOf("db_error", "code message statement caller.file"),
  ...partsOf("redis_error", "code message"),
  ...partsOf("http_out_error", "host code"),
  ...["http_out_slowest.host", "http_out_repeated.host", "http_out_repeated.caller.file"],
];
const DETAIL_NUMBERS = [
  ...["loop_busy_ms", "db_held_ms", "db_held_by.ms", "db_slowest.ms", "http_out_slowest.ms", "http_out_error.status"],
  ...["db_errors", "redis_errors", "http_out_errors", "db_repeated.count"],
  ...["stalled_at", "db_repeated.caller", "db_error.caller", "http_out_repeated.caller"].map((name) => `${name}.line`),
];

/** The built-in fields that follow from a request's trouble, and say what it was. */
export const DETAILS: string[] = [...DETAIL_TEXTS, ...DETAIL_NUMBERS];

/** Those of them that the lines have. */
export function detailsOf(lines: Lines): Candidate[] {
  return DETAILS.map(lines.field)
    .filter(({ type }) => type !== "none")
    .map(({ name, text, number }) => {
      const isNumber = DETAIL_NUMBERS.includes(name);
      return {
        name,
        role: "detail",
        sql: isNumber ? number : text,
        isNumber,
        isList: false,
        isBoolean: false,
        isOrdered: isNumber,
      };
    });
}
