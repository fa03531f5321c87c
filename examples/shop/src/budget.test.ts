import { once } from "node:events";
import { assertQueryBudget, captureLogs } from "canonlog/testing";
import { beforeAll, expect, it } from "vitest";
import { openDatabase } from "./database.ts";
import { createShop } from "./express.ts";
import { shopRoutes } from "./routes.ts";

let get: (path: string) => Promise<unknown>;

beforeAll(async () => {
  const db = await openDatabase();
  const server = await createShop(shopRoutes(db));
  await once(server.listen(0, "127.0.0.1"), "listening");
  get = async (path) => (await fetch(`http://127.0.0.1:${server.address().port}${path}`)).json();
  return () => server.close() && db.close();
});

it("the line of /orders exposes its N+1", async () => {
  const [line] = await captureLogs(() => get("/orders"));
  expect(line.db_count).toBe(11);
  expect(line.db_repeated).toEqual({
    statement: "select sum(price) as total from canonlog_shop.items where order_id = ?",
    count: 10,
    caller: { file: expect.stringMatching(/routes\.ts$/), line: expect.any(Number), function: "totalOf" },
  });
});

it("/orders-fixed gives the same answer within a budget of one query", async () => {
  const fixed = await assertQueryBudget({ max: 1 }, () => get("/orders-fixed"));
  await captureLogs(async () => expect(fixed).toEqual(await get("/orders")));
  await expect(assertQueryBudget({ max: 1 }, () => get("/orders"))).rejects.toThrow("ran 11 queries");
});
