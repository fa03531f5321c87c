import { installOnce, type Method, noteCounted, patch, runInScope, type Undo } from "@canonlog/core";
import { hasMethods } from "./driver.ts";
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

/** Given the driver's module of connections, or that of their pool. */
export function hookMongodb(exports: unknown): Undo {
  const { Connection, ConnectionPool } = exports as Record<string, { prototype: Record<string, Method> } | undefined>;
  const [name, hook] = Connection ? ["command", onCommand] : ["checkOut", onCheckOut];
  const prototype = (Connection ?? ConnectionPool)?.prototype;
  // Before that, it passes callbacks from one request's context to another's.
  if (!hasMethods(prototype, name) || Object.prototype.toString.call(prototype[name]) !== "[object AsyncFunction]")
    throw new TypeError("it needs version 6.5 or later");
  return installOnce(prototype, () => [
    ...(Connection ? [noteCounted("mongodb"), queries.activate()] : []),
    patch(prototype, name, hook),
  ]);
}
