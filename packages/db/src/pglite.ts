import { badOption, installOnce, type Method, noteCounted, now, patch, shared, type Undo } from "@canonlog/core";
import { hasMethods, templateText } from "./driver.ts";
import { observePromise } from "./observe.ts";
import { currentTally, type EndQuery, queries } from "./query-tally.ts";

/** PGlite does one thing at a time, in order. So a call waits until the one before it has ended. */
class Turns {
  private lastEnd = 0;

  onStatement(method: Method, db: object, args: unknown[]): unknown {
    const tally = currentTally();
    const end = tally?.start(args[0], "postgres");
    const asked = now();
    return observePromise(method.apply(db, args), (failed) => {
      const began = Math.max(asked, this.lastEnd);
      this.lastEnd = now();
      tally?.waited(began - asked);
      end?.(failed, this.lastEnd - began);
    });
  }

  /** PGlite sends BEGIN, COMMIT and ROLLBACK through private methods, so they are counted around the callback. */
  onTransaction(transaction: Method, db: object, args: unknown[]): unknown {
    const [callback, ...rest] = args;
    if (typeof callback !== "function") return transaction.apply(db, args);
    const tally = currentTally();
    const asked = now();
    let endLast: EndQuery | undefined;
    const body = async (tx: { closed: boolean }): Promise<unknown> => {
      const began = Math.max(asked, this.lastEnd);
      tally?.waited(began - asked);
      tally?.start("BEGIN", "postgres")(false, now() - began);
      for (const name of ["query", "sql", "exec", "rollback"]) {
        patch(tx, name, (method, self, args) => {
          const end = tx.closed
            ? undefined
            : currentTally()?.start(name === "rollback" ? "ROLLBACK" : (templateText(args[0]) ?? args[0]), "postgres");
          return end ? observePromise(method.apply(self, args), end) : method.apply(self, args);
        });
      }
      try {
        const result = await (callback as Method)(tx);
        if (!tx.closed) endLast = tally?.start("COMMIT", "postgres");
        return result;
      } catch (error) {
        const endRollback = tx.closed ? undefined : tally?.start("ROLLBACK", "postgres");
        endLast = () => endRollback?.(false);
        throw error;
      }
    };
    return observePromise(transaction.call(db, body, ...rest), (failed) => {
      this.lastEnd = now();
      endLast?.(failed);
    });
  }
}

/** The databases, and the classes of databases, that have hooks of their own. */
const hooked = shared("pglite.hooked", () => new WeakSet<object>());
const turnsOf = new WeakMap<object, Turns>();

/** Hooks one database, or with their prototype all of them. */
export function hookPGlite(target: object): Undo {
  const hook = (name: string, step: keyof Turns): Undo =>
    patch<object>(target, name, (method, db, args) => {
      if (db !== target && hooked.has(db)) return method.apply(db, args);
      const turns = turnsOf.get(db) ?? new Turns();
      turnsOf.set(db, turns);
      return turns[step](method, db, args);
    });
  return installOnce(target, () => {
    hooked.add(target);
    // `db.sql` goes through `db.query`.
    return [
      () => void hooked.delete(target),
      noteCounted("@electric-sql/pglite"),
      queries.activate(),
      hook("query", "onStatement"),
      hook("exec", "onStatement"),
      hook("transaction", "onTransaction"),
    ];
  });
}

/**
 * Counts the queries of one PGlite database. Returns the function that undoes it.
 *
 * @example
 * const db = await PGlite.create();
 * instrumentPGlite(db);
 */
export function instrumentPGlite(db: object): Undo {
  if (!hasMethods(db, "query", "exec", "transaction", "execProtocol")) {
    badOption("instrumentPGlite", "its argument", "a PGlite instance (await PGlite.create())", db);
  }
  return hookPGlite(db);
}
