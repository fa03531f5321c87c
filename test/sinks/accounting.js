import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect, vi } from "vitest";
import { eventually, loggerOn } from "./support.js";

const step = fc.record({
  pick: fc.nat(),
  ms: fc.integer({ min: 20, max: 250 }),
  burst: fc.integer({ min: 5, max: 250 }),
});
export const STEPS = fc.sample(step, { seed: 5424, numRuns: 10 });

export function throughProxy(proxy, guard = (fault) => fault) {
  return [proxy.stall, guard(() => proxy.reset()), guard((ms) => proxy.restart(ms))];
}

/** Through seeded faults, each record has arrived, is counted as dropped, or is reported as pending. */
export async function expectAccounting({ sink, faults, read, mayRepeat }, leastDropped = 1) {
  const log = loggerOn(sink);
  let logged = 0;
  // Counted where they are made, since a fault can take a notice too.
  const queued = vi.spyOn(sink, "enqueue").mock.calls;
  const notices = () => queued.filter(([{ msg }]) => msg?.startsWith("canonlog: sink")).length;
  const settle = async () => {
    expect(await log.flush({ timeoutMs: 30_000 })).toEqual({ pending: 0 });
    await eventually(async () => {
      const records = await read();
      const numbers = records.flatMap(({ n }) => n ?? []);
      const [arrived, { written, dropped }] = [mayRepeat ? new Set(numbers).size : numbers.length, sink.status()];
      // A batch whose answer was lost has arrived, and may then be dropped while it waits for its second try.
      if (mayRepeat) expect(arrived + dropped).toBeGreaterThanOrEqual(logged);
      else expect([arrived + dropped, new Set(numbers).size]).toEqual([logged, arrived]);
      // All that it has taken besides are its own notices of drops.
      const own = mayRepeat ? notices() : records.filter((record) => record.dropped).length;
      expect(written + dropped - logged).toBeLessThanOrEqual(own);
    });
  };
  log.info("numbered", { n: logged++ });
  await settle();
  for (const [i, { pick, ms, burst }] of STEPS.entries()) {
    const fault = faults[(i < faults.length ? i : pick) % faults.length];
    const send = () => {
      for (let left = burst; left > 0; left--) log.info("numbered", { n: logged++ });
    };
    if (fault.needsQuiet) await settle();
    else send();
    let stopped;
    const isDown =
      fault.length > 1
        ? new Promise((resolve) => {
            stopped = resolve;
          })
        : sleep(15);
    await Promise.all([fault(ms, stopped), isDown.then(send)]);
    const { written, buffered, dropped } = sink.status();
    expect(written + buffered + dropped).toBeGreaterThanOrEqual(logged);
  }
  await settle();
  expect(sink.status().dropped).toBeGreaterThanOrEqual(leastDropped);
}
