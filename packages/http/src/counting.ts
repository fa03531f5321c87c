import { shared, type Undo } from "@canonlog/core";
import { instrumentAll } from "@canonlog/db";
import { watchOperations } from "@canonlog/operations";

const state = shared("counting", () => ({ forGood: false, undo: undefined as Undo[] | undefined }));

/** Counts calls and follows operations, until an adapter of the app's says otherwise. */
export function instrumentByDefault(): void {
  state.undo ??= [instrumentAll(), watchOperations()];
}

/** Applies an adapter's `instrument` option. The hooks are the process's, so one adapter that wants them is enough. */
export function chooseCounting(wanted: boolean): void {
  state.forGood ||= wanted;
  if (wanted) instrumentByDefault();
  else if (!state.forGood) {
    for (const undo of state.undo ?? []) undo();
    state.undo = undefined;
  }
}
