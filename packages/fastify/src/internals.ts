// The private parts of Fastify that are read, as they are in Fastify 4 and 5.
import { privateReader } from "@canonlog/loggers";

const hooksOf = privateReader<{ onRequest?: unknown[] }>("fastify.hooks");
const childrenOf = privateReader<object[]>("fastify.children");

/** Whether an `onRequest` hook may run before one that is added now. If Fastify's insides have changed, it says yes. */
export function mayHaveEarlierHooks(instance: object): boolean {
  const children = childrenOf(instance);
  return hooksOf(instance)?.onRequest?.length !== 0 || !Array.isArray(children) || children.some(mayHaveEarlierHooks);
}

export const optionsOf: (instance: object) => { genReqId?: unknown } | undefined = privateReader("fastify.options");

/** A route's settings and hooks. */
export type RouteContext = Record<string, unknown> & { logLevel?: string };

export const routeContextOf: (request: object) => RouteContext | undefined = privateReader("fastify.context");
