import { fileURLToPath } from "node:url";

/** A line of source code. */
export type CallSite = { file: string; line: number; function?: string };

export interface Frame extends CallSite {
  column: number;
  /** True if the function is waiting for the frames above it, and did not call them. */
  awaits: boolean;
}

const FRAME = /^\s*at (async )?(?:(.+?) \((.+):(\d+):(\d+)\)|(.+):(\d+):(\d+))$/;
const BUILD = /^.*[\\/]dist[\\/](?=chunks[\\/][\w-]+\.[cm]js$|register\.cjs$)/;
// Past this, the line is a minifier's and says nothing.
const MAX_COLUMN = 1000;

/** The stack's text below `callee`. Only in the text are source maps applied. */
export function takeStack(frames: number, callee: object = takeStack): string {
  const holder: { stack?: unknown } = {};
  const limit = Error.stackTraceLimit;
  try {
    Reflect.set(Error, "stackTraceLimit", frames);
    Error.captureStackTrace(holder, callee as () => void);
    return String(holder.stack);
  } catch {
    return "";
  } finally {
    Reflect.set(Error, "stackTraceLimit", limit);
  }
}

function pathOf(place: string): string {
  try {
    return place.startsWith("file:") ? fileURLToPath(place) : place;
  } catch {
    return place;
  }
}

export function framesOf(stack: string): Frame[] {
  return stack.split("\n").flatMap((row) => {
    const [, awaits, name, ...parts] = FRAME.exec(row) ?? [];
    const [file, line, column] = parts.filter((part) => part !== undefined);
    if (file === undefined) return [];
    const frame = { file: pathOf(file), line: Number(line), column: Number(column), awaits: awaits !== undefined };
    return name ? { ...frame, function: name } : frame;
  });
}

export function siteOf({ file, line, function: name }: Frame): CallSite {
  return name === undefined ? { file, line } : { file, line, function: name };
}

let build: string | null | undefined;

/** The folder of canonlog's own files, or `null` in a bundle, where they cannot be told from the app's. */
export function ownFolder(): string | null {
  if (build === undefined) build = BUILD.exec(framesOf(takeStack(1))[0]?.file ?? "")?.[0] ?? null;
  return build;
}

export function isOwnFrame({ file }: Frame): boolean {
  const folder = ownFolder();
  return folder !== null && file.startsWith(folder);
}

/** Whether a frame is in a file, and not in Node or in canonlog. */
export function isForeignFrame(frame: Frame): boolean {
  return /^(?:[\\/]|[a-z]:[\\/])/i.test(frame.file) && !isOwnFrame(frame);
}

export function isAppFrame(frame: Frame): boolean {
  return (
    isForeignFrame(frame) && frame.column < MAX_COLUMN && !/[\\/](?:node_modules|\.next|\.yarn)[\\/]/.test(frame.file)
  );
}
