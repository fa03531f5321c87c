import { expect } from "vitest";
import { startApp } from "../support/app.js";

const REQUESTS = 24;

/**
 * Sends more concurrent requests than any pool here has connections. Request `n` runs `n` of the
 * `ways` in turn; a way is `[statements that it sends, function]`. Returns the sum over all lines.
 */
export async function expectExactCounts(ways, field = "db_count") {
  const planOf = (n) => Array.from({ length: n }, (_, i) => ways[(n + i) % ways.length]);
  const handle = async ({ params }) => {
    for (const [, run] of planOf(Number(params.n))) await run(Number(params.n));
  };
  // Each test puts its own hooks on, and takes them off again.
  const app = await startApp("fastify 5", { "GET /:n": handle }, { instrument: false });
  await Promise.all(Array.from({ length: REQUESTS }, (_, n) => app.request(`/${n}`)));
  const lines = await app.until((all) => all.length === REQUESTS);
  for (const line of lines) {
    const expected = planOf(Number(line.path.slice(1))).reduce((sum, [count]) => sum + count, 0);
    expect([line.path, line[field], line.error]).toEqual([line.path, expected, undefined]);
  }
  expect(JSON.stringify(lines)).not.toContain("hunter2");
  return lines.reduce((sum, line) => sum + line[field], 0);
}
