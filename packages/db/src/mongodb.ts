import { installOnce, type Method, patch, runInScope } from "@canonlog/core";
import type { Hook, Integration } from "@canonlog/integrations";
import { commandShape } from "./mongodb-shape.ts";
import { observePromise } from "./observe.ts";
import { currentTally, queries, startWait } from "./query-tally.ts";

// What the driver sends to greet, to sign in and to leave.
const OWN_COMMAND = /^(?:hello|ismaster|sasl\w+|authenticate|getnonce|endSessions)\b/i;

/** A write that fails is still answered with `ok`. Newer drivers leave the answer undecoded. */
function hasWriteErrors(
  answer: { has?: Method; writeErrors?: unknown; writeConcernError?: unknown } | undefined,
): boolean {
  if (typeof answer?.has === "function") return answer.has("writeErrors") || answer.has("writeConcernError");
  return Boolean(answer?.writeErrors ?? answer?.writeConcernError);
}

function shapeOrNothing(command: unknown): string | undefined {
  try {
    return commandShape(command as Record<string, unknown>);
  } catch {
    // A getter in the app's filter threw. The driver will hear of that itself.
    return undefined;
  }
}

function onCommand(command: Method, connection: object, args: unknown[]): unknown {
  const tally = currentTally();
  const shape = tally && shapeOrNothing(args[1]);
  const end = OWN_COMMAND.test(shape ?? "") ? undefined : tally?.start(shape, "shaped");
  const answered: Promise<never> = command.apply(connection, args);
  if (!end) return answered;
  return answered.then(
    (answer) => {
      end(hasWriteErrors(answer));
      end.seeking?.locate("awaiting");
      return answer;
    },
    (error: unknown) => {
      end(true);
      throw error;
    },
  );
}

function onCheckOut(checkOut: Method, pool: object, args: unknown[]): unknown {
  const done = startWait();
  // A new connection outlives the request that caused it.
  const connection = runInScope(undefined, () => checkOut.apply(pool, args));
  return done ? observePromise(connection, done) : connection;
}

type Classes = Record<string, { prototype: Record<string, Method> }>;

function asyncMethodHook(
  className: string,
  name: string,
  hook: typeof onCommand,
): Pick<Hook, "touches" | "check" | "install"> {
  return {
    touches: `Patches \`${name}\` of \`${className}\``,
    // Before version 6.5, it passes callbacks from one request's context to another's.
    check: (classes: Classes) =>
      Object.prototype.toString.call(classes[className]?.prototype[name]) === "[object AsyncFunction]"
        ? undefined
        : `${className} has no async ${name}`,
    install(classes: Classes) {
      const { prototype } = classes[className] as Classes[string];
      return [installOnce(prototype, () => [patch(prototype, name, hook)])];
    },
  };
}

export const mongodb: Integration<"connection" | "pool"> = {
  name: "mongodb",
  versions: { from: "6.5", to: "7" },
  countedAs: "mongodb",
  meter: queries,
  hooks: {
    connection: {
      files: ["lib/cmap/connection.js"],
      lacks: "its queries",
      ...asyncMethodHook("Connection", "command", onCommand),
    },
    pool: {
      files: ["lib/cmap/connection_pool.js"],
      lacks: "its queries",
      ...asyncMethodHook("ConnectionPool", "checkOut", onCheckOut),
    },
  },
};
