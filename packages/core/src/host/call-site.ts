import { type CallSite, framesOf, siteOf, takeStack } from "./frames.ts";

/** The place that called `callee`. */
export function callSiteOf(callee: (...args: never[]) => unknown): CallSite | undefined {
  const [frame] = framesOf(takeStack(1, callee));
  return frame && siteOf(frame);
}

/** `src/orders.ts:47`, with the path from the working folder if the file is below it. */
export function placeText(site: unknown): string | undefined {
  const { file, line } = (site ?? {}) as Partial<CallSite>;
  if (typeof file !== "string") return undefined;
  let folder = "";
  try {
    folder = process.cwd();
  } catch {
    // The folder is gone, or may not be read.
  }
  const isBelow = folder.length > 1 && file.startsWith(folder) && /[\\/]/.test(file[folder.length] ?? "");
  return `${isBelow ? file.slice(folder.length + 1) : file}:${line}`;
}
