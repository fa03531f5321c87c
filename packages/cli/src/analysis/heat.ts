import { fromSql, type Lines, measuresOf, narrowed } from "../engine/lines.ts";
import { type Period, stepOf } from "./timeline.ts";

/** Units by time and duration. A cell begins at `column * stepMs`, and at `2 ** (row / 2)` milliseconds. */
export interface Heat {
  stepMs: number;
  cells: { column: number; row: number; count: number; errors: number }[];
}

const MAX_COLUMNS = 100;

export async function heatOf(lines: Lines, period: Period): Promise<Heat> {
  const [{ ms, weight, failed }, stepMs] = [measuresOf(lines), stepOf(period, MAX_COLUMNS).ms];
  const cells = await lines.engine.rows<Heat["cells"][number]>(`
    select floor(${lines.moment} / ${stepMs}) as "column", floor(2 * log2(least(greatest(${ms}, 0.125), 1e9))) as "row",
      sum(${weight}) as count, sum(if(${failed}, ${weight}, 0)) as errors
    from ${fromSql(narrowed(lines, `${ms} is not null and ${lines.moment} is not null`))} group by "column", "row"`);
  return { stepMs, cells };
}
