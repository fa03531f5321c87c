import { appendFileSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, vi } from "vitest";
import { runScript, scratch, start } from "../support/child.js";
import { startServer, writeServer } from "./app.js";

const textOf = (folder) =>
  readdirSync(folder)
    .map((name) => readFileSync(join(folder, name), "utf8"))
    .join("");
const journalled = (folder, text) => vi.waitFor(() => expect(textOf(folder)).toContain(text), 10_000);
const restart = (journal) =>
  runScript(`import { configure } from "canonlog"; configure(${JSON.stringify({ watchdog: { journal } })});`);

async function kill(server) {
  server.child.kill("SIGKILL");
  await server.ended;
}

it("after SIGKILL, the open units get their lines once, cleaned, and a finished one does not", async () => {
  const journal = join(scratch(), "journal");
  const server = await startServer(writeServer(), { watchdog: { journal } });
  await server.hold("finished");
  await journalled(journal, "finished");
  await server.get("/release");
  void server.get("/hold/s3cr3t-t0ken?user=open");
  await journalled(journal, '"user":"open"');
  const file = join(journal, readdirSync(journal)[0]);
  expect([statSync(journal).mode & 0o777, statSync(file).mode & 0o777]).toEqual([0o700, 0o600]);
  expect(textOf(journal)).toMatch(/^\{"canonlog_journal":1\}\n/);
  expect(textOf(journal)).not.toMatch(/hunter2|s3cr3t/);
  expect((await restart(journal)).out).toEqual([]);
  await kill(server);
  appendFileSync(file, '{"open":9,"line":{"lev');

  const starts = await Promise.all([1, 2, 3].map(() => restart(journal)));
  expect(starts.flatMap(({ err }) => err)).toEqual([]);
  const lines = starts.flatMap(({ out }) => out);
  expect(lines).toMatchObject([
    { kind: "http", route: "/hold/:token", outcome: "interrupted", level: "warn", user: "open" },
  ]);
  expect(lines[0].heap_bytes).toBeGreaterThan(1e6);
  expect(lines[0].duration_ms).toBeGreaterThan(250);
  expect(lines[0]).not.toHaveProperty("status");
  expect(readdirSync(journal)).toEqual([]);
});

it("after running out of memory, the lines name the culprit and the heap's size", async () => {
  const journal = scratch();
  const server = await startServer(writeServer(), { watchdog: { journal } }, { flags: ["--max-old-space-size=400"] });
  await server.hold();
  await server.block("memory");
  expect((await server.ended).signal).toBe("SIGABRT");
  const { out } = await restart(journal);
  const [culprit, victim] = ["/block/:how", "/hold/:token"].map((route) => out.find((line) => line.route === route));
  expect([out.length, victim.outcome, culprit.stalled_at.file]).toEqual([
    2,
    "interrupted",
    expect.stringMatching(/app\.mjs$/),
  ]);
  expect(culprit.heap_bytes).toBeGreaterThan(100e6);
});

it("an end that writes the lines leaves no journal", async () => {
  const journal = scratch();
  const server = await startServer(writeServer(), { watchdog: { journal } });
  await server.hold();
  await journalled(journal, "jane");
  server.child.kill("SIGTERM");
  await server.ended;
  expect([server.out.items.length, readdirSync(journal)]).toEqual([1, []]);
});

it("another container's journal is taken once it is stale, and a later version's is left", async () => {
  const journal = scratch();
  const write = (name, ageMs, text) => {
    const [path, time] = [join(journal, `${"0".repeat(16)}-1-1-${name}.journal`), new Date(Date.now() - ageMs)];
    writeFileSync(path, text);
    utimesSync(path, time, time);
  };
  const version1 = readFileSync(join(import.meta.dirname, "../fixtures/version-1.journal"), "utf8");
  write(1, 60_000, version1);
  write(2, 0, version1);
  write(3, 60_000, '{"canonlog_journal":2}\n');
  write(4, 60_000, "\0\0garbage\nnull\n");
  const { out, err } = await restart(journal);
  expect(out).toMatchObject([
    { request_id: "second", duration_ms: 800, heap_bytes: 9000000, time: "2026-12-23T08:00:01.000Z" },
  ]);
  expect(err).toMatchObject([{ msg: expect.stringContaining("of a later release") }]);
  expect(readdirSync(journal).map((name) => name.at(-9))).toEqual(["2", "3"]);
});

it("the file is bounded, and what it leaves out is counted", async () => {
  const journal = scratch();
  const { signal } = await runScript(`import { configure, ctx, withCanonicalLog } from "canonlog";
    import { readdirSync, readFileSync } from "node:fs";
    const journal = ${JSON.stringify(journal)};
    configure({ watchdog: { journal } });
    const wide = Object.fromEntries([..."abcdef"].map((name) => [name, "x ".repeat(3000)]));
    for (let n = 0; n < 1200; n++) withCanonicalLog("open", () => new Promise(() => ctx.log.set(wide)));
    setInterval(() => {
      const full = readdirSync(journal).some((name) => readFileSync(journal + "/" + name, "latin1").endsWith('"unlisted":200}\\n'));
      if (full) process.kill(process.pid, "SIGKILL");
    }, 200);`);
  expect(signal).toBe("SIGKILL");
  expect(textOf(journal).length).toBeLessThan(32 * 2 ** 20);
  const { out } = await restart(journal);
  expect([out.length, out[0].truncated_fields, out.at(-1).dropped]).toEqual([1001, 4, 200]);
});

const CANNOT_WRITE = { level: "warn", msg: expect.stringMatching(/the journal in .* cannot be written/) };
/** Units that are open for long enough to be journalled, over more than one try of the journal's. */
const slowUnits = (journal) => `import { configure, ctx, withCanonicalLog } from "canonlog";
  configure(${JSON.stringify({ watchdog: { journal } })});
  for (const ms of [600, 2600])
    await withCanonicalLog("slow", () => new Promise((resolve) => setTimeout(resolve, ms, ctx.log.set({ wide: "x ".repeat(2000) }))));`;

it.each(["/dev/null", "/dev/null/journal", "/proc/absent/journal"])(
  "a folder that cannot be had, %s, is reported once, and the app runs",
  async (journal) => {
    expect(await runScript(slowUnits(journal))).toMatchObject({
      code: 0,
      out: [{ outcome: "ok" }, { outcome: "ok" }],
      err: [CANNOT_WRITE],
    });
  },
);

it("a disk that takes no more is reported once, and leaves no half journal", async () => {
  const journal = scratch();
  const node = [process.execPath, "--input-type=module", "-e", slowUnits(journal)];
  const { ended, out, err } = start("sh", ["-c", 'ulimit -f 1 && exec "$@"', "sh", ...node]);
  expect((await ended).code).toBe(0);
  expect([out.items.length, err.items, readdirSync(journal)]).toMatchObject([2, [CANNOT_WRITE], []]);
});

it("the journal begins once its folder can be had", async () => {
  const blocker = join(scratch(), "blocker");
  writeFileSync(blocker, "");
  const journal = join(blocker, "journal");
  const server = await startServer(writeServer(), { watchdog: { journal } });
  await server.hold();
  rmSync(blocker);
  await journalled(journal, "jane");
  expect(server.err.items.filter((line) => line.msg)).toMatchObject([CANNOT_WRITE]);
});
