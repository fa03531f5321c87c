import { listenOn } from "@canonlog/core";
import { type HttpUnit, recognised, SettingsPriority, unitOf, watchServersOf } from "@canonlog/http";
import { hookedCopies, install, onHooksChange, watchFor } from "@canonlog/integrations";
import { express } from "./framework.ts";
import { type App, isExpressApp } from "./internals.ts";
import { appsOf, type RoutedRequest } from "./trail.ts";
import { catchUp, expressIntegration, isFollowed, routeOf } from "./watch-router.ts";

/** Follows the requests of every app that is made from now on. `innerRoute` is that of a framework that it hands them to. */
export function recogniseExpress(innerRoute: (unit: HttpUnit) => string | undefined): void {
  const settings = recognised({
    ...express,
    usesWriteHead: true,
    route: (_req, unit) => innerRoute(unit) ?? routeOf(unit),
  });
  watchFor(expressIntegration, { options: settings });

  // The rest is for a bundle with no plugin. There an app is met as a server's listener, or else on the router's channel.
  const follow = (app: App): void => {
    if (!isFollowed(app)) install(expressIntegration, { apps: app }, { options: settings });
  };
  watchServersOf((listener) => void (isExpressApp(listener) && follow(listener)));
  const stopListening = listenOn("tracing:express.router.request:start", ({ req }: { req: RoutedRequest }) => {
    const [unit, [app]] = [unitOf(req), appsOf(req)];
    if (!app || unit?.settings.priority !== SettingsPriority.anyServer) return;
    follow(app);
    unit.handOver(settings());
    catchUp(req, unit);
  });
  // With a listener, the router does more work for each layer.
  const stopOnceHooked = (): void => {
    if (hookedCopies().some(({ integration }) => integration.name === expressIntegration.name)) stopListening();
  };
  onHooksChange(stopOnceHooked);
  stopOnceHooked();
}
