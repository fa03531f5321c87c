import { fromSql, type Lines, measuresOf, rounded } from "../engine/lines.ts";
import { type LineRef, refOf, refSql } from "./line-ref.ts";
import { aliased, routeKeysSql } from "./routes.ts";

export interface Listed {
  ref: LineRef;
  moment: number | null;
  keys: unknown[];
  address: string | null;
  answer: number | null;
  ending: string | null;
  ms: number | null;
  queries: number | null;
  /** Its error, or else the call that failed. */
  trouble: string | null;
}

export interface RequestList {
  rows: Listed[];
  /** How many rows come before these, how many there are in all, and for how many units they stand. */
  skipped: number;
  lines: number;
  units: number;
}

export const PAGE_ROWS = 50;
export const LIST_ORDERS = ["time", "route", "status", "duration", "queries"] as const;
export type ListOrder = (typeof LIST_ORDERS)[number];

const ORDER_SQL: Record<ListOrder, string[]> = {
  time: [],
  route: ["key2", "key3", "key1", "key4"],
  status: ["answer"],
  duration: ["ms"],
  queries: ["queries"],
};

/** One page of the lines, from 0, in an order over all of them. A page past the end gives the last one. */
export async function requestsOf(lines: Lines, by: ListOrder, descending: boolean, page: number): Promise<RequestList> {
  const [{ field, engine }, { names, items }, ref] = [lines, aliased(routeKeysSql(lines)), refSql(lines)];
  const [size] = await engine.rows<Record<"n" | "units", number | null>>(
    `select count(*) as n, sum(${lines.weight}) as units from ${fromSql(lines)}`,
  );
  const count = size?.n ?? 0;
  const skipped = Math.max(Math.min(page, Math.ceil(count / PAGE_ROWS) - 1), 0) * PAGE_ROWS;
  const trouble = ["error.message", "db_error.message", "redis_error.message"].map((name) => field(name).text);
  const order = [...ORDER_SQL[by], "moment", "ref_line"].map(
    (name) => `${name} ${descending ? "desc" : "asc"} nulls last`,
  );
  const rows = await engine.rows<Omit<Listed, "ref" | "keys"> & Record<string, unknown>>(
    `select ${lines.moment} as moment, ${items.join(", ")}, ${ref.id} as ref_id, ${ref.line} as ref_line,
      ${field("path").text} as address, ${field("status").number} as answer, ${field("outcome").text} as ending,
      ${measuresOf(lines).ms} as ms, ${field("db_count").number} as queries, coalesce(${trouble.join(", ")}) as trouble
    from ${fromSql(lines)} order by ${order.join(", ")} limit ${PAGE_ROWS} offset ${skipped}`,
  );
  return {
    rows: rows.map(({ moment, address, answer, ending, ms, queries, trouble: text, ...row }) => ({
      ref: refOf(row.ref_id, row.ref_line),
      keys: names.map((name) => row[name]),
      trouble: text?.slice(0, 200) ?? null,
      ...{ moment, address, answer, ending, ms, queries },
    })),
    skipped,
    lines: count,
    units: rounded(size?.units ?? 0),
  };
}
