// A program written against this release. Its argument names a format, and it prints its lines in that.
import { once } from "node:events";
import { configure, ctx, logEntry, withCanonicalLog, withFields } from "canonlog";
import { configureQueries, trackQuery } from "canonlog/db";
import { canonicalLogger } from "canonlog/express";
import { datadog, ecs, gcp, json, logfmt } from "canonlog/formats";
import { linkToRequest } from "canonlog/jobs";
import { stdoutSink } from "canonlog/sinks";
import express from "express";

const format = { json, logfmt, ecs, gcp, datadog }[process.argv[2]]();
const log = configure({
  level: "debug",
  fields: { service: "shop" },
  sinks: [stdoutSink({ format })],
  redact: { keys: ["dob"], paths: ["user.address"], patterns: [/acme_\w+/], allow: ["page_token"] },
  limits: { string: 4096 },
});
configureQueries({ repeated: 2, list: true });

const app = express();
app.use(canonicalLogger({ ignore: ["/health"], query: ["page"], requestHeaders: ["accept"], trustProxy: true }));
app.get("/orders/:id", (req, res) => {
  req.log.set({ user: { id: 7, address: "a", dob: "b" }, status: "paid", note: "acme_1", page_token: "p" });
  // Names that later releases may want for fields of their own.
  ctx.log.set({ operation: "mine", operation_type: "mine", queue_ms: "mine", stall_ms: "mine", req_bytes: "mine" });
  ctx.log.count("misses", 2);
  for (const n of [1, 2]) trackQuery(`select * from items where id = ${n}`, () => n);
  withFields({ part: "mail" }, () => ctx.log.write(logEntry("info", "queued", linkToRequest({ n: 1 }))));
  res.json({ id: req.params.id });
});
app.get("/fail", () => {
  const error = Object.assign(new RangeError("no stock", { cause: "sold" }), { code: 7, sku: "a", omitted: "mine" });
  throw Object.assign(error, { stack: "RangeError: no stock\n    at order (app.js:1:1)", config: { a: 1 } });
});
app.use((_error, _req, res, _next) => res.status(500).end());

const server = app.listen(0, "127.0.0.1");
await once(server, "listening");
for (const [n, path] of ["/orders/41?page=2", "/health", "/fail"].entries()) {
  const headers = { "x-request-id": `r${n}`, "x-forwarded-for": "203.0.113.9", "user-agent": "test", accept: "a/b" };
  await (await fetch(`http://127.0.0.1:${server.address().port}${path}`, { headers })).text();
}
await new Promise((resolve) => server.close(resolve));
withCanonicalLog("export", () => ctx.log.time("load", () => 1));
log.child({ part: "db" }).warn({ n: 1 }, "took %d", 5);
await log.close();
