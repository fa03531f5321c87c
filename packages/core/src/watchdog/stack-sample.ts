// A probe takes the stack without running the app's `Error.prepareStackTrace`, or Node's source maps, which use regular
// expressions. V8 formats a captured stack only when it is read, so both can be applied later.

const FRAMES = 40;

type Holder = { stack?: unknown };

/** Runs `fn` with another value of a setting of `Error`. Not by assignment, which would call the app's setter. */
export function withErrorSetting<T>(name: "stackTraceLimit" | "prepareStackTrace", value: unknown, fn: () => T): T {
  const before = Object.getOwnPropertyDescriptor(Error, name);
  Reflect.defineProperty(Error, name, { value, writable: true, configurable: before?.configurable ?? true });
  try {
    return fn();
  } finally {
    if (before) Reflect.defineProperty(Error, name, before);
    else Reflect.deleteProperty(Error, name);
  }
}

function capture(callee: object): Holder {
  const holder: Holder = Object.create(null);
  withErrorSetting("stackTraceLimit", FRAMES, () => Error.captureStackTrace(holder, callee as () => void));
  return holder;
}

function rowsOf(_: unknown, sites: unknown[]): string {
  const rows = sites.map((site) => `    at ${site}`);
  // That is the expression by which the watchdog's thread calls the probe.
  return rows.filter((row) => !row.startsWith("    at <anonymous>:1:")).join("\n");
}

/** The stack below `callee`, with no source map applied. */
export function plainStack(callee: object): string {
  return withErrorSetting("prepareStackTrace", rowsOf, () => String(capture(callee).stack));
}

/** The stack below `callee`, for later. Until it is read, it holds the receivers of its frames. */
export class StackSample {
  private readonly forNode: Holder;
  private readonly forApp: Holder;

  constructor(callee: object) {
    this.forNode = capture(callee);
    this.forApp = capture(callee);
  }

  /** With Node's source maps. */
  byNode(): string {
    return withErrorSetting("prepareStackTrace", undefined, () => String(this.forNode.stack));
  }

  /** As the app's own errors show it, so with the source maps of such tools as ts-node. Not for inside a probe. */
  byApp(): string {
    try {
      const { stack } = this.forApp;
      if (typeof stack === "string" && stack.includes(" at ")) return stack;
    } catch {
      // The app's formatter expects an error.
    }
    return this.byNode();
  }
}
