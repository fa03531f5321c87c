// How DuckDB itself reads all the fields of a file, whose types the parser has found from a few of its lines.
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { THREADS } from "../duckdb/database.ts";
import { identifier, pathSql } from "../duckdb/sql.ts";
import type { Data } from "../parse/data.ts";
import { isUnit } from "../parse/record.ts";
import { conform } from "./conform.ts";
import { novelLines, type Range } from "./novel-lines.ts";
import { fieldOf, type Plan, pickColumn, RowWriter } from "./rows.ts";
import { type Shape, structMembers, typeOf } from "./shape.ts";

/** DuckDB's reader sets memory aside for each, on each thread. */
const MOST_FIELDS = 100;
const PLAIN_NAME = /^[a-z_]\w*$/i;

export interface Layout {
  /** What is read from the file, with its type. */
  columns: Map<string, string>;
  /** By stored column: its SQL over those, and its shape. */
  stored: Map<string, { sql: string; shape: Shape }>;
}

async function onWorker(range: Range): Promise<string[] | undefined> {
  // The bundle has the worker beside the command.
  const worker = new Worker(new URL("worker.mjs", import.meta.url));
  worker.postMessage({ range });
  const [lines] = await once(worker, "message");
  void worker.terminate();
  return lines;
}

async function samplesOf(path: string, size: number): Promise<Data[] | undefined> {
  const [own, ...others] = Array.from({ length: THREADS }, (_, i) => ({
    path,
    from: Math.floor((i * size) / THREADS),
    to: Math.floor(((i + 1) * size) / THREADS),
  }));
  const later = others.map(onWorker);
  const parts = [novelLines(own as Range), ...(await Promise.all(later))];
  return parts.includes(undefined) ? undefined : parts.flat().map((line) => JSON.parse(line as string));
}

/** SQL for a dotted name, `null` if no line has it, or `undefined` if it is not inside structs. */
function pickSql(name: string, fields: Map<string, Shape>): string | undefined {
  let members: Map<string, Shape> | undefined = fields;
  for (const part of name.split(".")) {
    if (!members) return undefined;
    const shape: Shape | undefined = members.get(part);
    if (!shape || shape.count === 0) return "null";
    members = structMembers(shape) && shape.members;
  }
  return pathSql(name);
}

/** `undefined` for a file that has anything which the parser would change. */
export async function layoutOf(path: string, size: number, plan: Plan): Promise<Layout | undefined> {
  const samples = await samplesOf(path, size);
  if (!samples) return undefined;
  const writer = new RowWriter(plan);
  for (const record of samples) {
    const before = JSON.stringify(record);
    conform(record);
    if (!isUnit(record) || JSON.stringify(record) !== before) return undefined;
    writer.add(record);
  }
  const { shapes } = writer.finish();
  const fields = new Map(
    [...shapes].flatMap(([column, shape]) =>
      fieldOf(column) === undefined ? [] : [[fieldOf(column) as string, shape] as const],
    ),
  );
  const names = [...fields.keys()];
  const areDistinct = new Set(names.map((name) => name.toLowerCase())).size === names.length;
  if (names.length > MOST_FIELDS || !areDistinct || !names.every((name) => PLAIN_NAME.test(name) && name !== "rowid"))
    return undefined;
  const stored: Layout["stored"] = new Map();
  for (const [column, shape] of shapes) {
    const name = fieldOf(column);
    const pick = plan.picks.find((_, i) => pickColumn(i) === column);
    const sql = name === undefined ? pickSql(pick as string, fields) : identifier(name);
    if (sql === undefined) return undefined;
    stored.set(column, { sql, shape });
  }
  return { columns: new Map([...fields].map(([name, shape]) => [name, typeOf(shape)])), stored };
}
