import { createRequire } from "node:module";

interface BuiltIns {
  crypto: typeof import("node:crypto");
  http: typeof import("node:http");
  inspector: typeof import("node:inspector");
  net: typeof import("node:net");
  os: typeof import("node:os");
  v8: typeof import("node:v8");
  worker_threads: typeof import("node:worker_threads");
  zlib: typeof import("node:zlib");
}

/** One of Node's modules that is slow to load, when it is needed. An `import` of node:http also loads all of `fetch`. */
export function builtIn<Name extends keyof BuiltIns>(name: Name): BuiltIns[Name] {
  // Not a plain call, which a bundler would try to follow.
  const load = process.getBuiltinModule ?? Reflect.apply(createRequire, undefined, [process.execPath]);
  return load(`node:${name}`) as BuiltIns[Name];
}
