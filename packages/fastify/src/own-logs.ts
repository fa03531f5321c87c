import type { HttpUnit } from "@canonlog/http";
import type { FastifyBaseLogger, FastifyInstance } from "fastify";

interface Logged {
  req?: { server?: object };
  res?: { server?: object; raw?: unknown };
  err?: { message?: unknown };
}

/** Fastify's own messages that only repeat what the line says. */
const RESTATED = new Set<unknown>(["incoming request", "request completed", "stream closed prematurely"]);
/** The messages that are Fastify's only word of an error: it runs no `onError` hook once a reply has begun. */
const FAILURES = new Set<unknown>([
  "request errored",
  "response terminated with an error with headers already sent",
  "Promise errored, but reply.sent = true was set",
]);
const NOT_FOUND = /^Route [A-Z]+:.* not found$/;

/** Keeps Fastify's own log calls off a unit's line, and takes the errors among them. Returns true for such a call. */
export function dropOwnLog(unit: HttpUnit, first: unknown, message: unknown): boolean {
  if (typeof first === "string") return message === undefined && NOT_FOUND.test(first);
  const { req, res, err } = (first ?? {}) as Logged;
  if (RESTATED.has(message)) return (req ?? res) !== undefined;
  if (err === undefined) return false;
  // The default error handler logs the error, with the reply, under the error's own message.
  if (!FAILURES.has(message) && !(res?.raw && message === err?.message)) return false;
  unit.noteError(err);
  return true;
}

/**
 * Fastify logs "incoming request" to its own pino before any hook runs, and "request completed"
 * too for a request that no hook sees. This drops the two where canonlog writes the line.
 */
export function quietOwnLogger(fastify: FastifyInstance): void {
  const root = fastify.log;
  // Without a logger, Fastify uses one shared object that does nothing and has no level.
  if (root.level === undefined) return;
  const covered = (server: object | undefined): boolean =>
    server === undefined || server === fastify || Object.prototype.isPrototypeOf.call(fastify, server);
  const { child } = root;
  root.child = function (this: FastifyBaseLogger, ...args: Parameters<typeof child>): FastifyBaseLogger {
    const log = child.apply(this, args);
    // A deeper child inherits the filter, and a logger that is its own child must not gather one per request.
    if (this !== root || log === root) return log;
    const info = log.info as (...args: unknown[]) => void;
    log.info = function (this: unknown, ...logged: unknown[]): void {
      const { req, res } = (logged[0] ?? {}) as Logged;
      const subject = req ?? res;
      if (!subject || !RESTATED.has(logged[1]) || !covered(subject.server)) info.apply(this, logged);
    };
    return log;
  };
}

/** The names in what Fastify's own serializers make of a request, in versions 5 and 4, and of a reply. */
const SUMMARIES = new Set([
  "method,url,version,host,remoteAddress,remotePort",
  "method,url,version,hostname,remoteAddress,remotePort",
  "statusCode",
]);

/** Whether a serializer made no more of a request or a reply than Fastify's own does, and hid no more. */
export function isMereSummary(given: unknown, serialized: unknown): boolean {
  if (typeof serialized !== "object" || serialized === null || !SUMMARIES.has(Object.keys(serialized).join()))
    return false;
  const [before, after] = [given, serialized] as Record<string, unknown>[];
  return ["method", "url", "statusCode"].every((name) => !(name in serialized) || after?.[name] === before?.[name]);
}
