import { Database } from "../duckdb/database.ts";
import { conditionSql } from "../filter/condition.ts";
import type { Filters } from "../filter/filters.ts";
import { treeOf } from "../filter/syntax.ts";
import { findInputs } from "../input/files.ts";
import { stayForLastWords } from "../input/last-words.ts";
import { isOnServer } from "../options.ts";
import { answerers } from "../ui/answers.ts";
import { feed } from "../ui/feed.ts";
import { LocalStore } from "../ui/local-store.ts";
import { serve } from "../ui/serve.ts";
import type { Store } from "../ui/store.ts";

export interface UiOptions extends Filters {
  port?: number;
  window: number;
  quiet?: boolean;
}

const USUAL_PORT = 7413;

/** The arguments that give another command the same lines, without a password. A pipe's must first be saved. */
function argsOf(files: string[], { clickhouse, table, since, until, level, where }: Filters): string[] {
  const url = clickhouse && URL.canParse(clickhouse) ? new URL(clickhouse) : undefined;
  if (url) url.password = "";
  url?.searchParams.delete("password");
  const named = Object.entries({ clickhouse: url?.href, table, since, until, level }).flatMap(([name, value]) =>
    value ? [`--${name}`, value] : [],
  );
  const sources = url ? [] : (files.length > 0 ? files : ["-"]).map((name) => (name === "-" ? "app.log" : name));
  return [...sources, ...named, ...where.flatMap((condition) => ["--where", condition])];
}

export async function ui(files: string[], options: UiOptions): Promise<void> {
  const inputs = isOnServer(files, options) ? undefined : findInputs(files);
  const [database, args] = [await Database.open(), argsOf(files, options)];
  async function listen(store: Store): Promise<string> {
    for (const condition of options.where)
      await store.withLines(async (lines, parser) =>
        conditionSql(lines, "--where", [await treeOf(parser, "--where", condition)]),
      );
    return `canonlog ui: ${await serve(answerers(store, options.where), options.port ?? USUAL_PORT, options.port !== undefined)}\n`;
  }
  if (!inputs) {
    const { serverStore } = await import("../ui/server-store.ts");
    process.stdout.write(await listen(await serverStore(database, options, args)));
    return;
  }
  const { since, until, level } = options;
  const store = new LocalStore(database, inputs, { since, until, level }, options.window, args);
  process.stdout.write(await listen(store));
  if (inputs.every(({ path }) => path === undefined)) stayForLastWords();
  await feed(store, files, inputs, options.quiet ?? false, () => void store.filler.close());
  // After Ctrl-C the app's last lines have been shown. Otherwise the page stays, with what it has.
  if (process.exitCode) process.exit();
  process.on("SIGINT", () => process.exit(130));
}
