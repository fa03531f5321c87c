// tRPC's files have hashed names and no classes, but for `initTRPC` and `TRPCError`.
import {
  addModuleScanner,
  currentUnit,
  installOnce,
  type Method,
  patch,
  type Undo,
  undoOnFailure,
} from "@canonlog/core";
import { type Integration, isHookedAtLoad, objectsInHeap, reportUnseen } from "@canonlog/integrations";
import { guarded } from "../observe.ts";
import { type Failure, noteFailure } from "./failure.ts";
import { hasRunningProcedure, trpcMiddleware } from "./middleware.ts";

interface Exports {
  initTRPC: object;
  TRPCError: { prototype: object };
}

type Procedure = { _def?: { middlewares?: unknown; resolver?: unknown } };

const NAME = "@trpc/server";
const LACKS = "the procedure's name";
const CURE = "Add trpcMiddleware() from canonlog/trpc to the base procedure.";
const middleware = trpcMiddleware();

/** Procedures that were made before the hook are reachable only from closures. Each is an async function. */
function addToEarlierProcedures(): void {
  try {
    for (const each of objectsInHeap(Object.getPrototypeOf(async () => {}))) {
      const definition: Procedure["_def"] = Object.getOwnPropertyDescriptor(each, "_def")?.value;
      const list = definition?.middlewares;
      if (typeof definition?.resolver === "function" && Array.isArray(list) && !list.includes(middleware))
        list.unshift(middleware);
    }
  } catch {
    reportUnseen({
      name: NAME,
      reason: "it was loaded before canonlog, and there is no inspector",
      lacks: LACKS,
      cure: CURE,
    });
  }
}

function watchBuilders(builder: object): Undo[] {
  let hasSeenOne = false;
  const onCreate = (create: Method, self: unknown, args: unknown[]): unknown => {
    const made = create.apply(self, args);
    hasSeenOne = true;
    guarded(() => Object.assign(made, { procedure: made.procedure.use(middleware) }));
    return made;
  };
  const undo = [patch(builder, "create", onCreate)];
  if (isHookedAtLoad()) return undo;
  let isDue = true;
  // Just before the first unit, when the app has made its routers.
  const scan = (): void => {
    if (isDue && !hasSeenOne) addToEarlierProcedures();
    isDue = false;
  };
  return [...undo, undoOnFailure(addModuleScanner(scan))];
}

/** Each failure becomes a `TRPCError`, also one that no middleware sees: of `createContext`, a stream, or a path that is unknown. */
function watchErrors(prototype: object): Undo {
  function set(this: Failure, value: unknown): void {
    Object.defineProperty(this, "name", { value, writable: true, configurable: true, enumerable: true });
    const unit = currentUnit();
    // The constructor has yet to set its cause.
    if (unit?.open && !hasRunningProcedure(unit)) queueMicrotask(() => guarded(() => noteFailure(unit, this)));
  }
  Object.defineProperty(prototype, "name", { get: () => "Error", set, configurable: true });
  return undoOnFailure(() => void Reflect.deleteProperty(prototype, "name"));
}

export const trpc: Integration<"entry"> = {
  name: NAME,
  versions: { from: "10", to: "11" },
  hooks: {
    entry: {
      files: ["dist/index.js", "dist/index.cjs", "dist/index.mjs"],
      touches:
        "Patches `create` of `initTRPC`, and gives `TRPCError` a setter for `name`. Adds a middleware to earlier procedures, which it [finds in the heap](operations.md#trpc)",
      lacks: `${LACKS} and its error`,
      cure: CURE,
      install({ initTRPC, TRPCError: { prototype } }: Exports) {
        const builder = Object.getPrototypeOf(initTRPC);
        return [installOnce(builder, () => [...watchBuilders(builder), watchErrors(prototype)])];
      },
    },
  },
};
