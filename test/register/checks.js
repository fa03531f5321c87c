import { expect } from "vitest";

const REQUESTS = 200;

/** Sends 200 requests at once to an app of `apps.js`, whose pool has two connections, and then one that fails. */
export async function expectTrueLines(app, { routeless, routes = ["/work/:n", "/fail/:id"] } = {}) {
  const [work, fail] = routeless ? [] : routes;
  const replies = await Promise.all(Array.from({ length: REQUESTS }, (_, i) => app.get(`/work/${i % 5}`)));
  const lines = () => app.out.items.filter((record) => record.kind);
  await app.out.until(() => lines().length >= REQUESTS);
  const byId = new Map(lines().map((line) => [line.request_id, line]));
  expect(replies.map(({ id }) => byId.get(id)).map((line) => [line?.route, line?.status, line?.db_count])).toEqual(
    replies.map((_, i) => [work, 200, i % 5]),
  );

  const failed = await app.line("/fail/7");
  expect([failed.route, failed.status, failed.outcome, failed.error?.message]).toEqual([
    fail,
    500,
    "error",
    fail && "boom",
  ]);
  const missing = await app.line("/nope");
  expect([missing.route, missing.status, missing.error]).toEqual([undefined, 404, undefined]);
  expect(lines()).toHaveLength(REQUESTS + 2);
  expect(app.err.items.filter((line) => /canonlog/.test(line.msg ?? ""))).toEqual([]);
}
