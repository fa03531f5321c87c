import { COLUMNS, quotedText } from "@canonlog/clickhouse";
import { recordsIn } from "../clickhouse/records.ts";
import { Server } from "../clickhouse/server.ts";
import { serverLines } from "../clickhouse/server-lines.ts";
import { instantSql, windowSql } from "../clickhouse/server-source.ts";
import type { Database } from "../duckdb/database.ts";
import { isUnitSql, type Lines } from "../engine/lines.ts";
import type { Filters } from "../filter/filters.ts";
import type { Data } from "../parse/data.ts";
import { inTurns, MAX_RECORDS, openedFrom, type Store } from "./store.ts";

const SURVEY_MS = 10_000;
/** A row has no key. The JSON column is left out, since a list would have to read all of it. */
const IDENTITY = `concat(toString(toUnixTimestamp64Milli(time)), '-', toString(cityHash64(line_hash, toString((${COLUMNS.map(({ name }) => name).join(", ")})))))`;

interface Survey {
  at: number;
  since: string;
  version: string | undefined;
  lines: Lines;
}

/** A version is the newest line's time, and the number of lines. */
const newestIn = (version: string | undefined): number | undefined => Number(version?.split(" ")[0]) || undefined;

export async function serverStore(parser: Database, options: Filters): Promise<Store> {
  const [server, inTurn] = [await Server.open(options.clickhouse as string, options.table), inTurns()];
  const given = `${isUnitSql("kind")} and ${windowSql(options)}`;
  let surveyed: Survey | undefined;

  async function recordsWhere(filter: string): Promise<Data[]> {
    const found: Data[] = [];
    for await (const records of recordsIn(await serverLines(server, filter, false)))
      if (found.push(...records) > MAX_RECORDS) break;
    return found;
  }
  const store: Store = {
    async status() {
      const [row] = await server.rows<
        Record<"n" | "units", number | null> & Record<"first" | "last" | "newest", string | null>
      >(
        `select count() as n, countIf(${isUnitSql("kind")}) as units, min(time) as first, max(time) as last, maxIf(time, ${windowSql({ until: options.until })}) as newest from ${server.table.sql}`,
      );
      return {
        version: `${Date.parse(row?.newest ?? "") || 0} ${row?.n}`,
        about: [`${server.table.name} at ${server.connection.host}`],
        state: "live",
        notes: [],
        input: { units: row?.units ?? 0, first: row?.first ?? undefined, last: row?.last ?? undefined },
        // A fleet's table is too large to be read whole for each click.
        ...(options.since === undefined && { usualRange: "1h" }),
      };
    },
    async newest(version) {
      const newest = newestIn(version ?? (await store.status()).version);
      // One machine whose clock is ahead must not move the range past everyone else.
      return newest && Math.min(newest, Date.now());
    },
    withLines: ({ since = "", until, version }, use) =>
      inTurn(async () => {
        const from = `${given} and ${windowSql({ since })}`;
        const isOld = (known: Survey): boolean =>
          (version === undefined || known.version !== version) &&
          (Date.now() - known.at > SURVEY_MS || known.lines.field("kind").type === "none");
        if (!surveyed || since < surveyed.since || isOld(surveyed))
          surveyed = { at: Date.now(), since, version, lines: await serverLines(server, from, true) };
        const newest = newestIn(version);
        const filter = `${from} and ${windowSql({ until })}${newest ? ` and time <= ${instantSql(newest)}` : ""}`;
        return use({ ...surveyed.lines, filter, identity: IDENTITY }, parser);
      }),
    async open(id, identity) {
      const [, ms] = /^(\d{1,15})-\d+$/.exec(identity ?? "") ?? [];
      const isIt = ms
        ? `time = ${instantSql(Number(ms))} and ${IDENTITY} = ${quotedText(identity as string)}`
        : "false";
      const [line] = ms ? await recordsWhere(isIt) : [];
      if (id === undefined) return { line, kin: [] };
      const kin = await recordsWhere(`(request_id = ${quotedText(id)} or parent_request_id = ${quotedText(id)})`);
      return openedFrom(kin, id, kin.find((record) => JSON.stringify(record) === JSON.stringify(line)) ?? line);
    },
  };
  return store;
}
