import { Database } from "../duckdb/database.ts";
import type { Filters } from "../filter/filters.ts";
import type { Input } from "../input/files.ts";
import { load } from "../table/load.ts";
import { spooledLines } from "../table/spooled-lines.ts";
import { widestFit, widthOf } from "../table/widest.ts";
import type { Source, Wants } from "./source.ts";

export async function openFiles(inputs: Input[], filters: Filters, { picks, everything }: Wants): Promise<Source> {
  const database = await Database.open();
  const needs = { picks, everything: everything ? ("units" as const) : undefined, unitsOnly: true };
  const { spool, census, names, select } = await load(database, inputs, filters, needs);
  const fields = everything ? widestFit(spool) : [];
  await database.makeRoomFor(widthOf([...spool.picks(), ...fields]));
  // A view costs no memory, and rows that DuckDB has read by itself are in a table already.
  await database.run(
    `set preserve_insertion_order = false; create ${everything && !spool.isMostlyTables ? "table" : "view"} units as ${select(fields)}`,
  );
  return {
    lines: spooledLines(database, "units", spool.picks(), fields),
    about: inputs.map(({ name }) => name),
    names,
    range: async () => [census.first, census.last],
    parser: async () => database,
  };
}
