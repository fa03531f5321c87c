// Nest answers an error itself, so its platform never sees it. A filter of ours would stand in the way of
// the app's, and an interceptor misses guards. Every error passes the handler that picks the filter.
import { installOnce, type Method, patch, type Undo } from "@canonlog/core";
import { unitOf } from "@canonlog/http";
import { hookModules } from "@canonlog/modules";
import { type Printer, redactedBy } from "./redaction.ts";

interface Host {
  getArgByIndex?(index: number): { raw?: object } | undefined;
}

/** Nest's `Logger`, which holds the logger that the app chose. That one would have printed the error. */
let loggers: { staticInstanceRef?: Printer } | undefined;

export function followLogger(Logger: object): void {
  loggers = Logger;
}

/** Nest throws this where no route matches. On a line, that is a 404 with no route. */
function isNoRoute(error: unknown, method: string): boolean {
  const { name, message } = (error ?? {}) as Partial<Error>;
  return name === "NotFoundException" && String(message).startsWith(`Cannot ${method} /`);
}

function onException(next: Method, handler: object, args: unknown[]): unknown {
  const request = (args[1] as Host | undefined)?.getArgByIndex?.(0);
  const unit = request && (unitOf(request) ?? (request.raw && unitOf(request.raw)));
  if (unit && isNoRoute(args[0], unit.method)) unit.isUnrouted = true;
  // What the platform has thrown, such as a body parser's error, comes by here again inside one of Nest's.
  else if (unit && unit.thrown === undefined) unit.noteErrorArgument(redactedBy(loggers?.staticInstanceRef, args[0]));
  return next.apply(handler, args);
}

export function watchExceptions({ prototype }: { prototype: object }): Undo {
  return installOnce(prototype, () => [patch(prototype, "next", onException)]);
}

export function recogniseNest(): void {
  hookModules({ package: "@nestjs/common", files: ["services/logger.service.js"] }, ({ exports }) => {
    followLogger((exports as { Logger: object }).Logger);
    return () => {};
  });
  hookModules({ package: "@nestjs/core", files: ["exceptions/exceptions-handler.js"] }, ({ exports }) =>
    watchExceptions((exports as { ExceptionsHandler: { prototype: object } }).ExceptionsHandler),
  );
}
