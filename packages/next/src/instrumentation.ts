import type { IncomingMessage } from "node:http";
import { type AdapterOptions, defineOwnAdapter, watchEveryServer } from "@canonlog/http";
import { noteNextError } from "./errors.ts";
import { nextRoute, watchNextServer } from "./request.ts";

/** The options of this adapter. Their functions get the framework's own request. */
export type CanonicalLoggerOptions = AdapterOptions<IncomingMessage>;

/**
 * One line per request under `next start`, for pages, route handlers and API routes.
 *
 * @example
 * // instrumentation.ts
 * export { onRequestError, register } from "canonlog/next";
 */
export const register: (options?: CanonicalLoggerOptions) => void = defineOwnAdapter<IncomingMessage, void>({
  usesWriteHead: true,
  findsServer: true,
  route: (_req, unit) => nextRoute(unit),
  // A middleware may answer before any route is matched.
  mayHideRoute: () => true,
  onAnnounce: (req, unit) => unit.adopt(req),
  middleware({ settings }) {
    watchEveryServer(() => settings);
    watchNextServer(settings);
  },
});

/** Puts the error on the line of the request that Next.js reports it for. */
export function onRequestError(error: unknown, ...details: unknown[]): void {
  noteNextError(error, details[1]);
}
