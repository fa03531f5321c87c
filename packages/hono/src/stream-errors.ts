// Hono's `stream`, `streamText` and `streamSSE` catch what their callback throws, print it, and end the response as if it were whole.
import { framesOf, isAppFrame, isNode, type Method, packageOf, patch, shared, takeStack } from "@canonlog/core";
import { currentRequest } from "@canonlog/http";

/** Room for the wrappers of tracers around `console.error`. */
const FRAMES = 8;

function isCalledByStreamHelper(): boolean {
  const caller = framesOf(takeStack(FRAMES)).find((frame) => isAppFrame(frame) || packageOf(frame) === "hono");
  return caller !== undefined && !isAppFrame(caller) && /[\\/]helper[\\/]streaming[\\/]/.test(caller.file);
}

function onConsoleError(print: Method, self: unknown, args: unknown[]): unknown {
  const unit = args.length === 1 ? currentRequest() : undefined;
  if (unit && isCalledByStreamHelper()) unit.noteStreamError(args[0]);
  return print.apply(self, args);
}

export function watchStreamErrors(): void {
  shared("hono.streamErrors", () => isNode && patch(console, "error", onConsoleError));
}
