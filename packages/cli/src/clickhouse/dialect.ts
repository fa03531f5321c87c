import { quotedText as text } from "@canonlog/clickhouse";
import { type Dialect, numberSql } from "../engine/lines.ts";

const double = (value: number): string => `toFloat64(${numberSql(value)})`;

export const CLICKHOUSE: Dialect = {
  text,
  // In a tuple, a null is not skipped.
  argMax: (value, by, over = "") => `tupleElement(argMax(tuple(${value}), ${by}) ${over}, 1)`,
  replaceAll: (given, pattern, by) => `replaceRegexpAll(${given}, ${text(pattern)}, ${text(by)})`,
  matches: (given, pattern) => `match(${given}, ${pattern})`,
  contains: (given, part) => `(position(${given}, ${part}) > 0)`,
  length: (given) => `lengthUTF8(${given})`,
  inCase: (letters, given) => `${letters}UTF8(${given})`,
  likePattern: (pattern) => `replaceAll(${pattern}, ${text("\\")}, ${text("\\\\")})`,
  integer: (given) =>
    `coalesce(toInt128OrNull(${given}), accurateCastOrNull(round(toFloat64OrNull(${given})), 'Int128'))`,
  has: (list, item) => `has(${list}, ${item})`,
  distinct: (values) => `uniq(tuple(${values.join(", ")}))`,
  lookup: (key, numbers, otherwise) =>
    `transform(${key}, [${[...numbers.keys()].map(text).join(", ")}], [${[...numbers.values()].map(double).join(", ")}], toFloat64(${otherwise}))`,
};
