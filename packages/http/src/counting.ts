import { shared, type Undo } from "@canonlog/core";
import { instrumentAll } from "@canonlog/db";

const state = shared("counting", () => ({ forGood: false, undo: undefined as Undo | undefined }));

/** Counts until an adapter of the app's says otherwise. */
export function instrumentByDefault(): void {
  state.undo ??= instrumentAll();
}

/** Applies an adapter's `instrument` option. The hooks are the process's, so one adapter that wants them is enough. */
export function chooseCounting(wanted: boolean): void {
  state.forGood ||= wanted;
  if (wanted) instrumentByDefault();
  else if (!state.forGood) {
    state.undo?.();
    state.undo = undefined;
  }
}
