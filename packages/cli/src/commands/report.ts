import { existsSync, realpathSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { Failure, reasonOf, UsageError } from "../failure.ts";
import type { Filters } from "../filter/filters.ts";
import { findInputs, type Input } from "../input/files.ts";
import { isOnServer } from "../options.ts";
import { print, warn } from "../output/terminal.ts";
import { warnOfNoMatch } from "../source/source.ts";
import { comparedIn } from "../why/causes.ts";
import { WHY_PICKS } from "../why/picks.ts";
import { openSource } from "./open-source.ts";

function checkOutput(path: string, inputs: Input[]): void {
  if (!existsSync(dirname(path))) throw new Failure(`cannot write ${path}: no such folder`);
  const isInput = (input: Input): boolean =>
    input.size !== undefined && realpathSync(input.name) === realpathSync(path);
  if (existsSync(path) && inputs.some(isInput)) throw new UsageError(`${path} is an input, and would be overwritten`);
}

function filtersText({ since, until, level, where }: Filters): string[] {
  const bounds = Object.entries({ since, until, level }).filter(([, value]) => value !== undefined);
  return [...bounds.map(([name, value]) => `${name} ${value}`), ...where.map((condition) => `where ${condition}`)];
}

export async function report(files: string[], options: Filters & { output?: string; slow?: number }): Promise<void> {
  const path = options.output ?? (process.stdout.isTTY ? "canonlog-report.html" : "-");
  if (path !== "-") checkOutput(path, isOnServer(files, options) ? [] : findInputs(files));
  const source = await openSource(files, options, { picks: WHY_PICKS, everything: true });
  const compared = await comparedIn(source.lines);
  if (compared.count === 0) warnOfNoMatch(await source.range());
  const [{ renderPage }, { reportData }] = await Promise.all([
    import("../report/page.tsx"),
    import("../report/data.ts"),
  ]);
  const page = renderPage({ ...(await reportData(source, compared, options.slow)), filters: filtersText(options) });
  if (path === "-") return print(page);
  try {
    writeFileSync(path, page);
  } catch (error) {
    throw new Failure(`cannot write ${path}: ${reasonOf(error)}`);
  }
  warn(`wrote ${path}`);
}
