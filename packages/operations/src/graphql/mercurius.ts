import {
  badOption,
  currentUnit,
  isError,
  type Method,
  shared,
  type Undo,
  type Unit,
  undoOnFailure,
} from "@canonlog/core";
import { type Integration, install, missingMethods } from "@canonlog/integrations";
import { ignore, observeCall } from "../observe.ts";
import { type Document, definitionIn } from "./document.ts";
import { type ResultError, thrownOf } from "./fault.ts";
import { type GraphqlOptions, Reporter } from "./reporter.ts";

interface Schema {
  getTypeMap(): Record<string, { name: string; getFields?(): Record<string, { resolve?: Method }> }>;
}

interface App {
  addHook(name: "onReady", hook: () => Promise<void>): unknown;
  graphql?: Method & { addHook(name: string, hook: Method): void };
}

/** What each unit's resolvers have thrown. Mercurius's hooks see an error only after its formatter has replaced it. */
const originals = new WeakMap<Unit, ResultError[]>();
const operationNames = new WeakMap<object, string | undefined>();
const watched = shared("mercurius.watched", () => new WeakSet<object>());
const KEPT = 100;

function keep(unit: Unit | undefined, error: ResultError): void {
  const kept = unit && originals.get(unit);
  if (kept && kept.length < KEPT) kept.push(error);
}

function watchedResolver(resolve: Method): Method {
  const failed = (thrown: unknown): void =>
    keep(currentUnit(), { message: (thrown as Error | null)?.message, path: [], originalError: thrown });
  const watcher: Method = function (...args) {
    return observeCall(() => resolve.apply(this, args), ignore, failed);
  };
  watched.add(watcher);
  return watcher;
}

function watchResolvers(schema: Schema): void {
  if (watched.has(schema)) return;
  watched.add(schema);
  // Those of introspection belong to all schemas.
  const types = Object.values(schema.getTypeMap()).filter(({ name }) => !name.startsWith("__"));
  for (const field of types.flatMap((type) => Object.values(type.getFields?.() ?? {})))
    if (field.resolve && !watched.has(field.resolve)) field.resolve = watchedResolver(field.resolve);
}

/** The default formatter logs each error to `request.log`, with the variables and literals that it quotes. */
function dropErrorLogs(unit: Unit): void {
  originals.set(unit, []);
  const logger = unit.frameworkLogger;
  if (!logger) return;
  const { dropsCall } = logger;
  logger.dropsCall = (first, message) => {
    const { err } = (first ?? {}) as { err?: ResultError };
    if (!isError(err) || err.name !== "GraphQLError" || err.message !== message)
      return dropsCall.call(logger, first, message);
    const isKept = originals.get(unit)?.some((kept) => kept.originalError === thrownOf(err));
    if ((err as ResultError).path && !isKept) keep(unit, err);
    return true;
  };
}

const watchRuns = (reporter: Reporter): ProxyHandler<Method> => ({
  apply(run, self, args: [unknown, object | undefined, unknown, string | undefined]) {
    const unit = reporter.claim();
    if (args[1]) operationNames.set(args[1], args[3]);
    if (!unit) return run.apply(self, args);
    if (!originals.has(unit)) dropErrorLogs(unit);
    return run.apply(self, args).then(
      (result: { errors?: ResultError[] }) => {
        const kept = originals.get(unit)?.splice(0);
        reporter.errors(unit, kept?.length ? kept : result.errors);
        return result;
      },
      (error: { code?: unknown; errors?: ResultError[] } | undefined) => {
        if (error?.code === "MER_ERR_GQL_VALIDATION") {
          unit.ignoreError(error);
          reporter.invalid(unit, error.errors ?? []);
        } else reporter.thrown(unit, error);
        throw error;
      },
    );
  },
});

function hookApp(app: Required<App>, { options: reporter }: { options: Reporter }): Undo[] {
  const { graphql } = app;
  app.graphql = new Proxy<typeof graphql>(graphql, watchRuns(reporter));
  const undo = undoOnFailure(() => void Object.assign(app, { graphql }));
  // Last, since a hook cannot be taken away.
  graphql.addHook("preExecution", async (schema: Schema, document: Document, context: object) => {
    watchResolvers(schema);
    reporter.operation(reporter.claim(), definitionIn(document, operationNames.get(context)));
  });
  watched.add(app.graphql);
  return [undo];
}

export const mercurius: Integration<"app"> = {
  name: "mercurius",
  versions: { from: "16", to: "16" },
  hooks: {
    app: {
      touches: "Puts a proxy around `app.graphql`, and wraps the schema's resolvers",
      lacks: "the operation and a resolver's error",
      check: (app: App) => missingMethods("app.graphql", app.graphql, "addHook"),
      install: hookApp,
    },
  },
};

/** Hooks Mercurius, if a route's Fastify instance has it. */
export function findMercurius(instance: { graphql?: unknown }): void {
  const { graphql } = instance;
  if (typeof graphql !== "function" || watched.has(graphql) || !("defineLoaders" in graphql)) return;
  watched.add(graphql);
  // An encapsulated instance inherits from its parent.
  let app = instance;
  while (!Object.hasOwn(app, "graphql")) app = Object.getPrototypeOf(app);
  install(mercurius, { app }, { options: new Reporter() });
}

/**
 * Puts the operation and a resolver's error on the line. Call it on the instance that Mercurius is registered on.
 * The adapter and the flag do the same by themselves.
 *
 * @example
 * app.register(mercurius, { schema, resolvers });
 * logMercurius(app);
 */
export function logMercurius(fastify: object, options?: GraphqlOptions): void {
  const reporter = new Reporter("logMercurius", options);
  const app = fastify as App;
  if (typeof app?.addHook !== "function") badOption("logMercurius", "app", "a Fastify instance", fastify);
  app.addHook("onReady", async () => {
    if (!app.graphql) throw new TypeError("logMercurius: Mercurius is not registered on this Fastify instance");
    if (!watched.has(app.graphql)) install(mercurius, { app }, { options: reporter });
  });
}
