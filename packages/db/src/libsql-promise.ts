import { installOnce, isThenable, type Method, patch, type Undo } from "@canonlog/core";
import { observeCall } from "./observe.ts";
import { alreadyCounted, currentTally } from "./query-tally.ts";
import { sqliteReading } from "./sqlite-rows.ts";

const sources = new WeakMap<object, unknown>();

/** `all` calls `iterate`, which is timed until it has its rows to give. */
function counted(name: string, text: unknown, values: unknown, run: () => unknown): unknown {
  const query = currentTally()?.start(text, sqliteReading(name), values);
  return query ? alreadyCounted("queries", () => observeCall(run, query)) : run();
}

function onRun(name: string): (method: Method, statement: object, args: unknown[]) => unknown {
  return (method, statement, args) => counted(name, sources.get(statement), args, () => method.apply(statement, args));
}

/** Counts the statements of `libsql/promise`, given its databases' prototype. */
export function hookLibsqlPromise(database: object): Undo {
  return installOnce(database, () => {
    // The statements' class is not exported, so the first statement shows it.
    let runners: Undo[] | undefined;
    const onPrepare = (prepare: Method, db: object, args: unknown[]): unknown => {
      const prepared: unknown = prepare.apply(db, args);
      if (!isThenable(prepared)) return prepared;
      return prepared.then((made) => {
        const statement = made as object;
        sources.set(statement, args[0]);
        runners ??= ["run", "get", "all", "iterate"].map((name) =>
          patch(Object.getPrototypeOf(statement), name, onRun(name)),
        );
        return statement;
      });
    };
    return [
      () => void runners?.map((undo) => undo()),
      patch(database, "prepare", onPrepare),
      patch<object>(database, "exec", (exec, db, args) =>
        counted("exec", args[0], undefined, () => exec.apply(db, args)),
      ),
    ];
  });
}
