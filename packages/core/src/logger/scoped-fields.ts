import type { Capturable } from "../routing/capture.ts";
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

/** The current scope, as far as a record's fields go. */
export interface LogScope extends Capturable {
  readonly scoped: ScopedFields | undefined;
}
