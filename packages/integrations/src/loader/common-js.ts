import Module, { createRequire } from "node:module";
import { isNode, isTestSandbox, patch, type Undo } from "@canonlog/core";

export interface CommonJs {
  exports: unknown;
  loaded: boolean;
}

/** The `require` of the app's own folder. */
export function appRequire(): NodeJS.Require {
  // Not a plain call, which a bundler would try to follow.
  return Reflect.apply(createRequire, undefined, [`${process.cwd()}/app.js`]);
}

/** The CommonJS files by their paths, also those that were loaded by `import`. What is in a bundle is not among them. */
export function commonJsFiles(): Record<string, CommonJs | undefined> {
  if (isTestSandbox) return appRequire().cache ?? {};
  if (!isNode) return {};
  return (Module as { _cache?: Record<string, CommonJs> })._cache ?? {};
}

/** Calls `loaded` when a further file has run, before its `require` returns. */
export function watchCommonJs(loaded: (path: string, module: CommonJs) => void): Undo {
  return patch<Module>(Module.prototype, "load", (load, module, args) => {
    const result = load.apply(module, args);
    loaded(String(args[0]), module);
    return result;
  });
}
