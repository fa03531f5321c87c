import { periodOf } from "../analysis/timeline.ts";
import type { Database } from "../duckdb/database.ts";
import { identifier } from "../duckdb/sql.ts";
import { isUnitSql, type Lines, narrowed } from "../engine/lines.ts";
import { inWindow, type Window } from "../filter/window.ts";
import type { Input } from "../input/files.ts";
import { counted, grouped } from "../output/numbers.ts";
import type { Block } from "../parse/block.ts";
import { parseBlock } from "../parse/block.ts";
import type { Data } from "../parse/data.ts";
import { Filler } from "../table/filler.ts";
import { type ParsedBlock, type Plan, TAG_COLUMN } from "../table/rows.ts";
import { typeOf } from "../table/shape.ts";
import { PLACE_COLUMN, ROWS_A_TAG, Spool } from "../table/spool.ts";
import { spooledLines } from "../table/spooled-lines.ts";
import { widestFit, widthOf } from "../table/widest.ts";
import { WHY_PICKS } from "../why/picks.ts";
import { RawBlocks } from "./raw-blocks.ts";
import { inTurns, isKin, type Opened, openedFrom, type Scope, type Status, type Store } from "./store.ts";

/** The oldest records go a slice at a time. */
interface Slice {
  part: number;
  tag: number;
  records: number;
  bytes: number;
}

const SLICES = 8;
/** However few records they are. */
const WINDOW_BYTES = 512 << 20;
const TAG = identifier(TAG_COLUMN);

/** Lines from files or a pipe, in a table that is brought up to date when it is asked. */
export class LocalStore implements Store {
  state: Status["state"] = "loading";
  readonly filler: Filler;
  readonly problems: string[] = [];
  private readonly database: Database;
  private readonly spool: Spool;
  private readonly raw: RawBlocks;
  private readonly about: string[];
  private readonly filter: Window;
  private readonly window: number;
  private readonly inTurn = inTurns();
  private readonly slices: Slice[] = [];
  private readonly sizes: number[] = [];
  /** What the files had at the start is kept besides the window. */
  private allowance = { records: Infinity, bytes: Infinity };
  private nextTag = 0;
  private spooled = 0;
  private gone = 0;
  private leftOut: string[] = [];
  private table: { lines: Lines; layout: string; tag: number; part: number } | undefined = undefined;

  constructor(database: Database, inputs: Input[], filter: Window, window: number) {
    const plan: Plan = {
      window: filter,
      picks: [...new Set([...WHY_PICKS, "parent_request_id"])],
      everything: "units",
    };
    this.database = database;
    this.window = window;
    this.about = inputs.map(({ name }) => name);
    this.filter = filter;
    this.spool = new Spool(database.folder, plan);
    this.raw = new RawBlocks(database.folder);
    // Not while DuckDB reads the spool. Nor does the input wait for that.
    this.filler = new Filler(plan, inputs, (parsed) => {
      this.inTurn(async () => this.store(parsed)).catch((error) => this.problems.splice(0, 1, error.message));
    });
  }

  async add(input: Input, block: Block): Promise<void> {
    this.raw.add(this.nextTag, block === "too long" ? new Uint8Array() : block);
    this.sizes.push(block.length);
    await this.filler.add(input, block, this.nextTag++);
  }

  /** The files are read. What comes from now on is held to the window. */
  async goLive(): Promise<void> {
    await this.filler.settle();
    await this.inTurn(async () => {
      this.allowance = { records: this.held("records"), bytes: this.held("bytes") };
      this.state = "live";
    });
  }

  private held(measure: "records" | "bytes"): number {
    return this.slices.reduce((sum, slice) => sum + slice[measure], 0);
  }

  private store({ rows, census }: ParsedBlock): void {
    let slice = this.slices.at(-1);
    if (!slice || slice.records >= this.window / SLICES || slice.bytes >= WINDOW_BYTES / SLICES) {
      slice = { part: this.spool.startPart(), tag: this.spooled, records: 0, bytes: 0 };
      this.slices.push(slice);
    }
    this.spool.add(rows);
    // A block of other text takes room too.
    slice.records += census.records;
    slice.bytes += Math.max(this.sizes.shift() ?? 0, 1024);
    this.spooled++;
    const isOver = ({ records, bytes }: Slice): boolean =>
      this.held("records") - records >= this.allowance.records + this.window ||
      this.held("bytes") - bytes >= this.allowance.bytes + WINDOW_BYTES;
    while (this.slices.length > 1 && isOver(this.slices[0] as Slice)) {
      this.gone += (this.slices.shift() as Slice).records;
      const { part, tag } = this.slices[0] as Slice;
      this.spool.dropBefore(part);
      this.raw.dropBefore(tag);
      this.table = undefined;
    }
  }

