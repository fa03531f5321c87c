import {
  addUnlessSet,
  type Call,
  type Cleaner,
  delist,
  enlist,
  type FieldList,
  type JsonObject,
  KEYS,
  Meter,
  type Metered,
  now,
  roundMs,
  type Tally,
} from "@canonlog/core";
import { Repeats, RepeatTable, repeatLimit } from "@canonlog/integrations";
import type { Outgoing, OutgoingObserver } from "./watch.ts";

const TOO_MANY_REQUESTS = 429;
const SERVER_ERROR = 500;

/** One unit's calls with one method to one host. No path or query is ever kept. */
class Target extends Repeats {
  readonly method: string;
  readonly host: string;

  constructor(method: string, host: string) {
    super(true);
    this.method = method;
    this.host = host;
  }

  shown(cleaner: Cleaner): JsonObject {
    return { method: cleaner.repeatedText(this.method), host: cleaner.repeatedText(this.host) };
  }
}

class HttpCall implements Call, OutgoingObserver {
  place = -1;
  readonly since: number = now();
  readonly target: Target;
  status: number | undefined = undefined;
  private readonly tally: HttpTally;
  private headersAt = 0;
  private isBodyAwaited: (() => boolean) | undefined = undefined;

  constructor(tally: HttpTally, target: Target) {
    this.tally = tally;
    this.target = target;
  }

  /** False while it is the app that leaves the body unread. */
  get isAwaited(): boolean {
    return this.isBodyAwaited?.() ?? true;
  }

  msUpTo(at: number): number {
    return (this.isAwaited ? at : this.headersAt) - this.since;
  }

  describe(cleaner: Cleaner): JsonObject {
    return { type: "http_out", host: cleaner.repeatedText(this.target.host) };
  }

  onResponse(status: number, isBodyAwaited: () => boolean): void {
    if (this.status !== undefined || this.place < 0) return;
    this.status = status;
    this.headersAt = now();
    this.isBodyAwaited = isBodyAwaited;
    if (status >= SERVER_ERROR || status === TOO_MANY_REQUESTS) this.tally.failed(this, { status });
  }

  onEnd(failure?: string): void {
    if (this.place < 0) return;
    // A time-out also ends a body that the app never asked for.
    const isUnread = failure !== undefined && !this.isAwaited;
    this.isBodyAwaited = undefined;
    this.tally.ended(this, (isUnread ? this.headersAt : now()) - this.since);
    if (failure !== undefined && !isUnread && (this.status ?? 0) < SERVER_ERROR)
      this.tally.failed(this, { code: failure });
  }
}

/** One unit's outgoing requests. */
export class HttpTally implements Tally {
  private readonly unit: Metered;
  private readonly calls: HttpCall[] = [];
  private readonly targets = new RepeatTable<Target>();
  private count = 0;
  private ms = 0;
  private errors = 0;
  private firstError: JsonObject | undefined = undefined;
  private slowest: HttpCall | undefined = undefined;
  private slowestMs = -1;

  constructor(unit: Metered) {
    this.unit = unit;
  }

  start({ method, host }: Outgoing): OutgoingObserver {
    const key = `${method} ${host}`;
    const target = this.targets.get(key) ?? this.targets.add(key, new Target(method, host));
    this.count++;
    target.count++;
    target.locate("asking");
    const call = new HttpCall(this, target);
    enlist(this.calls, call);
    return call;
  }

  ended(call: HttpCall, ms: number): void {
    delist(this.calls, call);
    this.ms += ms;
    if (ms > this.slowestMs) [this.slowest, this.slowestMs] = [call, ms];
  }

  failed({ target }: HttpCall, how: { status?: number; code?: string }): void {
    const { cleaner } = this.unit.pipeline;
    // A 429 is an answer, and `http_out_errors` has never counted it.
    if (how.status !== TOO_MANY_REQUESTS) this.errors++;
    this.firstError ??= { ...target.shown(cleaner), ...how, ...(how.code && { code: cleaner.text(how.code) }) };
  }

  underWay(): Call[] {
    return this.calls.filter((call) => call.isAwaited);
  }

  addTo(fields: FieldList, at: number): void {
    const { pipeline, fields: user } = this.unit;
    let { ms, slowest, slowestMs } = this;
    for (const call of this.calls) {
      const soFar = call.msUpTo(at);
      ms += soFar;
      if (soFar > slowestMs) [slowest, slowestMs] = [call, soFar];
    }
    fields.add(KEYS.http_out_count, this.count);
    fields.add(KEYS.http_out_ms, roundMs(ms));
    if (this.errors > 0) fields.add(KEYS.http_out_errors, this.errors);
    addUnlessSet(fields, user, KEYS.http_out_error, this.firstError);
    if (slowest) {
      const shown = slowest.target.shown(pipeline.cleaner);
      if (slowest.status !== undefined) shown.status = slowest.status;
      shown.ms = roundMs(slowestMs);
      addUnlessSet(fields, user, KEYS.http_out_slowest, shown);
    }
    const most = this.count < repeatLimit.runs ? undefined : this.targets.mostRepeated(repeatLimit.runs);
    if (!most) return;
    const { count, caller } = most;
    const repeated = { ...most.shown(pipeline.cleaner), count, ...(caller && { caller: caller.site }) };
    addUnlessSet(fields, user, KEYS.http_out_repeated, repeated);
  }
}

export const outgoingCalls: Meter<HttpTally> = Meter.named(
  "http_out",
  (unit) => new HttpTally(unit),
  (fields) => {
    fields.add(KEYS.http_out_count, 0);
    fields.add(KEYS.http_out_ms, 0);
  },
);
