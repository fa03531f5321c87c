import { newId } from "../host/new-id.ts";
import { badOption, checkNames, checkText } from "../host/options.ts";
import { runInScope } from "../host/scope.ts";
import { type Logger, type ParentLogger, resolveLogger } from "../logger/logger.ts";
import type { Kind, Outcome } from "../record/record.ts";
import type { FieldList } from "../values/field-list.ts";
import { type Key, makeKeys } from "../values/key.ts";
import { currentUnit } from "./current.ts";
import { whenSettled } from "./settle.ts";
import { Unit } from "./unit.ts";
import { isReserved } from "./unit-notes.ts";

const K = makeKeys("name", "route");

export interface UnitOptions {
  /** Default: the logger of the unit that this one is opened in, else the default logger. */
  logger?: Logger;
}

function isTakenOnNamed(key: Key): boolean {
  return isReserved(key) || key.name === "name";
}

/** A unit that is known by a name: a task, a message or a job. */
export class NamedUnit extends Unit {
  protected readonly name: string;
  protected override isTaken: (key: Key) => boolean = isTakenOnNamed;

  constructor(kind: Kind, parentLogger: ParentLogger, name: string, parentId: string | undefined) {
    super(kind, parentLogger, newId(), parentId);
    this.name = this.pipeline.cleaner.text(name);
  }

  protected title(_route: string | undefined, _outcome: Outcome): string {
    return this.name;
  }

  protected addIdentity(fields: FieldList, route: string | undefined): void {
    fields.add(K.name, this.name);
    fields.add(K.route, route);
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
