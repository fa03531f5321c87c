import type { Candidate } from "../candidates.ts";
import { cellOf } from "../limits.ts";
import { numberIn, type Row } from "../row.ts";
import { groupsBy, medianOf } from "../weighed.ts";

const LEAST_LINES = 3;
const WAITS = ["db_ms", "db_wait_ms", "redis_ms", "http_out_ms"];

export type Measure = (row: Row) => number;

const measures = new Map<string, Measure>();

/** The same function for the same field, so that what is usual for it is found once. */
export function measureOf(name: string): Measure {
  if (!measures.has(name)) measures.set(name, (row) => numberIn(row, name));
  return measures.get(name) as Measure;
}

export const duration: Measure = ({ ms }) => ms || 0;
/** The time outside any call. */
export const ownTime: Measure = (row) =>
  Math.max(
    WAITS.reduce((left, name) => left - numberIn(row, name), duration(row)),
    0,
  );
/** Lines of earlier releases have no `db_held_ms`. */
export const heldTime: Measure = (row) => numberIn(row, "db_held_ms") || numberIn(row, "db_ms");

/** What requests are like when nothing is wrong. */
export class Usual {
  readonly rows: Row[];
  private readonly splits: Candidate[];
  private readonly byCell: Map<string, Row[]>;
  private readonly byRoute: Map<string, Row[]>;
  private readonly known = new Map<Row[], Map<Measure, number>>();

  constructor(rows: Row[], splits: Candidate[]) {
    this.rows = rows;
    this.splits = splits;
    this.byRoute = groupsBy(rows, ({ route }) => route.id);
    this.byCell = splits.length > 0 ? groupsBy(rows, (row) => cellOf(row, splits)) : this.byRoute;
  }

  knows({ route }: Row): boolean {
    return this.byRoute.has(route.id);
  }

  /** The median among requests like this one, or 0 if there are none. */
  of(row: Row, measure: Measure): number {
    const cell = this.byCell.get(cellOf(row, this.splits));
    const rows = cell && cell.length >= LEAST_LINES ? cell : this.byRoute.get(row.route.id);
    if (!rows) return 0;
    const known = this.known.get(rows) ?? new Map<Measure, number>();
    this.known.set(rows, known);
    if (!known.has(measure)) known.set(measure, medianOf(rows, measure));
    return known.get(measure) as number;
  }

  excess(row: Row, measure: Measure): number {
    return measure(row) - this.of(row, measure);
  }
}
