// One call may pass several loggers, as when winston prints through the console. Only the outermost is copied.
import { currentUnit, reportOnce, shared, type Unit } from "@canonlog/core";

/** `isFolded` tells that a destination of canonlog's has taken the call that is being written. */
export const copying: { isWriting: boolean; isFolded: boolean } = shared("loggers.copying", () => ({
  isWriting: false,
  isFolded: false,
}));

/** The unit that gets a copy of a call that is made now. Outside of one, the logger's own output is the record. */
export function unitForCopy(): Unit | undefined {
  const unit = copying.isWriting ? undefined : currentUnit();
  return unit?.open ? unit : undefined;
}

/** Lets a logger write a call, and then makes the copy. */
export function writeThenCopy<T>(write: () => T, copy: () => void): T {
  Object.assign(copying, { isWriting: true, isFolded: false });
  try {
    const result = write();
    try {
      if (!copying.isFolded) copy();
    } catch (error) {
      reportOnce(copying, "a call of the app's logger could not be copied to the line", error);
    }
    return result;
  } finally {
    copying.isWriting = false;
  }
}
