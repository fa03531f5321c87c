import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { copyCheckout } from "./support/checkout.js";
import { ROOT, scratch, start } from "./support/child.js";
import { describeWith, freePort, startPostgres, useServer } from "./support/services.js";

async function expectTour(shop, waitingOn) {
  const { url } = await shop.findOut((line) => line.url);
  const lines = (await shop.out.until((all) => all.filter((line) => line.kind).length >= 12)).filter(
    (line) => line.kind,
  );
  expect(lines.slice(0, 4)).toMatchObject([
    { route: "/orders/:id", status: 200, db_count: 2, user_id: 7 },
    { path: "/no-such-page", status: 404, db_count: 0 },
    {
      route: "/coupons/:code",
      status: 500,
      db_count: 1,
      db_errors: 1,
      error: { code: "42P01" },
      db_error: { code: "42P01", caller: { file: expect.stringMatching(/routes\.ts$/) } },
      partner: { api_key: "[REDACTED]" },
    },
    { route: "/reports/sales", db_count: 1, report_count: 1 },
  ]);
  expect(lines.slice(6, 8)).toMatchObject([
    { route: "/sign-up", status: 400, error: { message: expect.stringMatching(/^"password" .* digit pattern/) } },
    { route: "/sign-up", status: 409, db_errors: 1, error: { code: "23505", constraint: "users_pkey" } },
  ]);
  const inRoutes = { file: expect.stringMatching(/routes\.ts$/) };
  expect(lines[4].db_repeated).toMatchObject({ count: 10, caller: { ...inRoutes, function: "totalOf" } });
  expect(lines.slice(8, 10)).toMatchObject([
    { route: "/reports/export", stalled_at: inRoutes },
    { route: "/reports/sales", stalled_by: lines[8].request_id },
  ]);
  // The embedded database has one connection, so there the wait is for that.
  expect(lines.find((line) => line.status === 499).waiting_on).toMatchObject(waitingOn);
  expect(JSON.stringify(shop.out.items)).not.toContain("correct-horse");
  expect(lines[3].duration_ms).toBeGreaterThan(390);
  expect((await fetch(`${url}/orders/1`)).status).toBe(200);
  return url;
}

it("npm start works in a fresh clone, on PORT, without the tests' dependencies", async () => {
  const cwd = await copyCheckout(scratch());
  const PORT = String(await freePort());
  const shop = start("npm", ["start"], { cwd, env: { PORT }, detached: true });
  // npm does not pass a kill on to the shop, so the whole group gets it.
  onTestFinished(() => process.kill(-shop.child.pid, "SIGKILL"));
  expect(await expectTour(shop, { type: "db_wait" })).toBe(`http://127.0.0.1:${PORT}`);
  expect(existsSync(join(cwd, "test/node_modules"))).toBe(false);
}, 600_000);

describeWith("postgres", "the shop on PostgreSQL", () => {
  const server = useServer(startPostgres);

  it.each(["express", "fastify", "hono"])(
    "runs on %s, and prints only JSON, through a database error and a crash",
    async (framework) => {
      const env = { PORT: "0", DATABASE_URL: server.url };
      const shop = start(process.execPath, [join(ROOT, "examples/shop/start.mjs"), framework], { env });
      await expectTour(shop, { type: "db", statement: "select * from canonlog_shop.orders where id::text = ?" });
      const { url, framework: running } = shop.out.items.find((line) => line.url);
      expect(running).toBe(framework);

      await fetch(`${url}/crash`).catch(() => {});
      expect((await shop.ended).code).toBe(1);
      expect(shop.out.items.at(-1)).toMatchObject({
        outcome: "interrupted",
        error: { message: "a bug in a callback" },
        logs: [{ msg: "about to crash" }],
      });
      expect([...shop.out.items, ...shop.err.items].filter((line) => "text" in line)).toEqual([]);
    },
  );
});