  /** New rows are added. If a field is new or has changed its type, or old rows are gone, the table is made anew. */
  private async allLines(): Promise<Lines> {
    const { spool, database, table } = this;
    if (table?.tag === this.spooled) return table.lines;
    this.leftOut = [];
    const [picks, fields] = structuredClone([
      spool.picks(),
      widestFit(spool, undefined, (note) => this.leftOut.push(note)),
    ] as const);
    const layout = [...picks, ...fields].map(({ sql, shape }) => sql + typeOf(shape)).join();
    this.table = undefined;
    await database.makeRoomFor(widthOf([...picks, ...fields]));
    await database.run(
      table?.layout === layout
        ? `insert into records select * from (${spool.select(fields, { placed: true, fromPart: table.part })}) where ${TAG} >= ${table.tag}`
        : `set preserve_insertion_order = false; drop table if exists records; create table records as ${spool.select(fields, { placed: true })}`,
    );
    this.table = {
      lines: { ...spooledLines(database, "records", picks, fields), identity: identifier(PLACE_COLUMN) },
      layout,
      tag: this.spooled,
      part: spool.part,
    };
    return this.table.lines;
  }

  withLines<T>({ since, until, version }: Scope, use: (lines: Lines, parser: Database) => Promise<T>): Promise<T> {
    return this.inTurn(async () => {
      const all = await this.allLines();
      const bounds = [
        isUnitSql(all.field("kind").text),
        since && `${all.moment} >= ${Date.parse(since)}`,
        until && `${all.moment} < ${Date.parse(until)}`,
        /^\d{1,9}$/.test(version ?? "") && `${TAG} < ${version}`,
      ];
      return use(narrowed(all, bounds.filter(Boolean).join(" and ")), this.database);
    });
  }

  newest(version: string | undefined): Promise<number | undefined> {
    return this.withLines({ version }, async (lines) => (await periodOf(lines))?.last);
  }

  /** A block's records that are in the table, in its order. */
  private rowsOf(tag: number): Data[] {
    const records: Data[] = [];
    parseBlock(this.raw.get(tag), { record: (each) => void (inWindow(each, this.filter) && records.push(each)) });
    return records;
  }

  open(id: string | undefined, identity: string | undefined): Promise<Opened> {
    return this.inTurn(async () => {
      const { field, engine } = await this.allLines();
      const place = /^\d{1,15}$/.test(identity ?? "") ? Number(identity) : undefined;
      const ownTag = place === undefined ? undefined : Math.floor(place / ROWS_A_TAG);
      const own = ownTag === undefined ? [] : this.rowsOf(ownTag);
      const line = place === undefined ? undefined : own[place % ROWS_A_TAG];
      if (id === undefined) return { line, kin: [] };
      const hasId = ["request_id", "parent_request_id"].map(
        (name) => `${field(name).text} = ${engine.dialect.text(id)}`,
      );
      const tags = await engine.rows<{ tag: number }>(
        `select distinct ${TAG} as tag from records where ${hasId.join(" or ")} order by tag desc limit 50`,
      );
      const records = tags.flatMap(({ tag }) =>
        (tag === ownTag ? own : this.rowsOf(tag)).filter((each) => isKin(each, id)),
      );
      // An address from another run may have another line at that place.
      return openedFrom(records, id, String(line?.request_id) === id ? line : undefined);
    });
  }

  async status(): Promise<Status> {
    const gone =
      this.gone > 0
        ? [
            `${counted(this.gone, "older record")} ${this.gone === 1 ? "is" : "are"} gone: the page keeps the latest ${grouped(this.window)} (--window).`,
          ]
        : [];
    const notes = [...gone, ...this.leftOut, ...this.problems, ...this.filler.census.notes(this.state === "ended")];
    const { units, first, last } = this.filler.census;
    const version = this.state === "loading" ? "" : String(this.spooled);
    return { about: this.about, version, state: this.state, notes, input: { units, first, last } };
  }
}
