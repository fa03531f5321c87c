import { isNode, scanModules } from "@canonlog/core";
import { isHookedAtLoad } from "@canonlog/integrations";

/**
 * Without loader hooks, ES modules are looked for before each unit. An MCP server on stdio has no unit until it has been
 * found, so they are also looked for when the app asks for `process.stdin`.
 */
export function scanOnStdin(): void {
  const before = isNode && !isHookedAtLoad() ? Object.getOwnPropertyDescriptor(process, "stdin") : undefined;
  if (!before?.get || !before.configurable) return;
  const get = (): unknown => {
    queueMicrotask(scanModules);
    return before.get?.call(process);
  };
  Object.defineProperty(process, "stdin", { ...before, get });
}
