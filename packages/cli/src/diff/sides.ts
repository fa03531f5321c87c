// Two periods or versions of one log, side by side.
import { routeLabel } from "../analysis/routes.ts";
import type { Group } from "../analysis/summary.ts";
import { periodOf } from "../analysis/timeline.ts";
import { fromSql, type Lines, narrowed } from "../engine/lines.ts";
import { conditionText, sidesOfPeriod } from "../filter/condition-text.ts";
import { NAMED_AS_RELEASE } from "../why/incident/newcomers.ts";
import { type Told, toldOf } from "./change-text.ts";
import { compare } from "./changes.ts";
import { grownIn } from "./grown.ts";
import { type Profile, profiles } from "./profile.ts";

/** Each side is a condition. */
export interface Sides {
  label: string;
  before: string;
  after: string;
}

export type Side = Pick<Group, "count" | "errors" | "p50_ms" | "p95_ms" | "db_count_avg">;

export interface SideBySide extends Told {
  routes: { route: string; before: Side | undefined; after: Side | undefined }[];
  /** A side that has no line. */
  empty?: "before" | "after";
}

const MOST_ROUTES = 200;
const MOST_FIELDS = 3;

/** What is worth comparing: the two newest values of each field that names a release, and the period's halves. */
export async function usualSides(lines: Lines): Promise<Sides[]> {
  const found: Sides[] = [];
  const named = lines
    .leaves()
    .filter(({ name, type }) => NAMED_AS_RELEASE.test(name) && /^(?:text|number)$/.test(type));
  for (const { name, sql } of named.slice(0, MOST_FIELDS)) {
    const [after, before] = await lines.engine.rows<{ released: string | number }>(
      `select ${sql} as released, min(${lines.moment}) as began from ${fromSql(narrowed(lines, `${sql} is not null`))}
      group by released order by began desc nulls last, released desc limit 2`,
    );
    if (!before || !after) continue;
    const [a, b] = [before, after].map(({ released }) => conditionText(name, "=", released)) as [string, string];
    found.push({ label: `${name} ${before.released} and ${after.released}`, before: a, after: b });
  }
  const period = await periodOf(lines);
  if (period && period.last > period.first)
    found.push({
      label: "The first and the second half",
      ...sidesOfPeriod({ since: new Date(Math.ceil((period.first + period.last) / 2)).toISOString() }),
    });
  return found;
}

function sideOf(profile: Profile | undefined): Side | undefined {
  if (!profile) return undefined;
  const { count, errors, p50_ms, p95_ms, db_count_avg } = profile;
  return { count, errors, p50_ms, p95_ms, db_count_avg };
}

/** `sides` are SQL. */
export async function sideBySide(lines: Lines, sides: [string, string]): Promise<SideBySide> {
  const [before, after] = await profiles(lines, sides);
  if (before.size === 0 || after.size === 0)
    return { lists: [], notes: [], routes: [], empty: before.size === 0 ? "before" : "after" };
  const told = toldOf(await compare(before, after, [], (...route) => grownIn(lines, sides, ...route)));
  const all = [...new Map([...after, ...before])];
  const routes = all.slice(0, MOST_ROUTES).map(([id, { keys }]) => ({
    route: routeLabel(keys),
    before: sideOf(before.get(id)),
    after: sideOf(after.get(id)),
  }));
  if (all.length > MOST_ROUTES) told.notes.push(`The table has the ${MOST_ROUTES} busiest routes.`);
  return { ...told, routes };
}
