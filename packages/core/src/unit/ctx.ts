import { badOption } from "../host/options.ts";
import { bindToScope } from "../host/scope.ts";
import type { LogMethods } from "../logger/level-methods.ts";
import { defaultPipeline, type Pipeline } from "../logger/pipeline.ts";
import type { FieldList } from "../values/field-list.ts";
import { BaseUnitLog, type Log } from "./ctx-log.ts";
import { currentUnit } from "./current.ts";
import type { Unit } from "./unit.ts";

/** `ctx.log` outside a unit. It looks for one at each call, so a module may keep it, or a child of it. */
class AmbientLog extends BaseUnitLog {
  get unit(): Unit | undefined {
    return currentUnit();
  }

  get pipeline(): Pipeline {
    return currentUnit()?.pipeline ?? defaultPipeline();
  }

  protected withBound(bound: FieldList): AmbientLog {
    return new AmbientLog(bound);
  }
}

const ambient = new AmbientLog(undefined);

interface Context {
  readonly log: Log;
  readonly requestId: string | undefined;
  /**
   * Returns `fn` tied to the current unit, for a queue or an emitter that loses async context.
   *
   * @example
   * await queue.add(ctx.bind(() => resize(image)));
   */
  bind<This, Args extends unknown[], T>(fn: (this: This, ...args: Args) => T): (this: This, ...args: Args) => T;
}

/**
 * The current unit, from any depth. Outside a unit `set` does nothing, `info` writes an ordinary
 * record, and nothing throws.
 *
 * @example
 * ctx.log.set({ user_id: user.id });
 */
export const ctx: Context = {
  get log(): Log {
    return currentUnit()?.log ?? ambient;
  },
  get requestId(): string | undefined {
    return currentUnit()?.id;
  },
  bind(fn) {
    if (typeof fn !== "function") badOption("ctx.bind", "fn", "a function", fn);
    // Some callers go by the number of parameters, as Express does.
    return Object.defineProperty(bindToScope(fn), "length", { value: fn.length });
  },
};

/** Where another logger's call goes: into the current unit, or else to `logger` or the default one. */
export function foreignLog(logger: LogMethods | undefined): LogMethods {
  return currentUnit()?.log ?? logger ?? ambient;
}
