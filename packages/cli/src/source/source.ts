import type { Database } from "../duckdb/database.ts";
import type { Lines } from "../engine/lines.ts";
import { conditionSql } from "../filter/condition.ts";
import { warnOfUnseen } from "../filter/suggest.ts";
import { treeOf } from "../filter/syntax.ts";
import { fieldsIn } from "../filter/where.ts";
import { warn } from "../output/terminal.ts";
import { zonedTime } from "../output/times.ts";

/** What a command reads of the lines. The less it is, the sooner they are there. */
export interface Wants {
  picks: string[];
  /** Fields that the user has named, whose types must be known. */
  named?: string[];
  everything?: boolean;
}

export interface Source {
  lines: Lines;
  /** Its files, or its server. */
  about: string[];
  /** Some of the fields that its records have. */
  names(): Promise<Iterable<string>>;
  /** The first and the last time, whatever the filters. */
  range(): Promise<[string | undefined, string | undefined]>;
  /** What parses conditions. */
  parser(): Promise<Database>;
}

export function warnOfNoMatch([first, last]: [string | undefined, string | undefined]): void {
  warn(
    `no line passes the filters${first && last ? `. The log runs from ${zonedTime(first)} to ${zonedTime(last)}` : ""}`,
  );
}

export async function warnOfUnknown(source: Source, option: string, names: string[]): Promise<void> {
  const unseen = names.filter((name) => source.lines.field(name).type === "none");
  if (unseen.length > 0) warnOfUnseen(option, unseen, [...(await source.names())]);
}

/** SQL for conditions that must all hold, and the fields that they name. */
export async function readConditions(
  parser: Database,
  lines: Lines,
  option: string,
  conditions: string[],
): Promise<{ sql: string; fields: string[] }> {
  const trees = [];
  for (const condition of conditions) trees.push(await treeOf(parser, option, condition));
  return { sql: conditionSql(lines, option, trees), fields: trees.flatMap(fieldsIn) };
}
