// The stack in which the app's line is sought, also where a tool has taken over how stacks are written.
import Module from "node:module";
import { unescape as unescapeUrl } from "node:querystring";
import { type Frame, frameAt, framesOf, takeStack } from "@canonlog/core";

const FRAMES = 60;

/** Next.js writes stacks without their source maps, though Node has those. */
function mapNextFrame(frame: Frame): Frame {
  if (!/[\\/]\.next[\\/]/.test(frame.file)) return frame;
  const entry = Module.findSourceMap?.(frame.file)?.findEntry(frame.line - 1, frame.column - 1);
  if (!entry || !("originalSource" in entry) || !entry.originalSource) return frame;
  // Turbopack's are URLs that climb to the project's root.
  const source = entry.originalSource.replace(/^(?:\.\.\/)+(.*)/, (_, path: string) => `./${unescapeUrl(path)}`);
  return frameAt(source, entry.originalLine + 1, entry.originalColumn + 1, frame.awaits);
}

/** source-map-support leaves `async` out of a stack's text, so that is read from V8's own frames on their way to it. */
export function framesNow(): Frame[] {
  const format: unknown = Object.getOwnPropertyDescriptor(Error, "prepareStackTrace")?.value;
  if (typeof format !== "function") return framesOf(takeStack(FRAMES)).map(mapNextFrame);
  let awaits: boolean[] = [];
  Reflect.set(Error, "prepareStackTrace", function (this: unknown, error: Error, sites: { isAsync(): boolean }[]) {
    awaits = sites.map((site) => site.isAsync());
    return format.call(this, error, sites);
  });
  const rows = takeStack(FRAMES).split("\n").slice(1);
  Reflect.set(Error, "prepareStackTrace", format);
  return rows.flatMap((row, i) =>
    framesOf(row).map((frame) =>
      mapNextFrame(rows.length === awaits.length ? { ...frame, awaits: awaits[i] === true } : frame),
    ),
  );
}
