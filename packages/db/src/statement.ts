import { type Dialect, sqlShape } from "@canonlog/core";

const READ_LENGTH = 16_384;
const SHOWN_LENGTH = 1024;
const CACHED = 2000;
const CACHED_LENGTH = 2048;

const dialects = new Map<Dialect, Map<string, string>>();

function makeShape(statement: string, dialect: Dialect): string {
  const shape = sqlShape(statement.slice(0, READ_LENGTH), dialect);
  // `join` copies, where a slice would keep a huge statement in memory.
  return shape.length > SHOWN_LENGTH || statement.length > READ_LENGTH
    ? [shape.slice(0, SHOWN_LENGTH), "…[truncated]"].join("")
    : shape;
}

/** A statement without its literals and comments, and with its lists collapsed: the same text for every run of it. */
export function shapeOf(statement: unknown, dialect: Dialect): string {
  if (typeof statement !== "string") return "(unknown statement)";
  if (statement.length > CACHED_LENGTH) return makeShape(statement, dialect);
  let shapes = dialects.get(dialect);
  if (!shapes) {
    shapes = new Map();
    dialects.set(dialect, shapes);
  }
  let shape = shapes.get(statement);
  if (shape === undefined) {
    shape = makeShape(statement, dialect);
    if (shapes.size >= CACHED) shapes.clear();
    shapes.set(statement, shape);
  }
  return shape;
}
