// Stalls that are no request's fault.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, onTestFinished } from "vitest";
import { scratch } from "../support/child.js";
import { describeWith } from "../support/services.js";
import { UNTIL_WATCHING, writeApp } from "./app.js";

const SET_UP = `import { setTimeout as sleep } from "node:timers/promises";
import { configure, withCanonicalLog } from "canonlog";
configure({ watchdog: process.env.JOURNAL ? { journal: process.env.JOURNAL } : true });
const spin = (ms) => { for (const end = performance.now() + ms; performance.now() < end; ); };
const say = (what) => process.stderr.write(JSON.stringify({ [what]: true }) + "\\n");
${UNTIL_WATCHING}
`;
const culpritsIn = (lines) => lines.filter((line) => line.stalled_at || line.stalled_by);

/** Runs `code` on one CPU beside busy neighbours, and gives its lines. */
async function linesBeside(neighbours, code) {
  const [, cpu] = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"));
  const running = writeApp(`${SET_UP}
    import { execFileSync } from "node:child_process";
    // This thread alone, so that the watchdog sees all that it can.
    execFileSync("taskset", ["-cp", "${cpu}", String(process.pid)]);
    say("ready");
    await new Promise((resolve) => process.stdin.once("data", resolve));
    ${code}
    process.exit();`).run();
  await running.findErr((line) => line.ready);
  for (let i = 0; i < neighbours; i++) {
    const neighbour = spawn("taskset", ["-c", cpu, "timeout", "30", "sh", "-c", "echo; while :; do :; done"]);
    onTestFinished(() => void neighbour.kill());
    await once(neighbour.stdout, "data");
  }
  running.child.stdin.write("go");
  await running.ended;
  return running.out.items;
}

describeWith("taskset", "beside neighbours that take the CPU", () => {
  it("code that uses its share, and makes garbage, is still the culprit", async () => {
    const [line] = await linesBeside(
      3,
      `const text = "[" + '{"a":1.5,"b":"text"},'.repeat(3e6) + "0]";
      await withCanonicalLog("guilty", async () => { await sleep(5); JSON.parse(text); spin(0); });`,
    );
    expect(line.starved_ms).toBeGreaterThan(0.5 * line.stall_ms);
    expect(line.gc_ms).toBeLessThan(0.8 * (line.stall_ms - line.starved_ms));
    expect(line.stalled_at?.file).toMatch(/app\.mjs$/);
  }, 60_000);

  it("lines have starved_ms, and blame nobody", async () => {
    const lines = await linesBeside(
      8,
      'for (let i = 0; i < 8; i++) await withCanonicalLog("innocent", async () => { await sleep(5); spin(300); });',
    );
    expect(lines).toHaveLength(8);
    const shares = lines.map(({ starved_ms, stall_ms }) => starved_ms / stall_ms).sort((a, b) => a - b);
    // What a hypervisor takes from one stall is no wait that the kernel counts.
    expect([shares[0] > 0, shares[4] > 0.5, shares[7] <= 1]).toEqual([true, true, true]);
    expect(culpritsIn(lines)).toEqual([]);
  });
});

it.each([
  ["idle", "await sleep(300)"],
  ["running a request's code", "spin(150)"],
])("a process that is paused for 6 s while %s is not blocked, and has no culprit", async (_, work) => {
  const running = writeApp(`${SET_UP}
    const victim = withCanonicalLog("victim", () => sleep(600));
    await withCanonicalLog("innocent", async () => { say("working"); ${work}; spin(30); await sleep(100); });
    await victim;
    await sleep(300);`).run();
  await running.findErr((line) => line.working);
  running.child.kill("SIGSTOP");
  await sleep(6000);
  running.child.kill("SIGCONT");
  await running.ended;
  expect(running.out.items.map(({ msg }) => msg).sort()).toEqual(["innocent", "victim"]);
  expect(running.err.items).toEqual([{ working: true }]);
  expect(culpritsIn(running.out.items)).toEqual([]);
});

it("a unit that has ended is not blamed for a timer that it started", async () => {
  const running = writeApp(`${SET_UP}
    withCanonicalLog("starter", () => void setTimeout(() => spin(800), 50));
    await withCanonicalLog("victim", () => sleep(200));`).run();
  await running.ended;
  expect(running.out.items[1]).toMatchObject({ name: "victim", stall_ms: expect.toSatisfy((ms) => ms > 700) });
  expect(culpritsIn(running.out.items)).toEqual([]);
});

it("collecting garbage is in gc_ms, and is no fault of the unit that it hit", async () => {
  const running = writeApp(`${SET_UP}
    const heap = Array.from({ length: 4e6 }, (_, n) => ({ n, list: [n] }));
    await sleep(100);
    await withCanonicalLog("innocent", async () => { await sleep(30); for (let i = 0; i < 3; i++) gc(); spin(20); });
    say(heap.length);`).run({ flags: ["--expose-gc"] });
  await running.ended;
  const [line] = running.out.items;
  expect(line.gc_ms + (line.starved_ms ?? 0)).toBeGreaterThan(0.7 * line.stall_ms);
  expect(line.gc_ms).toBeGreaterThan(50);
  expect(line.gc_ms).toBeLessThanOrEqual(line.stall_ms);
  expect(culpritsIn([line])).toEqual([]);
});

it("a killed process's line says what it waited on", async () => {
  const env = { JOURNAL: join(scratch(), "journal") };
  const app = writeApp(`${SET_UP}
    import { trackQuery } from "canonlog/db";
    if (process.argv[2]) {
      withCanonicalLog("hung", () => trackQuery("orders.lock", () => sleep(60_000)));
      await sleep(700);
      process.kill(process.pid, "SIGKILL");
    }`);
  await app.run({ env, args: ["hang"] }).ended;
  const next = app.run({ env });
  expect(await next.findOut((line) => line.kind)).toMatchObject({
    outcome: "interrupted",
    waiting_on: { type: "db", statement: "orders.lock" },
    db_ms: expect.toSatisfy((ms) => ms > 200),
  });
});
