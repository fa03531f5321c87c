// The private parts of Fastify and pino that are read, as they are in Fastify 4 and 5.

/** A private symbol of an object or of its prototypes. */
export function symbolOf(start: object, description: string): symbol | undefined {
  for (let owner: object | null = start; owner; owner = Object.getPrototypeOf(owner)) {
    const found = Object.getOwnPropertySymbols(owner).find((symbol) => symbol.description === description);
    if (found) return found;
  }
  return undefined;
}

/** Reads one private property, quickly. Each copy of a library has symbols of its own. */
export function privateReader<T>(description: string): (owner: object) => T | undefined {
  let key: symbol | undefined;
  return (owner) => {
    if (!key || !(key in owner)) key = symbolOf(owner, description);
    return key && (owner as Record<symbol, T>)[key];
  };
}

const hooksOf = privateReader<{ onRequest?: unknown[] }>("fastify.hooks");
const childrenOf = privateReader<object[]>("fastify.children");

/** Whether an `onRequest` hook may run before one that is added now. If Fastify's insides have changed, it says yes. */
export function mayHaveEarlierHooks(instance: object): boolean {
  const children = childrenOf(instance);
  return hooksOf(instance)?.onRequest?.length !== 0 || !Array.isArray(children) || children.some(mayHaveEarlierHooks);
}

export const optionsOf: (instance: object) => { genReqId?: unknown } | undefined = privateReader("fastify.options");

/** A route's settings and hooks. */
export type RouteContext = Record<string, unknown> & { logLevel?: string; childLoggerFactory?: { name: string } };

export const routeContextOf: (request: object) => RouteContext | undefined = privateReader("fastify.context");
