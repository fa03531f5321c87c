import { foreignLog } from "@canonlog/core";
import { copying } from "./copying.ts";
import { type BridgeOptions, readLogger } from "./options.ts";
import { foldPinoCall, type PinoCall } from "./pino-call.ts";

/**
 * A destination that folds pino's calls into the current line, and makes ordinary records outside a unit.
 * pino's level, serializers and redaction come first.
 *
 * @example
 * const logger = pino({ level: "debug" }, pinoDestination());
 */
export function pinoDestination(options: BridgeOptions = {}): { write(text: string): void } {
  const logger = readLogger("pinoDestination", options);
  return {
    [Symbol.for("pino.metadata")]: true,
    write(this: PinoCall, text: string): void {
      const { lastLevel, lastLogger, lastObj, lastTime } = this;
      // The destination lives on, and must not keep the app's objects alive.
      this.lastObj = undefined;
      copying.isFolded = true;
      foldPinoCall(foreignLog(logger), text, { lastLevel, lastLogger, lastObj, lastTime });
    },
  } as { write(text: string): void };
}
