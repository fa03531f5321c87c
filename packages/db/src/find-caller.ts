// A pool or an ORM can put a wait between the app's call and the driver's, after which no stack leads back to the app.
// These hooks look for a repeated statement's line on the app's side of that wait.
import { innerScope, installOnce, isThenable, type Method, patch, runInScope, type Undo } from "@canonlog/core";
import { hookModules } from "@canonlog/modules";
import { hasMethods } from "./driver.ts";
import { currentTally } from "./query-tally.ts";
import type { Runs } from "./runs.ts";
import type { Language } from "./statement.ts";

/** When a promise settles, the stack shows who awaits it. */
function locateByAwait<T>(result: T, sent: Iterable<Runs>): T {
  if (!isThenable(result)) return result;
  return (result as PromiseLike<unknown>).then((value) => {
    for (const runs of sent) runs.locate("awaiting");
    return value;
  }) as T;
}

/** A hook for a pool's `query`, which hands the statement to a connection later. */
export function onPoolQuery(dialect: Language): (query: Method, pool: object, args: unknown[]) => unknown {
  return (query, pool, args) => {
    const given = args[0] as string | { text?: unknown; sql?: unknown } | null | undefined;
    const text = typeof given === "string" ? given : (given?.text ?? given?.sql);
    const runs = typeof text === "string" ? currentTally()?.runsOf(text, dialect) : undefined;
    if (!runs) return query.apply(pool, args);
    runs.asked++;
    runs.locate("asking");
    const result: unknown = query.apply(pool, args);
    // Not just any thenable: a command of mysql2 has a `then` that throws.
    return runs.seeksCaller() && result instanceof Promise ? locateByAwait(result, [runs]) : result;
  };
}

/** Runs an ORM's call, and gives the line that awaits it to the repeated statements that it sends. */
function followCall<T>(call: () => T): T {
  if (!currentTally()?.seeksCaller) return call();
  const sent = new Set<Runs>();
  return locateByAwait(runInScope(innerScope({ repeatedRuns: sent }), call), sent);
}

/** A lazy query of Drizzle runs from a job of its own, with nothing of the app on the stack. */
function hookDrizzle(): Undo {
  const files = ["pg", "mysql", "sqlite"].flatMap((name) => [`${name}-core/session.js`, `${name}-core/session.cjs`]);
  return hookModules({ package: "drizzle-orm", files }, ({ exports }) => {
    const classes = Object.values(exports as Record<string, { prototype?: object } | undefined>);
    const prototype = classes.map((each) => each?.prototype).find((each) => hasMethods(each, "queryWithCache"));
    return (
      prototype && patch(prototype, "queryWithCache", (run, self, args) => followCall(() => run.apply(self, args)))
    );
  });
}

interface PrismaTracing {
  helper?: { runInChildSpan(options: unknown, run: Method): unknown };
}

const NO_TRACER = {
  isEnabled: (): boolean => false,
  getTraceParent: (): string => "00-10-10-00",
  getActiveContext(): void {},
  dispatchEngineSpans(_spans: unknown, events?: unknown[], emit?: Method): void {
    for (const event of events ?? []) emit?.(event);
  },
  runInChildSpan: (_options: unknown, run: Method): unknown => run(),
};

/**
 * Prisma's classes are made where no hook reaches, but it looks up a global tracer for each operation. Only while a
 * line is wanted does it find ours there, which passes everything on to the app's.
 */
function hookPrisma(version: string): Undo | undefined {
  const host = globalThis as unknown as Record<string, PrismaTracing | undefined>;
  const name = `V${Number.parseInt(version, 10)}_PRISMA_INSTRUMENTATION`;
  let theirs = host[name];
  const get = (): PrismaTracing | undefined => {
    if (!currentTally()?.seeksCaller) return theirs;
    const tracer = theirs?.helper ?? host.PRISMA_INSTRUMENTATION?.helper ?? NO_TRACER;
    const runInChildSpan = (options: { name?: string }, run: Method): unknown =>
      options?.name === "operation"
        ? followCall(() => tracer.runInChildSpan(options, run))
        : tracer.runInChildSpan(options, run);
    const member = (_: object, key: string): unknown =>
      key === "runInChildSpan" ? runInChildSpan : (tracer as Record<string, Method | undefined>)[key]?.bind?.(tracer);
    return { helper: new Proxy<typeof tracer>(tracer, { get: member }) };
  };
  const set = (value: PrismaTracing | undefined): void => {
    theirs = value;
  };
  if (Object.getOwnPropertyDescriptor(host, name)?.get) return undefined;
  Object.defineProperty(host, name, { get, set, configurable: true });
  return () => {
    if (Object.getOwnPropertyDescriptor(host, name)?.get !== get) return;
    delete host[name];
    if (theirs) host[name] = theirs;
  };
}

export function followOrms(): Undo {
  const adapters = { package: "@prisma/driver-adapter-utils", files: ["dist/index.js", "dist/index.mjs"] };
  return installOnce(NO_TRACER, () => [hookDrizzle(), hookModules(adapters, ({ version }) => hookPrisma(version))]);
}
