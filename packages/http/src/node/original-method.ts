import type { Method } from "@canonlog/core";

/**
 * Returns the function that gives a request's or a response's method in a form that a unit may keep. A tracer or a
 * middleware may have put a closure there that holds the request. Such a one stays on its object, under a symbol.
 */
function original(name: "emit" | "write" | "end"): (owner: object) => Method {
  const key = Symbol(`canonlog.${name}`);
  function callOwn(this: Record<symbol, Method>, ...args: unknown[]): unknown {
    return this[key]?.(...args);
  }
  return (owner) => {
    const methods = owner as Record<string | symbol, Method>;
    if (!Object.hasOwn(owner, name)) return methods[name] as Method;
    methods[key] = methods[name] as Method;
    return callOwn;
  };
}

export const originalEmit: (owner: object) => Method = original("emit");
export const originalWrite: (owner: object) => Method = original("write");
export const originalEnd: (owner: object) => Method = original("end");
