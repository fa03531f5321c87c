// What has grown in a route that is slower.
import { routeIdSql } from "../analysis/routes.ts";
import { fromSql, type Lines, narrowed } from "../engine/lines.ts";
import type { Change } from "./change.ts";
import { PARTS, type Profile } from "./profile.ts";

const CALLS = { db_ms: ["db_slowest", "statement"], http_out_ms: ["http_out_slowest", "host"] } as const;

/** The fields that are read for it. */
export const GROWN_PICKS: string[] = [
  ...PARTS,
  ...Object.values(CALLS).flatMap(([call, key]) => [`${call}.${key}`, `${call}.ms`]),
];

/** The part that has most of the extra time, and the slowest call that has most of that. */
export async function grownIn(
  lines: Lines,
  sides: [string, string],
  id: string,
  a: Profile,
  b: Profile,
): Promise<Pick<Change, "part" | "statement" | "host">> {
  const growthOf = (name: string): number => (b.parts.get(name) ?? 0) - (a.parts.get(name) ?? 0);
  const part = PARTS.reduce((most, name) => (growthOf(name) > growthOf(most) ? name : most));
  if (!(growthOf(part) >= 0.4 * (b.meanMs - a.meanMs) && growthOf(part) > 0)) return {};
  const [call, key] = CALLS[part as keyof typeof CALLS] ?? [];
  if (!call) return { part };
  const [name, ms] = [lines.field(`${call}.${key}`).text, lines.field(`${call}.ms`).number];
  const own = narrowed(lines, `${routeIdSql(lines)} = ${lines.engine.dialect.text(id)} and ${name} is not null`);
  const meanOn = (side: string, { count }: Profile): string =>
    `sum(if(${side}, ${lines.weight} * coalesce(${ms}, 0), 0)) / ${count}`;
  const [top] = await lines.engine.rows<{ called: string; growth: number }>(
    `select ${name} as called, ${meanOn(sides[1], b)} - ${meanOn(sides[0], a)} as growth from ${fromSql(own)}
    group by called order by round(growth, 6) desc, called limit 1`,
  );
  return top && top.growth >= 0.4 * growthOf(part) ? { part, [key as string]: top.called } : { part };
}
