import { counted, grouped, percent } from "../output/numbers.ts";
import type { Causes } from "./causes.ts";
import type { Contrast, Finding } from "./finding.ts";

export interface CauseSection {
  title: string;
  /** What the group is called in a finding. */
  group: string;
  findings: Finding[];
  /** Why there are no findings. */
  note: string;
}

export function sharesOf({ share, rest_share, same_as: same = [] }: Finding, group: string): string {
  const names = same.length > 4 ? [...same.slice(0, 3), `${same.length - 3} more`] : same;
  return `${percent(share)} of ${group}, ${percent(rest_share)} of the rest${same.length > 0 ? ` (same as ${names.join(", ")})` : ""}`;
}

export function causeSections({
  incidents,
  noun,
  count: total,
  failed,
  slow,
  unfinished,
  failed_calls: calls,
  selected,
}: Causes): CauseSection[] {
  const isNew = incidents?.some(({ since }) => since !== null);
  const section = (label: string, group: string, found: Contrast | undefined): CauseSection[] => {
    if (!found) return [];
    const { count, findings } = found;
    const alone = count === total ? `: there are no other ${noun}s to compare them with` : "";
    const title = `${label}: ${grouped(count)} of ${counted(total, noun)}${total > 0 ? ` (${percent(count / total)})` : ""}`;
    return [
      {
        title,
        group,
        findings,
        note: count === 0 ? `There are no ${group}.` : `Nothing ${isNew ? "new " : ""}stands out${alone}.`,
      },
    ];
  };
  const above = slow?.above_ms ?? null;
  const overall = above === null ? "Slow" : `Slower than ${grouped(above, above % 1 ? 1 : 0)} ms`;
  return [
    ...section("Selected", `selected ${noun}s`, selected),
    ...section("Failed", "failures", failed),
    ...section(
      slow?.per_route ? `Slow for their ${noun === "request" ? "route" : "name"}` : overall,
      `slow ${noun}s`,
      slow,
    ),
    ...section("Unfinished", `unfinished ${noun}s`, unfinished?.count ? unfinished : undefined),
    ...section("Answered after a failed call", `these ${noun}s`, calls?.count ? calls : undefined),
  ];
}
