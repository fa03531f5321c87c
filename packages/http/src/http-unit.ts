import {
  addUnlessSet,
  callOption,
  clearTimeout,
  currentUnit,
  FieldList,
  isError,
  type LazyRecord,
  LEVELS,
  Meter,
  makeKeys,
  now,
  type Outcome,
  rankOf,
  reportOnce,
  roundMs,
  setImmediate,
  setTimeout,
  Unit,
} from "@canonlog/core";
import { BodyCopy } from "./body-copy.ts";
import { clientIp, forwardedAddress } from "./client-ip.ts";
import { type HeaderSource, readHeader } from "./headers.ts";
import { hidePathSecrets, hideSecretsInLinks } from "./path-on-line.ts";
import { queueMs } from "./queue-time.ts";
import { addAskedFor } from "./request-details.ts";
import { appId } from "./request-id.ts";
import type { HiddenPath } from "./secret-paths.ts";
import { serverTiming } from "./server-timing.ts";
import type { Settings } from "./settings.ts";
import { parseTraceparent } from "./traceparent.ts";

const K = makeKeys(
  "method",
  "path",
  "route",
  "status",
  "ip",
  "user_agent",
  "res_bytes",
  "req_bytes",
  "queue_ms",
  "ttfb_ms",
);
const HANDLER_TIMEOUT_MS = 5000;
const CLIENT_CLOSED_REQUEST = 499;

/**
 * Takes the place of the request's objects once the line is written, after which nothing reads them.
 * Any timer that was made during the request, such as its connection's keep-alive, holds on to the unit.
 */
export const RELEASED = undefined as never;

// biome-ignore lint/suspicious/noExplicitAny: the lifecycle only hands a request back to the settings that it came with.
export type AnySettings = Settings<any, HttpUnit>;

/** Splits a request target, which may be a whole URL, into its path and its query. */
function splitTarget(target: string): [string, string] {
  const mark = target.indexOf("?");
  let path = mark < 0 ? target : target.slice(0, mark);
  if (!path.startsWith("/")) path = path.replace(/^[a-z][a-z\d+.-]*:\/\/[^/]*\/?/i, "/");
  return [path, mark < 0 ? "" : target.slice(mark + 1)];
}

/** What a request's line says, and how its end is judged. Subclasses watch one kind of transport each. */
export abstract class HttpUnit extends Unit {
  settings: AnySettings;
  readonly method: string;
  /** The framework's request, once an adapter has seen it. */
  request: unknown = undefined;
  /** The adapter's notes on the request's way to its route. */
  routing: unknown = undefined;
  /** Set where the framework answers "not found" from a catch-all route of its own. */
  isUnrouted = false;
  /** The templates of routes that its path fits, though they are not the line's. */
  otherRoutes: string[] | undefined = undefined;
  /** The logger that the framework gave the request, where the unit's log has taken its place. */
  frameworkLog: unknown = undefined;
  /** The status that the client was sent. */
  status: number | undefined = undefined;
  protected bytes: number | undefined = 0;
  /** Set when the connection ended early, while the handler gets time to end too. */
  protected verdict: Outcome | undefined = undefined;
  /** The size of a request body that declared none, once all of it has come. */
  protected requestBytes: number | undefined = undefined;
  /** When a streamed response got its first chunk. */
  protected firstByte: number | undefined = undefined;
  protected requestCopy: BodyCopy | undefined = undefined;
  protected responseCopy: BodyCopy | undefined = undefined;
  private queued: number | undefined = undefined;
  private headers: HeaderSource;
  private readonly path: string;
  private readonly search: string;
  private readonly peer: string | undefined;
  private ip: string | undefined = undefined;
  private hiddenPath: HiddenPath | undefined = undefined;
  /** What was handed to the error handlers, while it is open whether it is an error. */
  private passed: unknown = undefined;
  private failedAfterHeaders = false;
  private handlerEnded = false;
  private hasAppId = false;
  private seenId: unknown = undefined;
  private handlerTimeout: NodeJS.Timeout | undefined = undefined;

  constructor(
    settings: AnySettings,
    method: string,
    target: string,
    headers: HeaderSource,
    peer: string | undefined,
    parentId?: string,
  ) {
    super("http", settings.parentLogger, settings.ids.for(headers), parentId);
    this.settings = settings;
    this.method = method;
    this.headers = headers;
    [this.path, this.search] = splitTarget(target);
    this.peer = peer;
    const traceparent = readHeader(headers, "traceparent");
    const trace = traceparent === undefined ? undefined : parseTraceparent(traceparent);
    if (trace && this.traceId === undefined) this.traceFlags = trace.flags;
    this.traceId ??= trace?.traceId;
    this.spanId ??= trace?.spanId;
    this.applySettings();
  }

