// A Yoga server takes plugins only while it is made, which is often before canonlog is set up. So this follows a finished
// one from outside. There its errors are masked already, but Yoga hands each that it masks to its logger.
import { installOnce, isError, type Method, type Undo, type Unit, undoOnFailure } from "@canonlog/core";
import type { Integration } from "@canonlog/integrations";
import { guarded, ignore, isAbort, observeCall, observeStream } from "../observe.ts";
import { definitionIn } from "./document.ts";
import { isInvalidRequest, type ResultError, thrownOf } from "./fault.ts";
import { leaveToServer, Reporter } from "./reporter.ts";
import type { ExecutionArgs } from "./yoga.ts";

type Stages = Record<"contextFactory" | "execute" | "subscribe", Method>;

interface Yoga {
  logger: object;
  getEnveloped: (context: unknown) => Stages;
  onResultProcessHooks: ((done: { result: unknown }) => void)[];
}

const reporter = new Reporter();
/** The units in which an error has been told of before its result. */
const told = new WeakSet<Unit>();

function noteEarly(error: unknown): void {
  const unit = reporter.claim();
  if (!unit || isAbort(error)) return;
  told.add(unit);
  const isLocated = isError(error) && error.name === "GraphQLError";
  if (isLocated && (error as ResultError).locations && isInvalidRequest(error)) reporter.invalid(unit, [error]);
  else reporter.thrown(unit, isLocated ? thrownOf(error) : error);
}

/** Its other uses, and the app's own object, stay as they are. */
const WATCH_LOGGER: ProxyHandler<object> = {
  get(logger, name) {
    const value: unknown = Reflect.get(logger, name);
    if (typeof value !== "function") return value;
    return (...args: unknown[]) => {
      if (name === "error" && (isError(args[0]) || args.length === 1)) guarded(() => noteEarly(args[0]));
      return value.apply(logger, args);
    };
  },
};

function noteResult(unit: Unit | undefined, result: unknown): void {
  if (!unit) return;
  if (observeStream(result, (part) => noteResult(unit, part), ignore)) return;
  const { errors } = (result ?? {}) as { errors?: ResultError[] };
  // A mask has no original error.
  const unmasked = told.has(unit) ? errors?.filter(({ originalError }) => originalError !== undefined) : errors;
  reporter.result(unit, { ...(result as object), errors: unmasked });
}

function watchStages(stages: Stages): Stages {
  // Before the hooks on graphql-js hear of its parsing and validation. A plugin of the app's may still claim it.
  leaveToServer();
  const named =
    (run: Method): Method =>
    (args: ExecutionArgs) => {
      guarded(() => reporter.operation(reporter.claim(), definitionIn(args.document, args.operationName)));
      return run(args);
    };
  const onContextError = (error: unknown): void => {
    const unit = reporter.claim();
    if (unit && !told.has(unit)) noteEarly(error);
  };
  return {
    ...stages,
    contextFactory: (...args) => observeCall(() => stages.contextFactory(...args), ignore, onContextError),
    execute: named(stages.execute),
    subscribe: named(stages.subscribe),
  };
}

const watched = new WeakSet<object>();

function watch(yoga: Yoga): void {
  watched.add(yoga);
  yoga.onResultProcessHooks.unshift(({ result }) =>
    guarded(() => {
      for (const each of [result].flat()) noteResult(reporter.claim(), each);
    }),
  );
  yoga.logger = new Proxy(yoga.logger, WATCH_LOGGER);
  yoga.getEnveloped = new Proxy(yoga.getEnveloped, {
    apply: (get, self, args) => watchStages(Reflect.apply(get, self, args)),
  });
}

const ENDPOINT = "graphqlEndpoint";

/** The server's methods are its own properties. Only this getter, which each request reads, is on the prototype. */
function patchEndpoint(prototype: object): Undo {
  const before = Object.getOwnPropertyDescriptor(prototype, ENDPOINT) as PropertyDescriptor;
  function get(this: Yoga): unknown {
    if (!watched.has(this) && this.onResultProcessHooks) guarded(() => watch(this));
    return before.get?.call(this);
  }
  Object.defineProperty(prototype, ENDPOINT, { ...before, get });
  return undoOnFailure(() => void Object.defineProperty(prototype, ENDPOINT, before));
}

type Exports = { YogaServer: { prototype: object } };

export const yoga: Integration<"server"> = {
  name: "graphql-yoga",
  versions: { from: "5", to: "5" },
  hooks: {
    server: {
      files: ["cjs/server.js", "esm/server.js"],
      touches:
        "Patches the getter `graphqlEndpoint` of `YogaServer`, puts proxies around a server's `logger` and `getEnveloped`, and adds to its `onResultProcessHooks`",
      lacks: "the operation and a resolver's error",
      cure: "Add yogaPlugin() from canonlog/graphql.",
      check: ({ YogaServer }: Exports) =>
        Object.getOwnPropertyDescriptor(YogaServer.prototype, ENDPOINT)?.get ? undefined : `${ENDPOINT} is no getter`,
      install: ({ YogaServer: { prototype } }: Exports) => [installOnce(prototype, () => [patchEndpoint(prototype)])],
    },
  },
};
