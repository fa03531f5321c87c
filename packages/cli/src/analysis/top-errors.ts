import { fromSql, type Lines, measuresOf, narrowed, rounded } from "../engine/lines.ts";
import { allOf, quoted, VARYING } from "../filter/condition-text.ts";
import { type LineRef, refOf, refSql } from "./line-ref.ts";
import type { Some } from "./ranking.ts";
import { aliased, routeKeysSql, routeLabel } from "./routes.ts";

export const ERROR_PICKS: string[] = ["error.type", "error.message", "request_id", "error.fingerprint", "time"];

export interface TopError {
  text: string;
  count: number;
  /** The route or job that has it most, and how many others have it. */
  route: string;
  elsewhere: number;
  latest: LineRef;
  /** When it was first and last seen. */
  first: number | null;
  last: number | null;
  /** The condition that keeps exactly its lines. */
  where: string;
  type: string | null;
  message: string | null;
  status: number | null;
  fingerprint: string | null;
}

type Row = Record<`last_${"type" | "message" | "id" | "fingerprint"}`, string | null> &
  Record<"total" | "places" | "kinds" | "bare", number> &
  Record<"last_status" | "seen_first" | "seen_last", number | null> &
  Record<string, unknown>;

const LONGEST_PATTERN = 2000;

/** Matches the messages that differ from this one only in numbers and ids. */
function patternOf(message: string): string {
  const fixed = message.slice(0, LONGEST_PATTERN).split(new RegExp(VARYING));
  const escaped = fixed.map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
  return `^${escaped.join(VARYING)}${message.length > LONGEST_PATTERN ? "" : "$"}`;
}

function conditionOf(row: Row, hasFingerprints: boolean): string {
  const { last_type: type, last_message: message, last_fingerprint: fingerprint, last_status: status } = row;
  // The same error may be on lines that ended well, with a 4xx.
  const ending = type === null ? "outcome='error'" : "outcome<>'ok'";
  const failed = row.bare > 0 ? `coalesce(${ending}, status>=500)` : ending;
  if (fingerprint !== null) return `${allOf({ "error.fingerprint": fingerprint }, false)} and ${failed}`;
  const varies = message !== null && (row.first_message !== row.final_message || message.length > LONGEST_PATTERN);
  const fields = {
    "error.type": type,
    "error.message": varies ? undefined : message,
    status: type === null && message === null ? status : undefined,
    "error.fingerprint": hasFingerprints ? null : undefined,
  };
  const pattern = varies ? [`regexp_matches(error.message, ${quoted(patternOf(message))})`] : [];
  return [allOf(fields, false), ...pattern, failed].join(" and ");
}

/** The failures by their fingerprint, or else by their error's text, the most frequent first. */
export async function topErrors(lines: Lines, most: number): Promise<Some<TopError>> {
  const { engine, field } = lines;
  const [type, message, id, fingerprint] = ERROR_PICKS.map((name) => field(name).text) as [
    string,
    string,
    string,
    string,
  ];
  const [{ weight, failed, unfinished }, { names, items }] = [measuresOf(lines), aliased(routeKeysSql(lines))];
  const latest = {
    type,
    message,
    id,
    fingerprint,
    status: field("status").number,
    ...(lines.identity && { line: refSql(lines).line }),
  };
  const parts = Object.keys(latest);
  const byText = `coalesce(${type}, '') || ': ' || coalesce(${engine.dialect.replaceAll(message, VARYING, "0")}, if(${type} is null, ${field("status").text}, null), '')`;
  const pattern = `coalesce(${fingerprint}, ${byText})`;
  const rows = await engine.rows<Row>(`select *, count(*) over () as kinds from (
      select ${names.join(", ")}, pattern, sum(own) over same as total, count(*) over same as places,
        min(own_first) over same as seen_first, max(own_last) over same as seen_last, sum(own_bare) over same as bare,
        min(own_least) over same as first_message, max(own_greatest) over same as final_message,
        row_number() over (partition by pattern order by round(own, 3) desc, ${names.join(", ")}) as place,
        ${parts.map((part) => `${engine.dialect.argMax(`own_${part}`, "newest", "over same")} as last_${part}`).join(", ")}
      from (
        select ${names.join(", ")}, pattern, sum(w) as own, max(age) as newest,
          min(seen) as own_first, max(seen) as own_last, sum(is_bare) as own_bare, min(its_message) as own_least, max(its_message) as own_greatest,
          ${parts.map((part) => `${engine.dialect.argMax(`its_${part}`, "age")} as own_${part}`).join(", ")}
        from (
          select ${items.join(", ")}, ${pattern} as pattern, ${weight} as w, (coalesce(${lines.moment}, 0), coalesce(${id}, '')) as age,
            ${lines.moment} as seen, if(${field("outcome").text} is null, 1, 0) as is_bare,
            ${Object.entries(latest)
              .map(([part, sql]) => `${sql} as its_${part}`)
              .join(", ")}
          from ${fromSql(narrowed(lines, `${failed} or (${unfinished} and ${type} is not null)`))}
        ) group by ${names.join(", ")}, pattern
      ) window same as (partition by pattern)
    ) where place = 1 order by round(total, 3) desc, pattern limit ${most}`);
  const hasFingerprints = field("error.fingerprint").type !== "none";
  const errors = rows.map(({ last_type: type, last_message: message, last_status: status, ...row }, i) => ({
    text:
      [type, message].filter((part) => part !== null).join(": ") ||
      `no error logged${status === null ? "" : `, status ${status}`}`,
    count: rounded(row.total),
    route: routeLabel(names.map((name) => row[name])),
    elsewhere: row.places - 1,
    latest: refOf(row.last_id, row.last_line),
    first: row.seen_first,
    last: row.seen_last,
    where: conditionOf(rows[i] as Row, hasFingerprints),
    fingerprint: row.last_fingerprint,
    type,
    message,
    status,
  }));
  return { rows: errors, more: (rows[0]?.kinds ?? 0) - rows.length };
}
