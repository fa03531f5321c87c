import { installOnce, isThenable, type Method, patch, type Undo, whenSettled } from "@canonlog/core";
import { alreadyCounted, currentTally } from "./query-tally.ts";

const sources = new WeakMap<object, unknown>();

/** `all` calls `iterate`, which is timed until it has its rows to give. */
function counted(statement: unknown, run: () => unknown): unknown {
  const end = currentTally()?.start(statement, "sqlite");
  return end ? alreadyCounted("queries", () => whenSettled(run, (failed) => end(failed))) : run();
}

function onRun(method: Method, statement: object, args: unknown[]): unknown {
  return counted(sources.get(statement), () => method.apply(statement, args));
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
          patch(Object.getPrototypeOf(statement), name, onRun),
        );
        return statement;
      });
    };
    return [
      () => void runners?.map((undo) => undo()),
      patch(database, "prepare", onPrepare),
      patch<object>(database, "exec", (exec, db, args) => counted(args[0], () => exec.apply(db, args))),
    ];
  });
}
