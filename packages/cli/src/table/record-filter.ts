import { Database } from "../duckdb/database.ts";
import { readWhere, type Where } from "../filter/where.ts";
import type { Data } from "../parse/data.ts";
import { checkWhere, passingSql } from "./passing.ts";
import { type Plan, RowWriter } from "./rows.ts";
import { Spool } from "./spool.ts";

/** `--where` for records that come a few at a time. It goes through the same SQL as for a whole table. */
export class RecordFilter {
  /** The condition's fields that no record has had yet. */
  readonly unseen: Set<string>;
  private readonly database: Database;
  private readonly where: Where;
  private readonly plan: Plan;
  private turn: Promise<unknown> = Promise.resolve();

  private constructor(database: Database, where: Where) {
    this.database = database;
    this.where = where;
    this.unseen = new Set(where.fields.keys());
    this.plan = { window: {}, picks: [...new Set(["kind", ...this.unseen])] };
  }

  static async open(conditions: string[]): Promise<RecordFilter | undefined> {
    if (conditions.length === 0) return undefined;
    const database = await Database.open();
    const recordFilter = new RecordFilter(database, (await readWhere(database, conditions)) as Where);
    await checkWhere(database, new Spool(database.folder, recordFilter.plan), recordFilter.where);
    return recordFilter;
  }

  private async filter(records: Data[]): Promise<Set<Data>> {
    const [writer, spool] = [new RowWriter(this.plan), new Spool(this.database.folder, this.plan)];
    for (const record of records) writer.add({ ...record });
    spool.add(writer.finish());
    for (const name of this.unseen) if (spool.pick(name).shape.count > 0) this.unseen.delete(name);
    const sql = `select "#row" as row from (${passingSql(this.database, spool, this.where, spool.select([], { numbered: true }))})`;
    const rows = await this.database.rows<{ row: number }>(sql).catch(async (error) => {
      await checkWhere(this.database, spool, this.where);
      throw error;
    });
    return new Set(rows.map(({ row }) => records[row - 1] as Data));
  }

  /** Those that pass. Calls take turns, since they spool to the same files. */
  async passing(records: Data[]): Promise<Set<Data>> {
    if (records.length === 0) return new Set();
    const result = this.turn.then(() => this.filter(records));
    this.turn = result.catch(() => {});
    return result;
  }
}
