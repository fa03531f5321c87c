import { currentUnit, type Method, patch } from "@canonlog/core";
import type { HttpUnit } from "@canonlog/http";
import { hookModules } from "@canonlog/modules";

// Next.js has no public way to learn the template of a request that succeeds.
const META = Symbol.for("NextInternalRequestMeta");
const NOT_ROUTES = new Set<unknown>(["/_not-found", "/_error", "/404", "/500"]);

type Marked = { [META]?: { match?: { definition?: { pathname?: string } } } };

export function nextRoute(unit: HttpUnit): string | undefined {
  const route = (unit as { req?: Marked }).req?.[META]?.match?.definition?.pathname;
  return NOT_ROUTES.has(route) ? undefined : route;
}

/** A page that fails after its shell has left is still a 200, so the error decides the outcome. */
export function noteNextError(error: unknown): void {
  currentUnit()?.declareFailed(error);
}

/** Hears of errors where Next.js would hand them to an `instrumentation.ts`. */
export function recogniseNext(): void {
  const next = (file: string) => ({ package: "next", files: [`dist/server/${file}.js`] });
  hookModules(next("base-server"), ({ exports }) => {
    const { prototype } = (exports as { default: { prototype: object } }).default;
    if (!("instrumentationOnRequestError" in prototype)) throw new TypeError("its errors are seen from version 15");
    return patch(prototype, "instrumentationOnRequestError", (report, server, args) => {
      noteNextError(args[0]);
      return report.apply(server, args);
    });
  });
  hookModules(next("lib/router-utils/instrumentation-globals.external"), ({ exports, module }) => {
    const { instrumentationOnRequestError: report } = exports as { instrumentationOnRequestError: Method };
    const value = (...args: unknown[]): unknown => {
      noteNextError(args[2]);
      return report(...args);
    };
    // Its exports cannot be redefined, so the module gets a copy of them.
    const copy = {
      ...Object.getOwnPropertyDescriptors(exports),
      instrumentationOnRequestError: { value, enumerable: true },
    };
    if (module) module.exports = Object.create(Object.prototype, copy);
    return undefined;
  });
}