  private applySettings(): void {
    const { trust, ignoresPath } = this.settings;
    const forwardedFor = trust && readHeader(this.headers, "x-forwarded-for");
    this.ip = trust && forwardedFor ? clientIp(this.peer, forwardedFor, trust) : this.peer;
    if (trust) this.noteQueueTime(() => trust(this.peer, 0));
    if (this.settings.responseBody && this.bytes === 0) this.responseCopy = new BodyCopy();
    if (this.settings.serverTiming) this.timers ??= new Set();
    if (ignoresPath?.(this.path)) this.mute();
  }

  private noteQueueTime(isTrusted: () => boolean | undefined): void {
    const header = readHeader(this.headers, "x-request-start");
    const ms = header && isTrusted() ? queueMs(header, Date.now() - (now() - this.start)) : undefined;
    this.queued = ms === undefined ? undefined : roundMs(ms);
  }

  /** Goes over to settings of a higher priority. Returns whether it did. */
  handOver(settings: AnySettings): boolean {
    const before = this.settings;
    if (settings.priority <= before.priority || !this.open) return false;
    this.settings = settings;
    this.request = this.seenId = undefined;
    if (settings.parentLogger.pipeline !== this.pipeline || settings.parentLogger.bound)
      this.moveTo(settings.parentLogger);
    if (settings.ids.isCustom) this.ownId = settings.ids.for(this.headers);
    this.handedOver(before);
    this.applySettings();
    return true;
  }

  protected handedOver(_from: AnySettings): void {}

  /** Whether the response has begun, with the client still there to get it. */
  protected abstract get responding(): boolean;
  protected abstract responseHeader(name: string): unknown;

  protected idChanged(_before: string): void {}

  /** The app's own id takes over as soon as there is one. A middleware may make it after ours has run. */
  override get id(): string {
    if (!this.hasAppId && this.request !== undefined) this.takeAppId();
    return this.ownId;
  }

  private takeAppId(): void {
    const { framework } = this.settings;
    const made = framework.idOf?.(this.request);
    // This runs at each step, and nearly always finds what it found before.
    if (made === undefined || made === this.seenId) return;
    this.seenId = made;
    if (framework.refusesId?.(made, this)) return;
    this.hasAppId = true;
    const [before, id] = [this.ownId, appId(made)];
    if (id === undefined) {
      reportOnce(
        this.settings,
        "the app's request id is not 1 to 255 printable ASCII characters, so lines have another",
      );
      return;
    }
    this.ownId = id;
    this.idChanged(before);
  }

  /** Applies the options that need the framework's request. Only the first call counts. */
  adopt(request: unknown): void {
    if (this.request !== undefined || !this.open) return;
    this.request = request;
    this.takeAppId();
    // A tracer may have started its span after the server announced the request.
    this.noteSpan();
    const { ignoresRequest, fields, trust, framework } = this.settings;
    if (ignoresRequest && callOption("ignore", ignoresRequest, request)) this.mute();
    else if (fields) this.set(callOption("fields", fields, request));
    if (!trust && framework.ip && readHeader(this.headers, "x-forwarded-for") !== undefined) {
      this.ip = forwardedAddress(callOption("proxy trust", framework.ip, request)) ?? this.ip;
    }
    if (!trust && framework.ip && readHeader(this.headers, "x-request-start") !== undefined) {
      // A framework that has believed `x-forwarded-for` trusts the peer too.
      const trustsPeer = (given: unknown): boolean | undefined => framework.trustsPeer?.(given, this.peer);
      this.noteQueueTime(() => this.ip !== this.peer || callOption("proxy trust", trustsPeer, request));
    }
  }

  /** Takes what an app hands to its error handlers. Some apps send their replies that way, so the status decides. */
  noteErrorArgument(value: unknown): void {
    if (isError(value) || !this.open || this.failed || this.responding) this.noteError(value);
    else this.passed ??= value;
  }

  private failWithPassed(): void {
    const { passed } = this;
    this.passed = undefined;
    if (passed !== undefined) super.noteError(passed);
  }

  override noteError(thrown: unknown): void {
    this.failWithPassed();
    if (this.open && !this.failed && this.responding) this.failedAfterHeaders = true;
    super.noteError(thrown);
  }

  /** The response was sent to its last byte. */
  protected complete(status: number): void {
    this.status = status;
    if (this.method === "HEAD" || status === 204 || status === 304) this.bytes = 0;
    this.finish(status >= 500 || this.failedAfterHeaders ? "error" : "ok");
  }

  /** The connection ended before the response did. The line waits for the handler, whose work is still this request's. */
  protected cutOff(by: "client" | "server"): void {
    if (!this.open) this.release();
    if (!this.open || this.verdict) return;
    this.stopClock();
    this.verdict = by === "server" || this.failedAfterHeaders ? "error" : "aborted";
    if (this.status === undefined) {
      this.bytes = 0;
      if (by === "client") this.status = CLIENT_CLOSED_REQUEST;
    }
    if (this.handlerEnded) this.finishSoon();
    else this.handlerTimeout = setTimeout(() => this.interrupt(), HANDLER_TIMEOUT_MS).unref?.();
  }

