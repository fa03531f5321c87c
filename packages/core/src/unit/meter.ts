import type { CallSite } from "../host/frames.ts";
import type { Placed } from "../host/place-list.ts";
import { shared } from "../host/shared.ts";
import type { Cleaner } from "../values/cleaner.ts";
import type { FieldList } from "../values/field-list.ts";
import type { JsonObject } from "../values/json.ts";

/** A call to another service that has not been answered yet. */
export interface Call extends Placed {
  /** On the monotonic clock. */
  readonly since: number;
  /** Its `type`, and its `statement` or `host`, for `waiting_on`. */
  describe(cleaner: Cleaner): JsonObject;
}

/** What one unit has counted of one kind of work. */
export interface Tally {
  /** Calls that are under way count their time up to `at`. */
  addTo(fields: FieldList, at: number): void;
  underWay(): readonly Call[];
  /** The unit's duration has ended, though its line comes later. */
  stopClock?(at: number): void;
  /** Each statement, without its values, and how often it ran. Only queries have this. */
  statements?(): { total: number; counts: [string, number][]; mostRepeated: Repeated | undefined };
}

export type Repeated = { statement: string; count: number; caller?: CallSite };

/** A unit, as far as counting goes. */
export interface Metered {
  readonly open: boolean;
  readonly start: number;
  readonly pipeline: { readonly cleaner: Cleaner };
  /** The fields that the app has set. */
  readonly fields: FieldList;
  tallies: (Tally | undefined)[] | undefined;
  cleanError(thrown: unknown): JsonObject;
}

/** Adds the fields of a unit that did none of this work. */
type AddZeros = (fields: FieldList, unit: Metered) => void;

const meters = shared<Meter<Tally>[]>("meters", () => []);

/** One kind of counted work, such as queries. Its fields are on every line while some hook is counting. */
export class Meter<T extends Tally> {
  private readonly name: string;
  private readonly slot: number;
  private readonly create: (unit: Metered) => T;
  private readonly addZeros: AddZeros;
  private hooks = 0;

  private constructor(name: string, create: (unit: Metered) => T, addZeros: AddZeros) {
    this.name = name;
    this.create = create;
    this.addZeros = addZeros;
    this.slot = meters.push(this) - 1;
  }

  static named<T extends Tally>(name: string, create: (unit: Metered) => T, addZeros: AddZeros): Meter<T> {
    return shared(`meter.${name}`, () => new Meter(name, create, addZeros));
  }

  /** Says that a hook is counting, until the returned function is called. */
  activate(): () => void {
    this.hooks++;
    return () => void this.hooks--;
  }

  /** The unit's tally, or `undefined` if there is no open unit to charge. */
  of(unit: Metered | undefined): T | undefined {
    if (!unit?.open) return undefined;
    unit.tallies ??= [];
    unit.tallies[this.slot] ??= this.create(unit);
    return unit.tallies[this.slot] as T;
  }

  /** Whether a hook is counting the work of this name. */
  static isActive(name: string): boolean {
    return meters.some((meter) => meter.name === name && meter.hooks > 0);
  }

  static addAll(unit: Metered, fields: FieldList, at: number): void {
    for (const meter of meters) {
      const tally = unit.tallies?.[meter.slot];
      if (tally) tally.addTo(fields, at);
      else if (meter.hooks > 0) meter.addZeros(fields, unit);
    }
  }
}
