// The watchdog reads frames on top of the app's code, where a regular expression or a URL would disturb the app's own.

/** A line of source code. */
export type CallSite = { file: string; line: number; function?: string };

export interface Frame extends CallSite {
  column: number;
  /** True if the function is waiting for the frames above it, and did not call them. */
  awaits: boolean;
}

const BUILD = /^.*[\\/]dist[\\/](?=sources[\\/]core[\\/]|chunks[\\/][\w-]+\.[cm]js$|register(?:-module)?\.[cm]js$)/;
const MAX_COLUMN = 1000;
const NOT_THE_APPS = ["/node_modules/", "/.next/", "/.yarn/"];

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

function hasDrive(path: string): boolean {
  return path[1] === ":" && (path[2] === "/" || path[2] === "\\");
}

/** The source maps of webpack and Turbopack name a file from the project's folder, as in `webpack://shop/./src/app.js`. */
function projectPathOf(place: string): string | undefined {
  if (!place.startsWith("webpack://") && !place.startsWith("turbopack://")) return undefined;
  const parts = place.split("?")[0]?.split("/") ?? [];
  // The project's name stands first, and has a slash in it if it has a scope.
  const path = parts.slice(parts[2]?.startsWith("@") ? 4 : 3).filter((part) => part !== "." && part !== "[project]");
  return `./${path.join("/")}`;
}

function pathOf(place: string): string {
  if (!place.startsWith("file://")) return projectPathOf(place) ?? place;
  try {
    const path = decodeURIComponent(place.split("?")[0]?.split("#")[0]?.slice("file://".length) ?? "");
    if (process.platform !== "win32") return path;
    return (path.startsWith("/") ? path.slice(1) : `//${path}`).replaceAll("/", "\\");
  } catch {
    return place;
  }
}

export function frameAt(place: string, line: number, column: number, awaits: boolean): Frame {
  return { file: pathOf(place), line, column, awaits };
}

/** Reads `at [async] name (file:line:column)` or `at [async] file:line:column`. */
function frameOf(row: string): Frame | undefined {
  const text = row.trimStart();
  if (!text.startsWith("at ")) return undefined;
  const awaits = text.startsWith("at async ");
  const call = text.slice(awaits ? "at async ".length : "at ".length);
  const bracket = call.endsWith(")") ? call.indexOf(" (") : -1;
  const parts = (bracket > 0 ? call.slice(bracket + 2, -1) : call).split(":");
  const [line = Number.NaN, column = Number.NaN] = parts.splice(-2).map(Number);
  if (parts.length === 0 || !Number.isInteger(line) || !Number.isInteger(column)) return undefined;
  const frame = frameAt(parts.join(":"), line, column, awaits);
  return bracket > 0 ? { ...frame, function: call.slice(0, bracket) } : frame;
}

export function framesOf(stack: string): Frame[] {
  return stack.split("\n").flatMap((row) => frameOf(row) ?? []);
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
  const { file } = frame;
  const isFile = file.startsWith("/") || file.startsWith("./") || file.startsWith("\\") || hasDrive(file);
  return isFile && !isOwnFrame(frame);
}

/** Whether its line is a minifier's, and says nothing. */
export function isMinified({ column }: Frame): boolean {
  return column >= MAX_COLUMN;
}

export function isAppFrame(frame: Frame): boolean {
  const path = frame.file.replaceAll("\\", "/");
  return isForeignFrame(frame) && !isMinified(frame) && !NOT_THE_APPS.some((folder) => path.includes(folder));
}

/** The name of the folder under `node_modules` that a frame is in, with its scope. */
export function packageOf({ file }: Frame): string | undefined {
  const parts = file.replaceAll("\\", "/").split("/");
  const at = parts.lastIndexOf("node_modules") + 1;
  return at === 0 ? undefined : parts.slice(at, parts[at]?.startsWith("@") ? at + 2 : at + 1).join("/");
}
