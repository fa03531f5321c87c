import type { Cleaner } from "../values/cleaner.ts";
import { copyText } from "../values/copy-text.ts";
import type { JsonObject } from "../values/json.ts";

const KEPT_CHARACTERS = 1000;
const COLLECTED = Object.freeze({});

const isObject = (value: unknown): value is object =>
  typeof value === "function" || (typeof value === "object" && value !== null);
const shortened = (value: unknown): unknown =>
  typeof value === "string" ? copyText(value.slice(0, KEPT_CHARACTERS)) : value;

/** What a unit remembers of something that was thrown, without keeping it alive: an error can hold a whole response. */
export class Thrown {
  /** The thing itself, only while a listener waits for it. */
  kept: unknown;
  private readonly ref: WeakRef<object> | undefined;
  private readonly standIn: unknown;

  constructor(value: unknown, cleaned: JsonObject, cleaner: Cleaner, keep: boolean) {
    this.kept = keep ? value : undefined;
    this.ref = isObject(value) ? new WeakRef(value) : undefined;
    // The app may keep only the message, and log that later.
    this.standIn = isObject(value) ? (cleaner.standInFor(value, cleaned) ?? COLLECTED) : shortened(value);
  }

  /** The thing itself for as long as the app has it, and then enough to clean a message that repeats it. */
  get value(): unknown {
    return this.kept ?? this.ref?.deref() ?? this.standIn;
  }

  is(other: unknown): boolean {
    return this.ref ? other !== undefined && this.ref.deref() === other : Object.is(this.standIn, shortened(other));
  }
}
