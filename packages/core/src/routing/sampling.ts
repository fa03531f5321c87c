import { badOption, checkNames, checkObject, checkOptional } from "../host/options.ts";
import type { LazyRecord } from "../record/lazy-record.ts";
import { RANK } from "../record/level.ts";
import { operationOf } from "../record/operation.ts";
import type { LogRecord } from "../record/record.ts";
import { callOption } from "../record/trouble.ts";

export interface SampleOptions {
  /** The share of ordinary lines to keep, from 0 to 1. Default 1. */
  rate?: number;
  /** Other rates for `"/route"`, `"GET /route"`, `"GetUser"`, `"query GetUser"`, or the name of a job, task or message. */
  routes?: Readonly<Record<string, number>>;
  /** Lines that took longer than this are always kept. */
  slowMs?: number;
  /** Picks further lines to keep always. */
  keep?: (record: LogRecord) => boolean | undefined;
}

function checkRate(where: string, option: string, rate: unknown): number {
  return typeof rate === "number" && rate >= 0 && rate <= 1
    ? rate
    : badOption(where, option, "a number from 0 to 1", rate);
}

/** An id as a number from 0 up to 1. Services agree by this function, so it must never change. */
function hashToFraction(id: string): number {
  // FNV-1a, and then MurmurHash3's finaliser, which spreads ids that differ only at the end.
  let hash = 0x811c9dc5;
  for (let i = 0; i < id.length; i++) hash = Math.imul(hash ^ id.charCodeAt(i), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return ((hash ^ (hash >>> 16)) >>> 0) / 2 ** 32;
}

export class Sampler {
  private readonly rate: number;
  private readonly routes: Map<unknown, number>;
  private readonly slowMs: number;
  private readonly keep: ((line: LazyRecord) => boolean) | undefined;

  constructor(where: string, options: SampleOptions) {
    checkNames(where, options, ["rate", "routes", "slowMs", "keep"], "sample");
    const { rate = 1, routes = {}, slowMs = Infinity, keep } = options;
    checkObject(where, "sample.routes", routes);
    checkOptional(where, "sample.keep", keep, "function");
    if (typeof slowMs !== "number" || !(slowMs >= 0))
      badOption(where, "sample.slowMs", "a number of milliseconds", slowMs);
    this.rate = checkRate(where, "sample.rate", rate);
    this.routes = new Map(
      Object.entries(routes).map(([route, own]) => [route, checkRate(where, `sample.routes["${route}"]`, own)]),
    );
    this.slowMs = slowMs;
    // If it throws, the line is kept.
    this.keep = keep && ((line) => Boolean(keep(line.toObject())));
  }

  private rateFor(verb: unknown, name: unknown): number | undefined {
    return this.routes.get(`${verb} ${name}`) ?? this.routes.get(name);
  }

  /** How many units this line stands for: 1 if it is kept whatever the rate, and 0 if it is left out. */
  weigh(line: LazyRecord): number {
    const { fields } = line;
    const route = fields.get("route") ?? (fields.get("kind") === "http" ? undefined : fields.get("name"));
    const type = fields.get("operation_type");
    const operation = operationOf(fields.get("operation"), type);
    const byOperation = operation === undefined ? undefined : this.rateFor(type, operation);
    const rate = byOperation ?? this.rateFor(fields.get("method"), route) ?? this.rate;
    if (rate === 1 || line.rank >= RANK.warn || fields.get("outcome") !== "ok") return 1;
    if (Number(fields.get("duration_ms")) > this.slowMs) return 1;
    if (this.keep && callOption("sample.keep", this.keep, line) !== false) return 1;
    return hashToFraction(String(fields.get("trace_id") ?? fields.get("request_id"))) < rate ? 1 / rate : 0;
  }
}
