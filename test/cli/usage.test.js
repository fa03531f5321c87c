import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { copyCheckout } from "../support/checkout.js";
import { cleanEnv, ROOT, run, scratch, start } from "../support/child.js";
import { describeWith } from "../support/services.js";
import { CLI, canonlog, fileOf, jsonLines, line, traffic } from "./support.js";

const COMMANDS = ["view", "stats", "query", "why", "diff", "report", "ui"];
const SELF = `"${process.execPath}" "${CLI}"`;

it.each(COMMANDS)("%s --help has the filters and examples", async (command) => {
  const { out, code } = await canonlog([command, "--help"]);
  expect([code, out]).toEqual([
    0,
    expect.stringMatching(`--since[^]*--until[^]*--level[^]*--where[^]*Examples:[^]*canonlog ${command}`),
  ]);
});

it.each([
  [[], 2, "Usage: canonlog"],
  [["stat"], 2, "Did you mean stats?"],
  [["stats", "--since", "yesterday"], 2, "Give an age such as 15m"],
  [["stats", "--since", "2026-02-30"], 2, "Give an age such as 15m"],
  [["stats", "--since", "1h", "--until", "2h"], 2, "is not before --until"],
  [["stats", "--level", "loud"], 2, "Give one of trace, debug"],
  [["stats", "--json", "--csv"], 2, "cannot be used with"],
  [["view", "--where", "status >"], 2, "Give FIELD=VALUE or a condition in SQL"],
  [["view", "--where", "nope(status)"], 2, "nope does not exist"],
  [["why", "--where", "sqrt(route) > 1"], 2, "--where: Binder Error"],
  [["why", "--slow", "very"], 2, "Give milliseconds"],
  [["stats", "missing.log"], 1, "missing.log: no such file"],
  [["stats", "*.missing"], 1, "*.missing: no file matches"],
  [["report", "-o", "missing/report.html"], 1, "no such folder"],
])("%j ends with %i and says why", async (args, code, message) => {
  expect(await canonlog(args, { input: jsonLines([line()]) })).toEqual({
    code,
    out: "",
    err: expect.stringContaining(message),
  });
});

it.each(["view", "stats --by request_id", "query 'from logs'", "report"])(
  "%s ends quietly in | head, and leaves no file behind",
  async (command) => {
    const TMPDIR = scratch();
    const script = `set -o pipefail; ${SELF} ${command} ${fileOf(jsonLines(traffic(5000, 1)))} | head -n 1`;
    const { stdout, stderr } = await run("bash", ["-c", script], { env: { ...cleanEnv, TMPDIR } });
    expect([stdout.split("\n").length, stderr, readdirSync(TMPDIR)]).toEqual([2, "", []]);
  },
);

it("leaves no file behind when it is interrupted", async () => {
  const TMPDIR = scratch();
  const { child, ended } = start(process.execPath, [CLI, "stats"], { env: { TMPDIR } });
  // More than a pipe holds, so the write ends only once the command is reading.
  await new Promise((resolve) => child.stdin.write(jsonLines(traffic(3000, 1)), resolve));
  expect(readdirSync(TMPDIR)).toHaveLength(1);
  child.kill("SIGINT");
  expect([(await ended).signal, readdirSync(TMPDIR)]).toEqual(["SIGINT", []]);
});

it.each([["view"], ["stats"], ["stats", "--csv"], ["stats", "--json"], ["query", "from logs"], ["why"]])(
  "%s %s prints nothing that a terminal would obey",
  async (...args) => {
    const trick = "x\x1b]0;title\x07\x9b2J\r\u202e";
    const lines = traffic(300, 1, (fields) => {
      if (fields.status === 500)
        Object.assign(fields, { route: trick, [trick]: trick, db_repeated: { statement: trick, count: 5 } });
    });
    const { out, err } = await canonlog(args, { input: `${trick}\n${jsonLines(lines)}` });
    expect(out).toContain("x\\u001b]0;title");
    expect(out + err).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
  },
);

describeWith("script", "on a terminal", () => {
  const onTerminal = (command, cwd) =>
    run("script", ["-qec", command, "/dev/null"], { cwd, env: { ...cleanEnv, TERM: "xterm" } });

  it("a long read shows its progress, and wipes it before the result", async () => {
    // A pipe that keeps writing for longer than the command stays quiet.
    const feed = `for i in $(seq 30); do cat ${fileOf(jsonLines(traffic(500, 1)))}; sleep 0.05; done`;
    const { stdout } = await onTerminal(`${feed} | ${SELF} stats`);
    expect(stdout.replaceAll("\x1b[K", "<wipe>")).toMatch(/^(\rread \d+ MB<wipe>)+\r<wipe>route /);
    expect((await run("sh", ["-c", `${feed} | ${SELF} stats`])).stderr).toBe("");
  });

  it("it asks for a file instead of waiting, and writes the report to one", async () => {
    await expect(onTerminal(`${SELF} stats`)).rejects.toThrow("name a log file, or pipe one in");
    const folder = scratch();
    await onTerminal(`${SELF} report ${fileOf(jsonLines([line()]))}`, folder);
    expect(readdirSync(folder)).toEqual(["canonlog-report.html"]);
  });
});

it("packed and installed elsewhere, it reads what the example shop wrote, also with each command in the docs", async () => {
  const base = scratch();
  const [repository, cwd] = [await copyCheckout(join(base, "repository")), join(base, "project")];
  symlinkSync(join(ROOT, "node_modules"), join(repository, "node_modules"));
  mkdirSync(cwd);
  writeFileSync(join(cwd, "package.json"), "{}");
  await run("npm", ["pack", "--pack-destination", base], { cwd: join(repository, "packages/cli") });
  const tarball = join(
    base,
    readdirSync(base).find((name) => name.endsWith(".tgz")),
  );
  await run("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", tarball], { cwd });

  const shop = start(process.execPath, [join(ROOT, "examples/shop/start.mjs")], { env: { PORT: "0" } });
  await shop.findOut((record) => record.url);
  const log = jsonLines(await shop.out.until((all) => all.some((record) => record.status === 499)));
  writeFileSync(join(cwd, "app.log"), log);
  const env = { ...cleanEnv, PATH: `${join(cwd, "node_modules/.bin")}:${cleanEnv.PATH}` };
  const shell = async (command) => (await run("sh", ["-c", command], { cwd, env })).stdout;

  expect(JSON.parse(await shell("canonlog stats app.log --json"))).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ route: "/orders/:id", count: 2, errors: 0, db_count_avg: 2 }),
      expect.objectContaining({ route: "/coupons/:code", errors: 1 }),
    ]),
  );
  expect(await shell("canonlog report app.log")).toContain("/coupons/:code");
  // Large enough for the workers.
  writeFileSync(join(cwd, "app.log.1"), log.repeat(1000));
  const samples = ["README.md", "docs/cli.md", "docs/outage.md"].flatMap((page) =>
    readFileSync(join(ROOT, page), "utf8").match(
      /^canonlog (?!ui|diff (?:version|1)|.*(--follow|--request|--clickhouse)).*app\.log.*/gm,
    ),
  );
  expect(samples.length).toBeGreaterThan(5);
  for (const sample of samples) await shell(sample);
}, 600_000);
