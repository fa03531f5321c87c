import {
  badOption,
  callOption,
  checkHeaderName,
  checkNames,
  checkOptional,
  checkStrings,
  type FieldList,
  type FieldValues,
  type LazyRecord,
  type Logger,
  type LogRecord,
  type ParentLogger,
  reportOnce,
  resolveLogger,
  type Threshold,
} from "@canonlog/core";
import type { BodyRule } from "../line/body-copy.ts";
import { applyLevelOption } from "../line/level-option.ts";
import { SecretPaths } from "../line/secret-paths.ts";
import { type ProxyTrust, readProxyTrust, type TrustProxy } from "../request/client-ip.ts";
import type { FrameworkTrust, RequestHead } from "../request/request-head.ts";
import { type RequestIdOptions, RequestIds } from "../request/request-id.ts";

/** The options of `canonicalLogger`, the same on every adapter. `Request` is the framework's own. */
export interface AdapterOptions<Request> {
  /** Default: the logger that `configure` sets up. */
  logger?: Logger;
  /** Requests that leave no line: exact paths, patterns for the path, or a predicate. */
  ignore?: string | RegExp | readonly (string | RegExp)[] | ((request: Request) => boolean);
  /** Fields to take from each request, when it reaches the adapter. */
  fields?: (request: Request) => FieldValues | undefined;
  /** Chooses a finished line's level. `undefined` keeps it, and `silent` leaves the line out. */
  level?: (line: LogRecord) => Threshold | undefined;
  requestId?: RequestIdOptions;
  /** Whose `x-forwarded-for` counts. Default: as the framework is set up, else nobody's. */
  trustProxy?: TrustProxy;
  /** Request headers to put under `req_headers`. */
  requestHeaders?: readonly string[];
  /** Response headers to put under `res_headers`. */
  responseHeaders?: readonly string[];
  /** Query parameters to put under `req_query`. */
  query?: readonly string[];
  /** Whether to count the queries of the drivers that the app loads, and its outgoing requests. Default `true`. */
  instrument?: boolean;
  /** Puts the first 8 KiB of the request's body in `req_body`, redacted: always, or from status 400 and on any other failure. */
  requestBody?: boolean | "on-failure";
  /** The same for the response, in `res_body`. */
  responseBody?: boolean | "on-failure";
  /** Sends `Server-Timing`, which shows every client the time in the database, in outgoing calls and in your timers. */
  serverTiming?: boolean;
}

/** What an adapter reads from its framework's request. One that throws is reported, and counts as no answer. */
export interface RequestReaders<Request> {
  /** The template of the route, such as `/orders/:id`. It is asked for when the request ends. */
  route?(request: Request): string | undefined;
  /** The parameters of each route that a path matches by any method. With these, a refused request's token is hidden. */
  paramsOfPath?(request: Request, path: string): object[];
  /** The id that the app has made for a request, if it has made one yet. */
  requestId?(request: Request): unknown;
  /** The client's address, by the framework's own proxy setting. */
  ip?(request: Request): string | undefined;
  /** Whether that setting trusts the other end of the connection. It is asked only beside `ip`. */
  trustsPeer?(request: Request, peer: string | undefined): boolean;
}

/** The same, with what canonlog's own adapters know besides. */
export interface Framework<Request, Unit> extends Omit<RequestReaders<Request>, "route" | "paramsOfPath"> {
  route?(request: Request, unit: Unit): string | undefined;
  paramsOfPath?(request: Request, path: string, unit: Unit): object[];
  /** The same for a request that never reached the adapter. */
  paramsOnServer?(server: object, path: string): object[];
  /** Whether an id of the app's is unfit for the line. */
  refusesId?(id: unknown, request: Request, unit: Unit): boolean;
  /** Whether Node's request has become the framework's, so that options can see one that never reached the adapter. */
  ownsNodeRequest?(req: object): boolean;
  /** True if the framework's server refuses a request whose host and path make no URL. */
  parsesUrl?: boolean;
  /** True if the framework gives Node all of a response's headers at once. */
  usesWriteHead?: boolean;
  /** True if it may remove the headers that were set, as Koa does for an error. */
  clearsHeaders?: boolean;
  /** The path as the app's own logging rules show it. */
  censorPath?(unit: Unit, path: string): string;
  /** Applies those rules to the fields that stand after `duration_ms`. */
  censorDetails?(unit: Unit, fields: FieldList): void;
  /** Called for a request that the server announces, before the framework sees it. */
  onAnnounce?(req: object, unit: Unit, res: object): void;
  /** Whether a request with no route may have one that canonlog cannot see. Any part of its path may then be a token. */
  mayHideRoute?(unit: Unit): boolean;
}

const WHERE = "canonicalLogger";
const NAMES = [
  "logger",
  "ignore",
  "fields",
  "level",
  "requestId",
  "trustProxy",
  "requestHeaders",
  "responseHeaders",
  "query",
  "instrument",
  "requestBody",
  "responseBody",
  "serverTiming",
];

