import type { Integration } from "../integration.ts";
import { watchCommonJs } from "./common-js.ts";
import type { EsCache } from "./es-cache.ts";
import { watchEsLoads } from "./es-hooks.ts";

const ES_LIBRARIES = "the counts of drivers that are ES modules, such as postgres.js, and under the flag Hono's routes";
const BY_HAND = "call each driver's function from canonlog/db, and use the framework's adapter";

export const nodeLoader: Integration<"commonJs" | "builtIns" | "esHooks" | "esCache"> = {
  name: "node:module",
  versions: { from: "20", to: "26" },
  hooks: {
    commonJs: {
      touches: "Patches `Module.prototype.load`, and reads `Module._cache`",
      lacks: "the counts of drivers that are loaded later, and under the flag routes and errors",
      cure: `To have them, ${BY_HAND}.`,
      findsLibraries: true,
      install: (loaded: Parameters<typeof watchCommonJs>[0]) => [watchCommonJs(loaded)],
    },
    builtIns: {
      touches: "Reads `process.moduleLoadList`",
      lacks: "the queries of node:sqlite",
      cure: "Call instrumentNodeSqlite(sqlite).",
      findsLibraries: true,
      check: (list: unknown) => (Array.isArray(list) ? undefined : "process.moduleLoadList is missing"),
    },
    esHooks: {
      touches: "Under the flag, adds a last line to the ES modules named here, through `module.registerHooks`",
      lacks: ES_LIBRARIES,
      cure: `To have them, ${BY_HAND}.`,
      findsLibraries: true,
      install: (listener: Parameters<typeof watchEsLoads>[0]) => [watchEsLoads(listener)],
    },
    esCache: {
      touches: "As a fallback, patches the ES loader's `import` and `loadCache.set`, reached through the inspector",
      lacks: ES_LIBRARIES,
      cure: `Make --import canonlog/register the first preload, on Node 22.22.3, 24.11.1 or later. Or ${BY_HAND}.`,
      findsLibraries: true,
      install: (cache: EsCache) => cache.open(),
    },
  },
};
