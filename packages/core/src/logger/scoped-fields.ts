import { scopeNow } from "../host/scope.ts";
import type { Cleaner } from "../values/cleaner.ts";
import { FieldList } from "../values/field-list.ts";

/** The fields of one `withFields`, inside those of the ones around it. */
export class ScopedFields {
  private readonly outer: ScopedFields | undefined;
  private readonly cleaner: Cleaner;
  private readonly fields = new FieldList();

  constructor(outer: ScopedFields | undefined, cleaner: Cleaner, fields: unknown) {
    this.outer = outer;
    this.cleaner = cleaner;
    cleaner.setAll(this.fields, fields);
  }

  /** Adds the fields of every scope that lies inside `upTo`, the outermost first. */
  addTo(list: FieldList, cleaner: Cleaner, upTo?: ScopedFields): void {
    if (this === upTo) return;
    this.outer?.addTo(list, cleaner, upTo);
    // Another logger may hide more.
    if (cleaner === this.cleaner) list.putAll(this.fields);
    else cleaner.setAll(list, this.fields.toObject());
  }
}

/** The fields of the `withFields` calls that the running code is inside of. */
export function currentFields(): ScopedFields | undefined {
  return scopeNow()?.scoped as ScopedFields | undefined;
}
