import type { Buffer } from "node:buffer";
import type { Cleaner } from "../values/cleaner.ts";
import { FieldList } from "../values/field-list.ts";
import type { Json } from "../values/json.ts";
import { KEYS, type Key, makeKey } from "../values/key.ts";
import { maxJsonBytes } from "./json-size.ts";
import { type Level, RANK } from "./level.ts";
import type { LogRecord } from "./record.ts";
import { copyJson, recordJson, recordJsonWith } from "./record-json.ts";

function fieldsOf({ time: _time, level: _level, msg: _msg, ...rest }: LogRecord): FieldList {
  const fields = new FieldList();
  for (const [name, value] of Object.entries(rest)) fields.add(makeKey(name), value as Json | undefined);
  return fields;
}

/**
 * A finished record on its way to the sinks. It becomes JSON text or a plain object only when a
 * sink asks for one, and then once for all sinks.
 */
export class LazyRecord {
  readonly time: string;
  level: Level;
  msg: string | undefined;
  /** Of its trace, as in `traceparent`. It is no field. */
  traceFlags = 0;
  /** `undefined` while some fields exist only in the text. */
  private list: FieldList | undefined;
  private text: string | undefined = undefined;
  private object: LogRecord | undefined = undefined;
  private bound: number | undefined = undefined;

  constructor(time: string, level: Level, msg: string | undefined, fields: FieldList = new FieldList()) {
    this.list = fields;
    this.time = time;
    this.level = level;
    this.msg = msg;
  }

  /** For a plain record that comes back from a user's own sink or transform. */
  static of(record: LogRecord): LazyRecord {
    const lazy = new LazyRecord(record.time, record.level, record.msg, fieldsOf(record));
    // Its values are not cleaned, and their owner may change them. With no bound, no sink keeps it for later.
    lazy.bound = Infinity;
    return lazy;
  }

  get fields(): FieldList {
    this.list ??= fieldsOf(JSON.parse(this.json()));
    return this.list;
  }

  /** A record that was made the quick way has none, so its text need not be parsed for this. */
  get error(): Json | undefined {
    return this.list?.get("error");
  }

  /** Appends a plain object's fields the quick way, if it can. If not, the record is unchanged. */
  append(more: Record<string, unknown>, cleaner: Cleaner): boolean {
    this.text = recordJsonWith(this, more, cleaner);
    if (this.text !== undefined) this.list = undefined;
    return this.text !== undefined;
  }

  copy(): LazyRecord {
    const copy = new LazyRecord(this.time, this.level, this.msg, this.fields.copy());
    copy.traceFlags = this.traceFlags;
    return copy;
  }

  get rank(): number {
    return RANK[this.level];
  }

  /** Appends a user's fields. One whose name is `taken` keeps its value under `app_` and that name. */
  addUserFields(user: FieldList, taken: (key: Key) => boolean): void {
    const { keys, values } = user;
    for (let i = 0; i < keys.length; i++) {
      const key = keys[i] as Key;
      this.fields.add(taken(key) ? movedAside(key, user) : key, values[i]);
    }
    if (user.omitted > 0) this.fields.add(KEYS.truncated_fields, user.omitted);
  }

  /** Call after changing the level, the message or a field. */
  changed(): void {
    this.list = this.fields;
    this.text = undefined;
    this.object = undefined;
    this.bound = undefined;
  }

  /** At least the size of its JSON in bytes, found without making a string. */
  get maxBytes(): number {
    this.bound ??= this.text === undefined ? maxJsonBytes(this) : this.text.length * 3;
    return this.bound;
  }

  /** Copies its JSON into a buffer that has well over `maxBytes` free, and returns the size. */
  copyJson(target: Buffer, at: number): number {
    return (this.text === undefined && copyJson(this, target, at)) || target.write(this.json(), at);
  }

  json(): string {
    this.text ??= recordJson(this);
    return this.text;
  }

  toObject(): LogRecord {
    // Parsed, not assembled: nested values are shared between lines, and a sink may change what it gets.
    this.object ??= JSON.parse(this.json()) as LogRecord;
    return this.object;
  }
}

export function movedAside(key: Key, user: FieldList): Key {
  let name = `app_${key.name}`;
  while (user.find(name) >= 0) name = `app_${name}`;
  return makeKey(name);
}
