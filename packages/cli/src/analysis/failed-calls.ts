import { fromSql, type Lines, measuresOf, rounded } from "../engine/lines.ts";
import { VARYING } from "../filter/condition-text.ts";

export interface FailedCall {
  type: "db" | "redis" | "http_out";
  /** Of an outgoing request. */
  host: string | null;
  /** An error's code, or an answer's status. */
  code: string | null;
  message: string | null;
  count: number;
}

const NAMES: Record<FailedCall["type"], string> = { db: "the database", redis: "Redis", http_out: "another service" };

export function failedCallText({ type, host, code, message }: FailedCall): string {
  const how = message === null || code === null || message.includes(code) ? (message ?? code) : `${message} (${code})`;
  return [host ?? NAMES[type], how].filter((part) => part !== null).join(": ");
}

/** The units by their first failed call to each kind of service, the most frequent first. */
export async function failedCalls(lines: Lines, most: number): Promise<FailedCall[]> {
  const { engine, field, weight } = lines;
  const found: FailedCall[] = [];
  for (const type of ["db", "redis", "http_out"] as const) {
    const [host, code, status, message] = ["host", "code", "status", "message"].map(
      (part) => field(`${type}_error.${part}`).text,
    );
    const rows = await engine.rows<Record<"its_host" | "its_code" | "sample", string | null> & { total: number }>(
      `select ${host} as its_host, coalesce(${code}, ${status}) as its_code, ${engine.dialect.replaceAll(message as string, VARYING, "0")} as pattern,
        max(${message}) as sample, sum(${weight}) as total
      from ${fromSql(lines)} and (${field(`${type}_errors`).number} > 0 or ${host} is not null)
      group by its_host, its_code, pattern order by round(total, 3) desc, its_host, its_code, pattern limit ${most}`,
    );
    found.push(
      ...rows.map((row) => ({
        type,
        host: row.its_host,
        code: row.its_code,
        message: row.sample,
        count: rounded(row.total),
      })),
    );
  }
  return found.sort((a, b) => b.count - a.count).slice(0, most);
}

export async function hasFailedCalls(lines: Lines): Promise<boolean> {
  const rows = await lines.engine.rows(
    `select 1 from ${fromSql(lines)} and ${measuresOf(lines).withFailedCall} limit 1`,
  );
  return rows.length > 0;
}
