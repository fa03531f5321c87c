// Only a pino's rules can be run. Any other logger that the app gave Fastify keeps its calls.
import { type Log, type Method, reportOnce } from "@canonlog/core";
import type { FastifyBaseLogger, FastifyInstance } from "fastify";

const UNITS_OWN = new Set<unknown>(["set", "count", "time", "fail"]);

/** Whether a logger is canonlog's, or Fastify's stand-in for none, which inherits one idle function for all levels. */
export function hasNoRules(logger: FastifyBaseLogger & { isCanonlog?: boolean }): boolean {
  if (logger.isCanonlog === true) return true;
  return logger.level === undefined && logger.trace === logger.fatal && !Object.hasOwn(logger, "fatal");
}

/** The app's logger as it is, with the methods that only a unit's log has. */
export function besideUnit(logger: FastifyBaseLogger, log: Log, app: FastifyInstance): FastifyBaseLogger {
  reportOnce(
    app.server,
    "Fastify's logger is no pino, so what it hides cannot be known. request.log stays that logger; ctx.log is folded into the line",
  );
  return new Proxy(logger, {
    get(target, name) {
      const owner = UNITS_OWN.has(name) && !(name in target) ? log : target;
      const value = Reflect.get(owner, name);
      return typeof value === "function" ? (value as Method).bind(owner) : value;
    },
    set: (target, name, value) => Reflect.set(target, name, value),
  });
}
