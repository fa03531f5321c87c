// Lines grouped by a few fields, such as a statement or a host, with what each group costs.
import { placeText } from "@canonlog/core";
import { fromSql, type Lines, narrowed, rounded } from "../engine/lines.ts";
import { allOf } from "../filter/condition-text.ts";
import { type LineRef, refOf, refSql } from "./line-ref.ts";
import { aliased, routeKeysSql, routeLabel } from "./routes.ts";
import { placeOf, placeSql } from "./summary.ts";

export interface Question {
  /** The fields that make a group. Lines that have none of them are left out. */
  by: string[];
  /** Lines that have none of those, but this field, are a group too. */
  otherwise?: string;
  /** The number whose mean and greatest are told. */
  measure: string;
  rank: "count" | "total";
  /** A text and a `{ file, line }` that are shown from the group's worst line. */
  sample?: string;
  place?: string;
}

export interface Ranked {
  values: (string | number | null)[];
  /** The condition that keeps exactly its lines. */
  where: string;
  count: number;
  total: number | null;
  most: number | null;
  /** The route or job that has it most, and how many others have it. */
  route: string;
  elsewhere: number;
  sample: string | null;
  place: string | null;
  /** The line with the greatest measure. */
  worst: LineRef;
}

/** The first rows of a table, and how many more it has. */
export interface Some<Row> {
  rows: Row[];
  more: number;
}

export const MOST_ROWS = 50;

/** From `placeSql`'s text. A browser does not know the folder that a path is shown from. */
export function shownPlace(text: unknown): string | null {
  return typeof text === "string" ? (placeText(placeOf(text)) ?? null) : null;
}

export async function rank(lines: Lines, question: Question): Promise<Some<Ranked>> {
  const { by, otherwise, measure, rank: order, sample, place } = question;
  const [{ field, engine, weight }, routes] = [lines, aliased(routeKeysSql(lines))];
  const fields = by.map(field);
  const telling = otherwise ? [...fields, field(otherwise)] : fields;
  if (telling.every(({ type }) => type === "none")) return { rows: [], more: 0 };
  const [{ argMax }, amount, names] = [engine.dialect, field(measure).number, by.map((_, i) => `value${i}`)];
  const values = fields.map(({ type, sql, text }, i) => `${type === "number" ? sql : text} as ${names[i]}`);
  const ofWorst = Object.entries({
    ...refSql(lines),
    sample: sample ? field(sample).text : "null",
    place: place ? placeSql(lines, place) : "null",
  }).filter(([, sql]) => sql !== "null");
  const byRoute = [
    ...values,
    ...routes.items,
    `sum(${weight}) as own, sum(${amount} * ${weight}) as own_total, max(${amount}) as own_most`,
    ...ofWorst.map(([part, sql]) => `${argMax(sql, `coalesce(${amount}, 0)`)} as own_${part}`),
  ];
  const overall = [
    ...names,
    "sum(own) as all_count, sum(own_total) as all_total, max(own_most) as all_most, count(*) as places, count(*) over () as kinds",
    ...routes.names.map((name) => `${argMax(name, "own")} as top_${name}`),
    ...ofWorst.map(([part]) => `${argMax(`own_${part}`, "coalesce(own_most, 0)")} as worst_${part}`),
  ];
  const having = narrowed(lines, telling.map(({ text }) => `${text} is not null`).join(" or "));
  const rows = await engine.rows<Record<string, unknown>>(`select ${overall.join(", ")}
    from (select ${byRoute.join(", ")} from ${fromSql(having)} group by ${[...names, ...routes.names].join(", ")})
    group by ${names.join(", ")} order by round(all_${order}, 3) desc nulls last, ${names.join(", ")} limit ${MOST_ROWS}`);
  const whereOf = (values: unknown[]): string => {
    // A field that no line has tells no group from another.
    const named = fields.map(({ name, type }, i) => [name, type === "none" ? undefined : values[i]]);
    const isBare = values.every((value) => value === null);
    return [allOf(Object.fromEntries(named)), isBare && `${otherwise} is not null`].filter(Boolean).join(" and ");
  };
  return {
    rows: rows.map((row) => ({
      values: names.map((name) => row[name] as string | number | null),
      where: whereOf(names.map((name) => row[name])),
      count: rounded(row.all_count as number),
      total: row.all_total as number | null,
      most: row.all_most as number | null,
      route: routeLabel(routes.names.map((name) => row[`top_${name}`])),
      elsewhere: (row.places as number) - 1,
      sample: (row.worst_sample ?? null) as string | null,
      place: shownPlace(row.worst_place),
      worst: refOf(row.worst_id, row.worst_line),
    })),
    more: ((rows[0]?.kinds ?? 0) as number) - rows.length,
  };
}
