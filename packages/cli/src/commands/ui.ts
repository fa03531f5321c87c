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
  map?: string;
}

const USUAL_PORT = 7413;

/** The arguments that give another command the same input, without a password. A pipe's must first be saved. */
function sourcesOf(files: string[], { clickhouse, table, map }: UiOptions): string[] {
  if (!clickhouse || !URL.canParse(clickhouse))
    return [
      ...(files.length > 0 ? files : ["-"]).map((name) => (name === "-" ? "app.log" : name)),
      ...(map ? ["--map", map] : []),
    ];
  const url = new URL(clickhouse);
  url.password = "";
  url.searchParams.delete("password");
  return ["--clickhouse", url.href, ...(table ? ["--table", table] : [])];
}

export async function ui(files: string[], options: UiOptions): Promise<void> {
  const inputs = isOnServer(files, options) ? undefined : findInputs(files);
  const [database, given] = [await Database.open(), { ...options, sources: sourcesOf(files, options) }];
  async function listen(store: Store): Promise<string> {
    for (const condition of options.where)
      await store.withLines({ since: new Date().toISOString() }, async (lines, parser) =>
        conditionSql(lines, "--where", [await treeOf(parser, "--where", condition)]),
      );
    return `canonlog ui: ${await serve(answerers(store, given), options.port ?? USUAL_PORT, options.port !== undefined)}\n`;
  }
  if (!inputs) {
    const { serverStore } = await import("../ui/server-store.ts");
    process.stdout.write(await listen(await serverStore(database, options)));
    return;
  }
  const { since, until, level } = options;
  const store = new LocalStore(database, inputs, { since, until, level }, options.window);
  process.stdout.write(await listen(store));
  if (inputs.every(({ path }) => path === undefined)) stayForLastWords();
  await feed(store, files, inputs, options.quiet ?? false, () => void store.filler.close());
  // After Ctrl-C the app's last lines have been shown. Otherwise the page stays, with what it has.
  if (process.exitCode) process.exit();
  process.on("SIGINT", () => process.exit(130));
}
