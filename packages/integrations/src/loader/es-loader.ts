// Node does not tell which ES modules it has loaded, and its loader hooks hear only of later ones, on Node 20
// from a thread of their own. So the loader itself is read. No public object leads to it, but an
// inspector session, which opens no port and ends at once, shows the variables that a function sees.
import Module from "node:module";
import { variableOf } from "./inspector.ts";

export interface EsJob {
  module?: { getStatus(): number; getNamespace(): unknown };
}

/** The parts that are used, as they are in Node 20 to 26. */
export interface EsLoader {
  loadCache: { keys(): Iterable<string>; get(url: string): EsJob | undefined };
}

/** The `require` of Node's own modules. An app's has `resolve`. */
type InternalRequire = ((id: string) => { getOrInitializeCascadedLoader?(): EsLoader }) & { resolve?: unknown };

/** It throws where the inspector is missing or forbidden, or Node's insides differ. */
export function findEsLoader(): EsLoader {
  // Both see the `require` of Node's own modules, unless a tool has put its own function in their place.
  for (const fn of [Module.runMain, Module.createRequire]) {
    const internal = variableOf(fn, "require") as InternalRequire | undefined;
    if (typeof internal !== "function" || internal.resolve) continue;
    const loader = internal("internal/modules/esm/loader").getOrInitializeCascadedLoader?.();
    if (typeof loader?.loadCache?.keys === "function") return loader;
  }
  throw new TypeError("the inspector does not lead to the loader of ES modules");
}
