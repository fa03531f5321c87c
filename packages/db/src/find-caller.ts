// A pool or an ORM can put a wait between the app's call and the driver's, after which no stack leads back to the app.
// These hooks look for the line of a repeated or failed statement on the app's side of that wait.

import { innerScope, installOnce, isThenable, type Method, patch, runInScope, type Undo } from "@canonlog/core";
import { type Integration, watchFor } from "@canonlog/integrations";
import { hasMethods, valuesAmong } from "./driver.ts";
import type { Reading } from "./query.ts";
import { currentTally, type QueryTally } from "./query-tally.ts";
import type { Runs } from "./runs.ts";

/** When a promise settles, the stack shows who awaits it. */
function locateByAwait<T>(result: T, { failures }: QueryTally, sent: Iterable<Runs> | undefined): T {
  if (!isThenable(result)) return result;
  const onValue = (value: unknown): unknown => {
    for (const runs of sent ?? []) runs.locate("awaiting");
    return value;
  };
  return (result as PromiseLike<unknown>).then(sent && onValue, (error: unknown) => {
    failures.locate(error, "awaiting");
    throw error;
  }) as T;
}

/** A hook for a pool's `query`, which hands the statement to a connection later. */
export function onPoolQuery(reading: Reading): (query: Method, pool: object, args: unknown[]) => unknown {
  return (query, pool, args) => {
    const given = args[0] as string | { text?: unknown; sql?: unknown; values?: unknown } | null | undefined;
    const text = typeof given === "string" ? given : (given?.text ?? given?.sql);
    const tally = typeof text === "string" ? currentTally() : undefined;
    if (!tally) return query.apply(pool, args);
    const runs = tally.runsOf(text, reading, valuesAmong(args));
    runs.asked++;
    runs.locate("asking");
    const result: unknown = query.apply(pool, args);
    // Not just any thenable: a command of mysql2 has a `then` that throws.
    return result instanceof Promise ? locateByAwait(result, tally, runs.seeksCaller() ? [runs] : undefined) : result;
  };
}

/** A hook for the method of an ORM's that turns the driver's callback into a promise. */
export function onOrmQuery(query: Method, self: object, args: unknown[]): unknown {
  const tally = currentTally();
  const result: unknown = query.apply(self, args);
  return tally && result instanceof Promise ? locateByAwait(result, tally, undefined) : result;
}

/** Runs an ORM's call, and gives the line that awaits it to the repeated statements that it sends. */
function followCall<T>(call: () => T): T {
  const tally = currentTally();
  if (!tally?.seeksCaller) return call();
  const sent = new Set<Runs>();
  return locateByAwait(runInScope(innerScope({ repeatedRuns: sent }), call), tally, sent);
}

/** A lazy query of Drizzle runs from a job of its own, with nothing of the app on the stack. */
function hookDrizzle(exports: Record<string, { prototype?: object } | undefined>): Undo[] {
  const prototypes = Object.values(exports).map((each) => each?.prototype);
  const prototype = prototypes.find((each) => hasMethods(each, "queryWithCache"));
  if (!prototype) throw new TypeError("its prepared queries have no queryWithCache");
  const onQuery = (run: Method, self: object, args: unknown[]): unknown => followCall(() => run.apply(self, args));
  return [installOnce(prototype, () => [patch(prototype, "queryWithCache", onQuery)])];
}

export const drizzle: Integration<"queries"> = {
  name: "drizzle-orm",
  versions: { from: "0.44", to: "0.45" },
  hooks: {
    queries: {
      files: ["pg", "mysql", "sqlite"].flatMap((name) => [`${name}-core/session.js`, `${name}-core/session.cjs`]),
      touches: "Patches `queryWithCache` of prepared queries",
      lacks: "db_repeated.caller for its queries",
      cure: "Use drizzle-orm 0.44 or 0.45, or update canonlog.",
      optional: true,
      install: hookDrizzle,
    },
  },
};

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
function hookPrisma(version = ""): Undo[] {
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
  if (Object.getOwnPropertyDescriptor(host, name)?.get) return [];
  Object.defineProperty(host, name, { get, set, configurable: true });
  const undo = (): void => {
    if (Object.getOwnPropertyDescriptor(host, name)?.get !== get) return;
    delete host[name];
    if (theirs) host[name] = theirs;
  };
  return [undo];
}

export const prisma: Integration<"operations"> = {
  name: "prisma",
  package: "@prisma/driver-adapter-utils",
  versions: { from: "7", to: "7" },
  hooks: {
    operations: {
      files: ["dist/index.js", "dist/index.mjs"],
      touches: "Defines the global that Prisma reads its tracer from, such as `V7_PRISMA_INSTRUMENTATION`",
      lacks: "db_repeated.caller for its queries",
      optional: true,
      install: (_: unknown, { version }) => hookPrisma(version),
    },
  },
};

export function followOrms(): Undo {
  return installOnce(NO_TRACER, () => [watchFor(drizzle), watchFor(prisma)]);
}
