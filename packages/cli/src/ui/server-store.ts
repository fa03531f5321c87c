import { quotedText } from "@canonlog/clickhouse";
import { recordsIn } from "../clickhouse/records.ts";
import { Server } from "../clickhouse/server.ts";
import { serverLines } from "../clickhouse/server-lines.ts";
import { windowSql } from "../clickhouse/server-source.ts";
import type { Database } from "../duckdb/database.ts";
import { isUnitSql, type Lines } from "../engine/lines.ts";
import type { Filters } from "../filter/filters.ts";
import type { Data } from "../parse/data.ts";
import { inTurns, MAX_RECORDS, type Store } from "./store.ts";

const HOUR_MS = 3_600_000;
const SURVEY_MS = 10_000;

/** Without `--since` it shows the last hour that has lines, since a fleet's table is too large to be read for each click. */
export async function serverStore(parser: Database, options: Filters, args: string[]): Promise<Store> {
  const [server, inTurn] = [await Server.open(options.clickhouse as string, options.table), inTurns()];
  let surveyed: { at: number; lines: Lines; version: string } | undefined;
  async function look(): Promise<{ version: string; since: string | undefined }> {
    const [row] = await server.rows<{ n: number | null; last: string | null }>(
      `select count() as n, max(time) as last from ${server.table.sql} where ${windowSql({ until: options.until })}`,
    );
    const last = Math.min(Date.parse(row?.last ?? ""), Date.now());
    const recent = last ? new Date(Math.floor((last - HOUR_MS) / 60_000) * 60_000).toISOString() : undefined;
    return { version: `${row?.n} ${row?.last}`, since: options.since ?? recent };
  }
  return {
    async status() {
      const { version, since } = await look();
      const isCut = since !== undefined && options.since === undefined;
      return {
        version,
        about: [`${server.table.name} at ${server.connection.host}`],
        args: isCut ? [...args, "--since", since] : args,
        state: "live",
        notes: isCut ? [`This is the table's last hour, from ${since}. --since shows more.`] : [],
      };
    },
    withLines: (use) =>
      inTurn(async () => {
        const { version, since } = await look();
        const filter = `${isUnitSql("kind")} and ${windowSql({ ...options, since })}`;
        const isStale =
          surveyed?.version !== version &&
          (Date.now() - (surveyed?.at ?? 0) > SURVEY_MS || surveyed?.lines.field("kind").type === "none");
        if (!surveyed || isStale)
          surveyed = { at: Date.now(), version, lines: await serverLines(server, filter, true) };
        return use({ ...surveyed.lines, filter }, parser);
      }),
    async recordsOf(id) {
      const found: Data[] = [];
      const filter = `(request_id = ${quotedText(id)} or parent_request_id = ${quotedText(id)})`;
      for await (const records of recordsIn(await serverLines(server, filter, false)))
        if (found.push(...records) >= MAX_RECORDS) break;
      return found.slice(0, MAX_RECORDS);
    },
  };
}
