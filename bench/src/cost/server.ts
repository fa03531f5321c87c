// One contender on one framework. Each writes its lines to stdout, which is a file.
import { executionAsyncResource } from "node:async_hooks";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { answer, cpuMicros, heapBytes } from "../child.ts";
import { tenFields } from "../fields.ts";

const [framework = "", contender = "", scene = "healthy"] = process.argv.slice(2);
let requests = 0;

// A full garbage collection that finds no tick alive makes `process.nextTick` seven times as slow, for good.
// It would strike the contenders by chance, at a tenth of a request's cost, so each keeps one tick.
Object.assign(globalThis, {
  tick: await new Promise((keep) => process.nextTick(() => keep(executionAsyncResource()))),
});

// biome-ignore lint/suspicious/noExplicitAny: the contenders' declarations of `req.log` exclude each other.
type Untyped = any;
const load = (name: string): Promise<Untyped> => import(name);

const hand = await import("./by-hand.ts");
const byHand =
  contender === "floor"
    ? hand.floor()
    : contender.startsWith("lean pino")
      ? hand.leanPino(contender.endsWith("sync"))
      : undefined;
const customProps = (_req: unknown, res: Untyped): object => res.fields;
const pinoHttp = contender === "pino-http" ? (await load("pino-http")).pinoHttp({ customProps }) : undefined;
// A contender that is a URL is the `dist` folder of another build of canonlog.
const built = contender.startsWith("file:");
const canonlog =
  built || contender.startsWith("canonlog")
    ? (await load(built ? `${contender}/${framework}.mjs` : `canonlog/${framework}`)).canonicalLogger()
    : undefined;
const evlog = contender === "evlog" ? await load(`evlog/${framework}`) : undefined;
if (evlog) (await load("evlog")).initLogger({ pretty: false });
const ctx = canonlog && (await load(built ? `${contender}/index.mjs` : "canonlog")).ctx;

if (contender === "canonlog, watchdog") (await load("canonlog")).configure({ watchdog: true });
if (contender === "canonlog, sampled out") (await load("canonlog")).configure({ sample: { perSecond: 1 } });
if (contender === "canonlog, metrics")
  (await load("canonlog/metrics")).prometheusMetrics({ register: (await load("prom-client")).register });
if (contender === "canonlog, journal") {
  const journal = mkdtempSync(join(tmpdir(), "canonlog-bench-"));
  (await load("canonlog")).configure({ watchdog: { journal } });
  process.on("exit", () => rmSync(journal, { recursive: true, force: true }));
}

/** Sets the ten fields in the contender's own way. `holder` is what has its `log`. */
function setFields(holder: Untyped): void {
  const fields = tenFields(requests++);
  if (ctx) ctx.log.set(fields);
  else if (byHand) byHand.set(fields);
  else if (evlog) evlog.useLogger().set(fields);
  else if (pinoHttp) holder.fields = fields;
  else if (contender === "fastify logger") holder.log = holder.log.child(fields);
}

const held: unknown[] = [];
const BODY = { id: 41, total: 129.95 };
const FAILURE = { error: "try again" };

/** Each message is new, as with an id in it, so only the stack's frames repeat. */
function answerOrThrow(): object {
  if (scene === "failing") throw new Error(`order ${requests} could not be loaded`);
  return BODY;
}

/** pino-http logs the error that the app leaves on the response. */
function noteError(res: Untyped, error: unknown): void {
  if (pinoHttp) res.err = error;
}

/** Keeps a request open, with its fields set. */
function hold(holder: unknown): Promise<never> {
  setFields(holder);
  return new Promise((resolve) => held.push(resolve));
}

const apps: Record<string, () => Promise<RequestListener>> = {
  async express() {
    const app = (await load("express")).default();
    if (byHand)
      app.use((req: Untyped, res: ServerResponse, next: () => void) =>
        byHand.open(req, res, () => req.route?.path, next),
      );
    for (const middleware of [pinoHttp, canonlog, evlog?.evlog()]) if (middleware) app.use(middleware);
    app.get("/orders/:id", async (_req: IncomingMessage, res: Untyped) => {
      setFields(res);
      res.json(answerOrThrow());
    });
    if (scene === "failing")
      app.use((error: unknown, _req: unknown, res: Untyped, _next: unknown) => {
        noteError(res, error);
        res.status(500).json(FAILURE);
      });
    return app.get("/hold", (_req: IncomingMessage, res: unknown) => hold(res));
  },
  async fastify() {
    const app = (await load("fastify")).default({ logger: contender === "fastify logger" });
    if (byHand)
      app.addHook("onRequest", (request: Untyped, reply: Untyped, done: () => void) =>
        byHand.open(request.raw, reply.raw, () => request.routeOptions.url, done),
      );
    if (pinoHttp)
      app.addHook("onRequest", (request: Untyped, reply: Untyped, done: () => void) =>
        pinoHttp(request.raw, reply.raw, done),
      );
    for (const plugin of [canonlog, evlog?.evlog]) if (plugin) app.register(plugin);
    app.get("/orders/:id", async (_request: unknown, reply: Untyped) => {
      setFields(pinoHttp ? reply.raw : reply);
      return answerOrThrow();
    });
    app.setErrorHandler((error: unknown, _request: unknown, reply: Untyped) => {
      noteError(reply.raw, error);
      reply.code(500).send(FAILURE);
    });
    app.get("/hold", (_request: unknown, reply: Untyped) => hold(pinoHttp ? reply.raw : reply));
    await app.ready();
    return app.routing;
  },
  async hono() {
    const app = new (await load("hono")).Hono();
    if (byHand)
      app.use((c: Untyped, next: () => unknown) =>
        byHand.open(c.env.incoming, c.env.outgoing, () => c.req.routePath, next),
      );
    if (pinoHttp) app.use((c: Untyped, next: () => unknown) => pinoHttp(c.env.incoming, c.env.outgoing) ?? next());
    for (const middleware of [canonlog, evlog?.evlog()]) if (middleware) app.use(middleware);
    app.get("/orders/:id", async (c: Untyped) => {
      setFields(c.env.outgoing);
      return c.json(answerOrThrow());
    });
    app.onError((error: unknown, c: Untyped) => {
      noteError(c.env.outgoing, error);
      return c.json(FAILURE, 500);
    });
    app.get("/hold", (c: Untyped) => hold(c.env.outgoing));
    return (await load("@hono/node-server")).getRequestListener(app.fetch);
  },
};

const server = createServer(await apps[framework]?.());
server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }, () => {
  answer((server.address() as AddressInfo).port, (question: string) => ({
    requests,
    cpu: cpuMicros(),
    heap: question === "heap" ? heapBytes() : 0,
  }));
});
