import { badOption, installOnce, type Method, now, patch, shared, type Undo, undoOnFailure } from "@canonlog/core";
import { type Integration, install } from "@canonlog/integrations";
import { type Class, hasMethods, rowsOfResults, templateText } from "./driver.ts";
import { type Observer, observePromise } from "./observe.ts";
import { type Hold, holdOf, poolOf } from "./pool/pool.ts";
import type { Wait } from "./pool/wait.ts";
import type { Query, Reading } from "./query.ts";
import { currentTally, queries, startWait } from "./query-tally.ts";

const PGLITE: Reading = { dialect: "postgres", rowsIn: rowsOfResults };
const CONTROL: Reading = { dialect: "postgres" };

interface Turn {
  wait: Wait;
  /** The statement that runs when its turn comes. */
  query: Query | undefined;
  hold?: Hold | undefined;
}

/** PGlite does one thing at a time, in order. So it is a pool of one, and a call waits until the one before it has ended. */
class Turns {
  private readonly queue: Turn[] = [];
  private readonly pool = poolOf(this, 1);

  /** Puts a call in line, and returns the observer of its promise. `last` is the statement that its end answers. */
  private join(query: Query | undefined, last: () => Query | undefined = () => query): Observer {
    const turn: Turn = { wait: startWait(this.pool), query: query?.pause() };
    if (this.queue.push(turn) === 1) this.begin(turn);
    return {
      failures: query?.failures,
      done: (result) => this.leave(turn, () => last()?.done(result)),
      fail: (error) => this.leave(turn, () => last()?.fail(error)),
      awaited: () => query?.awaited(),
    };
  }

  private begin(turn: Turn | undefined): void {
    if (!turn || turn.hold) return;
    turn.hold = turn.wait.done(this);
    turn.query?.resume(turn.hold?.since ?? now());
  }

  private leave(turn: Turn, endQuery: () => void): void {
    // One that was refused at once has never had its turn.
    turn.wait.end();
    endQuery();
    turn.hold?.giveBack();
    this.queue.splice(this.queue.indexOf(turn), 1);
    this.begin(this.queue[0]);
  }

  onStatement(method: Method, db: object, args: unknown[]): unknown {
    const answer = method.apply(db, args);
    return observePromise(answer, this.join(currentTally()?.start(args[0], PGLITE, args[1])));
  }

  /** PGlite sends BEGIN, COMMIT and ROLLBACK through private methods, so they are counted around the callback. */
  onTransaction(transaction: Method, db: object, args: unknown[]): unknown {
    const [callback, ...rest] = args;
    if (typeof callback !== "function") return transaction.apply(db, args);
    const tally = currentTally();
    const begin = tally?.start("BEGIN", CONTROL);
    let last = begin;
    let rollback: Query | undefined;
    const body = async (tx: { closed: boolean }): Promise<unknown> => {
      begin?.done();
      holdOf(this)?.noteStatement("BEGIN");
      for (const name of ["query", "sql", "exec", "rollback"]) {
        patch(tx, name, (method, self, args) => {
          const text = name === "rollback" ? "ROLLBACK" : (templateText(args[0]) ?? args[0]);
          const query = tx.closed ? undefined : currentTally()?.start(text, PGLITE, args.slice(1));
          return query ? observePromise(method.apply(self, args), query) : method.apply(self, args);
        });
      }
      try {
        const result = await (callback as Method)(tx);
        if (!tx.closed) last = tally?.start("COMMIT", CONTROL);
        return result;
      } catch (error) {
        if (!tx.closed) rollback = tally?.start("ROLLBACK", CONTROL);
        throw error;
      }
    };
    const answered = (): Query | undefined => {
      // The error is the callback's, and none of the ROLLBACK's.
      rollback?.done();
      return last;
    };
    return observePromise(transaction.call(db, body, ...rest), this.join(begin, answered));
  }
}

/** The databases, and the classes of databases, that have hooks of their own. */
const hooked = shared("pglite.hooked", () => new WeakSet<object>());
const turnsOf = new WeakMap<object, Turns>();

/** Hooks one database, or with their prototype all of them. */
function hookPGlite(target: object): Undo {
  const hook = (name: string, step: "onStatement" | "onTransaction"): Undo =>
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
