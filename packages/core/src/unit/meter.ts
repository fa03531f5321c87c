import type { CallSite } from "../host/frames.ts";
import { shared } from "../host/shared.ts";
import type { Cleaner } from "../values/cleaner.ts";
import type { FieldList } from "../values/field-list.ts";

/** What one unit has counted of one kind of work. */
export interface Tally {
  /** `start` is the unit's, on the monotonic clock. `user` is the fields that the app has set. */
  addTo(fields: FieldList, cleaner: Cleaner, start: number, user: FieldList): void;
  /** Each statement, without its values, and how often it ran. Only queries have this. */
  statements?(): { total: number; counts: [string, number][]; mostRepeated: Repeated | undefined };
}

export type Repeated = { statement: string; count: number; caller?: CallSite };

/** A unit, as far as counting goes. */
interface Metered {
  readonly open: boolean;
  readonly start: number;
  readonly pipeline: { readonly cleaner: Cleaner };
  readonly fields: FieldList;
  tallies: (Tally | undefined)[] | undefined;
}

const meters = shared<Meter<Tally>[]>("meters", () => []);

/** One kind of counted work, such as queries. Its fields are on every line while some hook is counting. */
export class Meter<T extends Tally> {
  private readonly name: string;
  private readonly slot: number;
  private readonly create: () => T;
  private readonly zero: T;
  private hooks = 0;

  private constructor(name: string, create: () => T) {
    this.name = name;
    this.create = create;
    this.zero = create();
    this.slot = meters.push(this) - 1;
  }

  static named<T extends Tally>(name: string, create: () => T): Meter<T> {
    return shared(`meter.${name}`, () => new Meter(name, create));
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
    unit.tallies[this.slot] ??= this.create();
    return unit.tallies[this.slot] as T;
  }

  /** Whether a hook is counting the work of this name. */
  static isActive(name: string): boolean {
    return meters.some((meter) => meter.name === name && meter.hooks > 0);
  }

  static addAll(unit: Metered, fields: FieldList): void {
    for (const meter of meters) {
      const tally = unit.tallies?.[meter.slot] ?? (meter.hooks > 0 ? meter.zero : undefined);
      tally?.addTo(fields, unit.pipeline.cleaner, unit.start, unit.fields);
    }
  }
}
