import { badOption, installOnce, type Method, now, patch, shared, type Undo, undoOnFailure } from "@canonlog/core";
import { type Integration, install } from "@canonlog/integrations";
import { type Class, hasMethods, templateText } from "./driver.ts";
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
function hookPGlite(target: object): Undo {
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
      undoOnFailure(() => void hooked.delete(target)),
      hook("query", "onStatement"),
      hook("exec", "onStatement"),
      hook("transaction", "onTransaction"),
    ];
  });
}

export const pglite: Integration<"driver" | "database"> = {
  name: "@electric-sql/pglite",
  versions: { from: "0.4", to: "0.6" },
  countedAs: "@electric-sql/pglite",
  meter: queries,
  hooks: {
    driver: {
      files: ["dist/index.js", "dist/index.cjs"],
      touches: "Patches `query`, `exec` and `transaction` of `PGlite`, and the methods of each transaction",
      lacks: "its queries",
      install: ({ PGlite }: { PGlite: Class }) => [hookPGlite(PGlite.prototype)],
    },
    database: {
      touches: "Patches the same on the database that is given to `instrumentPGlite`",
      lacks: "that database's queries",
      install: (db: object) => [hookPGlite(db)],
    },
  },
};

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
  return install(pglite, { database: db });
}
