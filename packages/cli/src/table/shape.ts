import { identifier, isUsableName } from "../duckdb/sql.ts";

const [BOOLEAN, INTEGER, FRACTION, TEXT, LIST, OBJECT, IRREGULAR] = [1, 2, 4, 8, 16, 32, 64];
// An object with more keys than this is a map, keyed by ids or the like, and one nested deeper is a document.
const MAX_MEMBERS = 100;
const MAX_DEPTH = 5;

/** Every type that a field has had. Plain data, since it comes from workers. */
export interface Shape {
  types: number;
  count: number;
  members?: Map<string, Shape>;
  items?: Shape;
}

export function newShape(): Shape {
  return { types: 0, count: 0 };
}

function memberOf(shape: Shape, name: string): Shape | undefined {
  shape.members ??= new Map();
  const member = shape.members.get(name);
  if (member) return member;
  if (shape.members.size >= MAX_MEMBERS) shape.types |= IRREGULAR;
  else shape.members.set(name, newShape());
  return shape.members.get(name);
}

/** The shape of a column of one plain SQL type. */
export function shapeOf(type: string | undefined, hasFraction: boolean, count: number): Shape | undefined {
  const types = { BOOLEAN, DOUBLE: hasFraction ? FRACTION : INTEGER, VARCHAR: TEXT }[type as string];
  return types ? { types, count } : undefined;
}

export function observe(shape: Shape, value: unknown, depth = 0): void {
  if (value === null || value === undefined) return;
  shape.count++;
  if (typeof value === "string") shape.types |= TEXT;
  else if (typeof value === "number") shape.types |= Number.isSafeInteger(value) ? INTEGER : FRACTION;
  else if (typeof value === "boolean") shape.types |= BOOLEAN;
  else if (depth >= MAX_DEPTH) shape.types |= IRREGULAR;
  else if (Array.isArray(value)) {
    shape.types |= LIST;
    shape.items ??= newShape();
    for (const item of value) observe(shape.items, item, depth + 1);
  } else {
    shape.types |= OBJECT;
    for (const name of Object.keys(value)) {
      const member = memberOf(shape, name);
      if (member) observe(member, (value as Record<string, unknown>)[name], depth + 1);
    }
  }
}

export function mergeShape(into: Shape, from: Shape): void {
  into.types |= from.types;
  into.count += from.count;
  if (from.items) {
    into.items ??= newShape();
    mergeShape(into.items, from.items);
  }
  for (const [name, shape] of from.members ?? []) {
    const member = memberOf(into, name);
    if (member) mergeShape(member, shape);
  }
}

/** The members, if a struct can hold them. SQL's names ignore case, so `id` and `ID` cannot both be in one. */
export function structMembers({ types, members }: Shape): [string, Shape][] | undefined {
  if (types !== OBJECT || !members) return undefined;
  const names = new Set([...members.keys()].filter(isUsableName).map((name) => name.toLowerCase()));
  return names.size === members.size ? [...members] : undefined;
}

/** The narrowest SQL type that loses no value. */
export function typeOf(shape: Shape): string {
  const { types, items } = shape;
  if (types === BOOLEAN) return "BOOLEAN";
  if (types === INTEGER) return "BIGINT";
  if ((types & ~INTEGER) === FRACTION) return "DOUBLE";
  if (types === LIST && items) return `${typeOf(items)}[]`;
  const members = structMembers(shape);
  if (members) return `STRUCT(${members.map(([name, member]) => `${identifier(name)} ${typeOf(member)}`).join(", ")})`;
  return types >= LIST ? "JSON" : "VARCHAR";
}
