import type { FastifyInstance } from "fastify";

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"] as const;

/** Fastify runs no hook for a request that its router refuses, such as one with a very long parameter. */
const byServer = new WeakMap<object, FastifyInstance>();

export function noteApp(fastify: FastifyInstance): void {
  byServer.set(fastify.server, fastify);
}

/** The parameters that a path has by any method. */
export function paramsOfPath(app: FastifyInstance | undefined, url: string): object[] {
  // Fastify has `findRoute` from 4.26.
  return app?.findRoute ? METHODS.map((method) => app.findRoute({ method, url })?.params ?? {}) : [];
}

/** The same by the server, if that is Fastify's. */
export function fastifyParams(server: object, url: string): object[] {
  return paramsOfPath(byServer.get(server), url);
}
