import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { insertRows, type Row, toRow } from "@canonlog/clickhouse";
import { Server } from "../clickhouse/server.ts";
import { instantSql } from "../clickhouse/server-source.ts";
import { Failure } from "../failure.ts";
import { Census } from "../input/census.ts";
import { findInputs } from "../input/files.ts";
import { progressBar } from "../input/progress.ts";
import { readBlocks } from "../input/read.ts";
import { counted, grouped } from "../output/numbers.ts";
import { print, setStatusRow, warn } from "../output/terminal.ts";
import { parseBlock } from "../parse/block.ts";
import type { Data } from "../parse/data.ts";
import { conform } from "../table/conform.ts";

export interface LoadOptions {
  clickhouse: string;
  table?: string;
  ttlDays?: number;
  cluster?: string;
}

interface Line extends Row {
  ms: number;
  hash: string;
}

const BATCH = { lines: 50_000, bytes: 32 << 20, waitMs: 2000 };
const MAX_FETCHED = 2 * BATCH.lines;
const TRIES = 6;
const REMEMBERED = 200_000;

/** Tells a record by its content, and equal ones that are near each other by their order. */
function hasher(): (record: Data) => string {
  let [recent, older] = [new Map<bigint, number>(), new Map<bigint, number>()];
  return (record) => {
    // A guess is no part of the line, so a better one does not store it again.
    const logged = record.route_guessed ? { ...record, route: undefined, route_guessed: undefined } : record;
    const content = createHash("md5").update(JSON.stringify(logged)).digest().readBigUInt64LE();
    const earlier = recent.get(content) ?? older.get(content) ?? 0;
    if (recent.set(content, earlier + 1).size >= REMEMBERED) [recent, older] = [new Map(), recent];
    return String(BigInt.asUintN(64, content + BigInt(earlier)));
  };
}

class Loader {
  readonly counts = { stored: 0, known: 0, refused: 0, expired: 0, untimed: 0 };
  private readonly server: Server;
  private readonly keptFrom: number;
  private batch: Line[] = [];
  private bytes = 0;
  private turn: Promise<void> = Promise.resolve();

  constructor(server: Server, keptFrom: number) {
    this.server = server;
    this.keptFrom = keptFrom;
  }

  add(record: Data, hash: string): void {
    conform(record);
    const ms = Date.parse(record.time as string);
    if (Number.isNaN(ms)) this.counts.untimed++;
    else if (ms < this.keptFrom) this.counts.expired++;
    else {
      const text = toRow(record, hash);
      this.batch.push({ text, ms, hash });
      this.bytes += text.length;
    }
  }

  get isFull(): boolean {
    return this.batch.length >= BATCH.lines || this.bytes >= BATCH.bytes;
  }

  private async unknown(lines: Line[]): Promise<Line[]> {
    const [first, last] = [Math.min, Math.max].map((pick) =>
      lines.reduce((best, { ms }) => pick(best, ms), lines[0]?.ms ?? 0),
    );
    const ask = (condition: string): Promise<{ hash: string }[]> =>
      this.server.rows(`select distinct toString(line_hash) as hash from ${this.server.table.sql}
        where time between ${instantSql(first as number)} and ${instantSql(last as number)} and ${condition} limit ${MAX_FETCHED}`);
    // The server is slow to parse a long list, so it gets one only if the period has many other lines.
    const all = await ask("line_hash <> 0");
    const rows = all.length < MAX_FETCHED ? all : await ask(`line_hash in (${lines.map(({ hash }) => hash)})`);
    const known = new Set(rows.map(({ hash }) => hash));
    return lines.filter(({ hash }) => !known.has(hash));
  }

  private async store(lines: Line[]): Promise<void> {
    const { connection, table, fail } = this.server;
    let left: Line[] | undefined;
    for (let tries = 1; left?.length !== 0; tries++) {
      let settled = 0;
      try {
        if (!left) {
          left = await this.unknown(lines);
          this.counts.known += lines.length - left.length;
        }
        await insertRows(connection, table, left, (_, refusal) => {
          settled++;
          this.counts[refusal ? "refused" : "stored"]++;
        }).catch(fail);
      } catch (error) {
        if (tries === TRIES)
          throw new Failure(`${(error as Error).message}\nLoad again: what is stored is not stored twice`);
        await sleep(100 * 2 ** tries);
      }
      left = left?.slice(settled);
    }
  }

  /** Starts to send what it holds, and resolves once what it held before is stored. */
  async send(): Promise<void> {
    const [lines, earlier] = [this.batch, this.turn];
    [this.batch, this.bytes] = [[], 0];
    if (lines.length > 0) this.turn = earlier.then(() => this.store(lines));
    this.turn.catch(() => {});
    await earlier;
  }
}

export async function load(files: string[], { clickhouse, table, ttlDays = 0, cluster }: LoadOptions): Promise<void> {
  const [inputs, server] = [findInputs(files), new Server(clickhouse, { table, ttlDays, cluster })];
  const made = await server.describe();
  if (made === undefined) await server.connection.ensure(server.table).catch(server.fail);
  const days = made === undefined ? ttlDays : Number(/\bTTL .*?toIntervalDay\((\d+)\)/.exec(made)?.[1] ?? 0);
  const loader = new Loader(server, days > 0 ? Date.now() - days * 86_400_000 : -Infinity);
  const [census, onBytes] = [new Census(inputs), progressBar(inputs)];
  for (const input of inputs) {
    const hash = hasher();
    // A pipe may stay open for good. A failure here is met again at the next batch.
    const timer =
      input.size === undefined ? setInterval(() => loader.send().catch(() => {}), BATCH.waitMs).unref() : undefined;
    for await (const block of readBlocks(input, { onBytes })) {
      census.add(input, parseBlock(block, { record: (record) => loader.add({ ...record }, hash(record)) }));
      if (loader.isFull) await loader.send();
    }
    clearInterval(timer);
  }
  await loader.send();
  await loader.send();
  setStatusRow("");
  census.reportProblems();
  census.reportFiles();
  census.reportGaps([]);
  if (census.records === 0) throw new Failure("no record in any input");
  const { stored, known, refused, expired, untimed } = loader.counts;
  if (untimed > 0) warn(`left out ${counted(untimed, "record")} with no time`);
  if (expired > 0) warn(`left out ${counted(expired, "record")} from before the ${days} days that the table keeps`);
  await print(
    `Stored ${counted(stored, "record")} in ${server.table.name}${known > 0 ? `; ${grouped(known)} were there already` : ""}.\n`,
  );
  if (refused > 0) throw new Failure(`ClickHouse refused ${counted(refused, "record")}`);
}
