import { type Dialect, numberSql } from "../engine/lines.ts";
import { literal } from "./sql.ts";

// A literal cannot hold a NUL.
const text = (value: string): string => `(${value.toWellFormed().split("\0").map(literal).join(" || chr(0) || ")})`;

export const DUCKDB: Dialect = {
  text,
  argMax: (value, by, over = "") => `arg_max_null(${value}, ${by}) ${over}`,
  replaceAll: (given, pattern, by) => `regexp_replace(${given}, ${text(pattern)}, ${text(by)}, 'g')`,
  matches: (given, pattern) => `regexp_matches(${given}, ${pattern})`,
  contains: (given, part) => `contains(${given}, ${part})`,
  length: (given) => `length(${given})`,
  inCase: (letters, given) => `${letters}(${given})`,
  likePattern: (pattern) => pattern,
  integer: (given) => `try_cast(${given} as hugeint)`,
  has: (list, item) => `list_contains(${list}, ${item})`,
  distinct: (values) => `approx_count_distinct(hash(${values.join(", ")}))`,
  lookup(key, numbers, otherwise) {
    const [keys, values] = [[...numbers.keys()].map(text), [...numbers.values()].map(numberSql)];
    return `coalesce(([${values.join(", ")}]::double[])[list_position([${keys.join(", ")}], ${key})], ${otherwise})`;
  },
  // Equal calls are made once.
  quantiles: (value, shares) => shares.map((_, i) => `quantile_disc(${value}, [${shares.join(", ")}])[${i + 1}]`),
};
