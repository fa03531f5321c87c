// A program written against this release. Its argument names a format, and it prints its lines in that.
// With `clickhouse`, it stores them at CLICKHOUSE_URL.
import { once } from "node:events";
import { text } from "node:stream/consumers";
import Router from "@koa/router";
import { initTRPC } from "@trpc/server";
import { configure, ctx, serviceFields, withCanonicalLog } from "canonlog";
import { instrumentAll, trackQuery } from "canonlog/db";
import { datadog, ecs, gcp, json, logfmt } from "canonlog/formats";
import { logFetchHandler } from "canonlog/http";
import { canonicalLogger } from "canonlog/koa";
import { pinoDestination } from "canonlog/pino";
import { stdoutSink } from "canonlog/sinks";
import { trpcMiddleware } from "canonlog/trpc";
import { winstonTransport } from "canonlog/winston";
import Koa from "koa";
import { pino } from "pino";
import winston from "winston";

Object.assign(process.env, {
  OTEL_SERVICE_NAME: "shop",
  OTEL_RESOURCE_ATTRIBUTES: "service.version=1.2,host.name=web",
});
const { service, version, host } = serviceFields();
const [, , target] = process.argv;
const sink =
  target === "clickhouse"
    ? (await import("canonlog/sinks/clickhouse")).clickhouseSink({ table: "released", ttlDays: 0 })
    : stdoutSink({ format: { json, logfmt, ecs, gcp, datadog }[target]() });
const log = configure({ fields: { service, version, host }, sinks: [sink], logsOnFailure: true, watchdog: false });
await instrumentAll();

const viaPino = pino({ base: null, redact: ["dob"] }, pinoDestination());
const viaWinston = winston.createLogger({ transports: [winstonTransport()] });
const trpc = initTRPC.create();
const total = trpc.procedure.use(trpcMiddleware()).query(() => 42);
const caller = trpc.createCallerFactory(trpc.router({ total }))({});

// Names that later releases may want for fields of their own.
const MINE = `waiting_on db_error redis_error db_rows db_held_ms db_held_by db_count_partial http_out_slowest http_out_error
  http_out_repeated in_flight loop_busy_ms starved_ms gc_ms llm_count llm_ms llm_model`;

const router = new Router();
router.get("/orders/:id", async (c) => {
  ctx.log.set(Object.fromEntries(MINE.split(/\s+/).map((name) => [name, "mine"])));
  ctx.log.set({ llm_input_tokens: 7 });
  ctx.bind(() => ctx.log.count("misses", 2))();
  for (const n of [1, 2]) trackQuery(`select * from items where id = ${n}`, () => n);
  viaPino.info({ dob: "b", n: 1 }, "from pino");
  viaWinston.warn("from winston", { n: 2 });
  c.body = { total: await caller.total(), token: "t" };
});
router.post("/fail", async (c) => {
  await text(c.req);
  ctx.log.debug("kept for a failure");
  const error = Object.assign(new RangeError("no stock"), { fingerprint: "mine", caller: "mine" });
  ctx.log.fail(Object.assign(error, { stack: "RangeError: no stock\n    at order (app.js:1:1)" }));
  c.status = 500;
});
const options = { requestBody: "on-failure", responseBody: true, serverTiming: true, trustProxy: true };
const server = new Koa().use(canonicalLogger(options)).use(router.routes()).listen(0, "127.0.0.1");
await once(server, "listening");

const headersOf = (id) => ({
  "x-request-id": id,
  "x-forwarded-for": "203.0.113.9",
  "x-request-start": `t=${Date.now() - 5}`,
  "user-agent": "test",
  "content-type": "application/json",
});
const url = `http://127.0.0.1:${server.address().port}`;
await (await fetch(`${url}/orders/41`, { headers: headersOf("r0") })).text();
const body = JSON.stringify({ sku: "a", password: "correct horse" });
await (await fetch(`${url}/fail`, { method: "POST", headers: headersOf("r1"), body })).text();
await new Promise((resolve) => server.close(resolve));

const handler = logFetchHandler(() => {
  ctx.log.set({ route: "/ping" });
  return new Response(null, { status: 204 });
});
await handler(new Request("http://localhost/ping", { headers: { "x-request-id": "r2" } }));
await new Promise((resolve) => setImmediate(resolve));
withCanonicalLog("export", () => ctx.log.set({ sizes: [1, 2.5], user: { id: 7, plan: "pro" } }));
viaWinston.warn("outside");
await log.close({ timeoutMs: 60_000 });
