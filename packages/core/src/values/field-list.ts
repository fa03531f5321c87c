import type { Json, JsonObject } from "./json.ts";
import type { Key } from "./key.ts";

// Up to this many fields, a scan is quicker than keeping a Map.
const SCAN_LIMIT = 32;

/**
 * Cleaned fields in order. Two arrays, because an object that gains its keys one by one is slow
 * both to build and to encode. Values are never changed in place, so lists may share them.
 */
export class FieldList {
  keys: Key[] = [];
  values: Json[] = [];
  /** How many fields did not fit. */
  omitted = 0;
  private index: Map<string, number> | undefined = undefined;

  copy(): FieldList {
    const copy = new FieldList();
    if (this.keys.length > 0) {
      copy.keys = this.keys.slice();
      copy.values = this.values.slice();
    }
    copy.omitted = this.omitted;
    return copy;
  }

  /** The place of a name, or -1. A caller that knows the name is not among the last fields may give `upTo`. */
  find(name: string, upTo: number = Infinity): number {
    const { keys } = this;
    const end = Math.min(upTo, keys.length);
    if (end > SCAN_LIMIT) {
      this.index ??= new Map(keys.map((key, i) => [key.name, i]));
      return this.index.get(name) ?? -1;
    }
    for (let i = 0; i < end; i++) if (keys[i]?.name === name) return i;
    return -1;
  }

  get(name: string): Json | undefined {
    const at = this.find(name);
    return at < 0 ? undefined : this.values[at];
  }

  /** Appends a field that is known to be new. A field with no value is left out. */
  add(key: Key, value: Json | undefined): void {
    if (value === undefined) return;
    this.index?.set(key.name, this.keys.length);
    this.keys.push(key);
    this.values.push(value);
  }

  put(key: Key, value: Json): void {
    const at = this.find(key.name);
    if (at < 0) this.add(key, value);
    else this.values[at] = value;
  }

  putAll(other: FieldList): void {
    for (let i = 0; i < other.keys.length; i++) this.put(other.keys[i] as Key, other.values[i] as Json);
    this.omitted += other.omitted;
  }

  toObject(): JsonObject {
    return Object.fromEntries(this.keys.map((key, i) => [key.name, this.values[i] as Json]));
  }

  removeAt(at: number): void {
    this.keys.splice(at, 1);
    this.values.splice(at, 1);
    this.index = undefined;
  }
}
