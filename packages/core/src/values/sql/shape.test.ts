import fc from "fast-check";
import { expect, it } from "vitest";
import { sqlShape } from "./shape.ts";

it.each([
  ["postgres", "select /* a /* b */ don't */ 'SECRET' from t", "select ? from t"],
  ["postgres", "select E'a'\n'b\\' SECRET' from t", "select ? from t"],
  ["postgres", "select $é$ $$ SECRET $É$ $é$, a$b$ from t -- x\r'SECRET'", "select ?, a$b$ from t ?"],
  ["postgres", `select "it's ""a""", U&'d\\0061', 0o17, 1_000 from t`, `select "it's ""a""", ?, ?, ? from t`],
  ["postgres", "select 'a\\' SECRET' from t", "select ?"],
  [
    "postgres",
    "where a in ((1::int_not_null, 2), (3::int_not_null, 4), (abs(1), 2))",
    "where a in ((?::int_not_null, ?), (abs(?), ?))",
  ],
  [
    "postgres",
    "insert into t values (1, 2), (3, default), (4, 5) on conflict",
    "insert into t values (?, ?), (?, default) on conflict",
  ],
  ["mysql", "select 1--'SECRET\n', `it's` /* /* */ from t", "select ?--?, `it's` from t"],
  ["mysql", "select /*! 'a */ SECRET' */ 1", "select"],
  ["mysql", "insert into t values ('a\\', 'SECRET')", "insert into t values (?"],
  [
    "sqlite",
    `select "a", [it's] from "t" where "t"."b" = "SECRET" or c = lower("SECRET")`,
    `select "a", [it's] from "t" where "t"."b" = ? or c = lower(?)`,
  ],
  ["sqlite", `insert into "t" ("a") values ("SECRET")`, `insert into "t" ("a") values (?)`],
  [
    "sqlite",
    `where "a" in (select "b" from "u") and "c" = "u"."c" and d = 'e\\'`,
    `where "a" in (select "b" from "u") and "c" = "u"."c" and d = ?`,
  ],
  ["unknown", 'select * from "users" where password = "SECRET"', 'select * from "users" where password = ?'],
  ["unknown", "select `a` from t # don't\n where b = 'SECRET'", "select `a` from t ?"],
  ["unknown", "select a from t where b = any(array[1, 2]) -- note", "select a from t where b = any(array[?])"],
  ["unknown", "users.findOne", "users.findOne"],
])("%s: %s", (dialect, statement, shape) => {
  expect(sqlShape(statement, dialect)).toBe(shape);
});

const pieces = fc.constantFrom(
  "'",
  '"',
  "`",
  "\\",
  "$$",
  "$a$",
  "--",
  "-- ",
  "/*",
  "*/",
  "#",
  "\n",
  "\r",
  "[",
  "]",
  "(",
  ")",
  " ",
  "e",
);
const around = (word) => fc.array(pieces, { maxLength: 5 }).map((parts) => `${word} ${parts.join(` ${word}`)}${word}`);
const secret = fc.tuple(around("Zq7"), pieces).map((parts) => parts.join(""));
const doubled = (quote) => (text) => quote + text.replaceAll(quote, quote + quote) + quote;
const escaped = (quote) => (text) => quote + text.replaceAll("\\", "\\\\").replaceAll(quote, `\\${quote}`) + quote;
const flat = (text) => text.replace(/[*/]/g, "");
const block = (text) => `/* ${text.replaceAll("*/", "")} */`.replace(/\*\/(?=.)/gs, "");
const line = (mark) => (text) => `${mark}${text.replace(/[\r\n]/g, "")}\n`;

/** How each server lets a value, a name and a comment be written. */
const SYNTAX = {
  postgres: {
    values: [
      doubled("'"),
      (text) => `E${escaped("'")(text)}`,
      (text) => `e''\n${escaped("'")(text)}`,
      (text) => `$t$${text}$t$`,
    ],
    names: [doubled('"')],
    comments: [(text) => `/* ${flat(text)} /* ${flat(text)} */ ${flat(text)} */`, line("--")],
  },
  mysql: {
    values: [
      escaped("'"),
      escaped('"'),
      (text) => doubled("'")(text.replaceAll("\\", "\\\\")),
      (text) => `_utf8${escaped("'")(text)}`,
    ],
    names: [doubled("`")],
    comments: [block, line("-- "), line("#")],
  },
  sqlite: {
    values: [doubled("'"), doubled('"')],
    names: [doubled('"'), doubled("`"), (text) => `[${text.replaceAll("]", "")}]`],
    comments: [block, line("--")],
  },
};

function statements({ values, names, comments }) {
  const written = (ways, text) => fc.tuple(fc.constantFrom(...ways), text).map(([write, given]) => write(given));
  const condition = fc
    .tuple(written(names, around("n")), written(comments, secret), written(values, secret), fc.boolean())
    .map(([name, comment, value, list]) => `${name} ${comment} ${list ? `in (${value}, ${value})` : `= ${value}`}`);
  return fc
    .array(condition, { minLength: 1, maxLength: 3 })
    .map((all) => `select a from t where ${all.join(" and ")} order by a`);
}

it.each(Object.keys(SYNTAX))("no value or comment of %s survives: whole, cut short, or read as unknown", (dialect) => {
  fc.assert(
    fc.property(statements(SYNTAX[dialect]), fc.nat(200), (statement, cut) => {
      for (const reading of [dialect, "unknown"])
        for (const text of [statement, statement.slice(0, cut)]) expect(sqlShape(text, reading)).not.toMatch(/Z/);
      expect(sqlShape(statement, dialect)).toMatch(/^select a from t where .* order by a$/s);
    }),
    { seed: 11, numRuns: 2000 },
  );
});
