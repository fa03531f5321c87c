export { checkOnce, install, watchFor } from "./install.ts";
export { type Hook, type HookContext, type Integration, missingMethods } from "./integration.ts";
export { appRequire } from "./loader/common-js.ts";
export { loadedModules, useLoaderHooks } from "./loader/hook-modules.ts";
export { supportedVersions } from "./registry.ts";
export type { Wanted } from "./wanted.ts";
