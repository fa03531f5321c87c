import fc from "fast-check";
import { expect, it } from "vitest";
import { statementOf } from "./statement.ts";

const shapeOf = (text, dialect) => statementOf(text, dialect).shown;

it.each([
  [
    "postgres",
    "select * from t2 where a = 'it''s' and b = -1.5e3 and c = $12",
    "select * from t2 where a = ? and b = -? and c = ?",
  ],
  ["postgres", `select "col 1", E'a\\'b', 'c\\', $x$ d $$ $x$, $$e$$, true`, 'select "col 1", ?, ?, ?, ?, ?'],
  [
    "postgres",
    "select 1 /* trace=7 */ from t\n  -- who: ann\n where id IN ($1, $2,$3)",
    "select ? from t where id IN (?)",
  ],
  [
    "postgres",
    "where a = any(array[1, 2]) and (b, c) in ((1, 2), (3, 4))",
    "where a = any(array[?]) and (b, c) in ((?, ?))",
  ],
  [
    "postgres",
    "insert into t values (1, now()), (2, now()) returning id",
    "insert into t values (?, now()) returning id",
  ],
  ["postgres", "where a in (select b from t)", "where a in (select b from t)"],
  [
    "mysql",
    "select `a1` from t where b = \"x\\\"y\" and c = 'z\\'' and d = 0xFF # note",
    "select `a1` from t where b = ? and c = ? and d = ?",
  ],
  ["sqlite", "select x'AB', ?1, :name", "select ?, ?, :name"],
  ["unknown", "select 'a\\'secret' from t", "select ?"],
])("%s: %s", (dialect, statement, shape) => {
  expect(shapeOf(statement, dialect)).toBe(shape);
});

it("gives one shape for any values and any length of list", () => {
  const quoters = {
    postgres: (text) => `'${text.replaceAll("'", "''")}'`,
    sqlite: (text) => `'${text.replaceAll("'", "''")}'`,
    mysql: (text) => `'${text.replace(/['\\]/g, "\\$&")}'`,
  };
  const text = fc.string({ unit: fc.constantFrom("'", '"', "\\", "$$", "--", "/*", "\n", "a", "1", ")", "`", "#") });
  fc.assert(
    fc.property(
      fc.constantFrom(...Object.keys(quoters)),
      fc.array(fc.oneof(text, fc.integer()), { minLength: 1 }),
      (dialect, values) => {
        const list = values.map((value) => (typeof value === "string" ? quoters[dialect](value) : value)).join(", ");
        expect(shapeOf(`select a from t where b in (${list}) order by c`, dialect)).toBe(
          "select a from t where b in (?) order by c",
        );
      },
    ),
    { seed: 41, numRuns: 500 },
  );
});

it("shows nothing of a literal that the length limit cuts", () => {
  expect(shapeOf(`insert into t values ('${"secret ".repeat(10_000)}')`, "postgres")).toBe(
    "insert into t values (?…[truncated]",
  );
});

it.each([
  ["mysql", "select * from 2023_orders", "select * from 2024_orders"],
  ["mysql", "select o.1st from shop.2023 o", "select o.1st from shop.2024 o"],
  ["mysql", 'select * from "orders"', 'select * from "users"'],
  ["mysql", 'select "a" from t', 'select "b" from t'],
  ["mysql", 'select 1 from "t" where "a" = "b"', 'select 1 from "t" where "a" = "c"'],
  ["sqlite", "select * from 'orders'", "select * from 'users'"],
  ["postgres", "select a, b from t order by a, 1", "select a, b from t order by a, 2"],
  ["postgres", "do $$ begin delete from a; end $$", "do $$ begin delete from b; end $$"],
  ["unknown", "select * from 2023_orders", "select * from 2024_orders"],
])("%s: %s is another statement than %s", (dialect, a, b) => {
  expect(statementOf(a, dialect).key).not.toBe(statementOf(b, dialect).key);
});

it.each([
  ["mysql", 'select * from t where a = "x" and b in ("y")', 'select * from t where a = "z" and b in ("v", "w")'],
  ["mysql", "select 1e5, 0x1F, 1.5, t.a + .5 from t", "select 2e-3, 0xAB, 2.25, t.a + .75 from t"],
  ["postgres", "select * from t order by round(a, 1) limit 1, 2", "select * from t order by round(a, 2) limit 3, 4"],
])("%s: %s is the same statement as %s", (dialect, a, b) => {
  expect(statementOf(a, dialect).key).toBe(statementOf(b, dialect).key);
});
