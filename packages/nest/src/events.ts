// Nest turns the failure of an `@Sse()` observable into one more event, and ends the response as if it were whole.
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

export function hookEvents({
  RouterResponseController: { prototype },
}: {
  RouterResponseController: { prototype: object };
}): Undo[] {
  return [installOnce(prototype, () => [patch(prototype, "sse", onEvents)])];
}
