import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { setTimeout } from "node:timers/promises";
import { captureConsole, configure } from "canonlog";
import { configureQueries } from "canonlog/db";
import { openDatabase } from "./database.ts";
import { serveMetrics } from "./metrics.ts";
import { shopRoutes } from "./routes.ts";

const FRAMEWORKS = {
  express: () => import("./express.ts"),
  fastify: () => import("./fastify.ts"),
  hono: () => import("./hono.ts"),
};
const TOUR = ["/orders/41", "/no-such-page", "/coupons/SPRING", "/reports/sales", "/orders", "/orders-fixed"];
// The first password has no digit, and the second address is taken.
const SIGN_UPS = [
  { email: "joe@example.com", password: "correct-horse-battery" },
  { email: "jane@example.com", password: "correct-horse-battery-9" },
];

const log = configure({ watchdog: true });
// Whatever a framework prints, and the report of a crash, goes through the logger too.
captureConsole();
if (process.env.LIST_QUERIES) configureQueries({ list: 50 });
if (process.env.METRICS_PORT) serveMetrics(Number(process.env.METRICS_PORT));

function quit(problem: string): never {
  log.critical(problem);
  process.exit(1);
}

const framework = process.argv[2] ?? process.env.FRAMEWORK ?? "express";
if (!Object.hasOwn(FRAMEWORKS, framework)) quit(`the framework must be express, fastify or hono, got "${framework}"`);
const port = Number(process.env.PORT || 3000);
if (!Number.isInteger(port) || port < 0 || port > 65535)
  quit(`PORT must be from 0 to 65535, got "${process.env.PORT}"`);

const db = await openDatabase(process.env.DATABASE_URL);
const { createShop } = await FRAMEWORKS[framework as keyof typeof FRAMEWORKS]();
const server = await createShop(shopRoutes(db));
await once(server.listen(port, "127.0.0.1"), "listening").catch((error: Error) =>
  quit(`${error.message}; set PORT to a free port`),
);

const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
for (const path of TOUR) await (await fetch(url + path)).arrayBuffer();
for (const form of SIGN_UPS) {
  const headers = { "content-type": "application/json" };
  await (await fetch(`${url}/sign-up`, { method: "POST", headers, body: JSON.stringify(form) })).arrayBuffer();
}
// The slow report is still open when the export blocks the event loop.
const report = fetch(`${url}/reports/sales`);
await setTimeout(50);
for (const response of [await fetch(`${url}/reports/export`), await report]) await response.arrayBuffer();
// A customer gives up while the orders are locked.
const stocktaking = fetch(`${url}/stocktaking`, { method: "POST" });
await setTimeout(200);
await fetch(`${url}/orders/41`, { signal: AbortSignal.timeout(500) }).catch(() => {});
await (await stocktaking).arrayBuffer();
log.info(`the shop is open at ${url}/orders/41`, { url, framework });
