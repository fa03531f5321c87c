import Module, { createRequire } from "node:module";
import { join } from "node:path";
import { patch, type Undo } from "@canonlog/core";
import { hasMethods } from "./driver.ts";

/** The `require` of the app's own folder. */
export function appRequire(): NodeJS.Require {
  return createRequire(join(process.cwd(), "app.js"));
}

/** The exports of each CommonJS file with such a path that has been loaded, also by `import`. A bundle has none. */
export function loadedModules(path: RegExp): unknown[] {
  const { cache = {} } = appRequire();
  return Object.keys(cache).flatMap((file) => (path.test(file) && cache[file]?.loaded ? [cache[file].exports] : []));
}

/** Calls `hook` for each such file that is loaded, now or later. It loads none. */
export function hookModules(path: RegExp, hook: (exports: unknown) => Undo | undefined): Undo {
  const undo = loadedModules(path).map(hook);
  if (hasMethods(Module.prototype, "load")) {
    const stop = patch<Module>(Module.prototype, "load", (load, module, args) => {
      const result = load.apply(module, args);
      if (path.test(module.filename)) undo.push(hook(module.exports));
      return result;
    });
    undo.push(stop);
  }
  return () => {
    for (const step of undo) step?.();
  };
}
