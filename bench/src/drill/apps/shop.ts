// Express, pg, ioredis and fetch, with the watchdog. `why` was tuned on this app.
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { configure, ctx } from "canonlog";
import { canonicalLogger } from "canonlog/express";
import express, { type ErrorRequestHandler } from "express";
import { Redis } from "ioredis";
import pg from "pg";
import { addresses, bugs, serve, spin } from "../app.ts";

const { database, redis: redisUrl, upstreams } = addresses();
const [payments, shipping] = upstreams;
configure({ watchdog: true });
const app = express().use(canonicalLogger());

function openPool(max: number): pg.Pool {
  const opened = new pg.Pool({ connectionString: database, max });
  return opened.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
}
let pool = openPool(8);
const redis = new Redis(redisUrl).on("error", () => {});

app.use((req, _res, next) => {
  const version = bugs.has("release") ? "2.0" : "1.9";
  ctx.log.set({ tenant: req.header("tenant"), version, region: Math.random() < 0.6 ? "eu" : "us" });
  next();
});

app.get("/products/:id", async (req, res) => {
  const isCached = (await redis.get(`product:${req.params.id}`)) !== null;
  ctx.log.set({ cache: isCached ? "hit" : "miss" });
  if (!isCached) {
    await pool.query("select *, pg_sleep(0.012) from products where id = $1", [req.params.id]);
    if (Number(req.params.id) % 3 > 0) await redis.set(`product:${req.params.id}`, "1");
  }
  if (bugs.has("release")) await sleep(isCached ? 25 : 70);
  res.json({});
});

app.get("/orders/:id", async (req, res) => {
  const { rows } = await pool.query("select id from items where order_id = $1", [req.params.id]);
  for (const { id } of rows) await pool.query("select * from prices where item_id = $1", [id]);
  if (bugs.has("release")) await sleep(30);
  res.json(rows);
});

app.get("/search/:n", async (req, res) => {
  res.json((await pool.query("select count(*) from reviews where author = $1", [req.params.n])).rows);
});

app.post("/checkout/:id", async (req, res) => {
  const client = await pool.connect();
  try {
    await client.query("update stock set count = count - 1 where id = $1", [req.params.id]);
    await client.query("select pg_sleep(0.03)");
  } finally {
    if (!bugs.has("leak")) client.release();
  }
  const paid = await fetch(`${payments}/charge`, { method: "POST" });
  await paid.arrayBuffer();
  res.status(paid.ok ? 200 : 502).json({});
});

app.get("/ship/:id", async (req, res) => {
  const client = await pool.connect();
  try {
    await client.query("select id from parcels where id = $1", [req.params.id]);
    if (bugs.has("hog")) await sleep(900);
  } finally {
    client.release();
  }
  // The page does without the quote.
  await fetch(`${shipping}/quote`).then(
    (quote) => quote.arrayBuffer(),
    () => {},
  );
  res.json({});
});

app.get("/report", async (_req, res) => {
  await ctx.log.time("render", () => sleep(150));
  if (bugs.has("cpu")) spin(180);
  // Some reports have always failed.
  if (Math.random() < 0.1) throw new RangeError("no such month");
  res.json({});
});

app.use(((_error, _req, res, _next) => void res.status(500).end()) satisfies ErrorRequestHandler);
await serve(createServer(app), (bug) => {
  if (bug === "small pool") pool = openPool(1);
});
