// The ESM and the CommonJS build can both be loaded into one process. They meet here, so the
// objects in it are only ever used through their methods, never through `instanceof`.
// The number changes when those objects do, so that releases that would misread each other stay apart.
const REGISTRY = Symbol.for("canonlog.shared.4");

const host = globalThis as { [REGISTRY]?: Map<string, unknown> };
host[REGISTRY] ??= new Map();
const registry = host[REGISTRY];

/** The process's one value of this name, whichever copy of canonlog made it. */
export function shared<T>(name: string, create: () => T): T {
  if (!registry.has(name)) registry.set(name, create());
  return registry.get(name) as T;
}

/**
 * A symbol on which all copies of canonlog agree. It is no `Symbol.for`, which a test file's sandbox would share with
 * the canonlog outside it.
 */
export function sharedSymbol<T extends symbol>(name: string): T {
  return shared(`symbol.${name}`, () => Symbol(`canonlog.${name}`)) as T;
}
