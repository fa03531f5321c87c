import type { HttpUnit } from "@canonlog/http";
import type { FastifyInstance, FastifyRequest } from "fastify";

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"] as const;

/** Fastify runs no hook for a request that its router refuses, such as one with a very long parameter. */
const byServer = new WeakMap<object, FastifyInstance>();

export function noteApp(fastify: FastifyInstance): void {
  byServer.set(fastify.server, fastify);
}

/** The parameters that a path has by any method, if the unit's server is Fastify's. */
export function fastifyParams(unit: HttpUnit, url: string): object[] {
  const { server } = (unit as { req?: { socket?: { server?: object } } }).req?.socket ?? {};
  const app = (unit.request as FastifyRequest | undefined)?.server ?? (server && byServer.get(server));
  // Fastify has `findRoute` from 4.26.
  return app?.findRoute ? METHODS.map((method) => app.findRoute({ method, url })?.params ?? {}) : [];
}
