import { realpathSync, type Stats, statSync } from "node:fs";
import { resolve } from "node:path";
import { globSync, isDynamicPattern } from "tinyglobby";
import { Failure, UsageError } from "../failure.ts";

export interface Input {
  name: string;
  /** Absent for stdin. */
  path?: string;
  /** Absent for a pipe, which can be read only once. */
  size?: number;
  /** In a comparison, 1 for the later log. */
  side?: number;
  /** Whether the next input is a newer file of the same rotated set. */
  isContinued?: boolean;
}

// What fileSink and logrotate add to an old file's name: a count or a date, then perhaps `.gz` or `.zst`.
const ROTATED = /^(.*?)(?:\.(\d{1,5})|[-.](\d{4}-?\d\d-?\d\d[-\d]*))?(\.gz|\.zst)?$/s;

/** The name of the newest file in a rotated set. */
export function baseOf(name: string): string {
  return ROTATED.exec(name)?.[1] ?? name;
}

export function isArchive({ name }: Input): boolean {
  return baseOf(name) !== name;
}

function statOf(path: string): Stats | undefined {
  return statSync(path, { throwIfNoEntry: false });
}

function expand(argument: string): string[] {
  const stats = statOf(argument);
  if (stats && !stats.isDirectory()) return [argument];
  const pattern = process.platform === "win32" ? argument.replaceAll("\\", "/") : argument;
  if (!stats && !isDynamicPattern(pattern)) throw new Failure(`${argument}: no such file`);
  const found = stats
    ? globSync("**/*", { cwd: resolve(argument) }).map((name) => `${argument.replace(/[\\/]$/, "")}/${name}`)
    : globSync(pattern, { absolute: resolve(pattern) === pattern, expandDirectories: false });
  if (found.length === 0) throw new Failure(`${argument}: ${stats ? "the folder has no files" : "no file matches"}`);
  return found.sort();
}

/** Puts each rotated set's files oldest first. The sets keep the order in which they were named. */
function oldestFirst(names: string[]): string[] {
  const sets = new Map<string, { name: string; age: number }[]>();
  for (const name of names) {
    const [, base = name, count, date] = ROTATED.exec(name) ?? [];
    const age = date ? 1e15 - Number(date.replaceAll("-", "").padEnd(14, "0").slice(0, 14)) : Number(count ?? -1);
    sets.set(base, [...(sets.get(base) ?? []), { name, age }]);
  }
  return [...sets.values()].flatMap((set) => set.sort((a, b) => b.age - a.age).map(({ name }) => name));
}

/** The inputs that the arguments name. A file that two of them name is read once. */
export function findInputs(args: string[]): Input[] {
  if (args.length === 0 && process.stdin.isTTY) throw new UsageError("name a log file, or pipe one in");
  const names = oldestFirst((args.length > 0 ? args : ["-"]).flatMap((name) => (name === "-" ? name : expand(name))));
  const inputs = new Map<string, Input>();
  for (const name of names) {
    const stats = name === "-" ? undefined : statOf(name);
    if (name === "-") inputs.set(name, { name: "stdin" });
    else if (stats?.isFile()) inputs.set(realpathSync(name), { name, path: name, size: stats.size });
    else inputs.set(name, { name, path: name });
  }
  return [...inputs.values()].map((input, i, all) => {
    const next = all[i + 1];
    return next && baseOf(next.name) === baseOf(input.name) ? { ...input, isContinued: true } : input;
  });
}
