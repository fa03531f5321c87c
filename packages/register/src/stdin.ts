import { framesOf, isForeignFrame, isNode, scanModules, takeStack } from "@canonlog/core";
import { isHookedAtLoad } from "@canonlog/integrations";

/** Node's loader asks too, in the middle of its work, when `node:process` is imported. */
const isAskedByApp = (): boolean => framesOf(takeStack(4)).some(isForeignFrame);

/**
 * Without loader hooks, ES modules are looked for before each unit. An MCP server on stdio has no unit until it has been
 * found, so they are also looked for when the app asks for `process.stdin`.
 */
export function scanOnStdin(): void {
  const before = isNode && !isHookedAtLoad() ? Object.getOwnPropertyDescriptor(process, "stdin") : undefined;
  if (!before?.get || !before.configurable) return;
  const get = (): unknown => {
    // Now for a server that connects at once, and again for one whose files are still being run.
    if (isAskedByApp()) scanModules();
    queueMicrotask(scanModules);
    return before.get?.call(process);
  };
  Object.defineProperty(process, "stdin", { ...before, get });
}
