import {
  addOutcome,
  callOption,
  currentUnit,
  endLine,
  type FieldList,
  isError,
  isReserved,
  isThenable,
  type JsonObject,
  type LazyRecord,
  type Outcome,
  runInScope,
  setImmediate,
  startLine,
  takeUserRoute,
  Unit,
  watchForStuck,
  watchProcess,
} from "@canonlog/core";
import { BodyCopy } from "../line/body-copy.ts";
import { hidePathSecrets, hideSecretsInLinks } from "../line/path-on-line.ts";
import { addAskedFor } from "../line/request-details.ts";
import { addClientAndSizes, addRequestIdentity } from "../line/request-fields.ts";
import type { HiddenPath } from "../line/secret-paths.ts";
import { Traffic } from "../line/traffic.ts";
import type { RequestHead } from "../request/request-head.ts";
import { RequestId } from "../request/request-id.ts";
import { parseTraceparent } from "../request/traceparent.ts";
import { Ending } from "./ending.ts";
import type { Settings } from "./settings.ts";
import { NO_TRANSPORT, type Transport } from "./transport.ts";

// biome-ignore lint/suspicious/noExplicitAny: the lifecycle only hands a request back to the settings that it came with.
export type AnySettings = Settings<any, HttpUnit>;

type Answer = { statusCode: number; writableEnded: boolean };

/** Runs `fn` in the unit. A scope that is already inside the unit is kept. */
export function runInUnit<T>(unit: Unit, fn: () => T): T {
  return currentUnit() === unit ? fn() : runInScope(unit, fn);
}

/** One request. It joins what arrived, what the transport sees and what the adapter knows into one line. */
export class HttpUnit extends Unit {
  settings: AnySettings;
  transport: Transport;
  readonly head: RequestHead;
  readonly traffic: Traffic = new Traffic();
  readonly ending: Ending = new Ending(this);
  /** The framework's request, once an adapter has seen it. */
  request: unknown = undefined;
  /** The adapter's notes on the request's way to its route. */
  routing: unknown = undefined;
  /** Set where the framework answers "not found" from a catch-all route of its own. */
  isUnrouted = false;
  /** The templates of routes that its path fits, though they are not the line's. */
  otherRoutes: string[] | undefined = undefined;
  private readonly requestId: RequestId;
  /** What was handed to the error handlers, while it is open whether it is an error. */
  private errorArgument: { value: unknown; answer: Answer | undefined } | undefined = undefined;
  /** The route as of the end, when the request that tells it is let go. */
  private lastRoute: string | undefined = undefined;

  constructor(settings: AnySettings, head: RequestHead, transport: Transport, parentId?: string) {
    const requestId = new RequestId(settings.ids.for(head.headers));
    super("http", settings.parentLogger, parentId);
    this.settings = settings;
    this.head = head;
    this.transport = transport;
    this.requestId = requestId;
    watchProcess();
    watchForStuck();
    this.begin();
    const traceparent = this.traceId === undefined ? head.header("traceparent") : undefined;
    const trace = traceparent === undefined ? undefined : parseTraceparent(traceparent);
    if (trace) [this.traceId, this.spanId, this.traceFlags] = [trace.traceId, trace.spanId, trace.flags];
    this.applySettings();
  }

  get method(): string {
    return this.head.method;
  }

  override get isUnanswered(): boolean {
    return this.traffic.status === undefined && !this.transport.isResponding && !this.ending.isCutOff;
  }

  protected override get isRefused(): boolean {
    const { status = 0 } = this.traffic;
    return status >= 400 && status < 500 && !this.ending.isCutOff;
  }

  label(): JsonObject {
    const own = this.fields.get("route");
    const route = this.finishedAt !== undefined ? this.lastRoute : typeof own === "string" ? own : this.findRoute();
    return { request_id: this.id, ...(route !== undefined && { route }) };
  }

  /** The app's own id takes over as soon as there is one. A middleware may make it after ours has run. */
  get id(): string {
    this.lookForAppId();
    return this.requestId.value;
  }

