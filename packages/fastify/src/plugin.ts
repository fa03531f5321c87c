import type { AdapterOptions } from "@canonlog/http";
import type { FastifyInstance, FastifyPluginCallback, FastifyRequest } from "fastify";
import fastifyPlugin from "fastify-plugin";
import { fastifyInstaller } from "./install.ts";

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

/** The options of this adapter. Their functions get the framework's own request. */
export type CanonicalLoggerOptions = AdapterOptions<FastifyRequest>;

export interface CanonicalLogger {
  (options?: CanonicalLoggerOptions): FastifyPluginCallback;
  (fastify: FastifyInstance, options: CanonicalLoggerOptions, done: (error?: Error) => void): void;
}

function asPlugin(plugin: FastifyPluginCallback): FastifyPluginCallback {
  // Its types are those of whichever Fastify is hoisted in the workspace, which can be the other major version.
  const mark = fastifyPlugin as unknown as (given: FastifyPluginCallback, meta: object) => FastifyPluginCallback;
  return mark(plugin, { name: "canonlog", fastify: ">=4" });
}

function pluginOrFactory(first?: unknown, options?: CanonicalLoggerOptions, done?: (error?: Error) => void): unknown {
  if (done === undefined) {
    const install = fastifyInstaller(first as CanonicalLoggerOptions);
    return asPlugin((fastify, _options, next) => {
      install(fastify);
      next();
    });
  }
  try {
    fastifyInstaller(options)(first as FastifyInstance);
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
