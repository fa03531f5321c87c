// V8 cannot be stopped inside JSON.parse or JSON.stringify. It stops at the next call, and by then the function that
// blocked may have returned. So after a large text, a call follows at once.
import { patch, type Undo } from "../host/patch.ts";

const LARGE = 100_000;

/** While that call runs: the function below which the app's frames begin. */
export const afterBigJson: { callee: object | undefined } = { callee: undefined };

function stopHere(): void {}

export function markBigJson(): Undo[] {
  return (["parse", "stringify"] as const).map((name) => {
    const undo = patch(JSON, name, (original, self, args) => {
      const result: unknown = original.apply(self, args);
      const text = name === "parse" ? args[0] : result;
      if ((typeof text === "string" ? text.length : ArrayBuffer.isView(text) ? text.byteLength : 0) > LARGE) {
        afterBigJson.callee = wrapper;
        stopHere();
        afterBigJson.callee = undefined;
      }
      return result;
    });
    const wrapper: object = JSON[name];
    return undo;
  });
}
