import { rankOf } from "@canonlog/core";
import {
  type AdapterOptions,
  type AnySettings,
  type Framework,
  type HttpUnit,
  openRequest,
  runInUnit,
  Settings,
  watchServer,
  watchServersOf,
} from "@canonlog/http";
import type { FastifyBaseLogger, FastifyInstance, FastifyPluginCallback, FastifyReply, FastifyRequest } from "fastify";
import fastifyPlugin from "fastify-plugin";
import { mayHaveEarlierHooks, optionsOf, routeContextOf } from "./internals.ts";
import { absorbOwnLog, quietOwnLogger } from "./own-logs.ts";
import { PinoRules } from "./pino-rules.ts";
import { censorDetails, censorPath } from "./request-rules.ts";
import { lendMembers, levelFor } from "./stand-in.ts";
import { keepStepsInUnit } from "./steps.ts";

// `request.log` shares its type with `app.log` and with a pino given as `loggerInstance`, which
// must still fit. So these are optional, and `any` so that they can be called without `?.`.
// biome-ignore lint/suspicious/noExplicitAny: see above.
type OnlyOnRequests = any;

declare module "fastify" {
  interface FastifyBaseLogger {
    /** On `request.log` only. `ctx.log.set` is the same method, with its fields type-checked. */
    set?: OnlyOnRequests;
    /** On `request.log` only. */
    count?: OnlyOnRequests;
    /** On `request.log` only. */
    time?: OnlyOnRequests;
    /** On `request.log` only. */
    fail?: OnlyOnRequests;
  }
}

export type CanonicalLoggerOptions = AdapterOptions<FastifyRequest>;

export interface CanonicalLogger {
  (options?: CanonicalLoggerOptions): FastifyPluginCallback;
  (fastify: FastifyInstance, options: CanonicalLoggerOptions, done: (error?: Error) => void): void;
}

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"] as const;

const COUNTER = /^req-[\da-z]{1,6}$/;

/** `request.id`, unless it is Fastify's own counter, which each process starts anew. */
function idOf({ id, server, headers }: FastifyRequest, unit: HttpUnit): unknown {
  if (COUNTER.test(id) && !optionsOf(server)?.genReqId) return undefined;
  const fromClient = !unit.settings.ids.trust && id === headers[String(server.initialConfig.requestIdHeader)];
  return fromClient ? undefined : id;
}

/** Puts the unit's log in the place of the request's logger, with that one's rules, members and level. */
function takeOverLog(unit: HttpUnit, request: FastifyRequest, reply: FastifyReply): void {
  const { log } = unit;
  const original = request.log;
  const route = routeContextOf(request);
  unit.routing = original;
  // Without a logger, Fastify uses one shared object that does nothing and has no level. A factory may still add to it.
  if (original.level !== undefined || route?.childLoggerFactory?.name !== "defaultChildLoggerFactory") {
    unit.censor = PinoRules.of(original, (child) => lendMembers(log, child));
    lendMembers(log, original);
  }
  request.log = reply.log = log as FastifyBaseLogger;
  if (route) keepStepsInUnit(route);
  if (route?.logLevel) unit.rank = log.ownRank = rankOf(levelFor(original, route.logLevel));
}

const framework: Framework<FastifyRequest, HttpUnit> = {
  usesWriteHead: true,
  idOf,
  ip: (request) => request.ip,
  route: (unit) => (unit.request as FastifyRequest).routeOptions.url,
  paramsOfPath(unit, url) {
    const app = (unit.request as FastifyRequest | undefined)?.server;
    // Fastify has `findRoute` from 4.26.
    return METHODS.map((method) => app?.findRoute?.({ method, url })?.params ?? {});
  },
  censorPath,
  censorDetails,
};

const byHandler = new WeakMap<object, AnySettings>();
const findSettings = (listener: object): AnySettings | undefined => byHandler.get(listener);

function install(fastify: FastifyInstance, settings: AnySettings): void {
  const attach = (request: FastifyRequest, reply: FastifyReply): HttpUnit => {
    const unit = openRequest(settings, request.raw, reply.raw);
    if (unit.absorbs) return unit;
    unit.absorbs = absorbOwnLog;
    takeOverLog(unit, request, reply);
    unit.adopt(request);
    return unit;
  };

  // An earlier hook that replies skips our `onRequest`, but not this. Where there is none, it is spared.
  if (mayHaveEarlierHooks(fastify)) {
    fastify.addHook("onSend", (request, reply, _payload, done) => {
      attach(request, reply);
      done();
    });
  }
  fastify.addHook("onRequest", function canonlog(request, reply, done) {
    runInUnit(attach(request, reply), done);
  });
  fastify.addHook("onError", (request, reply, error, done) => {
    attach(request, reply).fail(error);
    done();
  });
  quietOwnLogger(fastify);

  // Inside an encapsulated plugin, which inherits from its parent, only that plugin's routes are logged.
  if (!Object.hasOwn(fastify, "routing")) return;
  watchServer(fastify.server, settings);
  // For "localhost", Fastify opens a further server for each further address.
  byHandler.set(fastify.routing, settings);
  watchServersOf(findSettings);
}

function asPlugin(plugin: FastifyPluginCallback): FastifyPluginCallback {
  return fastifyPlugin(plugin, { name: "canonlog", fastify: "4.x || 5.x" });
}

function pluginOrFactory(first?: unknown, options?: CanonicalLoggerOptions, done?: (error?: Error) => void): unknown {
  if (done === undefined) {
    const settings = new Settings(framework, first as CanonicalLoggerOptions);
    return asPlugin((fastify, _options, next) => {
      install(fastify, settings);
      next();
    });
  }
  try {
    install(first as FastifyInstance, new Settings(framework, options));
  } catch (error) {
    return done(error as Error);
  }
  return done();
}

/**
 * One line per request on Fastify 4 and 5. `request.log` becomes that request's `ctx.log`.
 *
 * @example
 * app.register(canonicalLogger, { ignore: ["/health"] });
 * app.register(canonicalLogger({ ignore: ["/health"] })); // the same
 */
export const canonicalLogger = asPlugin(pluginOrFactory as FastifyPluginCallback) as CanonicalLogger;
