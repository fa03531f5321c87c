// Nest answers an error itself, so its platform never sees it. A filter of ours would stand in the way of
// the app's, and an interceptor misses guards. Every error passes the handler that picks the filter.

import { installOnce, type Method, patch, type Undo } from "@canonlog/core";
import { unitOf } from "@canonlog/http";
import { type Integration, install, watchFor } from "@canonlog/integrations";
import { type Printer, redactedBy } from "./redaction.ts";
import { hookStreams } from "./streams.ts";

interface Host {
  getArgByIndex?(index: number): { raw?: object } | undefined;
}

/** Nest's `Logger`, which holds the logger that the app chose. That one would have printed the error. */
let loggers: { staticInstanceRef?: Printer } | undefined;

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

export const nestCore: Integration<"exceptions" | "streams"> = {
  name: "@nestjs/core",
  versions: { from: "10", to: "12" },
  hooks: {
    exceptions: {
      files: ["exceptions/exceptions-handler.js"],
      touches: "Patches `next` of `ExceptionsHandler`",
      lacks: "the error",
      install: ({ ExceptionsHandler: { prototype } }: { ExceptionsHandler: { prototype: object } }) => [
        installOnce(prototype, () => [patch(prototype, "next", onException)]),
      ],
    },
    streams: {
      files: ["router/router-response-controller.js"],
      touches: "Patches `sse` and `apply` of `RouterResponseController`",
      lacks: "the error of an event stream or a file",
      optional: true,
      install: hookStreams,
    },
  },
};

export const nestCommon: Integration<"logger"> = {
  name: "@nestjs/common",
  versions: { from: "10", to: "12" },
  hooks: {
    logger: {
      files: ["services/logger.service.js"],
      touches: "Reads `Logger.staticInstanceRef`, and calls that logger's `redact`",
      lacks: "the effect of its logger's redact option on errors",
      optional: true,
      check: ({ Logger }: { Logger: object }) =>
        "staticInstanceRef" in Logger ? undefined : "Logger has no staticInstanceRef",
      install({ Logger }: { Logger: object }) {
        loggers = Logger;
        return [];
      },
    },
  },
};

export function watchExceptions(ExceptionsHandler: object, RouterResponseController: object): Undo {
  return install(nestCore, { exceptions: { ExceptionsHandler }, streams: { RouterResponseController } });
}

export function followLogger(Logger: object): void {
  install(nestCommon, { logger: { Logger } });
}

export function recogniseNest(): void {
  watchFor(nestCommon);
  watchFor(nestCore);
}
