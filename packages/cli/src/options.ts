import { LEVELS, rankOf } from "@canonlog/core";
import { type Command, InvalidArgumentError, Option } from "commander";
import { SORTS, type Sort } from "./analysis/summary.ts";
import { TOPICS, type Topic } from "./diff/change.ts";
import { UsageError } from "./failure.ts";
import type { Filters } from "./filter/filters.ts";
import type { Style } from "./output/rows.ts";
import { fieldMapInUse, parseFieldMap, useFieldMap } from "./parse/foreign/field-map.ts";
import { isoTime } from "./parse/record.ts";

export interface StyleOptions {
  json?: boolean;
  csv?: boolean;
}

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

function parseTime(text: string, isEnd = false): string {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)([smhdw])$/.exec(text) ?? [];
  if (unit) return new Date(Math.max(Date.now() - Number(amount) * (UNIT_MS[unit] as number), 0)).toISOString();
  const [, hours, minutes, seconds = 0] = /^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?$/.exec(text) ?? [];
  if (hours) {
    const date = new Date();
    date.setHours(Number(hours), Number(minutes), Number(seconds), 0);
    // The last time that the clock showed it. An end may be still to come.
    if (!isEnd && date.getTime() > Date.now()) date.setDate(date.getDate() - 1);
    return date.toISOString();
  }
  const day = text.slice(0, 10);
  // Date.parse would take February 30 as a day in March.
  const time = isoTime(`${day}T00:00Z`)?.startsWith(day) ? isoTime(text) : undefined;
  if (time) return time;
  throw new InvalidArgumentError("Give an age such as 15m, 2h or 7d, or a time such as 15:30 or 2026-03-02T09:15Z.");
}

function parseLevel(text: string): string {
  const level = text.toLowerCase();
  if (rankOf(level) !== undefined && level !== "silent") return level;
  throw new InvalidArgumentError(`Give one of ${LEVELS.join(", ")}.`);
}

export function parseMs(text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)(ms|s)?$/.exec(text) ?? [];
  if (amount === undefined) throw new InvalidArgumentError("Give milliseconds, such as 500, or seconds, such as 1.5s.");
  return Number(amount) * (unit === "s" ? 1000 : 1);
}

export function parseFields(text: string, earlier: string[] = []): string[] {
  const names = text.split(",").map((name) => name.trim());
  if (names.includes("")) throw new InvalidArgumentError("Give a field's name, such as region or error.code.");
  return [...new Set([...earlier, ...names])];
}

export function wholeFrom(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

export function parseSort(text: string): Sort {
  const sort = SORTS.find((name) => [text, `${text}_ms`, `${text}_avg`, `status_${text}`].includes(name));
  if (sort) return sort;
  throw new InvalidArgumentError(`Give one of ${SORTS.join(", ")}.`);
}

export function parseTopics(text: string, earlier: string[] = []): string[] {
  const names = parseFields(text, earlier);
  if (names.every((name) => TOPICS.includes(name as Topic))) return names;
  throw new InvalidArgumentError(`Give some of ${TOPICS.join(", ")}.`);
}

function parseMap(text: string, earlier?: string): string {
  try {
    const map = parseFieldMap(earlier ? `${earlier},${text}` : text);
    useFieldMap(map);
    return map.text;
  } catch (error) {
    throw new InvalidArgumentError((error as Error).message);
  }
}

export function withFiles(command: Command): Command {
  return command
    .argument("[files...]", "files, folders or globs; without any, or for -, stdin")
    .option(
      "--map <fields>",
      "the fields of another program's JSON, CSV or logfmt, as in time=ts,path=url,status=code,duration=took:ms",
      parseMap,
    );
}

export function withFilters(command: Command): Command {
  const where = new Option("--where <condition>", "FIELD=VALUE, or a condition in SQL; may be repeated");
  return withFiles(command)
    .option(
      "--since <time>",
      "from this time on: an age (15m, 2h, 7d), 15:30, or ISO 8601, local without a zone",
      (text) => parseTime(text),
    )
    .option("--until <time>", "before this time", (text) => {
      command.setOptionValue("untilIsClock", /^\d\d?:/.test(text));
      return parseTime(text, true);
    })
    .option("--level <level>", "at this level or above", parseLevel)
    .addOption(where.argParser(repeated).default([], "none"))
    .option("--clickhouse <url>", "the table on this ClickHouse server; CLICKHOUSE_PASSWORD may give the password")
    .option("--table <name>", "its name, perhaps after a database's and a dot (default: canonlog)")
    .hook("preAction", () => {
      const options = command.opts<Filters & { untilIsClock?: boolean }>();
      // From 15:30 yesterday, 16:00 is yesterday's too.
      const dayBefore =
        options.untilIsClock && new Date(Date.parse(options.until as string) - 86_400_000).toISOString();
      if (dayBefore && options.since && dayBefore > options.since && Date.parse(options.until as string) > Date.now())
        options.until = dayBefore;
      const { since, until, table, clickhouse } = options;
      if (table !== undefined && clickhouse === undefined) command.error("error: --table needs --clickhouse");
      if (clickhouse !== undefined && fieldMapInUse())
        command.error("error: --map is for files. Give it to load, which stores them in ClickHouse");
      if (since && until && since >= until) command.error(`error: --since (${since}) is not before --until (${until})`);
    });
}

export function isOnServer(files: string[], { clickhouse }: Filters): boolean {
  if (clickhouse !== undefined && files.length > 0) throw new UsageError("name files or give --clickhouse, not both");
  return clickhouse !== undefined;
}

export function withStyles(command: Command): Command {
  return command
    .addOption(new Option("--json", "print an array of rows").conflicts("csv"))
    .option("--csv", "print CSV with a header");
}

export function styleOf({ json, csv }: StyleOptions): Style {
  return json ? "json" : csv ? "csv" : "table";
}
