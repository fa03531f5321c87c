#!/usr/bin/env node
import { Command, CommanderError, Option } from "commander";
import manifest from "../package.json" with { type: "json" };
import { SORTS } from "./analysis/summary.ts";
import { diff } from "./commands/diff.ts";
import { query } from "./commands/query.ts";
import { report } from "./commands/report.ts";
import { stats } from "./commands/stats.ts";
import { view } from "./commands/view.ts";
import { why } from "./commands/why.ts";
import { TOPICS } from "./diff/change.ts";
import { Failure, reasonOf } from "./failure.ts";
import {
  parseFields,
  parseMs,
  parseSort,
  parseTopics,
  repeated,
  wholeFrom,
  withFiles,
  withFilters,
  withStyles,
} from "./options.ts";
import { endWithStdout, warn } from "./output/terminal.ts";

const program = new Command("canonlog")
  .description(manifest.description)
  .version(manifest.version)
  .showHelpAfterError("(--help shows the options and examples)")
  .exitOverride();

function withExamples(command: Command, ...examples: string[]): Command {
  return command.addHelpText("after", `\nExamples:\n${examples.map((example) => `  ${example}`).join("\n")}`);
}

function define(name: string, description: string, ...examples: string[]): Command {
  return withExamples(program.command(name).description(description), ...examples);
}

const SLOW = ["--slow <ms>", "what counts as slow (default: far more than is usual for its route)", parseMs] as const;

withExamples(program, "node app.js | canonlog view", "canonlog stats 'app.log*' --since 1h", "canonlog why app.log");
program.addHelpText(
  "after",
  "\nExit codes: 0 done, 1 an input or output failed or had nothing to read, 2 wrong usage, 3 a regression.",
);

withFilters(
  define(
    "view",
    "show records in the pretty format",
    "node app.js | canonlog view",
    "canonlog view app.log --follow --level warn",
    "canonlog view web.log worker.log --request V1StGXR8_Z5jdHi6B-myT",
  ),
)
  .option("-f, --follow", "keep reading as the files grow and are rotated")
  .option("--request <id>", "one request, with its late records and the jobs that it started")
  .action(view);

withStyles(
  withFilters(
    define(
      "stats",
      "count, errors, latency and N+1 suspects for each route and job",
      "canonlog stats 'app.log*' --since 1h",
      "canonlog stats app.log --by region --where route=/checkout --csv",
    ),
  ),
)
  .option("--by <fields>", "group by these fields instead; separated by commas", parseFields)
  .option("--sum <fields>", "add these fields up for each row; separated by commas", parseFields)
  .addOption(
    new Option("--sort <measure>", "the greatest first (default: the first sum, or count)")
      .choices(SORTS)
      .argParser(parseSort),
  )
  .action(stats);

withStyles(
  withFilters(
    define(
      "query",
      "run SQL (DuckDB's) over the table logs",
      'canonlog query "select error.message, count(*) from logs group by all" app.log',
      'canonlog query "describe logs" app.log',
    ).argument("<sql>", "the query"),
  ),
).action(query);

withFilters(
  define(
    "why",
    "say what went wrong, since when, and why",
    "canonlog why app.log --since 30m",
    "canonlog why app.log --where route=/checkout --slow 500",
    "canonlog why app.log --select status=401",
    "canonlog why today.log --baseline 'last-week/*.log'",
  ),
)
  .option(...SLOW)
  .option("--select <condition>", "also compare these lines with the rest; may be repeated", repeated)
  .option(
    "--baseline <files>",
    "a log from when all was well, so that only what is new is told; may be repeated",
    repeated,
  )
  .option("--json", "print the findings as JSON")
  .action(why);

withFilters(
  define(
    "diff",
    "compare two logs or two releases, route by route",
    "canonlog diff main.log branch.log --check",
    "canonlog diff version=1.4 version=1.5 'app.log*'",
    "canonlog diff 1.4 1.5 --by version app.log --markdown",
  )
    .argument("<before>", "a log, or a condition that picks lines of the files")
    .argument("<after>", "the same for the later side"),
)
  .option("--by <field>", "take BEFORE and AFTER for values of this field")
  .option("--ignore <topics>", `leave out some of ${TOPICS.join(", ")}`, parseTopics)
  .option("--check", "exit with 3 if anything is worse")
  .addOption(new Option("--json", "print the changes as JSON").conflicts("markdown"))
  .option("--markdown", "print them for a pull request")
  .action(diff);

withFilters(
  define(
    "report",
    "write one HTML page that works offline",
    "canonlog report 'app.log*' --since 1d -o report.html",
    "kubectl logs deploy/shop | canonlog report > report.html",
  ),
)
  .option("-o, --output <file>", "where to write it (default: stdout, or canonlog-report.html on a terminal)")
  .option(...SLOW)
  .action(report);

withFilters(
  define(
    "ui",
    "watch requests live in a browser, and click from a spike to its cause",
    "node app.js | canonlog ui",
    "canonlog ui 'app.log*' --port 0",
    "canonlog ui --clickhouse http://localhost:8123",
  ),
)
  .option("--port <number>", "on 127.0.0.1; 0 takes any free one (default: 7413, if it is free)", wholeFrom(0, 65_535))
  .option("--window <records>", "how many new records are kept", wholeFrom(100, 100_000_000), 200_000)
  .option("-q, --quiet", "show only a pipe's other text in the terminal, not its records")
  .action(async (files, options) => (await import("./commands/ui.ts")).ui(files, options));

withFiles(
  define(
    "load",
    "store files' records in ClickHouse, each once",
    "canonlog load 'logs/*' --clickhouse http://localhost:8123",
    "kubectl logs deploy/shop | canonlog load --clickhouse $CLICKHOUSE_URL --table logs.shop",
  ),
)
  .requiredOption("--clickhouse <url>", "the server; CLICKHOUSE_PASSWORD may give the password")
  .option("--table <name>", "it is made if it is not there (default: canonlog)")
  .option(
    "--ttl-days <days>",
    "for how long a table that is made keeps a line (default: for ever)",
    wholeFrom(0, 36_500),
  )
  .option("--cluster <name>", "make the table replicated, and distributed over this cluster")
  .action(async (files, options) => (await import("./commands/load.ts")).load(files, options));

endWithStdout();
try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : 2);
  warn(reasonOf(error));
  // With --follow, other inputs may still be open.
  process.exit(error instanceof Failure ? error.exitCode : 1);
}
