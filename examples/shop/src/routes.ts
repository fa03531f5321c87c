import { pbkdf2Sync } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { ctx } from "canonlog";
import type { Database } from "./database.ts";
import { signUp } from "./sign-up.ts";

declare module "canonlog" {
  interface Fields {
    user_id: number;
    total: number;
  }
}

export interface Reply {
  status: 200 | 201 | 400 | 404 | 409;
  body: object;
}

/** The shop's routes. Each is a GET unless its name says otherwise. They know no framework, and reach the line through `ctx.log` alone. */
export type Routes = Record<string, (params: Record<string, unknown>, body: unknown) => Promise<Reply>>;

export function* eachRoute(routes: Routes): Iterable<["get" | "post", string, Routes[string]]> {
  for (const [name, handle] of Object.entries(routes))
    yield [name.startsWith("POST ") ? "post" : "get", name.replace("POST ", ""), handle];
}

interface Order {
  id: number;
  user_id: number;
}

export function shopRoutes(db: Database): Routes {
  async function totalOf(orderId: number): Promise<number> {
    const { rows } = await db.query<{ total: number }>(
      "select sum(price) as total from canonlog_shop.items where order_id = $1",
      [orderId],
    );
    return rows[0]?.total ?? 0;
  }

  return {
    "/orders/:id": async ({ id }) => {
      const { rows } = await db.query<Order>("select * from canonlog_shop.orders where id::text = $1", [id]);
      const [order] = rows;
      if (!order) return { status: 404, body: { error: "no such order" } };
      const total = await totalOf(order.id);
      ctx.log.set({ user_id: order.user_id, total });
      return { status: 200, body: { ...order, total } };
    },

    "POST /sign-up": (_params, body) => signUp(db, body),

    // An N+1: one query for the orders, and one more for each. The line names it in `db_repeated`.
    "/orders": async () => {
      const { rows } = await db.query<Order>("select * from canonlog_shop.orders order by id limit 10");
      const orders = [];
      for (const order of rows) orders.push({ ...order, total: await totalOf(order.id) });
      return { status: 200, body: orders };
    },

    // The same answer from one query.
    "/orders-fixed": async () => {
      const { rows } = await db.query(
        `select o.*, sum(i.price) as total from canonlog_shop.orders o
         join canonlog_shop.items i on i.order_id = o.id group by o.id order by o.id limit 10`,
      );
      return { status: 200, body: rows };
    },

    // One warehouse is slow to answer, which `canonlog why` finds.
    "/stock/:warehouse": async ({ warehouse }) => {
      ctx.log.set({ warehouse });
      await setTimeout((warehouse === "north" ? 150 : 3) * (1 + Math.random()));
      const { rows } = await db.query("select count(*)::int as items from canonlog_shop.items");
      return { status: 200, body: rows };
    },

    "/reports/sales": async () => {
      ctx.log.info("no cached report, building one");
      await ctx.log.time("report", () => setTimeout(400));
      const { rows } = await db.query("select count(*)::int as items, sum(price) as revenue from canonlog_shop.items");
      return { status: 200, body: rows };
    },

    // Blocks the event loop. Its line has the place in `stalled_at`, and the other open ones name it in `stalled_by`.
    "/reports/export": async () => {
      const seal = pbkdf2Sync("sales", "report", 1_500_000, 16, "sha256");
      return { status: 200, body: { seal: seal.toString("hex") } };
    },

    // Keeps the orders locked for a second. A request that hangs meanwhile names its statement in `waiting_on`.
    "POST /stocktaking": async () => {
      await db.transaction(async (tx) => {
        await tx.query("lock table canonlog_shop.orders");
        await setTimeout(1000);
      });
      return { status: 200, body: { counted: true } };
    },

    // Ends the process on purpose. Its line, and those of other open requests, are still written.
    "/crash": () =>
      new Promise(() => {
        console.warn("about to crash");
        setImmediate(() => {
          throw new Error("a bug in a callback");
        });
      }),

    // Fails on purpose: the table does not exist.
    "/coupons/:code": async ({ code }) => {
      ctx.log.set({ coupon: code, partner: { name: "acme", api_key: "never-shown" } });
      const { rows } = await db.query("select * from canonlog_shop.coupons where code = $1", [code]);
      return { status: 200, body: rows };
    },
  };
}
