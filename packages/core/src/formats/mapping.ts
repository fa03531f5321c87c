import { FIELDS } from "../fields/spec.ts";
import { type Vendor, type VendorField, vendorFields } from "../fields/vendors.ts";
import type { Format } from "../record/record.ts";
import { stringify } from "../values/encode.ts";
import { isJsonObject } from "../values/json.ts";
import { addAside, type Data, type FormatOptions, readShape, shapedFormat } from "./shape.ts";

/** A record on its way into another schema: fields are taken out one by one, and the rest keep their names. */
export class Source {
  readonly rest: Data;
  /** The record's own, also where the options leave that field out. */
  readonly kind: unknown;
  private readonly objects: Record<string, Data> = {};

  constructor(data: Data, kind: unknown) {
    this.kind = kind;
    this.rest = { ...data };
  }

  take(name: string): unknown {
    const value = this.rest[name];
    delete this.rest[name];
    return value;
  }

  /** Takes a built-in object, and returns the same for each of its parts. A user's own value of that name stays. */
  takeObject(name: string): Data {
    const value = this.rest[name];
    this.objects[name] ??=
      isJsonObject(value) && (name !== "caller" || isCallSite(value)) ? (this.take(name) as Data) : {};
    return this.objects[name];
  }
}

function isCallSite(value: Data): boolean {
  const parts = Object.entries(value);
  const fits = ([name, part]: [string, unknown]): boolean =>
    name === "line" ? typeof part === "number" : (name === "file" || name === "function") && typeof part === "string";
  return parts.length > 0 && parts.every(fits);
}

/** One value of the output. */
export interface OutputField {
  path: string[];
  read(source: Source): unknown;
}

/** What a log service's format needs besides the table of fields. */
export interface Schema {
  vendor: Vendor;
  /** The options of this format alone. */
  optionNames?: string[];
  /** The order of the keys: built-in fields by name, and the schema's own. Any other field that the table maps comes last. */
  order: (string | OutputField)[];
  /** For the fields whose values the service has its own words for. */
  convert?: Record<string, (value: string) => unknown>;
  /** Whether the service would misread a field that is left over. */
  isMisread(name: string, value: unknown): boolean;
}

/** Takes a field only where it is the library's. */
function readerOf({ name, mappedOn }: VendorField): OutputField["read"] {
  const [head = name, part] = name.split(".");
  if (part) return (source) => source.takeObject(head)[part];
  if (mappedOn === "requests") return (source) => (source.kind === "http" ? source.take(name) : undefined);
  if (mappedOn === "lines") return (source) => (source.kind === undefined ? undefined : source.take(name));
  if (FIELDS.get(name)?.reserved === "always") return (source) => source.take(name);
  // On an ordinary record, an object under the name of an id is the user's own.
  return (source) => (typeof source.rest[name] === "object" ? undefined : source.take(name));
}

/** The error, with its mapped parts renamed or left out. A property of its own that has a new name moves aside. */
function errorField(parts: VendorField[]): OutputField {
  const moves = parts.map(({ name, path }) => [name.slice("error.".length), path[0] === "error" && path[1]] as const);
  const read = (source: Source): Data => {
    const error = { ...source.takeObject("error") };
    for (const [from, to] of moves) {
      const moved = error[from];
      delete error[from];
      if (!to) continue;
      const own = error[to];
      delete error[to];
      if (moved !== undefined) error[to] = moved;
      if (own !== undefined) addAside(error, to, own, (name) => name === to);
    }
    return error;
  };
  return { path: ["error"], read };
}

function outputFieldsOf({ vendor, order, convert }: Schema): OutputField[] {
  const mapped = vendorFields(vendor);
  const byName = new Map([["error", errorField(mapped.filter(({ name }) => name.startsWith("error.")))]]);
  for (const field of mapped.filter(({ path }) => path[0] !== "error")) {
    const [take, encode] = [readerOf(field), convert?.[field.name] ?? field.encode];
    const read = (source: Source): unknown => {
      const value = take(source);
      return value === undefined || !encode ? value : encode(value as string);
    };
    byName.set(field.name, { path: field.path, read });
  }
  return [...new Set([...order, ...byName.keys()])].flatMap((each) =>
    typeof each === "string" ? (byName.get(each) ?? []) : each,
  );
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

function setAt(root: Data, path: string[], value: unknown): void {
  let data = root;
  for (const key of path.slice(0, -1)) {
    data[key] ??= {};
    data = data[key] as Data;
  }
  data[path.at(-1) as string] = value;
}

/** A JSON format in a log service's schema. A remaining field that the service would misread gets `app_` in front. */
export function mappedFormat(schema: Schema, options: FormatOptions): Format {
  const shape = readShape(schema.vendor, options, schema.optionNames);
  const fields = outputFieldsOf(schema);
  return shapedFormat(shape, (data, { kind }) => {
    const [source, mapped] = [new Source(data, kind), {}];
    for (const { path, read } of fields) {
      const value = read(source);
      if (value !== undefined) setAt(mapped, path, value);
    }
    const out = withoutEmpty(mapped);
    for (const [name, value] of Object.entries(source.rest))
      addAside(out, name, value, (free) => schema.isMisread(free, value));
    return stringify(out);
  });
}
