import type { Database } from "../duckdb/database.ts";
import { Failure } from "../failure.ts";
import type { Filters } from "../filter/filters.ts";
import { warnOfUnseen } from "../filter/suggest.ts";
import { readWhere } from "../filter/where.ts";
import type { Census } from "../input/census.ts";
import type { Input } from "../input/files.ts";
import { progressBar } from "../input/progress.ts";
import { inContext, readBlocks } from "../input/read.ts";
import { setStatusRow } from "../output/terminal.ts";
import type { Need } from "../parse/census.ts";
import { readDirectly } from "./direct.ts";
import { Filler } from "./filler.ts";
import { checkWhere, passingSql } from "./passing.ts";
import { blockToRows, type Plan } from "./rows.ts";
import { type Column, Spool } from "./spool.ts";

export interface Loaded {
  spool: Spool;
  census: Census;
  /** Some of the fields that the records have. */
  names(): Promise<Set<string>>;
  /** A query for the rows that pass the filters, with every pick and these fields. */
  select(fields?: Column[]): string;
}

async function fill(database: Database, spool: Spool, inputs: Input[], plan: Plan): Promise<Filler> {
  const [filler, onBytes] = [new Filler(plan, inputs, ({ rows }) => spool.add(rows)), progressBar(inputs)];
  try {
    for (const input of inputs) {
      const tag = input.side ?? 0;
      const direct = await readDirectly(database, input, plan);
      if (direct) {
        spool.addTable(direct, tag);
        filler.census.add(input, direct.census);
        onBytes(input.size ?? 0);
      }
      const blocks = direct
        ? inContext(input, direct.rest ?? [], { hasOwnRequests: direct.census.units > 0 })
        : readBlocks(input, { minBytes: 1 << 19, onBytes });
      for await (const block of blocks) await filler.add(input, block, tag);
    }
    await filler.settle();
  } finally {
    setStatusRow("");
    await filler.close();
  }
  return filler;
}

/** Reads the inputs into a spool, and says on stderr what it had to leave out. */
export async function load(
  database: Database,
  inputs: Input[],
  { since, until, level, where: conditions }: Filters,
  needs: Omit<Plan, "window">,
): Promise<Loaded> {
  const where = await readWhere(database, conditions);
  const named = [...(where?.fields.keys() ?? [])];
  // Always one pick, since SQL has no row without columns.
  const plan = { ...needs, picks: [...new Set(["kind", ...needs.picks, ...named])], window: { since, until, level } };
  const spool = new Spool(database.folder, plan);
  const { census, names: parsedNames } = await fill(database, spool, inputs, plan);
  census.reportProblems();
  census.reportFiles();
  if ((needs.unitsOnly ? census.units : census.records) === 0)
    throw new Failure(`no ${needs.unitsOnly ? "canonical line" : "record"} in any input`);
  const used = {
    time: since ?? until ?? plan.picks.includes("time"),
    level,
    duration_ms: needs.unitsOnly,
    outcome: needs.unitsOnly,
  };
  census.reportGaps(Object.entries(used).flatMap(([need, isUsed]) => (isUsed ? [need as Need] : [])));

  async function names(): Promise<Set<string>> {
    const [file] = inputs.filter(({ size }) => size !== undefined);
    if (!file) return parsedNames;
    // DuckDB has looked only at the fields that it was asked for.
    for await (const block of readBlocks(file, { quiet: true }))
      return new Set([...parsedNames, ...blockToRows(block, plan, 0).names]);
    return parsedNames;
  }
  const unseen = named.filter((name) => spool.pick(name).shape.count === 0);
  if (unseen.length > 0) warnOfUnseen("--where", unseen, await names());
  if (where) await checkWhere(database, spool, where);
  return { spool, census, names, select: (fields) => passingSql(database, spool, where, spool.select(fields)) };
}
