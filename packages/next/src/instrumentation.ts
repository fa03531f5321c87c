import type { IncomingMessage } from "node:http";
import { type AdapterOptions, type HttpUnit, Settings, watchEveryServer } from "@canonlog/http";
import { nextRoute, noteNextError, watchNextServer } from "./request.ts";

export type CanonicalLoggerOptions = AdapterOptions<IncomingMessage>;

/**
 * One line per request under `next start`, for pages, route handlers and API routes.
 *
 * @example
 * // instrumentation.ts
 * export { onRequestError, register } from "canonlog/next";
 */
export function register(options?: CanonicalLoggerOptions): void {
  const framework = {
    usesWriteHead: true,
    route: nextRoute,
    prepare: (req: object, _res: object, unit: HttpUnit) => unit.adopt(req),
  };
  const settings = new Settings<IncomingMessage, HttpUnit>(framework, options);
  watchEveryServer(() => settings);
  watchNextServer(settings);
}

/** Puts the error on the line of the request that Next.js reports it for. */
export function onRequestError(error: unknown, ..._details: unknown[]): void {
  noteNextError(error);
}
