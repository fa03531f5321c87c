export type Json = string | number | boolean | null | Json[] | JsonObject;
export type JsonObject = { [key: string]: Json };

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Assigns an own property, also one named `__proto__`. */
export function assign<T>(target: Record<string, T>, name: string, value: T): void {
  if (name !== "__proto__") target[name] = value;
  else Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true });
}

/** A field by its name, or a part of one by a dotted name. */
export function fieldAt(data: object, name: string): unknown {
  if (Object.hasOwn(data, name)) return (data as Record<string, unknown>)[name];
  const dot = name.indexOf(".");
  const inner = dot < 0 ? undefined : fieldAt(data, name.slice(0, dot));
  return typeof inner === "object" && inner !== null ? fieldAt(inner, name.slice(dot + 1)) : undefined;
}
