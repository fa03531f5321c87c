import { callSiteOf } from "../host/call-site.ts";
import type { Undo } from "../host/patch.ts";
import { scopeNow } from "../host/scope.ts";
import type { BaseLog } from "../logger/level-methods.ts";
import { type Level, RANK } from "../record/level.ts";
import { currentUnit } from "./current.ts";

// The other methods, such as `table`, `count` and `assert`, print through these.
const LEVELS: Record<string, Level> = {
  log: "info",
  info: "info",
  dir: "info",
  debug: "debug",
  warn: "warn",
  error: "error",
};

function emitCall(
  log: BaseLog,
  name: string,
  level: Level,
  args: unknown[],
  callee: (...args: unknown[]) => void,
): void {
  if (RANK[level] < (log.ownRank ?? log.pipeline.router.gate)) return;
  const [first, second, ...more] = name === "dir" ? args.slice(0, 1) : args;
  const caller = log.pipeline.callSite ? callSiteOf(callee) : undefined;
  log.emit(level, first, second, more.length > 0 ? more : undefined, caller);
}

/** Gives each call to the log that `target` names, if any. The call is printed too if there is none, or with `prints`. */
function redirect(
  name: string,
  level: Level,
  target: () => BaseLog | undefined,
  { prints }: { prints: boolean },
): Undo {
  const methods = console as unknown as Record<string, (...args: unknown[]) => void>;
  const original = methods[name] as (...args: unknown[]) => void;
  let active = true;
  const redirected = (...args: unknown[]): void => {
    // What a sink or a format prints must not come back to it.
    const log = active && !scopeNow()?.inSink ? target() : undefined;
    if (prints || !log) original.apply(console, args);
    if (log) emitCall(log, name, level, args, redirected);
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
    ...Object.entries(LEVELS).map(([name, level]) => redirect(name, level, target, { prints: false })),
  ];
}

/** Gives a copy of each `console.*` call to the log that `target` names. What is printed stays as it is. */
export function copyConsole(target: () => BaseLog | undefined): Undo[] {
  return Object.entries(LEVELS).map(([name, level]) => redirect(name, level, target, { prints: true }));
}