function readIgnoredPaths(ignore: unknown): ((path: string) => boolean) | undefined {
  if (ignore === undefined || typeof ignore === "function") return undefined;
  const exact = new Set<string>();
  const patterns: RegExp[] = [];
  for (const rule of [ignore].flat() as (string | RegExp)[]) {
    if (typeof rule === "string" && rule.startsWith("/")) exact.add(rule);
    else if (typeof (rule as RegExp | null)?.source === "string") patterns.push(rule as RegExp);
    else badOption(WHERE, "ignore", 'paths that start with "/", regular expressions, or a function', rule);
  }
  // `search`, because `test` on a pattern with the g flag goes on from its last match.
  return (path) => exact.has(path) || patterns.some((pattern) => path.search(pattern) >= 0);
}

function readHeaderNames(option: string, names: unknown): string[] {
  return checkStrings(WHERE, option, names).map((name, i) => checkHeaderName(WHERE, `${option}[${i}]`, name));
}

function readBodyRule(option: string, rule: unknown = false): BodyRule {
  if (typeof rule === "boolean" || rule === "on-failure") return rule;
  return badOption(WHERE, option, 'true, false or "on-failure"', rule);
}

/**
 * Who made some settings: `canonlog/register` for any request, the same for a framework that it has recognised,
 * or the app. A request's unit goes over to the settings of whoever is later in this list.
 */
export const SettingsPriority = { anyServer: 0, framework: 1, app: 2 } as const;
export type SettingsPriority = (typeof SettingsPriority)[keyof typeof SettingsPriority];

/** One registration's options, checked. */
export class Settings<Request, Unit> {
  readonly framework: Framework<Request, Unit>;
  readonly priority: SettingsPriority;
  readonly parentLogger: ParentLogger;
  readonly ids: RequestIds;
  readonly trust: ProxyTrust | undefined;
  readonly ignoresPath: ((path: string) => boolean) | undefined;
  readonly ignoresRequest: ((request: Request) => boolean) | undefined;
  readonly fields: AdapterOptions<Request>["fields"];
  /** Applies the `level` option to a finished line, and says whether the line is written. */
  readonly keepsLine: ((line: LazyRecord) => boolean) | undefined;
  readonly requestHeaders: string[];
  readonly responseHeaders: string[];
  readonly query: string[];
  readonly requestBody: BodyRule;
  readonly responseBody: BodyRule;
  readonly serverTiming: boolean;
  /** Whether any option asks for headers, the query or a body. */
  readonly asksForDetails: boolean;
  readonly secretPaths: SecretPaths = new SecretPaths();

  constructor(
    framework: Framework<Request, Unit>,
    options: AdapterOptions<Request> = {},
    priority: SettingsPriority = SettingsPriority.app,
  ) {
    if (typeof (options as { on?: unknown } | null)?.on === "function" || (options as { req?: unknown } | null)?.req) {
      throw new TypeError(`${WHERE}: call it to get the middleware, as in app.use(canonicalLogger())`);
    }
    checkNames(WHERE, options, NAMES);
    checkOptional(WHERE, "fields", options.fields, "function");
    checkOptional(WHERE, "level", options.level, "function");
    checkOptional(WHERE, "instrument", options.instrument, "boolean");
    checkOptional(WHERE, "serverTiming", options.serverTiming, "boolean");
    this.framework = framework;
    this.priority = priority;
    this.parentLogger = resolveLogger(WHERE, options.logger);
    this.ids = new RequestIds(WHERE, options.requestId);
    this.trust = readProxyTrust(WHERE, options.trustProxy);
    this.ignoresPath = readIgnoredPaths(options.ignore);
    this.ignoresRequest = typeof options.ignore === "function" ? options.ignore : undefined;
    this.fields = options.fields;
    const { level } = options;
    this.keepsLine = level && ((line) => applyLevelOption(level, line));
    this.requestHeaders = readHeaderNames("requestHeaders", options.requestHeaders);
    this.responseHeaders = readHeaderNames("responseHeaders", options.responseHeaders);
    this.query = checkStrings(WHERE, "query", options.query);
    this.requestBody = readBodyRule("requestBody", options.requestBody);
    this.responseBody = readBodyRule("responseBody", options.responseBody);
    this.serverTiming = options.serverTiming ?? false;
    this.asksForDetails =
      [...this.requestHeaders, ...this.responseHeaders, ...this.query].length > 0 ||
      Boolean(this.requestBody || this.responseBody);
  }

  routeOf(request: Request, unit: Unit): string | undefined {
    try {
      const route = this.framework.route?.(request, unit);
      return typeof route === "string" ? route : undefined;
    } catch (error) {
      reportOnce(this, "the adapter could not read a request's route", error);
      return undefined;
    }
  }

  appIdOf(request: Request): unknown {
    try {
      return this.framework.requestId?.(request);
    } catch (error) {
      reportOnce(this, "the adapter could not read a request's id", error);
      return undefined;
    }
  }

  /** The framework's own proxy setting, if this request has a use for it and `trustProxy` is not given. */
  frameworkTrust(request: Request, head: RequestHead): FrameworkTrust | undefined {
    const { ip, trustsPeer } = this.framework;
    if (this.trust || !ip || !head.isForwarded) return undefined;
    return {
      ip: () => callOption("proxy trust", ip, request),
      trustsPeer: () => trustsPeer && callOption("proxy trust", trustsPeer, request, head.peer),
    };
  }
}
