import { conditionText } from "../filter/condition-text.ts";
import type { Condition, Operator } from "./row.ts";

export interface Finding {
  field: string;
  operator: Operator;
  value: string | number | boolean | null;
  /** Of the group, and of the rest, from 0 to 1: of the lines that meet it and all of `and`. */
  share: number;
  rest_share: number;
  and?: Finding[];
  /** Fields that pick the same lines. */
  same_as?: string[];
}

export interface Contrast {
  count: number;
  findings: Finding[];
}

type Stated = Pick<Finding, "field" | "operator" | "value">;

export function stated({ candidate, operator, value }: Condition): Stated {
  const shown = value !== null && candidate.role === "time" ? new Date(value).toISOString() : value;
  return { field: candidate.name, operator, value: candidate.isBoolean && value !== null ? value === "true" : shown };
}

/** Conditions as a finding that has no shares yet. */
export function findingOf(conditions: Condition[]): Stated & { and: Stated[] } {
  const [first, ...and] = conditions.map(stated) as [Stated, ...Stated[]];
  return { ...first, and };
}

/** A finding as a condition that `--where` takes. */
export function conditionOf(finding: Stated & { and?: Stated[] }): string {
  const all = [finding, ...(finding.and ?? [])];
  return all.map(({ field, operator, value }) => conditionText(field, operator, value, all.length === 1)).join(" and ");
}
