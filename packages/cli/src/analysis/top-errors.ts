import { fromSql, type Lines, measuresOf, narrowed, rounded } from "../engine/lines.ts";
import { VARYING } from "../filter/condition-text.ts";
import { aliased, routeKeysSql, routeLabel } from "./routes.ts";

export const ERROR_PICKS: string[] = ["error.type", "error.message", "request_id", "error.fingerprint", "time"];

export interface TopError {
  text: string;
  count: number;
  /** The route or job that has it most, and how many others have it. */
  where: string;
  elsewhere: number;
  /** The latest one, for `canonlog view --request`. */
  requestId: string | null;
  type: string | null;
  message: string | null;
  status: number | null;
  fingerprint: string | null;
}

type Row = Record<`last_${"type" | "message" | "id" | "fingerprint"}`, string | null> &
  Record<"total" | "places", number> & { last_status: number | null } & Record<string, unknown>;

/** The failures by their fingerprint, or else by their error's text, the most frequent first. */
export async function topErrors(lines: Lines, most = 20): Promise<TopError[]> {
  const { engine, field } = lines;
  const [type, message, id, fingerprint] = ERROR_PICKS.map((name) => field(name).text) as [
    string,
    string,
    string,
    string,
  ];
  const [{ weight, failed, unfinished }, { names, items }] = [measuresOf(lines), aliased(routeKeysSql(lines))];
  const latest = { type, message, id, fingerprint, status: field("status").number };
  const parts = Object.keys(latest);
  const byText = `coalesce(${type}, '') || ': ' || coalesce(${engine.dialect.replaceAll(message, VARYING, "0")}, if(${type} is null, ${field("status").text}, null), '')`;
  const pattern = `coalesce(${fingerprint}, ${byText})`;
  const rows = await engine.rows<Row>(`select * from (
      select ${names.join(", ")}, pattern, sum(own) over same as total, count(*) over same as places,
        row_number() over (partition by pattern order by round(own, 3) desc, ${names.join(", ")}) as place,
        ${parts.map((part) => `${engine.dialect.argMax(`own_${part}`, "newest", "over same")} as last_${part}`).join(", ")}
      from (
        select ${names.join(", ")}, pattern, sum(w) as own, max(age) as newest,
          ${parts.map((part) => `${engine.dialect.argMax(`its_${part}`, "age")} as own_${part}`).join(", ")}
        from (
          select ${items.join(", ")}, ${pattern} as pattern, ${weight} as w, (coalesce(${lines.moment}, 0), coalesce(${id}, '')) as age,
            ${Object.entries(latest)
              .map(([part, sql]) => `${sql} as its_${part}`)
              .join(", ")}
          from ${fromSql(narrowed(lines, `${failed} or (${unfinished} and ${type} is not null)`))}
        ) group by ${names.join(", ")}, pattern
      ) window same as (partition by pattern)
    ) where place = 1 order by round(total, 3) desc, pattern limit ${most}`);
  return rows.map(({ last_type: type, last_message: message, last_status: status, ...row }) => ({
    text:
      [type, message].filter((part) => part !== null).join(": ") ||
      `no error logged${status === null ? "" : `, status ${status}`}`,
    count: rounded(row.total),
    where: routeLabel(names.map((name) => row[name])),
    elsewhere: row.places - 1,
    requestId: row.last_id,
    fingerprint: row.last_fingerprint,
    type,
    message,
    status,
  }));
}
