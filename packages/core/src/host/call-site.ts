import { fileURLToPath } from "node:url";

/** Where a log call was made. */
export type CallSite = { file: string; line: number; function?: string };

const FRAME = /^\s*at (?:async )?(?:(.+?) \((.+):(\d+):\d+\)|(.+):(\d+):\d+)$/m;

/** The place that called `callee`. Read from the stack's text, because that is where source maps are applied. */
export function callSiteOf(callee: (...args: never[]) => unknown): CallSite | undefined {
  const holder: { stack?: unknown } = {};
  const limit = Error.stackTraceLimit;
  try {
    Error.stackTraceLimit = 1;
    Error.captureStackTrace(holder, callee);
    const [, name, file = "", line, bareFile, bareLine] = FRAME.exec(String(holder.stack)) ?? [];
    const place = bareFile ?? file;
    if (!place) return undefined;
    return {
      file: place.startsWith("file:") ? fileURLToPath(place) : place,
      line: Number(line ?? bareLine),
      ...(name && { function: name }),
    };
  } catch {
    return undefined;
  } finally {
    Error.stackTraceLimit = limit;
  }
}
