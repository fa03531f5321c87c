// Which findings are worth telling about one kind of trouble, given what is known of the log's incidents.
import { type Candidate, isRouteField } from "./candidates.ts";
import type { Group } from "./contrast.ts";
import type { Survey } from "./incident/incidents.ts";
import { isWithin } from "./incident/periods.ts";
import type { Trouble } from "./incident/troubles.ts";
import { type Condition, meets, type Row } from "./row.ts";
import { shareOf, weightOf } from "./weighed.ts";

/** Of all requests. Any log has a few that are slow, and they have something in common. */
const LEAST_STEADY = 0.005;
const LEAST_CALM_LINES = 20;
/** These causes say nothing of which requests are hit, or why. */
const VAGUE = new Set(["error", "code", "given_up"]);

const isMeasure = ({ candidate }: Condition): boolean => candidate.role === "part" || candidate.role === "count";
const isTime = ({ candidate }: Condition): boolean => candidate.role === "time";
const isOwn = ({ candidate, value }: Condition): boolean =>
  candidate.role === "field" && !isRouteField(candidate.name) && value !== null;

/** `isAsked` is true if the user has said what counts as slow. */
export function searchFor(
  name: Trouble,
  has: Group["has"],
  candidates: Candidate[],
  found: Survey,
  isAsked: boolean,
): Omit<Group, "sql" | "has"> {
  const { changed, calm, blips, incidents } = found;
  const hasChanged = changed.has(name);
  const isExempt = name === "slow" && isAsked;
  // Beside a calm time, trouble that has not risen is no news.
  if (calm.length > 0 && !hasChanged && !isExempt) return { candidates: [] };
  const causes = incidents.flatMap((incident) =>
    hasChanged || incident.troubles.includes(name) ? incident.causes : [],
  );
  const isExplained = causes.length > 0 && causes.every(({ kind }) => !VAGUE.has(kind));

  const keeps: Group["keeps"] = (terms, { group, rest }) => {
    const [hits, misses, before] = [group, rest, calm].map((rows) => rows.filter((row) => meets(row, terms))) as [
      Row[],
      Row[],
      Row[],
    ];
    const isOld = before.length >= LEAST_CALM_LINES && 2 * shareOf(before, has) >= shareOf([...hits, ...misses], has);
    if (hasChanged && isOld && !terms.some(isMeasure)) return false;
    if (shareOf(hits, (row) => isWithin(row, blips.periods)) >= 0.5) return false;
    // The route and the time of its victims add nothing to a cause that is known.
    if (isExplained && terms.some(isTime))
      return (
        terms.some(isOwn) &&
        weightOf(hits) >= 0.5 * weightOf(group) &&
        !terms.some(({ candidate }) => found.limits.splits.includes(candidate))
      );
    if (name !== "slow" || hasChanged || isAsked) return true;
    const isLarge = weightOf(hits) >= LEAST_STEADY * (weightOf(group) + weightOf(rest));
    // Some routes vary more than others, which explains nothing.
    if (terms.some(isOwn)) return isLarge || weightOf(hits) >= weightOf(misses);
    return isLarge && (terms.some(isMeasure) || incidents.length > 0);
  };
  return {
    candidates: candidates.filter(({ role }) => role !== "time" || hasChanged),
    evidence: causes.flatMap(({ evidence }) => evidence),
    keeps,
  };
}
