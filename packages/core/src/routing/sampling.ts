import { now } from "../host/clock.ts";
import { badOption, checkNames, checkObject, checkOptional } from "../host/options.ts";
import type { LazyRecord } from "../record/lazy-record.ts";
import { RANK } from "../record/level.ts";
import { operationOf } from "../record/operation.ts";
import type { LogRecord } from "../record/record.ts";
import { callOption } from "../record/trouble.ts";
import { fingerprintOf, patternOf } from "../values/errors/fingerprint.ts";
import { hashOf } from "../values/hash.ts";
import { isJsonObject } from "../values/json.ts";
import { Budget } from "./budget.ts";

/** Which lines are kept: a budget, a fixed share, or both. */
export interface SampleOptions {
  /** The share of ordinary lines to keep, from 0 to 1. Default 1. */
  rate?: number;
  /** Other rates for `"/route"`, `"GET /route"`, `"GetUser"`, `"query GetUser"`, or the name of a job, task or message. */
  routes?: Readonly<Record<string, number>>;
  /** Keeps the logger near this many lines and records a second, failures too. Rare routes and errors are always seen. */
  perSecond?: number;
  /** Lines that took longer than this are kept whatever the `rate`. */
  slowMs?: number;
  /** Picks further lines to keep always. */
  keep?: (record: LogRecord) => boolean | undefined;
}

function checkRate(where: string, option: string, rate: unknown): number {
  return typeof rate === "number" && rate >= 0 && rate <= 1
    ? rate
    : badOption(where, option, "a number from 0 to 1", rate);
}

function checkBudget(where: string, perSecond: unknown): Budget {
  return typeof perSecond === "number" && perSecond >= 1 && perSecond < Infinity
    ? new Budget(perSecond)
    : badOption(where, "sample.perSecond", "a number of lines, from 1", perSecond);
}

/** The first words of a message tell it from others well enough, and the rest may be long. */
const MESSAGE_LENGTH = 80;

export class Sampler {
  private readonly rate: number;
  private readonly routes: Map<unknown, number>;
  private readonly budget: Budget | undefined;
  private readonly slowMs: number;
  private readonly keep: ((line: LazyRecord) => boolean) | undefined;

  constructor(where: string, options: SampleOptions) {
    checkNames(where, options, ["rate", "routes", "perSecond", "slowMs", "keep"], "sample");
    const { rate = 1, routes = {}, perSecond, slowMs = Infinity, keep } = options;
    checkObject(where, "sample.routes", routes);
    checkOptional(where, "sample.keep", keep, "function");
    if (typeof slowMs !== "number" || !(slowMs >= 0))
      badOption(where, "sample.slowMs", "a number of milliseconds", slowMs);
    this.rate = checkRate(where, "sample.rate", rate);
    this.routes = new Map(
      Object.entries(routes).map(([route, own]) => [route, checkRate(where, `sample.routes["${route}"]`, own)]),
    );
    this.budget = perSecond === undefined ? undefined : checkBudget(where, perSecond);
    this.slowMs = slowMs;
    // If it throws, the line is kept.
    this.keep = keep && ((line) => Boolean(keep(line.toObject())));
  }

  private rateFor(verb: unknown, name: unknown): number | undefined {
    return this.routes.size === 0 ? undefined : (this.routes.get(`${verb} ${name}`) ?? this.routes.get(name));
  }

  /** How many units this line stands for: 1 if it is kept whatever the rate, and 0 if it is left out. */
  weigh(line: LazyRecord): number {
    const { fields } = line;
    const route = fields.get("route") ?? (fields.get("kind") === "http" ? undefined : fields.get("name"));
    const type = fields.get("operation_type");
    const operation = type === undefined ? undefined : operationOf(fields.get("operation"), type);
    const byOperation = operation === undefined ? undefined : this.rateFor(type, operation);
    const rate = byOperation ?? this.rateFor(fields.get("method"), route) ?? this.rate;
    const [outcome, isSlow] = [fields.get("outcome"), Number(fields.get("duration_ms")) > this.slowMs];
    const isOrdinary = rate < 1 && line.rank < RANK.warn && outcome === "ok" && !isSlow;
    if ((!isOrdinary && !this.budget) || this.isKeptByRule(line)) return 1;
    if (isOrdinary && hashOf(String(fields.get("trace_id") ?? fields.get("request_id"))) / 2 ** 32 >= rate) return 0;
    const byRate = isOrdinary ? 1 / rate : 1;
    if (!this.budget) return byRate;
    const error = fields.get("error");
    const fault = isJsonObject(error) ? String(error.fingerprint) : undefined;
    const key = `${fault} ${outcome} ${fields.get("status")} ${line.level} ${isSlow} ${fields.get("method")} ${route} ${operation}`;
    return byRate * this.budget.weigh({ key, place: String(route), fault }, now());
  }

  /** The same for a record that is no line. Only a budget leaves those out, and never the report of a crash. */
  weighRecord(record: LazyRecord): number {
    if (!this.budget || record.rank >= RANK.critical || this.isKeptByRule(record)) return 1;
    const { error } = record;
    const fault = isJsonObject(error) ? fingerprintOf(error) : undefined;
    const key = `${fault} ${record.level} ${patternOf(record.msg?.slice(0, MESSAGE_LENGTH) ?? "")}`;
    return this.budget.weigh({ key, place: record.level, fault }, now());
  }

  private isKeptByRule(record: LazyRecord): boolean {
    if (!this.keep || callOption("sample.keep", this.keep, record) === false) return false;
    this.budget?.spend(now());
    return true;
  }
}
