import { warn } from "../output/terminal.ts";
import { EXAMPLE } from "./fixed-columns.ts";
import { type Shape, structMembers } from "./shape.ts";
import type { Column, Spool } from "./spool.ts";

// DuckDB sets memory aside for each column, used or not.
const MAX_COLUMNS = 500;

/** The fields that get a column: all of them, or else those that are asked for and the most common. */
export function widestFit(
  spool: Spool,
  isAskedFor: (name: string) => boolean = () => false,
  tell: (note: string) => void = warn,
): Column[] {
  const fields = spool.fields();
  if (fields.length <= MAX_COLUMNS) return fields;
  const rank = ({ name, shape }: Column): number =>
    Object.hasOwn(EXAMPLE, name) || isAskedFor(name) ? Number.MAX_VALUE : shape.count;
  const kept = new Set(fields.toSorted((a, b) => rank(b) - rank(a)).slice(0, MAX_COLUMNS));
  const count = `${spool.overflowed ? "over " : ""}${fields.length - MAX_COLUMNS}`;
  tell(`left out the ${count} rarest fields, such as "${fields.find((field) => !kept.has(field))?.name}"`);
  return fields.filter((field) => kept.has(field));
}

const leavesIn = (shape: Shape): number =>
  structMembers(shape)?.reduce((sum, [, member]) => sum + leavesIn(member), 1) ??
  (shape.items ? 1 + leavesIn(shape.items) : 1);

/** How many columns DuckDB stores for these fields. */
export function widthOf(fields: Column[]): number {
  return fields.reduce((sum, { shape }) => sum + leavesIn(shape), 0);
}
