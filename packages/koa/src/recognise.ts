import { type HttpUnit, recognised } from "@canonlog/http";
import { watchFor } from "@canonlog/integrations";
import { koa } from "./route.ts";
import { koaIntegration } from "./watch-app.ts";

/** Follows the requests of every app. `innerRoute` is that of a framework that it hands them to. */
export function recogniseKoa(innerRoute: (unit: HttpUnit) => string | undefined): void {
  const settings = recognised({
    ...koa,
    usesWriteHead: true,
    route: (context, unit) => innerRoute(unit) ?? koa.route?.(context, unit),
  });
  watchFor(koaIntegration, { options: settings });
}
