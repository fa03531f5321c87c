import {
  chainOf,
  framesOf,
  isJsonObject,
  isPlain,
  type Json,
  type JsonObject,
  KnownSecrets,
  type Metered,
  noteCaller,
} from "@canonlog/core";
import { type Caller, callerAmong, callerNow } from "@canonlog/integrations";

/** A unit that catches thousands of failures must not pay a stack for each. */
const MAX_STACKS = 20;
/** A shorter value is as likely to be a word of the message. */
const SUSPECT_LENGTH = 6;
const MOST_VALUES = 1000;

/** What was sent, as far as its failure goes. */
export interface FailedCall {
  /** Without its values. */
  statement: string;
  /** Its bound values and its literals, which the server's message may repeat. */
  values: unknown;
}

function hideValues(message: string, values: unknown): string {
  const secrets = new KnownSecrets();
  const queue = [values];
  for (const value of queue) {
    if (typeof value !== "object") {
      if (typeof value !== "function" && value !== undefined && String(value).length >= SUSPECT_LENGTH)
        secrets.add(String(value));
    } else if (Array.isArray(value)) queue.push(...value.slice(0, MOST_VALUES - queue.length));
    else if (isPlain(value))
      for (const key of Object.keys(value).slice(0, MOST_VALUES - queue.length))
        queue.push(Object.getOwnPropertyDescriptor(value, key)?.value);
  }
  return secrets.hideIn(message);
}

/** A part of a cleaned error, or else of what it wraps. Node's error for a host with two addresses has no message. */
function partOf(error: Json | undefined, name: "code" | "message"): string | undefined {
  if (!isJsonObject(error)) return undefined;
  const own = error[name];
  if (typeof own === "string" && own !== "") return own;
  return partOf(error.cause ?? error.parent ?? (Array.isArray(error.errors) ? error.errors[0] : undefined), name);
}

/** One unit's failed calls to one kind of server. */
export class Failures {
  count = 0;
  /** `{ code, message, statement, caller }` */
  first: JsonObject | undefined = undefined;
  private readonly unit: Metered;
  private firstError: WeakRef<object> | undefined = undefined;
  private located: WeakSet<object> | undefined = undefined;
  private stacks = 0;

  constructor(unit: Metered) {
    this.unit = unit;
  }

  add(error: unknown, call?: () => FailedCall, count = 1): void {
    this.count += count;
    if (this.first || !this.unit.open) return;
    const cleaned = error === undefined ? undefined : this.unit.cleanError(error);
    const [code, message] = [partOf(cleaned, "code"), partOf(cleaned, "message")];
    this.first = code === undefined ? {} : { code };
    if (typeof error === "object" && error !== null) this.firstError = new WeakRef(error);
    try {
      const { statement, values } = call?.() ?? {};
      if (message !== undefined) this.first.message = hideValues(message, values);
      if (statement !== undefined) this.first.statement = this.unit.pipeline.cleaner.text(statement);
    } catch {
      // A proxy among the values threw, so the message is left out.
    }
  }

  /** Looks for the app's line of a call that has failed with this error, or with one that it wraps. */
  locate(error: unknown, frame: "asking" | "awaiting"): void {
    this.search(error, () => callerNow(frame === "awaiting"));
  }

  /** The same in a stack that the driver took when the app asked. */
  locateIn(error: unknown, stack: string): void {
    this.search(error, () => callerAmong(framesOf(stack), false));
  }

  private search(error: unknown, find: () => Caller | undefined): void {
    if (this.count === 0 || !this.unit.open || this.stacks >= MAX_STACKS) return;
    const chain = chainOf(error);
    const [outermost] = chain;
    if (!outermost || chain.some((each) => this.located?.has(each))) return;
    this.stacks++;
    const caller = find();
    if (!caller) return;
    this.located ??= new WeakSet();
    if (!caller.isInPackage) this.located.add(outermost);
    noteCaller(outermost, caller.site);
    if (this.first && chain.includes(this.firstError?.deref() as object)) this.first.caller = { ...caller.site };
  }
}
