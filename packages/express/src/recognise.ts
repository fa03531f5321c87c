import { patch } from "@canonlog/core";
import { type HttpUnit, recognised, unitOf } from "@canonlog/http";
import { hookModules } from "@canonlog/modules";
import { express } from "./framework.ts";
import { type App, stackOf } from "./internals.ts";
import { noteMounts } from "./other-params.ts";
import { routeOf, watchApp, watchLayers } from "./watch-router.ts";

/** Follows the requests of every app that is made from now on. `innerRoute` is that of a framework that it hands them to. */
export function recogniseExpress(innerRoute: (unit: HttpUnit) => string | undefined): void {
  const settings = recognised({
    ...express,
    usesWriteHead: true,
    route: (_req, unit) => innerRoute(unit) ?? routeOf(unit),
  });
  hookModules({ package: "express", files: ["lib/application.js"] }, ({ exports }) =>
    patch<App>(exports as object, "handle", (handle, app, args) => {
      const unit = unitOf(args[0] as object);
      if (unit?.handOver(settings())) watchApp(app);
      // An app inside it can come from another copy of Express.
      else if (unit?.settings === settings()) watchLayers(stackOf(app));
      return handle.apply(app, args);
    }),
  );
  hookModules({ package: "express", files: ["lib/application.js"] }, ({ exports }) =>
    patch<App>(exports as object, "use", noteMounts),
  );
}
