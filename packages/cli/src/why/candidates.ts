import type { Branch, Field, Lines } from "../engine/lines.ts";

/** A field that could explain something. */
export interface Candidate extends Branch {
  name: string;
  /** What a request is, how much it did, where its time went, or when it came. */
  role: "field" | "count" | "part" | "time";
  isBoolean: boolean;
  /** Whether a threshold on it means something. */
  isOrdered: boolean;
}

const IDS = /^(?:time|(?:parent_)?request_id|trace_id|span_id|job_id|stalled_by)$/;
// What the library writes because of how the unit ended or how long it took, and what another field says better.
const OUTCOMES =
  /^(?:level|msg|status|outcome|state|error|logs|logs_dropped|sample_rate|res_bytes|re[qs]_body|heap(?:_limit)?_bytes|duration_ms|ttfb_ms|db_slowest|db_queries_dropped|db_repeated\.(?:count|caller)|stalled_at)(?:$|\.)|(?:^|[._])errors$/;
const TIMING = /(?:^|[._])ms$/;
const COUNTED = /^(?:(?:db|redis|http_out)_count|db_repeated\.statement)$/;
// Their order means nothing, so they are compared only for equality.
const NAMED_AS_ID = /(?:^|[._-])id$|[a-z]I[dD]$|^pid$/;
const NAMED_AS_OUTCOME =
  /(?:^|[._-])(?:err(?:or)?|exception|fail(?:ed|ure)?|success(?:ful)?|succeeded|ok|slow|status|outcome|result|duration|elapsed|latency)(?:$|[._-])/;
/** Fields that only say which route it was. */
export const ROUTE_FIELDS: RegExp = /^(?:kind|method|route|path|name|operation(?:_type)?)$/;

/** Whether a user's field says again that the unit failed or was slow: named so, and almost never among the rest. */
export function restatesOutcome(name: string, share: number, restShare: number): boolean {
  return NAMED_AS_OUTCOME.test(name.replace(/(?<=[a-z])[A-Z]/g, "_$&").toLowerCase()) && restShare < share / 10;
}

function candidateOf({ name, type, sql, text }: Field, names: Set<string>): Candidate[] {
  if (IDS.test(name) || OUTCOMES.test(name) || (TIMING.test(name) && type !== "number")) return [];
  const isTimer = name.endsWith("_count") && names.has(name.replace(/count$/, "ms"));
  return [
    {
      name,
      role: TIMING.test(name) ? "part" : COUNTED.test(name) || isTimer ? "count" : "field",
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
