import { installOnce, patch, type Undo } from "@canonlog/core";
import { type HookContext, type Integration, missingMethods } from "@canonlog/integrations";
import { noteRoute } from "./known-routes.ts";

type RouterModule = Record<string, { prototype: Record<string, unknown> } | undefined>;

const routerIn = (exports: RouterModule): Record<string, unknown> => Object.values(exports)[0]?.prototype ?? {};

/** `watchEntries` gets what a router was given, has built or has matched. */
function hookRouter(exports: RouterModule, { options: watchEntries }: HookContext<(value: unknown) => void>): Undo[] {
  const prototype = routerIn(exports);
  const hook = (name: string): Undo =>
    patch(prototype, name, (method, router, args) => {
      const result: unknown = method.apply(router, args);
      if (name === "add") noteRoute(router, args);
      watchEntries(name === "add" ? args[2] : result);
      return result;
    });
  const names = ["add", "match", "buildAllMatchers"].filter((name) => typeof prototype[name] === "function");
  return [installOnce(prototype, () => names.map(hook))];
}

export const honoIntegration: Integration<"routers" | "matches"> = {
  name: "hono",
  versions: { from: "4", to: "5" },
  hooks: {
    routers: {
      files: ["dist", "dist/cjs"].flatMap((build) =>
        ["reg-exp", "trie", "pattern", "linear"].map((name) => `${build}/router/${name}-router/router.js`),
      ),
      touches: "Under the flag, patches `add`, `match` and `buildAllMatchers` of its routers, and wraps their handlers",
      lacks: "the route and the error",
      cure: "Use canonicalLogger from canonlog/hono.",
      check: (exports: RouterModule) => missingMethods("a router", routerIn(exports), "add"),
      install: hookRouter,
    },
    matches: {
      touches: "Reads a request's matched routes, in Hono 5 from a private symbol, and watches its `routeIndex`",
      lacks: "the route",
      optional: true,
      check: (routes: unknown) => (routes ? undefined : "it does not show its matched routes"),
    },
  },
};
