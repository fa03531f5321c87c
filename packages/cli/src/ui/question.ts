// From a question of the page to the lines that it is about. A condition is parsed and written anew, so it can
// compare fields and do nothing else.
import type { Database } from "../duckdb/database.ts";
import { type Engine, fromSql, type Lines, narrowed } from "../engine/lines.ts";
import { Failure, UsageError } from "../failure.ts";
import type { Filters } from "../filter/filters.ts";
import { unseenText } from "../filter/suggest.ts";
import { isoSecond } from "../output/times.ts";
import { isoTime } from "../parse/record.ts";
import { readConditions } from "../source/source.ts";
import type { Selection } from "../why/causes.ts";
import { RANGES } from "./ranges.ts";
import type { Scope, Store } from "./store.ts";

/** What the command was started with. */
export interface Given extends Filters {
  /** The arguments that name its input, without a password. */
  sources: string[];
}

/** What every answer about lines has. */
export interface About {
  /** The arguments with which a command reads the same lines, but for the selection. */
  args: string[];
  /** The range that the page's own control has left. */
  since?: string | undefined;
  until?: string | undefined;
  hints: string[];
  /** Whether no line passes. */
  isEmpty: boolean;
}

export interface Question {
  query: URLSearchParams;
  /** Those that pass the filters and are selected, and the same with no regard to the selection. */
  lines: Lines;
  around: Lines;
  selection: Selection | undefined;
  parser: Database;
}

/** The page has moved on. Its next question must not wait for the answer to this one. */
class Withdrawn extends Failure {}

function untilWithdrawn(engine: Engine, signal: AbortSignal): Engine {
  const check = (): void => {
    if (signal.aborted) throw new Withdrawn("the question was withdrawn");
  };
  const checked =
    <Args extends unknown[], Result>(run: (...args: Args) => Result) =>
    (...args: Args): Result => {
      check();
      return run.apply(engine, args);
    };
  return {
    dialect: engine.dialect,
    rows: checked(engine.rows) as Engine["rows"],
    stream: checked(engine.stream) as Engine["stream"],
    async arrays(items, from) {
      check();
      const rows = await engine.arrays(items, from);
      // What follows a sample keeps the thread busy.
      check();
      return rows;
    },
  };
}

function timeIn(query: URLSearchParams, name: string): string | undefined {
  const text = query.get(name);
  const time = text === null ? undefined : isoTime(text);
  if (text !== null && time === undefined) throw new UsageError(`${name}: ${text} is no time`);
  return time;
}

/** A usual range ends at the newest line, so that it serves for yesterday's files too. */
async function scopeOf(store: Store, query: URLSearchParams): Promise<Scope> {
  const [version, range] = [query.get("version") ?? undefined, RANGES.get(query.get("range") ?? "")];
  const newest = range && (await store.newest(version));
  if (range && newest) return { version, since: isoSecond(newest - range.ms) };
  return { version, since: timeIn(query, "since"), until: timeIn(query, "until") };
}

function argsOf({ sources, level, where, ...given }: Given, scope: Scope, conditions: string[]): string[] {
  const [since, until] = (["since", "until"] as const).map((end) => [given[end], scope[end]].filter(Boolean).sort());
  const named = Object.entries({ since: since?.at(-1), until: until?.[0], level });
  return [
    ...sources,
    ...named.flatMap(([name, value]) => (value ? [`--${name}`, value] : [])),
    ...[...where, ...conditions].flatMap((condition) => ["--where", condition]),
  ];
}

export async function answer<T>(
  store: Store,
  given: Given,
  query: URLSearchParams,
  signal: AbortSignal,
  use: (question: Question) => Promise<T>,
): Promise<T & About> {
  const scope = await scopeOf(store, query);
  return store.withLines(scope, async (stored, parser) => {
    const all = { ...stored, engine: untilWithdrawn(stored.engine, signal) };
    const where = await readConditions(parser, all, "The filter", [...given.where, ...query.getAll("where")]);
    const selection = query.has("select")
      ? await readConditions(parser, all, "The selection", query.getAll("select"))
      : undefined;
    const known = (): string[] => all.leaves().map(({ name }) => name);
    const hints = where.fields
      .filter((name) => all.field(name).type === "none")
      .map((name) => unseenText(name, known()));
    const around = narrowed(all, where.sql);
    const lines = selection ? narrowed(around, selection.sql) : around;
    const isEmpty = (await all.engine.rows(`select 1 from ${fromSql(lines)} limit 1`)).length === 0;
    const about = {
      args: argsOf(given, scope, query.getAll("where")),
      since: scope.since,
      until: scope.until,
      hints,
      isEmpty,
    };
    return { ...(await use({ query, lines, around, selection, parser })), ...about };
  });
}
