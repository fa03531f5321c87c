import { fromSql, type Lines, measuresOf } from "../engine/lines.ts";
import { aliased, routeKeysSql } from "./routes.ts";

export interface Listed {
  moment: number | null;
  keys: unknown[];
  id: string | null;
  address: string | null;
  answer: number | null;
  ending: string | null;
  ms: number | null;
  queries: number | null;
}

const MOST = 30;

export async function latestOf(lines: Lines): Promise<Listed[]> {
  const [{ field }, { names, items }] = [lines, aliased(routeKeysSql(lines))];
  const rows = await lines.engine.rows<
    Listed & Record<string, unknown>
  >(`select ${lines.moment} as moment, ${items.join(", ")},
      ${field("request_id").text} as id, ${field("path").text} as address, ${field("status").number} as answer,
      ${field("outcome").text} as ending, ${measuresOf(lines).ms} as ms, ${field("db_count").number} as queries
    from ${fromSql(lines)} order by moment desc limit ${MOST}`);
  return rows.map((row) => ({ ...row, keys: names.map((name) => row[name]) }));
}
