import { newId } from "../host/new-id.ts";
import { badOption, checkNames, checkText } from "../host/options.ts";
import { runInScope } from "../host/scope.ts";
import { type Logger, type ParentLogger, resolveLogger } from "../logger/logger.ts";
import type { LazyRecord } from "../record/lazy-record.ts";
import type { Kind, Outcome } from "../record/record.ts";
import type { FieldList } from "../values/field-list.ts";
import type { JsonObject } from "../values/json.ts";
import { KEYS, type Key } from "../values/key.ts";
import { currentUnit } from "./current.ts";
import { isReserved } from "./fields.ts";
import { addOutcome, endLine, startLine, takeUserRoute } from "./line.ts";
import { watchProcess } from "./process-hooks.ts";
import { whenSettled } from "./settle.ts";
import { Unit } from "./unit.ts";

export interface UnitOptions {
  /** Default: the logger of the unit that this one is opened in, else the default logger. */
  logger?: Logger;
}

function isTakenOnNamed(key: Key): boolean {
  return isReserved(key) || key.name === "name";
}

/** A unit that is known by a name: a task, a message or a job. */
export class NamedUnit extends Unit {
  readonly id: string = newId();
  protected readonly name: string;

  constructor(kind: Kind, parentLogger: ParentLogger, name: string, parentId: string | undefined) {
    super(kind, parentLogger, parentId);
    this.name = this.pipeline.cleaner.text(name);
    watchProcess();
    this.begin();
  }

  label(): JsonObject {
    return { request_id: this.id, name: this.name };
  }

  protected addIdentity(fields: FieldList, route?: string): void {
    fields.add(KEYS.name, this.name);
    fields.add(KEYS.route, route);
  }

  protected makeLine(outcome: Outcome, at: number): LazyRecord {
    const line = startLine(this, outcome, this.name);
    this.addIdentity(line.fields, takeUserRoute(this));
    addOutcome(line, this, outcome, at);
    endLine(line, this, outcome, at, isTakenOnNamed);
    return line;
  }

  /** Ends the unit by what its function returned or threw. */
  settle(failed: boolean, result: unknown): void {
    if (failed) this.noteError(result);
    this.finish(failed ? "error" : "ok");
  }
}

/** Runs `fn` in the unit, ends the unit with it, and returns or rethrows what it does. */
export function runUnit<T>(unit: NamedUnit, fn: () => T): T {
  return runInScope(unit, () => whenSettled(fn, (failed, result) => unit.settle(failed, result)));
}

/**
 * Runs `fn` as a unit with its own line, and returns or rethrows what `fn` does. Inside another
 * unit, the line has that one's id as `parent_request_id`.
 *
 * @example
 * await withCanonicalLog("nightly-export", async () => {
 *   ctx.log.set({ rows: await exportOrders() });
 * });
 */
export function withCanonicalLog<T>(name: string, fn: () => T, options: UnitOptions = {}): T {
  const where = "withCanonicalLog";
  checkText(where, "name", name);
  if (typeof fn !== "function") badOption(where, "fn", "a function", fn);
  checkNames(where, options, ["logger"]);
  const parent = currentUnit();
  const parentLogger =
    parent && options.logger === undefined ? { pipeline: parent.pipeline } : resolveLogger(where, options.logger);
  return runUnit(new NamedUnit("task", parentLogger, name, parent?.id), fn);
}
