// `@libsql/client` with a server's URL. With a file's, it runs on `libsql`, and is counted there.

import { installOnce, patch, type Undo } from "@canonlog/core";
import type { Integration } from "@canonlog/integrations";
import { hasMethods, rowsOfResults } from "./driver.ts";
import { queries } from "./query-tally.ts";
import { countRoundTrip, type RoundTrip } from "./round-trip.ts";

interface Session {
  closed?: boolean;
}
type Sends = Record<string, (first: unknown, self: Session) => unknown[]>;

const REMOTE: RoundTrip = { dialect: "sqlite", rowsIn: rowsOfResults };

const valuesIn = ([statements, values]: unknown[]): unknown => [
  values,
  [statements].flat().map((each) => (Array.isArray(each) ? each[1] : (each as { args?: unknown } | null)?.args)),
];
const textOf = (given: unknown): unknown =>
  Array.isArray(given) ? given[0] : ((given as { sql?: unknown } | null)?.sql ?? given);
const textsOf = (given: unknown): unknown[] => (Array.isArray(given) ? given.map(textOf) : []);

const CLIENT: Sends = {
  execute: (statement) => [textOf(statement)],
  executeMultiple: (text) => [text],
  batch: (list) => ["BEGIN", ...textsOf(list), "COMMIT"],
  migrate: (list) => ["PRAGMA foreign_keys=off", "BEGIN", ...textsOf(list), "COMMIT", "PRAGMA foreign_keys=on"],
};

// A transaction sends its BEGIN with its first statement, and nothing at all if it has none.
const begun = new WeakSet<Session>();

function inTransaction(transaction: Session, texts: unknown[]): unknown[] {
  if (transaction.closed) return [];
  const first = !begun.has(transaction);
  begun.add(transaction);
  return first ? ["BEGIN", ...texts] : texts;
}

const ending = (text: string) => (_: unknown, self: Session) => (begun.has(self) && !self.closed ? [text] : []);

// Its `execute` goes through `batch`.
const TRANSACTION: Sends = {
  batch: (list, self) => inTransaction(self, textsOf(list)),
  executeMultiple: (text, self) => inTransaction(self, [text]),
  commit: ending("COMMIT"),
  rollback: ending("ROLLBACK"),
};

/** Given the module of its HTTP client, of its WebSocket client, or of their transactions. */
function hookLibsqlRemote(exports: unknown): Undo {
  const { HttpClient, WsClient, HranaTransaction } = exports as Record<string, { prototype: object } | undefined>;
  const prototype = (HttpClient ?? WsClient ?? HranaTransaction)?.prototype;
  if (!hasMethods(prototype, "execute", "batch")) throw new TypeError("its clients have changed");
  const sends = Object.entries(HttpClient || WsClient ? CLIENT : TRANSACTION).filter(([name]) =>
    hasMethods(prototype, name),
  );
  return installOnce(prototype, () => [
    ...sends.map(([name, statementsOf]) =>
      patch<Session>(prototype, name, (method, self, args) =>
        countRoundTrip(
          () => statementsOf(args[0], self),
          REMOTE,
          () => method.apply(self, args),
          valuesIn(args),
        ),
      ),
    ),
  ]);
}

export const libsqlClient: Integration<"remote"> = {
  name: "@libsql/client",
  versions: { from: "0.18", to: "0.18" },
  countedAs: "@libsql/client",
  meter: queries,
  hooks: {
    remote: {
      files: ["lib-esm", "lib-cjs"].flatMap((build) => ["http", "ws", "hrana"].map((name) => `${build}/${name}.js`)),
      touches: "Patches the methods that send statements of `HttpClient`, `WsClient` and `HranaTransaction`",
      lacks: "its queries to a server",
      install: (exports: unknown) => [hookLibsqlRemote(exports)],
    },
  },
};
