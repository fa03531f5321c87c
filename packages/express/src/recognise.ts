import { type HttpUnit, recognised } from "@canonlog/http";
import { watchFor } from "@canonlog/integrations";
import { express } from "./framework.ts";
import { expressIntegration, routeOf } from "./watch-router.ts";

/** Follows the requests of every app that is made from now on. `innerRoute` is that of a framework that it hands them to. */
export function recogniseExpress(innerRoute: (unit: HttpUnit) => string | undefined): void {
  const settings = recognised({
    ...express,
    usesWriteHead: true,
    route: (_req, unit) => innerRoute(unit) ?? routeOf(unit),
  });
  watchFor(expressIntegration, { options: settings });
}
