import type { Cleaner } from "../values/cleaner.ts";
import type { JsonObject } from "../values/json.ts";
import { errorsAreHeard } from "./events.ts";
import { Thrown } from "./thrown.ts";

/** What has gone wrong in one unit. */
export class UnitErrors {
  /** The line's `error`: the first that was thrown, or else one that nothing caught. */
  first: JsonObject | undefined = undefined;
  isFirstRefusal = false;
  /** An error that is the client's. It changes no outcome, and gives way to any other. */
  ofClient: JsonObject | undefined = undefined;
  last: Thrown | undefined = undefined;
  /** What is about to be thrown, but must stay off the line. */
  ignored: unknown = undefined;
  /** The app has said that the work failed, whatever its result looks like. */
  isMarkedFailed = false;
  /** An operation has failed, in a way that a 4xx answer would show to be the client's fault. */
  hasFailedOperation = false;
  hasUncaught = false;

  /** Whether the outcome is `error`, whatever the result looks like. */
  isFailure(isRefused: boolean): boolean {
    // In a batch, the 4xx may be for another operation.
    return this.isMarkedFailed || (this.hasFailedOperation && (!isRefused || this.ofClient !== undefined));
  }

  isNew(thrown: unknown): boolean {
    return !this.last?.is(thrown) && (thrown === undefined || thrown !== this.ignored);
  }

  remember(thrown: unknown, cleaned: JsonObject, cleaner: Cleaner, isOpen: boolean): void {
    this.last = new Thrown(thrown, cleaned, cleaner, isOpen && errorsAreHeard());
  }

  /** The line is written. All that stays is what it takes to know the last error again. */
  release(): void {
    this.first = this.ofClient = this.ignored = undefined;
    if (this.last) this.last.kept = undefined;
  }
}