  private lookForAppId(): void {
    const { requestId, request } = this;
    if (requestId.isApps || request === undefined) return;
    const made = this.settings.appIdOf(request);
    if (!requestId.isNews(made) || this.settings.framework.refusesId?.(made, request, this)) return;
    const before = requestId.value;
    if (requestId.takeFromApp(made, this.settings)) this.transport.onIdChange?.(before);
  }

  private applySettings(): void {
    const { settings, traffic } = this;
    this.head.applyTrust(settings.trust, this.start);
    if (settings.responseBody && traffic.bytes === 0) traffic.responseCopy = new BodyCopy();
    if (settings.serverTiming) this.timers ??= new Set();
    if (settings.ignoresPath?.(this.head.path)) this.mute();
  }

  /** Goes over to settings of a higher priority. Returns whether it did. */
  handOver(settings: AnySettings): boolean {
    const { ids, priority } = this.settings;
    if (settings.priority <= priority || !this.open) return false;
    const { parentLogger } = settings;
    this.settings = settings;
    this.request = undefined;
    this.requestId.forgetSeen();
    if (parentLogger.pipeline !== this.pipeline || parentLogger.bound) this.moveTo(parentLogger);
    if (settings.ids.isCustom) this.requestId.value = settings.ids.for(this.head.headers);
    this.transport.onSettingsChange?.(ids.header);
    this.applySettings();
    return true;
  }

  /** Takes the framework's request, and applies the options that need it. Only the first call counts. */
  adopt(request: unknown): void {
    if (this.request !== undefined || !this.open) return;
    this.request = request;
    this.lookForAppId();
    // A tracer may have started its span after the server announced the request.
    this.noteSpan();
    const { ignoresRequest, fields } = this.settings;
    if (ignoresRequest && callOption("ignore", ignoresRequest, request)) this.mute();
    else if (fields) this.set(callOption("fields", fields, request));
    const trust = this.settings.frameworkTrust(request, this.head);
    if (trust) this.head.applyFrameworkTrust(trust, this.start);
  }

  /** Runs a handler in the unit, notes what it throws, and returns or rethrows what it does. */
  run<T>(handler: () => T): T {
    const fail = (error: unknown): never => {
      this.noteError(error);
      this.handlerEnd();
      throw error;
    };
    return runInUnit(this, () => {
      try {
        const result = handler();
        return (isThenable(result) ? result.then(undefined, fail) : result) as T;
      } catch (error) {
        return fail(error);
      }
    });
  }

  /** Takes what an app hands to its error handlers. Some apps send their replies that way, so the status of `answer` decides. */
  noteErrorArgument(value: unknown, answer?: Answer): void {
    if (isError(value) || this.failed || this.transport.isResponding) this.noteError(value);
    else if (this.open) this.errorArgument ??= { value, answer };
    else if (answer?.writableEnded !== false) this.noteError(value);
    // The client has left long ago, and the error handler is about to set the status.
    else setImmediate(() => answer.statusCode >= 400 && this.noteError(value));
  }

  private countErrorArgument(): void {
    const { errorArgument } = this;
    this.errorArgument = undefined;
    if (errorArgument) super.noteError(errorArgument.value);
  }

  /** The source of the response's body has failed. Once the client has left, that is an effect and no failure. */
  noteStreamError(error: unknown): void {
    if (!this.open || this.ending.isCutOff) return;
    this.noteError(error);
    this.ending.failedAfterHeaders = true;
  }

  override noteError(thrown: unknown): void {
    this.countErrorArgument();
    if (this.open && !this.failed && this.transport.isResponding) this.ending.failedAfterHeaders = true;
    super.noteError(thrown);
  }

  /** The handler has given its response or its error. */
  handlerEnd(): void {
    if (this.ending.handlerEnded) return;
    this.lookForAppId();
    if (this.open && currentUnit() === this) this.noteSpan();
    this.ending.onHandlerEnd();
  }

