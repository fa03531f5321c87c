import { type Format, isJsonObject } from "../record.ts";
import { stringify } from "../values/encode.ts";
import { addAside, type Data, type FormatOptions, readShape, shapedFormat } from "./shape.ts";

/** A record on its way into another schema: fields are taken out one by one, and the rest keep their names. */
export class Source {
  readonly rest: Data;

  constructor(data: Data) {
    this.rest = { ...data };
  }

  take(name: string): unknown {
    const value = this.rest[name];
    delete this.rest[name];
    return value;
  }

  /** Takes a field that is the library's only on a line of this kind. On a record it would be the user's own. */
  takeOn(kind: "http" | "any", name: string): unknown {
    return this.rest.kind === kind || (kind === "any" && this.rest.kind !== undefined) ? this.take(name) : undefined;
  }

  takeObject(name: string): Data {
    return isJsonObject(this.rest[name]) ? (this.take(name) as Data) : {};
  }
}

export function nanoseconds(ms: unknown): number | undefined {
  return typeof ms === "number" ? Math.round(ms * 1e6) : undefined;
}

function withoutEmpty(data: Data): Data {
  const entries = Object.entries(data).map(
    ([name, value]) => [name, isJsonObject(value) ? withoutEmpty(value) : value] as const,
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
  return shapedFormat(shape, (data) => {
    const source = new Source(data);
    const out = withoutEmpty(map(source));
    for (const [name, value] of Object.entries(source.rest))
      addAside(out, name, value, (free) => isSpecial(free, value));
    return stringify(out);
  });
}
