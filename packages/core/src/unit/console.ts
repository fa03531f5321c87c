import { callSiteOf } from "../host/call-site.ts";
import type { Undo } from "../host/patch.ts";
import { scopeNow } from "../host/scope.ts";
import type { BaseLog } from "../logger/level-methods.ts";
import { type Level, RANK } from "../record/level.ts";
import { currentUnit } from "./current.ts";

// The other methods, such as `table`, `count` and `assert`, print through these.
export const CONSOLE_LEVELS: Record<string, Level> = {
  log: "info",
  info: "info",
  dir: "info",
  debug: "debug",
  warn: "warn",
  error: "error",
};

function redirect(name: string, level: Level, target: () => BaseLog): Undo {
  const methods = console as unknown as Record<string, (...args: unknown[]) => void>;
  const original = methods[name] as (...args: unknown[]) => void;
  let active = true;
  const redirected = (...args: unknown[]): void => {
    // What a sink or a format prints must not come back to it.
    if (!active || scopeNow()?.inSink) {
      original.apply(console, args);
      return;
    }
    const log = target();
    if (RANK[level] < (log.ownRank ?? log.pipeline.router.gate)) return;
    const [first, second, ...more] = name === "dir" ? args.slice(0, 1) : args;
    log.emit(
      level,
      first,
      second,
      more.length > 0 ? more : undefined,
      log.pipeline.callSite ? callSiteOf(redirected) : undefined,
    );
  };
  methods[name] = redirected;
  return () => {
    active = false;
    if (methods[name] === redirected) methods[name] = original;
  };
}

function redirectWarnings(target: () => BaseLog): Undo {
  // Node's own printer, known by the switch of Node's that it reads. Under --no-warnings there is none, and then
  // warnings stay silent.
  const printer = process.listeners("warning").find((listener) => String(listener).includes("traceProcessWarnings"));
  if (!printer) return () => {};
  const onWarning = (warning: Error): void => target().warn(warning.message, { warning });
  process.off("warning", printer).on("warning", onWarning);
  return () => void process.off("warning", onWarning).prependListener("warning", printer);
}

/** Sends `console.*` and process warnings to the current unit's log, or else to `outside`. */
export function redirectConsole(outside: BaseLog): Undo[] {
  const target = (): BaseLog => currentUnit()?.log ?? outside;
  return [
    redirectWarnings(target),
    ...Object.entries(CONSOLE_LEVELS).map(([name, level]) => redirect(name, level, target)),
  ];
}
