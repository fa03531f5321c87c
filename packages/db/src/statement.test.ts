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
