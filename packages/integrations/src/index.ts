export { checkOnce, install, noteChannel, watchFor } from "./install.ts";
export { type Hook, type HookContext, type Integration, missingMethods, packageNameOf } from "./integration.ts";
export { handOverCode, isUnmappedBundle } from "./loader/bundled.ts";
export { appRequire } from "./loader/common-js.ts";
export { loadedModules, useLoaderHooks } from "./loader/hook-modules.ts";
export { type HookedCopy, hookedCopies, onHooksChange, supportedVersions } from "./registry.ts";
export { reportUnseen } from "./unseen.ts";
export { matcherOf, type Wanted } from "./wanted.ts";
