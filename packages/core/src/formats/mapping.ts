import type { Format } from "../record/record.ts";
import { stringify } from "../values/encode.ts";
import { isJsonObject } from "../values/json.ts";
import { addAside, type Data, type FormatOptions, readShape, shapedFormat } from "./shape.ts";

/** A record on its way into another schema: fields are taken out one by one, and the rest keep their names. */
export class Source {
  readonly rest: Data;
  /** The record's own, also where the options leave that field out. */
  readonly kind: unknown;

  constructor(data: Data, kind: unknown) {
    this.kind = kind;
    this.rest = { ...data };
  }

  take(name: string): unknown {
    const value = this.rest[name];
    delete this.rest[name];
    return value;
  }

  /** Takes a field that is the library's only on a line of this kind. On a record it would be the user's own. */
  takeOn(kind: "http" | "any", name: string): unknown {
    return this.kind === kind || (kind === "any" && this.kind !== undefined) ? this.take(name) : undefined;
  }

  /** Takes an id. On a record, anything else under that name is the user's own. */
  takeId(name: string): unknown {
    return typeof this.rest[name] === "object" ? undefined : this.take(name);
  }

  /** Takes `caller` if it is a call site, and not the user's own. */
  takeCaller(): Data {
    const { caller } = this.rest;
    const fits = ([name, value]: [string, unknown]): boolean =>
      name === "line"
        ? typeof value === "number"
        : (name === "file" || name === "function") && typeof value === "string";
    const parts = isJsonObject(caller) ? Object.entries(caller) : [];
    return parts.length > 0 && parts.every(fits) ? (this.take("caller") as Data) : {};
  }

  /** Takes the error, with its part `from` under the name `to`. A property of its own of that name moves aside. */
  takeError(from: string, to: string): Data | undefined {
    if (!isJsonObject(this.rest.error)) return undefined;
    const { [from]: moved, [to]: own, ...error } = this.take("error") as Data;
    if (moved !== undefined) error[to] = moved;
    if (own !== undefined) addAside(error, to, own, (name) => name === to);
    return error;
  }
}

export function nanoseconds(ms: unknown): number | undefined {
  return typeof ms === "number" ? Math.round(ms * 1e6) : undefined;
}

function withoutEmpty(data: Data): Data {
  const entries = Object.entries(data).map(
    // What is inside the error is the user's.
    ([name, value]) => [name, isJsonObject(value) && name !== "error" ? withoutEmpty(value) : value] as const,
  );
  return Object.fromEntries(
    entries.filter(([, value]) => value !== undefined && !(isJsonObject(value) && Object.keys(value).length === 0)),
  );
}

/** A JSON format in a log service's schema. A remaining field that the service would misread gets `app_` in front. */
export function mappedFormat(
  where: string,
  options: FormatOptions,
  ownNames: string[],
  map: (source: Source) => Data,
  isSpecial: (name: string, value: unknown) => boolean,
): Format {
  const shape = readShape(where, options, ownNames);
  return shapedFormat(shape, (data, { kind }) => {
    const source = new Source(data, kind);
    const out = withoutEmpty(map(source));
    for (const [name, value] of Object.entries(source.rest))
      addAside(out, name, value, (free) => isSpecial(free, value));
    return stringify(out);
  });
}
