// The lines that DuckDB has not found to be plainly ours. They are told by their place: row n is line n.
import { createReadStream } from "node:fs";
import type { Database } from "../duckdb/database.ts";
import { toBlocks } from "../input/blocks.ts";
import { bufferOf } from "../input/bytes.ts";
import type { Block } from "../parse/block.ts";

const [NEWLINE, ZERO, CLOSE] = [10, 48, 125];
const MAX_KEPT = 64 << 20;
/** Where a line has the digits of its time's seconds and milliseconds. */
const DIGITS = [26, 27, 29, 30, 31];
const PLACES = 1009;

/** Each line that is not blank is a row. Gives the lines that are wanted, and a blank one in place of each other. */
async function* withBlanks(path: string, isWanted: (row: number, line: Buffer) => boolean): AsyncIterable<Buffer> {
  let row = 0;
  for await (const block of toBlocks(createReadStream(path, { highWaterMark: 1 << 20 }), 1 << 19)) {
    if (block === "too long") throw new Error("a line is too long");
    const [bytes, out] = [bufferOf(block), Buffer.allocUnsafe(block.length + 1)];
    let size = 0;
    for (let start = 0, end = 0; start < bytes.length; start = end) {
      end = bytes.indexOf(NEWLINE, start) + 1 || bytes.length;
      const line = bytes.subarray(start, end);
      const isBlank = (line[0] as number) <= 32 && /^[ \t-\r]*$/.test(line.toString("latin1"));
      if (!isBlank && isWanted(row++, line)) size += line.copy(out, size);
      else out[size++] = NEWLINE;
    }
    yield out.subarray(0, size);
  }
}

/** DuckDB forgives what follows a line's first value. */
const hasMore = (line: Buffer): boolean => line.findLast((byte) => byte > 32) !== CLOSE || line.includes("}{");

const msOfMinute = (line: Buffer): number => DIGITS.reduce((ms, at) => 10 * ms + (line[at] as number) - ZERO, 0);

/** The file with the table's clean lines blanked, if it has others. Throws if the rows are not the lines, in order. */
export async function restOf(
  database: Database,
  path: string,
  table: string,
  isStrict: boolean,
): Promise<AsyncIterable<Block> | undefined> {
  const [{ total, unclean, checksum }] =
    (await database.rows(`select count(*) as total, count(*) filter (not "#clean") as unclean,
    coalesce(sum(rowid % ${PLACES} * (epoch_ms("#at") % 60000)) filter ("#clean"), 0) as checksum from ${table}`)) as [
      Record<"total" | "unclean" | "checksum", number>,
    ];
  if (unclean === 0 && isStrict) return undefined;
  const others = new Uint8Array(total);
  for await (const rows of database.stream<{ n: number }>(
    `select rowid as n from ${table} where not "#clean" order by n`,
  ))
    for (const { n } of rows) others[n] = 1;
  const [doubtful, kept]: [number[], Buffer[]] = [[], []];
  let [rows, sum, keptBytes] = [0, 0, 0];
  const isWanted = (row: number, line: Buffer): boolean => {
    rows++;
    if (others[row]) return true;
    sum += (row % PLACES) * msOfMinute(line);
    if (isStrict || !hasMore(line)) return false;
    others[row] = 1;
    doubtful.push(row);
    return true;
  };
  for await (const bytes of withBlanks(path, isWanted)) {
    keptBytes += bytes.length;
    if (keptBytes < MAX_KEPT) kept.push(Buffer.from(bytes));
  }
  if (rows !== total || sum !== checksum) throw new Error("the rows are not the lines");
  if (doubtful.length > 0)
    await database.run(`update ${table} set "#clean" = false where rowid in (select unnest([${doubtful}]))`);
  const again = async function* (): AsyncIterable<Buffer> {
    yield* keptBytes < MAX_KEPT ? kept : withBlanks(path, (row) => others[row] === 1);
  };
  return toBlocks(again(), 1 << 19);
}
