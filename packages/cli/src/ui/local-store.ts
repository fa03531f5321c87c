import type { Database } from "../duckdb/database.ts";
import { identifier } from "../duckdb/sql.ts";
import { isUnitSql, type Lines, narrowed } from "../engine/lines.ts";
import type { Window } from "../filter/window.ts";
import type { Input } from "../input/files.ts";
import { counted, grouped } from "../output/numbers.ts";
import type { Block } from "../parse/block.ts";
import { parseBlock } from "../parse/block.ts";
import type { Data } from "../parse/data.ts";
import { Filler } from "../table/filler.ts";
import { type ParsedBlock, type Plan, TAG_COLUMN } from "../table/rows.ts";
import { typeOf } from "../table/shape.ts";
import { Spool } from "../table/spool.ts";
import { spooledLines } from "../table/spooled-lines.ts";
import { widestFit, widthOf } from "../table/widest.ts";
import { WHY_PICKS } from "../why/picks.ts";
import { RawBlocks } from "./raw-blocks.ts";
import { inTurns, MAX_RECORDS, type Status, type Store } from "./store.ts";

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
  private readonly about: Pick<Status, "about" | "args">;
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

  constructor(database: Database, inputs: Input[], filter: Window, window: number, args: string[]) {
    const plan: Plan = {
      window: filter,
      picks: [...new Set([...WHY_PICKS, "parent_request_id"])],
      everything: "units",
    };
    this.database = database;
    this.window = window;
    this.about = { about: inputs.map(({ name }) => name), args };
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
      lines: spooledLines(database, "records", picks, fields),
      layout,
      tag: this.spooled,
      part: spool.part,
    };
    return this.table.lines;
  }

  withLines<T>(use: (lines: Lines, parser: Database) => Promise<T>): Promise<T> {
    return this.inTurn(async () => {
      const all = await this.allLines();
      return use(narrowed(all, isUnitSql(all.field("kind").text)), this.database);
    });
  }

  recordsOf(id: string): Promise<Data[]> {
    return this.inTurn(async () => {
      const { field, engine } = await this.allLines();
      const isKin = ["request_id", "parent_request_id"]
        .map((name) => `${field(name).text} = ${engine.dialect.text(id)}`)
        .join(" or ");
      const found: Data[] = [];
      const record = (each: Data): void => {
        if ([each.request_id, each.parent_request_id].some((own) => own != null && String(own) === id))
          found.push(each);
      };
      for (const { tag } of await engine.rows<{ tag: number }>(
        `select distinct ${TAG} as tag from records where ${isKin} order by tag desc limit 50`,
      ))
        parseBlock(this.raw.get(tag), { record });
      return found.sort((a, b) => Number("kind" in b) - Number("kind" in a)).slice(0, MAX_RECORDS);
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
    return { ...this.about, version: this.state === "loading" ? "" : String(this.spooled), state: this.state, notes };
  }
}
