// Nest answers by itself when an `@Sse()` observable or a `StreamableFile` fails, so no filter and no platform sees the error.
import { errorMonitor } from "node:events";
import type { Readable } from "node:stream";
import { installOnce, type Method, patch, type Undo } from "@canonlog/core";
import { currentRequest, type HttpUnit } from "@canonlog/http";

type Observer = Record<"next" | "error" | "complete", (value?: unknown) => void>;

interface Observable {
  lift(operator: (this: Observer, source: Observable) => unknown): Observable;
  subscribe(observer: Observer): unknown;
}

/** The same values, from the same source. */
function watched(result: unknown, unit: HttpUnit): unknown {
  if (result instanceof Promise) return result.then((value) => watched(value, unit));
  if (typeof (result as Observable | null | undefined)?.lift !== "function") return result;
  return (result as Observable).lift(function (source) {
    return source.subscribe({
      next: (value) => this.next(value),
      complete: () => this.complete(),
      error: (error) => {
        this.error(error);
        // Before the first event, newer versions hand the error to the exception filters.
        if (unit.transport.isResponding) unit.noteStreamError(error);
      },
    });
  });
}

function onEvents(send: Method, controller: object, [result, ...rest]: unknown[]): unknown {
  const unit = currentRequest();
  return send.call(controller, unit ? watched(result, unit) : result, ...rest);
}

function onReply(reply: Method, controller: object, args: unknown[]): unknown {
  const file = args[0] as { getStream?(): Readable; errorHandler?: unknown } | null | undefined;
  const unit = typeof file?.getStream === "function" && file.errorHandler ? currentRequest() : undefined;
  if (unit) {
    const note = (error: unknown): void =>
      unit.transport.isResponding ? unit.noteStreamError(error) : unit.noteError(error);
    const stream = file?.getStream?.();
    if (stream?.errored) note(stream.errored);
    else stream?.once?.(errorMonitor, (error) => unit.open && !unit.ending.isCutOff && note(error));
  }
  return reply.apply(controller, args);
}

export function hookStreams({
  RouterResponseController: { prototype },
}: {
  RouterResponseController: { prototype: object };
}): Undo[] {
  return [installOnce(prototype, () => [patch(prototype, "sse", onEvents), patch(prototype, "apply", onReply)])];
}
