export { appRequire } from "./common-js.ts";
export { hookBuiltIn, hookModules, loadedModules } from "./hook-modules.ts";
export type { Found, Wanted } from "./wanted.ts";
