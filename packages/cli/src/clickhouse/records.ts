import { setTimeout as sleep } from "node:timers/promises";
import { fromRow, quotedText } from "@canonlog/clickhouse";
import { fromSql, type Lines, narrowed } from "../engine/lines.ts";
import type { Data } from "../parse/data.ts";
import { instantSql } from "./server-source.ts";

const POLL_MS = 1000;
/** How long after its time a record may reach the server and still be followed. */
const LATE_MS = 30_000;
const MAX_FAMILY = 1000;

export async function* recordsIn(lines: Lines): AsyncIterable<Data[]> {
  for await (const rows of lines.engine.stream<Data>(
    `select * except (line_hash, fields), toJSONString(fields) as fields_json from ${fromSql(lines)} order by toStartOfHour(time), time`,
  ))
    yield rows.map(fromRow);
}

/** A condition for a request's records, those of the units that it started, and theirs. */
export async function familySql(all: Lines, id: string): Promise<string> {
  const ids = new Set([id]);
  const list = (): string => [...ids].map(quotedText).join(", ");
  for (let known = 0; known < ids.size && ids.size < MAX_FAMILY; ) {
    known = ids.size;
    const children = narrowed(all, `parent_request_id in (${list()}) and request_id is not null`);
    for (const row of await all.engine.rows<{ id: string }>(
      `select distinct request_id as id from ${fromSql(children)} limit ${MAX_FAMILY}`,
    ))
      ids.add(row.id);
  }
  return `request_id in (${list()})`;
}

/** The records that are there, and then each new one. `linesNow` is asked before each look. */
export async function* followed(linesNow: () => Promise<Lines>): AsyncIterable<Data[]> {
  let [from, seen] = [0, new Map<string, number>()];
  for (; ; await sleep(POLL_MS)) {
    const [next, counts, now] = [Date.now() - LATE_MS, new Map<string, number>(), new Map<string, number>()];
    for await (const records of recordsIn(narrowed(await linesNow(), `time >= ${instantSql(from)}`))) {
      yield records.filter((record) => {
        const isRecent = Date.parse(record.time as string) >= next;
        if (!isRecent && from === 0) return true;
        const key = JSON.stringify(record);
        const count = (counts.get(key) ?? 0) + 1;
        counts.set(key, count);
        if (isRecent) now.set(key, count);
        return count > (seen.get(key) ?? 0);
      });
    }
    [from, seen] = [next, now];
  }
}