  /** The handler has given its response or its error. */
  handlerEnd(): void {
    if (this.handlerEnded) return;
    this.handlerEnded = true;
    if (!this.hasAppId && this.request !== undefined) this.takeAppId();
    if (this.open && currentUnit() === this) this.noteSpan();
    if (this.verdict) this.finishSoon();
  }

  /** A turn later, so that what the app does on hearing of the end is on the line. */
  private finishSoon(): void {
    clearTimeout(this.handlerTimeout);
    setImmediate(() => this.interrupt());
  }

  override stopWaiting(): void {
    if (this.verdict) this.interrupt();
  }

  override interrupt(): void {
    if (this.status === undefined) this.bytes = undefined;
    this.finish(this.verdict ?? "interrupted");
  }

  override finish(outcome: Outcome): void {
    if (outcome !== "ok" || (this.status ?? 0) >= 400) this.failWithPassed();
    super.finish(outcome);
    this.release();
  }

  /** Lets go of the request's objects. An ignored request has no line, and comes here when its response is over. */
  protected release(): void {
    this.request = this.routing = this.seenId = this.headers = this.passed = RELEASED;
    this.requestCopy = this.responseCopy = RELEASED;
  }

  protected override findRoute(): string | undefined {
    const { route } = this.settings.framework;
    return route && this.request !== undefined && !this.isUnrouted
      ? callOption("route", route, this as HttpUnit)
      : undefined;
  }

  private shownPath(route: string | undefined): string {
    const { cleaner } = this.pipeline;
    const { framework, secretPaths } = this.settings;
    const path = framework.censorPath?.(this, this.path) ?? this.path;
    this.hiddenPath = secretPaths.hide(path, route, cleaner, this);
    return cleaner.text(this.hiddenPath?.path ?? path);
  }

  paramsOfPath(path: string): object[] {
    const find = this.settings.framework.paramsOfPath;
    try {
      return find?.(this, path) ?? [];
    } catch {
      // The router refuses a malformed path.
      return [];
    }
  }

  protected title(route: string | undefined, outcome: Outcome): string {
    return `${this.method} ${route ?? this.shownPath(route)} ${this.status ?? outcome}`;
  }

  protected addIdentity(fields: FieldList, route: string | undefined): void {
    fields.add(K.method, this.method);
    fields.add(K.path, this.shownPath(route));
    fields.add(K.route, route);
    fields.add(K.status, this.status);
  }

  protected override addDetails(fields: FieldList, outcome: Outcome): void {
    const { headers, settings, fields: user } = this;
    const { cleaner } = this.pipeline;
    const agent = readHeader(headers, "user-agent");
    fields.add(K.ip, this.ip && cleaner.address(this.ip));
    fields.add(K.user_agent, agent ? cleaner.repeatedText(agent) : undefined);
    if (outcome !== "interrupted" || this.status !== undefined) fields.add(K.res_bytes, this.bytes);
    addUnlessSet(
      fields,
      user,
      K.req_bytes,
      this.requestBytes || Number(readHeader(headers, "content-length")) || undefined,
    );
    addUnlessSet(fields, user, K.queue_ms, this.queued);
    if (this.firstByte !== undefined) addUnlessSet(fields, user, K.ttfb_ms, roundMs(this.firstByte - this.start));
    if (settings.asksForDetails) {
      addAskedFor(fields, user, cleaner, settings, {
        search: this.search,
        failed: outcome !== "ok" || (this.status ?? 0) >= 400,
        requestHeader: (name) => readHeader(headers, name),
        responseHeader: (name) => this.responseHeader(name),
        requestBody: this.requestCopy,
        responseBody: this.bytes ? this.responseCopy : undefined,
      });
    }
    settings.framework.censorDetails?.(this, fields);
  }

  /** The value of `Server-Timing`, if it is asked for. */
  protected timingHeader(): string | undefined {
    if (!this.timers || !this.open) return undefined;
    const counted = new FieldList();
    Meter.addAll(this, counted);
    return serverTiming(counted, this.fields, this.timers, now() - this.start);
  }

  protected override conceal(line: LazyRecord): void {
    if (this.hiddenPath) hidePathSecrets(line, this.hiddenPath);
    if (this.settings.asksForDetails) hideSecretsInLinks(line, this.settings.secretPaths, this.pipeline.cleaner, this);
  }

  protected override review(line: LazyRecord): boolean {
    const choose = this.settings.level;
    const chosen = choose && callOption("level", choose, line.toObject());
    if (!choose || chosen === undefined) return true;
    const rank = rankOf(chosen);
    if (rank === undefined)
      reportOnce(choose, `the level option returned ${JSON.stringify(chosen)}, which is no level`);
    else line.level = LEVELS[rank] ?? line.level;
    line.changed();
    return chosen !== "silent";
  }
}