  override stopWaiting(): void {
    if (this.ending.isCutOff) this.interrupt();
  }

  override interrupt(): void {
    if (this.open) this.transport.beforeInterrupt?.();
    if (this.open) this.ending.interrupt();
  }

  /** Writes the line, and lets go of the request's objects. An ignored request comes here for the second alone. */
  override finish(outcome: Outcome): void {
    const request = this.knownRequest;
    if (request !== undefined) this.adopt(request);
    // A client that has left says nothing about the reply, but the status that the app has set does.
    const answer = outcome === "aborted" ? this.errorArgument?.answer : undefined;
    if (answer ? answer.statusCode >= 400 : this.hasFailed(outcome)) this.countErrorArgument();
    if (this.muted) this.lastRoute ??= this.findRoute();
    super.finish(outcome, this.settings.keepsLine);
    this.transport.onRelease?.();
    this.transport = NO_TRANSPORT;
    this.request = this.routing = this.errorArgument = this.traffic.requestCopy = this.traffic.responseCopy = undefined;
    this.requestId.forgetSeen();
    this.head.release();
  }

  private hasFailed(outcome: Outcome): boolean {
    return outcome !== "ok" || (this.traffic.status ?? 0) >= 400;
  }

  /** Under the flag, a framework that works on Node's own request never hands it over. */
  get knownRequest(): unknown {
    const { nodeRequest } = this.transport;
    return (
      this.request ?? (nodeRequest && this.settings.framework.ownsNodeRequest?.(nodeRequest) ? nodeRequest : undefined)
    );
  }

  private findRoute(): string | undefined {
    const request = this.knownRequest;
    return request === undefined || this.isUnrouted ? undefined : this.settings.routeOf(request, this);
  }

  /** The Node server that the request came to, while the request is open. */
  get server(): object | undefined {
    return (this.transport.nodeRequest?.socket as { server?: object } | undefined)?.server;
  }

  /** The parameters of the routes that a path matches by any method. */
  paramsOfPath(path: string): object[] {
    const { framework } = this.settings;
    try {
      const request = this.knownRequest;
      if (request !== undefined && framework.paramsOfPath) return framework.paramsOfPath(request, path, this);
      const { server } = this;
      return (server && framework.paramsOnServer?.(server, path)) ?? [];
    } catch {
      // The router refuses a malformed path.
      return [];
    }
  }

  get mayHideRoute(): boolean {
    return this.settings.framework.mayHideRoute?.(this) ?? false;
  }

  private hidePath(route: string | undefined): HiddenPath {
    const { framework, secretPaths } = this.settings;
    const { cleaner } = this.pipeline;
    const given = framework.censorPath?.(this, this.head.path) ?? this.head.path;
    const hidden = secretPaths.hide(given, route, cleaner, this);
    return { path: cleaner.text(hidden?.path ?? given), secrets: hidden?.secrets };
  }

  protected addIdentity(fields: FieldList): void {
    const route = this.open ? this.findRoute() : undefined;
    addRequestIdentity(fields, this, this.hidePath(route).path, route);
  }

  protected makeLine(outcome: Outcome, at: number): LazyRecord {
    const { settings, head, traffic } = this;
    const found = this.findRoute();
    const route = takeUserRoute(this) ?? found;
    this.lastRoute = route;
    const { path, secrets } = this.hidePath(route);
    const line = startLine(this, outcome, `${head.method} ${route ?? path} ${traffic.status ?? outcome}`);
    addRequestIdentity(line.fields, this, path, route);
    addOutcome(line, this, outcome, at);
    addClientAndSizes(line.fields, this, outcome);
    if (settings.asksForDetails) addAskedFor(line.fields, this, settings, this.hasFailed(outcome));
    settings.framework.censorDetails?.(this, line.fields);
    endLine(line, this, outcome, at, isReserved);
    if (secrets) hidePathSecrets(line, secrets);
    if (settings.asksForDetails) hideSecretsInLinks(line, settings.secretPaths, this.pipeline.cleaner, this);
    return line;
  }
}
