import { Buffer } from "node:buffer";
import {
  addUnlessSet,
  type Call,
  currentUnit,
  delist,
  enlist,
  type FieldList,
  isError,
  type JsonObject,
  KEYS,
  Meter,
  type Metered,
  type Method,
  now,
  roundMs,
  type Tally,
} from "@canonlog/core";
import { Failures } from "./failures.ts";
import { type Observer, observePromise, outsideUnits } from "./observe.ts";

const COMMAND_NAME = /^[A-Za-z][A-Za-z_.-]{0,31}$/;
/** Redis starts an error with its kind, such as WRONGTYPE. */
const ERROR_KIND = /^[A-Z]{3,24}(?= )/;

/** Keys and values are the app's data, so a command is shown by its name alone. */
function statementOf(name: unknown): string {
  const text = typeof name === "string" || Buffer.isBuffer(name) ? String(name.slice(0, 40)) : "";
  return COMMAND_NAME.test(text) ? text.toUpperCase() : "(unknown command)";
}

/** One command, or several that are answered together. Only its first end counts. */
export class RedisCall implements Call, Observer {
  place = -1;
  readonly since: number = now();
  private readonly tally: RedisTally;
  private readonly name: unknown;
  private readonly args: unknown;

  constructor(tally: RedisTally, name: unknown, args: unknown) {
    this.tally = tally;
    this.name = name;
    this.args = args;
  }

  get failures(): Failures {
    return this.tally.failures;
  }

  describe(): JsonObject {
    return { type: "redis", statement: statementOf(this.name) };
  }

  /** A transaction succeeds as a whole, and its reply has an error for each command that failed in it. */
  done(replies?: unknown): void {
    if (!this.tally.answered(this) || !Array.isArray(replies)) return;
    for (const reply of replies) if (isError(reply)) this.addFailure(reply, 1);
  }

  /** The redis package rejects a transaction with one error, which lists those that failed in it. */
  fail(error: unknown): void {
    // A client sends a script by its hash first, and the whole of it if Redis does not have that.
    if (!this.tally.answered(this) || (isError(error) && String(error.message).startsWith("NOSCRIPT "))) return;
    const { errorIndexes, replies } = (error ?? {}) as { errorIndexes?: number[]; replies?: unknown[] };
    this.addFailure(replies?.[errorIndexes?.[0] ?? -1] ?? error, errorIndexes?.length ?? 1);
  }

  private addFailure(error: unknown, count: number): void {
    const { failures } = this;
    const isFirst = !failures.first;
    failures.add(error, () => ({ statement: statementOf(this.name), values: this.args }), count);
    const [code] = (isFirst && ERROR_KIND.exec(String(failures.first?.message))) || [];
    if (code) failures.first = { code, ...failures.first };
  }
}

/** One unit's commands. Those that are under way together, as on one pipelined connection, count their time once. */
export class RedisTally implements Tally {
  readonly failures: Failures;
  private readonly unit: Metered;
  private readonly calls: RedisCall[] = [];
  private count = 0;
  private ms = 0;
  private busySince = 0;

  constructor(unit: Metered) {
    this.unit = unit;
    this.failures = new Failures(unit);
  }

  start(name: unknown, args: unknown, commands = 1): RedisCall {
    const call = new RedisCall(this, name, args);
    this.count += commands;
    if (this.calls.length === 0) this.busySince = call.since;
    enlist(this.calls, call);
    return call;
  }

  /** Returns false if the call was over. */
  answered(call: RedisCall): boolean {
    if (call.place < 0) return false;
    delist(this.calls, call);
    if (this.calls.length === 0) this.ms += now() - this.busySince;
    return true;
  }

  underWay(): Call[] {
    return this.calls;
  }

  addTo(fields: FieldList, at: number): void {
    const { failures } = this;
    fields.add(KEYS.redis_count, this.count);
    fields.add(KEYS.redis_ms, roundMs(this.ms + (this.calls.length > 0 ? at - this.busySince : 0)));
    if (failures.count > 0) fields.add(KEYS.redis_errors, failures.count);
    addUnlessSet(fields, this.unit.fields, KEYS.redis_error, failures.first);
  }
}

export const redisCommands: Meter<RedisTally> = Meter.named(
  "redis",
  (unit) => new RedisTally(unit),
  (fields) => {
    fields.add(KEYS.redis_count, 0);
    fields.add(KEYS.redis_ms, 0);
  },
);

export function currentRedisTally(): RedisTally | undefined {
  return redisCommands.of(currentUnit());
}

/** A hook for a client's `connect`. It is no command, but a request can wait on it, and fail by it. */
export function onConnect(connect: Method, client: object, args: unknown[]): unknown {
  const result = outsideUnits(connect, client, args);
  const tally = result instanceof Promise ? currentRedisTally() : undefined;
  return tally ? observePromise(result as Promise<unknown>, tally.start("CONNECT", undefined, 0)) : result;
}
