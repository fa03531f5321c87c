import { patch } from "@canonlog/core";
import { type HttpUnit, recognised, unitOf } from "@canonlog/http";
import { hookModules } from "@canonlog/modules";
import type { Context } from "koa";
import { koa } from "./route.ts";
import { afterChain, watchApp } from "./watch-app.ts";

/** Follows the requests of every app. `innerRoute` is that of a framework that it hands them to. */
export function recogniseKoa(innerRoute: (unit: HttpUnit) => string | undefined): void {
  const settings = recognised({
    ...koa,
    usesWriteHead: true,
    route: (context, unit) => innerRoute(unit) ?? koa.route?.(context, unit),
  });
  hookModules({ package: "koa", files: ["lib/application.js"] }, ({ exports }) =>
    patch<Context["app"]>((exports as { prototype: object }).prototype, "handleRequest", (handle, app, args) => {
      const context = args[0] as Context;
      const unit = unitOf(context.req);
      if (!unit?.handOver(settings())) return handle.apply(app, args);
      unit.adopt(context);
      watchApp(app);
      return handle.apply(app, args).finally(() => afterChain(unit, context));
    }),
  );
}
